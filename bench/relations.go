package main

import (
	"errors"
	"io"
	"iter"
	"slices"
	"strings"
	"sync"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	fga "github.com/openfga/api/proto/openfga/v1"
	"google.golang.org/grpc"

	"example.com/ambit"
	"example.com/ambit/internal/testpg"
)

// This file puts Drive into OpenFGA and SpiceDB, as the Google Drive example of each would have it: groups that
// nest, an editor who is a viewer too, and a parent to inherit from. A restricted folder is given no parent,
// which is the cheapest way for them to say it.

// An entity is a type and an id.
type entity struct{ kind, id string }

func (e entity) String() string { return e.kind + ":" + e.id }

func resourceEntity(name string) entity {
	kind, id, _ := strings.Cut(name, "/")
	return entity{kind, id}
}

func principalEntity(name string) entity {
	if user, _, isUser := strings.Cut(name, "@"); isUser {
		return entity{"user", user}
	}
	return entity{"group", name}
}

type relationship struct {
	object   entity
	relation string
	subject  entity
}

// relationships has every document's parent, since a list can hold only what the store knows of.
func (d *drive) relationships() iter.Seq[[]relationship] {
	var all []relationship
	for _, who := range slices.Concat(d.groups, d.users) {
		for _, group := range d.parents[who] {
			all = append(all, relationship{principalEntity(group), "member", principalEntity(who)})
		}
	}
	for _, folder := range d.folders {
		if placed := d.stored[folder]; placed.Parent != "" && !placed.Restricted {
			all = append(all, relationship{resourceEntity(folder), "parent", resourceEntity(placed.Parent)})
		}
	}
	for number := range d.documents {
		name, folder := d.document(number)
		all = append(all, relationship{resourceEntity(name), "parent", resourceEntity(folder)})
	}
	for _, s := range d.shares {
		role := strings.TrimPrefix(s.Role, "docs.")
		all = append(all, relationship{resourceEntity(s.Resource), role, principalEntity(s.User + s.Group)})
	}
	return slices.Chunk(all, 2000)
}

// idsFrom reads a stream to its end.
func idsFrom[Item any](stream interface{ Recv() (Item, error) }, id func(Item) string) (ids []any) {
	for {
		item, err := stream.Recv()
		if errors.Is(err, io.EOF) {
			return ids
		}
		check(err)
		ids = append(ids, id(item))
	}
}

const spiceDrive = `
definition user {}
definition group {
	relation member: user | group#member
}
definition folder {` + spiceShared + `}
definition doc {` + spiceShared + `}`

const spiceShared = `
	relation parent: folder
	relation editor: user | group#member
	relation viewer: user | group#member
	permission write = editor + parent->write
	permission read = viewer + editor + parent->read
`

func spiceObject(e entity) *v1.ObjectReference {
	return &v1.ObjectReference{ObjectType: e.kind, ObjectId: e.id}
}

func spiceSubject(e entity) *v1.SubjectReference {
	subject := &v1.SubjectReference{Object: spiceObject(e)}
	if e.kind == "group" {
		subject.OptionalRelation = "member"
	}
	return subject
}

func (d *drive) onSpiceDB(w *workload, pg *testpg.Server) (contestant, func()) {
	address, url, stop := serveSpiceDB(pg)
	conn, authorised := dialGRPC(address), asSpiceDBClient()
	permissions := v1.NewPermissionsServiceClient(conn)
	must(v1.NewSchemaServiceClient(conn).
		WriteSchema(authorised, &v1.WriteSchemaRequest{Schema: spiceDrive}, grpc.WaitForReady(true)))
	for some := range d.relationships() {
		stream := must(permissions.ImportBulkRelationships(authorised)) // it gives up on one that takes 30 seconds
		batch := new(v1.ImportBulkRelationshipsRequest)
		for _, r := range some {
			batch.Relationships = append(batch.Relationships,
				&v1.Relationship{Resource: spiceObject(r.object), Relation: r.relation, Subject: spiceSubject(r.subject)})
		}
		check(stream.Send(batch))
		must(stream.CloseAndRecv())
	}
	settle(url)
	dial := func() (func(int) bool, func()) {
		conn := dialGRPC(address)
		return func(i int) bool {
			return must(v1.NewPermissionsServiceClient(conn).CheckPermission(authorised, &v1.CheckPermissionRequest{
				Consistency: fullyConsistent,
				Resource:    spiceObject(resourceEntity(w.requests[i].Resource)),
				Permission:  strings.TrimPrefix(w.requests[i].Action, "doc."),
				Subject:     spiceSubject(principalEntity(w.requests[i].User)),
			})).GetPermissionship() == v1.CheckPermissionResponse_PERMISSIONSHIP_HAS_PERMISSION
		}, func() { check(conn.Close()) }
	}
	filter := func(user string) ambit.Filter {
		return wholeList(idsFrom(must(permissions.LookupResources(authorised, &v1.LookupResourcesRequest{
			Consistency:        fullyConsistent,
			ResourceObjectType: "doc",
			Permission:         "read",
			Subject:            spiceSubject(principalEntity(user)),
		})), (*v1.LookupResourcesResponse).GetResourceObjectId))
	}
	return contestant{"SpiceDB", dial, filter}, func() { check(conn.Close()); stop() }
}

