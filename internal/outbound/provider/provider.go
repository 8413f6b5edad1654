// Package provider talks to identity providers: OpenID Connect, and the Google
// and Entra directories. It turns what they say into an assertion, and stores nothing.
package provider

import (
	"cmp"
	"context"
	"crypto/subtle"
	"encoding/json"
	"errors"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"example.com/ambit/internal/core/model"
)

// A Client is Ambit as one connection's relying party.
type Client struct {
	*model.Provider
	http   *http.Client
	remote *oidc.Provider
	config oauth2.Config
}

type discovery struct {
	remote *oidc.Provider
	at     time.Time
}

type discoveryKey struct {
	client *http.Client
	issuer string
}

// discovered keeps documents and keys for a while, to spare each sign-in two fetches.
var discovered sync.Map

func failed(format string, args ...any) error {
	return model.Errorf(model.CodeUnauthenticated, format, args...)
}

// Connect reads the provider's discovery document.
func Connect(ctx context.Context, outbound *http.Client, redirectURI string, p *model.Provider) (*Client, error) {
	key := discoveryKey{outbound, p.Settings.Issuer}
	known, _ := discovered.Load(key)
	found, _ := known.(discovery)
	if time.Since(found.at) > 10*time.Minute {
		remote, err := oidc.NewProvider(oidc.ClientContext(ctx, outbound), p.Settings.Issuer)
		if err != nil {
			return nil, failed("the provider at %s cannot be used: %s", p.Settings.Issuer, shortCause(err))
		}
		found = discovery{remote, time.Now()}
		discovered.Store(key, found)
	}
	return &Client{Provider: p, http: outbound, remote: found.remote, config: oauth2.Config{
		ClientID:     p.Settings.ClientID,
		ClientSecret: p.ClientSecret,
		Endpoint:     found.remote.Endpoint(),
		RedirectURL:  redirectURI,
		Scopes:       append([]string{oidc.ScopeOpenID, "email", "profile"}, p.Settings.Scopes...),
	}}, nil
}

// shortCause keeps a provider's answer from filling a page.
func shortCause(err error) string {
	if refused, ok := errors.AsType[*oauth2.RetrieveError](err); ok {
		var body struct {
			Code        string `json:"error"`
			Description string `json:"error_description"`
		}
		_ = json.Unmarshal(refused.Body, &body) // the library leaves a service account's refusal unread
		cause := cmp.Or(refused.ErrorCode, body.Code) + " " + cmp.Or(refused.ErrorDescription, body.Description)
		return model.Clip(strings.TrimSpace(refused.Response.Status + " " + cause))
	}
	text, _, _ := strings.Cut(err.Error(), "\n")
	return model.Cut(text, 300)
}

// An Attempt is the secrets of one sign-in.
type Attempt struct {
	Nonce, Verifier string
	// WantMFA asks the provider to sign the user in afresh, with MFA.
	WantMFA bool
}

func (c *Client) AuthURL(state string, attempt Attempt) string {
	options := []oauth2.AuthCodeOption{oidc.Nonce(attempt.Nonce), oauth2.S256ChallengeOption(attempt.Verifier)}
	if attempt.WantMFA {
		options = append(options, oauth2.SetAuthURLParam("prompt", "login"))
		if len(c.Settings.MFAACR) > 0 {
			options = append(options, oauth2.SetAuthURLParam("acr_values", strings.Join(c.Settings.MFAACR, " ")))
		}
	}
	return c.config.AuthCodeURL(state, options...)
}

