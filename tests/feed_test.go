package tests

import (
	"encoding/json"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/service"
)

// A follower reads the feed, and holds each chain to arriving whole and in order.
type follower struct {
	cursor    string
	revisions map[model.ID]int64
}

func (f *follower) catchUp(c *caller, limit int) {
	c.t.Helper()
	for {
		var page spec.FeedPage
		body := c.get(fmt.Sprint("/v1/events?limit=", limit, "&cursor=", f.cursor)).is(200).body
		ok(c.t, json.Unmarshal([]byte(body), &page))
		for _, event := range page.Items {
			f.revisions[event.TenantID]++
			equal(c.t, event.Revision, f.revisions[event.TenantID])
		}
		f.cursor = page.Cursor
		if page.NextCursor == "" {
			return
		}
	}
}

func (f *follower) hasAll(w *world) {
	w.t.Helper()
	chains := must(w.Store().Streams(w.t.Context()))
	for i, head := range must(w.Store().Heads(w.t.Context(), chains)) {
		equal(w.t, f.revisions[chains[i]], head.Revision)
	}
}

func TestTheFeedMissesNothingWhileAThousandTenantsWriteAtOnce(t *testing.T) {
	t.Parallel()
	const tenants = 1000
	db := postgres(t)
	replicas := []*world{start(t, db), start(t, db)}
	var file strings.Builder
	for i := range tenants {
		fmt.Fprintf(&file, "t%d, ", i)
	}
	replicas[0].apply("{ambit: 1, tenants: [" + file.String() + "]}")
	key := replicas[0].keyWith("", model.PowerEvents).secret

	var writers sync.WaitGroup
	for i := range tenants {
		writers.Go(func() {
			for round := range 2 {
				call, group := operator.In(fmt.Sprint("t", i)), spec.Group{Slug: fmt.Sprint("g", round)}
				_, err := service.Groups.Create(t.Context(), replicas[(i+round)%2].Service, call, "", group)
				if err != nil {
					t.Error(err)
				}
			}
		})
	}
	written := make(chan struct{})
	go func() { writers.Wait(); close(written) }()
	defer func() { <-written }()
	// Two readers, so that two replicas give out places at once.
	followers := []*follower{{revisions: map[model.ID]int64{}}, {revisions: map[model.ID]int64{}}}
	var readers sync.WaitGroup
	for i, f := range followers {
		readers.Go(func() {
			for done := false; !done; {
				select {
				case <-written:
					done = true
				case <-time.After(10 * time.Millisecond):
				}
				f.catchUp(replicas[i].with(key), 97)
			}
		})
	}
	readers.Wait()
	for _, f := range followers {
		equal(t, len(f.revisions), tenants+1)
		f.hasAll(replicas[0])
	}
}

func TestAWriteThatCommitsLateLandsAheadOfTheFeedsCursor(t *testing.T) {
	t.Parallel()
	db := postgres(t)
	w := example(t, db)
	reader, f := w.keyWith("", model.PowerEvents), &follower{revisions: map[model.ID]int64{}}
	owner, other := w.as(olivia), w.as("greta@example.com")
	// This holds one group's commit back, after all its rows have been written.
	gate := must(byHand(t, db).Conn(t.Context()))
	defer gate.Close()
	must(gate.ExecContext(t.Context(), `SELECT pg_advisory_lock(1);
		CREATE FUNCTION waits() RETURNS trigger LANGUAGE plpgsql
			AS 'BEGIN PERFORM pg_advisory_xact_lock(1); RETURN NULL; END';
		CREATE CONSTRAINT TRIGGER waits AFTER INSERT ON access_groups INITIALLY DEFERRED
			FOR EACH ROW WHEN (NEW.slug = 'slow') EXECUTE FUNCTION waits()`))
	var slow sync.WaitGroup
	slow.Go(func() { owner.newGroups("slow") })
	eventually(t, "the commit waits", func() (waits bool) {
		const query = `SELECT COUNT(*) > 0 FROM pg_locks WHERE locktype = 'advisory' AND objid = 1 AND NOT granted`
		ok(t, gate.QueryRowContext(t.Context(), query).Scan(&waits))
		return waits
	})
	other.do("POST /v1/tenants/globex/groups", obj{"slug": "quick"}).is(201)
	f.catchUp(reader, 100)
	must(gate.ExecContext(t.Context(), "SELECT pg_advisory_unlock(1)"))
	slow.Wait()
	equal(t, reader.get("/v1/events?cursor="+f.cursor).at("items/*/resource_name"), "slow")
}

func TestTheFeedIsForThoseWhoReadEventsAndRefusesACursorThatIsNotItsOwn(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		w := example(t, db)
		all, held := w.keyWith("", model.PowerEvents), w.keyWith("globex", model.PowerEvents)
		w.keyWith("", model.PowerManage).get("/v1/events").is(403)
		w.as(olivia).get("/v1/events").is(403)
		f := &follower{revisions: map[model.ID]int64{}}
		f.catchUp(all, 7)
		f.hasAll(w)
		equal(t, all.get("/v1/events?limit=1000&type=tenant.created").at("items/*/resource_name"), "acme globex")
		own := held.get("/v1/events").is(200)
		equal(t, own.at("items/*/tenant"), "globex globex")
		all.get("/v1/events?cursor="+own.at("cursor")).refused(409, "conflict")
		held.get("/v1/events?cursor="+f.cursor).refused(409, "conflict")
		all.get("/v1/events?cursor=nonsense").is(400)
		all.get("/v1/events?type=tenant.made").is(400)
	})
}
