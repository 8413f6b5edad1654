package service

import (
	"cmp"
	"context"
	"slices"

	"example.com/ambit"
	"example.com/ambit/internal/engine"
	"example.com/ambit/internal/model"
	"example.com/ambit/internal/spec"
)

// goBack turns the view to a time, if one is given. An access file has no past, so only its clock moves.
func (g *gate) goBack(at model.Time) {
	if at == 0 || !g.ok() {
		return
	}
	if g.now = at; g.s.store == nil {
		return
	}
	tenant := g.view.Of
	past, err := g.s.replica.Past(g.ctx, tenantWithID(g.view.Home().ID), at)
	if g.fail(err); err != nil {
		return
	}
	if tenant != nil && past.Of == nil {
		past.Tenant = engine.NewIndex(tenant.ID)
	}
	g.view, g.view.Of = past, tenant // under the name by which it is asked about today
}

func timeOf(req *ambit.Request) model.Time {
	if req.At == nil {
		return 0
	}
	return model.TimeOf(*req.At)
}

func (g *gate) options() engine.Options {
	return engine.Options{At: g.now, NoOverride: g.call.limited()}
}

// CheckAt answers from the events as they stood at the request's time.
func (s *Service) CheckAt(ctx context.Context, call Call, req ambit.Request) (*ambit.Decision, error) {
	if s.store == nil {
		decision, err := s.Suppose(ctx, &req)
		return &decision, err
	}
	return search(ctx, s, call.In(req.Tenant), func(g *gate) *ambit.Decision {
		g.mayAskAbout(actorOf(&req), req.Project)
		g.refuse(engine.CheckRequest(&req))
		g.goBack(timeOf(&req))
		req.Tenant = g.view.Slug()
		result, explanation := g.view.Explain(&req, g.options())
		decision := result.Decision()
		if req.Explain {
			decision.Explanation = explanation
		}
		return &decision
	})
}

// WhoCan lists every actor who is allowed the request, or would be on a condition.
func (s *Service) WhoCan(ctx context.Context, call Call, req ambit.Request, cursor string, limit int) (spec.Page[engine.Able], error) {
	return search(ctx, s, call, func(g *gate) (page spec.Page[engine.Able]) {
		g.mayAskAbout(engine.Actor{}, req.Project)
		req.User, req.ServiceAccount = "anyone", ""
		g.refuse(engine.CheckRequest(&req))
		if g.goBack(timeOf(&req)); req.Project != "" {
			req.Project = find[model.Project](g, "project", req.Project).Slug
		}
		if req.Action != "" {
			g.action("action", req.Action)
		} else {
			req.Role = g.roleRecord("role", req.Role).RoleKey
		}
		if !g.ok() {
			return page
		}
		req.Tenant = g.view.Slug()
		return pageOf(g, g.whoCan(req), ableKey, cursor, limit)
	})
}

func (g *gate) whoCan(req ambit.Request) []engine.Able {
	able := g.view.WhoCan(req, g.options())
	if g.s.opa.Enforces() && req.At == nil {
		able = slices.DeleteFunc(able, func(a engine.Able) bool {
			a.Into(&req)
			return !a.Conditional && !g.permits(&req)
		})
	}
	return able
}

func (g *gate) permits(req *ambit.Request) bool {
	if !g.s.opa.Enforces() {
		return g.view.Decide(req, g.options()).Allowed()
	}
	_, decision := g.s.decide(g.ctx, g.view, req, g.options())
	return decision.Allowed()
}

func ableKey(a engine.Able) string {
	if a.Type == model.ActorUser {
		return "1" + a.Name
	}
	return "2" + a.Name
}

