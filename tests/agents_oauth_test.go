package tests

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"maps"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
	"github.com/modelcontextprotocol/go-sdk/auth/extauth"
	"github.com/modelcontextprotocol/go-sdk/mcp"
	"github.com/modelcontextprotocol/go-sdk/oauthex"
	"golang.org/x/oauth2"

	"example.com/ambit/internal/inbound/web"
)

func TestACatalogScopeIsEarnedAnywhereInTheTenantThatWasPicked(t *testing.T) {
	t.Parallel()
	p := newProduct(t, sqlite(t))
	client := p.newClient(obj{})
	earned := func(user, picks string, unticks ...string) string {
		tokens := p.tokensFor(p.person(user, picks, unticks...), client).is(200)
		equal(t, claimsOf(tokens).Issuer, p.BaseURL)
		refreshed := p.exchange("grant_type", "refresh_token", "client_id", client,
			"refresh_token", tokens.at("refresh_token"), "scope", "deploy docs:read docs:write pay").is(200)
		equal(t, refreshed.at("scope"), tokens.at("scope"))
		return claimsOf(tokens).Tenant + " " + tokens.at("scope")
	}
	equal(t, earned(kai, "North"), "north deploy docs:read docs:write pay")
	equal(t, earned(kai, "North", "pay", "deploy"), "north docs:read docs:write")
	equal(t, earned(kai, "South"), "south docs:read")
	equal(t, earned(lea, "she is not asked"), "north docs:read")

	link := p.authorizeAt(client, "tenant", "south")
	p.person(kai, "").get(link).is(200, "<dd>South", "Choose another")
	p.person(lea, "").get(link).is(200, "in the organisation that the link names", ">North</a>")
	link = p.authorizeAt(client)
	contains(t, p.person(lea, "", "docs:read").consent(link).redirected("error_description"), "allowed none")
	contains(t, p.person("stranger@example.com", "").consent(link).redirected("error_description"), "any tenant")

	bound := p.as(nina).do("POST "+north+"/bindings", obj{"user": lea, "role": "pay.clerk", "requires_mfa": true}).is(201)
	p.person(lea, "").get(link).is(200, "Sign in again with MFA")
	tokens := p.tokensFor(p.person(lea, "", "pay"), client).is(200)
	p.as(nina).do("PATCH "+north+"/bindings/"+bound.at("id"), obj{"requires_mfa": false}).is(200)
	refresh := []string{"grant_type", "refresh_token", "client_id", client, "refresh_token", tokens.at("refresh_token")}
	equal(t, p.exchange(refresh...).is(200).at("scope"), "docs:read") // she unticked it before she had earned it
	p.with("").do("POST /tenants/north/oauth/token", values(refresh...)).is(401)
}

func TestAllowingAClientAgainReplacesItsGrantInThatTenantAlone(t *testing.T) {
	t.Parallel()
	p := newProduct(t, sqlite(t))
	client := p.newClient(obj{})
	active := func(tokens *answer) string {
		return p.app.do("POST /oauth/introspect", values("token", tokens.is(200).at("access_token"))).at("active")
	}
	broad, south := p.tokensFor(p.person(kai, "North"), client), p.tokensFor(p.person(kai, "South"), client)
	narrow := p.tokensFor(p.person(kai, "North", "pay"), client)
	equal(t, active(broad)+" "+active(south)+" "+active(narrow), "false true true")
	p.exchange("grant_type", "refresh_token", "client_id", client, "refresh_token", broad.at("refresh_token")).
		is(400, "replaced")
	lacks(t, p.person(kai, "").get("/t/north/profile").is(200, "docs:write").body, "<code>pay</code>")
}

