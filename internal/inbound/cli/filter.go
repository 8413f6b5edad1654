package cli

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"example.com/ambit"
	"example.com/ambit/ambitsql"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/inbound/web"
)

func (a *app) filter() *cobra.Command {
	var q question
	var table tableFlags
	var kind string
	var batch bool
	var cmd *cobra.Command
	cmd = command("filter", "Give the condition on an application's rows that a request allows",
		`ambit filter --tenant studio --user noor@example.com --action file.view --type doc
ambit filter --tenant studio --user noor@example.com --action file.view --type doc --sql postgres
ambit filter -f examples/drive.yaml --batch < requests.jsonl`, func([]string) error {
			if err := table.read(); err != nil {
				return err
			}
			if batch {
				if a.tenant+q.User+q.ServiceAccount+q.Action+q.Role+kind+q.at != "" || q.Anonymous {
					return errFlagsInBatch
				}
				return answerLines(a, a.readFilterLine, func(lines []*filterLine) { a.filterLines(lines, &table) })
			}
			if err := q.complete(cmd, a.tenant); err != nil {
				return err
			}
			answer, err := a.askFilter(spec.FilterRequest{Request: q.Request, Type: kind}, &table)
			if err != nil {
				return err
			}
			if table.dialect == "" || a.json {
				return a.printJSON(answer)
			}
			a.print("%s", answer.SQL)
			return json.NewEncoder(a.out).Encode(answer.Args)
		})
	flags := cmd.Flags()
	flags.StringVar(&kind, "type", "", "The type of resource that the rows are")
	flags.BoolVar(&batch, "batch", false, "Read one JSON request a line, and write one JSON answer a line")
	flags.StringVar(&table.dialect, "sql", "", "Print a WHERE clause, then its arguments: postgres, sqlite or mysql")
	flags.StringArrayVar(&table.named, "column", nil, "FIELD=COLUMN[:TYPE[:PREFIX]], where TYPE is one of "+
		strings.Join(slices.Sorted(maps.Keys(columnTypes)), ", ")+" (default a column named after each field)")
	flags.StringSliceVar(&table.absent, "absent", nil, "A field that no row has")
	return q.flags(cmd, "user service-account anonymous action role legacy-role mfa ip context at")
}

// A filterLine is one request, and then its answer. A bad line is answered with no rows and its cause.
type filterLine struct {
	ambit.Filter
	SQL   string     `json:"sql,omitempty"`
	Args  []any      `json:"args,omitzero"`
	Code  model.Code `json:"code,omitempty"`
	Error string     `json:"error,omitempty"`

	request spec.FilterRequest
}

func (l *filterLine) failure() string { return l.Error }

func failedFilter(err error) *filterLine {
	line := &filterLine{Filter: ambit.Filter{Kind: ambit.FilterNone}, Error: err.Error()}
	if refused := model.AsError(err); refused != nil {
		line.Code = refused.Code
	}
	return line
}

func (a *app) readFilterLine(text []byte, unread error) *filterLine {
	line := new(filterLine)
	if unread == nil {
		unread = (&web.Site{Sizes: a.sizes}).Decode(text, &line.request, true)
	}
	if unread != nil {
		return failedFilter(unread)
	}
	return line
}

func (a *app) filterLines(lines []*filterLine, table *tableFlags) {
	for i, line := range lines {
		if line.Error != "" {
			continue
		}
		answer, err := a.askFilter(line.request, table)
		if err != nil {
			answer = failedFilter(err)
		}
		lines[i] = answer
	}
}

func (a *app) askFilter(request spec.FilterRequest, table *tableFlags) (*filterLine, error) {
	filter, err := fetch[ambit.Filter](a, a.at("POST /v1/filter").sending(request).needing(asking))
	answer := &filterLine{Filter: filter}
	if err != nil || table.dialect == "" {
		return answer, err
	}
	clause, args, err := table.tableFor(filter).Where(filter)
	answer.SQL, answer.Args = clause, append([]any{}, args...)
	return answer, err
}

// tableFlags describe the application's table.
type tableFlags struct {
	dialect       string
	named, absent []string
	columns       ambitsql.Columns
	// untyped holds the SQL of the columns whose type the filter's own values must tell.
	untyped map[ambit.Field]string
}

var columnTypes = map[string]func(sql string) ambitsql.Column{
	"text":        ambitsql.Text,
	"integer-id":  ambitsql.IntegerID,
	"uuid":        ambitsql.UUID,
	"number":      ambitsql.Number,
	"bool":        ambitsql.Bool,
	"text-list":   ambitsql.TextList,
	"number-list": ambitsql.NumberList,
}

func (t *tableFlags) read() error {
	if t.dialect == "" && len(t.named)+len(t.absent) > 0 {
		return errors.New("--column and --absent describe the table of --sql")
	}
	t.columns, t.untyped = ambitsql.Columns{}, map[ambit.Field]string{}
	for _, field := range t.absent {
		t.columns[ambit.Field(field)] = ambitsql.Absent()
	}
	for _, text := range t.named {
		field, column, _ := strings.Cut(text, "=")
		parts := append(strings.SplitN(column, ":", 3), "", "")
		switch typed := columnTypes[parts[1]]; {
		case parts[0] == "" || parts[1] != "" && typed == nil:
			return fmt.Errorf("--column takes FIELD=COLUMN[:TYPE[:PREFIX]], such as parent=folder_id:integer-id:folder/, "+
				"and not %q", text)
		case typed == nil:
			t.untyped[ambit.Field(field)] = parts[0]
		default:
			t.columns[ambit.Field(field)] = typed(parts[0]).WithPrefix(parts[2])
		}
	}
	return nil
}

func (t *tableFlags) tableFor(filter ambit.Filter) ambitsql.Table {
	table := ambitsql.Table{Dialect: ambitsql.Dialect(t.dialect), Columns: maps.Clone(t.columns)}
	tests := map[ambit.Field]ambit.Condition{}
	if filter.Condition != nil {
		gatherTests(*filter.Condition, tests)
	}
	for field, test := range tests {
		sql := t.untyped[field]
		if len(t.named) == 0 {
			sql = quoted(table.Dialect, strings.TrimPrefix(string(field), "attributes."))
		}
		if _, given := table.Columns[field]; !given {
			table.Columns[field] = columnFor(test)(sql)
		}
	}
	return table
}

// gatherTests keeps, for each field, a test that tells its type if there is one.
func gatherTests(c ambit.Condition, tests map[ambit.Field]ambit.Condition) {
	if known, met := tests[c.Field]; c.Field != "" && (!met || known.Op == ambit.OpHas) {
		tests[c.Field] = c
	}
	for _, arg := range c.Args {
		gatherTests(arg, tests)
	}
}

func columnFor(test ambit.Condition) func(sql string) ambitsql.Column {
	value, isList := test.Value, test.Op == ambit.OpContains
	if len(test.Values) > 0 {
		value = test.Values[0]
	}
	switch value.(type) {
	case bool:
		return ambitsql.Bool
	case int64, float64:
		if isList {
			return ambitsql.NumberList
		}
		return ambitsql.Number
	}
	if isList {
		return ambitsql.TextList
	}
	return ambitsql.Text
}

// quoted writes a name as an identifier, since an attribute's comes from whoever wrote the expression.
// SQLite would take an unknown name in double quotes as a text.
func quoted(dialect ambitsql.Dialect, name string) string {
	mark := "`"
	if dialect == ambitsql.Postgres {
		mark = `"`
	}
	return mark + strings.ReplaceAll(name, mark, mark+mark) + mark
}
