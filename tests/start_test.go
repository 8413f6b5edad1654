package tests

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"strings"
	"testing"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/inbound/web"
	"example.com/ambit/internal/service"
)

func imagesOfAll(_ *web.Site, o *service.Options) { o.Replica.ImageFrom = 1 }

// waitForImages returns once every chain's image is at its head.
func waitForImages(t *testing.T, db string) {
	const behind = `SELECT COUNT(*) FROM streams s WHERE NOT EXISTS
		(SELECT 1 FROM images i WHERE i.tenant_id = s.id AND i.head_hash = s.head_hash)`
	handle := byHand(t, db)
	eventually(t, "the images are stored", func() bool {
		var count int
		ok(t, handle.QueryRowContext(t.Context(), behind).Scan(&count))
		return count == 0
	})
}

// withImages fills a database and stops its server, which leaves an image of each chain. It returns the export.
func withImages(t *testing.T, db string) string {
	t.Run("fill", func(t *testing.T) {
		w := example(t, db, imagesOfAll)
		w.leaveTraces()
		waitForImages(t, db)
	})
	return cliOK(t, "export", "--db", db)
}

func TestAnImageLoadsAsItsTablesDoAndTheEventsSinceFollow(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		fromImages, handle := withImages(t, db), byHand(t, db)
		cliOK(t, "verify", "--db", db)
		cliOK(t, "revoke", "auditor", "--user", alice, "-t", "acme", "--db", db)
		afterRevoking := cliOK(t, "export", "--db", db)
		equal(t, afterRevoking == fromImages, false)

		// A row that only the tables have shows which of the two was read.
		must(handle.ExecContext(t.Context(), "UPDATE projects SET name = 'By hand' WHERE slug = 'web'"))
		equal(t, cliOK(t, "export", "--db", db), afterRevoking)
		must(handle.ExecContext(t.Context(), "DELETE FROM images"))
		equal(t, cliOK(t, "export", "--db", db), strings.Replace(afterRevoking, "Website", "By hand", 1))
	})
}

func TestAnImageThatIsDamagedOrNotThisChainsIsIgnored(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		withImages(t, db)
		handle := byHand(t, db)
		must(handle.ExecContext(t.Context(), "UPDATE projects SET name = 'By hand' WHERE slug = 'web'"))
		must(handle.ExecContext(t.Context(), "CREATE TABLE sound AS SELECT * FROM images"))
		for _, damage := range []string{
			"records = SUBSTR(records, 1, 900)", "records = SUBSTR(records, 2)", "checksum = 7", "parts = 2", "part = 1",
			"layout = 'another version'", "head_hash = 'of another history'", "revision = revision - 1",
			"revision = revision + 1",
		} {
			must(handle.ExecContext(t.Context(), "UPDATE images SET "+damage))
			if !strings.Contains(cliOK(t, "export", "--db", db), "By hand") {
				t.Errorf("an image was believed with %s", damage)
			}
			must(handle.ExecContext(t.Context(), "DELETE FROM images; INSERT INTO images SELECT * FROM sound"))
		}
	})
}

func TestVerifyFindsAnImageThatWasForged(t *testing.T) {
	t.Parallel()
	db := sqlite(t)
	withImages(t, db)
	handle, ofAcme := byHand(t, db), " WHERE tenant_id = (SELECT id FROM tenants WHERE slug = 'acme')"
	var head model.Head
	var records []byte
	ok(t, handle.QueryRowContext(t.Context(), "SELECT revision, head_hash, records FROM images"+ofAcme).
		Scan(&head.Revision, &head.Hash, &records))
	text := func(s string) string { return string(binary.AppendUvarint(nil, uint64(len(s)))) + s }
	forged := strings.Replace(string(records), text(olivia), text("mallory@example.com"), 1)
	sum := crc32.Checksum(fmt.Appendf(nil, "[%d,0,1]%s%s", head.Revision, head.Hash, forged),
		crc32.MakeTable(crc32.Castagnoli))
	must(handle.ExecContext(t.Context(), "UPDATE images SET records = $1, checksum = $2"+ofAcme, []byte(forged), sum))
	output, status := cli(t, "verify", "--db", db)
	contains(t, output, "its image is not as its events say")
	equal(t, status, 1)
}

