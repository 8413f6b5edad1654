package tests

import (
	"fmt"
	"net"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/chromedp/chromedp"

	"example.com/ambit/internal/inbound/web"
)

const driveExample = "../examples/drive"

// startDrive runs the example's one command, and returns the URLs of Drive, of Ambit and of Drive's MCP server.
func startDrive(t *testing.T) (drive, console, mcp string) {
	cmd := inPackage(t, driveExample, "bash", "run")
	addresses := []string{freeAddress(t), freeAddress(t), freeAddress(t)}
	cmd.Env = append(os.Environ(), "AMBIT="+built(t, "cmd/ambit"), "DRIVE_DATA="+t.TempDir(),
		"DRIVE_PORT="+strings.Split(addresses[0], ":")[1], "AMBIT_PORT="+strings.Split(addresses[1], ":")[1],
		"MCP_PORT="+strings.Split(addresses[2], ":")[1])
	var output syncBuffer
	cmd.Stdout, cmd.Stderr = &output, &output
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) } // it then stops its servers
	ok(t, cmd.Start())
	ended := make(chan struct{})
	go func() { _ = cmd.Wait(); close(ended) }()
	t.Cleanup(func() {
		<-ended
		if t.Failed() {
			t.Log(output.String())
		}
	})
	for _, address := range addresses {
		eventually(t, "the example listens", func() bool {
			select {
			case <-ended:
				t.Fatal("the example ended")
			default:
			}
			conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", address)
			return err == nil && conn.Close() == nil
		})
	}
	return "http://" + addresses[0], "http://" + addresses[1], "http://" + addresses[2] + "/mcp"
}

// send fills the fields, in pairs, of the form whose button has this text, and presses that.
func (b *tab) send(within, button string, pairs ...string) *tab {
	b.t.Helper()
	form := fmt.Sprintf(`[...document.querySelectorAll(%s)].find(e => e.textContent.trim() == %s).form`,
		quoted(within+" button"), quoted(button))
	for i := 0; i < len(pairs); i += 2 {
		b.js(fmt.Sprintf("%s.elements[%s].value = %s", form, quoted(pairs[i]), quoted(pairs[i+1])))
	}
	return b.click(within, button)
}

// unfold opens the menu whose summary has this text.
func (b *tab) unfold(text string) *tab {
	b.js(`[...document.querySelectorAll("summary")].find(e => e.textContent.includes(` + quoted(text) + `)).click()`)
	return b
}

func (b *tab) lacks(parts ...string) *tab {
	b.t.Helper()
	text := b.js("document.body.innerText")
	for _, part := range parts {
		if strings.Contains(text, part) {
			b.t.Fatalf("%q is in:\n%s", part, text)
		}
	}
	return b
}

func (b *tab) path() string { return b.js("location.pathname") }

// fetch makes a request that the page does not offer, and gives its status and text.
func (b *tab) fetch(method, path, form string) string {
	body := map[bool]string{true: "new URLSearchParams(" + quoted(form) + ")", false: "null"}[method == "POST"]
	return b.js(fmt.Sprintf(`fetch(%s, {method: %s, body: %s}).then(async r => r.status + " " + await r.text())`,
		quoted(path), quoted(method), body))
}

func (b *tab) inspect(name string) *tab {
	b.examine(name, "drive-"+name)
	b.look(1360, "light")
	return b
}

