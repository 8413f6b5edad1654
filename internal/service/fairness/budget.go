package fairness

import (
	"sync"

	"example.com/ambit/internal/core/model"
)

// A Budget shares out some memory. Each payer may hold half of what the others have left, so no flood leaves none.
type Budget struct {
	total int64
	// limit is the name of the flag that sets total.
	limit string

	mu      sync.Mutex
	used    int64
	byPayer map[model.ID]int64
}

func NewBudget(limit string, bytes int64) *Budget {
	return &Budget{total: bytes, limit: limit, byPayer: map[model.ID]int64{}}
}

// A Hold is what one request has taken from a budget. The zero one holds nothing.
type Hold struct {
	budget *Budget
	payer  model.ID
	bytes  int64
}

// Hold begins one with no bytes.
func (b *Budget) Hold(payer model.ID) Hold { return Hold{budget: b, payer: payer} }

// Add takes more, or refuses at once. Its code says whether the request, its payer or the others are the cause.
func (h *Hold) Add(bytes int64) error {
	b := h.budget
	b.mu.Lock()
	defer b.mu.Unlock()
	own := b.byPayer[h.payer]
	share := (b.total - (b.used - own)) / 2
	switch {
	case bytes <= 0:
	case h.bytes+bytes > b.total/2:
		return model.Errorf(model.CodeTooLarge,
			"this would take more than half of %d bytes of memory (limit %s): send it in parts", b.total, b.limit)
	case h.bytes+bytes > share:
		return model.Errorf(model.CodeUnavailable,
			"other requests hold the memory that this needs (limit %s): try again shortly", b.limit)
	case own+bytes > share:
		return model.Errorf(model.CodeBusy,
			"your other requests hold your share of memory (limit %s): try again shortly", b.limit)
	}
	h.bytes += bytes
	b.used += bytes
	b.byPayer[h.payer] += bytes
	if b.byPayer[h.payer] == 0 {
		delete(b.byPayer, h.payer)
	}
	return nil
}

// Release gives all back, and says how much that was.
func (h *Hold) Release() (bytes int64) {
	bytes = h.bytes
	if bytes > 0 {
		_ = h.Add(-bytes) // which is never refused
	}
	return bytes
}
