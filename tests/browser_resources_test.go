package tests

import (
	"fmt"
	"html"
	"net/url"
	"regexp"
	"strings"
	"testing"
)

const (
	// The owner of the tenant, an editor through a group, a reader, and an end user who owns a folder.
	driveOwner, driveEditor = "ines@example.com", "eli@example.com"
	driveReader, driveGuest = "rae@example.com", "gus@example.com"

	driveRoot = "/t/drive"
)

const consoleDrive = `
ambit: 1
catalog:
  actions: [page.read, page.write]
  types:
    shelf: {parents: [shelf]}
    page: {parents: [shelf]}
  roles:
    wiki.reader: {tier: resource, permissions: [page.read], service_accounts: true, requestable: true}
    wiki.editor: {tier: resource, includes: [wiki.reader], permissions: [page.write, ambit.resource.share]}
    wiki.keeper: {tier: resource, includes: [wiki.editor], permissions: [ambit.resource.manage]}
tenants:
  drive:
    members:
      ines@example.com: {}
      eli@example.com: {}
      rae@example.com: {}
      ada@example.com: {}
      pia@example.com: {}
      gus@example.com: {kind: end_user}
    projects: {site: {}}
    service_accounts: {crawler: {project: site}}
    groups: {writers: {users: [eli@example.com]}}
    resources:
      shelf/guides: {project: site}
      shelf/drafts: {parent: shelf/guides}
      shelf/pay: {parent: shelf/guides, restricted: true}
      page/setup: {parent: shelf/drafts}
      page/welcome: {parent: shelf/guides}
      shelf/notices: {}
      shelf/gus: {}
      shelf/gus-old: {parent: shelf/gus}
      page/recipe: {parent: shelf/gus}
    bindings:
      - {user: ines@example.com, role: tenant_owner}
      - {user: ada@example.com, role: tenant_admin}
      - {user: pia@example.com, role: project_owner, project: site}
      - {group: writers, role: wiki.editor, resource: shelf/guides}
      - {group: writers, role: wiki.editor, resource: shelf/notices}
      - {user: gus@example.com, role: wiki.keeper, resource: shelf/gus}
      - {user: rae@example.com, role: wiki.reader, resource: page/welcome}
      - {everyone: members, role: wiki.reader, resource: shelf/notices}
      - {everyone: public, role: wiki.reader, resource: page/welcome}
    policy: {values: {authorization.public_sharing: true}}
`

func openDrive(t *testing.T) *tab {
	b := openDemo(t)
	b.apply(consoleDrive)
	return b
}

// enterDrive signs in, and opens the Resources page from the menu.
func (b *tab) enterDrive(user string) *tab {
	b.t.Helper()
	b.visit("/signin").js(`document.querySelector("#user").value = ` + quoted(user))
	return b.click("main", "Sign in").visit(driveRoot).click("nav", "Resources")
}

func pageOfResource(name string) string { return driveRoot + "/resources/" + url.PathEscape(name) }

func (b *tab) onDrive(user, action, resource string) string {
	b.t.Helper()
	return b.check(user, action, "tenant", "drive", "resource", resource)
}

// texts joins the text of all that a selector finds.
func (b *tab) texts(selector string) string {
	b.t.Helper()
	return b.js(`[...document.querySelectorAll(` + quoted(selector) + `)].map(e => e.textContent.trim()).join("|")`)
}

func cardRows(title string) string { return `[aria-label="` + title + `"] tbody tr` }

func (b *tab) firstColumn(title string) string {
	b.t.Helper()
	return b.js(`[...document.querySelectorAll(` + quoted(cardRows(title)) +
		`)].map(row => row.cells[0].firstChild.textContent).join("|")`)
}

func (b *tab) formsOffered() string {
	return b.js(`[...document.querySelectorAll("main [data-form]")].map(f => f.dataset.form).join(" ")`)
}

func (b *tab) rolesOffered(form string) string {
	return b.js(`[...document.querySelectorAll("[data-form=` + form + `] datalist option")].map(o => o.value)`)
}