func TestATenantListsItsClientsAndSwitchesOffRegistration(t *testing.T) {
	t.Parallel()
	published := publish(t, nil)
	f := example(t, sqlite(t), dev, published.trusted).flow(alice)
	owner := f.as(olivia)
	for _, slug := range []string{"editor", "other"} {
		owner.do("POST "+acme+"/clients", obj{"slug": slug, "redirect_uris": []string{callback}}).is(201)
	}
	lookalike := f.register(obj{"redirect_uris": []string{"https://editor/cb"}}).is(201).at("client_id")
	const list = acme + "/values/authorization.allowed_clients"
	owner.do("POST "+acme+"/values", obj{"name": "authorization.allowed_clients", "value": []string{}}).is(201)
	for _, c := range []struct {
		listed, client, redirect string
		allowed                  bool
	}{
		{"editor", "editor", callback, true},
		{"editor", "other", callback, false},
		{"editor", lookalike, "https://editor/cb", false},
		{"app.example.com", f.client, "https://app.example.com:8443/cb", true},
		{"app.example.com", f.client, callback, false},
		{published.URL + "/a.json", published.URL + "/a.json", callback, true},
		{published.URL + "/a.json", published.URL + "/b.json", callback, false},
		{"127.0.0.1", published.URL + "/b.json", callback, true},
	} {
		t.Log(c)
		owner.do("PATCH "+list, obj{"value": []string{c.listed}}).is(200)
		if page := f.authorize("client_id", c.client, "redirect_uri", c.redirect); c.allowed {
			page.is(200, "It will get")
		} else {
			equal(t, page.redirected("error"), "access_denied")
		}
	}
	owner.do("DELETE "+list, nil).is(204)

	const metadata = "/.well-known/oauth-authorization-server/tenants/"
	owner.do("POST "+acme+"/values", obj{"name": "authorization.dynamic_registration", "value": false}).is(201)
	f.register(obj{}).is(400, "cannot register themselves")
	equal(t, f.authorize().redirected("error"), "access_denied")
	f.authorize("client_id", "editor").is(200)
	lacks(t, f.with("").get(metadata+"acme").is(200).body, "registration_endpoint")
	f.with("").get(metadata+"globex").is(200, "registration_endpoint")
}

// A signer is the key of a client, or of an identity provider.
type signer struct{ *ecdsa.PrivateKey }

func newSigner() signer { return signer{must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))} }

func (s signer) keys() jose.JSONWebKeySet {
	return jose.JSONWebKeySet{Keys: []jose.JSONWebKey{{Key: s.Public()}}}
}

// sign makes a JWT that is live and new. Later claims replace earlier ones.
func (s signer) sign(kind string, claims ...obj) string {
	all := obj{"jti": rand.Text(), "iat": time.Now().Unix(), "exp": time.Now().Add(5 * time.Minute).Unix()}
	for _, more := range claims {
		maps.Copy(all, more)
	}
	key := jose.SigningKey{Algorithm: jose.ES256, Key: s.PrivateKey}
	return must(jwt.Signed(must(jose.NewSigner(key, new(jose.SignerOptions).WithType(jose.ContentType(kind))))).
		Claims(all).Serialize())
}

func TestAClientThatHasAKeyMustSignWithIt(t *testing.T) {
	t.Parallel()
	key := newSigner()
	keys := publish(t, obj{"keys": key.keys().Keys})
	signs := obj{"token_endpoint_auth_method": "private_key_jwt", "jwks_uri": keys.URL + "/keys"}
	p := newProduct(t, sqlite(t), keys.trusted)
	public := pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: must(x509.MarshalPKIXPublicKey(key.Public()))})
	cliOK(t, "client", "create", "by-pem", "--redirect-uri", callback, "--public-key", string(public), "--db", p.db)
	cliOK(t, "client", "create", "by-url", "--redirect-uri", callback, "--jwks-uri", keys.URL+"/keys", "--db", p.db)
	him := p.person(kai, "North")
	for _, client := range []string{
		"by-pem", "by-url", publish(t, signs).URL + "/client.json?Cache-Control=max-age=60",
		p.newClient(obj{"token_endpoint_auth_method": "private_key_jwt", "jwks": key.keys()}),
	} {
		t.Log(client)
		proof := func(by signer, claims obj) []string {
			return []string{
				"client_assertion_type", "urn:ietf:params:oauth:client-assertion-type:jwt-bearer",
				"client_assertion", by.sign("JWT", obj{"iss": client, "sub": client, "aud": p.BaseURL}, claims),
			}
		}
		p.tokensFor(him, client).is(401, "private_key_jwt")
		first := proof(key, nil)
		token := p.tokensFor(him, client, first...).is(200).at("refresh_token")
		refresh := func(more []string) *answer {
			return p.exchange(append(more, "grant_type", "refresh_token", "refresh_token", token)...)
		}
		for _, wrong := range [][]string{
			{"client_id", client}, first, proof(newSigner(), nil), proof(key, obj{"aud": "https://other.example.com"}),
			proof(key, obj{"iss": "other"}), proof(key, obj{"exp": time.Now().Add(-time.Hour).Unix()}),
			proof(key, obj{"exp": time.Now().Add(48 * time.Hour).Unix()}), proof(key, obj{"exp": nil}),
			proof(key, obj{"jti": ""}),
		} {
			refresh(wrong).is(401, "invalid_client")
		}
		refresh(proof(key, obj{"aud": p.BaseURL + "/oauth/token"})).is(200)
	}
}

