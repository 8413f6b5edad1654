package clientgen

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"example.com/ambit/internal/format/openapi"
)

// typeScriptNames replaces the names that the language's own globals have.
var typeScriptNames = map[string]string{"Request": "CheckRequest", "Event": "AuditEvent"}

// catalogued lists the schemas that take the application's Catalog, so that a misspelt name does not compile.
var catalogued = []string{"Request", "Batch", "FilterRequest"}

// cataloguedFields are the fields of those whose values the Catalog gives.
var cataloguedFields = []string{"action", "role", "type"}

type typeScriptWriter struct {
	*surface
	usage
	// unions holds the types that are one of several shapes.
	unions map[string]string
}

func typeScriptFiles(a *surface) map[string][]byte {
	w := &typeScriptWriter{a, newUsage(), map[string]string{}}
	routes := `import type { List } from "../list.js";
import type { Catalog, With } from "../shapes.js";
import type { ChangeOptions, Options, Transport } from "../transport.js";
import type * as api from "./types.js";

/** Every route under /v1. */
export class Routes<C extends Catalog> {
  constructor(protected readonly transport: Transport) {}
`
	for _, r := range a.routes {
		routes += w.method(r)
	}
	query := &openapi.Schema{Properties: map[string]*openapi.Schema{}}
	for name, p := range a.query {
		described := *p.Schema
		described.Description = p.Description
		query.Properties[name] = &described
	}
	types := "import type { Catalog, Patch, With } from \"../shapes.js\";\n\n" +
		"/** Every query parameter. Each route takes some. */\n" + w.object("Query", query, []string{"action"}) +
		"\n/** What Ambit says about a stored thing. */\n" + w.object("Meta", a.meta, nil)
	types += w.declareAll(w.declare) + "\n"
	for name, values := range w.enums {
		w.unions[name] = literals(values)
	}
	for name, union := range sorted(w.unions) {
		types += fmt.Sprintf("export type %s = %s;\n", name, union)
	}
	return map[string][]byte{
		"sdk/typescript/src/generated/routes.ts": []byte(banner + routes + "}\n"),
		"sdk/typescript/src/generated/types.ts":  []byte(banner + types),
	}
}

func (w *typeScriptWriter) method(r route) string {
	var params []string
	for _, name := range r.names {
		params = append(params, name+": string")
	}
	call := fmt.Sprintf("route: %q", r.method+" "+r.path)
	if len(r.names) > 0 {
		call += ", names: [" + strings.Join(r.names, ", ") + "]"
	}
	switch {
	case r.upload != "":
		params, call = append(params, "file: string | Uint8Array"), call+fmt.Sprintf(", file, fileType: %q", r.upload)
	case r.body != nil:
		params, call = append(params, "body: "+w.typeOf(r.body, "api.")), call+", body"
	}
	options := "Options"
	if r.changes {
		options, call = "ChangeOptions", call+", changes: true"
	}
	if len(r.takes) > 0 {
		options += "<C, " + literals(r.takes) + ">"
	}
	if len(r.needs) > 0 {
		params = append(params, "options: With<"+options+", "+literals(r.needs)+">")
	} else {
		params = append(params, "options?: "+options)
	}
	var result, how string
	switch {
	case r.answer == nil:
		result, how = "Promise<Response>", "open"
	case r.lists:
		result, how = "List<"+w.typeOf(r.answer, "api.")+">", "list"
	case r.method == "DELETE": // only a dry run has an answer
		result, how = "Promise<"+w.typeOf(r.answer, "api.")+" | undefined>", "read"
	default:
		result, how = "Promise<"+w.typeOf(r.answer, "api.")+">", "read"
	}
	name := camel(r.id, nil)
	return fmt.Sprintf("\n  /** %s. */\n  %s(%s): %s {\n    return this.transport.%s({ %s, options });\n  }\n",
		r.summary, strings.ToLower(name[:1])+name[1:], strings.Join(params, ", "), result, how, call)
}

