package tests

import (
	"context"
	"fmt"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/modelcontextprotocol/go-sdk/mcp"
)

// countProgress gives a client's options, and each step of progress that it hears of.
func countProgress() (*mcp.ClientOptions, chan float64) {
	steps := make(chan float64, 5000)
	return &mcp.ClientOptions{
		ProgressNotificationHandler: func(_ context.Context, r *mcp.ProgressNotificationClientRequest) {
			if r.Params.ProgressToken == "mine" {
				steps <- r.Params.Progress
			}
		},
	}, steps
}

// watch begins a call, and returns once some progress has come, in order. wait gives the call's end.
func (a *agent) watch(ctx context.Context, steps chan float64, count int, tool string, arguments obj) (wait func() error) {
	params := &mcp.CallToolParams{Name: tool, Arguments: arguments}
	params.SetProgressToken("mine")
	ended := make(chan error, 1)
	go func() {
		_, err := a.CallTool(ctx, params)
		ended <- err
	}()
	for step := 1; step <= count; step++ {
		select {
		case got := <-steps:
			equal(a.t, got, float64(step))
		case <-time.After(90 * time.Second):
			a.t.Fatalf("step %d of %s never came", step, tool)
		}
	}
	return func() error { return <-ended }
}

func TestProgressCancellationAndALongStreamPassForEachRevision(t *testing.T) {
	onBothUpstreams(t, func(t *testing.T, p *product) {
		for _, revision := range revisions {
			options, steps := countProgress()
			a := p.connect(p.person(kai, "North"), revision, options)
			equal(t, a.InitializeResult().ProtocolVersion, revision)
			ok(t, a.watch(t.Context(), steps, 500, "count", obj{"steps": 500})())
			ctx, cancel := context.WithCancel(t.Context())
			wait := a.watch(ctx, steps, 3, "count", obj{"steps": 3, "note": "by Go " + revision})
			cancel()
			contains(t, fmt.Sprint(wait()), "canceled")
			p.waitsFor("cancelled by Go " + revision)
			equal(t, a.call("read_doc", obj{"id": "logo"}), `read_doc {"id":"logo"}`)

			node := p.connectNode(p.person(kai, "North"), revision)
			equal(t, node.revision, revision)
			equal(t, fmt.Sprint(node.callUntil(500, "count", obj{"steps": 500, "note": "by Node " + revision})), "cancelled500")
			p.waitsFor("cancelled by Node " + revision)
			contains(t, node.call("read_doc", obj{"id": "budget"}), "refused: ", "permission_denied")
		}
	})
}

func TestASubscriptionIsCheckedAndItsUpdatesPass(t *testing.T) {
	onBothUpstreams(t, func(t *testing.T, p *product) {
		for _, revision := range revisions[:2] {
			updates := make(chan string, 1000)
			a := p.connect(p.person(kai, "North"), revision, &mcp.ClientOptions{
				ResourceUpdatedHandler: func(_ context.Context, r *mcp.ResourceUpdatedNotificationRequest) {
					updates <- r.Params.URI
				},
			})
			_ = a.Subscribe(t.Context(), &mcp.SubscribeParams{URI: "doc://budget"}) // the newest revision does not wait
			ok(t, a.Subscribe(t.Context(), &mcp.SubscribeParams{URI: "doc://logo"}))
			eventually(t, "an update comes", func() bool {
				a.call("touch", obj{"note": "doc://budget"})
				a.call("touch", obj{"note": "doc://logo"})
				return len(updates) > 0
			})
			equal(t, <-updates, "doc://logo")
		}
	})
}

func everything(t *testing.T) string {
	return filepath.Join(nodeModule(t, "@modelcontextprotocol/server-everything"), "dist", "index.js")
}

