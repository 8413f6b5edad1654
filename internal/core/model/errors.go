package model

import (
	"errors"
	"fmt"
	"strings"
)

// A Code is the stable name of a refusal. A decision's reason code is one too.
type Code string

const (
	CodeInvalid         Code = "invalid_request"
	CodeUnauthenticated Code = "unauthenticated"
	CodeDenied          Code = "permission_denied"
	CodeCeiling         Code = "ceiling_exceeded"
	CodeNotFound        Code = "not_found"
	CodeConflict        Code = "conflict"
	CodeGroupConflict   Code = "group_conflict"
	CodeClaimConflict   Code = "group_idp_claim_conflict"
	CodeSourceMismatch  Code = "source_mismatch"
	CodeGroupCycle      Code = "group_cycle"
	CodeResourceCycle   Code = "resource_cycle"
	CodeTooDeep         Code = "hierarchy_too_deep"
	CodeBindingConflict Code = "binding_conflict"
	CodeLastOwner       Code = "last_owner"
	CodeRoleDisabled    Code = "role_disabled"
	CodeNotAMember      Code = "not_a_member"
	CodeStale           Code = "precondition_failed"
	CodeTooLarge        Code = "too_large"
	CodeBusy            Code = "too_many_requests"
	CodeUnavailable     Code = "unavailable"

	CodeUnsupportedExpression Code = "unsupported_expression"
	// CodeDeclined is on the event of a declined request, if its reason was written for the requester to read.
	CodeDeclined       Code = "declined"
	CodeReviewOutdated Code = "review_outdated"
)

// An Error is a refusal that the caller can act on. Any other error is a fault.
type Error struct {
	Code    Code
	Message string
	// Field names the input that caused it, and Value the item within a list.
	Field, Value string
	// Forbidden marks a want of authority, whose Code may be any reason code.
	Forbidden bool
	// Missing lists what the caller lacks, for CodeCeiling.
	Missing []string
	// Places lists every fault in a file, when there may be several.
	Places []Place
	// Index is the position of the change that caused it, in a batch.
	Index *int
}

// A Place is one fault in a file.
type Place struct {
	File    string `json:"file,omitempty"`
	Line    int    `json:"line,omitempty"`
	Message string `json:"message"`
}

func (p Place) String() string {
	if p.Line == 0 {
		return p.File + ": " + p.Message
	}
	return fmt.Sprintf("%s:%d: %s", p.File, p.Line, p.Message)
}

func (e *Error) Error() string { return e.Message }

// Errorf returns a refusal with the given code.
func Errorf(code Code, format string, args ...any) *Error {
	return &Error{Code: code, Message: fmt.Sprintf(format, args...)}
}

// Invalid refuses input that is wrong in itself.
func Invalid(format string, args ...any) *Error { return Errorf(CodeInvalid, format, args...) }

// Forbidden refuses a caller who lacks the authority.
func Forbidden(code Code, format string, args ...any) *Error {
	refusal := Errorf(code, format, args...)
	refusal.Forbidden = true
	return refusal
}

// On names the field that caused the refusal.
func (e *Error) On(field string) *Error {
	e.Field = field
	return e
}

// OnItem names the item of a list that caused the refusal.
func (e *Error) OnItem(field, value string) *Error {
	e.Field, e.Value = field, value
	return e
}

// AsError returns the refusal in err, or nil if it holds none.
func AsError(err error) *Error {
	refusal, _ := errors.AsType[*Error](err)
	return refusal
}

// IsCode reports whether err is a refusal with that code.
func IsCode(err error, code Code) bool {
	refusal := AsError(err)
	return refusal != nil && refusal.Code == code
}

// FileError gathers the faults of a file into one refusal.
func FileError(code Code, places []Place) *Error {
	lines := make([]string, len(places))
	for i, place := range places {
		lines[i] = place.String()
	}
	return &Error{Code: code, Message: strings.Join(lines, "\n"), Places: places}
}
