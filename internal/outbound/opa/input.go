package opa

import (
	"slices"

	"example.com/ambit"
	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
)

// input is what Rego reads. docs/enforcement.md describes it, and it only ever gains fields.
type input struct {
	Actor         party          `json:"actor"`
	PlatformRoles []string       `json:"platform_roles"`
	Memberships   memberships    `json:"memberships"`
	Bindings      []binding      `json:"bindings"`
	Action        party          `json:"action"`
	Role          string         `json:"role"`
	Resource      resource       `json:"resource"`
	Scope         ambit.Scope    `json:"scope"`
	Context       map[string]any `json:"context"`
	Values        map[string]any `json:"values"`
	Plan          string         `json:"plan"`
	Rules         []rule         `json:"rules"`
}

type party struct {
	Type       string         `json:"type,omitempty"`
	Name       string         `json:"name"`
	Attributes map[string]any `json:"attributes"`
}

// A resource is the request's. Parent is the stored one, or else the one that the request names.
type resource struct {
	party
	Parent string `json:"parent"`
}

type memberships struct {
	Tenant  string   `json:"tenant"`
	Project string   `json:"project"`
	Groups  []string `json:"groups"`
}

// A binding is one that covers the request. Live says that its conditions hold and its role is enabled.
type binding struct {
	Role        string         `json:"role"`
	Scope       ambit.Scope    `json:"scope"`
	Resource    string         `json:"resource"`
	Everyone    model.Audience `json:"everyone"`
	Live        bool           `json:"live"`
	Roles       []permission   `json:"roles"`
	Permissions []permission   `json:"permissions"`
}

// A permission is an action or an included role. WhenMet is worked out for the requested action alone.
type permission struct {
	Name    string `json:"name"`
	Enabled bool   `json:"enabled"`
	WhenMet bool   `json:"when_met"`
}

type rule struct {
	Name   string         `json:"name"`
	Scope  ambit.Scope    `json:"scope"`
	Mode   model.RuleMode `json:"mode"`
	Denies bool           `json:"denies"`
}

func inputOf(view engine.View, req *ambit.Request, options engine.Options) input {
	trace, ix := &engine.Trace{}, view.Home()
	options.Trace = trace
	req = new(*req)
	req.Action = view.Platform.CurrentName(req.Action)
	result := view.Decide(req, options)
	if result.Anonymous { // so too for a user whom only a public share lets in
		engine.Visitor.Into(req)
		req.SubjectAttributes, req.LegacyRole = nil, ""
	}
	in := input{
		Actor:       party{string(model.ActorUser), req.User, req.SubjectAttributes},
		Action:      party{Name: req.Action, Attributes: req.ActionAttributes},
		Role:        req.Role,
		Resource:    resource{party{Name: req.Resource, Attributes: req.ResourceAttributes}, trace.Parent},
		Context:     req.Context,
		Values:      view.Values(trace.ProjectID),
		Memberships: memberships{Tenant: req.Tenant, Project: ix.Slug(model.NounProject, trace.ProjectID)},
		Scope:       scopeOf(req, trace.ProjectID),
	}
	if plan := view.Plan(); plan != nil {
		in.Plan = plan.Slug
	}
	if member := engine.ByKey[model.Member](ix, req.User); member != nil {
		in.Actor.Name, in.Actor.Attributes = member.Name, engine.Overlay(member.Attributes, req.SubjectAttributes)
	} else if req.ServiceAccount != "" {
		in.Actor.Type, in.Actor.Name = string(model.ActorAccount), req.ServiceAccount
	} else if req.Anonymous {
		in.Actor.Type = string(model.ActorAnonymous)
	}
	if stored := engine.ByKey[model.Resource](ix, req.Resource); stored != nil {
		in.Resource.Attributes = engine.Overlay(stored.Attributes, req.ResourceAttributes)
	}
	for _, group := range ix.Resolve(view.ActorOf(req), options.At) {
		in.Memberships.Groups = append(in.Memberships.Groups, group.Slug)
	}
	for _, seen := range trace.Sightings {
		in.Bindings = append(in.Bindings, bindingOf(req, seen, trace, options.At))
	}
	for _, r := range trace.Rules {
		in.Rules = append(in.Rules, rule{r.Rule.Slug, r.Scope, r.Rule.Mode, r.Denies})
	}
	if !options.NoOverride && req.User != "" {
		options.Trace = &engine.Trace{}
		view.Decide(&ambit.Request{
			User:       req.User,
			Role:       model.PlatformUser,
			Context:    req.Context,
			LegacyRole: req.LegacyRole,
		}, options)
		for _, seen := range options.Trace.Sightings {
			if seen.Live {
				in.PlatformRoles = append(in.PlatformRoles, seen.Binding.RoleKey)
			}
		}
	}
	return in
}

func scopeOf(req *ambit.Request, project model.ID) ambit.Scope {
	switch {
	case req.Tenant == "":
		return ambit.ScopeGlobal
	case project.IsZero():
		return ambit.ScopeTenant
	}
	return ambit.ScopeProject
}

func bindingOf(req *ambit.Request, seen engine.Sighting, trace *engine.Trace, now model.Time) binding {
	b := binding{Role: seen.Binding.RoleKey, Scope: scopeOf(req, seen.Binding.ProjectID), Live: seen.Live}
	b.Resource, b.Everyone = seen.Binding.Resource, seen.Binding.Everyone
	if seen.Binding.Share {
		b.Scope = ambit.ScopeResource
	}
	enabled := seen.Role.Keys(now)
	for _, key := range seen.Role.Keys(0) {
		b.Roles = append(b.Roles, permission{key, slices.Contains(enabled, key), true})
	}
	current := map[model.Permission]bool{}
	for _, p := range seen.Role.Permissions(now) {
		current[p] = true
	}
	for _, p := range seen.Role.Permissions(0) {
		b.Permissions = append(b.Permissions,
			permission{p.Action, current[p], p.When == "" || p.Action == req.Action && trace.Met[p.When]})
	}
	return b
}
