package tests

import (
	"context"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"example.com/ambit/ambitmcp"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/inbound/web"
	"example.com/ambit/internal/service"
)

func TestAnAgentInOneOfTwoTenantsReadsWhatIsSharedUntilTheShareEnds(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		p := newProduct(t, db).overHTTP()
		him := p.person(kai, "North", "docs:write")
		a := p.connect(him, newestRevision, nil)
		equal(t, a.call("read_doc", obj{"id": "logo"}), `read_doc {"id":"logo"}`)
		equal(t, a.call("read_doc", obj{"id": 7}), `read_doc {"id":7}`)
		contains(t, a.call("read_doc", obj{"id": "budget"}), "refused: ", "doc.read on doc/budget", "permission_denied")
		equal(t, p.connect(p.person(kai, "South"), newestRevision, nil).call("read_doc", obj{"id": "budget"}),
			`read_doc {"id":"budget"}`)

		challenge := p.callBy(a.token(), "edit_doc", `{"id":"draft"}`).is(403).Header.Get("WWW-Authenticate")
		contains(t, challenge, `error="insufficient_scope"`, `scope="deploy docs:read pay docs:write"`)
		lacks(t, p.upstream.output.String(), "ran edit_doc")
		him.unticks = nil
		equal(t, a.call("edit_doc", obj{"id": "draft"}), `edit_doc {"id":"draft"}`)
		equal(t, him.consents, 2)

		p.as(nina).do("POST "+north+"/revoke", obj{"user": kai, "role": "doc.reader", "resource": "doc/logo"}).is(200)
		contains(t, a.call("read_doc", obj{"id": "logo"}), "refused: ")

		log := p.as(nina).get(north + "/decisions?agents=true").is(200)
		equal(t, log.at("items/*/tool"), "read_doc read_doc read_doc edit_doc edit_doc edit_doc read_doc")
		equal(t, log.at("items/*/decision"), "allow allow deny deny deny allow deny")
		equal(t, log.at("items/3/reason_code"), "insufficient_scope")
		first := func(field string) string { return log.at("items/0/" + field) }
		equal(t, strings.Join([]string{first("kind"), first("actor_id"), first("server"), first("resource_name")}, " "),
			"call kai@example.com docs doc/logo")
		contains(t, first("client"), "dyn_")
		p.verify()
	})
}

func TestARuleOnAnArgumentOrOnTheClientStopsWhatThePersonCouldDoByHand(t *testing.T) {
	t.Parallel()
	p := newProduct(t, sqlite(t)).overHTTP()
	rule := func(slug, action, when string) {
		p.as(nina).do("POST "+north+"/rules", obj{"slug": slug, "actions": []string{action}, "deny_when": when}).is(201)
	}
	rule("small-refunds", "pay.refund",
		"has(context.client) && has(action.attributes.amount) && action.attributes.amount > 500")
	for _, client := range []string{"trusted", "chatty"} {
		cliOK(t, "client", "create", client, "--redirect-uri", callback, "--db", p.db)
	}
	rule("no-chatty", "doc.read", `has(context.client) && context.client == "chatty" && context.tool == "read_doc"`)
	him := p.person(kai, "North")
	trusted, chatty := p.tokensFor(him, "trusted").at("access_token"), p.tokensFor(him, "chatty").at("access_token")

	equal(t, p.check(kai, "pay.refund", "tenant", "north", "action_attributes", obj{"amount": 501}), "allow")
	p.callBy(trusted, "refund", `{"amount":500}`).is(200, `refund {\"amount\":500}`)
	for _, amount := range []string{"501", "5.01e2", `"501"`, "1e999"} {
		p.callBy(trusted, "refund", `{"amount":`+amount+`}`).is(200, `"isError":true`, "the rule small-refunds denies it")
	}
	p.callBy(trusted, "refund", `{"amount":[]}`).is(200, `"isError":true`, "its expression fails")
	p.callBy(trusted, "refund", `{"Amount":501}`).is(200, `"isError":true`, `as \"amount\"`)

	equal(t, p.check(kai, "doc.read", "tenant", "north", "resource", "doc/logo"), "allow")
	p.callBy(trusted, "read_doc", `{"id":"logo"}`).is(200, `read_doc {`)
	p.callBy(chatty, "read_doc", `{"id":"logo"}`).is(200, `"isError":true`, "the rule no-chatty denies it")
	p.waitsFor("ran read_doc")
	equal(t, strings.Count(p.upstream.output.String(), "ran "), 2)
}

