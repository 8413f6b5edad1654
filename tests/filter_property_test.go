package tests

import (
	"database/sql"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"example.com/ambit"
	"example.com/ambit/ambitsql"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/service"
)

// awkwardNames gives the generator's resources names that careless SQL would confuse with others.
var awkwardNames = []string{
	"doc/a", "doc/it's", "doc/b", "doc/100%", "doc/c", `doc/c"\,{}`, "doc/d", "doc/é_", "doc/e", "doc/NULL",
	"folder/f0", "folder/f0'--", "folder/f2", "folder/F1", "folder/f3", "folder/😀",
}

var awkwardTexts = []string{
	"u0", "U0", "u0 ", "u1", "", "it's", "100%", "1000", "a_c", "abc", `back\slash "q"`, "é", "e", "É", "😀", "😁",
	"\uffee", "3", "g1", "G1", "g2",
}

func (d dice) text() string { return d.of(awkwardTexts...) }

func (d dice) literal() string {
	switch d.IntN(10) {
	case 0:
		return d.of("true", "false", "null", "now", "2u")
	case 1, 2, 3:
		return d.of("0", "1", "2", "3", "2.0", "2.5", "-0.5")
	case 4:
		return d.of("subject.id", "context.region", "context.size", "values.limit", "project", "context.nothing")
	}
	return fmt.Sprintf("%+q", d.text())
}

func (d dice) knownList() string {
	if d.oneIn(3) {
		return d.of("subject.groups", "context.nothing", "context", "[]")
	}
	return fmt.Sprintf("[dyn(%s), %s, %s]", d.literal(), d.literal(), d.literal())
}

// expression makes one that a list can use.
func (d dice) expression(depth int) string {
	if depth > 0 && !d.oneIn(3) {
		a, b := d.expression(depth-1), d.expression(depth-1)
		return d.of("("+a+" && "+b+")", "("+a+" || "+b+")", "("+a+" || "+b+")", "!("+a+")", "!("+a+")",
			"("+a+" ? "+b+" : "+d.expression(0)+")", "(("+a+") == false)")
	}
	operator, list := d.of("==", "==", "!=", "<", "<=", ">", ">="), "resource.attributes"+d.of(".tags", ".tags", ".teams")
	name := d.of("resource.id", "resource.parent")
	return d.of(
		fmt.Sprintf("%s %s dyn(%s)", d.scalar(), operator, d.literal()),
		fmt.Sprintf("dyn(%s) %s %s", d.literal(), operator, d.scalar()),
		fmt.Sprintf("%s %s %q", name, operator, d.of("folder/f1", "it's", "100%", "", "folder/F1", "x")),
		fmt.Sprintf("%s.startsWith(%q)", name, d.of("folder/f", "it", "100%", "", "1_0", "IT")),
		fmt.Sprintf("%s in [%q, %q]", name, d.of("folder/f1", "it's", ""), d.of("x", "folder/f4")),
		fmt.Sprintf("%s.startsWith(%+q)", d.scalar(), d.text()),
		fmt.Sprintf("%s in %s", d.scalar(), d.knownList()),
		fmt.Sprintf("%s in %s", d.of(`"g1"`, `"é"`, "subject.id", "2", `"3"`, "2.5", "context.nothing"), list),
		fmt.Sprintf("%s.exists(x, x in subject.groups)", list),
		fmt.Sprintf("%s.all(x, x != %s)", list, d.of(`"g1"`, "2", `"U0"`)),
		fmt.Sprintf("subject.groups.%s(g, g in %s || g == resource.attributes.owner)", d.of("exists", "all"), list),
		fmt.Sprintf("dyn(%s) in [resource.attributes.owner, resource.attributes.level]", d.literal()),
		"has(resource.attributes"+d.of(".owner", ".tags", ".draft", ".absent")+")",
		`"level" in resource.attributes`,
		"resource.attributes"+d.of(".draft", ".draft", ".level"),
		d.of(`project == "p0"`, `resource.type == "doc"`, `values.limit > 2`, `has(resource.parent)`),
		d.of(someExpressions...),
	)
}

