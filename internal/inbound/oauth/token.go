package oauth

import (
	"cmp"
	"crypto/rand"
	"errors"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4/jwt"
	"golang.org/x/oauth2"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/inbound/web"
	"example.com/ambit/internal/service"
)

type grantType string

const (
	codeGrant      grantType = "authorization_code"
	refreshGrant   grantType = "refresh_token"
	accountGrant   grantType = "client_credentials"
	assertionGrant grantType = "urn:ietf:params:oauth:grant-type:jwt-bearer"

	tokenLife = 5 * time.Minute
)

// Claims are an RFC 9068 access token's.
type Claims struct {
	jwt.Claims
	Client   string          `json:"client_id"`
	Scope    string          `json:"scope"`
	Tenant   string          `json:"tenant"`
	Username string          `json:"username"`
	Type     model.ActorType `json:"actor_type"`
	Grant    string          `json:"grant"`
}

type tokenAnswer struct {
	Access    string `json:"access_token"`
	Type      string `json:"token_type"`
	ExpiresIn int64  `json:"expires_in"`
	Scope     string `json:"scope"`
	Refresh   string `json:"refresh_token,omitempty"`
}

func (r *request) token() error {
	form, err := r.form()
	if err != nil {
		return err
	}
	var answer *tokenAnswer
	switch kind := grantType(form.Get("grant_type")); kind {
	case codeGrant:
		answer, err = r.redeem(form, kind, "code")
	case refreshGrant:
		answer, err = r.redeem(form, kind, "refresh_token")
	case accountGrant:
		answer, err = r.forAccount(form)
	case assertionGrant:
		answer, err = r.forAssertion(form)
	case "":
		err = refuse(invalidRequest, "grant_type is missing")
	default:
		err = refuse(unsupportedGrant, "grant_type is %s, %s, %s or %s",
			codeGrant, refreshGrant, accountGrant, assertionGrant)
	}
	if err == nil {
		web.WriteJSON(r.w, http.StatusOK, answer)
	}
	return err
}

func (r *request) mint(g *grant, earned *service.Earned) (*tokenAnswer, error) {
	web.Bill(r.w, g.Tenant)
	now := time.Now()
	expiry := min(model.TimeOf(now.Add(tokenLife)), earned.Until).Std()
	scope := strings.Join(earned.Scopes, " ")
	access, err := r.sign(Claims{
		Claims: jwt.Claims{
			Issuer: r.issuer, Subject: earned.Subject.String(), Audience: jwt.Audience{g.Audience}, ID: rand.Text(),
			IssuedAt: jwt.NewNumericDate(now), Expiry: jwt.NewNumericDate(expiry),
		},
		Client: g.Client, Scope: scope, Tenant: earned.Tenant.Slug,
		Username: earned.Name, Type: earned.Type, Grant: g.ID,
	})
	// Clients read an expires_in of zero as "never".
	return &tokenAnswer{Access: access, Type: "Bearer", ExpiresIn: max(expiry.Unix()-now.Unix(), 1), Scope: scope}, err
}

func (r *request) forAccount(form url.Values) (*tokenAnswer, error) {
	caller, err := r.authenticateAccount(form)
	if err != nil {
		return nil, err
	}
	server, err := r.findServer(form.Get("resource"))
	if err != nil {
		return nil, err
	}
	g := r.newGrant(caller.HeldTo(), caller.Holder(), &knownClient{client: client{ID: caller.Name()}}, server)
	return r.mintOnce(g, requested(form.Get("scope"), server))
}

// mintOnce begins a grant that lasts for one access token.
func (r *request) mintOnce(g *grant, scopes []string) (*tokenAnswer, error) {
	earned, err := r.earn(g, scopes)
	if err == nil {
		g.Granted = earned.Scopes
		_, err = r.begin(g, tokenLife)
	}
	if err != nil {
		return nil, err
	}
	return r.mint(g, earned)
}

var verifierForm = regexp.MustCompile(`^[\w.~-]{43,128}$`)

