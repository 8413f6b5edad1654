package service

import (
	"cmp"
	"context"
	"slices"

	"example.com/ambit"
	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
)

// actorID finds the member or the service account that a question is about, and its stored name.
func (g *Gate) actorID(actor *engine.Actor) model.ID {
	if actor.Type == model.ActorAccount {
		account := find[model.Account](g, "service_account", actor.Name)
		actor.Name = account.Slug
		return account.ID
	}
	member := find[model.Member](g, "user", actor.Name)
	actor.Name = member.Name
	return member.ID
}

// named lets a path hold an id where a name would be.
func (g *Gate) named(actor engine.Actor) engine.Actor {
	if member := peek[model.Member](g.View.Home(), actor.Name); member != nil && actor.Type == model.ActorUser {
		actor.Name = member.Name
	}
	return actor
}

// GroupsOf lists every group that a user reaches, by id. An unknown user has none.
func (s *Service) GroupsOf(ctx context.Context, call Call, user string, q Query) (spec.Page[spec.Group], error) {
	return read(ctx, s, call, func(g *Gate) spec.Page[spec.Group] {
		g.mayAskAbout(g.named(engine.Actor{Type: model.ActorUser, Name: user}), "")
		groups := g.View.Home().Resolve(cmp.Or(peek[model.Member](g.View.Home(), user), &model.Member{}).ID, g.Now)
		groups = slices.DeleteFunc(groups, func(group *model.Group) bool {
			return !model.Matches(q.Search, group.Slug, group.Name)
		})
		page := pageOf(g, groups, func(group *model.Group) string { return group.ID.String() }, q.Cursor, q.Limit)
		return spec.Page[spec.Group]{Items: Groups.show(g, page.Items), NextCursor: page.NextCursor}
	})
}

// Access is everything that reaches an actor, now or at a time.
func (s *Service) Access(ctx context.Context, call Call, actor engine.Actor, at model.Time) (*spec.Access, error) {
	return searchIf(ctx, s, call, at != 0, func(g *Gate) *spec.Access {
		g.mayAskAbout(g.named(actor), "")
		if actor.Type == model.ActorUser {
			g.goBackWith(at, &actor.Name)
		} else {
			g.goBack(at)
		}
		if id := g.actorID(&actor); g.OK() {
			return g.access(actor, id, g.View.Routes(id, g.Now))
		}
		return nil
	})
}

// A BriefAccess is an actor's access with only a few of each holder's shares, which come by the thousand.
type BriefAccess struct {
	*spec.Access
	SharesLeftOut int
}

func (s *Service) AccessInBrief(ctx context.Context, call Call, actor engine.Actor) (BriefAccess, error) {
	const few = 5
	return read(ctx, s, call, func(g *Gate) BriefAccess {
		g.mayAskAbout(g.named(actor), "")
		id := g.actorID(&actor)
		if !g.OK() {
			return BriefAccess{}
		}
		routes, leftOut := g.View.SomeRoutes(id, g.Now, few)
		return BriefAccess{g.access(actor, id, routes), leftOut}
	})
}

func (g *Gate) access(actor engine.Actor, id model.ID, routes []engine.Route) *spec.Access {
	ix := g.View.Home()
	access := &spec.Access{Actor: actor, Groups: []string{}, Bindings: []spec.Held{}, Highest: []spec.Highest{}}
	passes := g.describeStatus(access, id)
	for _, group := range ix.Resolve(id, g.Now) {
		access.Groups = append(access.Groups, group.Slug)
	}
	var counting []engine.Route
	for _, route := range routes {
		held := spec.Held{
			Binding:    Bindings.one(g, route.Binding),
			MoreWays:   route.MoreChains,
			Conditions: g.conditionsOf(route.Binding),
			Obstacle:   g.obstacle(route, id),
		}
		for _, chain := range route.Chains {
			slugs := []string{}
			for _, group := range chain {
				slugs = append(slugs, group.Slug)
			}
			held.Via = append(held.Via, slugs)
		}
		held.Roles, held.Actions = []string{}, []model.Permission{}
		if held.Obstacle == "" && passes {
			held.Roles, counting = route.Role.Keys(g.Now), append(counting, route)
			g.addActions(&held, actor, route.Role)
		}
		access.Bindings, access.Roles = append(access.Bindings, held), append(access.Roles, held.Roles...)
		for _, p := range held.Actions {
			access.Actions = append(access.Actions, p.Action)
		}
	}
	access.Roles, access.Actions = append([]string{}, model.SortedSet(access.Roles)...),
		append([]string{}, model.SortedSet(access.Actions)...)
	access.Highest = g.highest(counting)
	return access
}

