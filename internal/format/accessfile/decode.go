package accessfile

import (
	"encoding"
	"encoding/json"
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"go.yaml.in/yaml/v3"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
)

// MostFaults is where a list of faults stops, saying that it has.
const MostFaults = 500

// A decoder fills the file's types from YAML nodes. The library's own would stop
// short of every fault, and would read the names 007 and no as 7 and false.
type decoder struct {
	file   string
	faults []model.Place
	meter  model.Meter
	// refusal is the meter's, after which nothing more is read.
	refusal error
}

func (d *decoder) afford(bytes int64, records int) bool {
	if d.refusal == nil {
		d.refusal = d.meter.Charge(bytes, records)
	}
	return d.refusal == nil
}

func (d *decoder) fault(node *yaml.Node, format string, args ...any) {
	if len(d.faults) <= MostFaults {
		d.faults = append(d.faults, model.Place{File: d.file, Line: node.Line, Message: fmt.Sprintf(format, args...)})
	}
}

func resolve(node *yaml.Node) *yaml.Node {
	if node != nil && node.Kind == yaml.AliasNode {
		return node.Alias
	}
	return node
}

func isPlain(node *yaml.Node) bool {
	return node.Kind == yaml.ScalarNode && (node.Style == 0 || node.Style == yaml.TaggedStyle && node.Tag != "!!str")
}

func isNull(node *yaml.Node) bool {
	return isPlain(node) && slices.Contains([]string{"", "~", "null", "Null", "NULL"}, node.Value)
}

// A field is one that a file may have.
type field struct {
	reflect.StructField
	name string
	enum []string
}

var fieldCache sync.Map

func fieldsOf(t reflect.Type) []field {
	if known, ok := fieldCache.Load(t); ok {
		return known.([]field)
	}
	var fields []field
	for f := range t.Fields() {
		name, _, _ := strings.Cut(f.Tag.Get("json"), ",")
		switch {
		case f.Type == reflect.TypeFor[spec.Meta]() || name == "-" || f.Tag.Get("file") == "-":
		case f.Anonymous:
			for _, inner := range fieldsOf(f.Type) {
				inner.Index = slices.Concat(f.Index, inner.Index)
				fields = append(fields, inner)
			}
		default:
			fields = append(fields,
				field{f, name, strings.FieldsFunc(f.Tag.Get("enum"), func(r rune) bool { return r == ',' })})
		}
	}
	fieldCache.Store(t, fields)
	return fields
}

type allOf struct {
	All []string `json:"all"`
}

// decode fills v from node. what names the place in a fault.
func (d *decoder) decode(node *yaml.Node, v reflect.Value, what string) {
	node = resolve(node)
	if isNull(node) || d.refusal != nil {
		return
	}
	switch target := v.Addr().Interface().(type) {
	case *any:
		*target = d.value(node)
	case *model.Attributes, *map[string]any:
		if d.expect(node, yaml.MappingNode, what, "a map") {
			v.Set(reflect.ValueOf(d.value(node)).Convert(v.Type()))
		}
	case *model.Permission:
		target.Action = node.Value
		if node.Kind != yaml.ScalarNode {
			d.decodeStruct(node, v, what)
		}
	case *model.ScopeRule:
		var all allOf
		target.All = node.Kind == yaml.MappingNode
		if target.All {
			d.decode(node, reflect.ValueOf(&all).Elem(), what)
		} else {
			d.decode(node, reflect.ValueOf(&all.All).Elem(), what)
		}
		target.Actions = all.All
	case *time.Time:
		var parsed model.Time
		d.decode(node, reflect.ValueOf(&parsed).Elem(), what)
		*target = parsed.Std()
	case encoding.TextUnmarshaler:
		if !d.expect(node, yaml.ScalarNode, what, "one value") {
		} else if err := target.UnmarshalText([]byte(node.Value)); err != nil {
			d.fault(node, "%s: %v", what, err)
		}
	case named:
		d.decodeNamed(node, v, what)
	default:
		d.decodeKind(node, v, what)
	}
}

