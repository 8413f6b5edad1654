package tests

import (
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
)

const (
	sam = "sam@example.com"

	acmePages, onCallPage = "/t/acme", "/t/acme/groups/on-call"
)

func (w *world) rolesOf(user string) string {
	roles := strings.Fields(w.as(olivia).get(acme + "/bindings?user=" + user).at("items/*/role"))
	slices.Sort(roles)
	return strings.Join(roles, " ")
}

func TestTheConsoleSaysWhatAChangeDid(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t), dev)
	owner := w.clerk(olivia)
	const nothing = "Nothing changed: everything was already as you asked."
	equal(t, owner.open(onCallPage).save("add-member", "user", alice).notice(), nothing)
	equal(t, owner.open(onCallPage).save("add-member", "user", alice+"\n"+pat).notice(), "You put "+pat+" in on-call.")
	equal(t, owner.open(onCallPage).save("add-member", "user", "Vic, Adam, Carol").notice(), "You added 3 group members.")
	equal(t, owner.open(acmePages+"/roles/auditor").save("edit-role").notice(), nothing)

	// The only binding on the old version has ended, so there is nothing to upgrade.
	w.as(olivia).do("POST "+acme+"/roles", obj{"key": "old"}).is(201)
	w.as(olivia).grant(obj{"user": vic, "role": "old", "expires_at": "2020-01-01"}).is(201, "which has passed")
	w.as(olivia).do("PATCH "+acme+"/roles/old", obj{"name": "Old"}).is(200)
	equal(t, owner.open(acmePages+"/roles/old").save("upgrade 1").notice(), nothing)

	for _, end := range []string{"2020-01-01", time.Now().UTC().Format(time.DateOnly)} {
		owner.open(onCallPage).says("ends as that day begins").send("grant", "role", "auditor", "expires_at", end).
			refuses("which has passed")
	}
	contains(t, owner.open(acmePages+"/groups/engineering").table("Members"), sam+" Sam suspended")
	w.as(olivia).grant(obj{"user": sam, "role": "auditor"}).is(201)
	contains(t, owner.open(acmePages+"/roles/auditor").table("Holders"), sam+" suspended", "version 1")

	w.as(olivia).do("POST "+acme+"/roles", obj{"key": "base"}).is(201)
	w.as(olivia).do("POST "+acme+"/roles", obj{"key": "wider", "includes": []string{"base"}}).is(201)
	w.as(olivia).grant(obj{"user": vic, "role": "wider"}).is(201)
	base := owner.open(acmePages + "/roles/base").says("held only through other roles")
	contains(t, base.table("Holders of a role that includes it"), vic, "wider version 1")

	w.clerk(root).open("/platform/users").send("disable", "user", "alise@example.com").
		refuses(`no user "alise@example.com" (did you mean "alice@example.com"?)`)
	w.as(root).do("PATCH /v1/platform/users/alise@example.com?dry_run=true", obj{"disabled": true}).
		is(200, "makes a new user", alice)
}

func TestConfirmSavesOnlyWhatWasReviewed(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t), dev)
	review := w.clerk(olivia).open(onCallPage).send("grant", "role", "core.admin", "expires_at", "7d").says(alice)
	end := review.form("Confirm").values.Get("expires_at")
	w.as(olivia).join("on-call", obj{"user": vic}).is(201)
	again := review.send("Confirm").says("Something changed while the review was open", vic)
	equal(t, w.check(vic, "core.settings.write"), "permission_denied")
	again.send("Confirm").says("You granted core.admin for on-call.")
	equal(t, w.check(vic, "core.settings.write"), "allow")
	equal(t, w.as(olivia).get(acme+"/bindings?role=core.admin&group=on-call").at("items/0/expires_at"), end)
}

