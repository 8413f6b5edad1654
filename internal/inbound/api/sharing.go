package api

import (
	"context"
	"strings"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/service"
)

func (a *api) sharingRoutes() {
	dialog := operation{
		route:   "GET /resources/{name}/access",
		at:      inTenant,
		id:      "get-resource-access",
		summary: "All that a Share dialog shows; the name is percent-encoded",
	}
	handle(a, dialog, func(ctx context.Context, r *request, _ none) (*spec.Sharing, error) {
		name := r.PathValue("name")
		if _, isID := model.ParseID(name); isID || strings.Contains(name, "/") {
			return a.Sharing(ctx, r.call, name)
		}
		// This is a resource whose id is "access", in a path that leaves its slash as it is.
		resource, err := service.Resources.Get(ctx, a.Service, r.call, service.Ref{Name: name + "/access"})
		if err == nil {
			r.streamed = true
			answer(r, &dialog, resource)
		}
		return nil, err
	})
	for _, about := range []struct{ path, id string }{
		{"/members/{user}", "member"},
		{"/service-accounts/{account}", "service-account"},
	} {
		list := operation{
			route:   "GET " + about.path + "/resources",
			at:      inTenant,
			query:   "action type shared project mfa ip limit cursor search",
			needs:   "action",
			id:      "list-" + about.id + "-resources",
			summary: "The stored resources on which an actor is allowed an action",
		}
		handle(a, list, func(ctx context.Context, r *request, _ none) (spec.Page[spec.Named], error) {
			req := r.supposed()
			req.User, req.ServiceAccount, req.Role = r.PathValue("user"), r.PathValue("account"), ""
			q := service.ResourceQuery{Query: r.list(), Type: r.query.Get("type"), Shared: r.flag("shared")}
			return a.ResourcesOf(ctx, r.call, req, q)
		})
	}
}