func (d dice) scalar() string {
	if d.oneIn(12) {
		return "(has(resource.attributes.level) ? resource.attributes.level : dyn(" + d.literal() + "))"
	}
	return "resource.attributes" + d.of(".owner", ".owner", `["owner"]`, ".level", ".level", ".score", ".draft", ".absent")
}

// rows agree with what the tenant stores, and are otherwise anything.
func (d dice) rows(tenant *refTenant, kind string) (rows []row) {
	rename := strings.NewReplacer(awkwardNames...).Replace
	add := func(name, parent string) {
		r, nearest := row{"id": strings.TrimPrefix(rename(name), kind+"/")}, name
		if _, stored := tenant.Resources[name]; !stored {
			nearest = parent
		}
		project := d.of("-", "-", "", "p0", "p0", "p1", "P0", "p9")
		if _, stored := tenant.Resources[nearest]; stored {
			line := tenant.lineage(nearest)
			project = tenant.Resources[line[len(line)-1]].Project
			if project == "" || parent != "" && d.oneIn(3) {
				project = "-"
			}
		}
		if project != "-" {
			r["project"] = project
		}
		if parent != "" {
			r["parent"] = rename(parent)
		}
		rows = append(rows, d.withAttributes(r))
	}
	for _, name := range tenant.stored() {
		for i := 0; i < 4 && model.TypeOf(name) == kind; i++ {
			add(name, tenant.Resources[name].Parent)
		}
	}
	ids := strings.Fields("a c c f1 f9 x IT'S 1000 e_ null")
	parents := append([]string{"", "", "", "folder/f9", "folder/F4", "folder/f1 ", "folder/😁"}, someFolders...)
	for len(rows) < 120 {
		name, parent := kind+"/"+d.of(ids...), d.of(parents...)
		if kind == "note" {
			parent = ""
		}
		if _, stored := tenant.Resources[name]; !stored {
			add(name, parent)
		}
	}
	return rows
}

func (d dice) withAttributes(r row) row {
	tags, teams := []any{}, []any{}
	for range d.IntN(3) {
		tags, teams = append(tags, d.text()), append(teams, []any{int64(2), int64(3), 2.5}[d.IntN(3)])
	}
	for _, each := range []struct {
		name  string
		value any
	}{
		{"owner", d.text()}, {"level", int64(d.IntN(4))}, {"score", float64(d.IntN(8)-1) / 2}, {"draft", d.oneIn(2)},
		{"tags", tags}, {"teams", teams},
	} {
		if !d.oneIn(4) {
			r[ambit.Field("attributes."+each.name)] = each.value
		}
	}
	return r
}

func awkwardText(m *refModel) string {
	pairs := slices.Clone(awkwardNames)
	for i, name := range pairs {
		pairs[i] = string(must(json.Marshal(name)))
	}
	return strings.NewReplacer(pairs...).Replace(m.text())
}

// overTheWire gives a filter as a client would read it.
func overTheWire(filter ambit.Filter) (read ambit.Filter) {
	if err := json.Unmarshal(must(json.Marshal(filter)), &read); err != nil {
		panic(err)
	}
	return read
}

func (d dice) filterRequest(tenant string) ambit.Request {
	req := d.request()
	req.Tenant, req.Project, req.Resource, req.Parent = tenant, "", "", ""
	if req.Role == "" && !d.oneIn(8) {
		req.Action = d.of(someActions...)
	}
	return req
}

