package ambitsql

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// A dialect writes the tests that differ between databases. Each compares text byte for byte.
type dialect interface {
	// bind adds an argument, and returns what stands for it.
	bind(value any) string
	// in takes values of one type, as the column holds them.
	in(column Column, values []any) string
	// orderedText is a column's whole field, in a form that sorts by code point.
	orderedText(column Column) string
	startsWith(column Column, start string) string
	hasList(column Column) string
	anyItem(list Column, test func(item Column) string) string
}

func jsonText(values []any) string {
	text, _ := json.Marshal(values) // they are plain values, and finite if Ambit gave them
	return string(text)
}

type postgres struct{ *writer }

func postgresType(value any) string {
	switch value.(type) {
	case bool:
		return "boolean"
	case int64:
		return "bigint"
	case float64:
		return "double precision"
	}
	return "text"
}

func (p postgres) bindAs(value any, kind string) string {
	p.args = append(p.args, value)
	return "CAST($" + strconv.Itoa(len(p.args)) + " AS " + kind + ")"
}

func (p postgres) bind(value any) string { return p.bindAs(value, postgresType(value)) }

// longestArray bounds the lists that an index can serve. A prepared statement's generic plan reads the whole
// of an array for each row, so a longer list is a subquery, which is always hashed.
const longestArray = 5000

func (p postgres) in(column Column, values []any) string {
	left, kind := column.sql, postgresType(values[0])
	switch column.kind {
	case text:
		// A database's own collation never takes two texts as one, and is that of most indexes.
		left = "CAST(" + left + ` AS text) COLLATE "default"`
	case uuid:
		kind, values = "uuid", slices.DeleteFunc(values, func(v any) bool { return !uuidText.MatchString(v.(string)) })
	}
	switch {
	case len(values) == 1:
		return left + " = " + p.bindAs(values[0], kind)
	case len(values) <= longestArray:
		return left + " = ANY (" + p.bindAs(arrayText(values), kind+"[]") + ")"
	}
	return left + " IN (SELECT CAST(json_array_elements_text(CAST(" + p.bind(jsonText(values)) + " AS json)) AS " +
		kind + "))"
}

