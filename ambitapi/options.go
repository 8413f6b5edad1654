package ambitapi

import (
	"errors"
	"fmt"
	"strings"
	"time"
)

// An Option adds a parameter or a header to one call. Each method names the parameters that it takes, and Ambit
// refuses any other. Every change also takes [WithDryRun], [WithReview] and [WithReason].
type Option struct{ apply func(*call) }

// AsUser holds a call to what one user may do. The key needs the act-as power.
func AsUser(user string) Option {
	return Option{func(r *call) {
		if user == "" || user != strings.TrimSpace(user) { // a header would be trimmed to another's name
			r.err = errors.New("ambit: AsUser needs a user's name, with no space around it")
		}
		r.header.Set("Ambit-Actor", user)
	}}
}

// IdempotencyKey replaces the random key of a change, so that a later call can repeat it safely.
func IdempotencyKey(key string) Option { return header("Idempotency-Key", key) }

// IfMatch makes a change only if the record still has this ETag.
func IfMatch(etag string) Option { return header("If-Match", etag) }

// CorrelationID names the ticket or request that a call belongs to, in the audit trail.
func CorrelationID(id string) Option { return header("X-Correlation-ID", id) }

func header(name, value string) Option {
	return Option{func(r *call) {
		if value == "" { // it would quietly take away what the header guards
			r.err = fmt.Errorf("ambit: the %s is empty", name)
		}
		r.header.Set(name, value)
	}}
}

func parameter(name string, value any) Option {
	return Option{func(r *call) {
		switch value := value.(type) {
		case []string:
			r.query[name] = value
		case time.Time:
			r.query.Set(name, value.Format(time.RFC3339Nano))
		default:
			r.query.Set(name, fmt.Sprint(value))
		}
	}}
}