// holdToChecks compares a table with checks of its rows, and counts what it met.
func holdToChecks(t *testing.T, table appTable, first, count int) map[string]int {
	seen := map[string]int{}
	for round := first; round < first+count; round++ {
		d := newDice(round)
		d.expressions = nil
		for range 8 {
			d.expressions = append(d.expressions, d.expression(d.IntN(3)))
		}
		m := d.model(nil)
		svc := fromFile(t, awkwardText(m), service.Options{})
		for _, tenant := range []string{"a", "b"} {
			kind := d.of("doc", "doc", "doc", "folder", "folder", "note")
			rows := d.rows(m.Tenants[tenant], kind)
			table.fill(rows)
			for range 12 {
				req := d.filterRequest(tenant)
				filter, err := svc.Filter(t.Context(), new(operator), spec.FilterRequest{Request: req, Type: kind})
				if model.IsCode(err, model.CodeUnsupportedExpression) && strings.Contains(err.Error(), "true and false") {
					continue
				}
				ok(t, err)
				kept := table.keeps(overTheWire(filter))
				seen[string(filter.Kind)]++
				seen["kept"], seen["left"] = seen["kept"]+len(kept), seen["left"]+len(rows)-len(kept)
				for i, r := range rows {
					one := r.ask(req, kind)
					if decision := must(svc.Suppose(t.Context(), &one)); decision.Allowed() != slices.Contains(kept, i) {
						t.Fatalf("round %d: a check says %s, and the list differs\ncheck: %s\nfilter: %s\nmodel: %s", round,
							verdict(decision), must(json.Marshal(one)), must(json.Marshal(filter)), awkwardText(m))
					}
				}
			}
		}
	}
	return seen
}

func TestAFilterIsTrueOfExactlyTheRowsThatAreAllowed(t *testing.T) {
	t.Parallel()
	seen := holdToChecks(t, new(plainTable), 0, rounds(100))
	for _, what := range []string{"all", "none", "conditional", "kept", "left"} {
		if seen[what] < 10 {
			t.Errorf("the generator reached %q only %d times", what, seen[what])
		}
	}
}

func TestEachDatabaseReturnsExactlyTheRowsThatAreAllowed(t *testing.T) {
	t.Parallel()
	for i, dialect := range []ambitsql.Dialect{ambitsql.SQLite, ambitsql.Postgres, ambitsql.MySQL} {
		t.Run(string(dialect), func(t *testing.T) {
			t.Parallel()
			db := appDatabase(t, dialect)
			lax := newLaxTable(t, db, dialect)
			if seen := holdToChecks(t, lax, 10_000*(i+1), rounds(20)); seen["conditional"] < 100 {
				t.Errorf("only %d filters had a condition", seen["conditional"])
			}
			t.Run("any condition", func(t *testing.T) { holdToPlainReading(t, lax) })
			t.Run("typed ids and long lists", func(t *testing.T) { holdTypedIDs(t, db, dialect) })
		})
	}
}

func (d dice) value() any {
	return []any{d.text(), d.text(), d.text(), int64(d.IntN(4)), 2.5, d.oneIn(2)}[d.IntN(6)]
}

