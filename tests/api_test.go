package tests

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/inbound/web"
	"example.com/ambit/internal/outbound/store"
	"example.com/ambit/internal/service"
)

func TestRefusalsHaveTheirCodesAndChangeNothing(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		w := example(t, db)
		owner := w.as(olivia)
		for i := range 33 {
			owner.newGroups(fmt.Sprint("d", i))
			if i > 0 && i != 16 {
				owner.join(fmt.Sprint("d", i-1), obj{"group": fmt.Sprint("d", i)}).is(201)
			}
		}
		owner.do("POST "+acme+"/roles/auditor/disable", obj{"mode": "block_all_now", "reason": "r"}).is(200)
		equal(t, w.during(func() {
			for _, c := range []struct {
				route      string
				body       any
				status     int
				code, says string
			}{
				{"POST /groups", obj{"slug": "Bad Name"}, 400, "invalid_request", "Bad Name"},
				{"POST /groups", obj{"slug": "x", "shade": "X"}, 400, "invalid_request", "shade"},
				{"POST /groups", `{"slug":`, 400, "invalid_request", "JSON"},
				{"POST /groups?dryrun=true", obj{"slug": "x"}, 400, "invalid_request", "dry_run"},
				{"POST /groups", obj{"slug": "x", "name": "a\x00b"}, 400, "invalid_request", "name"},
				{"POST /groups", obj{"slug": "x", "name": strings.Repeat("x", 2<<20)}, 413, "too_large", "max-body"},
				{"POST /groups", obj{"slug": "staff"}, 409, "group_conflict", "staff"},
				{
					"POST /groups", obj{"slug": "x", "source": "idp", "connection": "sso", "external_id": "Support"},
					409, "group_idp_claim_conflict", "Support",
				},
				{"POST /groups/support/members", obj{"user": vic}, 409, "source_mismatch", "sso"},
				{
					"POST /groups/contractors/members", obj{"group": "staff"}, 409, "group_cycle",
					"contractors → staff → engineering → contractors",
				},
				{"POST /groups/d15/members", obj{"group": "d16"}, 409, "hierarchy_too_deep", "32"},
				{"POST /groups/staff/members", obj{"user": "greta@example.com"}, 409, "not_a_member", "greta"},
				{"POST /groups/staf/members", obj{"user": vic}, 404, "not_found", `did you mean \"staff\"`},
				{"POST /bindings", obj{"user": adam, "role": "tenant_admin"}, 409, "binding_conflict", "exists"},
				{"POST /bindings", obj{"user": vic, "role": "auditor"}, 409, "role_disabled", "auditor"},
				{
					"POST /bindings", obj{"user": vic, "group": "staff", "role": "deployer"}, 400, "invalid_request",
					"exactly one",
				},
				{
					"POST /bindings", obj{"service_account": "ci", "role": "project_admin", "project": "web"},
					400, "invalid_request", "service account",
				},
				{
					"POST /roles", obj{"key": "x", "permissions": []string{"deploy.*"}},
					400, "invalid_request", "wildcards",
				},
				{
					"POST /rules", obj{"slug": "x", "actions": []string{"deploy.run"}, "deny_when": "1 +"},
					400, "invalid_request", "deny_when",
				},
				{"GET /groups?cursor=zzz", nil, 400, "invalid_request", "cursor"},
			} {
				owner.do(strings.Replace(c.route, " ", " "+acme, 1), c.body).
					refused(c.status, c.code).is(c.status, c.says)
			}
		}), "")
	})
}

