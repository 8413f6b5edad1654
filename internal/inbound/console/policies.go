package console

import (
	"cmp"
	"encoding/json"
	"net/url"
	"slices"
	"strings"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/service"
)

func policiesPage(v *view) {
	v.Title, v.Lead = "Policies",
		"Rules only ever deny. Values are the settings that they read: the most specific wins, unless the "+
			"platform locks it."
	writes := v.may(model.ActPolicyWrite)
	v.listRules(writes)
	v.listValues(writes)
	v.listShadowHits()
	v.panel(writes, "Set a value", v.valueForm)
	v.panel(writes, "New rule", func() *form {
		return v.form("new-rule", "Add the rule", func(e entry) result {
			var rule spec.Rule
			e.readRule(&rule)
			return create(v, e, service.Rules, "", rule)
		}, v.ruleFields(spec.Rule{Mode: model.ModeShadow})...)
	})
}

func (v *view) listRules(writes bool) {
	list(v, listing{
		title:   "Rules",
		columns: "Rule,Denies,Mode,",
		empty:   "There are no rules. Start one in shadow mode, to see what it would deny.",
	}, of(v, service.Rules, service.Query{}), func(r spec.Rule) []cell {
		var change cell
		if other := cmp.Or(when(r.Mode == model.ModeShadow, model.ModeEnforce), model.ModeShadow); writes {
			change = linked("Edit", v.at("/policies", r.Slug))
			change.Buttons = offered(v.form(string(other)+" "+r.Slug, "Switch to "+string(other), func(e entry) result {
				return update(v, e, service.Rules, r.Slug, func(next *spec.Rule) { next.Mode = other })
			}))
		}
		return []cell{
			linked(r.Slug, v.at("/policies", r.Slug)).noting(when(r.Project != "", "in "+r.Project)),
			codes(r.Actions...).noting("when " + r.DenyWhen), statusBadge(r.Mode), change,
		}
	})
}

func rulePage(v *view) {
	r, err := service.Rules.Get(v.ctx, v.svc, v.call, service.Ref{Name: v.name})
	if v.failed(err) {
		return
	}
	v.Title, v.Lead, v.Up = r.Slug, "A rule, which only ever denies.",
		link{Text: "Policies", URL: v.at("/policies")}
	writes := v.may(model.ActPolicyWrite)
	remove := removal(v, writes, service.Rules, "Delete", "", r.Slug)
	if writes {
		remove.thenTo(v.Up.URL)
	}
	v.main(&block{
		Title:   "Rule",
		Buttons: offered(remove),
		Facts: []fact{
			{"Mode", statusBadge(r.Mode)},
			{"Where", text(v.place(spec.Binding{Project: r.Project}))},
			{"Actions", codes(r.Actions...)},
			{"Denies when", codes(r.DenyWhen)},
			{"Added", text(moment(r.CreatedAt))},
		},
	})
	v.panel(writes, "Edit", func() *form {
		return v.form("edit-rule", "Save", func(e entry) result {
			return update(v, e, service.Rules, r.Slug, e.readRule).thenTo(v.Up.URL)
		}, v.ruleFields(*r)...).guarding(r.Meta)
	})
}

func (v *view) ruleFields(r spec.Rule) []*field {
	project := v.projectField("Empty for the whole tenant.")
	if project != nil {
		project.Values = []string{r.Project}
	}
	return []*field{
		input("slug", "Name", r.Slug).required(),
		v.pick(model.NounAction, "actions", "Actions", r.Actions...).many().orNew().required().
			hinting("A trailing * matches a prefix."),
		area("deny_when", "Deny when", r.DenyWhen).required().hinting("CEL, such as !context.mfa. An error denies too."),
		project,
		choice(dropDown, "mode", "Mode", options("shadow", "enforce"), string(r.Mode)),
	}
}

func (e entry) readRule(r *spec.Rule) {
	r.Slug, r.Project, r.Actions = e.text("slug"), e.text("project"), e.words("actions")
	r.DenyWhen, r.Mode = strings.ReplaceAll(e.text("deny_when"), "\r\n", "\n"), model.RuleMode(e.text("mode"))
}

