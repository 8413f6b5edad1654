// Package spec holds the shapes that people write and read: records with names
// where the model has ids. The access file, the API, the CLI and the console
// all use them. It holds no rules.
//
// A field tagged file:"-" is not written in an access file, where a thing's
// name is its key. One tagged readOnly is ignored when it is sent.
package spec

import (
	"reflect"
	"strconv"

	"example.com/ambit/internal/core/model"
)

// Meta is what Ambit says about a stored thing.
type Meta struct {
	ID        model.ID   `json:"id,omitzero" readOnly:"true"`
	Origin    string     `json:"origin,omitempty" readOnly:"true" doc:"The way in that made it"`
	CreatedAt model.Time `json:"created_at,omitzero" readOnly:"true"`
	CreatedBy string     `json:"created_by,omitempty" readOnly:"true"`
	UpdatedAt model.Time `json:"updated_at,omitzero" readOnly:"true"`
	UpdatedBy string     `json:"updated_by,omitempty" readOnly:"true"`
	ETag      string     `json:"etag,omitempty" readOnly:"true" doc:"Send it as If-Match to change only this version"`
	Preview   *Preview   `json:"preview,omitempty" readOnly:"true" doc:"What would happen, in a dry run"`
	Warnings  []string   `json:"warnings,omitempty" readOnly:"true" doc:"What a change's writer should know of it"`
}

// About gives generic code the Meta of whatever embeds it.
func (m *Meta) About() *Meta { return m }

// MetaOf returns the Meta that an answer embeds, or nil.
func MetaOf(answer any) *Meta {
	if thing, ok := answer.(interface{ About() *Meta }); ok && !reflect.ValueOf(answer).IsNil() {
		return thing.About()
	}
	return nil
}

// An Outcome is the answer to a change of many things at once.
type Outcome struct {
	Meta
	Changed int            `json:"changed" doc:"How many records changed, or would"`
	Counts  map[string]int `json:"counts,omitempty" doc:"The changes by event type"`
	Notes   []string       `json:"notes,omitempty" doc:"Differences that were left as they are, and why"`
}

// A Page is part of a list.
type Page[T any] struct {
	Items      []T    `json:"items"`
	NextCursor string `json:"next_cursor,omitempty" doc:"Absent on the last page"`
}

type Tenant struct {
	Meta
	Slug  string `json:"slug,omitempty" file:"-"`
	Name  string `json:"name,omitempty" doc:"Display name"`
	Owner string `json:"owner,omitempty" file:"-" doc:"The user who becomes the first owner"`
	Plan  string `json:"plan,omitempty" doc:"One of the catalog's plans; a file that leaves it out keeps it as it is"`
}

// A Plan is an entry of the catalog.
type Plan struct {
	Meta
	Slug    string           `json:"slug,omitempty" file:"-"`
	Name    string           `json:"name,omitempty" doc:"Display name"`
	Without []string         `json:"without,omitempty" doc:"The actions that it lacks; a trailing * matches a prefix"`
	Values  model.Attributes `json:"values,omitempty" doc:"Policy values, which outrank a tenant's and a project's"`
}

// A HiddenName is an entry of the catalog's hide.
type HiddenName struct {
	Meta
	Pattern string `json:"pattern,omitempty" doc:"A built-in action or role; a trailing * matches a prefix"`
}

type Project struct {
	Meta
	Slug  string `json:"slug,omitempty" file:"-"`
	Name  string `json:"name,omitempty" doc:"Display name"`
	Owner string `json:"owner,omitempty" file:"-" doc:"The member who becomes its owner, if not the caller"`
}

// A User is what the platform says about a user.
type User struct {
	Meta
	User     string `json:"user,omitempty" file:"-"`
	Disabled *bool  `json:"disabled,omitempty" doc:"Denies the user everywhere, and ends their sessions and tokens"`
}

type Member struct {
	Meta
	User           string           `json:"user,omitempty" file:"-"`
	UserID         model.ID         `json:"user_id,omitzero" file:"-" readOnly:"true"`
	Name           string           `json:"name,omitempty" doc:"Display name"`
	Kind           model.MemberKind `json:"kind,omitempty" enum:"member,end_user" doc:"end_user is one of the tenant's own customers"`
	Status         model.Status     `json:"status,omitempty" enum:"invited,active,suspended,left" doc:"Only active passes (default active)"`
	Attributes     model.Attributes `json:"attributes,omitempty" doc:"Read by expressions as subject.attributes"`
	ExternalID     string           `json:"external_id,omitempty" doc:"The member's id in another system"`
	ExternalSource string           `json:"external_source,omitempty" file:"-" readOnly:"true"`
	ExpiresAt      model.Time       `json:"expires_at,omitzero" doc:"When the membership ends by itself"`
}