func (d *decoder) decodeKind(node *yaml.Node, v reflect.Value, what string) {
	switch v.Kind() {
	case reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		d.decode(node, v.Elem(), what)
	case reflect.Struct:
		d.decodeStruct(node, v, what)
	case reflect.Slice:
		d.decodeList(node, v, what)
	case reflect.Map:
		if !d.expect(node, yaml.MappingNode, what, "a map") {
			return
		}
		v.Set(reflect.MakeMap(v.Type()))
		for _, p := range d.pairs(node) {
			item := reflect.New(v.Type().Elem()).Elem()
			d.decode(p.value, item, p.key.Value)
			v.SetMapIndex(reflect.ValueOf(p.key.Value), item)
		}
	case reflect.String:
		if d.expect(node, yaml.ScalarNode, what, "one piece of text") {
			v.SetString(node.Value)
		}
	case reflect.Bool:
		truth, known := map[string]bool{
			"true":  true,
			"yes":   true,
			"on":    true,
			"false": false,
			"no":    false,
			"off":   false,
		}[strings.ToLower(node.Value)]
		v.SetBool(truth)
		if !known {
			d.fault(node, "%s must be true or false, not %q", what, model.Clip(node.Value))
		}
	case reflect.Int:
		number, err := strconv.ParseInt(strings.TrimSuffix(node.Value, ".0"), 10, 32)
		v.SetInt(number)
		if err != nil {
			d.fault(node, "%s must be a whole number, not %q", what, model.Clip(node.Value))
		}
	}
}

func (d *decoder) expect(node *yaml.Node, kind yaml.Kind, what, shape string) bool {
	if node.Kind != kind {
		found := map[yaml.Kind]string{
			yaml.MappingNode:  "a map",
			yaml.SequenceNode: "a list",
			yaml.ScalarNode:   strconv.Quote(model.Clip(node.Value)),
		}[node.Kind]
		d.fault(node, "%s must be %s, not %s", what, shape, found)
	}
	return node.Kind == kind
}

func (d *decoder) decodeStruct(node *yaml.Node, v reflect.Value, what string) {
	if !d.expect(node, yaml.MappingNode, what, "a map of fields") {
		return
	}
	fields := fieldsOf(v.Type())
	for _, p := range d.pairs(node) {
		i := slices.IndexFunc(fields, func(f field) bool { return f.name == p.key.Value })
		if i < 0 {
			d.unknownField(p.key, fields, what)
			continue
		}
		f, target := fields[i], v.FieldByIndex(fields[i].Index)
		if f.Type.Kind() == reflect.Pointer && f.Type.Elem().Kind() == reflect.Struct &&
			f.Type.Elem() != reflect.TypeFor[time.Time]() {
			target.Set(reflect.New(f.Type.Elem())) // an empty section is still there
		}
		d.decode(p.value, target, f.name)
		if len(f.enum) > 0 && target.String() != "" && !slices.Contains(f.enum, target.String()) {
			d.fault(p.value, "%s is %q, which is not one of %s%s", f.name, model.Clip(target.String()),
				strings.Join(f.enum, ", "), model.Suggest(target.String(), slices.Values(f.enum)))
			target.SetZero()
		}
	}
}

func (d *decoder) unknownField(key *yaml.Node, fields []field, what string) {
	var names []string
	for _, f := range fields {
		names = append(names, f.name)
	}
	hint := model.Suggest(key.Value, slices.Values(names))
	if strings.Contains(key.Value, "secret") {
		hint = "; a secret never goes in a file: set it with `ambit connection update` or `ambit client update`"
	} else if hint == "" {
		hint = "; it has " + strings.Join(names, ", ")
	}
	d.fault(key, "unknown field %q in %s%s", model.Clip(key.Value), what, hint)
}

func items(node *yaml.Node) []*yaml.Node {
	if node.Kind == yaml.SequenceNode {
		return node.Content
	}
	return []*yaml.Node{node} // one item may stand for a list of one
}

