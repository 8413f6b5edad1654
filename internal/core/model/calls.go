package model

import (
	"cmp"
	"maps"
	"slices"
	"strings"
)

// A CallRule says what one of a server's tools, prompts or resources is checked as.
type CallRule struct {
	Action   string   `json:"action" doc:"The action that a call needs"`
	Resource Template `json:"resource,omitempty" doc:"A template over the arguments, such as doc/{id} (default the server)"`
	Project  Template `json:"project,omitempty" doc:"A template over the arguments"`
	Approve  bool     `json:"approve,omitempty" doc:"The person must approve each call"`
}

// CallRules holds rules by the name of a tool or a prompt, or by a resource's URI or URI template.
type CallRules map[string]CallRule

// A CallMap is all that a server lets agents see and call.
type CallMap struct {
	Tools     CallRules `json:"tools,omitempty" doc:"Each tool that agents may call, with what it is checked as"`
	Prompts   CallRules `json:"prompts,omitempty" doc:"The same for prompts"`
	Resources CallRules `json:"resources,omitempty" doc:"The same for resources, by URI or URI template"`
}

// A CallKind is one of the three things that an MCP server offers, as its field in a CallMap is named.
type CallKind string

const (
	CallTools     CallKind = "tools"
	CallPrompts   CallKind = "prompts"
	CallResources CallKind = "resources"
)

var CallKinds = []CallKind{CallTools, CallPrompts, CallResources}

// One is the kind in the singular.
func (k CallKind) One() string { return strings.TrimSuffix(string(k), "s") }

// Of returns the rules of one kind.
func (m *CallMap) Of(kind CallKind) CallRules {
	switch kind {
	case CallTools:
		return m.Tools
	case CallPrompts:
		return m.Prompts
	case CallResources:
		return m.Resources
	}
	return nil
}

// Clone returns a map that shares nothing with this one.
func (m *CallMap) Clone() CallMap {
	return CallMap{maps.Clone(m.Tools), maps.Clone(m.Prompts), maps.Clone(m.Resources)}
}

// Maps reports whether some call is checked as an action, which is given by all its names.
func (m *CallMap) Maps(names ...string) bool {
	for _, kind := range CallKinds {
		for _, rule := range m.Of(kind) {
			if slices.Contains(names, rule.Action) {
				return true
			}
		}
	}
	return false
}

// Find returns the rule for a name. For a URI it also returns the variables of the template that matched.
// Of several that it could mean, the one with the most fixed text wins. If the URI is not spelt as that one
// has it, it finds none, since a looser rule would then let it by.
func (m *CallMap) Find(kind CallKind, name string) (rule CallRule, variables Attributes, found bool) {
	if kind != CallResources {
		rule, found = m.Of(kind)[name]
		return rule, nil, found
	}
	var best Template
	for key := range m.Resources {
		pattern := Template(key)
		closer := cmp.Or(pattern.fixedLength()-best.fixedLength(), cmp.Compare(best, pattern)) > 0
		if (best == "" || closer) && (key == name || pattern.couldMean(name)) {
			best = pattern
		}
	}
	if variables, found = best.MatchURI(name); best == "" || !found {
		return CallRule{}, nil, false
	}
	return m.Resources[string(best)], variables, true
}

// ParseCallRules reads typed rules: NAME ACTION, and then any of resource=TEMPLATE, project=TEMPLATE and approve.
func ParseCallRules(texts []string) (CallRules, error) {
	rules := CallRules{}
	for _, text := range texts {
		wrong := Invalid("write NAME ACTION [resource=TEMPLATE] [project=TEMPLATE] [approve], not %q", Clip(text))
		words := strings.Fields(text)
		if len(words) < 2 {
			return nil, wrong
		}
		if _, repeated := rules[words[0]]; repeated {
			return nil, Invalid("%s is given twice", Clip(words[0]))
		}
		rule := CallRule{Action: words[1]}
		for _, word := range words[2:] {
			switch name, value, _ := strings.Cut(word, "="); {
			case name == "resource" && value != "":
				rule.Resource = Template(value)
			case name == "project" && value != "":
				rule.Project = Template(value)
			case word == "approve":
				rule.Approve = true
			default:
				return nil, wrong
			}
		}
		rules[words[0]] = rule
	}
	return rules, nil
}

// Names lists the rules' names in order.
func (rules CallRules) Names() []string { return slices.Sorted(maps.Keys(rules)) }

// FoldKey gives the form in which a lenient JSON reader, such as Go's, could take two keys for one.
func FoldKey(key string) string { return strings.ToLower(strings.ToUpper(key)) }
