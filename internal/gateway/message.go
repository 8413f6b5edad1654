package gateway

import (
	"encoding/json"
	"maps"
	"slices"
	"strings"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/agent"
)

// A message is what a client sent. A GET or a DELETE is one with no body.
type message struct {
	body     []byte
	revision revision
	fields   object
	params   object
	// id is nil for a notification, and method is empty for a response.
	id     json.RawMessage
	method string
	// calls are what Ambit must allow, beyond the token.
	calls  []agent.Call
	bearer agent.Bearer
	// wrong is the first field that could not be read.
	wrong *fault
}

const (
	callTool     = "tools/call"
	getPrompt    = "prompts/get"
	readResource = "resources/read"
	initialize   = "initialize"
	discover     = "server/discover"
	cancelled    = "notifications/cancelled"

	// mostWatched bounds the checks that one subscription asks for.
	mostWatched = 100
)

// unchecked methods reach nothing that is mapped, or get an answer that is filtered, so any good token may send them.
var unchecked = []string{
	initialize, discover, "ping", "logging/setLevel", "resources/unsubscribe",
	"tools/list", "prompts/list", "resources/list", "resources/templates/list",
	cancelled, "notifications/initialized", "notifications/progress", "notifications/roots/list_changed",
}

func (m *message) isResponse() bool { return m.fields != nil && m.method == "" }

func (m *message) parse() *fault {
	value, err := decodeStrictly(m.body)
	if err != nil {
		return malformed(parseError, "the message cannot be read: %v", err)
	}
	m.fields, _ = value.(object)
	switch m.fields["id"].(type) {
	case string, json.Number:
		m.id = encode(m.fields["id"])
	}
	m.method, m.params = field[string](m, m.fields, "method"), field[object](m, m.fields, "params")
	if wrong := m.checkEnvelope(); wrong != nil {
		return wrong
	}
	if !m.isResponse() && !slices.Contains(unchecked, m.method) {
		m.findCalls()
	}
	return m.wrong
}

func (m *message) checkEnvelope() *fault {
	keys := []string{"jsonrpc", "id", "method", "params"}
	if m.method == "" {
		keys = []string{"jsonrpc", "id", "result", "error"}
	}
	if m.fields["jsonrpc"] != "2.0" {
		return malformed(invalidRequest, "send one JSON-RPC 2.0 message, and no batch")
	}
	for key := range m.fields {
		if !slices.Contains(keys, key) {
			return malformed(invalidRequest, "this message cannot have the key %q", model.Clip(key))
		}
	}
	_, hasID := m.fields["id"]
	if notifies := strings.HasPrefix(m.method, "notifications/"); notifies && hasID || !notifies && m.id == nil {
		return malformed(invalidRequest, "a notification has no id, and any other message has a text or a number")
	}
	return nil
}

// field reads a key that may be absent. It notes one of another type, or in another case, as the message's fault.
func field[T any](m *message, from object, key string) T {
	value, fits := from[key].(T)
	if m.wrong == nil && !fits && from[key] != nil {
		m.wrong = malformed(invalidParams, "%s has the wrong type", key)
	}
	for other := range from {
		if m.wrong == nil && other != key && model.FoldKey(other) == model.FoldKey(key) {
			m.wrong = malformed(invalidParams, "write %q as %q", other, key)
		}
	}
	return value
}

// findCalls says what the message would do, and refuses a method that it does not know.
func (m *message) findCalls() {
	switch m.method {
	case callTool:
		m.addCall(agent.Use, model.CallTools, field[string](m, m.params, "name"), m.params)
	case getPrompt:
		m.addCall(agent.Use, model.CallPrompts, field[string](m, m.params, "name"), m.params)
	case readResource:
		m.addCall(agent.Use, model.CallResources, field[string](m, m.params, "uri"), nil)
	case "resources/subscribe":
		m.addCall(agent.Watch, model.CallResources, field[string](m, m.params, "uri"), nil)
	case "subscriptions/listen":
		m.findSubscriptions()
	case "completion/complete":
		m.findCompletion()
	default:
		m.wrong = m.noSuchMethod()
	}
}

func (m *message) findSubscriptions() {
	uris := field[[]any](m, field[object](m, m.params, "notifications"), "resourceSubscriptions")
	if len(uris) > mostWatched {
		m.wrong = malformed(invalidParams, "one request listens to at most %d resources", mostWatched)
		return
	}
	for _, item := range uris {
		uri, _ := item.(string)
		m.addCall(agent.Watch, model.CallResources, uri, nil)
	}
}

// findCompletion checks one as the call that it would complete, since what it offers may name what a call would reach.
func (m *message) findCompletion() {
	switch ref := field[object](m, m.params, "ref"); field[string](m, ref, "type") {
	case "ref/prompt":
		// The server suggests any value for the argument that is being typed, whatever the context has for it.
		given := maps.Clone(field[object](m, field[object](m, m.params, "context"), "arguments"))
		typed := model.FoldKey(field[string](m, field[object](m, m.params, "argument"), "name"))
		maps.DeleteFunc(given, func(name string, _ any) bool { return model.FoldKey(name) == typed })
		m.addCall(agent.Watch, model.CallPrompts, field[string](m, ref, "name"), object{"arguments": given})
	case "ref/resource":
		m.addCall(agent.Watch, model.CallResources, field[string](m, ref, "uri"), nil)
	default:
		m.wrong = malformed(invalidParams, "ref must be a prompt or a resource")
	}
}

// addCall takes the arguments from an object that may hold some.
func (m *message) addCall(purpose agent.Purpose, kind model.CallKind, name string, holder object) {
	call := agent.Call{Purpose: purpose, Kind: kind, Name: name}
	if arguments := field[object](m, holder, "arguments"); arguments != nil {
		call.Arguments = encode(arguments)
	}
	responses, state := field[object](m, m.params, "inputResponses"), field[string](m, m.params, "requestState")
	if len(responses) > 0 || state != "" {
		call.Input = encode(object{"inputResponses": responses, "requestState": state})
	}
	if field[object](m, m.params, "task") != nil && m.wrong == nil {
		m.wrong = malformed(invalidParams, "the gateway does not run a call as a task")
	}
	if name == "" && m.wrong == nil {
		m.wrong = malformed(invalidParams, "the %s is not named", kind.One())
	}
	m.calls = append(m.calls, call)
}

// encode is for values that were read from JSON, or are made of texts and numbers.
func encode[T any](value T) json.RawMessage {
	data, err := json.Marshal(value)
	if err != nil {
		panic(err)
	}
	return data
}
