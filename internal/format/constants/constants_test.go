package constants

import (
	"slices"
	"testing"
)

func TestEveryNameGetsAnIdentifierOfItsOwn(t *testing.T) {
	for _, c := range []struct {
		name        string
		names, want []string
	}{
		{"words", []string{"audit_log.read", "repo:pull/merge"}, []string{"AuditLogRead", "RepoPullMerge"}},
		{"alike", []string{"a.b", "a_b", "aB", "c"}, []string{"_a_2e_b", "_a_5f_b", "_aB", "C"}},
		{"no letters", []string{`"`, "3d"}, []string{"__22_", "3d"}},
		{"not ASCII", []string{"état civil", "文書"}, []string{"ÉtatCivil", "文書"}},
	} {
		if got := identifiers(c.names); !slices.Equal(got, c.want) {
			t.Errorf("%s: got %q, want %q", c.name, got, c.want)
		}
		if _, err := (Names{Types: c.names}).Go("access"); err != nil {
			t.Errorf("%s: %v", c.name, err)
		}
	}
}
