package console

import (
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/service"
)

type table struct {
	Columns []string
	Rows    [][]cell
	// Empty says what to do next.
	Empty       string
	Search      *search
	First, Next string
	Matrix      bool
}

func (t *table) dropEmptyColumns() {
	for at := len(t.Columns) - 1; at > 0; at-- {
		if !slices.ContainsFunc(t.Rows, func(row []cell) bool { return at < len(row) && !row[at].isEmpty() }) {
			t.dropColumn(at)
		}
	}
}

func (t *table) dropColumn(at int) {
	t.Columns = slices.Delete(t.Columns, at, at+1)
	for i, row := range t.Rows {
		t.Rows[i] = slices.Delete(row, min(at, len(row)), min(at+1, len(row)))
	}
}

type search struct {
	Name, Value string
	Keep        url.Values
}

const pageSize = 25

// A listing is a table that searches and pages.
// Its columns have commas between, and a last one with no name is for buttons.
type listing struct {
	title, lead, columns, empty string
	// unsearched lists have no names to look in, and quiet ones are left out while they are empty.
	unsearched, quiet bool
	// searchable lists have a search box however short they are, since it finds more than they show.
	searchable bool
	// sparse lists keep a column in which no row has anything.
	sparse bool
}

func list[S any](v *view, l listing, fetch func(service.Query) (spec.Page[S], error), row func(S) []cell) *block {
	key := model.Slugify(l.title)
	q := service.Query{
		Search: strings.TrimSpace(v.query.Get("find-" + key)),
		Cursor: v.query.Get("after-" + key),
		Limit:  pageSize,
	}
	found, err := fetch(q)
	b := &block{Title: l.title, Lead: l.lead, Table: &table{Columns: strings.Split(l.columns, ","), Empty: l.empty}}
	if v.failed(err) || l.quiet && len(found.Items) == 0 && q.Search+q.Cursor == "" {
		return b
	}
	t := b.Table
	for _, item := range found.Items {
		t.Rows = append(t.Rows, row(item))
	}
	if !l.sparse {
		t.dropEmptyColumns()
	}
	t.First, t.Next = when(q.Cursor != "", v.with("after-"+key, "")),
		when(found.NextCursor != "", v.with("after-"+key, found.NextCursor))
	if !l.unsearched && (len(t.Rows) > 5 || l.searchable && len(t.Rows) > 0 || q.Search+q.Cursor != "") {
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
func of[S any, R model.Record](
	v *view, noun *service.Noun[S, R], within service.Query,
) func(service.Query) (spec.Page[S], error) {
	return func(q service.Query) (spec.Page[S], error) {
		within.Search, within.Cursor, within.Limit = q.Search, q.Cursor, q.Limit
		return noun.List(v.ctx, v.svc, v.call, within)
	}
}

// whole follows a list to its end.
func whole[S any](v *view, fetch func(service.Query) (spec.Page[S], error)) (items []S) {
	for q := (service.Query{Limit: v.svc.Limits.Page}); ; {
		page, err := fetch(q)
		items, q.Cursor = append(items, page.Items...), page.NextCursor
		if v.failed(err) || q.Cursor == "" {
			return items
		}
	}
}

// from pages a list that is at hand, and searches it by what words says of each item.
func from[S any](items []S, words func(S) string) func(service.Query) (spec.Page[S], error) {
	return func(q service.Query) (page spec.Page[S], _ error) {
		found := slices.DeleteFunc(slices.Clone(items), func(item S) bool {
			return !model.Matches(q.Search, words(item))
		})
		start, _ := strconv.Atoi(q.Cursor) // anything else is the start
		start = min(max(start, 0), len(found))
		end := min(start+q.Limit, len(found))
		return spec.Page[S]{Items: found[start:end], NextCursor: when(end < len(found), strconv.Itoa(end))}, nil
	}
}

// without lists what is in one list and not in another.
func without[T comparable](all, others []T) []T {
	unwanted := map[T]bool{}
	for _, each := range others {
		unwanted[each] = true
	}
	return slices.DeleteFunc(slices.Clone(all), func(each T) bool { return unwanted[each] })
}