var approvalLink = regexp.MustCompile(`http\S+/approvals/\w+`)

func TestAnApprovedCallPassesOnceAndNotWithAnArgumentChanged(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		p := newProduct(t, db).overHTTP()
		him := p.person(kai, "North")
		a, another := p.connect(him, newestRevision, nil), p.connect(him, newestRevision, nil)
		call := obj{"id": "draft", "note": "<b>old</b>\u202e"}
		ask := func() string {
			refusal := a.call("delete_doc", call)
			contains(t, refusal, "refused: ", "must approve")
			return approvalLink.FindString(refusal)
		}
		answer := func(link, with string) { him.post(him.get(link).is(200), link, "do", with).is(200) }
		link := ask()
		page := him.get(link).is(200, "delete_doc", "doc/draft", `&#34;note&#34;: &#34;&lt;b&gt;old&lt;/b&gt;\u202e&#34;`)
		him.get("/t/north/agents").is(200, "Waiting for your approval")

		owner := p.person(nina, "North")
		owner.post(owner.get(link).is(404), link, "do", "approve").is(404)
		byToken := p.visitor("")
		byToken.secret = a.token()
		byToken.post(page, link, "do", "approve").is(200, "Sign in")
		him.do("POST "+link, values("do", "approve")).is(403)
		inSouth, portal := p.visitor(""), p.key(spec.Key{Powers: []model.Power{model.PowerSignIn}})
		inSouth.get(portal.do("POST /v1/tenants/south/portal-links", obj{"user": kai}).is(201).at("url")).is(200, "South")
		equal(t, inSouth.get(link).is(200, "Sign in").Request.URL.Query().Get("tenant"), "north")
		equal(t, ask(), link)

		answer(link, "approve")
		contains(t, a.call("delete_doc", obj{"id": "draft", "note": "new"}), "must approve")
		contains(t, another.call("delete_doc", call), "must approve")
		again := obj{"name": "delete_doc", "arguments": call, "requestState": "unseen"}
		p.post(a.token(), string(must(json.Marshal(obj{"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": again})))).
			is(200, "must approve")
		outcomes := make([]string, 6)
		var all sync.WaitGroup
		for i := range outcomes {
			all.Go(func() { outcomes[i], _, _ = strings.Cut(a.call("delete_doc", call), " ") })
		}
		all.Wait()
		equal(t, strings.Join(slices.Sorted(slices.Values(outcomes)), ""), "delete_doc"+strings.Repeat("refused:", 5))

		answer(ask(), "decline")
		answer(ask(), "approve")
		const age = "UPDATE tickets SET expires_at = '2020-01-01T00:00:00.000000Z' WHERE kind = 'approval_given'"
		must(byHand(t, db).ExecContext(t.Context(), age))
		answer(ask(), "approve")
		p.as(nina).do("POST "+north+"/revoke", obj{"user": kai, "role": "doc.owner", "resource": "doc/draft"}).is(200)
		contains(t, a.call("delete_doc", call), "permission_denied")
		equal(t, strings.Count(p.upstream.output.String(), "ran delete_doc"), 1)
		equal(t, p.as(nina).get(north+"/decisions?type=approval").at("items/*/decision"), "allow deny allow allow")
	})
}