func TestTheConsoleChangesOnlyWhatWasMeant(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t), dev)
	owner, api := w.clerk(olivia), w.as(olivia)
	api.grant(obj{"user": adam, "role": "tenant_owner"}).is(201)
	contains(t, owner.open(acmePages+"/people/"+adam).save("roles").notice(), "Nothing changed")
	owner.open(acmePages+"/people/"+adam).save("roles", "chain:tenant_member", "")
	equal(t, w.rolesOf(adam), "")

	api.do("POST "+acme+"/roles", obj{"key": "base"}).is(201)
	for _, key := range []string{"left", "right"} {
		api.do("POST "+acme+"/roles", obj{"key": key, "includes": []string{"base"}}).is(201)
	}
	api.grant(obj{"user": adam, "role": "base"}).is(201)
	owner.open(acmePages+"/people/"+adam).save("roles", "role", "right")
	equal(t, w.rolesOf(adam), "base right")

	owner.open(acmePages+"/servers/deploy-mcp").send("edit-server", "scopes", "run = deploy.run\nrun = audit_log.read").
		refuses(`"run" is written twice`)

	people := owner.open(acmePages + "/people")
	people.send("invite", "user", "not an email").refuses(`"not an email" is not an e-mail address`)
	people.save("invite", "user", `"Lee, Bob" <bob@example.com>; ann@example.com cy@example.com`).
		says("You added 3 members.", "/signin?tenant=acme", "bob@example.com Lee, Bob invited", "cy@example.com invited")

	w.clerk(root).open("/platform").send("new-tenant", "name", "Initech", "owner", "  ").refuses("First owner")
	w.as(root).do("POST /v1/tenants", obj{"slug": "initech", "owner": "  "}).is(400, "only spaces")
}

func TestAFormIsSentOnceOnAnyReplica(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		w := example(t, db, dev)
		here := w.clerk(olivia)
		elsewhere := &clerk{&caller{t: t, base: start(t, db, dev).BaseURL, client: here.client}}
		twice := func(f shownForm) (answers [2]*shownPage) {
			var both sync.WaitGroup
			for i, c := range []*clerk{here, elsewhere} {
				both.Go(func() { answers[i] = c.send(f) })
			}
			both.Wait()
			return answers
		}
		confirm := here.open(acmePages+"/accounts/ci").send("new-key", "name", "build").form("Confirm")
		secret, answers := regexp.MustCompile(`ambit_sak_\w+`), twice(confirm)
		key := secret.FindString(answers[0].is(200, "ambit_sak_").body)
		equal(t, secret.FindString(answers[1].body), key)
		equal(t, secret.FindString(here.send(confirm).body), key)
		equal(t, w.as(olivia).get(acme+"/service-accounts/ci/keys").at("items/*/name"), "build")
		var stored int
		ok(t, byHand(t, db).QueryRowContext(t.Context(),
			"SELECT count(*) FROM tickets WHERE body LIKE '%ambit_sak_%'").Scan(&stored))
		equal(t, stored, 0)

		// The second finds the group gone, and still gets the first one's answer.
		confirm = here.open(acmePages + "/groups/contractors").send("Delete").form("Confirm")
		for _, answer := range twice(confirm) {
			equal(t, answer.is(200).Request.URL.Path, acmePages+"/groups")
		}
		contains(t, elsewhere.send(confirm).notice(), "removed the group contractors")
	})
}

func TestARefusalInTheConsoleKeepsItsReason(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t), dev)
	owner, api := w.clerk(olivia), w.as(olivia)
	api.do("POST "+acme+"/roles", obj{"key": "wider", "includes": []string{"auditor"}}).is(201)
	owner.open(acmePages + "/roles/auditor").send("Delete").refuses("wider includes auditor")
	api.do("PATCH "+acme+"/roles/pr_writer", obj{"name": "Writer"}).is(200)
	api.do("POST "+acme+"/roles/pr_writer/disable", obj{"reason": "r"}).is(200)
	owner.open(acmePages + "/roles/pr_writer").send("upgrade 1").refuses("pr_writer is disabled")
	equal(t, owner.open(acmePages+"/people/"+alice).send("grant", "role", "auditor").refusal(),
		"Nothing was saved. The grant of auditor@1 for "+alice+" exists already.")

	opened := owner.open(acmePages + "/roles/deployer")
	api.do("PATCH "+acme+"/roles/deployer", obj{"description": "Theirs"}).is(200)
	opened.send("edit-role", "description", "Mine").refuses("Someone else changed this").says("Theirs").save("edit-role")
	equal(t, api.get(acme+"/roles/deployer").at("description"), "Mine")
	opened.send("edit-role", "permissions", "deploy.rn\naudit_log.red").
		refuses(`did you mean "deploy.run"?`, `did you mean "audit_log.read"?`)

	lacking := w.as(adam).grant(obj{"user": vic, "role": "tenant_owner"}).is(403, " more").at("missing/*")
	w.clerk(adam).open(acmePages+"/people/"+vic).send("grant", "role", "tenant_owner").refuses(strings.Fields(lacking)...)

	api.newGroups("owners")
	api.join("owners", obj{"user": olivia}).is(201)
	api.grant(obj{"group": "owners", "role": "tenant_owner"}).is(201)
	api.do("POST "+acme+"/revoke", obj{"user": olivia, "role": "tenant_owner"}).is(200)
	owner.open(acmePages + "/groups/owners").send("Disable").refuses("without an active tenant_owner")
}

