package tests

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/accessfile"
	"example.com/ambit/internal/format/sheet"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/service"
	"example.com/ambit/internal/service/reconcile"
)

// These tests stop one write at a known point, and show what others can do meanwhile. None needs a clock.

func rowsGranting(role string, count int) string {
	rows := "user,role\n"
	for i := range count {
		rows += fmt.Sprint("user", i, ",", role, "\n")
	}
	return rows
}

// importPaused runs an import as someone, and calls meanwhile when its first plan has been made.
func (w *world) importPaused(ctx context.Context, call service.Call, rows string, meanwhile func()) (plans int, err error) {
	parsed := sheet.Read("rows.csv", []byte(rows))
	ctx = reconcile.WithProgress(ctx, func(int, int) {
		if plans++; plans == 1 {
			meanwhile()
		}
	})
	_, err = reconcile.Import(ctx, w.Service, call, reconcile.Rows{Sheet: parsed})
	return plans, err
}

func (w *world) callAs(user string) service.Call {
	return service.Call{Caller: must(w.Identify(w.t.Context(), w.as(user).secret, "")), Tenant: "acme"}
}

func TestARevocationDoesNotWaitForAPlan(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		w := example(t, db)
		owner := w.as(olivia)
		for _, dryRun := range []bool{true, false} {
			call := w.callAs(olivia)
			call.DryRun = dryRun
			plans, err := w.importPaused(t.Context(), call, rowsGranting("auditor", 3), func() {
				owner.do("POST "+acme+"/revoke", obj{"user": alice, "role": "auditor"}).is(200)
			})
			ok(t, err)
			equal(t, plans, map[bool]int{true: 1, false: 2}[dryRun])
			equal(t, w.check(alice, "audit_log.read"), "permission_denied")
			equal(t, w.check("user2", "audit_log.read") == "allow", !dryRun)
			owner.grant(obj{"user": alice, "role": "auditor"}).is(201)
		}
		w.verify()
	})
}

func TestAPlanIsNotStoredOnceWhatItRestedOnHasGone(t *testing.T) {
	for name, c := range map[string]struct {
		route string
		body  obj
		want  model.Code
	}{
		"the caller's role":     {"POST " + acme + "/revoke", obj{"user": adam, "role": "tenant_admin"}, model.CodeDenied},
		"the caller":            {"PATCH /v1/platform/users/" + adam, obj{"disabled": true}, model.CodeUnauthenticated},
		"the caller's token":    {"DELETE /v1/platform/tokens/", nil, model.CodeUnauthenticated},
		"the role that it gave": {"POST /v1/platform/roles/core.viewer/disable", obj{"reason": "x"}, model.CodeInvalid},
		"the tenant":            {"DELETE " + acme, nil, model.CodeNotFound},
	} {
		t.Run(name, func(t *testing.T) {
			onBoth(t, func(t *testing.T, db string) {
				w := example(t, db)
				other, call := w.as(root).on(start(t, db)), w.callAs(adam)
				if strings.Contains(c.route, "/tokens/") { // only its own user ends one
					other.secret = w.as(adam).secret
					c.route = "DELETE /v1/platform/tokens/" + other.get("/v1/platform/tokens").is(200).at("items/0/id")
				}
				_, err := w.importPaused(t.Context(), call, rowsGranting("core.viewer", 3), func() {
					equal(t, other.do(c.route, c.body).StatusCode/100, 2)
				})
				if !model.IsCode(err, c.want) {
					t.Fatalf("got %v, want %s", err, c.want)
				}
				equal(t, len(rowsHolding(t, db, "user2")), 0)
			})
		})
	}
}

func TestAPlanStopsWhenItsCallerHangsUp(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t))
	ctx, hangUp := context.WithCancel(t.Context())
	call := w.callAs(olivia)
	call.DryRun = true
	reports, err := w.importPaused(ctx, call, rowsGranting("auditor", 5001), hangUp)
	equal(t, err, context.Canceled)
	equal(t, reports, 2)
}

// stallAt makes the insert of one member's row wait, on PostgreSQL. reached returns once a write has got there.
func stallAt(t *testing.T, db, user string) (reached, release func()) {
	handle, ctx := byHand(t, db), t.Context()
	must(handle.ExecContext(ctx, `CREATE FUNCTION stall() RETURNS trigger LANGUAGE plpgsql SET lock_timeout = 0
		AS 'BEGIN PERFORM pg_advisory_xact_lock_shared(1); RETURN NEW; END';
		CREATE TRIGGER stall BEFORE INSERT ON members FOR EACH ROW WHEN (NEW.name = '`+user+`') EXECUTE FUNCTION stall()`))
	holder := must(handle.BeginTx(ctx, nil))
	must(holder.ExecContext(ctx, "SELECT pg_advisory_xact_lock(1)"))
	return func() { waitForALock(t, db) }, func() { ok(t, holder.Rollback()) }
}

