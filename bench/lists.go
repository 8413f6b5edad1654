package main

import (
	"fmt"
	"log"
	"slices"
	"strconv"
	"time"

	"github.com/jackc/pgx/v5"

	"example.com/ambit"
	"example.com/ambit/ambitsql"
	"example.com/ambit/internal/testpg"
)

// A contestant is a server that holds Drive in PostgreSQL.
type contestant struct {
	name string
	dial dialer
	// filter asks which documents a user may read.
	filter func(user string) ambit.Filter
}

// measureLists sets Ambit beside two relationship stores, with the application's documents in PostgreSQL.
func measureLists() {
	d, pg := newDrive(*divisor), must(testpg.Start(ctx, true))
	defer func() { check(pg.Remove()) }()
	w := &workload{requests: d.requests(100_000, func(int) bool { return true })}
	for _, req := range w.requests {
		w.want = append(w.want, d.allows(req))
	}
	var all []contestant
	for _, start := range []func(*workload, *testpg.Server) (contestant, func()){d.onAmbit, d.onOpenFGA, d.onSpiceDB} {
		c, stop := start(w, pg)
		defer stop()
		w.agreeAt(c.name, 500, c.dial)
		log.Print(c.name, " holds ", d.name)
		all = append(all, c)
	}
	app := d.fillApplication(pg)
	defer app.Close(ctx)

	rates := medians(3, w.rate(all[0].dial), w.rate(all[1].dial), w.rate(all[2].dial))
	report("Checks over the network, always fresh, against the faster peer",
		fmt.Sprintf("%.0f a second, against %.0f on OpenFGA and %.0f on SpiceDB", rates[0], rates[1], rates[2]),
		rates[0]/max(rates[1], rates[2]), target{least: 50})
	for _, user := range d.listUsers() {
		measureFirstPage(app, all, user)
	}
}

func (d *drive) onAmbit(w *workload, pg *testpg.Server) (contestant, func()) {
	url := must(pg.NewDatabase(ctx))
	run(ambitBinary(), "move", url, "--db", d.database())
	settle(url)
	key := run(ambitBinary(), "key", "create", "lists", "--power", "decide", "--db", url)
	r := w.serveAmbit(url)
	client := must(ambit.Connect("http://"+r.address, key))
	return contestant{"Ambit", r.dial, func(user string) ambit.Filter {
		return must(client.Filter(ctx, reading(user), "doc"))
	}}, r.stop
}

// created scatters the documents in time.
func created(number int64) time.Time { return time.Unix(1_500_000_000+number*7_368_787%200_000_033, 0) }

var documentsTable = ambitsql.Table{Dialect: ambitsql.Postgres, Columns: ambitsql.Columns{
	"id":     ambitsql.IntegerID("id").WithPrefix("d"),
	"parent": ambitsql.IntegerID("folder_id").WithPrefix("folder/f"),
}}

func (d *drive) fillApplication(pg *testpg.Server) *pgx.Conn {
	url := must(pg.NewDatabase(ctx))
	conn := must(pgx.Connect(ctx, url))
	must(conn.Exec(ctx, "CREATE TABLE docs (id bigint, folder_id bigint, title text, created timestamptz)"))
	must(conn.CopyFrom(ctx, pgx.Identifier{"docs"}, []string{"id", "folder_id", "title", "created"},
		pgx.CopyFromSlice(d.documents, func(number int) ([]any, error) {
			return []any{number, number % len(d.folders), "Document " + strconv.Itoa(number), created(int64(number))}, nil
		})))
	must(conn.Exec(ctx, "ALTER TABLE docs ADD PRIMARY KEY (id); CREATE INDEX ON docs (folder_id); "+
		"CREATE INDEX ON docs (created)"))
	settle(url)
	return conn
}

// wholeList is the filter that a peer's list of ids comes to.
func wholeList(ids []any) ambit.Filter {
	return ambit.Filter{
		Kind:      ambit.FilterConditional,
		Condition: &ambit.Condition{Op: ambit.OpIn, Field: ambit.FieldID, Values: ids},
	}
}

const pageSize = 50

func firstPage(app *pgx.Conn, filter ambit.Filter) (ids []int64, count int) {
	where, args, err := documentsTable.Where(filter)
	check(err)
	page := must(app.Query(ctx, fmt.Sprint("SELECT id FROM docs WHERE ", where, " ORDER BY created DESC LIMIT ", pageSize),
		args...))
	ids = must(pgx.CollectRows(page, pgx.RowTo[int64]))
	check(app.QueryRow(ctx, "SELECT count(*) FROM docs WHERE "+where, args...).Scan(&count))
	return ids, count
}

func measureFirstPage(app *pgx.Conn, all []contestant, user listUser) {
	want := slices.SortedFunc(slices.Values(user.documents), func(a, b int64) int { return created(b).Compare(created(a)) })
	var measures []func() time.Duration
	for _, c := range all {
		var filter ambit.Filter
		asking := func() time.Duration { return timed(func() { filter = c.filter(user.name) }) }
		querying := func() time.Duration {
			return timed(func() {
				if ids, count := firstPage(app, filter); count != len(want) || !slices.Equal(ids, want[:pageSize]) {
					panic(fmt.Sprintf("%s finds %d documents for %s, who may read %d", c.name, count, user.name, len(want)))
				}
			})
		}
		asking()
		where, args, err := documentsTable.Where(filter)
		check(err)
		found := must(app.Query(ctx, "SELECT id FROM docs WHERE "+where+" ORDER BY id", args...))
		if !slices.Equal(must(pgx.CollectRows(found, pgx.RowTo[int64])), user.documents) {
			panic(c.name + " is wrong about the documents of " + user.name)
		}
		measures = append(measures, asking, querying)
	}
	took := medians(3, measures...)
	ours, fga, spice := took[0]+took[1], took[2]+took[3], took[4]+took[5]
	report(fmt.Sprintf("The first page and the count for %s (%d documents), the faster peer against Ambit",
		user.kind, len(want)),
		fmt.Sprintf("%s on OpenFGA and %s on SpiceDB, against %s", rounded(fga), rounded(spice), rounded(ours)),
		float64(min(fga, spice))/float64(ours), target{least: 50})
	compare("The same without the queries: the faster peer's whole list, against the filter",
		min(took[2], took[4]), took[0], target{})
}
