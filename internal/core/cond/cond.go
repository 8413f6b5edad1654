// Package cond builds the conditions of list filters, and keeps them small as it goes.
// It knows nothing of bindings or of CEL.
package cond

import (
	"reflect"
	"slices"

	"example.com/ambit"
)

// True and False are the and and the or of nothing. Every builder folds them away, so one is never inside another node.
var (
	True  = ambit.Condition{Op: ambit.OpAnd}
	False = ambit.Condition{Op: ambit.OpOr}
)

func IsTrue(c ambit.Condition) bool  { return c.Op == ambit.OpAnd && len(c.Args) == 0 }
func IsFalse(c ambit.Condition) bool { return c.Op == ambit.OpOr && len(c.Args) == 0 }

// Constant is True or False.
func Constant(truth bool) ambit.Condition {
	if truth {
		return True
	}
	return False
}

// Attribute is the field of one of a row's attributes.
func Attribute(name string) ambit.Field { return ambit.Field("attributes." + name) }

func Has(field ambit.Field) ambit.Condition { return ambit.Condition{Op: ambit.OpHas, Field: field} }

// Test compares a field with one value.
func Test(op ambit.Op, field ambit.Field, value any) ambit.Condition {
	return ambit.Condition{Op: op, Field: field, Value: value}
}

// In keeps the slice that it is given.
func In(field ambit.Field, values []any) ambit.Condition {
	if len(values) == 0 {
		return False
	}
	return ambit.Condition{Op: ambit.OpIn, Field: field, Values: values}
}

// Blank is true of a row that lacks a field or has it empty, which to a check is the same.
func Blank(field ambit.Field) ambit.Condition {
	return Or(Not(Has(field)), Test(ambit.OpEq, field, ""))
}

func Not(c ambit.Condition) ambit.Condition {
	switch {
	case IsTrue(c):
		return False
	case IsFalse(c):
		return True
	case c.Op == ambit.OpNot:
		return c.Args[0]
	}
	return ambit.Condition{Op: ambit.OpNot, Args: []ambit.Condition{c}}
}

func And(all ...ambit.Condition) ambit.Condition {
	if slices.ContainsFunc(all, IsFalse) {
		return False
	}
	args := flatten(ambit.OpAnd, all)
	// Any other test of a field says that the row has it.
	tested := func(field ambit.Field) bool {
		return slices.ContainsFunc(args, func(c ambit.Condition) bool {
			return c.Field == field && c.Op != ambit.OpHas
		})
	}
	kept := make([]ambit.Condition, 0, len(args))
	for _, c := range args {
		if c.Op != ambit.OpHas || !tested(c.Field) {
			kept = append(kept, c)
		}
	}
	return join(ambit.OpAnd, kept)
}

func Or(all ...ambit.Condition) ambit.Condition {
	if slices.ContainsFunc(all, IsTrue) {
		return True
	}
	return join(ambit.OpOr, flatten(ambit.OpOr, all))
}

func flatten(op ambit.Op, all []ambit.Condition) []ambit.Condition {
	args := make([]ambit.Condition, 0, len(all))
	for _, c := range all {
		if c.Op == op {
			args = append(args, c.Args...)
		} else {
			args = append(args, c)
		}
	}
	return args
}

func join(op ambit.Op, args []ambit.Condition) ambit.Condition {
	if len(args) == 1 {
		return args[0]
	}
	return ambit.Condition{Op: op, Args: args}
}

// Same reports whether two conditions are written alike.
func Same(a, b ambit.Condition) bool {
	return a.Op == b.Op && a.Field == b.Field && a.Value == b.Value &&
		reflect.DeepEqual(a.Values, b.Values) && slices.EqualFunc(a.Args, b.Args, Same)
}

// opUnsupported never leaves the process.
const opUnsupported ambit.Op = "unsupported"

// Unsupported stands for what no condition can say. It folds away like any other node, so that it
// refuses only the filters whose answer it could change.
func Unsupported(why string) ambit.Condition { return ambit.Condition{Op: opUnsupported, Value: why} }

// Obstacle returns the reason of the first Unsupported in a condition, or nothing.
func Obstacle(c ambit.Condition) string {
	if c.Op == opUnsupported {
		return c.Value.(string)
	}
	for _, arg := range c.Args {
		if why := Obstacle(arg); why != "" {
			return why
		}
	}
	return ""
}

// Blame puts some words before the reason of each Unsupported.
func Blame(c ambit.Condition, words string) ambit.Condition {
	if c.Op == opUnsupported {
		return Unsupported(words + c.Value.(string))
	}
	c.Args = slices.Clone(c.Args)
	for i, arg := range c.Args {
		c.Args[i] = Blame(arg, words)
	}
	return c
}

// Size is roughly the bytes of a condition's JSON. It stops counting once that is past a bound.
func Size(c ambit.Condition, most int) int {
	const nodeSize, valueSize = 40, 8
	text, _ := c.Value.(string)
	size := nodeSize + len(c.Field) + len(text)
	for _, value := range c.Values {
		text, _ = value.(string)
		size += valueSize + len(text)
	}
	for i := 0; i < len(c.Args) && size <= most; i++ {
		size += Size(c.Args[i], most-size)
	}
	return size
}
