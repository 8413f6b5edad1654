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
		"A role is a set of actions. Its holders are people, service accounts and groups, each counted once "+
			"for each place."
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
		list(v, listing{title: title[1:], columns: "Role,Tier,Holders,Status"},
			from(byTitle[title], roleWords), func(r spec.Role) []cell {
				return []cell{
					v.role(r.Key).noting(cmp.Or(r.Description, r.Name)), text(string(r.Tier)).noting(r.Project),
					text(strconv.Itoa(r.Bindings)), switchBadge(on(r.Disabled)),
				}
			})
	}
	v.aside(&block{
		Title: "Compare roles",
		Lead:  "Every role against every action.",
		Links: []link{{Text: "Open the matrix", URL: v.at("/matrix")}},
	})
	v.panel(v.viewer.Tenant != nil && v.may(model.ActRoleWrite), "New custom role", func() *form {
		return v.newRole("")
	})
}

// newRole makes a role of the tenant's, or of one project's.
func (v *view) newRole(project string) *form {
	fields := []*field{
		input("key", "Key").required().hinting("Lower case and underscores. It never changes."),
		when(project == "", choice(dropDown, "tier", "Tier", options("tenant", "project", "resource")).
			hinting("A resource role is shared on one folder or document.")),
	}
	return v.form("new-role", "Make the role", func(e entry) result {
		return create(v, e, service.Roles, "", spec.Role{
			Key:        e.text("key"),
			Tier:       cmp.Or(model.Tier(e.text("tier")), model.TierProject),
			Project:    project,
			Definition: e.definition(),
		})
	}, append(fields, definitionFields(spec.Definition{})...)...).fold("includes")
}

func permissionLines(permissions []model.Permission) (lines []string) {
	for _, p := range permissions {
		lines = append(lines, model.Joined(" when ", p.Action, strings.ReplaceAll(p.When, "\n", " ")))
	}
	return lines
}

func definitionFields(d spec.Definition) []*field {
	return []*field{
		input("name", "Name", d.Name), input("description", "Description", d.Description),
		area("permissions", "Actions", permissionLines(d.Permissions)...).
			hinting("One a line, each perhaps followed by “when” and an expression. The matrix lists them."),
		input("includes", "Includes the roles", strings.Join(d.Includes, " ")),
		input("except", "Except the actions", strings.Join(d.Except, " ")),
		tick("requestable", "Members may ask for it", d.Requestable),
		tick("delegable", "Admins may grant it without holding it", d.Delegable),
		tick("service_accounts", "Service accounts may hold it", d.ServiceAccounts),
	}
}

func (e entry) definition() spec.Definition {
	return spec.Definition{
		Name:            e.text("name"),
		Description:     e.text("description"),
		Permissions:     model.ParsePermissions(e.lines("permissions")),
		Includes:        e.words("includes"),
		Except:          e.words("except"),
		Requestable:     e.ticked("requestable"),
		Delegable:       e.ticked("delegable"),
		ServiceAccounts: e.ticked("service_accounts"),
	}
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
	next := cmp.Or(when(r.Tier == model.TierResource, "Share it from a resource's page."),
		"Grant it from a person's or a group's page.")
	v.listBindings(listing{title: "Holders", empty: "Nobody holds it. " + next},
		of(v, service.Bindings, service.Query{Role: r.Key, Project: r.Project}))
	v.aside(&block{
		Title:   "Role",
		Buttons: offered(removal(v, writes, service.Roles, "Delete", "", r.Key)),
		Facts: []fact{
			{"Key", codes(r.Key)}, {"Kind", text(strings.ReplaceAll(string(r.Kind), "_", "-"))},
			{"Tier", text(string(r.Tier)).noting(r.Project)},
			{"Includes", text(cmp.Or(model.Joined(", ", r.Includes...), "no other role"))}, {
				"Status",
				switchBadge(on(r.Disabled)).noting(when(r.GraceUntil != 0, "bindings stop "+moment(r.GraceUntil))),
			},
		},
	})
	if deletion := v.forms["remove "+r.Key]; deletion != nil {
		deletion.then, deletion.Fields = v.at("/roles"), []*field{hidden("reason", "Deleted in the console")}
	}
	v.panel(writes, "Edit", func() *form {
		return v.form("edit-role", "Save as a new version", func(e entry) result {
			e.call.IfMatch = e.text("etag")
			return update(v, e, service.Roles, r.Key, func(next *spec.Role) { next.Definition = e.definition() })
		}, append(definitionFields(r.Definition), hidden("etag", r.ETag))...).fold("includes")
	})
	v.offerSwitch(r, writes || v.viewer.Tenant == nil && r.Key != model.Superadmin && v.may(model.ActPlatformAdmin))
}

func (v *view) offerSwitch(r *spec.Role, may bool) {
	v.panel(may && on(r.Disabled), "Enable", func() *form {
		return v.form("enable", "Enable the role", func(e entry) result {
			return did(v.svc.EnableRole(v.ctx, e.call, r.Key, spec.Disabling{Reason: e.call.Reason}))
		}, input("reason", "Reason").required())
	})
	v.panel(may && !on(r.Disabled), "Disable", func() *form {
		modes := []option{
			{string(spec.BlockAllNow), "Stop its bindings now", ""},
			{string(spec.BlockNewOnly), "Let them run for the grace window", ""},
		}
		return v.form("disable", "Disable the role", func(e entry) result {
			return did(v.svc.DisableRole(v.ctx, e.call, r.Key,
				spec.Disabling{Mode: spec.DisableMode(e.text("mode")), Reason: e.call.Reason}))
		}, choice(radios, "mode", "New grants stop at once", modes, string(spec.BlockAllNow)),
			input("reason", "Reason").required()).dangerous()
	})
}

// lacking lists what is in one set of permissions and not in another.
func lacking(in, notIn []model.Permission) []string {
	others := map[model.Permission]bool{}
	for _, p := range notIn {
		others[p] = true
	}
	return permissionLines(slices.DeleteFunc(slices.Clone(in), func(p model.Permission) bool { return others[p] }))
}

func (v *view) showVersions(r *spec.Role, versions []spec.RoleVersion, writes bool) {
	newest := slices.Clone(versions)
	slices.Reverse(newest)
	list(v, listing{
		title:      "Versions",
		lead:       "An edit adds a version, and moves nobody.",
		columns:    "Version,Adds,Drops,Bindings,",
		unsearched: true,
	},
		from(newest, func(spec.RoleVersion) string { return "" }), func(each spec.RoleVersion) []cell {
			var before []model.Permission
			if each.Version > 1 {
				before = versions[each.Version-2].Actions
			}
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
				name, {Codes: lacking(each.Actions, before), Tone: good}, {
					Codes: lacking(before, each.Actions),
					Tone:  bad,
				}, text(strconv.Itoa(each.Bindings)), buttons(upgrade),
			}
		})
}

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
	b := list(v, listing{title: "Matrix", columns: columns}, of(v, service.Actions, service.Query{}),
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

func (v *view) allRoles() []spec.Role { return whole(v, of(v, service.Roles, service.Query{})) }

func (v *view) versions(key string) []spec.RoleVersion {
	return whole(v, func(q service.Query) (spec.Page[spec.RoleVersion], error) {
		return v.svc.RoleVersions(v.ctx, v.call, key, q)
	})
}
