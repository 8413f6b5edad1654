package tests

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"

	"example.com/ambit/internal/demo"
	"example.com/ambit/internal/inbound/web"
	"example.com/ambit/internal/service"
)

// A tab is a real Chromium on the demo.
type tab struct {
	*world
	ctx context.Context
}

func openDemo(t *testing.T) *tab {
	w := start(t, sqlite(t), dev, func(site *web.Site, _ *service.Options) { site.Cast = demo.Cast })
	must(demo.Seed(t.Context(), w.Service))
	return openTab(t, w).visit("/").shows("Overview", "olivia@example.com")
}

func openTab(t *testing.T, w *world) *tab {
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(program(t, "chromium", "chromium-browser", "google-chrome")),
		chromedp.Flag("disable-component-update", true), chromedp.Flag("host-resolver-rules",
			"MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"), chromedp.WSURLReadTimeout(2*time.Minute))
	if os.Geteuid() == 0 {
		options = append(options, chromedp.NoSandbox)
	}
	ctx, stop := context.WithTimeout(t.Context(), 10*time.Minute)
	t.Cleanup(stop)
	ctx, stop = chromedp.NewExecAllocator(ctx, options...)
	t.Cleanup(stop)
	ctx, stop = chromedp.NewContext(ctx)
	t.Cleanup(stop)
	b := &tab{w, ctx}
	b.look(1360, "light")
	return b
}

func (b *tab) look(width int64, scheme string) {
	ok(b.t, chromedp.Do(b.ctx, chromedp.EmulateViewport(width, 800)))
	must(chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
		Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}},
	}))
}

func (b *tab) js(expression string) string {
	b.t.Helper()
	text, err := chromedp.Run(b.ctx,
		chromedp.Evaluate[string]("(async () => String(await ("+expression+")))()", chromedp.EvalAwaitPromise))
	ok(b.t, err)
	return text
}

func (b *tab) load(step chromedp.Action[chromedp.Void]) *tab {
	b.t.Helper()
	_, err := chromedp.RunResponse(b.ctx, step)
	ok(b.t, err)
	return b
}

func (b *tab) visit(path string) *tab { return b.load(chromedp.Navigate(b.BaseURL + path)) }

func (b *tab) shows(parts ...string) *tab {
	b.t.Helper()
	contains(b.t, b.js("document.body.innerText"), parts...)
	return b
}

func quoted(text string) string { return string(must(json.Marshal(text))) }

// click presses the first link or button within a selector that has this text.
func (b *tab) click(within, text string) *tab {
	b.t.Helper()
	if within == "nav" && b.js(`!!document.querySelector(".opener")?.checkVisibility()`) == "true" {
		ok(b.t, chromedp.Do(b.ctx, chromedp.Click(".opener"))) // on a phone the menu is closed
	}
	found := b.js(
		fmt.Sprintf(
			`[...document.querySelectorAll(%s)].find(e => e.textContent.trim() == %s)?.setAttribute("data-press", "") ?? document.querySelectorAll("[data-press]").length`,
			quoted(within+" :is(a, button)"), quoted(text)))
	if found != "1" {
		b.t.Fatalf("%q is not offered on:\n%s", text, b.js("document.body.innerText"))
	}
	return b.load(chromedp.Click("[data-press]"))
}

// submit fills a form's fields, in pairs, and sends it.
func (b *tab) submit(form string, pairs ...string) *tab {
	b.t.Helper()
	within := `[data-form="` + form + `"]`
	b.js(`document.querySelector(` + quoted(within) + `).closest("details")?.setAttribute("open", "")`)
	for i := 0; i < len(pairs); i += 2 {
		equal(b.t,
			b.js(fmt.Sprintf(
				`(f => (f.type == "checkbox" ? f.checked = true : f.value = %s, f.value))(document.querySelector(%s).elements.namedItem(%s))`, quoted(pairs[i+1]), quoted(within), quoted(pairs[i]))), pairs[i+1])
	}
	return b.load(chromedp.Click(within + " .submit button"))
}

func (b *tab) confirm(preview ...string) *tab {
	b.t.Helper()
	return b.shows(append(preview, "Nothing has been saved yet")...).click("main", "Confirm")
}