// claim finds the grant of a code or a refresh token.
// One that is used up, or a code with the wrong proof, ends its family.
func (r *request) claim(form url.Values, kind grantType, secret string, from *knownClient) (*grant, error) {
	g, err := r.findGrant(service.HashSecret(familyOf(secret)))
	verifier, wrong := form.Get("code_verifier"), ""
	switch {
	case err != nil:
		return nil, err
	case g == nil || g.Client != from.ID || g.Replaced:
		return nil, refuse(invalidGrant,
			"it is unknown, has expired or been revoked or replaced, or is another client's")
	case g.Confidential && isDocumentURL(from.ID) && !from.proven:
		return nil, errUnsigned
	case !g.takes(service.HashSecret(secret), model.Now()) || g.awaitsCode() != (kind == codeGrant):
		wrong = "it has been used already, so every token that came from it is revoked"
	case kind == refreshGrant:
	case !verifierForm.MatchString(verifier) || oauth2.S256ChallengeFromVerifier(verifier) != g.Challenge:
		wrong = "the code_verifier does not match the code_challenge"
	case cmp.Or(form.Get("redirect_uri"), g.Redirect) != g.Redirect:
		wrong = "the redirect_uri is not the one that the code was sent to"
	}
	if wrong != "" {
		return nil, cmp.Or(r.end(g), refuse(invalidGrant, "%s", wrong))
	}
	return g, nil
}

func (r *request) redeem(form url.Values, kind grantType, parameter string) (*tokenAnswer, error) {
	from, err := r.authenticate(form, r.findClient)
	if err != nil {
		return nil, err
	}
	secret := form.Get(parameter)
	if secret == "" {
		return nil, refuse(invalidRequest, "%s is missing", parameter)
	}
	for range mostKept { // each round has a winner, so this many requests at once all get through
		answer, err := r.trade(form, kind, secret, from)
		if !errors.Is(err, errOvertaken) {
			return answer, err
		}
	}
	return nil, model.Errorf(model.CodeBusy, "too many requests are using this grant at once: try again")
}

var errOvertaken = errors.New("another request changed the grant first")

// trade gives new tokens for a code or a refresh token. After errOvertaken the secret must be judged again.
func (r *request) trade(form url.Values, kind grantType, secret string, from *knownClient) (*tokenAnswer, error) {
	old, err := r.claim(form, kind, secret, from)
	if err != nil {
		return nil, err
	}
	if resource := form.Get("resource"); resource != "" {
		server := r.tenant.Server(resource)
		if server == nil || server.ID != old.Server {
			return nil, refuse(invalidTarget, "the user allowed this client for %s alone", old.Audience)
		}
	}
	g := *old
	g.offer, g.IP, g.Challenge, g.Redirect = old.allowed(), r.call.IP, "", ""
	scopes, err := g.narrow(form.Get("scope"))
	if err != nil {
		return nil, err
	}
	earned, err := r.earn(&g, scopes)
	if err != nil {
		return nil, err
	}
	answer, err := r.mint(&g, earned)
	if err == nil && strings.HasPrefix(from.ID, dynamicPrefix) {
		err = dynamicClients.Put(r.raw.Context(), r.Service, r.dynamicKey(from.ID), "", *from, usedLife)
	}
	if err == nil && kind == codeGrant {
		err = r.replaceOlder(&g)
	}
	if err != nil {
		return nil, err
	}
	answer.Refresh, g.Granted = newSecret(familyOf(secret)), earned.Scopes
	next := service.HashSecret(answer.Refresh)
	if kind == codeGrant {
		g.rotation = rotation{Current: next} // a code has no grace
	} else {
		g.rotation = old.after(service.HashSecret(secret), next, model.Now())
	}
	won, err := grants.Swap(r.raw.Context(), r.Service, g.ID, *old, g, time.Until(earned.SignInEnds.Std()))
	if err == nil && !won {
		err = errOvertaken
	}
	return answer, err
}
