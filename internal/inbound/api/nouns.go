package api

import (
	"cmp"
	"context"
	"encoding/json"
	"slices"
	"strings"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/service"
)

// A collection is where one noun is served.
type collection struct {
	// path may hold one parameter, the parent. item is the rest of one record's path.
	path, item string
	at         places
	name       string
	// filters are the parameters of its list, and removal those of its DELETE.
	filters, removal string
	// parent is the path parameter, or else the query parameter, that names the parent.
	parent   string
	readOnly bool
	// ownCreate is set where the route that makes one is declared apart.
	ownCreate bool
}

func (c *collection) parentOf(r *request) string {
	if c.parent == "" {
		return ""
	}
	return cmp.Or(r.PathValue(c.parent), r.query.Get(c.parent))
}

func (c *collection) ref(r *request) service.Ref {
	var parts []string
	for _, name := range pathParameter.FindAllStringSubmatch(strings.ReplaceAll(c.item, "...", ""), -1) {
		parts = append(parts, r.PathValue(name[1]))
	}
	return service.Ref{Parent: c.parentOf(r), Name: strings.Join(parts, "/")}
}

func (a *api) nounRoutes() {
	serve(a, service.Tenants, collection{
		path:      "/tenants",
		item:      "{tenant}",
		at:        atRoot,
		name:      "tenant",
		removal:   "erase",
		ownCreate: true,
	})
	serve(a, service.Users, collection{path: "/users", item: "{user}", at: onPlatform, name: "user"})
	serve(a, service.ApplicationKeys, collection{path: "/keys", item: "{key}", at: onPlatform, name: "application-key"})
	serve(a, service.Actions, collection{path: "/actions", item: "{action...}", at: onPlatform, name: "action"})
	serve(a, service.Actions, collection{
		path:     "/actions",
		item:     "{action...}",
		at:       inTenant,
		name:     "catalog-action",
		readOnly: true,
	})
	serve(a, service.Types, collection{path: "/types", item: "{type}", at: onPlatform, name: "resource-type"})
	serve(a, service.Types, collection{
		path:     "/types",
		item:     "{type}",
		at:       inTenant,
		name:     "catalog-type",
		readOnly: true,
	})
	serve(a, service.Members, collection{
		path:    "/members",
		item:    "{user}",
		at:      inTenant,
		name:    "member",
		filters: "status",
	})
	serve(a, service.Projects, collection{path: "/projects", item: "{project}", at: inTenant, name: "project"})
	serve(a, service.ProjectMembers, collection{
		path:    "/projects/{project}/members",
		item:    "{user}",
		at:      inTenant,
		name:    "project-member",
		parent:  "project",
		filters: "status",
	})
	serve(a, service.Accounts, collection{
		path:    "/service-accounts",
		item:    "{account}",
		at:      inTenant,
		name:    "service-account",
		filters: "project",
	})
	serve(a, service.AccountKeys, collection{
		path:   "/service-accounts/{account}/keys",
		item:   "{key}",
		at:     inTenant,
		name:   "service-account-key",
		parent: "account",
	})
	serve(a, service.Groups, collection{path: "/groups", item: "{group}", at: anywhere, name: "group"})
	serve(a, service.GroupMembers, collection{
		path:   "/groups/{group}/members",
		item:   "{kind}/{name}",
		at:     anywhere,
		name:   "group-member",
		parent: "group",
	})
	serve(a, service.Bindings, collection{
		path:   "/groups/{group}/role-bindings",
		item:   "{id}",
		at:     anywhere,
		name:   "group-binding",
		parent: "group",
	})
	serve(a, service.Bindings, collection{
		path:    "/bindings",
		item:    "{id}",
		at:      anywhere,
		name:    "binding",
		filters: "user group service_account role project resource",
	})
	serve(a, service.Roles, collection{path: "/roles", item: "{role}", at: anywhere, name: "role", filters: "project"})
	serve(a, service.Resources, collection{
		path:    "/resources",
		item:    "{name...}",
		at:      inTenant,
		name:    "resource",
		filters: "project parent roots",
		removal: "recursive",
	})
	serve(a, service.Servers, collection{
		path:    "/servers",
		item:    "{slug}",
		at:      anywhere,
		name:    "server",
		filters: "project",
	})
	serve(a, service.Clients, collection{path: "/clients", item: "{slug}", at: anywhere, name: "oauth-client"})
	serve(a, service.Rules, collection{path: "/rules", item: "{rule}", at: anywhere, name: "rule", filters: "project"})
	serve(a, service.Values, collection{
		path:   "/values",
		item:   "{name}",
		at:     anywhere,
		name:   "value",
		parent: "project",
	})
	serve(a, service.Connections, collection{
		path: "/connections",
		item: "{connection}",
		at:   anywhere,
		name: "connection",
	})
	serve(a, service.SCIMTokens, collection{
		path:   "/connections/{connection}/tokens",
		item:   "{token}",
		at:     inTenant,
		name:   "scim-token",
		parent: "connection",
	})
	serve(a, service.Tokens, collection{
		path:   "/tokens",
		item:   "{token}",
		at:     anywhere,
		name:   "personal-token",
		parent: "user",
	})
	serve(a, service.Requests, collection{
		path:    "/requests",
		item:    "{id}",
		at:      inTenant,
		name:    "access-request",
		filters: "user project resource status",
	})
}