// condition makes any that the format allows, with values of any type.
func (d dice) condition(depth int) ambit.Condition {
	if depth > 0 && !d.oneIn(3) {
		c := ambit.Condition{Op: ambit.Op(d.of("and", "or", "or", "not")), Args: []ambit.Condition{d.condition(depth - 1)}}
		if c.Op != ambit.OpNot {
			c.Args = append(c.Args, d.condition(depth-1))
		}
		return c
	}
	c := ambit.Condition{
		Op:    ambit.Op(d.of("has", "in", "in", "eq", "ne", "lt", "le", "gt", "ge", "contains", "starts_with")),
		Field: ambit.Field("attributes." + d.of("owner", "owner", "owner", "level", "score", "draft", "tags", "absent")),
		Value: d.value(),
	}
	switch c.Op {
	case ambit.OpIn:
		c.Values = []any{d.value(), d.value(), d.value(), d.value()}
	case ambit.OpStartsWith:
		c.Value = d.of(d.text(), "100%", "a_", "U", `back\`)
	case ambit.OpContains:
		c.Field = ambit.Field(d.of("attributes.tags", "attributes.tags", "attributes.teams"))
	}
	return c
}

func requireSameRows(t *testing.T, table *sqlTable, rows []row, c ambit.Condition) {
	t.Helper()
	filter := ambit.Filter{Kind: ambit.FilterConditional, Condition: &c}
	if got, want := table.keeps(filter), (&plainTable{rows}).keeps(filter); !slices.Equal(got, want) {
		clause, _, _ := table.Where(filter)
		t.Fatalf("got the rows %.500s\nwant %.500s\ncondition: %.2000s\nclause: %.2000s",
			fmt.Sprint(got), fmt.Sprint(want), must(json.Marshal(c)), clause)
	}
}

func holdToPlainReading(t *testing.T, table *sqlTable) {
	d := newDice(0)
	table.t = t
	rows := d.rows(&refTenant{}, "doc")
	table.fill(rows)
	for range rounds(600) {
		requireSameRows(t, table, rows, d.condition(d.IntN(3)))
	}
	wide := ambit.Condition{Op: ambit.OpOr}
	for i := range 1500 {
		wide.Args = append(wide.Args, ambit.Condition{Op: ambit.OpLt, Field: "attributes.score", Value: int64(1 - i)})
	}
	requireSameRows(t, table, rows, wide)
}

func holdTypedIDs(t *testing.T, db *sql.DB, dialect ambitsql.Dialect) {
	uuidType := map[bool]string{true: "uuid", false: "VARCHAR(36)"}[dialect == ambitsql.Postgres]
	must(db.ExecContext(t.Context(),
		"CREATE TABLE typed (position INT, id BIGINT, folder_id "+uuidType+", owner VARCHAR(64))"))
	table := &sqlTable{t, db, ambitsql.Table{Dialect: dialect, Columns: ambitsql.Columns{
		"id":               ambitsql.IntegerID("id"),
		"parent":           ambitsql.UUID("folder_id").WithPrefix("folder/"),
		"attributes.owner": ambitsql.Text("owner"),
	}}, "typed", []ambit.Field{"number", "uuid", "attributes.owner"}}
	var rows []row
	var ids, parents, owners []any
	for i := range 12_000 {
		uuid, owner := fmt.Sprintf("00000000-0000-4000-a000-%012x", i), fmt.Sprint("Ann ", i)
		if i%30 == 0 {
			rows = append(rows,
				row{"number": i, "id": fmt.Sprint(i), "uuid": uuid, "parent": "folder/" + uuid, "attributes.owner": owner})
		}
		id, parent := fmt.Sprint(i), "folder/"+uuid
		if i%7 < 3 { // near misses, which name other resources
			id, owner = []string{"0", "+", " "}[i%7]+id, strings.ToLower(owner)
			parent = []string{"doc/" + uuid, "folder/" + strings.ToUpper(uuid), "folder/x"}[i%7]
		}
		ids, parents, owners = append(ids, id), append(parents, parent), append(owners, owner)
	}
	table.fill(rows)
	for field, values := range map[ambit.Field][]any{"id": ids, "parent": parents, "attributes.owner": owners} {
		for _, c := range []ambit.Condition{
			{Op: ambit.OpIn, Field: field, Values: values},
			{Op: ambit.OpIn, Field: field, Values: values[:200]},
			{Op: ambit.OpEq, Field: field, Value: values[30]},
			{Op: ambit.OpEq, Field: field, Value: values[60]},
			{Op: ambit.OpLt, Field: field, Value: values[60]},
			{Op: ambit.OpStartsWith, Field: field, Value: strings.TrimSuffix(values[60].(string), "c")},
		} {
			requireSameRows(t, table, rows, c)
			requireSameRows(t, table, rows, ambit.Condition{Op: ambit.OpNot, Args: []ambit.Condition{c}})
			_, args, _ := table.Where(ambit.Filter{Kind: ambit.FilterConditional, Condition: &c})
			if c.Op == ambit.OpIn && len(args) != 1 {
				t.Errorf("a list of %d values is %d parameters, want 1", len(c.Values), len(args))
			}
		}
	}
}
