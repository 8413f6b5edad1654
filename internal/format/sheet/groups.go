package sheet

import (
	"slices"
	"strings"

	"example.com/ambit/internal/core/model"
)

// listMarks part the items of a list in a cell. Commas do so only in a column that has none of these.
const listMarks = ";|\n"

func (c *column) isPlural() bool { return strings.HasSuffix(c.key, "s") || c.key == "memberof" }

func (t *table) holdsAny(c *column, marks string) bool {
	for r := range t.records() {
		if strings.ContainsAny(r.cell(c), marks) {
			return true
		}
	}
	return false
}

// checkOneGroup doubts a name that looks like a list. Real names often have a comma, and seldom a semicolon.
func (s *Sheet) checkOneGroup(t *table, c *column) {
	switch {
	case c.chosen || c.key != "group":
	case t.holdsAny(c, ";\n"):
		s.fault(t.line, "a cell of the column %q may name several groups: if so give %s, and if not %s",
			model.Clip(c.header), flag(fieldGroups, c.header), flag(fieldGroup, c.header))
	case t.holdsAny(c, ",|"):
		s.note("each cell of the column %q is read as one group: if they are lists, give %s",
			model.Clip(c.header), flag(fieldGroups, c.header))
	}
}

// groupMarks returns what parts the groups in a cell, or nothing if each cell is one group.
func (t *table) groupMarks(groups columns) string {
	switch {
	case len(groups) == 0 || !groups[0].isList:
		return ""
	case t.holdsAny(groups[0], listMarks+"="): // the commas in CN=Ops,DC=example part no groups
		return listMarks
	}
	return ","
}

// addRow adds a row once for each group that it lists.
func (r *rowReader) addRow(row Row) {
	if r.groupMarks == "" || r.value(fieldGroup) == "" {
		r.keep(row)
		return
	}
	cell, before := row.Group, len(r.Rows)
	for group := range strings.FieldsFuncSeq(cell, func(c rune) bool { return strings.ContainsRune(r.groupMarks, c) }) {
		row.Group = clean(group)
		if row.Group != "" && r.refusal == nil {
			r.checkIntact(row.Group)
			r.keep(row)
		}
	}
	if len(r.Rows) == before {
		r.refuse("%q names no group: empty the cell", model.Clip(cell))
	}
}

// listGroups reports whether an unknown column shows that the rows are groups, whose addresses are no users'.
func (all columns) listGroups(c *column) bool {
	namesPeople := slices.ContainsFunc(all.of(fieldUser), func(user *column) bool {
		return user.chosen || !slices.Contains([]string{"email", "emailaddress", "mail"}, user.key)
	})
	switch {
	case all.has(fieldType):
		return false
	case c.key == "grouptype" || c.key == "grouptypes":
		return !all.has(fieldGroup)
	case namesPeople || all.has(fieldRole):
		return false
	case c.key == "accesstype":
		return slices.ContainsFunc(all, func(other *column) bool { return other.key == "groupname" })
	}
	// With no other column for them, these may be the members themselves.
	return groupTopic.MatchString(c.key) && (all.has(fieldUser) || !c.content.has(holdsAddress))
}