// serve declares the five routes of one noun.
func serve[S any, R model.Record](a *api, noun *service.Noun[S, R], c collection) {
	words, item, parent := strings.ReplaceAll(c.name, "-", " "), c.path+"/"+c.item, ""
	if !strings.Contains(c.path, "{") {
		parent = c.parent
	}
	op := func(route, verb, summary string) operation {
		return operation{route: route, at: c.at, id: verb + "-" + c.name, summary: summary + " " + words, query: parent}
	}
	list := op("GET "+c.path, "list", "List every")
	list.id, list.query = list.id+"s", "limit cursor search "+parent+" "+c.filters
	handle(a, list, func(ctx context.Context, r *request, _ none) (spec.Page[S], error) {
		q := r.list()
		q.Parent = c.parentOf(r)
		if slices.Contains(strings.Fields(c.filters), "parent") {
			q.Parent = r.query.Get("parent")
		}
		return noun.List(ctx, a.Service, r.call, q)
	})
	handle(a, op("GET "+item, "get", "Read one"), func(ctx context.Context, r *request, _ none) (*S, error) {
		return noun.Get(ctx, a.Service, r.call, c.ref(r))
	})
	if c.readOnly {
		return
	}
	create := op("POST "+c.path, "create", "Make one")
	create.creates = true
	if !c.ownCreate {
		handle(a, create, func(ctx context.Context, r *request, in S) (*S, error) {
			return noun.Create(ctx, a.Service, r.call, c.parentOf(r), in)
		})
	}
	handle(a, op("PATCH "+item, "update", "Replace the fields that are sent, of one"),
		func(ctx context.Context, r *request, _ S) (*S, error) {
			return noun.Update(ctx, a.Service, r.call, c.ref(r), func(current *S) error {
				return overlay(a, current, r.body)
			})
		})
	remove := op("DELETE "+item, "delete", "Remove one")
	remove.query += " " + c.removal
	handle(a, remove,
		func(ctx context.Context, r *request, _ none) (*spec.Outcome, error) {
			var given struct{ Reason string }
			if len(r.body) > 0 {
				if err := a.Decode(r.body, &given, false); err != nil {
					return nil, err
				}
			}
			r.call.Reason, r.call.Recursive = cmp.Or(given.Reason, r.call.Reason), r.flag("recursive")
			if r.flag("erase") { // which only a tenant's route takes
				return a.EraseTenant(ctx, r.call, c.ref(r).Name)
			}
			return noun.Delete(ctx, a.Service, r.call, c.ref(r))
		})
}

// overlay replaces each field that the patch names, whole. null clears one.
func overlay[S any](a *api, current *S, patch []byte) error {
	var fields, sent map[string]json.RawMessage
	data, err := json.Marshal(current)
	err = cmp.Or(err, json.Unmarshal(data, &fields), a.Decode(patch, &sent, true))
	if err != nil {
		return err
	}
	for name, value := range sent {
		fields[strings.ToLower(name)] = value
	}
	data, err = json.Marshal(fields)
	if err != nil {
		return err
	}
	*current = *new(S)
	return a.Decode(data, current, true)
}
