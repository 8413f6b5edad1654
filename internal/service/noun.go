package service

import (
	"context"
	"reflect"
	"slices"
	"strings"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/outbound/store"
	"example.com/ambit/internal/service/replica"
)

// A Noun lists, reads, makes, changes and removes one kind of record R, which people see as S.
type Noun[S any, R model.Record] struct {
	// mayRead is asked with a nil record for a list, or for a name that is not there.
	mayRead  func(g *Gate, q *Query, record R)
	find     func(g *Gate, ref Ref) R
	Describe func(g *Gate, record R) S
	// mayWrite turns away, before any other error or answer, one who could make no such change. It allows
	// nothing: the judge does. old is nil for a new record, and in for a removal.
	mayWrite func(g *Gate, parent string, old R, in *S)
	// Put checks the model's rules, and saves. old is nil for a new record.
	Put  func(e *Edit, parent string, old R, in *S) R
	Drop func(e *Edit, old R)
	// A list comes from all, or from stored, or else from the noun's table, narrowed by filter.
	stored func(g *Gate, filter store.Filter) []R
	filter func(g *Gate, q *Query, filter *store.Filter)
	all    func(g *Gate, q *Query) []R
	// indexed answers, in order, those lists for which SQL would read every row. It reports false for any other.
	indexed func(g *Gate, q *Query, filter store.Filter) ([]R, bool)
	// finish adds to the answer what put could not know until it had saved, or what is stored elsewhere.
	finish func(g *Gate, items []*S)
}

// A Ref names one record, within a parent where its kind has one.
type Ref struct{ Parent, Name string }

// A Query picks one page of a list. A noun ignores the fields that it lacks.
type Query struct {
	Parent, Search, Cursor string
	Limit                  int
	spec.Principal
	Role, Project, Status, Resource string
	// Roots keeps the resources that have no parent.
	Roots bool
}

func (n *Noun[S, R]) noun() model.Noun { return (*new(R)).Noun() }

func (n *Noun[S, R]) List(ctx context.Context, s *Service, call Call, q Query) (spec.Page[S], error) {
	return searchIf(ctx, s, call, q.Search != "", func(g *Gate) spec.Page[S] {
		var none R
		n.mayRead(g, &q, none)
		if !g.OK() {
			return spec.Page[S]{}
		}
		records := n.page(g, &q)
		return spec.Page[S]{Items: n.show(g, records.Items), NextCursor: records.NextCursor}
	})
}

func (n *Noun[S, R]) page(g *Gate, q *Query) (page spec.Page[R]) {
	if n.all != nil {
		records := slices.DeleteFunc(n.all(g, q), func(r R) bool { return !model.Matches(q.Search, r.Key()) })
		return pageOf(g, records, R.Key, q.Cursor, q.Limit)
	}
	size := g.pageSize(q.Limit)
	filter := store.Filter{Equal: map[string]string{}, Search: q.Search, After: g.position(q.Cursor), Limit: size + 1}
	if n.filter != nil {
		n.filter(g, q, &filter)
	}
	g.needStore()
	if !g.OK() {
		return page
	}
	if n.stored != nil {
		return cut(n.stored(g, filter), size, R.Key)
	}
	if n.indexed != nil {
		if records, answered := n.indexed(g, q, filter); answered {
			return cut(records, size, R.Key)
		}
	} else if q.Search != "" && len(filter.Equal) == 0 && engine.Searches(n.noun()) { // SQL would read every row
		for _, record := range g.View.Home().Search(n.noun(), q.Search, filter.After, filter.Limit) {
			page.Items = append(page.Items, record.(R))
		}
		return cut(page.Items, size, R.Key)
	}
	home := g.View.Home().ID
	rows, err := g.s.store.List(g.ctx, home, n.noun(), filter)
	g.fail(err)
	if len(rows) > size {
		rows, page.NextCursor = rows[:size], encodeCursor(rows[size-1].Position)
	}
	for _, row := range rows {
		page.Items = append(page.Items, row.Record.(R))
	}
	// The rows may name what is newer than the view that authorised the list.
	if newer, err := g.s.fresh(g.ctx, replica.WithID(home)); err == nil && newer.Home().ID == home {
		g.View = newer
	}
	return page
}

