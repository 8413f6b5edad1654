package console

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf16"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/service"
)

func agentsPage(v *view) {
	v.Title, v.Lead = "Agents", "Each call that an agent makes through a gateway is checked, and is on record."
	waiting, err := v.svc.Approvals(v.ctx, v.call)
	v.failed(err)
	list(v, listing{title: "Waiting for your approval", columns: "Asked,Call,Client", quiet: true, unsearched: true},
		from(waiting, func(a *service.Approval) string { return a.Tool }), func(a *service.Approval) []cell {
			return []cell{
				text(moment(a.AskedAt)), linked(a.Tool, v.at("/approvals", a.ID)).noting(a.Resource), text(a.ClientName),
			}
		})
	v.listAgentCalls(listing{
		title: "What your agents did",
		empty: "Nothing yet. Calls show here once you connect an agent.",
	}, v.svc.OwnCalls).Links = []link{{Text: "Your clients", URL: v.at("/profile")}}
	if v.may(model.ActAuditRead) {
		v.listAgentCalls(listing{
			title: "What everyone's agents did",
			empty: "No agent has made a call here.",
		}, v.svc.Decisions).Links = []link{{Text: "Download CSV", URL: v.api("/decisions?agents=true&format=csv")}}
	}
}

type entryLister func(context.Context, service.Call, service.LogQuery) (spec.Page[*model.Entry], error)

func (v *view) listAgentCalls(l listing, entries entryLister) *block {
	l.columns = "When,Call,For,Result"
	return list(v, l, func(q service.Query) (spec.Page[*model.Entry], error) {
		return entries(v.ctx, v.call, logQuery(service.LogFilter{Agents: true, Search: q.Search}, q))
	}, func(e *model.Entry) []cell {
		result := statusBadge(e.Decision).noting(string(e.ReasonCode))
		if e.Kind == model.EntryApproval {
			result = statusBadge(cmp.Or(when(e.Decision == "allow", "approved"), "declined"))
		}
		return []cell{
			text(moment(e.Time)), text(e.Tool).noting(e.Server, e.Action, e.ResourceName),
			text(e.ActorID).noting(e.ClientName), result,
		}
	})
}

// approvesElsewhere reports whether someone has followed their agent's link with a sign-in to another tenant.
func (v *view) approvesElsewhere() bool {
	return model.IsCode(v.err, model.CodeNotFound) && strings.Contains(v.r.Pattern, "/approvals/") &&
		v.me != nil && v.me.HeldTo != "" && v.me.HeldTo != v.call.Tenant
}

func approvalPage(v *view) {
	waiting, err := v.svc.Approvals(v.ctx, v.call)
	at := slices.IndexFunc(waiting, func(a *service.Approval) bool { return a.ID == v.name })
	if v.failed(err) || at < 0 {
		v.failed(service.ErrNoApproval)
		return
	}
	a := waiting[at]
	v.Title, v.Up = "Approve this call?", link{Text: "Agents", URL: v.at("/agents")}
	v.Lead = "An agent wants to do this as you. If you approve, this exact call can run once in the next ten minutes."
	answer := func(id, label, done string, approve bool) *form {
		return v.form(id, label, func(e entry) result {
			return result{err: v.svc.AnswerApproval(v.ctx, e.call, a.ID, approve)}.saying(done)
		}).thenTo(v.at("/agents"))
	}
	v.main(&block{Title: "The call", Facts: []fact{
		{"Tool", codes(visible(a.Tool))}, {"Server", text(a.Server)}, {"Client", text(visible(a.ClientName))},
		{"Checked as", codes(a.Action, visible(a.Resource))}, {"Asked", text(moment(a.AskedAt))},
	}})
	v.main(&block{Title: "Its arguments", Verbatim: indented(a.Arguments), Buttons: []*form{
		answer("approve", "Approve", "You approved the call. Tell your agent to make it again.", true),
		answer("decline", "Decline", "You declined the call.", false),
	}})
}

// indented lays JSON out for reading, and changes no value.
func indented(text string) string {
	var value map[string]any
	var laidOut bytes.Buffer
	decoder, encoder := json.NewDecoder(strings.NewReader(text)), json.NewEncoder(&laidOut)
	decoder.UseNumber()
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	if decoder.Decode(&value) != nil || encoder.Encode(value) != nil {
		return visible(text)
	}
	return cmp.Or(when(len(value) == 0, "None."), visible(laidOut.String()))
}

// visible spells out, as JSON would, the characters that show nothing or that turn the text round.
func visible(text string) string {
	var shown strings.Builder
	for _, r := range text {
		hidden := !unicode.IsPrint(r) ||
			unicode.In(r, unicode.Variation_Selector, unicode.Other_Default_Ignorable_Code_Point)
		if r == '\n' || !hidden {
			shown.WriteRune(r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			fmt.Fprintf(&shown, `\u%04x`, unit)
		}
	}
	return shown.String()
}
