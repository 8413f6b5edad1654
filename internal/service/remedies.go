package service

import (
	"cmp"
	"slices"

	"example.com/ambit"
	"example.com/ambit/internal/core/authority"
	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
)

// A Remedy is a grant that would turn a denial.
type Remedy struct {
	spec.Binding
	// About describes the role, and Size counts its actions.
	About string
	Size  int
	// Granters are some of those who could make the grant. There are none for a caller who may not ask who can.
	Granters                 []string
	MayGrant, MayBeRequested bool
}

// Remedies lists, smallest role first, a few grants each of which would get a request allowed. It tries each on a
// fork, so none is offered that a rule or a plan would defeat. It uses only the roles that the caller may read, and
// is for a caller who has been given the denial itself.
func (v Viewer) Remedies(req ambit.Request) (remedies []Remedy) {
	const most, mostTried = 5, 40
	g := v.g
	who := g.principalAskedAbout(&req)
	if g.OnPlatform() || who.Who().IsZero() {
		return nil
	}
	project := g.peekProject(g.projectAskedAbout(&req))
	roles := v.rolesLeadingTo(&req)
	for _, role := range roles[:min(len(roles), mostTried)] {
		b := &model.Binding{Principal: who, RoleRef: role.Ref}
		b.ID = model.NewID()
		switch role.Record.Tier {
		case model.TierProject:
			b.ProjectID = project
		case model.TierResource:
			b.Share, b.Resource = true, req.Resource
		}
		if len(remedies) < most && v.fits(b, role) && g.wouldAllow(b, req) {
			remedies = append(remedies, v.describeRemedy(b, role))
		}
	}
	return remedies
}

// NeedsProject reports whether a request names no project, though only projects' roles give what it asks for.
func (v Viewer) NeedsProject(req ambit.Request) bool {
	roles := v.rolesLeadingTo(&req)
	hasTier := func(tier model.Tier) bool {
		return slices.ContainsFunc(roles, func(role *engine.Role) bool { return role.Record.Tier == tier })
	}
	return v.g.projectAskedAbout(&req) == "" && hasTier(model.TierProject) && !hasTier(model.TierTenant)
}

func (g *Gate) principalAskedAbout(req *ambit.Request) model.Principal {
	if req.ServiceAccount != "" {
		return model.Principal{AccountID: g.View.ActorOf(req)}
	}
	return model.Principal{MemberID: g.View.ActorOf(req)}
}

func (v Viewer) rolesLeadingTo(req *ambit.Request) (roles []*engine.Role) {
	within, sizes := &Query{Project: v.g.projectAskedAbout(req)}, map[*engine.Role]int{}
	for _, key := range v.g.View.RoleKeys() {
		role := v.g.View.CurrentRole(key)
		if role.LeadsTo(req) && role.Record.Enabled() && !v.g.hides(key) &&
			v.passes(func(g *Gate) { Roles.mayRead(g, within, role.Record) }) {
			roles, sizes[role] = append(roles, role), len(role.Permissions(v.g.Now))
		}
	}
	slices.SortStableFunc(roles, func(a, b *engine.Role) int { return sizes[a] - sizes[b] })
	return roles
}

// fits reports whether the model would take a binding.
func (v Viewer) fits(b *model.Binding, role *engine.Role) bool {
	twin := v.g.View.Home().Twin(b)
	return (twin == nil || twin.ExpiredAt(v.g.Now)) && v.passes(func(g *Gate) {
		g.checkPlace(role, b.ProjectID)
		g.checkShare(b, role)
		g.checkHolder(b, role)
	})
}

func (g *Gate) wouldAllow(b *model.Binding, req ambit.Request) bool {
	view := g.View
	view.Tenant = view.Tenant.Fork()
	if view.Tenant.Apply(model.Change{After: b}) != nil {
		return false
	}
	view.Tenant.Settle()
	return view.Decide(&req, g.options()).Allowed()
}

func (v Viewer) describeRemedy(b *model.Binding, role *engine.Role) Remedy {
	brief := *b
	brief.ExpiresAt = v.g.Now + 1 // one whose own access ends can still grant until then
	return Remedy{
		Binding:        describeBinding(v.g, b),
		About:          cmp.Or(role.Definition.Description, role.Definition.Name),
		Size:           len(v.g.shown(role.Permissions(v.g.Now))),
		Granters:       v.grantersOf(&brief),
		MayGrant:       v.g.Could(model.Change{After: &brief}),
		MayBeRequested: role.Definition.Requestable,
	}
}

// grantersOf names a few members who could make a binding, from the places where the caller may ask who can.
func (v Viewer) grantersOf(b *model.Binding) (names []string) {
	const most, mostTried = 5, 50
	g, needs := v.g, authority.Granters(b.ProjectID)
	if b.Share {
		needs = g.standing().Sharers(b.Resource)
	}
	tried := map[string]bool{}
	for _, need := range needs {
		req := ambit.Request{
			Tenant: g.View.Slug(), Project: g.ProjectSlug(need.Project), Resource: need.Resource, Action: need.Action,
		}
		if need.Action == "" || !v.passes(func(g *Gate) { g.mayAskAbout(engine.Actor{}, g.projectAskedAbout(&req)) }) {
			continue
		}
		for able := range g.View.WhoCan(req, engine.Options{At: g.Now, NoOverride: true}, engine.Actor{}) {
			if able.Type != model.ActorUser || len(names) == most || len(tried) == mostTried {
				break
			}
			granter := authority.Caller{
				Type: able.Type, Name: able.Name, HeldTo: g.View.Of.ID, InSession: true, MFA: true,
			}
			if !tried[able.Name] && authority.StandingOf(granter, g.View, g.Now).Could(model.Change{After: b}) {
				names = append(names, able.Name)
			}
			tried[able.Name] = true
		}
	}
	return model.SortedSet(names)
}
