package tests

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/inbound/web"
	"example.com/ambit/internal/service"
)

// linkFor asks for a portal link into acme. More of the request comes in pairs.
func (c *caller) linkFor(user string, pairs ...any) *answer {
	c.t.Helper()
	request := obj{"user": user}
	for i := 0; i < len(pairs); i += 2 {
		request[pairs[i].(string)] = pairs[i+1]
	}
	return c.do("POST "+acme+"/portal-links", request)
}

func TestAPortalLinkWorksOnceWithinFiveMinutesForAnActiveMember(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		w := example(t, db)
		backend := w.keyWith("", model.PowerSignIn)
		link := func(user string) string { return backend.linkFor(user).is(201).at("url") }

		once := backend.linkFor(adam, "page", "groups/engineering", "return_url", "https://app.example.com/a?b=c&d").
			is(201).at("url")
		w.visitor("").do("HEAD "+once, nil).is(200)
		page := w.visitor("").get(once).is(200, adam, `href="https://app.example.com/a?b=c&amp;d"`)
		equal(t, page.Request.URL.Path, "/t/acme/groups/engineering")
		w.visitor("").get(once).is(401, "has been used already")

		late := link(adam)
		var ends string
		const ofLinks = " WHERE kind = 'portal_link'"
		ok(t, byHand(t, db).QueryRowContext(t.Context(), "SELECT expires_at FROM tickets"+ofLinks).Scan(&ends))
		equal(t, must(model.ParseTime(ends)) <= model.Now().Add(5*time.Minute), true)
		must(byHand(t, db).ExecContext(t.Context(), "UPDATE tickets SET expires_at = '2001-01-01T00:00:00Z'"+ofLinks))
		w.visitor("").get(late).is(401, "has expired")

		suspended := link(vic)
		w.as(olivia).do("PATCH "+acme+"/members/"+vic, obj{"status": "suspended"}).is(200)
		w.visitor("").get(suspended).is(401)
		backend.linkFor(vic).refused(409, "not_a_member")
		backend.linkFor("greta@example.com").refused(409, "not_a_member")

		orphaned := link(adam)
		key := w.as(root).get("/v1/platform/keys").at("items/1/id")
		w.as(root).do("DELETE /v1/platform/keys/"+key, nil).is(204)
		w.visitor("").get(orphaned).is(401, "has been revoked")
	})
}

func TestOnlyTheSignInPowerVouchesAndOnlyForTheTenantsOwnPages(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t))
	w.keyWith("", model.PowerManage, model.PowerApply, model.PowerActAs).linkFor(olivia).is(403, "sign-in")
	w.as(olivia).linkFor(adam).is(403)
	w.as(root).linkFor(adam).is(403)
	w.keyWith("globex", model.PowerSignIn).linkFor(olivia).is(404)
	backend := w.keyWith("acme", model.PowerSignIn)
	backend.get(acme + "/members").is(403)
	for _, page := range []string{
		"https://other.example", "//other.example", `/\other.example`, "/../../platform", "people/%2e%2e", "/t/globex",
		"/t/acme/../globex", "/platform", "peeple", "people\r\nSet-Cookie: a=b", "javascript:alert(1)",
	} {
		equal(t, backend.linkFor(adam, "page", page).is(400).at("field"), "page")
	}
	for _, address := range []string{"javascript:alert(1)", "//other.example", "/back", "https://a@other.example"} {
		equal(t, backend.linkFor(adam, "return_url", address).is(400).at("field"), "return_url")
	}
	for page, want := range map[string]string{
		"": "/t/acme", "/people": "/t/acme/people", "/t/acme/audit?log=decisions": "/t/acme/audit?log=decisions",
	} {
		link := backend.linkFor(adam, "page", page).is(201).at("url")
		// Whoever holds the link cannot add to what the vendor said.
		arrived := w.visitor("").get(link + "&page=/platform&next=/platform&return_url=https://other.example").is(200)
		equal(t, arrived.Request.URL.RequestURI(), want)
		lacks(t, arrived.body, "other.example")
	}
}

func TestAPortalSessionIsHeldToItsTenantEvenForASuperadmin(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t))
	backend := w.keyWith("", model.PowerSignIn, model.PowerManage)
	for _, tenant := range []string{acme, "/v1/tenants/globex"} {
		backend.do("POST "+tenant+"/changes", batchOf(
			change("POST /members", obj{"user": root}),
			change("POST /bindings", obj{"user": root, "role": "tenant_admin", "requires_mfa": true}),
		)).is(200)
	}
	without := w.visitor("")
	without.get(backend.linkFor(root).at("url")).is(200)
	without.get(acme + "/groups").is(403)

	browser := w.visitor("")
	lacks(t, browser.get(backend.linkFor(root, "mfa", true).at("url")).is(200).body, "globex")
	browser.get(acme + "/groups").is(200)
	for path, status := range map[string]int{
		"/t/globex": 404, "/v1/tenants/globex/groups": 404, "/platform/users": 403, "/v1/platform/keys": 403,
		"/v1/export": 403, "/v1/users/" + root + "/tenants": 403,
	} {
		browser.get(path).is(status)
	}
	equal(t, browser.get("/v1/tenants").at("items/*/slug"), "acme")
	browser.do("POST /v1/check", obj{"tenant": "globex", "user": root, "action": "tenant.read"}).is(404)
	browser.grant(obj{"user": root, "role": "tenant_owner"}).is(403)
	browser.do("POST /v1/platform/tokens", obj{"name": "wide"}).is(403)
	token := w.with(browser.do("POST "+acme+"/tokens", obj{"name": "narrow"}).is(201).at("secret"))
	token.get("/v1/tenants/globex/members/" + root).is(404)
}

