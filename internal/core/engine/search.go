package engine

import (
	"bytes"
	"slices"
	"strings"
	"sync"

	"example.com/ambit/internal/core/model"
)

// A nameList is one noun's names as a single lower-case text, so that a search is one
// pass over memory. It is made on the first search, and replaced when a record changes.
type nameList struct {
	once   sync.Once
	ids    []model.ID // by key
	starts []int
	text   []byte

	roster roster
}

// searchable returns the texts in which a record is searched for, or nothing if its noun has no list.
func searchable(record model.Record) []string {
	switch r := record.(type) {
	case *model.Member:
		return []string{r.Name, r.DisplayName}
	case *model.Group:
		return []string{r.Slug, r.Name, r.ExternalID}
	case *model.Resource:
		return []string{r.Name}
	case *model.Project:
		return []string{r.Slug, r.Name}
	}
	return nil
}

// Searches reports whether Search serves a noun.
func Searches(noun model.Noun) bool { return searchable(noun.New()) != nil }

func (ix *Index) forgetNames(noun model.Noun) {
	if set := &ix.records[nounPosition[noun]]; set.namesOwner != ix.owner {
		set.names, set.namesOwner = new(nameList), ix.owner
	}
}

// Search returns up to limit records with keys after one, in order, whose names hold a text in any case.
// The index must have been shared: a draft goes on changing under its list.
func (ix *Index) Search(noun model.Noun, text, after string, limit int) (found []model.Record) {
	list := ix.records[nounPosition[noun]].names
	if list == nil || strings.Contains(text, "\x00") {
		return nil
	}
	list.once.Do(func() { ix.fillNames(list, noun) })
	at, exact := slices.BinarySearchFunc(list.ids, after, func(id model.ID, key string) int {
		return strings.Compare(ix.Slug(noun, id), key)
	})
	if exact {
		at++
	}
	for wanted := []byte(strings.ToLower(text)); at < len(list.ids) && len(found) < limit; {
		offset := bytes.Index(list.text[list.starts[at]:], wanted)
		if offset < 0 {
			break
		}
		at, _ = slices.BinarySearch(list.starts, list.starts[at]+offset+1)
		found = append(found, ix.Record(noun, list.ids[at-1]))
	}
	return found
}

func (ix *Index) fillNames(l *nameList, noun model.Noun) {
	if noun == model.NounResource { // the tree has them in order, and there may be too many to unpack
		for at := range each(ix.tree.stored.First()) {
			l.add(ix.tree.nodes.At(at).id, ix.tree.name(at))
		}
		return
	}
	for _, record := range SortByKey(slices.Collect(ix.Each(noun))) {
		l.add(record.Header().ID, searchable(record)...)
	}
}

func (l *nameList) add(id model.ID, texts ...string) {
	l.ids, l.starts = append(l.ids, id), append(l.starts, len(l.text))
	for _, text := range texts {
		l.text = append(append(l.text, strings.ToLower(text)...), 0)
	}
}
