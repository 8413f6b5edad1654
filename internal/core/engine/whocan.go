package engine

import (
	"cmp"
	"iter"
	"slices"

	"example.com/ambit"
	"example.com/ambit/internal/core/cow"
	"example.com/ambit/internal/core/model"
)

// An Able is an actor who is allowed, or would be if a condition were met.
type Able struct {
	Actor
	Conditional bool `json:"conditional,omitempty"`
	// Override marks a superadmin, who need not be a member.
	Override bool             `json:"override,omitempty"`
	Groups   []string         `json:"groups,omitempty" doc:"The groups whose bindings give it"`
	Everyone []model.Audience `json:"everyone,omitempty" doc:"members or public, if a share to everyone gives it"`
}

// WhoCan puts a request to every actor who could be allowed it, from after one on.
// Users come first, by name, then service accounts, then the visitor.
func (v View) WhoCan(req ambit.Request, options Options, after Actor) iter.Seq[Able] {
	options.At = cmp.Or(options.At, model.Now())
	return func(yield func(Able) bool) {
		for actor := range v.ActorsFor(req, after, false) {
			actor.Into(&req)
			result := v.Decide(&req, options)
			if (result.Allowed() || result.Conditional) && !yield(v.able(actor, req, options)) {
				return
			}
		}
	}
}

func (v View) able(actor Actor, req ambit.Request, options Options) Able {
	options.Trace = &Trace{}
	result := v.Decide(&req, options)
	able, ix := Able{Actor: actor, Conditional: !result.Allowed(), Override: result.Override}, v.Home()
	if result.Override {
		ix = v.Platform
	}
	for _, seen := range options.Trace.Sightings {
		counts := seen.Granted || able.Conditional && seen.Constrained
		switch b := seen.Binding; {
		case !counts:
		case !b.GroupID.IsZero():
			able.Groups = append(able.Groups, ix.Slug(model.NounGroup, b.GroupID))
		case b.Everyone != "" && !slices.Contains(able.Everyone, b.Everyone):
			able.Everyone = append(able.Everyone, b.Everyone)
		}
	}
	able.Groups = model.SortedSet(able.Groups)
	slices.Sort(able.Everyone)
	return able
}

// mostGathered bounds the work of finding whom the bindings reach. Past it, going through
// everyone from where the last page ended keeps a whole list in step with its length.
const mostGathered = 2000

// ActorsFor yields in order, from after one on, the actors who might be allowed a request. It leaves out
// none who is. With unnarrowed it yields them all, for when something other than bindings can allow.
func (v View) ActorsFor(req ambit.Request, after Actor, unnarrowed bool) iter.Seq[Actor] {
	return func(yield func(Actor) bool) {
		ix := v.Home()
		listed, few := v.reached(&req, mostGathered)
		everyone := iter.Seq[string](func(func(string) bool) {})
		if unnarrowed || !few {
			listed = nil
			for slug := range ix.Keys(model.NounAccount) {
				listed = append(listed, Actor{model.ActorAccount, slug})
			}
			if after.Type == "" || after.Type == model.ActorUser {
				everyone = ix.usersAfter(after.Name)
			}
		}
		listed = slices.DeleteFunc(append(listed, v.outsiders(&req)...), func(a Actor) bool {
			return after.Type != "" && a.Compare(after) <= 0
		})
		slices.SortFunc(listed, Actor.Compare)
		listed = slices.Compact(listed)
		for name := range everyone {
			user := Actor{model.ActorUser, name}
			for ; len(listed) > 0 && listed[0].Compare(user) <= 0; listed = listed[1:] {
				if listed[0] != user && !yield(listed[0]) {
					return
				}
			}
			if !yield(user) {
				return
			}
		}
		slices.Values(listed)(yield)
	}
}

// outsiders lists those who need no binding in the tenant: the platform's users, and the visitor.
func (v View) outsiders(req *ambit.Request) (actors []Actor) {
	if v.Tenant == nil {
		return nil
	}
	if req.Resource != "" && v.Tenant.hasPlaced(thePublic) {
		actors = append(actors, Visitor)
	}
	if !v.Platform.actions.Get(req.Action).override {
		return actors
	}
	for _, b := range v.Platform.BindingsTo(model.RoleRef{RoleKey: model.Superadmin}) {
		v.Platform.ActorsBelow(b.Principal, func(p model.Principal) bool {
			name := v.Platform.Name(p)
			if local := v.Tenant.user(name); local != nil {
				name = local.member.name()
			}
			actors = append(actors, Actor{model.ActorUser, name})
			return true
		})
	}
	return actors
}

// reached lists the actors whom a binding of a fitting role reaches. It reports false if that takes too many steps.
func (v View) reached(req *ambit.Request, steps int) (actors []Actor, few bool) {
	if v.Tenant == nil {
		return nil, false
	}
	ix, seen := v.Tenant, map[holderKey]bool{}
	for p := range v.covering(req, &steps) {
		if !p.holder.isActor() && !p.holder.isGroup() {
			return nil, false
		}
		if seen[p.holder] {
			continue
		}
		seen[p.holder] = true
		ix.ActorsBelow(ix.principalOf(p.holder), func(below model.Principal) bool {
			actors = append(actors, ix.ActorOf(below))
			steps--
			return steps > 0
		})
	}
	return actors, steps > 0
}

// covering yields the bindings of a fitting role that could cover a request, while it has steps left.
func (v View) covering(req *ambit.Request, steps *int) iter.Seq[*packedBinding] {
	ix, table := v.Tenant, v.table(v.Tenant)
	project := ix.projectNamed(req.Project, cow.HashString(req.Project)).slot
	chain := ix.chainOf(req, "")
	project = cmp.Or(ix.projectSlots.Get(ix.ProjectOf(chain[len(chain)-1])), project)
	return func(yield func(*packedBinding) bool) {
		offer := func(p *packedBinding) bool {
			*steps--
			role := v.roleAt(table, p.role)
			fits := role != nil && role.LeadsTo(req) && (p.project == 0 || p.project == project)
			return *steps > 0 && (!fits || yield(p))
		}
		for _, name := range chain {
			n := ix.tree.nodes.At(ix.tree.named(name))
			for _, bindings := range []iter.Seq[*packedBinding]{slices.Values(n.few), each(n.more().many.First())} {
				for p := range bindings {
					if !offer(p) {
						return
					}
				}
			}
		}
		for at := slot(1); at < ix.roleUses.Len(); at++ {
			if role := v.roleAt(table, at); role == nil || role.Record.Tier == model.TierResource ||
				!role.LeadsTo(req) {
				continue
			}
			for p := range ix.roleUses.At(at).bindings.All() {
				// Passing over another project's costs too little to count as a step.
				if p.node == 0 && (p.project == 0 || p.project == project) && !offer(p) {
					return
				}
			}
		}
	}
}
