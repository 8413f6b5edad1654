package api

import (
	"cmp"
	"net/http"
	"reflect"
	"regexp"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"example.com/ambit/internal/model"
	"example.com/ambit/internal/web"
)

// parameters describes every query parameter that a route may name.
var parameters = map[string]struct{ kind, doc string }{
	"dry_run":         {"boolean", "Change nothing, and answer with who would gain and lose what"},
	"reason":          {"string", "Why, for the audit trail"},
	"limit":           {"integer", "Items in a page: 100 by default, 1,000 at most"},
	"cursor":          {"string", "The next_cursor of the page before"},
	"search":          {"string", "Part of a name"},
	"status":          {"string", "Only those with this status"},
	"user":            {"string", "A user"},
	"group":           {"string", "A group"},
	"service_account": {"string", "A service account"},
	"role":            {"string", "A role"},
	"project":         {"string", "A project"},
	"action":          {"string", "An action"},
	"resource":        {"string", "A resource, as type/id"},
	"connection":      {"string", "A connection; needed if there are several"},
	"value":           {"string", "A claim value"},
	"at":              {"time", "Answer as things stood at this time"},
	"mfa":             {"boolean", "Suppose a sign-in with MFA"},
	"ip":              {"string", "Suppose this address"},
	"scope":           {"string", "The scopes asked for, with spaces between (default all)"},
	"name":            {"string", "How errors name the file"},
	"legacy_roles":    {"boolean", "Read the role column as an older system's"},
	"map":             {"string", "OLD=ROLE pairs, with commas between"},
	"after":           {"integer", "Start after this revision"},
	"type":            {"string", "An event's type or an entry's kind; a trailing * matches a prefix"},
	"actor":           {"string", "Who acted"},
	"correlation_id":  {"string", "One request's"},
	"severity":        {"string", "info or high"},
	"decision":        {"string", "allow or deny"},
	"since":           {"time", "From this time on"},
	"until":           {"time", "Before this time"},
	"newest":          {"boolean", "Newest first"},
	"format":          {"string", "csv or jsonl gives the whole list, without pages"},
}

// These two are written in more than one way.
type (
	permissionSchema struct{}
	scopeRuleSchema  struct{}
)

func (permissionSchema) Schema(huma.Registry) *huma.Schema {
	text := &huma.Schema{Type: huma.TypeString}
	return &huma.Schema{OneOf: []*huma.Schema{text, {Type: huma.TypeObject, Required: []string{"action"}, Properties: map[string]*huma.Schema{"action": text, "when": text}}}}
}

func (scopeRuleSchema) Schema(huma.Registry) *huma.Schema {
	actions := &huma.Schema{Type: huma.TypeArray, Items: &huma.Schema{Type: huma.TypeString}}
	return &huma.Schema{OneOf: []*huma.Schema{actions, {Type: huma.TypeObject, Required: []string{"all"}, Properties: map[string]*huma.Schema{"all": actions}}}}
}

var pathParameter = regexp.MustCompile(`\{(\w+)\}`)

func (a *api) document() *huma.OpenAPI {
	schemas := huma.NewMapRegistry("#/components/schemas/", huma.DefaultSchemaNamer)
	schemas.RegisterTypeAlias(reflect.TypeFor[model.Permission](), reflect.TypeFor[permissionSchema]())
	schemas.RegisterTypeAlias(reflect.TypeFor[model.ScopeRule](), reflect.TypeFor[scopeRuleSchema]())
	for _, text := range []reflect.Type{reflect.TypeFor[model.ID](), reflect.TypeFor[model.Time](), reflect.TypeFor[model.Duration]()} {
		schemas.RegisterTypeAlias(text, reflect.TypeFor[string]())
	}
	document := &huma.OpenAPI{
		OpenAPI: "3.1.0", Info: &huma.Info{Title: "Ambit", Version: Version, Description: "Paths take a name or an id."},
		Security:   []map[string][]string{{"bearer": {}}},
		Components: &huma.Components{Schemas: schemas, SecuritySchemes: map[string]*huma.SecurityScheme{"bearer": {Type: "http", Scheme: "bearer"}}},
	}
	for _, op := range a.operations {
		document.AddOperation(op.describe(schemas))
	}
	for _, schema := range schemas.Map() {
		schema.AdditionalProperties = nil // answers gain fields, and old clients must go on reading them
		for _, property := range schema.Properties {
			property.Nullable = false
		}
	}
	return document
}

func (op *operation) describe(schemas huma.Registry) *huma.Operation {
	text := &huma.Schema{Type: huma.TypeString}
	content := func(mediaType string, t reflect.Type) map[string]*huma.MediaType {
		if t == reflect.TypeFor[none]() {
			return map[string]*huma.MediaType{mediaType: {Schema: text}}
		}
		return map[string]*huma.MediaType{mediaType: {Schema: schemas.Schema(t, true, "")}}
	}
	out := &huma.Operation{
		Method: op.method, Path: strings.ReplaceAll(op.path, "...", ""), OperationID: op.id, Summary: op.summary,
		Responses: map[string]*huma.Response{"default": {Description: "A refusal", Content: content("application/problem+json", reflect.TypeFor[web.Problem]())}},
	}
	for _, name := range pathParameter.FindAllStringSubmatch(out.Path, -1) {
		out.Parameters = append(out.Parameters, &huma.Param{Name: name[1], In: "path", Required: true, Schema: text})
	}
	for _, name := range op.parameters() {
		schema := &huma.Schema{Type: strings.Replace(parameters[name].kind, "time", "string", 1)}
		out.Parameters = append(out.Parameters, &huma.Param{Name: name, In: "query", Description: parameters[name].doc, Schema: schema})
	}
	if op.in != reflect.TypeFor[none]() || op.upload != "" {
		out.RequestBody = &huma.RequestBody{Required: true, Content: content(cmp.Or(op.upload, "application/json"), op.in)}
	}
	answer := &huma.Response{Description: "Done", Content: content("application/json", op.out)}
	if op.out == reflect.TypeFor[none]() {
		answer.Content = content(op.download, op.out)
	}
	out.Responses["200"] = answer
	if op.changes() {
		for _, header := range []string{"Idempotency-Key", "If-Match", "X-Correlation-ID"} {
			out.Parameters = append(out.Parameters, &huma.Param{Name: header, In: "header", Schema: text})
		}
	}
	if dryRun := (&huma.Response{Description: "A dry run", Content: answer.Content}); op.creates {
		out.Responses["200"], out.Responses["201"] = dryRun, answer
	} else if op.method == http.MethodDelete {
		out.Responses["200"], out.Responses["204"] = dryRun, &huma.Response{Description: "Removed"}
	}
	return out
}
