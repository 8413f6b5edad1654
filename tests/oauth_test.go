package tests

import (
	"encoding/base64"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"

	"example.com/ambit/ambithttp"
	"example.com/ambit/internal/inbound/oauth"
	"example.com/ambit/internal/inbound/web"
	"example.com/ambit/internal/service"
)

const (
	oauthAt, github = "/tenants/acme/oauth/", "https://github-mcp.example.com/mcp"
	alicesScopes    = "audit_log.read github.pr:write mcp:tools:write"
	callback        = "http://127.0.0.1/cb"
)

var verifier = oauth2.GenerateVerifier()

// A flow is one registered client, and a user's browser in development mode.
type flow struct {
	*world
	client  string
	browser *caller
}

func (w *world) flow(user string) *flow {
	registered := w.with("").do("POST "+oauthAt+"register", obj{
		"client_name":   "<b>Editor</b>",
		"redirect_uris": []string{callback, "http://localhost/cb", "https://app.example.com:8443/cb"},
		"unheard_of":    1,
	})
	f := &flow{w, registered.is(201).at("client_id"), w.visitor("/cb")}
	f.browser.post(f.browser.get("/signin"), "/signin/dev", "user", user).is(200)
	return f
}

func values(pairs ...string) url.Values {
	all := url.Values{}
	for i := 0; i < len(pairs); i += 2 {
		all.Set(pairs[i], pairs[i+1])
	}
	return all
}

func (f *flow) authorize(pairs ...string) *answer {
	return f.browser.get(oauthAt + "authorize?" + values(append([]string{
		"client_id", f.client, "redirect_uri", callback, "response_type", "code", "state", "s t", "resource", github,
		"code_challenge", oauth2.S256ChallengeFromVerifier(verifier), "code_challenge_method", "S256",
	}, pairs...)...).Encode())
}

func (a *answer) redirected(name string) string {
	a.t.Helper()
	return must(a.is(303).Location()).Query().Get(name)
}

var offerField = regexp.MustCompile(`name="offer" value="(\w+)"`)

// allow presses Allow on a consent page.
func (c *caller) allow(consent *answer) *answer {
	c.t.Helper()
	offer := offerField.FindStringSubmatch(consent.body)[1]
	return c.post(consent, consent.Request.URL.String(), "answer", "allow", "offer", offer)
}

func (f *flow) code(pairs ...string) string {
	f.t.Helper()
	back := f.browser.allow(f.authorize(pairs...).is(200))
	equal(f.t, back.redirected("state")+" "+back.redirected("iss"), "s t "+f.BaseURL+"/tenants/acme")
	return back.redirected("code")
}

func (f *flow) redeem(code string, pairs ...string) *answer {
	return f.with("").
		do("POST "+oauthAt+"token",
			values(append([]string{
				"grant_type", "authorization_code", "client_id", f.client, "code", code, "code_verifier", verifier,
			}, pairs...)...))
}

func (f *flow) refresh(tokens *answer, pairs ...string) *answer {
	return f.with("").
		do("POST "+oauthAt+"token",
			values(append([]string{
				"grant_type", "refresh_token", "client_id", f.client, "refresh_token", tokens.at("refresh_token"),
			}, pairs...)...))
}

func (w *world) introspect(token string) string {
	answer := w.app.do("POST "+oauthAt+"introspect", values("token", token)).is(200)
	return strings.TrimSpace(answer.at("active") + " " + answer.at("scope"))
}

func statusAt(t testing.TB, resource *ambithttp.Resource, token string) int {
	r, w := httptest.NewRequestWithContext(t.Context(), "GET", "/", nil), httptest.NewRecorder()
	r.Header.Set("Authorization", "Bearer "+token)
	resource.Protect(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {})).ServeHTTP(w, r)
	return w.Code
}

