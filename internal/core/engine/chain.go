package engine

import (
	"cmp"
	"slices"

	"example.com/ambit"
	"example.com/ambit/internal/core/model"
)

// This file is the part of a walk that follows the request's resource up the tree.

// findChain finds the request's resource and its parent, and takes their project.
func (w *walk) findChain() bool {
	ix := w.view.Home()
	t := &ix.tree
	w.node = t.named(w.req.Resource)
	nearest := t.links.At(w.node) // the nearest that is stored, if any is
	w.parent = nearest.parent
	switch {
	case w.req.Parent == "":
	case nearest.stored && t.name(w.parent) != w.req.Parent:
		w.deny(ambit.ScopeMismatch, "the stored resource does not have that parent")
		return false
	case !w.view.Platform.Nests(w.req.Resource, w.req.Parent):
		w.deny(ambit.ScopeMismatch, "the resource's type does not list its parent's")
		return false
	case !nearest.stored:
		w.parent = t.named(w.req.Parent)
		nearest = t.links.At(w.parent)
	}
	if !nearest.stored {
		return true
	}
	root := nearest
	for w.restricted = root.restricted; root.parent != 0; w.restricted = w.restricted || root.restricted {
		root = t.links.At(root.parent)
	}
	switch {
	case w.options.KeepScope || root.project == w.project.slot:
	case w.project.slot != 0:
		w.deny(ambit.ScopeMismatch, "the project does not own the resource")
		return false
	default:
		w.project, w.scope = project{root.project, *ix.projectIDs.At(root.project)}, ambit.ScopeProject
	}
	return true
}

// collectPlaced judges the bindings that name a resource of the chain.
func (w *walk) collectPlaced(ix *Index) {
	mine := w.holderBits(ix)
	visit := func(at slot) *link {
		l := ix.tree.links.At(at)
		if l.holders&mine != 0 {
			w.scanNode(ix, at)
		}
		return l
	}
	if visit(w.node).restricted || w.parent == w.node {
		return
	}
	for at := w.parent; at != 0; {
		l := visit(at)
		if l.restricted {
			return
		}
		at = l.parent
	}
}

// eachGroup visits what is inherited through each of the actor's own groups, until visit returns true.
func (w *walk) eachGroup(ix *Index, visit func(*inheritedGrants) bool) bool {
	if w.traits&far == 0 {
		return slices.ContainsFunc(w.near[:w.nearCount], func(at uint16) bool {
			return visit(ix.inherited.At(slot(at)))
		})
	}
	a := w.actor()
	return slices.ContainsFunc(a.edges, func(e edge) bool {
		return w.follows(ix, a, e) && visit(ix.inherited.At(e.parent))
	})
}

func (w *walk) holderBits(ix *Index) holderBits {
	bits := holderKey(w.at).bit() | allMembers.bit() | thePublic.bit()
	w.eachGroup(ix, func(inherited *inheritedGrants) bool {
		bits |= inherited.bits
		return false
	})
	return bits
}

// isHolder reports whether a holder's bindings are the actor's.
func (w *walk) isHolder(ix *Index, holder holderKey) bool {
	switch {
	case holder.isActor():
		return holder.slot() == w.at
	case holder == allMembers:
		return w.at != 0 && w.traits&(endUser|serviceAccount) == 0
	case holder == thePublic:
		return w.account == nil && w.view.SharesPublicly(w.project.id)
	}
	return w.eachGroup(ix, func(inherited *inheritedGrants) bool {
		_, found := slices.BinarySearch(inherited.groups, holder.slot())
		return found
	})
}

func (w *walk) scanNode(ix *Index, at slot) {
	n := ix.tree.nodes.At(at)
	for _, p := range n.few {
		if w.isHolder(ix, p.holder) {
			w.considerPlaced(p)
		}
	}
	if n.extra == nil || n.extra.many.Len() == 0 {
		return
	}
	// There are too many to read, so each of the actor's holders is looked up.
	scan := func(holder holderKey) {
		cursor := n.extra.many.Seek(func(p *packedBinding) int { return cmp.Compare(p.holder, holder) })
		for p, more := cursor.Next(); more && p.holder == holder; p, more = cursor.Next() {
			w.considerPlaced(p)
		}
	}
	for _, holder := range [...]holderKey{holderKey(w.at), allMembers, thePublic} {
		if w.isHolder(ix, holder) {
			scan(holder)
		}
	}
	w.eachGroup(ix, func(inherited *inheritedGrants) bool {
		for _, group := range inherited.groups {
			scan(groupHolder | holderKey(group))
		}
		return false
	})
}

func (w *walk) considerPlaced(p *packedBinding) {
	g := p.grant()
	switch {
	case p.share && w.options.KeepScope:
	case p.share:
		// The catalog may have given the role an action of Ambit's own since it was shared.
		if role := w.roleOf(g); p.holder != thePublic || role != nil && role.ForThePublic {
			w.consider(g, shared)
		}
	case p.project == 0:
		w.consider(g, wide)
	case p.project == w.project.slot:
		w.consider(g, narrow)
	}
}

// decideAnonymous lets a visitor in by a public share alone.
func (w *walk) decideAnonymous() {
	w.collect()
	if w.found[shared] == 0 && w.deferred == nil {
		w.deny(ambit.MembershipMissing, "no public share covers the resource")
		return
	}
	w.conclude(ambit.ScopeTenant)
}

// asVisitor asks again as anonymous for a user whom the tenant or the project does not know.
func (v View) asVisitor(req *ambit.Request, options Options, denied Result) Result {
	if v.Tenant == nil || !v.Tenant.hasPlaced(thePublic) {
		return denied
	}
	visit, trace := visitorsRequest(*req), options.Trace
	if trace != nil {
		options.Trace = &Trace{}
	}
	result := v.Decide(&visit, options)
	if !result.Allowed() {
		denied.Conditional, denied.EvaluatedFrom = denied.Conditional || result.Conditional, result.EvaluatedFrom
		return denied
	}
	if trace != nil {
		*trace = *options.Trace
	}
	return result
}

func visitorsRequest(req ambit.Request) ambit.Request {
	req.User, req.Anonymous, req.SubjectAttributes, req.LegacyRole = "", true, nil, ""
	return req
}

// parentName is the request's parent: the stored resource's, or else the one that it names.
func (w *walk) parentName() string { return cmp.Or(w.req.Parent, w.view.Home().tree.name(w.parent)) }

// SharesPublicly reports whether public shares count in a project, or with none.
func (v View) SharesPublicly(project model.ID) bool {
	on, _ := v.value(project, model.ValuePublicSharing).(bool)
	return on
}
