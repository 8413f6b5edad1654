package console

import (
	"cmp"
	"strings"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/service"
)

// personFinder leads to the page of whoever is picked.
func (v *view) personFinder() *form {
	f := v.form("open-person", "Open", nil, v.userField("open", "Person").required())
	f.Action = v.at("/people")
	return f
}

func peoplePage(v *view) {
	if wanted := strings.TrimSpace(v.query.Get("open")); wanted != "" {
		v.redirect = v.with("open", "", "find-members", wanted)
		if found, err := v.viewer.Named(model.NounMember, wanted); !v.failed(err) && len(found) == 1 {
			v.redirect = v.at("/people", found[0])
		}
		return
	}
	v.Title, v.Lead = "People", "Everyone who belongs to "+v.Place+". Only active members pass a check."
	b := list(v, listing{
		title:   "Members",
		columns: "Person,Status,Kind,Managed by",
		empty:   "Nobody is here yet. Invite someone, or connect your identity provider.",
	},
		of(v, service.Members, service.Query{}), func(m spec.Member) []cell {
			name := v.person(m.User)
			status := statusBadge(cmp.Or(name.Flag, string(m.Status)))
			name.Flag, name.URL = "", when(name.URL != "", v.at("/people", m.ID.String())) // ".." can be a name
			return []cell{
				name, status, text(cmp.Or(when(m.Kind == model.KindEndUser, "end user"), "member")),
				text(cmp.Or(m.ExternalSource, v.Brand.Title())),
			}
		})
	if v.may(model.ActAccessRead) {
		b.Links = []link{{Text: "Access report (CSV)", URL: v.api("/access-report")}}
	}
	v.panel(v.may(model.ActUserInvite), "Invite people", v.invitation)
	if v.may(model.ActUserInvite) {
		v.aside(v.wayIn(v.viewer.Tenant.Slug))
	}
	v.offerErasure("", v.at("/people"))
}

func personPage(v *view) {
	m, err := service.Members.Get(v.ctx, v.svc, v.call, service.Ref{Name: v.name})
	if v.failed(err) {
		return
	}
	v.Title, v.Lead, v.Up = cmp.Or(m.Name, m.User), when(m.Name != "", m.User),
		link{Text: "People", URL: v.at("/people")}
	access := v.showAccessOf("Effective access", engine.Actor{Type: model.ActorUser, Name: m.ID.String()})
	if v.err != nil {
		return
	}
	v.showGroupsOf(m)
	const mostReplayed = 200
	if access.SharesLeftOut+len(access.Bindings) <= mostReplayed || v.query.Has("timeline") {
		v.showTimeline(m.ID.String())
	} else {
		v.main(&block{
			Title: "Timeline",
			Lead:  "With so many grants and shares, their history takes a while to read.",
			Links: []link{{Text: "Show the timeline", URL: v.with("timeline", "yes")}},
		})
	}
	_, status := v.viewer.Person(m.User)
	v.aside(&block{
		Title:   "Membership",
		Buttons: v.memberButtons(m),
		Facts: []fact{
			{"Status", statusBadge(status).noting(when(status == service.StatusDisabled, "by the platform"))},
			{"Managed by", text(cmp.Or(m.ExternalSource, v.Brand.Title()))},
			{"Added", text(moment(m.CreatedAt))},
		},
	})
	if m.Status == model.StatusInvited {
		v.aside(v.wayIn(v.viewer.Tenant.Slug))
	}
	v.offerRoles(m, access.Access)
	v.panel(v.may(model.ActGroupWrite), "Add to groups", func() *form {
		return v.form("join", "Add", func(e entry) result {
			return did(v.svc.Join(v.ctx, e.call, e.lines("group"), []spec.Principal{{User: m.User}}))
		}, v.groupField("Groups").many().required())
	})
	v.offerGrant(spec.Principal{User: m.User}, "")
	v.panel(v.may(model.ActUserInvite, model.ActUserRemove), "Change their name", func() *form {
		return v.form("rename", "Save", func(e entry) result {
			return update(v, e, service.Members, m.ID.String(), func(next *spec.Member) { next.Name = e.text("name") })
		}, input("name", "Name", m.Name).hinting("Their address is changed on the platform, for every tenant.")).
			guarding(m.Meta)
	})
	v.offerErasure(m.User, v.Up.URL)
}

