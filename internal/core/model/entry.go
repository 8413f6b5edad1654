package model

// An EntryKind says why an entry is in the decision log.
type EntryKind string

const (
	EntryCheck      EntryKind = "check"
	EntryOverride   EntryKind = "override"
	EntryBreakGlass EntryKind = "break_glass"
	EntryShadow     EntryKind = "shadow_rule"
	EntryRefusal    EntryKind = "refusal"
	EntrySignIn     EntryKind = "sign_in"
	EntryDropped    EntryKind = "dropped"
	// EntryCall is an agent's call, and EntryApproval its person's answer to one that needed approval.
	EntryCall     EntryKind = "call"
	EntryApproval EntryKind = "approval"
)

// An Entry is one line of the decision log.
type Entry struct {
	ID            ID        `json:"id"`
	TenantID      ID        `json:"tenant_id"`
	Time          Time      `json:"time"`
	Kind          EntryKind `json:"kind"`
	Severity      Severity  `json:"severity"`
	Decision      string    `json:"decision,omitempty"`
	ReasonCode    Code      `json:"reason_code,omitempty"`
	ActorType     ActorType `json:"actor_type,omitempty"`
	ActorID       string    `json:"actor_id,omitempty"`
	UserID        ID        `json:"user_id,omitzero"`
	Action        string    `json:"action,omitempty"`
	ResourceName  string    `json:"resource_name,omitempty"`
	ProjectID     ID        `json:"project_id,omitzero"`
	ScopeType     string    `json:"scope_type,omitempty"`
	ScopeID       ID        `json:"scope_id,omitzero"`
	PlatformRole  string    `json:"platform_role,omitempty"`
	GroupIDs      []ID      `json:"group_ids,omitempty"`
	RoleNames     []string  `json:"role_names,omitempty"`
	Revision      int64     `json:"revision,omitempty"`
	CorrelationID string    `json:"correlation_id,omitempty"`
	// Detail is a refusal's message, the shadow rules' names or the connection.
	Detail  string `json:"detail,omitempty"`
	Dropped int64  `json:"dropped,omitempty"`
	// Parent is the resource's. Anonymous is set when the answer is a visitor's, whoever asked.
	Parent    string `json:"parent,omitempty"`
	Anonymous bool   `json:"anonymous,omitempty"`
	AgentCall
	// GroupCount and RoleCount are set when there were more groups or roles than are listed.
	GroupCount int `json:"group_count,omitempty"`
	RoleCount  int `json:"role_count,omitempty"`
}

// An AgentCall is what an entry says of a call that an agent made. The call's arguments are not kept.
type AgentCall struct {
	// AgentOf is the member or the service account.
	AgentOf    ID     `json:"agent_of,omitzero"`
	Client     string `json:"client,omitempty"`
	ClientName string `json:"client_name,omitempty"`
	Server     string `json:"server,omitempty"`
	// Tool is a tool's or a prompt's name, or a resource's URI.
	Tool string `json:"tool,omitempty"`
}
