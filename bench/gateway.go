package main

import (
	"bufio"
	"bytes"
	"context"
	"database/sql"
	"encoding/json"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/cookiejar"
	"net/http/httputil"
	"net/url"
	"os"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/modelcontextprotocol/go-sdk/mcp"
	"golang.org/x/oauth2"

	"example.com/ambit"
)

const (
	mcpURL, mcpRedirect = "https://mcp.example.com/mcp", "http://127.0.0.1/back"
	// people is how many have an agent, each with a token of its own.
	people = 256
	ran    = "the tool ran"
)

// servePart is one of the processes beside the gateway: an MCP server, or a plain proxy to one.
func servePart(address, part string, tools []string) {
	var handler http.Handler
	switch part {
	case "sdk":
		handler = sdkServer(tools)
	case "fixed":
		handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			var call struct{ ID int }
			check(json.NewDecoder(r.Body).Decode(&call))
			w.Header().Set("Content-Type", "application/json")
			fmt.Fprintf(w, `{"jsonrpc":"2.0","id":%d,"result":{"content":[{"type":"text","text":%q}]}}`, call.ID, ran)
		})
	default:
		proxy := httputil.NewSingleHostReverseProxy(must(url.Parse(part)))
		proxy.Transport, handler = client.Transport, proxy
	}
	log.Fatal((&http.Server{Addr: address, Handler: handler}).ListenAndServe())
}

func sdkServer(tools []string) http.Handler {
	type arguments struct {
		Project string `json:"project"`
	}
	server := mcp.NewServer(&mcp.Implementation{Name: "bench"}, nil)
	for _, name := range tools {
		mcp.AddTool(server, &mcp.Tool{Name: name},
			func(context.Context, *mcp.CallToolRequest, arguments) (*mcp.CallToolResult, any, error) {
				return &mcp.CallToolResult{Content: []mcp.Content{&mcp.TextContent{Text: ran}}}, nil, nil
			})
	}
	return mcp.NewStreamableHTTPHandler(func(*http.Request) *mcp.Server { return server },
		&mcp.StreamableHTTPOptions{Stateless: true})
}

// addServer gives the catalog a tool for each action, which is checked in the project that a call names.
func (w *workload) addServer(db string) {
	tools := object{}
	for _, action := range w.actions {
		tools[action] = object{"action": action, "project": "{project}"}
	}
	svc := open(db)
	apply(svc, must(json.Marshal(object{"ambit": 1, "catalog": object{"servers": object{
		"bench": object{"url": mcpURL, "scopes": object{"all": w.actions}, "tools": tools},
	}}})))
	check(svc.Close())
	run(ambitBinary(), "client", "create", "bench", "--redirect-uri", mcpRedirect, "--db", db)
}

var formToken = regexp.MustCompile(`name="token" value="(\w+)"`)

// tokenOf signs a user in, allows the client and redeems its code.
func tokenOf(base, user string) string {
	browser := &http.Client{Jar: must(cookiejar.New(nil)), CheckRedirect: func(*http.Request, []*http.Request) error {
		return http.ErrUseLastResponse
	}}
	send := func(method, path string, form url.Values) (body []byte, to string) {
		request := must(http.NewRequestWithContext(ctx, method, base+path, strings.NewReader(form.Encode())))
		response, err := browser.Do(request)
		check(err)
		defer response.Body.Close()
		return must(io.ReadAll(response.Body)), response.Header.Get("Location")
	}
	answer := func(page, action, name, value string) string {
		body, _ := send("GET", page, nil)
		_, to := send("POST", action, url.Values{"token": {string(formToken.FindSubmatch(body)[1])}, name: {value}})
		return to
	}
	answer("/signin", "/signin/dev", "user", user)
	verifier := oauth2.GenerateVerifier()
	consent := "/oauth/authorize?client_id=bench&response_type=code&code_challenge_method=S256&code_challenge=" +
		oauth2.S256ChallengeFromVerifier(verifier)
	code := must(url.Parse(answer(consent, consent, "answer", "allow"))).Query().Get("code")
	body, _ := send("POST", "/oauth/token", url.Values{
		"grant_type": {"authorization_code"}, "client_id": {"bench"}, "code": {code}, "code_verifier": {verifier},
	})
	var tokens oauth2.Token
	check(json.Unmarshal(body, &tokens))
	return tokens.AccessToken
}

// withAgents returns some people's allowed requests, and as many of theirs as it finds that are denied.
func (w *workload) withAgents(base string) (allowed, denied *workload, tokens map[string]string) {
	allowed, denied, tokens = new(workload), new(workload), map[string]string{}
	for i, req := range w.requests {
		if w.want[i] && tokens[req.User] == "" && len(tokens) < people {
			tokens[req.User] = tokenOf(base, req.User)
		}
		if tokens[req.User] != "" {
			into := map[bool]*workload{true: allowed, false: denied}[w.want[i]]
			into.requests, into.want = append(into.requests, req), append(into.want, w.want[i])
		}
	}
	return allowed, denied, tokens
}

