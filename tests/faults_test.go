package tests

import (
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"net"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"

	"example.com/ambit/internal/inbound/web"
	"example.com/ambit/internal/service"
	"example.com/ambit/internal/testpg"
)

// A cutter stands between replicas and their database, and can cut every connection.
type cutter struct {
	address string
	open    sync.Map
}

func newCutter(t *testing.T, target string) *cutter {
	listener := must(new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0"))
	c := &cutter{address: listener.Addr().String()}
	t.Cleanup(func() { _ = listener.Close(); c.cut() })
	go func() {
		for near, err := listener.Accept(); err == nil; near, err = listener.Accept() {
			far, err := new(net.Dialer).DialContext(t.Context(), "tcp", target)
			if err != nil {
				_ = near.Close()
				continue
			}
			c.open.Store(near, true)
			go func() { _, _ = io.Copy(far, near); _ = far.Close() }()
			go func() { _, _ = io.Copy(near, far); _ = near.Close(); c.open.Delete(near) }()
		}
	}()
	return c
}

func (c *cutter) cut() {
	for conn := range c.open.Range {
		_ = conn.(net.Conn).Close()
	}
}

func serveAt(t testing.TB, address, db string, flags ...string) *process {
	return spawn(t, address, nil, built(t, "cmd/ambit"),
		append([]string{"serve", "--db", db, "--listen", address, "--log-level", "error"}, flags...)...)
}

// prepare applies the example with the real binary, and returns the owner's token.
func prepare(t *testing.T, db string) string {
	cliOK(t, "apply", "../examples/acme.yaml", "--db", db)
	return cliOK(t, "token", "create", "test", "--user", olivia, "--db", db)
}

// prepareLocks is prepare with some stored resources, and a role that they can be shared with.
func prepareLocks(t *testing.T, db string, resources ...string) string {
	token, rows := prepare(t, db), []obj{}
	cliOK(t, "role", "create", "opener", "--tier", "resource", "--permission", "deploy.run", "-t", "acme", "--db", db)
	for _, name := range resources {
		rows = append(rows, obj{"method": "POST", "path": "/resources", "body": obj{"name": name}})
	}
	t.Run("resources", func(t *testing.T) {
		start(t, db).with(token).do("POST "+acme+"/changes", obj{"changes": rows}).is(200)
	})
	return token
}

// A lockWay is how a lock is opened and shut.
type lockWay int

const (
	byBinding lockWay = iota
	byShare
	// byBatch changes a share for vic and one for pat together, so that the two always have the same answer.
	byBatch
	lockWays
)

func lockName(epoch int64, way lockWay) string { return fmt.Sprint("lock/", epoch, "-", way) }

// A lockOp reads or sets whether a user may deploy one resource.
type lockOp struct {
	resource, user string
	way            lockWay
	write, value   bool
}

func newLockOp(epoch int64, way lockWay) lockOp {
	return lockOp{resource: lockName(epoch, way), user: vic, way: way}
}

func (op lockOp) request() (route string, body obj) {
	if !op.write {
		return "POST /v1/check", obj{"tenant": "acme", "user": op.user, "action": "deploy.run", "resource": op.resource}
	}
	path, role := map[bool]string{true: "/bindings", false: "/revoke"}[op.value], "opener"
	if op.way == byBinding {
		role = "deployer"
	}
	change := func(user string) obj { return obj{"user": user, "role": role, "resource": op.resource} }
	if op.way != byBatch {
		return "POST " + acme + path, change(vic)
	}
	return "POST " + acme + "/changes", obj{"changes": []obj{
		{"method": "POST", "path": path, "body": change(vic)},
		{"method": "POST", "path": path, "body": change(pat)},
	}}
}

// A lockResult says what the operation found, if that is known.
type lockResult struct{ known, found bool }

var lockModel = porcupine.Model{
	Init: func() any { return false },
	Partition: func(history []porcupine.Operation) [][]porcupine.Operation {
		byResource := map[string][]porcupine.Operation{}
		for _, op := range history {
			byResource[op.Input.(lockOp).resource] = append(byResource[op.Input.(lockOp).resource], op)
		}
		return slices.Collect(maps.Values(byResource))
	},
	Step: func(state, input, output any) (bool, any) {
		op, result := input.(lockOp), output.(lockResult)
		right := !result.known || result.found == state
		if op.write {
			return right, op.value
		}
		return right, state
	},
}

func (op lockOp) run(c *caller) (result lockResult, granted string, sent bool) {
	a, err := c.try(op.request())
	switch {
	case err != nil:
		return result, "", !errors.Is(err, syscall.ECONNREFUSED)
	case a.StatusCode == 201:
		return lockResult{true, false}, a.at("id"), true
	case a.StatusCode == 200 && op.write && op.value:
		return lockResult{true, false}, a.at("results/*/body/id"), true
	case a.StatusCode == 200:
		return lockResult{true, op.write || a.at("decision") == "allow"}, "", true
	case a.StatusCode == 409 || a.StatusCode == 404 && op.write:
		return lockResult{true, op.value}, "", true
	case a.StatusCode != 503:
		c.t.Errorf("%s: %d %s", a.asked, a.StatusCode, a.body)
	}
	return result, "", true
}

func TestThreeReplicasStayLinearizableUnderFaults(t *testing.T) {
	postgres(t) // skips where there is none
	pg := must(testpg.Start(t.Context(), true))
	t.Cleanup(func() { _ = pg.Remove() })
	db, between := must(pg.NewDatabase(t.Context())), newCutter(t, pg.Address)
	var locks []string
	for epoch := range int64(rounds(3)) {
		for way := range lockWays {
			locks = append(locks, lockName(epoch, way))
		}
	}
	token, throughCutter := prepareLocks(t, db, locks...), strings.Replace(db, pg.Address, between.address, 1)
	var addresses []string
	var replicas []*process
	for i := range 3 {
		addresses = append(addresses, freeAddress(t))
		replicas = append(replicas, serveAt(t, addresses[i], throughCutter))
	}
	var (
		mu      sync.Mutex
		history []porcupine.Operation
		acked   []string
		clients sync.WaitGroup
		stop    atomic.Bool
		epoch   atomic.Int64
	)
	began := time.Now()
	record := func(op lockOp, address string) bool {
		call := int64(time.Since(began))
		result, granted, sent := op.run(&caller{t: t, base: "http://" + address, secret: token})
		returned := int64(time.Since(began))
		if !result.known {
			returned = math.MaxInt64 // it may take effect at any later time, or never
		}
		mu.Lock()
		defer mu.Unlock()
		acked = append(acked, strings.Fields(granted)...)
		if result.known || sent && op.write {
			history = append(history, porcupine.Operation{Input: op, Output: result, Call: call, Return: returned})
		}
		return result.known
	}
	for i := range 6 {
		clients.Go(func() {
			for d, answered := newDice(i), false; !stop.Load(); {
				op := newLockOp(epoch.Load(), lockWay(d.IntN(int(lockWays))))
				op.write, op.value = answered && d.oneIn(2), d.oneIn(2)
				if op.way == byBatch {
					op.user = d.of(vic, pat)
				}
				answered = record(op, d.of(addresses...))
				if !answered {
					time.Sleep(20 * time.Millisecond)
				}
			}
		})
	}
	d := newDice(99)
	for fault := range rounds(9) {
		time.Sleep(time.Duration(200+d.IntN(300)) * time.Millisecond)
		eventually(t, "grants have gone through", func() bool {
			mu.Lock()
			defer mu.Unlock()
			return len(acked) >= 6*(fault+1)
		})
		epoch.Store(int64(fault / 3))
		switch fault % 3 {
		case 0:
			i := d.IntN(3)
			replicas[i].kill()
			replicas[i] = serveAt(t, addresses[i], throughCutter)
		case 1:
			between.cut()
		case 2:
			ok(t, pg.Crash(t.Context()))
			(&caller{t: t, base: "http://" + addresses[0], secret: token}).do("POST /v1/check", bodyFor("check")).
				is(503)
			ok(t, pg.Recover(t.Context()))
		}
	}
	stop.Store(true)
	clients.Wait()
	for i := range 3 * (epoch.Load() + 1) {
		eventually(t, "a replica answers", func() bool {
			return record(newLockOp(i/3, lockWay(i%3)), d.of(addresses...))
		})
	}
	equal(t, porcupine.CheckOperationsTimeout(lockModel, history, 5*time.Minute), porcupine.Ok)
	noneLost(t, db, acked, 50)
	t.Logf("%d operations, %d acknowledged grants", len(history), len(acked))
}

func noneLost(t *testing.T, db string, acked []string, atLeast int) {
	t.Helper()
	cliOK(t, "verify", "--db", db)
	recorded := map[string]bool{}
	for _, id := range regexp.MustCompile(`"record_id":"(.{36})"`).
		FindAllStringSubmatch(cliOK(t, "audit", "--tenant", "acme", "--json", "--db", db), -1) {
		recorded[id[1]] = true
	}
	if i := slices.IndexFunc(acked, func(id string) bool { return !recorded[id] }); i >= 0 || len(acked) < atLeast {
		t.Fatalf("of %d acknowledged writes, number %d is lost", len(acked), i)
	}
}

// mixedWrite is in turn a group, a share to it, and a batch of a group, a resource and a share.
func mixedWrite(prefix string, i int) (route string, body obj) {
	name := fmt.Sprint(prefix, "-", i/3)
	share := func(group, resource string) obj { return obj{"group": group, "role": "opener", "resource": resource} }
	switch i % 3 {
	case 0:
		return "POST " + acme + "/groups", obj{"slug": name}
	case 1:
		return "POST " + acme + "/bindings", share(name, "lock/shared")
	}
	return "POST " + acme + "/changes", obj{"changes": []obj{
		{"method": "POST", "path": "/groups", "body": obj{"slug": "batch-" + name}},
		{"method": "POST", "path": "/resources", "body": obj{"name": "batch/" + name}},
		{"method": "POST", "path": "/bindings", "body": share("batch-"+name, "batch/"+name)},
	}}
}

// madeBy lists the ids of what a mixedWrite made, or nothing if it was refused.
func madeBy(a *answer) []string {
	if a.StatusCode >= 300 {
		return nil
	}
	return strings.Fields(a.at("id") + " " + a.at("results/*/body/id"))
}

// noBatchIsTorn counts the parts of mixedWrite's batches: each group and each resource is named twice.
func noBatchIsTorn(t *testing.T, db string) {
	t.Helper()
	export := cliOK(t, "export", "--db", db)
	groups, resources := strings.Count(export, "batch-"), strings.Count(export, "batch/")
	if shares := strings.Count(export, "group: batch-"); shares == 0 || groups != 2*shares || resources != 2*shares {
		t.Fatalf("%d shares, with %d mentions of their groups and %d of their resources", shares, groups, resources)
	}
}

func TestKillDuringWritesLosesNothingAcknowledged(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		token, d := prepareLocks(t, db, "lock/shared"), newDice(0)
		var acked []string
		for round := range rounds(4) {
			address := freeAddress(t)
			server, c := serveAt(t, address, db), &caller{t: t, base: "http://" + address, secret: token}
			for i := 0; ; i++ {
				if i == 3 {
					time.AfterFunc(time.Duration(d.IntN(100_000))*time.Microsecond, server.kill)
				}
				a, err := c.try(mixedWrite(fmt.Sprint("g", round), i))
				if err != nil {
					break
				}
				if len(madeBy(a)) == 0 {
					t.Fatalf("%s: %s", a.asked, a.body)
				}
				acked = append(acked, madeBy(a)...)
			}
		}
		noneLost(t, db, acked, 20)
		noBatchIsTorn(t, db)
	})
}

