package model

import (
	"encoding/json"
	"strings"
)

// Ambit's own policy values.
const (
	ValueGraceWindow   = "authorization.role_disable_grace_window_seconds"
	ValueRoleSource    = "authorization.platform_role_source"
	ValuePublicSharing = "authorization.public_sharing"
	ValueLegacyRoles   = "authorization.legacy_role_map"

	ValueDisabledServers     = "authorization.disabled_servers"
	ValueAllowedClients      = "authorization.allowed_clients"
	ValueDynamicRegistration = "authorization.dynamic_registration"
)

// OwnValues lists them.
var OwnValues = []string{
	ValueGraceWindow, ValueRoleSource, ValuePublicSharing, ValueLegacyRoles,
	ValueDisabledServers, ValueAllowedClients, ValueDynamicRegistration,
}

// A Value is a policy setting of the platform, a tenant or a project.
type Value struct {
	Base
	ProjectID ID     `json:"project_id,omitzero"`
	Name      string `json:"name"`
	// Data is absent where the platform only locks the name.
	Data   json.RawMessage `json:"data,omitempty"`
	Locked bool            `json:"locked,omitempty"`
}

func (*Value) Noun() Noun    { return NounValue }
func (v *Value) Key() string { return v.ProjectID.String() + " " + v.Name }

type RuleMode string

const (
	ModeEnforce RuleMode = "enforce"
	ModeShadow  RuleMode = "shadow"
)

// A Rule denies its actions when its expression is true.
type Rule struct {
	Base
	Slug      string   `json:"slug"`
	ProjectID ID       `json:"project_id,omitzero"`
	Actions   []string `json:"actions"`
	DenyWhen  string   `json:"deny_when"`
	Mode      RuleMode `json:"mode"`
}

func (*Rule) Noun() Noun    { return NounRule }
func (r *Rule) Key() string { return r.Slug }

// Matches reports whether the rule lists the action.
func (r *Rule) Matches(action string) bool { return Lists(r.Actions, action) }

// Lists reports whether any of the patterns matches any of the names. A trailing * matches a prefix.
func Lists(patterns []string, names ...string) bool {
	for _, pattern := range patterns {
		prefix, wild := strings.CutSuffix(pattern, "*")
		for _, name := range names {
			if pattern == name || wild && strings.HasPrefix(name, prefix) {
				return true
			}
		}
	}
	return false
}

// DefaultLegacyRoles maps an older system's role column to platform roles.
var DefaultLegacyRoles = map[string]string{"admin": Superadmin, "user": PlatformUser}