func TestServerEverythingRunsUnchangedBehindTheGateway(t *testing.T) {
	t.Parallel()
	for name, upstream := range map[string]func(t *testing.T) []string{
		"stdio": func(t *testing.T) []string { return []string{"--", program(t, "node"), everything(t), "stdio"} },
		"http": func(t *testing.T) []string {
			address := freeAddress(t)
			_, port, _ := strings.Cut(address, ":")
			spawn(t, address, []string{"PORT=" + port}, program(t, "node"),
				"--import", "./node/loopback.js", everything(t), "streamableHttp")
			return []string{"--upstream", "http://" + address + "/mcp"}
		},
	} {
		t.Run(name, func(t *testing.T) {
			where := upstream(t)
			p := newProduct(t, sqlite(t)).behindGateway(where...)
			const long = "trigger-long-running-operation"
			// It has only the older revisions, so a client of the newest falls back, as it would with no gateway.
			for asked, want := range map[string]string{newestRevision: "2025-11-25", "2025-06-18": "2025-06-18"} {
				options, steps := countProgress()
				a := p.connect(p.person(kai, "North"), asked, options)
				equal(t, a.InitializeResult().ProtocolVersion, want)
				equal(t, toolsOf(t, a.ClientSession), "echo get-env "+long)
				equal(t, len(must(a.ListResources(t.Context(), nil)).Resources), 0)
				contains(t, a.call("get-sum", obj{"a": 1, "b": 2}), "there is no tool")
				lacks(t, a.call("get-env", obj{}), "ambit_key_")
				ok(t, a.watch(t.Context(), steps, 20, long, obj{"duration": 0.2, "steps": 20})())
				ctx, cancel := context.WithCancel(t.Context())
				wait := a.watch(ctx, steps, 1, long, obj{"duration": 600, "steps": 6000})
				cancel()
				contains(t, fmt.Sprint(wait()), "canceled")
				equal(t, a.call("echo", obj{"message": "still here"}), "Echo: still here")
			}
			node := p.connectNode(p.person(kai, "North"), newestRevision)
			equal(t, node.call("echo", obj{"message": "hello"}), "Echo: hello")
			equal(t, fmt.Sprint(node.callUntil(2, long, obj{"duration": 600, "steps": 6000})), "cancelled2")

			draft := cliOK(t, append([]string{"server", "discover", "demo"}, where...)...)
			contains(t, draft, "get-sum: {action: demo.read} # arguments: a b", "simple-prompt:",
				`"demo://resource/dynamic/text/{resourceId}": {action: demo.read, resource: "resource/{resourceId}"}`)
			draft = draft[strings.Index(draft, "# A draft"):] // the server's own log comes before it
			p.apply("ambit: 1\ncatalog:\n  actions: [demo.read, demo.write]\n  servers:\n    demo:\n" +
				"      url: https://demo.example.com\n      " + strings.ReplaceAll(draft, "\n", "\n      "))
		})
	}
}

