package api

import (
	"context"

	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/outbound/opa"
	"example.com/ambit/internal/service"
)

// stepRoutes are the changes that are more than making, changing or removing one record.
func (a *api) stepRoutes() {
	handle(a, operation{
		route:   "POST /roles/{role}/disable",
		at:      anywhere,
		id:      "disable-role",
		summary: "Stop new grants of a role, and at once or after a grace its bindings",
	},
		func(ctx context.Context, r *request, in spec.Disabling) (*spec.Role, error) {
			return a.DisableRole(ctx, r.call, r.PathValue("role"), in)
		})
	handle(a, operation{
		route:   "POST /roles/{role}/enable",
		at:      anywhere,
		id:      "enable-role",
		summary: "Enable a role again",
	},
		func(ctx context.Context, r *request, in spec.Disabling) (*spec.Role, error) {
			return a.EnableRole(ctx, r.call, r.PathValue("role"), in)
		})
	handle(a, operation{
		route:   "POST /roles/{role}/upgrade",
		at:      inTenant,
		id:      "upgrade-role",
		summary: "Move a custom role's bindings from one version to another",
	},
		func(ctx context.Context, r *request, in spec.Upgrade) (*spec.Outcome, error) {
			return a.UpgradeRole(ctx, r.call, r.PathValue("role"), in)
		})
	handle(a, operation{
		route:   "POST /set-role",
		at:      anywhere,
		patches: true,
		id:      "set-role",
		summary: "Replace someone's role by another of the same chain",
	},
		func(ctx context.Context, r *request, in spec.Binding) (*spec.Binding, error) {
			named := service.NamedTerms{
				Expiry:   r.names("expires_at"),
				MFA:      r.names("requires_mfa"),
				Networks: r.names("allowed_ip_cidrs"),
			}
			return a.SetRole(ctx, r.call, in, named)
		})
	handle(a, operation{
		route:   "POST /revoke",
		at:      anywhere,
		id:      "revoke",
		summary: "Remove someone's bindings of a role in one place",
	},
		func(ctx context.Context, r *request, in spec.Binding) (*spec.Outcome, error) {
			return a.Revoke(ctx, r.call, in)
		})
	handle(a, operation{
		route:   "POST /break-glass",
		at:      anywhere,
		creates: true,
		id:      "break-glass",
		summary: "Give a role for 24 hours at most, in an emergency",
	},
		func(ctx context.Context, r *request, in spec.BreakGlass) (*spec.Binding, error) {
			return a.BreakGlass(ctx, r.call, in)
		})
	handle(a, operation{
		route:   "POST /members/{user}/sign-out",
		at:      inTenant,
		id:      "sign-out-member",
		summary: "End a member's sessions in this tenant",
	},
		func(ctx context.Context, r *request, _ none) (*spec.Outcome, error) {
			return a.EndSessions(ctx, r.call, r.PathValue("user"))
		})
	for verb, approve := range map[string]bool{"approve": true, "decline": false} {
		handle(a, operation{
			route:   "POST /requests/{id}/" + verb,
			at:      inTenant,
			id:      verb + "-access-request",
			summary: "Answer an access request: " + verb,
		},
			func(ctx context.Context, r *request, _ none) (*spec.AccessRequest, error) {
				return a.AnswerRequest(ctx, r.call, r.PathValue("id"), approve)
			})
	}
	handle(a, operation{
		route:   "POST /register",
		at:      onPlatform,
		id:      "register",
		summary: "Add and update a module's actions and roles",
	},
		func(ctx context.Context, r *request, in spec.Module) (*spec.Outcome, error) {
			return a.Register(ctx, r.call, in)
		})
	handle(a, operation{
		route:   "GET /opa-parity",
		at:      onPlatform,
		id:      "get-opa-parity",
		summary: "How often OPA has agreed with the engine",
	},
		func(ctx context.Context, r *request, _ none) (*opa.Parity, error) {
			return a.Parity(ctx, r.call, false)
		})
	handle(a, operation{
		route:   "DELETE /opa-parity",
		at:      onPlatform,
		id:      "reset-opa-parity",
		summary: "Start counting OPA's parity again",
	},
		func(ctx context.Context, r *request, _ none) (*opa.Parity, error) {
			return a.Parity(ctx, r.call, !r.call.DryRun)
		})
}
