package console

import (
	"cmp"
	"net/url"
	"slices"
	"strings"

	"example.com/ambit"
	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/service"
)

var audienceNames = map[model.Audience]string{
	model.EveryoneMembers: "All members",
	model.EveryonePublic:  "The public",
}

// holder shows whom a binding is for.
func (v *view) holder(b spec.Binding) cell {
	switch b.Everyone {
	case model.EveryoneMembers:
		return text(audienceNames[b.Everyone]).noting("not end users or service accounts")
	case model.EveryonePublic:
		return badge(audienceNames[b.Everyone], warn).noting("anyone, signed in or not")
	}
	return v.principal(b.Principal)
}

// actorName has words for the visitor, who has no name.
func actorName(a engine.Actor) string {
	return cmp.Or(when(a.Type == model.ActorAnonymous, "Anyone who is not signed in"), a.Name)
}

// where is a binding's place, which leads to its resource if it names only that.
func (v *view) where(b spec.Binding) cell {
	if b.Resource != "" && b.Project == "" {
		return v.resource(b.Resource)
	}
	return text(v.place(b))
}

func (v *view) listAccess(sharing *spec.Sharing) {
	words := func(each spec.Inherited) string {
		return model.Joined(" ", each.Name(), audienceNames[each.Everyone], each.Role, each.InheritedFrom)
	}
	b := list(v, listing{
		title:   "Who has access",
		columns: "Who,Role,From,Conditions,",
		empty:   model.Joined(" ", "It is shared with nobody.", when(len(sharing.Roles) > 0, "Share it with someone.")),
	}, from(sharing.Access, words), func(each spec.Inherited) []cell {
		// What is inherited is ended where it was given, since that reaches more than this page shows.
		own, source := each.InheritedFrom == "", text("here")
		if !own {
			source = v.resource(each.InheritedFrom)
		}
		end := removal(v, own && each.MayEnd, service.Bindings, "End", "", each.ID.String())
		return []cell{
			v.holder(each.Binding),
			v.grantedRole(each.Binding),
			source,
			text(strings.Join(each.Conditions, ", ")).noting(each.Obstacle),
			v.grantButtons(each.Binding, end),
		}
	})
	if v.may(model.ActAccessRead) {
		asking := url.Values{"resource": {sharing.Resource.Name}}
		b.Links = []link{{Text: "Check", URL: v.at("/check") + "?" + asking.Encode()}}
	}
}

func (v *view) offerShare(sharing *spec.Sharing) {
	share := func(e entry, with []spec.Principal, audience model.Audience) result {
		b := e.withTerms(spec.Binding{Resource: sharing.Resource.Name, Role: e.text("role")})
		all := toEach(with, b)
		if audience != "" {
			b.Everyone = audience
			all = append(all, b)
		}
		return createAll(v, e, service.Bindings, "", all)
	}
	v.panel(len(sharing.Roles) > 0, "Share", func() *form {
		who := v.principalFields("With people", "With groups")
		return v.form("share", "Share", func(e entry) result {
			return share(e, e.principals(), when(e.ticked("everyone"), model.EveryoneMembers))
		}, slices.Concat(
			who[:2],
			[]*field{tick("everyone", "With all members of "+v.Place, false), roleAmong(sharing.Roles), endField()},
			who[2:],
			conditionFields(spec.Binding{}),
		)...).fold("service_account")
	})
	if len(sharing.PublicRoles) == 0 {
		return
	}
	v.aside(&block{
		Title: "Share with the public",
		Lead:  "Anyone at all gets the role, without signing in.",
		Form: v.form("publish", "Make it public", func(e entry) result {
			return share(e, nil, model.EveryonePublic)
		}, roleAmong(sharing.PublicRoles), endField()).dangerous(),
	})
}

func roleAmong(keys []string) *field {
	roles := make([]spec.Role, len(keys))
	for i, key := range keys {
		roles[i].Key = key
	}
	return roleChoice(roles, false)
}

func (v *view) listSharedWithMe(quiet bool) {
	list(v, listing{
		title:   "Shared with me",
		columns: "Resource,Role,Conditions,",
		empty:   "Nothing is shared with you or your groups yet. Ask its owner, or ask for a role on your Profile.",
		quiet:   quiet,
	}, func(q service.Query) (spec.Page[service.SharedResource], error) {
		return v.svc.SharedWithCaller(v.ctx, v.call, q)
	}, func(r service.SharedResource) []cell {
		var roles, ways, conditions, obstacles []string
		var endings []*form
		for _, share := range r.Shares {
			roles = append(roles, share.VersionedRole())
			ways = append(ways, when(share.Group != "", "through "+share.Group))
			conditions, obstacles = append(conditions, share.Conditions...), append(obstacles, share.Obstacle)
			label := model.Joined(" ", "Give up", when(len(r.Shares) > 1, share.Role))
			endings = append(endings, removal(v, share.Group == "", service.Bindings, label, "", share.ID.String()))
		}
		return []cell{
			v.resource(r.Name),
			text(strings.Join(model.SortedSet(roles), ", ")).noting(ways...),
			text(strings.Join(conditions, ", ")).noting(obstacles...),
			buttons(endings...),
		}
	})
}

// listShareable is the way to what a viewer may share through a folder, a project role or a share to all members.
func (v *view) listShareable() {
	asked := ambit.Request{User: v.User, Action: model.ActShare}
	list(v, listing{title: "What I can share", columns: "Resource", quiet: true},
		func(q service.Query) (spec.Page[spec.Named], error) {
			return v.svc.ResourcesOf(v.ctx, v.call, asked, service.ResourceQuery{Query: q})
		}, func(r spec.Named) []cell { return []cell{v.resource(r.Name)} })
}