func TestOAuthClientsAsTheyReallyCome(t *testing.T) {
	t.Parallel()
	f := example(t, sqlite(t), dev).flow(alice)
	issuer := f.BaseURL + "/tenants/acme"
	equal(t, f.with("").do("GET /.well-known/oauth-authorization-server/tenants/acme", nil, "Host", "localhost").
		is(200).at("issuer"), issuer)
	f.authorize().is(200, "&lt;b&gt;Editor&lt;/b&gt;", "127.0.0.1", "github-mcp", "github:admin", "github.repo.delete")
	for _, uri := range []string{
		"http://127.0.0.1:51234/cb", "http://localhost:51234/cb", "https://app.example.com:8443/cb",
	} {
		f.redeem(f.code("redirect_uri", uri), "redirect_uri", uri).is(200)
	}
	for _, uri := range []string{
		"https://app.example.com:9443/cb", "https://app.example.com/cb",
		"http://127.0.0.1/cb/x", "http://127.0.0.1:1@app.example.com/cb", "",
	} {
		equal(t, f.authorize("redirect_uri", uri).is(400, "redirect_uri").Header.Get("Location"), "")
	}
	f.authorize("client_id", "unknown").is(400, "not registered")
	equal(t, f.redeem(f.code("scope", "openid offline_access audit_log.read github:admin")).is(200).at("scope"),
		"audit_log.read")

	f.as(olivia).do("PATCH "+acme+"/servers/github-mcp", obj{"url": "https://mcp.example.com"}).is(200)
	contains(t, f.authorize("resource", "https://mcp.example.com//").Header.Get("Location"), "invalid_target")
	token := f.redeem(f.code("resource", "https://mcp.example.com/"), "resource", "https://mcp.example.com/").
		is(200).at("access_token")
	contains(t, string(must(base64.RawURLEncoding.DecodeString(strings.Split(token, ".")[0]))), `"typ":"at+jwt"`)
	for own, want := range map[string]int{
		"https://mcp.example.com":       200,
		"https://mcp.example.com/":      200,
		"https://mcp.example.com/other": 401,
	} {
		equal(t, statusAt(t, &ambithttp.Resource{Issuer: issuer, URL: own}, token), want)
	}
	f.with(token).get("/v1/me").is(401)

	for code, pairs := range map[string][]string{
		"invalid_target":            {"resource", github},
		"invalid_request":           {"code_challenge_method", "plain"},
		"unsupported_response_type": {"response_type", "token"},
	} {
		equal(t, f.authorize(pairs...).redirected("error"), code)
	}
	consent := f.authorize("resource", "https://deploy-mcp.example.com/mcp").is(200, "Sign in again with MFA")
	contains(t,
		f.browser.post(consent, consent.Request.URL.String(), "answer", "allow").redirected("error_description"), "MFA")
	f.browser.do("POST "+consent.Request.URL.String(), values("answer", "allow")).is(403)
	f.with("").do("POST "+oauthAt+"register", obj{"redirect_uris": []string{"javascript:alert(1)"}}).
		is(400, "invalid_redirect_uri")
	eventually(t, "registration is limited", func() bool {
		return f.with("").do("POST "+oauthAt+"register", obj{}).StatusCode == 429
	})
}

