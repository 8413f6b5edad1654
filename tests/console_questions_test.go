package tests

import (
	"encoding/csv"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"
)

func (p *shownPage) words() string { return p.marked("id", "main") }

func TestAQuestionIsNotLoggedAsSomeoneElsesAct(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t), dev)
	w.clerk(olivia).open(acmePages + "/check?user=" + root + "&action=tenant.user.invite").says("allow")
	w.as(olivia).do("POST /v1/check", obj{"tenant": "acme", "user": root, "action": "tenant.user.invite"}).is(200)
	w.clerk(olivia).open(acmePages + "/check?user=" + vic + "&action=deploy.run").says("deny")
	equal(t, w.as(olivia).get(acme+"/decisions").at("items/*/kind"), "")
	equal(t, w.check(root, "tenant.user.invite"), "allow")
	equal(t, w.as(olivia).get(acme+"/decisions").at("items/*/kind"), "override")
}

func TestADenialLeadsToItsFixAndTellsOnlyWhatTheViewerMayRead(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t), dev)
	const fix = "What would allow it"
	question := acmePages + "/check?user=" + vic + "&action=core.report.write"
	owner, admin := w.clerk(olivia), w.clerk(adam)
	contains(t, owner.open(question).table(fix), "core.analyst Writes reports · 2 actions whole tenant "+adam+" "+olivia,
		"core.admin Changes settings · 3 actions whole tenant "+olivia)
	var offered []string
	for _, f := range admin.open(question).forms() {
		offered = append(offered, f.id)
	}
	equal(t, strings.Join(offered, ","), "grant core.analyst")
	lacks(t, w.clerk(vic).open(question).says("Send this page's address").words(), "core.analyst", olivia, adam)

	review := admin.open(question).send("grant core.analyst")
	equal(t, review.isReview(), true)
	review.send("Confirm").says("You granted core.analyst for "+vic, vic+" may core.report.write")

	contains(t, owner.open(acmePages+"/check?user=Vic&action=storage.write&project=web").table(fix),
		"project_member", "project web")
	owner.open(acmePages + "/check?user=" + vic + "&action=storage.write").says("Ask again with a project")
	owner.open(acmePages + "/check?user=" + sam + "&action=deploy.run").says("while they are suspended")
	owner.open(acmePages + "/check?user=new@example.com&action=deploy.run").says("must be a member first")
	owner.open(acmePages + "/check?user=" + pat + "&action=allocation.create&project=web&context=gpus%3D9").
		says("since a rule denies it")
}

func TestWhoCanAnswersByProjectAndSaysWhenItIsAboutThePast(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t), dev)
	owner, question := w.clerk(olivia), acmePages+"/check?action=storage.write"
	page := owner.open(question)
	contains(t, page.table("Who can, by project"), "data "+alice+" "+carol+" "+olivia, "web "+olivia+" "+pat+" ci")
	lacks(t, page.words(), "Nobody can", sam, vic)
	equal(t, w.as(olivia).get(acme+"/who-can/projects?action=storage.write").at("items/*/project"), "data web")
	w.as(vic).get(acme + "/who-can/projects?action=storage.write").is(403)
	contains(t, cliOK(t, "who-can", "-f", "../examples/acme.yaml", "--tenant", "acme", "--action", "storage.write"),
		"--project: data, web")

	for _, at := range []string{"2\u00a0Jan\u00a02020, 15:04\u00a0UTC", "2 Jan 2020, 15:04 UTC", "2020-01-02T15:04:00Z"} {
		owner.open(acmePages+"/check?action=tenant.read&at="+url.QueryEscape(at)).
			says("about the past", "2 Jan 2020, 15:04 UTC", "Nobody could")
	}
	contains(t, owner.open(question+"&at=2999-01-01").refusal(), "has not come yet")
}

