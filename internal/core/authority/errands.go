package authority

import (
	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
)

// An Errand is a change to one person wherever they are. It gives nobody anything, and it needs more
// authority than any of its steps would. So it has a short table of its own, in place of the effects.
type Errand uint8

const (
	NoErrand Errand = iota
	// RenamesUser and ErasesUser reach every tenant, and ErasesMember one.
	RenamesUser
	ErasesUser
	ErasesMember
)

// MayRun refuses a caller who may not do their errand to a user.
func (s *Standing) MayRun(user string) *model.Error {
	switch {
	case s.AllowsThroughout(lasting, InTenant(model.ActPlatformAdmin)):
		return nil
	case s.Errand == ErasesMember:
		const why = "an erasure cannot be undone, and lifts every hold on the name"
		return s.mustLast(why, model.ActGrantAny, model.ActUserRemove)
	case !s.ManagesTenants():
		return refuse("renaming or erasing a user needs a superadmin whose access is free of expiry and conditions, " +
			"or a key with the power manage that is not held to a tenant")
	case hasPlatformStanding(s.view.Platform, user):
		return refuse("the platform has given %s a role or a group, or has disabled them, so this needs a superadmin", user)
	}
	return nil
}

// MayEraseTenant asks for more than deleting one does, since its audit trail goes with it.
func (s *Standing) MayEraseTenant() *model.Error {
	if s.ManagesTenants() {
		return nil
	}
	return s.mustLast("an erasure cannot be undone", model.ActPlatformAdmin)
}

func hasPlatformStanding(platform *engine.Index, name string) bool {
	user := engine.ByKey[model.Member](platform, name)
	if user == nil {
		return false
	}
	own := model.Principal{MemberID: user.ID}
	return !user.Enabled() || len(platform.BindingsOf(own))+len(platform.EdgesOf(own)) > 0
}

var (
	runsErrand = on(func(t *trial, before, _ *model.Member) *model.Error { return t.MayRun(before.Name) })
	// meetsUser lets the platform come to know the user, which gives them nothing.
	meetsUser = only(func(t *trial, c change) bool { return t.onPlatform() && t.MayRun(c.After.Key()) == nil })
	// takesHolds is for what was left on the new name.
	takesHolds = only(func(_ *trial, c change) bool { return !widens(c.Before.(*model.Member), c.After.(*model.Member)) })
	// followsMaker keeps a service account's key its maker's.
	followsMaker = row{fields: fields{"maker": on(func(t *trial, before, _ *model.Credential) *model.Error {
		return t.MayRun(before.Maker)
	})}}
)

var renames = map[model.Noun]row{
	model.NounMember: {make: meetsUser, fields: fields{
		"name": runsErrand, "status": takesHolds, "disabled_by": takesHolds, "signed_out_at": takesHolds,
	}},
	model.NounProjectMember: {make: restoresHold},
	model.NounCredential:    followsMaker,
	model.NounTombstone:     tombstones,
}

var erasures = map[model.Noun]row{
	model.NounMember:     {remove: runsErrand},
	model.NounCredential: followsMaker,
	model.NounTombstone: {remove: on(func(t *trial, removed, _ *model.Tombstone) *model.Error {
		return t.MayRun(removed.Subject.Key())
	})},
}

func (e Errand) table() map[model.Noun]row {
	if e == RenamesUser {
		return renames
	}
	return erasures
}