// listValues shows those in force, and then the projects' own.
func (v *view) listValues(writes bool) {
	values, err := v.svc.ValuesInForce(v.ctx, v.call, "")
	v.failed(err)
	own := cmp.Or(when(v.viewer.Tenant != nil, spec.FromTenant), spec.FromPlatform)
	inForce := map[string]spec.ValueInForce{}
	for _, value := range values {
		inForce[value.Name] = value
	}
	stored := whole(v, of(v, service.Values, service.Query{}))
	for _, value := range stored {
		if _, listed := inForce[value.Name]; value.Locked && !listed { // the platform only locks the name
			values = append(values, spec.ValueInForce{Name: value.Name, From: own, Locked: true})
		}
	}
	list(v, listing{
		title:   "Values",
		columns: "Name,Value,Comes from,",
		empty:   "No value is set. Set one for rules to read as values.NAME.",
	}, from(values, func(value spec.ValueInForce) string { return value.Name }), func(value spec.ValueInForce) []cell {
		return []cell{
			text(value.Name), codes(asJSON(value.Value)),
			text("the", string(value.From)).noting(when(value.Locked, "locked")),
			v.valueButtons(writes && value.From == own, spec.Value{Name: value.Name, Value: value.Value}),
		}
	})
	overrides := slices.DeleteFunc(stored, func(value spec.Value) bool { return value.Project == "" })
	list(v, listing{title: "Overrides in projects", columns: "Name,Project,Value,", quiet: true},
		from(overrides, func(value spec.Value) string { return value.Name + " " + value.Project }),
		func(value spec.Value) []cell {
			wider, isSet := inForce[value.Name]
			note := when(isSet, "in place of "+asJSON(wider.Value))
			if wider.Locked || wider.From == spec.FromPlan {
				note = "has no effect, since the " + string(wider.From) + " sets it"
			}
			return []cell{
				text(value.Name), linked(value.Project, v.at("/projects", value.Project)),
				codes(asJSON(value.Value)).noting(note), v.valueButtons(writes, value),
			}
		})
}

func asJSON(value any) string {
	data, _ := json.Marshal(value) // it came from JSON
	return when(value != nil, string(data))
}

func (v *view) valueButtons(writes bool, value spec.Value) cell {
	if !writes {
		return cell{}
	}
	fill := url.Values{
		"fill": {"set-value"}, "name": {value.Name}, "value": {asJSON(value.Value)}, "project": {value.Project},
	}
	unset := v.form(model.Joined(" ", "unset", value.Project, value.Name), "Unset", func(e entry) result {
		return did(service.Values.Delete(v.ctx, v.svc, e.call, service.Ref{Parent: value.Project, Name: value.Name}))
	}).dangerous()
	return cell{Text: "Edit", URL: v.at("/policies") + "?" + fill.Encode(), Buttons: offered(unset)}
}

func (v *view) valueForm() *form {
	lock := choice(dropDown, "locked", "Lock", []option{
		{Label: "Leave it as it is"},
		{Value: "on", Label: "Lock it: tenants cannot change it"},
		{Value: "off", Label: "Unlock it"},
	})
	return v.form("set-value", "Set", func(e entry) result {
		ref := service.Ref{Parent: e.text("project"), Name: e.text("name")}
		set := func(next *spec.Value) error {
			next.Name, next.Value = ref.Name, model.JSONOrText(e.text("value"))
			next.Locked = e.text("locked") == "on" || next.Locked && e.text("locked") != "off"
			return nil
		}
		r := did(service.Values.Update(v.ctx, v.svc, e.call, ref, set))
		if !model.IsCode(r.err, model.CodeNotFound) {
			return r
		}
		var in spec.Value
		_ = set(&in) // it refuses nothing
		return create(v, e, service.Values, ref.Parent, in)
	}, input("name", "Name").required(), input("value", "Value").required().hinting("JSON, or plain text."),
		v.projectField("Empty for the whole tenant."), when(v.viewer.Tenant == nil, lock))
}

func (v *view) listShadowHits() {
	l := listing{
		title: "What shadow rules would have denied",
		empty: "Nothing so far. A rule in shadow mode reports here, and changes no answer.",
	}
	switch {
	case v.viewer.Tenant == nil && v.may(model.ActPlatformAdmin):
		v.listEntries(l, func(q service.Query) (spec.Page[*model.Entry], error) {
			return v.svc.ShadowHits(v.ctx, v.call, logQuery(service.LogFilter{}, q))
		})
	case v.may(model.ActAuditRead):
		if v.viewer.Tenant == nil {
			l.lead, l.empty = "Hits in a tenant are in that tenant's log, which a superadmin sees here.",
				"None on the platform itself."
		}
		v.listDecisions(l, service.LogFilter{Type: string(model.EntryShadow)})
	}
}
