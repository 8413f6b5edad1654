package expr

import (
	"strings"

	"cel.dev/cel-go/common/ast"
	"cel.dev/cel-go/common/operators"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"

	"example.com/ambit"
	"example.com/ambit/internal/core/cond"
)

// This file is the half of a plan that finds what a test compares.

// A term is what an operand is for some rows: one of their fields, or a value that is known.
type term struct {
	// rows says for which. Where no term's does, the operand fails.
	rows  ambit.Condition
	field ambit.Field
	known ref.Val
	// obstacle is set in place of both, for an operand that no condition can say.
	obstacle string
}

// An operand gives terms that never hold of the same row.
type operand func(*run) []term

func terms(all ...term) operand {
	return func(r *run) []term {
		r.spend(fieldCost)
		return all
	}
}

// fieldCost is at least what a check pays to read a field.
const fieldCost = 3

func attributeTerm(name string) term {
	return term{rows: cond.Has(cond.Attribute(name)), field: cond.Attribute(name)}
}

// isText reports whether a field can hold nothing else.
func isText(field ambit.Field) bool { return field == ambit.FieldID || field == ambit.FieldParent }

// on drops what cannot be true of a field that is always text.
func (c Cases) on(field ambit.Field) Cases {
	if isText(field) {
		return alwaysFails
	}
	return c
}

func isAttributes(e ast.Expr) bool {
	return e.Kind() == ast.SelectKind && !e.AsSelect().IsTestOnly() &&
		e.AsSelect().FieldName() == "attributes" && isResource(e.AsSelect().Operand())
}

func (p planner) refuseOperand(format string, args ...any) operand {
	return terms(term{rows: cond.True, obstacle: cond.Obstacle(p.refuse(format, args...).True)})
}

func (p planner) operand(e ast.Expr) operand {
	if !p.readsRow(e) {
		value := p.known(e)
		return func(r *run) []term {
			if known := value(r); !types.IsError(known) {
				return []term{{rows: cond.True, known: known}}
			}
			return nil
		}
	}
	if logic := p.logic(e); logic != nil {
		return func(r *run) []term {
			cases := logic(r)
			if why := cond.Obstacle(cond.Or(cases.True, cases.False)); why != "" {
				return []term{{rows: cond.True, obstacle: why}} // it may be no truth value at all
			}
			return []term{{rows: cases.True, known: types.True}, {rows: cases.False, known: types.False}}
		}
	}
	switch e.Kind() {
	case ast.IdentKind:
		if p.loops[e.AsIdent()] {
			return terms(term{rows: cond.True, field: itemField})
		}
	case ast.SelectKind:
		return p.field(e.AsSelect())
	case ast.CallKind:
		return p.result(e.AsCall())
	}
	return p.refuseOperand("it uses the resource as a whole, or puts a part of it in a list or a map")
}

func (p planner) field(of ast.SelectExpr) operand {
	switch {
	case isAttributes(of.Operand()):
		return terms(attributeTerm(of.FieldName()))
	case !isResource(of.Operand()):
		return p.refuseOperand("it looks inside an attribute of the resource")
	case of.FieldName() == string(ambit.FieldID):
		return terms(term{rows: cond.True, field: ambit.FieldID})
	case of.FieldName() == string(ambit.FieldParent):
		has := cond.Has(ambit.FieldParent)
		return terms(term{rows: has, field: ambit.FieldParent}, term{rows: cond.Not(has), known: types.String("")})
	}
	return p.refuseOperand("it uses the resource's attributes as a whole")
}

func (p planner) result(call ast.CallExpr) operand {
	args := call.Args()
	switch name := call.FunctionName(); {
	case name == operators.Conditional:
		return p.choice(p.test(args[0]), p.operand(args[1]), p.operand(args[2]))
	case name == operators.Index && isAttributes(args[0]) && !p.readsRow(args[1]):
		key := p.known(args[1])
		return func(r *run) []term {
			r.spend(fieldCost)
			if name, isName := key(r).(types.String); isName {
				return []term{attributeTerm(string(name))}
			}
			return nil
		}
	default:
		return p.refuseOperand("it applies %s to a part of the resource", strings.ReplaceAll(name, "_", ""))
	}
}

func (p planner) choice(which test, yes, no operand) operand {
	return func(r *run) (all []term) {
		chosen := which(r)
		for _, t := range yes(r) {
			t.rows = cond.And(chosen.True, t.rows)
			all = append(all, t)
		}
		for _, t := range no(r) {
			t.rows = cond.And(chosen.False, t.rows)
			all = append(all, t)
		}
		return all
	}
}

// overEach joins what a test comes to for each of an operand's terms.
func (r *run) overEach(all []term, decide func(term) Cases) Cases {
	var trues, falses []ambit.Condition
	for _, t := range all {
		if cond.IsFalse(t.rows) || r.overspent {
			continue
		}
		cases := unsupported(t.obstacle)
		if t.obstacle == "" {
			cases = decide(t)
		}
		trues, falses = append(trues, cond.And(t.rows, cases.True)), append(falses, cond.And(t.rows, cases.False))
	}
	joined := Cases{cond.Or(trues...), cond.Or(falses...)}
	r.write(cond.Size(joined.True, mostWritten) + cond.Size(joined.False, mostWritten))
	if r.overspent {
		return alwaysFails
	}
	return joined
}