func TestEveryRouteRefusesStrangers(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		w := example(t, db)
		owner := w.as(olivia)
		owner.do("POST "+acme+"/members", obj{"user": "plain@example.com"}).is(201)
		owner.do("POST "+acme+"/connections", obj{"slug": "okta", "kind": "scim"}).is(201)
		names := map[string]string{
			"tenant":     "acme",
			"user":       alice,
			"group":      "engineering",
			"role":       "auditor",
			"project":    "web",
			"account":    "ci",
			"slug":       "github-mcp",
			"connection": "okta",
			"kind":       "users",
			"name":       alice,
			"action":     "deploy.run",
			"rule":       "gpu-cap",
			"id":         owner.get(acme + "/bindings").at("items/0/id"),
		}
		// These are about the caller alone, or about nothing.
		own := regexp.MustCompile(`^(GET /v1/(me|tenants)|\w+ /v1/(platform|tenants/acme)/tokens.*)$`)
		var document struct {
			Paths map[string]map[string]struct{ RequestBody any }
		}
		ok(t, json.Unmarshal([]byte(w.with("").get("/openapi.json").is(200, `"openapi":"3.1.0"`).body), &document))
		rival, plain, walked := w.as("greta@example.com"), w.as("plain@example.com"), 0
		platformEvents := len(w.events(""))
		equal(t, w.during(func() {
			for path, methods := range document.Paths {
				if !strings.HasPrefix(path, "/v1/") {
					continue // AuthZEN has tests of its own
				}
				path = regexp.MustCompile(`\{\w+\}`).ReplaceAllStringFunc(path, func(name string) string {
					return cmp.Or(names[strings.Trim(name, "{}")], "x")
				})
				for method, operation := range methods {
					route, body := strings.ToUpper(method)+" "+path, any(nil)
					walked++
					if operation.RequestBody != nil {
						body = bodyFor(path)
					}
					equal(t, w.with("").do(route, body).refused(401, "unauthenticated").Header.Get("Ambit-API-Version"),
						"1")
					if own.MatchString(route) && !strings.Contains(path, "acme") {
						continue
					}
					if a := rival.do(route, body); strings.Contains(path, "/acme") && a.StatusCode != 404 &&
						!strings.HasSuffix(route, "/tenants/acme") || a.StatusCode != 403 && a.StatusCode != 404 {
						t.Errorf("another tenant's owner: %s: %d %s", route, a.StatusCode, a.body)
					}
					if a := plain.do(route, body); a.StatusCode != 403 && !own.MatchString(route) {
						t.Errorf("a member with no role: %s: %d %s", route, a.StatusCode, a.body)
					}
				}
			}
		}), "")
		equal(t, len(w.events("")), platformEvents)
		if walked < 150 {
			t.Errorf("the document has only %d operations", walked)
		}
	})
}

// bodyFor is a body that is well formed, so that a refusal is about the caller.
func bodyFor(path string) any {
	question := obj{"tenant": "acme", "user": alice, "action": "deploy.run"}
	switch filepath.Base(path) {
	case "check":
		return question
	case "batch":
		return obj{"requests": []obj{question}}
	case "changes":
		return batchOf(change("POST /groups", obj{"slug": "new"}))
	case "filter":
		question["type"] = "doc"
		return question
	case "apply":
		return "ambit: 1\ntenants: {acme: {}}"
	case "import":
		return "user\nnew@example.com"
	case "requests":
		return obj{"role": "deployer"}
	case "tokens":
		return obj{"expires_at": "2000-01-01"}
	}
	return obj{}
}

func TestDryRunIdempotencyAndIfMatch(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		w := example(t, db)
		owner := w.as(olivia)
		equal(t, w.during(func() {
			preview := owner.do("POST "+acme+"/groups/on-call/members?dry_run=true", obj{"group": "contractors"}).
				is(200)
			equal(t, preview.at("preview/effects/*/name")+" "+preview.at("preview/effects/0/gains/*"),
				carol+" deploy.run")
		}), "")
		var first *answer
		equal(t, w.during(func() {
			first = owner.do("POST "+acme+"/groups", obj{"slug": "once"}, "Idempotency-Key", "k").is(201)
			equal(t, owner.do("POST "+acme+"/groups", obj{"slug": "once"}, "Idempotency-Key", "k").is(201).body,
				first.body)
			owner.do("POST "+acme+"/groups", obj{"slug": "other"}, "Idempotency-Key", "k").is(400)
			owner.do("PATCH "+acme+"/groups/once", obj{"enabled": true}).is(200)
		}), "group.created")
		owner.do("PATCH "+acme+"/groups/"+first.at("id"), obj{"name": "One"}, "If-Match", first.Header.Get("ETag")).
			is(200)
		owner.do("DELETE "+acme+"/groups/once", nil, "If-Match", first.Header.Get("ETag")).is(412)
	})
}

