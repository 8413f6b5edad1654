package engine

import (
	"example.com/ambit/internal/core/cow"
	"example.com/ambit/internal/core/model"
)

type project struct {
	slot slot
	id   model.ID
}

// A projectSummary, with its hash, fills one cache line of the table of slugs.
type projectSummary struct {
	project
	slug shortName
	_    [6]byte
}

// projectNamed returns the zero project if there is none.
func (ix *Index) projectNamed(slug string, hash uint32) project {
	found := ix.projects.Find(hash, func(c *projectSummary) bool {
		return c.slug.is(slug) || ix.Slug(model.NounProject, c.id) == slug
	})
	if found == nil {
		return project{}
	}
	return found.project
}

// projectSlugAt is empty for slot zero.
func (ix *Index) projectSlugAt(at slot) string {
	return ix.Slug(model.NounProject, *ix.projectIDs.At(at))
}

func (ix *Index) changeProject(before, after *model.Project) {
	var at slot
	same := func(c *projectSummary) bool { return c.slot == at }
	if before != nil {
		at = ix.projectSlots.Get(before.ID)
		ix.projects.Delete(ix.owner, cow.HashString(before.Slug), same)
		ix.projectSlots.Delete(ix.owner, before.ID)
	} else {
		at = ix.projectIDs.Append(ix.owner, after.ID)
	}
	if after != nil {
		ix.projects.Put(ix.owner, cow.HashString(after.Slug), same,
			projectSummary{project: project{at, after.ID}, slug: shorten(after.Slug)})
		ix.projectSlots.Put(ix.owner, after.ID, at)
	}
}
