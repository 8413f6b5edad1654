package model

import (
	"cmp"
	"encoding/json"
	"slices"
	"strconv"
	"strings"
)

// A Tier is the level at which a role is bound.
type Tier string

const (
	TierPlatform Tier = "platform"
	TierTenant   Tier = "tenant"
	TierProject  Tier = "project"
	TierResource Tier = "resource"
)

// An Action is an entry of the catalog.
type Action struct {
	Base
	Name             string `json:"name"`
	Description      string `json:"description,omitempty"`
	OverrideEligible bool   `json:"override_eligible,omitempty"`
	Administrative   bool   `json:"administrative,omitempty"`
	// Tier is TierTenant for an action that no project role may hold.
	Tier Tier `json:"tier,omitempty"`
	// FormerNames still stand for the action, in requests and in all that was written before it was renamed.
	FormerNames []string `json:"former_names,omitempty"`
	// Retired is set for an action that roles may name, and that none of them gives.
	Retired bool `json:"retired,omitempty"`
}

// IsNamed reports whether a name is the action's, or once was.
func (a *Action) IsNamed(name string) bool {
	return name == a.Name || slices.Contains(a.FormerNames, name)
}

// Names lists the action's name, and then its former ones.
func (a *Action) Names() []string { return append([]string{a.Name}, a.FormerNames...) }

func (*Action) Noun() Noun    { return NounAction }
func (a *Action) Key() string { return a.Name }

// FitsTier reports whether a role of that tier may hold the action.
func (a *Action) FitsTier(tier Tier) bool {
	if IsPlatformAction(a.Name) {
		return tier == TierPlatform
	}
	if tier == TierResource {
		return a.Name == ActShare || a.Name == ActManage ||
			a.FitsTier(TierProject) && !a.Administrative && !IsAmbitAction(a.Name)
	}
	if tier != TierProject {
		return true
	}
	return a.Tier != TierTenant && (!IsAmbitAction(a.Name) || IsBuiltinAction(a.Name))
}

func IsAmbitAction(name string) bool    { return strings.HasPrefix(name, "ambit.") }
func IsPlatformAction(name string) bool { return strings.HasPrefix(name, "platform.") }

// A Permission is an action, perhaps only when an expression is true. Without
// one it is written as the action's name alone.
type Permission struct {
	Action string `json:"action"`
	When   string `json:"when,omitempty"`
}

type permissionFields Permission

func (p Permission) MarshalJSON() ([]byte, error) {
	if p.When == "" {
		return json.Marshal(p.Action)
	}
	return json.Marshal(permissionFields(p))
}

func (p *Permission) UnmarshalJSON(data []byte) error {
	*p = Permission{}
	if len(data) > 0 && data[0] == '"' {
		return json.Unmarshal(data, &p.Action)
	}
	return decodeWhole(data, (*permissionFields)(p))
}

// A RoleRef names a role for good: a built-in by key, a module role by id too,
// and a custom role by id and version.
type RoleRef struct {
	RoleKey     string `json:"role_key"`
	RoleID      ID     `json:"role_id,omitzero"`
	RoleVersion int    `json:"role_version,omitempty"`
}

func (r RoleRef) String() string {
	if r.RoleVersion == 0 {
		return r.RoleKey
	}
	return r.RoleKey + "@" + strconv.Itoa(r.RoleVersion)
}

// A Definition is one version of a role.
type Definition struct {
	Name            string       `json:"name,omitempty"`
	Description     string       `json:"description,omitempty"`
	Permissions     []Permission `json:"permissions,omitempty"`
	Includes        []RoleRef    `json:"includes,omitempty"`
	Except          []string     `json:"except,omitempty"`
	ServiceAccounts bool         `json:"service_accounts,omitempty"`
	Delegable       bool         `json:"delegable,omitempty"`
	Requestable     bool         `json:"requestable,omitempty"`
	KeepOneHolder   bool         `json:"keep_one_holder,omitempty"`
}

// Lists reports whether an action is among the definition's own permissions, by any of its names.
func (d *Definition) Lists(action *Action) bool {
	return slices.ContainsFunc(d.Permissions, func(p Permission) bool { return action.IsNamed(p.Action) })
}

type RoleKind string

const (
	RoleBuiltin RoleKind = "built_in"
	RoleModule  RoleKind = "module"
	RoleCustom  RoleKind = "custom"
)

// KindOfRole tells the kinds apart, which their keys do.
func KindOfRole(key string) RoleKind {
	if strings.Contains(key, ".") {
		return RoleModule
	}
	if _, ok := Builtins[key]; ok {
		return RoleBuiltin
	}
	return RoleCustom
}

// ModuleOf returns the first segment of a role's or an action's name.
func ModuleOf(name string) string {
	module, _, _ := strings.Cut(name, ".")
	return module
}

// A Role is a custom role with all its versions, or on the platform a module
// role with its one. For a built-in role it holds what the catalog adds.
type Role struct {
	Base
	RoleKey   string `json:"role_key"`
	Tier      Tier   `json:"tier"`
	ProjectID ID     `json:"project_id,omitzero"`
	// GraceUntil is when the bindings of a disabled role stop, if not at once.
	GraceUntil Time         `json:"grace_until,omitzero"`
	Versions   []Definition `json:"versions" db:"-"`
}

func (*Role) Noun() Noun             { return NounRole }
func (r *Role) Key() string          { return r.RoleKey }
func (r *Role) Current() *Definition { return &r.Versions[len(r.Versions)-1] }

// Ref refers to the role as it is now.
func (r *Role) Ref() RoleRef {
	switch KindOfRole(r.RoleKey) {
	case RoleBuiltin:
		return RoleRef{RoleKey: r.RoleKey}
	case RoleModule:
		return RoleRef{RoleKey: r.RoleKey, RoleID: r.ID}
	}
	return RoleRef{RoleKey: r.RoleKey, RoleID: r.ID, RoleVersion: len(r.Versions)}
}

// SortPermissions sorts in place and drops repeats, so that lists compare as sets.
func SortPermissions(permissions []Permission) []Permission {
	slices.SortFunc(permissions, func(a, b Permission) int {
		return cmp.Or(strings.Compare(a.Action, b.Action), strings.Compare(a.When, b.When))
	})
	return slices.Compact(permissions)
}

// ParsePermissions reads typed permissions: actions with commas or spaces between, perhaps followed by
// "when" and an expression.
func ParsePermissions(texts []string) []Permission {
	list := []Permission{}
	for _, text := range texts {
		actions, when, _ := strings.Cut(text, " when ")
		for action := range strings.FieldsSeq(strings.ReplaceAll(actions, ",", " ")) {
			list = append(list, Permission{Action: action, When: when})
		}
	}
	return list
}
