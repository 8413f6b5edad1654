package api

import (
	"context"
	"encoding/json"
	"maps"
	"net/http"
	"reflect"
	"slices"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/agent"
	"example.com/ambit/internal/inbound/oauth"
	"example.com/ambit/internal/inbound/web"
	"example.com/ambit/internal/service"
)

func (a *api) agentRoutes() {
	verifier := new(oauth.Verifier)
	op := operation{
		route:   "POST " + agent.Path,
		at:      atRoot,
		asks:    true,
		id:      "check-calls",
		summary: "Verify agents' tokens, and decide and log their calls to an MCP server",
	}
	// It has a handler of its own, since a call's arguments may be larger, and nest deeper, than other bodies.
	a.declare(op, reflect.TypeFor[agent.Calls](), reflect.TypeFor[agent.Verdicts](), func(*operation) http.HandlerFunc {
		return func(w http.ResponseWriter, r *http.Request) {
			w.Header()[versionHeader] = versionValue
			verdicts, err := a.judgeCalls(w, r, verifier)
			if err != nil {
				a.Fail(w, r, err)
				return
			}
			web.WriteJSON(w, http.StatusOK, verdicts)
		}
	})
}

func (a *api) readCalls(w http.ResponseWriter, r *http.Request) (call service.Call, in agent.Calls, err error) {
	call, err = a.Call(w, r)
	if err == nil && r.URL.RawQuery != "" {
		err = noParameters()
	}
	if err == nil {
		err = call.RequireDecidePower()
	}
	if err != nil {
		return call, in, err
	}
	web.Bill(w, call.Payer()) // an agent's arguments could name any tenant
	body, err := a.ReadJSON(w, r, web.Large)
	if err != nil {
		return call, in, err
	}
	if err := json.Unmarshal(body, &in); err != nil {
		return call, in, model.Invalid("the JSON cannot be read: %s", model.Clip(err.Error()))
	}
	return call.In(in.Tenant), in, nil
}

func (a *api) judgeCalls(w http.ResponseWriter, r *http.Request, verifier *oauth.Verifier) (*agent.Verdicts, error) {
	call, in, err := a.readCalls(w, r)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(r.Context(), web.ShortWork)
	defer cancel()
	gateway, err := a.OpenGateway(ctx, call, in.Server, a.ApprovalsURL)
	if err != nil {
		return nil, err
	}
	tokens := make([]string, len(in.Calls))
	for i := range in.Calls {
		tokens[i] = in.Calls[i].Token
	}
	agents, err := verifier.Agents(ctx, a.Site, gateway.Issuer, tokens)
	if err != nil {
		return nil, err
	}
	verdicts, err := gateway.Judge(ctx, agents, in.Calls)
	return &agent.Verdicts{Verdicts: verdicts, Endpoint: agent.Endpoint{
		URL:    gateway.Server.URL,
		Issuer: oauth.IssuerURL(a.Site, gateway.Slug),
		Scopes: slices.Sorted(maps.Keys(gateway.Server.Scopes)),
	}}, err
}
