package tests

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/ambit"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/inbound/web"
	"example.com/ambit/internal/outbound/store"
	"example.com/ambit/internal/service"
)

// A socket sends a request in parts, or never finishes it.
type socket struct {
	net.Conn
	t  testing.TB
	in *bufio.Reader
}

// begin sends a request's first line and some headers, but not the empty line after them.
func (c *caller) begin(route string, headers ...string) *socket {
	conn := must(new(net.Dialer).DialContext(c.t.Context(), "tcp", strings.TrimPrefix(c.base, "http://")))
	c.t.Cleanup(func() { _ = conn.Close() })
	ok(c.t, conn.SetDeadline(time.Now().Add(50*time.Second))) // before the server's own
	s := &socket{conn, c.t, bufio.NewReader(conn)}
	return s.send(route + " HTTP/1.1\r\nHost: ambit\r\nContent-Type: application/json\r\nAuthorization: Bearer " +
		c.secret + "\r\n" + strings.Join(append(headers, ""), "\r\n"))
}

// promise declares a body, and sends none. The answer is 100 once the server has made room for it.
func (c *caller) promise(route string, length int) *socket {
	return c.begin(route, "Expect: 100-continue", fmt.Sprint("Content-Length: ", length)).send("\r\n")
}

func (s *socket) send(text string) *socket {
	_, _ = io.WriteString(s, text) // a refusal may come first
	return s
}

func (s *socket) gets(status int, parts ...string) *socket {
	s.t.Helper()
	response, err := http.ReadResponse(s.in, nil)
	ok(s.t, err)
	defer response.Body.Close()
	(&answer{response, s.t, "a request in parts", string(must(io.ReadAll(response.Body)))}).is(status, parts...)
	return s
}

func (w *world) scimToken() string {
	must(service.Connections.Create(w.t.Context(), w.Service, operator.In("acme"), "",
		spec.Connection{Slug: "directory", Kind: model.ConnectionSCIM}))
	return must(service.SCIMTokens.Create(w.t.Context(), w.Service, operator.In("acme"), "directory", spec.Key{})).Secret
}

func TestBodiesOnEveryWayInShareABudget(t *testing.T) {
	t.Parallel()
	const length = 100_000
	w := example(t, sqlite(t), func(site *web.Site, _ *service.Options) {
		site.Sizes.StrangerMemory, site.Sizes.BodyMemory = 50*length, 10*length // one body each
	})
	stranger, scim := w.with(""), w.with(w.scimToken())
	session := must(w.FollowLink(t.Context(), must(w.MakeLink(t.Context(), operator, olivia))))
	for _, way := range []struct {
		from         *caller
		route, limit string
	}{
		{stranger, "POST /tenants/acme/oauth/token", "max-stranger-memory"},
		{stranger, "POST /tenants/acme/oauth/register", "max-stranger-memory"},
		{stranger, "POST /signout", "max-stranger-memory"},
		{stranger, "POST /t/acme/groups", "max-body-memory"},
		{w.app, "POST /v1/check", "max-body-memory"},
		{w.app, "POST /v1/check/batch", "max-body-memory"},
		{w.app, "POST /v1/gateway/calls", "max-body-memory"},
		{w.app, "POST /tenants/acme/access/v1/evaluations", "max-body-memory"},
		{w.as(olivia), "POST " + acme + "/groups", "max-body-memory"},
		{w.as(olivia), "POST " + acme + "/import", "max-body-memory"},
		{scim, "POST /scim/v2/acme/directory/Groups", "max-body-memory"},
	} {
		t.Log(way.route)
		begin := func(headers ...string) *socket {
			return way.from.begin(way.route, append(headers, "Cookie: ambit_session="+session)...).send("\r\n")
		}
		declared := fmt.Sprint("Content-Length: ", length)
		held := begin(declared, "Expect: 100-continue").gets(100)
		begin(declared).gets(429, way.limit)
		begin("Transfer-Encoding: chunked").send("fffff\r\n"+strings.Repeat("x", length)).gets(429, way.limit)
		begin(fmt.Sprint("Content-Length: ", 9*length)).gets(413, way.limit)
		equal(t, w.check(olivia, "tenant.read"), "allow")
		w.as("greta@example.com").do("POST /v1/tenants/globex/groups?dry_run=true",
			`{"slug": "g"}`+strings.Repeat(" ", length/2)).is(200)
		ok(t, held.Conn.(*net.TCPConn).CloseWrite())
		must(io.Copy(io.Discard, held)) // which ends once the request has given back its share
	}
}

