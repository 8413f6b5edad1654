package service

import (
	"cmp"
	"context"
	"slices"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/outbound/store"
)

// Users is what the platform says about users. Any name can be read and
// disabled, since a user need not have met the platform to be in a tenant.
var Users = &Noun[spec.User, *model.Member]{
	mayRead: readBy[*model.Member](model.ActPlatformRead),
	find: func(g *Gate, ref Ref) *model.Member {
		if user := peek[model.Member](g.View.Platform, ref.Name); user != nil {
			return user
		}
		g.Refuse(model.CheckUserName(ref.Name))
		return &model.Member{Name: ref.Name}
	},
	stored: func(g *Gate, filter store.Filter) (users []*model.Member) {
		keys, err := g.s.store.UserKeys(g.ctx, filter)
		g.fail(err)
		for _, key := range keys {
			users = append(users, cmp.Or(engine.ByKey[model.Member](g.View.Platform, key), &model.Member{Name: key}))
		}
		return users
	},
	Describe: func(_ *Gate, user *model.Member) spec.User {
		return spec.User{User: user.Name, Disabled: new(!user.Enabled())}
	},
	mayWrite: func(g *Gate, _ string, old *model.Member, in *spec.User) {
		if !isRenaming(old, in) || !g.standing().ManagesTenants() {
			g.RequireAction(model.ActPlatformAdmin)
		}
	},
	Put: putUser,
	Drop: func(e *Edit, _ *model.Member) {
		e.InvalidIf(true, "user", "a user is not removed, since tenants may refer to them: disable them, or erase them")
	},
}

// platformUser returns the platform's record of a user, making it if this is the first mention.
func (e *Edit) platformUser(name string) *model.Member {
	if user := peek[model.Member](e.Index(), name); user != nil {
		return user
	}
	e.Refuse(model.CheckUserName(name))
	user := Revise[model.Member](e, nil)
	user.Name, user.Kind, user.Status = name, model.KindMember, model.StatusActive
	e.Save(nil, user)
	return user
}

func isRenaming(old *model.Member, in *spec.User) bool {
	return old != nil && in != nil && model.UserKey(in.User) != old.Key()
}

func putUser(e *Edit, _ string, old *model.Member, in *spec.User) *model.Member {
	if isRenaming(old, in) {
		e.InvalidIf(in.Disabled != nil, "disabled", "rename a user in one request, and disable or enable them in another")
		return e.renameUser(old, in.User)
	}
	if e.origin == model.OriginDirect {
		e.warnIfUnknown(in.User)
	}
	old = e.platformUser(in.User)
	next := Revise(e, old)
	e.hold(old, next, in.Disabled)
	if old.Enabled() && !next.Enabled() {
		next.SignedOutAt = e.Now
	}
	e.Save(old, next)
	return next
}

// warnIfUnknown tells of a likely typo. It refuses nothing, since a user may be disabled before they first come.
func (e *Edit) warnIfUnknown(user string) {
	if !e.OK() || peek[model.Member](e.Index(), user) != nil {
		return
	}
	memberships, err := e.txn.conn().MembershipsOf(e.ctx, user)
	e.fail(err)
	if len(memberships) == 0 {
		e.Warn("no tenant has a member %q, so this makes a new user%s",
			model.Clip(user), e.Suggest(user, e.usersNear(user)))
	}
}

// Bootstrap makes the first superadmin, and returns a token of theirs.
func (s *Service) Bootstrap(ctx context.Context, call Call, admin string) (*spec.Key, error) {
	return write(ctx, s, call.In(""), everything, func(e *Edit) *spec.Key {
		e.RefuseIf(e.call.kind != model.ActorOperator, model.CodeDenied, "",
			"only the operator makes the first superadmin")
		e.RefuseIf(len(engine.Where(e.Index(),
			func(c *model.Credential) bool { return c.Kind == model.PersonalToken && c.Name == "init" })) > 0,
			model.CodeConflict, "admin",
			"this database has been initialised: for another token, run `ambit token create NAME --user USER`")
		user := e.platformUser(admin)
		wanted := &model.Binding{
			Principal: model.Principal{MemberID: user.ID},
			RoleRef:   model.RoleRef{RoleKey: model.Superadmin},
		}
		if twin := e.Index().Twin(wanted); twin == nil || twin.ExpiredAt(e.Now) {
			e.txn.correlated = true // there is no incident or ticket before the first superadmin
			putBinding(e, "", nil, &spec.Binding{Principal: spec.Principal{User: admin}, Role: model.Superadmin})
		}
		in := spec.Key{Name: "init", User: admin}
		return Tokens.answer(e, putToken(e, "", nil, &in), &in)
	})
}

// Whoami describes the caller.
func (s *Service) Whoami(ctx context.Context, call Call) (*spec.Whoami, error) {
	return read(ctx, s, call.In(""), func(g *Gate) *spec.Whoami {
		me := &spec.Whoami{
			Type:   g.call.kind,
			Name:   g.call.name,
			HeldTo: g.View.Platform.Slug(model.NounTenant, g.call.heldTo),
		}
		if g.call.kind == model.ActorApplication {
			me.Powers = g.call.credential.Powers
		}
		if g.call.kind == model.ActorUser {
			for _, tenant := range g.ownTenants() {
				me.Tenants = append(me.Tenants, tenant.Slug)
			}
		}
		return me
	})
}

// TenantsOfUser lists a user's memberships by tenant, for an application's workspace switcher.
func (s *Service) TenantsOfUser(
	ctx context.Context, call Call, user string, q Query,
) (spec.Page[spec.Membership], error) {
	return read(ctx, s, call.In(""), func(g *Gate) (page spec.Page[spec.Membership]) {
		if !g.call.has(model.PowerDecide) && !g.call.has(model.PowerManage) && !g.allows(model.ActPlatformRead) {
			g.Refuse(model.Forbidden(model.CodeDenied,
				"a user's tenants are for a key with the power decide or manage"))
		}
		g.Refuse(model.CheckUserName(user))
		g.needStore()
		if !g.OK() {
			return page
		}
		members, err := s.store.MembersNamed(ctx, user)
		g.fail(err)
		var found []spec.Membership
		for id, member := range members {
			tenant := engine.ByID[model.Tenant](g.View.Platform, id)
			if tenant == nil || !g.call.heldTo.IsZero() && g.call.heldTo != id {
				continue
			}
			if g.Now >= member.ExpiresAt.OrForever() {
				member.Status = model.StatusLeft
			}
			found = append(found, spec.Membership{Tenant: tenant.Slug, Name: tenant.Name, Status: member.Status})
		}
		slices.SortFunc(found, func(a, b spec.Membership) int { return cmp.Compare(a.Tenant, b.Tenant) })
		return pageOf(g, found, func(m spec.Membership) string { return m.Tenant }, q.Cursor, q.Limit)
	})
}
