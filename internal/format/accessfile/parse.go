package accessfile

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"reflect"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"
	"golang.org/x/text/encoding/unicode"

	"example.com/ambit/internal/core/model"
)

// Limits bound what a file may cost to read. Zero is the default.
type Limits struct {
	Nesting int
	// Expansion is how many times its own size aliases may make a file.
	Expansion int
}

const DefaultExpansion = 100

// Parse reads YAML or JSON. With faults it still returns what it could read, if
// anything, so that the caller can report the faults of meaning along with them.
func Parse(name string, data []byte, limits Limits) (*File, []model.Place) {
	file, faults, _ := ParseWithin(nil, name, data, limits) // only a meter refuses
	return file, faults
}

// ParseWithin is Parse for someone else's file. It stops at the meter's first refusal, and returns that.
func ParseWithin(meter model.Meter, name string, data []byte, limits Limits) (*File, []model.Place, error) {
	d := decoder{file: name, meter: meter}
	file, faults := d.read(data, limits)
	if d.refusal != nil {
		return nil, nil, d.refusal
	}
	return file, faults, nil
}

func (d *decoder) read(data []byte, limits Limits) (*File, []model.Place) {
	root := d.parse(data, cmp.Or(limits.Nesting, model.MaxNesting), cmp.Or(limits.Expansion, DefaultExpansion))
	if len(d.faults) > 0 {
		return nil, d.faults
	}
	if root == nil || isNull(root) { // as a failed export leaves it
		return nil, []model.Place{{File: d.file, Line: 1, Message: "the file is empty: it needs at least `ambit: 1`"}}
	}
	file := &File{Name: d.file}
	if _, version := child(root, "ambit"); version != nil && version.Kind == yaml.ScalarNode &&
		strings.TrimSuffix(version.Value, ".0") != strconv.Itoa(Version) {
		d.fault(version, "this is format %q, and this build of Ambit reads `ambit: %d`", version.Value, Version)
		return nil, d.faults
	}
	d.decode(root, reflect.ValueOf(file).Elem(), "the file")
	return file, d.faults
}

var yamlLine = regexp.MustCompile(`^yaml: (?:line (\d+): )?`)

func (d *decoder) parse(data []byte, nesting, expansion int) *yaml.Node {
	data = d.asUTF8(data)
	// The text shows roughly what it will cost, and most files that are too large are refused on that.
	deposit, items := mostNodes(data)*bytesPerNode, dashedLines(data)
	if len(d.faults) > 0 || !d.afford(0, items) || !d.afford(deposit, -items) {
		return nil
	}
	var root *yaml.Node
	var err error
	if trimmed := bytes.TrimSpace(data); len(trimmed) > 0 && trimmed[0] == '{' && json.Valid(trimmed) {
		root, err = readJSON(data)
	} else {
		root, err = readYAML(data)
	}
	if err != nil {
		line, message := 0, err.Error()
		if match := yamlLine.FindStringSubmatch(message); match != nil {
			line, _ = strconv.Atoi(match[1])
			message = "this is not valid YAML: " + message[len(match[0]):]
		}
		if strings.Contains(message, "max depth") {
			message = fmt.Sprintf("the file nests more than %d deep (limit max-nesting)", nesting)
		} else if bytes.HasPrefix(bytes.TrimLeft(lineOf(data, line), " "), []byte("\t")) {
			message += "; indent with spaces, not tabs"
		} else if before, _, found := bytes.Cut(data, []byte("\u00a0")); found {
			message += fmt.Sprintf("; line %d has a no-break space, which YAML does not take for a space",
				bytes.Count(before, []byte("\n"))+1)
		}
		d.faults = append(d.faults, model.Place{File: d.file, Line: max(line, 1), Message: message})
		return nil
	}
	if root != nil {
		m := measurer{
			decoder:   d,
			nesting:   nesting,
			expansion: expansion,
			most:      float64(len(data)) * float64(expansion),
			anchors:   map[*yaml.Node]extent{},
		}
		whole := m.measure(root, 0)
		if len(d.faults) == 0 && !d.afford(m.cost(whole)-deposit, 0) {
			return nil
		}
	}
	return root
}

func (d *decoder) asUTF8(data []byte) []byte {
	if bytes.HasPrefix(data, []byte{0xff, 0xfe}) || bytes.HasPrefix(data, []byte{0xfe, 0xff}) {
		data, _ = unicode.UTF16(unicode.LittleEndian, unicode.ExpectBOM).NewDecoder().
			Bytes(data) // it replaces, and never fails
	}
	data = bytes.TrimPrefix(data, []byte("\xef\xbb\xbf"))
	if utf8.Valid(data) && bytes.IndexByte(data, 0) < 0 {
		return data
	}
	number := 0
	for line := range bytes.Lines(data) {
		number++
		if !utf8.Valid(line) || bytes.IndexByte(line, 0) >= 0 {
			d.faults = append(d.faults, model.Place{
				File:    d.file,
				Line:    number,
				Message: "this is not UTF-8 text: save the file as UTF-8",
			})
			break
		}
	}
	return nil
}

// lineOf counts from 1, and gives nothing for a line that is not there.
func lineOf(data []byte, number int) []byte {
	for line := range bytes.Lines(data) {
		number--
		if number == 0 {
			return line
		}
	}
	return nil
}

func readYAML(data []byte) (root *yaml.Node, err error) {
	documents := yaml.NewDecoder(bytes.NewReader(data))
	for {
		var document yaml.Node
		if err := documents.Decode(&document); errors.Is(err, io.EOF) {
			return root, nil
		} else if err != nil {
			return nil, err
		}
		if len(document.Content) == 0 || isNull(document.Content[0]) {
			continue
		}
		if root != nil {
			return nil, fmt.Errorf("yaml: line %d: a second document starts here, and an access file is one",
				document.Line)
		}
		root = document.Content[0]
	}
}

// readJSON exists because the YAML parser refuses some JSON, such as surrogate pairs.
func readJSON(data []byte) (*yaml.Node, error) {
	tokens := json.NewDecoder(bytes.NewReader(data))
	tokens.UseNumber()
	open, line, counted := []*yaml.Node{{}}, 1, int64(0)
	for {
		token, err := tokens.Token()
		if errors.Is(err, io.EOF) {
			return open[0].Content[0], nil
		} else if err != nil {
			return nil, err
		}
		line, counted = line+bytes.Count(data[counted:tokens.InputOffset()], []byte("\n")), tokens.InputOffset()
		node, parent := &yaml.Node{Kind: yaml.ScalarNode, Line: line}, open[len(open)-1]
		switch token {
		case json.Delim('}'), json.Delim(']'):
			open = open[:len(open)-1]
			continue
		case json.Delim('{'):
			node.Kind, open = yaml.MappingNode, append(open, node)
		case json.Delim('['):
			node.Kind, open = yaml.SequenceNode, append(open, node)
		case nil:
		default:
			if text, ok := token.(string); ok {
				node.Value, node.Style = text, yaml.DoubleQuotedStyle
			} else {
				node.Value = fmt.Sprint(token)
			}
		}
		parent.Content = append(parent.Content, node)
	}
}
