package tests

import (
	"cmp"
	"database/sql"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"example.com/ambit"
	"example.com/ambit/ambitsql"
)

// This file keeps an application's rows in each database, in columns that are as lax about text as it allows.

// A row goes by field. One that is missing is NULL.
type row map[ambit.Field]any

// ask is the check of one row.
func (r row) ask(req ambit.Request, kind string) ambit.Request {
	req.Resource, req.ResourceAttributes = kind+"/"+r["id"].(string), obj{}
	req.Parent, _ = r["parent"].(string)
	req.Project, _ = r["project"].(string)
	for field, value := range r {
		if name, is := strings.CutPrefix(string(field), "attributes."); is {
			req.ResourceAttributes[name] = value
		}
	}
	return req
}

// order compares two texts or two numbers.
func order(a, b any) (int, bool) {
	text, isText := a.(string)
	other, otherIsText := b.(string)
	if isText || otherIsText {
		return strings.Compare(text, other), isText && otherIsText
	}
	var numbers []float64
	for _, value := range []any{a, b} {
		switch v := value.(type) {
		case int64:
			numbers = append(numbers, float64(v))
		case float64:
			numbers = append(numbers, v)
		default:
			return 0, false
		}
	}
	return cmp.Compare(numbers[0], numbers[1]), true
}

// meets is a plain reading of the table of conditions in docs/lists.md.
func (r row) meets(c ambit.Condition) bool {
	value, has := r[c.Field]
	sign, ordered := order(value, c.Value)
	equal := func(a any) func(any) bool {
		return func(b any) bool { sign, ordered := order(a, b); return ordered && sign == 0 || a == b }
	}
	text, isText := value.(string)
	list, _ := value.([]any)
	switch c.Op {
	case "and":
		return !slices.ContainsFunc(c.Args, func(arg ambit.Condition) bool { return !r.meets(arg) })
	case "or":
		return slices.ContainsFunc(c.Args, r.meets)
	case "not":
		return !r.meets(c.Args[0])
	case "in":
		return slices.ContainsFunc(c.Values, equal(value))
	case "contains":
		return slices.ContainsFunc(list, equal(c.Value))
	case "starts_with":
		return isText && strings.HasPrefix(text, c.Value.(string))
	}
	truth, known := map[ambit.Op]bool{
		"has": has, "eq": equal(c.Value)(value), "ne": has && !equal(c.Value)(value),
		"lt": ordered && sign < 0, "le": ordered && sign <= 0, "gt": ordered && sign > 0, "ge": ordered && sign >= 0,
	}[c.Op]
	if !known {
		panic("a filter has the node " + c.Op)
	}
	return truth
}

// An appTable holds rows, and gives the positions of those that a filter keeps.
type appTable interface {
	fill(rows []row)
	keeps(filter ambit.Filter) []int
}

type plainTable struct{ rows []row }

func (p *plainTable) fill(rows []row) { p.rows = rows }

func (p *plainTable) keeps(filter ambit.Filter) (kept []int) {
	for i, r := range p.rows {
		if filter.Kind == ambit.FilterAll || filter.Kind == ambit.FilterConditional && r.meets(*filter.Condition) {
			kept = append(kept, i)
		}
	}
	return kept
}

type sqlTable struct {
	t  *testing.T
	db *sql.DB
	ambitsql.Table
	name string
	// fields are in the order of the columns, after the position.
	fields []ambit.Field
}

// Two lists have names that SQLite's json_each has too.
var laxColumns = ambitsql.Columns{
	"id":                ambitsql.Text("id"),
	"parent":            ambitsql.Text("parent"),
	"project":           ambitsql.Text("project"),
	"attributes.owner":  ambitsql.Text("owner"),
	"attributes.level":  ambitsql.Number("level"),
	"attributes.score":  ambitsql.Number("score"),
	"attributes.draft":  ambitsql.Bool("draft"),
	"attributes.tags":   ambitsql.TextList("value"),
	"attributes.teams":  ambitsql.NumberList("path"),
	"attributes.absent": ambitsql.Absent(),
}

