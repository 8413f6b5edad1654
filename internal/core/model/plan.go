package model

import "regexp"

// A Plan is what the vendor sells: it takes actions from its tenants, and sets values for them.
type Plan struct {
	Base
	Slug string `json:"slug"`
	Name string `json:"name,omitempty"`
	// Without lists actions as a rule does.
	Without []string   `json:"without,omitempty" db:"without_actions"`
	Values  Attributes `json:"values,omitempty" db:"plan_values"`
}

func (*Plan) Noun() Noun    { return NounPlan }
func (p *Plan) Key() string { return p.Slug }

// PlanRulePrefix starts the name of the rule that stands for what a plan lacks. No stored rule's slug has a colon.
const PlanRulePrefix = "plan:"

var planPattern = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$`)

func CheckPlanName(name string) *Error {
	if planPattern.MatchString(name) {
		return nil
	}
	return Invalid("%q cannot name a plan: start with a letter or a digit, then use those and _ . -, 64 at most",
		Clip(name)).On("slug")
}

// A HiddenName keeps the built-in actions and roles that it matches out of lists. No decision reads it.
type HiddenName struct {
	Base
	Pattern string `json:"pattern"`
}

func (*HiddenName) Noun() Noun    { return NounHidden }
func (h *HiddenName) Key() string { return h.Pattern }
