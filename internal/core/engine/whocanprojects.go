package engine

import (
	"iter"
	"maps"
	"slices"

	"example.com/ambit"
	"example.com/ambit/internal/core/model"
)

// AbleInProject names some of those whom a project's own bindings allow a request there.
type AbleInProject struct {
	Project string  `json:"project"`
	Some    []Actor `json:"some" doc:"A few who are allowed, or would be on a condition"`
	More    bool    `json:"more,omitempty" doc:"Whether there are others, whom who-can lists for the project"`
}

// WhoCanByProject yields in order, from after one on, the projects in which a project's role allows someone a request.
func (v View) WhoCanByProject(req ambit.Request, options Options, after string) iter.Seq[AbleInProject] {
	return func(yield func(AbleInProject) bool) {
		holders := v.projectHolders(&req)
		for _, req.Project = range slices.Sorted(maps.Keys(holders)) {
			if req.Project <= after {
				continue
			}
			if found := v.someAble(req, options, holders[req.Project]); len(found.Some) > 0 && !yield(found) {
				return
			}
		}
	}
}

// projectHolders lists, by project, those who hold a role there that could give what a request asks for.
func (v View) projectHolders(req *ambit.Request) map[string][]holderKey {
	ix, bySlot := v.Home(), map[slot][]holderKey{}
	for at := slot(1); at < ix.roleUses.Len(); at++ {
		role := v.roleAt(v.table(ix), at)
		if role == nil || role.Record.Tier != model.TierProject || !role.LeadsTo(req) {
			continue
		}
		for p := range ix.roleUses.At(at).bindings.All() {
			bySlot[p.project] = append(bySlot[p.project], p.holder)
		}
	}
	holders := map[string][]holderKey{}
	for project, keys := range bySlot {
		holders[ix.Slug(model.NounProject, *ix.projectIDs.At(project))] = keys
	}
	return holders
}

func (v View) someAble(req ambit.Request, options Options, holders []holderKey) AbleInProject {
	const few = 5
	ix, found := v.Home(), AbleInProject{Project: req.Project}
	slices.Sort(holders)
	for i := 0; i < len(holders) && !found.More; i++ {
		ix.ActorsBelow(ix.principalOf(holders[i]), func(p model.Principal) bool {
			actor := ix.ActorOf(p)
			actor.Into(&req)
			result := v.Decide(&req, options)
			switch {
			case !result.Allowed() && !result.Conditional, slices.Contains(found.Some, actor):
			case len(found.Some) == few:
				found.More = true
			default:
				found.Some = append(found.Some, actor)
			}
			return !found.More
		})
	}
	slices.SortFunc(found.Some, Actor.Compare)
	return found
}
