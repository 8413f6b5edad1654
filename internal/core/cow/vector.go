package cow

import "slices"

const chunkSize = 512

// A Vector is a list that grows at its end.
type Vector[V any] struct {
	// first repeats the first chunk's items, so that reading a short vector follows one pointer.
	first  []V `size:"-"`
	chunks []chunk[V]
	owner  *Owner
	size   uint32
}

type chunk[V any] struct {
	items []V
	owner *Owner
}

func (v *Vector[V]) Len() uint32 { return v.size }

// At returns item i, which the caller must not change.
func (v *Vector[V]) At(i uint32) *V {
	if int(i) < len(v.first) {
		return &v.first[i]
	}
	return &v.chunks[i/chunkSize].items[i%chunkSize]
}

// Edit returns item i for changing. The pointer is good until the next Append.
func (v *Vector[V]) Edit(owner *Owner, i uint32) *V {
	return &v.own(owner, i).items[i%chunkSize]
}

// Append adds an item and returns its position.
func (v *Vector[V]) Append(owner *Owner, item V) uint32 {
	c := v.own(owner, v.size)
	c.items = append(c.items, item)
	v.size, v.first = v.size+1, v.chunks[0].items
	return v.size - 1
}

func (v *Vector[V]) own(owner *Owner, i uint32) *chunk[V] {
	if v.owner != owner {
		v.chunks, v.owner = slices.Clone(v.chunks), owner
	}
	if int(i/chunkSize) == len(v.chunks) {
		v.chunks = append(v.chunks, chunk[V]{owner: owner})
	}
	c := &v.chunks[i/chunkSize]
	if c.owner != owner {
		c.items, c.owner = slices.Clone(c.items), owner
		v.first = v.chunks[0].items
	}
	return c
}
