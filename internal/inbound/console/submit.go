package console

import (
	"cmp"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/inbound/page"
	"example.com/ambit/internal/service"
)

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
		line = strings.TrimSpace(line)
		if line != "" {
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
	preview  *spec.Preview
	warnings []string
	secret   string
	err      error
}

func did[S any](answer *S, err error) result {
	r := result{err: err}
	if meta := spec.MetaOf(answer); meta != nil {
		r.preview, r.warnings = meta.Preview, meta.Warnings
	}
	if secret := spec.SecretOf(answer); secret != nil {
		r.secret = *secret
	}
	return r
}

// submit tries a posted form first. It saves at once only what moves nobody's access.
func (v *view) submit(posted url.Values) (status int) {
	f := v.forms[posted.Get("do")]
	if f == nil || f.Asks() {
		v.err = model.Forbidden(model.CodeDenied,
			"this page does not offer you that: it may have changed since you loaded it")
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
		r = f.run(e)
		if r.err == nil && r.preview != nil && (f.Danger || len(r.preview.Effects)+len(r.warnings) > 0) {
			v.showPreview(f, posted, r.preview, r.warnings)
			return http.StatusOK
		}
	}
	e.call.DryRun = false
	if r.err == nil {
		r = f.run(e)
	}
	switch {
	case r.err != nil:
		return v.showRefusal(f, posted, r.err)
	case r.secret != "":
		v.Main, v.Aside = nil, nil
		v.main(&block{
			Title: "Copy it now",
			Lead:  "It cannot be shown again.",
			Copy:  r.secret,
			Links: []link{{Text: "Done", URL: v.r.URL.EscapedPath()}},
		})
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
	at := slices.IndexFunc(f.Fields, func(each *field) bool {
		return each.Name == problem.Field && each.Control != hiddenValue
	})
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
