package model

import (
	"encoding/json"
	"slices"
	"strings"
)

// ServerPrefix starts the resource name of every server.
const ServerPrefix = "server/"

// A Resource is a stored resource. With a URL it is a server. The platform's are the catalog's servers.
type Resource struct {
	Base
	Name      string `json:"name"`
	ProjectID ID     `json:"project_id,omitzero"`
	// Parent is another stored resource, by its name, which never changes. Only a resource with none has a project.
	Parent string `json:"parent,omitempty"`
	// Restricted keeps it from inheriting any binding: its ancestors', its project's or its tenant's.
	Restricted bool                 `json:"restricted,omitempty"`
	Attributes Attributes           `json:"attributes,omitempty"`
	URL        string               `json:"url,omitempty"`
	Scopes     map[string]ScopeRule `json:"scopes,omitempty"`
	CallMap
}

func (*Resource) Noun() Noun    { return NounResource }
func (r *Resource) Key() string { return r.Name }

// ServerName is a server's name, as people write it.
func (r *Resource) ServerName() string { return strings.TrimPrefix(r.Name, ServerPrefix) }

// ScopesFor lists in order a server's scopes that cover an action, which is given by all its names.
func (r *Resource) ScopesFor(names ...string) (scopes []string) {
	for scope, rule := range r.Scopes {
		if Lists(rule.Actions, names...) {
			scopes = append(scopes, scope)
		}
	}
	slices.Sort(scopes)
	return scopes
}

// MaxTreeDepth is the most resources that one line of descent may hold.
const MaxTreeDepth = 32

// TypeOf returns the part of a resource's name before the slash.
func TypeOf(resource string) string {
	kind, _, _ := strings.Cut(resource, "/")
	return kind
}

// A ResourceType is an entry of the catalog, which says what may contain a resource of that type.
type ResourceType struct {
	Base
	Name    string   `json:"name"`
	Parents []string `json:"parents,omitempty"`
}

func (*ResourceType) Noun() Noun    { return NounType }
func (t *ResourceType) Key() string { return t.Name }

// Lists reports whether a resource of another type may be the parent.
func (t *ResourceType) Lists(parent string) bool { return slices.Contains(t.Parents, parent) }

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
	err := decodeWhole(data, &all)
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
		name := strings.TrimSpace(text[:at])
		if _, twice := rules[name]; twice {
			return nil, Invalid("the scope %q is written twice: give all its actions in one place", Clip(name))
		}
		rules[name] = ScopeRule{
			Actions: strings.FieldsFunc(actions, func(r rune) bool { return strings.ContainsRune(", +", r) }),
			All:     all,
		}
	}
	return rules, nil
}
