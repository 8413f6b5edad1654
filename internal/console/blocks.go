package console

import (
	"cmp"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"example.com/ambit/internal/model"
	"example.com/ambit/internal/service"
	"example.com/ambit/internal/spec"
)

// A block is one card of a page. It shows whichever of its parts are set.
type block struct {
	Title, Lead string
	Links       []link
	Verdict     cell
	Stats       []stat
	Facts       []fact
	Paths       []path
	Chips       []chipSet
	Graph       *graph
	Tree        []branch
	Table       *table
	// Copy is text to be pasted elsewhere.
	Copy    string
	Form    *form
	Buttons []*form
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
	Tone            tone
	Codes           []string
	Buttons         []*form
}

func text(parts ...string) cell      { return cell{Text: joined(" ", parts...)} }
func linked(name, to string) cell    { return cell{Text: name, URL: to} }
func badge(name string, t tone) cell { return cell{Text: name, Tone: t} }
func codes(names ...string) cell {
	return cell{Codes: slices.DeleteFunc(names, func(name string) bool { return name == "" })}
}

func (c cell) noting(parts ...string) cell {
	c.Note = joined(" · ", parts...)
	return c
}

func joined(separator string, parts ...string) string {
	return strings.Join(slices.DeleteFunc(slices.Clone(parts), func(part string) bool { return part == "" }), separator)
}

// when gives a value only if it applies.
func when[T any](applies bool, value T) (otherwise T) {
	if applies {
		return value
	}
	return otherwise
}

func moment(t model.Time) string {
	return when(t != 0, t.Std().Format("2\u00a0Jan\u00a02006, 15:04\u00a0UTC"))
}

func on(flag *bool) bool { return flag != nil && *flag }

func statusBadge[S ~string](status S) cell {
	tones := map[string]tone{"active": good, "approved": good, "allow": good, "enforce": good, "invited": warn, "pending": warn, "shadow": warn, "suspended": bad, "declined": bad, "disabled": bad, "deny": bad}
	return badge(string(status), cmp.Or(tones[string(status)], neutral))
}

func switchBadge(off bool) cell { return statusBadge(cmp.Or(when(off, "disabled"), "active")) }

type table struct {
	Columns []string
	Rows    [][]cell
	// Empty says what to do next.
	Empty       string
	Search      *search
	First, Next string
	Matrix      bool
}

type search struct {
	Name, Value string
	Keep        url.Values
}

func (v *view) main(b *block) *block {
	v.Main = append(v.Main, b)
	return b
}

func (v *view) aside(b *block) *block {
	v.Aside = append(v.Aside, b)
	return b
}

const pageSize = 25

// A listing is a table that searches and pages. Its columns have commas between, and a last one with no name is for buttons.
type listing struct {
	title, lead, columns, empty string
	// unsearched lists have no names to look in, and quiet ones are left out while they are empty.
	unsearched, quiet bool
}

func list[S any](v *view, l listing, fetch func(service.Query) (spec.Page[S], error), row func(S) []cell) *block {
	key := model.Slugify(l.title)
	q := service.Query{Search: strings.TrimSpace(v.query.Get("find-" + key)), Cursor: v.query.Get("after-" + key), Limit: pageSize}
	found, err := fetch(q)
	b := &block{Title: l.title, Lead: l.lead, Table: &table{Columns: strings.Split(l.columns, ","), Empty: l.empty}}
	if v.failed(err) || l.quiet && len(found.Items) == 0 && q.Search+q.Cursor == "" {
		return b
	}
	t := b.Table
	for _, item := range found.Items {
		t.Rows = append(t.Rows, row(item))
	}
	t.First, t.Next = when(q.Cursor != "", v.with("after-"+key, "")), when(found.NextCursor != "", v.with("after-"+key, found.NextCursor))
	if !l.unsearched && (len(t.Rows) > 5 || q.Search+q.Cursor != "") {
		t.Search = &search{"find-" + key, q.Search, maps.Clone(v.query)}
		t.Search.Keep.Del("find-" + key)
		t.Search.Keep.Del("after-" + key)
	}
	if q.Search != "" {
		t.Empty = "Nothing matches. Try a shorter search."
	}
	return v.main(b)
}

// of fetches one noun's pages, within some bounds.
func of[S any, R model.Record](v *view, noun *service.Noun[S, R], within service.Query) func(service.Query) (spec.Page[S], error) {
	return func(q service.Query) (spec.Page[S], error) {
		within.Search, within.Cursor, within.Limit = q.Search, q.Cursor, q.Limit
		return noun.List(v.ctx, v.svc, v.call, within)
	}
}

// from pages a list that is at hand, and searches it by what words says of each item.
func from[S any](items []S, words func(S) string) func(service.Query) (spec.Page[S], error) {
	return func(q service.Query) (page spec.Page[S], _ error) {
		found := slices.DeleteFunc(slices.Clone(items), func(item S) bool { return !strings.Contains(strings.ToLower(words(item)), strings.ToLower(q.Search)) })
		start, _ := strconv.Atoi(q.Cursor) // anything else is the start
		start = min(max(start, 0), len(found))
		end := min(start+q.Limit, len(found))
		return spec.Page[S]{Items: found[start:end], NextCursor: when(end < len(found), strconv.Itoa(end))}, nil
	}
}

// names suggests the first few of a noun for a field. A viewer who may not list them gets none.
func names[S any, R model.Record](v *view, noun *service.Noun[S, R], name func(S) string) (options []option) {
	if v.may(model.ActAccessRead) {
		found, err := noun.List(v.ctx, v.svc, v.call, service.Query{Limit: pageSize})
		v.failed(err)
		for _, item := range found.Items {
			options = append(options, option{Value: name(item)})
		}
	}
	return options
}

func (v *view) userField(name, label string) *field {
	f := input(name, label)
	if v.viewer.Tenant != nil {
		f.Options = names(v, service.Members, func(m spec.Member) string { return m.User })
	}
	return f
}

func (v *view) groupField(label string) *field {
	return input("group", label).suggesting(names(v, service.Groups, func(g spec.Group) string { return g.Slug }))
}

// projectField is nil on the platform.
func (v *view) projectField(hint string) *field {
	if v.viewer.Tenant == nil {
		return nil
	}
	return input("project", "Project").hinting(hint).suggesting(names(v, service.Projects, func(p spec.Project) string { return p.Slug }))
}

func (v *view) principal(p spec.Principal) cell {
	switch {
	case p.Group != "":
		return linked(p.Group, when(v.may(model.ActAccessRead), v.at("/groups", p.Group))).noting("group")
	case p.ServiceAccount != "":
		return linked(p.ServiceAccount, v.at("/accounts", p.ServiceAccount)).noting("service account")
	}
	return linked(p.User, when(v.viewer.Tenant != nil && v.may(model.ActAccessRead), v.at("/people", p.User)))
}

func (v *view) role(key string) cell {
	name, _, _ := strings.Cut(key, "@")
	return linked(key, when(v.may(model.ActAccessRead), v.at("/roles", name)))
}
