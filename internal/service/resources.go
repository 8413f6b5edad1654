package service

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"example.com/ambit/internal/core/authority"
	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/outbound/store"
)

// Resources are the stored ones. A list may have a resource as parent, and then gives its children.
var Resources = &Noun[spec.Resource, *model.Resource]{
	mayRead: resourceReaders,
	find:    byName[model.Resource],
	Describe: func(g *Gate, r *model.Resource) spec.Resource {
		return spec.Resource{
			Name:       r.Name,
			Project:    g.ProjectSlug(r.ProjectID),
			Parent:     r.Parent,
			Restricted: r.Restricted,
			Attributes: r.Attributes,
			Children:   g.View.Home().ChildCount(r.Name),
		}
	},
	mayWrite: mayWriteResource,
	Put:      putResource,
	Drop:     removeResource,
	filter:   filterResources(false),
	indexed:  indexedResources,
}

func resourceReaders(g *Gate, q *Query, r *model.Resource) {
	name := q.Parent
	if r != nil {
		name = r.Name
	}
	if g.allows(model.ActResourceWrite) || g.admitsSharer(name) {
		return
	}
	g.requireAccessRead(cmp.Or(g.View.Home().ProjectOf(name), g.projectOfList(q, name)))
}

// readsResources reports whether the caller sees all of a project's, and not only those that they may share.
func (g *Gate) readsResources(project model.ID) bool {
	return g.allows(model.ActResourceWrite) || g.standing().Allows(accessReaders(project)...)
}

// projectOfList is the project that a list is narrowed to, unless it is about one resource.
func (g *Gate) projectOfList(q *Query, resource string) model.ID {
	if resource != "" {
		return model.ID{}
	}
	return g.peekProject(q.Project)
}

func filterResources(servers bool) func(*Gate, *Query, *store.Filter) {
	return func(g *Gate, q *Query, filter *store.Filter) {
		filter.Servers, filter.Roots = &servers, q.Roots
		if q.Parent != "" {
			filter.Equal["parent"] = find[model.Resource](g, "parent", q.Parent).Name
			filter.Unrestricted = !g.readsResources(g.View.Home().ProjectOf(q.Parent))
		}
		filterByProject(g, q, filter)
	}
}

// indexedResources finds a project's resources, and those that a search of the whole tree finds.
func indexedResources(g *Gate, q *Query, filter store.Filter) (found []*model.Resource, answered bool) {
	ix := g.View.Home()
	enough := filter.Limit + len(ix.Servers())
	switch {
	case q.Parent == "" && q.Project != "" && q.Search == "":
		found = ix.Roots(g.ProjectID(q.Project), filter.After, enough)
	case q.Parent == "" && q.Project == "" && q.Search != "" && !q.Roots:
		for _, record := range ix.Search(model.NounResource, q.Search, filter.After, enough) {
			found = append(found, record.(*model.Resource))
		}
	default:
		return nil, false
	}
	return slices.DeleteFunc(found, func(r *model.Resource) bool { return r.URL != "" }), true
}

func mayWriteResource(g *Gate, _ string, old *model.Resource, in *spec.Resource) {
	needs := []authority.Need{authority.InTenant(model.ActResourceWrite), authority.InTenant(model.ActPolicyWrite)}
	if g.standing().Allows(needs...) {
		return
	}
	if old != nil {
		needs = []authority.Need{authority.OnResource(model.ActManage, old.Name)}
	}
	g.require(needs...)
	g.quiet = true // a document's owner may not know what else is stored
	if old != nil && in != nil && in.Parent != "" && in.Parent != old.Parent {
		g.require(authority.OnResource(model.ActShare, in.Parent), authority.OnResource(model.ActManage, in.Parent))
	}
}

func putResource(e *Edit, _ string, old *model.Resource, in *spec.Resource) *model.Resource {
	e.Refuse(model.CheckResourceName(in.Name))
	next := Revise(e, old)
	next.Name = in.Name
	e.saveResource(old, next, in)
	e.InvalidIf(old != nil && len(in.Bindings) > 0, "bindings",
		"bindings are a new resource's first shares: grant later ones")
	for _, first := range in.Bindings {
		e.InvalidIf(first.Resource != "" && first.Resource != in.Name, "bindings",
			"a binding of %s cannot name another resource", in.Name)
		first.Resource = in.Name
		first.Enabled = cmp.Or(first.Enabled, new(true)) // a name that is used again inherits no hold either
		if b := putBinding(e, "", nil, &first); e.OK() {
			e.InvalidIf(!b.Share, "bindings", "%s is not a resource role, so it cannot be shared", b.RoleKey)
		}
	}
	return next
}

