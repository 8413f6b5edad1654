package tests

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"example.com/ambit/internal/inbound/web"
	"example.com/ambit/internal/outbound/opa"
	"example.com/ambit/internal/service"
)

// behindOPA has a server ask OPA, and write OPA's failures to its own log.
func behindOPA(url string, mode opa.Mode) setting {
	return func(_ *web.Site, options *service.Options) {
		options.OPA = must(opa.New(opa.Options{URL: url, Mode: mode, Logger: options.Logger}))
	}
}

func lacks(t testing.TB, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if strings.Contains(text, part) {
			t.Fatalf("%q is in:\n%.3000s", part, text)
		}
	}
}

func TestAFailingRegoBuiltInDenies(t *testing.T) {
	t.Parallel()
	_, url := startOPA(t, opa.Rego+`
extra_denials contains "amount" if to_number(input.context.amount) > 100
extra_denials contains "network" if net.cidr_contains("10.0.0.0/8", input.context.from)
extra_denials contains "share" if 100 / input.context.parts > 50
extra_denials contains "pattern" if regex.find_n(input.context.pattern, "text", 1) == ["text"]
extra_denials contains "token" if {
	input.action.name == "audit_log.read"
	to_number(input.actor.name) > 0
}
`)
	const denied = "policy_constraint_denied"
	for _, target := range []string{url, url + "/v1/data/ambit/decision?strict-builtin-errors=false"} {
		f := example(t, sqlite(t), dev, behindOPA(target, opa.Enforce)).flow(alice)
		for _, c := range []struct {
			name    string
			context obj
			want    string
		}{
			{"no rule applies", obj{"amount": "5", "from": "192.0.2.1", "parts": 4, "pattern": "z"}, "allow"},
			{"a rule denies", obj{"amount": "500"}, denied},
			{"no number", obj{"amount": "five-hundred"}, denied},
			{"the wrong type", obj{"amount": []int{500}}, denied},
			{"no address", obj{"from": "10.0.0"}, denied},
			{"a division by zero", obj{"parts": 0}, denied},
			{"no pattern", obj{"pattern": "("}, denied},
		} {
			if got := f.check(alice, "tenant.read", "context", c.context); got != c.want {
				t.Errorf("%s: got %s, want %s", c.name, got, c.want)
			}
		}
		equal(t, f.redeem(f.code()).is(200).at("scope"), "github.pr:write mcp:tools:write")
		search := evaluation("user", "", "storage.read")
		contains(t, f.app.authzen("search/subject", search).at("results/*/id"), vic)
		search["context"] = obj{"parts": 0}
		equal(t, f.app.authzen("search/subject", search).at("results/*/id"), "")

		contains(t, f.logs.String(), "OPA gave no decision", "eval_builtin_error", "ambit.rego")
		lacks(t, f.logs.String(), "five-hundred") // the input is the tenant's
	}
}

func TestAnOPAThatIsDownShowsInTheLogAndTheMetrics(t *testing.T) {
	t.Parallel()
	sidecar, url := startOPA(t, opa.Rego)
	enforcing := example(t, sqlite(t), behindOPA(url, opa.Enforce))
	shadowed := start(t, enforcing.db, behindOPA(url, opa.Shadow))
	equal(t, enforcing.check(alice, "tenant.read"), "allow")
	enforcing.app.get("/metrics").is(200, `ambit_opa_failures_total{cause="unreachable"} 0`)

	sidecar.kill()
	for w, want := range map[*world]string{enforcing: "policy_constraint_denied", shadowed: "allow"} {
		equal(t, w.check(alice, "tenant.read"), want)
		equal(t, w.check(vic, "tenant.read"), want)
		eventually(t, "both failures are counted, and one is logged", func() bool {
			return strings.Contains(w.app.get("/metrics").body, `ambit_opa_failures_total{cause="unreachable"} 2`) &&
				strings.Contains(w.logs.String(), "OPA cannot be reached")
		})
	}
}