func TestReplayedCodesAndTokensFail(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		f := example(t, db, dev).flow(alice)
		replica := &flow{world: start(t, db), client: f.client}
		const refused = `"error":"invalid_grant"`

		code := f.code()
		tokens := replica.redeem(code).is(200)
		equal(t, tokens.at("scope"), alicesScopes)
		f.redeem(code).is(400, refused)
		f.refresh(tokens).is(400, refused)
		for range 5 {
			code = f.code()
			equal(t, together(func() *answer { return f.redeem(code) }, func() *answer { return replica.redeem(code) }),
				"200 400")
		}
		f.redeem(f.code(), "code_verifier", oauth2.GenerateVerifier()).is(400, refused)
		f.redeem(f.code(), "redirect_uri", "http://localhost/cb").is(400, refused)
		f.redeem(f.code(), "client_id", f.flow(vic).client).is(400, refused)
		f.redeem(f.code(), "resource", "https://deploy-mcp.example.com/mcp").is(400, "invalid_target")
		f.redeem("", "grant_type", "refresh_token", "refresh_token", f.code()).is(400, refused)

		first := f.redeem(f.code()).is(200)
		second := f.refresh(first).is(200)
		equal(t, f.introspect(second.at("access_token")), "true "+alicesScopes)
		f.backdateRefreshes(31 * time.Second)
		f.refresh(first).is(400, refused)
		f.refresh(second).is(400, refused)
		equal(t, f.introspect(second.at("access_token")), "false")

		tokens = f.redeem(f.code("scope", "audit_log.read")).is(200)
		f.refresh(tokens, "scope", "github.pr:write").is(400, "invalid_scope")
		equal(t, f.app.do("POST /tenants/globex/oauth/introspect", values("token", tokens.at("access_token"))).
			at("active"), "false")
		equal(t, statusAt(t, &ambithttp.Resource{Issuer: f.BaseURL + "/tenants/globex", URL: github},
			tokens.at("access_token")), 401)
		f.with("").do("POST "+oauthAt+"introspect", values("token", tokens.at("access_token"))).
			is(401, "invalid_client")
		f.with("").do("POST "+oauthAt+"revoke", values("client_id", f.client, "token", tokens.at("refresh_token"))).
			is(200)
		equal(t, f.introspect(tokens.at("access_token")), "false")
	})
}

func TestTokensFollowTheAccessBehindThem(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		f := example(t, db, dev).flow(alice)
		owner := f.as(olivia)
		tokens := f.redeem(f.code()).is(200, `"expires_in":300`)
		owner.do("DELETE "+acme+"/groups/engineering/members/users/"+alice, nil).is(204)
		equal(t, f.introspect(tokens.at("access_token")), "true audit_log.read")
		owner.grant(obj{"user": alice, "role": "pr_writer", "expires_at": time.Now().Add(100 * time.Second)}).is(201)
		tokens = f.refresh(tokens).is(200, alicesScopes)
		if must(strconv.Atoi(tokens.at("expires_in"))) > 100 {
			t.Errorf("the token outlasts its binding: %s", tokens.at("expires_in"))
		}

		resource := &ambithttp.Resource{Issuer: f.BaseURL + "/tenants/acme", URL: github}
		ok(t, oauth.Rotate(t.Context(), f.Service, "acme"))
		equal(t, statusAt(t, resource, tokens.at("access_token")), 200)
		ok(t, oauth.Rotate(t.Context(), f.Service, "acme"))
		equal(t, f.introspect(tokens.at("access_token")), "false")

		tokens = f.refresh(tokens).is(200)
		profile := f.browser.get("/t/acme/profile").is(200, "&lt;b&gt;Editor")
		f.browser.post(profile, "/t/acme/profile", "do", regexp.MustCompile(`withdraw \w+`).FindString(profile.body)).
			is(200, "You revoked the tokens of")
		f.refresh(tokens).is(400)

		tokens = f.redeem(f.code()).is(200)
		owner.do("DELETE "+acme+"/members/"+alice, nil).is(204)
		owner.do("POST "+acme+"/import", "user,role\n"+alice+",auditor").is(200)
		f.refresh(tokens).is(400) // the new membership inherits nothing
	})
}

