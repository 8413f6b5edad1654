package console

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/service"
)

// A graph is effective access, drawn as a tree from the person through groups to roles. A group that is reached
// in two ways is drawn on each.
type graph struct {
	Root *node
	// Deep is set when it would be too wide from left to right, so that it is drawn from the top down.
	Deep bool
}

type node struct {
	Kind, Name, Note, URL string
	// Idle is set for a binding that gives nothing now.
	Idle bool
	Next []*node
}

// through returns the node of a group that follows this one, and adds it if it is new.
func (n *node) through(group *node) *node {
	for _, next := range n.Next {
		if next.Kind == group.Kind && next.Name == group.Name {
			return next
		}
	}
	n.Next = append(n.Next, group)
	return group
}

// A bundle is one role of the graph, with the words for where it counts.
type bundle struct {
	spec.Held
	place string
	count int
}

// bundled makes one of the bindings that differ only in their resource, since shares come by the thousand.
func (v *view) bundled(bindings []spec.Held) (bundles []bundle) {
	type likeness struct {
		holder, group, role, project string
		idle, mfa                    bool
	}
	seen := map[likeness]int{}
	for _, held := range bindings {
		like := likeness{held.Holder(), held.Group, held.Role, held.Project, len(held.Roles) == 0, held.RequiresMFA}
		if at, known := seen[like]; known && held.Resource != "" {
			bundles[at].count++
			bundles[at].place = fmt.Sprintf("%d resources", bundles[at].count)
			continue
		}
		if held.Resource != "" {
			seen[like] = len(bundles)
		}
		bundles = append(bundles, bundle{held, v.place(held.Binding), 1})
	}
	return bundles
}

// drawAccess also counts the paths that it leaves out, to keep the drawing to a screen or two.
func (v *view) drawAccess(access *spec.Access) (g *graph, leftOut int) {
	const mostPaths, mostAcross = 16, 2
	status := cmp.Or(when(access.Disabled, string(service.StatusDisabled)), string(access.Status), "service account")
	g = &graph{Root: &node{Kind: "person", Name: access.Name, Note: status}}
	paths := 0
	for _, held := range v.bundled(access.Bindings) {
		if held.Everyone != "" {
			held.Via = [][]string{{audienceNames[held.Everyone]}}
		} else if len(held.Via) == 0 {
			held.Via = [][]string{nil}
		}
		for _, chain := range held.Via {
			paths++
			if paths > mostPaths {
				continue
			}
			at := g.Root
			for _, slug := range chain {
				at = at.through(&node{
					Kind: "group",
					Name: slug,
					Note: cmp.Or(when(held.Everyone != "", "shared with everyone"), "group"),
					URL:  when(held.Everyone == "" && v.may(model.ActAccessRead), v.at("/groups", slug)),
				})
			}
			role := &node{
				Kind: "role",
				Name: held.Role,
				URL:  v.role(held.Role).URL,
				Idle: len(held.Roles) == 0,
				Note: model.Joined(" · ", held.place, when(held.RequiresMFA, "MFA")),
			}
			firstGroup := slices.IndexFunc(append(at.Next, &node{}), func(n *node) bool { return n.Kind != role.Kind })
			at.Next, g.Deep = slices.Insert(at.Next, firstGroup, role), g.Deep || len(chain) > mostAcross
		}
	}
	return g, max(paths-mostPaths, 0)
}

// everyShare is the parameter that asks for all of an actor's shares, however many.
const everyShare = "every-share"

// showAccessOf draws an actor's access, and lists the same with its terms.
func (v *view) showAccessOf(title string, actor engine.Actor) (access service.BriefAccess) {
	var err error
	if v.query.Has(everyShare) || v.query.Get("find-roles-held") != "" {
		access.Access, err = v.svc.Access(v.ctx, v.call, actor, 0)
	} else {
		access, err = v.svc.AccessInBrief(v.ctx, v.call, actor)
	}
	if v.failed(err) {
		return access
	}
	ended := slices.DeleteFunc(slices.Clone(access.Bindings), func(held spec.Held) bool { return !hasEnded(held) })
	access.Bindings = slices.DeleteFunc(access.Bindings, hasEnded)
	if len(access.Bindings) > 0 {
		drawn, leftOut := v.drawAccess(access.Access)
		v.main(&block{Title: title, Graph: drawn, Lead: model.Joined(" ",
			when(access.Disabled || access.Status != "" && access.Status != model.StatusActive,
				"None of this counts while they are not active."),
			when(leftOut+access.SharesLeftOut > 0, "This is only a part. The list below leads to all of it."))})
	}
	if held := v.listHeld(access.Access); access.SharesLeftOut > 0 {
		held.Lead = "This leaves out " + plural(access.SharesLeftOut, "share") + ". A search looks through them too."
		held.Links = []link{{Text: "Show every share", URL: v.with(everyShare, "yes")}}
	}
	v.listEnded(ended)
	return access
}

// listEnded shows apart, with their dates, the grants that have run out.
func (v *view) listEnded(ended []spec.Held) {
	list(v, listing{title: "Ended", columns: "Role,Where,Ended,", quiet: true},
		from(ended, func(h spec.Held) string { return model.Joined(" ", h.Role, h.Project, h.Group, h.Resource) }),
		func(held spec.Held) []cell {
			return []cell{
				v.grantedRole(held.Binding),
				text(v.place(held.Binding)).noting(when(held.Group != "", "through "+held.Group)),
				text(moment(held.ExpiresAt)),
				v.grantButtons(held.Binding, when(held.Group == "", v.revocation(held.Binding))),
			}
		})
}

func hasEnded(held spec.Held) bool { return held.ExpiresAt.OrForever() <= model.Now() }

func (v *view) listHeld(access *spec.Access) *block {
	return list(v, listing{
		title:   "Roles held",
		columns: "Role,Where,How,Conditions,",
		empty:   "No role reaches them yet. Grant one, or add them to a group that holds one.",
	},
		from(access.Bindings, func(h spec.Held) string {
			return model.Joined(" ", h.Role, h.Project, h.Group, h.Resource, audienceNames[h.Everyone])
		}),
		func(held spec.Held) []cell {
			ways := []string{audienceNames[held.Everyone]}
			for _, chain := range held.Via {
				if len(chain) > 3 { // the graph has every step
					chain = []string{chain[0], plural(len(chain)-2, "other group"), last(chain)}
				}
				ways = append(ways, strings.Join(chain, " → "))
			}
			where := linked(v.place(held.Binding),
				when(v.viewer.MayIn(held.Project, model.ActProjectAccessRead), v.at("/projects", held.Project)))
			if held.Project == "" {
				where = v.where(held.Binding)
			}
			how := text(cmp.Or(model.Joined("; ", ways...), "direct")).noting(when(held.MoreWays, "and in more ways"))
			var revoke *form
			if held.Group == "" && held.Everyone == "" {
				revoke = v.revocation(held.Binding)
			}
			return []cell{
				v.grantedRole(held.Binding), where, how,
				text(strings.Join(held.Conditions, ", ")).noting(cmp.Or(held.Obstacle, held.DenialsInWords())),
				v.grantButtons(held.Binding, revoke),
			}
		})
}
