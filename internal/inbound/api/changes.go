package api

import (
	"bytes"
	"context"
	"encoding/json"
	"net/http"
	"net/url"
	"path"
	"slices"
	"strings"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/inbound/web"
	"example.com/ambit/internal/service"
)

func (a *api) changeRoutes() {
	handle(a, operation{
		route:   "POST /changes",
		at:      inTenant,
		id:      "make-changes",
		summary: "Make up to 1,000 changes to a tenant in one transaction",
	},
		func(ctx context.Context, r *request, in spec.Changes) (*spec.ChangeResults, error) {
			if in.Changes == nil {
				return nil, model.Invalid(`a batch is {"changes": […]}`).On("changes")
			}
			return a.ChangeAll(ctx, r.call, a.batchSteps(ctx, r.call.Tenant, in.Changes))
		})
	handle(a, operation{
		route:   "POST /tenants",
		at:      atRoot,
		creates: true,
		id:      "create-tenant",
		summary: "Make one tenant, perhaps with its first changes",
	},
		func(ctx context.Context, r *request, in spec.SignUp) (*spec.SignedUp, error) {
			return a.SignUp(ctx, r.call, in.Tenant, a.batchSteps(ctx, in.Slug, in.Changes))
		})
	handle(a, operation{
		route:   "GET /users/{user}/tenants",
		at:      atRoot,
		query:   "limit cursor",
		id:      "list-user-tenants",
		summary: "The tenants of which a user is a member",
	},
		func(ctx context.Context, r *request, _ none) (spec.Page[spec.Membership], error) {
			return a.TenantsOfUser(ctx, r.call, r.PathValue("user"), r.list())
		})
}

// batchSteps sends each change through its own route, so that it means in a batch what it does alone.
func (a *api) batchSteps(ctx context.Context, tenant string, changes []spec.ChangeRequest) []service.BatchStep {
	steps := make([]service.BatchStep, len(changes))
	for i, change := range changes {
		steps[i].Answered = change.Method != http.MethodDelete
		steps[i].Run = func(call service.Call) (int, error) {
			raw, err := requestFor(context.WithValue(ctx, batchKey{}, call), tenant, change)
			if err != nil {
				return 0, err
			}
			reply := &batchReply{header: http.Header{}}
			a.mux.ServeHTTP(reply, raw)
			return reply.status, reply.refusal()
		}
	}
	return steps
}

func requestFor(ctx context.Context, tenant string, change spec.ChangeRequest) (*http.Request, error) {
	if !slices.Contains([]string{http.MethodPost, http.MethodPatch, http.MethodDelete}, change.Method) {
		return nil, model.Invalid("the method is POST, PATCH or DELETE, not %q", model.Clip(change.Method)).On("method")
	}
	prefix := "/v1/tenants/" + url.PathEscape(tenant) + "/"
	under := strings.TrimPrefix(strings.TrimPrefix(change.Path, prefix), "/")
	var body []byte
	if string(change.Body) != "null" {
		body = change.Body
	}
	raw, err := http.NewRequestWithContext(ctx, change.Method, prefix+under, bytes.NewReader(body))
	if err != nil || strings.HasPrefix(under, "v1/") || path.Clean(raw.URL.EscapedPath()) != raw.URL.EscapedPath() {
		return nil, model.Invalid("%q is not a path under the tenant, such as /members", model.Clip(change.Path)).
			On("path")
	}
	return raw, nil
}

// batchKey holds, in a request's context, the call of a batch that the request is part of.
type batchKey struct{}

// callOf finds who is calling. A batch's changes have the batch's caller.
func (a *api) callOf(w http.ResponseWriter, raw *http.Request, op *operation) (service.Call, error) {
	call, inBatch := raw.Context().Value(batchKey{}).(service.Call)
	switch {
	case !inBatch:
		return a.Call(w, raw)
	case op.at != inTenant || !op.changes() || op.upload != "" || op.route == "POST /changes":
		return call, service.ErrNotInBatch
	case raw.URL.Query().Has("dry_run"):
		return call, model.Invalid("dry_run is for a whole batch, and not for one of its changes").On("path")
	case raw.URL.Query().Has("review"):
		return call, model.Invalid("review is for a whole batch, and not for one of its changes").On("path")
	}
	return call, nil
}

// A batchReply takes the answer to one of a batch's changes.
type batchReply struct {
	bytes.Buffer
	header http.Header
	status int
}

func (b *batchReply) Header() http.Header    { return b.header }
func (b *batchReply) WriteHeader(status int) { b.status = status }

// refusal is the problem that the route answered with, or nil.
func (b *batchReply) refusal() error {
	if b.status < http.StatusMultipleChoices {
		return nil
	}
	problem := web.Problem{Code: model.CodeInvalid, Detail: "the path has no route"}
	_ = json.Unmarshal(b.Bytes(), &problem) // only the router's own redirect is no problem
	return model.Errorf(problem.Code, "%s", problem.Detail).On(problem.Field)
}
