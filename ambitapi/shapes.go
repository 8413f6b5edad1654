package ambitapi

import (
	"encoding/json"
	"iter"
	"maps"

	"example.com/ambit/internal/core/model"
)

// A List is a call that has not been sent yet, whose answer comes in pages.
type List[T any] struct{ call *call }

// A Page is part of a list. Give NextCursor to [WithCursor] for the next part; it is empty on the last.
type Page[T any] struct {
	Items      []T    `json:"items"`
	NextCursor string `json:"next_cursor"`
	// Cursor is for a feed, which goes on growing: give it to WithCursor later, for what has happened since.
	Cursor string `json:"cursor"`
}

// Page fetches one page.
func (l List[T]) Page() (Page[T], error) { return fetch[Page[T]](l.call) }

// All goes through every item, and fetches each page when it gets there. An error comes last.
func (l List[T]) All() iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		next := *l.call
		next.query = maps.Clone(next.query)
		for {
			page, err := fetch[Page[T]](&next)
			if err != nil {
				yield(*new(T), err)
				return
			}
			for _, item := range page.Items {
				if !yield(item, nil) {
					return
				}
			}
			if page.NextCursor == "" {
				return
			}
			next.query.Set("cursor", page.NextCursor)
		}
	}
}

// A Field is one field of a patch. The zero Field leaves what is stored as it is.
type Field[T any] struct {
	value *T
	sent  bool
}

// Set replaces a field, whole.
func Set[T any](value T) Field[T] { return Field[T]{&value, true} }

// Clear empties a field.
func Clear[T any]() Field[T] { return Field[T]{nil, true} }

// MarshalJSON writes the value, or null for a field that is cleared.
func (f Field[T]) MarshalJSON() ([]byte, error) { return json.Marshal(f.value) }

// A Permission has an Action, and perhaps an expression, When, that must be true.
type Permission = model.Permission

// A ScopeRule has the Actions that earn an OAuth scope: any one of them, or with All set every one.
type ScopeRule = model.ScopeRule
