package console

import (
	"maps"
	"slices"
	"strconv"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/service"
)

func overviewPage(v *view) {
	if !v.may(model.ActAccessRead) {
		v.redirect = v.at("/profile")
		return
	}
	v.Title, v.Lead = "Overview", "Who can do what in "+v.Place+", and what needs your attention."
	o, err := v.svc.Overview(v.ctx, v.call)
	if v.failed(err) {
		return
	}
	count := func(n int, name, section string) stat { return stat{n, link{Text: name, URL: v.at(section)}} }
	v.main(&block{
		Stats: []stat{
			count(o.Members, "People", "/people"), count(o.Groups, "Groups", "/groups"),
			count(o.Projects, "Projects", "/projects"), count(o.Bindings, "Role bindings", "/roles"),
		},
	})
	ending := func(breakGlass bool) func(service.Query) (spec.Page[spec.Binding], error) {
		return func(q service.Query) (spec.Page[spec.Binding], error) {
			return v.svc.Ending(v.ctx, v.call, breakGlass, q)
		}
	}
	v.listBindings(listing{title: "Break-glass access in use", quiet: true}, ending(true))
	v.listRequests(listing{title: "Requests waiting for an answer", quiet: true},
		service.Query{Status: string(model.RequestPending)})
	v.listDrift(true)
	v.listBindings(listing{title: "Access that ends within a week", quiet: true}, ending(false))
	list(v, listing{title: "Bindings on old role versions", columns: "Role,Bindings to upgrade", quiet: true},
		from(slices.Sorted(maps.Keys(o.Outdated)), func(key string) string { return key }), func(key string) []cell {
			return []cell{v.role(key), text(strconv.Itoa(o.Outdated[key]))}
		})
	if len(v.Main) == 1 {
		v.main(&block{
			Title: "Nothing needs attention",
			Lead:  "Requests, unmapped provider groups and access that is about to end will show here.",
			Links: []link{{Text: "Invite someone", URL: v.at("/people")}},
		})
	}
	v.showPlan()
	v.aside(&block{
		Title: "Why does someone have that?",
		Lead:  "Open a person to see each path from them, through their groups, to their roles.",
		Form:  v.personFinder(),
	})
	v.aside(&block{
		Title: "Ask a question",
		Lead:  "Can this person do this here? Who can? Could they last month?",
		Links: []link{{Text: "Check", URL: v.at("/check")}},
	})
	v.offerBreakGlass()
}
