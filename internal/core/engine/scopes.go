package engine

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"example.com/ambit"
	"example.com/ambit/internal/core/model"
)

// A Token is what an actor has earned on a server.
type Token struct {
	Scopes  []string
	Refused []RefusedScope
	// Until is when a binding behind one of the scopes ends, or model.Forever.
	Until      model.Time
	BreakGlass bool
}

type RefusedScope struct {
	Scope string `json:"scope"`
	Why   string `json:"why"`
	// NeedsMFA is set when signing in with MFA would earn the scope.
	NeedsMFA bool `json:"needs_mfa,omitempty"`
}

// Token works out the scopes for the request's actor and context. Requesting
// none is requesting all that the server supports.
func (v View) Token(req ambit.Request, server *model.Resource, requested []string, options Options) Token {
	options.At = cmp.Or(options.At, model.Now())
	req.Resource, req.Parent, req.Project, req.Role = server.Name, "", "", ""
	if len(requested) == 0 {
		requested = slices.Collect(maps.Keys(server.Scopes))
	}
	token := Token{Scopes: []string{}, Until: model.Forever}
	withMFA := req
	withMFA.Context = Overlay(req.Context, map[string]any{"mfa": true})
	for _, scope := range slices.Compact(slices.Sorted(slices.Values(requested))) {
		rule, supported := server.Scopes[scope]
		if !supported {
			token.Refused = append(token.Refused, RefusedScope{Scope: scope, Why: "the server does not support it"})
			continue
		}
		earned := v.earn(req, server, rule, options)
		if earned.lacks != "" {
			refused := RefusedScope{Scope: scope, NeedsMFA: v.earn(withMFA, server, rule, options).lacks == ""}
			req.Action = earned.lacks
			refused.Why = v.whyNot(&req, options)
			token.Refused = append(token.Refused, refused)
			continue
		}
		token.Scopes, token.BreakGlass = append(token.Scopes, scope), token.BreakGlass || earned.breakGlass
		for _, end := range earned.ends {
			if later := (Options{At: end, NoOverride: options.NoOverride}); end < token.Until &&
				v.earn(req, server, rule, later).lacks != "" {
				token.Until = end
			}
		}
	}
	return token
}

type earning struct {
	// lacks is an action that stands between the actor and the scope, if any does.
	lacks      string
	ends       []model.Time
	breakGlass bool
}

func (v View) earn(req ambit.Request, server *model.Resource, rule model.ScopeRule, options Options) (e earning) {
	allowed := 0
	for _, req.Action = range rule.Actions {
		options.Trace = &Trace{}
		result := v.Decide(&req, options)
		if !result.Allowed() && !v.couldCall(req, server, options) {
			if e.lacks == "" || result.Conditional {
				e.lacks = req.Action
			}
			continue
		}
		allowed++
		e.breakGlass = e.breakGlass || result.BreakGlass
		for _, s := range options.Trace.Sightings {
			e.ends = append(e.ends, s.Binding.ExpiresAt.OrForever(), s.Role.until)
		}
	}
	if allowed > 0 && !rule.All {
		e.lacks = ""
	}
	return e
}

// couldCall reports whether some call to the server could be allowed an action that is denied on the server itself.
func (v View) couldCall(req ambit.Request, server *model.Resource, options Options) bool {
	if v.InCatalog(server) {
		return v.CouldAllowAnywhere(req, options)
	}
	return v.Maps(server, req.Action) && v.CouldAllow(req, options)
}

func (v View) whyNot(req *ambit.Request, options Options) string {
	result, explanation := v.Explain(req, options)
	why := explanation.Summary
	if len(explanation.NearMisses) > 0 && result.Walked {
		why = fmt.Sprintf("it needs %s, and %s", req.Action, explanation.NearMisses[0].Obstacle)
	} else if req.ServiceAccount != "" && len(explanation.Notes) > 0 {
		why += "; " + explanation.Notes[0]
	}
	return why
}
