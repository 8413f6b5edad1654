package console

import (
	"cmp"
	"maps"
	"slices"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/service"
)

// matrixPage sets some roles against the actions that any of them holds.
func matrixPage(v *view) {
	const width = 12
	v.Title, v.Lead, v.Up = "Roles and actions",
		"● is held, and ◐ is held on a condition.", link{Text: "Roles", URL: v.at("/roles")}
	all, chosen := v.allRoles(), entry{Values: v.query}.words("compare")
	tier := model.Tier(cmp.Or(v.query.Get("tier"), string(model.TierTenant)))
	roles, _ := from(slices.DeleteFunc(slices.Clone(all), func(r spec.Role) bool {
		return len(chosen) == 0 && r.Tier != tier || len(chosen) > 0 && !slices.Contains(chosen, r.Key)
	}), roleWords)(service.Query{Cursor: v.query.Get("roles"), Limit: width})
	columns, marks := "Action", map[string][]cell{}
	for i, role := range roles.Items {
		columns += "," + role.Key
		for _, p := range v.actionsOf(role.Key) {
			if marks[p.Action] == nil {
				marks[p.Action] = make([]cell, len(roles.Items))
			}
			if mark := &marks[p.Action][i]; mark.Text == "" { // one without a condition comes first
				mark.Text = cmp.Or(when(p.When != "", "◐"), "●")
			}
		}
	}
	b := list(v, listing{title: "Matrix", columns: columns, sparse: true, empty: "These roles hold no action."},
		from(slices.Sorted(maps.Keys(marks)), func(action string) string { return action }),
		func(action string) []cell { return append([]cell{codes(action)}, marks[action]...) })
	b.Table.Matrix, b.Chips = true, []chipSet{{}}
	for _, each := range []model.Tier{model.TierTenant, model.TierProject, model.TierResource, model.TierPlatform} {
		if each != model.TierPlatform || v.viewer.Tenant == nil {
			at, current := v.at("/matrix")+"?tier="+string(each), each == tier && len(chosen) == 0
			b.Chips[0].Links = append(b.Chips[0].Links, link{string(each) + " roles", at, current})
		}
	}
	if roles.NextCursor != "" {
		b.Links = []link{{Text: "More roles", URL: v.with("roles", roles.NextCursor, "after-matrix", "")}}
	}
	v.aside(&block{
		Title: "Compare",
		Form:  v.form("compare", "Compare", nil, pickAmong("compare", "Roles", roleOptions(all, true)).many()),
	})
}

// actionsOf is what a role's newest version comes to.
func (v *view) actionsOf(key string) []model.Permission {
	versions := v.versions(key)
	if len(versions) == 0 {
		return nil
	}
	return versions[len(versions)-1].Actions
}
