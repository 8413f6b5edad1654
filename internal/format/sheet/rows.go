package sheet

import (
	"cmp"
	"strings"

	"golang.org/x/text/unicode/norm"

	"example.com/ambit/internal/core/model"
)

// A rowReader turns a table's records into the sheet's rows.
type rowReader struct {
	*Sheet
	table   *table
	columns map[Field]columns
	// group is for the rows that name none, and groupUsed says whether there was one.
	group     string
	groupUsed bool
	// groupMarks part the groups in a cell that lists several.
	groupMarks string
	// logins holds the first login that each user had in each column.
	logins map[userInColumn]login
	meter  model.Meter
	// refusal is the meter's, after which no row is kept.
	refusal error
	record
}

func (s *Sheet) readRows(meter model.Meter, t *table, all columns, group string) error {
	r := &rowReader{Sheet: s, table: t, columns: map[Field]columns{}, group: norm.NFC.String(group), meter: meter}
	for _, c := range all {
		r.columns[c.field] = append(r.columns[c.field], c)
	}
	r.groupMarks = t.groupMarks(r.columns[fieldGroup])
	r.logins = map[userInColumn]login{}
	records := 0
	for r.record = range t.records() {
		records++
		r.readRow()
		if r.refusal != nil {
			return r.refusal
		}
	}
	if records > 0 && len(s.Rows)+len(s.Faults) == 0 {
		s.fault(t.line,
			"no row names a member to import: if the users are in another column, give --column user=HEADER")
	}
	if group != "" && !r.groupUsed && len(s.Rows) > 0 {
		s.note("the group %q is not used, since each row names its own", model.Clip(group))
	}
	s.shareStatuses()
	s.settleAliases()
	if groups := r.columns[fieldGroup]; len(groups) > 0 && strings.HasPrefix(groups[0].key, "groupemail") {
		s.slugAddresses()
	}
	return nil
}

// keep adds a row, which is a record for each of its user, its group and its role or project.
func (r *rowReader) keep(row Row) {
	if r.refusal == nil {
		r.refusal = r.meter.Charge(0, filled([]string{row.User, row.Group, cmp.Or(row.Role, row.Project)}))
	}
	if r.refusal == nil {
		r.Rows = append(r.Rows, row)
	}
}

func (r *rowReader) refuse(format string, args ...any) { r.fault(r.number, format, args...) }

func (r record) cell(c *column) string {
	if c.position >= len(r.cells) {
		return ""
	}
	return r.cells[c.position]
}

// value returns the first cell of a field that is not empty.
func (r *rowReader) value(field Field) string {
	for _, c := range r.columns[field] {
		if cell := r.cell(c); cell != "" {
			return cell
		}
	}
	return ""
}

func (r *rowReader) readRow() {
	width := len(r.table.header)
	switch {
	case r.err != nil:
		r.refuse("the row is not CSV: %v", r.err)
		return
	case strings.HasPrefix(r.cells[0], "```"):
		r.refuse("%q does not name a user: remove the code fences around the table", model.Clip(r.cells[0]))
		return
	case r.table.hidesRow(r.cells, r.columns[fieldUser]):
		r.refuse(strayQuote)
		return
	case r.table.isRepeated(r.cells):
		r.note("row %d is the header again, and is not read", r.number)
		return
	case len(r.cells) > width && filled(r.cells[width:]) > 0:
		r.refuse("the row has more cells than the header: put quotes round a cell that holds the separator")
		return
	}
	faults := len(r.Faults)
	row := Row{Number: r.number, Role: r.value(fieldRole), Project: r.value(fieldProject)}
	row.Group = norm.NFC.String(r.value(fieldGroup)) // one spelling of each accent, or a group would be split in two
	if !r.readMember(&row) {
		return
	}
	hasMember := row.User != "" || row.Subgroup != ""
	if row.Group == "" && r.group != "" && hasMember {
		row.Group, r.groupUsed = r.group, true
	}
	row.ExpiresAt = r.readExpiry()
	r.checkIntact(row.User, row.Group, row.Subgroup)
	switch {
	case len(r.Faults) > faults:
	case row.Subgroup != "" && row.Group == "":
		r.refuse("the row is the group %q, as a member of another: name that one with --group",
			model.Clip(row.Subgroup))
	case !hasMember && (row.Group == "" || row.Role == "" && len(r.columns[fieldUser]) > 0):
		r.refuse("the row names no user: fill it in, or name another column with --column user=HEADER")
	case row.User == "" && row.Status.Stopped():
		r.refuse("the row is %s, and only a user can be: remove it", row.Status)
	default:
		r.checkOneAccount(row.User)
		r.addRow(row)
	}
}

// readMember fills in whom the row is about. It returns false for one who is not to be imported.
func (r *rowReader) readMember(row *Row) bool {
	r.readUser(row)
	name := cmp.Or(r.value(fieldName), model.Joined(" ", r.value(fieldFirstName), r.value(fieldLastName)))
	who := model.Clip(cmp.Or(row.User, name))
	if standing := r.value(fieldMembership); standing != "" {
		isMember, known := joined[fold(standing)]
		if !known {
			r.refuseValue(fieldMembership, "member, manager, owner, invited, pending or banned")
			return false
		}
		if !isMember {
			r.note("row %d is not read: %q is %s, and not in the group", r.number, who, fold(standing))
			return false
		}
	}
	switch kind := r.value(fieldType); typeOf(fold(cmp.Or(kind, "user"))) {
	case typeUser:
		row.Name, row.Status = name, r.readStatus(row.User != "")
	case typeGroup:
		row.Subgroup = norm.NFC.String(cmp.Or(row.User, name))
		if len(r.columns[fieldGroup]) == 0 { // then the outer group goes by a name too, and not by its address
			row.Subgroup = norm.NFC.String(cmp.Or(name, row.User))
		}
		row.User, row.Names, row.Status = "", Names{}, r.readStatus(false)
		if row.Subgroup == "" || row.Role != "" || row.Project != "" {
			r.refuse("a member that is a group needs a name, and takes no role or project")
		}
	case typeOther:
		r.note("row %d is not read: %q is of the type %s, and neither a user nor a group", r.number, who, kind)
		return false
	default:
		r.refuseValue(fieldType, "user or group")
		return false
	}
	return true
}

func (r *rowReader) refuseValue(field Field, want string) {
	header := r.columns[field][0].header
	r.refuse("%q in the column %q is not %s: correct it, or pass over the column with %s",
		model.Clip(r.value(field)), model.Clip(header), want, flag(fieldIgnore, header))
}

func (r *rowReader) readExpiry() model.Time {
	cell := r.value(fieldExpiry)
	if cell == "" {
		return 0
	}
	expiry, err := parseDate(cell)
	if err != nil {
		r.refuse("%v", err)
	}
	return expiry
}

// checkIntact refuses names that a spreadsheet has spoilt, since several people's may now be the same.
func (r *rowReader) checkIntact(names ...string) {
	for _, name := range names {
		if rounded.MatchString(name) {
			r.refuse("a spreadsheet has rounded the id %q: export the file again, and keep that column as text", name)
		} else if formulaError.MatchString(name) {
			r.refuse("%q is a spreadsheet's error, and not a name: mend the formula", name)
		}
	}
}
