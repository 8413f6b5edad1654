package tests

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"example.com/ambit"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/outbound/store"
	"example.com/ambit/internal/service"
)

// everythingIn gives a line for each row of each table, in lower case.
func everythingIn(t testing.TB, db string) (lines []string) {
	handle, list := byHand(t, db), "SELECT name FROM sqlite_schema WHERE type = 'table'"
	if store.IsPostgres(db) {
		list = "SELECT tablename FROM pg_tables WHERE schemaname = 'public'"
	}
	read := func(query string) (texts []string) {
		rows := must(handle.QueryContext(t.Context(), query))
		defer rows.Close()
		values := make([]any, len(must(rows.Columns())))
		for rows.Next() {
			for i := range values {
				values[i] = &values[i]
			}
			ok(t, rows.Scan(values...))
			texts = append(texts, strings.ToLower(strings.TrimSpace(fmt.Sprintln(values...))))
		}
		ok(t, rows.Err())
		return texts
	}
	for _, table := range read(list) {
		for _, line := range read("SELECT * FROM " + table) {
			lines = append(lines, table+": "+line)
		}
	}
	return lines
}

// bytesOf has another process read a SQLite database's files, since closing one here would drop this one's locks.
func bytesOf(t testing.TB, db string) string {
	cat := spawn(t, "", nil, program(t, "cat"), must(filepath.Glob(db+"*"))...)
	<-cat.ended
	return strings.ToLower(cat.output.String())
}

func rowsHolding(t testing.TB, db, text string) (found []string) {
	for _, line := range everythingIn(t, db) {
		if strings.Contains(line, text) {
			found = append(found, line)
		}
	}
	return found
}

func requireNoTrace(t testing.TB, db string, traces ...string) {
	t.Helper()
	for _, trace := range traces {
		if found := rowsHolding(t, db, trace); len(found) > 0 {
			t.Errorf("%q is still in %d rows, such as %.600s", trace, len(found), found[0])
		}
		if !store.IsPostgres(db) && strings.Contains(bytesOf(t, db), trace) {
			t.Errorf("%q is still in the database's files", trace)
		}
	}
}

func (w *world) hashes() map[string]bool {
	all := map[string]bool{}
	for _, chain := range must(w.Store().Streams(w.t.Context())) {
		for _, event := range must(w.Store().Events(w.t.Context(), chain, 0, store.LogFilter{Limit: 100_000})) {
			all[event.Hash] = true
		}
	}
	return all
}

func (w *world) signedIn(user string) service.Call {
	secret := must(w.PretendSignIn(w.t.Context(), "", spec.SignIn{User: user}, false))
	return service.Call{Caller: must(w.Resume(w.t.Context(), secret))}
}

const zora = "zora.new@example.com"

// zorasTraces are what leaveTraces has Ambit store of her.
var zorasTraces = []string{"zora", "00u-quill", "lighthouse", "night-owls", "wren@home"}

// leaveTraces has someone be provisioned, renamed, held, denied, and act, in acme.
func (w *world) leaveTraces() {
	owner, okta := w.as(olivia), w.scim("okta")
	person := obj{
		"userName": "Zora.Old@example.com", "externalId": "00u-quill", "displayName": "Zora Q",
		"emails": []obj{{"value": "wren@home.example.com", "type": "home"}},
	}
	id := okta.do("POST /Users", person).is(201).at("id")
	owner.do("PATCH "+acme+"/members/zora.old@example.com", obj{"attributes": obj{"desk": "lighthouse"}},
		"Idempotency-Key", "desk").is(200)
	owner.do("POST "+acme+"/members/zora.old@example.com/sign-out", nil).is(200)
	person["userName"] = zora
	okta.do("PUT /Users/"+id, person).is(200)
	owner.do("POST "+acme+"/bindings?reason=for+"+zora, obj{"user": zora, "role": "tenant_owner"}).is(201)
	owner.grant(obj{"user": zora, "role": "tenant_viewer", "enabled": false}).is(201)
	w.key(spec.Key{Powers: []model.Power{model.PowerProvision}}).
		do("POST "+acme+"/sign-ins", obj{"user": zora, "connection": "sso", "groups": []string{"night-owls"}}).is(200)
	her := w.as(zora)
	her.newGroups("hers")
	her.join("hers", obj{"user": zora}).is(201)
	her.do("POST "+acme+"/service-accounts/ci/keys", obj{}).is(201)
	her.do("POST "+acme+"/requests", obj{"role": "auditor", "reason": "the lighthouse review", "duration": "8h"}).is(201)
	her.do("POST /v1/platform/keys", obj{"name": "x", "powers": []string{"decide"}}).is(403)
	equal(w.t, w.check("ZORA.NEW@example.com", "no.such.action"), "permission_denied")
	equal(w.t, w.check("zora.old@example.com", "tenant.read"), "membership_missing")
	w.signedIn(zora)
}

