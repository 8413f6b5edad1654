package tests

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"example.com/ambit"
	"example.com/ambit/ambitsql"
	"example.com/ambit/embedded"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/outbound/opa"
	"example.com/ambit/internal/service"
)

const listsFile = `
ambit: 1
catalog:
  actions: {doc.read: {override_eligible: true}, doc.write: {}}
  types: {folder: {parents: [folder]}, doc: {parents: [folder]}}
  roles:
    docs.viewer: {tier: resource, permissions: [doc.read]}
    docs.librarian: {tier: tenant, includes: [docs.viewer]}
platform:
  bindings:
    - {user: root@example.com, role: platform_superadmin}
    - {user: pat@example.com, role: platform_superadmin, resource: doc/7}
tenants:
  acme:
    members: [olivia@example.com, alice@example.com, vic@example.com, carol@example.com]
    resources:
      folder/1: {}
      folder/2: {parent: folder/1}
      folder/3: {parent: folder/1, restricted: true}
      folder/4: {}
    bindings:
      - {user: olivia@example.com, role: tenant_owner}
      - {user: alice@example.com, role: docs.viewer, resource: folder/1}
      - {user: vic@example.com, role: docs.librarian}
  globex: {}
`

func listsWorld(t *testing.T, db string, settings ...setting) *world {
	w := start(t, db, settings...)
	w.apply(listsFile)
	return w
}

func docsOf(user string) obj {
	return obj{"tenant": "acme", "user": user, "action": "doc.read", "type": "doc"}
}

func TestAListPageShowsWhatIsSharedAndFollowsEachWrite(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		w, app := listsWorld(t, db), byHand(t, sqlite(t))
		must(app.ExecContext(t.Context(), `CREATE TABLE docs (id INTEGER PRIMARY KEY, tenant TEXT, folder_id INTEGER);
			INSERT INTO docs VALUES (5, 'acme', 1), (6, 'acme', 2), (7, 'acme', 3), (8, 'acme', 4), (9, 'acme', NULL),
			(10, 'globex', 1)`))
		docs := ambitsql.Table{Dialect: ambitsql.SQLite, Columns: ambitsql.Columns{
			"id":      ambitsql.IntegerID("id"),
			"parent":  ambitsql.IntegerID("folder_id").WithPrefix("folder/"),
			"project": ambitsql.Absent(),
		}}
		engine := must(embedded.OpenDB(t.Context(), db))
		defer engine.Close()
		sees := func(user, want string) {
			t.Helper()
			for _, az := range []ambit.Filterer{must(ambit.Connect(w.BaseURL, w.app.secret)), engine} {
				filter := must(az.Filter(t.Context(), ambit.Request{Tenant: "acme", User: user, Action: "doc.read"}, "doc"))
				where, args, err := docs.Where(filter, "acme")
				ok(t, err)
				var got string
				ok(t, app.QueryRowContext(t.Context(),
					"SELECT COALESCE(group_concat(id ORDER BY id), '') FROM docs WHERE tenant = ? AND "+where, args...).Scan(&got))
				equal(t, got, want)
			}
		}
		sees(alice, "5,6")
		sees(vic, "5,6,8,9")
		sees(carol, "")
		sees(root, "5,6,7,8,9")
		sees(pat, "7")
		w.as(olivia).do("POST "+acme+"/resources", obj{"name": "doc/6", "parent": "folder/2", "restricted": true}).is(201)
		sees(alice, "5")
		sees(vic, "5,8,9")
		w.as(olivia).grant(obj{"user": alice, "role": "docs.viewer", "resource": "folder/3"}).is(201)
		sees(alice, "5,7")
	})
}

