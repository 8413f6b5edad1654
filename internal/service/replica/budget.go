package replica

import (
	"cmp"
	"slices"
)

// A measurement is the size of a chain's index at one revision.
type measurement struct{ revision, bytes int64 }

// size measures the index again only if it has changed.
func (c *chain) size() int64 {
	ix, last := c.current.Load(), c.measured.Load()
	if ix == nil {
		return 0
	}
	if last == nil || last.revision != ix.Head.Revision {
		last = &measurement{ix.Head.Revision, ix.Size()}
		c.measured.Store(last)
	}
	return last.bytes
}

// Loaded counts the tenants in memory, and their bytes.
func (r *Replica) Loaded() (tenants int, bytes int64) {
	for _, c := range r.loaded() {
		tenants, bytes = tenants+1, bytes+c.size()
	}
	return tenants, bytes
}

func (r *Replica) loaded() (chains []*chain) {
	for _, value := range r.tenants.Range {
		if c := value.(*chain); c.current.Load() != nil {
			chains = append(chains, c)
		}
	}
	return chains
}

// keepBudget unloads the tenants that have been idle longest, but never the last that was used, or keep.
func (r *Replica) keepBudget(keep *chain) {
	if r.options.MemoryBudget == 0 {
		return
	}
	chains, used := r.loaded(), map[*chain]int64{}
	for _, c := range chains {
		used[c] = c.lastUse.Load()
	}
	slices.SortFunc(chains, func(a, b *chain) int { return cmp.Compare(used[b], used[a]) })
	var total int64
	for i, c := range chains {
		if size := c.size(); i == 0 || c == keep || total+size <= r.options.MemoryBudget {
			total += size
		} else {
			r.tenants.Delete(c.id)
		}
	}
}
