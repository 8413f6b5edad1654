package console

import (
	"cmp"
	"fmt"
	"strings"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/service"
)

func projectsPage(v *view) {
	v.Title, v.Lead = "Projects", "A tenant role alone never opens a project: each has its own members and roles."
	reads := v.may(model.ActAccessRead)
	list(v, listing{
		title:   "All projects",
		columns: "Project,Made",
		empty:   "There are no projects yet. An owner can make one.",
	}, of(v, service.Projects, service.Query{}), func(p spec.Project) []cell {
		return []cell{
			linked(p.Slug,
				when(reads || v.viewer.MayIn(p.Slug, model.ActProjectAccessRead), v.at("/projects", p.Slug))).
				noting(p.Name), text(moment(p.CreatedAt)),
		}
	})
	v.panel(v.may(model.ActProjectCreate), "New project", func() *form {
		return v.form("new-project", "Make the project", func(e entry) result {
			return create(v, e, service.Projects, "", spec.Project{
				Slug:  cmp.Or(e.text("slug"), model.Slugify(e.text("name"))),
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
		when(v.may(model.ActProjectRead), link{Text: "Projects", URL: v.at("/projects")})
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
	v.panel(invites, "Add a member", func() *form {
		return v.form("add-member", "Add", func(e entry) result {
			return create(v, e, service.ProjectMembers, p.Slug, spec.ProjectMember{User: e.text("user")})
		}, v.userField("user", "Person").required())
	})
	v.panel(v.viewer.MayManageAccounts(p.Slug), "New service account", func() *form {
		return v.form("new-account", "Make the account", func(e entry) result {
			return create(v, e, service.Accounts, "", spec.Account{Slug: e.text("slug"), Project: p.Slug})
		}, input("slug", "Name").required())
	})
	v.panel(v.viewer.MayIn(p.Slug, model.ActProjectRoleWrite), "New role of this project", func() *form {
		return v.newRole(p.Slug)
	})
}

func accountPage(v *view) {
	a, err := service.Accounts.Get(v.ctx, v.svc, v.call, service.Ref{Name: v.name})
	if v.failed(err) {
		return
	}
	v.Title, v.Lead, v.Up = a.Slug, "A service account. It acts only in the project "+a.Project+".",
		link{Text: a.Project, URL: v.at("/projects", a.Project)}
	if v.may(model.ActAccessRead) {
		access, err := v.svc.Access(v.ctx, v.call, engine.Actor{Type: model.ActorAccount, Name: a.Slug}, 0)
		if v.failed(err) {
			return
		}
		v.showAccess("Effective access", access)
	}
	about := v.aside(&block{Title: "Service account", Facts: []fact{{"Status", switchBadge(on(a.Disabled))}}})
	if label := cmp.Or(when(on(a.Disabled), "Enable"), "Disable"); v.viewer.MayManageAccounts(a.Project) {
		v.showKeys(service.AccountKeys, a.Slug, "Keys", "key")
		about.Buttons = offered(v.form("switch", label, func(e entry) result {
			return update(v, e, service.Accounts, a.Slug, func(next *spec.Account) {
				next.Disabled = new(e.ticked("off"))
			})
		}, hidden("off", when(!on(a.Disabled), "yes"))),
			removal(v, true, service.Accounts, "Delete", "", a.Slug).thenTo(v.Up.URL))
	}
	v.offerGrant(spec.Principal{ServiceAccount: a.Slug}, a.Project)
}

// showKeys lists one owner's credentials, with the form that makes another.
func (v *view) showKeys(noun *service.Noun[spec.Key, *model.Credential], owner, title, kind string, more ...*field) {
	list(v, listing{title: title, columns: "Name,Last used,Ends,", empty: "There is no " + kind + " yet. Make one."},
		of(v, noun, service.Query{Parent: owner}), func(k spec.Key) []cell {
			powers := when(len(k.Powers) > 0, strings.Trim(fmt.Sprint(k.Powers), "[]"))
			return []cell{
				text(k.Name).noting(powers, when(powers != "", k.Tenant)), text(cmp.Or(moment(k.LastUsedAt), "never")),
				text(cmp.Or(moment(k.ExpiresAt), "never")),
				buttons(removal(v, true, noun, "Revoke", owner, k.ID.String())),
			}
		})
	v.aside(&block{Title: "New " + kind, Form: v.form("new-key", "Make the "+kind, func(e entry) result {
		in := spec.Key{
			Name:      e.text("name"),
			ExpiresAt: e.end("expires_at"),
			Tenant:    e.text("tenant"),
			Modules:   e.words("modules"),
		}
		for _, power := range e.Values["powers"] {
			in.Powers = append(in.Powers, model.Power(power))
		}
		return create(v, e, noun, owner, in)
	}, append([]*field{
		input("name", "Name").required(),
		input("expires_at", "Ends").hinting("A date, or a length such as 90d. Empty is never."),
	}, more...)...)})
}