func TestAnErasedUserIsNowhereAndTheTrailStillHolds(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		w := example(t, db)
		other, admin := start(t, db), w.as(root)
		w.leaveTraces()
		admin.do("POST /v1/tenants", obj{"slug": "gone", "owner": zora}).is(201)
		admin.do("DELETE /v1/tenants/gone", nil).is(204)
		w.as("greta@example.com").do("POST /v1/tenants/globex/members", obj{"user": zora}).is(201)
		equal(t, other.check(zora, "tenant.read"), "allow")
		checkpoint := writeFile(t, "checkpoint", []byte(cliOK(t, "checkpoint", "--db", db)))
		held, then := w.hashes(), time.Now()
		admin.do("POST /v1/platform/users/"+zora+"/erase?dry_run=true", obj{"reason": "asked"}).is(200, "loses")
		for _, trace := range zorasTraces {
			equal(t, len(rowsHolding(t, db, trace)) > 0, true)
		}
		equal(t, other.check(zora, "no.such.action"), "permission_denied") // which waits in that replica's queue

		pseudonym := admin.do("POST /v1/platform/users/"+zora+"/erase", obj{"reason": zora + " asked"}).is(200).at("pseudonym")
		other.as(olivia).get(acme + "/decisions").is(200)
		requireNoTrace(t, db, zorasTraces...)
		for hash := range w.hashes() {
			delete(held, hash)
		}
		equal(t, len(held), 0)
		contains(t, cliOK(t, "verify", "--db", db, "--checkpoint", checkpoint), "agree with the checkpoint")
		past := ambit.Request{Tenant: "acme", User: pseudonym, Role: "tenant_owner", At: &then}
		equal(t, must(w.CheckAt(t.Context(), operator, past)).Allowed(), true)
		w.with(w.tokens[zora]).get("/v1/me").is(401)
		equal(t, other.check(zora, "tenant.read"), "membership_missing")
		other.as(olivia).do("POST "+acme+"/members", obj{"user": zora, "external_id": "00u-quill"}).is(201, `"active"`)

		// A second erasure rewrites some of the same events.
		admin.do("POST "+acme+"/bindings", obj{"user": adam, "role": "tenant_owner"}).is(201)
		admin.do("POST /v1/platform/users/"+olivia+"/erase", obj{"reason": "asked"}).is(200)
		cliOK(t, "verify", "--db", db, "--checkpoint", checkpoint)

		must(byHand(t, db).ExecContext(t.Context(),
			"UPDATE events SET severity = 'high' WHERE resource_name = '"+pseudonym+"' AND type = 'member.created'"))
		output, status := cli(t, "verify", "--db", db)
		equal(t, status, 1)
		contains(t, output, "does not match its hash")
	})
}

func TestAnErasureInOneTenantLeavesTheOthersAlone(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		w := example(t, db)
		w.leaveTraces()
		w.as("greta@example.com").do("POST /v1/tenants/globex/members", obj{"user": zora}).is(201)
		session, tenant := w.signedIn(zora), w.as(olivia).get(acme).is(200).at("id")
		w.as(olivia).do("POST "+acme+"/members/"+zora+"/erase", obj{"reason": "asked"}).is(200)
		requireNoTrace(t, db, "zora.old", "00u-quill", "lighthouse", "night-owls", "wren@home")
		user := w.as("greta@example.com").get("/v1/tenants/globex/members/" + zora).is(200).at("user_id")
		for _, line := range append(rowsHolding(t, db, "zora"), rowsHolding(t, db, user)...) {
			if strings.Contains(line, tenant) {
				t.Errorf("a row of the tenant's still holds her: %.600s", line)
			}
		}
		equal(t, fmt.Sprint(must(w.Whoami(t.Context(), session)).Tenants), "[globex]")
		w.verify()
	})
}

