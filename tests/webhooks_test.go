package tests

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"example.com/ambit/examples"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/inbound/web"
	"example.com/ambit/internal/service"
)

type delivery struct {
	Headers map[string]string `json:"headers"`
	Body    string            `json:"body"`
	event   spec.FeedEvent
	at      time.Time
}

// An endpoint is a webhook's receiver. answer gives the status for the nth try, counted from 1.
type endpoint struct {
	*httptest.Server
	mu           sync.Mutex
	tries, taken []delivery
}

func newEndpoint(t testing.TB, answer func(n int, r *http.Request) int) *endpoint {
	e := &endpoint{}
	e.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		var message spec.WebhookMessage
		if json.Unmarshal(body, &message) != nil {
			return // the sender died
		}
		got := delivery{map[string]string{}, string(body), message.Data, time.Now()}
		for name := range r.Header {
			got.Headers[name] = r.Header.Get(name)
		}
		e.mu.Lock()
		e.tries = append(e.tries, got)
		n := len(e.tries)
		e.mu.Unlock()
		status := answer(n, r)
		if status == http.StatusOK {
			e.mu.Lock()
			e.taken = append(e.taken, got)
			e.mu.Unlock()
		}
		w.Header().Set("Location", "/elsewhere")
		w.WriteHeader(status)
		_, _ = w.Write([]byte("the endpoint's own words"))
	}))
	t.Cleanup(func() { e.CloseClientConnections(); e.Close() })
	return e
}

func takesAll(int, *http.Request) int { return http.StatusOK }

func hangs(_ int, r *http.Request) int {
	<-r.Context().Done()
	return http.StatusGatewayTimeout
}

func (e *endpoint) so() (tries, taken []delivery) {
	e.mu.Lock()
	defer e.mu.Unlock()
	return slices.Clone(e.tries), slices.Clone(e.taken)
}

// await returns the events that have been taken, once the last of them has that name.
func (e *endpoint) await(t testing.TB, name string) (taken []delivery) {
	t.Helper()
	eventually(t, name+" is delivered", func() bool {
		_, taken = e.so()
		return len(taken) > 0 && taken[len(taken)-1].event.ResourceName == name
	})
	return taken
}

func namesIn(deliveries []delivery) (names []string) {
	for _, each := range deliveries {
		names = append(names, each.event.Tenant+"/"+each.event.ResourceName)
	}
	return names
}

func TestWebhooksAreSignedAsTheStandardSays(t *testing.T) {
	t.Parallel()
	nodeModule(t, "standardwebhooks")
	w, e := example(t, sqlite(t)), newEndpoint(t, takesAll)
	owner := w.as(olivia)
	made := owner.do("POST "+acme+"/webhooks", obj{"slug": "app", "url": e.URL, "types": []string{"group.*"}}).is(201)
	owner.do("POST "+acme+"/groups", obj{"slug": "one", "name": "Zoë <&> \u2028 東京"}).is(201)
	e.await(t, "one")
	renewed := owner.do("PATCH "+acme+"/webhooks/app", obj{"new_secret": true}).is(200)
	owner.newGroups("two")
	taken := e.await(t, "two")
	forged := taken[0]
	forged.Body = strings.Replace(forged.Body, "olivia", "oliver", 1)

	verify := func(secret string) string {
		node := exec.CommandContext(t.Context(), program(t, "node"), "node/verify-webhooks.js")
		node.Stdin = bytes.NewReader(must(json.Marshal(obj{"secret": secret, "deliveries": append(taken, forged)})))
		return strings.Join(strings.Fields(string(must(node.Output()))), " ")
	}
	equal(t, verify(made.at("secret")), "group.created WebhookVerificationError WebhookVerificationError")
	equal(t, verify(renewed.at("secret")), "WebhookVerificationError group.created WebhookVerificationError")

	var sealed string
	ok(t, byHand(t, w.db).QueryRowContext(t.Context(), "SELECT sealed FROM secrets").Scan(&sealed))
	key := strings.TrimPrefix(renewed.at("secret"), "whsec_")
	for _, text := range []string{sealed, owner.get(acme + "/webhooks").body,
		owner.get(acme + "/events").body, w.logs.String()} {
		lacks(t, text, key)
	}
}

func TestEachWebhookGetsItsOwnEventsAndADeadOneHoldsUpNoOther(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		dead, own, all := newEndpoint(t, hangs), newEndpoint(t, takesAll), newEndpoint(t, takesAll)
		w := example(t, db)
		owner, admin := w.as(olivia), w.as(root)
		groups := []string{"group.created"}
		owner.do("POST "+acme+"/webhooks", obj{"slug": "dead", "url": dead.URL}).is(201)
		owner.do("POST "+acme+"/webhooks", obj{"slug": "own", "url": own.URL, "types": groups}).is(201)
		admin.do("POST /v1/platform/webhooks",
			obj{"slug": "all", "url": all.URL, "types": append(groups, "tenant.*")}).is(201)
		owner.newGroups("a")
		admin.do("POST /v1/tenants",
			obj{"slug": "initech", "changes": []obj{change("POST /groups", obj{"slug": "b"})}}).is(201)
		owner.newGroups("c")
		equal(t, fmt.Sprint(namesIn(own.await(t, "c"))), "[acme/a acme/c]")
		equal(t, fmt.Sprint(namesIn(all.await(t, "c"))), "[acme/a /initech initech/b acme/c]")
		equal(t, owner.get(acme+"/webhooks/dead").at("delivered_at"), "")

		owner.do("PATCH "+acme+"/webhooks/own", obj{"enabled": false}).is(200)
		owner.newGroups("d")
		all.await(t, "d")
		own.await(t, "c")
		owner.do("PATCH "+acme+"/webhooks/own", obj{"enabled": true}).is(200)
		own.await(t, "d")

		admin.do("DELETE "+acme, nil).is(204)
		all.await(t, "acme")
		var left int
		ok(t, byHand(t, db).QueryRowContext(t.Context(),
			"SELECT (SELECT COUNT(*) FROM deliveries) + (SELECT COUNT(*) FROM secrets)").Scan(&left))
		equal(t, left, 2)
		w.verify()
	})
}

