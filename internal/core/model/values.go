package model

import (
	"bytes"
	"encoding/json"
	"math"
	"reflect"
)

// Attributes are users' own JSON values, with numbers as Normalize leaves them.
type Attributes map[string]any

func (a *Attributes) UnmarshalJSON(data []byte) error {
	value, err := DecodeValue(data)
	object, ok := value.(map[string]any)
	if err == nil && !ok && value != nil {
		return Invalid("attributes must be a map").On("attributes")
	}
	*a = object
	return err
}

// DecodeValue reads any JSON value without rounding large integers.
func DecodeValue(data []byte) (any, error) {
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.UseNumber()
	var value any
	err := decoder.Decode(&value)
	return Normalize(value), err
}

// JSONOrText reads what someone typed as a value: JSON if it is that, and else the text itself.
func JSONOrText(text string) any {
	if value, err := DecodeValue([]byte(text)); err == nil && json.Valid([]byte(text)) {
		return value
	}
	return text
}

// Normalize returns a copy of a JSON-like value in which every whole number is
// an int64, so that 4 and 4.0 behave alike wherever they came from.
func Normalize(value any) any {
	switch v := value.(type) {
	case json.Number:
		if whole, err := v.Int64(); err == nil {
			return whole
		}
		if fraction, err := v.Float64(); err == nil {
			return Normalize(fraction)
		}
		return v.String()
	case float64:
		if v == math.Trunc(v) && math.Abs(v) < 1<<63 {
			return int64(v)
		}
	case int:
		return int64(v)
	case []any:
		list := make([]any, len(v))
		for i, item := range v {
			list[i] = Normalize(item)
		}
		return list
	case map[string]any:
		object := make(map[string]any, len(v))
		for key, item := range v {
			object[key] = Normalize(item)
		}
		return object
	}
	return value
}

// MaxNesting is the default limit on the depth of YAML and JSON.
const MaxNesting = 64

// CheckNesting refuses JSON that nests deeper than most, without parsing it.
func CheckNesting(data []byte, most int) *Error {
	if bytes.Count(data, []byte("{"))+bytes.Count(data, []byte("[")) > most && NestsDeeper(data, most) {
		return Invalid("the JSON nests more than %d deep (limit max-nesting)", most)
	}
	return nil
}

// NestsDeeper reports whether brackets of any kind, outside quotes, nest deeper than most.
func NestsDeeper(data []byte, most int) bool {
	depth, quoted := 0, false
	for i := 0; i < len(data); i++ {
		switch c := data[i]; {
		case quoted && c == '\\':
			i++
		case c == '"':
			quoted = !quoted
		case quoted:
		case c == '{' || c == '[' || c == '(':
			depth++
			if depth > most {
				return true
			}
		case c == '}' || c == ']' || c == ')':
			depth--
		}
	}
	return false
}

// Same reports whether two values would be stored alike.
func Same[T any](a, b T) bool {
	if reflect.DeepEqual(a, b) {
		return true
	}
	left, leftErr := json.Marshal(a)
	right, rightErr := json.Marshal(b)
	return leftErr == nil && rightErr == nil && bytes.Equal(left, right)
}

// JSONString returns a text as stored JSON spells it, with its quotes.
func JSONString(text string) string {
	quoted, _ := json.Marshal(text) // a string always encodes
	return string(quoted)
}
