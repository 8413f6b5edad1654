// Package api is the REST way in. Each route is declared once, and that gives
// both its handler and its part of the OpenAPI document. It translates, and never decides.
package api

import (
	"context"
	"net/http"
	"reflect"
	"strings"
	"sync"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/inbound/web"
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

func (a *api) routes() {
	a.checkRoutes()
	a.filterRoutes()
	a.nounRoutes()
	a.stepRoutes()
	a.changeRoutes()
	a.planRoutes()
	a.portalRoutes()
	a.webhookRoutes()
	a.questionRoutes()
	a.sharingRoutes()
	a.identityRoutes()
	a.fileRoutes()
	a.logRoutes()
	a.trailRoutes()
	a.agentRoutes()
	a.gateRoutes()
}

// Register adds the routes under /v1, and /openapi.json.
func Register(mux *http.ServeMux, site *web.Site) {
	a := &api{Site: site, mux: mux}
	a.routes()
	document := sync.OnceValue(a.document)
	mux.HandleFunc("GET /openapi.json", func(w http.ResponseWriter, _ *http.Request) {
		w.Header()[versionHeader] = versionValue
		web.WriteJSON(w, http.StatusOK, document())
	})
	mux.HandleFunc("/v1/", a.noRoute)
}

func (a *api) noRoute(w http.ResponseWriter, r *http.Request) {
	w.Header()[versionHeader] = versionValue
	problem := a.Problem(r, model.Errorf(model.CodeNotFound,
		"there is no route %s %s: /openapi.json lists them", r.Method, model.Clip(r.URL.Path)))
	for _, method := range []string{http.MethodGet, http.MethodPost, http.MethodPatch, http.MethodDelete} {
		if _, pattern := a.mux.Handler(&http.Request{Method: method, URL: r.URL}); strings.HasPrefix(pattern, method) {
			w.Header().Add("Allow", method)
			problem.Status, problem.Title, problem.Code = http.StatusMethodNotAllowed,
				http.StatusText(http.StatusMethodNotAllowed), model.CodeInvalid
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
	// batches is set if it answers many checks, which it does in the turn in which it parses them.
	batches bool
	// gates is set if it takes its user from a header, and answers 204.
	gates bool
	// upload is the media type of a body that is a file, and download that of such an answer.
	upload, download string
	// needs names the parameters, or else the fields of its body, that it cannot do without; see also promised.
	needs string
	// ignores is a parameter that released clients send, and that means nothing here.
	ignores string
	// patches is set if a null in its body clears a field, as in a PATCH.
	patches bool
	// follows is set if it can answer with server-sent events, and public if anyone may call it.
	follows, public bool

	method, path string
	in, out      reflect.Type
}

func (op *operation) changes() bool { return op.method != http.MethodGet && !op.asks }

func (op *operation) parameters() []string {
	if op.changes() {
		return append(strings.Fields(op.query), "dry_run", "review", "reason")
	}
	return strings.Fields(op.query)
}

// none is the body of a request that has none, and the answer of a handler that wrote its own.
type none struct{}

func (a *api) declare(op operation, in, out reflect.Type, handler func(*operation) http.HandlerFunc) {
	for _, place := range []places{atRoot, inTenant, onPlatform} {
		if op.at&place == 0 {
			continue
		}
		placed := op
		placed.at, placed.in, placed.out = place, in, out
		placed.method, placed.path, _ = strings.Cut(op.route, " ")
		placed.path = prefixes[place] + placed.path
		if place == onPlatform && op.at == anywhere {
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
				err = a.decode(r.body, &in)
			}
			if !op.batches && op.upload == "" {
				web.EndTurn(w)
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

func (a *api) decode(body []byte, into any) error {
	if batch, is := into.(*Batch); is && readPlainBatch(body, batch) {
		return nil
	}
	return a.Decode(body, into, true)
}

func answer[Out any](r *request, op *operation, out Out) {
	if meta := spec.MetaOf(out); meta != nil && meta.ETag != "" {
		r.w.Header().Set("ETag", meta.ETag)
	}
	fillLists(reflect.ValueOf(&out))
	switch {
	case r.call.DryRun:
		web.WriteJSON(r.w, http.StatusOK, out)
	case op.method == http.MethodDelete || op.gates:
		r.w.WriteHeader(http.StatusNoContent)
	case op.creates:
		web.WriteJSON(r.w, http.StatusCreated, out)
	default:
		web.WriteJSON(r.w, http.StatusOK, out)
	}
}
