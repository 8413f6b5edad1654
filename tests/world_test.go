package tests

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"testing"

	"example.com/ambit/examples"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/accessfile"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/inbound/web"
	"example.com/ambit/internal/server"
	"example.com/ambit/internal/service"
	"example.com/ambit/internal/service/reconcile"
	"example.com/ambit/internal/service/seal"
)

const (
	secretKey = "a-key-that-only-tests-use"
	acme      = "/v1/tenants/acme"

	root, olivia, adam = "root@example.com", "olivia@example.com", "adam@example.com"
	alice, pat, vic    = "alice@example.com", "pat@example.com", "vic@example.com"
	carol              = "carol@example.com"
)

type obj = map[string]any

var operator = service.Call{Caller: service.Operator("test"), Reason: "test", CorrelationID: "test"}

// A world is one running server.
type world struct {
	*web.Site
	t      testing.TB
	db     string
	logs   syncBuffer
	tokens map[string]string
	// app holds a key that decides.
	app *caller
}

type setting func(*web.Site, *service.Options)

func dev(site *web.Site, _ *service.Options) { site.Dev = true }

func open(t testing.TB, db string, options service.Options) *service.Service {
	options.Keys = seal.Source{Text: secretKey}
	svc, err := service.Open(t.Context(), db, true, options)
	ok(t, err)
	t.Cleanup(func() { _ = svc.Close() })
	return svc
}

func start(t testing.TB, db string, settings ...setting) *world {
	t.Helper()
	w := &world{
		t:      t,
		db:     db,
		tokens: map[string]string{},
		Site:   &web.Site{Outbound: web.NewOutbound([]netip.Prefix{netip.MustParsePrefix("127.0.0.1/32")})},
	}
	options := service.Options{Logger: slog.New(slog.NewJSONHandler(&w.logs, nil))}
	for _, set := range settings {
		set(w.Site, &options)
	}
	w.Service = open(t, db, options)
	listening := must(server.Listen(t.Context(), w.Site, server.Options{Listen: "127.0.0.1:0"}))
	ctx, stop := context.WithCancel(t.Context())
	stopped := make(chan error)
	go func() { stopped <- listening.Serve(ctx) }()
	t.Cleanup(func() {
		transport.CloseIdleConnections()
		stop()
		if <-stopped != nil || strings.Contains(w.logs.String(), "panic") {
			t.Errorf("the server failed: %s", w.logs.String())
		}
	})
	w.app = w.key(spec.Key{Powers: []model.Power{model.PowerDecide}})
	return w
}

// example starts a server that holds examples/acme.yaml, and a second tenant.
func example(t testing.TB, db string, settings ...setting) *world {
	t.Helper()
	w := start(t, db, settings...)
	w.apply(string(examples.Acme))
	must(service.Tenants.Create(t.Context(), w.Service, operator, "",
		spec.Tenant{Slug: "globex", Owner: "greta@example.com"}))
	return w
}

func apply(t testing.TB, svc *service.Service, text string) *spec.Outcome {
	t.Helper()
	file, faults := accessfile.Parse("test.yaml", []byte(text), accessfile.Limits{})
	outcome, err := reconcile.Apply(t.Context(), svc, operator, file, faults)
	ok(t, err)
	return outcome
}

func (w *world) apply(text string) *spec.Outcome {
	w.t.Helper()
	return apply(w.t, w.Service, text)
}

func (w *world) with(secret string) *caller { return &caller{t: w.t, base: w.BaseURL, secret: secret} }

// as calls with a user's personal token.
func (w *world) as(user string) *caller {
	if w.tokens[user] == "" {
		w.tokens[user] = must(service.Tokens.Create(w.t.Context(), w.Service,
			operator, user, spec.Key{Name: "test"})).Secret
	}
	return w.with(w.tokens[user])
}

func (w *world) key(key spec.Key) *caller {
	key.Name = "test"
	return w.with(must(service.ApplicationKeys.Create(w.t.Context(), w.Service, operator, "", key)).Secret)
}

// check answers "allow" or the reason code. More of the request comes in pairs.
func (w *world) check(user, action string, pairs ...any) string {
	w.t.Helper()
	request := obj{"tenant": "acme", "user": user, "action": action}
	for i := 0; i < len(pairs); i += 2 {
		request[pairs[i].(string)] = pairs[i+1]
	}
	answer := w.app.do("POST /v1/check", request).is(200)
	return cmp.Or(answer.at("reason_code"), answer.at("decision"))
}

