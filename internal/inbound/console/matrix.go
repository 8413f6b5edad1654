package console

import (
	"cmp"
	"slices"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/service"
)

func matrixPage(v *view) {
	const width = 12
	v.Title, v.Lead, v.Up = "Roles and actions",
		"● is held, and ◐ is held on a condition.", link{Text: "Roles", URL: v.at("/roles")}
	tier := model.Tier(cmp.Or(v.query.Get("tier"), string(model.TierTenant)))
	roles, _ := from(slices.DeleteFunc(v.allRoles(), func(r spec.Role) bool { return r.Tier != tier }),
		roleWords)(service.Query{Cursor: v.query.Get("roles"), Limit: width})
	columns, marks := "Action", make([]map[string]string, len(roles.Items))
	for i, role := range roles.Items {
		columns, marks[i] = columns+","+role.Key, map[string]string{}
		if versions := v.versions(role.Key); len(versions) > 0 {
			for _, p := range slices.Backward(
				versions[len(versions)-1].Actions) { // one without a condition comes first, so it is written last
				marks[i][p.Action] = cmp.Or(when(p.When != "", "◐"), "●")
			}
		}
	}
	b := list(v, listing{title: "Matrix", columns: columns, sparse: true}, of(v, service.Actions, service.Query{}),
		func(a spec.Action) []cell {
			row := []cell{codes(a.Name).noting(a.Description)}
			for _, held := range marks {
				row = append(row, text(held[a.Name]))
			}
			return row
		})
	b.Table.Matrix, b.Chips = true, []chipSet{{}}
	for _, each := range []model.Tier{model.TierTenant, model.TierProject, model.TierResource, model.TierPlatform} {
		if each != model.TierPlatform || v.viewer.Tenant == nil {
			b.Chips[0].Links = append(b.Chips[0].Links,
				link{string(each) + " roles", v.with("tier", string(each), "roles", ""), each == tier})
		}
	}
	if roles.NextCursor != "" {
		b.Links = []link{{Text: "More roles", URL: v.with("roles", roles.NextCursor)}}
	}
}
