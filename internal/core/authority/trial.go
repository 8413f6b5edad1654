package authority

import (
	"slices"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
)

// A trial is the judging of one proposal: who asks, and the records as they were and would be.
type trial struct {
	*Standing
	before, after engine.View
	// proposed is every step in order, and changes what they come to for each record.
	proposed []model.Change
	changes  []change
	// provider is the connection whose word this is, or nil.
	provider *model.Connection
	// supposed is set for a change that has not been made in after.
	supposed bool

	// These are worked out on first use.
	holdings              map[place]*holdings
	projectAdministrators *bool
	ownKeys               map[model.Principal]model.Time
	returned              map[model.TombstoneName]model.Record
}

// A change is the whole of what a proposal does to one record.
type change struct {
	model.Change
	// at is the position of its last step.
	at int
}

func newTrial(standing *Standing, after engine.View, proposed []model.Change) *trial {
	return &trial{
		Standing: standing,
		before:   standing.view,
		after:    after,
		proposed: proposed,
		provider: engine.ByID[model.Connection](standing.view.Home(), standing.SpeaksFor),
	}
}

// net folds the steps on each record into one change, and drops what was made and removed again.
func net(steps []model.Change) []change {
	changes := make([]change, 0, len(steps))
	position := make(map[model.ID]int, len(steps))
	for at, step := range steps {
		id := step.Record().Header().ID
		if i, seen := position[id]; seen {
			changes[i].After, changes[i].at = step.After, at
			continue
		}
		position[id] = len(changes)
		changes = append(changes, change{step, at})
	}
	return slices.DeleteFunc(changes, func(c change) bool { return c.Record() == nil })
}

// isNew reports whether the proposal makes the record with that id.
func (t *trial) isNew(noun model.Noun, id model.ID) bool {
	return t.before.Home().Record(noun, id) == nil && t.after.Home().Record(noun, id) != nil
}

// isGone reports whether an id, if there is one, no longer has its record.
func (t *trial) isGone(noun model.Noun, id model.ID) bool {
	return !id.IsZero() && t.after.Home().Record(noun, id) == nil
}

// hasLeft reports whether a principal has been removed, or is a member who has left.
func (t *trial) hasLeft(p model.Principal) bool {
	if member := engine.ByID[model.Member](t.after.Home(), p.MemberID); member != nil {
		return member.Status == model.StatusLeft
	}
	return !p.MemberID.IsZero() || t.isGone(model.NounAccount, p.AccountID) || t.isGone(model.NounGroup, p.GroupID)
}

// group finds one on either side.
func (t *trial) group(id model.ID) *model.Group {
	if group := engine.ByID[model.Group](t.after.Home(), id); group != nil {
		return group
	}
	return engine.ByID[model.Group](t.before.Home(), id)
}

// newest returns the newest form of a record.
func newest[T any](before, after *T) *T {
	if after != nil {
		return after
	}
	return before
}

func refuse(format string, args ...any) *model.Error {
	return model.Forbidden(model.CodeDenied, format, args...)
}
