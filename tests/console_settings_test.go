package tests

import (
	"net/url"
	"slices"
	"testing"
	"time"

	"example.com/ambit/internal/format/spec"
)

func TestAMappingGrantsWhatItSaysAndGoesWhenItIsRemoved(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t), dev)
	owner, page := w.clerk(olivia), acmePages+"/mapping"
	const drift = "Provider groups that are not mapped"
	owner.open(page).save("map", "value", "Builders ", "role", "deployer")
	must(w.ReportSignIn(t.Context(), operator.In("acme"), spec.SignIn{User: vic, Groups: &[]string{"Builders"}}))
	equal(t, w.check(vic, "deploy.run"), "allow")

	removed := owner.open(page).save("Remove")
	lacks(t, removed.table("Mappings"), "Builders")
	contains(t, removed.table(drift), "Builders sso "+vic)
	dismissed := removed.save("A typo")
	contains(t, dismissed.table("Dismissed"), "Builders sso · A typo")
	equal(t, dismissed.table(drift), "")
	contains(t, dismissed.save("Bring back").table(drift), "Builders")

	okta := w.scim("okta")
	id := okta.do("POST /Users", obj{"userName": "kim@example.com"}).is(201).at("id")
	okta.do("POST /Groups", obj{"displayName": "Release Managers", "members": []obj{{"value": id}}}).is(201)
	// For a program, a value with no connection is a claim's.
	w.as(olivia).do("POST "+acme+"/mappings?dry_run=true", obj{"value": "release managers", "role": "deployer"}).
		is(200, `"connection":"sso"`)
	w.as(olivia).do("DELETE "+acme+"/mappings?value=RELEASE+MANAGERS", nil).is(404)
	contains(t, owner.open(page).save("map", "value", "Release Managers", "role", "deployer").table("Mappings"),
		"Release Managers okta")
	equal(t, w.check("kim@example.com", "deploy.run"), "allow")
	owner.open(page).send("map", "value", "Nobody", "connection", "okta", "role", "deployer").refuses(`no SCIM group "Nobody"`)
}

func TestPoliciesChangeOnlyWhatWasMeant(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t), dev)
	owner, admin, page := w.clerk(olivia), w.clerk(root), acmePages+"/policies"
	set := owner.open(page).save("set-value", "name", "max_gpus", "value", "3", "project", "data")
	contains(t, set.table("Overrides in projects"), "max_gpus data 3 in place of 8", "max_gpus web 2")
	contains(t, set.table("Values"), "max_gpus 8 the platform")
	lacks(t, set.save("unset data max_gpus").table("Overrides in projects"), "data")

	admin.open("/platform/policies").save("set-value", "name", "max_gpus", "value", "6", "locked", "on")
	again := admin.open("/platform/policies").save("set-value", "name", "max_gpus", "value", "7")
	contains(t, again.table("Values"), "max_gpus 7 the platform locked")
	contains(t, owner.open(page).table("Overrides in projects"), "has no effect")
	lacks(t, again.save("set-value", "name", "max_gpus", "value", "7", "locked", "off").table("Values"), "locked")

	edited := owner.open(page+"/gpu-cap").save("edit-rule", "slug", "cap", "deny_when", "has(context.gpus)")
	contains(t, edited.table("Rules"), "cap allocation.create when has(context.gpus) enforce")
	owner.open(page + "/cap").save("Delete").says("There are no rules")

	admin.open("/platform/policies").save("new-rule", "slug", "watch", "actions", "core.*", "deny_when", "true")
	equal(t, w.check(vic, "core.report.read"), "allow")
	contains(t, admin.open("/platform/policies").table("What shadow rules would have denied"),
		vic+" would have been denied core.report.read watch acme")
	lacks(t, w.clerk("ops@example.com").open("/platform/policies").words(), vic, "Nothing so far")
}

func TestANewIssuerAsksForItsSecret(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t), dev)
	owner, route := w.as(olivia), acme+"/connections/sso"
	owner.do("PATCH "+route, obj{"client_secret": "first"}).is(200)
	owner.do("PATCH "+route+"?dry_run=true", obj{"issuer": "https://new.example.com"}).is(200, "is deleted")
	page := w.clerk(olivia).open(acmePages + "/connections/sso")
	page.send("settings", "issuer", "https://new.example.com").refuses("enter the client secret")
	page.save("settings", "issuer", "https://new.example.com", "client_secret", "second")
	equal(t, must(w.Provider(t.Context(), "acme", "sso")).ClientSecret, "second")
}

func TestARequestCanAlwaysBeAnsweredAndSaysHow(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t), dev)
	owner, api := w.clerk(olivia), w.as(olivia)
	ask := func(duration string) {
		w.as(vic).do("POST "+acme+"/requests", obj{"role": "auditor", "duration": duration, "reason": "audit"}).is(201)
	}
	own := func() *shownPage { return w.clerk(vic).open(acmePages + "/profile") }

	ask("1h")
	owner.open(acmePages).save("Approve")
	ask("30d")
	owner.open(acmePages).save("Approve")
	held := api.get(acme + "/bindings?role=auditor&user=" + vic)
	contains(t, held.at("items/*/expires_at"), time.Now().UTC().AddDate(0, 0, 30).Format(time.DateOnly))

	api.do("PATCH "+acme+"/bindings/"+held.at("items/0/id"), obj{"expires_at": "2020-01-01"}).is(200)
	contains(t, own().table("Ended"), "auditor version 1 whole tenant 1 Jan 2020")
	lacks(t, own().table("Roles held"), "auditor")
	contains(t, own().table("Your requests"), "ended on 1 Jan 2020")

	ask("1h")
	api.do("POST "+acme+"/roles/auditor/disable", obj{"reason": "unused"}).is(200)
	review := owner.open(acmePages).send("Decline").says(vic + " will see it")
	review.send("Confirm").refuses("Give a reason")
	review.send("Confirm", "reason", "The audit is over").says("You declined")
	contains(t, own().table("Your requests"), "declined by "+olivia+" on ", "“The audit is over”")
	contains(t, w.as(vic).get(acme+"/requests?user="+vic).at("items/*/answer"), "The audit is over")
}

func TestSignInKeepsTheTenantAndTheWayBack(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t), dev)
	stranger := &clerk{w.visitor("")}
	stranger.open("/signin?tenant=+Acme").says("Continue with sso for acme")

	const consent = "/t/acme/oauth/authorize?client_id=a"
	again := "/signin?" + url.Values{"tenant": {"acme"}, "next": {consent}}.Encode()
	failed := stranger.read(stranger.get("/signin/start?tenant=acme&connection=none&next=" + url.QueryEscape(consent)))
	if !slices.Contains(failed.links(), again) {
		t.Errorf("a failed sign-in leads to %v, want %s", failed.links(), again)
	}
	member := w.clerk(vic)
	left := member.post(member.get(acmePages+"/profile"), "/signout", "tenant", "acme")
	contains(t, left.body, "Continue with sso for acme")
}