// show describes records, with who made and changed them.
func (n *Noun[S, R]) show(g *Gate, records []R) []S {
	items, pointers, ids := make([]S, len(records)), make([]*S, len(records)), make([]model.ID, len(records))
	for i, record := range records {
		items[i], pointers[i], ids[i] = n.one(g, record), &items[i], record.Header().ID
	}
	if g.s.store == nil || len(records) == 0 {
		return items
	}
	trails, err := g.s.store.Trails(g.ctx, n.noun(), ids)
	g.fail(err)
	for i, id := range ids {
		meta, trail := spec.MetaOf(&items[i]), trails[id]
		meta.CreatedAt, meta.CreatedBy, meta.UpdatedAt, meta.UpdatedBy = trail.CreatedAt,
			trail.CreatedBy, trail.UpdatedAt, trail.UpdatedBy
	}
	if n.finish != nil {
		n.finish(g, pointers)
	}
	return items
}

func (n *Noun[S, R]) one(g *Gate, record R) S {
	item := n.Describe(g, record)
	meta := spec.MetaOf(&item)
	meta.ID, meta.ETag = record.Header().ID, etag(record)
	if !meta.ID.IsZero() {
		meta.Origin = record.Header().Origin.String()
	}
	return item
}

func etag(record model.Record) string {
	return `"` + HashSecret(string(model.Encode(record)))[:20] + `"`
}

// locate finds a record. One who may not read its kind does not learn which names exist.
func (n *Noun[S, R]) locate(g *Gate, ref Ref) R {
	record := n.find(g, ref)
	if missing := g.err; missing != nil {
		var none R
		g.err = nil
		n.mayRead(g, &Query{Parent: ref.Parent}, none)
		g.fail(missing)
	}
	return record
}

func (n *Noun[S, R]) Get(ctx context.Context, s *Service, call Call, ref Ref) (*S, error) {
	return read(ctx, s, call, func(g *Gate) *S {
		record := n.locate(g, ref)
		if g.OK() {
			n.mayRead(g, &Query{Parent: ref.Parent}, record)
		}
		if !g.OK() {
			return nil
		}
		return &n.show(g, []R{record})[0]
	})
}

func (n *Noun[S, R]) Create(ctx context.Context, s *Service, call Call, parent string, in S) (*S, error) {
	return write(ctx, s, call, ownChain, func(e *Edit) *S {
		var none R
		in := in // Put may change it
		n.mayWrite(e.Gate, parent, none, &in)
		return n.answer(e, n.Put(e, parent, none, &in), &in)
	})
}

// CreateAll makes all of some records, or none.
func (n *Noun[S, R]) CreateAll(
	ctx context.Context, s *Service, call Call, parent string, all []S,
) (*spec.Outcome, error) {
	return writeMany(ctx, s, call, func(e *Edit) { n.putAll(e, parent, all) })
}

func (n *Noun[S, R]) putAll(e *Edit, parent string, all []S) {
	e.RefuseIf(len(all) > MostChanges, model.CodeTooLarge, "",
		"at most %d can be added at once, and this has %d", MostChanges, len(all))
	var none R
	for i := 0; i < len(all) && e.OK(); i++ {
		n.mayWrite(e.Gate, parent, none, &all[i])
		n.Put(e, parent, none, &all[i])
		e.Index().Settle()
	}
}