func TestWhatTheGatewayCannotReadOrMapNeverReachesTheUpstream(t *testing.T) {
	t.Parallel()
	p := newProduct(t, sqlite(t)).overHTTP("--max-message", "5000")
	token := p.tokenOf(kai)
	const start = `{"jsonrpc":"2.0","id":1,"method":"tools/call",`
	const good = start + `"params":{"name":"read_doc","arguments":{"id":"logo"}}}`
	for _, body := range []string{
		``, `null`, `{`, `[` + good + `]`, good + good, "\ufeff" + good,
		start + `"method":"ping"}`,
		start + `"Params":{"name":"unmapped"}}`,
		start + `"params":{"name":"whoami"},"result":{}}`,
		start + `"params":["unmapped"]}`,
		start + `"params":{"name":7}}`,
		start + `"params":{"name":"whoami","NAME":"unmapped"}}`,
		start + `"params":{"name":"whoami","n\u0061me":"unmapped"}}`,
		start + `"params":{"name":"refund","Arguments":{"amount":501}}}`,
		start + `"params":{"name":"refund","argument\u017f":{"amount":501}}}`,
		start + `"params":{"name":"refund","arguments":"{}"}}`,
		start + `"params":{"name":"read_doc","arguments":{"id":"logo","id":"budget"}}}`,
		start + `"params":{"name":"read_doc","arguments":{"id":"logo","ID":"budget"}}}`,
		start + `"params":{"name":"read_doc","arguments":{"id":"logo\ud800"}}}`,
		start + `"params":{"name":"read_doc","arguments":{"id":"logo` + "\xff" + `"}}}`,
		start + `"params":{"name":"whoami","arguments":{"a":` + strings.Repeat("[", 99) + strings.Repeat("]", 99) + `}}}`,
		`{"jsonrpc":"2.0","method":"tools/call","params":{"name":"whoami"}}`,
		`{"jsonrpc":"2.0","id":{},"method":"ping"}`,
		`{"jsonrpc":"2.0","Method":"tools/call","id":1,"result":{}}`,
		`{"jsonrpc":"2.0","id":1,"result":{}}`,
		`{"jsonrpc":"2.0","method":"notifications/unheard-of"}`,
	} {
		t.Log(body)
		p.post(token, body).is(400, `"error":{"code":-32`)
		p.post("not-a-token", body).is(401)
	}
	for _, method := range []string{"tasks/get", "Tools/Call", "admin/reset"} {
		p.post(token, `{"jsonrpc":"2.0","id":"a","method":"`+method+`"}`).is(200, `"id":"a"`, "-32601")
	}
	completion := `{"jsonrpc":"2.0","id":1,"method":"completion/complete","params":{"ref":{"type":"ref/resource","uri":"doc://{id}"}}}`
	p.post(token, completion).is(200, "denied")
	for _, id := range []string{`null`, `""`, `["logo"]`, `{}`, `true`, `7.0`, `7e0`, `" logo"`, `"lo\ngo"`} {
		p.callBy(token, "read_doc", `{"id":`+id+`}`).is(200, `"isError":true`, "the argument id")
	}
	p.callBy(token, "read_doc", `{"ID":"logo"}`).is(200, "the argument id is missing")
	for _, header := range [][]string{
		{"Mcp-Name", "unmapped"}, {"Mcp-Name", ""}, {"Mcp-Method", "tools/list"}, {"Mcp-Param-Id", "budget"},
		{"Mcp-Param-Id", "hello"}, {"Mcp-Param-Other", "budget"}, {"Mcp-Protocol-Version", "2025-11-25"},
	} {
		p.callBy(token, "read_doc", `{"id":"logo","note":"hello"}`, header...).is(400, "-32020")
	}
	p.post(token, good, "Mcp-Name", "unmapped").is(400, "-32020")
	p.post(token, good, "Mcp-Protocol-Version", "2099-01-01").is(400, "-32022", newestRevision)
	p.post(token, good, "Content-Type", "text/plain").is(415)
	p.post(token, good, "Origin", "https://other.example.com").is(403)
	p.callBy(token, "whoami", `{"note":"`+strings.Repeat("x", 5000)+`"}`).is(413)
	p.with(token).do("PUT "+p.url, good).is(405)
	contains(t, p.post("", good).is(401).Header.Get("WWW-Authenticate"),
		`resource_metadata="http://`+p.address+`/.well-known/oauth-protected-resource/mcp"`)

	p.callBy(token, "read_doc", `{"id":"logo"}`, "Mcp-Param-Id", "=?base64?bG9nbw==?=").is(200, "read_doc {")
	p.waitsFor("ran read_doc")
	equal(t, strings.Count(p.upstream.output.String(), "reached by"), 1)
}

const initializeOld = `{"jsonrpc":"2.0","id":1,"method":"initialize","params":` +
	`{"protocolVersion":"2025-11-25","capabilities":{},"clientInfo":{"name":"test","version":"1"}}}`

func TestTheUpstreamLearnsWhoCallsAndNoTokenAndASessionIsOneActors(t *testing.T) {
	onBothUpstreams(t, func(t *testing.T, p *product) {
		his, hers := p.tokenOf(kai), p.tokenOf(lea)
		seen := p.callBy(his, "whoami", `{}`, "Ambit-User", nina, "Ambit_User", nina, "Ambit-Tenant", "south",
			"Ambit-Service-Account", nina, "Cookie", "a="+nina).is(200, kai, "north", "dyn_").body
		for _, secret := range []string{his, p.app.secret, secretKey, nina, "south"} {
			lacks(t, seen, secret)
		}
		equal(t, strings.Contains(seen, "Bearer the-gateways-own"), p.upstream != p.gateway)
		lacks(t, p.callBy(hers, "whoami", `{}`).is(200, lea).body, kai)

		session := p.post(his, initializeOld).is(200).Header.Get("Mcp-Session-Id")
		const ping = `{"jsonrpc":"2.0","id":2,"method":"ping"}`
		p.post(his, ping, "Mcp-Session-Id", session).is(200, `"result"`)
		_, bare, _ := strings.Cut(session, ".")
		p.post(his, ping, "Mcp-Session-Id", bare).is(404)
		for _, method := range []string{"POST ", "GET ", "DELETE "} {
			p.with(hers).do(method+p.url, ping, "Content-Type", "application/json", "Mcp-Session-Id", session).is(404)
		}
		p.with(his).do("DELETE "+p.url, nil, "Mcp-Session-Id", session).is(204)
		p.post(his, ping, "Mcp-Session-Id", session).is(404)

		var all sync.WaitGroup // these have one id, and each must get its own answer
		for i := range 20 {
			all.Go(func() { p.callBy(his, "refund", fmt.Sprintf(`{"amount":%d}`, i)).is(200, fmt.Sprintf(`:%d}`, i)) })
		}
		all.Wait()
	})
}