func TestServiceAccountsUseClientCredentials(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t))
	const files = "https://files.example.com/mcp"
	w.as(olivia).do("POST "+acme+"/servers", obj{
		"slug":    "files",
		"url":     files,
		"project": "web",
		"scopes":  obj{"read": []string{"storage.read"}, "deploy": []string{"deploy.run"}},
	}).is(201)
	config := clientcredentials.Config{
		ClientID:       "ci",
		ClientSecret:   cliOK(t, "service-account", "key", "ci", "--tenant", "acme", "--db", w.db),
		TokenURL:       w.BaseURL + oauthAt + "token",
		EndpointParams: values("resource", files),
	}
	token := must(config.Token(t.Context()))
	equal(t, w.introspect(token.AccessToken), "true read")
	fails := func(change func(*clientcredentials.Config), parts ...string) {
		t.Helper()
		changed := config
		change(&changed)
		_, err := changed.Token(t.Context())
		contains(t, fmt.Sprint(err), parts...)
	}
	fails(func(c *clientcredentials.Config) { c.EndpointParams = values("resource", github) },
		"invalid_scope", "project")
	fails(func(c *clientcredentials.Config) { c.ClientID = "other" }, "invalid_client")
	fails(func(c *clientcredentials.Config) { c.ClientSecret = w.app.secret }, "invalid_client")
	fails(func(c *clientcredentials.Config) { c.TokenURL = w.BaseURL + "/tenants/globex/oauth/token" },
		"invalid_client")
	w.as(olivia).do("PATCH "+acme+"/service-accounts/ci", obj{"disabled": true}).is(200)
	equal(t, w.introspect(token.AccessToken), "false")
}

func TestClientsByDocumentByAdministratorAndWithASecret(t *testing.T) {
	t.Parallel()
	documents := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		web.WriteJSON(w, 200, obj{
			"client_id":     "https://" + r.Host + "/client.json",
			"client_name":   "Documented",
			"redirect_uris": []string{callback},
		})
	}))
	defer documents.Close()
	f := example(t, sqlite(t), dev, func(site *web.Site, _ *service.Options) { site.Outbound = documents.Client() }).
		flow(alice)
	f.authorize("client_id", documents.URL+"/other.json").is(400, "another client_id")
	f.client = documents.URL + "/client.json"
	f.authorize().is(200, "Documented")
	f.refresh(f.redeem(f.code()).is(200)).is(200)

	f.client = f.as(adam).do("POST "+acme+"/clients", obj{"slug": "editor", "redirect_uris": []string{callback}}).
		is(201).at("slug")
	tokens := f.redeem(f.code()).is(200)
	f.as(adam).do("DELETE "+acme+"/clients/editor", nil).is(204)
	equal(t, f.introspect(tokens.at("access_token")), "false")

	registered := f.with("").do("POST "+oauthAt+"register",
		obj{"redirect_uris": []string{callback}, "token_endpoint_auth_method": "client_secret_post"}).is(201)
	f.client = registered.at("client_id")
	f.redeem(f.code()).is(401, "invalid_client")
	f.redeem(f.code(), "client_secret", registered.at("client_secret")).is(200)
}

func TestATenantsSignInBringsItsMFAButNoOverride(t *testing.T) {
	t.Parallel()
	p := withProvider(example(t, sqlite(t), dev))
	p.set(obj{"join": "open"})
	p.as(olivia).do("POST "+acme+"/servers", obj{
		"slug":   "admin",
		"url":    "https://admin.example.com",
		"scopes": obj{"read": []string{"tenant.read"}},
	}).is(201)
	through := func(user string, more obj) *flow {
		f := p.flow(user)
		p.expect(user, more)
		f.browser.get(signInToAcme).is(200)
		return f
	}
	f := through(alice, obj{"amr": []string{"pwd", "mfa"}})
	tokens := f.redeem(f.code("resource", "https://deploy-mcp.example.com/mcp")).is(200, "deploy:run")
	p.set(obj{"claim_max_age": "1s"})
	eventually(t, "the sign-in is too old", func() bool { return p.introspect(tokens.at("access_token")) == "false" })
	f.refresh(tokens).is(400, "too old")

	p.set(obj{"claim_max_age": nil})
	p.flow(root).authorize("resource", "https://admin.example.com").is(200, "It will get")
	through(root, nil).authorize("resource", "https://admin.example.com").is(200, "earned none")
}
