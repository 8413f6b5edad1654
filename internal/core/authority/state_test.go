package authority_test

import (
	"maps"
	"testing"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/outbound/store"
)

// A state is all that was stored at one moment. It never changes, so it can still be asked after later calls.
type state struct {
	// chains holds the platform's index and each tenant's, built from the stored events alone.
	chains map[model.ID]*engine.Index
	// changes led here from the state before.
	changes []model.Change
}

// next returns the state that the store has come to from this one.
func (s *state) next(t *testing.T, db *store.Store) *state {
	ids, err := db.Streams(background)
	check(t, err)
	heads, err := db.Heads(background, ids)
	check(t, err)
	next := &state{chains: map[model.ID]*engine.Index{}}
	maps.Copy(next.chains, s.chains)
	for i, id := range ids {
		if next.chains[id] == nil {
			next.chains[id] = engine.NewIndex(id)
		}
		if next.chains[id].Head != heads[i] {
			next.follow(t, db, id, heads[i])
		}
	}
	return next
}

func (s *state) follow(t *testing.T, db *store.Store, id model.ID, head model.Head) {
	ix := s.chains[id].Fork()
	events, err := db.Events(background, id, ix.Head.Revision, store.LogFilter{Limit: int(head.Revision)})
	check(t, err)
	for _, event := range events {
		if event.Type == model.EventTenantErased && s.chains[id].Head.Revision > 0 { // which empties earlier events
			s.chains[id] = engine.NewIndex(id)
			known := s.changes
			s.follow(t, db, id, head)
			s.changes = known
			return
		}
		change, err := event.Change()
		check(t, err)
		if change.Record() != nil {
			check(t, ix.Apply(change))
			s.changes = append(s.changes, change)
		}
	}
	ix.Head = head
	ix.Settle()
	s.chains[id] = ix
}

// view is what a check about that tenant reads. With no such tenant it holds the platform alone.
func (s *state) view(slug string) engine.View {
	view := engine.View{Platform: s.chains[model.PlatformID]}
	view.Of = view.Platform.Tenant(slug)
	if view.Of != nil {
		view.Tenant = s.chains[view.Of.ID]
	}
	return view
}

// idOf returns the id of the record that has a key in a tenant, or zero.
func (s *state) idOf(tenant string, noun model.Noun, key string) model.ID {
	record := s.view(tenant).Home().Keyed(noun, key)
	if record == nil {
		return model.ID{}
	}
	return record.Header().ID
}

// supposing returns a tenant's view as some more changes would leave it.
func supposing(view engine.View, changes ...model.Change) engine.View {
	view.Tenant = view.Tenant.Fork()
	for _, change := range changes {
		err := view.Tenant.Apply(change)
		if err != nil {
			panic(err) // the oracle supposes only what fits
		}
	}
	view.Tenant.Settle()
	return view
}
