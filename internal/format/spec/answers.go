package spec

import (
	"strings"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
)

// Access is everything that reaches one actor.
type Access struct {
	engine.Actor
	Status   model.Status `json:"status,omitempty" doc:"Of the membership; nothing below counts unless it is active"`
	Disabled bool         `json:"disabled,omitempty"`
	Groups   []string     `json:"groups"`
	Bindings []Held       `json:"bindings"`
	Roles    []string     `json:"roles" doc:"Held in some place, included roles too"`
	Actions  []string     `json:"actions" doc:"Held in some place, perhaps on a condition"`
	// Highest serves code that reads one role name.
	Highest []Highest `json:"highest_roles" doc:"The highest role held in each chain"`
}

// Held is one binding that reaches an actor.
type Held struct {
	Binding
	Via        [][]string         `json:"via" doc:"Each way up through groups, nearest first; empty for the actor's own"`
	MoreWays   bool               `json:"more_ways,omitempty"`
	Conditions []string           `json:"conditions,omitempty"`
	Obstacle   string             `json:"obstacle,omitempty" doc:"Why it gives nothing now"`
	Roles      []string           `json:"roles"`
	Actions    []model.Permission `json:"actions" doc:"Less those that a rule denies in every context"`
	Denials    []Denial           `json:"denials,omitempty" doc:"The rules that stand against the role's actions there"`
}

// A Denial is a rule that denies an actor an action.
type Denial struct {
	Action string `json:"action"`
	Rule   string `json:"rule"`
	Always bool   `json:"always" doc:"False if the request decides"`
}

// DenialsInWords says which rules deny what.
func (h *Held) DenialsInWords() string {
	var heads []string
	actions := map[string][]string{}
	for _, denial := range h.Denials {
		head := "the rule " + denial.Rule + " may deny "
		if denial.Always {
			head = "the rule " + denial.Rule + " denies "
		}
		if plan, ofPlan := strings.CutPrefix(denial.Rule, model.PlanRulePrefix); ofPlan {
			head = "the plan " + plan + " lacks "
		}
		if actions[head] == nil {
			heads = append(heads, head)
		}
		actions[head] = append(actions[head], denial.Action)
	}
	for i, head := range heads {
		heads[i] = head + model.Clip(strings.Join(actions[head], ", "))
	}
	return strings.Join(heads, "; ")
}

type Highest struct {
	Role    string `json:"role"`
	Project string `json:"project,omitempty"`
}

// Scopes is the token that an actor would get.
type Scopes struct {
	Scopes  []string              `json:"scopes"`
	Refused []engine.RefusedScope `json:"refused,omitempty"`
}

// A Tenure is a time during which someone held a role.
type Tenure struct {
	Role      string     `json:"role"`
	Project   string     `json:"project,omitempty"`
	Resource  string     `json:"resource,omitempty"`
	Via       string     `json:"via,omitempty" doc:"The group that held the binding"`
	From      model.Time `json:"from"`
	Until     model.Time `json:"until,omitzero"`
	GrantedBy string     `json:"granted_by"`
}

// A Mapping gives a role to everyone whose provider says that they are in a group.
type Mapping struct {
	Meta
	Connection string `json:"connection,omitempty" doc:"Needed if there are several"`
	Value      string `json:"value,omitempty" doc:"The claim value, or the name of a group that SCIM has sent"`
	Group      string `json:"group,omitempty" doc:"The group's slug (default made from the value)"`
	Name       string `json:"name,omitempty" readOnly:"true" doc:"The group's display name"`
	Role       string `json:"role,omitempty" doc:"Leave it out to make only the group"`
	Project    string `json:"project,omitempty"`
}

// A Drift is a claim value that has no group.
type Drift struct {
	Connection string               `json:"connection"`
	Value      string               `json:"value"`
	Users      []string             `json:"users"`
	FirstSeen  model.Time           `json:"first_seen"`
	LastSeen   model.Time           `json:"last_seen"`
	Dismissed  model.DismissalCause `json:"dismissed,omitempty"`
}

// Whoami describes the caller.
type Whoami struct {
	Type    model.ActorType `json:"type"`
	Name    string          `json:"name"`
	HeldTo  string          `json:"held_to,omitempty" doc:"The one tenant in which the credential acts"`
	Powers  []model.Power   `json:"powers,omitempty"`
	Tenants []string        `json:"tenants,omitempty"`
}

// A ReportLine is one binding that reaches one actor.
type ReportLine struct {
	engine.Actor
	Role       string     `json:"role"`
	Project    string     `json:"project"`
	Resource   string     `json:"resource"`
	Via        string     `json:"via" doc:"The group that holds the binding"`
	Conditions string     `json:"conditions"`
	Origin     string     `json:"origin"`
	GrantedBy  string     `json:"granted_by"`
	GrantedAt  model.Time `json:"granted_at"`
}

// A Checkup is what testing a connection found.
type Checkup struct {
	OK bool `json:"ok"`
	// URL is the one to paste into the provider: the redirect URI, or SCIM's base.
	URL      string    `json:"url"`
	Findings []Finding `json:"findings"`
}

type Finding struct {
	OK   bool   `json:"ok"`
	Text string `json:"text"`
}

// Sharing is all that a Share dialog shows.
type Sharing struct {
	Resource    Resource    `json:"resource"`
	Ancestors   []string    `json:"ancestors" doc:"Nearest first"`
	InProject   string      `json:"project,omitempty" doc:"Its root's"`
	Access      []Inherited `json:"bindings" doc:"Nearest first"`
	Roles       []string    `json:"roles" doc:"Those that the caller may give"`
	PublicRoles []string    `json:"public_roles" doc:"Those that the caller may give to the public, where that is on"`
	MayManage   bool        `json:"may_manage" doc:"Whether the caller may restrict it, or lift that"`
}

// Inherited is one binding that covers a resource.
type Inherited struct {
	Binding
	InheritedFrom string   `json:"inherited_from,omitempty" doc:"An ancestor, the project or the tenant; absent for the resource's own"`
	Conditions    []string `json:"conditions,omitempty"`
	Obstacle      string   `json:"obstacle,omitempty" doc:"Why it gives nothing now"`
	MayEnd        bool     `json:"may_end" doc:"Whether the caller may end it"`
}

// Named is one item of a list of names.
type Named struct {
	Name string `json:"name"`
}
