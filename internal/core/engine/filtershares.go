package engine

import "slices"

// addShares adds the rows that are shared with the actor, and the containers that are or that inherit from one.
func (f *filter) addShares() {
	outcomes := shareOutcomes{filter: f}
	outcomes.sort(f.prefix, &f.ids)
	for _, kind := range f.containers {
		var shared slotLists
		outcomes.sort(kind.prefix.Value(), &shared)
		for _, tops := range shared {
			list := f.parents.of(tops.outcome)
			list.named = f.parentsAmong(tops.named, kind, &list.met, list.named)
		}
	}
}

// sort puts each shared resource of one type in the list of its outcome.
func (s *shareOutcomes) sort(prefix string, lists *slotLists) {
	var shares []*packedBinding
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
				lists.of(o).add(p.node)
			}
		}
	}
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
