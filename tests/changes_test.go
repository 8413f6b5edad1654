package tests

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/service"
)

func (w *world) keyWith(tenant string, powers ...model.Power) *caller {
	return w.key(spec.Key{Tenant: tenant, Powers: powers})
}

// change reads "METHOD /path" as one of a batch's changes.
func change(route string, body any) obj {
	method, path, _ := strings.Cut(route, " ")
	return obj{"method": method, "path": path, "body": body}
}

func batchOf(changes ...obj) obj { return obj{"changes": changes} }

func TestASignUpIsOneCallThatKeepsAllOrNothing(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		w := example(t, db)
		backend := w.keyWith("", model.PowerManage)
		signUp := func(role string) obj {
			return obj{"slug": "initech", "owner": "ida@example.com", "changes": []obj{
				change("POST /members", obj{"user": "ian@example.com"}),
				change("POST /v1/tenants/initech/projects", obj{"slug": "web"}),
				change("POST /groups", obj{"slug": "staff"}),
				change("POST /groups/staff/members", obj{"user": "ian@example.com"}),
				change("POST /bindings", obj{"group": "staff", "role": role, "project": "web"}),
				change("POST /service-accounts", obj{"slug": "ci", "project": "web"}),
				change("POST /service-accounts/ci/keys", obj{"name": "deploys"}),
			}}
		}
		equal(t, backend.do("POST /v1/tenants", signUp("project_membr")).refused(404, "not_found").at("index"), "4")
		planned := backend.do("POST /v1/tenants?dry_run=true", signUp("project_member")).is(200, "storage.write")
		equal(t, planned.at("results/6/body/secret"), "")
		backend.get("/v1/tenants/initech").is(404)

		made := backend.do("POST /v1/tenants", signUp("project_member"), "Idempotency-Key", "k").is(201)
		equal(t, made.at("results/*/status"), "201 201 201 201 201 201 201")
		stored := backend.get("/v1/tenants/initech/members/ian@example.com").is(200, `"user_id"`)
		equal(t, made.at("results/0/body/user_id"), stored.at("user_id"))
		equal(t, made.at("results/0/body/etag"), stored.at("etag"))
		w.with(made.at("results/6/body/secret")).get("/v1/me").is(200, `"ci"`)
		equal(t, w.check("ian@example.com", "storage.write", "tenant", "initech", "project", "web"), "allow")

		again := backend.do("POST /v1/tenants", signUp("project_member"), "Idempotency-Key", "k").is(201)
		equal(t, again.at("results/*/body/id"), made.at("results/*/body/id"))
		equal(t, again.at("results/6/body/secret"), "")
		w.verify()
	})
}

func TestABatchThatFailsNamesItsChangeAndChangesNothing(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t))
	backend := w.keyWith("", model.PowerManage, model.PowerActAs, model.PowerProvision)
	first := change("POST /groups", obj{"slug": "first"})
	ownAdam := obj{"user": adam, "role": "tenant_owner"}
	for _, c := range []struct {
		name, actor string
		rest        []obj
		status      int
		says        string
	}{
		{"a conflict", "", []obj{first}, 409, "exists already"},
		{"an unknown field", "", []obj{change("POST /groups", obj{"slugg": "x"})}, 400, "slugg"},
		{"a read", "", []obj{change("GET /groups", nil)}, 400, "POST, PATCH or DELETE"},
		{"no route", "", []obj{change("POST /gropus", obj{})}, 404, "no route"},
		{"a way out", "", []obj{change("POST /../globex/groups", obj{"slug": "x"})}, 400, "under the tenant"},
		{"another tenant", "", []obj{change("POST /v1/tenants/globex/groups", obj{})}, 400, "under the tenant"},
		{"the tenant itself", "", []obj{change("DELETE ", nil)}, 400, "under the tenant"},
		{"a batch in a batch", "", []obj{change("POST /changes", batchOf(first))}, 400, "by itself"},
		{"a file", "", []obj{change("POST /import", "user")}, 400, "by itself"},
		{"a provider's word", "", []obj{change("POST /sign-ins", obj{"user": pat})}, 400, "by itself"},
		{"one dry run", "", []obj{change("POST /groups?dry_run=true", obj{"slug": "x"})}, 400, "whole batch"},
		{
			"the last owner", "",
			[]obj{change("DELETE /members/"+olivia, nil), change("POST /groups", obj{"slug": "x"})}, 409, "last_owner",
		},
		{"more than the actor holds", adam, []obj{change("POST /bindings", ownAdam)}, 403, "ceiling_exceeded"},
		{
			"a grant that is taken back", adam,
			[]obj{change("POST /bindings", ownAdam), change("POST /revoke", ownAdam)}, 403, "ceiling_exceeded",
		},
	} {
		var headers []string
		if c.actor != "" {
			headers = []string{"Ambit-Actor", c.actor}
		}
		var got *answer
		written := w.during(func() {
			got = backend.do("POST "+acme+"/changes", batchOf(append([]obj{first}, c.rest...)...), headers...)
		})
		if got.StatusCode != c.status || !strings.Contains(got.body, c.says) ||
			got.at("index") != "1" || written != "" {
			t.Errorf("%s: got %s and the events %q, want %d %q at index 1", c.name, got.body, written, c.status, c.says)
		}
	}
	backend.do("POST "+acme+"/changes", obj{}).is(400, "a batch is")
	backend.do("POST "+acme+"/changes", batchOf(slices.Repeat([]obj{first}, 1001)...)).refused(413, "too_large")
}

