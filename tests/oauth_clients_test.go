package tests

import (
	"encoding/json"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"

	"example.com/ambit/ambithttp"
	"example.com/ambit/internal/inbound/web"
	"example.com/ambit/internal/service"
)

// register has a client register itself, with the usual redirect unless it gives others.
func (w *world) register(metadata obj) *answer {
	w.t.Helper()
	if metadata["redirect_uris"] == nil {
		metadata["redirect_uris"] = []string{callback}
	}
	return w.with("").do("POST "+oauthAt+"register", metadata)
}

func TestOnlyALoopbackRedirectMayChangeItsPort(t *testing.T) {
	t.Parallel()
	f := example(t, sqlite(t), dev).flow(alice)
	for _, c := range []struct {
		registered, used string
		accepted         bool
	}{
		{"http://127.0.0.1/cb", "http://127.0.0.1:51234/cb", true},
		{"http://localhost/cb", "http://localhost:51234/cb", true},
		{"http://[::1]/cb", "http://[::1]:51234/cb", true},
		{"http://127.0.0.1:33418/cb", "http://127.0.0.1:51234/cb", true},
		{"http://localhost:33418/cb?a=1", "http://localhost/cb?a=1", true},
		{"editor://auth/cb", "editor://auth/cb", true},
		{"editor://auth/cb", "editor://auth:51234/cb", false},
		{"http://localhost/cb", "http://127.0.0.1:51234/cb", false},
		{"http://localhost/cb", "http://localhost:51234/cb?a=1", false},
		{"http://localhost/cb", "http://localhost.example.com:51234/cb", false},
		{"https://app.example.com/cb", "https://app.example.com:51234/cb", false},
	} {
		t.Log(c.registered, "comes back as", c.used)
		f.client = f.register(obj{"redirect_uris": []string{c.registered}}).is(201).at("client_id")
		page := f.authorize("redirect_uri", c.used)
		if !c.accepted {
			equal(t, page.is(400, "redirect_uri").Header.Get("Location"), "")
			continue
		}
		back := f.browser.allow(page.is(200))
		equal(t, strings.HasPrefix(back.Header.Get("Location"), c.used), true)
		f.redeem(back.redirected("code"), "redirect_uri", c.used).is(200)
	}
}

func TestEachSpellingOfAServersURLIsThatServer(t *testing.T) {
	t.Parallel()
	f := example(t, sqlite(t), dev).flow(alice)
	spellings := []string{"https://mcp.example.com", "https://mcp.example.com/", "HTTPS://MCP.example.com:443/"}
	for _, stored := range spellings[:2] {
		f.as(olivia).do("PATCH "+acme+"/servers/github-mcp", obj{"url": stored}).is(200)
		for _, asked := range spellings {
			tokens := f.refresh(f.redeem(f.code("resource", asked)).is(200), "resource", asked).is(200)
			for _, own := range spellings {
				resource := &ambithttp.Resource{Issuer: f.BaseURL + "/tenants/acme", URL: own}
				equal(t, statusAt(t, resource, tokens.at("access_token")), 200)
			}
		}
	}
}

func TestTheIssuerIsSpeltOneWayEverywhere(t *testing.T) {
	t.Parallel()
	f := example(t, sqlite(t), dev).flow(alice)
	const metadata = "/.well-known/oauth-authorization-server/tenants/"
	issuer := f.BaseURL + "/tenants/acme"
	equal(t, f.with("").get(metadata+"acme").is(200).at("issuer"), issuer)
	equal(t, claimsOf(f.redeem(f.code())).Issuer, issuer)
	equal(t, f.authorize("response_type", "token").redirected("iss"), issuer)
	f.with("").get(metadata + "ACME").is(404)
	f.with("").get(metadata + "acme/").is(404)

	address := freeAddress(t)
	serve := []string{"serve", "--db", f.db, "--listen", address, "--base-url", "https://Ambit.example.com:443/"}
	spawn(t, address, nil, built(t, "cmd/ambit"), serve...)
	behindProxy := f.with("").do("GET http://"+address+metadata+"acme", nil, "X-Forwarded-Host", "other.example.com")
	equal(t, behindProxy.is(200).at("issuer"), "https://Ambit.example.com:443/tenants/acme")
}

func TestARegistrationsUnknownMembersAreIgnored(t *testing.T) {
	t.Parallel()
	f := example(t, sqlite(t), dev).flow(alice)
	registered := f.register(obj{
		"application_type": "native", "client_name#ja": "エディタ", "logo_uri": nil, "contacts": []string{pat},
		"software_version": 2, "x-vendor": obj{"nested": []obj{{}}}, "scope": "openid unheard-of",
		"grant_types": []string{"authorization_code", "urn:ietf:params:oauth:grant-type:device_code"},
		// These are Ambit's to choose.
		"client_id": "editor", "secret_hash": "00",
	}).is(201)
	f.client = registered.at("client_id")
	contains(t, f.client, "dyn_")
	f.redeem(f.code()).is(200)
}

func TestHabitualScopesAreNoError(t *testing.T) {
	t.Parallel()
	f := example(t, sqlite(t), dev).flow(alice)
	for _, scope := range []string{"offline_access audit_log.read", "audit_log.read openid profile email"} {
		tokens := f.redeem(f.code("scope", scope), "scope", scope).is(200)
		equal(t, tokens.at("scope"), "audit_log.read")
		equal(t, f.refresh(tokens, "scope", scope).is(200).at("scope"), "audit_log.read")
	}
	lacks(t, f.authorize("scope", "openid audit_log.read").is(200).body, "will not get")
	tokens := f.redeem(f.code("scope", "audit_log.read")).is(200)
	equal(t, f.refresh(tokens, "scope", "audit_log.read offline_access").is(200).at("scope"), "audit_log.read")
}

