package engine

import (
	"math"

	"example.com/ambit/internal/core/cow"
	"example.com/ambit/internal/core/model"
)

// An actorSummary is what a plain check needs of an actor. With its hash it fills one cache
// line of the table of names, since waiting for memory is most of a check's time.
type actorSummary struct {
	// at is the actor's slot, and zero on a stranger's blank summary.
	at slot
	// These two are the actor's own bindings, as a groupSummary holds a group's.
	ownWide   roleSet
	ownNarrow [6]byte
	// near lists the actor's groups, unless far says to read the edges instead.
	near      [5]uint16
	nearCount uint8
	traits    traits
	key       shortName
}

// A shortName holds a name in place, to spare comparing it a wait for memory. A longer one leaves it empty.
type shortName struct {
	length uint8
	text   [33]byte
}

func shorten(name string) (short shortName) {
	if len(name) <= len(short.text) {
		short.length = uint8(copy(short.text[:], name))
	}
	return short
}

func (n *shortName) is(name string) bool { return n.length > 0 && string(n.text[:n.length]) == name }

type traits uint8

const (
	// alwaysActive is set when the membership passes at any time.
	alwaysActive traits = 1 << iota
	endUser
	serviceAccount
	// held is set for a member who is stopped, which on the platform is a disabled user.
	held
	far
	inProjects
)

// passesBy reports whether a role is one that this kind of actor never holds.
func (t traits) passesBy(role *Role) bool {
	return t&endUser != 0 && role.Administrative || t&serviceAccount != 0 && !role.ForAccounts
}

func (a *actor) traits() (t traits) {
	if a.member == "" {
		return serviceAccount
	}
	m := a.member.unpack()
	if m.Status == model.StatusActive && m.ExpiresAt == 0 {
		t |= alwaysActive
	}
	if m.Kind == model.KindEndUser {
		t |= endUser
	}
	if !m.Enabled() {
		t |= held
	}
	if len(a.tied().projects) > 0 {
		t |= inProjects
	}
	return t
}

func (ix *Index) summaryAt(at slot) actorSummary {
	a := ix.actorAt(at)
	c := actorSummary{at: at, traits: a.traits()}
	c.ownWide = summarize(a.grants, c.ownNarrow[:])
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

// updateSummary writes a member's summary again. It must follow every change to their actor.
func (ix *Index) updateSummary(at slot) {
	a := ix.actorAt(at)
	if ix.loading || a == nil || a.member == "" {
		return
	}
	hash, c := ix.namedSummary(at)
	ix.members.Put(ix.owner, hash, func(other *actorSummary) bool { return other.at == at }, c)
}

// namedSummary is a member's entry in the table of names.
func (ix *Index) namedSummary(at slot) (hash uint32, c actorSummary) {
	c, key := ix.summaryAt(at), model.UserKey(ix.actorAt(at).member.name())
	c.key = shorten(key)
	return cow.HashString(key), c
}

var stranger actorSummary

// summaryOf finds a member by name without allocating, whatever its case. A stranger has a blank summary.
func (ix *Index) summaryOf(name string, hash uint32) *actorSummary {
	if ix.members.Len() == 0 {
		return &stranger
	}
	named := func(c *actorSummary) bool {
		return c.key.is(name) || model.SameUser(ix.actorAt(c.at).member.name(), name)
	}
	// A name that equals a key is already folded, so most lookups end here.
	c := ix.members.Find(hash, named)
	if c == nil && model.NeedsFolding(name) {
		var room [256]byte
		c = ix.members.Find(cow.HashBytes(model.AppendFolded(room[:0], name)), named)
	}
	if c == nil {
		return &stranger
	}
	return c
}

func (ix *Index) user(name string) *actor {
	return ix.actorAt(ix.summaryOf(name, cow.HashString(name)).at)
}