func toolCall(req ambit.Request, address, token string) []byte {
	const revision = "2026-07-28"
	body := must(json.Marshal(object{"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": object{
		"name":      req.Action,
		"arguments": object{"project": req.Project},
		"_meta": object{
			"io.modelcontextprotocol/protocolVersion":    revision,
			"io.modelcontextprotocol/clientCapabilities": object{},
		},
	}}))
	return fmt.Appendf(nil, "POST /mcp HTTP/1.1\r\nHost: %s\r\nAuthorization: Bearer %s\r\n"+
		"Content-Type: application/json\r\nAccept: application/json, text/event-stream\r\n"+
		"Mcp-Protocol-Version: %s\r\nMcp-Method: tools/call\r\nMcp-Name: %s\r\nContent-Length: %d\r\n\r\n%s",
		address, token, revision, req.Action, len(body), body)
}

// overMCP calls a tool for each request, counts the calls, and stops the run at any wrong answer.
func (w *workload) overMCP(address string, tokens map[string]string, calls *atomic.Int64) dialer {
	wire := make([][]byte, len(w.requests))
	for i, req := range w.requests {
		wire[i] = toolCall(req, address, tokens[req.User])
	}
	return func() (func(int) bool, func()) {
		conn := must(new(net.Dialer).DialContext(ctx, "tcp", address))
		in := bufio.NewReader(conn)
		return func(i int) bool {
			must(conn.Write(wire[i]))
			response, err := http.ReadResponse(in, nil)
			check(err)
			defer response.Body.Close()
			body := must(io.ReadAll(response.Body))
			if response.StatusCode != http.StatusOK || bytes.Contains(body, []byte(ran)) != w.want[i] {
				panic(fmt.Sprintf("%+v got %s: %s", w.requests[i], response.Status, body))
			}
			calls.Add(1)
			return w.want[i]
		}, func() { check(conn.Close()) }
	}
}

// measureGateway serves workload M from SQLite, and calls tools as its people's agents.
func measureGateway() {
	w := workloadM()
	db, remove := w.scratch()
	defer remove()
	w.addServer(db)
	r := w.serveAmbit(db, "--dev")
	defer r.stop()
	check(os.Setenv("AMBIT_URL", "http://"+r.address))
	defer os.Unsetenv("AMBIT_URL")
	check(os.Setenv("AMBIT_KEY", run(ambitBinary(), "key", "create", "gateway", "--power", "decide", "--db", db)))
	defer os.Unsetenv("AMBIT_KEY")
	var checked atomic.Int64
	w.measureBefore("sdk", "a server on the official Go SDK", target{least: 0.5}, r, &checked)
	w.measureBefore("fixed", "a handler with a fixed answer", target{}, r, &checked)

	stored := must(sql.Open("sqlite", db))
	defer stored.Close()
	var logged int64
	check(stored.QueryRowContext(ctx, "SELECT COUNT(*) FROM decisions WHERE kind = 'call'").Scan(&logged))
	if logged != checked.Load() {
		panic(fmt.Sprintf("the decision log has %d of %d calls", logged, checked.Load()))
	}
}

func (w *workload) measureBefore(part, name string, t target, r *running, checked *atomic.Int64) {
	self := must(os.Executable())
	upstream, stop := serve(self, slices.Concat([]string{"-bare", "ADDRESS", "-part", part}, w.actions)...)
	defer stop()
	proxy, stop := serve(self, "-bare", "ADDRESS", "-part", "http://"+upstream)
	defer stop()
	gateway, stop := serve(ambitBinary(),
		"gateway", "--server", "bench", "--listen", "ADDRESS", "--upstream", "http://"+upstream+"/mcp")
	defer stop()
	allowed, denied, tokens := w.withAgents("http://" + r.address)
	denied.agreeAt("the gateway", len(denied.requests), denied.overMCP(gateway, tokens, checked))
	guarded, owner := allowed.overMCP(gateway, tokens, checked), r.as(w.all[0])
	rates := medians(5, func() float64 {
		before := checked.Load()
		took := timed(func() {
			allowed.drive(guarded, connections)
			// A read makes Ambit write what its log still holds, which must not fall in the proxy's round.
			if status := owner("GET", "/decisions?limit=1", nil); status != http.StatusOK {
				panic(status)
			}
		})
		return float64(checked.Load()-before) / took.Seconds()
	}, allowed.rate(allowed.overMCP(proxy, tokens, new(atomic.Int64))))
	perSecond("Tool calls through the gateway to "+name+", against a plain reverse proxy", rates[0], rates[1], t)
}
