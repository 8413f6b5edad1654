package authority_test

import (
	"encoding/json"
	"flag"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"

	"example.com/ambit/internal/core/authority"
)

var (
	long = flag.Bool("long", false, "also search with the whole alphabet in one tenant, and try more long sequences")
	seed = flag.Uint64("seed", 1, "the seed of the sequences of more than two calls")
)

// A form is how much of the search is run.
type form struct {
	worlds []world
	// stride is 1 if every opening is followed by every move.
	stride        int
	walks, length int
}

func chosenForm() form {
	switch {
	case *long:
		return form{worlds: slices.Concat(worlds, wholeWorlds()), stride: 1, walks: 300, length: 10}
	case racing || testing.Short():
		return form{worlds: worlds, stride: 30, walks: 1, length: 4}
	}
	return form{worlds: worlds, stride: 1, walks: 10, length: 7}
}

func TestNoSequenceOfCallsGivesMoreThanTheCallersHeld(t *testing.T) {
	form := chosenForm()
	var mu sync.Mutex
	var total tally
	heard, searched := map[string]bool{}, 0
	t.Cleanup(func() {
		t.Logf("in %d worlds, with seed %d: %v", searched, *seed, total)
		if searched < len(form.worlds) || form.stride > 1 || t.Failed() {
			return
		}
		for _, each := range wholeAlphabet() {
			if !heard[each.text] {
				t.Errorf("%s is never accepted, nor refused for want of authority, so it tries nothing", each.text)
			}
		}
	})
	for i, w := range form.worlds {
		t.Run(w.name(), func(t *testing.T) {
			t.Parallel()
			s := searchWorld(t, w, form, rand.New(rand.NewPCG(*seed, uint64(i))))
			mu.Lock()
			defer mu.Unlock()
			searched++
			total.add(s.tally)
			for text := range s.heard {
				heard[text] = true
			}
		})
	}
}

func searchWorld(t *testing.T, w world, form form, dice *rand.Rand) *search {
	s := newSearch(t, w, 5)
	var openings []move
	for i, each := range s.everySingle() {
		if i%form.stride == 0 {
			openings = append(openings, each)
		}
	}
	s.everyPair(openings)
	s.someBatches(dice, openings, 5*form.walks)
	for range form.walks {
		s.wander(dice, form.length)
	}
	for _, finding := range s.findings {
		t.Error(finding)
	}
	if len(openings) == 0 {
		t.Error("no call changed anything")
	}
	if !slices.Equal(surveyOf(s.state(), nil, s.began).answers, s.start.answers) {
		t.Error("the database was not put back as it began")
	}
	t.Log(s.tally)
	return s
}

// likeliest names the topic whose worlds are searched first for each law, which only saves time.
var likeliest = map[string]*topic{
	"the table":                               files,
	"gain by a binding":                       grants,
	"gain by a group":                         groups,
	"gain by an actor's standing":             people,
	"gain by entering a project":              projects,
	"gain by a role":                          roles,
	"gain by a join role":                     roles,
	"gain by the catalog":                     catalog,
	"gain by a restricted resource's binding": holders,
	"gain by inheriting":                      moving,
	"ending a share":                          sharing,
	"unseating":                               people,
	"loosening":                               policy,
	"renaming":                                projects,
	"credentials":                             accounts,
	"holds":                                   directory,
	authority.LastHolders:                     people,
}

func TestTheSearchFindsASequenceForEachLawTakenOut(t *testing.T) {
	for _, law := range authority.LawNames() {
		t.Run(law, func(t *testing.T) {
			authority.WithoutLaw(t, law)
			unlikely := func(w world) bool { return !slices.Contains(w.topics, likeliest[law]) }
			likely := slices.DeleteFunc(slices.Clone(worlds), unlikely)
			sent := 0
			// Single calls come first in the likely worlds, since they cost so little.
			for i, w := range slices.Concat(likely, worlds) {
				s := newSearch(t, w, 1)
				openings := s.everySingle()
				if i >= len(likely) {
					s.everyPair(openings)
				}
				sent += s.tally.singles + s.tally.pairs
				if s.done() {
					t.Logf("sequence %d, in the world of %s:%s", sent, w.name(), s.findings[0])
					return
				}
			}
			t.Errorf("none of %d sequences broke a promise", sent)
		})
	}
}

func TestTheAlphabetHasACallForEveryRouteThatWrites(t *testing.T) {
	d := newDriver(t)
	at, covered := d.state(), map[string]bool{}
	for _, each := range wholeAlphabet() {
		_, pattern := d.routes.Handler(d.request(each.text, at))
		covered[strings.ReplaceAll(pattern, "...", "")] = true
	}
	rest, scim := writingRoutes(d), writingSCIMRoutes(d)
	if len(rest) < 100 || len(scim) < 8 {
		t.Errorf("found only %d routes of the API and %d of SCIM", len(rest), len(scim))
	}
	for _, route := range slices.Concat(rest, scim) {
		if !covered[route] {
			t.Errorf("%s has no call in alphabet_test.go", route)
		}
	}
}

// writingRoutes are those of /openapi.json that take dry_run.
func writingRoutes(d *driver) (routes []string) {
	type parameter struct{ Name string }
	var document struct {
		Paths map[string]map[string]struct{ Parameters []parameter }
	}
	check(d.t, json.Unmarshal([]byte(d.must("GET /openapi.json").body), &document))
	for path, methods := range document.Paths {
		for method, operation := range methods {
			if slices.Contains(operation.Parameters, parameter{"dry_run"}) {
				routes = append(routes, strings.ToUpper(method)+" "+path)
			}
		}
	}
	slices.Sort(routes)
	return routes
}

// writingSCIMRoutes are those of RFC 7644's endpoints that have a handler of their own for a method that writes.
func writingSCIMRoutes(d *driver) (routes []string) {
	for _, method := range []string{"POST", "PUT", "PATCH", "DELETE"} {
		for _, path := range []string{"/Users", "/Users/1", "/Groups", "/Groups/1", "/Me", "/Bulk"} {
			_, pattern := d.routes.Handler(d.request(method+" /scim"+path, nil))
			if strings.HasPrefix(pattern, method) {
				routes = append(routes, pattern)
			}
		}
	}
	return routes
}
