package service

import (
	"slices"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
)

// Types say what may contain a resource. They are written on the platform, and read there or in any tenant.
var Types = &Noun[spec.ResourceType, *model.ResourceType]{
	mayRead: func(g *Gate, q *Query, _ *model.ResourceType) { Roles.mayRead(g, q, nil) },
	find: func(g *Gate, ref Ref) *model.ResourceType {
		if found := peek[model.ResourceType](g.View.Platform, ref.Name); found != nil {
			return found
		}
		g.missing(model.NounType, "name", ref.Name, g.View.Platform.Keys(model.NounType))
		return new(model.ResourceType)
	},
	all: func(g *Gate, _ *Query) []*model.ResourceType {
		return engine.SortByKey(engine.All[model.ResourceType](g.View.Platform))
	},
	Describe: func(_ *Gate, t *model.ResourceType) spec.ResourceType {
		return spec.ResourceType{Name: t.Name, Parents: slices.Clone(t.Parents)}
	},
	mayWrite: func(g *Gate, _ string, _ *model.ResourceType, in *spec.ResourceType) {
		if in == nil || !g.call.has(model.PowerRegister) {
			g.RequireAction(model.ActPlatformAdmin)
		}
	},
	Put:  putType,
	Drop: removeAlone[*model.ResourceType],
}

func putType(e *Edit, _ string, old *model.ResourceType, in *spec.ResourceType) *model.ResourceType {
	e.Refuse(model.CheckTypeName("name", in.Name))
	e.InvalidIf(old != nil && old.Name != in.Name, "name", "a type's name never changes")
	for _, parent := range in.Parents {
		e.Refuse(model.CheckTypeName("parents", parent))
	}
	next := Revise(e, old)
	next.Name, next.Parents = in.Name, model.SortedSet(in.Parents)
	e.Save(old, next)
	return next
}

// keepTreesTyped refuses to take a parent off a type while some tenant's resources are nested that way.
// It runs on the platform's edit, last, since a file may move those resources too.
func (e *Edit) keepTreesTyped() {
	narrowed := slices.ContainsFunc(e.draft.steps, func(s step) bool {
		before, is := s.change.Before.(*model.ResourceType)
		return is && slices.ContainsFunc(before.Parents, func(parent string) bool {
			return !e.Index().Nests(before.Name, parent)
		})
	})
	if !narrowed {
		return
	}
	for _, inner := range e.everyChain()[1:] {
		for record := range inner.Index().Each(model.NounResource) {
			if r := record.(*model.Resource); r.Parent != "" && !e.Index().Nests(r.Name, r.Parent) {
				// A key that registers modules reads nothing of any tenant.
				e.RefuseIf(!e.allows(model.ActPlatformAdmin), model.CodeConflict, "parents",
					"some resource of the type %s is inside one of the type %s: move or remove it first",
					model.TypeOf(r.Name), model.TypeOf(r.Parent))
				e.RefuseIf(true, model.CodeConflict, "parents",
					"%s is inside %s in the tenant %s: move or remove it first", r.Name, r.Parent, inner.View.Slug())
				return
			}
		}
	}
}