// Redeem trades a code for what the provider says about the user.
func (c *Client) Redeem(ctx context.Context, code string, attempt Attempt) (a model.Assertion, err error) {
	ctx = oidc.ClientContext(ctx, c.http)
	token, err := c.config.Exchange(ctx, code, oauth2.VerifierOption(attempt.Verifier))
	if err != nil {
		return a, failed("the provider did not accept the code: %s", shortCause(err))
	}
	raw, _ := token.Extra("id_token").(string)
	id, err := c.remote.Verifier(&oidc.Config{ClientID: c.config.ClientID}).Verify(ctx, raw)
	if err != nil {
		return a, failed("the provider's ID token is not valid: %s", shortCause(err))
	}
	if subtle.ConstantTimeCompare([]byte(id.Nonce), []byte(attempt.Nonce)) != 1 {
		return a, failed("the ID token's nonce is not this sign-in's")
	}
	var claims Claims
	if err := id.Claims(&claims); err != nil {
		return a, failed("the provider's ID token is not valid: %s", shortCause(err))
	}
	party := claims.text("azp")
	shared := slices.ContainsFunc(id.Audience, func(audience string) bool { return audience != c.config.ClientID })
	if party != c.config.ClientID && (shared || party != "") {
		return a, failed("the ID token was issued to another client: it names one, and its azp is not this one")
	}
	if err := c.complete(ctx, claims, token, id.Subject); err != nil {
		return a, err
	}
	a, err = claims.Assertion(&c.Settings)
	if err != nil {
		return a, err
	}
	return a, c.askDirectory(ctx, claims, &a)
}

// Vouch checks an identity assertion, which the provider made for a client to bring to one of Ambit's issuers.
func (c *Client) Vouch(ctx context.Context, raw, audience string) (model.Assertion, error) {
	var claims Claims
	id, err := c.remote.Verifier(&oidc.Config{ClientID: audience}).Verify(oidc.ClientContext(ctx, c.http), raw)
	if err == nil {
		err = id.Claims(&claims)
	}
	if err != nil {
		return model.Assertion{}, failed("the assertion is not valid: %s", shortCause(err))
	}
	a, err := claims.Assertion(&c.Settings)
	a.Brief = true
	return a, err
}

// complete takes from the userinfo answer what the ID token lacks.
func (c *Client) complete(ctx context.Context, claims Claims, token *oauth2.Token, subject string) error {
	_, hasGroups := claims.find(groupsClaim(&c.Settings))
	needsGroups := !hasGroups && !claims.overflowed(&c.Settings) && c.Settings.Directory == ""
	needed := needsGroups || claims.text("email") == ""
	verified, unverified := claims.verification()
	if c.remote.UserInfoEndpoint() == "" || !needed && (verified || unverified) {
		return nil
	}
	var more Claims
	info, err := c.remote.UserInfo(ctx, oauth2.StaticTokenSource(token))
	if err == nil {
		err = info.Claims(&more)
	}
	if err != nil && !needed { // the address stays unverified, which matters only to a first sign-in
		return nil
	}
	if err != nil { // it is not "no groups"
		return failed("the provider's userinfo cannot be read: %s", shortCause(err))
	}
	if info.Subject != subject {
		return failed("the provider's userinfo is about another subject")
	}
	claims.takeEmail(more)
	if value, found := more.find(groupsClaim(&c.Settings)); found && !hasGroups {
		claims[groupsClaim(&c.Settings)] = value
	}
	for _, name := range []string{"name", "_claim_names", "hasgroups"} {
		if claims[name] == nil {
			claims[name] = more[name]
		}
	}
	return nil
}

func (c *Client) askDirectory(ctx context.Context, claims Claims, a *model.Assertion) error {
	isGoogle := c.Settings.Directory == model.DirectoryGoogle
	overflowed := a.Groups == nil && claims.overflowed(&c.Settings)
	switch {
	case isGoogle && (a.Email == "" || !a.EmailCounts(&c.Settings)):
		return failed("the provider does not say that the address is verified, " +
			"so its directory cannot be asked about it")
	case !isGoogle && !overflowed:
		return nil
	case c.Settings.Directory == "":
		return failed("you are in too many groups for the provider's token, " +
			"and the connection has no directory to ask: an administrator must set directory: entra")
	}
	d, err := openDirectory(ctx, c.http, c.Provider)
	if err == nil {
		err = d.complete(ctx, a)
	}
	if err != nil {
		return failed("the directory could not say which groups you are in: %s", shortCause(err))
	}
	return nil
}
