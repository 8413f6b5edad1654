// Package sheet reads CSV as spreadsheets and directories save it, and writes
// CSV that spreadsheets open safely. It knows the columns of an import, and
// nothing of any tenant. What it cannot read with certainty is a fault.
package sheet

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strings"

	"example.com/ambit/internal/core/model"
)

// A Sheet is the rows that could be read, and the faults of those that could not.
type Sheet struct {
	Name   string
	Rows   []Row
	Faults []model.Place
	Notes  []string
	// IgnoreRoles is the flag that passes over the column of roles, unless a Choice has named that column.
	IgnoreRoles string
	// slugs holds those of the groups that the file names by their address.
	slugs map[string]string
}

// A Row has the Number that a spreadsheet shows beside it.
type Row struct {
	Number                           int
	User, Group, Role, Project, Name string
	// Subgroup stands in place of User when the member of Group is a group.
	Subgroup string
	Names
	// Status is the same in all of one user's rows. It is empty if none gives it.
	Status    model.Status
	ExpiresAt model.Time
}

// Names are what else a row calls its User.
type Names struct {
	// Alias is another name that the row has, and that is no row's User.
	Alias Alias
	// PrincipalName is Entra's, where that is not User.
	PrincipalName string
	// Derived is set when User is the address within a guest's PrincipalName.
	Derived bool
}

// An Alias is a name, with the Header of the column that holds it.
type Alias struct {
	Name, Header string
	// PassedOver is set when a Choice has named users by another column.
	PassedOver bool
}

// Options say what a file does not.
type Options struct {
	// Group is the group of the rows that name none.
	Group   string
	Columns []Choice
}

// A Choice says which field the column with that Header holds.
type Choice struct {
	Field  Field
	Header string
}

// ParseChoices reads texts of the form FIELD=HEADER.
func ParseChoices(texts []string) ([]Choice, error) {
	var choices []Choice
	for _, text := range texts {
		name, header, _ := strings.Cut(text, "=")
		choice := Choice{Field: choosable[fold(name)], Header: clean(header)}
		if choice.Field == "" || choice.Header == "" {
			const form = "write a column as FIELD=HEADER, not %q: the fields are " +
				"user, group, groups, role, project, expires_at, name, status, enabled, disabled and ignore"
			return nil, model.Invalid(form, model.Clip(text)).On("column")
		}
		if !slices.Contains(choices, choice) {
			choices = append(choices, choice)
		}
	}
	return choices, nil
}

// Read is Options.Read for a file that needs no options.
func Read(name string, data []byte) *Sheet { return Options{}.Read(name, data) }

// Read never fails as a whole: what is wrong is in the sheet's Faults.
func (o Options) Read(name string, data []byte) *Sheet {
	s, _ := o.ReadWithin(nil, name, data) // only a meter refuses
	return s
}

// bytesPerCell is what a cell takes while its row is read, and one row may be the whole file.
const bytesPerCell = 128

// ReadWithin is Read for someone else's file. It stops at the meter's first refusal, and returns that.
func (o Options) ReadWithin(meter model.Meter, name string, data []byte) (*Sheet, error) {
	cells := 0
	for _, separator := range []byte(separators) {
		cells += bytes.Count(data, []byte{separator})
	}
	if err := meter.Charge(int64(cells)*bytesPerCell, 0); err != nil {
		return nil, err
	}
	s := &Sheet{Name: name}
	text, err := s.asUTF8(data)
	if err != nil {
		s.fault(0, "%v", err)
		return s, nil
	}
	t, err := findTable(text, o.Columns)
	if err != nil {
		s.fault(1, "%v", err)
		return s, nil
	}
	columns := s.readColumns(t, o.Columns)
	if roles := columns.of(fieldRole); len(roles) > 0 && !roles[0].chosen {
		s.IgnoreRoles = flag(fieldIgnore, roles[0].header)
	}
	s.refuseLostRows(t, columns.of(fieldUser))
	if len(s.Faults) == 0 {
		err = s.readRows(meter, t, columns, clean(o.Group))
	}
	return s, err
}

// Slug returns the slug of a group that a row names. A name that gives none is returned as it is.
func (s *Sheet) Slug(group string) string {
	if model.CheckSlug(model.NounGroup, group) == nil {
		return group
	}
	return cmp.Or(s.slugs[group], model.Slugify(group), group)
}

const mostFaults, mostNotes = 1000, 200

func (s *Sheet) fault(row int, format string, args ...any) {
	if len(s.Faults) < mostFaults {
		s.Faults = append(s.Faults, model.Place{File: s.Name, Line: row, Message: fmt.Sprintf(format, args...)})
	}
}

func (s *Sheet) note(format string, args ...any) {
	switch {
	case len(s.Notes) < mostNotes:
		s.Notes = append(s.Notes, fmt.Sprintf(format, args...))
	case len(s.Notes) == mostNotes:
		s.Notes = append(s.Notes, "there is more that is not read")
	}
}

// flag writes a choice as it would be typed.
func flag(field Field, header string) string {
	choice := string(field) + "=" + model.Clip(header)
	if strings.ContainsFunc(choice, func(r rune) bool { return !isLetterOrDigit(r) && r != '=' && r != '_' }) {
		return fmt.Sprintf("--column %q", choice)
	}
	return "--column " + choice
}
