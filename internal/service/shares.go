package service

import (
	"context"
	"slices"

	"example.com/ambit"
	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
)

// sharesAt reports whether the caller may share a resource, if one is named.
func (g *Gate) sharesAt(resource string) bool {
	return resource != "" && !g.OnPlatform() && g.standing().Allows(g.standing().Sharers(resource)...)
}

// admitsSharer is sharesAt for a caller who gets in by it.
func (g *Gate) admitsSharer(resource string) bool {
	shares := g.sharesAt(resource)
	if shares {
		g.noteGuest()
	}
	return shares
}

// noteGuest is for whoever shares a document. They may be the tenant's customer,
// who is not to learn of its people from a typo.
func (g *Gate) noteGuest() {
	g.quiet = g.quiet || !g.allows(model.ActUserRead)
}

// suggestResource is for those who may list every resource, the restricted ones too.
func (g *Gate) suggestResource(name string) string {
	if !g.allows(model.ActResourceWrite) && !g.allows(model.ActAccessRead) {
		return ""
	}
	return g.Suggest(name, suggestible(g.View.Home(), model.NounResource))
}

// checkShare holds a binding to what shares, and only shares, can be.
func (g *Gate) checkShare(b *model.Binding, role *engine.Role) {
	key := role.Ref.RoleKey
	if !b.Share {
		g.InvalidIf(b.Everyone != "", "everyone", "only a resource role is shared with everyone, and %s is a %s role",
			key, role.Record.Tier)
		return
	}
	ix := g.View.Home()
	g.InvalidIf(b.Resource == "", "resource", "%s is a resource role: name the resource to share", key)
	if ix.Keyed(model.NounResource, b.Resource) == nil {
		g.InvalidIf(true, "resource", "%s is not stored, so it cannot be shared: store it first%s",
			model.Clip(b.Resource), g.suggestResource(b.Resource))
	}
}

// checkPublic keeps a visitor from having any say in who has access.
func (g *Gate) checkPublic(b *model.Binding, role *engine.Role) {
	if b.Everyone != model.EveryonePublic || role.ForThePublic {
		return
	}
	permissions := role.Permissions(0)
	at := slices.IndexFunc(permissions, func(p model.Permission) bool { return model.IsAmbitAction(p.Action) })
	g.InvalidIf(true, "role", "%s holds %s, so it cannot be shared with the public", b.RoleKey, permissions[at].Action)
}

// Sharing is all that a Share dialog shows. It is for anyone who may share there, or who reads access.
func (s *Service) Sharing(ctx context.Context, call Call, name string) (*spec.Sharing, error) {
	return read(ctx, s, call, func(g *Gate) *spec.Sharing {
		resource := Resources.locate(g, Ref{Name: name})
		ix := g.View.Home()
		if !g.sharesAt(resource.Name) {
			g.requireAccessRead(ix.ProjectOf(resource.Name))
		}
		if !g.OK() {
			return nil
		}
		lifted := *resource
		lifted.Restricted = !resource.Restricted
		sharing := &spec.Sharing{
			Resource:    Resources.one(g, resource),
			Ancestors:   append([]string{}, ix.Lineage(resource.Parent)...),
			InProject:   g.ProjectSlug(ix.ProjectOf(resource.Name)),
			Access:      g.accessTo(resource.Name),
			Roles:       g.shareable(&model.Binding{Resource: resource.Name}),
			PublicRoles: []string{},
			MayManage:   g.Could(model.Change{Before: resource, After: &lifted}),
		}
		if g.View.SharesPublicly(ix.ProjectOf(resource.Name)) {
			sharing.PublicRoles = g.shareable(&model.Binding{Resource: resource.Name, Everyone: model.EveryonePublic})
		}
		return sharing
	})
}

