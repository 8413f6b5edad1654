package engine

import (
	"slices"
	"strings"
	"unique"

	"example.com/ambit/internal/core/cow"
	"example.com/ambit/internal/core/model"
)

// A tree holds a node for each stored resource, and for each name that a binding has. Nothing in it
// is worked out from a node's ancestors, so a change to a folder costs the same whatever is below it.
type tree struct {
	byName cow.Table[slot]
	// links and nodes go by the same slots. Apart, the links of many ancestors fit in the processor's cache.
	links cow.Vector[link]
	nodes cow.Vector[node]

	byID cow.Table[slot]
	// stored lists the stored resources by name, and roots those with no parent, by project.
	stored cow.Sorted[slot]
	roots  cow.Map[slot, cow.Sorted[slot]]
	// parentTypes counts, for each type, its resources that have children.
	parentTypes cow.Map[string, int]
	// restricted lists the restricted resources by name.
	restricted cow.Sorted[slot]
}

// A link is what a check reads of each resource in a chain.
type link struct {
	// holders has the bit of everyone who is bound here, so most checks read no binding.
	holders holderBits
	parent  slot
	// project is set on a root alone.
	project            slot
	stored, restricted bool
	origin             model.Origin
}

type node struct {
	name string
	id   model.ID
	// few is the bindings here, until there are so many that extra takes them. It is never changed in place.
	few   []*packedBinding
	extra *nodeExtra
}

// A nodeExtra holds what most nodes do not have.
type nodeExtra struct {
	// whole is kept for a resource with attributes, and for a server.
	whole    *model.Resource
	children cow.Sorted[slot]
	// types counts the children by their type, in the children's order, so that those of one are found with no search.
	types []typeCount
	// heights counts the children by how many levels each one is, less one. Its last is never zero.
	heights []int
	many    cow.Sorted[*packedBinding]
	owner   *cow.Owner
}

var noExtra nodeExtra

type typeCount struct {
	// prefix is the type with its slash. Comparing two waits for no memory.
	prefix unique.Handle[string]
	count  int
}

// childrenOfType returns a cursor at the first child whose name has a type's prefix, and how many do.
func (e *nodeExtra) childrenOfType(prefix unique.Handle[string]) (cow.Cursor[slot], int) {
	before := 0
	for _, each := range e.types {
		if each.prefix == prefix {
			return e.children.From(before), each.count
		}
		before += each.count
	}
	return cow.Cursor[slot]{}, 0
}

func (e *nodeExtra) countChild(name string, change int) {
	prefix := name[:len(model.TypeOf(name))+1]
	at, known := slices.BinarySearchFunc(e.types, prefix, func(each typeCount, prefix string) int {
		return strings.Compare(each.prefix.Value(), prefix)
	})
	if !known {
		e.types = slices.Insert(e.types, at, typeCount{prefix: unique.Make(prefix)})
	}
	e.types[at].count += change
}

func (n *node) more() *nodeExtra {
	if n.extra == nil {
		return &noExtra
	}
	return n.extra
}

func (t *tree) name(at slot) string { return t.nodes.At(at).name }

// named returns zero for a name that has no node.
func (t *tree) named(name string) slot {
	if t.byName.Len() == 0 {
		return 0
	}
	if at := t.byName.Find(cow.HashString(name), func(at *slot) bool { return t.name(*at) == name }); at != nil {
		return *at
	}
	return 0
}

// seeking is the probe for a name, in a list of nodes.
func (t *tree) seeking(name string) func(slot) int {
	return func(other slot) int { return strings.Compare(t.name(other), name) }
}

// height is the number of levels from a node down, itself included.
func (t *tree) height(at slot) int { return len(t.nodes.At(at).more().heights) + 1 }

func (ix *Index) ensureNode(name string) slot {
	at := ix.tree.named(name)
	if at == 0 {
		ix.tree.links.Append(ix.owner, link{})
		at = ix.tree.nodes.Append(ix.owner, node{name: name})
		ix.tree.byName.Put(ix.owner, cow.HashString(name), func(*slot) bool { return false }, at)
	}
	return at
}

// releaseNode forgets a node that nothing needs any more.
func (ix *Index) releaseNode(at slot) {
	n := ix.tree.nodes.At(at)
	if at == 0 || ix.tree.links.At(at).stored || len(n.few)+n.more().many.Len()+n.more().children.Len() > 0 {
		return
	}
	ix.tree.byName.Delete(ix.owner, cow.HashString(n.name), func(other *slot) bool { return *other == at })
	*ix.tree.nodes.Edit(ix.owner, at) = node{}
}

// editExtra returns the draft's own copy of a node's extra.
func (ix *Index) editExtra(at slot) *nodeExtra {
	if extra := ix.tree.nodes.At(at).extra; extra != nil && extra.owner == ix.owner {
		return extra
	}
	own := *ix.tree.nodes.At(at).more()
	own.owner, own.heights, own.types = ix.owner, slices.Clone(own.heights), slices.Clone(own.types)
	ix.tree.nodes.Edit(ix.owner, at).extra = &own
	return &own
}

