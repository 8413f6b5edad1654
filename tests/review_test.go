package tests

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"testing"

	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/service"
)

// dryRun returns the preview of "METHOD /path", and the same in words.
func (c *caller) dryRun(route string, body any) (*spec.Preview, string) {
	c.t.Helper()
	var meta spec.Meta
	joint := map[bool]string{false: "?", true: "&"}[strings.Contains(route, "?")]
	ok(c.t, json.Unmarshal([]byte(c.do(route+joint+"dry_run=true&reason=test", body).is(200).body), &meta))
	var lines []string
	for _, e := range append(meta.Preview.Effects, meta.Preview.Later...) {
		lines = append(lines, fmt.Sprintf("%s in %s/%s%s +%v -%v ~%v %s %v",
			e.Name, e.Tenant, e.Project, e.Resource, e.Gains, e.Loses, e.Altered, e.When(), e.Conditions))
	}
	for _, consequence := range meta.Preview.Consequences {
		lines = append(lines, consequence.Sentence())
	}
	for _, change := range meta.Preview.Changes {
		lines = append(lines, change.Details...)
	}
	return meta.Preview, strings.Join(lines, "\n")
}

func TestADryRunNamesWhoGainsOrLosesNowLaterOrOnACondition(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t))
	owner, admin := w.as(olivia), w.as(root)
	owner.do("POST "+acme+"/rules", obj{
		"slug": "no-night", "actions": []string{"core.report.read"}, "deny_when": "has(context.night)", "mode": "shadow",
	}).is(201)
	owner.do("POST "+acme+"/values", obj{"name": "authorization.role_disable_grace_window_seconds", "value": 3600}).is(201)
	owner.do("POST "+acme+"/members", obj{"user": "ivy@example.com", "status": "invited"}).is(201)
	owner.do("POST "+acme+"/rules", obj{
		"slug": "not-web", "actions": []string{"terminal.connect"}, "deny_when": "project == 'web'",
	}).is(201)
	ending := owner.grant(obj{"user": vic, "role": "deployer", "expires_at": "2090-01-01"}).is(201).at("id")
	key := owner.do("POST "+acme+"/service-accounts/ci/keys", obj{"name": "builds"}).is(201)
	w.with(key.at("secret")).get("/v1/me").is(200)
	admin.do("POST /v1/platform/bindings?reason=test", obj{"user": olivia, "role": "platform_superadmin"},
		"X-Correlation-ID", "test").is(201)

	for _, c := range []struct {
		name, route string
		body        any
		want        []string
	}{
		{"a rule is enforced", "PATCH " + acme + "/rules/no-night", obj{"mode": "enforce"},
			[]string{carol + " in acme/ +[] -[core.report.read]", "denied when has(context.night)", "mode from shadow to enforce"}},
		{"a value that a rule reads changes", "PATCH " + acme + "/values/max_gpus?project=web", obj{"value": 1},
			[]string{pat + " in acme/web +[] -[] ~[allocation.create]", "the rule gpu-cap", "value from 2 to 1"}},
		{"it is unset", "DELETE " + acme + "/values/max_gpus?project=web", nil,
			[]string{"ci in acme/web +[] -[] ~[allocation.create]"}},
		{"the platform's changes", "PATCH /v1/platform/values/max_gpus", obj{"value": 1},
			[]string{alice + " in acme/data +[] -[] ~[allocation.create]"}},
		{"a role gets a grace window", "POST " + acme + "/roles/auditor/disable", obj{"mode": "block_new_only"},
			[]string{alice + " in acme/ +[] -[audit_log.read] ~[] from 20"}},
		{"an invited person gets a role", "POST " + acme + "/bindings", obj{"user": "ivy@example.com", "role": "deployer"},
			[]string{"ivy@example.com in acme/ +[deploy.run] -[] ~[] once they accept", "with no end"}},
		{"a grant ends", "POST " + acme + "/bindings", obj{"user": pat, "role": "deployer", "expires_at": "2090-01-01"},
			[]string{pat + " in acme/ +[deploy.run] -[] ~[] until 2090-01-01"}},
		{"a grant is extended", "PATCH " + acme + "/bindings/" + ending, obj{"expires_at": "2091-01-01"},
			[]string{"+[deploy.run] -[] ~[] from 2090-01-01 00:00:00 UTC, until 2091-01-01"}},
		{"a grant gets a condition", "PATCH " + acme + "/bindings/" + ending, obj{"requires_mfa": true},
			[]string{"-[deploy.run]", "[needs MFA]"}},
		{"a server's scopes change", "PATCH " + acme + "/servers/github-mcp", obj{"scopes": obj{"read": []string{"core.report.read"}}},
			[]string{alice + " in acme/server/github-mcp +[scope:read] -[scope:audit_log.read scope:github.pr:write"}},
		{"joining is opened", "PATCH " + acme + "/connections/sso", obj{"join": "open", "join_role": "tenant_owner"},
			[]string{"Anyone who can sign in at https://idp.example.com can join with no invitation, and gains the role tenant_owner"}},
		{"the only connection goes", "DELETE " + acme + "/connections/sso", nil,
			[]string{"sso is the only way to sign in to acme", "locked out: " + adam + ", " + alice}},
		{"a key in use is revoked", "DELETE " + acme + "/service-accounts/ci/keys/builds", nil,
			[]string{`the service account key "builds" of ci is locked out. It was last used at`}},
		{"a superadmin disables themselves", "PATCH /v1/platform/users/" + olivia, obj{"disabled": true},
			[]string{"You are locking yourself out", olivia + " in acme/ +[] -["}},
		{"a project that a rule names is renamed", "PATCH " + acme + "/projects/web", obj{"slug": "site"},
			[]string{"may read the name of the project web", "the rule not-web"}},
		{"a tenant is renamed", "PATCH " + acme, obj{"slug": "other"}, []string{"names the tenant acme no longer matches"}},
		{"a password is to count as MFA", "PATCH " + acme + "/connections/sso", obj{"mfa_amr": []string{"pwd"}},
			[]string{"count as MFA"}},
		{"another claim gives the groups", "PATCH " + acme + "/connections/sso", obj{"groups_claim": "teams"},
			[]string{"groups are read differently"}},
		{"the client changes", "PATCH " + acme + "/connections/sso", obj{"client_id": "other"}, []string{"Nobody can sign in"}},
		{"a provider gets a group", "POST " + acme + "/groups",
			obj{"slug": "vip", "source": "idp", "connection": "sso", "external_id": "all"}, []string{"later: group vip"}},
		{"an empty group gets a role", "POST " + acme + "/bindings", obj{"group": "support", "role": "deployer"},
			[]string{"can decide who gets what later: binding deployer"}},
	} {
		t.Run(c.name, func(t *testing.T) {
			preview, words := (&caller{t: t, base: owner.base, secret: owner.secret}).dryRun(c.route, c.body)
			contains(t, words, c.want...)
			equal(t, preview.NeedsReview(), true)
		})
	}
	// A project's owner may grant there, and may not read the tenant's rules.
	owner.grant(obj{"user": pat, "role": "project_owner", "project": "web"}).is(201)
	_, words := w.as(pat).dryRun("POST "+acme+"/bindings", obj{"user": vic, "role": "project_member", "project": "web"})
	contains(t, words, "allocation.create")
	lacks(t, words, "context.gpus")

	renamed, _ := owner.dryRun("PATCH "+acme+"/groups/staff", obj{"name": "Everyone"})
	equal(t, renamed.NeedsReview(), false)
}

