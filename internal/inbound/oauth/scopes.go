package oauth

import (
	"slices"
	"strings"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/service"
)

// isHabitual picks the two scopes that clients add to any request.
func isHabitual(scope string) bool { return scope == "openid" || scope == "offline_access" }

// requested reads a scope parameter, less what was added by habit.
func requested(scope string, server *model.Resource) []string {
	return slices.DeleteFunc(strings.Fields(scope), func(name string) bool {
		_, supported := server.Scopes[name]
		return !supported && isHabitual(name)
	})
}

// An offer is what one consent page showed. It bounds the grant, whatever the server gains before or after the click.
type offer struct {
	// Scopes are the server's, earned or not.
	Scopes []string `json:"scopes,omitempty"`
	// Unsupported were requested, and the server did not have them or the user unticked them.
	Unsupported []string `json:"unsupported,omitempty"`
}

func offerOf(server *model.Resource, earned *service.Earned) offer {
	shown := offer{Scopes: slices.Clone(earned.Scopes)}
	for _, refused := range earned.Refused {
		if _, supported := server.Scopes[refused.Scope]; supported {
			shown.Scopes = append(shown.Scopes, refused.Scope)
		} else {
			shown.Unsupported = append(shown.Unsupported, refused.Scope)
		}
	}
	return shown
}

// only leaves out the scopes that the user did not tick.
func (o offer) only(ticked []string) offer {
	kept := offer{Unsupported: slices.Clone(o.Unsupported)}
	for _, scope := range o.Scopes {
		if slices.Contains(ticked, scope) {
			kept.Scopes = append(kept.Scopes, scope)
		} else {
			kept.Unsupported = append(kept.Unsupported, scope)
		}
	}
	return kept
}

// digest tells apart two pages for one request that showed different scopes.
func (o offer) digest() string {
	return service.HashSecret(strings.Join(slices.Sorted(slices.Values(o.Scopes)), " "))
}

// narrow gives the scopes that a token request is for: those of the offer, or fewer.
// It never gives none, since to the service that means all.
func (o offer) narrow(scope string) ([]string, error) {
	var scopes []string
	named := false
	for name := range strings.FieldsSeq(scope) {
		switch {
		case slices.Contains(o.Scopes, name):
			scopes = append(scopes, name)
		case isHabitual(name):
			continue
		case !slices.Contains(o.Unsupported, name):
			return nil, refuse(invalidScope, "the user did not allow %s: ask for their consent again", model.Clip(name))
		}
		named = true
	}
	if !named {
		scopes = o.Scopes
	}
	if len(scopes) == 0 {
		return nil, refuse(invalidScope, "the user allowed none of these scopes: ask for their consent again")
	}
	return scopes, nil
}
