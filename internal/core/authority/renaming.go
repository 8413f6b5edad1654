package authority

import (
	"slices"

	"example.com/ambit/internal/core/model"
)

// renaming is a name that requests use coming to mean another record, or another place.
// Only its own provider, or an errand, renames a user, which the tables see to.
func renaming(t *trial, c change) *model.Error {
	switch c.Record().(type) {
	case *model.Project:
		return t.takeSlug(c, InTenant(model.ActGrantAny))
	case *model.Tenant:
		if isRenamed(c) {
			return t.takeSlug(c, InTenant(model.ActPlatformAdmin))
		}
	case *model.Resource:
		return t.moveResource(c)
	case *model.Group:
		return t.freeGroupsSlug(c)
	}
	return nil
}

// takeSlug lets anyone who makes such records use a slug for the first time. Giving a record another
// needs more, and giving it one that meant something else needs that for good.
func (t *trial) takeSlug(c change, need Need) *model.Error {
	if c.After == nil || c.Before != nil && !isRenamed(c) {
		return nil
	}
	ix, noun, slug := t.before.Home(), c.After.Noun(), c.After.Key()
	var objection *model.Error
	if ix.Keyed(noun, slug) != nil || ix.TombstoneOf(c.After) != nil {
		if !t.AllowsThroughout(lasting, need) {
			const format = "requests may still use %q for the %s that had it, so taking that slug needs %s, " +
				"free of expiry and conditions"
			objection = model.Forbidden(model.CodeCeiling, format, slug, noun.Words(), need.Action)
		}
	} else if c.Before != nil && !t.Allows(need) {
		const format = "requests name a %s by its slug, so changing that needs %s; its name is free to change"
		objection = model.Forbidden(model.CodeCeiling, format, noun.Words(), need.Action)
	}
	if objection != nil {
		objection.Missing, objection.Field = []string{need.Action}, "slug"
	}
	return objection
}

// freeGroupsSlug asks for the roles of a group that a file names. The next apply
// gives them to whichever group has the slug by then, and so to its members.
func (t *trial) freeGroupsSlug(c change) *model.Error {
	if !isRenamed(c) {
		return nil
	}
	group := c.Before.(*model.Group)
	ix, holder := t.before.Home(), model.Principal{GroupID: group.ID}
	byFile := func(b *model.Binding) bool { return b.Origin == model.OriginFile }
	bindings := ix.BindingsAbove(holder)
	for share := range ix.SharesAbove(holder) {
		if byFile(share) {
			bindings = append(bindings, share)
		}
	}
	if group.Origin != model.OriginFile && !slices.ContainsFunc(bindings, byFile) {
		return nil
	}
	objection := t.passOnAll(bindings, 0, t.Principal(), InTenant(model.ActGroupWrite))
	if objection != nil {
		objection.Message = "a file gives roles to whichever group is " + group.Slug + ", and " + objection.Message
		objection.Field = "slug"
	}
	return objection
}