func TestResourcesInTheBrowser(t *testing.T) {
	t.Parallel()
	b := openDrive(t)
	for _, story := range []struct {
		name, user string
		run        func(*tab)
	}{
		{"the tree is walked and searched", driveOwner, walkTheTree},
		{"shares read plainly on the other pages", driveOwner, readSharesElsewhere},
		{"a check takes a parent and a visitor", driveOwner, checkInTheTree},
		{"an editor shares within their ceiling", driveEditor, shareAsEditor},
		{"a reader gives up a share and asks for another", driveReader, askForAResource},
		{"an end user keeps their own shelf", driveGuest, keepAShelf},
		{"a name stays text", driveOwner, keepResourceNames},
		{"a shelf is stored, and moved between projects", driveOwner, moveBetweenProjects},
		{"a resource role is made and shared", driveOwner, makeAResourceRole},
	} {
		t.Run(story.name, func(t *testing.T) {
			b.t = t
			story.run(b.enterDrive(story.user))
		})
	}
}

func walkTheTree(b *tab) {
	equal(b.t, b.firstColumn("Top of the tree"), "shelf/guides|shelf/gus|shelf/notices")
	b.click("table", "shelf/guides")
	equal(b.t, b.firstColumn("Inside it"), "page/welcome|shelf/drafts|shelf/pay")
	b.click("table", "shelf/drafts").click("table", "page/setup")
	equal(b.t, b.texts(".trail li"), "shelf/guides|shelf/drafts|page/setup")
	contains(b.t, b.texts(cardRows("Who has access")), "writers", "wiki.editor", "shelf/guides")
	equal(b.t, b.texts(cardRows("Who has access")+" button"), "")
	b.visit(pageOfResource("shelf/pay")).shows("It is restricted", "It is shared with nobody")
	b.visit(driveRoot + "/resources?find-top-of-the-tree=SETUP").shows("in shelf/drafts")
	equal(b.t, b.firstColumn("Top of the tree"), "page/setup")

	for i := range 26 {
		leaf := obj{"name": fmt.Sprintf("page/n%02d", i), "parent": "shelf/notices"}
		b.as(driveOwner).do("POST /v1/tenants/drive/resources", leaf).is(201)
	}
	b.visit(pageOfResource("shelf/notices")).click("main", "Next page")
	equal(b.t, b.firstColumn("Inside it"), "page/n25")
}

func readSharesElsewhere(b *tab) {
	b.visit(driveRoot + "/people/" + driveEditor).shows("2 resources")
	contains(b.t, b.texts(".graph .group"), "The public", "All members", "writers")
	equal(b.t, b.texts(cardRows("Roles held")+" button"), "")
	b.click("table", "shelf/guides").shows("Who has access")
	b.visit(driveRoot + "/roles/wiki.reader")
	contains(b.t, b.texts(cardRows("Holders")), "All members", "The public", "page/welcome")
	b.visit(driveRoot + "/groups/writers?find-roles-it-holds=notices")
	equal(b.t, b.firstColumn("Roles it holds"), "wiki.editor")
	b.click("table", "shelf/notices").shows("All members")
	equal(b.t, b.visit(driveRoot+"/projects/site").firstColumn("Resources"), "shelf/guides")
	b.visit(driveRoot+"/matrix").click(".chips", "resource roles").shows("wiki.keeper")
}

func checkInTheTree(b *tab) {
	ask := func(pairs ...string) *tab {
		return b.click("nav", "Check").submit("ask", append(pairs, "action", "page.read")...)
	}
	equal(b.t, ask("user", driveEditor, "resource", "page/new").texts(".verdict .badge"), "deny")
	ask("user", driveEditor, "resource", "page/new", "parent", "shelf/drafts")
	equal(b.t, b.texts(".verdict .badge"), "allow")
	equal(b.t, ask("anonymous", "on", "resource", "page/setup").texts(".verdict .badge"), "deny")
	ask("resource", "page/welcome")
	contains(b.t, b.texts(`tr:has(a[href*="user=eli"])`), "writers, The public")
	b.shows("Anyone who is not signed in").click(`tr:has(a[href*="anonymous=on"])`, "Why")
	equal(b.t, b.texts(".verdict .badge"), "allow")
}