// linkTo finds the first link on a page that holds a text.
func (p *shownPage) linkTo(part string) string {
	p.t.Helper()
	links := p.links()
	at := slices.IndexFunc(links, func(link string) bool { return strings.Contains(link, part) })
	if at < 0 {
		p.t.Fatalf("no link to %s among %v", part, links)
	}
	return links[at]
}

func TestEachJobCanBeFinishedInTheConsole(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t), dev)
	owner, admin, api := w.clerk(olivia), w.clerk(root), w.as(olivia)

	id := api.grant(obj{"user": adam, "role": "deployer", "expires_at": "2099-01-01"}).is(201).at("id")
	owner.open(owner.open(acmePages+"/people/"+adam).linkTo(id)).save("terms", "expires_at", "2099-06-01")
	equal(t, api.get(acme+"/bindings/"+id).at("expires_at"), "2099-06-01T00:00:00Z")

	admin.open("/platform/access").
		save("break-glass", "user", "ops@example.com", "role", "auditor", "tenant", "Acme", "reason", "An outage")
	admin.open(admin.open("/platform").says("Break-glass access in tenants").linkTo("/t/acme/grants/")).
		save("extend", "duration", "5h", "reason", "It goes on").says("It ends by itself")
	until := api.get(acme + "/bindings?user=ops@example.com").at("items/*/expires_at")
	equal(t, time.Until(must(time.Parse(time.RFC3339, until))).Round(time.Hour), 5*time.Hour)
	equal(t, w.check("ops@example.com", "audit_log.read"), "allow")

	api.do("POST "+acme+"/values", obj{"name": "authorization.role_disable_grace_window_seconds", "value": 3600}).is(201)
	inGrace := owner.open(acmePages+"/roles/auditor").send("disable", "mode", "block_new_only", "reason", "r").
		says("loses later", alice).send("Confirm")
	equal(t, w.check(alice, "audit_log.read"), "allow")
	inGrace.save("end-grace", "reason", "r")
	equal(t, w.check(alice, "audit_log.read"), "role_disabled")

	owner.open(acmePages + "/people/" + alice).save("leave on-call").says("alice@example.com in on-call")
	equal(t, w.groupsOf(alice), "engineering staff")
	owner.open(onCallPage).save("rename", "name", "Pager", "slug", "pager").says("Pager")
	owner.open(acmePages+"/projects/data").save("rename", "name", "Lake", "slug", "lake").says("Lake").save("Delete")
	equal(t, api.get(acme+"/projects").at("items/*/slug"), "web")

	api.grant(obj{"user": adam, "role": "project_owner", "project": "web"}).is(201)
	api.do("POST "+acme+"/revoke", obj{"user": adam, "role": "tenant_admin"}).is(200)
	own := w.clerk(adam)
	project := own.open(own.open(own.open(acmePages).linkTo("/projects")).linkTo("/projects/web"))
	own.open(project.linkTo("/accounts/ci")).says("project_member")
}

func TestTheConsoleSaysWhenNobodyCanSignIn(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t))
	browser := w.visitor("")
	browser.get("/signin/link?secret=" + must(w.MakeLink(t.Context(), operator, root))).is(200)
	admin := &clerk{browser}
	admin.open("/platform").save("new-tenant", "name", "Initech", "owner", "bill@example.com").
		says("Nobody can sign in yet", "ambit link").linkTo("/t/initech/connections")
	contains(t, admin.open("/t/initech/people").save("invite", "user", "peter@example.com").notice(),
		"You added peter@example.com. Nobody can sign in yet")
	admin.open("/platform/tenants/acme").says("/signin?tenant=acme")
}

