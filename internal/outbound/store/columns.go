package store

import (
	"cmp"
	"encoding"
	"encoding/json"
	"fmt"
	"reflect"
	"strings"

	"example.com/ambit/internal/core/model"
)

// stamp writes a time at a fixed width, so that text order is time order.
func stamp(t model.Time) string { return t.Std().Format("2006-01-02T15:04:05.000000Z") }

func jsonList[T any](items []T) string {
	data, _ := json.Marshal(items) // lists of ids and strings always encode
	return string(data)
}

// A layout maps a struct's fields to columns, by their JSON names or `db` tags.
type layout struct {
	names  []string
	fields [][]int
}

func layoutOf(t reflect.Type) (l layout) {
	for _, field := range reflect.VisibleFields(t) {
		name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		name = cmp.Or(field.Tag.Get("db"), name)
		if !field.Anonymous && name != "-" {
			l.names, l.fields = append(l.names, name), append(l.fields, field.Index)
		}
	}
	return l
}

func (l layout) list() string { return strings.Join(l.names, ", ") }

// values appends the columns of the struct that from points to.
func (l layout) values(to []any, from any) []any {
	v := reflect.ValueOf(from).Elem()
	for _, index := range l.fields {
		to = append(to, columnValue(v.FieldByIndex(index)))
	}
	return to
}

func columnValue(field reflect.Value) any {
	switch field.Kind() {
	case reflect.String:
		return field.String()
	case reflect.Bool:
		return field.Bool()
	}
	switch value := field.Addr().Interface().(type) {
	case *int64:
		return *value
	case *model.Origin, *model.Holds, *model.Duration:
		return value.(fmt.Stringer).String()
	}
	if field.IsZero() || (field.Kind() == reflect.Slice || field.Kind() == reflect.Map) && field.Len() == 0 {
		return nil
	}
	switch value := field.Addr().Interface().(type) {
	case *int:
		return int64(*value)
	case *model.ID:
		return value.String()
	case *model.Time:
		return stamp(*value)
	case *json.RawMessage:
		return string(*value)
	default:
		data, err := json.Marshal(value)
		if err != nil {
			panic(err) // the same value was already encoded for its event
		}
		return string(data)
	}
}

// A reader fills structs from rows. It shares one copy of each enum and role key,
// which would otherwise take more memory than the records' own names.
type reader struct{ shared map[string]string }

func (rd *reader) fill(l layout, into any, r row) error {
	v := reflect.ValueOf(into).Elem()
	for i, index := range l.fields {
		if !r.isNull(i) {
			rd.set(v.FieldByIndex(index), l.names[i], r, i)
		}
	}
	if *r.fault != nil {
		*r.fault = fmt.Errorf("in a row of %s, %w", v.Type().Name(), *r.fault)
	}
	return *r.fault
}

func (rd *reader) set(field reflect.Value, name string, r row, i int) {
	switch field.Kind() {
	case reflect.String:
		text := r.text(i)
		if field.Type().PkgPath() != "" || name == "role_key" {
			text = rd.share(text)
		}
		field.SetString(text)
		return
	case reflect.Bool:
		field.SetBool(r.truth(i))
		return
	}
	switch target := field.Addr().Interface().(type) {
	case *int, *int64:
		field.SetInt(r.number(i))
	case *model.ID:
		*target = r.id(i)
	case *model.Time:
		*target = r.time(i)
	case *json.RawMessage:
		*target = json.RawMessage(r.text(i))
	case encoding.TextUnmarshaler:
		r.check(i, target.UnmarshalText([]byte(r.text(i))))
	default:
		r.decode(i, target)
	}
}

func (rd *reader) share(text string) string {
	if known, ok := rd.shared[text]; ok {
		return known
	}
	if rd.shared == nil {
		rd.shared = map[string]string{}
	}
	rd.shared[text] = text
	return text
}

// A table holds the records of one noun.
type table struct {
	name string
	// order is the column that lists sort by, and search the ones that they search.
	order  string
	search []string
	layout
}

var (
	trailLayout = layoutOf(reflect.TypeFor[model.Trail]())
	eventLayout = layoutOf(reflect.TypeFor[model.Event]())
)

var tables = func() map[model.Noun]*table {
	named := []string{"slug", "name"}
	all := map[model.Noun]*table{
		model.NounTenant:        {name: "tenants", order: "slug", search: named},
		model.NounAction:        {name: "actions", order: "name"},
		model.NounType:          {name: "resource_types", order: "name"},
		model.NounConnection:    {name: "connections", order: "slug"},
		model.NounProject:       {name: "projects", order: "slug", search: named},
		model.NounMember:        {name: "members", order: "name", search: []string{"name", "display_name"}},
		model.NounAccount:       {name: "service_accounts", order: "slug"},
		model.NounGroup:         {name: "access_groups", order: "slug", search: append(named, "external_id")},
		model.NounRole:          {name: "roles", order: "role_key"},
		model.NounResource:      {name: "resources", order: "name"},
		model.NounValue:         {name: "policy_values", search: []string{"name"}},
		model.NounRule:          {name: "rules", order: "slug"},
		model.NounIdentity:      {name: "identities"},
		model.NounProjectMember: {name: "project_members", search: []string{memberName}},
		model.NounGroupMember:   {name: "group_members", search: []string{memberName, groupName}},
		model.NounBinding:       {name: "bindings", search: []string{"role_key", "resource", memberName, groupName}},
		model.NounCredential:    {name: "credentials", search: []string{"name"}},
		model.NounDismissal:     {name: "drift_dismissals"},
		model.NounClient:        {name: "clients", order: "slug", search: named},
		model.NounRequest:       {name: "access_requests", search: []string{"role_key", "resource", memberName}},
		model.NounTombstone:     {name: "tombstones"},
		model.NounPlan:          {name: "plans", order: "slug", search: named},
		model.NounHidden:        {name: "hidden_names", order: "pattern"},
		model.NounWebhook:       {name: "webhooks", order: "slug"},
	}
	for noun, t := range all {
		t.layout, t.order = layoutOf(reflect.TypeOf(noun.New()).Elem()), cmp.Or(t.order, "id")
		if t.search == nil {
			t.search = []string{t.order}
		}
	}
	return all
}()

const (
	memberName = "(SELECT m.name FROM members m WHERE m.id = t.member_id)"
	groupName  = "(SELECT g.slug FROM access_groups g WHERE g.id = t.group_id)"
)