func TestAnErasureReachesTheImages(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		w := example(t, db, imagesOfAll)
		admin, handle := w.as(root), byHand(t, db)
		holding := func(text string) (count int) {
			rows := must(handle.QueryContext(t.Context(), "SELECT records FROM images"))
			defer rows.Close()
			for rows.Next() {
				var records []byte
				ok(t, rows.Scan(&records))
				count += strings.Count(string(records), text)
			}
			ok(t, rows.Err())
			return count
		}
		eventually(t, "an image holds them", func() bool { return holding(carol) > 0 && holding("greta") > 0 })
		admin.do("POST /v1/platform/users/"+carol+"/erase", obj{"reason": "asked"}).is(200)
		admin.do("DELETE /v1/tenants/globex?erase=true", nil).is(204)
		equal(t, holding(carol)+holding("greta"), 0)
		eventually(t, "the image is made again", func() bool { return holding(olivia) > 0 })
		equal(t, holding(carol), 0)
		requireNoTrace(t, db, carol, "greta@example.com")
	})
}

func TestAServerIsReadyOnlyWithTheBusyTenantsLoaded(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		prepare(t, db)
		cliOK(t, "tenant", "create", "idle", "--owner", pat, "--db", db)
		handle := byHand(t, db)
		t.Run("before the restart", func(t *testing.T) {
			equal(t, start(t, db).check(alice, "tenant.read"), "allow")
			eventually(t, "the use is noted", func() bool {
				return handle.QueryRowContext(t.Context(), "SELECT 1 FROM tenant_uses").Scan(new(int)) == nil
			})
		})
		w := start(t, db)
		eventually(t, "it is ready", func() bool { return w.with("").get("/readyz").StatusCode == 200 })
		loaded, _ := w.Loaded()
		equal(t, loaded, 1)
	})
}

func TestAServerIsNotReadyWhileABusyTenantLoads(t *testing.T) {
	t.Parallel()
	db := postgres(t)
	prepare(t, db)
	handle := byHand(t, db)
	must(handle.ExecContext(t.Context(), "INSERT INTO tenant_uses SELECT id, created_at FROM tenants"))
	w := start(t, postgres(t)) // only for its way of calling
	slow := must(handle.BeginTx(t.Context(), nil))
	must(slow.ExecContext(t.Context(), "LOCK TABLE images"))
	address := freeAddress(t)
	serveAt(t, address, db)
	w.with("").get("http://"+address+"/readyz").is(503, "still being loaded")
	ok(t, slow.Rollback())
	eventually(t, "it is ready", func() bool { return w.with("").get("http://"+address+"/readyz").StatusCode == 200 })
}

func TestAServerIsNotReadyWhileWritesFail(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		w := example(t, db)
		isReady := func() bool { return w.with("").get("/readyz").StatusCode == 200 }
		mend := failInserts(t, db, "tickets")
		eventually(t, "it is not ready", func() bool { return !isReady() })
		equal(t, w.check(alice, "tenant.read"), "allow")
		mend()
		eventually(t, "it is ready again", isReady)
	})
}

func TestADeletedTenantIsUnloadedOnEveryReplica(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t))
	other := start(t, w.db)
	equal(t, other.check("greta@example.com", "tenant.read", "tenant", "globex"), "allow")
	w.as(root).do("DELETE /v1/tenants/globex", nil).is(204)
	eventually(t, "it is unloaded", func() bool {
		here, _ := w.Loaded()
		there, _ := other.Loaded()
		return here == 1 && there == 0
	})
}
