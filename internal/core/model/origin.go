package model

import (
	"fmt"
	"slices"
	"strings"
)

// An Origin is the way in that made a record.
type Origin uint8

const (
	OriginDirect Origin = iota
	OriginFile
	OriginImport
	OriginRequest
	OriginBreakGlass
	OriginSCIM
	OriginSignIn
)

var originNames = []string{"direct", "file", "import", "request", "break_glass", "scim", "sign_in"}

// OriginNames lists them by number.
func OriginNames() []string { return slices.Clone(originNames) }

func (o Origin) String() string               { return originNames[o] }
func (o Origin) MarshalText() ([]byte, error) { return []byte(o.String()), nil }

func (o *Origin) UnmarshalText(text []byte) error {
	i := slices.Index(originNames, string(text))
	if i < 0 {
		return fmt.Errorf("%q is not an origin", text)
	}
	*o = Origin(i)
	return nil
}

// LiftsOnlyItsOwn reports whether a way in repeats what it was told elsewhere, perhaps long ago.
func (o Origin) LiftsOnlyItsOwn() bool {
	return o == OriginFile || o == OriginImport || o == OriginSCIM
}

// Holds is the set of origins that have disabled or suspended a record. A file, an
// import and SCIM each lift only their own hold; an administrator lifts them all.
type Holds uint8

// Set returns the holds once by has asked for the record to be off, or on.
func (h Holds) Set(by Origin, off bool) Holds {
	ownOnly := by.LiftsOnlyItsOwn()
	if !ownOnly {
		by = OriginDirect
	}
	switch {
	case off && by == OriginFile && h.Has(OriginDirect):
		return h // whoever lifts that hold lifts them all, so an export that repeats it changes nothing
	case off:
		return h | 1<<by
	case ownOnly:
		return h &^ (1 << by)
	default:
		return 0
	}
}

func (h Holds) Has(by Origin) bool { return h&(1<<by) != 0 }

// Except returns the holds that others than by have set.
func (h Holds) Except(by Origin) Holds { return h &^ (1 << by) }

func (h Holds) String() string {
	var names []string
	for i, name := range originNames {
		if h.Has(Origin(i)) {
			names = append(names, name)
		}
	}
	return strings.Join(names, ",")
}

func (h Holds) MarshalText() ([]byte, error) { return []byte(h.String()), nil }

func (h *Holds) UnmarshalText(text []byte) error {
	*h = 0
	for name := range strings.FieldsFuncSeq(string(text), func(r rune) bool { return r == ',' }) {
		var by Origin
		if err := by.UnmarshalText([]byte(name)); err != nil {
			return err
		}
		*h |= 1 << by
	}
	return nil
}