func TestAChangeThatIsHeldToItsDryRunSavesOnlyWhatThatShowed(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		w := example(t, db)
		owner, route, grant := w.as(olivia), "POST "+acme+"/bindings", obj{"group": "on-call", "role": "auditor"}
		isOutdatedBy := func(meanwhile func()) {
			t.Helper()
			preview, _ := owner.dryRun(route, grant)
			meanwhile()
			equal(t, w.during(func() {
				owner.do(route+"?review="+preview.Review, grant).refused(409, "review_outdated")
			}), "")
		}
		isOutdatedBy(func() { owner.join("on-call", obj{"user": vic}).is(201) })
		isOutdatedBy(func() { owner.do("PATCH "+acme+"/roles/auditor", obj{"permissions": []string{"deploy.run"}}).is(200) })
		isOutdatedBy(func() { grant["allowed_ip_cidrs"] = []string{"10.0.0.0/8"} })

		preview, _ := owner.dryRun(route, grant)
		owner.newGroups("beside-the-point")
		owner.do(route+"?review=", grant).refused(400, "invalid_request")
		owner.do(route+"?review="+preview.Review, grant).is(201)
		owner.do("POST "+acme+"/connections/sso/test?review=x", nil).is(400)
	})
}

func TestApplyCanBeHeldToItsPlan(t *testing.T) {
	t.Parallel()
	db := sqlite(t)
	file := func(role string) string {
		return writeFile(t, "access.yaml", []byte(
			"ambit: 1\ntenants: {acme: {members: [a@x.io], bindings: [{user: a@x.io, role: "+role+"}]}}"))
	}
	plan, _ := cli(t, "plan", file("tenant_member"), "--db", db)
	_, review, _ := strings.Cut(strings.TrimSpace(plan), "--review ")
	refusal, _ := cli(t, "apply", file("tenant_admin"), "--db", db, "--review", review)
	contains(t, refusal, "review it again")
	contains(t, cliOK(t, "apply", file("tenant_member"), "--db", db, "--review", review), "binding.created")
}