func (b *tab) become(user string) *tab {
	b.js(`document.querySelector("#persona").value = ` + quoted(user))
	return b.click(".dev", "Switch")
}

func TestInTheBrowser(t *testing.T) {
	t.Parallel()
	b := openDemo(t)
	for _, story := range []struct {
		name string
		run  func(*tab)
	}{
		{"an owner finds the path in a person's graph", findThePath},
		{"drift is mapped from its chip", mapDrift}, {"a role is edited and upgraded", upgradeARole},
		{"a request is approved and expires", requestARole}, {"what is not offered is refused", forgeForms},
		{"a refused form keeps its text, and text stays text", keepText},
		{"roles are set by choice and check box", chooseRoles},
	} {
		t.Run(story.name, func(t *testing.T) {
			b.t = t
			story.run(b.visit("/").become(olivia))
		})
	}
}

func findThePath(b *tab) {
	b.click("nav", "People").submit("invite", "user", "nina@example.com", "name", "Nina").confirm().
		shows("Pass on this link", "/signin?tenant=acme")
	b.click("nav", "Groups").submit("new-group", "name", "Designers").
		click("table", "designers").submit("add-member", "user", "nina@example.com").confirm()
	b.click("nav", "Groups").click("table", "on-call").submit("add-member", "group", "designers").
		confirm("once they accept their invitation").shows("You put designers in on-call")
	b.submit("grant", "role", "auditor").confirm().shows("You granted auditor@1 for on-call")
	b.become("ops@example.com").visit("/signin").js(`document.querySelector("#user").value = "nina@example.com"`)
	b.click("main", "Sign in").shows("Your access").become(olivia)
	b.click("nav", "People").click("table", "nina@example.com").shows("active", "designers → on-call")
	equal(b.t, b.js(`[...document.querySelectorAll(".node > :first-child")].map(e => e.textContent).sort()`),
		"auditor,deployer,designers,nina@example.com,on-call")
	equal(b.t, b.texts(".graph > li > ul > li > ul > li > ul > li > .role > a"), "deployer|auditor")
}

func mapDrift(b *tab) {
	equal(b.t, b.check(pat, "deploy.run"), "permission_denied")
	b.click("nav", "Mapping").click(".chips", "Data Science").submit("map", "role", "deployer").
		confirm(pat, "deploy.run").shows("granted deployer", "No value that was seen at sign-in is waiting")
	equal(b.t, b.check(pat, "deploy.run"), "allow")
}

func upgradeARole(b *tab) {
	ask := func() string { return b.check(carol, "github.repo.delete", "resource", "server/github-mcp") }
	b.click("nav", "Roles").click("table", "pr_writer").
		submit("edit-role", "permissions", "github.repo.delete").confirm().shows("holders stay on their version")
	equal(b.t, b.js(`["good", "bad"].map(tone => document.querySelector("tbody tr .codes." + tone).innerText.trim())`),
		"github.repo.delete,github.pr.write")
	b.click("table", "Upgrade to 2").shows(carol, alice)
	equal(b.t, ask(), "permission_denied")
	b.confirm("github.repo.delete").shows("upgraded")
	equal(b.t, ask(), "allow")
}

func requestARole(b *tab) {
	moments := []time.Time{time.Now()}
	b.become(alice).click("nav", "Profile").submit("request", "role", "core.analyst", "duration", "2s", "reason",
		"A <b>quick</b> report").shows("pending")
	b.become(adam).shows("A <b>quick</b> report").click("tr:has(a[href*=alice])", "Approve").
		confirm(alice, "core.report.write").shows("approved the request of core.analyst")
	approved := b.as(adam).get(acme + "/bindings?role=core.analyst&user=" + alice).at("items/0/expires_at")
	eventually(b.t, "it has expired", func() bool { return b.check(alice, "core.report.write") == "permission_denied" })
	moments = append(moments, must(time.Parse(time.RFC3339, approved)).Add(-time.Millisecond), time.Now())
	for i, want := range []string{"deny", "allow", "deny"} {
		b.click("nav", "Check").
			submit("ask", "user", alice, "action", "core.report.write", "at", moments[i].UTC().Format(time.RFC3339Nano))
		equal(b.t, b.js(`document.querySelector(".verdict .badge").innerText`), want)
	}
	contains(b.t,
		b.visit("/t/acme/people/"+alice).
			js(`[...document.querySelectorAll("section")].find(s => s.innerText.startsWith("Timeline")).querySelector("tbody tr").innerText`), "core.analyst", adam)
}

