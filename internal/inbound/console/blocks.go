package console

import (
	"cmp"
	"slices"
	"strings"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
)

// A block is one card of a page. It shows whichever of its parts are set.
type block struct {
	Title, Lead string
	// Tone colours the whole card.
	Tone    tone
	Links   []link
	Points  []string
	Verdict cell
	Stats   []stat
	Facts   []fact
	Paths   []path
	Chips   []chipSet
	Graph   *graph
	// Folded cards show only their title until they are opened.
	Folded bool
	Tree   []branch
	Table  *table
	// Trail is a line of descent, from the root.
	Trail []cell
	// Copy is text to be pasted elsewhere.
	Copy string
	// Verbatim is text whose every space counts.
	Verbatim string
	Form     *form
	Buttons  []*form
}

type (
	link struct {
		Text, URL string
		Current   bool
	}
	stat struct {
		Count int
		link
	}
	fact struct {
		Name string
		cell
	}
	chipSet struct {
		Title string
		Links []link
	}
	branch struct {
		cell
		Inside []branch
	}
)

// A tone is a badge's colour. Its words always say the same.
type tone string

const (
	neutral tone = "neutral"
	good    tone = "good"
	warn    tone = "warn"
	bad     tone = "bad"
)

type cell struct {
	Text, URL, Note string
	// Flag is a status that is shown beside the text.
	Flag    string
	Tone    tone
	Codes   []string
	Buttons []*form
	// Names are people, of whom a few are shown at once. Parts are cells within the cell, each with a label.
	Names []string
	Parts []fact
}

// fewNames is how many of a cell's names are shown before the rest are asked for.
const fewNames = 20

func (c cell) FirstNames() []string { return c.Names[:min(len(c.Names), fewNames)] }
func (c cell) OtherNames() []string { return c.Names[min(len(c.Names), fewNames):] }

func text(parts ...string) cell      { return cell{Text: model.Joined(" ", parts...)} }
func linked(name, to string) cell    { return cell{Text: name, URL: to} }
func badge(name string, t tone) cell { return cell{Text: name, Tone: t} }
func codes(names ...string) cell {
	return cell{Codes: slices.DeleteFunc(names, func(name string) bool { return name == "" })}
}

func (c cell) isEmpty() bool {
	return c.Text+c.Note+c.Flag == "" && len(c.Codes)+len(c.Buttons)+len(c.Names)+len(c.Parts) == 0
}

func (c cell) noting(parts ...string) cell {
	c.Note = model.Joined(" · ", parts...)
	return c
}

// when gives a value only if it applies.
func when[T any](applies bool, value T) (otherwise T) {
	if applies {
		return value
	}
	return otherwise
}

func clip(text string, most int) string {
	if runes := []rune(text); len(runes) > most {
		return string(runes[:most-1]) + "…"
	}
	return text
}

func moment(t model.Time) string {
	return when(t != 0, t.Std().Format("2\u00a0Jan\u00a02006, 15:04\u00a0UTC"))
}

func on(flag *bool) bool { return flag != nil && *flag }

func statusBadge[S ~string](status S) cell {
	tones := map[string]tone{
		"active":    good,
		"approved":  good,
		"allow":     good,
		"enforce":   good,
		"invited":   warn,
		"pending":   warn,
		"shadow":    warn,
		"suspended": bad,
		"declined":  bad,
		"disabled":  bad,
		"deny":      bad,
		"left":      bad,
	}
	return badge(string(status), cmp.Or(tones[string(status)], neutral))
}

func switchBadge(off bool) cell { return statusBadge(cmp.Or(when(off, "disabled"), "active")) }

func (v *view) main(b *block) *block {
	v.Main = append(v.Main, b)
	return b
}

func (v *view) aside(b *block) *block {
	v.Aside = append(v.Aside, b)
	return b
}

func (v *view) principal(p spec.Principal) cell {
	switch {
	case p.Group != "":
		return linked(p.Group, when(v.may(model.ActAccessRead), v.at("/groups", p.Group))).noting("group")
	case p.ServiceAccount != "":
		page := when(v.viewer.MayReadAccount(p.ServiceAccount), v.at("/accounts", p.ServiceAccount))
		return linked(p.ServiceAccount, page).noting("service account")
	}
	return v.person(p.User)
}

// person shows a member with their name, and with their status unless they are active.
func (v *view) person(user string) cell {
	if !v.may(model.ActUserRead, model.ActAccessRead) {
		return text(user)
	}
	name, status := v.viewer.Person(user)
	section := cmp.Or(when(v.viewer.Tenant == nil, "/users"), "/people")
	c := linked(user, when(v.may(model.ActAccessRead), v.at(section, user))).noting(name)
	c.Flag = when(status != model.StatusActive, string(status))
	return c
}

func (c cell) FlagTone() tone { return statusBadge(c.Flag).Tone }

func (v *view) role(key string) cell {
	name, _, _ := strings.Cut(key, "@")
	return linked(key, when(v.may(model.ActAccessRead), v.at("/roles", name)))
}
