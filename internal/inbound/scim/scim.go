// Package scim is the SCIM 2.0 way in (RFC 7643 and 7644). It turns SCIM's
// documents into the service's calls and back, and decides nothing.
package scim

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"strconv"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/inbound/web"
	"example.com/ambit/internal/service"
)

const (
	mediaType   = "application/scim+json"
	messagesURN = "urn:ietf:params:scim:api:messages:2.0:"
)

// A request is one of a connection's, with its caller known.
type request struct {
	*web.Site
	raw        *http.Request
	w          http.ResponseWriter
	ctx        context.Context
	call       service.Call
	connection string
	base       string
}

// A reply with no body is 204.
type reply struct {
	status int
	body   document
}

// Register adds the routes under /scim/v2.
func Register(mux *http.ServeMux, site *web.Site) {
	route := func(method, path string, handle func(*request) (reply, error)) {
		mux.HandleFunc(method+" /scim/v2/{tenant}/{connection}"+path, func(w http.ResponseWriter, r *http.Request) {
			serve(site, w, r, handle)
		})
	}
	for _, kind := range []*kind{users, groups} {
		path := "/" + kind.name + "s"
		route("GET", path, kind.list)
		route("POST", path+"/.search", kind.list)
		route("POST", path, kind.create)
		route("GET", path+"/{id}", kind.get)
		route("PUT", path+"/{id}", kind.replace)
		route("PATCH", path+"/{id}", kind.modify)
		route("DELETE", path+"/{id}", kind.remove)
	}
	route("POST", "/.search", searchAll)
	for path, handle := range map[string]func(*request) (reply, error){
		"/ServiceProviderConfig": serviceProviderConfig,
		"/Schemas":               listSchemas,
		"/Schemas/{id}":          listSchemas,
		"/ResourceTypes":         listResourceTypes,
		"/ResourceTypes/{id}":    listResourceTypes,
	} {
		route("GET", path, handle)
		route("", path, refuse(http.StatusMethodNotAllowed, "this can only be read"))
	}
	for _, path := range []string{"/Bulk", "/Me"} {
		route("", path, refuse(http.StatusNotImplemented, path+" is not supported"))
	}
	route("", "/", refuse(http.StatusNotFound, "there is no such endpoint"))
}

func refuse(status int, detail string) func(*request) (reply, error) {
	return func(*request) (reply, error) { return reply{}, &fault{status: status, detail: detail} }
}

func serve(site *web.Site, w http.ResponseWriter, raw *http.Request, handle func(*request) (reply, error)) {
	ctx, cancel := context.WithTimeout(raw.Context(), web.LongWork)
	defer cancel()
	r := &request{
		Site:       site,
		raw:        raw,
		w:          w,
		ctx:        ctx,
		call:       web.Correlate(w, raw).In(raw.PathValue("tenant")),
		connection: raw.PathValue("connection"),
	}
	r.base = site.SCIMBase(r.call.Tenant, r.connection)
	var answer reply
	var err error
	r.call.Caller, err = site.Identify(ctx, web.Bearer(raw), "")
	if err == nil {
		// Nobody but the connection gets a body read, or learns what is there.
		_, err = read(r, func(service.Directory) (reply, error) { return reply{}, nil })
		if model.IsCode(err, model.CodeNotFound) {
			err = model.Errorf(model.CodeUnauthenticated, "this is not the token of this connection")
		}
	}
	if err == nil {
		web.Bill(w, r.call.Payer())
		answer, err = handle(r)
	}
	if err != nil {
		answer = r.describe(err)
	}
	if answer.body == nil {
		w.WriteHeader(http.StatusNoContent)
		return
	}
	w.Header().Set("Content-Type", mediaType)
	web.Advise(w, answer.status)
	web.WriteJSON(w, answer.status, answer.body)
}

func read(r *request, look func(service.Directory) (reply, error)) (reply, error) {
	return service.ReadDirectory(r.ctx, r.Service, r.call, r.connection, look)
}

func (r *request) provision(change func(service.Provisioner) error) error {
	return r.Provision(r.ctx, r.call, r.connection, change)
}

func (r *request) body(size web.Size) (body document, err error) {
	defer web.EndTurn(r.w)
	data, err := r.ReadJSON(r.w, r.raw, size)
	if err == nil && size == web.Large {
		err = web.Meter(r.w).Charge(0, bytes.Count(data, []byte("{"))) // each member is an object
	}
	if err != nil {
		return nil, err
	}
	if err := r.Decode(data, &body, false); err != nil || body == nil {
		return nil, bad(invalidSyntax, "the body must be a JSON object: %v", err)
	}
	return body, nil
}

// A scimType is RFC 7644's name for a kind of fault.
type scimType string

const (
	invalidFilter scimType = "invalidFilter"
	invalidPath   scimType = "invalidPath"
	invalidSyntax scimType = "invalidSyntax"
	invalidValue  scimType = "invalidValue"
	mutability    scimType = "mutability"
	noTarget      scimType = "noTarget"
	uniqueness    scimType = "uniqueness"
)

type fault struct {
	status int
	kind   scimType
	detail string
}

func (f *fault) Error() string { return f.detail }

func bad(kind scimType, format string, args ...any) error {
	return &fault{http.StatusBadRequest, kind, fmt.Sprintf(format, args...)}
}

func (r *request) describe(err error) reply {
	f, ok := errors.AsType[*fault](err)
	if !ok {
		problem := r.Problem(r.raw, err)
		f = &fault{
			problem.Status,
			map[int]scimType{http.StatusBadRequest: invalidValue, http.StatusConflict: uniqueness}[problem.Status],
			problem.Detail,
		}
	}
	body := document{"schemas": []string{messagesURN + "Error"}, "status": strconv.Itoa(f.status), "detail": f.detail}
	if f.kind != "" {
		body["scimType"] = f.kind
	}
	return reply{f.status, body}
}
