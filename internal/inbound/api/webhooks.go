package api

import (
	"context"

	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/service"
)

func (a *api) webhookRoutes() {
	serve(a, service.Webhooks, collection{path: "/webhooks", item: "{webhook}", at: anywhere, name: "webhook"})
	handle(a, operation{
		route:   "GET /events",
		at:      atRoot,
		query:   "limit cursor type",
		id:      "list-all-events",
		summary: "The events of every tenant and of the platform, in order within each, with none missed",
	},
		func(ctx context.Context, r *request, _ none) (*spec.FeedPage, error) {
			return a.AllEvents(ctx, r.call, r.query.Get("type"), r.list())
		})
}