func waitForALock(t *testing.T, db string) {
	const waiting = "SELECT EXISTS (SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock')"
	handle := byHand(t, db)
	eventually(t, "a write waits", func() (waits bool) {
		ok(t, handle.QueryRowContext(t.Context(), waiting).Scan(&waits))
		return waits
	})
}

// inBackground returns the way to wait for some work's result.
func inBackground[T any](work func() T) func() T {
	result := make(chan T, 1)
	go func() { result <- work() }()
	return func() T { return <-result }
}

func (w *world) applyInBackground(file []byte) func() error {
	parsed, faults := accessfile.Parse("big.yaml", file, accessfile.Limits{})
	return inBackground(func() error {
		_, err := reconcile.Apply(w.t.Context(), w.Service, operator, parsed, faults)
		return err
	})
}

func TestALargeCommitKeepsNoOtherTenantWaitingOnPostgres(t *testing.T) {
	for _, tenant := range []string{"globex", "newcomer"} {
		t.Run(tenant, func(t *testing.T) {
			t.Parallel()
			w := example(t, postgres(t))
			owner, admin := w.as(olivia), w.as(root)
			reached, release := stallAt(t, w.db, "user400")
			applied := w.applyInBackground(manyMembers(tenant, 500))
			reached()
			owner.do("POST "+acme+"/revoke", obj{"user": alice, "role": "auditor"}).is(200)
			admin.do("POST /v1/tenants", obj{"slug": "initech", "owner": pat}).is(201)
			admin.do("PATCH /v1/platform/users/"+vic, obj{"disabled": true}).is(200)
			release()
			ok(t, applied())
			admin.get("/v1/tenants/" + tenant + "/members/user499").is(200)
			w.verify()

			f := &follower{revisions: map[model.ID]int64{}}
			f.catchUp(w.keyWith("", model.PowerEvents), 1000)
			f.hasAll(w)
		})
	}
}

func TestATenantThatIsMadeDuringALargeApplyComesFirstInTheFeed(t *testing.T) {
	t.Parallel()
	w := example(t, postgres(t))
	admin := w.as(root)
	reached, release := stallAt(t, w.db, "user400")
	applied := w.applyInBackground(manyMembers("big", 500))
	reached()
	admin.do("POST /v1/tenants", obj{"slug": "small", "owner": pat}).is(201)
	release()
	ok(t, applied())
	names := strings.Fields(admin.get("/v1/events?limit=1000").is(200).at("items/*/resource_name"))
	small, big, member := slices.Index(names, "small"), slices.Index(names, "big"), slices.Index(names, "user0")
	if small < 0 || big < small || member < big {
		t.Fatalf("the small tenant is at %d, the big one at %d, and its first member at %d", small, big, member)
	}
	w.verify()
}

func TestALargeApplyJoinsATenantThatTookItsNameMeanwhile(t *testing.T) {
	t.Parallel()
	w := example(t, postgres(t))
	admin := w.as(root)
	reached, release := stallAt(t, w.db, "user400")
	applied := w.applyInBackground(manyMembers("big", 500))
	reached()
	id := admin.do("POST /v1/tenants", obj{"slug": "big", "owner": pat}).is(201).at("id")
	release()
	ok(t, applied())
	admin.get("/v1/tenants/" + id + "/members/user499").is(200)
	admin.get("/v1/tenants/big/members/" + pat).is(200)
	w.verify()
}

func TestALargeCommitIsRolledBackIfItsCallerIsDisabledMeanwhile(t *testing.T) {
	t.Parallel()
	w := example(t, postgres(t))
	importer, admin := w.as(adam), w.as(root)
	reached, release := stallAt(t, w.db, "user400")
	imported := inBackground(func() *answer { return importer.do("POST "+acme+"/import", rowsGranting("", 500)) })
	reached()
	admin.do("PATCH /v1/platform/users/"+adam, obj{"disabled": true}).is(200)
	release()
	imported().is(401)
	equal(t, len(rowsHolding(t, w.db, "user400")), 0)
}

