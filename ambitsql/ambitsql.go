// Package ambitsql turns a list filter into a WHERE clause with bound parameters, for PostgreSQL, SQLite
// and MySQL. It opens no connection and imports no driver.
//
// The clause is true of exactly the rows that the filter is true of, whatever a column's collation. Of the others it
// is false or null, so do not negate it. Nothing of the filter is ever written into its text.
package ambitsql

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"example.com/ambit"
)

// A Dialect is a kind of database.
type Dialect string

// The dialects. MySQL is for MariaDB too.
const (
	Postgres Dialect = "postgres"
	SQLite   Dialect = "sqlite"
	MySQL    Dialect = "mysql"
)

// A Table says where an application keeps each field of its rows.
type Table struct {
	Dialect Dialect
	// Columns must have every field that a filter tests, if only as [Absent].
	Columns Columns
}

// Columns goes by "id", "parent", "project" and "attributes.NAME".
type Columns map[ambit.Field]Column

// Where returns the clause, without the word WHERE, and all the statement's arguments. before holds the
// arguments of the placeholders that come earlier in the statement. With an error the clause is empty.
func (t Table) Where(filter ambit.Filter, before ...any) (clause string, args []any, err error) {
	w := &writer{columns: t.Columns, args: slices.Clone(before)}
	switch t.Dialect {
	case Postgres:
		w.dialect = postgres{w}
	case SQLite:
		w.dialect = sqlite{w}
	case MySQL:
		w.dialect = mysql{w}
	default:
		return "", nil, fmt.Errorf("ambitsql: %q is not a dialect: use postgres, sqlite or mysql", t.Dialect)
	}
	switch {
	case !t.Columns["parent"].couldBeParent():
		// It would match no folder, and so leave out none that is restricted.
		w.err = errors.New(`a parent is type/id, which its column could not hold: give it a prefix, such as "folder/"`)
	case filter.Kind == ambit.FilterAll:
		clause = everything
	case filter.Kind == ambit.FilterNone:
		clause = nothing
	case filter.Kind == ambit.FilterConditional && filter.Condition != nil:
		clause = w.condition(*filter.Condition)
	default:
		w.err = errors.New("this is no filter that Ambit gave: see whether asking for it failed")
	}
	if w.err != nil {
		return "", nil, fmt.Errorf("ambitsql: %w", w.err)
	}
	return "(" + clause + ")", w.args, nil
}

const everything, nothing = "1 = 1", "1 = 0"

// A writer keeps the first error, and binds each argument as its placeholder is written, from left to right.
type writer struct {
	dialect dialect
	columns Columns
	args    []any
	err     error
}

func (w *writer) fail(format string, args ...any) string {
	w.err = cmp.Or(w.err, fmt.Errorf(format, args...))
	return nothing
}

func (w *writer) condition(c ambit.Condition) string {
	switch {
	case c.Op == ambit.OpAnd && len(c.Args) > 0:
		return joined(" AND ", w.each(c.Args))
	case c.Op == ambit.OpOr && len(c.Args) > 0:
		return w.anyOf(c.Args)
	case c.Op == ambit.OpNot && len(c.Args) == 1:
		return negated(w.condition(c.Args[0]))
	case c.Field == "":
		return w.fail("the filter has a node %q that lacks its arguments or its field", c.Op)
	}
	return w.test(c.Op, c.Field, valuesOf(c))
}

func valuesOf(c ambit.Condition) []any {
	switch c.Op {
	case ambit.OpIn:
		return c.Values
	case ambit.OpHas:
		return nil
	}
	return []any{c.Value}
}

func (w *writer) each(all []ambit.Condition) []string {
	clauses := make([]string, len(all))
	for i, c := range all {
		clauses[i] = w.condition(c)
	}
	return clauses
}

