package console

import (
	"cmp"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/inbound/page"
)

// mostShown keeps each list of a review to a page. It always says how many more there are.
const mostShown = 200

// showPreview replaces the page with what the form would do, and the same form to confirm just that.
func (v *view) showPreview(f *form, posted url.Values, tried result) {
	p := tried.preview
	v.Up = link{Text: v.Title, URL: v.Here}
	v.replacePage("Review: "+v.purposeOf(f), "Nothing has been saved yet.")
	if posted.Has("review") {
		v.status = http.StatusConflict
		v.Fault = "Something changed while the review was open, so nothing was saved. This is what it would do now."
	}
	v.showWarnings(f, tried)
	if len(p.Effects) > 0 || len(p.Later)+len(p.Consequences) == 0 && f.warning == "" {
		v.showEffects("Who gains and who loses", p.Effects)
	}
	if len(p.Later) > 0 {
		v.showEffects("Who gains and who loses later", p.Later)
	}
	changes := &table{Columns: []string{"Change"}, Empty: "Nothing would change."}
	for _, change := range p.Changes[:min(len(p.Changes), mostShown)] {
		notes := append([]string{when(change.Tenant != v.call.Tenant, change.Tenant)}, change.Details...)
		changes.Rows = append(changes.Rows, []cell{text(sentence("You", change.Type, change.Name)).noting(notes...)})
	}
	if len(p.Changes) > 0 || f.warning == "" {
		v.main(&block{
			Title:  "What the audit trail will say",
			Lead:   more(len(p.Changes)),
			Table:  changes,
			Folded: len(p.Changes) > fewNames,
		})
	}
	v.offerConfirmation(f, posted, p)
}

// purposeOf prefers the title of a form's card to a button of one word.
func (v *view) purposeOf(f *form) string {
	at := slices.IndexFunc(v.Aside, func(b *block) bool { return b.Form == f })
	if at < 0 || strings.Contains(f.Label, " ") {
		return f.Label
	}
	return v.Aside[at].Title
}

func (v *view) showWarnings(f *form, tried result) {
	var points []string
	for _, warning := range append([]string{f.warning}, tried.warnings...) {
		if warning != "" {
			points = append(points, page.Sentence(reword(strings.TrimPrefix(warning, v.call.Tenant+": "))))
		}
	}
	grave := points != nil
	for _, c := range tried.preview.Consequences {
		points = append(points, model.Joined(": ", when(c.Tenant != v.call.Tenant, c.Tenant), c.Sentence()))
		grave = grave || c.Kind == spec.Lockout || c.Kind == spec.Admission
	}
	if points != nil {
		v.main(&block{Title: "Before you confirm", Points: points, Tone: when(grave, warn)})
	}
}

// showEffects gives one row to all who are affected alike.
func (v *view) showEffects(title string, effects []engine.Effect) {
	var kinds []engine.Effect
	var names [][]string
	rowOf := map[string]int{}
	for _, e := range effects {
		name := actorName(e.Actor)
		e.Actor = engine.Actor{}
		key := fmt.Sprintf("%#v", e)
		if _, known := rowOf[key]; !known {
			rowOf[key], kinds, names = len(kinds), append(kinds, e), append(names, nil)
		}
		names[rowOf[key]] = append(names[rowOf[key]], name)
	}
	t := &table{Columns: []string{"Who", "Where and when", "What"}, Empty: "Nobody gains or loses anything."}
	for i, e := range kinds[:min(len(kinds), mostShown)] {
		where := text(cmp.Or(model.Joined(" / ", e.Tenant, e.Project), "the platform")).
			noting(e.Resource, e.When())
		gains, gainsIf := splitBy(e.Gains, e.Conditional)
		loses, losesIf := splitBy(e.Loses, e.Conditional)
		t.Rows = append(t.Rows, []cell{{Names: names[i]}, where, {Parts: slices.Concat(
			v.shownActions("Gains", gains, good),
			v.shownActions("Loses", loses, bad),
			v.shownActions("Gains, where a condition is involved", gainsIf, good),
			v.shownActions("Loses, where a condition is involved", losesIf, bad),
			v.shownActions("Keeps, on another condition", e.Altered, warn),
			when(len(e.Conditions) > 0, []fact{{"The conditions", text(strings.Join(e.Conditions, "; "))}}),
		)}})
	}
	v.main(&block{Title: title, Lead: more(len(kinds)), Table: t})
}

// splitBy parts the actions that are not among some from those that are.
func splitBy(actions, some []string) (others, among []string) {
	for _, action := range actions {
		if slices.Contains(some, action) {
			among = append(among, action)
		} else {
			others = append(others, action)
		}
	}
	return others, among
}

// shownActions counts those that the catalog hides, so that a review never looks emptier than it is.
func (v *view) shownActions(verb string, actions []string, t tone) []fact {
	shown := v.viewer.Shown(actions)
	others := len(actions) - len(shown)
	listed := cell{Codes: shown, Tone: t}.noting(when(others > 0, fmt.Sprintf("%d not in use here", others)))
	return when(len(actions) > 0, []fact{{verb, listed}})
}

func (v *view) offerConfirmation(f *form, posted url.Values, p *spec.Preview) {
	var carried []*field
	for _, name := range slices.Sorted(maps.Keys(posted)) {
		if !slices.Contains([]string{"token", "do", "once", "review", "reason"}, name) {
			carried = append(carried, hidden(name, posted[name]...))
		}
	}
	reason := input("reason", "Reason", posted.Get("reason")).hinting(cmp.Or(f.reasonHint, "For the audit trail."))
	reason.Required = f.reasonHint != ""
	confirm := v.form(f.ID, "Confirm", f.run, append(slices.Clone(carried), hidden("review", p.Review), reason)...)
	confirm.Danger = f.Danger
	back := v.form(f.ID, "Go back", f.run, append(carried, hidden("reason", reason.Value()), hidden("back", "yes"))...)
	v.aside(&block{
		Title: "Save this change?",
		Lead: model.Joined(" ",
			when(p.Affected > 0, fmt.Sprintf("People and accounts affected: %d.", p.Affected)),
			when(p.Unlisted > 0, "This page has no room for "+plural(p.Unlisted, "more effect")+".")),
		Form:    confirm,
		Buttons: []*form{back},
	})
}

func more(total int) string {
	return when(total > mostShown, fmt.Sprintf("These are the first %d lines of %d.", mostShown, total))
}