func TestListsShowWhatThePersonCouldBeAllowedAndTheRestIsRefused(t *testing.T) {
	onBothUpstreams(t, func(t *testing.T, p *product) {
		ctx := t.Context()
		for _, revision := range revisions[:2] {
			his, hers := p.connect(p.person(kai, "North", "pay"), revision, nil), p.connect(p.person(lea, ""), revision, nil)
			equal(t, toolsOf(t, his.ClientSession), "count crash delete_doc deploy edit_doc read_doc refund spawn touch whoami")
			equal(t, toolsOf(t, hers.ClientSession), "count crash read_doc spawn touch whoami")
			equal(t, must(hers.ListTools(ctx, nil)).CacheScope, "private")
			contains(t, his.call("unmapped", nil), "failed: ", `there is no tool "unmapped"`)

			resources, prompts := must(his.ListResources(ctx, nil)).Resources, must(his.ListPrompts(ctx, nil)).Prompts
			equal(t, fmt.Sprint(len(resources), resources[0].URI, len(prompts), prompts[0].Name), "1doc://logo1summarise")
			equal(t, len(must(hers.ListResources(ctx, nil)).Resources), 2)
			equal(t, len(must(his.ListResourceTemplates(ctx, nil)).ResourceTemplates), 1)
			equal(t, must(his.ReadResource(ctx, &mcp.ReadResourceParams{URI: "doc://logo"})).CacheScope, "private")
			for uri, why := range map[string]string{
				"doc://budget": "denied", "unmapped://x": "no resource", "doc://logo/../budget": "no resource",
				"doc://log%6f": "no resource",
			} {
				_, err := his.ReadResource(ctx, &mcp.ReadResourceParams{URI: uri})
				contains(t, fmt.Sprint(err), why)
			}
			prompt := func(name, id string) string {
				_, err := his.GetPrompt(ctx, &mcp.GetPromptParams{Name: name, Arguments: map[string]string{"id": id}})
				return fmt.Sprint(err)
			}
			equal(t, prompt("summarise", "logo"), "<nil>")
			contains(t, prompt("summarise", "budget")+prompt("unmapped", "logo"), "denied", "no prompt")

			equal(t, his.call("deploy", obj{"project": "web"}), `deploy {"project":"web"}`)
			contains(t, his.call("deploy", obj{"project": "shop"}), "refused: ")
			contains(t, hers.call("read_doc", obj{"id": "elsewhere"}), "refused: doc/elsewhere is not stored")
			contains(t, his.call("read_doc", obj{"id": "elsewhere"}), "permission_denied") // as for one that is stored
		}
		lacks(t, p.upstream.output.String(), "ran unmapped")
	})
}

func TestATokenEndsAtTheGatewayAsSoonAsWhatItRestsOnDoes(t *testing.T) {
	t.Parallel()
	p := newProduct(t, sqlite(t)).overHTTP()
	owner := p.as(nina)
	value := func(name string, value any) func() {
		owner.do("POST "+north+"/values", obj{"name": "authorization." + name, "value": value}).is(201)
		return func() { owner.do("DELETE "+north+"/values/authorization."+name, nil).is(204) }
	}
	for name, end := range map[string]func(client string, tokens *answer) (undo func()){
		"a revocation": func(client string, tokens *answer) func() {
			p.with("").do("POST /oauth/revoke", values("client_id", client, "token", tokens.at("refresh_token"))).is(200)
			return nil
		},
		"a new consent": func(client string, _ *answer) func() {
			p.tokensFor(p.person(kai, "North"), client).is(200)
			return nil
		},
		"a suspension": func(string, *answer) func() {
			owner.do("PATCH "+north+"/members/"+kai, obj{"status": "suspended"}).is(200)
			return func() { owner.do("PATCH "+north+"/members/"+kai, obj{"status": "active"}).is(200) }
		},
		"the key's withdrawal": func(string, *answer) func() {
			cliOK(t, "rotate", "signing-key", "--db", p.db)
			cliOK(t, "rotate", "signing-key", "--db", p.db)
			return nil
		},
		"the server's switch":    func(string, *answer) func() { return value("disabled_servers", []string{"docs"}) },
		"a list of clients":      func(string, *answer) func() { return value("allowed_clients", []string{"a.example"}) },
		"an end to registration": func(string, *answer) func() { return value("dynamic_registration", false) },
	} {
		t.Log(name)
		client := p.newClient(obj{})
		tokens := p.tokensFor(p.person(kai, "North"), client).is(200)
		p.callBy(tokens.at("access_token"), "read_doc", `{"id":"logo"}`).is(200, "read_doc {")
		undo := end(client, tokens)
		refusal := p.callBy(tokens.at("access_token"), "read_doc", `{"id":"logo"}`).is(401)
		contains(t, refusal.Header.Get("WWW-Authenticate"), `error="invalid_token"`)
		if undo != nil {
			p.exchange("grant_type", "refresh_token", "client_id", client, "refresh_token", tokens.at("refresh_token")).
				is(400, "invalid_grant")
			undo()
		}
	}
}

