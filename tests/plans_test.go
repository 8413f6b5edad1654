package tests

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/outbound/opa"
)

const plansFile = `
ambit: 1
catalog:
  actions: [report.read, report.export, report.seat]
  roles:
    report.analyst: {permissions: [report.read, report.export, report.seat]}
  plans:
    free: {without: ["report.ex*", ambit.identity.write], values: {max_seats: 5, region: plan}}
    team: {without: [ambit.identity.write], values: {max_seats: 50}}
    pro: {values: {max_seats: 500}}
  hide: ["allocation.*", "storage.*", terminal.connect, "tenant_billing_*"]
platform:
  bindings: [{user: root@example.com, role: platform_superadmin}]
  policy:
    values: {region: platform}
    locked: [region]
    rules:
      seats: {actions: [report.seat], deny_when: "has(values.max_seats) && context.seats >= values.max_seats"}
tenants:
  acme:
    plan: free
    members: [olivia@example.com, adam@example.com, pat@example.com]
    projects:
      web: {policy: {values: {max_seats: 9000}}}
    roles:
      keeper: {tier: project, permissions: [storage.read]}
    bindings:
      - {user: olivia@example.com, role: tenant_owner}
      - {user: adam@example.com, role: tenant_admin}
      - {user: adam@example.com, role: report.analyst}
      - {user: adam@example.com, role: project_member, project: web}
      - {user: pat@example.com, role: tenant_billing_manager}
    policy:
      values: {max_seats: 1000}
`

func withPlans(t testing.TB, db string, settings ...setting) *world {
	w := start(t, db, settings...)
	w.apply(plansFile)
	return w
}

func TestAPlanDeniesWhatItLacksAndNamesThePlansThatHaveIt(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		w := withPlans(t, db)
		backend := w.keyWith("", model.PowerManage)
		export := obj{"tenant": "acme", "user": adam, "action": "report.export"}
		w.app.do("POST /v1/check", export).is(200, `"reason_code":"policy_constraint_denied","applied_scope":"global",`+
			`"policy_source":"policy_values","upgrade_to":["pro","team"]`)
		export["explain"] = true
		w.app.do("POST /v1/check", export).is(200,
			"the plan free does not include report.export, which is in pro, team")
		// A plan is no help to someone whom no role would allow.
		equal(t, w.app.do("POST /v1/check", obj{"tenant": "acme", "user": pat, "action": "report.export"}).
			is(200, "permission_denied").at("upgrade_to"), "")
		w.as(olivia).do("POST "+acme+"/connections", obj{"slug": "okta", "kind": "scim"}).is(403, "the plan free")
		w.keyWith("acme", model.PowerManage).do("POST "+acme+"/connections", obj{"slug": "okta", "kind": "scim"}).
			is(403, "the plan free")
		// Whoever holds a role can still pass it on, though the plan keeps part of it from everyone.
		w.as(adam).grant(obj{"user": pat, "role": "report.analyst"}).is(201)

		onFree := model.Now()
		preview := backend.do("PATCH "+acme+"?dry_run=true", obj{"plan": "team"}).is(200)
		equal(t, preview.at("preview/effects/*/gains/*"), "report.export report.export")
		backend.do("PATCH "+acme, obj{"plan": "taem"}).is(400, `did you mean \"team\"`)
		backend.do("PATCH "+acme, obj{"plan": "team"}).is(200)
		equal(t, w.check(adam, "report.export"), "allow")
		export["at"] = onFree
		equal(t, w.app.do("POST /v1/history/check", export).is(200).at("upgrade_to/*"), "pro team")

		w.as(root).do("DELETE /v1/platform/plans/team", nil).is(409, "acme is on the plan")
		backend.do("PATCH "+acme, obj{"plan": nil}).is(200)
		equal(t, w.check(olivia, model.ActIdentityWrite), "allow")
		w.verify()
	})
}

