package console

import (
	"cmp"
	"slices"
	"strings"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
)

// wasPrefix starts the name of the hidden field that says which of a field's roles were held when it was shown.
const wasPrefix = "was:"

// offerRoles is one choice for each chain of roles, and a check box for each other role.
// Where there are too many for that, chains become drop-downs and the rest a picker.
func (v *view) offerRoles(m *spec.Member, access *spec.Access) {
	const mostSpelledOut = 16
	roles := v.grantableTenantRoles()
	var keys, held []string
	about := map[string]option{}
	for _, each := range roleOptions(roles, false) {
		keys, about[each.Value] = append(keys, each.Value), each
	}
	for _, b := range access.Bindings {
		if b.Group+b.Project+b.Resource == "" && !hasEnded(b) {
			held, about[b.Role] = append(held, b.Role), cmp.Or(about[b.Role], option{Value: b.Role, Label: b.Role})
		}
	}
	v.panel(len(roles) > 0, "Their own roles", func() *form {
		chainControl, others := radios, choice(checkBoxes, "role", "Other roles", nil)
		if len(about) > mostSpelledOut {
			chainControl, others = dropDown, pickAmong("role", "Other roles", nil).many()
		}
		var fields []*field
		for _, chain := range v.viewer.Chains(append(keys, held...)) {
			own := slices.DeleteFunc(slices.Clone(chain), func(key string) bool { return !slices.Contains(held, key) })
			into := others
			if len(chain) > 1 {
				none := []option{{Label: "None"}}
				into = choice(chainControl, "chain:"+chain[0], chainName(chain[0]), none, last(own))
				fields = append(fields, into, hidden(wasPrefix+into.Name, own...))
			} else {
				others.Values = append(others.Values, own...)
			}
			for _, key := range chain {
				into.Options = append(into.Options, about[key])
			}
		}
		return v.form("roles", "Save roles", func(e entry) result {
			revoke, grant := e.roleChanges()
			return did(v.svc.ChangeRoles(v.ctx, e.call, m.User, revoke, grant))
		}, append(fields, when(others.Options != nil, others), hidden(wasPrefix+"role", others.Values...))...)
	})
}

func (v *view) grantableTenantRoles() []spec.Role {
	return slices.DeleteFunc(v.viewer.Grantable(""), func(role spec.Role) bool { return role.Tier != model.TierTenant })
}

func last(keys []string) string {
	if len(keys) == 0 {
		return ""
	}
	return keys[len(keys)-1]
}

func chainName(key string) string {
	return cmp.Or(when(model.KindOfRole(key) == model.RoleModule, "Role in "+model.ModuleOf(key)),
		when(model.KindOfRole(key) == model.RoleBuiltin, "Tenant role"), "Built on "+key)
}

// roleChanges is only what differs from what the form showed, so that it does not undo someone else's change.
func (e entry) roleChanges() (revoke, grant []string) {
	var chosen, was []string
	for name := range e.Values {
		held := e.lines(wasPrefix + name)
		if strings.HasPrefix(name, "chain:") && e.text(name) != last(held) { // a chain shows its highest
			chosen, was = append(chosen, e.lines(name)...), append(was, held...)
		}
	}
	chosen = append(chosen, e.words("role")...)
	was = append(was, e.lines(wasPrefix+"role")...)
	return model.SortedSet(without(was, chosen)), model.SortedSet(without(chosen, was))
}
