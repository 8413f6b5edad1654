package engine

import (
	"slices"

	"example.com/ambit/internal/cow"
	"example.com/ambit/internal/model"
)

// An actor is a member or a service account. What a plain check reads comes
// first, to share a cache line.
type actor struct {
	key string
	// near lists the actor's groups, unless far says to read the edges instead.
	near      [4]slot
	nearCount uint8
	far       bool
	// active is set when the membership passes at any time.
	active  bool
	endUser bool
	account bool
	holder
	ties   *ties
	member *model.Member
	owner  *cow.Owner
}

// ties holds what most actors do not have.
type ties struct {
	account    *model.Account
	projects   []*model.ProjectMember
	identities []*model.Identity
	// everBound is set for good once a platform user has had a binding or a group.
	everBound bool
}

var noTies ties

func (a *actor) tied() *ties {
	if a.ties == nil {
		return &noTies
	}
	return a.ties
}

// tie returns the ties of an actor that the draft owns, for changing.
func (a *actor) tie() *ties {
	if a.ties == nil {
		a.ties = new(ties)
	}
	return a.ties
}

func (a *actor) id() model.ID { return a.principal().Who() }

func (a *actor) principal() model.Principal {
	if a.member != nil {
		return model.Principal{MemberID: a.member.ID}
	}
	return model.Principal{AccountID: a.ties.account.ID}
}

func (a *actor) listNear() {
	a.nearCount, a.far = 0, len(a.edges) > len(a.near)
	for i := 0; i < len(a.edges) && !a.far; i++ {
		if e := a.edges[i]; e.claimed {
			a.far = true
		} else if e.disabledBy == 0 {
			a.near[a.nearCount] = e.parent
			a.nearCount++
		}
	}
}

func (a *actor) inProject(id model.ID) *model.ProjectMember {
	for _, membership := range a.tied().projects {
		if membership.ProjectID == id {
			return membership
		}
	}
	return nil
}

func (a *actor) identity(connection model.ID) *model.Identity {
	for _, identity := range a.tied().identities {
		if identity.ConnectionID == connection {
			return identity
		}
	}
	return nil
}

// user finds a member by name without allocating, whatever its case.
func (ix *Index) user(name string) *actor {
	if ix.members.Len() == 0 {
		return nil
	}
	// A name that equals a key is already folded, so most lookups end here.
	a, _ := ix.members.Find(cow.HashString(name), func(a *actor) bool { return a.key == name })
	if a == nil && model.NeedsFolding(name) {
		var room [256]byte
		key := model.AppendFolded(room[:0], name)
		a, _ = ix.members.Find(cow.HashBytes(key), func(a *actor) bool { return a.key == string(key) })
	}
	return a
}

func (ix *Index) actorSlot(id model.ID) slot {
	at, _ := ix.actorSlots.Find(cow.Hash(id), func(at slot) bool { return (*ix.actors.At(at)).id() == id })
	return at
}

func (ix *Index) actor(id model.ID) *actor { return *ix.actors.At(ix.actorSlot(id)) }

// editActor returns the draft's own copy of an actor, or nil for slot zero.
func (ix *Index) editActor(at slot) *actor {
	a := *ix.actors.At(at)
	if a == nil || a.owner == ix.owner {
		return a
	}
	own := *a
	own.owner, own.holder = ix.owner, a.clone()
	if t := a.ties; t != nil {
		own.ties = &ties{t.account, slices.Clone(t.projects), slices.Clone(t.identities), t.everBound}
	}
	*ix.actors.Edit(ix.owner, at) = &own
	if own.member != nil {
		ix.name(&own)
	}
	return &own
}

func (ix *Index) name(a *actor) {
	ix.members.Put(ix.owner, cow.HashString(a.key), func(other *actor) bool { return other.key == a.key }, a)
}

func (ix *Index) addActor(a *actor) {
	a.owner = ix.owner
	ix.actorSlots.Put(ix.owner, cow.Hash(a.id()), func(slot) bool { return false }, ix.actors.Append(ix.owner, a))
}

func (ix *Index) dropActor(id model.ID) bool {
	at := ix.actorSlot(id)
	a := *ix.actors.At(at)
	if a == nil || len(a.grants)+len(a.edges) > 0 {
		return false
	}
	ix.actorSlots.Delete(ix.owner, cow.Hash(id), func(other slot) bool { return other == at })
	*ix.actors.Edit(ix.owner, at) = nil
	return true
}

func (ix *Index) changeMember(before, after *model.Member) bool {
	var a *actor
	if before == nil {
		a = &actor{member: after}
		ix.addActor(a)
	} else {
		if a = ix.editActor(ix.actorSlot(before.ID)); a == nil {
			return false
		}
		ix.members.Delete(ix.owner, cow.HashString(a.key), func(other *actor) bool { return other == a })
	}
	if after == nil {
		return ix.dropActor(before.ID)
	}
	a.member, a.key = after, after.Key()
	a.active = after.Status == model.StatusActive && after.ExpiresAt == 0
	a.endUser = after.Kind == model.KindEndUser
	ix.name(a)
	return true
}

func (ix *Index) changeAccount(before, after *model.Account) bool {
	if before == nil {
		ix.addActor(&actor{account: true, ties: &ties{account: after}})
		return true
	}
	if after == nil {
		return ix.dropActor(before.ID)
	}
	a := ix.editActor(ix.actorSlot(after.ID))
	if a != nil {
		a.tie().account = after
	}
	return a != nil
}

func (ix *Index) changeProjectMember(before, after *model.ProjectMember) bool {
	a := ix.editActor(ix.actorSlot(either(before, after).MemberID))
	if a != nil {
		a.tie().projects = replace(a.tie().projects, before, after)
	}
	return a != nil
}

func (ix *Index) changeIdentity(before, after *model.Identity) bool {
	a := ix.editActor(ix.actorSlot(either(before, after).MemberID))
	if a != nil {
		a.tie().identities = replace(a.tie().identities, before, after)
	}
	return a != nil
}

// MarkEverBound notes that a platform user once had a binding or a group, which
// a loader knows from removed rows and Apply knows from changes.
func (ix *Index) MarkEverBound(member model.ID) {
	if ix.ID != model.PlatformID {
		return
	}
	if a := ix.editActor(ix.actorSlot(member)); a != nil {
		a.tie().everBound = true
	}
}

func either[T any](a, b *T) *T {
	if a != nil {
		return a
	}
	return b
}

func replace[T any, R model.Pointer[T]](list []R, before, after R) []R {
	if before != nil {
		list = slices.DeleteFunc(list, func(r R) bool { return r.Header().ID == before.Header().ID })
	}
	if after != nil {
		list = append(list, after)
	}
	return list
}
