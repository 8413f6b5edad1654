package sheet

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"iter"
	"slices"
	"strings"

	"example.com/ambit/internal/core/model"
)

// A table is a file from its header on.
type table struct {
	text      []byte
	separator rune
	// line is the header's, in the file.
	line   int
	header []string
	// above holds the lines before the header, each read with every separator.
	above []*table
}

// A record is one row's cleaned cells, which the next row overwrites, or else why it is not CSV.
type record struct {
	number int
	cells  []string
	err    error
}

func newReader(text []byte, separator rune) *csv.Reader {
	r := csv.NewReader(bytes.NewReader(text))
	r.Comma, r.FieldsPerRecord, r.ReuseRecord = separator, -1, true
	r.TrimLeadingSpace = separator != '\t' // trimming would swallow a tab that separates an empty cell
	return r
}

// records yields the rows below the header that are not empty.
func (t *table) records() iter.Seq[record] {
	return func(yield func(record) bool) {
		r := newReader(t.text, t.separator)
		// A cell may hold line breaks, which a spreadsheet does not count as rows.
		offset := t.line - 1
		for isHeader := true; ; isHeader = false {
			cells, err := r.Read()
			if errors.Is(err, io.EOF) {
				return
			}
			var next record
			if broken, ok := errors.AsType[*csv.ParseError](err); ok {
				next = record{number: offset + broken.StartLine, err: broken.Err}
			} else {
				line, _ := r.FieldPos(0)
				next = record{number: offset + line, cells: cells}
			}
			for i, cell := range next.cells {
				offset -= strings.Count(cell, "\n")
				next.cells[i] = clean(cell)
			}
			if !isHeader && (next.err != nil || filled(next.cells) > 0) && !yield(next) {
				return
			}
		}
	}
}

func filled(cells []string) (count int) {
	for _, cell := range cells {
		if cell != "" {
			count++
		}
	}
	return count
}

// mostTitleRows is how far down the header is looked for.
const mostTitleRows = 20

const separators = ",;\t"

// mostColumns is as many as a spreadsheet has. A wider line is no header.
const mostColumns = 16384

// findTable picks the line and the separator that give the most known columns, among them one that names someone.
func findTable(text []byte, choices []Choice) (*table, error) {
	var best *table
	var above []*table
	most := 0
	for line := 1; line <= mostTitleRows && len(text) > 0 && most < plainHeader; line++ {
		for _, separator := range separators {
			t := tableAt(text, separator, line)
			if score := t.score(choices); score > most && !t.isData(above, choices) {
				best, most = t, score
			}
			above = append(above, t)
		}
		_, text, _ = bytes.Cut(text, []byte("\n")) // a title need not be CSV
	}
	if best == nil {
		return nil, noHeader(above, choices)
	}
	best.above = slices.DeleteFunc(above, func(t *table) bool { return t.line >= best.line })
	return best, nil
}

func tableAt(text []byte, separator rune, line int) *table {
	t := &table{text: text, separator: separator, line: line}
	cells, err := newReader(text, separator).Read()
	if err != nil || text[0] == '\n' || len(cells) > mostColumns {
		return t
	}
	for _, cell := range cells {
		t.header = append(t.header, clean(cell))
	}
	return t
}

// plainHeader is the score of two known columns, at which the search ends.
const plainHeader = 4

// score is two for each field in the header and one more if it has users, or zero if it cannot be the header.
func (t *table) score(choices []Choice) int {
	fields := map[Field]bool{}
	for _, header := range t.header {
		fields[headings[keyOf(header)].field] = true
	}
	for _, choice := range choices {
		if len(t.find(choice.Header)) == 0 {
			return 0
		}
		fields[choice.Field] = true
	}
	if fields[fieldGroups] {
		fields[fieldGroup] = true
	}
	delete(fields, "")
	switch {
	case fields[fieldUser]:
		return 2*len(fields) + 1
	case fields[fieldGroup]:
		return 2 * len(fields)
	}
	return 0
}

// find returns the positions of a header: as it is written if it is there so, or else by its key.
func (t *table) find(header string) []int {
	var exact, alike []int
	key := keyOf(header)
	for i, cell := range t.header {
		if strings.EqualFold(cell, header) {
			exact = append(exact, i)
		} else if key != "" && keyOf(cell) == key {
			alike = append(alike, i)
		}
	}
	if len(exact) > 0 {
		return exact
	}
	return alike
}

// isOnlyHeading is false of a heading, such as "user" or "active", that exports also have as a value.
func isOnlyHeading(cell string) bool {
	return headings[keyOf(cell)].field != "" && !contentOf(cell).has(holdsType|holdsStatus)
}

// isData reports whether the would-be header is a row that happens to hold a word such as "user".
func (t *table) isData(above []*table, choices []Choice) bool {
	switch {
	case slices.ContainsFunc(t.header, address.MatchString):
		return true
	case len(choices) > 0 || slices.ContainsFunc(t.header, isOnlyHeading):
		return false
	case slices.ContainsFunc(t.header, number.MatchString):
		return true
	}
	isUnknown := func(cell string) bool { return cell != "" && headings[keyOf(cell)].field == "" }
	hasUnknown := slices.ContainsFunc(t.header, isUnknown)
	for _, other := range above {
		if other.line == t.line || other.separator != t.separator || filled(other.header) < filled(t.header) {
			continue
		}
		// A line as wide as this one is no title.
		if hasUnknown || len(t.header) == 1 && address.MatchString(other.header[0]) {
			return true
		}
	}
	for first := range t.records() {
		return hasUnknown && t.repeatsType(first.cells)
	}
	return hasUnknown
}

// repeatsType reports whether a row has "user" or "group" just where the would-be header does.
func (t *table) repeatsType(cells []string) bool {
	for i, cell := range cells[:min(len(cells), len(t.header))] {
		if typeOf(fold(cell)) != 0 && typeOf(fold(t.header[i])) != 0 {
			return true
		}
	}
	return false
}

// noHeader says what is missing from the line that is most like a header.
func noHeader(lines []*table, choices []Choice) error {
	widest := &table{}
	for _, t := range lines {
		if filled(t.header) > filled(widest.header) {
			widest = t
		}
	}
	found := model.Clip(strings.Join(widest.header, ", "))
	for _, choice := range choices {
		if len(widest.find(choice.Header)) == 0 {
			return fmt.Errorf("%s names no column of the header %q", flag(choice.Field, choice.Header), found)
		}
	}
	if found == "" || slices.ContainsFunc(widest.header, address.MatchString) {
		return errors.New("there is no header row: add one with a column named user, email or group, " +
			"or name the users' column with --column user=HEADER")
	}
	if widest.score(choices) > 0 {
		return fmt.Errorf("%q may be a row, and not the header: if it is the header, give --column user=HEADER", found)
	}
	return fmt.Errorf("the header %q has no column named user, email or group: "+
		"name the users' column with --column user=HEADER", found)
}