func forgeForms(b *tab) {
	page := "/t/acme/people/" + vic
	offered := func() bool {
		return strings.Contains(b.visit(page).js(`document.querySelector("main").innerHTML`), "tenant_owner")
	}
	equal(b.t, offered(), true)
	token := b.js(`document.querySelector("[name=token]").value`)
	elsewhere := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = fmt.Fprintf(w,
			`<!doctype html><form method=post action="%s"><input name=token value=%s><input name=do value=grant><input name=role value=tenant_owner><button>Go</button></form>`, b.BaseURL+page, token)
	}))
	defer elsewhere.Close()
	equal(b.t, b.during(func() {
		b.load(chromedp.Navigate(elsewhere.URL)).click("form", "Go").shows("came from another site")
		b.become(adam)
		equal(b.t, offered(), false)
		b.submit("grant", "role", "tenant_owner").shows("holds what you lack")
	}), "")
}

func keepText(b *tab) {
	const name = `<script>document.title="run"</script>`
	b.click("nav", "Groups").submit("new-group", "name", name, "slug", "Not A Slug").shows("Nothing was saved")
	equal(b.t, b.js(`[document.querySelector("[name=name]").value, document.querySelector("[aria-invalid]").name]`),
		name+",slug")
	for _, user := range []string{name, "=1+1"} {
		b.click("nav", "People").submit("invite", "user_id", user, "active", "on").confirm().
			click("table", user).submit("grant", "role", "auditor").confirm(user)
		equal(b.t, b.texts(".graph .person"), user+" active")
		equal(b.t, b.js(`document.querySelectorAll("main script").length`), "0")
	}
	b.click("nav", "Audit").shows("granted auditor@1 for " + name)
	b.as(olivia).get(acme+"/access-report").is(200, "user,'=1+1,")
}

func chooseRoles(b *tab) {
	b.visit("/t/acme/people/" + adam).
		js(`["tenant_member", "core.admin", "deployer"].map(key => document.querySelector("[data-form=roles] [value='" + key + "']").click())`)
	b.submit("roles").confirm("core.settings.write", "tenant.role.assign").shows("You added 3 grants and revoked tenant_admin")
	equal(b.t, b.rolesOf(adam), "core.admin deployer tenant_member")
}

var consolePages = strings.Fields(
	`/t/acme /t/acme/people /t/acme/people/alice@example.com /t/acme/groups /t/acme/groups/engineering /t/acme/groups/support /t/acme/roles /t/acme/roles/auditor
	/t/acme/matrix /t/acme/webhooks /t/acme/mapping /t/acme/check /t/acme/check?user=carol@example.com&action=core.report.read /t/acme/check?user=alice@example.com&action=deploy.run&resource=server/deploy-mcp
	/t/acme/check?action=storage.read&project=web /t/acme/projects /t/acme/projects/web /t/acme/accounts/ci /t/acme/agents /t/acme/servers /t/acme/servers/github-mcp?user=alice@example.com /t/acme/policies
	/t/acme/connections /t/acme/connections/sso /t/acme/connections/okta?test=yes /t/acme/audit /t/acme/audit?log=decisions /t/acme/profile /t/acme/groups/missing /signin?tenant=acme /signin/link`)

var platformPages = strings.Fields(
	"/platform /platform/users /platform/access /platform/groups /platform/roles /platform/keys /platform/policies " +
		"/platform/servers /platform/plans /platform/tenants/acme /platform/users/alice@example.com /platform/connections /platform/opa /platform/audit /profile")

