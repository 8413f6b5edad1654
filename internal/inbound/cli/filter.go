package cli

import (
	"cmp"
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
		columnTypeNames()+" (default a column named after each field)")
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
	described, err := table.tableFor(filter)
	if err != nil {
		return nil, err
	}
	clause, args, err := described.Where(filter)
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

func columnTypeNames() string { return strings.Join(slices.Sorted(maps.Keys(columnTypes)), ", ") }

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
		case parts[1] != "" && typed == nil:
			return fmt.Errorf("--column %s: its type is one of %s", text, columnTypeNames())
		case parts[0] == "":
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

func (t *tableFlags) tableFor(filter ambit.Filter) (ambitsql.Table, error) {
	table := ambitsql.Table{Dialect: ambitsql.Dialect(t.dialect), Columns: maps.Clone(t.columns)}
	types := map[ambit.Field][]string{}
	if filter.Condition != nil {
		gatherTypes(*filter.Condition, types)
	}
	for field, met := range types {
		name, isAttribute := strings.CutPrefix(string(field), "attributes.")
		sql, met := t.untyped[field], model.SortedSet(met)
		if len(t.named) == 0 {
			sql = quoted(table.Dialect, name)
		}
		_, given := table.Columns[field]
		switch {
		case given:
		case len(met) > 1:
			return table, fmt.Errorf("%s is compared as %s: give its type with --column", field, strings.Join(met, " and as "))
		case len(t.named) == 0 && isAttribute && slices.Contains([]string{"id", "parent", "project"}, strings.ToLower(name)):
			return table, fmt.Errorf("%s would have the column of the row's own %s: name each with --column", field, name)
		default:
			table.Columns[field] = columnTypes[cmp.Or(cmp.Or(met...), "text")](sql)
		}
	}
	return table, nil
}

// gatherTypes lists, for each field, the types of column that its tests are for.
func gatherTypes(c ambit.Condition, types map[ambit.Field][]string) {
	for _, arg := range c.Args {
		gatherTypes(arg, types)
	}
	if c.Field == "" {
		return
	}
	met, suffix := types[c.Field], ""
	if c.Op == ambit.OpContains {
		suffix = "-list"
	}
	for _, value := range append([]any{c.Value}, c.Values...) {
		switch value.(type) {
		case bool:
			met = append(met, "bool")
		case int64, float64:
			met = append(met, "number"+suffix)
		case string:
			met = append(met, "text"+suffix)
		}
	}
	types[c.Field] = met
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
