// Package accessfile reads and writes the access file. It knows the format and
// where in the text each thing stood; what the things mean is the service's job.
package accessfile

import (
	"errors"

	"go.yaml.in/yaml/v3"

	"example.com/ambit"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
)

// Version is the format that this build reads and writes.
const Version = 1

// A File is a whole access file. A nil section was left out.
type File struct {
	// Name is how errors name the file.
	Name     string        `json:"-"`
	Ambit    int           `json:"ambit" doc:"The format's version: 1"`
	Catalog  *Catalog      `json:"catalog" doc:"What the application declares"`
	Platform *Platform     `json:"platform"`
	Tenants  Named[Tenant] `json:"tenants"`
	Tests    []Entry[Test] `json:"tests" doc:"Run by ambit test"`
}

// An Entry is one thing in a file, with its place.
type Entry[T any] struct {
	Name  string
	Value T
	key   *yaml.Node
	node  *yaml.Node
}

// Named is a map from names to fields, in the order written. A list of names does as well.
type Named[T any] []Entry[T]

// Add appends a thing, when a file is being written.
func (n *Named[T]) Add(name string, value T) { *n = append(*n, Entry[T]{Name: name, Value: value}) }

type Catalog struct {
	Actions Named[spec.Action]       `json:"actions"`
	Types   Named[spec.ResourceType] `json:"types" doc:"Types of resource that can be inside another"`
	Roles   Named[Role]              `json:"roles" doc:"Module roles, whose keys have a dot"`
	Extend  Named[[]string]          `json:"extend" doc:"More actions for built-in roles"`
	Plans   Named[spec.Plan]         `json:"plans" doc:"What each plan lacks, and the values that it sets"`
	Hide    []Entry[string]          `json:"hide" doc:"Built-in actions and roles to leave out of lists; a trailing * matches a prefix"`
	Servers Named[spec.Server]       `json:"servers" doc:"MCP servers with one URL for every tenant"`
}

type Platform struct {
	Users         Named[spec.User]        `json:"users"`
	Connections   Named[spec.Connection]  `json:"connections"`
	Clients       Named[spec.OAuthClient] `json:"clients" doc:"OAuth clients of the catalog's servers"`
	Groups        Named[Group]            `json:"groups"`
	Bindings      []Entry[spec.Binding]   `json:"bindings"`
	DisabledRoles Named[DisabledRole]     `json:"disabled_roles" doc:"Built-in or module roles"`
	Policy        Policy                  `json:"policy"`
}

type DisabledRole struct {
	GraceUntil model.Time `json:"grace_until" doc:"When its bindings stop, if not at once"`
}

type Tenant struct {
	spec.Tenant
	Members         Named[spec.Member]      `json:"members"`
	Projects        Named[Project]          `json:"projects"`
	ServiceAccounts Named[spec.Account]     `json:"service_accounts"`
	Connections     Named[spec.Connection]  `json:"connections"`
	Groups          Named[Group]            `json:"groups"`
	Roles           Named[Role]             `json:"roles" doc:"Custom roles"`
	Resources       Named[spec.Resource]    `json:"resources"`
	Servers         Named[spec.Server]      `json:"servers"`
	Clients         Named[spec.OAuthClient] `json:"clients" doc:"OAuth clients"`
	Bindings        []Entry[spec.Binding]   `json:"bindings"`
	Policy          Policy                  `json:"policy"`
}

type Project struct {
	spec.Project
	Members Named[spec.ProjectMember] `json:"members"`
	Policy  Policy                    `json:"policy"`
}

type Group struct {
	spec.Group
	Members
	DisabledMembers Members       `json:"disabled_members" doc:"Memberships that pass nothing on"`
	Synced          Named[Synced] `json:"synced" doc:"An idp group's members, read only when the group is made"`
}

type Members struct {
	Users           []string `json:"users"`
	Groups          []string `json:"groups"`
	ServiceAccounts []string `json:"service_accounts"`
}