func shareAsEditor(b *tab) {
	equal(b.t, b.firstColumn("Shared with me"), "shelf/guides|shelf/notices")
	b.visit(pageOfResource("shelf/pay")).shows("You may not do that")
	b.visit(driveRoot+"/resources?find-what-i-can-share=setup").click("table", "page/setup")
	equal(b.t, b.formsOffered(), "share")
	equal(b.t, b.rolesOffered("share"), "wiki.editor,wiki.reader")
	b.submit("share", "user", driveReader, "role", "wiki.keeper").shows("Nothing was saved")
	b.submit("share", "role", "wiki.reader", "expires_at", "7d").confirm(driveReader, "page.read", "page/setup")
	contains(b.t, b.shows("You granted").texts(cardRows("Who has access")), driveReader, "until")
	equal(b.t, b.onDrive(driveReader, "page.read", "page/setup"), "allow")
	b.click("table", "End").confirm(driveReader, "page.read")
	equal(b.t, b.onDrive(driveReader, "page.read", "page/setup"), "membership_missing")
	b.submit("share", "service_account", "crawler", "role", "wiki.reader").confirm("crawler", "page.read")
	equal(b.t, b.shows("crawler").texts(`main a[href*="/accounts/"]`), "")
}

func askForAResource(b *tab) {
	equal(b.t, b.firstColumn("Shared with me"), "page/welcome")
	equal(b.t, b.texts("table a")+b.formsOffered(), "")
	b.click("table", "Give up").confirm().shows("Nothing is shared with you")
	b.click("nav", "Profile").
		submit("request", "role", "wiki.reader", "resource", "shelf/drafts", "reason", "To review").shows("pending")
	equal(b.t, b.enterDrive(driveGuest).firstColumn("Requests waiting for an answer"), "")
	b.enterDrive(driveEditor)
	contains(b.t, b.texts(cardRows("Requests waiting for an answer")), driveReader, "shelf/drafts", "To review")
	b.click("table", "Approve").confirm(driveReader, "page.read").shows("approved the request of wiki.reader")
	equal(b.t, b.onDrive(driveReader, "page.read", "page/setup"), "allow")
}

func keepAShelf(b *tab) {
	b.click("table", "shelf/gus").click("table", "page/recipe")
	equal(b.t, b.formsOffered(), "share publish move remove")
	equal(b.t, b.rolesOffered("publish"), "drive.reader,wiki.reader")
	b.submit("share", "everyone", "on", "role", "wiki.reader").shows("someone else (3)")
	equal(b.t, strings.Contains(b.texts("main"), driveEditor), false)
	b.confirm("page.read").shows("All members")
	b.submit("publish", "role", "wiki.reader").confirm("Anyone who is not signed in").shows("The public")
	equal(b.t, b.onDrive("stranger@example.com", "page.read", "page/recipe"), "allow")

	b.submit("move", "parent", "shelf/notices").shows("Nothing was saved")
	b.submit("move", "parent", "shelf/gus-old").confirm().shows("resource page/recipe")
	equal(b.t, b.texts(".trail li"), "shelf/gus|shelf/gus-old|page/recipe")
	b.click("main", "Restrict").confirm(driveGuest, "ambit.resource.manage").shows("resource page/recipe", "Shared with me")
	equal(b.t, b.onDrive(driveGuest, "page.write", "page/recipe"), "permission_denied")
	b.enterDrive(driveOwner).visit(pageOfResource("page/recipe")).click("main", "Lift the restriction").
		confirm(driveGuest).click("nav", "Audit").shows("moved to shelf/gus-old", "restriction lifted")

	b.enterDrive(driveGuest).visit(pageOfResource("shelf/gus-old")).submit("remove").shows("It is not empty")
	b.submit("remove", "recursive", "on").confirm("removed the resource page/recipe").shows("removed the resource")
	equal(b.t, b.texts("h1"), "shelf/gus")
	b.as(driveOwner).get("/v1/tenants/drive/resources/page%2Frecipe").is(404)
}