func TestATenantsWebhookIsHeldToTheGuardAndTheConsoleSaysWhyItFails(t *testing.T) {
	t.Parallel()
	guarded := newEndpoint(t, takesAll)
	moved := newEndpoint(t, func(int, *http.Request) int { return http.StatusTemporaryRedirect })
	w := example(t, sqlite(t), dev, func(site *web.Site, _ *service.Options) { site.Outbound = web.NewOutbound(nil) })
	browser := w.visitor("")
	browser.post(browser.get("/signin"), "/signin/dev", "user", root).is(200)
	const page = "/t/acme/webhooks"
	(&clerk{browser}).open(page).save("new-webhook", "slug", "inner", "url", guarded.URL).says("whsec_")
	w.as(root).do("POST /v1/platform/webhooks", obj{"slug": "moved", "url": moved.URL}).is(201)
	eventually(t, "both have failed", func() bool {
		return strings.Contains(browser.get(page).body, "--allow-private-networks") &&
			strings.Contains(browser.get("/platform/webhooks").body, "answered with the status 307")
	})
	browser.get(page).is(200, "failing", "Try now")
	tries, _ := guarded.so()
	equal(t, len(tries), 0)
	lacks(t, w.as(root).get("/v1/platform/webhooks").body, "own words")
}

func TestAWebhookIsRefusedWithTheCause(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t))
	hook := func(by *caller, url string, types ...string) *answer {
		return by.do("POST "+acme+"/webhooks?dry_run=true", obj{"slug": "app", "url": url, "types": types})
	}
	const address = "https://app.example.com/hook"
	equal(t, hook(w.as(olivia), address, "member.*").is(200).at("secret"), "")
	hook(w.as(olivia), "file:///hook").is(400, "http or https")
	hook(w.as(olivia), address, "member.craeted").is(400, `did you mean \"member.created\"`)
	hook(w.as(adam), address).is(403)
	w.as(olivia).grant(obj{"user": adam, "role": "tenant_owner", "expires_at": "2090-01-01"}).is(201)
	hook(w.as(adam), address).refused(403, "ceiling_exceeded")
	w.keyWith("", model.PowerManage, model.PowerEvents).do("POST /v1/platform/webhooks", obj{}).is(403)
}

func TestEveryEventArrivesInOrderThoughTheEndpointFailsAndAReplicaIsKilled(t *testing.T) {
	t.Parallel()
	db := postgres(t)
	svc := open(t, db, service.Options{})
	apply(t, svc, string(examples.Acme))
	const failing, killedAt, total = 3, 20, 60
	holding := make(chan struct{})
	e := newEndpoint(t, func(n int, r *http.Request) int {
		switch {
		case n <= failing:
			return http.StatusServiceUnavailable
		case n == killedAt:
			close(holding)
			return hangs(n, r)
		}
		return http.StatusOK
	})
	must(service.Webhooks.Create(t.Context(), svc, operator.In("acme"), "",
		spec.Webhook{Slug: "app", URL: e.URL, Types: []string{"group.created"}}))
	var want []string
	write := func(count int) {
		for range count {
			slug := fmt.Sprint("g", len(want))
			must(service.Groups.Create(t.Context(), svc, operator.In("acme"), "", spec.Group{Slug: slug}))
			want = append(want, "acme/"+slug)
		}
	}
	replica := func() *process {
		address := freeAddress(t)
		return spawn(t, address, nil, built(t, "cmd/ambit"),
			"serve", "--db", db, "--listen", address, "--allow-private-networks", "127.0.0.1/32")
	}
	write(total / 2)
	// The first replica is alone until it is in the middle of a delivery, so it is known to be the one that holds it.
	first := replica()
	<-holding
	replica()
	replica()
	first.kill()
	write(total / 2)

	equal(t, fmt.Sprint(namesIn(e.await(t, fmt.Sprint("g", total-1)))), fmt.Sprint(want))
	tries, _ := e.so()
	equal(t, len(tries), total+failing+1)
	equal(t, tries[killedAt].Headers["Webhook-Id"], tries[killedAt-1].Headers["Webhook-Id"])
	for i := range failing {
		if waited := tries[i+1].at.Sub(tries[i].at); waited < time.Second<<i {
			t.Errorf("after failure %d it waited only %v", i+1, waited)
		}
	}
}
