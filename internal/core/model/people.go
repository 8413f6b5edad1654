package model

// A Tenant is one customer. It is a record of the platform.
type Tenant struct {
	Base
	Slug string `json:"slug"`
	Name string `json:"name,omitempty"`
	// Plan is a plan's slug. A tenant with none has no plan's limits.
	Plan string `json:"plan,omitempty"`
}

func (*Tenant) Noun() Noun    { return NounTenant }
func (t *Tenant) Key() string { return t.Slug }

type Project struct {
	Base
	Slug string `json:"slug"`
	Name string `json:"name,omitempty"`
}

func (*Project) Noun() Noun    { return NounProject }
func (p *Project) Key() string { return p.Slug }

// A Status is the state of a tenant or project membership.
type Status string

const (
	StatusInvited   Status = "invited"
	StatusActive    Status = "active"
	StatusSuspended Status = "suspended"
	StatusLeft      Status = "left"
)

// Stopped reports whether someone has switched the membership off.
func (s Status) Stopped() bool { return s == StatusSuspended || s == StatusLeft }

type MemberKind string

const (
	KindMember  MemberKind = "member"
	KindEndUser MemberKind = "end_user"
)

// A Member is a user's membership of a tenant. The platform has one for each
// user that it refers to, and there DisabledBy disables the user everywhere.
type Member struct {
	Base
	UserID      ID         `json:"user_id"`
	Name        string     `json:"name"`
	Kind        MemberKind `json:"kind"`
	Status      Status     `json:"status"`
	DisplayName string     `json:"display_name,omitempty"`
	Attributes  Attributes `json:"attributes,omitempty"`
	// ExternalSource is the SCIM connection that manages the member.
	ExternalSource ID     `json:"external_source,omitzero"`
	ExternalID     string `json:"external_id,omitempty"`
	// Profile is the JSON of what SCIM sent that Ambit itself does not use.
	Profile string `json:"profile,omitempty"`
	// ExpiresAt ends a membership that break-glass made.
	ExpiresAt Time `json:"expires_at,omitzero"`
	// SignedOutAt ends the sessions, and the tokens from them, made before it.
	SignedOutAt Time `json:"signed_out_at,omitzero"`
}

func (*Member) Noun() Noun    { return NounMember }
func (m *Member) Key() string { return UserKey(m.Name) }

// ActiveAt reports whether the membership passes at that time.
func (m *Member) ActiveAt(now Time) bool {
	return m.Status == StatusActive && now < m.ExpiresAt.OrForever()
}

// GoneAt reports whether the membership is over, so that its name can start afresh.
func (m *Member) GoneAt(now Time) bool {
	return m.Status == StatusLeft || m.Origin == OriginBreakGlass && now >= m.ExpiresAt.OrForever()
}

// A ProjectMember is a written membership of a project.
type ProjectMember struct {
	Base
	ProjectID ID     `json:"project_id"`
	MemberID  ID     `json:"member_id"`
	Status    Status `json:"status"`
}

func (*ProjectMember) Noun() Noun    { return NounProjectMember }
func (m *ProjectMember) Key() string { return m.ProjectID.String() + m.MemberID.String() }

// An Account is a service account.
type Account struct {
	Base
	Slug      string `json:"slug"`
	ProjectID ID     `json:"project_id"`
}

func (*Account) Noun() Noun    { return NounAccount }
func (a *Account) Key() string { return a.Slug }

// A Principal is exactly one member, service account or group.
type Principal struct {
	MemberID  ID `json:"member_id,omitzero"`
	AccountID ID `json:"account_id,omitzero"`
	GroupID   ID `json:"group_id,omitzero"`
}

// Who returns the one id that is set.
func (p Principal) Who() ID {
	switch {
	case !p.MemberID.IsZero():
		return p.MemberID
	case !p.AccountID.IsZero():
		return p.AccountID
	}
	return p.GroupID
}

type GroupSource string

const (
	SourceManual GroupSource = "manual"
	SourceIdP    GroupSource = "idp"
)

type Group struct {
	Base
	Slug   string      `json:"slug"`
	Name   string      `json:"name,omitempty"`
	Source GroupSource `json:"source"`
	// ConnectionID and ExternalID are set for an idp group alone.
	ConnectionID ID     `json:"connection_id,omitzero"`
	ExternalID   string `json:"external_id,omitempty"`
}

func (*Group) Noun() Noun    { return NounGroup }
func (g *Group) Key() string { return g.Slug }

// A GroupMember puts a principal inside the group ParentID.
type GroupMember struct {
	Base
	ParentID ID `json:"parent_id"`
	Principal
	Source GroupSource `json:"source"`
}

func (*GroupMember) Noun() Noun    { return NounGroupMember }
func (m *GroupMember) Key() string { return m.ParentID.String() + m.Who().String() }
