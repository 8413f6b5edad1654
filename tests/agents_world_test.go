package tests

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"html"
	"io"
	"net/url"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/modelcontextprotocol/go-sdk/auth"
	"github.com/modelcontextprotocol/go-sdk/mcp"
	"github.com/modelcontextprotocol/go-sdk/oauthex"
	"golang.org/x/oauth2"
)

const (
	newestRevision = "2026-07-28"
	north          = "/v1/tenants/north"
	nina, kai, lea = "nina@example.com", "kai@example.com", "lea@example.com"
)

var revisions = []string{newestRevision, "2025-11-25", "2025-06-18"}

// vendorFile has a server in its catalog. Nina owns both tenants. In north Kai has a share and a project role,
// and Lea reads everything.
const vendorFile = `
ambit: 1
catalog:
  actions: [doc.read, doc.write, doc.delete, pay.refund, app.deploy, app.use]
  types: {folder: {parents: [folder]}, doc: {parents: [folder]}}
  roles:
    doc.reader: {tier: resource, permissions: [doc.read]}
    doc.owner: {tier: resource, permissions: [doc.read, doc.write, doc.delete]}
    doc.archivist: {tier: tenant, permissions: [doc.read]}
    pay.clerk: {tier: tenant, permissions: [pay.refund]}
    app.deployer: {tier: project, permissions: [app.deploy], service_accounts: true}
    app.user: {tier: tenant, permissions: [app.use]}
  servers:
    docs:
      url: SERVER_URL
      scopes:
        docs:read: [doc.read, app.use]
        docs:write: [doc.write, doc.delete]
        pay: [pay.refund]
        deploy: [app.deploy]
      tools:
        read_doc: {action: doc.read, resource: "doc/{id}"}
        edit_doc: {action: doc.write, resource: "doc/{id}"}
        delete_doc: {action: doc.delete, resource: "doc/{id}", approve: true}
        refund: {action: pay.refund}
        deploy: {action: app.deploy, project: "{project}"}
        whoami: &use {action: app.use}
        count: *use
        touch: *use
        spawn: *use
        crash: *use
        echo: *use
        get-env: *use
        trigger-long-running-operation: *use
      prompts:
        summarise: {action: doc.read, resource: "doc/{id}"}
      resources:
        "doc://{id}": {action: doc.read, resource: "doc/{id}"}
tenants:
  north:
    name: North
    members: [nina@example.com, kai@example.com, lea@example.com]
    projects: [web, shop]
    service_accounts: {ci: {project: web}}
    resources:
      folder/art: {}
      doc/logo: {parent: folder/art}
      doc/draft: {parent: folder/art}
      doc/budget: {}
      doc/7: {}
    bindings:
      - {user: nina@example.com, role: tenant_owner}
      - {user: kai@example.com, role: doc.reader, resource: doc/logo}
      - {user: kai@example.com, role: doc.owner, resource: doc/draft}
      - {user: kai@example.com, role: doc.reader, resource: doc/7}
      - {user: kai@example.com, role: pay.clerk}
      - {user: kai@example.com, role: app.user}
      - {user: kai@example.com, role: app.deployer, project: web}
      - {user: lea@example.com, role: doc.archivist}
      - {user: lea@example.com, role: app.user}
      - {service_account: ci, role: app.deployer, project: web}
  south:
    name: South
    members: [nina@example.com, kai@example.com]
    resources: {doc/budget: {}}
    bindings:
      - {user: nina@example.com, role: tenant_owner}
      - {user: kai@example.com, role: doc.reader, resource: doc/budget}
`

// A product is a vendor's Ambit, with the address of its one MCP server.
type product struct {
	*world
	address, url string
	// gateway is what stands at that address, and upstream is the process whose output has the MCP server's.
	gateway, upstream *process
}

func newProduct(t *testing.T, db string, settings ...setting) *product {
	p := &product{world: start(t, db, append(settings, dev)...), address: freeAddress(t)}
	p.url = "http://" + p.address + "/mcp"
	p.apply(strings.Replace(vendorFile, "SERVER_URL", p.url, 1))
	return p
}

// behindGateway starts the real command, with more arguments.
func (p *product) behindGateway(args ...string) *product {
	env := []string{"AMBIT_URL=" + p.BaseURL, "AMBIT_TOKEN=" + p.app.secret, "AMBIT_UPSTREAM_TOKEN=the-gateways-own"}
	args = append([]string{"gateway", "--server", "docs", "--listen", p.address}, args...)
	p.gateway = spawn(p.t, p.address, env, built(p.t, "cmd/ambit"), args...)
	p.upstream = cmp.Or(p.upstream, p.gateway)
	return p
}

