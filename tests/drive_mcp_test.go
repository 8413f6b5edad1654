package tests

import (
	"net/http"
	"net/http/httptest"
	"path"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/modelcontextprotocol/go-sdk/mcp"

	"example.com/ambit/internal/inbound/web"
)

func TestAnAgentUsesDriveFromItsURLAloneAndDoesNoMoreThanItsPerson(t *testing.T) {
	t.Parallel()
	nodeModule(t, "axe-core")
	program(t, "chromium", "chromium-browser", "google-chrome")
	drive, _, url := startDrive(t)
	const ann, bob, password = "ann@example.com", "bob@example.com", "a long password"
	site := &world{t: t, Site: &web.Site{BaseURL: drive}}
	a, b := openTab(t, site), openTab(t, site)
	a.visit("/signup").send("main", "Start for free", "email", ann, "password", password, "workspace", "Northwind")
	b.visit("/signup").send("main", "Start for free", "email", bob, "password", password, "workspace", "Side project")
	team := a.click("main", "Team").path()
	newDocument := func(title string) string {
		return a.visit(team).unfold("New document").send("details[open]", "Create", "title", title).path()
	}
	plan, salaries := newDocument("Plan"), newDocument("Salaries")
	a.visit(plan+"?share").send("dialog", "Add", "email", bob, "role", "drive.owner")

	// Bob signs in at Drive, picks one of his two workspaces, and at first unticks a scope.
	back := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write([]byte("ok")) }))
	defer back.Close()
	b.click("aside", "Sign out")
	consents := 0
	his := connectAgent(t, url, back.URL, newestRevision, nil, func(link string) string {
		b.load(chromedp.Navigate(link))
		if consents++; consents == 1 {
			b.send("main", "Sign in", "email", bob, "password", password).shows("Side project").inspect("choose").
				click("main", "Northwind").shows("Connect Test?", "Northwind").inspect("consent")
			b.js(`document.querySelector('[value="drive:write"]').click()`)
		}
		return b.click("main", "Allow").js("location.href")
	})
	equal(t, his.InitializeResult().ProtocolVersion, newestRevision)
	id := obj{"id": path.Base(plan)}
	contains(t, his.call("read_doc", id), "# Plan")
	contains(t, his.call("read_doc", obj{"id": path.Base(salaries)}), "refused: ", "permission_denied")
	listed := must(his.ListResources(t.Context(), nil)).Resources
	equal(t, len(listed), 1)
	contains(t, must(his.ReadResource(t.Context(), &mcp.ReadResourceParams{URI: listed[0].URI})).Contents[0].Text, "# Plan")
	equal(t, consents, 1)

	// An edit needs the scope that he unticked, so he is asked again. A deletion needs his approval too.
	equal(t, his.call("edit_doc", obj{"id": path.Base(plan), "body": "By an agent."}), "Saved.")
	equal(t, consents, 2)
	a.visit(plan).shows("Edited by " + bob)
	b.load(chromedp.Navigate(approvalLink.FindString(his.call("delete_doc", id)))).shows("delete_doc", path.Base(plan)).
		inspect("approval").click("main", "Approve").shows("You approved the call.", "edit_doc").lacks("Ambit").inspect("agents")

	// Once the share ends, neither that approval nor his token is of any use.
	a.visit(plan+"?share").click(`dialog form:has([value="`+bob+`"])`, "Remove")
	contains(t, his.call("read_doc", id), "refused: ")
	contains(t, his.call("delete_doc", id), "permission_denied")
}
