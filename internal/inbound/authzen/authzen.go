// Package authzen is the OpenID AuthZEN Authorization API 1.0. It turns
// AuthZEN's questions into Ambit's, and decides nothing.
package authzen

import (
	"cmp"
	"context"
	"mime"
	"net/http"
	"reflect"
	"strings"

	"example.com/ambit"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/inbound/web"
	"example.com/ambit/internal/service"
)

type entity struct {
	Type       string           `json:"type,omitempty"`
	ID         string           `json:"id,omitempty"`
	Name       string           `json:"name,omitempty"`
	Properties model.Attributes `json:"properties,omitempty"`
}

type question struct {
	Subject  *entity          `json:"subject,omitempty"`
	Action   *entity          `json:"action,omitempty"`
	Resource *entity          `json:"resource,omitempty"`
	Context  model.Attributes `json:"context,omitempty"`
}

// A message is the body of any of the API's requests.
type message struct {
	question
	Evaluations []question `json:"evaluations,omitempty"`
	Options     options    `json:"options,omitzero"`
	Page        paging     `json:"page,omitzero"`
}

type options struct {
	Semantic semantic `json:"evaluations_semantic,omitempty" enum:"execute_all,deny_on_first_deny,permit_on_first_permit"`
}

type paging struct {
	Token string `json:"token,omitempty"`
	Limit int    `json:"limit,omitempty"`
}

type endpoints struct{ *web.Site }

// A Route is one endpoint, as the OpenAPI document needs it.
type Route struct {
	Pattern, ID, Summary string
	// In is nil where there is no body. Needs names the fields that it cannot do without.
	In, Out reflect.Type
	Needs   string

	handler func(endpoints, http.ResponseWriter, *http.Request)
}

// Routes lists the endpoints.
func Routes() []Route {
	return []Route{
		route("evaluation", "Decide one request", "subject action resource", endpoints.evaluation),
		route("evaluations", "Decide several requests, which share the fields given here", "", endpoints.evaluations),
		route("search/subject", "The actors who are allowed", "subject action resource", endpoints.subjects),
		route("search/resource", "The allowed stored resources", "subject action resource", endpoints.resources),
		route("search/action", "The actions that are allowed", "subject resource", endpoints.actions),
		{
			Pattern: "GET /.well-known/authzen-configuration/tenants/{tenant}",
			ID:      "authzen-configuration",
			Summary: "Where a tenant's AuthZEN endpoints are",
			Out:     reflect.TypeFor[configuration](),
			handler: endpoints.discovery,
		},
	}
}

func Register(mux *http.ServeMux, site *web.Site) {
	for _, route := range Routes() {
		mux.HandleFunc(route.Pattern, func(w http.ResponseWriter, r *http.Request) {
			route.handler(endpoints{site}, w, r)
		})
	}
}

// An answerer does the work of one endpoint.
type answerer[Answer any] func(endpoints, service.Evaluator, *message) (Answer, error)

func route[Answer any](path, summary, needs string, answer answerer[Answer]) Route {
	return Route{
		Pattern: "POST /tenants/{tenant}/access/v1/" + path,
		ID:      "authzen-" + strings.ReplaceAll(path, "/", "-"),
		Summary: summary,
		In:      reflect.TypeFor[message](),
		Out:     reflect.TypeFor[Answer](),
		Needs:   needs,
		handler: answer.serve,
	}
}

func (answer answerer[Answer]) serve(site endpoints, w http.ResponseWriter, r *http.Request) {
	if id := r.Header.Get("X-Request-ID"); id != "" {
		w.Header().Set("X-Request-ID", id)
		r.Header.Set(web.CorrelationHeader, cmp.Or(r.Header.Get(web.CorrelationHeader), id))
	}
	ctx, cancel := context.WithTimeout(r.Context(), web.ShortWork)
	defer cancel()
	var in message
	var body []byte
	var out Answer
	call, err := site.Call(w, r)
	call.Tenant = r.PathValue("tenant")
	if err == nil {
		err = site.AdmitDecider(ctx, &call)
	}
	if err == nil {
		web.Bill(w, site.PayerFor(&call.Caller, call.Tenant))
		body, err = site.ReadJSON(w, r, web.Small)
	}
	if err == nil {
		err = checkContentType(r.Header.Get("Content-Type"))
	}
	if err == nil {
		err = site.Decode(body, &in, false)
	}
	if err == nil {
		out, err = service.Evaluate(ctx, site.Service, call,
			func(e service.Evaluator) (Answer, error) { return answer(site, e, &in) })
	}
	if err != nil {
		site.Fail(w, r, err)
		return
	}
	web.WriteJSON(w, http.StatusOK, out)
}

