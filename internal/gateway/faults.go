package gateway

import (
	"cmp"
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/agent"
	"example.com/ambit/internal/protected"
)

// An errorCode is JSON-RPC's, or MCP's.
type errorCode int

const (
	parseError         errorCode = -32700
	invalidRequest     errorCode = -32600
	methodNotFound     errorCode = -32601
	invalidParams      errorCode = -32602
	internalError      errorCode = -32603
	headerMismatch     errorCode = -32020
	missingCapability  errorCode = -32021
	unsupportedVersion errorCode = -32022
	// denied is Ambit's own, for what has no tool error to say so.
	denied errorCode = -32010
)

// A fault is a JSON-RPC error, with the status that carries it.
type fault struct {
	status  int
	Code    errorCode `json:"code"`
	Message string    `json:"message"`
	Data    *versions `json:"data,omitempty"`
}

type versions struct {
	Supported []revision `json:"supported"`
	Requested revision   `json:"requested"`
}

func malformed(code errorCode, format string, args ...any) *fault {
	return &fault{status: http.StatusBadRequest, Code: code, Message: fmt.Sprintf(format, args...)}
}

// statusOf is the status that an error of a well-formed request has. To an older client 404 means a lost session.
func (m *message) statusOf(code errorCode) int {
	switch {
	case m.id == nil:
		return http.StatusBadRequest
	case !m.revision.isSessionless():
	case code == methodNotFound:
		return http.StatusNotFound
	case code == missingCapability, code == unsupportedVersion:
		return http.StatusBadRequest
	}
	return http.StatusOK
}

func (m *message) noSuchMethod() *fault {
	return &fault{
		status:  m.statusOf(methodNotFound),
		Code:    methodNotFound,
		Message: "there is no method " + model.Clip(m.method),
	}
}

// upstreamFault logs why the server gave no answer, and tells the client only that it did not.
func upstreamFault(cause error) *fault {
	slog.Warn("the MCP server did not answer", "error", cause)
	return &fault{status: http.StatusBadGateway, Code: internalError, Message: "the MCP server did not answer"}
}

type response struct {
	Version string          `json:"jsonrpc"`
	ID      json.RawMessage `json:"id,omitempty"`
	Result  *toolError      `json:"result,omitempty"`
	Error   *fault          `json:"error,omitempty"`
}

type (
	toolError struct {
		Type    string        `json:"resultType,omitempty"`
		IsError bool          `json:"isError"`
		Content []textContent `json:"content"`
	}
	textContent struct {
		Type string `json:"type"`
		Text string `json:"text"`
	}
)

func (f *fault) answering(id json.RawMessage) []byte {
	return encode(response{Version: "2.0", ID: id, Error: f})
}

func writeJSON(w http.ResponseWriter, status int, body []byte) {
	w.Header().Set("Content-Type", jsonType)
	w.WriteHeader(status)
	_, _ = w.Write(body) // the client has gone
}

func (m *message) fail(w http.ResponseWriter, f *fault) { writeJSON(w, f.status, f.answering(m.id)) }

// refuse answers with a verdict that is not an allow. A tool's is a result, so that the model gets to read it.
func (m *message) refuse(w http.ResponseWriter, resource protected.Resource, verdict agent.Verdict) {
	switch {
	case verdict.Outcome == agent.InvalidToken:
		resource.RefuseToken(w, cmp.Or(verdict.Why, protected.BadToken))
	case verdict.Outcome == agent.MissingScope:
		resource.AskForScopes(w, verdict.Scopes, verdict.Why)
	case m.method == callTool && verdict.Outcome != agent.NotMapped:
		result := &toolError{IsError: true, Content: []textContent{{"text", verdict.Why}}}
		if m.revision.isSessionless() {
			result.Type = "complete"
		}
		writeJSON(w, http.StatusOK, encode(response{Version: "2.0", ID: m.id, Result: result}))
	case verdict.Outcome == agent.NotMapped, verdict.Outcome == agent.BadArgument:
		m.fail(w, &fault{status: http.StatusOK, Code: invalidParams, Message: verdict.Why})
	default:
		m.fail(w, &fault{status: http.StatusOK, Code: denied, Message: verdict.Why})
	}
}
