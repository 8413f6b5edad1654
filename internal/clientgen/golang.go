package clientgen

import (
	"fmt"
	"go/format"
	"go/token"
	"slices"
	"strconv"
	"strings"

	"example.com/ambit/internal/format/openapi"
)

var goSpellings = map[string]string{
	"acr": "ACR", "amr": "AMR", "cidrs": "CIDRs", "etag": "ETag", "id": "ID", "idp": "IdP", "ids": "IDs", "ip": "IP",
	"mfa": "MFA", "oauth": "OAuth", "oidc": "OIDC", "ok": "OK", "opa": "OPA", "scim": "SCIM", "uris": "URIs",
	"url": "URL", "whoami": "Whoami",
}

// inPackageAmbit lists the types that package ambit has already.
var inPackageAmbit = []string{"Request", "Decision", "Reason", "Audience", "Tier", "Filter"}

func goName(name string) string { return camel(name, goSpellings) }

type goWriter struct {
	*surface
	usage
}

func goFiles(a *surface) (map[string][]byte, error) {
	w := &goWriter{a, newUsage()}
	var routes strings.Builder
	for _, r := range a.routes {
		routes.WriteString(w.method(r))
	}
	for name, p := range sorted(a.query) {
		fmt.Fprintf(&routes, "\n// With%s sets the parameter %s. %s.\n", goName(name), name, p.Description)
		fmt.Fprintf(&routes, "func With%s(value %s) Option { return parameter(%q, value) }\n",
			goName(name), w.typeOf(p.Schema), name)
	}
	types := "\n// Meta is what Ambit says about a stored thing. It is ignored when it is sent.\n" +
		w.object("Meta", a.meta)
	types += w.declareAll(func(name string) string { return w.object(name, a.schemas[name]) })
	types += w.constants()
	files := map[string][]byte{}
	for path, parts := range map[string]struct{ imports, code string }{
		"ambitapi/routes_gen.go": {"\"context\"\n\"io\"\n\"time\"", routes.String()},
		"ambitapi/types_gen.go":  {`"time"`, types},
	} {
		imports := "import (\n" + parts.imports + "\n\n\"example.com/ambit\"\n)\n"
		source := banner + "package ambitapi\n\n" + imports + parts.code
		formatted, err := format.Source([]byte(source))
		if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		files[path] = formatted
	}
	return files, nil
}

func (w *goWriter) method(r route) string {
	params, args := []string{"ctx context.Context"}, []string{"ctx", strconv.Quote(r.method + " " + r.path)}
	for _, name := range r.names {
		if token.IsKeyword(name) {
			name += "Name"
		}
		params, args = append(params, name+" string"), append(args, name)
	}
	call := "c.call(" + strings.Join(args, ", ") + ")"
	switch {
	case r.upload != "":
		params, call = append(params, "file []byte"), call+fmt.Sprintf(".uploading(%q, file)", r.upload)
	case r.body != nil:
		params, call = append(params, "body "+w.typeOf(r.body)), call+".sending(body)"
	}
	if r.changes {
		call += ".changing()"
	}
	call += ".with(opts)"
	var result string
	switch {
	case r.answer == nil:
		result, call = "(io.ReadCloser, error)", call+".open()"
	case r.lists:
		result = "List[" + w.typeOf(r.answer) + "]"
		call = result + "{" + call + "}"
	default:
		result, call = "("+w.typeOf(r.answer)+", error)", "fetch["+w.typeOf(r.answer)+"]("+call+")"
	}
	doc := goName(r.id) + ": " + r.summary + "."
	if len(r.takes) > 0 {
		doc += " Its options: " + strings.Join(r.takes, ", ") + "."
	}
	return fmt.Sprintf("\n// %s\nfunc (c *Client) %s(%s, opts ...Option) %s {\nreturn %s\n}\n",
		doc, goName(r.id), strings.Join(params, ", "), result, call)
}

func (w *goWriter) typeOf(s *openapi.Schema) string {
	switch {
	case s.Ref != "" && slices.Contains(inPackageAmbit, s.Name()):
		return "ambit." + s.Name()
	case s.Ref != "" && w.schemas[s.Name()].AllOf != nil: // in Go a field is there whether or not it is required
		return w.typeOf(w.schemas[s.Name()].AllOf[0])
	case s.Ref != "":
		w.useObject(s.Name())
		return s.Name()
	case slices.Contains(inPackageAmbit, s.Title):
		return "ambit." + s.Title
	case s.OneOf != nil: // these few are written by hand
		return s.Title
	case s.Title != "":
		w.useEnum(s)
		return s.Title
	case s.Format == openapi.DateTime:
		return "time.Time"
	case s.Type == openapi.Array:
		return "[]" + w.typeOf(s.Items)
	case s.Type == openapi.Object:
		return "map[string]" + w.typeOf(s.Values)
	}
	return map[openapi.Type]string{
		"":              "any",
		openapi.Boolean: "bool",
		openapi.Integer: "int64",
		openapi.Number:  "float64",
		openapi.String:  "string",
	}[s.Type]
}

func (w *goWriter) object(name string, object *openapi.Schema) string {
	text := "type " + name + " struct {\n"
	fields, hasMeta := w.ownFields(object)
	if hasMeta {
		text += "Meta\n"
	}
	for key, field := range sorted(fields) {
		kind, tag := w.typeOf(field), key
		optional := !slices.Contains(object.Required, key)
		switch {
		case field.Nullable:
			kind = "Field[" + kind + "]"
		case field.ZeroCounts || optional && field.Ref != "":
			kind = "*" + kind
		}
		if optional {
			tag += ",omitzero"
		}
		text += fmt.Sprintf("%s %s `json:%q`", goName(key), kind, tag)
		if field.Description != "" && !field.Nullable {
			text += " // " + field.Description
		}
		text += "\n"
	}
	return text + "}\n"
}

func (w *goWriter) constants() (text string) {
	for name, values := range sorted(w.enums) {
		text += fmt.Sprintf("\ntype %s string\n\nconst (\n", name)
		for _, value := range values {
			text += fmt.Sprintf("%s%s %s = %q\n", name, goName(value), name, value)
		}
		text += ")\n"
	}
	return text
}