func TestNoResourceMeansTheOnlyServer(t *testing.T) {
	t.Parallel()
	f := example(t, sqlite(t), dev).flow(alice)
	equal(t, f.authorize("resource", "").redirected("error"), "invalid_target")

	f.as(olivia).do("DELETE "+acme+"/servers/deploy-mcp", nil).is(204)
	link := *f.authorize().Request.URL
	query := link.Query()
	query.Del("resource")
	link.RawQuery = query.Encode()
	tokens := f.redeem(f.browser.allow(f.browser.get(link.String()).is(200, github)).redirected("code"))
	equal(t, strings.Join(claimsOf(tokens).Audience, " "), github)
	equal(t, f.authorize("resource", "https://other.example.com").redirected("error"), "invalid_target")

	const files = "https://files.example.com/mcp"
	server := obj{"slug": "files", "url": files, "project": "web", "scopes": obj{"read": []string{"storage.read"}}}
	f.as(olivia).do("POST "+acme+"/servers", server).is(201)
	equal(t, strings.Join(claimsOf(f.refresh(tokens)).Audience, " "), github)
	key := cliOK(t, "service-account", "key", "ci", "--tenant", "acme", "--db", f.db)
	asAccount := values("grant_type", "client_credentials", "client_id", "ci", "client_secret", key)
	f.with("").do("POST "+oauthAt+"token", asAccount).is(400, "invalid_target")
	f.as(olivia).do("DELETE "+acme+"/servers/github-mcp", nil).is(204)
	equal(t, strings.Join(claimsOf(f.with("").do("POST "+oauthAt+"token", asAccount)).Audience, " "), files)
}

// A publisher serves a client's metadata document. The URL's query gives the response's headers.
type publisher struct {
	*httptest.Server
	fetches atomic.Int64
}

// publish serves a document with more members than its id, name and redirect.
func publish(t *testing.T, more obj) *publisher {
	p := new(publisher)
	p.Server = httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		p.fetches.Add(1)
		id := "https://" + r.Host + r.URL.RequestURI()
		document := obj{"client_id": id, "client_name": "Test", "redirect_uris": []string{callback}}
		maps.Copy(document, more)
		maps.Copy(w.Header(), r.URL.Query())
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(document)
	}))
	t.Cleanup(p.Close)
	return p
}

// trusted lets Ambit reach the publisher.
func (p *publisher) trusted(site *web.Site, _ *service.Options) { site.Outbound = p.Client() }

func prefersKeys(methods ...string) obj {
	return obj{
		"token_endpoint_auth_method":            "private_key_jwt",
		"token_endpoint_auth_methods_supported": methods,
		"token_endpoint_auth_signing_alg":       "RS256",
	}
}

func TestADocumentThatPrefersKeysConnectsIfItAlsoListsNone(t *testing.T) {
	t.Parallel()
	p := publish(t, prefersKeys("none", "private_key_jwt"))
	f := example(t, sqlite(t), dev, p.trusted).flow(alice)
	f.client = p.URL + "/client.json"
	host := must(url.Parse(p.URL)).Host
	f.authorize().is(200, "<dt>Published by</dt><dd>"+host+"</dd>")
	f.refresh(f.redeem(f.code()).is(200)).is(200)
	f.browser.get("/t/acme/profile").is(200, "Test ("+host+")")

	withASecret := obj{"token_endpoint_auth_method": "client_secret_post"}
	for want, document := range map[string]obj{"needs one of jwks_uri": prefersKeys("private_key_jwt"), "must have none": withASecret} {
		f.authorize("client_id", publish(t, document).URL+"/client.json").is(400, want)
	}
}

func TestADocumentIsCachedAsItsHeadersSay(t *testing.T) {
	t.Parallel()
	p := publish(t, nil)
	f := example(t, sqlite(t), dev, p.trusted).flow(alice)
	for headers, want := range map[string]int64{
		"Cache-Control=public,max-age=3600":     1,
		"Cache-Control=max-age=3600&Age=3600":   2,
		"Cache-Control=no-store":                2,
		"Cache-Control=no-cache,max-age=3600":   2,
		"Expires=Fri,+01+Jan+2100+00:00:00+GMT": 1,
		"Etag=1":                                2,
	} {
		p.fetches.Store(0)
		f.code("client_id", p.URL+"/client.json?"+headers) // the page, and then the click
		if got := p.fetches.Load(); got != want {
			t.Errorf("%s: fetched %d times, want %d", headers, got, want)
		}
	}
}

func TestABadRequestOfAStrangersClientDoesNotRedirectBeforeSignIn(t *testing.T) {
	t.Parallel()
	p := publish(t, nil)
	f := example(t, sqlite(t), dev, p.trusted).flow(alice)
	f.as(adam).do("POST "+acme+"/clients", obj{"slug": "editor", "redirect_uris": []string{callback}}).is(201)
	f.browser = f.visitor("/cb")
	for _, c := range []struct{ parameter, value, code string }{
		{"response_type", "token", "unsupported_response_type"},
		{"code_challenge", "", "invalid_request"},
		{"code_challenge_method", "plain", "invalid_request"},
		{"resource", "https://other.example.com", "invalid_target"},
		{"resource", "", "invalid_target"},
	} {
		for _, client := range []string{f.client, p.URL + "/client.json"} {
			page := f.authorize("client_id", client, c.parameter, c.value).is(400, "cannot be connected", c.code)
			equal(t, page.Header.Get("Location"), "")
		}
		equal(t, f.authorize("client_id", "editor", c.parameter, c.value).redirected("error"), c.code)
	}
	f.authorize("scope", "unheard-of", "prompt", "none").is(200, "Sign in")
}
