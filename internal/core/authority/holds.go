package authority

import (
	"slices"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
)

// holdsOutliveRecords keeps a suspension, a disabling or a sign-out on a name until someone who may lift it does.
// The operations carry holds to and from tombstones, and this sees that they did.
func holdsOutliveRecords(t *trial, c change) *model.Error {
	if t.supposed || t.Errand == ErasesUser || t.Errand == ErasesMember { // nothing may keep the name
		return nil
	}
	if objection := on(keepsUserDisabled)(t, c); objection != nil {
		return objection
	}
	if t.losesOwnHolds(c) || t.losesNamesHolds(c) {
		return refuse("this would undo a suspension, a disabling or a sign-out that %s may not lift", t.Name)
	}
	return nil
}

// losesOwnHolds reports whether what a record had is gone from it, or from a name that it gives up.
func (t *trial) losesOwnHolds(c change) bool {
	if c.Before == nil {
		return false
	}
	if t.loses(c.Before, c.After) {
		return true
	}
	if c.After != nil && !isRenamed(c) {
		return false
	}
	records := []model.Record{c.Before}
	if c.After != nil {
		records = append(records, HeldTies(t.before.Home(), c.Before)...)
	}
	return slices.ContainsFunc(records, func(record model.Record) bool {
		name, _ := t.before.Home().TombstoneName(record)
		return t.losesName(record, name)
	})
}

// losesNamesHolds reports whether a record takes a name without what was left on it.
func (t *trial) losesNamesHolds(c change) bool {
	if c.After == nil || c.Before != nil && !isRenamed(c) {
		return false
	}
	name, _ := t.after.Home().TombstoneName(c.After)
	left := t.before.Home().Tombstone(name)
	return left != nil && t.loses(left, c.After)
}

// HeldTies lists a record's bindings and memberships that are switched off. A new name leaves their holds on the old.
func HeldTies(ix *engine.Index, record model.Record) []model.Record {
	id := record.Header().ID
	heldBy := func(self model.Principal) []model.Record {
		return slices.Concat(switchedOff(ix.BindingsOf(self)), switchedOff(ix.EdgesOf(self)))
	}
	switch record.(type) {
	case *model.Member:
		projects, _ := ix.TiesOf(id)
		return slices.Concat(heldBy(model.Principal{MemberID: id}), switchedOff(projects))
	case *model.Account:
		return heldBy(model.Principal{AccountID: id})
	case *model.Group:
		return slices.Concat(heldBy(model.Principal{GroupID: id}), switchedOff(ix.MembersOf(id)))
	case *model.Project:
		bindings := engine.Where(ix, func(b *model.Binding) bool { return b.ProjectID == id })
		members := engine.Where(ix, func(m *model.ProjectMember) bool { return m.ProjectID == id })
		return slices.Concat(switchedOff(bindings), switchedOff(members))
	}
	return nil
}

func switchedOff[R model.Record](records []R) (off []model.Record) {
	for _, record := range records {
		if !record.Header().Enabled() {
			off = append(off, record)
		}
	}
	return off
}

// losesName reports whether what must outlive a record is neither in a tombstone nor in a record of its name.
func (t *trial) losesName(gone model.Record, name model.TombstoneName) bool {
	if !model.LeavesTombstone(gone) && gone.Noun() != model.NounTombstone {
		return false
	}
	if left := t.after.Home().Tombstone(name); left != nil {
		return t.loses(gone, left)
	}
	if heir := t.heirOf(name); heir != nil {
		return t.loses(gone, heir)
	}
	bare := model.Tombstone{TombstoneName: name}
	return name.Of == model.NounProject || name.Of == model.NounTenant || t.loses(gone, &bare)
}

// heirOf returns the record that the proposal gives a name, or nil.
func (t *trial) heirOf(name model.TombstoneName) model.Record {
	if t.returned == nil {
		t.returned = map[model.TombstoneName]model.Record{}
		for _, c := range t.changes {
			if c.After == nil {
				continue
			}
			if taken, named := t.after.Home().TombstoneName(c.After); named {
				t.returned[taken] = c.After
			}
		}
	}
	return t.returned[name]
}

// loses reports whether a record's heir lacks a hold or a sign-out that the caller may not take off.
// An administrator lifts any hold from a living record, which is a gain, and is judged as one.
func (t *trial) loses(record, heir model.Record) bool {
	if heir == nil {
		return false
	}
	lifted := record.Header().DisabledBy &^ heir.Header().DisabledBy
	switch {
	case t.provider != nil && t.provider.Kind == model.ConnectionSCIM:
		lifted = lifted.Except(model.OriginSCIM)
	case t.provider != nil || t.Type == model.ActorSystem:
	case heir.Noun() != model.NounTombstone:
		lifted = 0
	case t.Applying:
		lifted = lifted.Except(model.OriginFile)
	}
	return lifted != 0 || model.SignedOutAt(heir) < model.SignedOutAt(record)
}

// keepsUserDisabled stops a new name from taking a member out from under the platform's hold on the old one.
func keepsUserDisabled(t *trial, before, after *model.Member) *model.Error {
	if before == nil || after == nil || before.Key() == after.Key() {
		return nil
	}
	if user := engine.ByKey[model.Member](t.before.Platform, before.Name); user != nil && !user.Enabled() {
		return refuse("the platform has disabled %s, who cannot be renamed until it enables them", before.Name)
	}
	return nil
}