// actorID finds the member or the service account that a question is about, and its stored name.
func (g *gate) actorID(actor *engine.Actor) model.ID {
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
func (g *gate) named(actor engine.Actor) engine.Actor {
	if member := peek[model.Member](g.view.Home(), actor.Name); member != nil && actor.Type == model.ActorUser {
		actor.Name = member.Name
	}
	return actor
}

// GroupsOf lists every group that a user reaches, by id. An unknown user has none.
func (s *Service) GroupsOf(ctx context.Context, call Call, user string, q Query) (spec.Page[spec.Group], error) {
	return read(ctx, s, call, func(g *gate) spec.Page[spec.Group] {
		g.mayAskAbout(g.named(engine.Actor{Type: model.ActorUser, Name: user}), "")
		groups := g.view.Home().Resolve(cmp.Or(peek[model.Member](g.view.Home(), user), &model.Member{}).ID, g.now)
		page := pageOf(g, groups, func(group *model.Group) string { return group.ID.String() }, q.Cursor, q.Limit)
		return spec.Page[spec.Group]{Items: Groups.show(g, page.Items), NextCursor: page.NextCursor}
	})
}

// Access is everything that reaches an actor, now or at a time.
func (s *Service) Access(ctx context.Context, call Call, actor engine.Actor, at model.Time) (*spec.Access, error) {
	run := read[*spec.Access]
	if at != 0 {
		run = search[*spec.Access]
	}
	return run(ctx, s, call, func(g *gate) *spec.Access {
		g.mayAskAbout(g.named(actor), "")
		g.goBack(at)
		if id := g.actorID(&actor); g.ok() {
			return g.access(actor, id)
		}
		return nil
	})
}

func (g *gate) access(actor engine.Actor, id model.ID) *spec.Access {
	ix := g.view.Home()
	access := &spec.Access{Actor: actor, Groups: []string{}, Bindings: []spec.Held{}, Highest: []spec.Highest{}}
	passes := g.standing(access, id)
	for _, group := range ix.Resolve(id, g.now) {
		access.Groups = append(access.Groups, group.Slug)
	}
	var counting []engine.Route
	for _, route := range g.view.Routes(id, g.now) {
		held := spec.Held{Binding: Bindings.one(g, route.Binding), MoreWays: route.MoreChains, Conditions: route.Binding.Conditions(), Obstacle: g.obstacle(route, id)}
		for _, chain := range route.Chains {
			slugs := []string{}
			for _, group := range chain {
				slugs = append(slugs, group.Slug)
			}
			held.Via = append(held.Via, slugs)
		}
		held.Roles, held.Actions = []string{}, []model.Permission{}
		if held.Obstacle == "" && passes {
			held.Roles, held.Actions, counting = route.Role.Keys(g.now), append(held.Actions, route.Role.Permissions(g.now)...), append(counting, route)
		}
		access.Bindings, access.Roles = append(access.Bindings, held), append(access.Roles, held.Roles...)
		for _, p := range held.Actions {
			access.Actions = append(access.Actions, p.Action)
		}
	}
	access.Roles, access.Actions = append([]string{}, sortedSet(access.Roles)...), append([]string{}, sortedSet(access.Actions)...)
	for _, route := range counting {
		b := route.Binding
		highest := spec.Highest{Role: b.RoleKey, Project: g.projectSlug(b.ProjectID)}
		above := func(other engine.Route) bool {
			return other.Binding.ProjectID == b.ProjectID && other.Binding.Resource == "" && other.Binding.RoleKey != b.RoleKey && other.Role.Is(b.RoleKey)
		}
		if b.Resource == "" && !slices.ContainsFunc(counting, above) && !slices.Contains(access.Highest, highest) {
			access.Highest = append(access.Highest, highest)
		}
	}
	return access
}

// standing fills in the actor's status, and reports whether anything that they hold counts.
func (g *gate) standing(access *spec.Access, id model.ID) bool {
	member := engine.ByID[model.Member](g.view.Home(), id)
	if member == nil {
		access.Disabled = !engine.ByID[model.Account](g.view.Home(), id).Enabled()
		return !access.Disabled
	}
	user := engine.ByKey[model.Member](g.view.Platform, member.Name)
	access.Status, access.Disabled = member.Status, user != nil && !user.Enabled()
	return member.ActiveAt(g.now) && !access.Disabled
}

// obstacle adds what stands between an actor and a binding's project.
func (g *gate) obstacle(route engine.Route, id model.ID) string {
	ix, project := g.view.Home(), route.Binding.ProjectID
	if route.Obstacle != "" || project.IsZero() {
		return route.Obstacle
	}
	if account := engine.ByID[model.Account](ix, id); account != nil && account.ProjectID != project {
		return "a service account acts only in its own project"
	}
	if written := engine.ByKey[model.ProjectMember](ix, (&model.ProjectMember{ProjectID: project, MemberID: id}).Key()); written != nil && written.Status != model.StatusActive {
		return "the membership of the project is " + string(written.Status)
	}
	return ""
}

// Scopes is the token that the request's actor would get for a server.
func (s *Service) Scopes(ctx context.Context, call Call, req ambit.Request, server string, requested []string) (*spec.Scopes, error) {
	return read(ctx, s, call, func(g *gate) *spec.Scopes {
		g.mayAskAbout(actorOf(&req), "")
		g.invalidIf((req.User == "") == (req.ServiceAccount == ""), "user", "name one of user and service_account")
		g.goBack(timeOf(&req))
		found := g.server(server)
		if !g.ok() {
			return nil
		}
		token := g.token(req, found, requested)
		return &spec.Scopes{Scopes: token.Scopes, Refused: token.Refused}
	})
}

func (g *gate) token(req ambit.Request, server *model.Resource, requested []string) engine.Token {
	req.Tenant = g.view.Slug()
	token := g.view.Token(req, server, requested, g.options())
	if !g.s.opa.Enforces() {
		return token
	}
	req.Resource = server.Name
	token.Scopes = slices.DeleteFunc(token.Scopes, func(scope string) bool {
		rule, allowed := server.Scopes[scope], 0
		for _, req.Action = range rule.Actions {
			if g.permits(&req) {
				allowed++
			}
		}
		refused := allowed == 0 || rule.All && allowed < len(rule.Actions)
		if refused {
			token.Refused = append(token.Refused, engine.RefusedScope{Scope: scope, Why: "OPA denies it"})
		}
		return refused
	})
	return token
}