// highest lists the roles that no other role includes in the same place. Bindings on resources do not count.
func (g *Gate) highest(routes []engine.Route) []spec.Highest {
	routes = slices.DeleteFunc(routes, func(route engine.Route) bool { return route.Binding.Resource != "" })
	passed := map[spec.Highest]bool{}
	for _, route := range routes {
		for _, key := range route.Role.Keys(0) {
			if key != route.Binding.RoleKey {
				passed[spec.Highest{Role: key, Project: g.ProjectSlug(route.Binding.ProjectID)}] = true
			}
		}
	}
	highest := []spec.Highest{}
	for _, route := range routes {
		each := spec.Highest{Role: route.Binding.RoleKey, Project: g.ProjectSlug(route.Binding.ProjectID)}
		if !passed[each] {
			passed[each], highest = true, append(highest, each)
		}
	}
	return highest
}

// addActions lists what a binding's role gives an actor once the rules have had their say.
func (g *Gate) addActions(held *spec.Held, actor engine.Actor, role *engine.Role) {
	req := ambit.Request{Tenant: g.View.Slug(), Project: held.Project, Resource: held.Resource}
	actor.Into(&req)
	prospect := g.View.ProspectOf(req, g.Now)
	for _, p := range role.Permissions(g.Now) {
		always, sometimes := prospect.RulesAgainst(p.Action)
		if len(always) == 0 {
			held.Actions = append(held.Actions, p)
		}
		for i, rule := range slices.Concat(always, sometimes) {
			held.Denials = append(held.Denials, spec.Denial{Action: p.Action, Rule: rule.Slug, Always: i < len(always)})
		}
	}
}

// describeStatus fills in the actor's status, and reports whether anything that they hold counts.
func (g *Gate) describeStatus(access *spec.Access, id model.ID) bool {
	member := engine.ByID[model.Member](g.View.Home(), id)
	if member == nil {
		access.Disabled = !engine.ByID[model.Account](g.View.Home(), id).Enabled()
		return !access.Disabled
	}
	user := engine.ByKey[model.Member](g.View.Platform, member.Name)
	access.Status, access.Disabled = member.Status, user != nil && !user.Enabled()
	return member.ActiveAt(g.Now) && !access.Disabled
}

// obstacle adds what stands between an actor and a binding's project.
func (g *Gate) obstacle(route engine.Route, id model.ID) string {
	ix := g.View.Home()
	project := ix.ProjectOfBinding(route.Binding)
	if route.Obstacle != "" || route.Binding.Everyone == model.EveryonePublic {
		return route.Obstacle
	}
	if account := engine.ByID[model.Account](ix, id); account != nil && account.ProjectID != project {
		return "a service account acts only in its own project"
	}
	if written := ix.ProjectMember(project, id); written != nil && written.Status != model.StatusActive {
		return "the membership of the project is " + string(written.Status)
	}
	return ""
}

// conditionsOf is a binding's terms in words, and the end of its role's grace window if that comes first.
func (g *Gate) conditionsOf(b *model.Binding) []string {
	if cut := g.graceInWords(b); cut != "" {
		terms := b.Terms
		terms.ExpiresAt = 0
		return append(terms.Conditions(), cut)
	}
	return b.Conditions()
}

func (g *Gate) graceInWords(b *model.Binding) string {
	end := g.View.Role(b.RoleRef).GraceEnd(g.Now)
	if end == 0 || end >= b.ExpiresAt.OrForever() {
		return ""
	}
	return "until " + end.Words() + ", since its role is disabled"
}

// GraceOf says when a grace window ends a binding before its own end, or nothing.
func (v Viewer) GraceOf(binding model.ID) string {
	if b := v.g.View.Home().Binding(binding); b != nil {
		return v.g.graceInWords(b)
	}
	return ""
}