// anyOf looks for all the values that a list may contain at once, so that they are one parameter.
func (w *writer) anyOf(all []ambit.Condition) string {
	var clauses []string
	var lists []ambit.Field
	sought := map[ambit.Field][]any{}
	for _, c := range all {
		if c.Op != ambit.OpContains {
			clauses = append(clauses, w.condition(c))
			continue
		}
		if sought[c.Field] == nil {
			lists = append(lists, c.Field)
		}
		sought[c.Field] = append(sought[c.Field], c.Value)
	}
	for _, field := range lists {
		clauses = append(clauses, w.test(ambit.OpContains, field, sought[field]))
	}
	return joined(" OR ", clauses)
}

// widestJoin keeps a long AND or OR within SQLite's limit on an expression's depth.
const widestJoin = 64

func joined(word string, clauses []string) string {
	if half := len(clauses) / 2; len(clauses) > widestJoin {
		clauses = []string{joined(word, clauses[:half]), joined(word, clauses[half:])}
	}
	if len(clauses) == 1 {
		return clauses[0]
	}
	return "(" + strings.Join(clauses, word) + ")"
}

// negated is true where SQL's test is null too, since a condition has no third value.
func negated(clause string) string { return "((" + clause + ") IS NOT TRUE)" }

var orderings = map[ambit.Op]string{ambit.OpLt: " < ", ambit.OpLe: " <= ", ambit.OpGt: " > ", ambit.OpGe: " >= "}

func (w *writer) test(op ambit.Op, field ambit.Field, values []any) string {
	column := w.columns[field]
	w.checkValues(field, values)
	switch {
	case column.kind == "":
		return w.fail("the filter tests the field %q, which has no column: give it one, or declare it absent", field)
	case column.kind == absent || w.err != nil:
		return nothing
	case op == ambit.OpHas:
		return w.has(column)
	case op == ambit.OpEq || op == ambit.OpIn:
		return w.equalsAny(column, values)
	case op == ambit.OpNe:
		return joined(" AND ", []string{w.has(column), negated(w.equalsAny(column, values))})
	case op == ambit.OpContains && !column.list:
		// CEL's `in` fails on a text and finds a map's keys, and the condition is wrong for both.
		return w.fail("the filter looks in the field %q as in a list, and its column is not one", field)
	case op == ambit.OpContains:
		return w.dialect.anyItem(column, func(item Column) string { return w.equalsAny(item, values) })
	case op == ambit.OpStartsWith || orderings[op] != "":
		return w.compare(op, column, values[0])
	}
	return w.fail("the filter has a node %q, which this version does not know", op)
}

func (w *writer) checkValues(field ambit.Field, values []any) {
	for _, value := range values {
		switch v := value.(type) {
		case bool, int64, float64:
		case string:
			if strings.IndexByte(v, 0) >= 0 || !utf8.ValidString(v) {
				w.fail("the filter compares %q with a text that holds a NUL or is not UTF-8", field)
			}
		default:
			w.fail("the filter compares %q with a %T, where a string, bool, int64 or float64 belongs", field, value)
		}
	}
}

func (w *writer) has(column Column) string {
	if column.list {
		return w.dialect.hasList(column)
	}
	return column.sql + " IS NOT NULL"
}

// equalsAny leaves out the values that the column could not hold, since they equal nothing there.
func (w *writer) equalsAny(column Column, values []any) string {
	var clauses []string
	for _, list := range column.holdable(values) {
		clauses = append(clauses, w.dialect.in(column, list))
	}
	if len(clauses) == 0 {
		return nothing
	}
	return joined(" OR ", clauses)
}

func (w *writer) compare(op ambit.Op, column Column, value any) string {
	text, isText := value.(string)
	_, isBool := value.(bool)
	switch {
	case column.list || isBool || isText != column.isText():
		return nothing
	case isText && op == ambit.OpStartsWith:
		return w.dialect.startsWith(column, text)
	case isText:
		return w.dialect.orderedText(column) + orderings[op] + w.dialect.bind(text)
	case op == ambit.OpStartsWith || column.kind != number:
		return nothing
	}
	return column.sql + orderings[op] + w.dialect.bind(value)
}
