package console

import (
	"cmp"
	"encoding/json"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/service"
)

func policiesPage(v *view) {
	v.Title, v.Lead = "Policies",
		"Rules only ever deny. Values are the settings that they read: the most specific wins, unless the "+
			"platform locks it."
	writes, project := v.may(model.ActPolicyWrite), v.query.Get("project")
	list(v, listing{
		title:   "Rules",
		columns: "Rule,Actions,Denies when,Mode,",
		empty:   "There are no rules. Start one in shadow mode, to see what it would deny.",
	}, of(v, service.Rules, service.Query{}), func(r spec.Rule) []cell {
		var flip *form
		if other := cmp.Or(when(r.Mode == model.ModeShadow, model.ModeEnforce), model.ModeShadow); writes {
			flip = v.form(string(other)+" "+r.Slug, "Switch to "+string(other), func(e entry) result {
				return update(v, e, service.Rules, r.Slug, func(next *spec.Rule) { next.Mode = other })
			})
		}
		return []cell{
			text(r.Slug).noting(r.Project), codes(r.Actions...), codes(r.DenyWhen),
			statusBadge(r.Mode), buttons(flip, removal(v, writes, service.Rules, "Delete", "", r.Slug)),
		}
	})
	v.showValues(project, writes)
	if v.may(model.ActAuditRead) {
		v.listDecisions(listing{
			title: "What shadow rules would have denied",
			empty: "Nothing so far. A rule in shadow mode reports here, and changes no answer.",
		}, service.LogFilter{Type: string(model.EntryShadow)})
	}
	v.panel(v.viewer.Tenant != nil, "Values in a project", func() *form {
		return v.form("values", "Show", nil, v.projectField("Empty for the tenant's."))
	})
	v.panel(writes, "Set a value", func() *form {
		return v.form("set-value", "Set", func(e entry) result {
			in := spec.Value{Name: e.text("name"), Value: model.JSONOrText(e.text("value")), Locked: e.ticked("locked")}
			r := did(service.Values.Update(v.ctx, v.svc, e.call, service.Ref{Parent: project, Name: in.Name},
				func(next *spec.Value) error {
					next.Value, next.Locked = in.Value, in.Locked
					return nil
				}))
			if model.IsCode(r.err, model.CodeNotFound) {
				return create(v, e, service.Values, project, in)
			}
			return r
		}, input("name", "Name").required(),
			input("value", "Value").required().hinting(when(project != "", "For the project "+project+".")),
			when(v.viewer.Tenant == nil, tick("locked", "Tenants cannot change it", false))).thenTo(v.Here)
	})
	v.panel(writes, "New rule", func() *form {
		return v.form("new-rule", "Add the rule", func(e entry) result {
			return create(v, e, service.Rules, "", spec.Rule{
				Slug:     e.text("slug"),
				Project:  e.text("project"),
				Actions:  e.words("actions"),
				DenyWhen: e.text("deny_when"),
				Mode:     model.RuleMode(e.text("mode")),
			})
		}, input("slug", "Name").required(),
			input("actions", "Actions").required().hinting("A trailing * matches a prefix."),
			area("deny_when", "Deny when").required().hinting("CEL, such as !context.mfa. An error denies too."),
			v.projectField("Empty for the whole tenant."),
			choice(dropDown, "mode", "Mode", options("shadow", "enforce")))
	})
}

func (v *view) showValues(project string, writes bool) {
	own := cmp.Or(when(project != "", spec.FromProject),
		when(v.viewer.Tenant != nil, spec.FromTenant), spec.FromPlatform)
	values, err := v.svc.ValuesInForce(v.ctx, v.call, project)
	v.failed(err)
	list(v, listing{
		title:   "Values",
		lead:    when(project != "", "In the project "+project+"."),
		columns: "Name,Value,Comes from,",
		empty:   "No value is set. Set one for rules to read as values.NAME.",
	},
		from(values, func(value spec.ValueInForce) string { return value.Name }), func(value spec.ValueInForce) []cell {
			data, _ := json.Marshal(value.Value) // it came from JSON
			return []cell{
				text(value.Name), codes(string(data)),
				text("the", string(value.From)).noting(when(value.Locked, "locked")),
				buttons(removal(v, writes && value.From == own, service.Values, "Unset", project, value.Name)),
			}
		})
}