func TestSomeoneIsErasedFromTheFirstFormatToo(t *testing.T) {
	t.Parallel()
	unzip := func(name string) []byte {
		return must(io.ReadAll(must(gzip.NewReader(bytes.NewReader(must(os.ReadFile("testdata/formats/1/" + name)))))))
	}
	onPostgres := postgres(t)
	must(byHand(t, onPostgres).ExecContext(t.Context(), string(unzip("postgres.sql.gz"))))
	for _, db := range []string{writeFile(t, "ambit.db", unzip("ambit.db.gz")), onPostgres} {
		for _, user := range []string{vic, pat, "new@example.com", "gone@example.com"} {
			contains(t, cliOK(t, "user", "erase", user, "--reason", "asked", "--db", db), "erased-")
		}
		requireNoTrace(t, db, vic, pat, "new@example.com", "gone@example.com", "00u1", "desk")
		cliOK(t, "verify", "--db", db)
	}
}

func TestAnErasureIsRefusedWithTheCauseAndChangesNothing(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t))
	manage, why := []model.Power{model.PowerManage}, obj{"reason": "asked"}
	backend, held := w.key(spec.Key{Powers: manage}), w.key(spec.Key{Powers: manage, Tenant: "acme"})
	owner, admin, super := w.as(olivia), w.as(adam), w.as(root)
	super.do("POST /v1/platform/users", obj{"user": vic, "disabled": true}).is(201)
	before := len(w.hashes())
	owner.do("POST "+acme+"/members/"+alice+"/erase", obj{}).is(400, "needs a reason")
	owner.do("POST "+acme+"/members/nobody/erase", why).is(404)
	owner.do("POST "+acme+"/members/greta@example.com/erase", why).is(404)
	owner.do("POST "+acme+"/members/"+olivia+"/erase", why).refused(409, "last_owner")
	super.do("POST /v1/platform/users/"+olivia+"/erase", why).refused(409, "last_owner")
	super.do("POST /v1/platform/users/"+root+"/erase", why).refused(409, "last_owner")
	super.do("POST /v1/platform/users/nobody@example.com/erase", why).is(404)
	admin.do("POST "+acme+"/members/"+alice+"/erase", why).is(403)
	owner.do("POST "+acme+"/changes", obj{"changes": []obj{change("POST /members/"+alice+"/erase", why)}}).is(400)
	for _, c := range []*caller{owner, held} {
		c.do("POST /v1/platform/users/"+alice+"/erase", why).is(403)
		c.do("PATCH /v1/platform/users/"+alice, obj{"user": "mine@example.com"}).is(403)
		c.do("DELETE "+acme+"?erase=true", nil).is(403)
	}
	for _, user := range []string{root, vic} {
		backend.do("POST /v1/platform/users/"+user+"/erase", why).is(403, "needs a superadmin")
		backend.do("PATCH /v1/platform/users/"+user, obj{"user": "mine@example.com"}).is(403, "needs a superadmin")
	}
	equal(t, len(w.hashes()), before)
	equal(t, len(rowsHolding(t, w.db, "erased-")), 0)
	backend.do("POST /v1/platform/users/"+alice+"/erase", why).is(200)
	held.do("POST "+acme+"/members/"+pat+"/erase", why).is(200)
	w.verify()
}