func TestATenantsOwnServerIsCheckedTooAndNoTokenCrossesOver(t *testing.T) {
	t.Parallel()
	p := newProduct(t, sqlite(t)).overHTTP()
	// The tenant takes the name and the URL of the vendor's server, and maps it more loosely.
	cliOK(t, "server", "create", "docs", "--tenant", "north", "--db", p.db, "--url", p.url, "--scope", "all=app.use,app.deploy",
		"--tool", "read_doc app.use", "--tool", "deploy app.deploy project={project}")
	f := &flow{world: p.world, browser: p.person(kai, "").caller}
	f.client = p.with("").do("POST /tenants/north/oauth/register", obj{"redirect_uris": []string{callback}}).at("client_id")
	code := f.browser.allow(f.browser.get("/tenants/north" + p.authorizeAt(f.client)).is(200)).redirected("code")
	redeem := values("grant_type", "authorization_code", "client_id", f.client, "code", code, "code_verifier", verifier)
	tenants := p.with("").do("POST /tenants/north/oauth/token", redeem).is(200).at("access_token")
	vendors := p.tokenOf(kai)
	p.callBy(tenants, "read_doc", `{"id":"budget"}`).is(401)

	own := &product{world: p.world, address: freeAddress(t)}
	own.url = "http://" + own.address
	own.overHTTP("--tenant", "north")
	equal(t, p.with("").get(own.url+"/.well-known/oauth-protected-resource").at("authorization_servers/0"),
		p.BaseURL+"/tenants/north")
	own.callBy(vendors, "read_doc", `{"id":"logo"}`).is(401)
	own.callBy(tenants, "read_doc", `{"id":"budget"}`).is(200, "read_doc {")
	own.callBy(tenants, "deploy", `{"project":"web"}`).is(200, "deploy {")
	own.callBy(tenants, "deploy", `{"project":"shop"}`).is(200, `"isError":true`)

	asks := obj{"server": "docs", "calls": []obj{{"token": vendors, "purpose": "connect"}}}
	for tenant, want := range map[string]string{"north": "allow", "south": "invalid_token"} {
		held := p.key(spec.Key{Powers: []model.Power{model.PowerDecide}, Tenant: tenant})
		equal(t, held.do("POST /v1/gateway/calls", asks).is(200).at("verdicts/0/outcome"), want)
	}
	p.as(nina).do("POST /v1/gateway/calls", asks).is(403, "decide")
}

func TestACallFollowsAnActionsNewNameAndTheTenantsPlan(t *testing.T) {
	t.Parallel()
	p := newProduct(t, sqlite(t)).overHTTP()
	token := p.tokenOf(kai)
	cliOK(t, "action", "update", "pay.refund", "--name", "pay.back", "--db", p.db)
	cliOK(t, "server", "update", "docs", "--tool", "refund pay.back", "--db", p.db) // its scope keeps the old name
	p.callBy(token, "refund", `{}`).is(200, "refund {")
	cliOK(t, "tenant-plan", "create", "free", "--without", "pay.back", "--db", p.db)
	cliOK(t, "tenant", "update", "north", "--plan", "free", "--db", p.db)
	p.callBy(token, "refund", `{}`).is(200, `"isError":true`, "plan does not include it")
}

func TestAServiceAccountCallsACatalogServerInItsOwnTenant(t *testing.T) {
	t.Parallel()
	p := newProduct(t, sqlite(t)).overHTTP()
	key := cliOK(t, "service-account", "key", "ci", "--tenant", "north", "--db", p.db)
	tokens := p.exchange("grant_type", "client_credentials", "client_id", "ci", "client_secret", key).is(200)
	equal(t, tokens.at("scope")+" "+claimsOf(tokens).Tenant, "deploy north")
	p.callBy(tokens.at("access_token"), "deploy", `{"project":"web"}`).is(200, "deploy {")
	p.callBy(tokens.at("access_token"), "deploy", `{"project":"shop"}`).is(200, "scope_mismatch")
}

