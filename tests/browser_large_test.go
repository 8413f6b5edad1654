package tests

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
)

const (
	largePages = "/t/large"
	largeOwner = "maximiliana.featherstonehaugh-0000@research-and-development.example.com"
)

func largeUser(number int) string {
	return strings.Replace(largeOwner, "0000", fmt.Sprintf("%04d", number), 1)
}

// openLarge has 5,000 members with long names, groups eight deep, and 70 roles.
func openLarge(t *testing.T) *tab {
	members, groups, roles := obj{}, obj{"pilots": obj{"name": "Pilots"}}, obj{}
	bindings := []obj{{"user": largeOwner, "role": "tenant_owner"}, {"group": "pilots", "role": "tenant_member"}}
	for i := range 5000 {
		members[largeUser(i)] = obj{"name": fmt.Sprintf("Maximiliana Wolfeschlegelsteinhausen-Bergerdorff n%04d", i)}
	}
	role := func(i int) string { return fmt.Sprintf("regional_infrastructure_compliance_reviewer_%02d", i) }
	for i := range 70 {
		roles[role(i)] = obj{"description": "Reviews what the regional teams have built", "permissions": []string{"tenant.read"}}
	}
	group := func(i int) string { return fmt.Sprintf("emea-platform-reliability-engineering-division-%02d", i) }
	for i := range 40 {
		each := obj{"name": "Platform reliability engineering, Europe and Africa", "users": []string{largeUser(i + 1)}}
		if i%8 < 7 {
			each["groups"] = []string{group(i + 1)}
		}
		groups[group(i)], bindings = each, append(bindings, obj{"group": group(i), "role": role(i)})
	}
	w := start(t, sqlite(t), dev)
	w.apply(string(must(json.Marshal(obj{"ambit": 1, "tenants": obj{"large": obj{
		"name": "Consolidated Intercontinental Holdings", "members": members, "groups": groups, "roles": roles,
		"bindings": bindings,
	}}}))))
	b := openTab(t, w)
	b.visit("/signin").js(`document.querySelector("#user").value = ` + quoted(largeOwner))
	return b.click("main", "Sign in")
}

func (b *tab) press(keys string) { ok(b.t, chromedp.Do(b.ctx, chromedp.KeyEvent(keys))) }

// tabTo presses Tab until the focus is on something with a label or a text.
func (b *tab) tabTo(name string) *tab {
	b.t.Helper()
	for range 80 {
		b.press(kb.Tab)
		if b.js(`(document.activeElement.labels?.[0] ?? document.activeElement).textContent.trim()`) == name {
			return b
		}
	}
	b.t.Fatalf("Tab never reaches %q", name)
	return nil
}

// take presses Enter in one event, as a keyboard does, so that the picker can keep it from sending the form.
func (b *tab) take() {
	must(chromedp.Call(b.ctx, input.DispatchKeyEvent, input.DispatchKeyEventParams{
		Type: input.DispatchKeyEventTypeKeyDown, Key: "Enter", Code: "Enter", Text: "\r", WindowsVirtualKeyCode: 13,
	}))
}

func (b *tab) enter() *tab { return b.load(chromedp.KeyEvent(kb.Enter)) }

func TestALargeTenantInTheBrowser(t *testing.T) {
	t.Parallel()
	b := openLarge(t)
	for _, story := range []struct {
		name string
		run  func(*tab)
	}{
		{"twenty join a group by keyboard, with one review", joinByKeyboard},
		{"a list is pasted, and a role is picked among seventy", pasteAndPick},
		{"its pages are accessible in every look", examineLarge},
	} {
		t.Run(story.name, func(t *testing.T) {
			b.t = t
			story.run(b)
		})
	}
}

func joinByKeyboard(b *tab) {
	b.visit(largePages + "/groups/pilots").tabTo("People").tabTo("People")
	var chosen []string
	for i := range 20 {
		number := 4999 - 237*i
		b.press(fmt.Sprintf([]string{"n%04d", "-%04d@"}[i%2], number)) // by name, and by address
		if i%3 > 0 {                                                   // at times Enter comes before the search has answered
			eventually(b.t, "the search answers", func() bool {
				return strings.HasPrefix(b.texts("[role=option][aria-selected=true]"), largeUser(number))
			})
		}
		b.take()
		chosen = append(chosen, largeUser(number))
	}
	eventually(b.t, "all are chosen", func() bool { return b.texts(".picked span") == strings.Join(chosen, "|") })
	b.tabTo("Add").enter().shows(append(chosen, "People and accounts affected: 20")...)
	b.examine("a review of twenty", "large-review")
	b.look(1360, "light")
	b.tabTo("Confirm").enter().shows("You added 20 group members.")
	equal(b.t, b.as(largeOwner).get("/v1/tenants/large/groups/pilots").at("size"), "20")
	equal(b.t, b.check(chosen[19], "tenant.read", "tenant", "large"), "allow")
}

func pasteAndPick(b *tab) {
	b.visit(largePages + "/groups/pilots").tabTo("People").tabTo("People")
	b.js(`(() => { const data = new DataTransfer(); data.setData("text", ` +
		quoted(largeUser(100)+", "+largeUser(101)+"\nMax <"+largeUser(102)+">\n"+largeUser(103)) + `);
		document.activeElement.dispatchEvent(new ClipboardEvent("paste", {clipboardData: data, cancelable: true})) })()`)
	b.press(kb.Backspace)
	equal(b.t, b.js(`document.querySelectorAll(".picked li").length`), "3")
	b.press("n01")
	eventually(b.t, "the search answers", func() bool { return b.texts("[role=option]") != "" })
	b.examine("an open picker", "large-picker")
	b.look(1360, "light")
	b.press(strings.Repeat(kb.Backspace, 3) + kb.Escape)
	b.enter().confirm(largeUser(102)).shows("You added 3 group members.")

	b.visit(largePages + "/people/" + largeUser(200)).tabTo("Other roles").press("reviewer_6" + kb.ArrowDown)
	b.take()
	b.tabTo("Save roles").enter().confirm().shows("You granted regional_infrastructure_compliance_reviewer_61")
}

func examineLarge(b *tab) {
	for name, path := range map[string]string{
		"people": "/people", "person": "/people/" + largeUser(8), "groups": "/groups", "roles": "/roles",
		"group": "/groups/emea-platform-reliability-engineering-division-00", "matrix": "/matrix", "audit": "/audit",
		"role": "/roles/regional_infrastructure_compliance_reviewer_00", "overview": "",
		"fix": "/check?action=tenant.read&user=" + largeUser(900), "who-can": "/check?action=tenant.read",
	} {
		equal(b.t, b.visit(largePages+path).texts("[role=alert]"), "")
		b.examine(path, "large-"+name)
		equal(b.t, b.js(`[...document.querySelectorAll(".drawing")].some(e => e.scrollWidth > e.clientWidth)`), "false")
	}
}
