package service

import (
	"example.com/ambit/internal/core/authority"
	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/service/replica"
)

// Tenants are the platform's records, so their calls name no tenant.
var Tenants = &Noun[spec.Tenant, *model.Tenant]{
	mayRead: func(*Gate, *Query, *model.Tenant) {}, // find and all give only what the caller can see
	find:    findTenant,
	all:     visibleTenants,
	Describe: func(_ *Gate, t *model.Tenant) spec.Tenant {
		return spec.Tenant{Slug: t.Slug, Name: t.Name, Plan: t.Plan}
	},
	mayWrite: mayWriteTenant,
	Put:      putTenant,
	Drop: func(e *Edit, old *model.Tenant) {
		removeAll(e, engine.Where(e.Index(), func(c *model.Credential) bool { return c.HeldTo == old.ID }))
		e.Remove(old)
		e.endDeliveriesOf(old.ID)
	},
}

func mayWriteTenant(g *Gate, _ string, old *model.Tenant, _ *spec.Tenant) {
	byKey := g.standing().ManagesTenants() || old == nil && g.standing().Provisions()
	if !byKey {
		g.RequireAction(model.ActPlatformAdmin)
	}
}

func (g *Gate) seesAllTenants() bool {
	return g.call.kind == model.ActorApplication && g.call.heldTo.IsZero() ||
		g.allows(model.ActPlatformRead)
}

func visibleTenants(g *Gate, _ *Query) (tenants []*model.Tenant) {
	platform := g.View.Platform
	switch {
	case g.seesAllTenants():
		tenants = engine.All[model.Tenant](platform)
	case g.call.kind == model.ActorUser:
		tenants = g.ownTenants()
	default:
		tenants = engine.Where(platform, func(t *model.Tenant) bool { return t.ID == g.call.heldTo })
	}
	return engine.SortByKey(tenants)
}

// ownTenants lists those in which the calling user is a member, and may act.
func (g *Gate) ownTenants() (tenants []*model.Tenant) {
	ids, err := g.s.store.TenantsOf(g.ctx, g.call.name)
	g.fail(err)
	for _, id := range ids {
		if tenant := engine.ByID[model.Tenant](g.View.Platform, id); tenant != nil &&
			(g.call.heldTo.IsZero() || g.call.heldTo == id) {
			tenants = append(tenants, tenant)
		}
	}
	return engine.SortByKey(tenants)
}

func findTenant(g *Gate, ref Ref) *model.Tenant {
	tenant := tenantNamed(ref.Name)(g.View.Platform)
	if tenant == nil {
		g.Refuse(noSuchTenant(ref.Name))
		return new(model.Tenant)
	}
	if !g.seesAllTenants() {
		g.inside(tenant, func(inner *Gate) { inner.RequireAction(model.ActTenantRead) }, ref.Name)
	}
	return tenant
}

// inside runs a check in a tenant, from a call about the platform.
func (g *Gate) inside(tenant *model.Tenant, check func(*Gate), name string) {
	inner := *g
	if g.txn != nil {
		inner.before = g.txn.editOf(tenant).before
	} else {
		inner.before, inner.err = g.s.fresh(g.ctx, replica.WithID(tenant.ID))
	}
	if !inner.OK() {
		g.fail(inner.err)
		return
	}
	inner.View, inner.call.Tenant = inner.before, name
	inner.held = authority.StandingOf(g.standing().Caller, inner.before, g.Now)
	inner.enter()
	if inner.OK() {
		check(&inner)
	}
	g.fail(inner.err)
}

func putTenant(e *Edit, _ string, old *model.Tenant, in *spec.Tenant) *model.Tenant {
	e.Refuse(model.CheckSlug(model.NounTenant, in.Slug), model.CheckText("name", in.Name))
	e.InvalidIf(old != nil && in.Owner != "", "owner", "owner is for a new tenant: grant %s instead", model.TenantOwner)
	e.InvalidIf(in.Owner != "" && isBlank(in.Owner), "owner", "the owner's name is only spaces: name a user")
	next := Revise(e, old)
	next.Slug, next.Name = in.Slug, merged(e, next, next.Name, in.Name)
	// A tenant's own admins cannot change its name, so their file may leave it out.
	if old != nil && in.Name == "" && e.origin == model.OriginFile && !e.allows(model.ActPlatformAdmin) {
		next.Name = old.Name
	}
	// An application sets plans too, and a file that says nothing must not lift their limits.
	if in.Plan != "" || e.origin != model.OriginFile {
		next.Plan = e.planNamed(in.Plan)
	}
	e.Save(old, next)
	if old != nil && old.Plan != next.Plan && (e.call.DryRun || e.call.Review != "") && e.OK() {
		e.fail(e.txn.editOf(next).err) // so that the preview compares it
	}
	if in.Owner == "" || !e.OK() {
		return next
	}
	inner := e.txn.editOf(next)
	putMember(inner, "", nil, &spec.Member{User: in.Owner})
	putBinding(inner, "", nil, &spec.Binding{Principal: spec.Principal{User: in.Owner}, Role: model.TenantOwner})
	e.fail(inner.err)
	return next
}