func TestPeopleAndTenantsAreRenamedAndErasedBehindAReview(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t), dev)
	admin := w.clerk(root)
	review := admin.open("/platform/users/"+alice).send("rename", "user", "alicia@example.com").says("old name")
	equal(t, w.check(alice, "audit_log.read"), "allow")
	review.send("Confirm").says("You renamed")
	equal(t, w.check("alicia@example.com", "audit_log.read"), "allow")

	equal(t, strings.Contains(w.clerk(adam).open(acmePages+"/people/"+carol).body, "Erase"), false)
	w.clerk(olivia).open(acmePages+"/people/"+carol).send("erase", "reason", "at their request").
		says("cannot be undone", "github.pr.write").send("Confirm").says("History now calls them erased-")
	equal(t, strings.Contains(w.as(olivia).get(acme+"/events?limit=1000").is(200).body, carol), false)
	admin.open("/platform/users/"+vic).send("erase", "reason", "at their request").says("every tenant").send("Confirm")
	admin.get("/platform/users/" + vic).is(404)

	tenant := admin.open("/platform/tenants/globex")
	tenant.send("erase", "tenant", "acme", "reason", "r").refuses("ype globex")
	tenant.send("erase", "tenant", "globex", "reason", "r").says("greta@example.com", "cannot be undone").
		send("Confirm").says("You erased the tenant globex.")
	equal(t, w.as(root).get("/v1/tenants").at("items/*/slug"), "acme")
	w.verify()
}

func TestAPickerTellsOnlyThoseWhoMayList(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t), dev)
	w.as(olivia).do("POST "+acme+"/members", obj{"user": "guest@example.com", "kind": "end_user"}).is(201)
	w.as(olivia).do("POST "+acme+"/members", obj{"user": "a2@example.com", "name": "Alice"}).is(201)
	for noun, found := range map[string]string{
		"member?q=OLIV": olivia, "group?q=all+st": "staff", "project?q=site": "web", "action?q=production": "deploy.run",
		"service_account?q=": "ci",
	} {
		equal(t, w.clerk(olivia).get(acmePages+"/choices/"+noun).at("*/Name"), found)
		equal(t, w.clerk("guest@example.com").get(acmePages+"/choices/"+noun).is(200).at("*/Name"), "")
	}
	equal(t, w.clerk(olivia).get("/platform/choices/member").is(200).at("*/Name"), "")
	equal(t, w.clerk(olivia).get(acmePages+"/choices/tenant").is(200).at("*/Name"), "")
	w.clerk(olivia).open(acmePages+"/people?open=Pat").says("Effective access", pat)
	equal(t, w.clerk(olivia).open(acmePages+"/matrix?compare=auditor%0Adeployer").table("Matrix"),
		"Action auditor deployer audit_log.read ● deploy.run ●")
	w.clerk(olivia).open(onCallPage).send("add-member", "user", "Alice\nnobody@example.org").
		refuses(`"Alice" could be a2@example.com or alice@example.com`, `no member "nobody@example.org"`)
}

// These lists come from the index, and must page and narrow as those from the database do.
func TestServersAndResourcesAreListedApart(t *testing.T) {
	t.Parallel()
	api := example(t, sqlite(t)).as(olivia)
	api.do("POST "+acme+"/servers", obj{"slug": "logs", "url": "https://logs.example.com", "project": "web"}).is(201)
	api.do("POST "+acme+"/resources", obj{"name": "volume/Logs", "project": "web"}).is(201)
	api.do("POST "+acme+"/resources", obj{"name": "volume/lake", "project": "data"}).is(201)
	for list, want := range map[string]string{
		"/resources?project=web": "bucket/logs volume/Logs", "/resources?search=LOGS": "bucket/logs volume/Logs",
		"/servers?search=MCP": "deploy-mcp github-mcp", "/servers?project=web": "logs",
	} {
		var names []string
		for cursor, more := "", true; more; more = cursor != "" {
			page := api.get(acme + list + "&limit=1&cursor=" + cursor).is(200)
			names, cursor = append(names, page.at("items/0/name")+page.at("items/0/slug")), page.at("next_cursor")
		}
		equal(t, strings.Join(names, " "), want)
	}
}