// typeOf writes the document's own types after a prefix.
func (w *typeScriptWriter) typeOf(s *openapi.Schema, prefix string) string {
	switch {
	case s.Ref != "":
		w.useObject(s.Name())
		name := prefix + cmp.Or(typeScriptNames[s.Name()], s.Name())
		if slices.Contains(catalogued, s.Name()) {
			name += "<C>"
		}
		return requiring(name, s.Required)
	case s.OneOf != nil:
		w.unions[s.Title] = w.typeOf(s.OneOf[0], "") + " | " + w.typeOf(s.OneOf[1], "")
		return prefix + s.Title
	case s.Title != "" && slices.Contains(s.Enum, ""):
		w.useEnum(s)
		return prefix + s.Title + ` | ""`
	case s.Title != "":
		w.useEnum(s)
		return prefix + s.Title
	case s.Enum != nil:
		return literals(s.Enum)
	case s.Type == openapi.Array:
		return w.typeOf(s.Items, prefix) + "[]"
	case s.Properties != nil:
		var fields []string
		for key, field := range sorted(s.Properties) {
			fields = append(fields, fieldName(s, key)+": "+w.typeOf(field, prefix))
		}
		return "{ " + strings.Join(fields, "; ") + " }"
	case s.Type == openapi.Object:
		return "Record<string, " + w.typeOf(s.Values, prefix) + ">"
	case s.Type == openapi.Integer:
		return "number"
	}
	return cmp.Or(string(s.Type), "unknown")
}

func (w *typeScriptWriter) declare(name string) string {
	schema := w.schemas[name]
	whole, isPatch := strings.CutSuffix(name, "Patch")
	switch {
	case schema.AllOf != nil:
		return fmt.Sprintf("export type %s = %s;\n",
			name, requiring(w.typeOf(schema.AllOf[0], ""), schema.AllOf[1].Required))
	case isPatch:
		var keys []string
		for key := range sorted(schema.Properties) {
			keys = append(keys, key)
		}
		return fmt.Sprintf("export type %s = Patch<%s, %s>;\n",
			name, w.typeOf(openapi.Named(whole), ""), literals(keys))
	case slices.Contains(catalogued, name):
		return w.object(cmp.Or(typeScriptNames[name], name), schema, cataloguedFields)
	}
	return w.object(cmp.Or(typeScriptNames[name], name), schema, nil)
}

// object declares an interface. It takes a Catalog if some fields' values come from that.
func (w *typeScriptWriter) object(name string, object *openapi.Schema, fromCatalog []string) string {
	if fromCatalog != nil {
		name += "<C extends Catalog = Catalog>"
	}
	fields, hasMeta := w.ownFields(object)
	if hasMeta {
		name += " extends Meta"
	}
	text := "export interface " + name + " {\n"
	for key, field := range sorted(fields) {
		kind := w.typeOf(field, "")
		switch {
		case slices.Contains(fromCatalog, key):
			kind = "C[" + strconv.Quote(key) + "]"
		case fromCatalog == nil:
			kind = strings.ReplaceAll(kind, "<C>", "")
		}
		if field.Description != "" {
			text += "  /** " + field.Description + " */\n"
		}
		text += "  " + fieldName(object, key) + ": " + kind + ";\n"
	}
	if hasMeta { // a field of Meta may be required here
		for key, field := range sorted(w.meta.Properties) {
			if slices.Contains(object.Required, key) {
				text += "  " + fieldName(object, key) + ": " + w.typeOf(field, "") + ";\n"
			}
		}
	}
	return text + "}\n"
}

func fieldName(object *openapi.Schema, key string) string {
	name := key
	if !slices.Contains(object.Required, key) {
		name += "?"
	}
	if object.Properties[key].ReadOnly {
		return "readonly " + name
	}
	return name
}

func requiring(kind string, fields []string) string {
	if len(fields) == 0 {
		return kind
	}
	return "With<" + kind + ", " + literals(fields) + ">"
}

func literals(values []string) string { return `"` + strings.Join(values, `" | "`) + `"` }
