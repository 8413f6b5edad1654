package authority

import (
	"slices"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
)

// keepers are those who restrict, move and remove a resource, beside an application that provisions.
func keepers(resource string) []Need {
	return []Need{InTenant(model.ActPolicyWrite), OnResource(model.ActManage, resource)}
}

func resourceKeeper(t *trial, c change) *model.Error {
	if t.onPlatform() {
		return platformAdmin(t, c) // it is a server of the catalog
	}
	if t.Has(model.PowerProvision) {
		return nil
	}
	return t.Require(keepers(c.Before.Key())...)
}

// moveResource judges the place that a resource comes to have.
func (t *trial) moveResource(c change) *model.Error {
	before, after := sides[model.Resource](c)
	writesPolicy := InTenant(model.ActPolicyWrite)
	if c.After == nil || t.Has(model.PowerProvision) || t.Allows(writesPolicy) {
		return nil
	}
	var because string
	switch {
	case t.before.Home().ProjectOf(after.Name) != t.after.Home().ProjectOf(after.Name):
		because = "this changes which project " + after.Name + " is in"
	case c.Before == nil && (after.Parent != "" || after.Restricted):
		because = "this says what " + after.Name + " inherits"
	case before.Parent != after.Parent && after.Parent != "":
		return t.Require(OnResource(model.ActShare, after.Parent), OnResource(model.ActManage, after.Parent))
	default:
		return nil
	}
	objection := t.Require(writesPolicy)
	objection.Message += ", which is needed because " + because
	return objection
}

// gainByInheriting keeps a resource's passing keeper from putting it under a lasting binding of their own.
// A resource that is removed counts as a leaf of the parent that it had, and its own leaves as having no ancestors.
func gainByInheriting(t *trial, before, after *model.Resource) *model.Error {
	if before == nil || t.Has(model.PowerProvision) {
		return nil
	}
	if after != nil && before.Parent == after.Parent && before.Restricted == after.Restricted &&
		before.ProjectID == after.ProjectID {
		return nil
	}
	return t.eachLive(t.after, t.inherited(before, after), func(b *model.Binding, role *engine.Role) *model.Error {
		if !b.Share && !t.worksOnResources(role) {
			return nil
		}
		terms := t.termsToOutlast(b.Terms, false, t.reached(b))
		return t.mustOutlast(terms, "you "+b.RoleKey+" on "+before.Name, keepers(before.Name)...)
	})
}

// inherited lists the bindings that come to cover a resource: all on its new ancestors, and the caller's wider ones.
func (t *trial) inherited(before, after *model.Resource) (bindings []*model.Binding) {
	ix, start := t.after.Home(), before.Name
	if after == nil {
		start = before.Parent
	}
	had, wasRestricted := t.before.Home().Chain(before.Name)
	has, isRestricted := ix.Chain(start)
	if after == nil && !before.Restricted {
		has, isRestricted = nil, wasRestricted // it stays under all that it was under
	}
	for _, name := range has {
		if !slices.Contains(had, name) {
			bindings = append(bindings, ix.BindingsOn(name)...)
		}
	}
	was, is := t.before.Home().ProjectOf(before.Name), ix.ProjectOf(before.Name)
	if after == nil {
		is = was
		isRestricted = isRestricted && !t.canContain(before.Name)
	}
	opened := !isRestricted && (wasRestricted || was != is)
	if !opened && was == is {
		return bindings
	}
	comesToCover := func(b *model.Binding) bool {
		if b.Resource == "" {
			return opened
		}
		return was != is && slices.Contains(ix.Lineage(b.Resource), before.Name)
	}
	for actor := range t.actorsControlled() {
		for _, b := range ix.BindingsAbove(actor) {
			if (b.ProjectID.IsZero() || b.ProjectID == is) && comesToCover(b) {
				bindings = append(bindings, b)
			}
		}
	}
	return bindings
}

// canContain reports whether requests may name a resource as a parent.
func (t *trial) canContain(resource string) bool {
	return slices.ContainsFunc(engine.All[model.ResourceType](t.before.Platform), func(kind *model.ResourceType) bool {
		return kind.Lists(model.TypeOf(resource))
	})
}

// worksOnResources reports whether a role holds anything that a share could give.
func (t *trial) worksOnResources(role *engine.Role) bool {
	return slices.ContainsFunc(role.Permissions(0), func(p model.Permission) bool {
		return p.Action != model.ActProjectRead && t.after.Platform.Action(p.Action).FitsTier(model.TierResource)
	})
}