func checkContentType(header string) error {
	if header == "" {
		return model.Invalid("the request has no Content-Type: send the body as application/json")
	}
	kind, _, _ := mime.ParseMediaType(header) // the type comes back even if a parameter is bad
	if kind != "application/json" {
		return model.Invalid("the Content-Type is %q: send the body as application/json", model.Clip(header))
	}
	return nil
}

func (e endpoints) discovery(w http.ResponseWriter, r *http.Request) {
	tenant, err := e.Issuer(r.Context(), r.PathValue("tenant"))
	if err != nil {
		e.Fail(w, r, err)
		return
	}
	point := e.BaseURL + "/tenants/" + tenant.Slug
	api := point + "/access/v1/"
	web.WriteJSON(w, http.StatusOK, configuration{
		Point:          point,
		Evaluation:     api + "evaluation",
		Evaluations:    api + "evaluations",
		SearchSubject:  api + "search/subject",
		SearchResource: api + "search/resource",
		SearchAction:   api + "search/action",
	})
}

type configuration struct {
	Point          string `json:"policy_decision_point"`
	Evaluation     string `json:"access_evaluation_endpoint"`
	Evaluations    string `json:"access_evaluations_endpoint"`
	SearchSubject  string `json:"search_subject_endpoint"`
	SearchResource string `json:"search_resource_endpoint"`
	SearchAction   string `json:"search_action_endpoint"`
}

// A part is the piece of a question that a search leaves open.
type part uint8

const (
	nothing part = iota
	subjectID
	resourceID
	actionName
)

var actorTypes = map[string]model.ActorType{
	"user":            model.ActorUser,
	"identity":        model.ActorUser,
	"service_account": model.ActorAccount,
	"anonymous":       model.ActorAnonymous,
}

// request gives a request with no actor for a subject of a type that Ambit does not have, or with an ambiguous id.
func (q question) request(e service.Evaluator, open part) (req ambit.Request, err error) {
	subject, action, resource := cmp.Or(q.Subject, &entity{}), cmp.Or(q.Action, &entity{}),
		cmp.Or(q.Resource, &entity{})
	project, isText := q.Context["project"].(string)
	parent, refused := resource.parent(e)
	switch {
	case subject.Type == "" || subject.ID == "" && open != subjectID && subject.Type != "anonymous":
		return req, model.Invalid("a subject needs its type and id").On("subject")
	case action.Name == "" && open != actionName:
		return req, model.Invalid("an action needs its name").On("action")
	case resource.Type == "" || resource.ID == "" && open != resourceID:
		return req, model.Invalid("a resource needs its type and id").On("resource")
	case strings.Contains(resource.Type, "/"):
		return req, model.Invalid("a resource's type has no slash").On("resource")
	case !isText && q.Context["project"] != nil:
		return req, model.Invalid("context.project is a project's slug").On("context")
	case refused != nil:
		return req, refused.On("resource")
	}
	req = ambit.Request{
		Project:            project,
		Action:             action.Name,
		Resource:           resource.Type + "/" + resource.ID,
		Parent:             parent,
		Context:            q.Context,
		SubjectAttributes:  subject.Properties,
		ActionAttributes:   action.Properties,
		ResourceAttributes: resource.Properties,
	}
	switch subject.Type {
	case "user":
		e.User(subject.ID).Into(&req)
	case "identity":
		e.Identity(subject.ID).Into(&req)
	case "service_account":
		e.Account(subject.ID).Into(&req)
	case "anonymous":
		req.Anonymous, req.SubjectAttributes = true, nil
	}
	return req, nil
}

// parent refuses a property that names no resource, since passing over it could skip a restricted folder.
// In a model with no types the property is an attribute like any other.
func (resource *entity) parent(e service.Evaluator) (string, *model.Error) {
	value := resource.Properties["parent"]
	if value == nil || value == "" || !e.HasTypes() {
		return "", nil
	}
	name, _ := value.(string)
	if model.CheckResourceName(name) != nil {
		return "", model.Invalid(`resource.properties.parent is a resource's name, as "type/id"`)
	}
	return name, nil
}

func hasActor(req ambit.Request) bool {
	return req.User != "" || req.ServiceAccount != "" || req.Anonymous
}
