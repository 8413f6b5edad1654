package cow

import (
	"iter"
	"slices"
	"sort"
)

// longestRun bounds what one write to a Sorted copies, beside its list of runs.
const longestRun = 256

// A Sorted is a list in order. The caller supplies the order as a probe: a function that
// compares any item with the one that is sought, and so rises through the list.
type Sorted[V any] struct {
	// runs are never empty.
	runs  []chunk[V]
	owner *Owner
	size  int
}

func (s *Sorted[V]) Len() int { return s.size }

// A Cursor reads a Sorted from some place on. The list must not change meanwhile.
type Cursor[V any] struct {
	items []V
	later []chunk[V]
}

// Next returns the next item, or false at the end.
func (c *Cursor[V]) Next() (item V, more bool) {
	if len(c.items) == 0 {
		if len(c.later) == 0 {
			return item, false
		}
		c.items, c.later = c.later[0].items, c.later[1:]
	}
	item, c.items = c.items[0], c.items[1:]
	return item, true
}

// First returns a cursor at the start.
func (s *Sorted[V]) First() Cursor[V] { return Cursor[V]{later: s.runs} }

// Seek returns a cursor at the first item for which the probe is not negative.
func (s *Sorted[V]) Seek(probe func(V) int) Cursor[V] {
	if s.size == 0 {
		return Cursor[V]{}
	}
	run, at := s.find(probe)
	return Cursor[V]{s.runs[run].items[at:], s.runs[run+1:]}
}

// Between yields the items from where Seek would start for one probe, up to where it would for another.
func (s *Sorted[V]) Between(from, to func(V) int) iter.Seq[V] {
	return func(yield func(V) bool) {
		if s.size == 0 {
			return
		}
		first, start := s.find(from)
		last, end := s.find(to)
		for run := first; run <= last; run, start = run+1, 0 {
			items := s.runs[run].items
			if run == last {
				items = items[:end]
			}
			for _, item := range items[min(start, len(items)):] {
				if !yield(item) {
					return
				}
			}
		}
	}
}

// From returns a cursor at a position, counting from zero.
func (s *Sorted[V]) From(position int) Cursor[V] {
	for run, c := range s.runs {
		if position < len(c.items) {
			return Cursor[V]{c.items[position:], s.runs[run+1:]}
		}
		position -= len(c.items)
	}
	return Cursor[V]{}
}

// find gives the end of the last run for what sorts after everything.
func (s *Sorted[V]) find(probe func(V) int) (run, at int) {
	run = sort.Search(len(s.runs)-1, func(i int) bool {
		items := s.runs[i].items
		return probe(items[len(items)-1]) >= 0
	})
	items := s.runs[run].items
	return run, sort.Search(len(items), func(i int) bool { return probe(items[i]) >= 0 })
}

// Insert adds an item where the probe, which must seek that item, finds its place.
func (s *Sorted[V]) Insert(owner *Owner, item V, probe func(V) int) {
	s.size++
	if s.size == 1 {
		s.runs, s.owner = []chunk[V]{{[]V{item}, owner}}, owner
		return
	}
	run, at := s.find(probe)
	c := s.own(owner, run)
	c.items = slices.Insert(c.items, at, item)
	if len(c.items) == longestRun {
		upper := chunk[V]{slices.Clone(c.items[longestRun/2:]), owner}
		c.items = slices.Clone(c.items[:longestRun/2])
		s.runs = slices.Insert(s.runs, run+1, upper)
	}
}

// Delete removes the item for which the probe is zero, if there is one.
func (s *Sorted[V]) Delete(owner *Owner, probe func(V) int) {
	if s.size == 0 {
		return
	}
	run, at := s.find(probe)
	if items := s.runs[run].items; at == len(items) || probe(items[at]) != 0 {
		return
	}
	s.size--
	c := s.own(owner, run)
	c.items = slices.Delete(c.items, at, at+1)
	if len(c.items) == 0 {
		s.runs = slices.Delete(s.runs, run, run+1)
	}
}

func (s *Sorted[V]) own(owner *Owner, run int) *chunk[V] {
	if s.owner != owner {
		s.runs, s.owner = slices.Clone(s.runs), owner
	}
	c := &s.runs[run]
	if c.owner != owner {
		c.items, c.owner = slices.Clone(c.items), owner
	}
	return c
}