func TestAFailedChangeLeavesNeitherRowNorEvent(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		w := example(t, db)
		owner := w.as(olivia)
		for _, table := range []string{"events", "bindings"} {
			mend := failInserts(t, db, table)
			equal(t, w.during(func() { owner.grant(obj{"user": vic, "role": "auditor"}).is(503) }), "")
			mend()
			equal(t, w.check(vic, "audit_log.read"), "permission_denied")
		}
		w.verify()
	})
}

func TestRevocationIsSeenByTheNextCheckOnEveryReplica(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		replicas := []*world{example(t, db), start(t, db)}
		for i := range 20 {
			owner := replicas[0].as(olivia).on(replicas[i%2])
			id := owner.grant(obj{"user": vic, "role": "auditor"}).is(201).at("id")
			equal(t, replicas[0].check(vic, "audit_log.read")+replicas[1].check(vic, "audit_log.read"), "allowallow")
			owner.do("DELETE "+acme+"/bindings/"+id, nil).is(204)
			equal(t, replicas[1].check(vic, "audit_log.read")+replicas[0].check(vic, "audit_log.read"),
				"permission_deniedpermission_denied")
		}
		key := replicas[0].as(root).
			do("POST /v1/platform/keys", obj{"name": "short-lived", "powers": []string{"decide"}}).is(201)
		replicas[1].with(key.at("secret")).do("POST /v1/check", bodyFor("check")).is(200)
		replicas[0].as(root).do("DELETE /v1/platform/keys/"+key.at("id"), nil).is(204)
		replicas[1].with(key.at("secret")).do("POST /v1/check", bodyFor("check")).is(401)
	})
}

func TestLongListsComeWholeInPages(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		w := example(t, db)
		rows := []string{"user,role"}
		for i := range 5000 {
			rows = append(rows, fmt.Sprintf("bulk%d,deployer", i))
		}
		w.as(olivia).do("POST "+acme+"/import", strings.Join(rows, "\n")).is(200)
		for path, field := range map[string]string{
			"/members?search=bulk":       "user",
			"/who-can?action=deploy.run": "name",
		} {
			var names []string
			for cursor, more := "", true; more; more = cursor != "" {
				page := w.as(olivia).get(acme + path + "&limit=999&cursor=" + cursor).is(200)
				names, cursor = append(names, strings.Fields(page.at("items/*/"+field))...), page.at("next_cursor")
			}
			equal(t, len(names), 5000)
			equal(t, len(slices.Compact(slices.Sorted(slices.Values(names)))), 5000)
		}
	})
}

// A path takes a name or an id, so such a name would turn a call about its bearer against the other record.
func TestNoNameIsAnotherRecordsID(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t))
	admin := w.as(root)
	idOf := func(path string) string { return admin.get(path).is(200).at("id") }
	for _, attempt := range []struct {
		route string
		body  obj
	}{
		{"POST /v1/tenants", obj{"slug": idOf(acme)}}, {"PATCH /v1/tenants/globex", obj{"slug": idOf(acme)}},
		{"POST " + acme + "/members", obj{"user": strings.ToUpper(idOf(acme + "/members/" + olivia))}},
		{"POST " + acme + "/members", obj{"user": idOf("/v1/platform/users/" + root)}},
		{"POST " + acme + "/groups", obj{"slug": idOf(acme + "/groups/staff")}},
		{"POST " + acme + "/projects", obj{"slug": idOf(acme + "/projects/web")}},
		{
			"POST " + acme + "/servers",
			obj{"slug": idOf(acme + "/servers/github-mcp"), "url": "https://other.example.com"},
		},
	} {
		admin.do(attempt.route, attempt.body).is(409, "is the id of")
	}
	subject := model.NewID().String() // many products name their users so
	admin.do("POST "+acme+"/members", obj{"user": subject}).is(201)
	equal(t, admin.get(acme+"/members/"+subject).is(200).at("user"), subject)
}

