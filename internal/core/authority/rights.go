package authority

import (
	"slices"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
)

// This file holds the rules that the administrators' table names.

func anyone(*trial, change) *model.Error { return nil }

func never(t *trial, c change) *model.Error {
	return refuse("%s cannot make this change to %s", t.Name, c.Record().Noun().One())
}

// only makes a rule of a test that has nothing of its own to say.
func only(passes func(*trial, change) bool) rule {
	return func(t *trial, c change) *model.Error {
		if passes(t, c) {
			return nil
		}
		return never(t, c)
	}
}

// needs asks for any one of some actions, with no project.
func needs(actions ...string) rule {
	var anyOf []Need
	for _, action := range actions {
		anyOf = append(anyOf, InTenant(action))
	}
	return func(t *trial, _ change) *model.Error { return t.Require(anyOf...) }
}

// needsInProject asks for one of the needs of the record's own project.
func needsInProject(needsOf func(project model.ID) []Need) rule {
	return func(t *trial, c change) *model.Error { return t.Require(needsOf(model.ProjectOf(c.Record()))...) }
}

var provisionsTenants = only(func(t *trial, _ change) bool { return t.Provisions() })

var managesTenants = only(func(t *trial, _ change) bool { return t.ManagesTenants() })

var registersModule = only(func(t *trial, c change) bool { return t.onPlatform() && t.Registers(c.Record().Key()) })

func controlsProvider(t *trial, _ change) *model.Error { return t.ControlsProvider() }

// isOwnPlatformUser lets the platform come to know a user, as it must when they make their first token.
func isOwnPlatformUser(t *trial, _, made *model.Member) *model.Error {
	if t.onPlatform() && t.InSession && model.SameUser(made.Name, t.Name) {
		return nil
	}
	return refuse("only an administrator adds another user")
}

// removesMember lets whoever invites clear away a membership that is over.
func removesMember(t *trial, removed, _ *model.Member) *model.Error {
	if removed.GoneAt(t.now) && t.Allows(InTenant(model.ActUserInvite)) {
		return nil
	}
	return t.Require(InTenant(model.ActUserRemove))
}

// memberStanding asks for the action that removes to narrow a membership, and the one that invites to widen it.
var memberStanding = on(func(t *trial, before, after *model.Member) *model.Error {
	if narrows(before, after) && !t.Allows(InTenant(model.ActUserRemove)) {
		return t.Require(InTenant(model.ActUserRemove))
	}
	if widens(before, after) {
		return t.Require(InTenant(model.ActUserInvite))
	}
	return t.Require(MemberWriters()...)
})

// narrows reports whether a change takes something from a member, or adds a hold.
func narrows(before, after *model.Member) bool {
	return after.Status != before.Status && after.Status != model.StatusActive ||
		after.DisabledBy&^before.DisabledBy != 0 ||
		after.ExpiresAt.OrForever() < before.ExpiresAt.OrForever() ||
		after.Kind != before.Kind && after.Kind == model.KindEndUser
}

// widens reports whether a change could let a member's roles count where they did not.
func widens(before, after *model.Member) bool {
	return after.Status != before.Status && !after.Status.Stopped() && before.Status != model.StatusActive ||
		after.Enabled() && !before.Enabled() ||
		after.ExpiresAt.OrForever() > before.ExpiresAt.OrForever() ||
		after.Kind != before.Kind && before.Kind == model.KindEndUser
}

func signsOut(t *trial, before, _ *model.Member) *model.Error {
	objection := t.Require(InTenant(model.ActUserRemove))
	if objection == nil || t.Principal().MemberID == before.ID || t.ControlsProvider() == nil {
		return nil
	}
	return objection
}

// keepsOldVersions holds a tenant to appending, since bindings are pinned to what a version said.
func keepsOldVersions(t *trial, before, after *model.Role) *model.Error {
	count := len(before.Versions)
	if t.onPlatform() || count <= len(after.Versions) && model.Same(before.Versions, after.Versions[:count]) {
		return nil
	}
	return refuse("a version of the role %s never changes", before.RoleKey)
}

// restoresHold lets anyone put back a project membership as suspended as it was when its member was removed.
var restoresHold = only(func(t *trial, c change) bool {
	name, _ := t.after.Home().TombstoneName(c.After)
	held := t.before.Home().Tombstone(name) != nil || t.isNew(model.NounMember, c.After.(*model.ProjectMember).MemberID)
	return held && c.After.(*model.ProjectMember).Status.Stopped()
})

