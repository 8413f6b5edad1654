package accessfile

import (
	"bytes"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"
)

// A measurer works out what aliases would expand to, without expanding them.
type measurer struct {
	*decoder
	nesting, expansion int
	most               float64
	anchors            map[*yaml.Node]extent
	// repeated is all that aliases add.
	repeated extent
}

type extent struct {
	size, nodes float64
	height      int
}

const (
	// bytesPerNode is what the parser's tree takes, with the collector's slack.
	bytesPerNode = 400
	// An alias adds no node, but what it repeats is decoded again, and is written in a record and in its event.
	bytesPerRepeatedNode, copiesOfRepeatedText = 128, 8
)

// cost is the memory that a measured file takes, before its records.
func (m *measurer) cost(whole extent) int64 {
	written := whole.nodes - m.repeated.nodes
	return int64(written*bytesPerNode + m.repeated.nodes*bytesPerRepeatedNode + m.repeated.size*copiesOfRepeatedText)
}

// mostNodes bounds the parser's tree before there is one, since each node needs a mark of its own in the text.
func mostNodes(data []byte) (nodes int64) {
	for i, c := range data {
		switch c {
		case ':', '?', '{', ',':
			nodes += 2 // a key and its value
		case '[', '#':
			nodes++
		case '-':
			if i+1 == len(data) || data[i+1] <= ' ' || data[i+1] >= utf8.RuneSelf { // some line breaks are not ASCII
				nodes++
			}
		}
	}
	return nodes
}

func (m *measurer) measure(node *yaml.Node, depth int) (e extent) {
	if len(m.faults) > 0 {
		return e
	}
	switch node.Kind {
	case yaml.AliasNode:
		var done bool
		e, done = m.anchors[node.Alias]
		if !done {
			m.fault(node, "the alias *%s is inside its own anchor", node.Value)
		}
		m.repeated.size += e.size
		m.repeated.nodes += e.nodes
	case yaml.ScalarNode:
		e.size, e.nodes = float64(1+len(node.Value)), 1
	default:
		e.size, e.nodes, e.height = 1, 1, 1
		for i := 0; i < len(node.Content) && depth < m.nesting; i++ {
			inner := m.measure(node.Content[i], depth+1)
			e.size, e.nodes, e.height = e.size+inner.size, e.nodes+inner.nodes, max(e.height, inner.height+1)
		}
	}
	switch {
	case len(m.faults) > 0:
	case depth+e.height > m.nesting:
		m.fault(node, "the file nests more than %d deep (limit max-nesting)", m.nesting)
	case e.size > m.most:
		m.fault(node, "aliases would expand the file more than %d times (limit max-expansion)", m.expansion)
	case node.Anchor != "":
		m.anchors[node] = e
	}
	return e
}

// dashedLines counts the items of lists in block style.
func dashedLines(data []byte) (count int) {
	for line := range bytes.Lines(data) {
		if bytes.HasPrefix(bytes.TrimLeft(line, " "), []byte("- ")) {
			count++
		}
	}
	return count
}
