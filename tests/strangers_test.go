package tests

import (
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"net/url"
	"strings"
	"testing"
	"time"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/inbound/web"
	"example.com/ambit/internal/service"
)

const coldTenant = `
ambit: 1
catalog: {actions: [doc.read]}
tenants:
  cold:
    members: [owner]
    bindings: [{user: owner, role: tenant_owner}]
    projects: [web]
    service_accounts: {robot: {project: web}}
    connections:
      okta: {kind: oidc, issuer: "https://127.0.0.1:1", client_id: ambit}
      directory: {kind: scim}
    servers:
      tools: {url: "https://tools.example.com/mcp", project: web, scopes: {read: [doc.read]}}
    clients:
      desk: {redirect_uris: ["https://desk.example.com/back"]}
    policy: {values: {` + model.ValueDynamicRegistration + `: false}}
  other:
    members: [owner]
    bindings: [{user: owner, role: tenant_owner}]
`

func TestARequestWithNoValidCredentialLoadsNoTenant(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		// This one never serves, or it would note the tenant as busy and the next would load it at start.
		first := &world{t: t, Site: &web.Site{Service: open(t, db, service.Options{})}}
		first.apply(coldTenant)
		id := must(first.Issuer(t.Context(), "cold")).ID
		robot := must(service.AccountKeys.Create(t.Context(), first.Service, operator.In("cold"), "robot", spec.Key{}))
		soon := model.Now().Add(time.Second)
		expired := first.key(spec.Key{Powers: []model.Power{model.PowerDecide}, ExpiresAt: soon})
		elsewhere := first.key(spec.Key{Powers: []model.Power{model.PowerDecide}, Tenant: "other"})
		time.Sleep(time.Until(soon.Std()))

		w := start(t, db)
		madeUp := hex.EncodeToString(id[:]) + strings.Repeat("A", 40)
		encode := func(part obj) string { return base64.RawURLEncoding.EncodeToString(must(json.Marshal(part))) }
		assertion := url.Values{
			"grant_type": {"urn:ietf:params:oauth:grant-type:jwt-bearer"},
			"client_id":  {"desk"},
			"assertion": {encode(obj{"alg": "RS256", "typ": "oauth-id-jag+jwt"}) + "." +
				encode(obj{"iss": "https://127.0.0.1:1", "sub": "x"}) + ".AAAA"},
		}
		const oauth = "/tenants/cold/oauth/"
		question := obj{"tenant": "cold", "user": "owner", "action": "tenant.read"}
		for _, c := range []struct {
			secret, route string
			body          any
			status        int
			says          string
		}{
			{"ambit_sak_" + madeUp, "GET /v1/tenants/cold/members", nil, 401, "unknown"},
			{"ambit_key_" + madeUp, "POST /v1/check", question, 401, "unknown"},
			{"ambit_scim_" + madeUp, "GET /scim/v2/cold/directory/Users", nil, 401, "unknown"},
			{expired.secret, "POST /v1/check", question, 401, "expired"},
			{elsewhere.secret, "POST /v1/check", question, 404, "no tenant"},
			{elsewhere.secret, "GET /v1/tenants/cold/members", nil, 404, "no tenant"},
			{"", "GET /.well-known/oauth-authorization-server/tenants/cold", nil, 200, "token_endpoint"},
			{"", "GET /.well-known/authzen-configuration/tenants/cold", nil, 200, "evaluation"},
			{"", "GET " + oauth + "jwks", nil, 200, "RS256"},
			{"", "POST " + oauth + "register", obj{}, 400, "cannot register themselves"},
			{"", "POST " + oauth + "token", url.Values{
				"grant_type": {"refresh_token"}, "client_id": {"desk"}, "refresh_token": {"x"},
			}, 400, "invalid_grant"},
			{"", "POST " + oauth + "token", url.Values{
				"grant_type": {"client_credentials"}, "client_id": {"robot"}, "client_secret": {"ambit_sak_" + madeUp},
			}, 401, "invalid_client"},
			{"", "POST " + oauth + "token", assertion, 400, "aud must be"},
			{"", "POST /oauth/token", assertion, 400, "aud must be"},
			{"", "POST " + oauth + "introspect", url.Values{"token": {"x"}}, 401, "invalid_client"},
			{"", "POST " + oauth + "revoke", url.Values{"client_id": {"desk"}, "token": {"x"}}, 200, ""},
			{"", "GET " + oauth + "authorize?client_id=desk&response_type=code&code_challenge_method=S256" +
				"&code_challenge=" + strings.Repeat("a", 43), nil, 200, "okta"},
			{"", "GET /t/cold/people", nil, 200, "okta"},
		} {
			w.with(c.secret).do(c.route, c.body).is(c.status, c.says)
			if loaded, _ := w.Loaded(); loaded != 0 {
				t.Fatalf("%s loaded a tenant", c.route)
			}
		}
		w.with(robot.Secret).get("/v1/me").is(200, "robot")
		loaded, _ := w.Loaded()
		equal(t, loaded, 1)
	})
}

func TestAClientThatRegistersItselfStoresLittle(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t))
	register := func(ampersands int) *answer {
		var uris []string
		for i := range 20 {
			uris = append(uris, fmt.Sprint("https://example.com/", i, "?", strings.Repeat("&", ampersands)))
		}
		return w.with("").do("POST /tenants/acme/oauth/register", obj{"redirect_uris": uris})
	}
	register(2000).is(413, "7168 bytes")
	register(60).is(413, "7168 bytes") // which is 2 KB as it was written
	register(50).is(201)
	var longest int
	ok(t, byHand(t, w.db).QueryRowContext(t.Context(), "SELECT MAX(LENGTH(body)) FROM tickets").Scan(&longest))
	if longest < 6000 || longest >= 8<<10 {
		t.Errorf("the client takes %d bytes, want just under 8 KiB", longest)
	}
}

func TestStrangersCannotFillTheLogs(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t))
	began := time.Now()
	for range 500 {
		w.with("ambit_key_wrong").get(acme + "/members").is(401)
	}
	lines, most := strings.Count(w.logs.String(), `"status":401`), 101+int(10*time.Since(began).Seconds())
	if lines < 100 || lines > most {
		t.Errorf("%d lines were logged, want 100 to %d", lines, most)
	}
	equal(t, w.as(olivia).get(acme+"/decisions").at("items/*/kind"), "")
	eventually(t, "a member's request is logged", func() bool { return strings.Contains(w.logs.String(), "decisions") })
}

func TestTheGatewayReadsALongMessageOnlyWithAGoodToken(t *testing.T) {
	t.Parallel()
	p := newProduct(t, sqlite(t)).overHTTP()
	for token, status := range map[string]int{"made-up": 401, p.tokenOf(kai): 100} {
		(&caller{t: t, base: "http://" + p.address, secret: token}).promise("POST /mcp", 1<<20).gets(status)
	}
}
