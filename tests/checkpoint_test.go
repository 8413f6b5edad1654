package tests

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/core/trail"
)

// A forger has the database, and so can make any chain with correct hashes, but not the secret key.
type forger struct {
	w      *world
	events []*model.Event
}

func (f *forger) run(statement string, args ...any) {
	must(byHand(f.w.t, f.w.db).ExecContext(f.w.t.Context(), statement, args...))
}

func (f *forger) setHead(last *model.Event) {
	f.run("UPDATE streams SET revision = ?, head_hash = ? WHERE id = ?", last.Revision, last.Hash, last.TenantID.String())
}

func (f *forger) editReason(at int) {
	e := f.events[at]
	e.Reason = "forged"
	f.run("UPDATE events SET reason = 'forged' WHERE hash = ?", e.Hash)
}

func (f *forger) rehash() {
	previous := ""
	for _, e := range f.events {
		e.PreviousHash = previous
		e.Hash, previous = e.Digest(), e.Digest()
		f.run("UPDATE events SET previous_hash = ?, hash = ? WHERE tenant_id = ? AND revision = ?",
			e.PreviousHash, e.Hash, e.TenantID.String(), e.Revision)
	}
	f.setHead(f.events[len(f.events)-1])
}

func (f *forger) claimErasure(at int) {
	rewrite := trail.Rewrite{From: f.events[at].Hash, To: f.events[at].Digest()}
	last := f.events[len(f.events)-1]
	claim := &model.Event{
		TenantID: last.TenantID, Revision: last.Revision + 1, Time: last.Time, Type: model.EventUserErased,
		Severity: model.SeverityHigh, PreviousHash: last.Hash,
		After: must(json.Marshal(trail.Erasure{Rewritten: map[int64]trail.Rewrite{f.events[at].Revision: rewrite}})),
	}
	claim.Hash = claim.Digest()
	f.run(`INSERT INTO events (tenant_id, revision, platform_revision, happened_at, type, severity, noun, resource_name,
		actor_type, actor_id, via, platform_role, reason, reason_code, correlation_id, record_after, previous_hash, hash)
		SELECT tenant_id, revision + 1, 0, happened_at, ?, 'high', '', '', '', '', '', '', '', '', '', ?, hash, ?
		FROM events WHERE hash = ?`, string(claim.Type), string(claim.After), claim.Hash, last.Hash)
	f.setHead(claim)
}

func (f *forger) cutShort() {
	last := f.events[len(f.events)-1]
	f.run("DELETE FROM events WHERE hash = ?", last.Hash)
	f.run("DELETE FROM access_groups WHERE id = ?", last.RecordID.String())
	f.setHead(f.events[len(f.events)-2])
}

func TestAForgedChainPassesPlainVerifyAndFailsAgainstACheckpoint(t *testing.T) {
	t.Parallel()
	for want, forge := range map[string]func(*forger){
		"has been rewritten":           func(f *forger) { f.editReason(3); f.rehash() },
		"has been cut short":           (*forger).cutShort,
		"that none of the keys signed": func(f *forger) { f.editReason(3); f.claimErasure(3) },
	} {
		w := example(t, sqlite(t))
		w.as(olivia).newGroups("last")
		signed := w.as(olivia).get(acme + "/checkpoint").is(200)
		checkpoint := writeFile(t, "checkpoint", []byte(signed.at("checkpoint")))
		onFeed := func() []string {
			feed := writeFile(t, "feed.jsonl", []byte(cliOK(t, "audit", "--json", "--tenant", "acme", "--db", w.db)))
			return []string{"verify", "--feed", feed, "--checkpoint", checkpoint, "--public-key", signed.at("public_key")}
		}
		contains(t, cliOK(t, onFeed()...), "agree with the checkpoint")
		forge(&forger{w, w.events("acme")})
		cliOK(t, "verify", "--db", w.db)
		for _, args := range [][]string{{"verify", "--db", w.db, "--checkpoint", checkpoint}, onFeed()} {
			output, status := cli(t, args...)
			equal(t, status, 1)
			contains(t, output, want)
		}
	}
}

func TestACheckpointIsForAuditorsAndOnlyAWholeOneCounts(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t))
	w.as(olivia).do("POST "+acme+"/groups", obj{"slug": "few", "name": "< 5"}).is(201)
	w.as(vic).get(acme + "/checkpoint").is(403)
	w.as(olivia).get("/v1/platform/checkpoint").is(403)
	signed, key := cliOK(t, "checkpoint", "-t", "acme", "--db", w.db), cliOK(t, "checkpoint", "--public-key", "--db", w.db)
	w.as(olivia).do("POST "+acme+"/members/"+alice+"/erase", obj{"reason": "asked"}).is(200)
	feed := cliOK(t, "audit", "--json", "--tenant", "acme", "--db", w.db)
	verify := func(feed, checkpoint, key string) string {
		output, status := cli(t, "verify", "--feed", writeFile(t, "feed", []byte(feed)),
			"--checkpoint", writeFile(t, "checkpoint", []byte(checkpoint)), "--public-key", key)
		return fmt.Sprint(status, " ", output)
	}
	contains(t, verify(feed, "\ufeff"+strings.ReplaceAll(signed, "\n", "\r\n"), key), "0 ok")
	contains(t, verify(feed, strings.ReplaceAll(signed, "\n", " \n"), key), "0 ok")
	contains(t, feed, `\u003c`)
	contains(t, verify(strings.ReplaceAll(feed, `\u003c`, "<"), signed, key), "0 ok")
	contains(t, verify(feed, "{}", key), "2 ", "not a checkpoint")
	contains(t, verify(feed, strings.Replace(signed, "\n", "\n\n", 1), key), "2 ", "has been altered")
	contains(t, verify(feed, signed, must(trail.KeyFrom(make([]byte, 32))).Public), "2 ", "another key")
	contains(t, verify(feed, signed, "junk"), "2 ", "not a public key")
	contains(t, verify("", signed, key), "2 ", "not an event")
	contains(t, verify(cliOK(t, "audit", "--json", "--tenant", "globex", "--db", w.db), signed, key), "1 ", "not here")
}

func TestAnErasureDoesNotSignForAnEventThatWasTamperedWith(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t))
	checkpoint := writeFile(t, "checkpoint", []byte(cliOK(t, "checkpoint", "--db", w.db)))
	f := &forger{w, w.events("acme")}
	forged := f.events[0]
	forged.Reason = "forged, with " + vic
	f.run("UPDATE events SET reason = ?, hash = ? WHERE hash = ?", forged.Reason, forged.Digest(), forged.Hash)
	w.as(olivia).do("POST "+acme+"/members/"+vic+"/erase", obj{"reason": "asked"}).is(200)
	f.run("UPDATE events SET hash = ? WHERE hash = ?", forged.Hash, forged.Digest())
	output, _ := cli(t, "verify", "--db", w.db, "--checkpoint", checkpoint)
	contains(t, output, "event 1 does not match its hash")
}

func TestVerifyingACopyThatLacksItsKeyMakesNone(t *testing.T) {
	t.Parallel()
	db := sqlite(t)
	cliOK(t, "tenant", "create", "acme", "--owner", olivia, "--db", db)
	checkpoint := writeFile(t, "checkpoint", []byte(cliOK(t, "checkpoint", "--db", db)))
	p := spawn(t, "", []string{"AMBIT_SECRET_KEY="}, built(t, "cmd/ambit"), "verify", "--db", db, "--checkpoint", checkpoint)
	<-p.ended
	contains(t, p.output.String(), "no secret key")
	equal(t, len(must(filepath.Glob(db+".key"))), 0)
}
