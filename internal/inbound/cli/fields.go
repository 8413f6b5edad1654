package cli

import (
	"cmp"
	"encoding"
	"reflect"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
)

// fields is a body of the API, holding only what the user gave.
type fields map[string]any

// fieldFlags gives a command a flag for each field of a shape that can be sent, but those named
// in skip. A list's flag is in the singular, and may be repeated.
func (a *app) fieldFlags(cmd *cobra.Command, shape reflect.Type, skip string) (given func() (fields, error)) {
	readers := map[string]func() (any, error){}
	flagOf := map[string]string{}
	for _, f := range reflect.VisibleFields(shape) {
		name, _, _ := strings.Cut(f.Tag.Get("json"), ",")
		if name == "" || f.Tag.Get("readOnly") != "" ||
			slices.Contains(strings.Fields(skip+" tenant reason correlation_id"), name) {
			continue
		}
		flag := strings.ReplaceAll(name, "_", "-")
		if f.Type == reflect.TypeFor[[]spec.Binding]() {
			flag = "share"
		} else if kind := f.Type.Kind(); kind == reflect.Slice || kind == reflect.Map {
			flag = strings.TrimSuffix(flag, "s")
		} else if f.Tag.Get("writeOnly") != "" {
			flag += "-file" // so that no secret is in the list of processes
		}
		flagOf[name], readers[name] = flag, a.fieldFlag(cmd, flag, f)
	}
	return func() (fields, error) {
		body := fields{}
		for name, read := range readers {
			if !cmd.Flags().Changed(flagOf[name]) {
				continue
			}
			var err error
			body[name], err = read()
			if err != nil {
				return nil, err
			}
		}
		return body, nil
	}
}

func (a *app) fieldFlag(cmd *cobra.Command, flag string, f reflect.StructField) func() (any, error) {
	flags, doc := cmd.Flags(), model.Joined(": ", cmp.Or(f.Tag.Get("doc"), "The "+strings.ReplaceAll(flag, "-", " ")),
		strings.ReplaceAll(f.Tag.Get("enum"), ",", ", "))
	switch reflect.New(f.Type).Interface().(type) {
	case *bool, **bool:
		value := flags.Bool(flag, false, doc)
		return func() (any, error) { return *value, nil }
	case *int:
		value := flags.Int(flag, 0, doc)
		return func() (any, error) { return *value, nil }
	case *any:
		value := flags.String(flag, "", doc)
		return func() (any, error) { return model.JSONOrText(*value), nil }
	case *model.Attributes:
		values := flags.StringArray(flag, nil, "K=V; together they replace all "+flag+"s")
		return func() (any, error) { return pairs(flag, *values) }
	case *[]model.Permission:
		values := flags.StringArray(flag, nil, `Actions with commas between, or "ACTION when EXPRESSION"`)
		return func() (any, error) { return model.ParsePermissions(*values), nil }
	case *map[string]model.ScopeRule:
		values := flags.StringArray(flag, nil, "SCOPE=ACTION,… earned by any one, or SCOPE=ACTION+… by all")
		return func() (any, error) { return model.ParseScopeRules(*values) }
	case *model.CallRules:
		values := flags.StringArray(flag, nil,
			`"NAME ACTION [resource=TEMPLATE] [project=TEMPLATE] [approve]"; together they replace all`)
		return func() (any, error) { return model.ParseCallRules(*values) }
	case *[]spec.Binding:
		values := flags.StringArray(flag, nil, "A first share, as "+shareForms)
		return func() (any, error) { return parseShares(*values) }
	case encoding.TextUnmarshaler:
	default:
		if f.Type.Kind() == reflect.Slice {
			values := flags.StringSlice(flag, nil, doc)
			return func() (any, error) { return *values, nil }
		}
	}
	value := flags.String(flag, "", doc)
	if f.Tag.Get("writeOnly") == "" {
		return func() (any, error) { return *value, nil }
	}
	return func() (any, error) {
		data, err := a.read(*value)
		return strings.TrimSpace(string(data)), err
	}
}
