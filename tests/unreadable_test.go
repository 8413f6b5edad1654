package tests

import (
	"encoding/json"
	"strings"
	"testing"
	"time"

	"example.com/ambit/internal/core/authority"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/outbound/store"
)

func (w *world) askOf(tenant, user string) *answer {
	w.t.Helper()
	return w.app.do("POST /v1/check", obj{"tenant": tenant, "user": user, "action": "tenant.read"})
}

func TestARowThatCannotBeReadIsNeverDecidedOn(t *testing.T) {
	const ofAcme = " WHERE tenant_id = (SELECT id FROM tenants WHERE slug = 'acme')"
	for name, c := range map[string]struct {
		edit, cause string
		// sqliteOnly marks what PostgreSQL's types refuse by themselves.
		sqliteOnly bool
		// ready is the status of /readyz afterwards.
		ready int
	}{
		"a time":        {edit: "bindings SET expires_at = 'yesterday'" + ofAcme, cause: "expires_at", ready: 200},
		"an empty time": {edit: "bindings SET expires_at = ''" + ofAcme, cause: "expires_at", ready: 200},
		"an id":         {edit: "events SET project_id = ''" + ofAcme, cause: "project_id"},
		"a chain's time": {
			edit:  "streams SET changed_at = 'x' WHERE id IN (SELECT id FROM tenants WHERE slug = 'acme')",
			cause: "changed_at", ready: 200,
		},
		"a truth": {
			edit: "bindings SET requires_mfa = 'perhaps'" + ofAcme, cause: "requires_mfa", sqliteOnly: true, ready: 200,
		},
		"a number": {
			edit:  "bindings SET role_version = 'two'" + ofAcme + " AND role_id IS NULL",
			cause: "role_version", sqliteOnly: true, ready: 200,
		},
		"a new field of a role": {
			edit: `role_versions SET definition = '{"embargoed": true}'` + ofAcme, cause: "embargoed", ready: 503,
		},
		"a new field of the settings": {
			edit: `connections SET settings = '{"embargoed": true}'` + ofAcme, cause: "embargoed", ready: 503,
		},
	} {
		t.Run(name, func(t *testing.T) {
			onBoth(t, func(t *testing.T, db string) {
				example(t, db)
				w := start(t, db) // which has loaded no tenant yet
				_, err := byHand(t, db).ExecContext(t.Context(), "UPDATE "+c.edit)
				if c.sqliteOnly && store.IsPostgres(db) {
					equal(t, err != nil, true)
					return
				}
				ok(t, err)
				output, status := cli(t, "verify", "--db", db)
				contains(t, output, "FAULT", c.cause)
				equal(t, status, 1)
				if c.ready == 0 { // loading a tenant reads no event
					return
				}
				w.askOf("acme", alice).is(503)
				contains(t, w.logs.String(), c.cause)
				w.askOf("globex", "greta@example.com").is(200, "allow")
				w.app.get("/readyz").is(c.ready)
			})
		})
	}
}

// appendAsANewerBuild adds a sound link to acme's chain, and returns what takes it off again.
func appendAsANewerBuild(w *world, noun model.Noun, record string) (undo func()) {
	ctx, events := w.t.Context(), w.events("acme")
	last := events[len(events)-1]
	next := &model.Event{
		TenantID: last.TenantID, Revision: last.Revision + 1, PreviousHash: last.Hash, Time: model.Now(),
		Type: model.EventType(noun + ".created"), Noun: noun, RecordID: model.NewID(), After: json.RawMessage(record),
	}
	next.Hash = next.Digest()
	tx := must(w.Store().Begin(ctx))
	defer tx.Rollback()
	next.Noun = "" // this build's judge has no verdict for it, so the noun goes in by hand
	ok(w.t, tx.Append(ctx, authority.Verdict{}, []*model.Event{next}))
	ok(w.t, tx.Commit())
	handle := byHand(w.t, w.db)
	must(handle.ExecContext(ctx, "UPDATE events SET noun = $1 WHERE hash = $2", string(noun), next.Hash))
	return func() {
		must(handle.ExecContext(ctx, "DELETE FROM events WHERE hash = $1", next.Hash))
		must(handle.ExecContext(ctx, "DELETE FROM feed WHERE chain_id = $1 AND first_revision = $2",
			next.TenantID.String(), next.Revision))
		const back = "UPDATE streams SET revision = revision - 1, head_hash = $1 WHERE head_hash = $2"
		must(handle.ExecContext(ctx, back, last.Hash, next.Hash))
	}
}

func TestARunningReplicaStopsAtAnEventThatItDoesNotKnow(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		w := example(t, db)
		owner := w.as(olivia)
		for noun, record := range map[model.Noun]string{
			"embargo":         `{}`,
			model.NounProject: `{"id": "` + model.NewID().String() + `", "slug": "new", "embargoed": true}`,
		} {
			w.askOf("acme", alice).is(200, "allow")
			undo := appendAsANewerBuild(w, noun, record)
			w.askOf("acme", alice).is(503)
			owner.do("POST "+acme+"/groups", obj{"slug": "late"}).is(503)
			w.app.get("/readyz").is(503)
			w.askOf("globex", "greta@example.com").is(200, "allow")
			undo()
			w.app.get("/readyz").is(200)
		}
		contains(t, w.logs.String(), `kind \"embargo\"`, `field \"embargoed\"`, "upgrade Ambit")
	})
}

func TestATicketWithAnUnknownFieldIsNotHonoured(t *testing.T) {
	t.Parallel()
	type older struct{ User string }
	type newer struct{ User, OnlyFrom string }
	conn := start(t, sqlite(t)).Store().Conn
	ok(t, store.Tickets[newer]("test").Put(t.Context(), conn, "a", "", newer{vic, "10.0.0.0/8"}, time.Hour))
	ticket, err := store.Tickets[older]("test").Get(t.Context(), conn, "a")
	if ticket != nil || err == nil || !strings.Contains(err.Error(), "OnlyFrom") {
		t.Errorf("got %v and %v, want an error that names the field", ticket, err)
	}
}