// fgaDrive is this model, for both folder and doc:
//
//	define parent: [folder]
//	define editor: [user, group#member] or editor from parent
//	define viewer: [user, group#member] or editor or viewer from parent
func fgaDrive() []*fga.TypeDefinition {
	direct := &fga.Userset{Userset: &fga.Userset_This{This: &fga.DirectUserset{}}}
	editor := &fga.Userset{Userset: &fga.Userset_ComputedUserset{ComputedUserset: &fga.ObjectRelation{Relation: "editor"}}}
	inherited := func(relation string, own ...*fga.Userset) *fga.Userset {
		fromParent := &fga.Userset{Userset: &fga.Userset_TupleToUserset{TupleToUserset: &fga.TupleToUserset{
			Tupleset:        &fga.ObjectRelation{Relation: "parent"},
			ComputedUserset: &fga.ObjectRelation{Relation: relation},
		}}}
		return &fga.Userset{Userset: &fga.Userset_Union{Union: &fga.Usersets{Child: append(own, fromParent)}}}
	}
	people := &fga.RelationMetadata{DirectlyRelatedUserTypes: []*fga.RelationReference{
		{Type: "user"},
		{Type: "group", RelationOrWildcard: &fga.RelationReference_Relation{Relation: "member"}},
	}}
	folders := &fga.RelationMetadata{DirectlyRelatedUserTypes: []*fga.RelationReference{{Type: "folder"}}}
	types := []*fga.TypeDefinition{{Type: "user"}, {
		Type:      "group",
		Relations: map[string]*fga.Userset{"member": direct},
		Metadata:  &fga.Metadata{Relations: map[string]*fga.RelationMetadata{"member": people}},
	}}
	for _, kind := range []string{"folder", "doc"} {
		types = append(types, &fga.TypeDefinition{
			Type: kind,
			Relations: map[string]*fga.Userset{
				"parent": direct, "editor": inherited("editor", direct), "viewer": inherited("viewer", direct, editor),
			},
			Metadata: &fga.Metadata{Relations: map[string]*fga.RelationMetadata{
				"parent": folders, "editor": people, "viewer": people,
			}},
		})
	}
	return types
}

func serveOpenFGA(pg *testpg.Server) (address, url string, stop func()) {
	binary := build("openfga", "github.com/openfga/openfga/cmd/openfga@v1.23.0")
	url = must(pg.NewDatabase(ctx))
	store := []string{"--datastore-engine", "postgres", "--datastore-uri", url, "--log-level", "error"}
	run(binary, append([]string{"migrate"}, store...)...)
	// By default it would cut a list short after three seconds.
	address, stop = serve(binary, append([]string{
		"run", "--grpc-addr", "ADDRESS", "--http-enabled=false", "--playground-enabled=false", "--metrics-enabled=false",
		"--listObjects-deadline", "10m", "--request-timeout", "10m", "--max-tuples-per-write", "2000",
		"--datastore-max-open-conns", "30", "--datastore-max-idle-conns", "30",
	}, store...)...)
	return address, url, stop
}

func (d *drive) onOpenFGA(w *workload, pg *testpg.Server) (contestant, func()) {
	address, url, stop := serveOpenFGA(pg)
	conn := dialGRPC(address)
	client := fga.NewOpenFGAServiceClient(conn)
	store := must(client.CreateStore(ctx, &fga.CreateStoreRequest{Name: "drive"}, grpc.WaitForReady(true))).GetId()
	model := must(client.WriteAuthorizationModel(ctx, &fga.WriteAuthorizationModelRequest{
		StoreId: store, SchemaVersion: "1.1", TypeDefinitions: fgaDrive(),
	})).GetAuthorizationModelId()
	var writers sync.WaitGroup
	batches := make(chan []relationship)
	for range 2 {
		writers.Go(func() {
			for some := range batches {
				must(client.Write(ctx, &fga.WriteRequest{StoreId: store, AuthorizationModelId: model, Writes: fgaWrites(some)}))
			}
		})
	}
	for some := range d.relationships() {
		batches <- some
	}
	close(batches)
	writers.Wait()
	settle(url)
	dial := func() (func(int) bool, func()) {
		conn := dialGRPC(address)
		return func(i int) bool {
			return must(fga.NewOpenFGAServiceClient(conn).Check(ctx, &fga.CheckRequest{
				StoreId: store, AuthorizationModelId: model, Consistency: fga.ConsistencyPreference_HIGHER_CONSISTENCY,
				TupleKey: &fga.CheckRequestTupleKey{
					User:     principalEntity(w.requests[i].User).String(),
					Relation: map[string]string{"doc.read": "viewer", "doc.write": "editor"}[w.requests[i].Action],
					Object:   resourceEntity(w.requests[i].Resource).String(),
				},
			})).GetAllowed()
		}, func() { check(conn.Close()) }
	}
	filter := func(user string) ambit.Filter {
		return wholeList(idsFrom(must(client.StreamedListObjects(ctx, &fga.StreamedListObjectsRequest{
			StoreId: store, AuthorizationModelId: model, Consistency: fga.ConsistencyPreference_HIGHER_CONSISTENCY,
			Type: "doc", Relation: "viewer", User: principalEntity(user).String(),
		})), func(item *fga.StreamedListObjectsResponse) string {
			return strings.TrimPrefix(item.GetObject(), "doc:")
		}))
	}
	return contestant{"OpenFGA", dial, filter}, func() { check(conn.Close()); stop() }
}

func fgaWrites(some []relationship) *fga.WriteRequestWrites {
	writes := new(fga.WriteRequestWrites)
	for _, r := range some {
		user := r.subject.String()
		if r.subject.kind == "group" {
			user += "#member"
		}
		writes.TupleKeys = append(writes.TupleKeys, &fga.TupleKey{User: user, Relation: r.relation, Object: r.object.String()})
	}
	return writes
}
