package console

import (
	"cmp"
	"maps"
	"net/http"
	"net/url"
	"time"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/service"
)

// A result is what one run of a form came to.
type result struct {
	preview  *spec.Preview
	warnings []string
	secret   string
	// act says what was done, for the few acts that write no event. advice says what to do after a change.
	act, advice string
	// then is where to go afterwards, if that depends on what was typed.
	then string
	err  error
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

func (r result) saying(act string) result      { r.act = act; return r }
func (r result) advising(advice string) result { r.advice = advice; return r }
func (r result) thenTo(path string) result     { r.then = path; return r }

// A receipt is the answer to a form that was saved. Each repeat of the form gets the same one.
type receipt struct {
	Notice notice
	Then   string
	Secret string
	At     model.Time
}

// secretRepeats is how long a repeat shows a new secret again, since a double click loses the first answer.
const secretRepeats = 30 * time.Second

// post builds the page and saves its form, unless that has been done already.
func (v *view) post(posted url.Values, build func(*view)) {
	send := func() *receipt {
		build(v)
		if v.err != nil {
			return nil
		}
		return v.submit(posted)
	}
	var saved *receipt
	if posted.Has("once") {
		var err error
		saved, err = service.Once(v.ctx, v.svc, v.site.SessionSecret(v.r)+v.Here+" "+posted.Encode(), send)
		v.failed(err)
	} else {
		saved = send()
	}
	if saved != nil {
		v.showReceipt(saved)
	}
}

// submit tries a form, and saves just what the try showed: at once if that needs no review, and else once the
// review has been confirmed. It returns nil if nothing was saved.
func (v *view) submit(posted url.Values) *receipt {
	f := v.forms[posted.Get("do")]
	if f == nil || f.Asks() {
		v.status = http.StatusForbidden
		v.Fault = "Nothing was saved. This page does not offer you that: it may have changed since you loaded it."
		return nil
	}
	if posted.Has("back") {
		f.refill(posted)
		return nil
	}
	e := entry{maps.Clone(posted), v.call, new(error)}
	e.call.Reason, e.call.IfMatch = e.text("reason"), e.text("etag")
	v.readFields(f, e)
	if f.reasonHint != "" && posted.Has("review") && e.call.Reason == "" {
		e.wrong("reason", "give a reason")
	}
	tried := f.try(e)
	if tried.err != nil {
		v.status = v.showRefusal(f, posted, tried.err)
		return nil
	}
	if tried.preview != nil {
		e.call.Review = tried.preview.Review
		reviewed := posted.Get("review")
		if reviewed != e.call.Review && (reviewed != "" || f.needsReview(tried)) {
			v.showPreview(f, e.Values, tried)
			return nil
		}
	}
	saved := f.run(e)
	switch {
	case model.IsCode(saved.err, model.CodeReviewOutdated):
		v.reviewAgain(f, e)
		return nil
	case saved.err != nil && model.AsError(saved.err) == nil: // it may have been saved, so it must not run again
		return &receipt{Notice: notice{v.site.Problem(v.r, saved.err).Detail + ".", bad}, Then: v.Here}
	case saved.err != nil:
		v.status = v.showRefusal(f, posted, saved.err)
		return nil
	}
	return &receipt{
		Notice: noticeOf(tried.preview, saved),
		Then:   cmp.Or(saved.then, f.then, v.r.URL.EscapedPath()),
		Secret: saved.secret,
		At:     model.Now(),
	}
}

// try is the dry run. A field that could not be read refuses it, whatever the form made of that.
func (f *form) try(e entry) (tried result) {
	e.call.DryRun, e.call.Review = true, ""
	if *e.err == nil {
		tried = f.run(e)
	}
	tried.err = cmp.Or(*e.err, tried.err)
	return tried
}

func (f *form) needsReview(tried result) bool {
	return f.Danger || len(tried.warnings) > 0 || tried.preview.NeedsReview()
}

// reviewAgain is for a change that someone else's overtook between its try and its saving.
func (v *view) reviewAgain(f *form, e entry) {
	e.Set("review", e.call.Review)
	if tried := f.try(e); tried.err != nil {
		v.status = v.showRefusal(f, e.Values, tried.err)
	} else {
		v.showPreview(f, e.Values, tried)
	}
}

func (v *view) showReceipt(saved *receipt) {
	if saved.Secret != "" && model.Now() < saved.At.Add(secretRepeats) {
		v.replacePage("Copy it now", "")
		v.Up, v.Notice = link{}, saved.Notice
		v.main(&block{
			Title: "The secret",
			Lead:  "It cannot be shown again.",
			Copy:  saved.Secret,
			Links: []link{{Text: "Done", URL: saved.Then}},
		})
		return
	}
	if saved.Secret != "" {
		saved.Notice.Text += " Its secret was shown then, and is not shown again."
	}
	v.leaveNotice(saved.Notice)
	v.redirect = saved.Then
}
