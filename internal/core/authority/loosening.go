package authority

import (
	"slices"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/expr"
	"example.com/ambit/internal/core/model"
)

// loosening is a change to a rule, a value, or what a decision reads. It needs tenant.policy.write,
// whichever way it goes, since nobody can tell in general which way an expression will take it.
func loosening(t *trial, c change) *model.Error {
	what := t.policyChangedBy(c)
	if what == "" {
		return nil
	}
	objection := t.Require(InTenant(model.ActPolicyWrite))
	if objection != nil {
		objection.Message += ", which is needed because " + what
	}
	return objection
}

// policyChangedBy says how a change touches policy, or nothing if it does not.
func (t *trial) policyChangedBy(c change) string {
	switch r := c.Record().(type) {
	case *model.Rule:
		return "this changes the rule " + r.Slug
	case *model.Value:
		return "this changes the policy value " + r.Name
	case *model.Resource:
		return t.resourcePolicy(sides[model.Resource](c))
	case *model.Member:
		return t.memberPolicy(c)
	case *model.Account:
		return t.accountPolicy(c)
	case *model.Group:
		return t.groupPolicy(c)
	case *model.GroupMember:
		// Offboarding takes everything from someone, so it loosens nothing.
		if c.After != nil || !t.hasLeft(r.Principal) || !r.GroupID.IsZero() {
			return t.groupsRead(r.ParentID)
		}
	case *model.Project:
		if isRenamed(c) && t.isRead(func(r *expr.Reads) bool { return r.Project }) {
			return "an expression reads the project's slug"
		}
	}
	return ""
}

// sides returns a change's records, with a blank one for a side that has none.
func sides[T any, R model.Pointer[T]](c change) (before, after R) {
	before, _ = c.Before.(R)
	after, _ = c.After.(R)
	return newest(new(T), before), newest(new(T), after)
}

func isRenamed(c change) bool {
	return c.Before != nil && c.After != nil && c.Before.Key() != c.After.Key()
}

func (t *trial) isRead(test func(*expr.Reads) bool) bool {
	return t.before.AnyExpression(func(p *expr.Program) bool { return test(&p.Reads) })
}

func (t *trial) resourcePolicy(before, after *model.Resource) string {
	moved := before.URL != after.URL && before.Name != "" && after.Name != ""
	if moved || len(before.Scopes)+len(after.Scopes) > 0 && !model.Same(before.Scopes, after.Scopes) {
		return "this changes what a server's tokens are for"
	}
	if !model.Same(before.CallMap, after.CallMap) {
		return "this changes what a server's calls are checked as"
	}
	if before.Parent != after.Parent && after.Name != "" && !t.Has(model.PowerProvision) &&
		t.isRead(func(r *expr.Reads) bool { return r.ResourceParent }) {
		return "an expression reads resource.parent"
	}
	return t.attributesRead(before.Attributes, after.Attributes, func(r *expr.Reads) expr.Keys {
		return r.ResourceAttributes
	})
}

// attributesRead leaves an application that provisions free, since attributes are its own data.
func (t *trial) attributesRead(before, after model.Attributes, keys func(*expr.Reads) expr.Keys) string {
	if t.Has(model.PowerProvision) {
		return ""
	}
	for _, side := range []model.Attributes{before, after} {
		for name := range side {
			was, had := before[name]
			is, has := after[name]
			if (had != has || !model.Same(was, is)) && t.isRead(func(r *expr.Reads) bool { return keys(r).Has(name) }) {
				return "an expression reads the attribute " + model.Clip(name)
			}
		}
	}
	return ""
}

func (t *trial) memberPolicy(c change) string {
	if c.After == nil {
		return ""
	}
	before, after := sides[model.Member](c)
	if c.Before == nil && !t.Has(model.PowerProvision) && t.isRespelt(after.Name) {
		return "an expression knows " + after.Name + " by another spelling"
	}
	return t.attributesRead(before.Attributes, after.Attributes, func(r *expr.Reads) expr.Keys {
		return r.SubjectAttributes
	})
}

// isRespelt reports whether an expression would miss a user, who is the same in any case, under this spelling.
func (t *trial) isRespelt(name string) bool {
	other := func(text string) bool { return text != name && model.SameUser(text, name) }
	if t.isRead(func(r *expr.Reads) bool {
		return r.SubjectID && slices.ContainsFunc(r.Texts, other) && !slices.Contains(r.Texts, name)
	}) {
		return true
	}
	named := t.isRead(func(r *expr.Reads) bool { return r.SubjectID && slices.Contains(r.Texts, name) })
	return !named && model.NeedsFolding(name) &&
		t.before.TellsApart(model.ActorUser, name, model.UserKey(name), model.ID{})
}

func (t *trial) accountPolicy(c change) string {
	_, after := sides[model.Account](c)
	const nobody = "\x00" // no expression names it
	if isRenamed(c) && t.isRead(func(r *expr.Reads) bool { return r.SubjectID }) ||
		c.Before == nil && t.before.TellsApart(model.ActorAccount, after.Slug, nobody, after.ProjectID) {
		return "an expression reads subject.id, and could take the name " + after.Slug + " for someone else's"
	}
	return ""
}

func (t *trial) groupPolicy(c change) string {
	before, after := sides[model.Group](c)
	switch {
	case c.Before == nil && after.Source == model.SourceManual:
		return "" // it has no members yet
	case c.Before == nil || c.After == nil || before.Enabled() != after.Enabled():
		return t.groupsRead(c.Record().Header().ID)
	case isRenamed(c):
		return t.slugsRead(before, after)
	}
	return ""
}

// groupsRead looks at a group and all those above it, as they were and as they will be.
func (t *trial) groupsRead(id model.ID) string {
	if !t.isRead(func(r *expr.Reads) bool { return r.Groups.Any() }) {
		return ""
	}
	var groups []*model.Group
	for _, ix := range []*engine.Index{t.before.Home(), t.after.Home()} {
		if group := engine.ByID[model.Group](ix, id); group != nil {
			groups = append(append(groups, group), ix.GroupsAbove(model.Principal{GroupID: id})...)
		}
	}
	return t.slugsRead(groups...)
}

func (t *trial) slugsRead(groups ...*model.Group) string {
	for _, group := range groups {
		if t.isRead(func(r *expr.Reads) bool { return r.Groups.Has(group.Slug) }) {
			return "an expression reads the group " + group.Slug
		}
	}
	return ""
}