func (d *decoder) decodeList(node *yaml.Node, v reflect.Value, what string) {
	list := items(node)
	if !d.afford(0, len(list)) {
		return
	}
	v.Set(reflect.MakeSlice(v.Type(), len(list), len(list)))
	what = "an item of " + what
	for i, item := range list {
		target := v.Index(i)
		if e, ok := target.Addr().Interface().(entry); ok {
			e.place(nil, item)
			_, value := e.parts()
			target = reflect.ValueOf(value).Elem()
		}
		// In a list of names, null is somebody's name.
		item = resolve(item)
		if isNull(item) && item.Value != "" && target.Kind() == reflect.String {
			target.SetString(item.Value)
		}
		d.decode(item, target, what)
	}
}

func (d *decoder) decodeNamed(node *yaml.Node, v reflect.Value, what string) {
	var entries []pair
	for _, item := range items(node) {
		item = resolve(item)
		switch item.Kind {
		case yaml.MappingNode:
			entries = append(entries, d.pairs(item)...)
		case yaml.ScalarNode:
			entries = append(entries, pair{item, &yaml.Node{Kind: yaml.ScalarNode, Line: item.Line}})
		default:
			d.fault(item, "%s must be a map from names to fields, or a list of names", what)
		}
	}
	if node.Kind == yaml.SequenceNode {
		entries = d.unique(entries)
	}
	if !d.afford(0, len(entries)) {
		return
	}
	v.Set(reflect.MakeSlice(v.Type(), len(entries), len(entries)))
	for i, p := range entries {
		e := v.Index(i).Addr().Interface().(entry)
		e.place(p.key, p.value)
		_, value := e.parts()
		d.decode(p.value, reflect.ValueOf(value).Elem(), p.key.Value)
	}
}

type pair struct{ key, value *yaml.Node }

// pairs returns a map's entries, with those that << merges in after its own.
func (d *decoder) pairs(node *yaml.Node) []pair {
	own, merged := make([]pair, 0, len(node.Content)/2), []pair(nil)
	for i := 0; i+1 < len(node.Content); i += 2 {
		key, value := resolve(node.Content[i]), node.Content[i+1]
		if key.Value != "<<" || key.Style != 0 {
			if d.expect(key, yaml.ScalarNode, "a key", "text") {
				own = append(own, pair{key, value})
			}
			continue
		}
		for _, source := range items(resolve(value)) {
			if d.expect(resolve(source), yaml.MappingNode, "what << merges", "a map") {
				merged = append(merged, d.pairs(resolve(source))...)
			}
		}
	}
	own = d.unique(own)
	if merged == nil {
		return own
	}
	taken := map[string]bool{}
	return slices.DeleteFunc(append(own, merged...), func(p pair) bool {
		defer func() { taken[p.key.Value] = true }()
		return taken[p.key.Value]
	})
}

func (d *decoder) unique(pairs []pair) []pair {
	lines := make(map[string]int, len(pairs))
	return slices.DeleteFunc(pairs, func(p pair) bool {
		line, repeated := lines[p.key.Value]
		if repeated {
			d.fault(p.key, "duplicate key %q: it is also on line %d", model.Clip(p.key.Value), line)
		} else {
			lines[p.key.Value] = p.key.Line
		}
		return repeated
	})
}

// A leading zero keeps a value such as 007 text.
var number = regexp.MustCompile(`^[-+]?((0|[1-9][0-9_]*)(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?$`)

// value reads users' own data, as in attributes and policy values.
func (d *decoder) value(node *yaml.Node) any {
	node = resolve(node)
	switch {
	case node.Kind == yaml.MappingNode:
		object := map[string]any{}
		for _, p := range d.pairs(node) {
			object[p.key.Value] = d.value(p.value)
		}
		return object
	case node.Kind == yaml.SequenceNode:
		list := make([]any, len(node.Content))
		for i, item := range node.Content {
			list[i] = d.value(item)
		}
		return list
	case isNull(node):
		return nil
	case !isPlain(node):
	case strings.EqualFold(node.Value, "true"), strings.EqualFold(node.Value, "false"):
		return strings.EqualFold(node.Value, "true")
	case number.MatchString(node.Value):
		return model.Normalize(json.Number(strings.ReplaceAll(node.Value, "_", "")))
	}
	return node.Value
}
