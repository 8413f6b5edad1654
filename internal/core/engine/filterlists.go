package engine

import (
	"slices"

	"example.com/ambit"
	"example.com/ambit/internal/core/cond"
)

// slotLists gathers nodes, or projects, by their outcome, in the order that they were met.
type slotLists []*slotList

// A slotList keeps slots, and leaves their names for last: a loop that does nothing else waits for memory least.
type slotList struct {
	outcome outcome
	named   []slot
	// met may hold more than are named.
	met bitset
}

func (l *slotLists) of(o outcome) *slotList {
	for _, list := range *l {
		if list.outcome == o {
			return list
		}
	}
	*l = append(*l, &slotList{outcome: o})
	return (*l)[len(*l)-1]
}

func (l slotLists) has(at slot) bool {
	return slices.ContainsFunc(l, func(list *slotList) bool { return list.met.has(at) })
}

// anyOf is true of a row whose field is in one of the lists, and that meets that list's outcome.
func (f *filter) anyOf(l slotLists, field ambit.Field, name func(slot) string) ambit.Condition {
	ways := make([]ambit.Condition, len(l))
	for i, list := range l {
		names := make([]string, len(list.named))
		for j, at := range list.named {
			names[j] = name(at)
		}
		values := make([]any, len(names))
		for j, each := range names {
			values[j] = each
		}
		ways[i] = cond.And(cond.In(field, values), f.use(list.outcome))
	}
	return cond.Or(ways...)
}

// add names a slot, once.
func (l *slotList) add(at slot) {
	if l.met.add(at) {
		l.named = append(l.named, at)
	}
}
