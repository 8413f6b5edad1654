// Package reconcile brings the records into line with a file or a sheet, and writes them out as a file.
// It works through the service's edits, so it has no authority and no way to the store of its own.
package reconcile

import (
	"context"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/accessfile"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/service"
)

// Apply makes the store agree with a file, all or nothing. faults are those that reading it found.
func Apply(
	ctx context.Context, s *service.Service, call service.Call, file *accessfile.File, faults []model.Place,
) (*spec.Outcome, error) {
	if file == nil {
		return nil, model.FileError(model.CodeInvalid, faults)
	}
	return s.EditByFile(ctx, call, file, faults, func(e *service.Edit) { applyFile(e, file) })
}

// FromFile returns a service that answers questions about a file, with no database.
func FromFile(
	ctx context.Context, file *accessfile.File, faults []model.Place, options service.Options,
) (*service.Service, error) {
	if file == nil {
		return nil, model.FileError(model.CodeInvalid, faults)
	}
	return service.InMemory(ctx, options, file, faults, func(e *service.Edit) { applyFile(e, file) })
}

// An applier brings one tenant, or the platform, into line with its part of a file.
type applier struct {
	*service.Edit
	// listed holds the members that the file names, by key; it is nil on the platform.
	listed map[string]bool
	// kept holds the records that the file accounts for.
	kept map[model.ID]bool
	// spared holds the resources that it no longer has, but that stay for what others made.
	spared map[model.ID]bool
	// refused names the resources that it has but could not store, whose shares would only repeat the fault.
	refused map[string]bool
}

func newApplier(e *service.Edit) *applier {
	return &applier{Edit: e, kept: map[model.ID]bool{}, spared: map[model.ID]bool{}, refused: map[string]bool{}}
}

func applyFile(e *service.Edit, file *accessfile.File) {
	platform := newApplier(e)
	platform.catalog(file)
	if file.Platform != nil {
		platform.platform(file)
	}
	tenants := make([]*model.Tenant, len(file.Tenants))
	for i := range file.Tenants {
		entry := &file.Tenants[i]
		e.Step(entry.Line, func() {
			entry.Value.Slug = entry.Name
			if tenant := service.Tenants.Put(e, "", e.Index().Tenant(entry.Name), &entry.Value.Tenant); e.OK() {
				tenants[i] = tenant
			}
		})
	}
	e.Index().Settle()
	for i, tenant := range tenants {
		if tenant != nil {
			e.InTenant(tenant, func(inner *service.Edit) { newApplier(inner).tenant(&file.Tenants[i]) })
		}
	}
	platform.dropModuleRoles(file)
	platform.dropPlans(file)
}

// forEach runs a step for each entry.
func forEach[T any](a *applier, entries []accessfile.Entry[T], step func(name string, in *T)) {
	for i := range entries {
		a.Step(entries[i].Line, func() { step(entries[i].Name, &entries[i].Value) })
	}
}

// keep notes that the file accounts for a record, and refuses a second mention.
func (a *applier) keep(record model.Record) {
	if a.OK() {
		a.InvalidIf(a.kept[record.Header().ID], "",
			"the %s %s is written twice", record.Noun().Words(), service.NameOf(a.Index(), record))
		a.kept[record.Header().ID] = true
	}
}

// drop removes the records of an earlier apply that fail a test.
func drop[T any, R model.Pointer[T]](a *applier, stays func(R) bool, remove func(*service.Edit, R)) {
	for _, record := range engine.Where(a.Index(), func(r R) bool {
		return r.Header().Origin == model.OriginFile && !stays(r)
	}) {
		a.Step(service.NoLine, func() { remove(a.Edit, record) })
	}
}

func dropUnkept[T any, R model.Pointer[T]](a *applier, remove func(*service.Edit, R)) {
	// A record whose entry was refused is not kept, and must not bring more faults.
	if !a.HasFaults() {
		drop(a, func(r R) bool { return a.kept[r.Header().ID] }, remove)
	}
}

func namesOf[T any](entries accessfile.Named[T], key func(string) string) map[string]bool {
	names := make(map[string]bool, len(entries))
	for _, entry := range entries {
		names[key(entry.Name)] = true
	}
	return names
}

func asWritten(name string) string { return name }

// othersNeed reports, with a note, whether something that no file made rests on a record.
func othersNeed[R model.Record](a *applier, record model.Record, dependents ...R) bool {
	for _, dependent := range dependents {
		if dependent.Header().Origin != model.OriginFile {
			a.Note("the %s %s is no longer in the file, but stays for the %s %s", record.Noun().Words(),
				service.NameOf(a.Index(), record), dependent.Noun().Words(), service.NameOf(a.Index(), dependent))
			return true
		}
	}
	return false
}