func TestAPlansValuesOutrankAllButThePlatformsLockedOnes(t *testing.T) {
	t.Parallel()
	w := withPlans(t, sqlite(t))
	equal(t, w.check(adam, "report.seat", "context", obj{"seats": 4}), "allow")
	equal(t, w.check(adam, "report.seat", "context", obj{"seats": 5}), "policy_constraint_denied")
	equal(t, w.check(adam, "report.seat", "context", obj{"seats": 5}, "project", "web"), "policy_constraint_denied")
	values := must(w.ValuesInForce(t.Context(), operator.In("acme"), "web"))
	equal(t, fmt.Sprint(values), "[{max_seats 5 plan false} {region platform platform true}]")
}

func TestNobodyInATenantChangesItsPlan(t *testing.T) {
	t.Parallel()
	w := withPlans(t, sqlite(t))
	const raise = "{ambit: 1, tenants: {acme: {plan: pro}}}"
	for _, insider := range []*caller{w.as(olivia), w.keyWith("acme", model.Powers[2:]...)} {
		insider.do("PATCH "+acme, obj{"plan": "pro"}).is(403)
		insider.do("PATCH "+acme, obj{"plan": nil}).is(403)
		insider.do("POST /v1/apply", raise).is(403)
		insider.do("PATCH /v1/platform/plans/free", obj{"without": nil}).is(403)
	}
	backend := w.keyWith("", model.PowerManage, model.PowerActAs)
	backend.do("PATCH "+acme, obj{"plan": "pro"}, "Ambit-Actor", olivia).is(403)
	backend.do("PATCH /v1/platform/plans/free", obj{"without": nil}).is(403)
	w.apply(strings.Replace(plansFile, "plan: free", "name: Acme", 1))
	equal(t, backend.get(acme).at("plan"), "free")
	w.as(root).do("PATCH "+acme, obj{"plan": "pro"}).is(200)
}

func TestPlansAndHiddenNamesSurviveAnExport(t *testing.T) {
	t.Parallel()
	w := withPlans(t, sqlite(t))
	exported := w.as(root).get("/v1/export").is(200, "plan: free", "max_seats: 500", "terminal.connect").body
	equal(t, w.apply(exported).Changed, 0)
	theirs := w.as(olivia).get(acme + "/export").body
	w.apply(strings.Replace(plansFile, "  plans:\n", "  plans:\n    newer: {}\n", 1))
	w.as(olivia).do("POST /v1/apply", theirs).is(200, `"changed":0`)
	other := start(t, sqlite(t))
	other.apply(exported)
	equal(t, other.as(root).get("/v1/export").body, exported)

	dropped := w.apply("{ambit: 1, catalog: {plans: {pro: {values: {max_seats: 500}}}, hide: [terminal.connect]}}")
	equal(t, fmt.Sprint(dropped.Counts), "map[hidden_name.removed:3 plan.removed:2]")
	contains(t, strings.Join(dropped.Notes, ""),
		"the plan free is no longer in the file, but stays for the tenant acme")
	w.as(root).do("POST /v1/apply", "ambit: 1\ncatalog:\n  hide:\n    - termnal.connect\n  plans:\n"+
		"    free: {without: [report.exprot]}\n    odd: {values: {x: .nan, y: null}}").
		is(400, `:4: hide takes`, `:6: the action \"report.exprot\"`, ":7: ")
}