func TestAFilterRefusesWhatIsNotAQuestionAboutAllRows(t *testing.T) {
	t.Parallel()
	w := listsWorld(t, sqlite(t))
	for field, value := range (obj{
		"resource": "doc/1", "parent": "folder/1", "project": "web", "resource_attributes": obj{"a": 1},
		"explain": true, "at": "2030-01-01T00:00:00Z", "type": "doc/1", "user": "", "action": "",
	}) {
		request := docsOf(alice)
		request[field] = value
		equal(t, w.app.do("POST /v1/filter", request).refused(400, "invalid_request").at("field"), field)
	}
	for field, value := range (obj{"tenant": "nowhere", "user": "stranger", "action": "doc.raed", "type": "note"}) {
		request := docsOf(alice)
		request[field] = value
		equal(t, w.app.do("POST /v1/filter", request).is(200).at("kind"), "none")
	}
	mistyped := docsOf(vic)
	mistyped["type"] = "docs"
	w.app.do("POST /v1/filter", mistyped).is(200, `{"op":"not","args":[{"op":"has","field":"parent"}]}`)
}

func TestAFilterIsForThoseWhoMayCheckAndNamesNothingHiddenFromThem(t *testing.T) {
	t.Parallel()
	w := listsWorld(t, sqlite(t))
	w.as(alice).do("POST /v1/filter", docsOf(alice)).is(200, "folder/2")
	w.as(alice).do("POST /v1/filter", docsOf(vic)).is(403)
	w.as(vic).do("POST /v1/filter", docsOf(vic)).is(403)
	withMFA := docsOf(alice)
	withMFA["context"] = obj{"mfa": true}
	w.as(alice).do("POST /v1/filter", withMFA).is(403)
	rule := obj{"slug": "embargo", "actions": []string{"doc.read"}, "deny_when": "resource.id == 'layoffs'"}
	w.as(olivia).do("POST "+acme+"/rules", rule).is(201)
	w.as(alice).do("POST /v1/filter", docsOf(alice)).is(403)
	w.as(olivia).do("POST /v1/filter", docsOf(vic)).is(200, "folder/3")
	w.key(spec.Key{Powers: []model.Power{model.PowerProvision}}).do("POST /v1/filter", docsOf(alice)).is(403)
	decide := []model.Power{model.PowerDecide}
	w.key(spec.Key{Powers: decide, Tenant: "globex"}).do("POST /v1/filter", docsOf(alice)).is(404)
	equal(t, w.key(spec.Key{Powers: decide, Tenant: "acme"}).do("POST /v1/filter", docsOf(root)).at("kind"), "none")
	equal(t, w.app.do("POST /v1/filter", docsOf(root)).at("kind"), "all")
	w.as(olivia).get(acme+"/decisions").is(200, `"doc/*"`, `"override"`)
}

func TestAnExpressionThatListsCannotUseWarnsItsWriterAndRefusesOnlyWhereItMatters(t *testing.T) {
	t.Parallel()
	w := listsWorld(t, sqlite(t))
	owner := w.as(olivia)
	role := obj{"key": "short", "permissions": []obj{{"action": "doc.read", "when": "size(resource.id) < 3"}}}
	owner.do("POST "+acme+"/roles?dry_run=true", role).is(200, "warnings", "the role short")
	owner.do("POST "+acme+"/roles", role).is(201, "warnings", "the role short", "size")
	for _, user := range []string{carol, vic} {
		owner.grant(obj{"user": user, "role": "short"}).is(201)
	}
	w.app.do("POST /v1/filter", docsOf(carol)).refused(422, "unsupported_expression").is(422, "the role short")
	w.app.do("POST /v1/filter", docsOf(vic)).is(200) // who has the action outright too

	rule := obj{"slug": "plain", "actions": []string{"doc.*"}, "deny_when": "resource.attributes.level > 3"}
	equal(t, owner.do("POST "+acme+"/rules", rule).is(201).at("warnings"), owner.get(acme+"/rules/plain").at("warnings"))
	rule = obj{"slug": "late", "actions": []string{"doc.*"}, "deny_when": "resource.attributes.a > resource.attributes.b"}
	owner.do("POST "+acme+"/rules", rule).is(201, "warnings", "the rule late", "two parts")
	_, err := must(ambit.Connect(w.BaseURL, w.app.secret)).
		Filter(t.Context(), ambit.Request{Tenant: "acme", User: alice, Action: "doc.read"}, "doc")
	refusal, _ := errors.AsType[*ambit.Error](err)
	equal(t, refusal.Code, ambit.CodeUnsupportedExpression)
	contains(t, refusal.Detail, "the rule late")
	equal(t, w.app.do("POST /v1/filter", docsOf(olivia)).is(200).at("kind"), "none")
	owner.do("PATCH "+acme+"/rules/late", obj{"mode": "shadow"}).is(200)
	w.app.do("POST /v1/filter", docsOf(alice)).is(200, "attributes.level")
}

