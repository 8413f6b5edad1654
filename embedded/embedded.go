// Package embedded runs Ambit's engine inside an application, on an access file or
// on a database. It has the same methods as the client, and checks no credential.
package embedded

import (
	"cmp"
	"context"
	"os"
	"slices"
	"sync"
	"sync/atomic"

	"example.com/ambit"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/accessfile"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/service"
	"example.com/ambit/internal/service/reconcile"
)

// An Engine is an [ambit.Authorizer], an [ambit.Filterer] and an [ambit.Sharer]. It is safe for concurrent use.
type Engine struct {
	service atomic.Pointer[service.Service]

	// A file's engine is built again, from these, when a module is registered.
	mu      sync.Mutex
	name    string
	text    packedText
	modules []ambit.Module
}

var operator = service.Call{Caller: service.Operator("embedded")}

// OpenDB opens a SQLite file, which it makes if need be, or a postgres:// URL.
// Each check sees every write that has returned, whoever made it.
func OpenDB(ctx context.Context, location string) (*Engine, error) {
	svc, err := service.Open(ctx, location, true, service.Options{})
	if err != nil {
		return nil, err
	}
	e := new(Engine)
	e.service.Store(svc)
	return e, nil
}

// OpenFile reads an access file once. The file may use the actions, types and roles of the modules.
func OpenFile(ctx context.Context, path string, modules ...ambit.Module) (*Engine, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	e := &Engine{name: path, text: pack(text)}
	if err := e.build(ctx, text, modules); err != nil {
		return nil, err
	}
	return e, nil
}

func (e *Engine) build(ctx context.Context, text []byte, modules []ambit.Module) error {
	file, faults := accessfile.Parse(e.name, text, accessfile.Limits{})
	if file != nil && len(modules) > 0 {
		file.Catalog = cmp.Or(file.Catalog, new(accessfile.Catalog))
		for _, module := range modules {
			declared := specOf(module)
			for _, action := range declared.Actions {
				for _, written := range file.Catalog.Actions {
					if written.Name == action.Name {
						action.KeepFlags(written.Value)
					}
				}
				file.Catalog.Actions = with(file.Catalog.Actions, action.Name, action)
			}
			for _, kind := range declared.Types {
				for _, written := range file.Catalog.Types {
					if written.Name == kind.Name {
						kind.Parents = slices.Concat(kind.Parents, written.Value.Parents)
					}
				}
				file.Catalog.Types = with(file.Catalog.Types, kind.Name, kind)
			}
			for _, role := range declared.Roles {
				file.Catalog.Roles = with(file.Catalog.Roles, role.Key, accessfile.Role{Role: role})
			}
		}
	}
	svc, err := reconcile.FromFile(ctx, file, faults, service.Options{})
	if err == nil {
		e.modules = modules
		e.service.Store(svc)
	}
	return public(err)
}

func with[T any](entries accessfile.Named[T], name string, value T) accessfile.Named[T] {
	return append(slices.DeleteFunc(entries, func(e accessfile.Entry[T]) bool { return e.Name == name }),
		accessfile.Entry[T]{Name: name, Value: value})
}

func specOf(module ambit.Module) spec.Module {
	out, _ := convert[spec.Module](module) // it holds only text and booleans
	return out
}

func public(err error) error {
	if refused := model.AsError(err); refused != nil {
		return &ambit.Error{Code: ambit.Code(refused.Code), Detail: refused.Message}
	}
	return err
}

// Check answers one request, as of its At if that is set.
func (e *Engine) Check(ctx context.Context, request ambit.Request) (ambit.Decision, error) {
	if request.At == nil {
		call := operator
		decision, err := e.service.Load().Check(ctx, &call, &request)
		return decision, public(err)
	}
	decision, err := e.service.Load().CheckAt(ctx, operator, request)
	if err != nil {
		return ambit.Decision{}, public(err)
	}
	return *decision, nil
}

// CheckAll answers up to 1,000 requests, in order.
func (e *Engine) CheckAll(ctx context.Context, requests []ambit.Request) ([]ambit.Decision, error) {
	decisions, err := e.service.Load().CheckAll(ctx, new(operator), requests)
	return decisions, public(err)
}

// Filter returns the condition on the rows of one type of resource. Only a file's engine takes a request with At.
func (e *Engine) Filter(ctx context.Context, request ambit.Request, resourceType string) (ambit.Filter, error) {
	filter, err := e.service.Load().Filter(ctx, new(operator), spec.FilterRequest{Request: request, Type: resourceType})
	return filter, public(err)
}

// Register writes to a database. For a file it lasts as long as the Engine.
func (e *Engine) Register(ctx context.Context, module ambit.Module) error {
	if e.name == "" {
		_, err := e.service.Load().Register(ctx, operator, specOf(module))
		return public(err)
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	text, err := e.text.unpack()
	if err != nil {
		return err
	}
	return e.build(ctx, text, append(slices.Clone(e.modules), module))
}

// Close flushes the decision log, and closes the database.
func (e *Engine) Close() error { return e.service.Load().Close() }