func TestWhatIsNoDecisionOfOPAsDenies(t *testing.T) {
	t.Parallel()
	const allow = `{"result": {"decision": "allow"}}`
	for name, c := range map[string]struct {
		status      int
		body, cause string
	}{
		"undefined":            {200, `{}`, "undefined"},
		"another word":         {200, `{"result": {"decision": "yes"}}`, "undefined"},
		"a bare boolean":       {200, `{"result": true}`, "error"},
		"a proxy's page":       {200, `<html>`, "error"},
		"an error that allows": {500, allow, "error"},
		"a redirect":           {307, allow, "error"},
		"forbidden":            {403, allow, "unauthorized"},
	} {
		t.Run(name, func(t *testing.T) {
			sidecar := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				if r.URL.Path != "/moved" {
					w.Header().Set("Location", "/moved")
					w.WriteHeader(c.status)
				}
				_, _ = w.Write([]byte(c.body))
			}))
			defer sidecar.Close()
			w := example(t, sqlite(t), behindOPA(sidecar.URL, opa.Enforce))
			equal(t, w.check(alice, "tenant.read"), "policy_constraint_denied")
			w.app.get("/metrics").is(200, `ambit_opa_failures_total{cause="`+c.cause+`"} 1`)
		})
	}
}

func TestOPAGetsTheBearerTokenThatItWants(t *testing.T) {
	t.Parallel()
	const secret = "sidecar-secret"
	authz := writeFile(t, "authz.rego", []byte("package system.authz\n\nallow := input.identity == \""+secret+"\"\n"))
	_, url := startOPA(t, opa.Rego, "--authentication", "token", "--authorization", "basic", authz)
	w := example(t, sqlite(t))
	tokenFile := func(text string) []string { return []string{"--opa-token-file", writeFile(t, "token", []byte(text))} }
	for name, c := range map[string]struct {
		env, flags []string
		// logged is empty where OPA takes the token.
		logged string
	}{
		"no token":           {logged: "--opa-token-file or AMBIT_OPA_TOKEN"},
		"a wrong token":      {env: []string{"AMBIT_OPA_TOKEN=not-" + secret}, logged: "does not take this"},
		"in the environment": {env: []string{"AMBIT_OPA_TOKEN=" + secret}},
		"in a file":          {flags: tokenFile(secret + "\n")},
		"saved on Windows":   {flags: tokenFile("\ufeff" + secret + "\r\n")},
	} {
		t.Run(name, func(t *testing.T) {
			address := freeAddress(t)
			args := []string{"serve", "--db", w.db, "--listen", address}
			args = append(args, "--opa-url", url, "--opa-mode", "enforce", "--opa-force")
			server := spawn(t, address, c.env, built(t, "cmd/ambit"), append(args, c.flags...)...)
			app := &caller{t: t, base: "http://" + address, secret: w.app.secret}
			decision, failures := "allow", "0"
			if c.logged != "" {
				decision, failures = "deny", "1"
			}
			checked := app.do("POST /v1/check", obj{"tenant": "acme", "user": alice, "action": "tenant.read"})
			equal(t, checked.is(200).at("decision"), decision)
			app.get("/metrics").is(200, `ambit_opa_failures_total{cause="unauthorized"} `+failures)
			eventually(t, "the log says why", func() bool { return strings.Contains(server.output.String(), c.logged) })
			lacks(t, server.output.String(), secret)
		})
	}
	for want, flags := range map[string][]string{
		"is empty":        append(tokenFile("\n"), "--opa-url", url),
		"one word":        append(tokenFile("Bearer "+secret), "--opa-url", url),
		"cannot be read":  {"--opa-token-file", w.db + ".absent", "--opa-url", url},
		"needs --opa-url": tokenFile(secret),
		"http or https":   {"--opa-url", strings.TrimPrefix(url, "http://")},
	} {
		output, _ := cli(t, append([]string{"serve", "--db", w.db, "--listen", "127.0.0.1:0"}, flags...)...)
		contains(t, output, want)
		lacks(t, output, secret)
	}
}
