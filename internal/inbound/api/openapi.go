package api

import (
	"cmp"
	"net/http"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"example.com/ambit/internal/format/agent"
	"example.com/ambit/internal/format/openapi"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/inbound/authzen"
)

// parameters describes every query parameter that a route may name.
var parameters = map[string]struct{ kind, doc string }{
	"dry_run":         {"boolean", "Change nothing, and answer with who would gain and lose what"},
	"review":          {"string", "The review of a dry run's preview: refuse the change if it would now do anything else"},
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
	"erase":           {"boolean", "Leave nothing of it but one event. It may have been deleted already"},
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
	"column":          {"list", "FIELD=HEADER: what a column of the file holds. Give it once for each"},
	"after":           {"integer", "Start after this revision"},
	"type":            {"string", "A type of resource; or of event or entry, where a trailing * matches a prefix"},
	"actor":           {"string", "Who acted"},
	"actor_search":    {"string", "Part of the name of who acted"},
	"bom":             {"boolean", "Begin CSV with a byte-order mark, for a spreadsheet (default for a browser's session)"},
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

// parameterChoices lists the values of the parameters that take only some.
var parameterChoices = map[string][]string{
	"severity": {"info", "high"},
	"decision": {"allow", "deny"},
	"format":   {"json", "csv", "jsonl"},
}

// Document describes every route. It needs no server.
func Document() *openapi.Document {
	a := &api{mux: http.NewServeMux()}
	a.routes()
	return a.document()
}

func (a *api) document() *openapi.Document {
	known := schemas{}
	d := &openapi.Document{
		OpenAPI: "3.1.0",
		Info: map[string]string{
			"title":       "Ambit",
			"version":     Version,
			"description": "Paths take a name or an id. Answers may gain fields, and enums values.",
		},
		Security: []openapi.Requirement{{"bearer": {}}, {"bearer": {}, "actor": {}}},
		Paths:    map[string]map[string]*openapi.Operation{},
		Webhooks: map[string]map[string]*openapi.Operation{"event": {"post": describeDelivery(known)}},
		Components: openapi.Components{
			Schemas:   known,
			Responses: describeRefusals(known),
			Headers:   answerHeaders,
			Security: map[string]map[string]string{
				"bearer": {"type": "http", "scheme": "bearer"},
				"actor": {
					"type":        "apiKey",
					"in":          "header",
					"name":        "Ambit-Actor",
					"description": "The user for whom a key with the act-as power acts",
				},
			},
		},
	}
	for _, op := range slices.Concat(a.operations, authZENOperations()) {
		path := strings.ReplaceAll(op.path, "...", "")
		if d.Paths[path] == nil {
			d.Paths[path] = map[string]*openapi.Operation{}
		}
		d.Paths[path][strings.ToLower(op.method)] = op.describe(path, known)
	}
	return d
}

// describeDelivery is the request that Ambit sends to a webhook.
func describeDelivery(known schemas) *openapi.Operation {
	message := openapi.Media{Schema: known.of(reflect.TypeFor[spec.WebhookMessage](), shown)}
	delivery := &openapi.Operation{
		ID:        "deliver-event",
		Summary:   "One event, signed as Standard Webhooks says",
		Security:  []openapi.Requirement{},
		Body:      &openapi.Body{Required: true, Content: map[string]openapi.Media{openapi.JSON: message}},
		Responses: map[string]*openapi.Body{"2XX": {Description: "Taken. After any other answer it is sent again"}},
	}
	for _, name := range []string{"webhook-id", "webhook-timestamp", "webhook-signature"} {
		delivery.Parameters = append(delivery.Parameters,
			openapi.Parameter{Name: name, In: openapi.InHeader, Required: true, Schema: text()})
	}
	return delivery
}

// authZENOperations are described here, and served by their own package.
func authZENOperations() (operations []operation) {
	for _, route := range authzen.Routes() {
		op := operation{id: route.ID, summary: route.Summary, needs: route.Needs, asks: true, public: route.In == nil}
		op.method, op.path, _ = strings.Cut(route.Pattern, " ")
		op.in, op.out = cmp.Or(route.In, reflect.TypeFor[none]()), route.Out
		operations = append(operations, op)
	}
	return operations
}

func (op *operation) isAuthZEN() bool { return op.at == 0 }

func (op *operation) describe(path string, known schemas) *openapi.Operation {
	out := &openapi.Operation{
		ID:         op.id,
		Summary:    op.summary,
		Parameters: op.describeParameters(path),
		Body:       op.describeBody(known),
		Responses:  op.describeAnswers(known),
	}
	if op.public {
		out.Security = []openapi.Requirement{}
	}
	return out
}

func (op *operation) describeParameters(path string) (all []openapi.Parameter) {
	for _, name := range pathParameter.FindAllStringSubmatch(path, -1) {
		all = append(all, openapi.Parameter{Name: name[1], In: openapi.InPath, Required: true, Schema: text()})
	}
	for _, name := range op.parameters() {
		schema := &openapi.Schema{Type: openapi.Type(parameters[name].kind), Enum: parameterChoices[name]}
		switch parameters[name].kind {
		case "":
			panic("the parameter " + name + " is not described")
		case "time":
			schema = &openapi.Schema{Type: openapi.String, Format: openapi.DateTime}
		case "list":
			schema = listOf(text())
		}
		all = append(all, openapi.Parameter{
			Name:        name,
			In:          openapi.InQuery,
			Description: parameters[name].doc,
			Required:    slices.Contains(strings.Fields(op.needs), name),
			Schema:      schema,
		})
	}
	header := func(name, doc string) {
		all = append(all, openapi.Parameter{Name: name, In: openapi.InHeader, Description: doc, Schema: text()})
	}
	switch {
	case op.changes():
		header("Idempotency-Key", "A repeat within 24 hours gets the first answer, less any secret")
		header("If-Match", "Change the record only if this is still its ETag")
		header("X-Correlation-ID", "The ticket or request that this belongs to, for the audit trail")
	case op.gates:
		header(agent.UserHeader, "The user whom the proxy has signed in")
	case op.follows:
		header("Last-Event-ID", "For a stream: the id of the last event that was read")
	case op.isAuthZEN() && !op.public:
		header("X-Request-ID", "It comes back with the answer")
	}
	return all
}

func (op *operation) describeBody(known schemas) *openapi.Body {
	var schema *openapi.Schema
	switch {
	case op.upload != "":
		schema = text()
	case op.in == reflect.TypeFor[none]():
		return nil
	case op.method == http.MethodPatch || op.patches:
		schema = known.patchOf(op.in)
	default:
		schema = known.of(op.in, sent)
		if op.needs != "" {
			schema.Required = strings.Fields(op.needs)
		}
	}
	return &openapi.Body{
		Required: true,
		Content:  map[string]openapi.Media{cmp.Or(op.upload, openapi.JSON): {Schema: schema}},
	}
}
