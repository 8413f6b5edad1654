package model

import (
	"encoding/json"
	"fmt"
	"testing"
)

func TestATemplateTakesOnlyWhatEveryServerReadsAlike(t *testing.T) {
	for _, c := range []struct {
		id   any
		want string
	}{
		{"logo", "doc/logo"}, {"a b/c", "doc/a b/c"}, {"{id}", "doc/{id}"},
		{json.Number("7"), "doc/7"}, {json.Number("-1.5"), "doc/-1.5"},
		{json.Number("7.0"), ""}, {json.Number("7e0"), ""}, {json.Number("-0"), ""},
		{json.Number("9007199254740993"), ""},
		{"", ""}, {"logo ", ""}, {"lo\x00go", ""}, {"lo\u202ego", ""}, {true, ""}, {[]any{"logo"}, ""}, {nil, ""},
	} {
		arguments := map[string]any{"target": map[string]any{"id": c.id}, "target.id": "other"}
		got, refused := Template("doc/{target.id}").Fill(arguments)
		if got != c.want || (refused == nil) != (c.want != "") {
			t.Errorf("%#v: got %q and %v, want %q", c.id, got, refused, c.want)
		}
	}
}

func TestAURIFindsItsClosestRuleUnderOneSpellingOnly(t *testing.T) {
	calls := CallMap{Resources: CallRules{
		"file:///{+path}":       {Action: "any"},
		"file:///hr/{name}":     {Action: "hr"},
		"file:///hr/plan":       {Action: "exact"},
		"db://{table}/{id}.md":  {Action: "row"},
		"file:///@root/{+path}": {Action: "root"},
		"file:///löhne":         {Action: "pay"},
		"file:///pay%20roll":    {Action: "pay"},
		"file:///{+path}.key":   {Action: "key"},
	}}
	for uri, want := range map[string]string{
		"file:///a/b%20c":       "any map[path:a/b c]",
		"file:///hr/pay":        "hr map[name:pay]",
		"file:///hr/plan":       "exact map[]",
		"db://users/7.md":       "row map[id:7 table:users]",
		"db://users/a/7.md":     "",
		"db://users/7.md.bak":   "",
		"file:///":              "",
		"file:///a/../hr/pay":   "",
		"file:////hr/pay":       "",
		"file:///%68r/pay":      "",
		"file:///hr%2Fpay":      "",
		"file:///hr%252Fpay":    "",
		`file:///hr\pay`:        "",
		"file:///hr/plan?again": "",
		"file:///hr/plan%20":    "",
		"file:///hr/%zz":        "",
		"file:///@root/x":       "root map[path:x]",
		"file:///%40root/x":     "",
		"file:///l%C3%B6hne":    "",
		"file:///pay%20roll":    "pay map[]",
		"file:///pay roll":      "",
		"file:///a.keys/b.key":  "key map[path:a.keys/b]",
	} {
		got := ""
		if rule, variables, found := calls.Find(CallResources, uri); found {
			got = fmt.Sprint(rule.Action, " ", variables)
		}
		if got != want {
			t.Errorf("%s: got %q, want %q", uri, got, want)
		}
	}
}
