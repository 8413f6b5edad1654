package api

import (
	"cmp"
	"context"

	"example.com/ambit/internal/format/spec"
)

// trailRoutes are those that take something out of the audit trail, and the one that signs for it.
func (a *api) trailRoutes() {
	for _, op := range []operation{
		{
			route:   "POST /users/{user}/erase",
			at:      onPlatform,
			id:      "erase-user",
			summary: "Remove a user everywhere, and erase all that is stored of them",
		},
		{
			route:   "POST /members/{user}/erase",
			at:      inTenant,
			id:      "erase-member",
			summary: "Remove a member, and erase all that this tenant stores of them",
		},
	} {
		handle(a, op, func(ctx context.Context, r *request, in spec.Erasure) (*spec.Erased, error) {
			r.call.Reason = cmp.Or(in.Reason, r.call.Reason)
			return a.Erase(ctx, r.call, r.PathValue("user"))
		})
	}
	handle(a, operation{
		route:   "GET /checkpoint",
		at:      anywhere,
		id:      "get-checkpoint",
		summary: "Sign the head of a tenant's chain, or on the platform those of all chains",
	},
		func(ctx context.Context, r *request, _ none) (spec.Checkpoint, error) {
			return a.Checkpoint(ctx, r.call)
		})
}
