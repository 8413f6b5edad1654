package engine

import (
	"iter"
	"maps"
	"math"
	"slices"

	"example.com/ambit/internal/core/expr"
	"example.com/ambit/internal/core/model"
)

// A concern is where WhatIf must ask about everyone below one principal.
type concern struct {
	places map[place]bool
	// whole is set to ask wherever they have a binding or a share.
	whole bool
	// eachProject is set to ask in all their projects, and narrowed at each resource that a binding is narrowed to.
	eachProject, narrowed bool
	// groups lists those that they join or leave.
	groups []model.ID
}

// concerns gathers whose access some changes could alter, and where. It keeps that by principal, not by
// actor, so that its size follows the changes.
type concerns struct {
	sides       []*side
	byPrincipal map[model.Principal]*concern
	// everyone is nil if nothing concerns them all.
	everyone *concern
	// servers names those whose scopes may have changed.
	servers map[string]bool
	// brought keeps what broughtBy found.
	brought map[model.ID]*concern
}

func concernsOf(was, is *side, changes []model.Change) *concerns {
	all := &concerns{
		byPrincipal: map[model.Principal]*concern{},
		servers:     map[string]bool{},
		brought:     map[model.ID]*concern{},
	}
	for _, s := range []*side{was, is} {
		if !s.absent {
			all.sides = append(all.sides, s)
		}
	}
	if was.absent || is.absent || !model.Same(was.Plan(), is.Plan()) {
		all.ofEveryone().whole = true
	}
	var tests []roleTest
	for _, change := range changes {
		all.add(was.View, is.View, change)
		if test := rolesChangedBy(change); test != nil {
			tests = append(tests, test)
		}
	}
	all.addHolders(tests)
	return all
}

func (all *concerns) add(before, after View, change model.Change) {
	switch record := change.Record().(type) {
	case *model.Member: // by name, since it may be the platform's
		for _, member := range present[*model.Member](change) {
			for _, s := range all.sides {
				if a := s.Home().user(member.Name); a != nil {
					all.of(a.principal()).whole = true
				}
			}
		}
	case *model.ProjectMember:
		all.of(model.Principal{MemberID: record.MemberID}).whole = true
	case *model.Identity:
		all.of(model.Principal{MemberID: record.MemberID}).whole = true
	case *model.Account:
		all.of(model.Principal{AccountID: record.ID}).whole = true
	case *model.Group:
		was, is := model.Sides[*model.Group](change)
		if was == nil || is == nil || was.Enabled() != is.Enabled() || was.Slug != is.Slug {
			all.addGroup(model.Principal{GroupID: record.ID}, record.ID)
		}
	case *model.GroupMember:
		all.addGroup(record.Principal, record.ParentID)
	case *model.Binding:
		for _, b := range present[*model.Binding](change) {
			all.addBinding(all.holderOf(b), b)
		}
	case *model.Resource:
		all.addResource(before, after, change)
	case *model.Value:
		all.addOwnValue(record.Name)
	case *model.Role:
		if record.RoleKey == model.PlatformUser && before.Of == nil && after.Of == nil {
			all.ofEveryone().add(place{})
		}
	case *model.Connection:
		all.addClaims(model.Sides[*model.Connection](change))
	}
}

// present lists the sides that a change has.
func present[R model.Record](change model.Change) (records []R) {
	for _, each := range []model.Record{change.Before, change.After} {
		if record, is := each.(R); is {
			records = append(records, record)
		}
	}
	return records
}

func (all *concerns) of(p model.Principal) *concern {
	if all.byPrincipal[p] == nil {
		all.byPrincipal[p] = new(concern)
	}
	return all.byPrincipal[p]
}

func (all *concerns) ofEveryone() *concern {
	if all.everyone == nil {
		all.everyone = new(concern)
	}
	return all.everyone
}

func (all *concerns) holderOf(b *model.Binding) *concern {
	if b.Everyone != "" {
		return all.ofEveryone()
	}
	return all.of(b.Principal)
}

func (c *concern) add(at place) {
	if c.places == nil {
		c.places = map[place]bool{}
	}
	c.places[at] = true
}