func TestAFilteredFeedGoesOnFromTheEndOfWhatItRead(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t))
	q := service.LogQuery{LogFilter: store.LogFilter{Type: "tenant.never", Limit: 2}}
	equal(t, must(w.Follow(t.Context(), operator.In("acme"), q)).Through, int64(len(w.events("acme"))))
	q.Type = "group.created"
	first := must(w.Follow(t.Context(), operator.In("acme"), q))
	equal(t, first.Through, first.Items[1].Revision)
}

func TestQuestionsThatListCanBeSearched(t *testing.T) {
	t.Parallel()
	owner := example(t, sqlite(t)).as(olivia)
	equal(t, owner.get(acme+"/who-can?action=tenant.role.assign").is(200).at("items/*/name"), adam+" "+olivia+" "+root)
	equal(t, owner.get(acme+"/who-can?action=tenant.role.assign&search=OLI").is(200).at("items/*/name"), olivia)
	equal(t, owner.get(acme+"/members/"+alice+"/groups?search=call").is(200).at("items/*/slug"), "on-call")
}

func TestKeysHaveOnlyTheirPowers(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		w := example(t, db)
		key := func(tenant string, power model.Power, modules ...string) *caller {
			return w.key(spec.Key{Tenant: tenant, Powers: []model.Power{power}, Modules: modules})
		}
		w.app.get(acme + "/groups").is(403)
		w.app.do("GET "+acme+"/groups", nil, "Ambit-Actor", olivia).is(403)

		held := key("globex", model.PowerDecide)
		held.do("POST /v1/check", bodyFor("check")).is(404)
		held.do("POST /v1/check", obj{"tenant": "globex", "user": root, "action": "tenant.read"}).
			is(200, "membership_missing")
		held.do("POST /v1/check",
			obj{"tenant": "globex", "user": root, "action": "tenant.read", "legacy_role": "admin"}).is(403)

		acting := key("", model.PowerActAs)
		acting.do("POST "+acme+"/groups", obj{"slug": "acted"}, "Ambit-Actor", adam).is(201)
		acting.do("POST "+acme+"/groups", obj{"slug": "no"}, "Ambit-Actor", root).is(404)
		acting.do("GET /v1/platform/keys", nil, "Ambit-Actor", root).is(403)
		acting.do("POST "+acme+"/tokens", obj{}, "Ambit-Actor", adam).is(403)
		w.as(adam).do("POST /v1/platform/tokens", obj{}).is(403)

		registrar := key("", model.PowerRegister, "wiki")
		module := obj{
			"actions": []obj{{"name": "wiki.read"}},
			"roles":   []obj{{"key": "wiki.reader", "permissions": []string{"wiki.read"}}},
		}
		equal(t, registrar.do("POST /v1/platform/register", module).is(200).at("changed"), "2")
		equal(t, registrar.do("POST /v1/platform/register", module).is(200).at("changed"), "0")
		registrar.do("POST /v1/platform/register", obj{"actions": []obj{{"name": "core.other"}}}).is(403)
		registrar.do("POST /v1/platform/register",
			obj{"actions": []obj{{"name": "wiki.all", "override_eligible": true}}}).is(403)
		registrar.do("POST /v1/platform/register",
			obj{"actions": []obj{{"name": "wiki.a"}, {"name": "wiki.a", "description": "other"}}}).is(400, "wiki.a")

		provisioner := key("", model.PowerProvision)
		provisioner.do("POST /v1/tenants", obj{"slug": "initech", "owner": "ina@example.com"}).is(201)
		provisioner.do("POST /v1/tenants/initech/members", obj{"user": "ian@example.com"}).is(201)
		provisioner.grant(obj{"user": vic, "role": "tenant_owner"}).is(403)

		applier := key("globex", model.PowerApply)
		applier.do("POST /v1/apply", "ambit: 1\ntenants: {globex: {groups: [ci]}}").is(200)
		applier.do("POST /v1/apply", "ambit: 1\ntenants: {acme: {groups: [ci]}}").is(404)
		applier.do("POST /v1/apply",
			"ambit: 1\nplatform: {bindings: [{user: greta@example.com, role: platform_superadmin}]}").is(403)
	})
}

