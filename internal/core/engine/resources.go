package engine

import (
	"example.com/ambit/internal/core/cow"
	"example.com/ambit/internal/core/model"
)

// Lineage names a stored resource and all its ancestors, nearest first. It is empty for one that is not stored.
func (ix *Index) Lineage(resource string) (names []string) {
	for _, at := range ix.tree.lineage(ix.tree.named(resource)) {
		if ix.tree.links.At(at).stored {
			names = append(names, ix.tree.name(at))
		}
	}
	return names
}

// Chain names a resource and the ancestors that it inherits from, nearest first.
// It reports whether the last is restricted, so that nothing else covers it.
func (ix *Index) Chain(resource string) (names []string, restricted bool) {
	names = []string{resource}
	for l := ix.tree.links.At(ix.tree.named(resource)); ; l = ix.tree.links.At(l.parent) {
		if l.restricted || l.parent == 0 {
			return names, l.restricted
		}
		names = append(names, ix.tree.name(l.parent))
	}
}

// ProjectOf returns the project of a resource's root, or zero.
func (ix *Index) ProjectOf(resource string) model.ID {
	l := ix.tree.links.At(ix.tree.named(resource))
	for l.parent != 0 {
		l = ix.tree.links.At(l.parent)
	}
	return *ix.projectIDs.At(l.project)
}

// ProjectOfBinding returns the project in which a binding counts: its own, or a share's resource's.
func (ix *Index) ProjectOfBinding(b *model.Binding) model.ID {
	if b.Share {
		return ix.ProjectOf(b.Resource)
	}
	return b.ProjectID
}

// Height is the number of levels from a resource down, itself included.
func (ix *Index) Height(resource string) int { return ix.tree.height(ix.tree.named(resource)) }

// ChildCount is how many stored resources are directly inside one.
func (ix *Index) ChildCount(resource string) int {
	return ix.tree.nodes.At(ix.tree.named(resource)).more().children.Len()
}

// Children returns up to limit of the resources directly inside one, by name, from after a name on.
func (ix *Index) Children(resource, after string, limit int) []*model.Resource {
	return ix.resourcesIn(&ix.tree.nodes.At(ix.tree.named(resource)).more().children, after, limit)
}

// Roots is Children for the resources with no parent that a project owns, or that none does.
func (ix *Index) Roots(project model.ID, after string, limit int) []*model.Resource {
	at := ix.projectSlots.Get(project)
	if at == 0 && !project.IsZero() {
		return nil
	}
	return ix.resourcesIn(new(ix.tree.roots.Get(at)), after, limit)
}

func (ix *Index) resourcesIn(list *cow.Sorted[slot], after string, limit int) (found []*model.Resource) {
	cursor := list.Seek(ix.tree.seeking(after + "\x00"))
	for at, more := cursor.Next(); more && len(found) < limit; at, more = cursor.Next() {
		found = append(found, ix.resourceAt(at))
	}
	return found
}

// Servers returns the resources that have a URL, by id.
func (ix *Index) Servers() []*model.Resource {
	return labelled[model.Resource](ix, label{kind: isServer})
}

// MayBeRestricted reports whether a request could put a resource that is not stored inside a restricted one.
func (v View) MayBeRestricted(resource string) bool {
	return v.Home().tree.restricted.Len() > 0 && v.CouldLieInside(resource)
}

// HasTypes reports whether the platform's index says of any resource what it may be inside.
func (ix *Index) HasTypes() bool { return ix.Count(model.NounType) > 0 }

// Nests reports whether, in the platform's index, one resource's type lists another's among its parents.
func (ix *Index) Nests(resource, parent string) bool {
	kind, _ := ix.records[typesAt].byKey.Get(model.TypeOf(resource)).(*model.ResourceType)
	return kind != nil && kind.Lists(model.TypeOf(parent))
}
