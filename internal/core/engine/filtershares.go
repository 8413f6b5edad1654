package engine

import "slices"

// addShares adds the rows that are shared with the actor, and the containers that are or that inherit from one.
func (f *filter) addShares() {
	outcomes := shareOutcomes{filter: f}
	nodes := f.ix.tree.nodes.Len()
	for _, rows := range outcomes.sort(f.prefix) {
		list := f.ids.of(rows.outcome)
		list.met.reserve(nodes)
		list.named = slices.DeleteFunc(rows.named, func(at slot) bool { return !list.met.add(at) })
	}
	for _, kind := range f.containers {
		for _, tops := range outcomes.sort(kind.prefix.Value()) {
			list := f.parents.of(tops.outcome)
			list.met.reserve(nodes)
			list.named = f.parentsAmong(tops.named, kind, &list.met, list.named)
		}
	}
}

// sort puts each shared resource of one type in the list of its outcome, once for each share.
func (s *shareOutcomes) sort(prefix string) (lists slotLists) {
	shares := make([]*packedBinding, 0, 1024)
	for _, holder := range s.holders {
		shares = slices.AppendSeq(shares, s.ix.placedNamed(placedKey{holder, true}, prefix))
	}
	s.worthAskingEverywhere = len(shares) >= int(s.ix.projectIDs.Len())
	for some := range slices.Chunk(shares, 256) {
		for _, p := range some {
			s.fetched += int(p.node)
		}
		for _, p := range some {
			if o := s.of(p); o != noRows {
				list := lists.of(o)
				list.named = append(list.named, p.node)
			}
		}
	}
	return lists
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
