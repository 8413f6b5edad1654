package model

import (
	"encoding/json"
	"strings"
)

// A Record is one stored thing. Records are never changed in place: a change
// is a new value with the same id. Their JSON is the stored format of events,
// and their JSON names are the store's column names.
type Record interface {
	Noun() Noun
	Header() *Base
	// Key is unique among a tenant's live records of this noun.
	Key() string
}

// Base is what every record has. Who made and changed it is its Trail.
type Base struct {
	ID     ID     `json:"id"`
	Origin Origin `json:"origin"`
	// DisabledBy is empty for a record that is in force.
	DisabledBy Holds `json:"disabled_by,omitzero"`
}

func (b *Base) Header() *Base { return b }
func (b *Base) Enabled() bool { return b.DisabledBy == 0 }

// A Trail says who made, last changed and removed a record. The store keeps
// it; the index leaves it out, since no decision reads it.
type Trail struct {
	CreatedAt    Time   `json:"created_at,omitzero"`
	CreatedBy    string `json:"created_by,omitempty"`
	UpdatedAt    Time   `json:"updated_at,omitzero"`
	UpdatedBy    string `json:"updated_by,omitempty"`
	DeletedAt    Time   `json:"deleted_at,omitzero"`
	DeletedBy    string `json:"deleted_by,omitempty"`
	DeleteReason string `json:"delete_reason,omitempty"`
}

// A Noun is a kind of record.
type Noun string

const (
	NounTenant        Noun = "tenant"
	NounAction        Noun = "action"
	NounType          Noun = "resource_type"
	NounConnection    Noun = "connection"
	NounProject       Noun = "project"
	NounMember        Noun = "member"
	NounAccount       Noun = "service_account"
	NounGroup         Noun = "group"
	NounRole          Noun = "role"
	NounResource      Noun = "resource"
	NounValue         Noun = "policy_value"
	NounRule          Noun = "rule"
	NounIdentity      Noun = "identity"
	NounProjectMember Noun = "project_member"
	NounGroupMember   Noun = "group_member"
	NounBinding       Noun = "binding"
	NounCredential    Noun = "credential"
	NounDismissal     Noun = "drift_dismissal"
	NounClient        Noun = "client"
	NounRequest       Noun = "access_request"
	NounTombstone     Noun = "tombstone"
	NounPlan          Noun = "plan"
	NounHidden        Noun = "hidden_name"
	NounWebhook       Noun = "webhook"
)

// Nouns lists every noun, each after those that it refers to.
var Nouns = []Noun{
	NounTenant, NounAction, NounType, NounConnection, NounProject, NounMember, NounAccount, NounGroup,
	NounRole, NounResource, NounValue, NounRule, NounIdentity, NounProjectMember,
	NounGroupMember, NounBinding, NounCredential, NounDismissal, NounClient, NounRequest, NounTombstone,
	NounPlan, NounHidden, NounWebhook,
}

var blanks = map[Noun]func() Record{
	NounType:   blank[ResourceType],
	NounTenant: blank[Tenant], NounAction: blank[Action], NounConnection: blank[Connection],
	NounProject: blank[Project], NounMember: blank[Member], NounAccount: blank[Account],
	NounGroup: blank[Group], NounRole: blank[Role], NounResource: blank[Resource],
	NounValue: blank[Value], NounRule: blank[Rule], NounIdentity: blank[Identity],
	NounProjectMember: blank[ProjectMember], NounGroupMember: blank[GroupMember],
	NounBinding: blank[Binding], NounCredential: blank[Credential], NounDismissal: blank[Dismissal],
	NounClient: blank[Client], NounRequest: blank[AccessRequest], NounTombstone: blank[Tombstone],
	NounPlan: blank[Plan], NounHidden: blank[HiddenName], NounWebhook: blank[Webhook],
}

// Pointer is satisfied by the pointer to a record's struct.
type Pointer[T any] interface {
	*T
	Record
}

func blank[T any, P Pointer[T]]() Record { return P(new(T)) }

// New returns an empty record of this noun.
func (n Noun) New() Record { return blanks[n]() }

// Words is the noun as prose has it.
func (n Noun) Words() string { return strings.ReplaceAll(string(n), "_", " ") }

// One is Words with its article.
func (n Noun) One() string {
	if n == NounAction || n == NounIdentity || n == NounRequest {
		return "an " + n.Words()
	}
	return "a " + n.Words()
}

// Encode returns a record's JSON, or nothing for a nil record.
func Encode(record Record) json.RawMessage {
	if record == nil {
		return nil
	}
	data, err := json.Marshal(record)
	if err != nil {
		panic(err) // values are checked before they reach a record
	}
	return data
}

// A Change makes a record (no Before), replaces it, or removes it (no After).
type Change struct{ Before, After Record }

// Record returns the newest form of the changed record.
func (c Change) Record() Record {
	if c.After != nil {
		return c.After
	}
	return c.Before
}

// Sides returns a change's records as one type, with nil for a side that has none.
func Sides[R Record](change Change) (before, after R) {
	before, _ = change.Before.(R)
	after, _ = change.After.(R)
	return before, after
}

// ProjectOf returns the project that a record belongs to or is, or zero.
func ProjectOf(record Record) ID {
	switch r := record.(type) {
	case *Project:
		return r.ID
	case *ProjectMember:
		return r.ProjectID
	case *Account:
		return r.ProjectID
	case *Role:
		return r.ProjectID
	case *Binding:
		return r.ProjectID
	case *Resource:
		return r.ProjectID
	case *Value:
		return r.ProjectID
	case *Rule:
		return r.ProjectID
	case *AccessRequest:
		return r.ProjectID
	}
	return ID{}
}
