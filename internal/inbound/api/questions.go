package api

import (
	"context"
	"strings"

	"example.com/ambit"
	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
)

// supposed is the request that a question's parameters describe.
func (r *request) supposed() ambit.Request {
	get := r.query.Get
	req := ambit.Request{
		Project:        get("project"),
		User:           get("user"),
		ServiceAccount: get("service_account"),
		Action:         get("action"),
		Role:           get("role"),
		Resource:       get("resource"),
		Parent:         get("parent"),
		Context:        map[string]any{},
	}
	if r.query.Has("mfa") {
		req.Context["mfa"] = r.flag("mfa")
	}
	if get("ip") != "" {
		req.Context["ip"] = get("ip")
	}
	if at := r.time("at"); at != 0 {
		req.At = new(at.Std())
	}
	return req
}

func whole[T any](items []T, err error) (spec.Page[T], error) {
	return spec.Page[T]{Items: append([]T{}, items...)}, err
}

func (a *api) questionRoutes() {
	handle(a, operation{route: "GET /me", at: atRoot, id: "whoami", summary: "Describe the caller"},
		func(ctx context.Context, r *request, _ none) (*spec.Whoami, error) { return a.Whoami(ctx, r.call) })
	for _, about := range []struct {
		path, id string
		at       places
		actor    model.ActorType
	}{
		{"/members/{user}", "member", inTenant, model.ActorUser},
		{"/users/{user}", "user", onPlatform, model.ActorUser},
		{"/service-accounts/{account}", "service-account", inTenant, model.ActorAccount},
	} {
		handle(a, operation{
			route:   "GET " + about.path + "/effective-access",
			at:      about.at,
			query:   "at",
			id:      "get-" + about.id + "-access",
			summary: "Every binding that reaches an actor, and how",
		},
			func(ctx context.Context, r *request, _ none) (*spec.Access, error) {
				return a.Access(ctx, r.call,
					engine.Actor{Type: about.actor, Name: r.PathValue("user") + r.PathValue("account")}, r.time("at"))
			})
		if about.actor == model.ActorAccount {
			continue
		}
		handle(a, operation{
			route:   "GET " + about.path + "/groups",
			at:      about.at,
			query:   "limit cursor search",
			id:      "list-" + about.id + "-groups",
			summary: "Every group that a user reaches",
		},
			func(ctx context.Context, r *request, _ none) (spec.Page[spec.Group], error) {
				return a.GroupsOf(ctx, r.call, r.PathValue("user"), r.list())
			})
		handle(a, operation{
			route:   "GET " + about.path + "/timeline",
			at:      about.at,
			ignores: "limit",
			id:      "get-" + about.id + "-timeline",
			summary: "What a user has held, from when to when",
		},
			func(ctx context.Context, r *request, _ none) (spec.Page[spec.Tenure], error) {
				return whole(a.Timeline(ctx, r.call, r.PathValue("user")))
			})
	}
	handle(a, operation{
		route:   "GET /who-can",
		at:      anywhere,
		query:   "action role project resource parent mfa ip at limit cursor search",
		id:      "who-can",
		summary: "Every actor who is allowed, or would be on a condition",
	},
		func(ctx context.Context, r *request, _ none) (spec.Page[engine.Able], error) {
			return a.WhoCan(ctx, r.call, r.supposed(), r.list())
		})
	handle(a, operation{
		route:   "GET /who-can/projects",
		at:      inTenant,
		query:   "action role mfa ip at limit cursor search",
		id:      "who-can-by-project",
		summary: "The projects whose own roles allow someone, with a few of those for each",
	},
		func(ctx context.Context, r *request, _ none) (spec.Page[engine.AbleInProject], error) {
			return a.WhoCanByProject(ctx, r.call, r.supposed(), r.list())
		})
	handle(a, operation{
		route:   "GET /servers/{slug}/scopes",
		at:      inTenant,
		query:   "user service_account scope mfa ip at",
		id:      "get-token-scopes",
		summary: "The scopes that an actor's token would get",
	},
		func(ctx context.Context, r *request, _ none) (*spec.Scopes, error) {
			return a.Scopes(ctx, r.call, r.supposed(), r.PathValue("slug"), strings.Fields(r.query.Get("scope")))
		})
	handle(a, operation{
		route:   "GET /roles/{role}/versions",
		at:      inTenant,
		query:   "limit cursor",
		id:      "list-role-versions",
		summary: "Every version of a role, with what each comes to",
	},
		func(ctx context.Context, r *request, _ none) (spec.Page[spec.RoleVersion], error) {
			return a.RoleVersions(ctx, r.call, r.PathValue("role"), r.list())
		})
	handle(a, operation{
		route:   "GET /values-in-force",
		at:      anywhere,
		query:   "project",
		id:      "list-values-in-force",
		summary: "The policy values that expressions see, and where each comes from",
	},
		func(ctx context.Context, r *request, _ none) (spec.Page[spec.ValueInForce], error) {
			return whole(a.ValuesInForce(ctx, r.call, r.query.Get("project")))
		})
}
