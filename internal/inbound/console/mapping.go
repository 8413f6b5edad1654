package console

import (
	"fmt"
	"maps"
	"net/url"
	"slices"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/service"
)

// chip fills the mapping form.
func (v *view) chip(connection, value string) link {
	return link{
		Text: value,
		URL: v.at("/mapping") + "?" +
			url.Values{"fill": {"map"}, "connection": {connection}, "value": {value}}.Encode(),
		Current: v.query.Get("value") == value,
	}
}

func (v *view) listDrift(quiet bool) (chips []link) {
	l := listing{
		title:   "Provider groups that are not mapped",
		lead:    "Seen at sign-in. They give nothing until you map them, and leave this list if you dismiss them.",
		columns: "Value,Seen for,Last seen,",
		empty:   "Every value seen at sign-in has a group.",
		quiet:   quiet,
	}
	list(v, l, func(q service.Query) (spec.Page[spec.Drift], error) { return v.svc.Drift(v.ctx, v.call, q) },
		func(d spec.Drift) []cell {
			var dismissals []*form
			for _, cause := range []model.DismissalCause{model.DismissedTypo, model.DismissedIntended} {
				if v.may(model.ActGroupWrite) && !quiet {
					dismissals = append(dismissals,
						v.form(model.Joined(" ", "dismiss", string(cause), d.Connection, service.HashSecret(d.Value)),
							map[model.DismissalCause]string{
								model.DismissedTypo:     "A typo",
								model.DismissedIntended: "Intended",
							}[cause], func(e entry) result {
								return did(v.svc.Dismiss(v.ctx, e.call, spec.Dismissal{
									Connection: d.Connection,
									Value:      d.Value,
									Cause:      cause,
								}))
							}))
				}
			}
			chips = append(chips, v.chip(d.Connection, d.Value))
			users := text(model.Joined(", ", d.Users[:min(len(d.Users), 3)]...)).
				noting(when(len(d.Users) > 3, fmt.Sprintf("and %d more", len(d.Users)-3)))
			return []cell{
				linked(d.Value, v.chip(d.Connection, d.Value).URL).noting(d.Connection),
				users, text(moment(d.LastSeen)).noting("first " + moment(d.FirstSeen)), buttons(dismissals...),
			}
		})
	return chips
}

func mappingPage(v *view) {
	v.Title, v.Lead = "Mapping",
		"Give roles to the groups that your identity provider already keeps. A mapping counts at once, with "+
			"no new sign-in."
	var own, mapped []link
	list(v, listing{
		title:   "Mappings",
		columns: "Provider group,Group here,Role,",
		empty:   "Nothing is mapped yet. Pick a chip, or type a group's name as your provider sends it.",
	},
		func(q service.Query) (spec.Page[spec.Mapping], error) { return v.svc.Mappings(v.ctx, v.call, q) },
		func(m spec.Mapping) []cell {
			mapped = append(mapped, v.chip(m.Connection, m.Value))
			var unmap *form
			if v.may(model.ActGroupWrite) && (m.Role == "" || v.viewer.MayRevoke(m.ID)) {
				unmap = v.form("unmap "+m.Group+m.ID.String(), "Remove", func(e entry) result {
					return did(v.svc.Unmap(v.ctx, e.call, spec.Mapping{
						Connection: m.Connection,
						Value:      m.Value,
						Role:       m.Role,
						Project:    m.Project,
					}))
				}).dangerous()
			}
			return []cell{
				text(m.Value).noting(m.Connection), linked(m.Group, v.at("/groups", m.Group)),
				v.role(m.Role).noting(m.Project), buttons(unmap),
			}
		})
	drifting, claims := v.listDrift(false), v.viewer.Claims()
	for _, connection := range slices.Sorted(maps.Keys(claims)) {
		for _, value := range claims[connection][:min(len(claims[connection]), pageSize)] {
			own = append(own, v.chip(connection, value))
		}
	}
	if !v.may(model.ActGroupWrite) {
		return
	}
	chips := slices.DeleteFunc([]chipSet{
		{"Seen, and not mapped", drifting}, {"Your own groups", own}, {"Mapped already", slices.Compact(mapped)},
	}, func(set chipSet) bool { return set.Links == nil })
	v.aside(&block{
		Title: "Map a provider group",
		Chips: chips,
		Form: v.form("map", "Map", func(e entry) result {
			return did(v.svc.Map(v.ctx, e.call, spec.Mapping{
				Connection: e.text("connection"),
				Value:      e.Get("value"),
				Role:       e.text("role"),
				Project:    e.text("project"),
			}))
		}, input("value", "Provider group").required(), roleChoice(v.viewer.Grantable(""), true),
			v.projectField("Only for a project role."),
			input("connection", "Connection").hinting("Needed if there are several.")),
	})
}