// addBinding notes where a binding counts. A tenant's binding does in each project what it does in the tenant,
// unless an expression tells them apart.
func (all *concerns) addBinding(c *concern, b *model.Binding) {
	at := place{resource: b.Resource}
	for _, s := range all.sides {
		at.project = max(at.project, s.Home().Slug(model.NounProject, b.ProjectID))
	}
	c.add(at)
	c.narrowed = c.narrowed || at.project != "" // the binding may be what lets them into the project
	if at != (place{}) {
		return
	}
	for _, s := range all.sides {
		for _, e := range s.expressionsOn(s.Role(b.RoleRef)) {
			switch {
			case !e.project.IsZero():
				c.add(place{project: s.Home().Slug(model.NounProject, e.project)})
			case e.Reads.Project:
				c.eachProject = true
			}
			for _, project := range s.projectsSetting(e.Reads.Values) {
				c.add(place{project: project})
			}
		}
	}
}

func (all *concerns) addGroup(to model.Principal, group model.ID) {
	all.of(to).groups = append(all.of(to).groups, group)
}

// broughtBy says where a group, and those above it, bear on a member.
func (all *concerns) broughtBy(id model.ID) *concern {
	if all.brought[id] != nil {
		return all.brought[id]
	}
	c, group := new(concern), model.Principal{GroupID: id}
	for _, s := range all.sides {
		for _, b := range slices.AppendSeq(s.Home().BindingsAbove(group), s.Home().SharesAbove(group)) {
			all.addBinding(c, b)
		}
		for _, above := range append(s.Home().GroupsAbove(group), ByID[model.Group](s.Home(), id)) {
			c.whole = c.whole || above != nil && s.readsGroup(above.Slug)
		}
	}
	all.brought[id] = c
	return c
}

func (all *concerns) addResource(before, after View, change model.Change) {
	was, is := model.Sides[*model.Resource](change)
	name := either(is, was).Name
	if was == nil || is == nil || !model.Same(was.Scopes, is.Scopes) || !model.Same(was.CallMap, is.CallMap) {
		for _, server := range present[*model.Resource](change) {
			if len(server.Scopes) > 0 {
				all.addServer(name)
			}
		}
	}
	if movesAccess(before, after, was, is) {
		all.ofEveryone().add(place{resource: name})
		all.addPlacedBelow(after.Home(), name)
	}
}

func (all *concerns) addServer(name string) {
	all.servers[name] = true
	all.ofEveryone().add(place{resource: name})
}

// movesAccess reports whether a change to a resource is worth asking everyone about.
// What is stored or removed along with its parent is said once, of the parent.
func movesAccess(before, after View, was, is *model.Resource) bool {
	switch {
	case was == nil:
		return is.Restricted || !is.ProjectID.IsZero() && len(before.Home().BindingsOn(is.Name)) > 0
	case is == nil:
		return was.Parent == "" || ByKey[model.Resource](after.Home(), was.Parent) != nil
	case was.Parent != is.Parent || was.ProjectID != is.ProjectID || was.Restricted != is.Restricted:
		return true
	}
	return !model.Same(was.Attributes, is.Attributes) &&
		after.AnyExpression(func(p *expr.Program) bool { return p.Reads.ResourceAttributes.Any() })
}

// addPlacedBelow asks at each binding inside a resource too, since whether it counts depends on the project.
func (all *concerns) addPlacedBelow(ix *Index, resource string) {
	for _, child := range ix.Children(resource, "", math.MaxInt) {
		for _, b := range ix.BindingsOn(child.Name) {
			all.addBinding(all.holderOf(b), b)
		}
		all.addPlacedBelow(ix, child.Name)
	}
}

// addOwnValue notes what rests on a value that Ambit itself reads.
func (all *concerns) addOwnValue(name string) {
	for _, s := range all.sides {
		switch name {
		case model.ValuePublicSharing:
			for b := range s.Home().SharesTo(model.EveryonePublic) {
				all.addBinding(all.ofEveryone(), b)
			}
		case model.ValueDisabledServers:
			servers, _ := s.Listed(name)
			for _, server := range servers {
				all.addServer(model.ServerPrefix + server)
			}
		}
	}
}

