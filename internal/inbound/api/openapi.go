package api

import (
	"cmp"
	"net/http"
	"reflect"
	"regexp"
	"strings"

	"example.com/ambit/internal/inbound/web"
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
	"parent":          {"string", "The resource that it is inside, as type/id"},
	"roots":           {"boolean", "Only those with no parent"},
	"recursive":       {"boolean", "Remove all that is inside it too"},
	"shared":          {"boolean", "Only those that are themselves shared with the actor or their groups"},
	"connection":      {"string", "A connection; needed if there are several"},
	"value":           {"string", "A claim value"},
	"at":              {"time", "Answer as things stood at this time"},
	"mfa":             {"boolean", "Suppose a sign-in with MFA"},
	"ip":              {"string", "Suppose this address"},
	"scope":           {"string", "The scopes asked for, with spaces between (default all)"},
	"name":            {"string", "How errors name the file"},
	"legacy_roles":    {"boolean", "Read the role column as an older system's"},
	"map":             {"string", "OLD=ROLE pairs, with commas between"},
	"column":          {"string", "FIELD=HEADER: what a column of the file holds. Give it once for each"},
	"after":           {"integer", "Start after this revision"},
	"type":            {"string", "A type of resource; or of event or entry, where a trailing * matches a prefix"},
	"actor":           {"string", "Who acted"},
	"correlation_id":  {"string", "One request's"},
	"severity":        {"string", "info or high"},
	"decision":        {"string", "allow or deny"},
	"agents":          {"boolean", "Only agents' calls, and their people's approvals"},
	"since":           {"time", "From this time on"},
	"until":           {"time", "Before this time"},
	"newest":          {"boolean", "Newest first"},
	"format":          {"string", "csv or jsonl gives the whole list, without pages"},
}

var pathParameter = regexp.MustCompile(`\{(\w+)\}`)

// These are the parts of OpenAPI 3.1 that the document uses.
type (
	document struct {
		OpenAPI    string                        `json:"openapi"`
		Info       map[string]string             `json:"info"`
		Security   []map[string][]string         `json:"security"`
		Paths      map[string]map[string]*method `json:"paths"`
		Components struct {
			Schemas  schemas                      `json:"schemas"`
			Security map[string]map[string]string `json:"securitySchemes"`
		} `json:"components"`
	}
	method struct {
		ID         string           `json:"operationId"`
		Summary    string           `json:"summary"`
		Parameters []parameter      `json:"parameters,omitempty"`
		Body       *body            `json:"requestBody,omitempty"`
		Responses  map[string]*body `json:"responses"`
	}
	parameter struct {
		Name        string  `json:"name"`
		In          string  `json:"in"`
		Description string  `json:"description,omitempty"`
		Required    bool    `json:"required,omitempty"`
		Schema      *schema `json:"schema"`
	}
	body struct {
		Description string                        `json:"description,omitempty"`
		Required    bool                          `json:"required,omitempty"`
		Content     map[string]map[string]*schema `json:"content,omitempty"`
	}
)

func (a *api) document() *document {
	d := &document{
		OpenAPI:  "3.1.0",
		Info:     map[string]string{"title": "Ambit", "version": Version, "description": "Paths take a name or an id."},
		Security: []map[string][]string{{"bearer": {}}},
		Paths:    map[string]map[string]*method{},
	}
	d.Components.Schemas, d.Components.Security = schemas{},
		map[string]map[string]string{"bearer": {"type": "http", "scheme": "bearer"}}
	for _, op := range a.operations {
		path := strings.ReplaceAll(op.path, "...", "")
		if d.Paths[path] == nil {
			d.Paths[path] = map[string]*method{}
		}
		d.Paths[path][strings.ToLower(op.method)] = op.describe(path, d.Components.Schemas)
	}
	return d
}

func (op *operation) describe(path string, known schemas) *method {
	content := func(mediaType string, t reflect.Type) map[string]map[string]*schema {
		if t == reflect.TypeFor[none]() {
			t = reflect.TypeFor[string]()
		}
		return map[string]map[string]*schema{mediaType: {"schema": known.of(t)}}
	}
	out := &method{ID: op.id, Summary: op.summary, Responses: map[string]*body{
		"default": {
			Description: "A refusal",
			Content:     content("application/problem+json", reflect.TypeFor[web.Problem]()),
		},
	}}
	for _, name := range pathParameter.FindAllStringSubmatch(path, -1) {
		out.Parameters = append(out.Parameters, parameter{
			Name:     name[1],
			In:       "path",
			Required: true,
			Schema:   &schema{Type: "string"},
		})
	}
	for _, name := range op.parameters() {
		kind := strings.Replace(parameters[name].kind, "time", "string", 1)
		out.Parameters = append(out.Parameters, parameter{
			Name:        name,
			In:          "query",
			Description: parameters[name].doc,
			Schema:      &schema{Type: kind},
		})
	}
	if op.in != reflect.TypeFor[none]() || op.upload != "" {
		out.Body = &body{Required: true, Content: content(cmp.Or(op.upload, "application/json"), op.in)}
	}
	answer := &body{Description: "Done", Content: content("application/json", op.out)}
	if op.out == reflect.TypeFor[none]() {
		answer.Content = content(op.download, op.out)
	}
	out.Responses["200"] = answer
	if op.changes() {
		for _, header := range []string{"Idempotency-Key", "If-Match", "X-Correlation-ID"} {
			out.Parameters = append(out.Parameters, parameter{
				Name:   header,
				In:     "header",
				Schema: &schema{Type: "string"},
			})
		}
	}
	if op.empty {
		delete(out.Responses, "200")
		out.Responses["204"] = &body{Description: "Allowed"}
	}
	if dryRun := (&body{Description: "A dry run", Content: answer.Content}); op.creates {
		out.Responses["200"], out.Responses["201"] = dryRun, answer
	} else if op.method == http.MethodDelete {
		out.Responses["200"], out.Responses["204"] = dryRun, &body{Description: "Removed"}
	}
	return out
}
