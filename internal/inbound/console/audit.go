package console

import (
	"cmp"
	"fmt"
	"net/url"
	"strings"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/service"
)

var phrases = map[model.EventType]string{
	"binding.created":            "granted",
	"binding.removed":            "revoked",
	"group_member.created":       "put",
	"group_member.removed":       "ended the membership of",
	"member.created":             "added",
	"member.removed":             "removed",
	"member.disabled":            "disabled",
	"member.enabled":             "enabled",
	"tombstone.created":          "left a note for the next to take the name of the",
	"tombstone.updated":          "changed the note on the name of the",
	"tombstone.removed":          "took up the note on the name of the",
	"resource.created":           "stored the resource",
	"access_request.created":     "requested",
	"access_request.updated":     "closed the request of",
	"drift_dismissal.created":    "dismissed the unmapped group",
	"drift_dismissal.removed":    "brought back the unmapped group",
	"policy_value.created":       "set the value",
	"policy_value.updated":       "set the value",
	"policy_value.removed":       "unset the value",
	"identity.created":           "linked",
	"identity.updated":           "confirmed the groups of",
	model.EventBindingUpgraded:   "upgraded to",
	model.EventMemberSuspended:   "suspended",
	model.EventMemberActivated:   "activated",
	model.EventMemberLeft:        "ended the membership of",
	model.EventBreakGlassGranted: "broke the glass, granting",
	model.EventBreakGlassEnded:   "ended the break-glass access",
	model.EventDriftSighted:      "sent an unmapped group:",
}

func sentence(actor string, kind model.EventType, name string) string {
	noun, verb, _ := strings.Cut(string(kind), ".")
	return model.Joined(" ", actor, cmp.Or(phrases[kind], verb+" the "+model.Noun(noun).Words()), name)
}

func auditPage(v *view) {
	v.Title, v.Lead = "Audit",
		"Every change is an event on a hash chain. Denials, overrides and sign-ins are in the decision log."
	decisions := v.query.Get("log") == "decisions"
	f := v.form("filter", "Filter", nil,
		choice(radios, "log", "Show", []option{{"events", "Changes", ""}, {"decisions", "Decisions", ""}}, "events"),
		input("search", "Search").hinting("A name, a project, a reason, or break-glass."),
		input("actor", "By").hinting("Any part of their address."),
		input("type", "Type").hinting("Such as binding.created, or group*."),
		input("since", "From").hinting(pastHint),
		input("until", "Before"),
		tick("high", "High severity only", false))
	v.aside(&block{Title: "Filter", Form: f})
	v.answer(f, func(e entry) {
		filter := service.LogFilter{
			Search:      e.text("search"),
			ActorSearch: e.text("actor"),
			Type:        e.text("type"),
			Since:       e.asOf("since"),
			Until:       e.past("until"),
			Severity:    when(e.ticked("high"), model.SeverityHigh),
		}
		csv := url.Values{
			"format":       {"csv"},
			"search":       {filter.Search},
			"actor_search": {filter.ActorSearch},
			"type":         {filter.Type},
			"since":        {filter.Since.String()},
			"until":        {filter.Until.String()},
			"severity":     {string(filter.Severity)},
		}
		if *e.err != nil {
			return
		}
		l, show, route := listing{title: "Changes", empty: "Nothing matches. Widen the filter."},
			v.listEvents, "/events?"
		if decisions {
			l.title, show, route = "Decisions", v.listDecisions, "/decisions?"
		}
		show(l, filter).Links = []link{{Text: "Download CSV", URL: v.api(route + csv.Encode())}}
	})
	v.offerReport()
}

// offerReport reads the time itself, so that a bad one is refused here and not by the API.
func (v *view) offerReport() {
	f := v.form("report", "Download", nil, hidden("report", "csv"),
		input("at", "As of").hinting(pastHint+" Empty is now."))
	v.aside(&block{Title: "Access report", Lead: "Everyone's access at a date, as CSV, for an auditor.", Form: f})
	if !v.query.Has("report") {
		return
	}
	v.answer(f, func(e entry) {
		if at := e.asOf("at"); *e.err == nil {
			v.redirect = v.api("/access-report?" + url.Values{"at": {at.String()}}.Encode())
		}
	})
}

