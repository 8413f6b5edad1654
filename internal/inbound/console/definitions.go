package console

import (
	"cmp"
	"slices"
	"strings"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/service"
)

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
	}, append(fields, v.definitionFields(spec.Definition{})...)...).fold("conditional")
}

func (v *view) editRole(r *spec.Role) *form {
	return v.form("edit-role", "Save as a new version", func(e entry) result {
		return update(v, e, service.Roles, r.Key, func(next *spec.Role) { next.Definition = e.definition() }).
			advising(when(r.Bindings > 0, "Its holders stay on their version until you upgrade them."))
	}, v.definitionFields(r.Definition)...).fold("conditional").guarding(r.Meta)
}

func permissionLines(permissions []model.Permission) (lines []string) {
	for _, p := range permissions {
		lines = append(lines, model.Joined(" when ", p.Action, strings.ReplaceAll(p.When, "\n", " ")))
	}
	return lines
}

func (v *view) definitionFields(d spec.Definition) []*field {
	plain := slices.DeleteFunc(slices.Clone(d.Permissions), func(p model.Permission) bool { return p.When != "" })
	return []*field{
		input("name", "Name", d.Name),
		input("description", "Description", d.Description),
		v.pick(model.NounAction, "permissions", "Actions", permissionLines(plain)...).many(),
		area("conditional", "Actions on a condition", permissionLines(without(d.Permissions, plain))...).
			hinting("One a line, as in report.export when context.mfa."),
		pickAmong("includes", "Includes the roles", roleOptions(v.viewer.Includable(), false), d.Includes...).many(),
		v.pick(model.NounAction, "except", "Except the actions", d.Except...).many(),
		tick("requestable", "Members may ask for it", d.Requestable),
		tick("delegable", "Admins may grant it without holding it", d.Delegable),
		tick("service_accounts", "Service accounts may hold it", d.ServiceAccounts),
	}
}

func (e entry) definition() spec.Definition {
	return spec.Definition{
		Name:            e.text("name"),
		Description:     e.text("description"),
		Permissions:     model.ParsePermissions(append(e.lines("permissions"), e.lines("conditional")...)),
		Includes:        e.words("includes"),
		Except:          e.words("except"),
		Requestable:     e.ticked("requestable"),
		Delegable:       e.ticked("delegable"),
		ServiceAccounts: e.ticked("service_accounts"),
	}
}