func keepResourceNames(b *tab) {
	for _, name := range []string{`page/<script>document.title="run"</script>`, "page/../a//b?c=%2F#d é+&", "page/.."} {
		b.visit(pageOfResource("shelf/drafts")).submit("new-resource", "resource", name).confirm().shows("You stored")
		b.click(".trail", "shelf/drafts").click("table", name).
			submit("share", "user", driveGuest, "role", "wiki.reader").confirm(name).shows("You granted")
		equal(b.t, b.texts("h1"), name)
		equal(b.t, b.js(`document.querySelectorAll("main script").length`), "0")
		equal(b.t, b.onDrive(driveGuest, "page.read", name), "allow")
		equal(b.t, b.click(".head", "Check").js(`document.querySelector("[name=resource]").value`), name)
	}
	b.click("nav", "Resources").submit("new-resource", "resource", "shelf/x", "parent", "page/setup")
	equal(b.t, b.shows("does not take a parent").js(`document.querySelector("[aria-invalid]").name`), "parent")
}

func moveBetweenProjects(b *tab) {
	b.submit("new-resource", "resource", "shelf/new", "project", "site").confirm().shows("You stored the resource shelf/new")
	equal(b.t, b.texts("h1, .facts dd"), "shelf/new|site|inherits")
	b.submit("move").shows("It is there already")
	b.submit("move", "parent", "shelf/gus").confirm(driveGuest, "page.write")
	equal(b.t, b.texts(".trail li, .facts dd"), "shelf/gus|shelf/new|none|inherits")
	b.submit("move", "parent", "", "project", "site").confirm(driveGuest, "page.write")
	equal(b.t, b.texts(".trail li, .facts dd"), "site|inherits")
	equal(b.t, b.onDrive(driveGuest, "page.write", "shelf/new"), "membership_missing")
}

func makeAResourceRole(b *tab) {
	b.click("nav", "Roles").submit("new-role", "key", "scribe", "tier", "resource", "permissions", "page.write").
		visit(pageOfResource("shelf/pay")).submit("share", "group", "writers", "role", "scribe").confirm(driveEditor)
	equal(b.t, b.onDrive(driveEditor, "page.write", "shelf/pay"), "allow")
}

func TestEveryLinkAmongResourcesOpensForWhomItIsOffered(t *testing.T) {
	t.Parallel()
	w, links := start(t, sqlite(t), dev), regexp.MustCompile(`href="(/t/drive[^"?]*)"`)
	w.apply(consoleDrive)
	for user, reaches := range map[string]string{
		driveOwner:  pageOfResource("shelf/pay"),
		driveEditor: pageOfResource("page/setup"),
		driveGuest:  pageOfResource("page/recipe"),
		driveReader: driveRoot + "/resources",

		"ada@example.com": pageOfResource("shelf/gus-old"),
		"pia@example.com": pageOfResource("shelf/pay"),
	} {
		browser, seen := w.visitor(""), map[string]bool{}
		pages := []*answer{browser.post(browser.get("/signin"), "/signin/dev", "user", user)}
		for ; len(pages) > 0; pages = pages[1:] {
			for _, link := range links.FindAllStringSubmatch(pages[0].is(200, "</html>").body, -1) {
				if path := html.UnescapeString(link[1]); !seen[path] {
					seen[path], pages = true, append(pages, browser.get(path))
				}
			}
		}
		if !seen[reaches] {
			t.Errorf("no link leads %s to %s", user, reaches)
		}
	}
}

// With AMBIT_SCREENSHOTS set to a directory, this also saves every page there.
func TestTheResourcePagesAreAccessibleInEveryLook(t *testing.T) {
	t.Parallel()
	b := openDrive(t)
	long := obj{"name": "page/" + strings.Repeat("long", 100), "parent": "shelf/drafts"}
	b.as(driveOwner).do("POST /v1/tenants/drive/resources", long).is(201)
	examine := func(name string) { b.examine(name, name) }
	b.enterDrive(driveOwner)
	examine("tree")
	for name, path := range map[string]string{
		"shelf":     pageOfResource("shelf/drafts"),
		"page":      pageOfResource("page/welcome"),
		"long-name": pageOfResource(long["name"].(string)),
		"person":    driveRoot + "/people/" + driveEditor,
		"who-can":   driveRoot + "/check?action=page.read&resource=page/welcome",
	} {
		equal(t, b.visit(path).texts("[role=alert]"), "")
		examine(name)
	}
	b.enterDrive(driveGuest)
	examine("shared-with-me")
	b.click("table", "shelf/gus").submit("remove").shows("It is not empty")
	examine("refused-removal")
}
