package tests

import (
	"testing"

	"example.com/ambit/internal/core/model"
)

// provision makes a user over SCIM, and returns the id.
func (c *caller) provision(user obj) string {
	c.t.Helper()
	return c.do("POST /Users", user).is(201).at("id")
}

func withWorkEmail(name, address string) obj {
	return obj{"userName": name, "emails": []obj{{"type": "work", "value": address}}}
}

func scimMembers(ids ...string) (items []obj) {
	for _, id := range ids {
		items = append(items, obj{"value": id})
	}
	return items
}

func TestAnUnknownMemberDoesNotUndoTheRemovalBesideIt(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t))
	scim := w.scim("okta")
	stays, dropped := scim.provision(obj{"userName": pat}), scim.provision(obj{"userName": vic})
	deleted := scim.provision(obj{"userName": "gone@example.com"})
	scim.do("DELETE /Users/"+deleted, nil).is(204)
	for name, send := range map[string]func(group string){
		"put": func(group string) {
			scim.do("PUT "+group, obj{"displayName": "put", "members": scimMembers(deleted, stays)}).is(200)
		},
		"replace": func(group string) {
			scim.patch(group, obj{"op": "replace", "path": "members", "value": scimMembers(stays, deleted)}).is(204)
		},
		"remove and add": func(group string) {
			scim.patch(group,
				obj{"op": "Remove", "path": "members", "value": scimMembers(dropped, deleted)},
				obj{"op": "Add", "path": "members", "value": scimMembers(deleted, "never-an-id")}).is(204)
		},
	} {
		made := scim.do("POST /Groups", obj{"displayName": name, "members": scimMembers(stays, dropped)}).is(201)
		group := "/Groups/" + made.at("id")
		send(group)
		if got := scim.get(group).at("members/*/display"); got != pat {
			t.Errorf("%s: the members are %q, want %q", name, got, pat)
		}
	}
}

func TestARepeatedSCIMGroupIsAConflict(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		scim := example(t, db).scim("okta")
		for _, group := range []obj{{"displayName": "Sales"}, {"displayName": "Légal", "externalId": "g-1"}} {
			scim.do("POST /Groups", group).is(201)
			scim.do("POST /Groups", group).is(409, `"scimType":"uniqueness"`)
		}
		scim.do("POST /Groups", obj{"displayName": "SALES"}).is(409, `"scimType":"uniqueness"`)
		scim.do("POST /Groups", obj{"displayName": "Other", "externalId": "g-1"}).is(409, `"scimType":"uniqueness"`)
		equal(t, scim.get("/Groups").at("Resources/*/displayName"), "Sales Légal")

		scim.do("POST /Groups", obj{"displayName": "Légal", "externalId": "g-2"}).is(201) // Entra's names may repeat
		equal(t, scim.find("/Groups", `displayName eq "LÉGAL"`).at("Resources/*/externalId"), "g-1 g-2")
	})
}

func TestTheFiltersByWhichEntraMatchesAreAnswered(t *testing.T) {
	t.Parallel()
	scim := example(t, sqlite(t)).scim("entra")
	boss := scim.provision(withWorkEmail("boss", "boss@example.com"))
	kim := scim.provision(obj{"userName": "kim", "title": `emails[type eq "work"].value eq "x"`, "emails": []obj{
		{"type": "work", "value": "Kim@example.com"}, {"type": "home", "value": "kim@example.org"},
	}, enterprise: obj{"manager": obj{"value": boss}}})
	const work = `emails[type eq "work"].value`
	for filter, want := range map[string]string{
		work + ` eq "kim@EXAMPLE.com"`:                                  "kim",
		work + ` eq "kim@example.org"`:                                  "",
		work + ` eq "boss@example.com" or userName eq "kim"`:            "boss kim",
		work + ` sw "b" and active eq true`:                             "boss",
		`emails[type eq "home"].value pr`:                               "kim",
		`emails.value eq "kim@example.org"`:                             "kim",
		`emails pr and not (` + work + ` eq "kim@example.com")`:         "boss",
		`title eq "emails[type eq \"work\"].value eq \"x\""`:            "kim",
		`id eq "` + kim + `" and manager eq "` + boss + `"`:             "kim",
		`id eq "` + kim + `" and manager eq "` + kim + `"`:              "",
		`id eq "` + boss + `" and manager eq "` + boss + `"`:            "",
		enterprise + `:manager.value eq "` + boss + `" and userName pr`: "kim",
	} {
		if got := scim.find("/Users", filter).is(200).at("Resources/*/userName"); got != want {
			t.Errorf("%s: got %q, want %q", filter, got, want)
		}
	}
	scim.find("/Users", `emails[type eq "work"].shoeSize eq "9"`).is(400, "invalidFilter")
}

