package ambitsql

import (
	"regexp"
	"strconv"
	"strings"
)

// A Column is where one field is kept. Each function that makes one takes a column's name, or any SQL expression
// with no placeholder. That is written as it is, so it must be the program's own text. NULL is a missing field.
type Column struct {
	sql    string
	kind   columnKind
	list   bool
	prefix string
}

type columnKind string

const (
	absent    columnKind = "absent"
	text      columnKind = "text"
	integerID columnKind = "integer id"
	uuid      columnKind = "uuid"
	number    columnKind = "number"
	boolean   columnKind = "bool"
)

// Absent declares a field that no row has.
func Absent() Column { return Column{kind: absent} }

// Text is a column of text, or in PostgreSQL of anything that casts to it.
func Text(sql string) Column { return column(sql, text) }

// IntegerID is a column of integers whose field is their decimal text, as a resource's id is.
func IntegerID(sql string) Column { return column(sql, integerID) }

// UUID is a column of PostgreSQL's type uuid, whose field is its text in lower case. Elsewhere it is [Text].
func UUID(sql string) Column { return column(sql, uuid) }

// Number is a column of integers or of doubles.
func Number(sql string) Column { return column(sql, number) }

// Bool is a column of booleans, or outside PostgreSQL of 0 and 1.
func Bool(sql string) Column { return column(sql, boolean) }

// TextList is a column that holds a JSON array of strings, or one of PostgreSQL's own arrays.
func TextList(sql string) Column { return listOf(Text(sql)) }

// NumberList is [TextList] for numbers.
func NumberList(sql string) Column { return listOf(Number(sql)) }

// WithPrefix says that a field of text is the prefix and then what is stored: "folder/" for a column folder_id.
func (c Column) WithPrefix(prefix string) Column {
	c.prefix = prefix
	return c
}

var plainName = regexp.MustCompile(`^[\w.]+$`)

func column(sql string, kind columnKind) Column {
	if strings.TrimSpace(sql) == "" {
		return Column{}
	}
	if !plainName.MatchString(sql) {
		sql = "(" + sql + ")"
	}
	return Column{sql: sql, kind: kind}
}

func listOf(c Column) Column {
	c.list = true
	return c
}

// item is the column of a list's items.
func (c Column) item(sql string) Column { return Column{sql: sql, kind: c.kind, prefix: c.prefix} }

func (c Column) isText() bool { return c.kind == text || c.kind == integerID || c.kind == uuid }

// couldBeParent reports whether the column's field can be a resource's whole name, or is never there.
func (c Column) couldBeParent() bool {
	if c.kind == "" || c.kind == absent {
		return true
	}
	return c.isText() && !c.list && (strings.Contains(c.prefix, "/") || c.kind == text && c.prefix == "")
}

var uuidText = regexp.MustCompile(`^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$`)

// holdable returns values as the column would hold them, in lists that each have one type and are not empty.
func (c Column) holdable(values []any) (lists [][]any) {
	var most, fractions []any
	for _, value := range values {
		switch held := c.hold(value).(type) {
		case nil:
		case float64:
			fractions = append(fractions, held)
		default:
			most = append(most, held)
		}
	}
	for _, list := range [][]any{most, fractions} {
		if len(list) > 0 {
			lists = append(lists, list)
		}
	}
	return lists
}

// hold returns nil for a value that no row of the column has.
func (c Column) hold(value any) any {
	name, isText := value.(string)
	_, isBool := value.(bool)
	if c.list || isText != c.isText() || isBool != (c.kind == boolean) {
		return nil
	}
	if !isText || c.kind == text && c.prefix == "" {
		return value
	}
	stored, hasPrefix := strings.CutPrefix(name, c.prefix)
	if !hasPrefix {
		return nil
	}
	if c.kind != integerID {
		return stored
	}
	// The ids 7 and 007 are two resources, and only one is in such a column.
	var room [20]byte
	if id, err := strconv.ParseInt(stored, 10, 64); err == nil && string(strconv.AppendInt(room[:0], id, 10)) == stored {
		return id
	}
	return nil
}