// saveResource takes what servers and other resources have in common from in.
func (e *Edit) saveResource(old, next *model.Resource, in *spec.Resource) {
	e.inTenantOnly(model.NounResource)
	e.InvalidIf(old != nil && old.Name != next.Name, "name",
		"a resource's name never changes, since bindings and requests use it")
	project := e.ProjectID(in.Project)
	if old != nil && old.Parent == "" && in.Parent != "" && project == old.ProjectID && e.origin != model.OriginFile {
		project = model.ID{} // a root that is given a parent is in that one's project from now on
	}
	if in.Parent != "" || !project.IsZero() {
		next.Parent, next.ProjectID = in.Parent, project
	} else {
		next.Parent, next.ProjectID = merged(e, next, next.Parent, ""), merged(e, next, next.ProjectID, project)
	}
	next.Restricted = merged(e, next, next.Restricted, in.Restricted)
	// A file leaves alone what it did not make, so its next apply does not lift this restriction.
	if old != nil && next.Restricted && !old.Restricted && old.Origin == model.OriginFile {
		next.Origin = e.origin
	}
	next.Attributes = merged(e, next, next.Attributes, in.Attributes)
	e.InvalidIf(next.Parent != "" && !next.ProjectID.IsZero(), "project",
		"%s has a parent, so it is in its root's project: only a root names one", next.Name)
	if next.Parent != "" && (old == nil || old.Parent != next.Parent) {
		e.checkParent(next)
	}
	e.Save(old, next)
}

// checkParent refuses a place in the tree that the types, a cycle or the depth rule out.
func (e *Edit) checkParent(r *model.Resource) {
	e.Refuse(onField("parent", model.CheckResourceName(r.Parent)))
	ix := e.Index()
	above := ix.Lineage(r.Parent)
	if r.Parent == r.Name {
		above = []string{r.Name}
	}
	switch at, levels := slices.Index(above, r.Name), len(above)+ix.Height(r.Name); {
	case at >= 0:
		e.Refuse(CycleOf(append([]string{r.Name}, above[:at+1]...)))
	case len(above) == 0:
		e.InvalidIf(true, "parent", "the parent %s of %s is not stored: store it first%s",
			model.Clip(r.Parent), r.Name, e.suggestResource(r.Parent))
	case !e.View.Platform.Nests(r.Name, r.Parent):
		e.Refuse(wrongParent(e.View.Platform, r))
	case levels > model.MaxTreeDepth:
		e.RefuseIf(true, model.CodeTooDeep, "parent",
			"%s cannot be inside %s: that makes a tree %d deep, and the limit is %d",
			r.Name, r.Parent, levels, model.MaxTreeDepth)
	}
}

func onField(field string, refused *model.Error) *model.Error {
	if refused == nil {
		return nil
	}
	return refused.On(field)
}

// CycleOf refuses resources of which each would be inside the next, the last being the first again.
func CycleOf(names []string) *model.Error {
	return model.Errorf(model.CodeResourceCycle, "%s cannot be inside %s: that makes a cycle, %s",
		names[0], names[1], model.Clip(strings.Join(names, " → "))).On("parent")
}

func wrongParent(platform *engine.Index, r *model.Resource) *model.Error {
	kind, why := model.TypeOf(r.Name), "the catalog has no such type"
	if declared := engine.ByKey[model.ResourceType](platform, kind); declared != nil {
		why = "the catalog lists as its parents: " + cmp.Or(strings.Join(declared.Parents, ", "), "none")
	}
	return model.Invalid("%s cannot be inside %s: the type %s does not take a parent of the type %s; %s",
		r.Name, r.Parent, kind, model.TypeOf(r.Parent), why).On("parent")
}

// removeResource ends all that names it, so that a name used again inherits nothing.
func removeResource(e *Edit, old *model.Resource) {
	count := e.Index().ChildCount(old.Name)
	e.RefuseIf(count > 0 && !e.call.Recursive, model.CodeConflict, "name",
		"%s has %d children: move or remove them first, or remove it with recursive", old.Name, count)
	requests := map[string][]*model.AccessRequest{}
	for _, r := range engine.Where(e.Index(), func(r *model.AccessRequest) bool { return r.Resource != "" }) {
		requests[r.Resource] = append(requests[r.Resource], r)
	}
	var remove func(r *model.Resource)
	remove = func(r *model.Resource) {
		for _, child := range e.Index().Children(r.Name, "", math.MaxInt) {
			remove(child)
		}
		removeAll(e, e.Index().BindingsOn(r.Name))
		removeAll(e, requests[r.Name])
		e.Remove(r)
	}
	if e.OK() {
		remove(old)
	}
}
