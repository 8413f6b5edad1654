// Package ambit asks an Ambit authorization service whether an actor may do
// something, and why.
//
// It holds the request, the decision and the HTTP client, and depends on the
// standard library alone. Package embedded runs the same engine in process,
// and package ambithttp guards routes with either.
package ambit

import "time"

// A Request asks whether one actor may do one action, or holds one role.
// Without a Tenant it is about the platform.
type Request struct {
	Tenant         string `json:"tenant,omitempty"`
	Project        string `json:"project,omitempty"`
	User           string `json:"user,omitempty"`
	ServiceAccount string `json:"service_account,omitempty"`
	Action         string `json:"action,omitempty"`
	Role           string `json:"role,omitempty"`
	// Resource is "type/id". It need not be stored.
	Resource string `json:"resource,omitempty"`
	// Parent is the container of a Resource that is not stored. For one that is, it must be the stored parent.
	Parent string `json:"parent,omitempty"`
	// Anonymous stands in place of a User, for a visitor. It needs a Tenant and a Resource.
	Anonymous bool `json:"anonymous,omitempty"`

	// Context is read by expressions. Bindings read its keys "mfa" and "ip".
	Context map[string]any `json:"context,omitempty"`
	// The attributes lie over the stored ones, key by key.
	SubjectAttributes  map[string]any `json:"subject_attributes,omitempty"`
	ResourceAttributes map[string]any `json:"resource_attributes,omitempty"`
	ActionAttributes   map[string]any `json:"action_attributes,omitempty"`

	// LegacyRole is the user's role in an older system, during a cutover.
	LegacyRole string `json:"legacy_role,omitempty"`
	// At asks about a past time, or about an access file at any time.
	At      *time.Time `json:"at,omitempty"`
	Explain bool       `json:"explain,omitempty"`
}

// A Decision answers a Request. The zero Decision allows nothing.
type Decision struct {
	Outcome      Outcome `json:"decision"`
	Reason       Reason  `json:"reason_code,omitempty"`
	AppliedScope Scope   `json:"applied_scope"`
	PolicySource Source  `json:"policy_source"`
	// UpgradeTo is set when the tenant's plan lacks the action. It lists, sorted, the plans that have it.
	// It is a pointer so that decisions can be compared with ==.
	UpgradeTo *[]string `json:"upgrade_to,omitempty"`
	// Revision is that of the tenant, or of the platform for a request without one.
	Revision    int64        `json:"revision,omitempty"`
	Explanation *Explanation `json:"explanation,omitempty"`
}

// Allowed reports whether the request may go ahead.
func (d Decision) Allowed() bool { return d.Outcome == Allow }

// An Outcome is allow or deny.
type Outcome string

// The outcomes.
const (
	Allow Outcome = "allow"
	Deny  Outcome = "deny"
)

// A Reason says why a request was denied.
type Reason string

// The reasons for a denial.
const (
	ActorDisabled          Reason = "actor_disabled"
	ScopeMismatch          Reason = "scope_mismatch"
	MembershipMissing      Reason = "membership_missing"
	PolicyConstraintDenied Reason = "policy_constraint_denied"
	RoleDisabled           Reason = "role_disabled"
	PermissionDenied       Reason = "permission_denied"
)

// A Scope is the level at which a decision was reached.
type Scope string

// The scopes, widest first.
const (
	ScopeGlobal  Scope = "global"
	ScopeTenant  Scope = "tenant"
	ScopeProject Scope = "project"
	// ScopeResource is an allow that a share gave.
	ScopeResource Scope = "resource"
)

// A Source names what made a decision.
type Source string

// The sources of a decision.
const (
	SourceInCode       Source = "in_code"
	SourcePolicyValues Source = "policy_values"
	SourceOPA          Source = "opa"
)

// An Explanation says how a decision came about.
type Explanation struct {
	Summary string `json:"summary"`
	// Paths lead from the actor to what was asked for.
	Paths []Path `json:"paths,omitempty"`
	// NearMisses would lead there, but for their Obstacle.
	NearMisses []Path   `json:"near_misses,omitempty"`
	Notes      []string `json:"notes,omitempty"`
}

// A Path runs from an actor through groups, a binding and roles to an action.
type Path struct {
	Steps     []Step `json:"steps"`
	BindingID string `json:"binding_id,omitempty"`
	// Obstacle says what stands in the way, and what would remove it.
	Obstacle string `json:"obstacle,omitempty"`
}

// A Step is one thing on a Path.
type Step struct {
	Kind StepKind `json:"kind"`
	Name string   `json:"name"`
}

// A StepKind says what a Step names.
type StepKind string

// The kinds of step, in the order that a path meets them.
const (
	StepUser           StepKind = "user"
	StepServiceAccount StepKind = "service_account"
	StepAnonymous      StepKind = "anonymous"
	StepEveryone       StepKind = "everyone"
	StepGroup          StepKind = "group"
	StepBinding        StepKind = "binding"
	StepRole           StepKind = "role"
	StepAction         StepKind = "action"
)
