// Package api is the REST way in. Each route is declared once, and that gives
// both its handler and its part of the OpenAPI document. It translates, and never decides.
package api

import (
	"cmp"
	"context"
	"net/http"
	"net/url"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"sync"

	"example.com/ambit/internal/model"
	"example.com/ambit/internal/service"
	"example.com/ambit/internal/spec"
	"example.com/ambit/internal/web"
)

// Version changes only when something is added.
const Version = "1"

const versionHeader = "Ambit-Api-Version"

var versionValue = []string{Version}

type api struct {
	*web.Site
	mux        *http.ServeMux
	operations []operation
}

// Register adds the routes under /v1, and /openapi.json.
func Register(mux *http.ServeMux, site *web.Site) {
	a := &api{Site: site, mux: mux}
	a.checkRoutes()
	a.nounRoutes()
	a.stepRoutes()
	a.questionRoutes()
	a.identityRoutes()
	a.fileRoutes()
	a.logRoutes()
	document := sync.OnceValue(a.document)
	mux.HandleFunc("GET /openapi.json", func(w http.ResponseWriter, _ *http.Request) {
		w.Header()[versionHeader] = versionValue
		web.WriteJSON(w, http.StatusOK, document())
	})
	mux.HandleFunc("/v1/", a.noRoute)
}

func (a *api) noRoute(w http.ResponseWriter, r *http.Request) {
	w.Header()[versionHeader] = versionValue
	problem := a.Problem(r, model.Errorf(model.CodeNotFound, "there is no route %s %s: /openapi.json lists them", r.Method, model.Clip(r.URL.Path)))
	for _, method := range []string{http.MethodGet, http.MethodPost, http.MethodPatch, http.MethodDelete} {
		if _, pattern := a.mux.Handler(&http.Request{Method: method, URL: r.URL}); strings.HasPrefix(pattern, method) {
			w.Header().Add("Allow", method)
			problem.Status, problem.Title, problem.Code = http.StatusMethodNotAllowed, http.StatusText(http.StatusMethodNotAllowed), model.CodeInvalid
		}
	}
	problem.Write(w)
}

// Places are where a route is served.
type places uint8

const (
	atRoot places = 1 << iota
	inTenant
	onPlatform
	anywhere = inTenant | onPlatform
)

var prefixes = map[places]string{atRoot: "/v1", inTenant: "/v1/tenants/{tenant}", onPlatform: "/v1/platform"}

// An operation is one route.
type operation struct {
	// route is a method and a path under the prefix of each of its places.
	route       string
	at          places
	id, summary string
	// query names the parameters that it takes; see parameters.
	query string
	// creates is set if it answers 201, and asks if it is a POST that changes nothing.
	creates, asks bool
	// upload is the media type of a body that is a file, and download that of such an answer.
	upload, download string

	method, path string
	in, out      reflect.Type
}

func (op *operation) changes() bool { return op.method != http.MethodGet && !op.asks }

func (op *operation) parameters() []string {
	if op.changes() {
		return append(strings.Fields(op.query), "dry_run", "reason")
	}
	return strings.Fields(op.query)
}

// none is the body of a request that has none, and the answer of a handler that wrote its own.
type none struct{}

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

func (a *api) declare(op operation, in, out reflect.Type, handler func(*operation) http.HandlerFunc) {
	for _, place := range []places{atRoot, inTenant, onPlatform} {
		if op.at&place == 0 {
			continue
		}
		placed := op
		placed.at, placed.in, placed.out = place, in, out
		placed.method, placed.path, _ = strings.Cut(op.route, " ")
		if placed.path = prefixes[place] + placed.path; place == onPlatform && op.at == anywhere {
			placed.id += "-on-platform"
		}
		a.operations = append(a.operations, placed)
		a.mux.HandleFunc(placed.method+" "+placed.path, handler(&placed))
	}
}