var laxSchemas = map[ambitsql.Dialect][]string{
	ambitsql.SQLite: {`CREATE TABLE docs (position INTEGER, id TEXT COLLATE NOCASE, parent TEXT COLLATE RTRIM,
		project TEXT COLLATE NOCASE, owner TEXT COLLATE NOCASE, level INTEGER, score REAL, draft BOOLEAN,
		value TEXT COLLATE NOCASE, path TEXT)`},
	ambitsql.Postgres: {
		"CREATE EXTENSION citext",
		"CREATE COLLATION lax (provider = icu, locale = 'und-u-ks-level1', deterministic = false)",
		`CREATE TABLE docs (position int, id text COLLATE lax, parent citext, project varchar(64) COLLATE lax,
		owner citext COLLATE "en-x-icu", level bigint, score double precision, draft boolean, value jsonb, path json)`,
	},
	ambitsql.MySQL: {`CREATE TABLE docs (position INT, id VARCHAR(512), parent TEXT,
		project VARCHAR(64) CHARACTER SET latin1, owner VARCHAR(64), level BIGINT, score DOUBLE, draft BOOLEAN,
		value TEXT, path JSON)`},
}

func appDatabase(t *testing.T, dialect ambitsql.Dialect) *sql.DB {
	switch dialect {
	case ambitsql.Postgres:
		return byHand(t, postgres(t))
	case ambitsql.MySQL:
		return mariadb(t)
	}
	return byHand(t, sqlite(t))
}

func newLaxTable(t *testing.T, db *sql.DB, dialect ambitsql.Dialect) *sqlTable {
	for _, statement := range laxSchemas[dialect] {
		must(db.ExecContext(t.Context(), statement))
	}
	return &sqlTable{t, db, ambitsql.Table{Dialect: dialect, Columns: laxColumns}, "docs", []ambit.Field{
		"id", "parent", "project", "attributes.owner", "attributes.level", "attributes.score", "attributes.draft",
		"attributes.tags", "attributes.teams",
	}}
}

func (s *sqlTable) fill(rows []row) {
	must(s.db.ExecContext(s.t.Context(), "DELETE FROM "+s.name))
	position := 0
	for some := range slices.Chunk(rows, 500) {
		var tuples []string
		var args []any
		for _, r := range some {
			args, position = append(args, position), position+1
			for _, field := range s.fields {
				value := r[field]
				if list, isList := value.([]any); isList {
					value = string(must(json.Marshal(list)))
				}
				args = append(args, value)
			}
			marks := slices.Repeat([]string{"?"}, len(s.fields)+1)
			for i := 0; i < len(marks) && s.Dialect == ambitsql.Postgres; i++ {
				marks[i] = fmt.Sprint("$", len(args)-len(marks)+i+1)
			}
			tuples = append(tuples, "("+strings.Join(marks, ", ")+")")
		}
		must(s.db.ExecContext(s.t.Context(), "INSERT INTO "+s.name+" VALUES "+strings.Join(tuples, ", "), args...))
	}
}

func (s *sqlTable) keeps(filter ambit.Filter) (kept []int) {
	s.t.Helper()
	clause, args, err := s.Where(filter, -1)
	ok(s.t, err)
	first := map[bool]string{true: "$1", false: "?"}[s.Dialect == ambitsql.Postgres]
	rows, err := s.db.QueryContext(s.t.Context(),
		"SELECT position FROM "+s.name+" WHERE position > "+first+" AND "+clause+" ORDER BY position", args...)
	if err != nil {
		s.t.Fatalf("%v\n%.3000s\n%.3000s", err, clause, fmt.Sprint(args))
	}
	defer rows.Close()
	for rows.Next() {
		var position int
		ok(s.t, rows.Scan(&position))
		kept = append(kept, position)
	}
	ok(s.t, rows.Err())
	return kept
}
