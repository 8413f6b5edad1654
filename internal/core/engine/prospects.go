package engine

import (
	"iter"
	"slices"

	"example.com/ambit"
	"example.com/ambit/internal/core/model"
)

// This file asks what an actor could be allowed, before a call's arguments are known. Each answer is an upper bound,
// which is of use only where the call itself will be checked.

// CouldAllow reports whether the request is allowed, or is stopped only by expressions that read what a call brings.
// What a sign-in with MFA would cure does not count, so that the person is asked for one.
func (v View) CouldAllow(req ambit.Request, options Options) bool {
	options.Trace = &Trace{}
	result := v.Decide(&req, options)
	if !result.Conditional {
		return result.Allowed()
	}
	failedWhen := func(s Sighting) bool { return s.Live && s.Constrained }
	if !result.ByRule && !slices.ContainsFunc(options.Trace.Sightings, failedWhen) {
		return false
	}
	req.Context, options.Trace = Overlay(req.Context, map[string]any{"mfa": true}), nil
	return !v.Decide(&req, options).Allowed()
}

// CouldAllowAnywhere is CouldAllow for the tenant as a whole, or for any project or resource in it.
func (v View) CouldAllowAnywhere(req ambit.Request, options Options) bool {
	if v.PlanLacks(req.Action) {
		return false // and no share need be tried
	}
	req.Project, req.Resource = "", ""
	if v.CouldAllow(req, options) {
		return true
	}
	for req.Project, req.Resource = range v.placesOf(req, options.At) {
		if v.CouldAllow(req, options) {
			return true
		}
	}
	return false
}

// placesOf yields the project and the resource of each binding that could give the actor what the request asks for.
func (v View) placesOf(req ambit.Request, now model.Time) iter.Seq2[string, string] {
	return func(yield func(project, resource string) bool) {
		if v.Tenant == nil {
			return
		}
		l := lister{View: v, ix: v.Tenant, req: req, now: now}
		for _, holder := range l.holders() {
			unshared := slices.Values(l.ix.unsharedOf(holder))
			for _, bindings := range []iter.Seq[*packedBinding]{unshared, l.ix.placedOf(holder, true)} {
				for p := range bindings {
					if !l.serves(p) {
						continue
					}
					b := l.ix.unpackBinding(p)
					if !yield(l.ix.Slug(model.NounProject, b.ProjectID), b.Resource) {
						return
					}
				}
			}
		}
	}
}

// InCatalog reports whether a server is the vendor's, and so serves every tenant.
func (v View) InCatalog(server *model.Resource) bool {
	return v.Platform.Record(model.NounResource, server.ID) != nil
}

// CouldLieInside reports whether a resource is not stored, though its type lists parents.
func (v View) CouldLieInside(resource string) bool {
	kind := ByKey[model.ResourceType](v.Platform, model.TypeOf(resource))
	t := &v.Home().tree
	return kind != nil && len(kind.Parents) > 0 && !t.links.At(t.named(resource)).stored
}
