package engine

import (
	"container/heap"
	"iter"
	"strings"

	"example.com/ambit"
	"example.com/ambit/internal/core/cow"
	"example.com/ambit/internal/core/model"
)

// A Listing says which stored resources to go through.
type Listing struct {
	// Type keeps those of one type, and After those whose names sort after it.
	Type, After string
	// Shared keeps those that are themselves shared with the actor or their groups.
	Shared bool
	// Unnarrowed offers every resource, for when something other than bindings can allow.
	Unnarrowed bool
	// Wanted is about how many will be read, which decides the cheaper way to find them.
	Wanted int
}

// Candidates yields, by name, the stored resources on which a request might be allowed. It leaves out none
// that is, and the caller checks each. The work follows what the actor reaches, and not the tenant's size.
func (v View) Candidates(req ambit.Request, listing Listing, options Options) iter.Seq[string] {
	return func(yield func(string) bool) {
		if v.Tenant == nil {
			return
		}
		l := lister{View: v, ix: v.Tenant, req: req, Listing: listing, now: options.At, opened: map[slot]bool{}}
		if listing.Type != "" {
			l.prefix = listing.Type + "/"
		}
		l.from = max(l.prefix, listing.After+"\x00")
		req.Resource, req.Parent = "", ""
		everywhere := !listing.Shared && (listing.Unnarrowed || !req.Anonymous && v.Decide(&req, options).Override)
		if everywhere || !l.gather() {
			l.streams = nil
			l.addNodes(&l.ix.tree.stored)
		}
		l.merge(yield)
	}
}

// A lister merges lists of resources that are each in order already.
type lister struct {
	View
	Listing
	ix           *Index
	req          ambit.Request
	now          model.Time
	prefix, from string

	streams streams
	// opened holds the containers whose children are among the streams, and inside counts those children.
	opened map[slot]bool
	inside int
}

// gather adds a stream for all that the actor's bindings reach. It gives up if reading everything would be quicker.
func (l *lister) gather() bool {
	for _, holder := range l.holders() {
		l.addPlaced(placedKey{holder, true})
		if l.Shared {
			continue
		}
		l.addPlaced(placedKey{holder, false})
		for _, g := range l.ix.grantsOf(holder) {
			if l.serves(g.binding) && (g.project == 0 || !l.openProject(g.project)) {
				return false
			}
		}
		for _, shares := range []bool{true, false} {
			if !l.openPlaced(placedKey{holder, shares}) {
				return false
			}
		}
	}
	return true
}

func (l *lister) holders() (holders []holderKey) {
	if !l.Shared {
		holders = []holderKey{allMembers, thePublic}
	}
	if id := l.ActorOf(&l.req); !id.IsZero() {
		holders = append(holders, holderKey(l.ix.actorSlot(id)))
		for _, group := range l.ix.Resolve(id, l.now) {
			holders = append(holders, l.ix.keyOf(model.Principal{GroupID: group.ID}))
		}
	}
	return holders
}

// serves reports whether a binding is in force, and could give what is asked for.
func (l *lister) serves(p *packedBinding) bool {
	if p.whole != nil && (!p.whole.Enabled() || p.whole.ExpiredAt(l.now)) {
		return false
	}
	role := l.roleAt(l.table(l.ix), p.role)
	return role != nil && (l.Shared || role.LeadsTo(&l.req))
}

func (l *lister) addPlaced(key placedKey) {
	cursor := l.placedFrom(key, l.from)
	l.add(func() slot {
		for p, more := cursor.Next(); more; p, more = cursor.Next() {
			if l.serves(p) || !strings.HasPrefix(l.ix.tree.name(p.node), l.prefix) {
				return p.node
			}
		}
		return 0
	})
}

func (l *lister) placedFrom(key placedKey, name string) cow.Cursor[*packedBinding] {
	seeking := l.ix.tree.seeking(name)
	return new(l.ix.placed.Get(key)).Seek(func(p *packedBinding) int { return seeking(p.node) })
}

func (l *lister) addNodes(list *cow.Sorted[slot]) {
	cursor := list.Seek(l.ix.tree.seeking(l.from))
	l.add(func() slot {
		at, _ := cursor.Next()
		return at
	})
}

func (l *lister) add(next func() slot) {
	if s := (stream{next: next}); l.advance(&s) {
		l.streams = append(l.streams, s)
	}
}

func (l *lister) advance(s *stream) bool {
	s.at = s.next()
	s.name = l.ix.tree.name(s.at)
	return s.at != 0 && strings.HasPrefix(s.name, l.prefix)
}

// eachParentType visits the prefix of each type that has a resource with children, until visit returns false.
func (l *lister) eachParentType(visit func(prefix string) bool) bool {
	for kind, count := range l.ix.tree.parentTypes.All() {
		if count > 0 && !visit(kind+"/") {
			return false
		}
	}
	return true
}

func (l *lister) openPlaced(key placedKey) bool {
	return l.eachParentType(func(prefix string) bool {
		for p := range each(l.placedFrom(key, prefix)) {
			if !strings.HasPrefix(l.ix.tree.name(p.node), prefix) {
				break
			}
			if l.serves(p) && !l.open(p.node) {
				return false
			}
		}
		return true
	})
}

func (l *lister) openProject(project slot) bool {
	return l.openAll(new(l.ix.tree.roots.Get(project)), true)
}

func (l *lister) open(at slot) bool {
	extra := l.ix.tree.nodes.At(at).more()
	if extra.children.Len() == 0 || l.opened[at] {
		return true
	}
	l.opened[at] = true
	return l.openAll(&extra.children, len(extra.heights) > 1)
}

// openAll adds a list of siblings, and if they go deeper all that inherits from them.
func (l *lister) openAll(siblings *cow.Sorted[slot], deeper bool) bool {
	t := &l.ix.tree
	l.addNodes(siblings)
	l.inside += siblings.Len()
	// Merging costs about a check for each list. Reading everything costs one for each that is passed over.
	if len(l.streams)*l.inside > 4*l.Wanted*t.stored.Len() {
		return false
	}
	return !deeper || l.eachParentType(func(prefix string) bool {
		for at := range each(siblings.Seek(t.seeking(prefix))) {
			if !strings.HasPrefix(t.name(at), prefix) {
				break
			}
			if !t.links.At(at).restricted && !l.open(at) {
				return false
			}
		}
		return true
	})
}

func (l *lister) merge(yield func(string) bool) {
	heap.Init(&l.streams)
	for last := slot(0); len(l.streams) > 0; {
		first := &l.streams[0]
		if first.at != last && l.ix.tree.links.At(first.at).stored && !yield(first.name) {
			return
		}
		last = first.at
		if l.advance(first) {
			heap.Fix(&l.streams, 0)
		} else {
			heap.Pop(&l.streams)
		}
	}
}

// A stream is a list of nodes by name, at its first that has not been taken. next gives zero at its end.
type stream struct {
	at   slot
	name string
	next func() slot
}

// streams is a heap.
type streams []stream

func (s streams) Len() int           { return len(s) }
func (s streams) Less(i, j int) bool { return s[i].name < s[j].name }
func (s streams) Swap(i, j int)      { s[i], s[j] = s[j], s[i] }
func (s *streams) Push(item any)     { *s = append(*s, item.(stream)) }

func (s *streams) Pop() any {
	*s = (*s)[:len(*s)-1]
	return nil
}
