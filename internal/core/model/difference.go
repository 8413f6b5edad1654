package model

import (
	"reflect"
	"strings"
)

// A Difference is one field in which the two sides of an update differ, by its stored name.
type Difference struct {
	Field         string
	Before, After any
}

type storedField struct {
	name  string
	index []int
}

func storedFields(record reflect.Type) (fields []storedField) {
	for _, each := range reflect.VisibleFields(record) {
		name, _, _ := strings.Cut(each.Tag.Get("json"), ",")
		if name == "" || name == "-" {
			name = each.Name
		}
		if !each.Anonymous {
			fields = append(fields, storedField{name, each.Index})
		}
	}
	return fields
}

var fieldsOf = func() map[Noun][]storedField {
	all := map[Noun][]storedField{}
	for _, noun := range Nouns {
		all[noun] = storedFields(reflect.TypeOf(noun.New()).Elem())
	}
	return all
}()

// Differences lists what an update alters. The change must have both its sides.
func (c Change) Differences() []Difference {
	return differences(fieldsOf[c.After.Noun()], reflect.ValueOf(c.Before).Elem(), reflect.ValueOf(c.After).Elem())
}

// DifferencesOf is Differences for a struct inside a record.
func DifferencesOf[T any](before, after T) []Difference {
	return differences(storedFields(reflect.TypeFor[T]()), reflect.ValueOf(before), reflect.ValueOf(after))
}

func differences(fields []storedField, before, after reflect.Value) (found []Difference) {
	for _, each := range fields {
		was, is := before.FieldByIndex(each.index), after.FieldByIndex(each.index)
		bothEmpty := isEmpty(was) && isEmpty(is)
		if !bothEmpty && !Same(was.Interface(), is.Interface()) {
			found = append(found, Difference{each.name, was.Interface(), is.Interface()})
		}
	}
	return found
}

func isEmpty(value reflect.Value) bool {
	return (value.Kind() == reflect.Slice || value.Kind() == reflect.Map) && value.Len() == 0
}
