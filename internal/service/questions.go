package service

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"strings"

	"example.com/ambit"
	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/service/replica"
)

// goBack turns the view to a time, if one is given. An access file has no past, so only its clock moves.
func (g *Gate) goBack(at model.Time) {
	if at == 0 || !g.OK() {
		return
	}
	g.Now = at
	if g.s.store == nil {
		return
	}
	tenant := g.View.Of
	past, err := g.s.replica.Past(g.ctx, replica.WithID(g.View.Home().ID), at)
	g.fail(err)
	if err != nil {
		return
	}
	if tenant != nil && past.Of == nil {
		past.Tenant = engine.NewIndex(tenant.ID)
	}
	if tenant != nil {
		tenant = withPlan(tenant, cmp.Or(past.Of, new(model.Tenant)).Plan)
	}
	g.View, g.View.Of = past, tenant // under the name by which it is asked about today
}

// goBackWith is goBack for a question about one user, who may have had another name then.
func (g *Gate) goBackWith(at model.Time, user *string) {
	present := g.View
	g.goBack(at)
	if at != 0 {
		*user = nameThen(present, g.View, *user)
	}
}

func timeOf(req *ambit.Request) model.Time {
	if req.At == nil {
		return 0
	}
	return model.TimeOf(*req.At)
}

func (g *Gate) options() engine.Options {
	return engine.Options{At: g.Now, NoOverride: g.call.limited()}
}

// CheckAt answers from the events as they stood at the request's time.
func (s *Service) CheckAt(ctx context.Context, call Call, req ambit.Request) (*ambit.Decision, error) {
	if s.store == nil {
		decision, err := s.Suppose(ctx, &req)
		return &decision, err
	}
	return search(ctx, s, call.In(req.Tenant), func(g *Gate) *ambit.Decision {
		g.mayAskAbout(engine.AskedAbout(&req), g.projectAskedAbout(&req))
		g.Refuse(engine.CheckRequest(&req))
		g.goBackWith(timeOf(&req), &req.User)
		req.Tenant = g.View.Slug()
		result, explanation := g.View.Explain(&req, g.options())
		decision := g.View.Decision(result, req.Action)
		if req.Explain {
			decision.Explanation = explanation
		}
		return &decision
	})
}

// WhoCan lists every actor who is allowed the request, or would be on a condition.
func (s *Service) WhoCan(ctx context.Context, call Call, req ambit.Request, q Query) (spec.Page[engine.Able], error) {
	return search(ctx, s, call, func(g *Gate) (page spec.Page[engine.Able]) {
		g.openWhoCan(&req)
		if !g.OK() {
			return page
		}
		return g.whoCan(req, q)
	})
}

// WhoCanByProject lists the projects whose own roles allow someone a request, which names none.
func (s *Service) WhoCanByProject(
	ctx context.Context, call Call, req ambit.Request, q Query,
) (spec.Page[engine.AbleInProject], error) {
	return search(ctx, s, call, func(g *Gate) (page spec.Page[engine.AbleInProject]) {
		req.Project, req.Resource, req.Parent = "", "", ""
		g.openWhoCan(&req)
		size, after := g.pageSize(q.Limit), g.position(q.Cursor)
		if !g.OK() {
			return page
		}
		for found := range g.View.WhoCanByProject(req, g.options(), after) {
			g.fail(ctx.Err())
			if len(page.Items) > size || !g.OK() {
				break
			}
			if model.Matches(q.Search, found.Project) {
				page.Items = append(page.Items, found)
			}
		}
		return cut(page.Items, size, func(found engine.AbleInProject) string { return found.Project })
	})
}

// openWhoCan passes the caller, turns to the request's time, and checks its names.
func (g *Gate) openWhoCan(req *ambit.Request) {
	g.mayAskAbout(engine.Actor{}, g.projectAskedAbout(req))
	req.Tenant, req.User, req.ServiceAccount, req.Anonymous = g.View.Slug(), "anyone", "", false
	g.Refuse(engine.CheckRequest(req))
	g.goBack(timeOf(req))
	if req.Project != "" {
		req.Project = find[model.Project](g, "project", req.Project).Slug
	}
	if req.Action != "" {
		g.action("action", req.Action)
	} else {
		req.Role = g.RoleRecord("role", req.Role).RoleKey
	}
}

func (g *Gate) whoCan(req ambit.Request, q Query) spec.Page[engine.Able] {
	var found []engine.Able
	size := g.pageSize(q.Limit)
	for able := range g.View.WhoCan(req, g.options(), actorAt(g.position(q.Cursor))) {
		g.fail(g.ctx.Err())
		if len(found) > size || !g.OK() {
			break
		}
		able.Into(&req)
		vetoed := g.s.opa.Enforces() && req.At == nil && !able.Conditional && !g.permits(&req)
		if !vetoed && model.Matches(q.Search, able.Name) {
			found = append(found, able)
		}
	}
	return cut(found, size, func(a engine.Able) string { return positionOf(a.Actor) })
}

// projectAskedAbout is the project whose readers of access may ask a request about others: its own, or its resource's.
func (g *Gate) projectAskedAbout(req *ambit.Request) string {
	ix := g.View.Home()
	if req.Project != "" {
		return req.Project
	}
	if ix.Keyed(model.NounResource, req.Resource) != nil {
		return g.ProjectSlug(ix.ProjectOf(req.Resource))
	}
	return g.ProjectSlug(ix.ProjectOf(req.Parent))
}

func (g *Gate) permits(req *ambit.Request) bool {
	if !g.s.opa.Enforces() {
		return g.View.Decide(req, g.options()).Allowed()
	}
	_, decision := g.s.decide(g.ctx, g.View, req, g.options())
	return decision.Allowed()
}

// actorTypes is in the order of lists. A position starts with the number of its type, from one.
var actorTypes = []model.ActorType{model.ActorUser, model.ActorAccount, model.ActorAnonymous}

func positionOf(a engine.Actor) string {
	return strconv.Itoa(slices.Index(actorTypes, a.Type)+1) + a.Name
}

func actorAt(position string) engine.Actor {
	for i, kind := range actorTypes {
		if name, is := strings.CutPrefix(position, strconv.Itoa(i+1)); is {
			return engine.Actor{Type: kind, Name: name}
		}
	}
	return engine.Actor{}
}

// Scopes is the token that the request's actor would get for a server.
func (s *Service) Scopes(
	ctx context.Context, call Call, req ambit.Request, server string, requested []string,
) (*spec.Scopes, error) {
	return searchIf(ctx, s, call, req.At != nil, func(g *Gate) *spec.Scopes {
		g.mayAskAbout(engine.AskedAbout(&req), "")
		g.InvalidIf((req.User == "") == (req.ServiceAccount == ""), "user", "name one of user and service_account")
		g.goBackWith(timeOf(&req), &req.User)
		found := g.usableServer(server)
		if !g.OK() {
			return nil
		}
		token := g.token(req, found, requested)
		return &spec.Scopes{Scopes: token.Scopes, Refused: token.Refused}
	})
}

func (g *Gate) token(req ambit.Request, server *model.Resource, requested []string) engine.Token {
	req.Tenant = g.View.Slug()
	token := g.View.Token(req, server, requested, g.options())
	if !g.s.opa.Enforces() || g.View.InCatalog(server) { // there OPA is asked at each call
		return token
	}
	req.Resource = server.Name
	token.Scopes = slices.DeleteFunc(token.Scopes, func(scope string) bool {
		rule, allowed := server.Scopes[scope], 0
		for _, req.Action = range rule.Actions {
			if g.View.Maps(server, req.Action) || g.permits(&req) {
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
