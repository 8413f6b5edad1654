package ambitsql_test

import (
	"fmt"
	"strings"
	"testing"

	"example.com/ambit"
	"example.com/ambit/ambitsql"
)

func conditional(c ambit.Condition) ambit.Filter {
	return ambit.Filter{Kind: ambit.FilterConditional, Condition: &c}
}

func ExampleTable_Where() {
	docs := ambitsql.Table{Dialect: ambitsql.Postgres, Columns: ambitsql.Columns{
		"parent": ambitsql.IntegerID("folder_id").WithPrefix("folder/"),
	}}
	filter := conditional(ambit.Condition{Op: ambit.OpIn, Field: "parent", Values: []any{"folder/7", "folder/9"}})
	where, args, _ := docs.Where(filter, "acme")
	fmt.Println("SELECT id FROM docs WHERE tenant = $1 AND", where)
	fmt.Println(args)
	// Output:
	// SELECT id FROM docs WHERE tenant = $1 AND (folder_id = ANY (CAST($2 AS bigint[])))
	// [acme {7,9}]
}

func TestAParentsColumnThatCouldHoldNoNameIsAnError(t *testing.T) {
	for _, column := range []ambitsql.Column{
		ambitsql.IntegerID("folder_id"),
		ambitsql.UUID("folder_id"),
		ambitsql.Text("folder_id").WithPrefix("folder"),
		ambitsql.Number("folder_id").WithPrefix("folder/"),
		ambitsql.TextList("folders"),
	} {
		table := ambitsql.Table{Dialect: ambitsql.SQLite, Columns: ambitsql.Columns{"parent": column}}
		if _, _, err := table.Where(ambit.Filter{Kind: ambit.FilterAll}); !strings.Contains(fmt.Sprint(err), "prefix") {
			t.Errorf("%+v: got the error %v, want one about its prefix", column, err)
		}
	}
}

func TestWhatCannotBeWrittenExactlyIsAnError(t *testing.T) {
	table := ambitsql.Table{Dialect: ambitsql.SQLite, Columns: ambitsql.Columns{
		"id": ambitsql.Text("id"), "parent": ambitsql.Text(" "),
	}}
	not := func(c ambit.Condition) ambit.Filter {
		return conditional(ambit.Condition{Op: ambit.OpNot, Args: []ambit.Condition{c}})
	}
	for _, c := range []struct {
		name   string
		filter ambit.Filter
		want   string
	}{
		{"the filter of a failed call", ambit.Filter{}, "no filter that Ambit gave"},
		{"no condition", ambit.Filter{Kind: ambit.FilterConditional}, "no filter that Ambit gave"},
		{"a field with no column", not(ambit.Condition{Op: ambit.OpHas, Field: "project"}), `"project", which has no column`},
		{"a column with no name", not(ambit.Condition{Op: ambit.OpHas, Field: "parent"}), "has no column"},
		{"an and of nothing", conditional(ambit.Condition{Op: ambit.OpAnd}), "lacks its arguments"},
		{"a later version's node", not(ambit.Condition{Op: "like", Field: "id", Value: "a"}), "does not know"},
		{"no value", not(ambit.Condition{Op: ambit.OpEq, Field: "id"}), "<nil>"},
		{"a NUL", not(ambit.Condition{Op: ambit.OpEq, Field: "id", Value: "a\x00b"}), "NUL"},
		{"a list that is not one", not(ambit.Condition{Op: ambit.OpContains, Field: "id", Value: "a"}), "as in a list"},
	} {
		clause, _, err := table.Where(c.filter)
		if err == nil || clause != "" || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %q and the error %v, want an error with %q", c.name, clause, err, c.want)
		}
	}
	if _, _, err := (ambitsql.Table{}).Where(ambit.Filter{Kind: ambit.FilterAll}); err == nil {
		t.Error("a table with no dialect gave a clause")
	}
}