func TestAManagerIsStoredInEachShape(t *testing.T) {
	t.Parallel()
	scim := example(t, sqlite(t)).scim("entra")
	user := "/Users/" + scim.provision(obj{"userName": "kim"})
	const full = enterprise + ":manager"
	for want, operation := range map[string]obj{
		"short":       {"op": "Add", "path": "manager", "value": "short"},
		"short list":  {"op": "Add", "path": "manager", "value": []obj{{"$ref": nil, "value": "short list"}}},
		"full list":   {"op": "Replace", "path": full, "value": []obj{{"$ref": "../Users/1", "value": "full list"}}},
		"full object": {"op": "replace", "path": full, "value": obj{"value": "full object"}},
		"field":       {"op": "replace", "path": "manager.value", "value": "field"},
		"no path":     {"op": "replace", "value": obj{full: "no path"}},
	} {
		scim.patch(user, operation).is(200)
		equal(t, scim.get(user).at(enterprise+"/manager/value"), want)
	}
	scim.patch(user, obj{"op": "add", "path": "manager", "value": scimMembers("one", "two")}).is(400, "invalidValue")
	equal(t, scim.patch(user, obj{"op": "Remove", "path": "manager"}).is(200).at(enterprise), "")
}

func TestAnUnknownExtensionDoesNotStopADismissal(t *testing.T) {
	t.Parallel()
	scim := example(t, sqlite(t)).scim("entra")
	for _, urn := range []string{
		"urn:ietf:params:scim:schemas:extension:my_app:2.0:User",
		"urn:ietf:params:scim:schemas:extension:CustomExtensionName:2.0:User",
		"urn:okta:dev_123:1.0:user:custom",
		enterprise + "_Extra",
	} {
		user := "/Users/" + scim.provision(obj{"userName": urn, urn: obj{"cost_code": "7"}})
		got := scim.patch(user,
			obj{"op": "Add", "path": urn + ":cost_code", "value": "8"},
			obj{"op": "Remove", "path": urn + `:tags[type eq "a"]`},
			obj{"op": "Replace", "value": obj{urn + ":active": true, urn: obj{"active": true}, "active": false}},
		).is(200)
		equal(t, got.at("active")+got.at(urn), "false")
	}
}

func TestASharedExternalIDNamesNobody(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		w := example(t, db)
		okta, entra := w.scim("okta"), w.scim("entra")
		mayRead := func() string {
			return w.app.do(authzenAt+"evaluation", obj{
				"subject": obj{"type": "user", "id": "jsmith"}, "action": obj{"name": "storage.read"},
				"resource": obj{"type": "bucket", "id": "logs"},
			}, "Content-Type", "application/json").is(200).at("decision")
		}
		okta.provision(obj{"userName": pat, "externalId": "jsmith"})
		equal(t, mayRead(), "true")
		for _, connection := range []*caller{okta, entra} {
			second := connection.provision(obj{"userName": vic, "externalId": "jsmith"})
			equal(t, mayRead(), "false")
			equal(t, connection.find("/Users", `externalId eq "jsmith"`).at("totalResults"), "2")
			connection.do("DELETE /Users/"+second, nil).is(204)
			equal(t, mayRead(), "false") // the one who left may still hold a token with that id
			w.as(olivia).do("DELETE "+acme+"/members/"+vic, nil).is(204)
			equal(t, mayRead(), "true")
		}
		w.verify()
	})
}

func TestAUserNameIsTakenInEveryCase(t *testing.T) {
	t.Parallel()
	scim := example(t, sqlite(t)).scim("okta")
	other := "/Users/" + scim.provision(obj{"userName": "other"})
	names := map[string]string{"BJensen": "bjensen", "Émile": "éMILE", "K@example.com": "k@EXAMPLE.com"}
	for first, second := range names {
		id := scim.provision(obj{"userName": first})
		scim.do("POST /Users", obj{"userName": second}).is(409, `"scimType":"uniqueness"`)
		scim.patch(other, obj{"op": "replace", "path": "userName", "value": second}).is(409)
		equal(t, scim.find("/Users", `userName eq "`+second+`"`).at("Resources/*/id"), id)
		scim.patch("/Users/"+id, obj{"op": "replace", "path": "userName", "value": second}).is(200)
	}
}

func TestAGroupCanBeNamedInAnyScript(t *testing.T) {
	t.Parallel()
	for way, add := range map[string]func(w *world, names []string){
		"scim": func(w *world, names []string) {
			scim := w.scim("okta")
			for _, name := range names {
				scim.do("POST /Groups", obj{"displayName": name}).is(201)
			}
		},
		"csv": func(w *world, names []string) {
			for _, name := range names {
				w.as(olivia).do("POST "+acme+"/import", "user,group\n"+vic+","+name+"\n").is(200)
			}
		},
		"console": func(w *world, names []string) {
			for _, name := range names {
				w.useConsole("/t/acme/groups", "new-group", "name", name).is(200, name)
			}
			w.useConsole("/t/acme/groups", "new-group", "name", "***").is(400, "no letter or digit")
		},
	} {
		t.Run(way, func(t *testing.T) {
			w, names := example(t, sqlite(t), dev), []string{"Équipe été", "営業部", "開発部", "Продажи"}
			add(w, names)
			owner := w.as(olivia)
			equal(t, owner.get(acme+"/groups/equipe-ete").is(200).at("name"), "Équipe été")
			for _, name := range names {
				slug := model.Slugify(name)
				equal(t, owner.get(acme+"/groups/"+slug).is(200).at("name"), name)
				owner.grant(obj{"group": slug, "role": "auditor"}).is(201)
			}
		})
	}
}
