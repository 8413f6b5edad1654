package console

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/service"
)

func plansPage(v *view) {
	v.Title, v.Lead = "Plans", "A plan takes actions from its tenants, and sets values that they cannot change."
	admin := v.may(model.ActPlatformAdmin)
	list(v, listing{
		title:   "All plans",
		columns: "Plan,Without,Values,",
		empty:   "There are no plans, so no tenant has a limit.",
	}, of(v, service.Plans, service.Query{}), func(p spec.Plan) []cell {
		return []cell{
			linked(p.Slug, when(admin, v.at("/plans", p.Slug))).noting(p.Name), codes(p.Without...),
			codes(valueLines(p.Values)...), buttons(removal(v, admin, service.Plans, "Delete", "", p.Slug)),
		}
	})
	list(v, listing{
		title:   "Hidden",
		lead:    "Built-in actions and roles that lists leave out, unless a tenant uses them.",
		columns: "Pattern,",
		empty:   "Nothing is hidden.",
	}, of(v, service.HiddenNames, service.Query{}), func(h spec.HiddenName) []cell {
		show := removal(v, admin, service.HiddenNames, "Show again", "", h.ID.String())
		return []cell{codes(h.Pattern), buttons(show)}
	})
	v.panel(admin, "New plan", func() *form {
		return v.form("new-plan", "Make the plan", func(e entry) result {
			return create(v, e, service.Plans, "", e.plan(e.text("slug")))
		}, append([]*field{input("slug", "Short name").required()}, v.planFields(spec.Plan{})...)...)
	})
	v.panel(admin, "Hide", func() *form {
		return v.form("hide", "Hide it", func(e entry) result {
			return create(v, e, service.HiddenNames, "", spec.HiddenName{Pattern: e.text("pattern")})
		}, input("pattern", "Action or role").required().hinting("A trailing * matches a prefix."))
	})
}

func planPage(v *view) {
	p, err := service.Plans.Get(v.ctx, v.svc, v.call, service.Ref{Name: v.name})
	if v.failed(err) {
		return
	}
	v.Title, v.Up = cmp.Or(p.Name, p.Slug), link{Text: "Plans", URL: v.at("/plans")}
	v.main(&block{Title: "Edit", Form: v.form("edit-plan", "Save", func(e entry) result {
		return update(v, e, service.Plans, p.Slug, func(next *spec.Plan) { *next = e.plan(p.Slug) })
	}, v.planFields(*p)...).guarding(p.Meta)})
}

func (v *view) planFields(p spec.Plan) []*field {
	return []*field{
		input("name", "Name", p.Name),
		v.pick(model.NounAction, "without", "Without the actions", p.Without...).many().orNew().
			hinting("A trailing * matches a prefix."),
		area("values", "Values", valueLines(p.Values)...).hinting("One a line, as in max_seats = 5."),
	}
}

func valueLines(values model.Attributes) (lines []string) {
	for _, name := range slices.Sorted(maps.Keys(values)) {
		data, _ := json.Marshal(values[name]) // it came from JSON
		lines = append(lines, name+" = "+string(data))
	}
	return lines
}

func (e entry) plan(slug string) spec.Plan {
	p := spec.Plan{Slug: slug, Name: e.text("name"), Without: e.words("without"), Values: model.Attributes{}}
	for _, line := range e.lines("values") {
		name, value, paired := strings.Cut(line, "=")
		if !paired {
			e.wrong("values", "write each value as NAME = VALUE")
		}
		name = strings.TrimSpace(name)
		if _, twice := p.Values[name]; twice {
			e.wrong("values", fmt.Sprintf("the value %q is written twice: keep one", name))
		}
		p.Values[name] = model.JSONOrText(strings.TrimSpace(value))
	}
	return p
}

// offerPlanChange is left out while the catalog has no plans.
func (v *view) offerPlanChange(t *spec.Tenant) {
	choices := []option{{Label: "None"}}
	for _, p := range whole(v, of(v, service.Plans, service.Query{})) {
		choices = append(choices, option{Value: p.Slug, Label: p.Slug})
	}
	v.panel(len(choices) > 1, "Plan", func() *form {
		return v.form("set-plan", "Set the plan", func(e entry) result {
			return update(v, e, service.Tenants, t.Slug, func(next *spec.Tenant) { next.Plan = e.text("plan") })
		}, choice(dropDown, "plan", "Plan", choices, t.Plan))
	})
}

// showPlan tells a tenant what its plan leaves out.
func (v *view) showPlan() {
	plan := v.viewer.Plan()
	if plan == nil {
		return
	}
	facts := []fact{{"Plan", text(cmp.Or(plan.Name, plan.Slug))}}
	if without := v.viewer.Shown(plan.Without); len(without) > 0 {
		facts = append(facts, fact{"Without", codes(without...)})
	}
	if len(plan.Values) > 0 {
		facts = append(facts, fact{"Sets", codes(valueLines(plan.Values)...)})
	}
	v.aside(&block{Title: "Your plan", Facts: facts})
}