func TestAFrozenReplicaLosesItsLocks(t *testing.T) {
	for name, write := range map[string]struct {
		route string
		body  obj
	}{
		"a tenant's":     {"POST " + acme + "/members", obj{"user": "frozen"}},
		"the platform's": {"POST /v1/tenants", obj{"slug": "initech", "owner": "frozen"}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w, address := example(t, postgres(t)), freeAddress(t)
			owner, replica := w.as(olivia), serveAt(t, address, w.db)
			there := &caller{t: t, base: "http://" + address, secret: w.as(root).secret}
			reached, release := stallAt(t, w.db, "frozen")
			written := inBackground(func() *answer { return there.do(write.route, write.body) })
			reached()
			ok(t, replica.Process.Signal(syscall.SIGSTOP))
			release()
			owner.do("POST "+acme+"/revoke", obj{"user": alice, "role": "auditor"}).is(200)
			ok(t, replica.Process.Signal(syscall.SIGCONT))
			written().is(503)
			equal(t, len(rowsHolding(t, w.db, `"frozen"`)), 0)
			there.do(write.route, write.body).is(201)
			w.verify()
		})
	}
}

func TestAWriterThatIsOnlySlowKeepsItsLocks(t *testing.T) {
	t.Parallel()
	tx := must(open(t, postgres(t), service.Options{}).Store().Begin(t.Context()))
	defer tx.Rollback()
	ok(t, tx.LockPlatform(t.Context(), true))
	time.Sleep(5 * time.Second) // longer than a silent one is given
	ok(t, tx.Commit())
}

// Removing an action looks in every tenant, and so must not pass a tenant's new use of it on another replica.
func TestAnActionIsNeverRemovedUnderARoleThatIsBeingMade(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		w := example(t, db)
		admin, owner := w.as(root), w.as(olivia).on(start(t, db))
		for i := range rounds(15) {
			action := fmt.Sprint("race.a", i)
			admin.do("POST /v1/platform/actions", obj{"name": action}).is(201)
			removed := inBackground(func() *answer { return admin.do("DELETE /v1/platform/actions/"+action, nil) })
			made := owner.do("POST "+acme+"/roles", obj{"key": fmt.Sprint("r", i), "permissions": []string{action}})
			if gone := removed(); (gone.StatusCode == 204) == (made.StatusCode == 201) {
				t.Fatalf("exactly one must succeed:\n%s\n%s", gone.body, made.body)
			}
		}
		w.verify()
	})
}

func TestATokenThatIsMadeWhileItsUserIsBeingDisabledEndsToo(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		w := example(t, db)
		session, token := w.signedIn(adam).In("acme"), ""
		must(service.Users.Update(t.Context(), w.Service, operator, service.Ref{Name: adam}, func(user *spec.User) error {
			if token == "" {
				token = must(service.Tokens.Create(t.Context(), w.Service, session, "", spec.Key{Name: "late"})).Secret
			}
			user.Disabled = new(true)
			return nil
		}))
		w.as(root).do("PATCH /v1/platform/users/"+adam, obj{"disabled": false}).is(200)
		w.with(token).get(acme + "/members").is(401)
	})
}

func TestOfTwoFilesThatOverlapOneComesLast(t *testing.T) {
	t.Parallel()
	w := example(t, postgres(t))
	file := func(one, two string) []byte {
		return fmt.Appendf(nil, "ambit: 1\ntenants: {one: {members: [%s]}, two: {members: [%s]}}", one, two)
	}
	w.apply(string(file("x", "y")))
	holder := must(byHand(t, w.db).BeginTx(t.Context(), nil))
	must(holder.ExecContext(t.Context(), "INSERT INTO users VALUES ('01a2adb7-2db5-7923-b64c-56041fbbf1c6', 'slow')"))
	slow := w.applyInBackground(file("x", "y, slow"))
	waitForALock(t, w.db)
	w.apply(string(file("x, quick", "y")))
	ok(t, holder.Rollback())
	ok(t, slow())
	equal(t, w.apply(string(file("x", "y, slow"))).Changed, 0)
}

func TestAFileThatIsPlannedAgainKeepsNothingOfItsFirstPlan(t *testing.T) {
	t.Parallel()
	w := start(t, postgres(t))
	const catalog = "catalog: {actions: [m.read], roles: {m.reader: {permissions: [m.read]%s}}}\n"
	w.apply("ambit: 1\n" + fmt.Sprintf(catalog, ", disabled: true"))
	reached, release := stallAt(t, w.db, "user400")
	applied := w.applyInBackground(fmt.Appendf(manyMembers("big", 500), catalog, ""))
	reached()
	w.apply("ambit: 1\n" + fmt.Sprintf(catalog, ", disabled: false"))
	release()
	ok(t, applied())
	equal(t, w.apply("ambit: 1\n"+fmt.Sprintf(catalog, ", disabled: false")).Changed, 0)
}

func TestATenantCannotSpendTheShareOfSomeoneWhomItMadeItsAdmin(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t))
	first := must(service.Tenants.Create(t.Context(), w.Service, operator, "", spec.Tenant{Slug: "aaa", Owner: olivia}))
	equal(t, must(w.AdmitUpload(t.Context(), w.callAs(olivia).In(""), true)) == first.ID, false)
}
