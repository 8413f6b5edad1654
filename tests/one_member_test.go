package tests

import (
	"strings"
	"testing"
)

const kimAtWork, kimsLogin = "kim.roe@example.com", "e1042@example.com"

// newcomers gives the members whom the example does not have, each with their status.
func (w *world) newcomers() string {
	var found []string
	list := w.as(root).get(acme + "/members").is(200)
	for user := range strings.FieldsSeq(list.at("items/*/user")) {
		if user == kimAtWork || user == kimsLogin {
			found = append(found, user+" "+w.as(root).get(acme+"/members/"+user).at("status"))
		}
	}
	return strings.Join(found, ", ")
}

// openToAll is the setting under which a second member is most easily made.
func openToAll(t *testing.T, db string) (*idp, *caller) {
	p := withProvider(example(t, db))
	p.set(obj{"join": "open", "join_role": "auditor"})
	return p, p.scim("okta")
}

var deactivate = obj{"op": "replace", "path": "active", "value": false}

func TestAProvisionedPersonSignsInByTheirWorkEmail(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		p, scim := openToAll(t, db)
		user := "/Users/" + scim.provision(withWorkEmail(kimsLogin, "Kim.Roe@example.com"))
		session := p.signedIn(kimAtWork)
		session.get("/v1/me").is(200, kimsLogin)
		equal(t, p.newcomers(), kimsLogin+" active")

		scim.patch(user, deactivate).is(200)
		session.get("/v1/me").is(401)
		for _, subject := range []string{"sub-" + kimAtWork, "another"} {
			_, landing := p.signIn(kimAtWork, "sub", subject)
			landing.is(403)
		}
		scim.do("DELETE "+user, nil).is(204)
		_, landing := p.signIn(kimAtWork)
		landing.is(403, "left")
		equal(t, strings.Contains(p.newcomers(), kimAtWork), false)
		p.verify()
	})
}

func TestProvisioningAdoptsSomeoneWhoSignedInFirst(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		p, scim := openToAll(t, db)
		p.signedIn(kimAtWork)
		user := "/Users/" + scim.provision(withWorkEmail(kimsLogin, kimAtWork))
		equal(t, p.newcomers()+" "+p.mayDo(kimsLogin), kimsLogin+" active audit")
		session := p.signedIn(kimAtWork)
		scim.patch(user, deactivate).is(200)
		session.get("/v1/me").is(401)
		equal(t, p.mayDo(kimsLogin)+p.mayDo(kimAtWork), "")
		p.verify()
	})
}

func TestADismissalReachesAMemberWhoseAddressSCIMNamedLate(t *testing.T) {
	t.Parallel()
	p, scim := openToAll(t, sqlite(t))
	for name, dismiss := range map[string]func(user string){
		"suspended": func(user string) { scim.patch(user, deactivate).is(200) },
		"cleared":   func(user string) { scim.patch(user, deactivate, obj{"op": "remove", "path": "emails"}).is(200) },
		"deleted":   func(user string) { scim.do("DELETE "+user, nil).is(204) },
	} {
		user, address := "/Users/"+scim.provision(obj{"userName": name}), name+"@example.com"
		session := p.signedIn(address) // nothing yet says that the two are one
		scim.patch(user, obj{"op": "add", "path": `emails[type eq "work"].value`, "value": address}).is(200)
		equal(t, name+" "+p.mayDo(address), name+" audit")
		dismiss(user)
		session.get("/v1/me").is(401)
		equal(t, name+p.mayDo(address), name)
		_, landing := p.signIn(address)
		landing.is(403)
	}
}

func TestADoubtfulAddressLinksNobodyAndMakesNobody(t *testing.T) {
	t.Parallel()
	p, scim := openToAll(t, sqlite(t))
	scim.provision(obj{"userName": kimsLogin, "emails": []obj{{"type": "home", "value": "home@example.org"}}})
	scim.provision(withWorkEmail("desk-1", "desk@example.com"))
	scim.provision(withWorkEmail("desk-2", "desk@example.com"))
	equal(t, p.during(func() {
		_, landing := p.signIn("home@example.org")
		landing.is(403, "provisioned already")
		_, landing = p.signIn("desk@example.com")
		landing.is(403, "2 members have the work e-mail")
		p.expect(kimAtWork, obj{"idToken": obj{"preferred_username": kimsLogin}})
		p.visitor("").get(signInToAcme).is(403, "provisioned already")
	}), "")
	p.expect("desk@example.com", obj{"idToken": obj{"preferred_username": "desk-2"}})
	browser := p.visitor("")
	browser.get(signInToAcme).is(200)
	browser.get("/v1/me").is(200, "desk-2")
}

func TestANewSubjectIsRefusedUntilAnAdminUnlinksTheOld(t *testing.T) {
	t.Parallel()
	const route = "DELETE " + acme + "/connections/sso/identities/" + vic
	p := withProvider(example(t, sqlite(t), dev))
	for _, way := range []struct {
		name   string
		unlink func()
	}{
		{"api", func() { p.as(olivia).do(route, nil).is(204) }},
		{"console", func() { p.useConsole("/t/acme/connections/sso", "unlink", "user", vic).is(200, "You ") }},
		{"cli", func() {
			cliOK(t, "connection", "unlink", "sso", vic, "--tenant", "acme", "--db", p.db, "--reason", "new account")
		}},
	} {
		old := p.signedIn(vic, "sub", "old", "groups", "Support")
		_, landing := p.signIn(vic, "sub", way.name)
		landing.is(403, "linked to another account", "ambit connection unlink")
		p.as(adam).do(route, nil).is(403) // whoever unlinks can let another account in
		p.as(olivia).do(route+"?dry_run=true", nil).is(200)
		old.get("/v1/me").is(200)

		contains(t, p.during(way.unlink), "identity.removed")
		old.get("/v1/me").is(401)
		equal(t, p.groupsOf(vic), "staff")
		p.as(olivia).do(route, nil).is(404, "linked to no account")
		p.signedIn(vic, "sub", way.name)
		_, landing = p.signIn(vic, "sub", "old")
		landing.is(403, "linked to another account")
		p.as(olivia).do(route, nil).is(204)
	}

	p.expect(root, nil)
	staff := p.visitor("")
	staff.get("/signin/start?connection=staff").is(200)
	staff.do("DELETE /v1/platform/connections/staff/identities/"+root, nil).is(204)
	staff.get("/v1/me").is(401)
	p.verify()
}