func TestABatchIsJudgedAsAWholeAndByWhatItsCallerHeldBefore(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t))
	handOver := w.as(olivia).do("POST "+acme+"/changes?reason=leaving", batchOf(
		change("POST /revoke", obj{"user": olivia, "role": "tenant_owner"}),
		change("POST /bindings?reason=heir", obj{"user": adam, "role": "tenant_owner"}),
		change("POST /members/"+vic+"/sign-out", nil),
		change("DELETE /groups/contractors", nil),
	)).is(200)
	equal(t, handOver.at("results/*/status"), "200 201 200 204")
	equal(t, handOver.at("results/2/body/changed"), "1")
	equal(t, w.check(adam, model.ActGrantAny), "allow")
	equal(t, w.as(adam).get(acme+"/events?actor="+olivia+"&limit=3").at("items/*/reason"), "leaving heir leaving")

	var many []obj
	for i := range service.MostChanges {
		many = append(many, change("POST /members", obj{"user": fmt.Sprint("user", i)}))
	}
	equal(t, w.as(adam).do("POST "+acme+"/changes", batchOf(many...)).is(200).at("results/999/body/user"), "user999")
}

func TestAManageKeyIsAnOwnerEverywhereAndNothingOnThePlatform(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t))
	free, held := w.keyWith("", model.PowerManage), w.keyWith("acme", model.PowerManage)
	for _, key := range []*caller{free, held} {
		key.do("POST "+acme+"/set-role", obj{"user": adam, "role": "tenant_owner"}).is(200)
		key.get(acme + "/events").is(200)
		key.do("POST /v1/platform/bindings", obj{"user": adam, "role": "platform_ops"}).is(403)
		key.do("POST /v1/platform/keys", obj{"name": "more", "powers": []string{"apply"}}).is(403)
		key.do("POST /v1/platform/actions", obj{"name": "more"}).is(403)
		key.do("POST "+acme+"/tokens?user="+adam, obj{"name": "theirs"}).is(403)
		key.do("PATCH "+acme, obj{"slug": "other"}).is(403)
		key.get("/v1/platform/keys").is(403)
	}
	held.do("POST /v1/tenants/globex/groups", obj{"slug": "x"}).is(404)
	held.do("POST /v1/tenants", obj{"slug": "initech"}).is(403)
	held.do("DELETE "+acme, nil).is(403)
	free.do("PATCH "+acme, obj{"name": "Acme Two"}).is(200)
	free.do("DELETE "+acme, nil).is(204)
	held.get("/v1/me").is(401)
}

func TestAPlanKeyPlansAFileAndNothingElse(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t))
	key := w.keyWith("", model.PowerPlan)
	const file = "{ambit: 1, catalog: {actions: [new.action]}, tenants: {globex: {groups: [new]}}}"
	key.do("POST /v1/apply?dry_run=true", file).is(200, "action.created", "group.created")
	key.do("POST /v1/apply", file).is(403)
	key.get("/v1/export").is(403)
	key.do("POST "+acme+"/groups?dry_run=true", obj{"slug": "x"}).is(403)
	w.keyWith("acme", model.PowerPlan).do("POST /v1/apply?dry_run=true", file).is(404)
}

func TestAUsersTenantsAreListedForAKeyThatDecidesOrManages(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		w := example(t, db)
		backend, list := w.keyWith("", model.PowerManage), "/v1/users/Alice@example.com/tenants"
		backend.do("POST /v1/tenants/globex/members", obj{"user": alice, "status": "invited"}).is(201)
		backend.do("POST /v1/tenants", obj{"slug": "gone", "owner": alice}).is(201)
		backend.do("DELETE /v1/tenants/gone", nil).is(204)
		for _, key := range []*caller{backend, w.app} {
			equal(t, key.get(list).is(200).at("items/*/tenant"), "acme globex")
			equal(t, key.get(list).at("items/*/status"), "active invited")
		}
		equal(t, w.keyWith("globex", model.PowerDecide).get(list).at("items/*/tenant"), "globex")
		backend.get("/v1/users/nobody/tenants").is(200, `"items":[]`)
		w.keyWith("", model.PowerProvision).get(list).is(403)
		w.as(olivia).get(list).is(403)
	})
}
