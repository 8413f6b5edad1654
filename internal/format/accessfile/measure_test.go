package accessfile

import (
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"
)

func countNodes(node *yaml.Node) int64 {
	count := int64(1)
	for _, inner := range node.Content {
		count += countNodes(inner)
	}
	return count
}

func TestNoShapeOfYAMLHasMoreNodesThanWasPaidFor(t *testing.T) {
	for _, shape := range []struct{ open, item, end string }{
		{"[", "a,", "]"}, {"{", "a,", "}"}, {"[", "a: b,", "]"}, {"[", "? a,", "]"}, {"[", "[],", "]"},
		{"[", "{a},", "]"}, {"[", "[[a]],", "]"}, {"", "-\n", ""}, {"", "- - -\r", ""}, {"", "-\u0085", ""},
		{"", "?\n", ""}, {"", "a:\n", ""}, {"", "- a:\n", ""}, {"", "- ? ? a\n", ""},
	} {
		text := []byte(shape.open + strings.Repeat(shape.item, 100) + shape.end)
		root, err := readYAML(text)
		if err != nil {
			t.Fatalf("%q: %v", shape.item, err)
		}
		if got, most := countNodes(root)-1, mostNodes(text); got > most {
			t.Errorf("%q: it has %d nodes under its root, and was taken to have at most %d", shape.item, got, most)
		}
	}
}
