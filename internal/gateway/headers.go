package gateway

import (
	"encoding/base64"
	"encoding/json"
	"mime"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/agent"
)

const (
	versionHeader = "Mcp-Protocol-Version"
	sessionHeader = "Mcp-Session-Id"
	methodHeader  = "Mcp-Method"
	nameHeader    = "Mcp-Name"
	paramPrefix   = "Mcp-Param-"

	jsonType, streamType = "application/json", "text/event-stream"
)

// A revision is one of MCP's, by its date. A client that has yet to initialize gives none.
type revision string

const newest revision = "2026-07-28"

// revisions are those whose messages are understood here. A later one may give a message another meaning.
var revisions = []revision{newest, "2025-11-25", "2025-06-18", "2025-03-26", "2024-11-05"}

// isSessionless reports whether each request stands alone, and repeats its method and name in headers.
func (r revision) isSessionless() bool { return r == newest }

func mediaType(header http.Header) string {
	name, _, _ := mime.ParseMediaType(header.Get("Content-Type")) // what cannot be read is no type that is wanted
	return name
}

// checkHeaders refuses any that says something other than the body does, since something upstream may go by it.
func (m *message) checkHeaders(header http.Header) *fault {
	if mediaType(header) != jsonType {
		return &fault{status: http.StatusUnsupportedMediaType, Code: invalidRequest, Message: "send " + jsonType}
	}
	if m.revision != "" && !slices.Contains(revisions, m.revision) {
		wrong := malformed(unsupportedVersion, "this protocol version is not supported")
		wrong.Data = &versions{revisions, m.revision}
		return wrong
	}
	repeats := map[string]string{methodHeader: m.method, nameHeader: ""}
	if m.method == callTool || m.method == getPrompt || m.method == readResource {
		repeats[nameHeader] = m.calls[0].Name
	}
	required := m.revision.isSessionless() && m.id != nil
	declared := field[string](m, field[object](m, m.params, "_meta"), "io.modelcontextprotocol/protocolVersion")
	if (declared != "" || required) && revision(declared) != m.revision {
		return mismatch(versionHeader)
	}
	for name, want := range repeats {
		if _, sent := header[name]; (sent || required && want != "") && decodeHeader(header.Get(name)) != want {
			return mismatch(name)
		}
	}
	for name, values := range header {
		param, isParam := strings.CutPrefix(name, paramPrefix)
		repeated := strings.HasPrefix(name, "Mcp-") && len(values) > 1
		if repeated || isParam && !m.hasArgument(param, decodeHeader(values[0])) {
			return mismatch(name)
		}
	}
	return m.wrong
}

func mismatch(header string) *fault {
	return malformed(headerMismatch, "the header %s is missing or repeated, or disagrees with the body",
		model.Clip(header))
}

// hasArgument reports whether a header's value is that of the argument of its name or, with none, that of any.
// Only the tool's schema says which argument a header repeats, and so the server must check that too.
func (m *message) hasArgument(name, value string) bool {
	arguments, _ := m.params["arguments"].(object)
	for key, argument := range arguments {
		if _, nests := argument.(object); !nests && strings.EqualFold(key, name) {
			return holds(argument, value)
		}
	}
	return holds(arguments, value)
}

// holds reports whether an argument is a header's value, or is an object with such an argument in it.
func holds(argument any, value string) bool {
	switch a := argument.(type) {
	case string:
		return a == value
	case bool:
		return strconv.FormatBool(a) == value
	case json.Number:
		number, err := a.Float64()
		return err == nil && (string(a) == value || strconv.FormatFloat(number, 'f', -1, 64) == value)
	case object:
		for _, inner := range a {
			if holds(inner, value) {
				return true
			}
		}
	}
	return false
}

const encodedPrefix, encodedSuffix = "=?base64?", "?="

// decodeHeader undoes MCP's encoding of a value that is not plain ASCII. What is wrongly encoded stays as it is.
func decodeHeader(value string) string {
	inner, begins := strings.CutPrefix(value, encodedPrefix)
	inner, ends := strings.CutSuffix(inner, encodedSuffix)
	if !begins || !ends {
		return value
	}
	decoded, err := base64.StdEncoding.DecodeString(inner)
	if err != nil {
		return value
	}
	return string(decoded)
}

func encodeHeader(value string) string {
	plain := !strings.ContainsFunc(value, func(r rune) bool { return r < ' ' || r > '~' })
	if plain && value == strings.TrimSpace(value) && !strings.HasPrefix(value, encodedPrefix) {
		return value
	}
	return encodedPrefix + base64.StdEncoding.EncodeToString([]byte(value)) + encodedSuffix
}

// identity gives the headers that say whose call it is.
func identity(b *agent.Bearer) map[string]string {
	actor := agent.UserHeader
	if b.Type == model.ActorAccount {
		actor = agent.AccountHeader
	}
	return map[string]string{
		agent.TenantHeader:  b.Tenant,
		actor:               b.Name,
		agent.SubjectHeader: b.Subject.String(),
		agent.ClientHeader:  b.Client,
	}
}

// upstreamHeader takes of the client's headers only those that it knows, so no token, cookie or forgery goes on.
func (m *message) upstreamHeader(sent http.Header) http.Header {
	header := make(http.Header, 16)
	copyHeaders(header, sent, "Accept", "User-Agent", "Traceparent", "Tracestate", versionHeader)
	for name, value := range identity(&m.bearer) {
		header[name] = []string{encodeHeader(value)}
	}
	if m.fields == nil {
		return header
	}
	header.Set("Content-Type", jsonType)
	for name, values := range sent {
		if name == methodHeader || name == nameHeader || strings.HasPrefix(name, paramPrefix) {
			header[name] = values
		}
	}
	return header
}

func copyHeaders(to, from http.Header, names ...string) {
	for _, name := range names {
		if values := from[name]; values != nil {
			to[name] = values
		}
	}
}
