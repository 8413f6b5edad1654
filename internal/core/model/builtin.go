package model

import (
	"maps"
	"slices"
	"strings"
)

// The built-in roles that Ambit's own rules name.
const (
	Superadmin   = "platform_superadmin"
	PlatformOps  = "platform_ops"
	PlatformUser = "platform_user"
	TenantOwner  = "tenant_owner"
	ProjectOwner = "project_owner"
)

// The built-in actions that Ambit's own administration asks for.
const (
	ActOverride          = "authorization.override.all"
	ActPlatformAdmin     = "platform.admin"
	ActPlatformRead      = "platform.ops.read"
	ActPlatformAudit     = "platform.audit.read"
	ActTenantRead        = "tenant.read"
	ActUserRead          = "tenant.user.read"
	ActUserInvite        = "tenant.user.invite"
	ActUserRemove        = "tenant.user.remove"
	ActRoleAssign        = "tenant.role.assign"
	ActPolicyWrite       = "tenant.policy.write"
	ActProjectCreate     = "tenant.project.create"
	ActProjectUpdate     = "tenant.project.update"
	ActProjectRead       = "project.read"
	ActProjectAssign     = "project.role.assign"
	ActProjectInvite     = "project.member.invite"
	ActGrantAny          = "ambit.tenant.grant_any"
	ActRoleWrite         = "ambit.tenant.role_write"
	ActIdentityWrite     = "ambit.identity.write"
	ActAccessRead        = "ambit.access.read"
	ActAuditRead         = "ambit.audit.read"
	ActGroupWrite        = "ambit.group.write"
	ActResourceWrite     = "ambit.resource.write"
	ActProjectGrantAny   = "ambit.project.grant_any"
	ActProjectRoleWrite  = "ambit.project.role_write"
	ActProjectAccessRead = "ambit.project.access_read"
	ActAccountWrite      = "ambit.account.write"
	// No built-in role holds these two, which are for the roles of the tier resource.
	ActShare  = "ambit.resource.share"
	ActManage = "ambit.resource.manage"
)

const projectWork = "allocation.create allocation.release allocation.read storage.read storage.write terminal.connect"

// Builtins holds the built-in roles by key. Callers must not change them.
var Builtins = byKey(
	builtin(Superadmin, "Superadmin", "Administers the platform and every tenant", "", ActOverride),
	builtin(PlatformOps, "Platform operator", "Watches over the platform", "",
		ActPlatformRead, ActPlatformAudit, "platform.ops.runbook.read platform.node.read platform.node.probe"),
	builtin(PlatformUser, "Platform user", "Every user has it", ""),
	builtin(TenantOwner, "Owner", "Runs the tenant: roles, policy, identity and billing", "tenant_admin",
		ActUserInvite, ActUserRemove, ActRoleAssign, ActPolicyWrite, ActProjectCreate,
		"tenant.billing.read tenant.billing.write", ActGrantAny, ActRoleWrite, ActIdentityWrite),
	builtin("tenant_admin", "Admin", "Manages people and groups, up to their own access", "tenant_member",
		ActUserInvite, ActUserRemove, ActRoleAssign, ActProjectUpdate, "tenant.project.read tenant.billing.read",
		ActAccessRead, ActAuditRead, ActGroupWrite, ActResourceWrite),
	builtin("tenant_member", "Member",
		"Sees the tenant, its projects and its people", "", ActTenantRead, ActProjectRead, ActUserRead),
	builtin("tenant_billing_manager", "Billing manager", "Changes billing and reads invoices", "",
		"tenant.billing.read tenant.billing.write tenant.invoice.read"),
	builtin("tenant_billing_viewer", "Billing viewer", "Reads billing and invoices", "",
		"tenant.billing.read tenant.invoice.read"),
	builtin("tenant_viewer", "Viewer", "Sees the tenant", "", ActTenantRead),
	builtin(ProjectOwner, "Project owner", "Runs the project and grants its roles", "project_admin",
		ActProjectAssign, projectWork, ActProjectGrantAny, ActProjectRoleWrite),
	builtin("project_admin", "Project admin", "Adds members and service accounts", "project_member",
		ActProjectInvite, projectWork, ActProjectAccessRead, ActAccountWrite),
	everyday(builtin("project_member", "Project member", "Works in the project", "project_viewer", projectWork)),
	everyday(builtin("project_viewer", "Project viewer", "Reads the project", "", "allocation.read storage.read")),
)

func builtin(key, name, description, includes string, actions ...string) *Role {
	definition := Definition{Name: name, Description: description}
	if includes != "" {
		definition.Includes = []RoleRef{{RoleKey: includes}}
	}
	for action := range strings.FieldsSeq(strings.Join(actions, " ")) {
		definition.Permissions = append(definition.Permissions, Permission{Action: action})
	}
	tier, _, _ := strings.Cut(key, "_")
	return &Role{RoleKey: key, Tier: Tier(tier), Versions: []Definition{definition}}
}

// everyday makes a role delegable, and open to service accounts.
func everyday(role *Role) *Role {
	role.Current().Delegable, role.Current().ServiceAccounts = true, true
	return role
}

func byKey(roles ...*Role) map[string]*Role {
	keyed := map[string]*Role{}
	for _, role := range roles {
		keyed[role.RoleKey] = role
	}
	return keyed
}

// BuiltinActions lists the built-in actions by name. Callers must not change them.
var BuiltinActions = func() []*Action {
	names := map[string]bool{ActPlatformAdmin: true, ActShare: true, ActManage: true}
	for _, role := range Builtins {
		for _, permission := range role.Current().Permissions {
			names[permission.Action] = true
		}
	}
	var actions []*Action
	for _, name := range slices.Sorted(maps.Keys(names)) {
		actions = append(actions, builtinAction(name))
	}
	return actions
}()

func builtinAction(name string) *Action {
	action := &Action{Name: name}
	if name == ActShare || name == ActManage {
		action.OverrideEligible = true
		return action
	}
	switch ModuleOf(name) {
	case "platform":
		action.OverrideEligible, action.Administrative = true, true
	case "tenant":
		action.OverrideEligible, action.Tier = name != "tenant.billing.write", TierTenant
		action.Administrative = slices.Contains([]string{ActUserInvite, ActUserRemove, ActRoleAssign, ActPolicyWrite},
			name)
	case "project":
		action.OverrideEligible, action.Administrative = true, name != ActProjectRead
	case "ambit":
		action.OverrideEligible, action.Administrative = true, !strings.HasSuffix(name, "read")
		if !strings.HasPrefix(name, "ambit.project.") && name != ActAccountWrite {
			action.Tier = TierTenant
		}
	}
	return action
}

func IsBuiltinAction(name string) bool {
	_, found := slices.BinarySearchFunc(BuiltinActions, name, func(a *Action, name string) int {
		return strings.Compare(a.Name, name)
	})
	return found
}

// BuiltinNames lists the built-in roles' keys and the built-in actions' names. Only the latter have dots.
func BuiltinNames() []string {
	names := slices.Sorted(maps.Keys(Builtins))
	for _, action := range BuiltinActions {
		names = append(names, action.Name)
	}
	return names
}
