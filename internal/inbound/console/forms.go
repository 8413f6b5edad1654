package console

import (
	"cmp"
	"slices"
	"strconv"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/service"
)

// A form posts to its own page, which is built again to find it. One without run only asks, by GET.
type form struct {
	ID, Label, Token, Action string
	// Once tells this showing of the form from the next, so that sending it twice saves once.
	Once   string
	Fields []*field
	// Sent is set when the form comes back with what was typed into it.
	Sent bool
	// A Danger is always confirmed. Any other change is if it would move access.
	Danger bool
	// warning is what the review must say that no dry run shows, and then is where to go if not back here.
	warning, then string
	// reasonHint is set for a form whose review must be given a reason, and says who reads it.
	reasonHint string
	run        func(entry) result
}

func (f *form) Asks() bool { return f.run == nil }

func (f *form) Folded() []*field {
	return slices.DeleteFunc(slices.Clone(f.Fields), func(each *field) bool { return !each.Folded })
}

// Unfolded reports whether a folded field holds something that must not be hidden.
func (f *form) Unfolded() bool {
	return slices.ContainsFunc(f.Folded(), func(each *field) bool { return each.Value()+each.Error != "" })
}

// fold puts a form's last fields behind "More options".
func (f *form) fold(from string) *form {
	for _, each := range f.Fields[slices.IndexFunc(f.Fields, func(each *field) bool { return each.Name == from }):] {
		each.Folded = true
	}
	return f
}

// form declares one. The page's query fills a form that only asks, and one that the query names.
func (v *view) form(id, label string, run func(entry) result, fields ...*field) *form {
	f := &form{
		ID:     id,
		Label:  label,
		Token:  v.Token,
		Action: v.Here,
		Once:   v.once,
		run:    run,
		Fields: slices.DeleteFunc(fields, func(f *field) bool { return f == nil }),
	}
	for i, each := range f.Fields {
		each.ID = model.Slugify(id) + "-" + strconv.Itoa(i)
		if v.query.Has(each.Name) && (run == nil || v.query.Get("fill") == id) {
			each.Values, f.Sent = v.query[each.Name], true
		}
	}
	v.forms[id] = f
	if run == nil {
		f.Action = v.r.URL.EscapedPath()
	}
	return f
}

func (f *form) dangerous() *form         { f.Danger = true; return f }
func (f *form) thenTo(path string) *form { f.then = path; return f }

// warningThat makes a form dangerous, and has its review say why.
func (f *form) warningThat(warning string) *form { f.warning = warning; return f.dangerous() }

// askingWhy has a button's review ask for the reason, since a table's row has no room to.
func (f *form) askingWhy(hint string) *form { f.reasonHint = hint; return f.dangerous() }

// guarding refuses the form if someone else changes its record while the page is open.
func (f *form) guarding(record spec.Meta) *form {
	f.Fields = append(f.Fields, hidden("etag", record.ETag))
	return f
}

// panel puts a form beside the page's content, if the viewer may use it.
func (v *view) panel(offered bool, title string, build func() *form) {
	if offered {
		v.aside(&block{Title: title, Form: build()})
	}
}

// removal makes the button that deletes a record, or nil.
func removal[S any, R model.Record](v *view, offered bool, noun *service.Noun[S, R], label, parent, name string) *form {
	if !offered {
		return nil
	}
	return v.form("remove "+name, label, func(e entry) result {
		return did(noun.Delete(v.ctx, v.svc, e.call, service.Ref{Parent: parent, Name: name}))
	}).dangerous()
}

// update changes one record by its name or id.
func update[S any, R model.Record](v *view, e entry, noun *service.Noun[S, R], name string, change func(*S)) result {
	return did(noun.Update(v.ctx, v.svc, e.call, service.Ref{Name: name}, func(record *S) error {
		change(record)
		return *e.err
	}))
}

func create[S any, R model.Record](v *view, e entry, noun *service.Noun[S, R], parent string, in S) result {
	return did(noun.Create(v.ctx, v.svc, e.call, parent, in))
}

func createAll[S any, R model.Record](v *view, e entry, noun *service.Noun[S, R], parent string, all []S) result {
	return did(noun.CreateAll(v.ctx, v.svc, e.call, parent, all))
}

// foldPanels leaves only the first form beside the page open, and any that has come back with something in it.
func (v *view) foldPanels() {
	first := true
	for _, b := range v.Aside {
		if b.Form != nil {
			b.Folded, first = (!first || b.Form.Danger) && !b.Form.Sent && len(v.Aside) > 1, false
		}
	}
}

func buttons(forms ...*form) cell { return cell{Buttons: offered(forms...)} }
func offered(forms ...*form) []*form {
	return slices.DeleteFunc(forms, func(f *form) bool { return f == nil })
}

// switchButton disables a record, or enables it. It carries which, so that a stale page cannot do the opposite.
func (v *view) switchButton(isOff bool, set func(e entry, off bool) result) *form {
	return v.form("switch", cmp.Or(when(isOff, "Enable"), "Disable"), func(e entry) result {
		return set(e, e.ticked("off"))
	}, hidden("off", when(!isOff, "yes")))
}

func slugField(value ...string) *field {
	hint := "Lower case, digits and dashes. " + cmp.Or(
		when(value == nil, "Made from the name if left empty."), "Files and programs that use it must change with it.")
	return input("slug", "Short name", value...).hinting(hint)
}

// slug reads a slugField, or makes one of the name.
func (e entry) slug() string {
	slug := cmp.Or(e.text("slug"), model.Slugify(e.text("name")))
	if slug == "" {
		e.wrong("slug", "the name has no letter or digit to make a short name of: write one")
	}
	return slug
}

// offerRenaming edits a record's name and short name, and then follows it to its page in a section.
func offerRenaming[S any, R model.Record](
	v *view, noun *service.Noun[S, R], section string, record *S, names func(*S) (name, slug *string),
) {
	name, slug := names(record)
	v.aside(&block{Title: "Rename", Form: v.form("rename", "Rename", func(e entry) result {
		return update(v, e, noun, *slug, func(next *S) {
			name, slug := names(next)
			*name, *slug = e.text("name"), e.text("slug")
		}).thenTo(v.at(section, e.text("slug")))
	}, input("name", "Name", *name), slugField(*slug).required()).guarding(*spec.MetaOf(record))})
}