func manyMembers(tenant string, count int) []byte {
	var file strings.Builder
	fmt.Fprintf(&file, "ambit: 1\ntenants:\n  %s:\n    members:\n", tenant)
	for i := range count {
		fmt.Fprintf(&file, "      - user%d\n", i)
	}
	return []byte(file.String())
}

// Each kill comes a little later than the last, until the command gets to its end.
func TestKillDuringMigrationAndApplyLeavesAllOrNothing(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		file, d, kills := writeFile(t, "big.yaml", manyMembers("big", 3000)), newDice(0), 0
		for _, args := range [][]string{{"init", "--admin", root}, {"apply", file}} {
			for wait, finished := time.Millisecond,
				false; !finished; wait += time.Duration(float64(wait) * d.Float64() / math.Sqrt(float64(rounds(1)))) {
				p := spawn(t, "", nil, built(t, "cmd/ambit"), append(args, "--db", db)...)
				time.Sleep(wait)
				p.kill()
				finished, kills = p.ProcessState.Exited(), kills+1
				if args[0] == "apply" {
					cliOK(t, "verify", "--db", db)
					if members := strings.Count(cliOK(t, "export", "--db", db),
						" user"); members != 3000 && (finished || members != 0) {
						t.Fatalf("%d of 3000 members were applied: %s", members, p.output.String())
					}
				}
			}
		}
		equal(t, kills > 6, true)
	})
}

