package model

import (
	"cmp"
	"encoding/json"
	"net/netip"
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
}

func (*Action) Noun() Noun    { return NounAction }
func (a *Action) Key() string { return a.Name }

// FitsTier reports whether a role of that tier may hold the action.
func (a *Action) FitsTier(tier Tier) bool {
	if IsPlatformAction(a.Name) {
		return tier == TierPlatform
	}
	if tier != TierProject {
		return true
	}
	return a.Tier != TierTenant && (!strings.HasPrefix(a.Name, "ambit.") || IsBuiltinAction(a.Name))
}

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
	return json.Unmarshal(data, (*permissionFields)(p))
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

// Terms limit when a binding counts.
type Terms struct {
	ExpiresAt   Time           `json:"expires_at,omitzero"`
	RequiresMFA bool           `json:"requires_mfa,omitempty"`
	Networks    []netip.Prefix `json:"allowed_ip_cidrs,omitempty"`
}

// Covers reports whether t holds whenever and wherever other does.
func (t Terms) Covers(other Terms) bool {
	if t.ExpiresAt.OrForever() < other.ExpiresAt.OrForever() || t.RequiresMFA && !other.RequiresMFA {
		return false
	}
	outside := func(inner netip.Prefix) bool {
		return !slices.ContainsFunc(t.Networks, func(outer netip.Prefix) bool {
			return outer.Bits() <= inner.Bits() && outer.Contains(inner.Addr())
		})
	}
	return len(t.Networks) == 0 || len(other.Networks) > 0 && !slices.ContainsFunc(other.Networks, outside)
}

// Conditions says the terms in words.
func (t Terms) Conditions() []string {
	var words []string
	if t.RequiresMFA {
		words = append(words, "needs MFA")
	}
	if len(t.Networks) > 0 {
		words = append(words, "only from "+strings.Join(t.CIDRs(), ", "))
	}
	if t.ExpiresAt != 0 {
		words = append(words, "until "+t.ExpiresAt.Std().Format("2006-01-02 15:04:05 MST"))
	}
	return words
}

// CIDRs returns the networks as text.
func (t Terms) CIDRs() []string {
	var cidrs []string
	for _, network := range t.Networks {
		cidrs = append(cidrs, network.String())
	}
	return cidrs
}

// A Binding gives one role to one principal.
type Binding struct {
	Base
	Principal
	RoleRef
	ProjectID ID     `json:"project_id,omitzero"`
	Resource  string `json:"resource,omitempty"`
	Terms
}

func (*Binding) Noun() Noun { return NounBinding }

func (b *Binding) Key() string {
	return b.Who().String() + " " + b.ProjectID.String() + " " + b.String() + " " + b.Resource
}

func (b *Binding) ExpiredAt(now Time) bool { return now >= b.ExpiresAt.OrForever() }

// ServerPrefix starts the resource name of every server.
const ServerPrefix = "server/"

// A Resource is a stored resource. With a URL it is a server.
type Resource struct {
	Base
	Name       string               `json:"name"`
	ProjectID  ID                   `json:"project_id,omitzero"`
	Attributes Attributes           `json:"attributes,omitempty"`
	URL        string               `json:"url,omitempty"`
	Scopes     map[string]ScopeRule `json:"scopes,omitempty"`
}

func (*Resource) Noun() Noun    { return NounResource }
func (r *Resource) Key() string { return r.Name }

// A ScopeRule lists the actions that earn an OAuth scope: any one, or All. It
// is written as a list, or as {"all": list}.
type ScopeRule struct {
	Actions []string
	All     bool
}

type allOf struct {
	All []string `json:"all"`
}

func (s ScopeRule) MarshalJSON() ([]byte, error) {
	if s.All {
		return json.Marshal(allOf{s.Actions})
	}
	return json.Marshal(s.Actions)
}

func (s *ScopeRule) UnmarshalJSON(data []byte) error {
	*s = ScopeRule{}
	if len(data) == 0 || data[0] != '{' {
		return json.Unmarshal(data, &s.Actions)
	}
	var all allOf
	err := json.Unmarshal(data, &all)
	*s = ScopeRule{Actions: all.All, All: true}
	return err
}

// ParseScopeRules reads typed scopes: SCOPE=ACTION,… is earned by any one action, and SCOPE=ACTION+… by all.
func ParseScopeRules(texts []string) (map[string]ScopeRule, error) {
	rules := map[string]ScopeRule{}
	for _, text := range texts {
		at := strings.LastIndexByte(text, '=')
		actions, all := text[at+1:], strings.Contains(text[at+1:], "+")
		if at < 0 || all && strings.Contains(actions, ",") {
			return nil, Invalid("write SCOPE=ACTION,… or SCOPE=ACTION+…, not %q", Clip(text))
		}
		rules[strings.TrimSpace(text[:at])] = ScopeRule{Actions: strings.FieldsFunc(actions, func(r rune) bool { return strings.ContainsRune(", +", r) }), All: all}
	}
	return rules, nil
}

type RequestStatus string

const (
	RequestPending   RequestStatus = "pending"
	RequestApproved  RequestStatus = "approved"
	RequestDeclined  RequestStatus = "declined"
	RequestWithdrawn RequestStatus = "withdrawn"
)

// An AccessRequest is a member's request for a role, for a time.
type AccessRequest struct {
	Base
	MemberID ID `json:"member_id"`
	RoleRef
	ProjectID ID            `json:"project_id,omitzero"`
	Reason    string        `json:"reason"`
	Duration  Duration      `json:"duration"`
	Status    RequestStatus `json:"status"`
	BindingID ID            `json:"binding_id,omitzero"`
}

func (*AccessRequest) Noun() Noun { return NounRequest }

// Key lets a member have one pending request for a role in a place.
func (r *AccessRequest) Key() string {
	if r.Status != RequestPending {
		return r.ID.String()
	}
	return r.MemberID.String() + r.ProjectID.String() + r.RoleKey
}

// SortPermissions sorts in place and drops repeats, so that lists compare as sets.
func SortPermissions(permissions []Permission) []Permission {
	slices.SortFunc(permissions, func(a, b Permission) int {
		return cmp.Or(strings.Compare(a.Action, b.Action), strings.Compare(a.When, b.When))
	})
	return slices.Compact(permissions)
}
