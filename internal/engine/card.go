package engine

import (
	"math"

	"example.com/ambit/internal/cow"
	"example.com/ambit/internal/model"
)

// A card is what a plain check needs of an actor. With its hash it fills one cache
// line of the table of names, since waiting for memory is most of a check's time.
type card struct {
	actor *actor
	// near lists the actor's groups, unless far says to read the edges instead.
	near [5]uint16
	// places has the bit of each place where the actor has a binding of their own.
	places    places
	nearCount uint8
	traits    traits
	// A key that is too long for here has the length zero.
	keyLength uint8
	key       [33]byte
}

// places is a rough set of project slots, in which zero is the tenant: a clear bit means no.
type places uint16

func placeOf(project slot) places {
	if project == 0 {
		return 1
	}
	return 2 << (project % 15)
}

type traits uint8

const (
	// alwaysActive is set when the membership passes at any time.
	alwaysActive traits = 1 << iota
	endUser
	serviceAccount
	far
	inProjects
)

// passesBy reports whether a role is one that this kind of actor never holds.
func (t traits) passesBy(role *Role) bool {
	return t&endUser != 0 && role.Administrative || t&serviceAccount != 0 && !role.ForAccounts
}

// card gives a nil actor a blank one.
func (a *actor) card() card {
	if a == nil {
		return card{}
	}
	c := card{actor: a, traits: a.traits}
	if len(a.tied().projects) > 0 {
		c.traits |= inProjects
	}
	for _, g := range a.grants[:min(len(a.grants), longestCopied)] {
		c.places |= placeOf(g.project)
	}
	if len(a.grants) > longestCopied {
		c.places = math.MaxUint16
	}
	for _, e := range a.edges {
		if e.claimed || e.parent > math.MaxUint16 || len(a.edges) > len(c.near) {
			c.traits |= far
			break
		}
		if e.disabledBy == 0 {
			c.near[c.nearCount] = uint16(e.parent)
			c.nearCount++
		}
	}
	return c
}

func (c *card) named(name string) bool {
	return c.keyLength > 0 && string(c.key[:c.keyLength]) == name || model.SameUser(c.actor.member.Name, name)
}

// file writes a member's card again. It must follow every change to their actor.
func (ix *Index) file(a *actor) {
	if a == nil || a.member == nil {
		return
	}
	c, key := a.card(), a.member.Key()
	if len(key) <= len(c.key) {
		c.keyLength = uint8(copy(c.key[:], key))
	}
	ix.members.Put(ix.owner, cow.HashString(key), func(other *card) bool { return other.named(key) }, c)
}

var noCard card

// cardOf finds a member by name without allocating, whatever its case. A stranger has a blank card.
func (ix *Index) cardOf(name string, hash uint32) *card {
	// A name that equals a key is already folded, so most lookups end here.
	c := ix.members.Find(hash, func(c *card) bool { return c.named(name) })
	if c == nil && ix.members.Len() > 0 && model.NeedsFolding(name) {
		var room [256]byte
		c = ix.members.Find(cow.HashBytes(model.AppendFolded(room[:0], name)), func(c *card) bool { return c.named(name) })
	}
	if c == nil {
		return &noCard
	}
	return c
}

func (ix *Index) user(name string) *actor { return ix.cardOf(name, cow.HashString(name)).actor }
