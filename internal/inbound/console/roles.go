package console

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/service"
)

func roleWords(r spec.Role) string { return r.Key + " " + r.Name }

func rolesPage(v *view) {
	v.Title, v.Lead = "Roles",
		"A role is a set of actions. The count is of its own grants, to people, groups and service accounts."
	byTitle := map[string][]spec.Role{}
	for _, role := range v.allRoles() {
		title := map[model.RoleKind]string{
			model.RoleCustom:  "1Custom roles",
			model.RoleModule:  "2Roles of " + model.ModuleOf(role.Key),
			model.RoleBuiltin: "3Built-in roles",
		}[role.Kind]
		byTitle[title] = append(byTitle[title], role)
	}
	for _, title := range slices.Sorted(maps.Keys(byTitle)) {
		list(v, listing{title: title[1:], columns: "Role,Tier,Grants,Status"},
			from(byTitle[title], roleWords), func(r spec.Role) []cell {
				return []cell{
					v.role(r.Key).noting(cmp.Or(r.Description, r.Name)), text(string(r.Tier)).noting(r.Project),
					text(strconv.Itoa(r.Bindings)), switchBadge(on(r.Disabled)),
				}
			})
	}
	v.Links = []link{{Text: "Compare them in a matrix", URL: v.at("/matrix")}}
	v.panel(v.viewer.Tenant != nil && v.may(model.ActRoleWrite), "New custom role", func() *form {
		return v.newRole("")
	})
}

func rolePage(v *view) {
	r, err := service.Roles.Get(v.ctx, v.svc, v.call, service.Ref{Name: v.name})
	if v.failed(err) {
		return
	}
	versions := v.versions(r.Key)
	if v.err != nil {
		return
	}
	v.Title, v.Lead, v.Up = cmp.Or(r.Name, r.Key), r.Description,
		when(v.may(model.ActAccessRead), link{Text: "Roles", URL: v.at("/roles")})
	writes := r.Kind == model.RoleCustom &&
		(r.Project == "" && v.may(model.ActRoleWrite) ||
			r.Project != "" && v.viewer.MayIn(r.Project, model.ActProjectRoleWrite))
	if r.Kind == model.RoleCustom {
		v.showVersions(r, versions, writes)
	}
	list(v, listing{
		title:   "Actions",
		lead:    "With the roles that it includes worked in.",
		columns: "Action,Only when",
		empty:   "It holds no action. Applications can still ask who has the role.",
	},
		from(versions[len(versions)-1].Actions, func(p model.Permission) string { return p.Action }),
		func(p model.Permission) []cell { return []cell{codes(p.Action), codes(p.When)} })
	v.listHolders(r)
	v.aside(&block{
		Title:   "Role",
		Buttons: offered(removal(v, writes, service.Roles, "Delete", "", r.Key)),
		Facts: []fact{
			{"Key", codes(r.Key)}, {"Kind", text(strings.ReplaceAll(string(r.Kind), "_", "-"))},
			{"Tier", text(string(r.Tier)).noting(r.Project)},
			{"Includes", text(cmp.Or(model.Joined(", ", r.Includes...), "no other role"))}, {
				"Status",
				switchBadge(on(r.Disabled)).noting(when(r.GraceUntil != 0, "its grants stop "+moment(r.GraceUntil))),
			},
		},
	})
	if deletion := v.forms["remove "+r.Key]; deletion != nil {
		deletion.then, deletion.Fields = v.at("/roles"), []*field{hidden("reason", "Deleted in the console")}
	}
	v.panel(writes, "Edit", func() *form { return v.editRole(r) })
	v.offerSwitch(r, writes || v.viewer.Tenant == nil && r.Key != model.Superadmin && v.may(model.ActPlatformAdmin))
}

