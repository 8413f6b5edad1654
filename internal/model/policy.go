package model

import (
	"bytes"
	"encoding/json"
	"math"
	"strings"
)

// Ambit's own policy values.
const (
	ValueGraceWindow = "authorization.role_disable_grace_window_seconds"
	ValueRoleSource  = "authorization.platform_role_source"
	ValueLegacyRoles = "authorization.legacy_role_map"
)

// A Value is a policy setting of the platform, a tenant or a project.
type Value struct {
	Base
	ProjectID ID     `json:"project_id,omitzero"`
	Name      string `json:"name"`
	// Data is absent where the platform only locks the name.
	Data   json.RawMessage `json:"data,omitempty"`
	Locked bool            `json:"locked,omitempty"`
}

func (*Value) Noun() Noun    { return NounValue }
func (v *Value) Key() string { return v.ProjectID.String() + " " + v.Name }

type RuleMode string

const (
	ModeEnforce RuleMode = "enforce"
	ModeShadow  RuleMode = "shadow"
)

// A Rule denies its actions when its expression is true.
type Rule struct {
	Base
	Slug      string   `json:"slug"`
	ProjectID ID       `json:"project_id,omitzero"`
	Actions   []string `json:"actions"`
	DenyWhen  string   `json:"deny_when"`
	Mode      RuleMode `json:"mode"`
}

func (*Rule) Noun() Noun    { return NounRule }
func (r *Rule) Key() string { return r.Slug }

// Matches reports whether the rule lists the action; a trailing * matches a prefix.
func (r *Rule) Matches(action string) bool {
	for _, pattern := range r.Actions {
		if prefix, wild := strings.CutSuffix(pattern, "*"); wild && strings.HasPrefix(action, prefix) || pattern == action {
			return true
		}
	}
	return false
}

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
	if bytes.Count(data, []byte("{"))+bytes.Count(data, []byte("[")) <= most {
		return nil
	}
	depth, quoted := 0, false
	for i := 0; i < len(data); i++ {
		switch c := data[i]; {
		case quoted && c == '\\':
			i++
		case c == '"':
			quoted = !quoted
		case quoted:
		case c == '{' || c == '[':
			if depth++; depth > most {
				return Invalid("the JSON nests more than %d deep (limit max-nesting)", most)
			}
		case c == '}' || c == ']':
			depth--
		}
	}
	return nil
}

// DefaultLegacyRoles maps an older system's role column to platform roles.
var DefaultLegacyRoles = map[string]string{"admin": Superadmin, "user": PlatformUser}