func TestAFilterIsRefusedWhileOPAEnforces(t *testing.T) {
	t.Parallel()
	url := "http://" + freeAddress(t)
	w := listsWorld(t, sqlite(t), behindOPA(url, opa.Enforce))
	w.app.do("POST /v1/filter", docsOf(alice)).refused(422, "unsupported_expression")
	start(t, w.db, behindOPA(url, opa.Shadow)).app.do("POST /v1/filter", docsOf(alice)).is(200)
}

// Enough shares take the way that skips each one's project, which must notice where the project matters.
func TestManySharesEachFollowTheirOwnProject(t *testing.T) {
	t.Parallel()
	resources, bindings := obj{}, []obj{}
	var open []any
	for i := range 600 {
		name, project := fmt.Sprint("doc/", i), []string{"open", "ruled", "barred"}[i%3]
		resources[name] = obj{"project": project}
		bindings = append(bindings, obj{"user": alice, "role": "docs.viewer", "resource": name})
		if project == "open" {
			open = append(open, fmt.Sprint(i))
		}
	}
	svc := fromFile(t, string(must(json.Marshal(obj{
		"ambit": 1,
		"catalog": obj{
			"actions": []string{"doc.read"},
			"roles":   obj{"docs.viewer": obj{"tier": "resource", "permissions": []string{"doc.read"}}},
		},
		"tenants": obj{"acme": obj{"members": []string{alice}, "resources": resources, "bindings": bindings, "projects": obj{
			"open":   obj{},
			"ruled":  obj{"policy": obj{"rules": obj{"no": obj{"actions": []string{"*"}, "deny_when": "true"}}}},
			"barred": obj{"members": obj{alice: obj{"status": "suspended"}}},
		}}},
	}))), service.Options{})
	request := ambit.Request{Tenant: "acme", User: alice, Action: "doc.read"}
	got := must(svc.Filter(t.Context(), new(operator), spec.FilterRequest{Request: request, Type: "doc"})).Condition.Values
	slices.SortFunc(open, func(a, b any) int { return strings.Compare(a.(string), b.(string)) })
	equal(t, fmt.Sprint(got), fmt.Sprint(open))
}

func TestAnEmbeddedEngineSeesAnotherProcesssWriteAtOnce(t *testing.T) {
	t.Parallel()
	db := sqlite(t)
	cliOK(t, "apply", writeFile(t, "lists.yaml", []byte(listsFile)), "--db", db)
	engine := must(embedded.OpenDB(t.Context(), db))
	defer engine.Close()
	request := ambit.Request{Tenant: "acme", User: carol, Action: "doc.read", Resource: "folder/4"}
	for _, verb := range []string{"grant", "revoke", "grant", "revoke"} {
		// Closing a second engine must leave the first its hold on the database's shared memory.
		other := must(embedded.OpenDB(t.Context(), db))
		must(other.Check(t.Context(), request))
		ok(t, other.Close())
		cliOK(t, verb, "docs.viewer", "--user", carol, "--resource", "folder/4", "--tenant", "acme", "--db", db)
		for range 3 {
			equal(t, must(engine.Check(t.Context(), request)).Allowed(), verb == "grant")
		}
	}
}
