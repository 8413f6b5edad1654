package service

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/outbound/store"
)

// Servers are the resources server/NAME that have a URL and scopes. The platform's are the catalog's.
var Servers = &Noun[spec.Server, *model.Resource]{
	mayRead: resourceReaders,
	find:    func(g *Gate, ref Ref) *model.Resource { return g.server(ref.Name) },
	Describe: func(g *Gate, r *model.Resource) spec.Server {
		return spec.Server{
			Slug:       r.ServerName(),
			URL:        r.URL,
			Project:    g.ProjectSlug(r.ProjectID),
			Parent:     r.Parent,
			Restricted: r.Restricted,
			Attributes: r.Attributes,
			Scopes:     maps.Clone(r.Scopes),
			CallMap:    r.Clone(),
		}
	},
	mayWrite: writtenBy[spec.Server, *model.Resource](model.ActResourceWrite),
	Put:      putServer,
	Drop:     removeResource,
	filter:   filterResources(true),
	indexed: func(g *Gate, q *Query, filter store.Filter) ([]*model.Resource, bool) {
		project := g.ProjectID(q.Project)
		return engine.SortByKey(slices.DeleteFunc(g.View.Home().Servers(), func(r *model.Resource) bool {
			return r.Name <= filter.After || !model.Matches(q.Search, r.Name) ||
				q.Project != "" && r.ProjectID != project || q.Roots && r.Parent != ""
		})), q.Parent == ""
	},
}

// peekServer finds one by name or id, or returns nil.
func peekServer(ix *engine.Index, name string) *model.Resource {
	for _, key := range []string{name, model.ServerPrefix + name} {
		if server := peek[model.Resource](ix, key); server != nil && server.URL != "" {
			return server
		}
	}
	return nil
}

// usableServer finds the tenant's own, or else the catalog's.
func (g *Gate) usableServer(name string) *model.Resource {
	if server := cmp.Or(peekServer(g.View.Home(), name), peekServer(g.View.Platform, name)); server != nil {
		return server
	}
	return g.server(name)
}

func (g *Gate) server(name string) *model.Resource {
	ix := g.View.Home()
	if server := peekServer(ix, name); server != nil {
		return server
	}
	var known []string
	for _, server := range ix.Servers() {
		known = append(known, server.ServerName())
	}
	g.missing("server", "server", name, slices.Values(known))
	return new(model.Resource)
}

func putServer(e *Edit, _ string, old *model.Resource, in *spec.Server) *model.Resource {
	e.Refuse(model.CheckSlug("server", in.Slug))
	next := Revise(e, old)
	next.Name, next.URL, next.Scopes = model.ServerPrefix+in.Slug, in.URL, map[string]model.ScopeRule{}
	_, valid := model.CanonicalURL(in.URL)
	e.InvalidIf(!valid, "url", "a server needs its url: http or https, with no user and no fragment")
	if other := e.Index().ServerByURL(in.URL); other != nil && other.ID != next.ID {
		e.RefuseIf(true, model.CodeConflict, "url", "%s has that URL already", other.Name)
	}
	for _, scope := range slices.Sorted(maps.Keys(in.Scopes)) {
		rule := model.ScopeRule{Actions: model.SortedSet(in.Scopes[scope].Actions), All: in.Scopes[scope].All}
		e.Refuse(model.CheckScopeName(scope))
		e.InvalidIf(len(rule.Actions) == 0, "scopes", "the scope %s needs at least one action", scope)
		for _, action := range rule.Actions {
			e.each(func() { e.action("scopes", action) })
		}
		next.Scopes[scope] = rule
	}
	next.CallMap = in.Clone()
	e.checkCalls(next)
	if old != nil {
		e.warnOfChangedCalls(old, next)
	}
	if e.OnPlatform() {
		e.InvalidIf(in.Project+in.Parent != "" || in.Restricted || len(in.Attributes) > 0, "project",
			"a server of the catalog has no project, parent, restriction or attributes, since it is in no tenant")
		e.InvalidIf(old != nil && old.Name != next.Name, "slug", "a server's name never changes")
		e.Save(old, next)
		return next
	}
	e.saveResource(old, next, &spec.Resource{
		Project:    in.Project,
		Parent:     in.Parent,
		Restricted: in.Restricted,
		Attributes: in.Attributes,
	})
	return next
}

