package service

import (
	"cmp"
	"slices"
	"strconv"

	"example.com/ambit/internal/core/authority"
	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/service/replica"
)

// A preview lists effects up to either bound, and counts the rest.
const (
	MostEffects     = 10_000
	mostEffectBytes = 4 << 20
)

// A previewer puts a preview together.
type previewer struct {
	*txn
	preview spec.Preview
	digest  *digest
	// bytes is about the size of the effects so far, and last the newest of them.
	bytes int
	last  engine.Effect
}

// reviewed says what would change, and who would gain and lose by it, with the digest that holds a later write to
// that. It stops when the caller hangs up.
func (t *txn) reviewed() (*spec.Preview, error) {
	p := &previewer{txn: t, digest: newDigest(t)}
	p.preview.Changes, p.preview.Effects = []spec.Change{}, []engine.Effect{}
	upstream := slices.DeleteFunc(t.platform.draft.changes(), func(c model.Change) bool {
		return !changesTenantsAccess(c)
	})
	for _, e := range t.edits() {
		changes := e.draft.changes()
		p.addChanges(e)
		if e != t.platform {
			changes = append(changes, upstream...)
		}
		p.addEffects(e.before, e.View, changes, e.Now, e.namesToShow())
	}
	if err := p.addOtherTenants(upstream); err != nil {
		return nil, err
	}
	if !p.preview.NeedsReview() {
		p.addLatent()
	}
	p.digest.add(model.SortedSet(t.warnings))
	p.preview.Review = p.digest.String()
	p.withholdExpressions()
	return &p.preview, t.ctx.Err()
}

func (p *previewer) addChanges(e *Edit) {
	f := e.newForecast()
	for _, each := range e.draft.steps[e.draft.answered:] {
		if each.event.Noun == model.NounTombstone {
			continue
		}
		p.preview.Changes = append(p.preview.Changes, spec.Change{
			Tenant:  e.View.Slug(),
			Type:    each.event.Type,
			Name:    each.event.ResourceName,
			Details: detailsOf(e.ProjectSlug, each.change),
		})
		f.add(each.change)
	}
	p.addConsequences(f)
}

func (e *Edit) newForecast() *forecast {
	return &forecast{Edit: e, byText: map[string]*spec.Consequence{}}
}

func (p *previewer) addConsequences(f *forecast) {
	for _, c := range f.found {
		p.preview.Consequences = append(p.preview.Consequences, *c)
		p.digest.addConsequence(*c)
	}
}

// addLatent keeps a change that is not known to be harmless from passing as one.
func (p *previewer) addLatent() {
	for _, e := range p.edits() {
		f := e.newForecast()
		for _, each := range e.draft.steps {
			isHarmless := each.event.Type == model.EventDriftSighted ||
				each.change.Record() != nil && !authority.MovesAccess(each.change)
			if !isHarmless {
				f.say(spec.Latent, "No check changes at once, but these can decide who gets what later",
					model.Joined(" ", each.event.Noun.Words(), each.event.ResourceName))
			}
		}
		p.addConsequences(f)
	}
}

func (p *previewer) addEffects(
	before, after engine.View, changes []model.Change, now model.Time, nameOf func(engine.Actor) string,
) {
	for effect := range engine.WhatIf(p.ctx, before, after, changes, now) {
		if effect.Actor != p.last.Actor || effect.Tenant != p.last.Tenant {
			p.preview.Affected++
		}
		p.last = effect
		if nameOf != nil {
			effect.Name = nameOf(effect.Actor)
		}
		p.digest.add(effect)
		p.bytes += len(p.digest.buffer)
		switch {
		case len(p.preview.Effects)+len(p.preview.Later) == MostEffects || p.bytes > mostEffectBytes:
			p.preview.Unlisted++
		case effect.IsLater():
			p.preview.Later = append(p.preview.Later, effect)
		default:
			p.preview.Effects = append(p.preview.Effects, effect)
		}
	}
}

// addOtherTenants adds what the platform's changes do in the tenants that the transaction has not touched.
func (p *previewer) addOtherTenants(upstream []model.Change) error {
	if len(upstream) == 0 {
		return nil
	}
	platform, seen := p.platform.draft, map[model.ID]bool{}
	for _, e := range p.tenants {
		seen[e.draft.ix.ID] = true
	}
	for _, tenant := range engine.All[model.Tenant](platform.base) {
		if seen[tenant.ID] {
			continue
		}
		view, err := p.s.fresh(p.ctx, replica.WithID(tenant.ID))
		if err != nil {
			return err
		}
		if view.Tenant == nil {
			continue
		}
		before := engine.View{Platform: platform.base, Tenant: view.Tenant, Of: tenant}
		after := engine.View{Platform: platform.ix}
		if kept := engine.ByID[model.Tenant](platform.ix, tenant.ID); kept != nil {
			after.Tenant, after.Of = view.Tenant, withPlan(tenant, kept.Plan)
		}
		p.addEffects(before, after, upstream, p.platform.Now, nil)
	}
	return nil
}

// withholdExpressions leaves the words of the conditions out for a caller who may not read the rules and the roles.
func (p *previewer) withholdExpressions() {
	reader := p.platform
	if p.call.Tenant != "" && len(p.tenants) > 0 {
		reader = p.tenants[0]
	}
	if !p.call.DryRun || reader.allows(model.ActAccessRead) || reader.allows(model.ActPolicyWrite) {
		return
	}
	for _, effects := range [][]engine.Effect{p.preview.Effects, p.preview.Later} {
		for i := range effects {
			effects[i].Conditions = nil
		}
	}
}

// namesToShow keeps an end user, who is the tenant's customer, from reading its people off a share's preview.
// They see their own name, and those that the changed bindings hold. Anyone else gets a number. For any other
// caller it returns nil.
func (e *Edit) namesToShow() func(engine.Actor) string {
	self := e.self()
	if self == nil || self.Kind != model.KindEndUser || e.allows(model.ActUserRead) {
		return nil
	}
	known := map[engine.Actor]bool{engine.Visitor: true, {Type: model.ActorUser, Name: self.Name}: true}
	for _, change := range e.draft.changes() {
		if b, is := change.Record().(*model.Binding); is && b.Everyone == "" && b.GroupID.IsZero() {
			known[e.Index().ActorOf(b.Principal)] = true
		}
	}
	numbers := map[engine.Actor]int{}
	return func(actor engine.Actor) string {
		if known[actor] {
			return actor.Name
		}
		numbers[actor] = cmp.Or(numbers[actor], len(numbers)+1)
		return "someone else (" + strconv.Itoa(numbers[actor]) + ")"
	}
}

// changesTenantsAccess reports whether a change to the platform can alter decisions in tenants that it does not name.
func changesTenantsAccess(change model.Change) bool {
	switch record := change.Record().(type) {
	case *model.Rule, *model.Value, *model.Resource:
		return true
	case *model.Role:
		return change.Before != nil || model.KindOfRole(record.RoleKey) == model.RoleBuiltin
	case *model.Action, *model.Plan:
		return change.Before != nil
	case *model.Tenant:
		return change.After == nil
	case *model.Member:
		return !record.Enabled() || change.Before != nil && !change.Before.Header().Enabled()
	}
	return false
}
