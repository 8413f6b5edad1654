package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"log"
	"math/rand/v2"
	"net/http"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"

	"example.com/ambit"
	"example.com/ambit/internal/testpg"
)

func serveBare(address string) {
	server := &http.Server{Addr: address, Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var req ambit.Request
		if json.NewDecoder(r.Body).Decode(&req) != nil {
			w.WriteHeader(http.StatusBadRequest)
		}
		w.Header().Set("Content-Type", "application/json")
		_, _ = io.WriteString(w, `{"decision":"allow","applied_scope":"project","policy_source":"in_code"}`+"\n")
	})}
	log.Fatal(server.ListenAndServe())
}

// A running is Ambit's own binary, with its default settings but for the level of its log.
type running struct {
	db, address string
	dial        dialer
	stop        func()
}

func (w *workload) serveAmbit(db string, flags ...string) *running {
	key, r := run(ambitBinary(), "key", "create", "bench", "--power", "decide", "--db", db), &running{db: db}
	r.address, r.stop = serve(ambitBinary(),
		append([]string{"serve", "--db", db, "--listen", "ADDRESS", "--log-level", "error"}, flags...)...)
	r.dial = w.overHTTP(r.address, "/v1/check", key, `"allow"`, nil)
	w.agreeAt("Ambit over HTTP", 5000, r.dial)
	return r
}

var client = &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 2 * connections}}

// as returns a way to call a tenant's routes as its owner, which gives the status.
func (r *running) as(t *tenant) func(method, path string, body object) int {
	return r.with(run(ambitBinary(), "token", "create", "bench", "--user", t.users[0], "--db", r.db), t.slug)
}

func (r *running) with(token, tenant string) func(method, path string, body object) int {
	return func(method, path string, body object) int {
		if !strings.HasPrefix(path, "/v1/") {
			path = "/v1/tenants/" + tenant + path
		}
		request := must(http.NewRequestWithContext(ctx, method, "http://"+r.address+path,
			bytes.NewReader(must(json.Marshal(body)))))
		request.Header.Set("Authorization", "Bearer "+token)
		response, err := client.Do(request)
		check(err)
		must(io.Copy(io.Discard, response.Body))
		check(response.Body.Close())
		return response.StatusCode
	}
}

// measureHTTP serves workload M from each engine.
func measureHTTP() {
	w, pg := workloadM(), must(testpg.Start(ctx, true))
	defer func() { check(pg.Remove()) }()
	db, remove := w.scratch()
	defer remove()
	url := must(pg.NewDatabase(ctx))
	run(ambitBinary(), "move", url, "--db", db)
	settle(url)
	lite := w.serveAmbit(db)
	defer lite.stop()
	post := w.serveAmbit(url)
	defer post.stop()
	measureOverhead(w, lite, post)
	measureServers(w, post, pg)
	measureLossless(w, lite)
}

// measureLossless shows what it costs to keep every denial.
func measureLossless(w *workload, lite *running) {
	db, remove := w.scratch()
	defer remove()
	lossless := w.serveAmbit(db, "--lossless-decision-log")
	defer lossless.stop()
	rates := medians(5, w.rate(lossless.dial), w.rate(lite.dial))
	perSecond("Checks over HTTP on SQLite with a lossless decision log, against the default",
		rates[0], rates[1], target{})
}

// settle does now what PostgreSQL would do after a load, in the middle of someone's round.
func settle(url string) {
	conn := must(pgx.Connect(ctx, url))
	must(conn.Exec(ctx, "VACUUM ANALYZE"))
	must(conn.Exec(ctx, "CHECKPOINT"))
	check(conn.Close(ctx))
}

func perSecond(what string, ours, base float64, t target) {
	report(what, fmt.Sprintf("%.0f against %.0f a second", ours, base), ours/base, t)
}

func measureOverhead(w *workload, lite, post *running) {
	address, stop := serve(must(os.Executable()), "-bare", "ADDRESS")
	defer stop()
	rates := medians(7, w.rate(w.overHTTP(address, "/v1/check", "none", `"allow"`, nil)),
		w.rate(lite.dial), w.rate(post.dial))
	perSecond("Checks over HTTP on SQLite, against a bare handler", rates[1], rates[0], target{least: 0.8})
	perSecond("Checks over HTTP on PostgreSQL, against a bare handler", rates[2], rates[0], target{least: 0.6})
	for i, r := range []*running{lite, post} {
		var owners []func(string, string, object) int
		for _, t := range w.all[:10] {
			owners = append(owners, r.as(t))
		}
		var made atomic.Int64
		write := func() {
			n := made.Add(1)
			if status := owners[n%10]("POST", "/bindings", object{
				"group":    "g1",
				"role":     "r1",
				"project":  "p1",
				"resource": fmt.Sprint("doc/", n),
			}); status != http.StatusCreated {
				panic(status)
			}
		}
		tail := func() time.Duration { return percentile(w.drive(r.dial, connections), 99) }
		took := medians(5, func() time.Duration { defer every(10*time.Millisecond, write)(); return tail() }, tail)
		compare(fmt.Sprintf("The 99th percentile check on %s with %.0f writes a second, against none",
			[]string{"SQLite", "PostgreSQL"}[i], float64(made.Load())/5/seconds.Seconds()),
			took[0], took[1], target{most: 2})
	}
}

// every starts some work at a steady pace, whether or not the last has ended, until stop is called.
func every(pace time.Duration, work func()) (stop func()) {
	var all sync.WaitGroup
	var stopped atomic.Bool
	all.Go(func() {
		for due := time.Now(); !stopped.Load(); due = due.Add(pace) {
			all.Go(work)
			time.Sleep(time.Until(due.Add(pace)))
		}
	})
	return func() { stopped.Store(true); all.Wait() }
}

// measureFloods times the other tenants' checks, at 4 connections, while one more tenant keeps 64 busy.
func measureFloods() {
	w := generate(shapeS)
	db, remove := w.scratch()
	defer remove()
	noisy, svc := w.newTenant(rand.New(rand.NewPCG(3, 4)), "noisy"), open(db)
	apply(svc, w.file([]*tenant{noisy}))
	check(svc.Close())
	r := w.serveAmbit(db)
	defer r.stop()
	owner, tail := r.as(noisy), func() time.Duration { return percentile(w.drive(r.dial, 4), 99) }
	owner("POST", "/rules", object{
		"slug":      "costly",
		"actions":   []string{"tenant.billing.read"},
		"deny_when": "context.list.exists(a, context.list.exists(b, a + b < 0))",
	})
	costly := slices.Repeat([]object{
		{
			"tenant":  "noisy",
			"user":    noisy.users[0],
			"action":  "tenant.billing.read",
			"context": object{"list": make([]int, 200)},
		},
	}, 50)
	var made atomic.Int64
	for _, kind := range []struct {
		name string
		send func() int
	}{
		{"writes", func() int { return owner("POST", "/groups", object{"slug": fmt.Sprint("f", made.Add(1))}) }},
		{"searches", func() int { return owner("GET", "/who-can?project=p1&action=app.a1", nil) }},
		{"costly rules", func() int { return owner("POST", "/v1/check/batch", object{"requests": costly}) }},
	} {
		took := medians(3, func() time.Duration {
			defer flood(connections, func() {
				if status := kind.send(); status >= 300 && status != http.StatusTooManyRequests {
					panic(status)
				}
			})()
			return tail()
		}, tail)
		compare("The 99th percentile check during another tenant's flood of "+kind.name+", against none",
			took[0], took[1], target{})
	}
}