const clientSecret = "a-secret-of-at-least-32-characters"

func TestARegisteredClientsSecretIsNeededAndNeverShown(t *testing.T) {
	t.Parallel()
	f := example(t, sqlite(t), dev).flow(alice)
	editor := obj{"slug": "editor", "redirect_uris": []string{callback}, "secret": "short"}
	f.as(adam).do("POST "+acme+"/clients", editor).is(400, "32 random")
	editor["secret"], f.client = clientSecret, "editor"
	lacks(t, f.as(adam).do("POST "+acme+"/clients", editor).is(201, `"auth_method":"client_secret"`).body, clientSecret)
	f.as(adam).do("PATCH "+acme+"/clients/editor", obj{"name": "Editor"}).is(200)
	exported := cliOK(t, "export", "--db", f.db)
	lacks(t, exported+f.as(olivia).get(acme+"/events?limit=1000").is(200, "secret_hash").body, clientSecret)
	equal(t, f.apply(exported).Changed, 0)
	f.redeem(f.code()).is(401, "invalid_client")
	f.redeem(f.code(), "client_secret", clientSecret+"x").is(401, "invalid_client")
	f.redeem(f.code(), "client_secret", clientSecret).is(200)

	restored := start(t, sqlite(t), dev)
	restored.apply(exported)
	g := restored.flow(alice)
	g.client = "editor"
	g.redeem(g.code()).is(401, "invalid_client")
	g.as(adam).do("PATCH "+acme+"/clients/editor", obj{"auth_method": "none"}).is(200)
	g.redeem(g.code()).is(200)
}

// An employer is a provider that exchanges any ID token for an identity assertion about Kai.
type employer struct {
	*httptest.Server
	signer
}

const assertionType = "oauth-id-jag+jwt"

func (e *employer) about(audience string) obj {
	return obj{"iss": e.URL, "sub": "u1", "email": kai, "email_verified": true, "aud": audience, "client_id": "editor"}
}

func newEmployer(t *testing.T) *employer {
	e := &employer{signer: newSigner()}
	e.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/keys":
			web.WriteJSON(w, 200, e.keys())
		case "/token":
			asked := obj{"resource": r.FormValue("resource"), "scope": r.FormValue("scope")}
			web.WriteJSON(w, 200, obj{
				"access_token":      e.sign(assertionType, e.about(r.FormValue("audience")), asked),
				"issued_token_type": oauthex.TokenTypeIDJAG,
				"token_type":        "N_A",
			})
		default:
			web.WriteJSON(w, 200, obj{
				"issuer": e.URL, "authorization_endpoint": e.URL + "/authorize", "token_endpoint": e.URL + "/token",
				"jwks_uri": e.URL + "/keys", "id_token_signing_alg_values_supported": []string{"ES256"},
				"code_challenge_methods_supported": []string{"S256"}, "response_types_supported": []string{"code"},
			})
		}
	}))
	t.Cleanup(e.Close)
	return e
}

