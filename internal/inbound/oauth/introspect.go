package oauth

import (
	"cmp"
	"errors"
	"net/http"
	"net/url"
	"strings"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/inbound/web"
	"example.com/ambit/internal/service"
)

// lookUp finds the grant behind an access token, with its claims, or behind a refresh token.
// Both are nil for anything else.
func (r *request) lookUp(form url.Values) (*grant, *Claims, error) {
	token := form.Get("token")
	if token == "" {
		return nil, nil, refuse(invalidRequest, "token is missing")
	}
	if strings.HasPrefix(token, secretPrefix) {
		g, err := r.findGrant(service.HashSecret(familyOf(token)))
		return g, nil, err
	}
	c, err := r.verify(token)
	if c == nil {
		return nil, nil, err
	}
	g, err := r.findGrant(c.Grant)
	return g, c, err
}

type introspection struct {
	Active bool `json:"active"`
	*Claims
	Type string `json:"token_type,omitempty"`
}

// introspect decides again, so that a suspension shows at once. Only an access token is ever active.
func (r *request) introspect() error {
	form, err := r.form()
	if err != nil {
		return err
	}
	_, secret := r.credentials(form)
	call := r.call
	call.Caller, err = r.Identify(r.raw.Context(), cmp.Or(web.Bearer(r.raw), secret), "")
	if err == nil {
		err = r.MayIntrospect(r.raw.Context(), call)
	}
	if err != nil {
		return recast(invalidClient, err)
	}
	web.Bill(r.w, call.Payer())
	g, c, err := r.lookUp(form)
	var answer introspection
	if g != nil && c != nil && (call.HeldTo().IsZero() || call.HeldTo() == g.Tenant) {
		var earned *service.Earned
		earned, err = r.earn(g, strings.Fields(c.Scope))
		if err == nil {
			c.Scope, answer = strings.Join(earned.Scopes, " "), introspection{true, c, "Bearer"}
		} else if _, refused := errors.AsType[*fault](err); refused {
			err = nil
		}
	}
	if err == nil {
		web.WriteJSON(r.w, http.StatusOK, answer)
	}
	return err
}

// revoke ends all that a user has allowed the client, whichever token is named. A service account's ends alone.
func (r *request) revoke() error {
	form, err := r.form()
	if err != nil {
		return err
	}
	id, secret := r.credentials(form)
	account := strings.HasPrefix(secret, "ambit_sak_")
	var caller service.Caller
	if account {
		caller, err = r.authenticateAccount(form)
	} else {
		id = r.claimedClient(form)
		_, err = r.authenticate(form, r.findClient)
	}
	if err != nil {
		return err
	}
	g, _, err := r.lookUp(form)
	if g == nil {
		return err
	}
	if g.Client != id || account != (g.Session == nil) || account && caller.HeldTo() != g.Tenant {
		return refuse(invalidGrant, "the token is another client's")
	}
	if account {
		return r.end(g)
	}
	_, err = endConsent(r.raw.Context(), r.Service, []model.ID{g.Member}, g.consentID())
	return err
}
