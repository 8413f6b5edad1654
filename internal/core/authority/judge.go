// Package authority decides who may change what. An operation proposes changes, and Judge
// rules on what they do, whichever operation made them. It does no I/O, and refuses what it does not know.
//
// table.go says which action each change needs. The files named for the five effects say what
// more it needs: gain, unseating, loosening, renaming and credentials. shares.go and tree.go add what resources need.
package authority

import (
	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
)

// A Verdict is leave to store some changes. Only Judge makes one that holds any.
type Verdict struct {
	changes []model.Change
	orphans bool
}

// Changes returns those that were allowed, in order.
func (v Verdict) Changes() []model.Change { return v.changes }

// Orphans reports whether an identity provider has taken the last owner away, which goes through.
func (v Verdict) Orphans() bool { return v.orphans }

// A Refusal is one reason against a proposal.
type Refusal struct {
	*model.Error
	// At is the position of the change that caused it, or NoChange if they did so together.
	At int
}

// NoChange is the position of a refusal that belongs to no one change.
const NoChange = -1

// mostRefusals bounds the work on a large file that is wrong throughout.
const mostRefusals = 1000

// A rule returns its objection to one change, or nil.
type rule func(*trial, change) *model.Error

// A law is a rule by name. Unless it binds all, it is for administrators, and not for identity providers.
type law struct {
	name     string
	rule     rule
	bindsAll bool
}

// laws are tried in order on each change, and the first objection stands.
var laws = []law{
	{name: "the table", rule: byTable, bindsAll: true},
	{name: "gain by a binding", rule: on(gainByBinding)},
	{name: "gain by a group", rule: both(on(gainByGroupMember), on(gainByGroup))},
	{name: "gain by an actor's standing", rule: both(on(gainByMember), on(gainByAccount))},
	{name: "gain by entering a project", rule: both(on(gainByProjectMember), on(gainByProjectBinding))},
	{name: "gain by a role", rule: both(on(gainByEnablingRole), on(gainByDelegableRole))},
	{name: "gain by a join role", rule: on(gainByJoinRole)},
	{name: "gain by a restricted resource's binding", rule: on(gainByPiercing)},
	{name: "gain by inheriting", rule: on(gainByInheriting)},
	{name: "gain by the catalog", rule: gainByCatalog},
	{name: "unseating", rule: unseating},
	{name: "ending a share", rule: on(endShare)},
	{name: "loosening", rule: loosening},
	{name: "renaming", rule: renaming},
	{name: "credentials", rule: credentials},
	{name: "holds", rule: holdsOutliveRecords, bindsAll: true},
}

// lastLaw is tried once, on the whole of a proposal that has passed the others.
var lastLaw = (*trial).keepLastHolders

// Judge rules on the changes to one tenant, or to the platform. They lead from the view that
// the standing was taken in to after, which must be settled. With any refusal the verdict is empty.
func Judge(standing *Standing, after engine.View, changes []model.Change) (Verdict, []Refusal) {
	t := newTrial(standing, after, changes)
	if refusals := t.tryFrom(0); len(refusals) > 0 {
		return Verdict{}, refusals
	}
	orphaned := lastLaw(t)
	if orphaned != nil && t.provider == nil {
		return Verdict{}, []Refusal{{orphaned, NoChange}}
	}
	return Verdict{changes: changes, orphans: orphaned != nil}, nil
}

// JudgeSoFar rules on the newest of a batch's changes, those from a position on, and gives no leave. The whole
// hides what a later change undoes, and without this a batch could put on record what its caller may not do.
// It also reports whether the batch, if it ended here, would take a last holder away.
func JudgeSoFar(standing *Standing, after engine.View, changes []model.Change, from int) (*model.Error, bool) {
	t := newTrial(standing, after, changes)
	if refusals := t.tryFrom(from); len(refusals) > 0 {
		return refusals[0].Error, false
	}
	return nil, lastLaw(t) != nil
}

// Could reports whether the caller has the authority for one change, so that a page offers only what will work.
func (s *Standing) Could(proposed model.Change) bool {
	t := newTrial(s, s.view, []model.Change{proposed})
	t.supposed = true
	return len(t.tryFrom(0)) == 0
}

// tryFrom tries each change whose last step is at a position, or later.
func (t *trial) tryFrom(position int) (refusals []Refusal) {
	if t.Unbounded() {
		return nil
	}
	t.changes = net(t.proposed)
	for _, c := range t.changes {
		if c.at < position {
			continue
		}
		if objection := t.try(c); objection != nil {
			refusals = append(refusals, Refusal{objection, c.at})
		}
		if len(refusals) == mostRefusals {
			break
		}
	}
	return refusals
}

func (t *trial) try(c change) *model.Error {
	administers := t.provider == nil && t.Type != model.ActorSystem
	for _, each := range laws {
		if !each.bindsAll && !administers {
			continue
		}
		if objection := each.rule(t, c); objection != nil {
			return objection
		}
	}
	return nil
}

// on makes a rule of a test for one kind of record. before is nil for a new record, and after for a removed one.
func on[R model.Record](test func(t *trial, before, after R) *model.Error) rule {
	return func(t *trial, c change) *model.Error {
		before, wasOne := c.Before.(R)
		after, isOne := c.After.(R)
		if !wasOne && !isOne {
			return nil
		}
		return test(t, before, after)
	}
}

// both makes a rule that a change meets by meeting all the given ones.
func both(rules ...rule) rule {
	return func(t *trial, c change) *model.Error {
		for _, each := range rules {
			if objection := each(t, c); objection != nil {
				return objection
			}
		}
		return nil
	}
}

// either makes a rule that a change meets by meeting one of the two. It gives the first one's objection.
func either(first, second rule) rule {
	return func(t *trial, c change) *model.Error {
		objection := first(t, c)
		if objection == nil || second(t, c) == nil {
			return nil
		}
		return objection
	}
}
