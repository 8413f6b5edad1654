package api

import (
	"cmp"
	"encoding/json"
	"net/http"
	"net/url"
	"slices"
	"strconv"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/inbound/web"
	"example.com/ambit/internal/service"
)

// A request is what a handler gets.
type request struct {
	*http.Request
	w     http.ResponseWriter
	call  service.Call
	body  []byte
	query url.Values
	// err is the first parameter that could not be read.
	err error
	// streamed is set once a handler has begun its own answer.
	streamed bool
	// leave gives up the turn of a large file.
	leave func()
}

func (a *api) accept(w http.ResponseWriter, raw *http.Request, op *operation) (r *request, err error) {
	w.Header()[versionHeader] = versionValue
	w.Header().Set("Cache-Control", "no-store")
	r = &request{Request: raw, w: w}
	r.call, err = a.callOf(w, raw, op)
	if err != nil {
		return r, err
	}
	r.query, err = url.ParseQuery(raw.URL.RawQuery)
	if err != nil {
		return r, model.Invalid("the query cannot be read: %v", err)
	}
	if op.at == inTenant {
		r.call.Tenant = raw.PathValue("tenant")
	}
	for name := range r.query {
		// A misspelt dry_run must not make the change, nor a misspelt filter show too much.
		if known := op.parameters(); !slices.Contains(known, name) && name != op.ignores {
			return r, model.Invalid("this route has no parameter %q%s",
				model.Clip(name), model.Suggest(name, slices.Values(known)))
		}
		r.check(name)
	}
	if op.upload != "" {
		err = a.readFile(r)
	} else {
		err = a.readJSON(r)
	}
	if err != nil {
		return r, err
	}
	if op.changes() {
		r.call.DryRun, r.call.Reason, r.call.IfMatch = r.flag("dry_run"),
			cmp.Or(r.query.Get("reason"), r.call.Reason), raw.Header.Get("If-Match")
		r.call.Review = r.review(op)
		r.call.IdempotencyKey = raw.Header.Get("Idempotency-Key")
		if r.call.IdempotencyKey != "" {
			r.call.Fingerprint = service.HashSecret(raw.Method + " " + raw.URL.RequestURI() + " " + string(r.body))
		}
	}
	return r, r.err
}

func (a *api) readJSON(r *request) (err error) {
	if _, inBatch := r.Context().Value(batchKey{}).(service.Call); !inBatch {
		err = a.AdmitBody(r.w, r.Request, &r.call)
	}
	if err == nil {
		r.body, err = a.ReadJSON(r.w, r.Request, web.Small)
	}
	return err
}

// readFile returns in a turn at parsing: a large file's own, or else one at the processors.
func (a *api) readFile(r *request) error {
	large := r.ContentLength < 0 || r.ContentLength > web.DefaultLimits.Body
	payer, err := a.AdmitUpload(r.Context(), r.call, large)
	if err != nil {
		return err
	}
	web.Bill(r.w, payer)
	if large {
		r.leave, err = a.QueueUpload(r.Context(), payer)
		if err != nil {
			return err
		}
	}
	r.body, err = a.ReadBody(r.w, r.Request, web.Large)
	if err != nil || large {
		return err
	}
	return web.TakeTurn(r.w)
}

// check reads a parameter once by its kind, so that a bad one is refused before any work.
func (r *request) check(name string) {
	switch parameters[name].kind {
	case "boolean":
		r.flag(name)
	case "integer":
		r.number(name)
	case "time":
		r.time(name)
	}
}

func (r *request) wrong(name, want string) {
	r.err = cmp.Or[error](r.err, model.Invalid("%s is %s, not %q", name, want, model.Clip(r.query.Get(name))).On(name))
}

func (r *request) flag(name string) bool {
	value, err := strconv.ParseBool(cmp.Or(r.query.Get(name), strconv.FormatBool(r.query.Has(name))))
	if err != nil {
		r.wrong(name, "true or false")
	}
	return value
}

func (r *request) number(name string) int {
	value, err := strconv.Atoi(cmp.Or(r.query.Get(name), "0"))
	if err != nil || value < 0 || value == 0 && name == "limit" && r.query.Get(name) != "" {
		r.wrong(name, "a positive whole number")
	}
	return value
}

func (r *request) time(name string) (value model.Time) {
	if value.UnmarshalText([]byte(r.query.Get(name))) != nil {
		r.wrong(name, "a time such as 2030-01-31T09:00:00Z")
	}
	return value
}

// names reports whether the body has a field, even one that is null.
func (r *request) names(field string) bool {
	var fields map[string]json.RawMessage
	return json.Unmarshal(r.body, &fields) == nil && fields[field] != nil
}

func (r *request) principal() spec.Principal {
	return spec.Principal{
		User:           r.query.Get("user"),
		Group:          r.query.Get("group"),
		ServiceAccount: r.query.Get("service_account"),
	}
}

func (r *request) list() service.Query {
	get := r.query.Get
	return service.Query{
		Search:    get("search"),
		Cursor:    get("cursor"),
		Limit:     r.number("limit"),
		Principal: r.principal(),
		Role:      get("role"),
		Project:   get("project"),
		Status:    get("status"),
		Resource:  get("resource"),
		Roots:     r.flag("roots"),
	}
}

// stream starts an answer that the handler writes itself.
func (r *request) stream(mediaType string) {
	r.streamed = true
	r.w.Header().Set("Content-Type", mediaType)
	web.Extend(r.w, web.LongWork)
}
