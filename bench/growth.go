package main

import (
	"bytes"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"example.com/ambit"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/sheet"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/inbound/web"
	"example.com/ambit/internal/server"
	"example.com/ambit/internal/service"
	"example.com/ambit/internal/service/reconcile"
)

// writer gives the time of one change and the check after it: a new member of a group, or a new place for its
// largest group. An admin makes the change, since an owner has no ceiling to work out.
func writer(s shape) (join, nest func() time.Duration, done func()) {
	w := generate(s)
	db, remove := w.scratch()
	svc, t, made := open(db), w.all[0], 0
	owner := service.Call{Caller: (&service.Session{User: t.users[0], StartedAt: model.Now()}).Caller(), Tenant: t.slug}
	last := t.users[len(t.users)-1]
	for _, role := range []string{"tenant_admin", "tenant_billing_viewer"} {
		must(service.Bindings.Create(ctx, svc, owner, "",
			spec.Binding{Principal: spec.Principal{User: last}, Role: role}))
	}
	admin := service.Call{Caller: (&service.Session{User: last, StartedAt: model.Now()}).Caller(), Tenant: t.slug}
	sizes := map[string]int{}
	for _, user := range t.users {
		for _, group := range t.principals(user)[1:] {
			sizes[group]++
		}
	}
	largest := slices.MaxFunc(t.groups, func(a, b string) int { return sizes[a] - sizes[b] })
	inside := t.users[slices.IndexFunc(t.users, func(user string) bool {
		return slices.Contains(t.principals(user), largest)
	})]
	change := func(member spec.Principal, user string) time.Duration {
		made++
		group := fmt.Sprint("new", made)
		must(service.Groups.Create(ctx, svc, owner, "", spec.Group{Slug: group}))
		must(service.Bindings.Create(ctx, svc, owner, group, spec.Binding{Role: "tenant_billing_viewer"}))
		defer func() { must(service.Groups.Delete(ctx, svc, owner, service.Ref{Name: group})) }()
		return timed(func() {
			must(service.GroupMembers.Create(ctx, svc, admin, group, spec.GroupMember{Principal: member}))
			if !must(svc.Check(ctx, new(operator),
				&ambit.Request{Tenant: t.slug, User: user, Action: "tenant.invoice.read"})).Allowed() {
				panic("the check missed the write")
			}
		})
	}
	return func() time.Duration { return change(spec.Principal{User: t.users[made+1]}, t.users[made+1]) },
		func() time.Duration { return change(spec.Principal{Group: largest}, inside) }, func() {
			check(svc.Close())
			remove()
		}
}

func measureWrites() {
	joinWide, nestWide, doneWide := writer(shapeWide)
	defer doneWide()
	join, nest, done := writer(shapeS)
	defer done()
	took := medians(201, joinWide, join, nestWide, nest)
	compare("Adding a group member and checking, on Wide against 1,000 users", took[0], took[1], target{most: 2})
	compare("Nesting the largest group and checking, on Wide against 1,000 users", took[2], took[3], target{most: 2})
}

// site serves in process, and panics at any refusal.
func site(svc *service.Service) func(method, target, header, value string, body []byte) {
	routes := server.Routes(&web.Site{Service: svc, BaseURL: "http://127.0.0.1"})
	return func(method, target, header, value string, body []byte) {
		r, w := httptest.NewRequestWithContext(ctx, method, target, bytes.NewReader(body)), httptest.NewRecorder()
		r.Header.Set(header, value)
		r.Header.Set("Content-Type", "application/json")
		routes.ServeHTTP(w, r)
		if w.Code >= http.StatusMultipleChoices {
			panic(fmt.Sprint(target, w.Code, w.Body))
		}
	}
}

