// Package ambithttp guards HTTP routes: with Ambit's decisions, by a [Guard], or
// with its access tokens, by a [Resource]. It links no database driver.
package ambithttp

import (
	"cmp"
	"errors"
	"net/http"

	"example.com/ambit"
	"example.com/ambit/internal/protected"
)

// A Guard asks Ambit before it lets a request through.
type Guard struct {
	Authorizer ambit.Authorizer
	// Identify says who is asking, and where: at least User or ServiceAccount, and
	// Tenant. It must take them from the application's own sign-in. The Guard sets Action and Role.
	// For a route about one resource it gives Resource, and the Parent that the application has on record.
	// To let a visitor in by a public share it sets Anonymous, in place of User.
	Identify func(*http.Request) ambit.Request
}

// Require answers 401 with no user, 403 without the action, and 503 when Ambit cannot say.
// An anonymous request that is not allowed gets 401, since signing in may help.
func (g Guard) Require(action string) func(http.Handler) http.Handler { return g.require(action, "") }

// RequireRole is Require for a role, or any role that includes it.
func (g Guard) RequireRole(role string) func(http.Handler) http.Handler { return g.require("", role) }

func (g Guard) require(action, role string) func(http.Handler) http.Handler {
	return func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			request := g.Identify(r)
			visitor := request.User == "" && request.ServiceAccount == ""
			if visitor && (!request.Anonymous || request.Resource == "") {
				protected.Refuse(w, http.StatusUnauthorized, ambit.CodeUnauthenticated, "sign in first")
				return
			}
			request.Action, request.Role = action, role
			decision, err := g.Authorizer.Check(r.Context(), request)
			refusal, _ := errors.AsType[*ambit.Error](err)
			denied := err == nil || refusal != nil && refusal.Code == ambit.CodeNotFound // a tenant the key cannot see
			switch {
			case err == nil && decision.Allowed():
				next.ServeHTTP(w, r)
			case denied && visitor:
				protected.Refuse(w, http.StatusUnauthorized, ambit.CodeUnauthenticated, "sign in first")
			case denied:
				protected.Refuse(w, http.StatusForbidden, ambit.Code(cmp.Or(decision.Reason, ambit.MembershipMissing)),
					"this needs "+cmp.Or(action, "the role "+role))
			case refusal != nil && refusal.Code == ambit.CodeInvalid:
				protected.Refuse(w, http.StatusBadRequest, refusal.Code, refusal.Detail)
			default:
				protected.Unavailable(w, r, err)
			}
		})
	}
}