// fillsGroup leaves a provider's group to the provider. A new one starts with those whose last claim named it.
func fillsGroup(t *trial, before, after *model.GroupMember) *model.Error {
	group := t.group(newest(before, after).ParentID)
	if group.Source == model.SourceManual {
		return t.Require(InTenant(model.ActGroupWrite))
	}
	if after != nil && t.isNew(model.NounGroup, group.ID) {
		identity := t.before.Home().Identity(after.MemberID, group.ConnectionID)
		if identity != nil && slices.Contains(identity.Claims, group.ExternalID) {
			return nil
		}
	}
	return t.ControlsProvider()
}

func makesBinding(t *trial, _, made *model.Binding) *model.Error {
	if t.isFirstOwner(made) || t.isFirstShare(made) {
		return nil
	}
	if made.Origin != model.OriginBreakGlass {
		return t.Require(t.grantersOf(made)...)
	}
	if objection := t.Require(InTenant(model.ActPlatformAdmin)); objection != nil {
		return objection
	}
	return t.mustOutlast(&made.Terms, made.RoleKey, InTenant(model.ActPlatformAdmin))
}

// isFirstOwner reports whether a binding is the one that comes with making a tenant or a project.
func (t *trial) isFirstOwner(b *model.Binding) bool {
	switch b.RoleKey {
	case model.TenantOwner:
		return t.Provisions() && !t.onPlatform() && engine.ByID[model.Tenant](t.before.Platform, t.after.Of.ID) == nil
	case model.ProjectOwner:
		return t.isNew(model.NounProject, b.ProjectID) && b.Principal == t.Principal() &&
			t.AllowsThroughout(&b.Terms, InTenant(model.ActProjectCreate))
	}
	return false
}

// keyKeeper asks for the authority over a credential's owner.
var keyKeeper = on(func(t *trial, before, after *model.Credential) *model.Error {
	switch key := newest(before, after); key.Kind {
	case model.ApplicationKey:
		return t.Require(InTenant(model.ActPlatformAdmin))
	case model.SCIMToken:
		return t.Require(InTenant(model.ActIdentityWrite))
	case model.AccountKey:
		account := engine.ByID[model.Account](t.after.Home(), key.AccountID)
		return t.Require(AccountWriters(account.ProjectID)...)
	case model.PersonalToken:
		owner := t.after.Home().Name(model.Principal{MemberID: key.MemberID})
		if t.Type != model.ActorUser || t.ActsAs() || !model.SameUser(owner, t.Name) {
			return refuse("personal tokens are for their own user to manage")
		}
		return nil
	}
	return refuse("this is no kind of credential")
})

func shortensKey(_ *trial, before, after *model.Credential) *model.Error {
	if after.ExpiresAt.OrForever() > before.ExpiresAt.OrForever() {
		return refuse("a credential's life is never extended: make a new one")
	}
	return nil
}

var requester = on(func(t *trial, before, after *model.AccessRequest) *model.Error {
	self := t.Member()
	if self == nil || !self.ActiveAt(t.now) || self.ID != after.MemberID ||
		before == nil && after.Status != model.RequestPending {
		return refuse("a request is made, changed and withdrawn by the member who asks")
	}
	return nil
})

// closesRequest lets a request be withdrawn by its member, and answered by another who could grant it now.
func closesRequest(t *trial, before, after *model.AccessRequest) *model.Error {
	if after.Status == model.RequestWithdrawn {
		return requester(t, change{Change: model.Change{Before: before, After: after}})
	}
	if _, own := t.ownUntil(model.Principal{MemberID: after.MemberID}); own && t.Type == model.ActorUser {
		return refuse("someone else must answer your request")
	}
	asked := &model.Binding{
		Principal: model.Principal{MemberID: after.MemberID},
		RoleRef:   after.RoleRef,
		ProjectID: after.ProjectID,
		Resource:  after.Resource,
		Terms:     model.Terms{ExpiresAt: t.now.Add(after.Duration.Std())},
	}
	if role := t.after.Role(asked.RoleRef); role != nil {
		asked.Share = role.Record.Tier == model.TierResource
	}
	if objection := t.Require(t.grantersOf(asked)...); objection != nil {
		return objection
	}
	return gainByBinding(t, nil, asked)
}
