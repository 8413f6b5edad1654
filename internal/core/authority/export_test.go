package authority

import (
	"maps"
	"slices"
	"testing"

	"example.com/ambit/internal/core/model"
)

// LastHolders is the name by which WithoutLaw knows lastLaw.
const LastHolders = "the last holders"

// LawNames lists all that WithoutLaw can take out.
func LawNames() (names []string) {
	for _, each := range laws {
		names = append(names, each.name)
	}
	return append(names, LastHolders)
}

// WithoutLaw takes one law out of the judge until the test ends. No other test may run meanwhile.
func WithoutLaw(t *testing.T, name string) {
	all, last := laws, lastLaw
	t.Cleanup(func() { laws, lastLaw = all, last })
	laws = slices.DeleteFunc(slices.Clone(all), func(each law) bool { return each.name == name })
	if name == LastHolders {
		lastLaw = func(*trial) *model.Error { return nil }
	}
}

// ListedFields names the fields of a noun that have a rule in the administrators' table.
func ListedFields(noun model.Noun) (names []string) {
	for name, listed := range administrators[noun].fields {
		if listed != nil {
			names = append(names, name)
		}
	}
	return names
}

// WithoutField takes one field's rule out of the administrators' table until the test ends.
func WithoutField(t *testing.T, noun model.Noun, name string) {
	whole := administrators[noun]
	t.Cleanup(func() { administrators[noun] = whole })
	less := row{whole.make, whole.remove, maps.Clone(whole.fields)}
	delete(less.fields, name)
	administrators[noun] = less
}

// HarmlessFields names those of a noun whose change needs no review.
func HarmlessFields(noun model.Noun) []string { return harmless[noun].fields }