// A limit on the size of files stands in for the disk: the write fails part-way, as it would there.
func TestAFullDiskRefusesWritesAndLosesNothing(t *testing.T) {
	t.Parallel()
	db, address := sqlite(t), freeAddress(t)
	c := &caller{t: t, base: "http://" + address, secret: prepareLocks(t, db, "lock/shared")}
	server := spawn(t, address, nil, "sh", "-c",
		`ulimit -f 3000; exec "$0" "$@"`, built(t, "cmd/ambit"), "serve", "--db", db, "--listen", address)
	var acked []string
	for i, refusals := 0, 0; refusals < 5; i++ {
		a := c.do(mixedWrite("g", i))
		if made := madeBy(a); len(made) > 0 && i < 100_000 {
			acked = append(acked, made...)
		} else if a.StatusCode != 404 || refusals == 0 { // a share's group may have been refused
			a.is(503)
			refusals++
		}
	}
	c.get("/readyz").is(503)
	c.do("POST /v1/check", obj{"tenant": "acme", "user": alice, "action": "audit_log.read"}).is(200, "allow")
	server.kill()
	noneLost(t, db, acked, 5)
	noBatchIsTorn(t, db)
	cliOK(t, "group", "create", "after", "--tenant", "acme", "--db", db)
}

// flood sends requests from many connections until one is answered 429, and calls meanwhile while the rest go on.
func flood(t *testing.T, send func(int) *answer, meanwhile func()) {
	var senders sync.WaitGroup
	var busy, stop atomic.Bool
	defer senders.Wait()
	defer stop.Store(true)
	for i := range 24 {
		senders.Go(func() {
			for !stop.Load() {
				if a := send(i); a.StatusCode == 429 && a.Header.Get("Retry-After") != "" &&
					strings.Contains(a.body, "max-queue") {
					busy.Store(true)
					return
				}
			}
		})
	}
	eventually(t, "the flood is refused", busy.Load)
	meanwhile()
}