func TestJSONIsChargedForWhatItGrowsTo(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t), func(site *web.Site, _ *service.Options) { site.Sizes.BodyMemory = 4 << 20 })
	ask := func(value string) *answer {
		return w.app.do("POST /v1/check",
			`{"tenant": "acme", "user": "x", "action": "tenant.read", "context": {"x": `+value+`}}`)
	}
	objects := strings.Repeat("{},", 20_000)
	ask(`[`+objects+`{}]`).is(413, "max-body-memory")
	ask(`"\"` + objects + `"`).is(200)
}

func TestAuthorityIsCheckedBeforeABodyIsRead(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t))
	w.as(vic).promise("POST /v1/apply", 100).gets(403)
	w.as(vic).promise("POST "+acme+"/import", 100).gets(403)
	w.as(vic).promise("POST /tenants/acme/access/v1/evaluations", 100).gets(403)
	w.as(vic).promise("POST /v1/gateway/calls", 100).gets(403)
	w.as(vic).promise("POST /v1/tenants/globex/groups", 100_000).gets(404)
	w.as(vic).promise("POST /scim/v2/acme/directory/Users", 100).gets(401)
	w.as(vic).do("POST /v1/apply", strings.Repeat("[", 900_000)).is(403)
	w.as(olivia).promise("POST /v1/apply", 100).gets(100)
}

func TestAFileHasALimitOnRecordsAfterAliases(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t), func(site *web.Site, _ *service.Options) {
		site.Sizes.Records, site.Sizes.FileMemory = 1000, 16<<20
	})
	repeat := func(count int, format string) (text string) {
		for i := range count {
			text += fmt.Sprintf(format, i)
		}
		return text
	}
	aliased := func(groups int) string {
		return "ambit: 1\ntenants:\n  new:\n    members: &all [" + repeat(100, "u%d, ") + "]\n    groups:\n" +
			repeat(groups, "      g%d: {users: *all}\n")
	}
	admin, plan, importing := w.as(root), "POST /v1/apply?dry_run=true", "POST "+acme+"/import?dry_run=true"
	admin.do(plan, aliased(8)).is(200)
	admin.do(plan, aliased(9)).is(413, "max-records")
	admin.do(importing, "user,group\n"+repeat(500, "u%d,g\n")).is(200)
	admin.do(importing, "user,group\n"+repeat(501, "u%d,g\n")).is(413, "max-records")
	admin.do(importing+"&column=groups=groups", "user,groups\nu,"+repeat(501, "g%d;")+"\n").is(413, "max-records")
	w.with(w.scimToken()).do("POST /scim/v2/acme/directory/Groups",
		obj{"displayName": "g", "members": slices.Repeat([]obj{{"value": "x"}}, 1001)}).is(413, "max-records")

	// None of these has many records, and each is far larger in memory than as text.
	value := "ambit: 1\ntenants: {new: {policy: {values: {v: %s}}}}"
	for route, texts := range map[string][]string{
		plan: {
			fmt.Sprintf(value, "["+strings.Repeat("0,", 50_000)+"]"),
			fmt.Sprintf(value, "[&long "+strings.Repeat("x", 50_000)+strings.Repeat(", *long", 90)+"]"),
		},
		importing: {"user" + strings.Repeat(",", 100_000)},
	} {
		for _, text := range texts {
			admin.do(route, text).is(413, "max-file-memory")
		}
	}
	cliOK(t, "plan", writeFile(t, "same.yaml", []byte(w.as(root).get("/v1/export").body)),
		"--db", w.db, "--max-records", "1")
}

