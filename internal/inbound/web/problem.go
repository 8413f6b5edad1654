package web

import (
	"context"
	"errors"
	"net/http"

	"example.com/ambit/internal/core/model"
)

// A Problem is an RFC 9457 error.
type Problem struct {
	Type    string        `json:"type"`
	Title   string        `json:"title"`
	Status  int           `json:"status"`
	Code    model.Code    `json:"code" doc:"Stable: test this, not the text"`
	Detail  string        `json:"detail"`
	Field   string        `json:"field,omitempty" doc:"The input that caused it"`
	Missing []string      `json:"missing,omitempty" doc:"The actions and module roles that the caller lacks"`
	Errors  []model.Place `json:"errors,omitempty" doc:"Every fault in a file"`
	Index   *int          `json:"index,omitempty" doc:"Which of a batch's changes caused it, from 0"`
}

var statuses = map[model.Code]int{
	model.CodeInvalid:         http.StatusBadRequest,
	model.CodeUnauthenticated: http.StatusUnauthorized,
	model.CodeNotFound:        http.StatusNotFound,
	model.CodeStale:           http.StatusPreconditionFailed,
	model.CodeTooLarge:        http.StatusRequestEntityTooLarge,
	model.CodeBusy:            http.StatusTooManyRequests,
	model.CodeUnavailable:     http.StatusServiceUnavailable,
	model.CodeDenied:          http.StatusForbidden,

	model.CodeUnsupportedExpression: http.StatusUnprocessableEntity,
}

// Problem describes an error. A fault is logged, and only the operator is told its cause.
func (s *Site) Problem(r *http.Request, err error) *Problem {
	refused := model.AsError(err)
	if refused == nil {
		refused = model.Errorf(model.CodeUnavailable,
			"%s cannot answer now, and a change may or may not have been made: try again", s.Brand.Title())
		if r.Context().Value(callerKey{}) != nil {
			refused.Message = err.Error()
		} else if !errors.Is(err, context.Canceled) {
			s.Logger.Error("a request failed", "method", r.Method, "route", r.Pattern, "error", err)
		}
	}
	status := statuses[refused.Code]
	if refused.Forbidden {
		status = http.StatusForbidden
	} else if status == 0 {
		status = http.StatusConflict
	}
	return &Problem{
		"about:blank", http.StatusText(status), status, refused.Code, refused.Message,
		refused.Field, refused.Missing, refused.Places, refused.Index,
	}
}

// Advise sets the headers that go with a status.
func Advise(w http.ResponseWriter, status int) {
	switch status {
	case http.StatusUnauthorized:
		w.Header().Set("WWW-Authenticate", `Bearer realm="ambit"`)
	case http.StatusTooManyRequests, http.StatusServiceUnavailable:
		w.Header().Set("Retry-After", "1")
	}
}

// Fail answers with an error's problem.
func (s *Site) Fail(w http.ResponseWriter, r *http.Request, err error) { s.Problem(r, err).Write(w) }

func (p *Problem) Write(w http.ResponseWriter) {
	w.Header().Set("Content-Type", "application/problem+json")
	Advise(w, p.Status)
	WriteJSON(w, p.Status, p)
}
