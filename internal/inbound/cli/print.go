package cli

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"unicode"

	"golang.org/x/term"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
)

func isTerminal(file *os.File) bool { return term.IsTerminal(int(file.Fd())) }

// plain keeps users' text from steering a terminal.
func plain(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r) {
			return ' '
		}
		return r
	}, text)
}

// print writes one line of results. A failure to write shows when the output is flushed.
func (a *app) print(format string, args ...any) {
	_, _ = a.out.WriteString(plain(fmt.Sprintf(format, args...)) + "\n")
}

// say writes one line that is not a result.
func (a *app) say(format string, args ...any) {
	_ = a.out.Flush() // so that a terminal shows both in order
	_, _ = fmt.Fprintln(a.err, plain(fmt.Sprintf(format, args...)))
}

func (a *app) printJSON(value any) error {
	encoder := json.NewEncoder(a.out)
	encoder.SetEscapeHTML(false)
	if !a.piped {
		encoder.SetIndent("", "  ")
	}
	return encoder.Encode(value)
}

func (a *app) table(rows [][]string) error {
	w := tabwriter.NewWriter(a.out, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		for i := range row {
			row[i] = plain(row[i])
		}
		if _, err := fmt.Fprintln(w, strings.Join(row, "\t")); err != nil {
			return err
		}
	}
	return w.Flush()
}

// An object is any record of the API, for the commands that serve every noun.
type object map[string]json.RawMessage

// text shows a field as people read it.
func (o object) text(name string) string {
	var text string
	var list []json.RawMessage
	if value := o[name]; json.Unmarshal(value, &text) != nil {
		if json.Unmarshal(value, &list) != nil {
			return string(value)
		}
		texts := make([]string, len(list))
		for i, item := range list {
			texts[i] = object{"": item}.text("")
		}
		return strings.Join(texts, ", ")
	}
	return text
}

// list prints a whole list, as a table of some of its fields.
func (a *app) list(r *request, columns string) error {
	items, err := fetchAll[object](a, r)
	switch {
	case err != nil:
		return err
	case a.json:
		return a.printJSON(items)
	case len(items) == 0:
		a.say("There are none.")
		return nil
	}
	rows := [][]string{strings.Fields(strings.ToUpper(columns))}
	for _, item := range items {
		row := strings.Fields(columns)
		for i, name := range row {
			row[i] = item.text(name)
		}
		rows = append(rows, row)
	}
	return a.table(rows)
}

func (a *app) show(r *request) error {
	item, err := fetch[object](a, r)
	if err != nil {
		return err
	}
	if a.json {
		return a.printJSON(item)
	}
	var rows [][]string
	for _, name := range slices.Sorted(maps.Keys(item)) {
		if name != "etag" {
			rows = append(rows, []string{name + ":", item.text(name)})
		}
	}
	return a.table(rows)
}

// A receipt is what any change may answer.
type receipt struct {
	spec.Outcome
	Secret string `json:"secret"`
}

// newID stands for the id of what was made. No name holds it.
const newID = "\x00"

// change makes one, and says what came of it: a preview, a new secret, or else done.
func (a *app) change(r *request, done string) error {
	_, err := a.changeWithReceipt(r, done)
	return err
}

func (a *app) changeWithReceipt(r *request, done string) (got receipt, err error) {
	data, err := fetch[json.RawMessage](a, r)
	if data == nil {
		data = json.RawMessage("{}")
	}
	if err == nil {
		err = json.Unmarshal(data, &got)
	}
	a.warn(got.Warnings)
	switch {
	case err != nil:
		return got, err
	case a.json:
		return got, a.printJSON(data)
	case got.Preview != nil:
		a.printPreview(got.Preview)
	case got.Secret != "":
		a.print("%s", got.Secret)
	case done != "":
		a.print("%s", strings.ReplaceAll(done, newID, got.ID.String()))
	case got.Changed == 0:
		a.print("No changes.")
	default:
		a.print("%s:", count(got.Changed, "change"))
		for _, kind := range slices.Sorted(maps.Keys(got.Counts)) {
			a.print("%8d %s", got.Counts[kind], kind)
		}
	}
	for _, note := range got.Notes {
		a.print("Note: %s", note)
	}
	return got, nil
}

func (a *app) warn(warnings []string) {
	for _, warning := range warnings {
		a.say("warning: %s", warning)
	}
}

func count(n int, what string) string {
	if n != 1 {
		what += "s"
	}
	return strconv.Itoa(n) + " " + what
}

func (a *app) printPreview(preview *spec.Preview) {
	if len(preview.Changes) == 0 {
		a.print("No changes.")
		return
	}
	a.print("%s would be made:", count(len(preview.Changes), "change"))
	for _, change := range preview.Changes {
		a.print("  %-24s %s", change.Type, model.Joined(": ", change.Tenant, change.Name))
		if len(change.Details) > 0 {
			a.print("  %-24s %s", "", strings.Join(change.Details, "; "))
		}
	}
	a.print("")
	if !preview.NeedsReview() {
		a.print("Nobody would gain or lose anything.")
	}
	for _, consequence := range preview.Consequences {
		a.print("%s", model.Joined(": ", consequence.Tenant, consequence.Sentence()))
	}
	for _, effect := range slices.Concat(preview.Effects, preview.Later) {
		a.printEffect(effect)
	}
	if preview.Unlisted > 0 {
		a.print("A dry run lists no more, and leaves out %s. People and accounts affected in all: %d.",
			count(preview.Unlisted, "effect"), preview.Affected)
	}
	a.print("\nTo hold the change to what is shown here, make it with --review %s", preview.Review)
}

func (a *app) printEffect(effect engine.Effect) {
	where := cmp.Or(model.Joined("/", effect.Tenant, effect.Project), "the platform")
	a.print("%s in %s", effect.Name, model.Joined(", ", model.Joined(" on ", where, effect.Resource), effect.When()))
	for _, line := range []struct {
		label string
		items []string
	}{
		{"+ gains", effect.Gains},
		{"- loses", effect.Loses},
		{"? on a condition:", effect.Conditional},
		{"~ on another condition:", effect.Altered},
		{"  conditions:", effect.Conditions},
	} {
		if len(line.items) > 0 {
			a.print("  %s %s", line.label, strings.Join(line.items, ", "))
		}
	}
}