func TestHideLeavesOutWhatATenantDoesNotUseAndChangesNoDecision(t *testing.T) {
	t.Parallel()
	w := withPlans(t, sqlite(t), dev)
	owner := w.as(olivia)
	equal(t, owner.get(acme+"/roles?search=billing").at("items/*/key"), "tenant_billing_manager")
	equal(t, owner.get(acme+"/actions?search=stor").at("items/*/name"), "storage.read")
	equal(t, owner.get(acme+"/roles/project_member").at("permissions/*"), "storage.read")
	equal(t, w.check(adam, "terminal.connect", "project", "web"), "allow")
	owner.grant(obj{"user": adam, "role": "tenant_billing_viewer"}).is(201)
	equal(t, owner.get(acme+"/roles?search=billing").at("items/*/key"), "tenant_billing_manager tenant_billing_viewer")

	session := must(w.PretendSignIn(t.Context(), "", spec.SignIn{User: root}, false))
	for path, wanted := range map[string]string{
		"/t/acme":                         "Your plan",
		"/t/acme/policies":                "the plan",
		"/t/acme/matrix?tier=project":     "storage.read",
		"/t/acme/roles/project_owner":     "project.role.assign",
		"/t/acme/choices/action?q=report": "report.read",
		"/t/acme/choices/action?q=alloc":  "[]",
		"/platform/plans/free":            "max_seats = 5",
	} {
		page := w.with("").do("GET "+path, nil, "Cookie", "ambit_session="+session).is(200, wanted)
		if strings.Contains(page.body, "allocation.") {
			t.Errorf("%s shows a hidden action", path)
		}
	}
}

func TestARenamedActionKeepsItsRolesRulesPlansAndHistory(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		w := withPlans(t, db)
		owner, admin := w.as(olivia), w.as(root)
		owner.do("POST "+acme+"/roles", obj{"key": "reader", "permissions": []string{"report.read"}}).is(201)
		owner.grant(obj{"user": pat, "role": "reader"}).is(201)
		owner.do("POST "+acme+"/rules",
			obj{"slug": "not-adam", "actions": []string{"report.r*"},
				"deny_when": `subject.id == "` + adam + `"`}).is(201)
		before := model.Now()

		admin.do("PATCH /v1/platform/actions/report.read", obj{"name": "report.export"}).is(409, "belongs to")
		admin.do("PATCH /v1/platform/actions/report.read", obj{"name": "platform.read"}).is(400)
		admin.do("PATCH /v1/platform/actions/report.read", obj{"name": "doc.view"}).is(200,
			`"renamed_from":["report.read"]`)
		renamed := w.apply("{ambit: 1, catalog: {actions: {doc.download: {renamed_from: [report.export]}}}}")
		equal(t, fmt.Sprint(renamed.Counts), "map[action.updated:1]")
		for _, name := range []string{"report.read", "doc.view"} {
			equal(t, w.check(pat, name), "allow")
			equal(t, w.check(adam, name), "policy_constraint_denied")
			w.app.do("POST /v1/check", obj{"tenant": "acme", "user": pat, "action": name, "explain": true}).
				is(200, `{"kind":"action","name":"doc.view"}`)
		}
		w.app.do("POST /v1/check", obj{"tenant": "acme", "user": adam, "action": "doc.download"}).is(200, "upgrade_to")
		w.app.do("POST /v1/history/check", obj{"tenant": "acme", "user": pat, "action": "report.read", "at": before}).
			is(200, `"allow"`)
		equal(t, owner.get(acme+"/roles/reader").is(200, `"version":1`).at("permissions/*"), "doc.view")
		exported := admin.get("/v1/export").body
		equal(t, w.apply(exported).Changed, 0)
		start(t, sqlite(t)).apply(exported)

		admin.do("POST /v1/platform/actions", obj{"name": "report.read"}).is(409)
		admin.do("POST /v1/apply", plansFile).is(400, "has been renamed doc.view")
		module := w.key(spec.Key{Powers: []model.Power{model.PowerRegister}, Modules: []string{"report"}})
		module.do("POST /v1/platform/register", obj{"actions": []obj{{"name": "report.read"}}}).is(200, `"changed":0`)
		module.do("POST /v1/platform/actions", obj{"name": "report.x", "renamed_from": []string{"pay.send"}}).is(403)

		owner.do("POST "+acme+"/rules",
			obj{"slug": "by-name", "actions": []string{"*"}, "deny_when": `action.name == "report.seat"`}).is(201)
		admin.do("PATCH /v1/platform/actions/report.seat", obj{"name": "seat.add"}).is(409, "by-name of acme reads")
		w.verify()
	})
}