func TestSecretsAreNeitherStoredNorLogged(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t))
	owner := w.as(olivia)
	owner.do("PATCH "+acme+"/connections/sso", obj{"client_secret": "the-client-secret"}).is(200)
	key := owner.do("POST "+acme+"/service-accounts/ci/keys", obj{}, "Idempotency-Key", "k").is(201).at("secret")
	everything := w.logs.String() + w.as(root).get("/v1/export").is(200).body +
		owner.get(acme+"/connections/sso").body + owner.get(acme+"/events?format=jsonl").body
	for _, path := range must(filepath.Glob(w.db + "*")) {
		everything += string(must(exec.CommandContext(t.Context(), "cat", path).
			Output())) // opening it here would drop this process's locks
	}
	contains(t, everything, service.HashSecret(key))
	for _, secret := range []string{"the-client-secret", key, owner.secret, w.app.secret} {
		equal(t, strings.Contains(everything, secret), false)
	}
}

func TestForwardedAddressCountsOnlyBehindATrustedProxy(t *testing.T) {
	t.Parallel()
	db := sqlite(t)
	w := example(t, db)
	proxied := start(t, db, func(site *web.Site, _ *service.Options) {
		site.TrustedProxies = []netip.Prefix{netip.MustParsePrefix("127.0.0.0/8")}
	})
	w.as(olivia).grant(obj{"user": vic, "role": "tenant_admin", "allowed_ip_cidrs": []string{"10.0.0.0/8"}}).is(201)
	w.as(vic).do("GET "+acme+"/groups", nil, "X-Forwarded-For", "10.1.1.1").is(403)
	w.as(vic).on(proxied).do("GET "+acme+"/groups", nil, "X-Forwarded-For", "10.1.1.1").is(200)
	w.as(vic).on(proxied).do("GET "+acme+"/groups", nil, "X-Forwarded-For", "10.1.1.1, 192.0.2.1").is(403)
}

func TestAFeedConsumerThatReconnectsRebuildsTheMemberships(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		w := example(t, db)
		owner, other, feed := w.as(olivia), start(t, db), w.key(spec.Key{Powers: []model.Power{model.PowerEvents}})
		var writers sync.WaitGroup
		for i := range 4 {
			writers.Go(func() {
				d, c := newDice(i), owner.on([]*world{w, other}[i%2])
				for range 40 {
					if group, user := d.of("staff", "on-call", "contractors"), d.of(alice, pat, vic, adam); d.oneIn(2) {
						c.join(group, obj{"user": user})
					} else {
						c.do("DELETE "+acme+"/groups/"+group+"/members/users/"+user, nil)
					}
				}
			})
		}
		go func() { writers.Wait(); owner.newGroups("the-end") }()
		edges, last, ended := map[model.ID]bool{}, int64(0), false
		for !ended {
			ctx, hangUp := context.WithCancel(t.Context())
			request := must(http.NewRequestWithContext(ctx, "GET", w.BaseURL+acme+"/events", nil))
			request.Header = http.Header{
				"Authorization": {"Bearer " + feed.secret},
				"Accept":        {"text/event-stream"},
				"Last-Event-Id": {fmt.Sprint(last)},
			}
			response, err := transport.RoundTrip(request)
			ok(t, err)
			for lines, read := bufio.NewScanner(response.Body), 0; read < 17 && !ended && lines.Scan(); {
				var event model.Event
				if data, isData := strings.CutPrefix(lines.Text(), "data: "); isData {
					ok(t, json.Unmarshal([]byte(data), &event))
					equal(t, event.Revision, last+1)
					last, read, ended = last+1, read+1, event.ResourceName == "the-end"
					if event.Noun == model.NounGroupMember {
						edges[event.RecordID] = event.After != nil
					}
				}
			}
			hangUp()
			_ = response.Body.Close()
		}
		var rebuilt, stored []string
		for id, present := range edges {
			if present {
				rebuilt = append(rebuilt, id.String())
			}
		}
		for group := range strings.FieldsSeq(owner.get(acme + "/groups").at("items/*/slug")) {
			stored = append(stored, strings.Fields(owner.get(acme+"/groups/"+group+"/members").at("items/*/id"))...)
		}
		equal(t, fmt.Sprint(slices.Sorted(slices.Values(rebuilt))), fmt.Sprint(slices.Sorted(slices.Values(stored))))
	})
}

