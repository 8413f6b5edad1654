package main

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"example.com/ambit/internal/testpg"
)

// onPostgres makes a database with two small tenants, each owned by the user of its name, and a superadmin's token.
func onPostgres() (db, token string, remove func()) {
	pg := must(testpg.Start(ctx, true))
	db = must(pg.NewDatabase(ctx))
	return db, withSmallTenants(ambitBinary(), db), func() { check(pg.Remove()) }
}

func withSmallTenants(binary, db string) (token string) {
	run(binary, "init", "--admin", "root", "--db", db)
	for _, slug := range []string{"quiet", "loud"} {
		run(binary, "tenant", "create", slug, "--owner", slug, "--db", db)
	}
	return run(binary, "token", "create", "bench", "--user", "root", "--db", db)
}

var madeNames atomic.Int64

// addGroup and addTenant time one small write each.
func (c *capped) addGroup(token, tenant string) time.Duration {
	body := fmt.Appendf(nil, `{"slug": "g%d"}`, madeNames.Add(1))
	return timed(func() { c.expect(token, "POST /v1/tenants/"+tenant+"/groups", body, http.StatusCreated) })
}

func (c *capped) addTenant(token string) time.Duration {
	body := fmt.Appendf(nil, `{"slug": "t%d", "owner": "owner%[1]d"}`, madeNames.Add(1))
	return timed(func() { c.expect(token, "POST /v1/tenants", body, http.StatusCreated) })
}

// sampledDuring times some writes, each kind in a loop of its own, for as long as some work takes.
func sampledDuring(work func(), writes ...func() time.Duration) [][]time.Duration {
	samples := make([][]time.Duration, len(writes))
	var stops []func()
	for i, write := range writes {
		stops = append(stops, flood(1, func() {
			samples[i] = append(samples[i], write())
			time.Sleep(20 * time.Millisecond)
		}))
	}
	work()
	for _, stop := range stops {
		stop()
	}
	return samples
}

// strainWithFrozenReplica stops one of two replicas while it is busy with sign-ups and with one tenant's writes.
func strainWithFrozenReplica() {
	db, token, remove := onPostgres()
	defer remove()
	live, frozen := serveCapped(db), serveCapped(db)
	defer live.stop()
	defer frozen.stop()
	stop := flood(8, func() { // after a thaw, what was in flight is a 503
		body := fmt.Appendf(nil, `{"slug": "f%d"}`, madeNames.Add(1))
		frozen.send(token, "POST /v1/tenants", body)
		frozen.send(token, "POST /v1/tenants/loud/groups", body)
	})
	defer stop()
	var longest []time.Duration
	for range 8 {
		time.Sleep(300 * time.Millisecond)
		check(frozen.process.Signal(syscall.SIGSTOP))
		var writes sync.WaitGroup
		longest = append(longest, timed(func() {
			writes.Go(func() { live.addGroup(token, "loud") })
			writes.Go(func() { live.addGroup(token, "quiet") })
			writes.Go(func() { live.addTenant(token) })
			writes.Wait()
		}))
		check(frozen.process.Signal(syscall.SIGCONT))
	}
	worst := slices.Max(longest)
	report("Seconds until that tenant's write, another's and a sign-up are all through, with a replica frozen mid-write",
		fmt.Sprintf("%s, the worst of %d freezes", rounded(worst), len(longest)), worst.Seconds(), target{most: 10})
}

// strainWithLargeCommits times a quiet tenant's writes, and sign-ups, beside a change of 100,000 members.
func strainWithLargeCommits() {
	db, token, remove := onPostgres()
	defer remove()
	c := serveCapped(db)
	defer c.stop()
	sample := func(work func()) [][]time.Duration {
		return sampledDuring(work,
			func() time.Duration { return c.addGroup(token, "quiet") }, func() time.Duration { return c.addTenant(token) })
	}
	usual := sample(func() { time.Sleep(5 * time.Second) })
	for _, large := range []struct{ name, route, head, line string }{
		{"another tenant's import", "POST /v1/tenants/loud/import", "user\n", "imported%d@example.com\n"},
		{
			"a platform `apply` that makes a tenant", "POST /v1/apply",
			"ambit: 1\ntenants:\n  made:\n    members:\n", "    - applied%d@example.com\n",
		},
	} {
		body := []byte(large.head + strings.Join(numbered(large.line, 100_000), ""))
		var took time.Duration
		during := sample(func() { took = timed(func() { c.expect(token, large.route, body, http.StatusOK) }) })
		for i, kind := range []string{"write", "sign-up"} {
			compare(fmt.Sprintf("The median %s on PostgreSQL during %s (100,000 members in %s), against its usual time",
				kind, large.name, rounded(took)), percentile(during[i], 50), percentile(usual[i], 50), target{most: 5})
			compare("The slowest, against the usual slowest", slices.Max(during[i]), slices.Max(usual[i]), target{most: 5})
		}
	}
}

// strainWithGroupDeletion finds how long another tenant's write waits for SQLite's one writer.
func strainWithGroupDeletion() {
	rows := []byte("user,group\n" + strings.Join(numbered("user%d@example.com,everyone\n", 100_000), ""))
	wait := func(binary string) time.Duration {
		db, remove := newDatabase()
		defer remove()
		token := withSmallTenants(binary, db)
		c := serveBinary(binary, db)
		defer c.stop()
		c.expect(token, "POST /v1/tenants/loud/import", rows, http.StatusOK)
		time.Sleep(4 * time.Second) // for its image
		return slices.Max(sampledDuring(
			func() { c.expect(token, "DELETE /v1/tenants/loud/groups/everyone", nil, http.StatusNoContent) },
			func() time.Duration { return c.addGroup(token, "quiet") })[0])
	}
	compare("Another tenant's slowest write on SQLite while a group of 100,000 is deleted, against the first release",
		wait(ambitBinary()), wait(firstRelease()), target{most: 1})
}