func TestARetiredActionIsGivenByNoRoleAndCanComeBack(t *testing.T) {
	t.Parallel()
	w := withPlans(t, sqlite(t))
	owner, admin, before := w.as(olivia), w.as(root), model.Now()
	admin.do("PATCH /v1/platform/actions/report.read", obj{"retired": true}).is(200)
	equal(t, w.check(adam, "report.read"), "permission_denied")
	w.app.do("POST /v1/history/check", obj{"tenant": "acme", "user": adam, "action": "report.read", "at": before}).
		is(200, `"allow"`)
	equal(t, owner.get(acme+"/actions?search=report.").at("items/*/name"), "report.export report.seat")
	owner.do("POST "+acme+"/roles", obj{"key": "reader", "permissions": []string{"report.read"}}).is(400, "retired")
	admin.do("PATCH /v1/platform/roles/report.analyst", obj{"name": "Analyst"}).is(200, "report.read")
	start(t, sqlite(t)).apply(admin.get("/v1/export").body)
	admin.do("PATCH /v1/platform/actions/report.read", obj{"retired": false}).is(200)
	equal(t, w.check(adam, "report.read"), "allow")
}

func TestAFilterFollowsAPlanAsACheckDoes(t *testing.T) {
	t.Parallel()
	w := withPlans(t, sqlite(t))
	admin := w.as(root)
	admin.do("POST /v1/platform/rules", obj{
		"slug": "size", "actions": []string{"report.read"}, "deny_when": "resource.attributes.seats > values.max_seats",
	}).is(201)
	admin.do("PATCH /v1/platform/actions/report.export", obj{"name": "doc.download"}).is(200)
	filter := func(action string) *answer {
		return w.app.do("POST /v1/filter", obj{"tenant": "acme", "user": adam, "action": action, "type": "doc"}).is(200)
	}
	for _, c := range []struct{ plan, export, most string }{{"free", "none", "5"}, {"pro", "conditional", "500"}} {
		admin.do("PATCH "+acme, obj{"plan": c.plan}).is(200)
		equal(t, filter("report.export").at("kind"), c.export)
		equal(t, filter("doc.download").at("kind"), c.export)
		limits := regexp.MustCompile(`"value":(\d+)`).FindAllStringSubmatch(filter("report.read").body, -1)
		equal(t, len(limits) > 0, true)
		for _, limit := range limits {
			equal(t, limit[1], c.most)
		}
	}
}

func TestTheManualsExampleOfPlansPassesItsOwnTests(t *testing.T) {
	t.Parallel()
	file := regexp.MustCompile("(?s)```yaml\n(.*?)```").FindStringSubmatch(textOf("../docs/product.md"))[1]
	path := writeFile(t, "plans.yaml", []byte(file))
	contains(t, cliOK(t, "test", path), "3 passed, 0 failed")
	output, _ := cli(t, "check", "-f", path, "--tenant", "acme", "--user", "ann@example.com", "--action", "doc.export")
	contains(t, output, "plans that have it: business")
}

func TestOPAIsToldThePlanAndFollowsItAndARename(t *testing.T) {
	t.Parallel()
	_, url := startOPA(t, opa.Rego+"\nextra_denials contains \"team\" if input.plan == \"team\"\n")
	w := withPlans(t, sqlite(t), behindOPA(url, opa.Enforce))
	w.as(root).do("PATCH /v1/platform/actions/report.read", obj{"name": "doc.view"}).is(200)
	equal(t, w.check(adam, "report.read"), "allow")
	w.app.do("POST /v1/check", obj{"tenant": "acme", "user": adam, "action": "report.export"}).
		is(200, `"applied_scope":"global","policy_source":"opa","upgrade_to":["pro","team"]`)
	w.as(root).do("PATCH "+acme, obj{"plan": "team"}).is(200)
	equal(t, w.check(adam, "report.read"), "policy_constraint_denied")
}