func TestWithAmbitOrTheUpstreamAwayCallsFailAndThenRecover(t *testing.T) {
	t.Parallel()
	p := newProduct(t, sqlite(t))
	token := p.tokenOf(kai)
	between := httptest.NewServer(httputil.NewSingleHostReverseProxy(must(url.Parse(p.BaseURL))))
	defer between.Close()
	upstream := freeAddress(t)
	gateway := func(address, key string, args ...string) *process {
		args = append([]string{"gateway", "--server", "docs", "--listen", p.address}, args...)
		return spawn(t, address, []string{"AMBIT_URL=" + between.URL, "AMBIT_TOKEN=" + key}, built(t, "cmd/ambit"), args...)
	}
	for want, failed := range map[string]*process{
		"unknown":        gateway("", "ambit_key_0", "--upstream", "http://"+upstream),
		"did you mean":   gateway("", p.app.secret, "--upstream", "http://"+upstream, "--server", "doc"),
		"name no tenant": gateway("", p.app.secret, "--upstream", "http://"+upstream, "--tenant", "north"),
		"give one of":    gateway("", p.app.secret),
		"not found":      gateway("", p.app.secret, "--", "no-such-program"),
	} {
		<-failed.ended
		contains(t, failed.output.String(), want)
	}

	locked := gateway(p.address, p.app.secret, "--upstream", "http://"+upstream+"/locked")
	p.callBy(token, "whoami", `{}`).is(502, `"id":1`)
	p.upstream = spawn(t, upstream, nil, goUpstream(t), upstream)
	equal(t, p.callBy(token, "whoami", `{}`).is(502).Header.Get("WWW-Authenticate"), "")
	locked.kill()

	gateway(p.address, p.app.secret, "--upstream", "http://"+upstream)
	p.callBy(token, "refund", `{}`).is(200, "refund {")
	between.Close()
	equal(t, p.callBy(token, "refund", `{}`).is(503).Header.Get("Retry-After"), "1")
	p.post(token, initializeOld).is(503)
	equal(t, strings.Count(p.upstream.output.String(), "ran refund"), 1)
}

var pidField = regexp.MustCompile(`pid=(\d+)`)

// awaitEnd waits for the process that a tool's text names. One that nobody has reaped has ended too.
func awaitEnd(t *testing.T, text string) {
	t.Helper()
	pid := pidField.FindStringSubmatch(text)[1]
	eventually(t, "the process "+pid+" ends", func() bool {
		state, _ := exec.CommandContext(t.Context(), program(t, "ps"), "-o", "stat=", "-p", pid).Output()
		return len(state) == 0 || state[0] == 'Z'
	})
}

func TestNoProcessOutlivesItsSessionItsCrashItsIdlenessOrTheGateway(t *testing.T) {
	t.Parallel()
	p := newProduct(t, sqlite(t)).overStdio("--max-processes", "2")
	him := p.person(kai, "North")
	closed := p.connect(him, "2025-11-25", nil)
	server, child := closed.call("whoami", nil), closed.call("spawn", nil)
	ok(t, closed.Close())
	awaitEnd(t, server)
	awaitEnd(t, child)

	token := p.tokenOf(kai)
	child = p.callBy(token, "spawn", `{}`).is(200).body
	p.callBy(token, "crash", `{}`).is(502, `"id":1`)
	awaitEnd(t, child)
	idle := p.callBy(token, "whoami", `{}`).is(200).body

	var busy []string
	for range 2 { // a session that listens is never idle
		options, steps := countProgress()
		a := p.connect(him, "2025-11-25", options)
		busy = append(busy, a.call("whoami", nil))
		a.watch(t.Context(), steps, 1, "count", obj{"steps": 1, "note": "stay"})
	}
	awaitEnd(t, idle)
	p.callBy(token, "whoami", `{}`).is(503, "too many sessions")
	ok(t, p.gateway.Process.Signal(syscall.SIGTERM))
	<-p.gateway.ended
	equal(t, p.gateway.ProcessState.ExitCode(), 0)
	awaitEnd(t, busy[0])
	awaitEnd(t, busy[1])

	p.overStdio("--idle", "50ms")
	awaitEnd(t, p.callBy(token, "whoami", `{}`).is(200).body)
}
