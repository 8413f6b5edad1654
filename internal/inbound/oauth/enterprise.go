package oauth

import (
	"cmp"
	"net/url"
	"slices"
	"strings"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/outbound/provider"
	"example.com/ambit/internal/service"
)

// This file is MCP's Enterprise-Managed Authorization: a tenant's provider allows the client, in place of the user.

const (
	assertionProfile = "urn:ietf:params:oauth:grant-profile:id-jag"
	assertionType    = "oauth-id-jag+jwt"
)

// An identityAssertion is an Identity Assertion JWT Authorization Grant.
type identityAssertion struct {
	jwt.Claims
	Client string `json:"client_id"`
	// Resource is one URL or a list of them, as an audience is.
	Resource jwt.Audience `json:"resource"`
	Scope    *string      `json:"scope"`
	Tenant   string       `json:"aud_tenant"`
}

// readAssertion checks the form of one, and not who made it.
func readAssertion(text string) (*identityAssertion, error) {
	claims := new(identityAssertion)
	signed, err := jwt.ParseSigned(text, signingAlgorithms)
	if err != nil || signed.UnsafeClaimsWithoutVerification(claims) != nil {
		return nil, refuse(invalidGrant, "assertion must be a signed JWT")
	}
	// Without this an ID token, which the provider gives to any client, could pass for its consent.
	if kind, _ := signed.Headers[0].ExtraHeaders[jose.HeaderType].(string); !strings.EqualFold(
		strings.TrimPrefix(kind, "application/"), assertionType) {
		return nil, refuse(invalidGrant, "the assertion's typ must be %s", assertionType)
	}
	return claims, nil
}

// forAssertion gives no refresh token, so that the provider is asked again for each one.
func (r *request) forAssertion(form url.Values) (*tokenAnswer, error) {
	ctx := r.raw.Context()
	claims, err := readAssertion(form.Get("assertion"))
	if err != nil {
		return nil, err
	}
	p, err := r.ProviderOf(ctx, service.Claimant{
		Issuer:  claims.Issuer,
		Subject: claims.Subject,
		Tenant:  cmp.Or(r.tenant.Slug, claims.Tenant),
	})
	if err != nil {
		return nil, recast(invalidGrant, err)
	}
	from, err := r.authenticateIn(p.Tenant, form)
	if err != nil {
		return nil, err
	}
	user, err := r.checkAssertion(p, form.Get("assertion"), claims, from)
	if err != nil {
		return nil, err
	}
	server, scopes, err := r.askedFor(claims, form)
	if err != nil {
		return nil, err
	}
	if err := r.spend(invalidGrant, &claims.Claims); err != nil {
		return nil, err
	}
	holder, err := r.HolderOf(ctx, p, user, r.call.CorrelationID)
	if err != nil {
		return nil, recast(invalidGrant, err)
	}
	g := r.newGrant(p.TenantID, holder, from, server)
	g.Member = holder.Session.MemberID
	return r.mintOnce(g, scopes)
}

// authenticateIn takes a tenant's own clients too, since its provider knows a client by the id that the tenant gave it.
func (r *request) authenticateIn(tenant string, form url.Values) (*knownClient, error) {
	own, err := r.Issuer(r.raw.Context(), tenant)
	if err != nil {
		return nil, err
	}
	return r.authenticate(form, func(id string) (*knownClient, error) {
		if registered := cmp.Or(r.tenant.Client(id), own.Client(id)); registered != nil {
			return registeredClient(registered), nil
		}
		return r.findWholeClient(id)
	})
}

// checkAssertion shows that the provider made it, for this issuer and this client.
func (r *request) checkAssertion(
	p *model.Provider, text string, claims *identityAssertion, from *knownClient,
) (user model.Assertion, err error) {
	if len(claims.Audience) != 1 || strings.TrimSuffix(claims.Audience[0], "/") != r.issuer || claims.Client != from.ID {
		return user, refuse(invalidGrant,
			"the assertion's aud must be %s alone, and its client_id this client's", r.issuer)
	}
	remote, err := provider.Connect(r.raw.Context(), r.Outbound, "", p)
	if err == nil {
		user, err = remote.Vouch(r.raw.Context(), text, claims.Audience[0])
	}
	return user, recast(invalidGrant, err)
}

// askedFor gives the server and the scopes of a request, within what the provider allowed.
func (r *request) askedFor(claims *identityAssertion, form url.Values) (*model.Resource, []string, error) {
	resource := form.Get("resource")
	if resource == "" && len(claims.Resource) == 1 {
		resource = claims.Resource[0]
	}
	server, err := r.findServer(resource)
	if err != nil {
		return nil, nil, err
	}
	isServer := func(each string) bool {
		named := r.tenant.Server(each)
		return named != nil && named.ID == server.ID
	}
	if len(claims.Resource) > 0 && !slices.ContainsFunc(claims.Resource, isServer) {
		return nil, nil, refuse(invalidTarget, "the assertion is for another resource")
	}
	scopes := requested(form.Get("scope"), server)
	if claims.Scope == nil {
		return server, scopes, nil
	}
	allowed := requested(*claims.Scope, server)
	if len(scopes) > 0 {
		allowed = slices.DeleteFunc(allowed, func(scope string) bool { return !slices.Contains(scopes, scope) })
	}
	if len(allowed) == 0 { // to the service none would mean all
		return nil, nil, refuse(invalidScope, "the assertion allows none of these scopes")
	}
	return server, allowed, nil
}
