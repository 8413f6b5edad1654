// Command notes is the application of docs/tutorial.md. It keeps its notes in a table of
// its own, and asks the Ambit at AMBIT_URL, with the key in AMBIT_KEY, who may see them.
package main

import (
	"context"
	"database/sql"
	"flag"
	"fmt"
	"log"
	"net/http"
	"os"
	"time"

	_ "modernc.org/sqlite" // registers the driver

	"example.com/ambit"
	"example.com/ambit/ambithttp"
	"example.com/ambit/ambitsql"
)

const contents = `CREATE TABLE notes (tenant TEXT, id INTEGER, folder TEXT, title TEXT);
	INSERT INTO notes VALUES
		('acme', 1, 'plans', 'Roadmap'), ('acme', 2, 'launch', 'Press release'), ('acme', 3, 'payroll', 'Salaries')`

var notes = ambitsql.Table{Dialect: ambitsql.SQLite, Columns: ambitsql.Columns{
	"id":      ambitsql.IntegerID("id"),
	"parent":  ambitsql.Text("folder").WithPrefix("folder/"),
	"project": ambitsql.Absent(),
}}

type app struct {
	ambit *ambit.Client
	db    *sql.DB
}

// whoAsks checks no password. A real application takes the user from its session.
func whoAsks(r *http.Request) ambit.Request {
	user, _, _ := r.BasicAuth()
	return ambit.Request{Tenant: r.PathValue("tenant"), User: user}
}

func (a *app) routes() http.Handler {
	mux := http.NewServeMux()
	guard := ambithttp.Guard{Authorizer: a.ambit, Identify: whoAsks}
	mux.Handle("GET /{tenant}/export", guard.Require("note.export")(http.HandlerFunc(export)))
	mux.HandleFunc("GET /{tenant}/notes", a.list)
	return mux
}

func export(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "Your export has begun.") }

func (a *app) list(w http.ResponseWriter, r *http.Request) {
	titles, err := a.titles(r.Context(), whoAsks(r))
	if err != nil {
		log.Print(err)
		http.Error(w, "The notes cannot be listed.", http.StatusServiceUnavailable)
		return
	}
	fmt.Fprintf(w, "%q\n", titles)
}

func (a *app) titles(ctx context.Context, request ambit.Request) (titles []string, err error) {
	request.Action = "note.read"
	filter, err := a.ambit.Filter(ctx, request, "note")
	if err != nil {
		return nil, err
	}
	where, args, err := notes.Where(filter, request.Tenant)
	if err != nil {
		return nil, err
	}
	rows, err := a.db.QueryContext(ctx, "SELECT title FROM notes WHERE tenant = ? AND "+where+" ORDER BY id", args...)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	for rows.Next() {
		var title string
		if err := rows.Scan(&title); err != nil {
			return nil, err
		}
		titles = append(titles, title)
	}
	return titles, rows.Err()
}

func serve(address string) error {
	client, err := ambit.Connect(os.Getenv("AMBIT_URL"), os.Getenv("AMBIT_KEY"))
	if err != nil {
		return err
	}
	db, err := sql.Open("sqlite", ":memory:")
	if err != nil {
		return err
	}
	db.SetMaxOpenConns(1) // each connection would have a database of its own
	if _, err := db.ExecContext(context.Background(), contents); err != nil {
		return err
	}
	server := &http.Server{Addr: address, Handler: (&app{client, db}).routes(), ReadHeaderTimeout: 10 * time.Second}
	return server.ListenAndServe()
}

func main() {
	address := flag.String("listen", "127.0.0.1:8091", "the address to listen on")
	flag.Parse()
	log.Fatal(serve(*address))
}