// addClaims notes the groups whose memberships a connection now counts for longer, or less long.
func (all *concerns) addClaims(was, is *model.Connection) {
	if was == nil || is == nil || was.Settings.MaxAge() == is.Settings.MaxAge() {
		return
	}
	for _, group := range Where(all.sides[0].Home(), func(g *model.Group) bool { return g.ConnectionID == is.ID }) {
		all.of(model.Principal{GroupID: group.ID}).whole = true
	}
}

// addHolders notes every binding of the roles that pass any of the tests.
func (all *concerns) addHolders(tests []roleTest) {
	if len(tests) == 0 {
		return
	}
	for _, s := range all.sides {
		for ref := range s.Home().BoundRoles() {
			role := s.Role(ref)
			if role == nil || !slices.ContainsFunc(tests, func(test roleTest) bool { return test(s, role) }) {
				continue
			}
			for _, b := range s.Home().BindingsTo(ref) {
				all.addBinding(all.holderOf(b), b)
			}
		}
	}
}

// actors lists in order those whom anything concerns.
func (all *concerns) actors() []Actor {
	found := map[Actor]Actor{}
	note := func(actor Actor) { found[Actor{actor.Type, model.UserKey(actor.Name)}] = actor }
	for _, s := range all.sides {
		ix := s.Home()
		if all.everyone != nil {
			for _, actor := range ix.Actors() {
				note(actor)
			}
			if ix.hasPlaced(thePublic) {
				note(Visitor)
			}
			continue
		}
		for p := range all.byPrincipal {
			ix.ActorsBelow(p, func(below model.Principal) bool {
				note(ix.ActorOf(below))
				return true
			})
		}
	}
	return slices.SortedFunc(maps.Values(found), Actor.Compare)
}

// placesOf lists in order where to ask about an actor.
func (all *concerns) placesOf(who Actor) []place {
	own := concern{places: map[place]bool{}}
	own.include(all.everyone)
	for _, s := range all.sides {
		if a := s.find(who); a != nil {
			for _, holder := range s.Home().holdersAbove(a.principal()) {
				own.include(all.byPrincipal[s.Home().principalOf(holder)])
			}
		}
	}
	for _, group := range own.groups {
		own.include(all.broughtBy(group))
	}
	for _, s := range all.sides {
		own.widen(s, who)
	}
	return slices.SortedFunc(maps.Keys(own.places), place.compare)
}

func (c *concern) include(other *concern) {
	if other != nil {
		maps.Copy(c.places, other.places)
		c.whole, c.eachProject = c.whole || other.whole, c.eachProject || other.eachProject
		c.narrowed, c.groups = c.narrowed || other.narrowed, append(c.groups, other.groups...)
	}
}

// widen turns the concern's marks into places, by what the actor has on one side.
func (c *concern) widen(s *side, who Actor) {
	ix, a := s.Home(), s.find(who)
	addAll := func(bindings iter.Seq[*packedBinding]) {
		for p := range bindings {
			c.add(place{ix.Slug(model.NounProject, *ix.projectIDs.At(p.project)), ix.tree.name(p.node)})
		}
	}
	if c.whole && who == Visitor {
		addAll(ix.placedOf(thePublic, true))
	}
	if a == nil || !c.whole && !c.eachProject && !c.narrowed {
		return
	}
	for _, holder := range ix.holdersAbove(a.principal()) {
		addAll(ix.placedOf(holder, false))
		if c.whole || c.eachProject {
			addAll(slices.Values(bindingsIn(ix.grantsOf(holder))))
		}
		if c.whole {
			addAll(ix.placedOf(holder, true))
		}
	}
	if c.whole {
		addAll(ix.placedOf(allMembers, true))
	}
	if c.whole || c.eachProject {
		for _, written := range a.tied().projects {
			c.add(place{project: ix.Slug(model.NounProject, written.ProjectID)})
		}
	}
}
