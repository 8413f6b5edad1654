package scim

import (
	"cmp"
	"maps"
	"net/http"
	"slices"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/inbound/web"
	"example.com/ambit/internal/service"
)

// A kind is what differs between users and groups.
type kind struct {
	name   string
	noun   model.Noun
	schema *attribute
	size   web.Size
	// find gives the records that could have these values, in order: with none, all.
	find func(d service.Directory, pinned document) []model.Record
	// describe may leave out a costly attribute that is not wanted.
	describe func(r *request, d service.Directory, record model.Record, wanted func(string) bool) document
	// put and patch take a nil record for a new one.
	put   func(p service.Provisioner, old model.Record, in document) (model.Record, error)
	patch func(p service.Provisioner, old model.Record, operations []operation) error
	drop  func(p service.Provisioner, old model.Record)
}

func (k *kind) one(d service.Directory, id string) (model.Record, error) {
	if found := k.find(d, document{"id": id}); len(found) == 1 {
		return found[0], nil
	}
	return nil, model.Errorf(model.CodeNotFound, "there is no %s %q", k.name, model.Clip(id))
}

// documents describes records whole, with their meta.
func (k *kind) documents(
	r *request, d service.Directory, records []model.Record, wanted func(string) bool,
) ([]document, error) {
	documents := make([]document, 0, len(records))
	for chunk := range slices.Chunk(records, 1000) {
		ids := make([]model.ID, len(chunk))
		for i, record := range chunk {
			ids[i] = record.Header().ID
		}
		var trails map[model.ID]model.Trail
		if wanted("meta") {
			var err error
			trails, err = d.Trails(k.noun, ids)
			if err != nil {
				return nil, err
			}
		}
		for i, record := range chunk {
			doc, trail := k.describe(r, d, record, wanted), trails[ids[i]]
			maps.DeleteFunc(doc, func(_ string, value any) bool { return value == "" })
			doc["id"], doc["meta"] = ids[i].String(), document{
				"resourceType": k.name,
				"location":     r.location(k, ids[i]),
				"created":      trail.CreatedAt.String(),
				"lastModified": cmp.Or(trail.UpdatedAt, trail.CreatedAt).String(),
			}
			documents = append(documents, doc)
		}
	}
	return documents, nil
}

func (r *request) location(k *kind, id model.ID) string {
	return r.base + "/" + k.name + "s/" + id.String()
}

func (k *kind) show(r *request, id string, status int) (reply, error) {
	shape := k.shapeOf(r.parameters())
	return read(r, func(d service.Directory) (reply, error) {
		record, err := k.one(d, id)
		if err != nil {
			return reply{}, err
		}
		documents, err := k.documents(r, d, []model.Record{record}, shape.wants)
		if err != nil {
			return reply{}, err
		}
		r.w.Header().Set("Location", r.location(k, record.Header().ID))
		return reply{status, shape.cut(documents[0])}, nil
	})
}

func (k *kind) get(r *request) (reply, error) { return k.show(r, r.raw.PathValue("id"), http.StatusOK) }

// cleanResource cleans one that is about to be stored.
func (a *attribute) cleanResource(in document) (document, error) {
	cleaned, err := a.cleanFields(in)
	fields, _ := cleaned.(document)
	if required := a.Sub[0].Name; err == nil && fields[required] == nil {
		err = bad(invalidValue, "%s is required", required)
	}
	return fields, err
}

func (k *kind) create(r *request) (reply, error) { return k.store(r, "", http.StatusCreated) }
func (k *kind) replace(r *request) (reply, error) {
	return k.store(r, r.raw.PathValue("id"), http.StatusOK)
}

func (k *kind) store(r *request, id string, status int) (reply, error) {
	in, err := r.body(k.size)
	if err != nil {
		return reply{}, err
	}
	var record model.Record
	err = r.provision(func(p service.Provisioner) (err error) {
		var old model.Record
		if id != "" {
			old, err = k.one(p.Directory, id)
		}
		if err == nil {
			record, err = k.put(p, old, in)
		}
		return err
	})
	if err != nil {
		return reply{}, err
	}
	return k.show(r, record.Header().ID.String(), status)
}

func (k *kind) change(r *request, do func(service.Provisioner, model.Record) error) error {
	return r.provision(func(p service.Provisioner) error {
		old, err := k.one(p.Directory, r.raw.PathValue("id"))
		if err != nil {
			return err
		}
		return do(p, old)
	})
}

func (k *kind) modify(r *request) (reply, error) {
	message, err := r.body(k.size)
	if err != nil {
		return reply{}, err
	}
	operations, err := parsePatch(k.schema, message)
	if err == nil {
		err = k.change(r, func(p service.Provisioner, old model.Record) error {
			if operations == nil { // applying them may change their values, so another attempt needs its own
				operations, _ = parsePatch(k.schema, message)
			}
			defer func() { operations = nil }()
			return k.patch(p, old, operations)
		})
	}
	if query := r.raw.URL.Query(); err != nil ||
		k.noun == model.NounGroup && !query.Has("attributes") && !query.Has("excludedAttributes") {
		return reply{}, err // a group's answer would cost as much as its members
	}
	return k.get(r)
}

func (k *kind) remove(r *request) (reply, error) {
	return reply{}, k.change(r, func(p service.Provisioner, old model.Record) error {
		k.drop(p, old)
		return nil
	})
}

// records leaves out those that are nil.
func records[T any, R model.Pointer[T]](found ...R) (list []model.Record) {
	for _, record := range found {
		if record != nil {
			list = append(list, record)
		}
	}
	return list
}

func idOf(value any) model.ID {
	id, _ := model.ParseID(textOf(value))
	return id
}
