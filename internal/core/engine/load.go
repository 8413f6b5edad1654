package engine

import (
	"sync"

	"example.com/ambit/internal/core/cow"
	"example.com/ambit/internal/core/model"
)

// Load fills a new index with the records that read adds, each after those that it refers to. Settle it afterwards.
//
// It keeps no member or group's member that it is given. It does what Apply would, but fills each large table once and at
// its full size: a table that grows is moved many times, and a summary is written again for each group and binding.
func (ix *Index) Load(read func(add func(model.Record) error) error) error {
	ix.loading = true
	findable := slot(1)
	err := read(func(record model.Record) error {
		if _, isMember := record.(*model.Member); !isMember {
			findable = ix.findActorsByID(findable)
		}
		return ix.Apply(model.Change{After: record})
	})
	ix.findActorsByID(findable)
	for holder := range ix.untidy {
		ix.tidy(holder)
	}
	ix.loading = false

	var tables sync.WaitGroup // each writes only its own
	tables.Go(ix.findMembersByUserID)
	ix.members.AddAll(ix.owner, int(ix.actors.Len()), func(yield func(uint32, actorSummary) bool) {
		for at := range ix.memberSlots {
			if !yield(ix.namedSummary(at)) {
				return
			}
		}
	})
	tables.Wait()
	return err
}

func (ix *Index) memberSlots(yield func(slot) bool) {
	for at := range ix.actors.Len() {
		if a := ix.actorAt(at); a != nil && a.member != "" && !yield(at) {
			return
		}
	}
}

// findActorsByID enters the actors from one slot on, and returns the slot after them.
func (ix *Index) findActorsByID(from slot) slot {
	end := ix.actors.Len()
	if from == end {
		return end
	}
	ix.actorSlots.AddAll(ix.owner, int(end), func(yield func(uint32, slot) bool) {
		for at := from; at < end && yield(cow.Hash(ix.actorAt(at).id()), at); {
			at++
		}
	})
	return end
}

func (ix *Index) findMembersByUserID() {
	ix.userSlots.AddAll(ix.owner, int(ix.actors.Len()), func(yield func(uint32, slot) bool) {
		for at := range ix.memberSlots {
			if id := ix.actorAt(at).member.userID(); !id.IsZero() && !yield(cow.Hash(id), at) {
				return
			}
		}
	})
}