// examine checks the page in every look. With AMBIT_SCREENSHOTS set to a directory, it also saves each there.
func (b *tab) examine(name, file string) {
	axe := string(must(os.ReadFile(filepath.Join(nodeModule(b.t, "axe-core"), "axe.min.js"))))
	must(chromedp.Run(b.ctx, chromedp.Evaluate[bool](axe+";true")))
	for _, width := range []int64{1360, 390} {
		for _, scheme := range []string{"light", "dark"} {
			b.look(width, scheme)
			faults := b.js(
				`axe.run().then(r => r.violations.filter(v => ["serious", "critical"].includes(v.impact)).map(v => v.id + " " + v.nodes[0].html))`)
			if wide := b.js(`document.documentElement.scrollWidth > innerWidth`); faults != "" || wide != "false" {
				b.t.Errorf("%s, %d wide, %s: scrolls sideways: %s; faults: %s", name, width, scheme, wide, faults)
			}
			if dir := os.Getenv("AMBIT_SCREENSHOTS"); dir != "" {
				ok(b.t, os.WriteFile(filepath.Join(dir, fmt.Sprintf("%d-%s-%s.png", width, scheme, file)),
					must(chromedp.Run(b.ctx, chromedp.FullScreenshot(100))), 0o600))
			}
		}
	}
}

func TestEveryPageIsAccessibleInEveryLook(t *testing.T) {
	t.Parallel()
	b, count := openDemo(t), 0
	b.scim("okta")
	examine := func(name string) {
		b.examine(name, fmt.Sprintf("%02d", count))
		count++
	}
	visitAll := func(paths []string) {
		for _, path := range paths {
			if title := b.visit(path).js("document.title"); strings.Contains(title, "did not work") ||
				strings.Contains(title, "may not") || title == "" {
				t.Errorf("%s: %s", path, b.js("document.body.innerText"))
			}
			examine(path)
		}
	}
	visitAll(consolePages)
	b.visit("/t/acme/groups/staff").submit("grant", "role", "auditor")
	examine("a preview")
	examine(b.visit("/t/acme/groups/on-call").click("table", "Edit").texts("h1"))
	b.visit("/t/acme/groups").submit("new-group", "name", "Staff")
	examine("a refused form")
	b.visit("/t/acme/profile").submit("new-key", "name", "laptop").confirm().shows("ambit_pat_")
	examine("a new secret")
	b.become(alice)
	visitAll([]string{b.flow(alice).authorize().Request.URL.RequestURI(), "/t/acme/profile"})
	b.become(root)
	visitAll(platformPages)
}

func TestEveryMenuEntryOpensForWhomItIsOffered(t *testing.T) {
	t.Parallel()
	w, links := start(t, sqlite(t), dev), regexp.MustCompile(`href="(/(?:t|platform|profile)[^"?]*)"`)
	must(demo.Seed(t.Context(), w.Service))
	for _, persona := range demo.Cast {
		browser, seen := w.visitor(""), map[string]bool{}
		for pages := []*answer{
			browser.post(browser.get("/signin"), "/signin/dev", "user", persona.User),
		}; len(pages) > 0; pages = pages[1:] {
			contains(t, pages[0].Header.Get("Content-Security-Policy"), "script-src 'self';")
			for _, link := range links.FindAllStringSubmatch(pages[0].is(200, "</html>").body, -1) {
				if !seen[link[1]] {
					seen[link[1]], pages = true, append(pages, browser.get(link[1]))
				}
			}
		}
		equal(t, len(seen) > 2, true)
	}
}

// With -update, this also takes the pictures again.
func TestThePagesInTheREADMEShowWhatItSays(t *testing.T) {
	t.Parallel()
	b := openDemo(t)
	picture := func(name string, texts ...string) {
		b.shows(texts...)
		if *update {
			ok(t, os.WriteFile("../docs/images/"+name+".png",
				must(chromedp.Run(b.ctx, chromedp.CaptureScreenshot())), 0o600))
		}
	}
	b.visit("/t/acme/people/" + alice)
	picture("person", "on-call", "deployer", "needs MFA")
	b.visit("/t/acme/groups/on-call").submit("add-member", "group", "engineering")
	picture("preview", carol, "deploy.run")
	b.look(1360, "dark")
	b.visit("/t/acme/check?user=alice@example.com&action=deploy.run&resource=server/deploy-mcp")
	picture("check", "on-call", "MFA")
}
