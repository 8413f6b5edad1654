// Command webapp is a small application with routes behind Ambit. From this directory:
//
//	go run .
//	curl -u alice@example.com: localhost:8091/acme/reports
//	curl -u alice@example.com: -X POST localhost:8091/acme/reports
//
// It embeds the engine on access.yaml, or with AMBIT_URL and AMBIT_KEY asks a server.
package main

import (
	"context"
	"io"
	"log"
	"net/http"
	"os"
	"time"

	"example.com/ambit"
	"example.com/ambit/ambithttp"
	"example.com/ambit/embedded"
)

var reports = ambit.Module{
	Actions: []ambit.Action{{Name: "reports.read"}, {Name: "reports.write"}},
	Roles: []ambit.Role{
		{Key: "reports.viewer", Permissions: []string{"reports.read"}},
		{Key: "reports.admin", Includes: []string{"reports.viewer"}, Permissions: []string{"reports.write"}},
	},
}

func routes(authorizer ambit.Authorizer) http.Handler {
	guard := ambithttp.Guard{Authorizer: authorizer, Identify: func(r *http.Request) ambit.Request {
		user, _, _ := r.BasicAuth() // this checks no password: a real application takes the user from its session
		return ambit.Request{Tenant: r.PathValue("tenant"), User: user}
	}}
	say := func(text string) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, text+"\n") })
	}
	mux := http.NewServeMux()
	mux.Handle("GET /{tenant}/reports", guard.Require("reports.read")(say("Here are the reports.")))
	mux.Handle("POST /{tenant}/reports", guard.Require("reports.write")(say("The report is saved.")))
	mux.Handle("GET /{tenant}/admin", guard.RequireRole("reports.admin")(say("Here are the settings.")))
	return mux
}

func connect(ctx context.Context) (ambit.Authorizer, error) {
	if os.Getenv("AMBIT_URL") == "" {
		return embedded.OpenFile(ctx, "access.yaml", reports)
	}
	client, err := ambit.Connect(os.Getenv("AMBIT_URL"), os.Getenv("AMBIT_KEY"))
	if err != nil {
		return nil, err
	}
	return client, client.Register(ctx, reports)
}

func main() {
	authorizer, err := connect(context.Background())
	if err != nil {
		log.Fatal(err)
	}
	server := &http.Server{Addr: "127.0.0.1:8091", Handler: routes(authorizer), ReadHeaderTimeout: 10 * time.Second}
	log.Print("serving http://", server.Addr)
	log.Fatal(server.ListenAndServe())
}