func TestOneTenantsFloodIsRefusedAndLeavesOthersAlone(t *testing.T) {
	w := example(t, postgres(t), func(_ *web.Site, o *service.Options) { o.Limits.Queue = 2 })
	owner, greta, count := w.as(olivia), w.as("greta@example.com"), 0
	othersGoOn := func() {
		count++
		greta.do("POST /v1/tenants/globex/groups", obj{"slug": fmt.Sprint("g", count)}).is(201)
		greta.get("/v1/tenants/globex/who-can?action=tenant.read").is(200)
		equal(t, w.check("greta@example.com", "tenant.read", "tenant", "globex"), "allow")
	}
	stuck := must(byHand(t, w.db).BeginTx(t.Context(), nil))
	must(stuck.ExecContext(t.Context(),
		"SELECT 1 FROM streams WHERE id = (SELECT id FROM tenants WHERE slug = 'acme') FOR UPDATE"))
	flood(t, func(i int) *answer { return owner.do("POST "+acme+"/groups", obj{"slug": fmt.Sprint("f", i)}) }, func() {
		othersGoOn()
		equal(t, w.check(alice, "tenant.read"), "allow")
		ok(t, stuck.Rollback())
	})

	owner.do("POST "+acme+"/rules", obj{
		"slug":      "costly",
		"actions":   []string{"core.*"},
		"deny_when": "context.list.exists(a, context.list.exists(b, a + b < 0))",
	}).is(201)
	costly := obj{
		"tenant":  "acme",
		"user":    alice,
		"action":  "core.report.read",
		"context": obj{"list": make([]int, 500)},
	}
	flood(t, func(int) *answer {
		return w.app.do("POST /v1/check/batch", obj{"requests": slices.Repeat([]obj{costly}, 20)})
	}, othersGoOn)
	for _, search := range []string{
		"/who-can?action=tenant.read&at=2090-01-01",
		"/servers/github-mcp/scopes?at=2090-01-01&user=" + vic, "/events?actor=nobody",
	} {
		flood(t, func(int) *answer { return owner.get(acme + search) }, othersGoOn)
	}
}

