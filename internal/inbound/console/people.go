package console

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/service"
)

func peoplePage(v *view) {
	v.Title, v.Lead = "People", "Everyone who belongs to "+v.Place+". Only active members pass a check."
	b := list(v, listing{
		title:   "Members",
		columns: "Person,Status,Kind,Managed by",
		empty:   "Nobody is here yet. Invite someone, or connect your identity provider.",
	},
		of(v, service.Members, service.Query{}), func(m spec.Member) []cell {
			name := linked(m.User, when(v.may(model.ActAccessRead), v.at("/people", m.ID.String())))
			return []cell{
				name.noting(m.Name), statusBadge(m.Status), text(when(m.Kind == model.KindEndUser, "end user"),
					when(m.Kind != model.KindEndUser, "member")), text(cmp.Or(m.ExternalSource, v.Brand.Title())),
			}
		})
	if v.may(model.ActAccessRead) {
		b.Links = []link{{Text: "Access report (CSV)", URL: v.api("/access-report")}}
	}
	v.panel(v.may(model.ActUserInvite), "Invite a person", func() *form {
		return v.form("invite", "Invite", func(e entry) result {
			status := cmp.Or(when(e.ticked("active"), model.StatusActive), model.StatusInvited)
			return create(v, e, service.Members, "", spec.Member{
				User:   e.text("user"),
				Name:   e.text("name"),
				Status: status,
				Kind:   when(e.ticked("end_user"), model.KindEndUser),
			})
		}, input("user", "E-mail address").required(), input("name", "Name"),
			tick("active", "Active now, without waiting for a sign-in", false),
			tick("end_user", "An end user: one of our own customers", false))
	})
}

func (v *view) invitation() string { return v.site.BaseURL + "/signin?tenant=" + v.viewer.Tenant.Slug }

func personPage(v *view) {
	m, err := service.Members.Get(v.ctx, v.svc, v.call, service.Ref{Name: v.name})
	if v.failed(err) {
		return
	}
	v.Title, v.Lead, v.Up = cmp.Or(m.Name, m.User), when(m.Name != "", m.User),
		link{Text: "People", URL: v.at("/people")}
	access, err := v.svc.Access(v.ctx, v.call, engine.Actor{Type: model.ActorUser, Name: m.ID.String()}, 0)
	if v.failed(err) {
		return
	}
	v.showAccess("Effective access", access)
	v.showGroupsOf(m.ID.String())
	v.showTimeline(m.ID.String())
	v.aside(&block{
		Title:   "Membership",
		Buttons: v.memberButtons(m),
		Copy:    when(m.Status == model.StatusInvited, v.invitation()),
		Lead:    when(m.Status == model.StatusInvited, "Pass on this link. Their first sign-in makes them active."),
		Facts: []fact{
			{"Status", statusBadge(m.Status)}, {"Managed by", text(cmp.Or(m.ExternalSource, v.Brand.Title()))},
			{"Added", text(moment(m.CreatedAt))},
		},
	})
	v.offerRoles(m, access)
	v.panel(v.may(model.ActGroupWrite), "Add to a group", func() *form {
		return v.form("join", "Add", func(e entry) result {
			return create(v, e, service.GroupMembers, e.text("group"),
				spec.GroupMember{Principal: spec.Principal{User: m.User}})
		}, v.groupField("Group").required())
	})
	v.offerGrant(spec.Principal{User: m.User}, "")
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

func (v *view) showGroupsOf(user string) {
	list(v, listing{
		title:   "Groups",
		lead:    "Directly, or through another group.",
		columns: "Group,Source",
		empty:   "In no group yet.",
	},
		func(q service.Query) (spec.Page[spec.Group], error) { return v.svc.GroupsOf(v.ctx, v.call, user, q) },
		func(g spec.Group) []cell {
			return []cell{v.principal(spec.Principal{Group: g.Slug}).noting(g.Name), text(managerOf(g))}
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

// offerRoles is one choice for each chain of roles, and a check box for each other role.
func (v *view) offerRoles(m *spec.Member, access *spec.Access) {
	const mostChoices = 60
	roles := slices.DeleteFunc(v.viewer.Grantable(""), func(role spec.Role) bool {
		return role.Tier != model.TierTenant
	})
	var keys, held []string
	about := map[string]option{}
	for _, each := range roleOptions(roles, false) {
		keys, about[each.Value] = append(keys, each.Value), each
	}
	for _, b := range access.Bindings {
		if b.Group+b.Project+b.Resource == "" && b.ExpiresAt.OrForever() > model.Now() {
			held, about[b.Role] = append(held, b.Role), cmp.Or(about[b.Role], option{Value: b.Role, Label: b.Role})
		}
	}
	v.panel(len(roles) > 0 && len(roles) <= mostChoices, "Their own roles", func() *form {
		others := choice(checkBoxes, "role", "Other roles", nil, held...)
		var fields []*field
		var shown []string
		for i, chain := range v.viewer.Chains(append(keys, held...)) {
			into := others
			if len(chain) > 1 {
				into = choice(radios, "chain"+strconv.Itoa(i), chainName(chain[0]), []option{{Label: "None"}}, "")
				fields = append(fields, into)
			}
			for _, key := range chain {
				into.Options = append(into.Options, about[key])
				if slices.Contains(held, key) && into != others {
					into.Values = []string{key}
				}
			}
			shown = append(shown,
				slices.DeleteFunc(slices.Clone(chain), func(key string) bool { return !into.Has(key) })...)
		}
		return v.form("roles", "Save roles", func(e entry) result {
			return v.changeRoles(e, m.User)
		}, append(fields, when(others.Options != nil, others), hidden("was", shown...))...)
	})
}

func chainName(key string) string {
	return cmp.Or(when(model.KindOfRole(key) == model.RoleModule, "Role in "+model.ModuleOf(key)),
		when(model.KindOfRole(key) == model.RoleBuiltin, "Tenant role"), "Built on "+key)
}

// changeRoles saves only what differs from what the form showed, so that it does not undo someone else's change.
func (v *view) changeRoles(e entry, user string) result {
	var chosen []string
	for name, values := range e.Values {
		if name == "role" || strings.HasPrefix(name, "chain") {
			chosen = append(chosen, values...)
		}
	}
	var grant, revoke []spec.Binding
	for _, chain := range v.viewer.Chains(append(chosen, e.Values["was"]...)) {
		var add, drop []spec.Binding
		for _, key := range chain {
			b, is, was := spec.Binding{Principal: spec.Principal{User: user}, Role: key},
				slices.Contains(chosen, key), slices.Contains(e.Values["was"], key)
			if is && !was {
				add = append(add, b)
			} else if was && !is {
				drop = append(drop, b)
			}
		}
		grant = append(grant, add...)
		if add == nil { // a new role replaces the rest of its chain by itself
			revoke = append(revoke, drop...)
		}
	}
	return did(v.svc.ChangeRoles(v.ctx, e.call, revoke, grant))
}