func TestStrangersLoseTheirConnectionsFirst(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t), func(site *web.Site, _ *service.Options) { site.Sizes.Connections = 20 })
	isClosed := func(s *socket) {
		t.Helper()
		eventually(t, "the closing is logged", func() bool { return strings.Contains(w.logs.String(), "max-connections") })
		_, err := io.Copy(io.Discard, s)
		equal(t, os.IsTimeout(err), false)
	}
	known := w.app.begin("GET /v1/me").send("\r\n").gets(200)
	idle := func() *socket { return w.with("").begin("GET /healthz").send("\r\n").gets(200) }
	oldest := idle()
	w.with("").begin("GET /healthz").send(strings.Repeat("a:\r\n", 1000)) // which counts as 19 or more
	isClosed(oldest)
	oldest = idle()
	for range 20 {
		idle()
	}
	isClosed(oldest)
	known.send("GET /healthz HTTP/1.1\r\nHost: ambit\r\n\r\n").gets(200)
	equal(t, w.check(olivia, "tenant.read"), "allow")
}

func TestEveryKindOfBatchWaitsForItsTenantsTurn(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t), func(_ *web.Site, o *service.Options) { o.Limits.Queue = 1 })
	// Taking turns until one is refused leaves none, and no place in the line.
	occupy := func(payer model.ID) {
		refusals := make(chan error, 1)
		for range runtime.GOMAXPROCS(0) + 2 {
			go func() {
				if _, err := w.TakeTurn(t.Context(), payer); err != nil {
					select {
					case refusals <- err:
					default:
					}
				}
			}()
		}
		contains(t, (<-refusals).Error(), "max-queue")
	}
	occupy(must(w.Issuer(t.Context(), "acme")).ID)
	checks := func(tenant string, count int) obj {
		return obj{"requests": slices.Repeat([]obj{{"tenant": tenant, "user": vic, "action": "tenant.read"}}, count)}
	}
	w.app.do("POST /v1/check/batch", checks("acme", 1000)).is(429, "max-queue")
	w.app.do("POST /tenants/acme/access/v1/evaluations", obj{"evaluations": slices.Repeat([]obj{{}}, 1000)}).
		is(429, "max-queue")
	w.app.do("POST /v1/check/batch", checks("acme", 10)).is(200)
	occupy(new(must(w.Identify(t.Context(), w.app.secret, ""))).Payer())
	w.app.do("POST /v1/gateway/calls", obj{"calls": slices.Repeat([]obj{{}}, 1000)}).is(429, "max-queue")
	w.app.do("POST /v1/check/batch", checks("globex", 1000)).is(200)
}

func (w *world) entries(tenant string) []*model.Entry {
	return must(w.Decisions(w.t.Context(), operator.In(tenant),
		service.LogQuery{LogFilter: store.LogFilter{Limit: 1000}})).Items
}

func TestOneTenantsDenialsLeaveRoomForAnothers(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t), func(_ *web.Site, o *service.Options) { o.DecisionLog.Queue = 600 })
	denials := func(tenant string, count int) []ambit.Request {
		return slices.Repeat([]ambit.Request{{Tenant: tenant, User: "nobody", Action: "tenant.read"}}, count)
	}
	must(w.CheckAll(t.Context(), new(operator), append(denials("acme", 896), denials("globex", 104)...)))
	equal(t, len(w.entries("globex")), 104)
	equal(t, w.Counts.DroppedEntries.Load() > 0, true)
}

func TestAnEntryDoesNotGrowWithGroupsOrContext(t *testing.T) {
	t.Parallel()
	w := start(t, sqlite(t), func(_ *web.Site, o *service.Options) { o.DecisionLog.All = true })
	groups := obj{}
	for i := range 1000 {
		groups[fmt.Sprint("g", i)] = obj{"users": []string{vic}}
	}
	w.apply(string(must(json.Marshal(obj{"ambit": 1, "tenants": obj{"acme": obj{
		"members":  []string{vic},
		"groups":   groups,
		"bindings": []obj{{"group": "g777", "role": "tenant_owner"}},
	}}}))))
	equal(t, w.check(vic, "tenant.billing.read", "context", obj{"ip": strings.Repeat("x", 900_000)}), "allow")
	entry := w.entries("acme")[0]
	equal(t, entry.GroupCount, 1000)
	equal(t, fmt.Sprint(entry.GroupIDs), "["+w.as(vic).get(acme+"/groups/g777").at("id")+"]")
	if size := len(must(json.Marshal(entry))); size > 800 {
		t.Errorf("the entry has %d bytes, want at most 800", size)
	}
}
