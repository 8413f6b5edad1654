package console

import (
	"cmp"
	"fmt"
	"strconv"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/service"
)

func managerOf(g spec.Group) string {
	return cmp.Or(when(g.Source == model.SourceIdP, "synced from "+g.Connection), "manual")
}

func groupsPage(v *view) {
	v.Title, v.Lead = "Groups", "A group's roles reach everyone in it, and everyone in the groups inside it."
	nesting, budget := &block{Title: "Nesting"}, pageSize
	all := list(v, listing{
		title:   "All groups",
		columns: "Group,Source,Members,Inside,Status",
		empty:   "There are no groups yet. Make one, or map one from your identity provider.",
	},
		of(v, service.Groups, service.Query{}), func(g spec.Group) []cell {
			around, inside := v.viewer.Nesting(g.Slug)
			if len(around) == 0 && len(inside) > 0 && budget > 0 {
				nesting.Tree = append(nesting.Tree, v.branch(g.Slug, &budget))
			}
			return []cell{
				linked(g.Slug, v.at("/groups", g.Slug)).noting(g.Name), text(managerOf(g)),
				text(strconv.Itoa(g.Size)), text(model.Joined(", ", around...)), switchBadge(!on(g.Enabled)),
			}
		})
	nesting.Lead = when(all.Table.Next+all.Table.First != "", "Some of the outermost groups on this page of the list.")
	if nesting.Tree != nil {
		v.main(nesting)
	}
	v.panel(v.may(model.ActGroupWrite), "New group", func() *form {
		return v.form("new-group", "Make the group", func(e entry) result {
			return create(v, e, service.Groups, "", spec.Group{Slug: e.slug(), Name: e.text("name")}).
				advising("Open it to add members and roles.")
		}, input("name", "Name").required(), slugField())
	})
}

// branch draws the groups inside a group until the budget is spent, and then says how many more there are.
func (v *view) branch(slug string, budget *int) branch {
	b := branch{cell: linked(slug, v.at("/groups", slug))}
	_, inside := v.viewer.Nesting(slug)
	for i, sub := range inside {
		*budget--
		if *budget < 0 {
			b.Note = fmt.Sprintf("%d more inside: open it to see them", len(inside)-i)
			break
		}
		b.Inside = append(b.Inside, v.branch(sub, budget))
	}
	return b
}

func groupPage(v *view) {
	g, err := service.Groups.Get(v.ctx, v.svc, v.call, service.Ref{Name: v.name})
	if v.failed(err) {
		return
	}
	v.Title, v.Up = cmp.Or(g.Name, g.Slug), link{Text: "Groups", URL: v.at("/groups")}
	v.Lead = when(g.Source == model.SourceIdP,
		fmt.Sprintf("The connection %s manages this group's members, from “%s”. Change them at your identity provider.",
			g.Connection, g.ExternalID))
	fills := v.viewer.MayFill(g.ID)
	edits := fills && g.Source == model.SourceManual
	v.listBindings(listing{
		title: "Roles it holds",
		empty: "It holds no role of its own. Grant one to give it to every member.",
	}, of(v, service.Bindings, service.Query{Parent: g.Slug})).Table.dropColumn(0) // which names the group
	empty := model.Joined(" ", "It has no members yet.", when(edits, "Search for people to add, or paste a list."))
	list(v, listing{title: "Members", columns: "Member,Status,", empty: empty},
		of(v, service.GroupMembers, service.Query{Parent: g.Slug}), func(m spec.GroupMember) []cell {
			kind := cmp.Or(when(m.User != "", "users/"), when(m.Group != "", "groups/"), "service-accounts/")
			who := v.principal(m.Principal)
			status := statusBadge(cmp.Or(when(!on(m.Enabled), "disabled"), who.Flag, "active"))
			who.Flag = ""
			return []cell{
				who, status,
				buttons(removal(v, edits, service.GroupMembers, "Remove", g.Slug, kind+m.Name())),
			}
		})
	around, inside := v.viewer.Nesting(g.Slug)
	if len(inside) > 0 {
		v.main(&block{Title: "Groups inside it", Tree: []branch{v.branch(g.Slug, new(pageSize))}})
	}
	about := v.aside(&block{
		Title: "Group",
		Facts: []fact{
			{"Short name", codes(g.Slug)}, {"Source", text(managerOf(*g)).noting(moment(g.LastSyncedAt))},
			{"Status", switchBadge(!on(g.Enabled))},
			{"Inside", text(cmp.Or(model.Joined(", ", around...), "no other group"))},
		},
	})
	if fills {
		about.Buttons = offered(v.switchButton(!on(g.Enabled), func(e entry, off bool) result {
			return update(v, e, service.Groups, g.Slug, func(next *spec.Group) { next.Enabled = new(!off) })
		}), removal(v, true, service.Groups, "Delete", "", g.Slug).thenTo(v.at("/groups")))
	}
	v.panel(edits, "Add members", func() *form {
		return v.form("add-member", "Add", func(e entry) result {
			return did(v.svc.Join(v.ctx, e.call, []string{g.Slug}, e.principals()))
		}, v.principalFields("People", "Groups, to nest them here")...).fold("group")
	})
	v.offerGrant(spec.Principal{Group: g.Slug}, "")
	if v.may(model.ActGroupWrite) {
		offerRenaming(v, service.Groups, "/groups", g, func(g *spec.Group) (_, _ *string) { return &g.Name, &g.Slug })
	}
}