func (v *view) listHolders(r *spec.Role) {
	next := cmp.Or(when(r.Tier == model.TierResource, "Share it from a resource's page."),
		"Grant it from a person's or a group's page.")
	direct := v.listBindings(listing{title: "Holders", empty: "Nobody holds it. " + next},
		of(v, service.Bindings, service.Query{Role: r.Key, Project: r.Project}))
	indirect := v.listBindings(listing{title: "Holders of a role that includes it", quiet: true},
		func(q service.Query) (spec.Page[spec.Binding], error) {
			q.Project = r.Project
			return v.svc.IndirectHolders(v.ctx, v.call, r.Key, q)
		})
	if len(indirect.Table.Rows) > 0 && direct.Table.Search == nil {
		direct.Table.Empty = "It is held only through other roles, which are listed below."
	}
}

func (v *view) offerSwitch(r *spec.Role, may bool) {
	v.panel(may && on(r.Disabled) && r.GraceUntil > model.Now(), "End the grace window", func() *form {
		return v.form("end-grace", "Stop its grants now", func(e entry) result {
			return did(v.svc.DisableRole(v.ctx, e.call, r.Key, spec.Disabling{Mode: spec.BlockAllNow})).
				advising("Its grants have stopped.")
		}, input("reason", "Reason").required()).dangerous()
	})
	v.panel(may && on(r.Disabled), "Enable", func() *form {
		return v.form("enable", "Enable the role", func(e entry) result {
			return did(v.svc.EnableRole(v.ctx, e.call, r.Key, spec.Disabling{Reason: e.call.Reason}))
		}, input("reason", "Reason").required())
	})
	v.panel(may && !on(r.Disabled), "Disable", func() *form {
		modes := []option{
			{string(spec.BlockAllNow), "Stop its grants now", ""},
			{string(spec.BlockNewOnly), "Let them run for the grace window", ""},
		}
		return v.form("disable", "Disable the role", func(e entry) result {
			return did(v.svc.DisableRole(v.ctx, e.call, r.Key,
				spec.Disabling{Mode: spec.DisableMode(e.text("mode")), Reason: e.call.Reason}))
		}, choice(radios, "mode", "New grants stop at once", modes, string(spec.BlockAllNow)),
			input("reason", "Reason").required()).dangerous()
	})
}

func (v *view) showVersions(r *spec.Role, versions []spec.RoleVersion, writes bool) {
	newest := slices.Clone(versions)
	slices.Reverse(newest)
	list(v, listing{
		title:      "Versions",
		lead:       "An edit adds a version, and moves nobody.",
		columns:    "Version,Adds,Drops,Grants,",
		unsearched: true,
	},
		from(newest, func(spec.RoleVersion) string { return "" }), func(each spec.RoleVersion) []cell {
			var before []model.Permission
			if each.Version > 1 {
				before = versions[each.Version-2].Actions
			}
			adds, drops := without(each.Actions, before), without(before, each.Actions)
			var upgrade *form
			if writes && each.Bindings > 0 && each.Version != r.Version {
				upgrade = v.form("upgrade "+strconv.Itoa(each.Version), fmt.Sprintf("Upgrade to %d", r.Version), func(e entry) result {
					to, _ := strconv.Atoi(e.text("to")) // the service refuses version zero
					return did(v.svc.UpgradeRole(v.ctx, e.call, r.Key, spec.Upgrade{
						FromVersion:   each.Version,
						ToVersion:     to,
						Reason:        e.call.Reason,
						CorrelationID: e.call.CorrelationID,
					}))
				}, hidden("to", strconv.Itoa(r.Version)), hidden("reason", "Upgraded in the console"))
			}
			name := text(strconv.Itoa(each.Version)).noting(when(each.Version == r.Version, "current"))
			return []cell{
				name, {Codes: permissionLines(adds), Tone: good}, {Codes: permissionLines(drops), Tone: bad},
				text(strconv.Itoa(each.Bindings)), buttons(upgrade),
			}
		})
}

func (v *view) allRoles() []spec.Role { return whole(v, of(v, service.Roles, service.Query{})) }

func (v *view) versions(key string) []spec.RoleVersion {
	return whole(v, func(q service.Query) (spec.Page[spec.RoleVersion], error) {
		return v.svc.RoleVersions(v.ctx, v.call, key, q)
	})
}
