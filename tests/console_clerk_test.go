package tests

import (
	"maps"
	"net/url"
	"slices"
	"strings"

	"golang.org/x/net/html"
)

// A clerk uses the console as a browser with no script would.
type clerk struct{ *caller }

// clerk signs in to a server that is in development mode.
func (w *world) clerk(user string) *clerk {
	w.t.Helper()
	browser := w.visitor("")
	browser.post(browser.get("/signin"), "/signin/dev", "user", user).is(200)
	return &clerk{browser}
}

// useConsole sends a form as the owner, and confirms it if it is reviewed.
func (w *world) useConsole(page, form string, pairs ...string) *answer {
	w.t.Helper()
	return w.clerk(olivia).open(page).save(form, pairs...).answer
}

// A shownPage is an answer, read as HTML.
type shownPage struct {
	*answer
	clerk *clerk
	root  *html.Node
}

// A shownForm is one that posts, with what it would send untouched.
type shownForm struct {
	id, action, label string
	values            url.Values
	// typed names the fields that take text, and required those that must have some.
	typed, required []string
}

func (c *clerk) read(a *answer) *shownPage {
	return &shownPage{a, c, must(html.Parse(strings.NewReader(a.body)))}
}

func (c *clerk) open(path string) *shownPage {
	c.t.Helper()
	return c.read(c.get(path).is(200))
}

func attribute(n *html.Node, name string) (value string, has bool) {
	for _, each := range n.Attr {
		if each.Key == name {
			return each.Val, true
		}
	}
	return "", false
}

func wordsIn(n *html.Node) string {
	var words []string
	for each := range n.Descendants() {
		if each.Type == html.TextNode && each.Parent.Data != "option" {
			words = append(words, strings.Fields(each.Data)...)
		}
	}
	return strings.Join(words, " ")
}

// marked gives the text of the elements that have an attribute with a value.
func (p *shownPage) marked(name, want string) (text string) {
	for n := range p.root.Descendants() {
		if value, _ := attribute(n, name); value == want {
			text += wordsIn(n)
		}
	}
	return text
}

func (p *shownPage) notice() string  { return p.marked("role", "status") }
func (p *shownPage) refusal() string { return p.marked("role", "alert") }
func (p *shownPage) isReview() bool  { return strings.Contains(p.body, `name="review"`) }

// table gives the text of the list with a title.
func (p *shownPage) table(title string) string { return p.marked("aria-label", title) }

func (p *shownPage) says(parts ...string) *shownPage {
	p.t.Helper()
	contains(p.t, p.marked("id", "main"), parts...)
	return p
}

func (p *shownPage) links() (targets []string) {
	for n := range p.root.Descendants() {
		if target, has := attribute(n, "href"); has && n.Data == "a" {
			targets = append(targets, target)
		}
	}
	return targets
}

func (p *shownPage) forms() (forms []shownForm) {
	for n := range p.root.Descendants() {
		if method, _ := attribute(n, "method"); n.Data != "form" || method != "post" {
			continue
		}
		f := shownForm{values: url.Values{}}
		f.action, _ = attribute(n, "action")
		for control := range n.Descendants() {
			f.read(control)
		}
		if f.id = f.values.Get("do"); f.id != "" {
			forms = append(forms, f)
		}
	}
	return forms
}

func (f *shownForm) read(control *html.Node) {
	name, _ := attribute(control, "name")
	kind, _ := attribute(control, "type")
	value, _ := attribute(control, "value")
	_, checked := attribute(control, "checked")
	if _, required := attribute(control, "required"); required {
		f.required = append(f.required, name)
	}
	switch {
	case control.Data == "button":
		f.label = wordsIn(control)
	case name == "", (kind == "checkbox" || kind == "radio") && !checked:
	case control.Data == "select":
		for option := range control.ChildNodes() {
			if _, selected := attribute(option, "selected"); selected || !f.values.Has(name) {
				value, _ = attribute(option, "value")
				f.values.Set(name, value)
			}
		}
	case kind == "hidden" || checked:
		f.values.Add(name, value)
	default:
		if control.FirstChild != nil {
			value = control.FirstChild.Data
		}
		f.values.Add(name, value)
		f.typed = append(f.typed, name)
	}
}

// form finds one by its id or its button, and fills in some fields, in pairs.
func (p *shownPage) form(name string, pairs ...string) shownForm {
	p.t.Helper()
	forms := p.forms()
	at := slices.IndexFunc(forms, func(f shownForm) bool { return f.id == name || f.label == name })
	if at < 0 {
		p.t.Fatalf("%q is not offered on:\n%s", name, p.marked("id", "main"))
	}
	return forms[at].with(pairs...)
}

func (f shownForm) with(pairs ...string) shownForm {
	f.values = maps.Clone(f.values)
	for i := 0; i < len(pairs); i += 2 {
		f.values.Set(pairs[i], pairs[i+1])
	}
	return f
}

func (c *clerk) send(f shownForm) *shownPage {
	c.t.Helper()
	return c.read(c.do("POST "+f.action, f.values))
}

func (p *shownPage) send(form string, pairs ...string) *shownPage {
	p.t.Helper()
	return p.clerk.send(p.form(form, pairs...))
}

// save sends a form, and confirms its review if it has one.
func (p *shownPage) save(form string, pairs ...string) *shownPage {
	p.t.Helper()
	next := p.send(form, pairs...)
	if next.isReview() {
		return next.send("Confirm")
	}
	return next
}

func (p *shownPage) refuses(parts ...string) *shownPage {
	p.t.Helper()
	contains(p.t, p.refusal(), append(parts, "Nothing was saved")...)
	return p
}
