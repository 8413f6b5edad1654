package authority

import (
	"slices"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
)

// farFuture is after every grace window.
const farFuture = model.Forever - 1

// countsUntil is when a role's bindings stop: never, at the end of its grace window, or already.
func countsUntil(role *model.Role) model.Time {
	if role == nil || role.Enabled() {
		return model.Forever
	}
	return role.GraceUntil
}

func gainByEnablingRole(t *trial, before, after *model.Role) *model.Error {
	if before == nil || after == nil || countsUntil(after) <= max(countsUntil(before), t.now) {
		return nil
	}
	if objection := t.mustHold(place{project: after.ProjectID}, t.after.Compile(after, 0), nil); objection != nil {
		return objection
	}
	writers := RoleWriters(after.ProjectID)
	return t.eachLive(t.after, t.after.BindingsThrough(after.RoleKey),
		func(b *model.Binding, role *engine.Role) *model.Error {
			return t.passOn(b, role, t.reached(b), writers...)
		})
}

// gainByDelegableRole asks for all that a version holds, for good: the mark lets anyone who grants hand it out.
func gainByDelegableRole(t *trial, _, after *model.Role) *model.Error {
	if after == nil || t.onPlatform() || !after.Current().Delegable {
		return nil
	}
	for ref := after.Ref(); ref.RoleVersion > 0; ref.RoleVersion-- {
		was, is := t.before.Role(ref), t.after.Role(ref)
		if !is.Delegable() || was != nil && was.Delegable() {
			continue
		}
		if objection := t.mustHold(place{project: after.ProjectID}, is, lasting); objection != nil {
			return objection
		}
	}
	return nil
}

// gainByJoinRole counts what a connection gives its newcomers as a lasting grant by whoever adds to it.
func gainByJoinRole(t *trial, _, after *model.Role) *model.Error {
	if after == nil {
		return nil
	}
	for _, connection := range engine.All[model.Connection](t.after.Home()) {
		key := connection.Settings.JoinRole
		role := t.after.CurrentRole(key)
		if role == nil || !role.Is(after.RoleKey) || !t.holdsMore(t.before.CurrentRole(key), role) {
			continue
		}
		assigns := InTenant(model.ActRoleAssign)
		objection := t.mustHold(place{}, role, lasting)
		if objection == nil && !t.AllowsThroughout(lasting, assigns) {
			objection = model.Forbidden(model.CodeCeiling,
				"that needs %s, free of expiry and conditions", assigns.Action)
			objection.Missing = []string{assigns.Action}
		}
		if objection != nil {
			objection.Message = "the connection " + connection.Slug + " gives " +
				key + " to newcomers, and " + objection.Message
			return objection
		}
	}
	return nil
}

// holdsMore reports whether a role, now or once its grace windows are over, holds what it did not.
func (t *trial) holdsMore(was, is *engine.Role) bool {
	if was == nil {
		return true
	}
	return slices.ContainsFunc([]model.Time{t.now, farFuture}, func(at model.Time) bool {
		newAction := slices.ContainsFunc(is.Permissions(at), func(p model.Permission) bool { return !was.Holds(p, at) })
		return newAction || !containsAll(was.Keys(at), is.Keys(at))
	})
}

func containsAll[T comparable](list, items []T) bool {
	return !slices.ContainsFunc(items, func(item T) bool { return !slices.Contains(list, item) })
}

// gainByCatalog judges what reaches into every tenant at once, where nobody can list who gains.
func gainByCatalog(t *trial, c change) *model.Error {
	if !t.onPlatform() {
		return nil
	}
	return both(on(gainByAction), on(gainByModuleRole), on(gainByLegacyRoles))(t, c)
}

func gainByAction(t *trial, before, after *model.Action) *model.Error {
	if after == nil {
		return nil
	}
	was := newest(new(model.Action), before)
	widened := was.Administrative && !after.Administrative || was.Tier != "" && after.Tier != was.Tier
	// Requests under another name come to be answered by this action's roles, as do all once it is out of retirement.
	revived := !slices.Equal(was.FormerNames, after.FormerNames) || was.Retired && !after.Retired
	switch byKey := t.Has(model.PowerRegister); {
	case byKey && revived:
		return refuse("a key cannot rename %s, or bring it back: that belongs in a reviewed file", after.Name)
	case byKey && after.OverrideEligible && !was.OverrideEligible:
		return refuse("a key cannot make %s override_eligible: that belongs in a reviewed file", after.Name)
	case byKey && (widened || was.OverrideEligible && !after.OverrideEligible):
		return refuse("a key cannot take a flag off %s: that belongs in a reviewed file", after.Name)
	case widened || revived || after.Administrative && after.OverrideEligible && !was.OverrideEligible:
		return t.mustOutlast(lasting, after.Name, InTenant(model.ActPlatformAdmin))
	}
	return nil
}

func gainByModuleRole(t *trial, _, after *model.Role) *model.Error {
	if after == nil {
		return nil
	}
	for _, key := range t.rolesChangedBy(after.RoleKey) {
		was, is := t.before.CurrentRole(key), t.after.CurrentRole(key)
		added := addedActions(was, is)
		if t.Has(model.PowerRegister) {
			foreign := func(action string) bool { return !t.Registers(action) || model.IsBuiltinAction(action) }
			if i := slices.IndexFunc(added, foreign); i >= 0 {
				return refuse("the key %s cannot put %s in a role: that action is not of its modules", t.Name, added[i])
			}
			continue
		}
		if was == nil && !is.Delegable() || was != nil && len(added) == 0 && !t.holdsMore(was, is) {
			continue
		}
		if objection := t.mustOutlast(lasting, key, InTenant(model.ActPlatformAdmin)); objection != nil {
			return objection
		}
	}
	return nil
}

// rolesChangedBy adds a role's includers, if it stops being administrative: they may then reach more people.
func (t *trial) rolesChangedBy(key string) []string {
	was := t.before.CurrentRole(key)
	if was == nil || !was.Administrative || t.after.CurrentRole(key).Administrative {
		return []string{key}
	}
	return slices.DeleteFunc(t.after.RoleKeys(), func(other string) bool { return !t.after.CurrentRole(other).Is(key) })
}

// addedActions lists what a role gives that it did not. That is all of it, if more people can now have it.
func addedActions(was, is *engine.Role) (actions []string) {
	var had []model.Permission
	spreads := was == nil || is.Delegable() && !was.Delegable() || is.ForAccounts && !was.ForAccounts ||
		was.Administrative && !is.Administrative
	if !spreads {
		had = was.Permissions(0)
	}
	for _, p := range is.Permissions(0) {
		if !slices.Contains(had, p) && !slices.Contains(had, model.Permission{Action: p.Action}) {
			actions = append(actions, p.Action)
		}
	}
	return actions
}

// gainByLegacyRoles counts the values by which an older system's roles become the platform's.
func gainByLegacyRoles(t *trial, before, after *model.Value) *model.Error {
	for _, value := range []*model.Value{before, after} {
		if value != nil && (value.Name == model.ValueRoleSource || value.Name == model.ValueLegacyRoles) {
			return t.mustOutlast(lasting, "platform roles", InTenant(model.ActPlatformAdmin))
		}
	}
	return nil
}