func TestTheAuditTrailCanBeReadAndSearched(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		w := example(t, db, dev)
		api, owner := w.as(olivia), w.clerk(olivia)
		api.do("PATCH "+acme+"/rules/gpu-cap", obj{"mode": "shadow", "project": "web"}).is(200)
		api.do("POST "+acme+"/projects", obj{"slug": "gone"}).is(201)
		api.do("DELETE "+acme+"/projects/gone", nil).is(204)
		w.as(root).do("POST "+acme+"/break-glass", obj{"user": vic, "role": "deployer", "duration": "1h", "reason": "r"}).is(201)
		equal(t, w.check(vic, "storage.write", "project", "web"), "permission_denied")
		changes := func(query string) string { return owner.open(acmePages + "/audit?" + query).table("Changes") }

		contains(t, changes("since=7d&actor=OLIV"), "gpu-cap project set to web; mode from enforce to shadow", "project gone as tenant_owner gone")
		lacks(t, changes("actor=OLIV"), "broke the glass")
		contains(t, changes("search=website"), "gpu-cap", "tenant_owner web")
		contains(t, changes("search=break-glass"), "broke the glass")
		lacks(t, changes("search=break-glass"), "gpu-cap")
		contains(t, owner.open(acmePages+"/audit?log=decisions&search=web").table("Decisions"), vic+" was denied storage.write permission_denied web")
		contains(t, api.get(acme+"/events?actor="+strings.ToUpper(olivia)).body, "rule.updated")

		contains(t, owner.open(acmePages+"/audit?report=csv&at=soon").refusal(), "Write a date")
		today := time.Now().UTC().Format(time.DateOnly)
		report := owner.get(acmePages+"/audit?report=csv").is(200, "\ufefftype,name", "granted_by,granted_at", ",break_glass,"+root+",20")
		contains(t, report.Header.Get("Content-Disposition"), "acme-access-report-"+today+".csv")
		events := api.get(acme + "/events?format=csv&type=rule.updated")
		contains(t, events.Header.Get("Content-Disposition"), "acme-events-"+today+".csv")
		rows := must(csv.NewReader(strings.NewReader(events.body)).ReadAll())
		equal(t, rows[0][0]+" "+rows[1][slices.Index(rows[0], "project")], "revision web")
		api.get(acme+"/decisions?format=csv&bom=true").is(200, "\ufefftime,", ",web\n")
	})
}

func TestATimelineOutlivesADisablingAndARemoval(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t))
	owner := w.as(olivia)
	timeline := func(user string) *answer { return owner.get(acme + "/members/" + user + "/timeline").is(200) }
	held := timeline(adam).at("items/*/role")
	equal(t, held, "tenant_admin")
	w.as(root).do("PATCH /v1/platform/users/"+adam, obj{"disabled": true}).is(200)
	equal(t, timeline(adam).at("items/*/role"), held)
	contains(t, timeline(adam).at("items/0/until"), "20")
	w.as(root).do("PATCH /v1/platform/users/"+adam, obj{"disabled": false}).is(200)
	equal(t, timeline(adam).at("items/*/role")+timeline(adam).at("items/0/until"), held+" "+held)

	owner.do("DELETE "+acme+"/members/"+adam, nil).is(204)
	owner.do("POST "+acme+"/members", obj{"user": adam}).is(201)
	owner.grant(obj{"user": adam, "role": "tenant_viewer"}).is(201)
	equal(t, timeline(adam).at("items/*/role"), "tenant_viewer "+held+" "+held)
}

func TestEveryPageEndsAGrantWhenItsRolesGraceWindowDoes(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t), dev)
	api, owner := w.as(olivia), w.clerk(olivia)
	api.do("POST "+acme+"/values", obj{"name": "authorization.role_disable_grace_window_seconds", "value": 3600}).is(201)
	api.grant(obj{"user": vic, "role": "deployer", "expires_at": "2090-01-01"}).is(201)
	api.do("POST "+acme+"/roles/deployer/disable", obj{"reason": "paused"}).is(200)
	for _, page := range []string{"/people/" + vic, "/roles/deployer"} {
		lacks(t, owner.open(acmePages+page).says("since its role is disabled").words(), "2090")
	}
	lacks(t, api.get(acme+"/access-report").is(200, "since its role is disabled").body, "2090")
}

func TestPagesSayWhatIsSoOfNamesAndPeople(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t), dev)
	owner, admin := w.clerk(olivia), w.clerk(root)
	owner.open(acmePages+"/people").save("invite", "user", "new@example.com, "+alice+", "+vic).
		says("You added new@example.com.", alice+" and "+vic+" are members already")
	owner.open(acmePages + "/check?user=vik@example.com&action=deploy.run").says(`did you mean "` + vic)
	lacks(t, owner.open(acmePages+"/check?user="+vic+"&action=deploy.rum").words(), "Make a role")

	admin.open("/platform").send("new-tenant", "name", "Junk", "owner", "not an email").refuses("not one e-mail address")
	admin.open("/platform/users/"+pat).save("rename", "user", "Bo <bo@example.com>").says("to bo@example.com in every")
	equal(t, admin.open("/platform/users").save("disable", "user", alice).notice(), "You disabled "+alice+".")
	contains(t, owner.open(acmePages+"/people/"+alice).marked("class", "node person"), "disabled")
	owner.open(acmePages + "/").says("Overview")
}
