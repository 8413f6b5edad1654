package expr

import (
	"math"
	"slices"
	"strings"

	"cel.dev/cel-go/common/ast"
	"cel.dev/cel-go/common/operators"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
	"cel.dev/cel-go/common/types/traits"

	"example.com/ambit"
	"example.com/ambit/internal/core/cond"
)

// This file is the part of a plan that compares a row's field with a value, as CEL would.

const startsWith = "startsWith"

// A comparison is one of CEL's, as a condition says it.
type comparison struct {
	holds, fails ambit.Op
	// mirrored is CEL's operator for the same test with its operands exchanged.
	mirrored string
	// orders lists the results of Compare for which it holds.
	orders []ref.Val
}

var comparisons = map[string]comparison{
	operators.Equals:        {mirrored: operators.Equals},
	operators.NotEquals:     {mirrored: operators.NotEquals},
	operators.Less:          {ambit.OpLt, ambit.OpGe, operators.Greater, []ref.Val{types.IntNegOne}},
	operators.LessEquals:    {ambit.OpLe, ambit.OpGt, operators.GreaterEquals, []ref.Val{types.IntNegOne, types.IntZero}},
	operators.Greater:       {ambit.OpGt, ambit.OpLe, operators.Less, []ref.Val{types.IntOne}},
	operators.GreaterEquals: {ambit.OpGe, ambit.OpLt, operators.LessEquals, []ref.Val{types.IntOne, types.IntZero}},
}

const (
	twoFields = "it compares two parts of the resource"
	wholeList = "it compares an attribute of the resource with a whole list or map"
)

func isCollection(e ast.Expr) bool { return e.Kind() == ast.ListKind || e.Kind() == ast.MapKind }

func isAttribute(e ast.Expr) bool {
	return e.Kind() == ast.SelectKind && isAttributes(e.AsSelect().Operand())
}

func (p planner) comparison(operator string, left, right ast.Expr) test {
	if operator == startsWith && p.readsRow(right) {
		return fixed(p.refuse("it asks whether a text starts with a part of the resource"))
	}
	if isAttribute(left) && isCollection(right) || isCollection(left) && isAttribute(right) {
		return fixed(p.refuse(wholeList))
	}
	return p.pair(left, right, func(_ *run, a, b term) Cases { return compare(operator, a, b) })
}

// pair plans a test of two operands, of which at most one reads the row.
func (p planner) pair(left, right ast.Expr, decide func(r *run, a, b term) Cases) test {
	if p.readsRow(left) && p.readsRow(right) {
		return fixed(p.refuse(twoFields))
	}
	lefts, rights := p.operand(left), p.operand(right)
	return func(r *run) Cases {
		seconds := rights(r)
		return r.overEach(lefts(r), func(a term) Cases {
			return r.overEach(seconds, func(b term) Cases {
				r.spend(1 + textCost(a.known) + textCost(b.known))
				return decide(r, a, b)
			})
		})
	}
}

// textCost is at least what a check pays to go through a text.
func textCost(value ref.Val) uint64 {
	text, _ := value.(types.String)
	return uint64(len(text) / 10)
}

func compare(operator string, a, b term) Cases {
	switch {
	case operator == operators.NotEquals:
		return compare(operators.Equals, a, b).negated()
	case b.field != "":
		return compare(comparisons[operator].mirrored, b, a)
	case a.field == "":
		return compareKnown(operator, a.known, b.known)
	}
	value, obstacle := plain(b.known, a.field)
	_, isString := value.(string)
	_, isBool := value.(bool)
	switch {
	case obstacle != "":
		return unsupported(obstacle)
	case operator == operators.Equals && value == nil:
		return casesOf(types.False)
	case operator == operators.Equals:
		return trueOnlyOf(cond.Test(ambit.OpEq, a.field, value))
	case operator == startsWith && isString:
		starts := cond.Test(ambit.OpStartsWith, a.field, value)
		return Cases{starts, cond.And(cond.Test(ambit.OpStartsWith, a.field, ""), cond.Not(starts))}
	case operator == startsWith || value == nil:
		return alwaysFails
	case isBool:
		return unsupported("it orders true and false")
	}
	c := comparisons[operator]
	return Cases{cond.Test(c.holds, a.field, value), cond.Test(c.fails, a.field, value)}
}

// trueOnlyOf is for a test that cannot fail, once the row has the field.
func trueOnlyOf(c ambit.Condition) Cases { return Cases{c, cond.Not(c)} }