// accessTo lists the bindings on a resource's chain, nearest first. Unless that is restricted, it adds
// those of its project and its tenant whose roles include a resource role.
func (g *Gate) accessTo(resource string) []spec.Inherited {
	ix, access := g.View.Home(), []spec.Inherited{}
	project := ix.ProjectOf(resource)
	add := func(b *model.Binding, from string) {
		role := g.View.Role(b.RoleRef)
		if role == nil || b.ExpiredAt(g.Now) || !b.ProjectID.IsZero() && b.ProjectID != project {
			return
		}
		each := spec.Inherited{Binding: Bindings.one(g, b), InheritedFrom: from, Conditions: b.Conditions()}
		each.MayEnd = g.Could(model.Change{Before: b})
		each.Obstacle = g.View.Obstacle(b, role, g.Now)
		if !b.Share && b.ProjectID != project {
			each.Conditions = append(each.Conditions, "only for those who are in the project")
		}
		access = append(access, each)
	}
	chain, restricted := ix.Chain(resource)
	for i, name := range chain {
		for _, b := range ix.BindingsOn(name) {
			add(b, []string{"", name}[min(i, 1)])
		}
	}
	if restricted {
		return access
	}
	var wider []*model.Binding
	for ref := range ix.BoundRoles() {
		if role := g.View.Role(ref); role != nil && slices.ContainsFunc(role.Includes, includesResourceRole) &&
			role.Record.Tier != model.TierResource {
			wider = append(wider, ix.BindingsTo(ref)...)
		}
	}
	for _, b := range engine.SortByID(wider) {
		if b.Resource == "" {
			add(b, g.View.Place(b))
		}
	}
	return access
}

func includesResourceRole(role *engine.Role) bool {
	return role.Record.Tier == model.TierResource || slices.ContainsFunc(role.Includes, includesResourceRole)
}

// shareable lists the roles that the caller could give in a share like this one, if only for a moment.
func (g *Gate) shareable(like *model.Binding) []string {
	keys := []string{}
	like.Share, like.ExpiresAt = true, g.Now+1
	for _, key := range g.View.RoleKeys() {
		record := g.View.RoleRecord(key)
		if record.Tier != model.TierResource || !record.Enabled() {
			continue
		}
		like.RoleRef = record.Ref()
		fits := like.Everyone != model.EveryonePublic || g.View.Role(like.RoleRef).ForThePublic
		if fits && g.Could(model.Change{After: like}) {
			keys = append(keys, key)
		}
	}
	return keys
}

// A ResourceQuery picks a page of the stored resources on which a request is allowed.
type ResourceQuery struct {
	Query
	// Type keeps those of one type, and Shared those that are themselves shared with the actor or their groups.
	Type   string
	Shared bool
}

// ResourcesOf lists, by name, the stored resources on which a request is allowed. The request names none.
func (s *Service) ResourcesOf(
	ctx context.Context, call Call, req ambit.Request, q ResourceQuery,
) (spec.Page[spec.Named], error) {
	return search(ctx, s, call, func(g *Gate) spec.Page[spec.Named] {
		actor := g.named(engine.AskedAbout(&req))
		g.mayAskAbout(actor, req.Project)
		g.inTenantOnly(model.NounResource)
		g.InvalidIf(req.Action == "", "action", "name the action")
		g.action("action", req.Action)
		if actor.Type == g.call.kind && model.SameUser(actor.Name, g.call.name) {
			req.Context = engine.Overlay(g.ownRequest().Context, req.Context)
		}
		actor.Into(&req)
		names := g.allowedResources(req, q)
		page := spec.Page[spec.Named]{Items: make([]spec.Named, len(names.Items)), NextCursor: names.NextCursor}
		for i, name := range names.Items {
			page.Items[i].Name = name
		}
		return page
	})
}

func (g *Gate) allowedResources(req ambit.Request, q ResourceQuery) spec.Page[string] {
	size := g.pageSize(q.Limit)
	listing := engine.Listing{
		Type:       q.Type,
		After:      g.position(q.Cursor),
		Shared:     q.Shared,
		Unnarrowed: g.s.opa.Enforces(),
		Wanted:     size,
	}
	req.Tenant = g.View.Slug()
	var found []string
	for name := range g.View.Candidates(req, listing, g.options()) {
		g.fail(g.ctx.Err())
		if len(found) > size || !g.OK() {
			break
		}
		req.Resource = name
		if model.Matches(q.Search, name) && g.permits(&req) {
			found = append(found, name)
		}
	}
	return cut(found, size, func(name string) string { return name })
}
