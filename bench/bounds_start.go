package main

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"syscall"
	"time"

	"example.com/ambit"
	"example.com/ambit/internal/service"
)

// firstRelease builds the binary of format 1 from the history.
var firstRelease = sync.OnceValue(func() string {
	home := must(filepath.Abs(filepath.Join(*dir, "first-release")))
	const script = `[ -x "$0/ambit" ] || { mkdir -p "$0" && git -C .. archive f516583 | tar -x -C "$0" && cd "$0" &&
		go build -buildvcs=false -o ambit ./cmd/ambit; }`
	run("sh", "-c", script, home)
	return filepath.Join(home, "ambit")
})

// halfAMillion returns a database of the first release with a tenant of 500,000 users, each in one of 100 groups.
func halfAMillion() string {
	path := filepath.Join(*dir, "half-a-million")
	if _, err := os.Stat(path + ".db"); err == nil {
		return path + ".db"
	}
	var rows strings.Builder
	rows.WriteString("user,group,role\n" + strings.Join(numbered(",g%d,tenant_member\n", 100), ""))
	for i := range 500_000 {
		fmt.Fprintf(&rows, "user%d@example.com,g%d,\n", i, i%100)
	}
	check(os.WriteFile(path+".csv", []byte(rows.String()), 0o600))
	withSmallTenants(firstRelease(), path+".partial")
	run(firstRelease(), "import", path+".csv", "--tenant", "loud", "--db", path+".partial")
	check(os.Rename(path+".partial", path+".db"))
	return path + ".db"
}

// strainWithRestart times a start until its first answer.
func strainWithRestart() {
	db, remove := scratchOf(halfAMillion())
	defer remove()
	key := run(firstRelease(), "key", "create", "bench", "--power", "decide", "--db", db)

	ask := func(c *capped) {
		question := `{"tenant": "loud", "user": "user499999@example.com", "action": "tenant.read"}`
		if answer := c.expect(key, "POST /v1/check", []byte(question), http.StatusOK); !strings.Contains(answer, "allow") {
			panic(answer)
		}
	}
	firstAnswer := func(binary string) func() time.Duration {
		return func() time.Duration {
			var c *capped
			defer func() { c.stop() }()
			return timed(func() { c = serveBinary(binary, db); ask(c) })
		}
	}
	was := medians(3, firstAnswer(firstRelease()))[0]

	upgraded := serveCapped(db)
	ask(upgraded)
	time.Sleep(2 * time.Second)
	check(upgraded.process.Signal(syscall.SIGTERM))
	must(upgraded.process.Wait())

	is := medians(5, firstAnswer(ambitBinary()))[0]
	compare("The first answer after a restart with 500,000 users: the first release against this one",
		was, is, target{least: 5})

	c := serveCapped(db)
	defer c.stop()
	for status := 0; status != http.StatusOK; {
		status, _ = c.send("", "GET /readyz", nil)
	}
	took := timed(func() { ask(c) })
	report("Milliseconds for the first check once `/readyz` passes", rounded(took), took.Seconds()*1000, target{most: 100})
}

// strainMemoryBudget compares the size that the budget counts with the heap that loaded tenants really keep.
func strainMemoryBudget() {
	heap := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc) / (1 << 20)
	}
	measure := func(name, db string, budget int64, ask func(*service.Service)) {
		options := service.Options{}
		options.Replica.MemoryBudget = budget << 20
		svc := must(service.Open(ctx, db, false, options))
		defer svc.Close()
		check(svc.Ready(ctx))
		before := heap()
		ask(svc)
		kept := heap() - before
		if budget == 0 {
			_, counted := svc.Loaded()
			report("The size that the budget counts for "+name+", against the heap", fmt.Sprintf("%.0f MiB against %.0f",
				float64(counted)/(1<<20), kept), float64(counted)/(1<<20)/kept, target{0.8, 1.2})
		} else {
			report(fmt.Sprintf("The heap that %s keeps with `--memory-budget %d`, against that", name, budget),
				fmt.Sprintf("%.1f MiB", kept), kept/float64(budget), target{0.8, 1.2})
		}
		runtime.KeepAlive(ask)
	}
	readEach := func(tenants ...*tenant) func(*service.Service) {
		return func(svc *service.Service) {
			for _, t := range tenants {
				must(svc.Check(ctx, &operator, &ambit.Request{Tenant: t.slug, User: t.users[0], Action: "tenant.read"}))
			}
		}
	}
	m, wide := generate(shapeM), generate(shapeWide)
	measure("workload M", m.stored(), 20, readEach(m.all...))
	measure("workload M", m.stored(), 0, readEach(m.all...))
	measure("Wide", wide.stored(), 0, readEach(wide.all...))
	d := newDrive(max(*divisor, 10))
	measure("a tenth of Drive", d.database(), 0, readEach(&tenant{slug: driveTenant, users: d.users}))
}