var arrayEscapes = strings.NewReplacer(`\`, `\\`, `"`, `\"`)

// arrayText is the form of an array that every driver can send.
func arrayText(values []any) string {
	items := make([]string, len(values))
	for i, value := range values {
		if name, isText := value.(string); isText {
			items[i] = `"` + arrayEscapes.Replace(name) + `"`
		} else {
			items[i] = fmt.Sprint(value)
		}
	}
	return "{" + strings.Join(items, ",") + "}"
}

func (p postgres) orderedText(column Column) string {
	whole := "CAST(" + column.sql + " AS text)"
	if column.prefix != "" {
		whole = "(" + p.bind(column.prefix) + " || " + whole + ")"
	}
	return whole + ` COLLATE "C"`
}

func (p postgres) startsWith(column Column, start string) string {
	return "starts_with(" + p.orderedText(column) + ", " + p.bind(start) + ")"
}

func (postgres) asJSON(column Column) string {
	return "NULLIF(to_jsonb(" + column.sql + "), 'null')"
}

func (p postgres) hasList(column Column) string { return p.asJSON(column) + " IS NOT NULL" }

func (p postgres) anyItem(list Column, test func(Column) string) string {
	item := "ambit_item"
	if list.kind == number {
		item = "CAST(ambit_item AS numeric)"
	}
	return "EXISTS (SELECT 1 FROM jsonb_array_elements_text(" + p.asJSON(list) + ") AS ambit_items (ambit_item) WHERE " +
		test(list.item(item)) + ")"
}

type sqlite struct{ *writer }

func (s sqlite) bind(value any) string {
	s.args = append(s.args, value)
	return "?"
}

func (s sqlite) in(column Column, values []any) string {
	left := column.sql
	switch column.kind {
	case text, uuid:
		left += " COLLATE BINARY"
	case boolean:
		left = "(" + left + " <> 0)"
	}
	if len(values) == 1 {
		return left + " = " + s.bind(wholeIfBool(values[0]))
	}
	return left + " IN (SELECT value FROM json_each(" + s.bind(jsonText(values)) + "))"
}

// wholeIfBool is for the drivers that have no way to send a truth.
func wholeIfBool(value any) any {
	switch value {
	case true:
		return int64(1)
	case false:
		return int64(0)
	}
	return value
}

func (s sqlite) orderedText(column Column) string {
	whole := "CAST(" + column.sql + " AS TEXT)"
	if column.prefix != "" {
		whole = "(" + s.bind(column.prefix) + " || " + whole + ")"
	}
	return whole + " COLLATE BINARY"
}

func (s sqlite) startsWith(column Column, start string) string {
	return "instr(" + s.orderedText(column) + ", " + s.bind(start) + ") = 1"
}

func (sqlite) hasList(column Column) string { return "json_type(" + column.sql + ") <> 'null'" }

// anyItem reads the list in a subquery of its own, since json_each has columns called id, parent and value.
func (sqlite) anyItem(list Column, test func(Column) string) string {
	return "EXISTS (SELECT 1 FROM (SELECT " + list.sql + " AS ambit_list), json_each(ambit_list) AS ambit_items WHERE " +
		test(list.item("ambit_items.atom")) + ")"
}

type mysql struct{ *writer }

// bind sends a text as hexadecimal, so that neither the connection's character set nor its collation can touch it.
func (m mysql) bind(value any) string {
	if name, isText := value.(string); isText {
		m.args = append(m.args, hex.EncodeToString([]byte(name)))
		return "UNHEX(?)"
	}
	m.args = append(m.args, wholeIfBool(value))
	return "?"
}

func (mysql) bytes(sql string) string { return "CAST(CONVERT(" + sql + " USING utf8mb4) AS BINARY)" }

func (m mysql) in(column Column, values []any) string {
	left := column.sql
	switch column.kind {
	case text, uuid:
		left = m.bytes(left)
	case boolean:
		left = "(" + left + " <> 0)"
	}
	if len(values) == 1 {
		return left + " = " + m.bind(values[0])
	}
	item, kind := "ambit_value", "BIGINT"
	switch values[0].(type) {
	case float64:
		kind = "DOUBLE"
	case string:
		// The subquery gets an index only if its values have a modest width, and a hash has one.
		left, item, kind = "UNHEX(SHA2("+left+", 256))", "UNHEX(ambit_value)", "CHAR(64) CHARACTER SET ascii"
	}
	for i, value := range values {
		values[i] = hashedIfText(wholeIfBool(value))
	}
	m.args = append(m.args, jsonText(values))
	return left + " IN (SELECT " + item + " FROM JSON_TABLE(?, '$[*]' COLUMNS (ambit_value " + kind +
		" PATH '$')) AS ambit_values)"
}

func hashedIfText(value any) any {
	if name, isText := value.(string); isText {
		sum := sha256.Sum256([]byte(name))
		return hex.EncodeToString(sum[:])
	}
	return value
}

func (m mysql) orderedText(column Column) string {
	if column.prefix == "" {
		return m.bytes(column.sql)
	}
	return "CONCAT(" + m.bind(column.prefix) + ", " + m.bytes(column.sql) + ")"
}

func (m mysql) startsWith(column Column, start string) string {
	return "INSTR(" + m.orderedText(column) + ", " + m.bind(start) + ") = 1"
}

func (mysql) hasList(column Column) string { return "JSON_TYPE(" + column.sql + ") <> 'NULL'" }

func (mysql) anyItem(list Column, test func(Column) string) string {
	kind := "LONGTEXT CHARACTER SET utf8mb4 COLLATE utf8mb4_bin"
	if list.kind == number {
		kind = "DECIMAL(65, 30)"
	}
	return "EXISTS (SELECT 1 FROM JSON_TABLE(" + list.sql + ", '$[*]' COLUMNS (ambit_item " + kind +
		" PATH '$')) AS ambit_items WHERE " + test(list.item("ambit_item")) + ")"
}