// compareKnown is for where a choice, or a missing parent, leaves both operands known.
func compareKnown(operator string, a, b ref.Val) Cases {
	text, isString := a.(types.String)
	prefix, isPrefix := b.(types.String)
	ordered, isOrdered := a.(traits.Comparer)
	switch {
	case operator == operators.Equals:
		return casesOf(types.Equal(a, b))
	case operator == startsWith && isString && isPrefix:
		return casesOf(types.Bool(strings.HasPrefix(string(text), string(prefix))))
	case operator == startsWith || !isOrdered || types.IsError(ordered.Compare(b)):
		return alwaysFails
	}
	return casesOf(types.Bool(slices.Contains(comparisons[operator].orders, ordered.Compare(b))))
}

// largestExact is where a float64 stops telling whole numbers apart.
const largestExact = 1 << 53

// plain returns a value as a condition holds it. It is nil for one that the field can neither equal nor be ordered by.
func plain(value ref.Val, field ambit.Field) (converted any, obstacle string) {
	if text, isString := value.(types.String); isString {
		return string(text), ""
	}
	if isText(field) {
		return nil, ""
	}
	switch v := value.(type) {
	case types.Bool:
		return bool(v), ""
	case types.Int:
		return int64(v), ""
	case types.Uint:
		if v <= math.MaxInt64 {
			return int64(v), ""
		}
	case types.Double:
		if math.Abs(float64(v)) < largestExact {
			return wholeIfItIs(float64(v)), ""
		}
	case traits.Lister, traits.Mapper:
		return nil, wholeList
	case types.Null:
		if field == itemField {
			return nil, "it looks for null in a list of the resource's"
		}
		return nil, "" // a field that is null is one that the row does not have
	default:
		return nil, ""
	}
	return nil, "it compares an attribute of the resource with a number too large to compare exactly"
}

func wholeIfItIs(number float64) any {
	if number == math.Trunc(number) {
		return int64(number)
	}
	return number
}

// membership plans `in`.
func (p planner) membership(item, container ast.Expr) test {
	switch {
	case isAttributes(container) && !p.readsRow(item):
		key := p.operand(item)
		return func(r *run) Cases {
			return r.overEach(key(r), func(t term) Cases {
				if name, isName := t.known.(types.String); isName {
					return hasCases(cond.Attribute(string(name)))
				}
				return casesOf(types.False)
			})
		}
	case container.Kind() == ast.ListKind && p.readsRow(container):
		return p.amongFields(item, container.AsList().Elements())
	}
	return p.pair(item, container, func(r *run, a, b term) Cases {
		if b.field != "" {
			return inField(a.known, b.field)
		}
		return r.inKnown(a, b.known)
	})
}

// amongFields plans `known in [field, …]`, which fails if any of the list does.
func (p planner) amongFields(item ast.Expr, list []ast.Expr) test {
	tests := make([]test, len(list))
	for i, element := range list {
		tests[i] = p.comparison(operators.Equals, item, element)
	}
	return func(r *run) Cases {
		r.spend(listCost)
		equals, defined := make([]Cases, len(tests)), make([]ambit.Condition, len(tests))
		for i, each := range tests {
			equals[i] = each(r)
			defined[i] = cond.Or(equals[i].True, equals[i].False)
		}
		found := anyOf(equals...)
		return Cases{cond.And(cond.And(defined...), found.True), found.False}
	}
}

// listCost is what a check pays to make a list.
const listCost = 10

func inField(item ref.Val, list ambit.Field) Cases {
	value, obstacle := plain(item, itemField)
	switch {
	case obstacle != "":
		return unsupported(obstacle)
	case value == nil:
		return unsupported("it looks in a list of the resource's for something other than a text, a number or a truth")
	}
	return trueOnlyOf(cond.Test(ambit.OpContains, list, value)).on(list)
}

// inKnown looks among the items of a list, or the keys of a map.
func (r *run) inKnown(item term, container ref.Val) Cases {
	holder, holds := container.(traits.Container)
	items, iterable := container.(traits.Iterable)
	if !holds || !iterable {
		return alwaysFails
	}
	if item.field == "" {
		return casesOf(holder.Contains(item.known))
	}
	var values []any
	_, isList := container.(traits.Lister)
	for it := items.Iterator(); it.HasNext() == types.True; {
		value, obstacle := plain(it.Next(), item.field)
		if obstacle != "" {
			return unsupported(obstacle)
		}
		if value != nil {
			values = append(values, value)
		}
		if isList {
			r.spend(1)
		} else {
			r.write(1) // a check finds a key for nothing, but reading them all here is not free
		}
	}
	if !isList { // a map's keys come in any order
		slices.SortStableFunc(values, func(a, b any) int {
			first, _ := a.(string)
			second, _ := b.(string)
			return strings.Compare(first, second)
		})
	}
	return trueOnlyOf(cond.In(item.field, values))
}
