package console

import (
	"cmp"
	"fmt"
	"maps"
	"net/url"
	"slices"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/service"
)

func mappingPage(v *view) {
	v.Title, v.Lead = "Mapping",
		"Give roles to the groups that your identity provider already keeps. A mapping counts at once, with "+
			"no new sign-in."
	mapped := v.listMappings(listing{
		title: "Mappings",
		empty: "Nothing is mapped yet. Pick a chip, or type a group's name as your provider sends it.",
	}, service.WithRole)
	drifting := v.listDrift(false)
	idle := v.listMappings(listing{
		title: "Provider groups with no role of their own",
		lead:  "They give only what the groups around them give.",
		quiet: true,
	}, service.WithoutRole)
	v.listDismissed()
	if !v.may(model.ActGroupWrite) {
		return
	}
	chips := slices.DeleteFunc([]chipSet{
		{"Seen, and not mapped", drifting},
		{"With no role yet", idle},
		{"Your own groups", v.ownChips()},
		{"Mapped already", slices.Compact(mapped)},
	}, func(set chipSet) bool { return set.Links == nil })
	v.aside(&block{
		Title: "Map a provider group",
		Chips: chips,
		Form: v.form("map", "Map", func(e entry) result {
			return did(v.svc.MapAny(v.ctx, e.call, spec.Mapping{
				Connection: e.text("connection"),
				Value:      e.Get("value"),
				Role:       e.text("role"),
				Project:    e.text("project"),
			})).advising("It counts for everyone whom the provider puts in that group.")
		}, input("value", "Provider group").required().hinting("As a sign-in sends it, or as SCIM names it."),
			roleChoice(v.viewer.Grantable(""), true), v.projectField("Only for a project role."),
			input("connection", "Connection").hinting("Needed if there are several.")),
	})
}

// chip fills the mapping form.
func (v *view) chip(connection, value string) link {
	return link{
		Text: value,
		URL: v.at("/mapping") + "?" +
			url.Values{"fill": {"map"}, "connection": {connection}, "value": {value}}.Encode(),
		Current: v.query.Get("value") == value,
	}
}

func (v *view) ownChips() (chips []link) {
	claims := v.viewer.Claims()
	for _, connection := range slices.Sorted(maps.Keys(claims)) {
		for _, value := range claims[connection][:min(len(claims[connection]), pageSize)] {
			chips = append(chips, v.chip(connection, value))
		}
	}
	return chips
}

func (v *view) listMappings(l listing, status string) (chips []link) {
	l.columns = "Provider group,Group here,Role,"
	list(v, l, func(q service.Query) (spec.Page[spec.Mapping], error) {
		q.Status = status
		return v.svc.Mappings(v.ctx, v.call, q)
	}, func(m spec.Mapping) []cell {
		chip := v.chip(m.Connection, m.Value)
		chip.Text = cmp.Or(m.Name, m.Value) // SCIM's value is an id
		chips = append(chips, chip)
		role := text("none")
		if m.Role != "" {
			role = v.role(m.Role).noting(when(m.Project != "", "in "+m.Project))
		}
		var unmap *form
		if v.may(model.ActGroupWrite) && (m.Role == "" || v.viewer.MayRevoke(m.ID)) {
			unmap = v.form("unmap "+m.Group+m.ID.String(), "Remove", func(e entry) result {
				return did(v.svc.UnmapWhole(v.ctx, e.call, m))
			}).dangerous()
		}
		return []cell{
			text(chip.Text).noting(m.Connection, when(chip.Text != m.Value, m.Value)),
			linked(m.Group, v.at("/groups", m.Group)),
			role,
			buttons(unmap),
		}
	})
	return chips
}

func (v *view) listDrift(quiet bool) (chips []link) {
	list(v, listing{
		title:   "Provider groups that are not mapped",
		lead:    "Seen at sign-in. They give nothing until you map them, and leave this list if you dismiss them.",
		columns: "Value,Seen for,Last seen,",
		empty:   "No value that was seen at sign-in is waiting.",
		quiet:   quiet,
	}, func(q service.Query) (spec.Page[spec.Drift], error) { return v.svc.Drift(v.ctx, v.call, q) },
		func(d spec.Drift) []cell {
			chips = append(chips, v.chip(d.Connection, d.Value))
			if quiet || !v.may(model.ActGroupWrite) {
				return v.driftRow(d)
			}
			return v.driftRow(d, v.dismissal(d, model.DismissedTypo), v.dismissal(d, model.DismissedIntended))
		})
	return chips
}

var dismissalWords = map[model.DismissalCause]string{model.DismissedTypo: "A typo", model.DismissedIntended: "Intended"}

func (v *view) dismissal(d spec.Drift, cause model.DismissalCause) *form {
	return v.form(driftFormID("dismiss "+string(cause), d), dismissalWords[cause], func(e entry) result {
		return did(v.svc.Dismiss(v.ctx, e.call, spec.Dismissal{Connection: d.Connection, Value: d.Value, Cause: cause}))
	})
}

func driftFormID(verb string, d spec.Drift) string {
	return model.Joined(" ", verb, d.Connection, service.HashSecret(d.Value))
}

func (v *view) listDismissed() {
	list(v, listing{title: "Dismissed", columns: "Value,Seen for,Last seen,", quiet: true},
		func(q service.Query) (spec.Page[spec.Drift], error) {
			q.Status = "dismissed"
			return v.svc.Drift(v.ctx, v.call, q)
		}, func(d spec.Drift) []cell {
			if !v.may(model.ActGroupWrite) {
				return v.driftRow(d)
			}
			return v.driftRow(d, v.form(driftFormID("restore", d), "Bring back", func(e entry) result {
				return did(v.svc.Undismiss(v.ctx, e.call, spec.Dismissal{Connection: d.Connection, Value: d.Value}))
			}))
		})
}

func (v *view) driftRow(d spec.Drift, forms ...*form) []cell {
	const few = 3
	return []cell{
		linked(d.Value, v.chip(d.Connection, d.Value).URL).noting(d.Connection, dismissalWords[d.Dismissed]),
		cell{Names: d.Users[:min(len(d.Users), few)]}.
			noting(when(len(d.Users) > few, fmt.Sprintf("and %d more", len(d.Users)-few))),
		text(moment(d.LastSeen)).noting("first " + moment(d.FirstSeen)),
		buttons(forms...),
	}
}