// measureHistory asks about a time since which every member has changed, so that none can be read from its row.
func measureHistory() {
	w := generate(shapeWide)
	db, remove := w.scratch()
	defer remove()
	svc, then := open(db), time.Now()
	for round := range 6 {
		rows := "user,name\n" + strings.Join(w.all[0].users, fmt.Sprintf(",Name %d\n", round)) + ",Last"
		must(reconcile.Import(ctx, svc, operator.In("t0"), reconcile.Rows{Sheet: sheet.Read("rows", []byte(rows))}))
		if round == 2 {
			then = time.Now()
		}
	}
	events := must(svc.Check(ctx, new(operator), &w.requests[0])).Revision
	check(svc.Close())
	ask := func(at *time.Time) func() time.Duration {
		return func() time.Duration {
			svc, req := open(db), w.requests[0]
			defer svc.Close()
			req.At = at
			return timed(func() { must(svc.CheckAt(ctx, operator, req)) })
		}
	}
	took := medians(3, ask(&then), ask(nil))
	compare(fmt.Sprintf("Loading Wide and asking about its past, after %d events, against loading it", events),
		took[0], took[1], target{most: 5})
}

func measureIntake() {
	home := must(os.MkdirTemp(*dir, "intake-"))
	defer os.RemoveAll(home)
	fresh := func(name string) string {
		db := filepath.Join(home, name+".db")
		run(ambitBinary(), "apply", "../examples/acme.yaml", "--db", db)
		return db
	}
	provision := func(users int) time.Duration {
		svc := open(fresh(fmt.Sprint("scim", users)))
		defer svc.Close()
		must(service.Connections.Create(ctx, svc, operator.In("acme"), "",
			spec.Connection{Slug: "okta", Kind: model.ConnectionSCIM}))
		send, token := site(svc),
			"Bearer "+must(service.SCIMTokens.Create(ctx, svc, operator.In("acme"), "okta", spec.Key{})).Secret
		return timed(func() {
			for _, name := range numbered("user%d@example.com", users) { // a provider looks before it creates
				send("GET", "/scim/v2/acme/okta/Users?filter=userName+eq+%22"+name+"%22", "Authorization", token, nil)
				send("POST", "/scim/v2/acme/okta/Users", "Authorization", token,
					fmt.Appendf(nil, `{"userName": %q, "externalId": %[1]q, "active": true}`, name))
			}
		})
	}
	compare("SCIM provisioning of 100,000 users, against 10,000", provision(100_000),
		provision(10_000), target{most: 12})

	var peaks []float64
	importing := func(count int) func() time.Duration {
		rows := []byte("email,group\n")
		for i := range count {
			rows = fmt.Appendf(rows, "user%d@example.com,g%d\n", i, i%100)
		}
		return func() time.Duration {
			cmd := exec.CommandContext(ctx, ambitBinary(), "import", "-",
				"--tenant", "acme", "--db", fresh(fmt.Sprint("import", len(peaks))))
			cmd.Stdin = bytes.NewReader(rows)
			peaks = append(peaks, 0)
			return timed(func() {
				check(cmd.Start())
				// The peak that wait reports would include this process's own.
				status := fmt.Sprintf("/proc/%d/status", cmd.Process.Pid)
				for peak := peakOf(status); peak > 0; peak = peakOf(status) {
					peaks[len(peaks)-1] = peak
					time.Sleep(5 * time.Millisecond)
				}
				check(cmd.Wait())
			})
		}
	}
	took := medians(5, importing(100_000), importing(10_000))
	compare("An import of 100,000 rows, against 10,000", took[0], took[1], target{most: 12})
	report("Its peak memory", fmt.Sprintf("%.0f against %.0f MiB", peaks[0], peaks[1]),
		peaks[0]/peaks[1], target{most: 12})
}

// peakOf reads a Linux process's peak memory in MiB, which is zero once it has ended.
func peakOf(status string) float64 {
	text, _ := os.ReadFile(status)
	_, rest, _ := strings.Cut(string(text), "VmHWM:")
	var kilobytes float64
	_, _ = fmt.Sscan(rest, &kilobytes)
	return kilobytes / 1024
}