func goUpstream(t testing.TB) string { return built(t, "tests/testdata/upstream") }

func (p *product) overHTTP(flags ...string) *product {
	address := freeAddress(p.t)
	p.upstream = spawn(p.t, address, nil, goUpstream(p.t), address)
	return p.behindGateway(append([]string{"--upstream", "http://" + address}, flags...)...)
}

func (p *product) overStdio(flags ...string) *product {
	return p.behindGateway(append(flags, "--", goUpstream(p.t))...)
}

// onBothUpstreams runs a test with the Go server behind the gateway in each way.
func onBothUpstreams(t *testing.T, test func(t *testing.T, p *product)) {
	t.Parallel()
	t.Run("http", func(t *testing.T) { test(t, newProduct(t, sqlite(t)).overHTTP()) })
	t.Run("stdio", func(t *testing.T) { test(t, newProduct(t, sqlite(t)).overStdio()) })
}

// A person answers the pages of consent in their own browser.
type person struct {
	*caller
	// picks is the name of the tenant that they choose, if they are asked.
	picks    string
	unticks  []string
	consents int
}

func (w *world) person(user, picks string, unticks ...string) *person {
	browser := w.visitor("/cb")
	browser.post(browser.get("/signin"), "/signin/dev", "user", user).is(200)
	return &person{caller: browser, picks: picks, unticks: unticks}
}

var tickedScope = regexp.MustCompile(`name="scope" value="([^"]+)" checked`)

// follow goes from a client's link to the page that the person ends on: consent, unless something is wrong.
func (p *person) follow(link string) *answer {
	page := p.get(link)
	if choice := regexp.MustCompile(`href="([^"]+)">` + p.picks + `</a>`).FindStringSubmatch(page.body); choice != nil &&
		strings.Contains(page.body, "Choose an organisation") {
		return p.get(html.UnescapeString(choice[1]))
	}
	return page
}

// consent returns the redirect to the client.
func (p *person) consent(link string) *answer {
	page := p.follow(link)
	if page.StatusCode != 200 {
		return page
	}
	p.consents++
	fields := []string{"answer", "allow", "ticks", "1", "offer", offerField.FindStringSubmatch(page.body)[1]}
	for _, box := range tickedScope.FindAllStringSubmatch(page.body, -1) {
		if !slices.Contains(p.unticks, box[1]) {
			fields = append(fields, "scope", box[1])
		}
	}
	return p.post(page, page.Request.URL.String(), fields...)
}

// An agent is the official Go client, which was given only the server's URL.
type agent struct {
	*mcp.ClientSession
	t     testing.TB
	oauth *auth.AuthorizationCodeHandler
}

func (p *product) connect(as *person, revision string, options *mcp.ClientOptions) *agent {
	p.t.Helper()
	return connectAgent(p.t, p.url, callback, revision, options, func(link string) string {
		return as.consent(link).is(303).Header.Get("Location")
	})
}

// connectAgent has consent follow each link that the client gives, and say where the browser ended.
func connectAgent(
	t testing.TB, server, redirect, revision string, options *mcp.ClientOptions, consent func(link string) string,
) *agent {
	t.Helper()
	handler := must(auth.NewAuthorizationCodeHandler(&auth.AuthorizationCodeHandlerConfig{
		DynamicClientRegistrationConfig: &auth.DynamicClientRegistrationConfig{
			Metadata: &oauthex.ClientRegistrationMetadata{ClientName: "Test", RedirectURIs: []string{redirect}},
		},
		AuthorizationCodeFetcher: func(_ context.Context, args *auth.AuthorizationArgs) (*auth.AuthorizationResult, error) {
			back := must(url.Parse(consent(args.URL))).Query()
			if back.Has("error") {
				return nil, errors.New(back.Get("error_description"))
			}
			return &auth.AuthorizationResult{Code: back.Get("code"), State: back.Get("state"), Iss: back.Get("iss")}, nil
		},
	}))
	session, err := mcp.NewClient(&mcp.Implementation{Name: "test", Version: "1"}, options).Connect(t.Context(),
		&mcp.StreamableClientTransport{Endpoint: server, OAuthHandler: handler},
		&mcp.ClientSessionOptions{ProtocolVersion: revision})
	ok(t, err)
	t.Cleanup(func() { _ = session.Close() })
	return &agent{session, t, handler}
}