func logQuery(filter service.LogFilter, q service.Query) service.LogQuery {
	filter.Newest, filter.Limit = true, q.Limit
	return service.LogQuery{LogFilter: filter, Cursor: q.Cursor}
}

func severity(s model.Severity) cell { return when(s == model.SeverityHigh, badge("high", bad)) }

func (v *view) listEvents(l listing, filter service.LogFilter) *block {
	l.columns, l.unsearched = "When,What,Project,Severity", true
	names := v.viewer.LogNames()
	return list(v, l, func(q service.Query) (spec.Page[*model.Event], error) {
		return v.svc.Events(v.ctx, v.call, logQuery(filter, q))
	}, func(e *model.Event) []cell {
		actor := model.Joined(" ", when(e.ActorType != model.ActorUser, "The "+model.Noun(e.ActorType).Words()),
			e.ActorID)
		basis := when(len(e.AuthorityRoles) > 0, "as "+
			model.Joined(" through ", strings.Join(e.AuthorityRoles, ", "), strings.Join(e.AuthorityGroups, ", ")))
		details := cmp.Or(treeChange(e), strings.Join(names.Details(e), "; "))
		return []cell{
			text(moment(e.Time)),
			text(sentence(actor, e.Type, e.ResourceName)).
				noting(details, quoted(e.Reason), basis, when(e.Via != "", "via "+e.Via)),
			text(names.Project(e.ProjectID)),
			severity(e.Severity),
		}
	})
}

// treeChange says how an event moved or restricted a resource, if it did.
func treeChange(e *model.Event) string {
	if e.Type != "resource.updated" {
		return ""
	}
	change, _ := e.Change() // one that cannot be read keeps its plain sentence
	before, _ := change.Before.(*model.Resource)
	after, _ := change.After.(*model.Resource)
	if before == nil || after == nil {
		return ""
	}
	return model.Joined(", ",
		when(before.Parent != after.Parent, "moved to "+cmp.Or(after.Parent, "the top of the tree")),
		when(!before.Restricted && after.Restricted, "restricted"),
		when(before.Restricted && !after.Restricted, "restriction lifted"))
}

func (v *view) listDecisions(l listing, filter service.LogFilter) *block {
	return v.listEntries(l, func(q service.Query) (spec.Page[*model.Entry], error) {
		return v.svc.Decisions(v.ctx, v.call, logQuery(filter, q))
	})
}

func (v *view) listEntries(l listing, fetch func(service.Query) (spec.Page[*model.Entry], error)) *block {
	l.columns, l.unsearched = "When,What,"+cmp.Or(when(v.viewer.Tenant == nil, "Tenant"), "Project")+",Severity", true
	names := v.viewer.LogNames()
	return list(v, l, fetch, func(e *model.Entry) []cell {
		what := cmp.Or(map[model.EntryKind]string{
			model.EntrySignIn:     "signed in",
			model.EntryRefusal:    "was refused a change or a read",
			model.EntryShadow:     "would have been denied",
			model.EntryOverride:   "used the superadmin's override for",
			model.EntryBreakGlass: "used break-glass access for",
			model.EntryApproval:   cmp.Or(when(e.Decision == "allow", "approved"), "turned down"),
			model.EntryDropped:    fmt.Sprintf("The log fell behind, and dropped %d entries", e.Dropped),
		}[e.Kind], when(e.Decision == "allow", "was allowed"), "was denied")
		return []cell{
			text(moment(e.Time)),
			text(e.ActorID, what, e.Action, when(e.ResourceName != "", "on "+e.ResourceName)).
				noting(string(e.ReasonCode), e.Detail, when(e.Tool != "", e.Tool+" by "+e.ClientName)),
			text(cmp.Or(names.OtherTenant(e.TenantID), names.Project(e.ProjectID))),
			severity(e.Severity),
		}
	})
}