func TestALargePreviewCountsWhatItDoesNotListAndStillHoldsTheChangeToIt(t *testing.T) {
	t.Parallel()
	const users, projects = 520, 20
	var names []string
	for i := range users {
		names = append(names, fmt.Sprintf("u%03d", i))
	}
	tenant := obj{"members": append(names, "zed", "zoe"), "projects": obj{}, "bindings": []obj{}}
	tenant["groups"] = obj{"all": obj{"users": names}, "workers": obj{}}
	for i := range projects {
		slug := fmt.Sprint("p", i)
		tenant["projects"].(obj)[slug] = obj{}
		tenant["bindings"] = append(tenant["bindings"].([]obj), obj{"group": "workers", "role": "project_viewer", "project": slug})
	}
	svc, call := open(t, sqlite(t), service.Options{}), operator.In("t")
	apply(t, svc, string(must(json.Marshal(obj{"ambit": 1, "tenants": obj{"t": tenant}}))))
	join := func(ctx context.Context, call service.Call, group string, p spec.Principal) (*spec.GroupMember, error) {
		return service.GroupMembers.Create(ctx, svc, call, group, spec.GroupMember{Principal: p})
	}
	must(join(t.Context(), call, "all", spec.Principal{User: "zed"}))
	dry := call
	dry.DryRun = true
	preview := must(join(t.Context(), dry, "workers", spec.Principal{Group: "all"})).Preview
	equal(t, len(preview.Effects), service.MostEffects)
	equal(t, preview.Unlisted, (users+1)*projects-service.MostEffects)
	equal(t, preview.Affected, users+1)

	// One who was past the limit gives way to another, so that all that is shown stays the same.
	must(service.GroupMembers.Delete(t.Context(), svc, call, service.Ref{Parent: "all", Name: "users/zed"}))
	must(join(t.Context(), call, "all", spec.Principal{User: "zoe"}))
	call.Review = preview.Review
	_, err := join(t.Context(), call, "workers", spec.Principal{Group: "all"})
	contains(t, fmt.Sprint(err), "review it again")

	gone, hangUp := context.WithCancel(t.Context())
	_, err = service.Groups.Update(gone, svc, dry, service.Ref{Name: "workers"}, func(g *spec.Group) error {
		hangUp()
		g.Enabled = new(false)
		return nil
	})
	equal(t, errors.Is(err, context.Canceled), true)
}
