package api

import (
	"context"

	"example.com/ambit"
	"example.com/ambit/internal/format/spec"
)

func (a *api) filterRoutes() {
	handle(a, operation{
		route:   "POST /filter",
		at:      atRoot,
		asks:    true,
		id:      "filter",
		summary: "Give the condition that is true of exactly the rows that a request allows",
	},
		func(ctx context.Context, r *request, in spec.FilterRequest) (ambit.Filter, error) {
			return a.Filter(ctx, &r.call, in)
		})
}
