package engine

import (
	"slices"

	"example.com/ambit/internal/core/model"
)

// Hidden returns the built-in actions and roles that the catalog hides, less those that the view's home uses.
// A role is used if it is bound, included or given to newcomers. An action is if some other role than a
// built-in one, a rule or a server's scope names it.
func (v View) Hidden() map[string]bool {
	patterns := slices.Collect(v.Platform.Keys(model.NounHidden))
	if len(patterns) == 0 {
		return nil
	}
	hidden := map[string]bool{}
	for _, name := range model.BuiltinNames() {
		if model.Lists(patterns, name) {
			hidden[name] = true
		}
	}
	use := func(names ...string) {
		for _, name := range names {
			delete(hidden, name)
		}
	}
	ix := v.Home()
	for ref := range ix.BoundRoles() {
		use(ref.RoleKey)
	}
	for _, role := range slices.Concat(All[model.Role](v.Platform), All[model.Role](ix)) {
		for _, permission := range role.Current().Permissions {
			use(permission.Action)
		}
		for _, included := range role.Current().Includes {
			use(included.RoleKey)
		}
	}
	for _, rule := range All[model.Rule](ix) {
		use(rule.Actions...)
	}
	for _, connection := range All[model.Connection](ix) {
		use(connection.Settings.JoinRole)
	}
	for _, server := range ix.Servers() {
		for _, scope := range server.Scopes {
			use(scope.Actions...)
		}
	}
	return hidden
}
