package engine

import (
	"example.com/ambit/internal/core/cow"
	"example.com/ambit/internal/core/model"
)

// MemberByUserID finds the member that an access token's subject stands for, or returns nil.
func (ix *Index) MemberByUserID(id model.ID) *model.Member {
	at := ix.userSlots.Find(cow.Hash(id), func(at *slot) bool { return ix.actorAt(*at).member.userID() == id })
	if at == nil {
		return nil
	}
	return ix.actorAt(*at).record()
}

// changeUserID must run while the slot still holds the member as it was. A member has no user id until it is stored.
func (ix *Index) changeUserID(at slot, after *model.Member) {
	isThis := func(other *slot) bool { return *other == at }
	if was := ix.actorAt(at).member; was != "" {
		ix.userSlots.Delete(ix.owner, cow.Hash(was.userID()), isThis)
	}
	if after != nil && !ix.loading && !after.UserID.IsZero() {
		ix.userSlots.Put(ix.owner, cow.Hash(after.UserID), isThis, at)
	}
}

func (p packedMember) userID() (id model.ID) {
	copy(id[:], p[userIDAt:])
	return id
}
