package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"

	"example.com/ambit"
	"example.com/ambit/internal/testpg"
)

func measureServers(w *workload, post *running, pg *testpg.Server) {
	opaBinary := build("opa", "github.com/open-policy-agent/opa@v1.22.4")
	policy, data := filepath.Join(*dir, "bench.rego"), filepath.Join(*dir, "opa-data.json")
	check(errors.Join(os.WriteFile(policy, []byte(opaPolicy), 0o600), os.WriteFile(data, w.opaData(), 0o600)))
	address, stopOPA := serve(opaBinary, "run", "--server", "--addr", "ADDRESS",
		"--log-level", "error", "--skip-version-check", "--optimize-store-for-read-speed", policy, data)
	defer stopOPA()
	opa := w.overHTTP(address, "/v1/data/bench/allow", "none", "true", func(req ambit.Request) object {
		return object{"input": req}
	})
	w.agreeAt("the OPA server", 5000, opa)

	address, url, stopSpice := serveSpiceDB(pg)
	defer stopSpice()
	spice := w.fillSpiceDB(address)
	settle(url)
	w.agreeAt("SpiceDB", 2000, spice)

	rates := medians(5, w.rate(post.dial), w.rate(opa), w.rate(spice))
	perSecond("Checks over HTTP on PostgreSQL, against the OPA server", rates[0], rates[1], target{least: 3})
	perSecond("The same, against SpiceDB on PostgreSQL, fully consistent", rates[0], rates[2], target{least: 20})
	for i, name := range []string{"Ambit", "OPA", "SpiceDB"} {
		bars[1].add(name, rates[i])
	}
}

func serveSpiceDB(pg *testpg.Server) (address, url string, stop func()) {
	binary := build("spicedb", "github.com/authzed/spicedb/cmd/spicedb@v1.56.2")
	url = must(pg.NewDatabase(ctx))
	store := []string{
		"--datastore-engine", "postgres", "--datastore-conn-uri", url, "--log-level", "error", "--skip-release-check",
	}
	run(binary, append([]string{"datastore", "migrate", "head"}, store...)...)
	address, stop = serve(binary,
		append([]string{
			"serve", "--grpc-addr", "ADDRESS", "--grpc-preshared-key", "bench",
			"--metrics-enabled=false", "--telemetry-endpoint=",
		}, store...)...)
	return address, url, stop
}

func dialGRPC(address string) *grpc.ClientConn {
	return must(grpc.NewClient(address, grpc.WithTransportCredentials(insecure.NewCredentials())))
}

func asSpiceDBClient() context.Context {
	return metadata.AppendToOutgoingContext(ctx, "authorization", "Bearer bench")
}

var fullyConsistent = &v1.Consistency{Requirement: &v1.Consistency_FullyConsistent{FullyConsistent: true}}

var spiceName = strings.NewReplacer("@", "_", ".", "_")

func (t *tenant) spiceSubject(name string) *v1.SubjectReference {
	if strings.Contains(name, "@") {
		return &v1.SubjectReference{Object: &v1.ObjectReference{ObjectType: "user", ObjectId: spiceName.Replace(name)}}
	}
	return &v1.SubjectReference{Object: t.spiceObject("group", name), OptionalRelation: "member"}
}

func (t *tenant) spiceObject(kind, name string) *v1.ObjectReference {
	return &v1.ObjectReference{ObjectType: kind, ObjectId: t.slug + "_" + name}
}

// fillSpiceDB puts the roles in the schema, where each action is a union of relations, and asks over gRPC.
func (w *workload) fillSpiceDB(address string) dialer {
	conn, authorised := dialGRPC(address), asSpiceDBClient()
	defer conn.Close()
	schema := "definition user {}\ndefinition group {\nrelation member: user | group#member\n}\ndefinition project {\n"
	for role := range w.roles {
		schema += fmt.Sprintf("relation role_%s: user | group#member\n", role)
	}
	for _, action := range w.actions {
		union := "nil"
		if roles := w.rolesWith(action); len(roles) > 0 {
			union = "role_" + strings.Join(roles, " + role_")
		}
		schema += fmt.Sprintf("permission %s = %s\n", spiceName.Replace(action), union)
	}
	must(v1.NewSchemaServiceClient(conn).
		WriteSchema(authorised, &v1.WriteSchemaRequest{Schema: schema + "}"}, grpc.WaitForReady(true)))
	stream := must(v1.NewPermissionsServiceClient(conn).ImportBulkRelationships(authorised))
	for _, t := range w.all {
		var all []*v1.Relationship
		for _, who := range slices.Concat(t.groups, t.users) {
			for _, parent := range t.parents[who] {
				all = append(all, &v1.Relationship{
					Resource: t.spiceObject("group", parent),
					Relation: "member",
					Subject:  t.spiceSubject(who),
				})
			}
			for _, b := range t.bindings[who] {
				all = append(all, &v1.Relationship{
					Resource: t.spiceObject("project", b.Project),
					Relation: "role_" + b.Role,
					Subject:  t.spiceSubject(who),
				})
			}
		}
		check(stream.Send(&v1.ImportBulkRelationshipsRequest{Relationships: all}))
	}
	must(stream.CloseAndRecv())
	return func() (func(int) bool, func()) {
		conn := dialGRPC(address)
		permissions := v1.NewPermissionsServiceClient(conn)
		return func(i int) bool {
			req := &w.requests[i]
			t := &tenant{slug: req.Tenant}
			return must(permissions.CheckPermission(authorised, &v1.CheckPermissionRequest{
				Consistency: fullyConsistent,
				Resource:    t.spiceObject("project", req.Project),
				Permission:  spiceName.Replace(req.Action),
				Subject:     t.spiceSubject(req.User),
			})).GetPermissionship() == v1.CheckPermissionResponse_PERMISSIONSHIP_HAS_PERMISSION
		}, func() { check(conn.Close()) }
	}
}
