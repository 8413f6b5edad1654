package expr

import (
	"fmt"
	"strings"
	"testing"

	"example.com/ambit/internal/core/cond"
)

func TestAnExpressionIsWarnedOfExactlyWhenNoConditionCanSayIt(t *testing.T) {
	in := &Input{Groups: func() []string { return []string{"ops"} }, Context: map[string]any{"n": 1}}
	for source, want := range map[string]string{
		`size(subject.groups) > 0 && resource.type.matches("^d")`:         "",
		`resource.attributes.until > int(now)`:                            "",
		`[1].exists(subject, resource.id == .subject.id)`:                 "hides subject",
		`resource.attributes.teams.exists(t, t in subject.groups)`:        "",
		`!resource.attributes.teams.all(t, !(t in subject.groups))`:       "",
		`resource.id.matches("^a")`:                                       "applies matches",
		`resource.attributes.n + 1 > 2`:                                   "applies +",
		`timestamp(resource.attributes.until) > now`:                      "applies timestamp",
		`resource.attributes.a.b == 1`:                                    "looks inside",
		`has(resource.attributes.a.b)`:                                    "looks inside",
		`resource.attributes.a == resource.id`:                            "two parts",
		`"abc".startsWith(resource.id)`:                                   "starts with a part",
		`resource.attributes.tags == []`:                                  "whole list",
		`resource.attributes.teams.exists(t, t > 1)`:                      "look for known values",
		`resource.attributes.teams.exists_one(t, t == 1)`:                 "other than exists and all",
		`resource.attributes.teams.filter(t, t == 1) == []`:               "other than exists and all",
		`resource.attributes.exists(k, k == "a")`:                         "as a whole",
		`[resource].exists(r, r.id == "a")`:                               "look for known values",
		`subject.groups.exists(g, resource.attributes[resource.id] == g)`: "applies []",
	} {
		program := Compile(source)
		if program.Err != nil {
			t.Fatal(source, program.Err)
		}
		warned, refused := program.RowObstacle(), cond.Obstacle(program.OnRows(in).True)
		if warned != refused || (want == "") != (warned == "") || !strings.Contains(warned, want) {
			t.Errorf("%s: warned of %q and refused for %q, want %q", source, warned, refused, want)
		}
	}
}

func TestAnExpressionThatACheckCouldNotAffordIsRefused(t *testing.T) {
	var groups []string
	for i := range DefaultCostLimit + 1 {
		groups = append(groups, fmt.Sprint("g", i))
	}
	in := &Input{Groups: func() []string { return groups }}
	for _, source := range []string{
		`resource.attributes.team in subject.groups`,
		`subject.groups.exists(g, g == resource.id)`,
		`subject.groups.exists(g, g == "none") || resource.id == "a"`,
	} {
		cases := Compile(source).OnRows(in)
		if !strings.Contains(cond.Obstacle(cases.True), "max-expression-cost") || cond.Obstacle(cases.False) == "" {
			t.Errorf("%.80s: got %.200v, want a refusal", source, cases)
		}
	}
}

func TestAShortExpressionCannotMakeAHugeCondition(t *testing.T) {
	in := &Input{Context: map[string]any{"turns": make([]any, 900), "long": []any{strings.Repeat("a", 200_000)}}}
	choices := func(depth int) string {
		const choice = ` ? resource.id == "b" : resource.id == "c")`
		return strings.Repeat("(", depth) + `resource.id == "a"` + strings.Repeat(choice, depth)
	}
	for _, source := range []string{
		`context.turns.exists(x, resource.id in context.long)`,
		"context.turns.exists(x, " + choices(10) + ")",
		choices(25),
	} {
		if why := cond.Obstacle(Compile(source).OnRows(in).True); !strings.Contains(why, "too large") {
			t.Errorf("%.80s: refused for %q, want for its size", source, why)
		}
	}
}
