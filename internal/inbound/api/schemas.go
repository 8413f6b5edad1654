package api

import (
	"cmp"
	"encoding"
	"encoding/json"
	"path"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"time"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/openapi"
)

// schemas holds each struct's schema under its name. A noun has up to three: Group, which requires nothing by
// itself; StoredGroup, as answers show it; and GroupPatch, in which a null clears a field.
type schemas map[string]*openapi.Schema

// A direction says whether a value is in a request or in an answer.
type direction uint8

const (
	sent direction = iota
	shown
)

func text() *openapi.Schema { return &openapi.Schema{Type: openapi.String} }

func listOf(item *openapi.Schema) *openapi.Schema {
	return &openapi.Schema{Type: openapi.Array, Items: item}
}

func (known schemas) of(t reflect.Type, way direction) *openapi.Schema {
	if t.Kind() == reflect.Pointer {
		return known.of(t.Elem(), way)
	}
	switch reflect.New(t).Interface().(type) {
	case *any, *json.RawMessage:
		return &openapi.Schema{}
	case *model.Permission:
		return &openapi.Schema{Title: "Permission", OneOf: []*openapi.Schema{text(), {
			Type:       openapi.Object,
			Required:   []string{"action"},
			Properties: map[string]*openapi.Schema{"action": text(), "when": text()},
		}}}
	case *model.ScopeRule:
		return &openapi.Schema{Title: "ScopeRule", OneOf: []*openapi.Schema{listOf(text()), {
			Type:       openapi.Object,
			Required:   []string{"all"},
			Properties: map[string]*openapi.Schema{"all": listOf(text())},
		}}}
	case *model.Time, *time.Time:
		return &openapi.Schema{Type: openapi.String, Format: openapi.DateTime}
	case encoding.TextMarshaler:
		return text()
	}
	switch t.Kind() {
	case reflect.Slice:
		return listOf(known.of(t.Elem(), way))
	case reflect.Map:
		return &openapi.Schema{Type: openapi.Object, Values: known.of(t.Elem(), way)}
	case reflect.Bool:
		return &openapi.Schema{Type: openapi.Boolean}
	case reflect.Int, reflect.Int64:
		return &openapi.Schema{Type: openapi.Integer, Format: "int64"}
	case reflect.Float64:
		return &openapi.Schema{Type: openapi.Number}
	case reflect.Struct:
		return known.refer(t, way)
	case reflect.String:
		return &openapi.Schema{Type: openapi.String, Title: enums[t].name, Enum: enums[t].values}
	}
	panic("the document cannot describe " + t.String())
}

// refer describes a struct once, and refers to it.
func (known schemas) refer(t reflect.Type, way direction) *openapi.Schema {
	name := schemaName(t)
	fields, isPromised := promised[t]
	if known[name] == nil {
		known[name] = &openapi.Schema{Type: openapi.Object, Properties: map[string]*openapi.Schema{}}
		known.addFields(known[name], t, way)
	}
	ref := openapi.Named(name)
	if way == sent || !isPromised {
		ref.Required = strings.Fields(fields.sent)
		return ref
	}
	known["Stored"+name] = &openapi.Schema{AllOf: []*openapi.Schema{ref, {Required: strings.Fields(fields.shown)}}}
	return openapi.Named("Stored" + name)
}

func (known schemas) addFields(object *openapi.Schema, t reflect.Type, way direction) {
	_, bothWays := promised[t]
	for _, f := range reflect.VisibleFields(t) {
		name, _, _ := strings.Cut(f.Tag.Get("json"), ",")
		if f.Anonymous && way == shown {
			object.Required = append(object.Required, strings.Fields(promised[f.Type].shown)...)
		}
		if name == "" || name == "-" {
			continue
		}
		inner := way
		if f.Tag.Get("readOnly") != "" {
			inner = shown
		} else if bothWays {
			inner = sent
		}
		object.Properties[name] = known.field(f, inner)
		if !isOptional(f) && !slices.Contains(object.Required, name) {
			object.Required = append(object.Required, name)
		}
	}
}

func (known schemas) field(f reflect.StructField, way direction) *openapi.Schema {
	property := known.of(f.Type, way)
	property.Description = f.Tag.Get("doc")
	property.ReadOnly = f.Tag.Get("readOnly") != ""
	property.WriteOnly = f.Tag.Get("writeOnly") != ""
	property.ZeroCounts = f.Type.Kind() == reflect.Pointer && f.Type.Elem().Kind() != reflect.Struct &&
		property.Type != openapi.Array
	if values := f.Tag.Get("enum"); values != "" {
		property.Enum = strings.Split(values, ",")
		if f.Type.PkgPath() != "" {
			property.Title = cmp.Or(property.Title, schemaName(f.Type))
		}
	}
	if f.Type == reflect.TypeFor[model.Code]() && f.Name == "ReasonCode" && !isOptional(f) {
		property.Enum = append([]string{""}, property.Enum...) // most events have none
	}
	return property
}

// patchOf describes the fields of a struct that can be sent, none of them required, and each perhaps null.
func (known schemas) patchOf(t reflect.Type) *openapi.Schema {
	whole := known.refer(t, sent).Name()
	patch := &openapi.Schema{Type: openapi.Object, Properties: map[string]*openapi.Schema{}}
	for name, property := range known[whole].Properties {
		if !property.ReadOnly {
			nullable := *property
			nullable.Nullable, nullable.ZeroCounts = true, false
			patch.Properties[name] = &nullable
		}
	}
	known[whole+"Patch"] = patch
	return openapi.Named(whole + "Patch")
}

func isOptional(f reflect.StructField) bool { return strings.Contains(f.Tag.Get("json"), ",omit") }

func isRawJSON(t reflect.Type) bool { return t == reflect.TypeFor[json.RawMessage]() }

// qualifiers is what to take out of Page[example.com/x.Group] to leave PageGroup.
var qualifiers = regexp.MustCompile(`[\w./]*\.|[\[\]*]`)

// publishedNames keeps the name under which a type first appeared, since generated clients use it.
var publishedNames = strings.NewReplacer("Tenure", "Spell")

func schemaName(t reflect.Type) string {
	name := publishedNames.Replace(qualifiers.ReplaceAllString(t.Name(), ""))
	name = strings.ToUpper(name[:1]) + name[1:]
	return packagePrefixes[path.Base(t.PkgPath())] + name
}

// packagePrefixes tell apart the types whose names say little outside their own packages.
var packagePrefixes = map[string]string{"authzen": "AuthZEN", "agent": "Agent"}