// offerErasure erases one person, or asks whom if none is given. It ends on a page that does not name them.
func (v *view) offerErasure(user, then string) {
	everywhere := v.viewer.Tenant == nil
	title := cmp.Or(when(user == "", "Erase someone who has gone"), when(everywhere, "Erase everywhere"), "Erase")
	v.panel(v.viewer.MayErase(user), title, func() *form {
		where := cmp.Or(when(everywhere, "every tenant"), v.Place)
		who := when(user == "", v.userField("user", "Their address").orNew().required())
		return v.form("erase", "Erase", func(e entry) result {
			erased, err := v.svc.Erase(v.ctx, e.call, cmp.Or(user, e.text("user")))
			if err != nil {
				return result{err: err}
			}
			return did(erased, nil).saying("You erased them from " + where + ". History now calls them " +
				erased.Pseudonym + ".")
		}, who, input("reason", "Reason").required().hinting("Such as “at their request”. Leave their name out.")).
			warningThat("An erasure cannot be undone. It removes them from " + where +
				", and puts a pseudonym in place of their name in its history").thenTo(then)
	})
}

func (v *view) memberButtons(m *spec.Member) []*form {
	id, stops := m.ID.String(), v.viewer.MayStop(m.ID)
	status := func(label string, to model.Status) *form {
		return v.form(label, label, func(e entry) result {
			return update(v, e, service.Members, id, func(m *spec.Member) { m.Status = to })
		})
	}
	var forms []*form
	if m.Status != model.StatusActive && v.may(model.ActUserInvite) {
		forms = append(forms, status("Activate", model.StatusActive))
	}
	if stops && !m.Status.Stopped() {
		forms = append(forms, status("Suspend", model.StatusSuspended).dangerous(),
			v.form("sign-out", "End sessions", func(e entry) result {
				return did(v.svc.EndSessions(v.ctx, e.call, id))
			}))
	}
	if stops {
		forms = append(forms, removal(v, true, service.Members, "Remove", "", id).thenTo(v.at("/people")))
	}
	return forms
}

func (v *view) showGroupsOf(m *spec.Member) {
	list(v, listing{title: "Groups", columns: "Group,How,Source,", empty: "In no group yet."},
		func(q service.Query) (spec.Page[spec.Group], error) {
			return v.svc.GroupsOf(v.ctx, v.call, m.ID.String(), q)
		},
		func(g spec.Group) []cell {
			direct := v.viewer.IsDirectlyIn(m.ID, g.ID)
			var leave *form
			if direct && g.Source == model.SourceManual && v.viewer.MayFill(g.ID) {
				leave = v.form("leave "+g.Slug, "Take out", func(e entry) result {
					return did(service.GroupMembers.Delete(v.ctx, v.svc, e.call,
						service.Ref{Parent: g.Slug, Name: "users/" + m.User}))
				}).dangerous()
			}
			return []cell{
				v.principal(spec.Principal{Group: g.Slug}).noting(g.Name),
				text(cmp.Or(when(direct, "direct"), "through another group")), text(managerOf(g)), buttons(leave),
			}
		})
}

func (v *view) showTimeline(user string) {
	tenures, err := v.svc.Timeline(v.ctx, v.call, user)
	v.failed(err)
	list(v, listing{title: "Timeline", columns: "Role,From,Until,Granted by", empty: "They have never held a role."},
		from(tenures, func(s spec.Tenure) string { return s.Role + " " + s.Project + " " + s.Via + " " + s.Resource }),
		func(s spec.Tenure) []cell {
			return []cell{
				text(s.Role).
					noting(when(s.Project != "", "in "+s.Project), s.Resource, when(s.Via != "", "through "+s.Via)),
				text(moment(s.From)), text(cmp.Or(moment(s.Until), "still held")), text(s.GrantedBy),
			}
		})
}
