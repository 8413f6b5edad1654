package api

import (
	"context"

	"example.com/ambit/internal/format/spec"
)

func (a *api) identityRoutes() {
	handle(a, operation{
		route:   "GET /mappings",
		at:      anywhere,
		query:   "limit cursor search",
		id:      "list-mappings",
		summary: "The providers' groups, and the roles that they give",
	},
		func(ctx context.Context, r *request, _ none) (spec.Page[spec.Mapping], error) {
			return a.Mappings(ctx, r.call, r.list())
		})
	handle(a, operation{
		route:   "POST /mappings",
		at:      anywhere,
		creates: true,
		id:      "create-mapping",
		summary: "Make the group for a claim value, and bind a role to it",
	},
		func(ctx context.Context, r *request, in spec.Mapping) (*spec.Mapping, error) {
			return a.Map(ctx, r.call, in)
		})
	handle(a, operation{
		route:   "DELETE /mappings",
		at:      anywhere,
		query:   "connection value role project",
		needs:   "value",
		id:      "delete-mapping",
		summary: "Take a role from a claim value's group, or with no role remove the group",
	},
		func(ctx context.Context, r *request, _ none) (*spec.Outcome, error) {
			get := r.query.Get
			return a.Unmap(ctx, r.call, spec.Mapping{
				Connection: get("connection"),
				Value:      get("value"),
				Role:       get("role"),
				Project:    get("project"),
			})
		})
	handle(a, operation{
		route:   "GET /drift",
		at:      anywhere,
		query:   "limit cursor search status",
		id:      "list-drift",
		summary: "The claim values that have no group",
	},
		func(ctx context.Context, r *request, _ none) (spec.Page[spec.Drift], error) {
			return a.Drift(ctx, r.call, r.list())
		})
	handle(a, operation{
		route:   "POST /drift/dismiss",
		at:      anywhere,
		id:      "dismiss-drift",
		summary: "Take a claim value off the drift queue",
	},
		func(ctx context.Context, r *request, in spec.Dismissal) (*spec.Outcome, error) {
			return a.Dismiss(ctx, r.call, in)
		})
	handle(a, operation{
		route:   "POST /drift/restore",
		at:      anywhere,
		id:      "restore-drift",
		summary: "Put a dismissed claim value back on the drift queue",
	},
		func(ctx context.Context, r *request, in spec.Dismissal) (*spec.Outcome, error) {
			return a.Undismiss(ctx, r.call, in)
		})
	handle(a, operation{
		route:   "POST /sign-ins",
		at:      inTenant,
		id:      "report-sign-in",
		summary: "Sync a user's groups from an application's own sign-in",
	},
		func(ctx context.Context, r *request, in spec.SignIn) (*spec.Outcome, error) {
			return a.ReportSignIn(ctx, r.call, in)
		})
	handle(a, operation{
		route:   "POST /connections/{connection}/test",
		at:      anywhere,
		asks:    true,
		id:      "test-connection",
		summary: "Say what is wrong with a connection",
	},
		func(ctx context.Context, r *request, _ none) (*spec.Checkup, error) {
			return a.TestConnection(ctx, r.call, r.PathValue("connection"))
		})
	unlink := operation{
		route: "DELETE /connections/{connection}/identities/{user}", at: anywhere, id: "unlink-identity",
		summary: "Forget which of the provider's accounts is a member's, and end their sessions",
	}
	handle(a, unlink, func(ctx context.Context, r *request, _ none) (*spec.Outcome, error) {
		return a.Unlink(ctx, r.call, r.PathValue("connection"), r.PathValue("user"))
	})
}