func TestTwoPeopleGoThroughEveryFeatureOfDrive(t *testing.T) {
	t.Parallel()
	nodeModule(t, "axe-core")
	program(t, "chromium", "chromium-browser", "google-chrome")
	drive, console, _ := startDrive(t)
	const ann, bob = "ann@example.com", "bob@example.com"
	const password, title = "a long password", "Q&A for the <launch>"
	site := &world{t: t, Site: &web.Site{BaseURL: drive}}
	a, b := openTab(t, site), openTab(t, site)

	// Each signs up, with a workspace of their own.
	a.visit("/").click("main", "Create an account").inspect("sign-up").
		send("main", "Start for free", "email", ann, "password", password, "workspace", "Northwind").
		shows("Northwind", "Team")
	home := a.path()
	b.visit("/signup").send("main", "Start for free", "email", bob, "password", password, "workspace", "Side project")
	b.visit(home).shows("Not found")

	// Ann writes in the team's folder, and in one of her own.
	newDocument := func(title, text string) string {
		a.unfold("New document").send("details[open]", "Create", "title", title)
		return a.send("main", "Save", "body", text).path()
	}
	a.click("main", "Team")
	handbook := newDocument("Handbook", "We write things down.")
	private := a.visit(home).unfold("New folder").send("details[open]", "Create", "name", "Private").path()
	salaries := newDocument("Salaries", "Not for everyone.")
	launch := a.visit(private).unfold("New folder").send("details[open]", "Create", "name", "Launch").path()
	plan := newDocument(title, "We ship on the first of March.\n\nThe press kit goes out a week before.")
	a.inspect("document").visit(launch).shows(title).inspect("folder")
	b.visit(plan).shows("You need access")

	// She shares one document. Bob becomes a guest, who sees that alone.
	a.visit(plan).click("main", "Share").send("dialog", "Add", "email", bob, "role", "drive.viewer").
		shows(bob, "Viewer")
	b.visit("/").unfold("").shows("Side project", "Northwind").visit(home).shows(title, "Can view").
		lacks("Handbook", "Salaries", "Manage access")
	b.click("main", title).shows("first of March").lacks("Save", "Share")
	for _, forged := range []string{plan, plan + "/delete", plan + "/share", home + "/folders", home + "/manage-access"} {
		contains(t, b.fetch("POST", forged, "title=Mine&name=Mine&role=drive.owner&email="+bob), "403 ")
	}

	// As a teammate he gets the team's folder. As an editor of a folder he can share, but cannot make an owner.
	a.visit(home).click("nav", "People").shows("Guest").send("main", "Add teammate", "email", bob).
		lacks("Guest\n").inspect("people")
	a.visit(launch+"?share").send("dialog", "Add", "email", bob, "role", "drive.editor")
	b.visit("/").unfold("").load(chromedp.Click(`.switcher [href="`+home+`"]`)).
		shows("Handbook", title, "Launch").lacks("Salaries", "Can view")
	b.visit(home + "?search=HAND").shows("Handbook").lacks(title)
	b.visit(plan).send("main", "Save", "body", "We ship on the second of March.").shows("Edited by " + bob)
	equal(t, b.click("main", "Share").js(`[...document.querySelectorAll("option")].map(e => e.text)`), "Viewer,Editor")
	contains(t, b.fetch("POST", plan+"/share", "role=drive.owner&email="+bob), "403 ")
	a.visit(home).inspect("home").visit(launch+"?share").click(`dialog form:has([value="`+bob+`"])`, "Remove")
	b.visit(launch).shows("You need access")
	a.visit(private+"?share").click("dialog", "Let everyone in the workspace view")
	b.visit(salaries).shows("Not for everyone.")

	// A public link works for someone who is not signed in, until it is turned off.
	link := a.visit(plan+"?share").click("dialog", "Create link").shows("from Private").inspect("share").
		js(`document.querySelector(".link").value`)
	b.click("aside", "Sign out").load(chromedp.Navigate(link)).
		shows("Shared by public link", "second of March").inspect("public")
	b.visit(handbook).shows("Welcome back")
	a.click("dialog", "Turn off")
	b.load(chromedp.Navigate(link)).send("main", "Sign in", "email", bob, "password", "wrong password").
		shows("is wrong")
	b.send("main", "Sign in", "email", bob, "password", password).shows("second of March")

	// The free plan lacks export, and only an owner can change the plan.
	b.click("main", "Export").shows("Upgrade to do this", "pro").inspect("upgrade").
		click("main", "See the plans").shows("An owner can switch")
	contains(t, b.fetch("POST", home+"/plan", "plan=pro"), "403 ")
	a.visit(home).click("nav", "Plan").inspect("plan").click("main", "Switch to Pro").shows("You are on Pro")
	contains(t, b.fetch("GET", plan+"/export", ""), "200 # "+title, "second of March")

	// The console has Drive's name, and what Ann does there holds in Drive.
	a.click("nav", "Manage access").shows("Northwind", "Back to Drive").lacks("Ambit").inspect("console")
	people := a.click("nav", "People").path()
	a.click("table", bob).click("main", "Suspend").confirm()
	b.visit(handbook).shows("You need access")
	a.click("header", "← Back to Drive").visit(salaries).click("main", "Delete").shows("Handbook").lacks("Salaries")

	// The console sends someone whom it does not know through Drive's sign-in, and back.
	own := b.visit("/").unfold("").click(".switcher", "New workspace").
		send("main", "Create workspace", "workspace", "Band").path()
	ownPeople := console + strings.Replace(people, home[len("/w/"):], own[len("/w/"):], 1)
	b.click("aside", "Sign out").load(chromedp.Navigate(ownPeople)).
		send("main", "Sign in", "email", bob, "password", password).shows("Band", "Back to Drive")
	equal(t, b.js("location.href"), ownPeople)
}

func TestDrivesAuthorizationIsOneFileOf150LinesAtMost(t *testing.T) {
	if lines := strings.Count(textOf(driveExample+"/src/access.ts"), "\n"); lines == 0 || lines > 150 {
		t.Errorf("access.ts has %d lines", lines)
	}
	for _, line := range strings.Split(textOf(driveExample+"/src/*/*.ts")+textOf(driveExample+"/src/store.ts")+textOf(driveExample+"/src/mcp.ts"), "\n") {
		if strings.Contains(line, "@ambit/sdk") && !strings.HasPrefix(line, "import type ") {
			t.Errorf("another file uses the SDK: %s", line)
		}
	}
}

func TestDrivesCatalogIsCurrent(t *testing.T) {
	t.Parallel()
	if cliOK(t, "gen", "typescript", "-f", driveExample+"/access.yaml")+"\n" != textOf(driveExample+"/src/catalog.ts") {
		t.Error("examples/drive/src/catalog.ts is stale: run scripts/generate")
	}
}