// call gives a tool's text, after "refused: " for a tool error, or after "failed: " for any other.
func (a *agent) call(tool string, arguments obj) string {
	result, err := a.CallTool(a.t.Context(), &mcp.CallToolParams{Name: tool, Arguments: arguments})
	if err != nil {
		return "failed: " + err.Error()
	}
	text := result.Content[0].(*mcp.TextContent).Text
	if result.IsError {
		return "refused: " + text
	}
	return text
}

func (a *agent) token() string {
	return must(must(a.oauth.TokenSource(a.t.Context())).Token()).AccessToken
}

// A nodeAgent is the official TypeScript client, which was given only the server's URL.
type nodeAgent struct {
	revision string
	ask      func(line string) string
}

func (p *product) connectNode(as *person, revision string) *nodeAgent {
	nodeModule(p.t, "@modelcontextprotocol/client")
	var complaints syncBuffer
	node := exec.CommandContext(p.t.Context(), program(p.t, "node"), "node/mcp-agent.js", p.url, revision)
	node.Env, node.Stderr = cleanEnv(), &complaints
	input, output := must(node.StdinPipe()), bufio.NewScanner(must(node.StdoutPipe()))
	ok(p.t, node.Start())
	p.t.Cleanup(func() { _ = node.Wait() })
	read := func() string {
		if !output.Scan() {
			p.t.Fatalf("%v: %s", node.Wait(), complaints.String())
		}
		return output.Text()
	}
	a := &nodeAgent{ask: func(line string) string {
		must(io.WriteString(input, line+"\n"))
		return read()
	}}
	a.revision = a.ask(as.consent(read()).is(303).Header.Get("Location"))
	return a
}

// callUntil cancels a call once it has seen some progress, unless that is zero. It counts the progress.
func (a *nodeAgent) callUntil(cancelAfter int, tool string, arguments obj) (string, int) {
	var outcome struct {
		Text     string
		Progress int
	}
	line := a.ask(string(must(json.Marshal(obj{"name": tool, "arguments": arguments, "cancelAfter": cancelAfter}))))
	must(0, json.Unmarshal([]byte(line), &outcome))
	return outcome.Text, outcome.Progress
}

func (a *nodeAgent) call(tool string, arguments obj) string {
	text, _ := a.callUntil(0, tool, arguments)
	return text
}

// authorizeAt is the link of a client of the catalog's server.
func (p *product) authorizeAt(client string, pairs ...string) string {
	return "/oauth/authorize?" + values(append([]string{
		"client_id", client, "redirect_uri", callback, "response_type", "code", "resource", p.url,
		"code_challenge", oauth2.S256ChallengeFromVerifier(verifier), "code_challenge_method", "S256",
	}, pairs...)...).Encode()
}

func (p *product) newClient(metadata obj) string {
	metadata["redirect_uris"] = []string{callback}
	return p.with("").do("POST /oauth/register", metadata).is(201).at("client_id")
}

func (p *product) exchange(pairs ...string) *answer {
	return p.with("").do("POST /oauth/token", values(pairs...))
}

// tokensFor has a person allow a client, and redeems the code with some more parameters.
func (p *product) tokensFor(as *person, client string, more ...string) *answer {
	p.t.Helper()
	code := as.consent(p.authorizeAt(client)).redirected("code")
	return p.exchange(append([]string{
		"grant_type", "authorization_code", "client_id", client, "code", code, "code_verifier", verifier,
	}, more...)...)
}

func (p *product) tokenOf(user string) string {
	return p.tokensFor(p.person(user, "North"), p.newClient(obj{})).is(200).at("access_token")
}

// post sends the gateway a body as it is.
func (p *product) post(token, body string, headers ...string) *answer {
	p.t.Helper()
	usual := []string{"Content-Type", "application/json", "Accept", "application/json, text/event-stream"}
	return p.with(token).do("POST "+p.url, body, append(usual, headers...)...)
}

const newestMeta = `"_meta":{"io.modelcontextprotocol/protocolVersion":"2026-07-28",` +
	`"io.modelcontextprotocol/clientCapabilities":{}}`

// callBy makes a call of the newest revision, with its arguments as they are written.
func (p *product) callBy(token, tool, arguments string, headers ...string) *answer {
	p.t.Helper()
	const call = `{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":%q,"arguments":%s,%s}}`
	usual := []string{"Mcp-Protocol-Version", newestRevision, "Mcp-Method", "tools/call", "Mcp-Name", tool}
	return p.post(token, fmt.Sprintf(call, tool, arguments, newestMeta), append(usual, headers...)...)
}

// waitsFor waits until the MCP server has logged a text.
func (p *product) waitsFor(text string) {
	p.t.Helper()
	eventually(p.t, "the server logs "+text, func() bool { return strings.Contains(p.upstream.output.String(), text) })
}