// withLogin starts a server whose --login-url is an application that has signed alice in its own way.
func withLogin(t *testing.T, settings ...setting) (w *world, backend *caller) {
	application := httptest.NewServer(http.HandlerFunc(func(reply http.ResponseWriter, r *http.Request) {
		query := r.URL.Query()
		link := backend.do("POST /v1/tenants/"+query.Get("tenant")+"/portal-links",
			obj{"user": alice, "challenge": query.Get("challenge"), "mfa": query.Has("mfa")})
		http.Redirect(reply, r, link.at("url"), http.StatusSeeOther)
	}))
	t.Cleanup(application.Close)
	w = example(t, sqlite(t), append(settings, func(site *web.Site, _ *service.Options) {
		site.LoginURL = application.URL + "/login?from=console"
	})...)
	w.as(olivia).do("DELETE "+acme+"/connections/sso", nil).is(204)
	backend = w.keyWith("", model.PowerSignIn)
	return w, backend
}

func TestALinkWithAChallengeWorksOnlyInTheBrowserThatBegan(t *testing.T) {
	t.Parallel()
	w, backend := withLogin(t)
	browser, other := w.visitor("/login"), w.visitor("/login")
	sent := browser.get("/t/acme/profile?x=1")
	equal(t, sent.redirected("from")+" "+sent.redirected("tenant"), "console acme")
	challenge := sent.redirected("challenge")
	other.get("/t/acme").is(303)

	backend.linkFor(alice, "challenge", "made-up").is(400, "not a challenge")
	backend.do("POST /v1/tenants/globex/portal-links", obj{"user": "greta@example.com", "challenge": challenge}).
		is(400, "is for the tenant")
	old, _ := service.ParseChallenge(challenge)
	old.Until = model.Now()
	backend.linkFor(alice, "challenge", old.String()).is(400, "has expired")

	link := backend.linkFor(alice, "challenge", challenge).is(201).at("url")
	other.get(link).is(403, "for another browser")
	page := browser.get(link).is(200, alice)
	equal(t, page.Request.URL.RequestURI(), "/t/acme/profile?x=1")
	browser.get(backend.linkFor(adam, "challenge", challenge).at("url")).is(403, "for another browser")
	browser.post(page, "/signout").is(200, "Continue with the application")

	// Where there is a connection to use, the application is offered beside it.
	w.as(olivia).do("POST "+acme+"/connections",
		obj{"slug": "okta", "kind": "oidc", "issuer": "https://idp.example", "client_id": "c"}).is(201)
	other.get("/t/acme").is(200, "Continue with okta", "Continue with the application")
}

func TestMCPConsentGoesThroughTheApplicationsOwnSignIn(t *testing.T) {
	t.Parallel()
	w, _ := withLogin(t)
	w.as(olivia).do("POST "+acme+"/clients", obj{"slug": "editor", "redirect_uris": []string{callback}}).is(201)
	f := &flow{w, "editor", w.visitor("/cb")}
	tokens := f.redeem(f.code()).is(200, "mcp:tools:write")
	f.refresh(tokens).is(200)
	w.as(olivia).do("POST "+acme+"/members/"+alice+"/sign-out", nil).is(200)
	equal(t, w.introspect(tokens.at("access_token")), "false")
}

func TestTheConsoleWearsTheVendorsBrand(t *testing.T) {
	t.Parallel()
	const logo = `<svg xmlns="http://www.w3.org/2000/svg" width="40" height="20"><rect width="40" height="20"/></svg>`
	w, _ := withLogin(t, func(site *web.Site, _ *service.Options) {
		site.Brand = web.Brand{Name: "Paper & <Co>", Color: "#ffd400", URL: "https://app.example.com/"}
		ok(t, site.Brand.SetLogo([]byte(logo)))
	})
	w.as(olivia).grant(obj{"user": alice, "role": "tenant_owner"}).is(201)
	b := openTab(t, w).visit("/t/acme/people").shows("Back to Paper & <Co>", alice)
	equal(t, b.js(`document.title`), "People · Paper & <Co>")
	equal(t, b.js(`document.querySelector(".brand img").naturalWidth`), "40")
	equal(t, b.js(`document.querySelector(".back").href`), "https://app.example.com/")
	equal(t, b.js(`(s => s.backgroundColor + s.color)(getComputedStyle(document.querySelector(".primary")))`),
		"rgb(255, 212, 0)rgb(0, 0, 0)")
	menu := b.js(`[...document.querySelectorAll("nav a")].map(a => a.pathname).join(" ")`)
	for link := range strings.FieldsSeq(menu) {
		if text := b.visit(link).js("document.title + document.body.innerText"); strings.Contains(text, "Ambit") {
			t.Errorf("%s names Ambit:\n%s", link, text)
		}
	}
}

func TestServeRefusesABrandOrALoginURLThatItCannotUse(t *testing.T) {
	t.Parallel()
	for flag, value := range map[string]string{
		"--login-url":   "/login",
		"--brand-url":   "javascript:alert(1)",
		"--brand-color": "red; }",
		"--brand-logo":  writeFile(t, "logo.png", []byte("no image")),
	} {
		output, status := cli(t, "serve", "--db", sqlite(t), "--listen", "127.0.0.1:0", flag, value)
		equal(t, status, 2)
		contains(t, output, flag+" is ")
	}
}
