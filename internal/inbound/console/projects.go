package console

import (
	"cmp"
	"slices"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/service"
)

func projectsPage(v *view) {
	v.Title, v.Lead = "Projects", "A tenant role alone never opens a project: each has its own members and roles."
	reads, projects := v.may(model.ActAccessRead), of(v, service.Projects, service.Query{})
	if !reads && !v.may(model.ActProjectRead) && v.hasOwnProject() {
		own := slices.Collect(v.viewer.OwnProjects)
		projects = from(own, func(p spec.Project) string { return p.Slug + " " + p.Name })
	}
	list(v, listing{
		title:   "All projects",
		columns: "Project,Made",
		empty:   "There are no projects yet. An owner can make one.",
	}, projects, func(p spec.Project) []cell {
		opens := reads || v.viewer.MayIn(p.Slug, model.ActProjectAccessRead)
		return []cell{linked(p.Slug, when(opens, v.at("/projects", p.Slug))).noting(p.Name), text(moment(p.CreatedAt))}
	})
	v.panel(v.may(model.ActProjectCreate), "New project", func() *form {
		return v.form("new-project", "Make the project", func(e entry) result {
			return create(v, e, service.Projects, "", spec.Project{
				Slug:  e.slug(),
				Name:  e.text("name"),
				Owner: e.text("owner"),
			})
		}, input("name", "Name").required(), slugField(), v.userField("owner", "Owner").hinting("You, if left empty."))
	})
}

func projectPage(v *view) {
	p, err := service.Projects.Get(v.ctx, v.svc, v.call, service.Ref{Name: v.name})
	if v.failed(err) {
		return
	}
	v.Title, v.Lead, v.Up = cmp.Or(p.Name, p.Slug), "The project "+p.Slug+".",
		link{Text: "Projects", URL: v.at("/projects")}
	here, invites := service.Query{Project: p.Slug}, v.viewer.MayIn(p.Slug, model.ActProjectInvite) ||
		v.may(model.ActGrantAny)
	v.listRequests(listing{title: "Requests waiting for an answer", quiet: true},
		service.Query{Project: p.Slug, Status: string(model.RequestPending)})
	v.listBindings(listing{title: "Roles in this project", empty: "Nobody has a role here yet. Grant one."},
		of(v, service.Bindings, here))
	list(v, listing{
		title:   "Written memberships",
		lead:    "A role here implies a membership. A written one also lets tenant roles count here.",
		columns: "Person,Status,",
		empty:   "None is written down, and none need be.",
	},
		of(v, service.ProjectMembers, service.Query{Parent: p.Slug}), func(m spec.ProjectMember) []cell {
			return []cell{
				v.principal(spec.Principal{User: m.User}), statusBadge(m.Status),
				buttons(removal(v, invites, service.ProjectMembers, "Remove", p.Slug, m.User)),
			}
		})
	list(v, listing{
		title:   "Service accounts",
		columns: "Account,Status",
		empty:   "There are none. Make one for a machine that works here.",
	}, of(v, service.Accounts, here), func(a spec.Account) []cell {
		return []cell{linked(a.Slug, v.at("/accounts", a.Slug)), switchBadge(on(a.Disabled))}
	})
	v.listResources(listing{title: "Resources", quiet: true}, of(v, service.Resources, here))
	v.offerGrant(spec.Principal{}, p.Slug)
	v.panel(invites, "Add members", func() *form {
		return v.form("add-member", "Add", func(e entry) result {
			var members []spec.ProjectMember
			for _, user := range e.lines("user") {
				members = append(members, spec.ProjectMember{User: user})
			}
			return createAll(v, e, service.ProjectMembers, p.Slug, members)
		}, v.userField("user", "People").many().required())
	})
	v.panel(v.viewer.MayManageAccounts(p.Slug), "New service account", func() *form {
		return v.form("new-account", "Make the account", func(e entry) result {
			return create(v, e, service.Accounts, "", spec.Account{Slug: e.text("slug"), Project: p.Slug}).
				advising("Open it to give it a role and a key.")
		}, input("slug", "Name").required())
	})
	v.panel(v.viewer.MayIn(p.Slug, model.ActProjectRoleWrite), "New role of this project", func() *form {
		return v.newRole(p.Slug)
	})
	if v.may(model.ActProjectUpdate) {
		offerRenaming(v, service.Projects, "/projects", p, func(p *spec.Project) (_, _ *string) {
			return &p.Name, &p.Slug
		})
	}
	if deletion := removal(v, v.may(model.ActProjectCreate), service.Projects, "Delete", "", p.Slug); deletion != nil {
		v.aside(&block{
			Title: "Delete the project",
			Lead:  "Its grants, service accounts, roles and policies go with it.",
			Form:  deletion.thenTo(v.at("/projects")),
		})
	}
}
