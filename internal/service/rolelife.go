package service

import (
	"cmp"
	"context"
	"slices"
	"time"

	"example.com/ambit/internal/core/authority"
	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
)

// checkSwitch checks the enabling or the disabling of a role, and reports whether it is one.
func (e *Edit) checkSwitch(old, next *model.Role) bool {
	switched := old.Enabled() != next.Enabled()
	e.InvalidIf(switched && old.RoleKey == model.Superadmin, "key", "%s cannot be disabled", model.Superadmin)
	if switched && next.Enabled() && e.origin != model.OriginFile {
		e.requireReason("enabling a role")
	}
	return switched
}

// stored gives a built-in role the record that holds its additions and its disabling.
// It returns nil for old if that is new.
func (e *Edit) stored(role *model.Role) (old, next *model.Role) {
	if !role.ID.IsZero() {
		return role, Revise(e, role)
	}
	next = Revise[model.Role](e, nil)
	next.RoleKey, next.Tier, next.Versions = role.RoleKey, role.Tier, role.Versions
	return nil, next
}

// SwitchRole disables a role, from graceUntil if that is set, or enables it.
func (e *Edit) SwitchRole(role *model.Role, off bool, graceUntil model.Time) *model.Role {
	old, next := e.stored(role)
	e.hold(role, next, &off)
	switch {
	case e.checkSwitch(role, next):
		next.GraceUntil = graceUntil
	case off && e.origin == model.OriginFile && next.DisabledBy.Except(model.OriginFile) == 0:
		next.GraceUntil = graceUntil
	case off: // disabling again can shorten the grace, and never lengthen it
		next.GraceUntil = min(next.GraceUntil, graceUntil)
	}
	if old == nil && next.Enabled() {
		return role
	}
	e.Save(old, next)
	return next
}

// changeRole runs one step of a role's lifecycle.
func (s *Service) changeRole(
	ctx context.Context, call Call, name, reason string, step func(*Edit, *model.Role) *model.Role,
) (*spec.Role, error) {
	call.Reason = cmp.Or(reason, call.Reason)
	return write(ctx, s, call, ownChain, func(e *Edit) *spec.Role {
		role := Roles.locate(e.Gate, Ref{Name: name})
		e.require(authority.RoleWriters(role.ProjectID)...)
		e.InvalidIf(!e.OnPlatform() && model.KindOfRole(role.RoleKey) != model.RoleCustom, "key",
			"%s is not a custom role: only the platform disables and enables it, for every tenant", role.RoleKey)
		e.checkUnchanged(role)
		if !e.OK() {
			return nil
		}
		return Roles.answer(e, step(e, role), nil)
	})
}

func (s *Service) DisableRole(ctx context.Context, call Call, name string, in spec.Disabling) (*spec.Role, error) {
	return s.changeRole(ctx, call, name, in.Reason, func(e *Edit, role *model.Role) *model.Role {
		seconds, set := e.View.Values(role.ProjectID)[model.ValueGraceWindow].(int64)
		var graceUntil model.Time
		switch in.Mode {
		case spec.BlockAllNow:
		case spec.BlockNewOnly, "":
			e.InvalidIf(!set && in.Mode != "", "mode",
				"block_new_only needs the policy value %s: set it, or use block_all_now", model.ValueGraceWindow)
			if set {
				graceUntil = e.Now.Add(time.Duration(seconds) * time.Second)
			}
		default:
			e.InvalidIf(true, "mode",
				"%q is not a mode: use block_all_now or block_new_only", model.Clip(string(in.Mode)))
		}
		return e.SwitchRole(role, true, graceUntil)
	})
}

func (s *Service) EnableRole(ctx context.Context, call Call, name string, in spec.Disabling) (*spec.Role, error) {
	return s.changeRole(ctx, call, name, in.Reason, func(e *Edit, role *model.Role) *model.Role {
		e.requireReason("enabling a role")
		return e.SwitchRole(role, false, 0)
	})
}

// UpgradeRole moves a custom role's bindings from one version to another.
func (s *Service) UpgradeRole(ctx context.Context, call Call, name string, in spec.Upgrade) (*spec.Outcome, error) {
	call.Reason = cmp.Or(in.Reason, call.Reason)
	if in.CorrelationID != "" {
		call.CorrelationID, call.MadeUpID = in.CorrelationID, false
	}
	return writeMany(ctx, s, call, func(e *Edit) {
		record := Roles.locate(e.Gate, Ref{Name: name})
		e.require(append(authority.Granters(record.ProjectID), authority.InTenant(model.ActRoleAssign))...)
		e.InvalidIf(model.KindOfRole(record.RoleKey) != model.RoleCustom, "key", "only a custom role has versions")
		e.InvalidIf(in.FromVersion < 1 || in.ToVersion < 1 || in.FromVersion == in.ToVersion, "to_version",
			"an upgrade needs from_version and a different to_version")
		e.requireReason("an upgrade")
		e.InvalidIf(!e.txn.correlated, "correlation_id", "an upgrade needs a correlation id")
		from, to := e.role("from_version", record.RoleKey, in.FromVersion),
			e.role("to_version", record.RoleKey, in.ToVersion)
		e.checkGrantable(to)
		for _, old := range e.Index().BindingsTo(from.Ref) {
			if e.OK() && !old.ExpiredAt(e.Now) && old.Origin != model.OriginBreakGlass {
				e.upgrade(old, to)
			}
		}
	})
}

func (e *Edit) upgrade(old *model.Binding, to *engine.Role) {
	next := Revise(e, old)
	next.RoleRef = to.Ref
	// Someone who holds both versions keeps whichever binding gives more.
	if twin := e.Index().Twin(next); twin != nil && !twin.ExpiredAt(e.Now) {
		if twin.Enabled() && twin.Covers(old.Terms) {
			removeBinding(e, old)
			return
		}
		if old.Enabled() && old.Covers(twin.Terms) {
			removeBinding(e, twin)
		}
	}
	e.SaveBinding(old, next, to, nil)
}

func removeRole(e *Edit, old *model.Role) {
	e.checkRoleKey(old.RoleKey)
	e.InvalidIf(model.KindOfRole(old.RoleKey) == model.RoleBuiltin, "key",
		"the built-in role %s is never deleted", old.RoleKey)
	if e.origin != model.OriginFile {
		e.requireReason("deleting a role")
	}
	if e.OnPlatform() && e.OK() {
		for _, inner := range e.everyChain()[1:] {
			inner.endUses(old)
			e.fail(inner.err)
		}
	}
	e.endUses(old)
	e.Remove(old)
}

func (e *Edit) IncludersOf(role *model.Role) []*model.Role {
	return engine.Where(e.Index(), func(other *model.Role) bool {
		return slices.ContainsFunc(other.Current().Includes, func(ref model.RoleRef) bool {
			return ref.RoleID == role.ID
		})
	})
}

// endUses ends one chain's bindings of a role that is being deleted.
func (e *Edit) endUses(role *model.Role) {
	for _, other := range e.IncludersOf(role) {
		e.RefuseIf(true, model.CodeConflict, "key",
			"the role %s includes %s: edit or delete it first", other.RoleKey, role.RoleKey)
	}
	bindings := e.View.BindingsThrough(role.RoleKey)
	removeAll(e, slices.DeleteFunc(bindings, func(b *model.Binding) bool { return b.RoleID != role.ID }))
	removeAll(e, engine.Where(e.Index(), func(r *model.AccessRequest) bool { return r.RoleID == role.ID }))
}
