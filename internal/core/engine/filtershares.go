package engine

// addShares adds the rows that are shared with the actor, and the containers that are or that inherit from one.
func (f *filter) addShares() {
	t, outcomes := &f.ix.tree, shareOutcomes{filter: f}
	for _, holder := range f.holders {
		key := placedKey{holder, true}
		count := new(f.ix.placed.Get(key)).Len()
		if count == 0 {
			continue
		}
		outcomes.worthAskingEverywhere = count >= int(f.ix.projectIDs.Len())
		for p := range f.ix.placedNamed(key, f.prefix) {
			if o := outcomes.of(p); o != noRows {
				if list := f.ids.of(o); list.meet(p.node) {
					list.add(f.idOf(t.name(p.node)))
				}
			}
		}
		for _, kind := range f.containers {
			for p := range f.ix.placedNamed(key, kind.prefix) {
				if o := outcomes.of(p); o != noRows {
					f.addContainer(p.node, kind, f.parents.of(o))
				}
			}
		}
	}
}

func (f *filter) addContainer(top slot, kind container, list *valueList) {
	f.descend(top, kind, func(at slot, kind container) bool {
		isNew := list.meet(at)
		if isNew && kind.isParent {
			list.add(f.ix.tree.name(at))
		}
		return isNew
	})
}

// shareOutcomes spares most shares the climb to their project, since most roles give the same in all projects.
type shareOutcomes struct {
	*filter
	// worthAskingEverywhere is set when there are more shares to come than there are projects.
	worthAskingEverywhere bool
	known                 []roleOutcome
}

// A roleOutcome is what every ordinary share of one role to one kind of holder gives. It is nil if the project matters.
type roleOutcome struct {
	role slot
	// audience is zero for the actor and their groups, whose shares count alike.
	audience holderKey
	outcome  outcome
}

// mostKnown bounds the list that each share searches.
const mostKnown = 16

func (s *shareOutcomes) of(p *packedBinding) outcome {
	if p.whole == nil {
		if o := s.everywhere(p); o != nil {
			return o
		}
	}
	return s.byShare(p, s.ix.tree.placementOf(p.node).project)
}

func (s *shareOutcomes) everywhere(p *packedBinding) outcome {
	var audience holderKey
	if p.holder == allMembers || p.holder == thePublic {
		audience = p.holder
	}
	for _, known := range s.known {
		if known.role == p.role && known.audience == audience {
			return known.outcome
		}
	}
	if !s.worthAskingEverywhere || len(s.known) == mostKnown {
		return nil
	}
	same := s.byShare(p, 0)
	for _, project := range s.ix.projectSlots.All() {
		if s.byShare(p, project) != same {
			same = nil
			break
		}
	}
	s.known = append(s.known, roleOutcome{p.role, audience, same})
	return same
}