func TestAnErasureSparesWhoeverHasTheOldNameNowAndHidesNoTampering(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t))
	owner, super := w.as(olivia), w.as(root)
	w.as(adam).newGroups("first")
	super.do("PATCH /v1/platform/users/"+adam, obj{"user": "adam.b@example.com"}).is(200)
	super.do("POST /v1/platform/users/"+adam+"/erase", obj{"reason": "asked"}).is(409, "erase adam.b@example.com")
	owner.do("POST "+acme+"/members/"+adam+"/erase", obj{"reason": "asked"}).is(409, "erase adam.b@example.com")
	owner.do("POST "+acme+"/members", obj{"user": adam}).is(201)
	owner.grant(obj{"user": adam, "role": "tenant_admin"}).is(201)
	delete(w.tokens, adam)
	w.as(adam).newGroups("second")
	must(byHand(t, w.db).ExecContext(t.Context(), "UPDATE events SET reason = 'forged' WHERE resource_name = 'first'"))
	pseudonym := super.do("POST /v1/platform/users/adam.b@example.com/erase", obj{"reason": "asked"}).is(200).at("pseudonym")
	equal(t, owner.get(acme+"/groups/first").at("created_by"), "user:"+pseudonym)
	equal(t, owner.get(acme+"/groups/second").at("created_by"), "user:"+adam)
	equal(t, w.check(adam, "ambit.group.write"), "allow")
	faults := must(w.Store().Verify(t.Context())).Faults
	equal(t, len(faults), 1)
	contains(t, faults[0], "does not match its hash")
}

func TestARenamedUserKeepsAllThatWasTheirsAndTheOldNameIsAStrangers(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		w := example(t, db)
		const renamed = "alice.b@example.com"
		super, greta, token := w.as(root), w.as("greta@example.com"), w.as(alice)
		greta.do("POST /v1/tenants/globex/members", obj{"user": alice, "status": "suspended"}).is(201)
		greta.do("DELETE /v1/tenants/globex/members/"+alice, nil).is(204)
		secret := must(w.PretendSignIn(t.Context(), "", spec.SignIn{User: alice}, false))
		id, then := super.get(acme+"/members/"+alice).at("user_id"), time.Now()
		super.do("PATCH /v1/platform/users/"+alice, obj{"user": "PAT@example.com"}).refused(409, "conflict")
		super.do("PATCH /v1/platform/users/nobody", obj{"user": renamed}).is(404)
		super.do("PATCH /v1/platform/users/"+alice, obj{"user": renamed, "disabled": true}).is(400)
		super.do("PATCH /v1/platform/users/"+alice+"?dry_run=true", obj{"user": renamed}).is(200)
		w.key(spec.Key{Powers: []model.Power{model.PowerManage}}).
			do("PATCH /v1/platform/users/"+alice, obj{"user": renamed}).is(200, renamed)

		equal(t, w.check(renamed, "audit_log.read"), "allow")
		equal(t, w.check(alice, "audit_log.read"), "membership_missing")
		equal(t, super.get(acme+"/members/"+renamed).at("user_id"), id)
		equal(t, token.get("/v1/me").at("name"), renamed)
		equal(t, new(must(w.Resume(t.Context(), secret))).Name(), renamed)
		past := ambit.Request{Tenant: "acme", User: renamed, Action: "audit_log.read", At: &then}
		equal(t, must(w.CheckAt(t.Context(), operator, past)).Allowed(), true)
		greta.do("POST /v1/tenants/globex/members", obj{"user": renamed}).is(201, `"suspended"`)
		equal(t, super.do("POST "+acme+"/members", obj{"user": alice}).is(201).at("user_id") != id, true)
		equal(t, w.check(alice, "audit_log.read"), "permission_denied")
		w.verify()
	})
}