// warnOfChangedCalls says what a preview cannot, since it changes nobody's actions.
func (e *Edit) warnOfChangedCalls(old, next *model.Resource) {
	warn := func(kind model.CallKind, how string, names []string) {
		if len(names) > 0 {
			e.Warn("these %s of %s %s: %s", kind, next.Name, how, model.Clip(strings.Join(names, ", ")))
		}
	}
	for _, kind := range model.CallKinds {
		var unmapped, unapproved []string
		for _, name := range old.Of(kind).Names() {
			was := old.Of(kind)[name]
			switch is, mapped := next.Of(kind)[name]; {
			case !mapped:
				unmapped = append(unmapped, name)
			case was.Approve && !is.Approve:
				unapproved = append(unapproved, name)
			}
		}
		warn(kind, "are no longer mapped", unmapped)
		warn(kind, "no longer need approval", unapproved)
	}
}

// checkCalls refuses a rule by which no call could ever be checked.
func (e *Edit) checkCalls(server *model.Resource) {
	for _, kind := range model.CallKinds {
		for _, name := range server.Of(kind).Names() {
			e.each(func() { e.checkCall(server, kind, name) })
		}
	}
}

func (e *Edit) checkCall(server *model.Resource, kind model.CallKind, name string) {
	rule := server.Of(kind)[name]
	refuse := func(refused *model.Error) {
		if refused != nil {
			e.Refuse(model.Invalid("the %s %s: %s", kind.One(), model.Clip(name), refused.Message).
				OnItem(string(kind), name))
		}
	}
	if name == "" || rule.Action == "" {
		refuse(model.Invalid("it needs a name and an action"))
	}
	e.action(string(kind), rule.Action)
	refuse(cmp.Or(model.CheckText("its name", name), rule.Resource.Check(), rule.Project.Check()))
	if rule.Resource != "" {
		refuse(model.CheckResourceName(string(rule.Resource)))
	}
	if uri := model.Template(name); kind == model.CallResources {
		refuse(uri.Check())
		for _, variable := range slices.Concat(rule.Resource.Names(), rule.Project.Names()) {
			if !slices.Contains(uri.Names(), variable) {
				refuse(model.Invalid("its URI has no {%s}", variable))
			}
		}
	}
	if e.OK() && len(e.View.ScopesFor(server, rule.Action)) == 0 {
		e.Note("no scope of %s has %s, so no agent can use the %s %s", server.Name, rule.Action, kind.One(), name)
	}
}

// A CatalogServer is one of the vendor's, as a tenant sees it.
type CatalogServer struct {
	spec.Server
	SwitchedOff bool
}

// CatalogServers lists the servers that are there for every tenant.
func (s *Service) CatalogServers(ctx context.Context, call Call) ([]CatalogServer, error) {
	return read(ctx, s, call, func(g *Gate) (servers []CatalogServer) {
		g.RequireAction(model.ActAccessRead, model.ActPolicyWrite)
		for _, server := range engine.SortByKey(g.View.Platform.Servers()) {
			servers = append(servers, CatalogServer{Servers.Describe(g, server), g.View.SwitchedOff(server)})
		}
		return servers
	})
}

// SwitchServer turns one of the catalog's servers off for a tenant's people, or on again, by its policy value.
func (s *Service) SwitchServer(ctx context.Context, call Call, name string, off bool) (*spec.Outcome, error) {
	return writeMany(ctx, s, call, func(e *Edit) {
		e.RequireAction(model.ActPolicyWrite)
		names, _ := e.View.Listed(model.ValueDisabledServers)
		list := []any{}
		for _, each := range model.SortedSet(append(names, name)) {
			if off || each != name {
				list = append(list, each)
			}
		}
		old := e.Index().Value(model.ID{}, model.ValueDisabledServers)
		putValue(e, "", old, &spec.Value{Name: model.ValueDisabledServers, Value: list})
	})
}
