package engine

import (
	"iter"
	"slices"
	"strings"

	"example.com/ambit/internal/core/model"
)

// ByID returns the record with that id, or nil. Group memberships are found by Edge.
func ByID[T any, R model.Pointer[T]](ix *Index, id model.ID) R {
	record, _ := ix.Record(R(nil).Noun(), id).(R)
	return record
}

// ByKey returns the record with that key, or nil. For a member it is the name.
func ByKey[T any, R model.Pointer[T]](ix *Index, key string) R {
	record, _ := ix.Keyed(R(nil).Noun(), key).(R)
	return record
}

// All returns every record of one noun, by id.
func All[T any, R model.Pointer[T]](ix *Index) []R {
	var records []R
	for record := range ix.Each(R(nil).Noun()) {
		records = append(records, record.(R))
	}
	return SortByID(records)
}

func SortByID[R model.Record](records []R) []R {
	slices.SortFunc(records, func(a, b R) int { return a.Header().ID.Compare(b.Header().ID) })
	return records
}

func SortByKey[R model.Record](records []R) []R {
	slices.SortFunc(records, func(a, b R) int { return strings.Compare(a.Key(), b.Key()) })
	return records
}

// Where returns one noun's records that pass a test, by id.
func Where[T any, R model.Pointer[T]](ix *Index, keep func(R) bool) (records []R) {
	for record := range ix.Each(R(nil).Noun()) {
		if keep(record.(R)) {
			records = append(records, record.(R))
		}
	}
	return SortByID(records)
}

// Record is ByID for a noun that is known only at run time.
func (ix *Index) Record(noun model.Noun, id model.ID) model.Record {
	switch {
	case id.IsZero():
	case noun == model.NounMember:
		if a := ix.actor(id); a != nil && a.member != "" {
			return a.record()
		}
	case noun == model.NounBinding:
		if b := ix.Binding(id); b != nil {
			return b
		}
	case noun == model.NounResource:
		if r := ix.resourceWithID(id); r != nil {
			return r
		}
	default:
		return ix.records[nounPosition[noun]].byID.Get(id)
	}
	return nil
}

// Keyed is ByKey for a noun that is known only at run time.
func (ix *Index) Keyed(noun model.Noun, key string) model.Record {
	switch noun {
	case model.NounMember:
		if a := ix.user(key); a != nil {
			return a.record()
		}
	case model.NounResource:
		if r := ix.resourceAt(ix.tree.named(key)); r != nil {
			return r
		}
	default:
		return ix.records[nounPosition[noun]].byKey.Get(key)
	}
	return nil
}

// Each yields every record of one noun, in no order. A draft must not change meanwhile.
func (ix *Index) Each(noun model.Noun) iter.Seq[model.Record] {
	return func(yield func(model.Record) bool) {
		switch noun {
		case model.NounMember:
			for c := range ix.members.All() {
				if !yield(ix.actorAt(c.at).record()) {
					return
				}
			}
		case model.NounBinding:
			for b := range ix.bindings.All() {
				if !yield(ix.unpackBinding(b)) {
					return
				}
			}
		case model.NounResource:
			for at := range each(ix.tree.stored.First()) {
				if !yield(ix.resourceAt(at)) {
					return
				}
			}
		case model.NounGroupMember:
			for id := range ix.groupSlots.All() {
				for _, e := range ix.MembersOf(id) {
					if !yield(e) {
						return
					}
				}
			}
		default:
			for _, record := range ix.records[nounPosition[noun]].byID.All() {
				if !yield(record) {
					return
				}
			}
		}
	}
}

// Keys yields the keys of one noun's records, to suggest one for a typo.
func (ix *Index) Keys(noun model.Noun) iter.Seq[string] {
	return func(yield func(string) bool) {
		for record := range ix.Each(noun) {
			if !yield(record.Key()) {
				return
			}
		}
	}
}

// Count returns how many records of one noun there are, group memberships aside.
func (ix *Index) Count(noun model.Noun) int {
	switch noun {
	case model.NounMember:
		return ix.members.Len()
	case model.NounBinding:
		return ix.bindings.Len()
	case model.NounResource:
		return ix.tree.stored.Len()
	}
	return ix.records[nounPosition[noun]].byID.Len()
}

// Tenant finds a tenant in the platform's index.
func (ix *Index) Tenant(slug string) *model.Tenant {
	tenant, _ := ix.records[tenantsAt].byKey.Get(slug).(*model.Tenant)
	return tenant
}

// Action finds an action, built-in or not, in the platform's index. A former name finds it too.
func (ix *Index) Action(name string) *model.Action { return ix.actions.Get(name).Action }

// CurrentName gives an action's name of today for any that it has had.
func (ix *Index) CurrentName(action string) string {
	if known := ix.actions.Get(action); known.former {
		return known.Name
	}
	return action
}

// namesOf lists every name that an action has had.
func (ix *Index) namesOf(action string) []string {
	if known := ix.Action(action); known != nil {
		return known.Names()
	}
	return []string{action}
}

// ActionNames yields the whole catalog, in no order.
func (ix *Index) ActionNames() iter.Seq[string] {
	return func(yield func(string) bool) {
		for name, known := range ix.actions.All() {
			if !known.former && !yield(name) {
				return
			}
		}
	}
}

// GroupByExternalID finds the idp group of a claim value or a SCIM group.
func (ix *Index) GroupByExternalID(connection model.ID, value string) *model.Group {
	return ByID[model.Group](ix, ix.aliases.Get(alias{model.NounGroup, connection, value}))
}

func (ix *Index) ServerByURL(url string) *model.Resource {
	return ByID[model.Resource](ix, ix.aliases.Get(aliasOf(&model.Resource{URL: url})))
}

// ProjectMember returns a member's written membership of a project, or nil.
func (ix *Index) ProjectMember(project, member model.ID) *model.ProjectMember {
	return ByKey[model.ProjectMember](ix, (&model.ProjectMember{ProjectID: project, MemberID: member}).Key())
}

// Value returns the policy value that is set on a project, or with none on the index's own scope, or nil.
func (ix *Index) Value(project model.ID, name string) *model.Value {
	return ByKey[model.Value](ix, (&model.Value{ProjectID: project, Name: name}).Key())
}

func (ix *Index) Dismissal(connection model.ID, value string) *model.Dismissal {
	return ByKey[model.Dismissal](ix, (&model.Dismissal{ConnectionID: connection, ClaimValue: value}).Key())
}

// Identity returns a member's tie to one connection, or nil.
func (ix *Index) Identity(member, connection model.ID) *model.Identity {
	if a := ix.actor(member); a != nil {
		return a.identity(connection)
	}
	return nil
}

// TiesOf returns a member's written project memberships and identities.
func (ix *Index) TiesOf(member model.ID) ([]*model.ProjectMember, []*model.Identity) {
	a := ix.actor(member)
	if a == nil {
		return nil, nil
	}
	return slices.Clone(a.tied().projects), slices.Clone(a.tied().identities)
}

// Name returns the name of a principal, or nothing if it is not there.
func (ix *Index) Name(p model.Principal) string {
	if a := ix.actor(p.MemberID); a != nil && a.member != "" {
		return a.member.name()
	}
	if !p.AccountID.IsZero() {
		return ix.Slug(model.NounAccount, p.AccountID)
	}
	return ix.Slug(model.NounGroup, p.GroupID)
}

// Slug returns the key of a record, or nothing if it is not there.
func (ix *Index) Slug(noun model.Noun, id model.ID) string {
	if record := ix.Record(noun, id); record != nil {
		return record.Key()
	}
	return ""
}