// handle declares a route whose body is an In, and whose answer is an Out.
func handle[In, Out any](a *api, op operation, do func(context.Context, *request, In) (Out, error)) {
	a.declare(op, reflect.TypeFor[In](), reflect.TypeFor[Out](), func(op *operation) http.HandlerFunc {
		return func(w http.ResponseWriter, raw *http.Request) {
			var in In
			var out Out
			r, err := a.accept(w, raw, op)
			if r.leave != nil {
				defer r.leave()
			}
			if _, bodiless := any(in).(none); err == nil && !bodiless && len(r.body) > 0 {
				err = a.Decode(r.body, &in, true)
			}
			if err == nil {
				limit := web.ShortWork
				if op.upload+op.download != "" {
					limit = web.LongWork
				}
				ctx, cancel := context.WithTimeout(raw.Context(), limit)
				defer cancel()
				out, err = do(ctx, r, in)
			}
			switch {
			case r.streamed && err != nil:
				panic(http.ErrAbortHandler) // a cut connection says that the list is not whole
			case r.streamed:
			case err != nil:
				a.Fail(w, raw, err)
			default:
				answer(r, op, out)
			}
		}
	})
}

func (a *api) accept(w http.ResponseWriter, raw *http.Request, op *operation) (r *request, err error) {
	w.Header()[versionHeader] = versionValue
	w.Header().Set("Cache-Control", "no-store")
	r = &request{Request: raw, w: w}
	if r.call, err = a.Call(w, raw); err != nil {
		return r, err
	}
	if r.query, err = url.ParseQuery(raw.URL.RawQuery); err != nil {
		return r, model.Invalid("the query cannot be read: %v", err)
	}
	if op.at == inTenant {
		r.call.Tenant = raw.PathValue("tenant")
	}
	size := web.Small
	if op.upload != "" && (raw.ContentLength < 0 || raw.ContentLength > web.DefaultLimits.Body) {
		if r.leave, err = a.AdmitUpload(raw.Context(), r.call); err != nil {
			return r, err
		}
	}
	if op.upload != "" {
		size = web.Large
	}
	if r.body, err = a.ReadBody(w, raw, size); err != nil {
		return r, err
	}
	for name := range r.query {
		// A misspelt dry_run must not make the change.
		if known := op.parameters(); op.changes() && !slices.Contains(known, name) {
			return r, model.Invalid("this route has no parameter %q%s", model.Clip(name), model.Suggest(name, slices.Values(known)))
		}
		r.check(name)
	}
	if op.changes() {
		r.call.DryRun, r.call.Reason, r.call.IfMatch = r.flag("dry_run"), r.query.Get("reason"), raw.Header.Get("If-Match")
		if r.call.IdempotencyKey = raw.Header.Get("Idempotency-Key"); r.call.IdempotencyKey != "" {
			r.call.Fingerprint = service.HashSecret(raw.Method + " " + raw.URL.RequestURI() + " " + string(r.body))
		}
	}
	return r, r.err
}

func answer[Out any](r *request, op *operation, out Out) {
	if thing, ok := any(out).(interface{ About() *spec.Meta }); ok && thing.About().ETag != "" {
		r.w.Header().Set("ETag", thing.About().ETag)
	}
	switch {
	case r.call.DryRun:
		web.WriteJSON(r.w, http.StatusOK, out)
	case op.method == http.MethodDelete:
		r.w.WriteHeader(http.StatusNoContent)
	case op.creates:
		web.WriteJSON(r.w, http.StatusCreated, out)
	default:
		web.WriteJSON(r.w, http.StatusOK, out)
	}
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

func (r *request) principal() spec.Principal {
	return spec.Principal{User: r.query.Get("user"), Group: r.query.Get("group"), ServiceAccount: r.query.Get("service_account")}
}

func (r *request) list() service.Query {
	get := r.query.Get
	return service.Query{Search: get("search"), Cursor: get("cursor"), Limit: r.number("limit"), Principal: r.principal(), Role: get("role"), Project: get("project"), Status: get("status")}
}

// stream starts an answer that the handler writes itself.
func (r *request) stream(mediaType string) {
	r.streamed = true
	r.w.Header().Set("Content-Type", mediaType)
	web.Extend(r.w, web.LongWork)
}
