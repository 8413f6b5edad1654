package console

import (
	"cmp"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"example.com/ambit/internal/model"
	"example.com/ambit/internal/page"
	"example.com/ambit/internal/service"
	"example.com/ambit/internal/spec"
)

// A form posts to its own page, which is built again to find it. One without run only asks, by GET.
type form struct {
	ID, Label, Token, Action string
	Fields                   []*field
	Error                    string
	// A Danger is always confirmed. Any other change is if it would move access.
	Danger bool
	// done is what to say afterwards, and then where to go if not back here.
	done, then string
	run        func(entry) result
}

func (f *form) Asks() bool { return f.run == nil }

func (f *form) Folded() []*field {
	return slices.DeleteFunc(slices.Clone(f.Fields), func(each *field) bool { return !each.Folded })
}

// Unfolded reports whether a folded field holds something that must not be hidden.
func (f *form) Unfolded() bool {
	return slices.ContainsFunc(f.Folded(), func(each *field) bool { return each.Value()+each.Error != "" })
}

// fold puts a form's last fields behind "More options".
func (f *form) fold(from string) *form {
	for _, each := range f.Fields[slices.IndexFunc(f.Fields, func(each *field) bool { return each.Name == from }):] {
		each.Folded = true
	}
	return f
}

type control string

const (
	textBox     control = "text"
	secretBox   control = "password"
	hiddenValue control = "hidden"
	textArea    control = "area"
	dropDown    control = "select"
	radios      control = "radio"
	checkBoxes  control = "checkbox"
)

type field struct {
	ID, Name, Label, Hint, Error string
	Control                      control
	Values                       []string
	// Options are a text box's suggestions, and any other control's choices.
	Options          []option
	Required, Folded bool
}

type option struct{ Value, Label, Hint string }

func (f *field) Value() string         { return strings.Join(f.Values, "\n") }
func (f *field) Has(value string) bool { return slices.Contains(f.Values, value) }

func input(name, label string, value ...string) *field {
	return &field{Name: name, Label: label, Control: textBox, Values: value}
}

func choice(control control, name, label string, options []option, value ...string) *field {
	return &field{Name: name, Label: label, Control: control, Options: options, Values: value}
}

func hidden(name string, values ...string) *field {
	return choice(hiddenValue, name, "", nil, values...)
}
func area(name, label string, lines ...string) *field {
	return choice(textArea, name, label, nil, lines...)
}

func tick(name, label string, checked bool) *field {
	return choice(checkBoxes, name, "", []option{{Value: "on", Label: label}}, when(checked, "on"))
}

func options(values ...string) (list []option) {
	for _, value := range values {
		list = append(list, option{Value: value, Label: value})
	}
	return list
}

func (f *field) required() *field               { f.Required = true; return f }
func (f *field) hinting(hint string) *field     { f.Hint = hint; return f }
func (f *field) suggesting(all []option) *field { f.Options = all; return f }

// form declares one. The page's query fills a form that only asks, and one that the query names.
func (v *view) form(id, label, done string, run func(entry) result, fields ...*field) *form {
	f := &form{ID: id, Label: label, Token: v.Token, Action: v.Here, done: done, run: run, Fields: slices.DeleteFunc(fields, func(f *field) bool { return f == nil })}
	for i, each := range f.Fields {
		if each.ID = model.Slugify(id) + "-" + strconv.Itoa(i); v.query.Has(each.Name) && (run == nil || v.query.Get("fill") == id) {
			each.Values = v.query[each.Name]
		}
	}
	if v.forms[id] = f; run == nil {
		f.Action = v.r.URL.EscapedPath()
	}
	return f
}

func (f *form) dangerous() *form         { f.Danger = true; return f }
func (f *form) thenTo(path string) *form { f.then = path; return f }

// panel puts a form beside the page's content, if the viewer may use it.
func (v *view) panel(offered bool, title string, build func() *form) {
	if offered {
		v.aside(&block{Title: title, Form: build()})
	}
}

// removal makes the button that deletes a record, or nil.
func removal[S any, R model.Record](v *view, offered bool, noun *service.Noun[S, R], label, parent, name string) *form {
	if !offered {
		return nil
	}
	return v.form("remove "+name, label, "Removed.", func(e entry) result {
		return did(noun.Delete(v.ctx, v.svc, e.call, service.Ref{Parent: parent, Name: name}))
	}).dangerous()
}

// update changes one record by its name or id.
func update[S any, R model.Record](v *view, e entry, noun *service.Noun[S, R], name string, change func(*S)) result {
	return did(noun.Update(v.ctx, v.svc, e.call, service.Ref{Name: name}, func(record *S) error {
		change(record)
		return *e.err
	}))
}