func TestShutdownFlushesTheLogAndTracesOverTLS(t *testing.T) {
	t.Parallel()
	var spans syncBuffer
	collector := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(&spans, r.Body)
	}))
	defer collector.Close()
	issuer := httptest.NewTLSServer(nil) // for its certificate, which is good for 127.0.0.1
	defer issuer.Close()
	certificate := issuer.TLS.Certificates[0]
	db, address := sqlite(t), freeAddress(t)
	c := &caller{t: t, base: "https://" + address, secret: prepare(t, db), client: issuer.Client()}
	server := spawn(t, address, []string{"OTEL_EXPORTER_OTLP_ENDPOINT=" + collector.URL},
		built(t, "cmd/ambit"), "serve", "--db", db, "--listen", address,
		"--tls-cert", writeFile(t, "cert.pem",
			pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate.Certificate[0]})),
		"--tls-key",
		writeFile(t, "key.pem",
			pem.EncodeToMemory(&pem.Block{
				Type:  "PRIVATE KEY",
				Bytes: must(x509.MarshalPKCS8PrivateKey(certificate.PrivateKey)),
			})))
	c.get("/readyz").is(200)
	link := c.get(cliOK(t, "link", olivia, "--db", db, "--base-url", c.base))
	contains(t, link.Request.Response.Request.Response.Header.Get("Set-Cookie"),
		"__Host-", "HttpOnly", "Secure", "SameSite=Lax")
	c.do("POST /v1/check", obj{"tenant": "acme", "user": vic, "action": "deploy.run"},
		"X-Correlation-ID", "last-words").
		is(200, "deny")
	c.get("/metrics").is(200, `ambit_checks_total{decision="deny"} 1`, `route="POST /v1/check"`)
	ok(t, server.Process.Signal(syscall.SIGTERM))
	<-server.ended
	equal(t, server.ProcessState.ExitCode(), 0)
	contains(t, cliOK(t, "audit", "--decisions", "--tenant", "acme", "--db", db, "--correlation-id", "last-words"),
		"deploy.run")
	contains(t, spans.String(), "POST /v1/check")
}