func TestAmbitmcpChecksEachCallInProcess(t *testing.T) {
	t.Parallel()
	p := newProduct(t, sqlite(t))
	server := mcp.NewServer(&mcp.Implementation{Name: "test", Version: "1"}, nil)
	for _, name := range []string{"read_doc", "delete_doc", "unmapped"} {
		mcp.AddTool(server, &mcp.Tool{Name: name},
			func(_ context.Context, call *mcp.CallToolRequest, _ obj) (*mcp.CallToolResult, any, error) {
				who := call.Extra.TokenInfo.Extra
				text := fmt.Sprint(name, " for ", who["name"], " in ", who["tenant"])
				return &mcp.CallToolResult{Content: []mcp.Content{&mcp.TextContent{Text: text}}}, nil, nil
			})
	}
	_, err := ambitmcp.Guard(server, ambitmcp.Config{URL: p.BaseURL, Key: p.app.secret})
	contains(t, fmt.Sprint(err), "name the server")
	listening := &http.Server{
		Handler: must(ambitmcp.Guard(server, ambitmcp.Config{URL: p.BaseURL, Key: p.app.secret, Server: "docs"})),
	}
	listener := must(new(net.ListenConfig).Listen(t.Context(), "tcp", p.address))
	go func() { _ = listening.Serve(listener) }()
	defer listening.Close()
	for _, revision := range revisions {
		him := p.person(kai, "North")
		a := p.connect(him, revision, nil)
		equal(t, toolsOf(t, a.ClientSession), "delete_doc read_doc")
		equal(t, a.call("read_doc", obj{"id": "logo"}), "read_doc for kai@example.com in north")
		contains(t, a.call("read_doc", obj{"id": "budget"}), "refused: ")
		contains(t, a.call("unmapped", nil), "there is no tool")
		link := approvalLink.FindString(a.call("delete_doc", obj{"id": "draft"}))
		him.post(him.get(link), link, "do", "approve").is(200)
		contains(t, a.call("delete_doc", obj{"id": "draft"}), "delete_doc for")
	}
}

func TestAPersonSeesTheirOwnAgentsCallsAndAnAdminTheTenants(t *testing.T) {
	t.Parallel()
	p := newProduct(t, sqlite(t)).overHTTP()
	p.callBy(p.tokenOf(kai), "refund", `{"note":"a-secret"}`).is(200)
	p.callBy(p.tokenOf(lea), "<i>odd</i>", `{}`).is(200)
	his := p.person(kai, "").get("/t/north/agents").is(200, "refund")
	lacks(t, his.body, "odd")
	lacks(t, his.body, "everyone")
	lacks(t, p.person(kai, "").get("/t/south/agents").is(200).body, "refund")
	owner := p.person(nina, "")
	lacks(t, owner.get("/t/north/agents").is(200, "refund", kai, "&lt;i&gt;odd", "not_mapped").body, "a-secret")
	contains(t, cliOK(t, "audit", "--agents", "--tenant", "north", "--db", p.db), "call allow", "refund", "by "+kai)

	p.as(nina).do("DELETE "+north+"/members/"+kai, nil).is(204)
	p.as(nina).do("POST "+north+"/members", obj{"user": kai}).is(201)
	lacks(t, p.person(kai, "").get("/t/north/agents").is(200).body, "refund") // the name may be another person's now

	servers := owner.get("/t/north/servers").is(200, p.url)
	switched := (&clerk{owner.caller}).read(servers).save("Switch off docs").says("Switch on")
	contains(t, p.person(lea, "").consent(p.authorizeAt(p.newClient(obj{}))).redirected("error_description"), "switched off")
	switched.save("Switch on docs").says("Switch off")
	p.tokenOf(lea)
}