// create makes a record, unless one of the entry's fields could not be read.
func create[S any, R model.Record](v *view, e entry, noun *service.Noun[S, R], parent string, in S) result {
	if *e.err != nil {
		return result{err: *e.err}
	}
	return did(noun.Create(v.ctx, v.svc, e.call, parent, in))
}

func buttons(forms ...*form) cell { return cell{Buttons: offered(forms...)} }
func offered(forms ...*form) []*form {
	return slices.DeleteFunc(forms, func(f *form) bool { return f == nil })
}

// An entry is what was typed into a form.
type entry struct {
	url.Values
	call service.Call
	// err is the first field that could not be read.
	err *error
}

func (e entry) text(name string) string { return strings.TrimSpace(e.Get(name)) }
func (e entry) ticked(name string) bool { return e.Get(name) != "" }

func (e entry) words(name string) []string {
	return strings.Fields(strings.ReplaceAll(e.Get(name), ",", " "))
}

func (e entry) lines(name string) (lines []string) {
	for line := range strings.Lines(e.Get(name)) {
		if line = strings.TrimSpace(line); line != "" {
			lines = append(lines, line)
		}
	}
	return lines
}

func (e entry) wrong(name, message string) {
	*e.err = cmp.Or[error](*e.err, model.Invalid("%s", message).On(name))
}

func (e entry) duration(name string) (d model.Duration) {
	if e.text(name) != "" && d.UnmarshalText([]byte(e.text(name))) != nil {
		e.wrong(name, "write a length of time such as 8h or 7d")
	}
	return d
}

// time takes a time, or a length of time from now.
func (e entry) time(name string) (t model.Time) {
	var d model.Duration
	if e.text(name) != "" && d.UnmarshalText([]byte(e.text(name))) == nil {
		return model.Now().Add(d.Std())
	}
	if t.UnmarshalText([]byte(e.text(name))) != nil {
		e.wrong(name, "write a date such as 2030-01-31, a time such as 2030-01-31T09:00:00Z, or a length such as 7d")
	}
	return t
}

type result struct {
	preview *spec.Preview
	secret  string
	err     error
}

func did[S any](answer *S, err error) result {
	r := result{err: err}
	if thing, ok := any(answer).(interface{ About() *spec.Meta }); ok && answer != nil {
		r.preview = thing.About().Preview
	}
	if key, ok := any(answer).(*spec.Key); ok && key != nil {
		r.secret = key.Secret
	}
	return r
}

// submit tries a posted form first. It saves at once only what moves nobody's access.
func (v *view) submit(posted url.Values) (status int) {
	f := v.forms[posted.Get("do")]
	if f == nil || f.Asks() {
		v.err = model.Forbidden(model.CodeDenied, "this page does not offer you that: it may have changed since you loaded it")
		return 0
	}
	e := entry{posted, v.call, new(error)}
	e.call.Reason = e.text("reason")
	if posted.Has("back") {
		f.refill(posted)
		return http.StatusOK
	}
	var r result
	if !posted.Has("confirmed") {
		e.call.DryRun = true
		if r = f.run(e); r.err == nil && r.preview != nil && (f.Danger || len(r.preview.Effects) > 0) {
			v.showPreview(f, posted, r.preview)
			return http.StatusOK
		}
	}
	if e.call.DryRun = false; r.err == nil {
		r = f.run(e)
	}
	switch {
	case r.err != nil:
		return v.showRefusal(f, posted, r.err)
	case r.secret != "":
		v.Main, v.Aside = nil, nil
		v.main(&block{Title: "Copy it now", Lead: "Ambit keeps only its hash, so it cannot be shown again.", Copy: r.secret, Links: []link{{Text: "Done", URL: v.r.URL.EscapedPath()}}})
	default:
		v.site.SetCookie(v.w, flashCookie, url.QueryEscape(f.done), time.Minute)
		v.redirect = cmp.Or(f.then, v.r.URL.EscapedPath())
	}
	return http.StatusOK
}

func (f *form) refill(posted url.Values) {
	for _, each := range f.Fields {
		if each.Control != secretBox {
			each.Values = posted[each.Name]
		}
	}
}

// showRefusal keeps what was typed, and says why beside the field.
func (v *view) showRefusal(f *form, posted url.Values, err error) (status int) {
	problem := v.site.Problem(v.r, err)
	f.refill(posted)
	at := slices.IndexFunc(f.Fields, func(each *field) bool { return each.Name == problem.Field && each.Control != hiddenValue })
	switch why := page.Sentence(problem.Detail); {
	case at >= 0:
		f.Fields[at].Error, v.Fault = why, "Nothing was saved. The form says why."
	case len(f.Fields) > 0:
		f.Error, v.Fault = why, "Nothing was saved. The form says why."
	default:
		v.Fault = why
	}
	return problem.Status
}