// goRun runs a module outside the checkout.
func goRun(t *testing.T, dir string, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "go", args...)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "GOFLAGS=-mod=mod -buildvcs=false", "GOWORK=off")
	output, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("go %v: %v\n%s", args, err, output)
	}
	return string(output)
}

func outsideModule(t *testing.T, source, requires string) string {
	dir := filepath.Dir(writeFile(t, "main.go", must(os.ReadFile(source))))
	ok(t, os.WriteFile(filepath.Join(dir, "go.mod"), []byte("module outside\ngo 1.26\n"+requires), 0o600))
	return dir
}

func TestAGeneratedClientMakesAGroupBindsARoleAndChecks(t *testing.T) {
	generator := program(t, "oapi-codegen")
	t.Parallel()
	w := example(t, sqlite(t))
	dir := outsideModule(t, "testdata/generated/main.go", "require github.com/oapi-codegen/runtime v1.9.1")
	document := writeFile(t, "openapi.json", []byte(w.app.get("/openapi.json").body))
	// Every type is compiled, but only the calls that are made, since all of them would take minutes.
	for part, operations := range map[string]string{
		"types":  "",
		"client": "check,create-group,create-group-member,create-group-binding",
	} {
		outputOf(t, exec.CommandContext(t.Context(), generator, "-package", "main", "-generate", part,
			"-include-operation-ids", operations, "-o", filepath.Join(dir, part+".go"), document))
	}
	contains(t, goRun(t, dir, "run", ".", w.BaseURL, w.as(olivia).secret), "deny, then allow")
}

func TestClientAndMiddlewareLinkNoDatabaseDriver(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t))
	dir := outsideModule(t, "testdata/guarded/main.go",
		"require example.com/ambit v0.0.0\nreplace example.com/ambit => "+must(filepath.Abs("..")))
	ok(t, os.WriteFile(filepath.Join(dir, "go.sum"), must(os.ReadFile("../go.sum")), 0o600))
	contains(t, goRun(t, dir, "run", ".", w.BaseURL, w.app.secret),
		"nobody 401\nvic@example.com 403\nalice@example.com 200\n", "unreachable 503")
	equal(t, regexp.MustCompile(`sqlite|pgx|cel-go`).FindString(goRun(t, dir, "list", "-deps", ".")), "")
}

func TestWhatARouteCannotReadIsNamed(t *testing.T) {
	t.Parallel()
	owner := example(t, sqlite(t)).as(olivia)
	owner.get("/v1/tenant/acme").is(404, "/openapi.json")
	equal(t, strings.Join(owner.do("PUT "+acme+"/groups", nil).is(405).Header.Values("Allow"), " "), "GET POST")
	for _, name := range []string{"limit", "newest", "since"} {
		owner.get(acme+"/events?"+name+"=soon").is(400, `"field":"`+name+`"`)
	}
	owner.do("POST "+acme+"/roles", obj{"key": "outer", "includes": []string{"auditor"}}).is(201)
	owner.do("PATCH "+acme+"/roles/auditor", obj{"includes": []string{"outer"}}).is(400, "auditor → outer → auditor")
}
