package console

import (
	"cmp"
	"net/http"
	"slices"
	"strconv"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/service"
)

func resourcesPage(v *view) {
	v.Title, v.Lead = "Resources", "Folders, documents and the like. What is shared on one holds for all inside it."
	seesTree := v.may(model.ActAccessRead, model.ActResourceWrite)
	v.showRequests(listing{title: "Requests waiting for an answer", quiet: true},
		func(q service.Query) (spec.Page[spec.AccessRequest], error) {
			return v.svc.RequestsToShare(v.ctx, v.call, q)
		})
	if seesTree {
		v.listResources(listing{
			title:      "Top of the tree",
			lead:       "Open one to see inside it. A search looks at every level.",
			empty:      "Nothing is stored yet. An application stores its folders, and what is shared or restricted.",
			searchable: true,
		}, func(q service.Query) (spec.Page[spec.Resource], error) {
			q.Roots = q.Search == ""
			return service.Resources.List(v.ctx, v.svc, v.call, q)
		})
	}
	v.listSharedWithMe(seesTree)
	if !seesTree && v.viewer.IsMember() {
		v.listShareable()
	}
	v.panel(v.may(model.ActResourceWrite, model.ActPolicyWrite), "Store a resource", func() *form {
		return v.newResource("")
	})
}

// resource links to a resource's page, if it has one that the viewer may open.
func (v *view) resource(name string) cell {
	return linked(name, when(v.viewer.MayOpen(name), v.at("/resources", name)))
}

// resourceIn reads a resource's name. Spaces around it are kept only if it is stored with them.
func (v *view) resourceIn(e entry, field string) string {
	return cmp.Or(when(v.viewer.MayOpen(e.Get(field)), e.Get(field)), e.text(field))
}

func inheritanceBadge(restricted bool) cell {
	if restricted {
		return badge("restricted", warn)
	}
	return badge("inherits", neutral)
}

func (v *view) listResources(l listing, fetch func(service.Query) (spec.Page[spec.Resource], error)) {
	l.columns = "Resource,Items inside,Access"
	list(v, l, fetch, func(r spec.Resource) []cell {
		place := cmp.Or(when(r.Project != "", "project "+r.Project), when(r.Parent != v.name, r.Parent))
		return []cell{
			v.resource(r.Name).noting(when(place != "", "in "+place)),
			text(when(r.Children > 0, strconv.Itoa(r.Children))),
			inheritanceBadge(r.Restricted),
		}
	})
}

func resourcePage(v *view) {
	justSaved := v.r.Method == http.MethodGet && v.site.Cookie(v.r, noticeCookie) != ""
	if justSaved && !v.viewer.MayOpen(v.name) {
		v.redirect = v.at("/resources") // their own change has shut them out
		return
	}
	sharing, err := v.svc.Sharing(v.ctx, v.call, v.name)
	if v.failed(err) {
		return
	}
	r := sharing.Resource
	v.name, v.Title, v.Up = r.Name, r.Name, link{Text: "Resources", URL: v.at("/resources")}
	v.Lead = when(r.Restricted, "It is restricted: nothing reaches it from above it, its project or the tenant.")
	if parent := v.resource(r.Parent); parent.URL != "" {
		v.Up = link{Text: parent.Text, URL: parent.URL}
	}
	v.showPlace(sharing)
	if v.viewer.MayShare(r.Name) || v.may(model.ActAccessRead) {
		v.listRequests(listing{title: "Requests waiting for an answer", quiet: true},
			service.Query{Resource: r.Name, Status: string(model.RequestPending)})
	}
	v.listAccess(sharing)
	v.listResources(listing{title: "Inside it", quiet: true}, of(v, service.Resources, service.Query{Parent: r.Name}))
	v.offerShare(sharing)
	v.panel(v.may(model.ActPolicyWrite) && v.viewer.MayHoldOthers(r.Name), "Store a resource inside it", func() *form {
		return v.newResource(r.Name)
	})
	if sharing.MayManage {
		v.aside(&block{Title: "Move", Lead: "Its own shares, and all inside it, go with it.", Form: v.move(sharing)})
		v.aside(&block{Title: "Remove", Lead: "Its record goes, and its shares end.", Form: v.removeResource(r)})
	}
}

