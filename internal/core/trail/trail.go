// Package trail checks chains of events, signs checkpoints of them, and takes a person out of one so that
// it can still be checked. It does no I/O.
//
// An erased event keeps its hash, so the chain and all that consumers hold stay whole. Its contents no longer
// give that hash. An erasure event, later on the same chain, says what they give instead.
package trail

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"

	"golang.org/x/mod/sumdb/note"

	"example.com/ambit/internal/core/model"
)

// An Erasure is the After of an erasure event.
type Erasure struct {
	// Tenant is set when a whole tenant was erased, and its chain with it.
	Tenant model.ID `json:"tenant_id,omitzero"`
	// Rewritten goes by revision.
	Rewritten map[int64]Rewrite `json:"rewritten,omitempty"`
	// Signature shows that Ambit made the erasure, and not just someone who could write to the database.
	Signature string `json:"signature,omitempty"`
}

// A Rewrite is an event's digest before an erasure, and after. It answers for the event only if
// the one before was right, so an erasure passes off no earlier tampering as its own work.
type Rewrite struct {
	From string `json:"from"`
	To   string `json:"to"`
}

// ErasureIn returns nil for any other event, and for one that cannot be read.
func ErasureIn(e *model.Event) *Erasure {
	erasure := new(Erasure)
	if !e.Type.IsErasure() || json.Unmarshal(e.After, erasure) != nil {
		return nil
	}
	return erasure
}

func (e *Erasure) statement(chain model.ID) string {
	text := fmt.Appendf(nil, "ambit erasure\nchain %s\ntenant %s\n", chain, e.Tenant)
	for _, revision := range slices.Sorted(maps.Keys(e.Rewritten)) {
		text = fmt.Appendf(text, "%d %q %q\n", revision, e.Rewritten[revision].From, e.Rewritten[revision].To)
	}
	return string(text)
}

// Sign is for the erasure's place on one chain.
func (e *Erasure) Sign(chain model.ID, key Key) error {
	text := e.statement(chain)
	signed, err := note.Sign(&note.Note{Text: text}, key.signer)
	if err == nil {
		e.Signature = string(signed[len(text):])
	}
	return err
}

func (e *Erasure) isSigned(chain model.ID, keys note.Verifiers) bool {
	text := e.statement(chain)
	opened, err := note.Open([]byte(text+e.Signature), keys)
	return err == nil && opened.Text == text
}

// A Checker takes one chain's events in order, and finds what is wrong with them.
type Checker struct {
	chain model.ID
	// Head is the last event that it was given.
	Head model.Head
	// against may be nil. mark is what it says of this chain.
	against *Checkpoint
	mark    model.Head
	// altered holds the events that do not give their hash, by revision.
	altered map[int64]*alteration
	faults  []string
	// ErasedTenants lists those whose chains are rightly gone.
	ErasedTenants []model.ID
}

type alteration struct {
	// digest is what the event gives, and due what its hash and the erasures so far say that it should.
	digest, due string
	// unsigned is set if an erasure that Ambit did not sign would have answered for it.
	unsigned bool
}

// NewChecker takes a checkpoint to hold the chain to, or nil.
func NewChecker(chain model.ID, against *Checkpoint) *Checker {
	c := &Checker{chain: chain, against: against, altered: map[int64]*alteration{}}
	if against != nil {
		c.mark = against.Heads[chain]
	}
	return c
}

func (c *Checker) fault(format string, args ...any) {
	c.faults = append(c.faults, fmt.Sprintf(format, args...))
}

func (c *Checker) Add(e *model.Event) {
	if e.Revision != c.Head.Revision+1 || e.PreviousHash != c.Head.Hash {
		c.fault("event %d does not follow event %d", e.Revision, c.Head.Revision)
	}
	if digest := e.Digest(); digest != e.Hash {
		c.altered[e.Revision] = &alteration{digest: digest, due: e.Hash}
	}
	if e.Revision == c.mark.Revision && e.Hash != c.mark.Hash {
		c.fault("event %d is not the one that the checkpoint signed: the chain has been rewritten", e.Revision)
	}
	if erasure := ErasureIn(e); erasure != nil {
		c.accept(erasure, e.Revision)
	}
	c.Head = e.Head()
}

// accept lets an erasure answer for earlier events. Anyone with the database could append one, so after
// a checkpoint it must be signed to answer for what came before.
func (c *Checker) accept(erasure *Erasure, at int64) {
	trusted := c.against == nil || at <= c.mark.Revision || erasure.isSigned(c.chain, c.against.keys)
	for revision, rewrite := range erasure.Rewritten {
		switch event := c.altered[revision]; {
		case event == nil || event.due != rewrite.From || revision == at:
		case trusted || revision > c.mark.Revision:
			event.due = rewrite.To
		default:
			event.unsigned = true
		}
	}
	if trusted && !erasure.Tenant.IsZero() {
		c.ErasedTenants = append(c.ErasedTenants, erasure.Tenant)
	}
}

// Faults is for after the last event.
func (c *Checker) Faults() []string {
	for _, revision := range slices.Sorted(maps.Keys(c.altered)) {
		switch event := c.altered[revision]; {
		case event.due == event.digest:
		case event.unsigned:
			c.fault("event %d was altered after the checkpoint, by an erasure that none of the keys signed", revision)
		default:
			c.fault("event %d does not match its hash", revision)
		}
	}
	if c.Head.Revision < c.mark.Revision {
		c.fault("the chain ends at event %d, and the checkpoint signed event %d: it has been cut short",
			c.Head.Revision, c.mark.Revision)
	}
	return c.faults
}

// Name is how a fault speaks of a chain.
func Name(chain model.ID) string {
	if chain == model.PlatformID {
		return "the platform"
	}
	return "tenant " + chain.String()
}

// A Feed checks the events of several chains, which come in order within each.
type Feed struct {
	against  *Checkpoint
	checkers map[model.ID]*Checker
}

// NewFeed takes a checkpoint to hold the chains to, or nil.
func NewFeed(against *Checkpoint) *Feed {
	return &Feed{against: against, checkers: map[model.ID]*Checker{}}
}

// Chain returns the checker of one.
func (f *Feed) Chain(id model.ID) *Checker {
	if f.checkers[id] == nil {
		f.checkers[id] = NewChecker(id, f.against)
	}
	return f.checkers[id]
}

// Chains counts those that have been met.
func (f *Feed) Chains() int { return len(f.checkers) }

// Faults is for after the last event. Each starts with its chain's name.
func (f *Feed) Faults() (faults []string) {
	for _, id := range model.SortedIDs(f.checkers) {
		for _, fault := range f.checkers[id].Faults() {
			faults = append(faults, Name(id)+": "+fault)
		}
	}
	if f.against == nil {
		return faults
	}
	platform := f.checkers[model.PlatformID]
	for _, id := range model.SortedIDs(f.against.Heads) {
		erased := platform != nil && slices.Contains(platform.ErasedTenants, id)
		if f.checkers[id] == nil && !erased && f.against.Heads[id].Revision > 0 {
			faults = append(faults, Name(id)+": the checkpoint signed its chain, which is not here")
		}
	}
	return faults
}