type Synced struct {
	ConfirmedAt model.Time `json:"confirmed_at" doc:"When a sign-in last confirmed the claim"`
	Disabled    bool       `json:"disabled"`
}

type Role struct {
	spec.Role
	OlderVersions []spec.Definition `json:"older_versions" doc:"Versions 1, 2 and so on, read only when the role is made"`
}

type Policy struct {
	Values Named[any]       `json:"values"`
	Locked []string         `json:"locked" doc:"On the platform: values that tenants cannot change"`
	Rules  Named[spec.Rule] `json:"rules"`
}

// A Test is a request with its expected answer, or a server with its expected scopes.
type Test struct {
	Name string `json:"name"`
	ambit.Request
	Expect       Expectation  `json:"expect" enum:"allow,deny,actor_disabled,scope_mismatch,membership_missing,policy_constraint_denied,role_disabled,permission_denied"`
	ExpectScope  ambit.Scope  `json:"expect_scope" enum:"global,tenant,project,resource"`
	ExpectSource ambit.Source `json:"expect_source" enum:"in_code,policy_values,opa"`
	Server       string       `json:"server"`
	Requested    []string     `json:"request" doc:"The scopes asked for (default all)"`
	ExpectScopes *[]string    `json:"expect_scopes"`
}

// Check refuses a test that asserts nothing, or that has a part which would go unread.
func (t *Test) Check() error {
	ofDecision := t.Expect != "" || t.ExpectScope != "" || t.ExpectSource != ""
	switch ofToken := t.ExpectScopes != nil; {
	case !ofDecision && !ofToken:
		return errors.New("a test needs expect, or with a server expect_scopes")
	case ofToken && ofDecision:
		return errors.New("a test has expect or expect_scopes, not both: write two tests")
	case ofToken && (t.User == "") == (t.ServiceAccount == ""):
		return errors.New("a test needs one of user and service_account")
	case !ofToken && (t.Server != "" || t.Requested != nil):
		return errors.New(
			"server and request go with expect_scopes; to ask about a server, write resource: server/NAME")
	}
	return nil
}

// An Expectation is allow, deny, or a denial's reason code.
type Expectation string

// Line returns the line of an entry, or of one of its fields, or of one item in
// that field. It falls back to the nearest of those that the text has.
func (e *Entry[T]) Line(field, item string) int {
	line := 0
	for _, node := range []*yaml.Node{e.node, e.key} {
		if node != nil {
			line = node.Line
		}
	}
	key, value := child(e.node, field)
	if key != nil {
		line = key.Line
	} else {
		value = e.node
	}
	if found := findText(value, item, 0); found != nil && item != "" {
		return found.Line
	}
	return line
}

func child(node *yaml.Node, name string) (key, value *yaml.Node) {
	if node == nil || node.Kind != yaml.MappingNode {
		return nil, nil
	}
	for i := 0; i+1 < len(node.Content); i += 2 {
		if node.Content[i].Value == name {
			return node.Content[i], node.Content[i+1]
		}
	}
	return nil, nil
}

func findText(node *yaml.Node, text string, depth int) *yaml.Node {
	if node == nil || node.Kind == yaml.ScalarNode && node.Value == text {
		return node
	}
	for _, inner := range node.Content {
		if depth > 2 {
			break
		}
		if found := findText(inner, text, depth+1); found != nil {
			return found
		}
	}
	return nil
}

// entry lets the decoder and the encoder handle an Entry of any type.
type entry interface {
	place(key, node *yaml.Node)
	parts() (name string, value any)
}

func (e *Entry[T]) place(key, node *yaml.Node) {
	e.key, e.node = key, resolve(node)
	if key != nil {
		e.Name = key.Value
	}
}

func (e *Entry[T]) parts() (string, any) { return e.Name, &e.Value }

type named interface{ isNamed() }

func (Named[T]) isNamed() {}