// showPlace draws the line from the root down to a resource, and says whether access comes down it.
func (v *view) showPlace(sharing *spec.Sharing) {
	r := sharing.Resource
	b := v.main(&block{Title: "Where it is"})
	if len(sharing.Ancestors) > 0 {
		b.Trail = []cell{text(r.Name)}
		for _, name := range sharing.Ancestors {
			b.Trail = append(b.Trail, v.resource(name))
		}
		slices.Reverse(b.Trail)
	}
	project := text("none")
	if slug := sharing.InProject; slug != "" {
		opens := v.may(model.ActAccessRead) || v.viewer.MayIn(slug, model.ActProjectAccessRead)
		project = linked(slug, when(opens, v.at("/projects", slug)))
	}
	b.Facts = []fact{{"Project", project}, {"Access", inheritanceBadge(r.Restricted)}}
	if !sharing.MayManage {
		return
	}
	label := cmp.Or(when(r.Restricted, "Lift the restriction"), "Restrict")
	b.Buttons = offered(v.form("restrict", label, func(e entry) result {
		return update(v, e, service.Resources, r.Name, func(next *spec.Resource) {
			next.Restricted = e.ticked("restricted")
		})
	}, hidden("restricted", when(!r.Restricted, "yes"))).dangerous())
}

// newResource asks where it goes, unless the page has settled that or the viewer may not say.
func (v *view) newResource(parent string) *form {
	places := v.may(model.ActPolicyWrite)
	fields := []*field{input("resource", "Name").required().hinting("type/id, such as folder/plans. It never changes.")}
	if places && parent == "" {
		fields = append(fields,
			input("parent", "Inside").hinting("A stored resource. Empty is the top of the tree."),
			v.projectField("Only at the top of the tree."))
	}
	fields = append(fields, when(places, tick("restricted", "Restricted: it inherits nothing", false)))
	return v.form("new-resource", "Store", func(e entry) result {
		return create(v, e, service.Resources, "", spec.Resource{
			Name:       e.text("resource"),
			Parent:     cmp.Or(parent, v.resourceIn(e, "parent")),
			Project:    e.text("project"),
			Restricted: e.ticked("restricted"),
		}).thenTo(v.at("/resources", e.text("resource")))
	}, fields...)
}

func (v *view) move(sharing *spec.Sharing) *form {
	r, project := sharing.Resource, hidden("project")
	if v.may(model.ActPolicyWrite) {
		project = v.projectField("Only at the top of the tree. Below it, the parent's counts.")
	}
	project.Values = []string{sharing.InProject}
	return v.form("move", "Move", func(e entry) result {
		parent, project := v.resourceIn(e, "parent"), e.text("project")
		if parent != "" && project == sharing.InProject {
			project = "" // as the form showed it, so nobody asked for it
		}
		if parent == r.Parent && project == r.Project {
			e.wrong("parent", "it is there already")
		}
		return update(v, e, service.Resources, r.Name, func(next *spec.Resource) {
			next.Parent, next.Project = parent, project
		})
	}, input("parent", "Into", r.Parent).hinting("A stored resource. Empty is the top of the tree."), project)
}

func (v *view) removeResource(r spec.Resource) *form {
	const everything = "Also remove everything inside it, at every level, and end those shares"
	return v.form("remove", "Remove", func(e entry) result {
		e.call.Recursive = e.ticked("recursive")
		if r.Children > 0 && !e.call.Recursive {
			e.wrong("recursive", "it is not empty: tick this, or first move what is inside it")
			return result{err: *e.err}
		}
		return did(service.Resources.Delete(v.ctx, v.svc, e.call, service.Ref{Name: r.Name}))
	}, when(r.Children > 0, tick("recursive", everything, false))).dangerous().thenTo(v.Up.URL)
}
