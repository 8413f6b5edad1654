package engine

import (
	"math/bits"
)

type bitset []uint64

func (b bitset) has(at slot) bool { return int(at/64) < len(b) && b[at/64]&(1<<(at%64)) != 0 }

func (b *bitset) set(at slot) {
	b.reserve(at)
	(*b)[at/64] |= 1 << (at % 64)
}

// reserve makes room for all the slots below a count at once.
func (b *bitset) reserve(count slot) {
	if missing := int(count/64) + 1 - len(*b); missing > 0 {
		*b = append(*b, make(bitset, missing)...)
	}
}

// add is set, and reports whether the slot is new.
func (b *bitset) add(at slot) bool {
	if b.has(at) {
		return false
	}
	b.set(at)
	return true
}

func (b bitset) each(yield func(slot) bool) {
	for i, word := range b {
		for ; word != 0; word &= word - 1 {
			if !yield(slot(i*64 + bits.TrailingZeros64(word))) {
				return
			}
		}
	}
}
