package engine

import (
	"slices"

	"example.com/ambit/internal/core/cow"
	"example.com/ambit/internal/core/model"
)

// An actor is a member or a service account.
type actor struct {
	holder
	// member is empty for a service account.
	member packedMember
	ties   *ties
	owner  *cow.Owner
}

// ties holds what most actors do not have.
type ties struct {
	account    *model.Account
	attributes model.Attributes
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
	if a.member != "" {
		return model.Principal{MemberID: a.member.id()}
	}
	return model.Principal{AccountID: a.ties.account.ID}
}

// record makes the member anew each time, so compare members by id.
func (a *actor) record() *model.Member {
	m := a.member.unpack()
	m.Attributes = a.tied().attributes
	return &m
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

func (ix *Index) actorSlot(id model.ID) slot {
	if at := ix.actorSlots.Find(cow.Hash(id), func(at *slot) bool { return ix.actorAt(*at).id() == id }); at != nil {
		return *at
	}
	return 0
}

func (ix *Index) actorAt(at slot) *actor   { return *ix.actors.At(at) }
func (ix *Index) actor(id model.ID) *actor { return ix.actorAt(ix.actorSlot(id)) }

// editActor returns the draft's own copy of an actor, or nil for slot zero.
func (ix *Index) editActor(at slot) *actor {
	a := ix.actorAt(at)
	if a == nil || a.owner == ix.owner {
		return a
	}
	own := *a
	own.owner, own.holder = ix.owner, a.clone()
	if t := a.ties; t != nil {
		own.ties = &ties{t.account, t.attributes, slices.Clone(t.projects), slices.Clone(t.identities), t.everBound}
	}
	*ix.actors.Edit(ix.owner, at) = &own
	return &own
}

func (ix *Index) addActor(id model.ID, a *actor) slot {
	a.owner = ix.owner
	at := ix.actors.Append(ix.owner, a)
	if !ix.loading {
		ix.actorSlots.Put(ix.owner, cow.Hash(id), func(*slot) bool { return false }, at)
	}
	return at
}

func (ix *Index) dropActor(id model.ID) bool {
	at := ix.actorSlot(id)
	a := ix.actorAt(at)
	if a == nil || len(ix.grantsOf(holderKey(at)))+len(a.edges) > 0 || ix.hasPlaced(holderKey(at)) {
		return false
	}
	ix.actorSlots.Delete(ix.owner, cow.Hash(id), func(other *slot) bool { return *other == at })
	*ix.actors.Edit(ix.owner, at) = nil
	return true
}

func (ix *Index) changeMember(before, after *model.Member) bool {
	var at slot
	if before == nil {
		at = ix.addActor(after.ID, new(actor))
	} else {
		at = ix.actorSlot(before.ID)
		if at == 0 {
			return false
		}
		ix.grantsOf(holderKey(at)) // tidying later would put the summary back
		name := model.UserKey(ix.actorAt(at).member.name())
		ix.members.Delete(ix.owner, cow.HashString(name), func(c *actorSummary) bool { return c.at == at })
	}
	ix.changeUserID(at, after)
	if after == nil {
		return ix.dropActor(before.ID)
	}
	a := ix.editActor(at)
	a.member = pack(after)
	if after.Attributes != nil || a.ties != nil {
		a.tie().attributes = after.Attributes
	}
	ix.updateSummary(at)
	return true
}

func (ix *Index) changeAccount(before, after *model.Account) bool {
	if before == nil {
		ix.addActor(after.ID, &actor{ties: &ties{account: after}})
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
	at := ix.actorSlot(either(before, after).MemberID)
	a := ix.editActor(at)
	if a != nil {
		a.tie().projects = replace(a.tie().projects, before, after)
		ix.updateSummary(at)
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
