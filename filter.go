package ambit

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
)

// A Filterer says which of an application's own rows a request allows: a [Client], or the engine of package embedded.
// With an error the Filter is a zero one, from which package ambitsql writes no clause.
type Filterer interface {
	// Filter takes a request with no Resource, Parent, Project or ResourceAttributes, since each row has its own.
	Filter(ctx context.Context, request Request, resourceType string) (Filter, error)
}

// CodeUnsupportedExpression refuses a filter that rests on an expression which no [Condition] can say.
const CodeUnsupportedExpression Code = "unsupported_expression"

// A Filter is true of a row exactly when a check of that row is an allow.
type Filter struct {
	Kind     FilterKind `json:"kind" enum:"all,none,conditional"`
	Revision int64      `json:"revision"`
	// Condition is set for [FilterConditional] alone.
	Condition *Condition `json:"condition,omitempty"`
}

// A FilterKind says whether a Filter has a Condition.
type FilterKind string

// The kinds of filter.
const (
	FilterAll         FilterKind = "all"
	FilterNone        FilterKind = "none"
	FilterConditional FilterKind = "conditional"
)

// A Condition is true or false of a row, and never unknown: a test of a missing field is false.
// A value is a string, a bool, an int64 or a float64.
type Condition struct {
	Op     Op          `json:"op" enum:"and,or,not,has,in,eq,ne,lt,le,gt,ge,contains,starts_with"`
	Args   []Condition `json:"args,omitempty"`
	Field  Field       `json:"field,omitempty"`
	Value  any         `json:"value,omitempty"`
	Values []any       `json:"values,omitempty"`
}

// An Op is the kind of a Condition.
type Op string

// The first three have Args. The others have a Field, OpIn has Values, and all after it have a Value.
const (
	OpAnd        Op = "and"
	OpOr         Op = "or"
	OpNot        Op = "not"
	OpHas        Op = "has"
	OpIn         Op = "in"
	OpEq         Op = "eq"
	OpNe         Op = "ne"
	OpLt         Op = "lt"
	OpLe         Op = "le"
	OpGt         Op = "gt"
	OpGe         Op = "ge"
	OpContains   Op = "contains"
	OpStartsWith Op = "starts_with"
)

// A Field is a part of a row: one of the constants, or "attributes.NAME".
type Field string

// The id has no type before it, the parent is "type/id", and the project is a slug.
const (
	FieldID      Field = "id"
	FieldParent  Field = "parent"
	FieldProject Field = "project"
)

// Filter returns the condition on the rows of one type of resource.
func (c *Client) Filter(ctx context.Context, request Request, resourceType string) (Filter, error) {
	filter, err := post[Filter](ctx, c, "/v1/filter", struct {
		Request
		Type string `json:"type"`
	}{request, resourceType})
	if err == nil && filter.Kind == "" {
		return Filter{}, errors.New("ambit: the server did not answer with a filter")
	}
	return filter, err
}

// UnmarshalJSON keeps whole numbers whole, where encoding/json would round the large ones.
func (f *Filter) UnmarshalJSON(data []byte) error {
	type plain Filter
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.UseNumber()
	if err := decoder.Decode((*plain)(f)); err != nil || f.Condition == nil {
		return err
	}
	return f.Condition.readNumbers()
}

func (c *Condition) readNumbers() (err error) {
	c.Value, err = readNumber(c.Value)
	for i := 0; i < len(c.Values) && err == nil; i++ {
		c.Values[i], err = readNumber(c.Values[i])
	}
	for i := 0; i < len(c.Args) && err == nil; i++ {
		err = c.Args[i].readNumbers()
	}
	return err
}

func readNumber(value any) (any, error) {
	number, isNumber := value.(json.Number)
	if !isNumber {
		return value, nil
	}
	if whole, err := number.Int64(); err == nil {
		return whole, nil
	}
	fraction, err := number.Float64()
	if err != nil {
		return nil, fmt.Errorf("the number %s is out of range", number)
	}
	return fraction, nil
}
