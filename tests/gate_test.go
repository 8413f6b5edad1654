package tests

import (
	"encoding/base64"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
)

func TestTheGateAnswersByStatus(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t))
	const gate = "GET " + acme + "/gate?action="
	for _, c := range []struct {
		route, user string
		status      int
	}{
		{gate + "audit_log.read", alice, 204},
		{gate + "audit_log.read", vic, 403},
		{gate + "audit_log.read", "stranger@example.com", 403},
		{gate + "audit_log.read", "", 401},
		{gate + "storage.read&project=web", pat, 204},
		{gate + "storage.read&project=web&resource=bucket/any", pat, 204},
		{gate + "storage.read&project=nowhere", pat, 403},
		{"GET /v1/tenants/nowhere/gate?action=tenant.read", alice, 403},
		{gate, alice, 400},
		{gate + "tenant.read&action=tenant.role.assign", alice, 400},
		{gate + "tenant.read&projet=web", alice, 400},
		{gate + "tenant.read&resource=", alice, 400},
	} {
		w.app.do(c.route, nil, "Ambit-User", c.user).is(c.status)
	}
	w.as(olivia).do(gate+"tenant.read", nil, "Ambit-User", olivia).is(403, "decide")
	w.with("").do(gate+"tenant.read", nil, "Ambit-User", olivia).is(401)
	elsewhere := w.key(spec.Key{Powers: []model.Power{model.PowerDecide}, Tenant: "globex"})
	elsewhere.do(gate+"tenant.read", nil, "Ambit-User", olivia).is(403)
	must(byHand(t, w.db).ExecContext(t.Context(), "UPDATE schema_versions SET version = version + 100"))
	w.app.do(gate+"audit_log.read", nil, "Ambit-User", alice).is(503)
}

// printed returns the configuration that the docs give in one language.
func printed(language string) string {
	return regexp.MustCompile("(?s)```" + language + "\n(.*?)```").FindStringSubmatch(textOf("../docs/enforcement.md"))[1]
}

func startNginx(t *testing.T, address, server string) {
	dir := t.TempDir()
	users := writeFile(t, "users", []byte(alice+":{PLAIN}password\n"+vic+":{PLAIN}password\n"))
	config := "daemon off; master_process off; pid " + dir + "/pid; events {}\nhttp { access_log off;\n"
	for _, kind := range []string{"client_body", "proxy", "fastcgi", "uwsgi", "scgi"} {
		config += fmt.Sprintf("%s_temp_path %s/%[1]s;\n", kind, dir)
	}
	config += strings.Replace(server, "/etc/nginx/users", users, 1) + "}"
	spawn(t, address, nil, program(t, "nginx", "/usr/sbin/nginx"),
		"-e", "stderr", "-c", writeFile(t, "nginx.conf", []byte(config)))
}

func startCaddy(t *testing.T, address, site string) {
	const hash = "$2b$04$qotLlZdh8lPzaaAT6m0ZauRfd.ZN3RN2ETwEPH4g5hB3txhFWB8Dy" // bcrypt of "password", at the lowest cost
	config := "{\nadmin off\n}\n" + strings.Replace(site, "HASH", hash+"\n"+vic+" "+hash, 1)
	spawn(t, address, nil, program(t, "caddy"), "run", "--config", writeFile(t, "Caddyfile", []byte(config)))
}

func TestTheDocsProxiesAskTheGateAndDropAClientsOwnUser(t *testing.T) {
	t.Parallel()
	for name, proxy := range map[string]struct {
		start       func(t *testing.T, address, config string)
		unreachable int
	}{"nginx": {startNginx, 503}, "caddy": {startCaddy, 502}} {
		t.Run(name, func(t *testing.T) {
			w, address := example(t, sqlite(t)), freeAddress(t)
			ambit := httptest.NewServer(httputil.NewSingleHostReverseProxy(must(url.Parse(w.BaseURL))))
			defer ambit.Close()
			app := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				fmt.Fprint(w, "reports for ", r.Header.Values("Ambit-User"), r.Header.Values("Ambit_User"))
			}))
			defer app.Close()
			proxy.start(t, address, strings.NewReplacer(
				"127.0.0.1:8000", address, "127.0.0.1:8080", ambit.Listener.Addr().String(),
				"127.0.0.1:3000", app.Listener.Addr().String(), "KEY", w.app.secret,
			).Replace(printed(name)))
			visit := func(user, password string, headers ...string) *answer {
				basic := "Basic " + base64.StdEncoding.EncodeToString([]byte(user+":"+password))
				return w.with("").do("POST http://"+address+"/a?action=tenant.read", "a body",
					append(headers, "Authorization", basic)...)
			}
			visit(alice, "password").is(200, "reports for ["+alice+"] []")
			visit(alice, "password", "Ambit-User", olivia, "Ambit_User", olivia, "Ambit-Actor", olivia).
				is(200, "reports for ["+alice+"] []")
			visit(vic, "password").is(403)
			visit(vic, "password", "Ambit-User", alice).is(403)
			visit(alice, "wrong").is(401)
			w.with("").do("GET http://"+address, nil, "Ambit-User", alice).is(401)

			must(byHand(t, w.db).ExecContext(t.Context(), "UPDATE schema_versions SET version = version + 100"))
			visit(alice, "password").is(503)
			ambit.Close()
			visit(alice, "password").is(proxy.unreachable)
		})
	}
}