func TestOnlyThePlatformWritesTheCatalogsServersAndOnlyPolicyWritersMapCalls(t *testing.T) {
	t.Parallel()
	p := newProduct(t, sqlite(t))
	const docs = "/v1/platform/servers/docs"
	loose := obj{"tools": obj{"delete_doc": obj{"action": "app.use"}}}
	cliOK(t, "server", "create", "bare", "--url", "https://bare.example.com", "--db", p.db)
	for _, stranger := range []*caller{p.as(nina), p.key(spec.Key{Powers: []model.Power{model.PowerProvision, model.PowerManage}})} {
		stranger.do("PATCH "+docs, loose).is(403)
		stranger.do("DELETE /v1/platform/servers/bare", nil).is(403)
		stranger.do("POST /v1/platform/clients", obj{"slug": "mine", "redirect_uris": []string{callback}}).is(403)
	}
	p.as(nina).do("POST "+north+"/servers", obj{"slug": "own", "url": "https://own.example.com"}).is(201)
	p.key(spec.Key{Powers: []model.Power{model.PowerProvision}}).do("PATCH "+north+"/servers/own", loose).
		is(403, "what a server's calls are checked as")

	for want, rules := range map[string]obj{
		"not in the catalog":     {"tools": obj{"a": obj{"action": "doc.raed"}}},
		"needs a name and an":    {"prompts": obj{"a": obj{}}},
		"is not a template":      {"tools": obj{"a": obj{"action": "doc.read", "resource": "doc/{id"}}},
		"write type/id":          {"tools": obj{"a": obj{"action": "doc.read", "resource": "{id}"}}},
		"its URI has no {id}":    {"resources": obj{"doc://{name}": obj{"action": "doc.read", "resource": "doc/{id}"}}},
		`unknown field \"parent`: {"tools": obj{"a": obj{"action": "doc.read", "parent": "folder/{id}"}}},
	} {
		p.as(nina).do("PATCH "+north+"/servers/own", rules).is(400, want)
	}
	p.as(nina).do("POST "+north+"/values", obj{"name": "authorization.allowed_clients", "value": "a"}).is(400, "a list")
	cliOK(t, "action", "create", "only.mapped", "--db", p.db)
	contains(t, cliOK(t, "server", "update", "bare", "--tool", "a only.mapped", "--db", p.db), "Updated")
	p.as(nina).do("PATCH "+north+"/servers/own", obj{"tools": obj{
		"a": obj{"action": "doc.read", "approve": true}, "b": obj{"action": "doc.read"},
	}}).is(200)
	loosened, _ := cli(t, "server", "update", "own", "-t", "north", "--tool", "a doc.read", "--dry-run", "--db", p.db)
	contains(t, loosened, "are no longer mapped: b", "no longer need approval: a")
	p.as(nina).do("POST "+north+"/values?dry_run=true", obj{"name": "authorization.disabled_servers", "value": []string{"dosc"}}).
		is(200, `has no server \"dosc\"`)
	p.as(nina).do("POST "+north+"/values?dry_run=true", obj{"name": "authorization.disabled_server", "value": 1}).
		is(200, `did you mean \"authorization.disabled_servers`)
	output, _ := cli(t, "action", "delete", "only.mapped", "--db", p.db)
	contains(t, output, "a call of server/bare in the catalog")

	exported := cliOK(t, "export", "--db", p.db)
	contains(t, exported, `delete_doc: {action: doc.delete, resource: 'doc/{id}', approve: true}`)
	equal(t, p.apply(exported).Changed, 0)
	copied := sqlite(t)
	cliOK(t, "apply", writeFile(t, "export.yaml", []byte(exported)), "--db", copied)
	equal(t, cliOK(t, "export", "--db", copied), exported)
	contains(t, cliOK(t, "scopes", "--server", "docs", "--user", kai, "--tenant", "south", "--db", copied), "docs:read")
}

func TestAFullLogDropsNoAgentsCall(t *testing.T) {
	p := newProduct(t, sqlite(t), func(_ *web.Site, o *service.Options) { o.DecisionLog.Queue = 2 })
	call := obj{"token": p.tokenOf(kai), "purpose": "use", "kind": "tools", "name": "refund"}
	p.app.do("POST /v1/gateway/calls", obj{"server": "docs", "calls": slices.Repeat([]obj{call}, 50)}).is(200)
	equal(t, len(strings.Fields(p.as(nina).get(north+"/decisions?agents=true").at("items/*/tool"))), 50)
}
