// Package cow holds the copy-on-write containers of the index. Copying one is
// copying its struct; a write then clones only the piece that it touches, and
// only the first time that its Owner touches it.
package cow

import (
	"iter"
	"math/bits"
	"runtime"
	"slices"
)

// An Owner marks the pieces that one draft has cloned and may change in place.
type Owner struct{ _ byte }

// shardSize bounds what one write copies.
const shardSize = 1024

// A Table is a hash table of values that carry their own keys. The caller
// supplies the hash and the comparison, so that no key is stored twice.
type Table[V any] struct {
	// only repeats the slots of a table with one shard, so that reading it follows one pointer.
	only   []entry[V] `size:"-"`
	shards []shard[V]
	owner  *Owner
	size   int
}

// A shard is open-addressed, with linear probing. A zero hash marks a free slot.
type shard[V any] struct {
	slots []entry[V]
	owner *Owner
	used  int
}

type entry[V any] struct {
	value V // first, so that an empty V takes no room
	hash  uint32
}

func (t *Table[V]) Len() int { return t.size }

// Find returns the value with this hash that matches, or nil. The caller must not change it.
func (t *Table[V]) Find(hash uint32, match func(*V) bool) *V {
	if t.size == 0 {
		return nil
	}
	hash = max(hash, 1)
	s := shard[V]{slots: t.slotsFor(hash)}
	if len(s.slots) == 0 {
		return nil
	}
	for i := s.home(hash); s.slots[i].hash != 0; i = s.next(i) {
		if e := &s.slots[i]; e.hash == hash && match(&e.value) {
			return &e.value
		}
	}
	return nil
}

func (t *Table[V]) slotsFor(hash uint32) []entry[V] {
	if len(t.shards) > 1 {
		return t.shards[int(hash)&(len(t.shards)-1)].slots
	}
	return t.only
}

// Touch reads where a Find would start, so that the memory of several tables is fetched at once.
// The caller must keep the result, or the compiler drops the reads.
func (t *Table[V]) Touch(hash uint32) uint32 {
	s := shard[V]{slots: t.slotsFor(hash)}
	if len(s.slots) == 0 {
		return 0
	}
	i, last := s.home(hash), len(s.slots)-1
	return s.slots[i].hash ^ s.slots[min(i+1, last)].hash ^ s.slots[min(i+2, last)].hash
}

// Put adds value, or replaces the one that matches.
func (t *Table[V]) Put(owner *Owner, hash uint32, match func(*V) bool, value V) {
	if t.size >= len(t.shards)*shardSize {
		t.spread(owner, 2*len(t.shards), t.size)
	}
	hash = max(hash, 1)
	s := t.own(owner, hash)
	if i := s.index(hash, match); i >= 0 {
		s.slots[i].value = value
		return
	}
	s.add(entry[V]{value, hash})
	t.size, t.only = t.size+1, t.shards[0].slots
}

// Delete removes the value that matches, if there is one.
func (t *Table[V]) Delete(owner *Owner, hash uint32, match func(*V) bool) {
	if t.Find(hash, match) == nil {
		return
	}
	hash = max(hash, 1)
	s := t.own(owner, hash)
	i := s.index(hash, match)
	s.slots[i] = entry[V]{}
	s.used--
	t.size--
	// Those that had probed past the hole must not be cut off by it.
	for i = s.next(i); s.slots[i].hash != 0; i = s.next(i) {
		moved := s.slots[i]
		s.slots[i] = entry[V]{}
		s.place(moved)
	}
}

// All yields the values in no particular order. The table must not change meanwhile.
func (t *Table[V]) All() iter.Seq[V] {
	return func(yield func(V) bool) {
		for _, s := range t.shards {
			for _, e := range s.slots {
				if e.hash != 0 && !yield(e.value) {
					return
				}
			}
		}
	}
}

func (t *Table[V]) own(owner *Owner, hash uint32) *shard[V] {
	if t.owner != owner {
		t.shards, t.owner = slices.Clone(t.shards), owner
	}
	s := &t.shards[int(hash)&(len(t.shards)-1)]
	if s.owner != owner {
		s.slots, s.owner = slices.Clone(s.slots), owner
		t.only = t.shards[0].slots
	}
	return s
}

// AddAll adds values that match none, each with its hash. size is about how many the table will then hold.
// It takes them a few at a time, so that their places are fetched from memory together.
func (t *Table[V]) AddAll(owner *Owner, size int, values iter.Seq2[uint32, V]) {
	if count := 1 << bits.Len(uint(size/shardSize)); count > max(1, len(t.shards)) {
		t.spread(owner, count, size)
	}
	batch := make([]entry[V], 0, 32)
	add := func() {
		var touched uint32
		for i := range batch {
			touched ^= t.Touch(batch[i].hash)
		}
		runtime.KeepAlive(touched)
		for i := range batch {
			t.Put(owner, batch[i].hash, func(*V) bool { return false }, batch[i].value)
		}
		batch = batch[:0]
	}
	for hash, value := range values {
		batch = append(batch, entry[V]{value, hash})
		if len(batch) == cap(batch) {
			add()
		}
	}
	add()
}

// spread moves the values to count shards, which have room for size.
func (t *Table[V]) spread(owner *Owner, count, size int) {
	shards := make([]shard[V], max(1, count))
	for i := range shards {
		shards[i] = shard[V]{owner: owner, slots: make([]entry[V], size/len(shards)*3/2)}
	}
	for _, s := range t.shards {
		for _, e := range s.slots {
			if e.hash != 0 {
				shards[int(e.hash)&(len(shards)-1)].add(e)
			}
		}
	}
	t.shards, t.owner = shards, owner
}

func (s *shard[V]) home(hash uint32) int { return int(uint64(hash) * uint64(len(s.slots)) >> 32) }

func (s *shard[V]) next(i int) int {
	i++
	if i == len(s.slots) {
		return 0
	}
	return i
}

func (s *shard[V]) index(hash uint32, match func(*V) bool) int {
	if len(s.slots) == 0 {
		return -1
	}
	for i := s.home(hash); s.slots[i].hash != 0; i = s.next(i) {
		if s.slots[i].hash == hash && match(&s.slots[i].value) {
			return i
		}
	}
	return -1
}

func (s *shard[V]) add(e entry[V]) {
	s.used++
	if s.used*4 > len(s.slots)*3 {
		old := s.slots
		s.slots = make([]entry[V], s.used*7/4+2)
		for _, kept := range old {
			if kept.hash != 0 {
				s.place(kept)
			}
		}
	}
	s.place(e)
}

func (s *shard[V]) place(e entry[V]) {
	i := s.home(e.hash)
	for s.slots[i].hash != 0 {
		i = s.next(i)
	}
	s.slots[i] = e
}