func TestAProvidersAssertionIsExchangedForATokenWithNoConsentPage(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		p, e := newProduct(t, db).overHTTP(), newEmployer(t)
		owner := p.as(nina)
		join := func(tenant string) {
			owner.do("POST "+tenant+"/connections", obj{"slug": "sso", "kind": "oidc", "issuer": e.URL, "client_id": "ambit"}).
				is(201)
			owner.do("POST "+tenant+"/clients", obj{"slug": "editor", "redirect_uris": []string{callback}, "secret": clientSecret}).
				is(201)
		}
		join(north)
		handler := must(extauth.NewEnterpriseHandler(&extauth.EnterpriseHandlerConfig{
			IdPIssuerURL:     e.URL,
			IdPCredentials:   &oauthex.ClientCredentials{ClientID: "at-the-provider"},
			MCPAuthServerURL: p.BaseURL,
			MCPResourceURI:   p.url,
			MCPScopes:        []string{"docs:read"},
			MCPCredentials: &oauthex.ClientCredentials{
				ClientID: "editor", ClientSecretAuth: &oauthex.ClientSecretAuth{ClientSecret: clientSecret},
			},
			IDTokenFetcher: func(context.Context) (*oauth2.Token, error) {
				return new(oauth2.Token).WithExtra(obj{"id_token": "kais"}), nil
			},
		}))
		session := must(mcp.NewClient(&mcp.Implementation{Name: "test", Version: "1"}, nil).
			Connect(t.Context(), &mcp.StreamableClientTransport{Endpoint: p.url, OAuthHandler: handler}, nil))
		defer session.Close()
		a := &agent{ClientSession: session, t: t}
		equal(t, a.call("read_doc", obj{"id": "logo"}), `read_doc {"id":"logo"}`)
		contains(t, a.call("edit_doc", obj{"id": "draft"}), "failed: ")

		exchange := func(assertion string, more ...string) *answer {
			return p.exchange(append([]string{
				"grant_type", "urn:ietf:params:oauth:grant-type:jwt-bearer", "assertion", assertion,
				"client_id", "editor", "client_secret", clientSecret,
			}, more...)...)
		}
		with := func(claims obj) string { return e.sign(assertionType, e.about(p.BaseURL), claims) }
		owner.do("POST "+north+"/mappings", obj{"value": "Staff", "role": "doc.archivist"}).is(201)
		used := with(obj{"scope": "docs:read pay", "groups": []string{"Staff"}})
		tokens := exchange(used, "scope", "pay deploy").is(200)
		equal(t, tokens.at("scope")+tokens.at("refresh_token"), "pay")
		exchange(with(nil)).is(200)
		equal(t, p.check(kai, "doc.read", "tenant", "north", "resource", "doc/budget"), "allow") // the group has stayed
		exchange(with(nil), "client_secret", "wrong").is(401)
		for want, assertion := range map[string]string{
			"used already":     used,
			"typ must be":      e.sign("JWT", e.about(p.BaseURL)),
			"signature":        newSigner().sign(assertionType, e.about(p.BaseURL)),
			"aud must be":      with(obj{"aud": p.BaseURL + "/tenants/north"}),
			"client_id this":   with(obj{"client_id": "other"}),
			"expired":          with(obj{"exp": time.Now().Add(-time.Hour).Unix()}),
			"invalid_target":   with(obj{"resource": "https://other.example.com"}),
			"invalid_scope":    with(obj{"scope": ""}),
			"not been invited": with(obj{"sub": "u2", "email": "stranger@example.com"}),
			"is verified":      with(obj{"sub": "u3", "email": lea, "email_verified": nil}),
			"just one tenant":  with(obj{"iss": "https://other.example.com"}),
		} {
			exchange(assertion).is(400, want)
		}

		join("/v1/tenants/south")
		equal(t, claimsOf(exchange(with(nil))).Tenant, "north")
		equal(t, claimsOf(exchange(with(obj{"aud_tenant": "south"}))).Tenant, "south")
		exchange(with(nil)).is(400, "aud_tenant")

		own := obj{"slug": "own", "url": "https://own.example.com", "scopes": obj{"use": []string{"app.use"}}}
		owner.do("POST "+north+"/servers", own).is(201)
		atTenant := func() *answer {
			return p.with("").do("POST /tenants/north/oauth/token", values(
				"grant_type", "urn:ietf:params:oauth:grant-type:jwt-bearer", "client_id", "editor",
				"client_secret", clientSecret, "assertion", with(obj{"aud": p.BaseURL + "/tenants/north", "aud_tenant": "south"})))
		}
		equal(t, strings.Join(claimsOf(atTenant()).Audience, "")+" "+claimsOf(atTenant()).Tenant, "https://own.example.com north")
		owner.do("PATCH "+north+"/members/"+kai, obj{"status": "suspended"}).is(200)
		atTenant().is(400, "suspended")
	})
}