// changeResource takes a parent that is not stored yet, since a loader meets the rows in any order.
func (ix *Index) changeResource(before, after *model.Resource) bool {
	t, record := &ix.tree, either(after, before)
	at := ix.ensureNode(record.Name)
	if t.links.At(at).stored != (before != nil) {
		return false
	}
	if before != nil {
		ix.detach(at)
	}
	if before != nil && before.Restricted {
		t.restricted.Delete(ix.owner, t.seeking(before.Name))
	}
	if after != nil && after.Restricted {
		t.restricted.Insert(ix.owner, at, t.seeking(after.Name))
	}
	isThis := func(other *slot) bool { return *other == at }
	if after == nil {
		t.byID.Delete(ix.owner, cow.Hash(before.ID), isThis)
		t.stored.Delete(ix.owner, t.seeking(before.Name))
		*t.links.Edit(ix.owner, at) = link{holders: t.links.At(at).holders}
		ix.keepWhole(at, nil)
		childless := t.height(at) == 1
		ix.releaseNode(at)
		return childless
	}
	if before == nil {
		t.nodes.Edit(ix.owner, at).id = after.ID
		t.byID.Put(ix.owner, cow.Hash(after.ID), isThis, at)
		t.stored.Insert(ix.owner, at, t.seeking(after.Name))
	}
	ix.keepWhole(at, after)
	l := link{holders: t.links.At(at).holders, stored: true, restricted: after.Restricted, origin: after.Origin}
	l.project = ix.projectSlots.Get(after.ProjectID)
	if after.Parent != "" {
		l.parent = ix.ensureNode(after.Parent)
	}
	if l.project == 0 && !after.ProjectID.IsZero() || slices.Contains(t.lineage(l.parent), at) {
		return false
	}
	*t.links.Edit(ix.owner, at) = l
	ix.attach(at)
	return true
}

func (ix *Index) keepWhole(at slot, r *model.Resource) {
	if r != nil && r.Attributes == nil && r.URL == "" && r.Scopes == nil && r.Enabled() {
		r = nil
	}
	if r != ix.tree.nodes.At(at).more().whole {
		ix.editExtra(at).whole = r
	}
}

// lineage lists a node and its ancestors, nearest first.
func (t *tree) lineage(at slot) (line []slot) {
	for ; at != 0; at = t.links.At(at).parent {
		line = append(line, at)
	}
	return line
}

// attach lists a node under the parent, or among the roots, that its link names.
func (ix *Index) attach(at slot) {
	t := &ix.tree
	l, place := *t.links.At(at), t.seeking(t.name(at))
	if l.parent == 0 {
		roots := t.roots.Get(l.project)
		roots.Insert(ix.owner, at, place)
		t.roots.Put(ix.owner, l.project, roots)
		return
	}
	ix.editExtra(l.parent).children.Insert(ix.owner, at, place)
	ix.editExtra(l.parent).countChild(t.name(at), 1)
	ix.recount(l.parent, 0, t.height(at))
}

func (ix *Index) detach(at slot) {
	t := &ix.tree
	l, place := *t.links.At(at), t.seeking(t.name(at))
	if l.parent == 0 {
		roots := t.roots.Get(l.project)
		roots.Delete(ix.owner, place)
		t.roots.Put(ix.owner, l.project, roots)
		return
	}
	ix.editExtra(l.parent).children.Delete(ix.owner, place)
	ix.editExtra(l.parent).countChild(t.name(at), -1)
	ix.recount(l.parent, t.height(at), 0)
}

// recount notes that one of a node's children has gone from one height to another. Zero is no child.
func (ix *Index) recount(at slot, was, is int) {
	t := &ix.tree
	for ; at != 0 && was != is; at = t.links.At(at).parent {
		extra := ix.editExtra(at)
		before := t.height(at)
		for len(extra.heights) < is {
			extra.heights = append(extra.heights, 0)
		}
		if is > 0 {
			extra.heights[is-1]++
		}
		if was > 0 {
			extra.heights[was-1]--
		}
		for len(extra.heights) > 0 && extra.heights[len(extra.heights)-1] == 0 {
			extra.heights = extra.heights[:len(extra.heights)-1]
		}
		was, is = before, t.height(at)
		if kind := model.TypeOf(t.name(at)); was == 1 && is > 1 {
			t.parentTypes.Put(ix.owner, kind, t.parentTypes.Get(kind)+1)
		} else if was > 1 && is == 1 {
			t.parentTypes.Put(ix.owner, kind, t.parentTypes.Get(kind)-1)
		}
	}
}

// resourceAt makes the record anew each time. It is nil for a node that is not stored.
func (ix *Index) resourceAt(at slot) *model.Resource {
	l, n := ix.tree.links.At(at), ix.tree.nodes.At(at)
	if !l.stored {
		return nil
	}
	if whole := n.more().whole; whole != nil {
		return whole
	}
	return &model.Resource{
		Base:       model.Base{ID: n.id, Origin: l.origin},
		Name:       n.name,
		ProjectID:  *ix.projectIDs.At(l.project),
		Parent:     ix.tree.name(l.parent),
		Restricted: l.restricted,
	}
}

func (ix *Index) resourceWithID(id model.ID) *model.Resource {
	if at := ix.tree.byID.Find(cow.Hash(id), func(at *slot) bool { return ix.tree.nodes.At(*at).id == id }); at != nil {
		return ix.resourceAt(*at)
	}
	return nil
}