func TestAnErasedTenantLeavesOneEventAndTheFeedGoesOn(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		w := example(t, db)
		other, super, all := start(t, db), w.as(root), newEndpoint(t, takesAll)
		w.leaveTraces()
		id := super.get(acme).at("id")
		key := w.key(spec.Key{Powers: []model.Power{model.PowerDecide}, Tenant: "acme"})
		w.as(olivia).do("POST "+acme+"/webhooks", obj{"slug": "own", "url": all.URL, "enabled": false}).is(201)
		w.as("greta@example.com").do("POST /v1/tenants/globex/groups", obj{"slug": "between"}).is(201)
		w.as(olivia).newGroups("last")
		caughtUp := &follower{revisions: map[model.ID]int64{}}
		caughtUp.catchUp(super, 100)
		equal(t, other.check(alice, "no.such.action"), "permission_denied")
		checkpoint := writeFile(t, "checkpoint", []byte(cliOK(t, "checkpoint", "--db", db)))
		super.do("POST /v1/platform/webhooks", obj{"slug": "all", "url": all.URL}).is(201)

		super.do("DELETE "+acme+"?erase=true", nil).is(204)
		other.as(root).get("/v1/platform/decisions").is(200)
		for _, trace := range []string{id, "acme"} {
			if found := rowsHolding(t, db, trace); len(found) != 1 || !strings.Contains(found[0], "tenant.erased") {
				t.Errorf("%q is in %d rows, want only the erasure: %.1500s", trace, len(found), found)
			}
		}
		requireNoTrace(t, db, "zora.old", "00u-quill", "lighthouse", "engineering", vic)
		equal(t, other.check(alice, "tenant.read"), "membership_missing")
		key.get("/v1/me").is(401)
		cliOK(t, "verify", "--db", db, "--checkpoint", checkpoint)
		w.as("greta@example.com").do("POST /v1/tenants/globex/groups", obj{"slug": "after"}).is(201)
		for _, reader := range []*follower{caughtUp, {revisions: map[model.ID]int64{}}} {
			reader.catchUp(super, 3)
			reader.hasAll(w)
		}
		taken := all.await(t, "after")
		var message spec.WebhookMessage
		ok(t, json.Unmarshal([]byte(taken[len(taken)-1].Body), &message))
		cliOK(t, "verify", "--db", db, "--checkpoint", writeFile(t, "carried", []byte(message.Checkpoint)))

		super.do("DELETE /v1/tenants/globex", nil).is(204)
		cliOK(t, "tenant", "delete", "globex", "--erase", "--db", db)
		equal(t, len(rowsHolding(t, db, "globex")), 1)
		super.do("POST /v1/tenants", obj{"slug": "acme", "owner": olivia}).is(201)
		w.verify()
	})
}

func TestATenantCannotTurnAnErasureOnSomeoneElse(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t))
	const greta = "greta@example.com"
	owner, super, okta, why := w.as(olivia), w.as(root), w.scim("okta"), obj{"reason": "asked"}
	session := must(w.PretendSignIn(t.Context(), "", spec.SignIn{User: greta}, false))
	equal(t, w.check(vic, "no.such.action"), "permission_denied")
	owner.do("POST "+acme+"/members", obj{"user": "a@example.com", "external_id": "user"}).is(201)
	owner.do("POST "+acme+"/members", obj{"user": "b@example.com", "external_id": vic}).is(201)
	id := okta.do("POST /Users", obj{"userName": greta}).is(201).at("id")
	okta.do("PUT /Users/"+id, obj{"userName": "c@example.com"}).is(200)
	for _, user := range []string{"a@example.com", "b@example.com", "c@example.com"} {
		super.do("POST /v1/platform/users/"+user+"/erase", why).is(200)
	}
	must(w.Resume(t.Context(), session))
	owner.get(acme+"/decisions?actor="+vic).is(200, "no.such.action")

	owner.do("POST "+acme+"/members", obj{"user": root}).is(201)
	owner.do("POST "+acme+"/members/"+root+"/erase", why).is(200)
	equal(t, owner.get(acme+"/connections/okta").at("created_by"), "user:"+root)
	owner.get(acme+"/decisions?type=override").is(200, root)
	w.verify()
}

func TestEveryNameOfSomeoneWhoWasRenamedAfterTheirRemovalIsErased(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t))
	owner, super := w.as(olivia), w.as(root)
	owner.do("POST "+acme+"/members", obj{"user": "zora.1@example.com", "status": "suspended"}).is(201)
	owner.do("DELETE "+acme+"/members/zora.1@example.com", nil).is(204)
	super.do("PATCH /v1/platform/users/zora.1@example.com", obj{"user": "zora.2@example.com"}).is(200)
	super.do("PATCH /v1/platform/users/zora.2@example.com", obj{"user": zora}).is(200)
	super.do("POST /v1/platform/users/"+zora+"/erase", obj{"reason": "asked"}).is(200)
	requireNoTrace(t, w.db, "zora")
	w.verify()
}