type ProjectMember struct {
	Meta
	Project string       `json:"project,omitempty" file:"-" readOnly:"true"`
	User    string       `json:"user,omitempty" file:"-"`
	Status  model.Status `json:"status,omitempty" enum:"invited,active,suspended,left" doc:"Only active passes (default active)"`
}

type Account struct {
	Meta
	Slug     string `json:"slug,omitempty" file:"-"`
	Project  string `json:"project,omitempty" doc:"The one project in which it acts"`
	Disabled *bool  `json:"disabled,omitempty" doc:"Switches it off"`
}

type Group struct {
	Meta
	Slug           string            `json:"slug,omitempty" file:"-"`
	Name           string            `json:"name,omitempty" doc:"Display name"`
	Enabled        *bool             `json:"enabled,omitempty" doc:"A disabled group passes nothing on"`
	Source         model.GroupSource `json:"source,omitempty" enum:"manual,idp" doc:"Never changes (default manual)"`
	Connection     string            `json:"connection,omitempty" doc:"The connection that an idp group mirrors"`
	ExternalID     string            `json:"external_id,omitempty" doc:"The claim value or SCIM id of an idp group"`
	ExternalSource string            `json:"external_source,omitempty" file:"-" readOnly:"true"`
	LastSyncedAt   model.Time        `json:"last_synced_at,omitzero" file:"-" readOnly:"true"`
	Size           int               `json:"size,omitempty" file:"-" readOnly:"true" doc:"How many direct members it has"`
}

// A Principal names exactly one user, group or service account.
type Principal struct {
	User           string `json:"user,omitempty"`
	Group          string `json:"group,omitempty"`
	ServiceAccount string `json:"service_account,omitempty"`
}

// Name returns whichever name is set.
func (p Principal) Name() string { return p.User + p.Group + p.ServiceAccount }

type GroupMember struct {
	Meta
	Parent string `json:"parent,omitempty" readOnly:"true" doc:"The group that holds the member"`
	Principal
	Enabled *bool `json:"enabled,omitempty" doc:"False switches it off"`
}

type Action struct {
	Meta
	Name             string     `json:"name,omitempty" file:"-"`
	Description      string     `json:"description,omitempty"`
	OverrideEligible bool       `json:"override_eligible,omitempty" doc:"A superadmin may do it in any tenant"`
	Administrative   bool       `json:"administrative,omitempty" doc:"It changes who can do what"`
	Tier             model.Tier `json:"tier,omitempty" enum:"tenant,project" doc:"tenant keeps it out of project roles"`
	RenamedFrom      []string   `json:"renamed_from,omitempty" doc:"Its former names, which go on standing for it"`
	Retired          bool       `json:"retired,omitempty" doc:"No role gives it any more, though those that name it stay"`
	BuiltIn          bool       `json:"built_in,omitempty" file:"-" readOnly:"true"`
}

// KeepFlags adds the flags of the action as it stands.
// Code that registers an action does not take off what a person set.
func (a *Action) KeepFlags(was Action) {
	a.OverrideEligible, a.Administrative = a.OverrideEligible || was.OverrideEligible,
		a.Administrative || was.Administrative
	a.Retired = a.Retired || was.Retired
	if was.Tier == model.TierTenant && (a.Tier == "" || a.Tier == model.TierProject) {
		a.Tier = was.Tier
	}
}

// A Definition is one version of a role.
type Definition struct {
	Name            string             `json:"name,omitempty" doc:"Display name"`
	Description     string             `json:"description,omitempty"`
	Includes        []string           `json:"includes,omitempty" doc:"Roles of the same tier, or resource roles; KEY@N is an older version"`
	Permissions     []model.Permission `json:"permissions,omitempty" doc:"Actions, each perhaps with a when"`
	Except          []string           `json:"except,omitempty" doc:"Actions taken out of this role alone"`
	ServiceAccounts bool               `json:"service_accounts,omitempty" doc:"Service accounts may hold it"`
	Delegable       bool               `json:"delegable,omitempty" doc:"It may be granted by those who lack its actions"`
	Requestable     bool               `json:"requestable,omitempty" doc:"Members may ask for it"`
	KeepOneHolder   bool               `json:"keep_one_holder,omitempty" doc:"Refuse the loss of a module role's last holder"`
}