// Update gives change the record as it is, less its status and switches, which stay unless change sets them.
func (n *Noun[S, R]) Update(ctx context.Context, s *Service, call Call, ref Ref, change func(*S) error) (*S, error) {
	return write(ctx, s, call, ownChain, func(e *Edit) *S {
		old := n.locate(e.Gate, ref)
		if !e.OK() {
			return nil
		}
		in := n.Describe(e.Gate, old)
		for _, name := range []string{"Enabled", "Disabled", "Status"} {
			if field := reflect.ValueOf(&in).Elem().FieldByName(name); field.IsValid() {
				field.SetZero()
			}
		}
		e.fail(change(&in))
		if !e.OK() {
			return nil
		}
		n.mayWrite(e.Gate, ref.Parent, old, &in)
		next := n.Put(e, ref.Parent, old, &in)
		e.checkUnchanged(old)
		return n.answer(e, next, &in)
	})
}

func (n *Noun[S, R]) Delete(ctx context.Context, s *Service, call Call, ref Ref) (*spec.Outcome, error) {
	return writeMany(ctx, s, call, func(e *Edit) {
		if old := n.locate(e.Gate, ref); e.OK() {
			n.mayWrite(e.Gate, ref.Parent, old, nil)
			n.Drop(e, old)
			e.checkUnchanged(old)
		}
	})
}

// answer describes what put saved. A secret that put left in the input is shown this once.
func (n *Noun[S, R]) answer(e *Edit, record R, in *S) *S {
	if !e.OK() {
		return nil
	}
	item := n.one(e.Gate, record)
	if secret := spec.SecretOf(&item); secret != nil {
		*secret = *spec.SecretOf(in)
	}
	if record.Noun() == model.NounMember { // a dry run shows no id, since having one already would tell of other tenants
		e.txn.onceIdentified = append(e.txn.onceIdentified, func() { item = n.one(e.Gate, record) })
	}
	return &item
}

func (e *Edit) checkUnchanged(old model.Record) {
	if e.call.IfMatch == "" || e.call.IfMatch == "*" {
		return
	}
	current := etag(old)
	matches := slices.ContainsFunc(strings.Split(e.call.IfMatch, ","), func(tag string) bool {
		return strings.Trim(strings.TrimSpace(tag), `"`) == strings.Trim(current, `"`)
	})
	e.RefuseIf(!matches, model.CodeStale, "If-Match", "the %s has changed since you read it", old.Noun().Words())
}

// readBy makes a mayRead that asks for one of some actions.
func readBy[R model.Record](anyOf ...string) func(*Gate, *Query, R) {
	return func(g *Gate, _ *Query, _ R) { g.RequireAction(anyOf...) }
}

// writtenBy makes a mayWrite that asks for one action.
func writtenBy[S any, R model.Record](action string) func(*Gate, string, R, *S) {
	return func(g *Gate, _ string, _ R, _ *S) { g.RequireAction(action) }
}

// removeAlone is the remove of a noun on which nothing rests.
func removeAlone[R model.Record](e *Edit, old R) { e.Remove(old) }

// readableInProject makes a mayRead that also lets a project's admins see their project's.
func readableInProject[R model.Record](g *Gate, q *Query, record R) {
	project := g.peekProject(q.Project)
	if !isNil(record) {
		project = model.ProjectOf(record)
	}
	g.requireAccessRead(project)
}

func filterByProject(g *Gate, q *Query, filter *store.Filter) {
	if q.Project != "" {
		filter.Equal["project_id"] = g.ProjectID(q.Project).String()
	}
}

func filterByResource(q *Query, filter *store.Filter) {
	if q.Resource != "" {
		filter.Equal["resource"] = q.Resource
	}
}

func filterByPrincipal(g *Gate, q *Query, filter *store.Filter) {
	if q.Principal == (spec.Principal{}) {
		return
	}
	p := g.principal(q.Principal)
	for column, id := range map[string]model.ID{
		"member_id":  p.MemberID,
		"group_id":   p.GroupID,
		"account_id": p.AccountID,
	} {
		if !id.IsZero() {
			filter.Equal[column] = id.String()
		}
	}
}

// byName makes a find that takes a name or an id.
func byName[T any, R model.Pointer[T]](g *Gate, ref Ref) R { return find[T, R](g, "name", ref.Name) }
