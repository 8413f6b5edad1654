package tests

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"mime"
	"net/http"
	"net/url"
	"path"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"

	"example.com/ambit/internal/format/openapi"
	"example.com/ambit/internal/inbound/api"
)

// A contract holds real calls to the OpenAPI document.
type contract struct {
	document *openapi.Document
	// schemas holds each body's schema, compiled when it is first needed.
	schemas  map[*openapi.Schema]*jsonschema.Schema
	compiler *jsonschema.Compiler
	mu       sync.Mutex
}

var theContract = sync.OnceValue(func() *contract {
	c := &contract{
		document: api.Document(),
		schemas:  map[*openapi.Schema]*jsonschema.Schema{},
		compiler: jsonschema.NewCompiler(),
	}
	whole := asJSON(c.document).(obj)
	// The document lets answers gain fields. Today's must have none that it does not name.
	for _, schema := range whole["components"].(obj)["schemas"].(obj) {
		if schema := schema.(obj); schema["properties"] != nil {
			schema["additionalProperties"] = false
		}
	}
	c.compiler.AssertFormat()
	if err := c.compiler.AddResource("urn:ambit", whole); err != nil {
		panic(err)
	}
	return c
})

func asJSON(value any) any {
	return must(jsonschema.UnmarshalJSON(bytes.NewReader(must(json.Marshal(value)))))
}

// operation finds the route that a request is for, if the document has it. A fixed segment beats a parameter.
func (c *contract) operation(request *http.Request) (found *openapi.Operation) {
	asked, best := strings.Split(request.URL.EscapedPath(), "/"), -1
	for pattern, methods := range c.document.Paths {
		op := methods[strings.ToLower(request.Method)]
		if op == nil {
			continue
		}
		segments, fixed := strings.Split(pattern, "/"), 0
		takesRest := strings.HasSuffix(pattern, "/resources/{name}") || strings.HasSuffix(pattern, "/{action}")
		matches := len(segments) == len(asked) || takesRest && len(segments) < len(asked)
		for i := 0; matches && i < len(segments); i++ {
			if strings.HasPrefix(segments[i], "{") {
				matches = asked[i] != ""
				continue
			}
			matches = segments[i] == asked[i]
			fixed++
		}
		if matches && fixed > best {
			found, best = op, fixed
		}
	}
	return found
}

func (c *contract) compiled(schema *openapi.Schema) *jsonschema.Schema {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.schemas[schema] == nil {
		name := "urn:body:" + strconv.Itoa(len(c.schemas))
		text := strings.ReplaceAll(string(must(json.Marshal(schema))), `"#/`, `"urn:ambit#/`)
		if err := c.compiler.AddResource(name, asJSON(json.RawMessage(text))); err != nil {
			panic(err)
		}
		c.schemas[schema] = c.compiler.MustCompile(name)
	}
	return c.schemas[schema]
}

// breach says how a call differs from the document, if it does.
func (c *contract) breach(sent string, response *http.Response, body string) error {
	op := c.operation(response.Request)
	if op == nil || response.StatusCode/100 == 3 { // a path that is not clean is redirected before any route
		return nil
	}
	described := op.Responses[strconv.Itoa(response.StatusCode)]
	if described == nil {
		return fmt.Errorf("the status %d is not in the document", response.StatusCode)
	}
	if described.Ref != "" {
		described = c.document.Components.Responses[path.Base(described.Ref)]
	}
	faults := []error{c.checkHeaders(described, response.Header), c.checkBody(op, described, response, body)}
	if response.StatusCode < 300 {
		faults = append(faults, checkRequired(op, response.Request.URL.Query(), sent))
	}
	return errors.Join(faults...)
}

func (c *contract) checkHeaders(described *openapi.Body, header http.Header) error {
	for name := range header {
		ofHTTP := slices.Contains([]string{"Content-Type", "Content-Length", "Date", "Connection"}, name)
		if !ofHTTP && described.Headers[name] == nil {
			return fmt.Errorf("the header %s is not in the document", name)
		}
	}
	for name := range described.Headers {
		if c.document.Components.Headers[name].Required && header.Get(name) == "" {
			return fmt.Errorf("the header %s is missing", name)
		}
	}
	return nil
}

func (c *contract) checkBody(
	op *openapi.Operation, described *openapi.Body, response *http.Response, body string,
) error {
	if described.Content == nil && body == "" {
		return nil
	}
	mediaType, _, _ := mime.ParseMediaType(response.Header.Get("Content-Type"))
	schema := described.Content[mediaType].Schema
	switch {
	case schema == nil:
		return fmt.Errorf("the media type %q is not in the document", mediaType)
	case !strings.HasSuffix(mediaType, "json"):
		return nil
	case op.ID == "get-resource-access" && response.Header.Get("ETag") != "": // a resource whose id is "access"
		schema = c.document.Components.Schemas["StoredResource"]
	}
	value, err := jsonschema.UnmarshalJSON(strings.NewReader(body))
	if err != nil {
		return err
	}
	return c.compiled(schema).Validate(value)
}

// checkRequired sees that a call which succeeded left out nothing that the document requires.
func checkRequired(op *openapi.Operation, query url.Values, sent string) error {
	for _, p := range op.Parameters {
		if p.In == openapi.InQuery && p.Required && !query.Has(p.Name) {
			return fmt.Errorf("the parameter %s is required, yet was not needed", p.Name)
		}
	}
	var fields obj
	if op.Body == nil || op.Body.Content[openapi.JSON].Schema == nil || json.Unmarshal([]byte(sent), &fields) != nil {
		return nil
	}
	for _, name := range op.Body.Content[openapi.JSON].Schema.Required {
		if fields[name] == nil {
			return fmt.Errorf("the field %s is required, yet was not needed", name)
		}
	}
	return nil
}

func TestAnAnswerThatDiffersFromTheDocumentIsCaught(t *testing.T) {
	t.Parallel()
	good := example(t, sqlite(t)).as(olivia).get(acme + "/groups/engineering").is(200)
	for _, c := range []struct{ name, from, to, want string }{
		{"a field is missing", `"slug":"engineering",`, ``, "missing property 'slug'"},
		{"a field is unknown", `"slug":`, `"extra":1,"slug":`, "'extra' not allowed"},
		{"a value is not in its enum", `"source":"manual"`, `"source":"other"`, "must be one of"},
		{"a value is null", `"enabled":true`, `"enabled":null`, "got null"},
	} {
		err := theContract().breach("", good.Response, strings.Replace(good.body, c.from, c.to, 1))
		if !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("%s: got %v, want %q", c.name, err, c.want)
		}
	}
	good.Header.Set("Extra", "1")
	contains(t, fmt.Sprint(theContract().breach("", good.Response, good.body)), "header Extra")
	good.StatusCode = 202
	contains(t, fmt.Sprint(theContract().breach("", good.Response, good.body)), "status 202")
}

func TestAnUnknownParameterIsRefusedOnEveryRoute(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t))
	w.as(olivia).get(acme+"/bindings?usr="+vic).is(400, `no parameter \"usr\"; did you mean \"user\"?`)
	for pattern, methods := range theContract().document.Paths {
		for method := range methods {
			if strings.HasPrefix(pattern, "/v1/") {
				route := strings.ToUpper(method) + " " + strings.NewReplacer("{", "", "}", "").Replace(pattern)
				w.as(root).do(route+"?unheard_of=1", nil).is(400, "has no parameter")
			}
		}
	}
}