type Role struct {
	Meta
	Key     string         `json:"key,omitempty" file:"-"`
	Kind    model.RoleKind `json:"kind,omitempty" file:"-" readOnly:"true" enum:"built_in,module,custom"`
	Tier    model.Tier     `json:"tier,omitempty" enum:"platform,tenant,project,resource" doc:"Never changes (default tenant)"`
	Project string         `json:"project,omitempty" doc:"The project that owns a custom role, if one does"`
	Definition
	Disabled   *bool      `json:"disabled,omitempty" doc:"Switches it off"`
	GraceUntil model.Time `json:"grace_until,omitzero" readOnly:"true" doc:"When the bindings of a disabled role stop"`
	Version    int        `json:"version,omitempty" file:"-" readOnly:"true"`
	Bindings   int        `json:"bindings,omitempty" file:"-" readOnly:"true" doc:"How many bindings it has here"`
}

// A RoleVersion is one version of a role, with what it comes to.
type RoleVersion struct {
	Version int `json:"version"`
	Definition
	Actions  []model.Permission `json:"actions" doc:"With includes and exceptions worked in"`
	Bindings int                `json:"bindings"`
}

type Binding struct {
	Meta
	Principal
	Everyone       model.Audience `json:"everyone,omitempty" enum:"members,public" doc:"Shares with all members, or with anyone at all"`
	Role           string         `json:"role,omitempty"`
	RoleVersion    int            `json:"role_version,omitempty" doc:"A custom role's version (default the newest)"`
	Project        string         `json:"project,omitempty" doc:"Needed for a project role"`
	Resource       string         `json:"resource,omitempty" doc:"The type/id that is shared, or that it is narrowed to"`
	ExpiresAt      model.Time     `json:"expires_at,omitzero" doc:"When it ends: a date, or an RFC 3339 time"`
	RequiresMFA    bool           `json:"requires_mfa,omitempty" doc:"It counts only with MFA"`
	AllowedIPCIDRs []string       `json:"allowed_ip_cidrs,omitempty" doc:"It counts only from these networks"`
	Enabled        *bool          `json:"enabled,omitempty" doc:"False switches it off"`
}

// Holder names whom the binding is for.
func (b Binding) Holder() string {
	if b.Everyone != "" {
		return "everyone (" + string(b.Everyone) + ")"
	}
	return b.Name()
}

// VersionedRole names the role, with its version if that is not the first.
func (b Binding) VersionedRole() string {
	if b.RoleVersion > 1 {
		return b.Role + "@" + strconv.Itoa(b.RoleVersion)
	}
	return b.Role
}

type Resource struct {
	Meta
	Name       string           `json:"name,omitempty" file:"-" doc:"type/id"`
	Project    string           `json:"project,omitempty" doc:"The project that owns it, if it has no parent"`
	Parent     string           `json:"parent,omitempty" doc:"The stored resource that it is inside"`
	Restricted bool             `json:"restricted,omitempty" doc:"It inherits nothing from its ancestors, its project or its tenant"`
	Attributes model.Attributes `json:"attributes,omitempty" doc:"Read by expressions as resource.attributes"`
	Children   int              `json:"children,omitempty" file:"-" readOnly:"true" doc:"How many stored resources are directly inside it"`
	Bindings   []Binding        `json:"bindings,omitempty" file:"-" writeOnly:"true" doc:"A new resource's first shares"`
}

// A ResourceType is an entry of the catalog.
type ResourceType struct {
	Meta
	Name    string   `json:"name,omitempty" file:"-"`
	Parents []string `json:"parents,omitempty" doc:"The types that may contain a resource of this one"`
}

type Server struct {
	Meta
	Slug       string                     `json:"slug,omitempty" file:"-"`
	URL        string                     `json:"url,omitempty" doc:"What clients send as resource, and the audience of tokens"`
	Project    string                     `json:"project,omitempty" doc:"The project that owns it"`
	Parent     string                     `json:"parent,omitempty" doc:"The stored resource that it is inside"`
	Restricted bool                       `json:"restricted,omitempty" doc:"It inherits nothing from its ancestors, its project or its tenant"`
	Attributes model.Attributes           `json:"attributes,omitempty"`
	Scopes     map[string]model.ScopeRule `json:"scopes,omitempty" doc:"Each OAuth scope, with the actions that earn it"`
	model.CallMap
}

type Rule struct {
	Meta
	Slug     string         `json:"slug,omitempty" file:"-"`
	Project  string         `json:"project,omitempty" file:"-"`
	Actions  []string       `json:"actions,omitempty" doc:"A trailing * matches a prefix"`
	DenyWhen string         `json:"deny_when,omitempty" doc:"CEL; an error denies too"`
	Mode     model.RuleMode `json:"mode,omitempty" enum:"enforce,shadow" doc:"A shadow rule is only logged (default enforce)"`
}