func (w *world) events(tenant string) []*model.Event {
	var events []*model.Event
	for q := (service.LogQuery{}); ; {
		page := must(w.Events(w.t.Context(), operator.In(tenant), q))
		events, q.Cursor = append(events, page.Items...), page.NextCursor
		if q.Cursor == "" {
			return events
		}
	}
}

// during gives the types of acme's events that a step wrote.
func (w *world) during(step func()) string {
	before := len(w.events("acme"))
	step()
	var types []string
	for _, event := range w.events("acme")[before:] {
		types = append(types, string(event.Type))
	}
	return strings.Join(types, " ")
}

func (w *world) groupsOf(user string) string {
	var slugs []string
	for _, group := range must(w.GroupsOf(w.t.Context(), operator.In("acme"), user, service.Query{})).Items {
		slugs = append(slugs, group.Slug)
	}
	slices.Sort(slugs)
	return strings.Join(slugs, " ")
}

func (w *world) verify() {
	w.t.Helper()
	equal(w.t, strings.Join(must(w.Store().Verify(w.t.Context())).Faults, "\n"), "")
}

var transport = &http.Transport{MaxIdleConnsPerHost: 64}

type caller struct {
	t            testing.TB
	base, secret string
	client       *http.Client
}

type answer struct {
	*http.Response
	t     testing.TB
	asked string
	body  string
}

// try sends "METHOD /path". A body is JSON unless it is text or a form, and headers come in pairs.
func (c *caller) try(route string, body any, headers ...string) (*answer, error) {
	method, path, _ := strings.Cut(route, " ")
	text, raw := body.(string)
	if form, ok := body.(url.Values); ok {
		text, headers = form.Encode(), append(headers, "Content-Type", "application/x-www-form-urlencoded")
	} else if !raw && body != nil {
		text = string(must(json.Marshal(body)))
	}
	if strings.HasPrefix(path, "/") {
		path = c.base + path
	}
	request := must(http.NewRequestWithContext(c.t.Context(), method, path, strings.NewReader(text)))
	if c.secret != "" {
		request.Header.Set("Authorization", "Bearer "+c.secret)
	}
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	request.Host = cmp.Or(request.Header.Get("Host"), request.Host)
	response, err := cmp.Or(c.client, &http.Client{Transport: transport}).Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	data, err := io.ReadAll(response.Body)
	if err == nil {
		if breach := theContract().breach(text, response, string(data)); breach != nil {
			c.t.Errorf("%s differs from the OpenAPI document: %v\n%.1000s", route, breach, data)
		}
	}
	return &answer{response, c.t, route, string(data)}, err
}

func (c *caller) do(route string, body any, headers ...string) *answer {
	c.t.Helper()
	a, err := c.try(route, body, headers...)
	ok(c.t, err)
	return a
}

func (c *caller) get(path string) *answer {
	c.t.Helper()
	return c.do("GET "+path, nil)
}

// is checks the status, and that the body holds some texts.
func (a *answer) is(status int, parts ...string) *answer {
	a.t.Helper()
	if a.StatusCode != status {
		a.t.Fatalf("%s: got %d, want %d: %.3000s", a.asked, a.StatusCode, status, a.body)
	}
	contains(a.t, a.body, parts...)
	return a
}

func (a *answer) refused(status int, code string) *answer {
	a.t.Helper()
	return a.is(status, `"code":"`+code+`"`)
}

// at reads a path in the JSON, with slashes between its steps.
// * goes through a list, and joins what it finds with spaces.
func (a *answer) at(path string) string {
	var value any
	ok(a.t, json.Unmarshal([]byte(a.body), &value))
	return dig(value, strings.Split(path, "/"))
}

func dig(value any, steps []string) string {
	list, _ := value.([]any)
	switch object, _ := value.(obj); {
	case value == nil:
		return ""
	case len(steps) == 0:
		return fmt.Sprint(value)
	case object != nil:
		return dig(object[steps[0]], steps[1:])
	case steps[0] == "*":
		var found []string
		for _, item := range list {
			found = append(found, dig(item, steps[1:]))
		}
		return strings.Join(found, " ")
	}
	if i := must(strconv.Atoi(steps[0])); i < len(list) {
		return dig(list[i], steps[1:])
	}
	return ""
}

func (c *caller) grant(binding obj) *answer {
	c.t.Helper()
	return c.do("POST "+acme+"/bindings", binding)
}

func (c *caller) join(group string, member obj) *answer {
	c.t.Helper()
	return c.do("POST "+acme+"/groups/"+group+"/members", member)
}

func (c *caller) newGroups(slugs ...string) {
	c.t.Helper()
	for _, slug := range slugs {
		c.do("POST "+acme+"/groups", obj{"slug": slug}).is(201)
	}
}
