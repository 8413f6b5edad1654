package console

import (
	"cmp"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
)

// mostShown keeps a preview to a page. It always says how many more there are.
const mostShown = 200

// showPreview replaces the page with who gains and who loses, and the same form to confirm.
func (v *view) showPreview(f *form, posted url.Values, tried result) {
	preview, warnings := tried.preview, tried.warnings
	if posted.Has("review") {
		v.status = http.StatusConflict
		v.Fault = "Something changed while the review was open, so nothing was saved. This is what it would do now."
	}
	if f.warning != "" {
		warnings = append([]string{f.warning}, warnings...)
	}
	v.replacePage("Review: "+f.Label, "Nothing has been saved yet.")
	for _, warning := range warnings {
		v.main(&block{Title: "Warning", Lead: warning + "."})
	}
	effects := &table{Columns: []string{"Who", "Where", "Gains", "Loses"}, Empty: "Nobody gains or loses anything."}
	affected := map[engine.Actor]bool{}
	for i, e := range preview.Effects {
		affected[e.Actor] = true
		if i < mostShown {
			where := text(cmp.Or(model.Joined(" / ", e.Tenant, e.Project), "the platform")).
				noting(e.Resource, when(len(e.Conditional) > 0, "some on a condition"))
			effects.Rows = append(effects.Rows,
				[]cell{text(actorName(e.Actor)), where, v.shownActions(e.Gains, good), v.shownActions(e.Loses, bad)})
		}
	}
	v.main(&block{
		Title: "Who gains and who loses",
		Table: effects,
		Lead: when(len(affected) > 0, model.Joined(" ",
			fmt.Sprintf("People and accounts affected: %d.", len(affected)), more(len(preview.Effects)))),
	})
	changes := &table{Columns: []string{"Change"}, Empty: "Nothing would change."}
	for _, change := range preview.Changes[:min(len(preview.Changes), mostShown)] {
		changes.Rows = append(changes.Rows, []cell{text(sentence("You", change.Type, change.Name))})
	}
	v.main(&block{Title: "What the audit trail will say", Lead: more(len(preview.Changes)), Table: changes})
	var carried []*field
	for _, name := range slices.Sorted(maps.Keys(posted)) {
		if !slices.Contains([]string{"token", "do", "once", "review", "reason"}, name) {
			carried = append(carried, hidden(name, posted[name]...))
		}
	}
	reason := input("reason", "Reason", posted.Get("reason")).hinting("For the audit trail.")
	confirm := v.form(f.ID, "Confirm", f.run, append(slices.Clone(carried), hidden("review", preview.Review), reason)...)
	confirm.Danger = f.Danger
	back := v.form(f.ID,
		"Go back", f.run, append(carried, hidden("reason", posted.Get("reason")), hidden("back", "yes"))...)
	v.aside(&block{Title: "Save this change?", Form: confirm, Buttons: []*form{back}})
}

// shownActions counts those that the catalog hides, so that a review never looks emptier than it is.
func (v *view) shownActions(actions []string, t tone) cell {
	shown := v.viewer.Shown(actions)
	others := len(actions) - len(shown)
	return cell{Codes: shown, Tone: t}.noting(when(others > 0, fmt.Sprintf("%d not in use here", others)))
}

func more(total int) string {
	return when(total > mostShown,
		fmt.Sprintf("These are the first %d lines of %d; --dry-run on the command line lists them all.",
			mostShown, total))
}