type Value struct {
	Meta
	Name    string `json:"name,omitempty"`
	Project string `json:"project,omitempty"`
	Value   any    `json:"value,omitempty" doc:"Any JSON value"`
	Locked  bool   `json:"locked,omitempty" doc:"On the platform: tenants and projects cannot change it"`
}

type Connection struct {
	Meta
	Slug string               `json:"slug,omitempty" file:"-"`
	Kind model.ConnectionKind `json:"kind,omitempty" enum:"oidc,scim" doc:"Never changes"`
	model.OIDCSettings
	ClientSecret    string `json:"client_secret,omitempty" file:"-" writeOnly:"true" doc:"Stored encrypted, and never shown"`
	DirectorySecret string `json:"directory_secret,omitempty" file:"-" writeOnly:"true" doc:"Google's service account key, as JSON"`
	HasSecret       bool   `json:"has_secret,omitempty" file:"-" readOnly:"true"`
}

// A Key is any credential.
type Key struct {
	Meta
	Name           string               `json:"name,omitempty"`
	Kind           model.CredentialKind `json:"kind,omitempty" readOnly:"true"`
	User           string               `json:"user,omitempty" readOnly:"true"`
	ServiceAccount string               `json:"service_account,omitempty" readOnly:"true"`
	Connection     string               `json:"connection,omitempty" readOnly:"true"`
	Tenant         string               `json:"tenant,omitempty" doc:"Holds an application key to one tenant"`
	Powers         []model.Power        `json:"powers,omitempty" doc:"Of an application key: decide, register, provision, apply, act-as, events, manage, sign-in, plan"`
	Modules        []string             `json:"modules,omitempty" doc:"The modules that the register power covers"`
	ExpiresAt      model.Time           `json:"expires_at,omitzero" doc:"When it ends: a date, or an RFC 3339 time"`
	LastUsedAt     model.Time           `json:"last_used_at,omitzero" readOnly:"true"`
	Secret         string               `json:"secret,omitempty" readOnly:"true" doc:"Shown once, when it is made"`
}

type OAuthClient struct {
	Meta
	Slug         string   `json:"slug,omitempty" file:"-" doc:"The client id"`
	Name         string   `json:"name,omitempty" doc:"Shown on the consent page"`
	RedirectURIs []string `json:"redirect_uris,omitempty"`

	AuthMethod model.ClientAuth `json:"auth_method,omitempty" enum:"none,client_secret,private_key_jwt" doc:"How it proves itself (default by what it is given)"`
	Secret     string           `json:"secret,omitempty" file:"-" writeOnly:"true" doc:"32 random characters or more. Only its hash is kept"`
	PublicKey  string           `json:"public_key,omitempty" doc:"The key that checks its assertions, in PEM"`
	JWKSURI    string           `json:"jwks_uri,omitempty" doc:"Where it publishes its keys, in place of public_key"`
}

type AccessRequest struct {
	Meta
	User      string              `json:"user,omitempty" readOnly:"true"`
	Role      string              `json:"role,omitempty"`
	Project   string              `json:"project,omitempty"`
	Resource  string              `json:"resource,omitempty" doc:"The type/id that it is for"`
	Reason    string              `json:"reason,omitempty"`
	Duration  model.Duration      `json:"duration,omitzero" doc:"Such as 8h or 7d"`
	Status    model.RequestStatus `json:"status,omitempty" readOnly:"true"`
	BindingID model.ID            `json:"binding_id,omitzero" readOnly:"true"`

	AnsweredBy string     `json:"answered_by,omitempty" readOnly:"true"`
	AnsweredAt model.Time `json:"answered_at,omitzero" readOnly:"true"`
	Answer     string     `json:"answer,omitempty" readOnly:"true" doc:"The reason that was given for declining it"`
	EndsAt     model.Time `json:"ends_at,omitzero" readOnly:"true" doc:"When the access that was approved ends, or ended"`
}

// A Module is part of the catalog, as an application registers it.
type Module struct {
	Actions []Action       `json:"actions,omitempty"`
	Roles   []Role         `json:"roles,omitempty"`
	Types   []ResourceType `json:"types,omitempty"`
}

// SecretOf returns the secret that an answer shows this once, if it has one.
func SecretOf(answer any) *string {
	switch holder := answer.(type) {
	case *Key:
		if holder != nil {
			return &holder.Secret
		}
	case *Webhook:
		if holder != nil {
			return &holder.Secret
		}
	}
	return nil
}

// Off reads an optional `disabled`, or with an `enabled` its opposite. nil stays nil.
func Off(enabled *bool) *bool {
	if enabled == nil {
		return nil
	}
	return new(!*enabled)
}
