package expr

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"cel.dev/cel-go/cel"
	"cel.dev/cel-go/common/ast"
	"cel.dev/cel-go/common/decls"
	"cel.dev/cel-go/common/operators"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
	"cel.dev/cel-go/common/types/traits"

	"example.com/ambit"
	"example.com/ambit/internal/core/cond"
)

// This file evaluates an expression in part, for list filters. cel-go runs each largest piece that does not read
// the row. What is left is the logic between those pieces and the row's fields, and that becomes conditions.

// Cases says of which rows an expression is true, and of which it is false. On all the others it fails.
type Cases struct{ True, False ambit.Condition }

func (c Cases) negated() Cases { return Cases{c.False, c.True} }

var alwaysFails = Cases{cond.False, cond.False}

func casesOf(value ref.Val) Cases {
	return Cases{cond.Constant(value == types.True), cond.Constant(value == types.False)}
}

func unsupported(why string) Cases { return Cases{cond.Unsupported(why), cond.Unsupported(why)} }

// allOf is CEL's &&, which is false if any operand is, even beside one that fails.
func allOf(operands ...Cases) Cases {
	trues, falses := make([]ambit.Condition, len(operands)), make([]ambit.Condition, len(operands))
	for i, operand := range operands {
		trues[i], falses[i] = operand.True, operand.False
	}
	return Cases{cond.And(trues...), cond.Or(falses...)}
}

func anyOf(operands ...Cases) Cases {
	negated := make([]Cases, len(operands))
	for i, operand := range operands {
		negated[i] = operand.negated()
	}
	return allOf(negated...).negated()
}

// OnRows runs the expression with the resource's id, parent and attributes left open.
func (p *Program) OnRows(in *Input) Cases {
	if p.Err != nil {
		return alwaysFails
	}
	plan := p.rowPlan()
	if plan.test == nil {
		truth, err := p.Eval(in)
		return Cases{cond.Constant(err == nil && truth), cond.Constant(err == nil && !truth)}
	}
	r := &run{variables: p.variables(in), budget: p.limit}
	cases := plan.test(r)
	if r.written > mostWritten {
		return unsupported("its condition would be too large")
	}
	if r.overspent {
		return unsupported("it could run past the limit max-expression-cost")
	}
	return cases
}

// RowObstacle says why a list filter could not use the expression, or is empty.
func (p *Program) RowObstacle() string {
	if p.Err != nil {
		return ""
	}
	return p.rowPlan().obstacle
}

// A run is one request's turn through a plan.
type run struct {
	variables map[string]any
	// budget is what is left of the cost limit. A check that passes the limit fails as a whole, which
	// no condition can say, so the run is then overspent.
	budget    uint64
	overspent bool
	// written counts the bytes of the conditions made so far. Loops and choices repeat
	// them, so a short expression could otherwise fill the memory.
	written int
}

const mostWritten = 4 << 20

func (r *run) write(size int) {
	r.written += size
	r.overspent = r.overspent || r.written > mostWritten
}

func (r *run) spend(cost uint64) {
	r.overspent = r.overspent || cost > r.budget
	r.budget -= min(cost, r.budget)
}

// A test is a part of an expression in a place where CEL wants true or false.
type test func(*run) Cases

// A plan is an expression taken apart. Its test is nil if the expression does not read the row.
type plan struct {
	test     test
	obstacle string
}

// A planner makes a plan. It is copied on the way into a loop.
type planner struct {
	env     *cel.Env
	checked *ast.AST
	limit   uint64
	// obstacle is the first thing met that no condition can say.
	obstacle *string
	// loops says, of each variable of the loops around, whether it goes through a list of the row's.
	loops map[string]bool
}

func planRows(env *cel.Env, checked *ast.AST, limit uint64) plan {
	p := planner{env: env, checked: checked, limit: limit, obstacle: new(string)}
	if !p.readsRow(checked.Expr()) {
		return plan{}
	}
	whole := p.test(checked.Expr())
	return plan{whole, *p.obstacle}
}

func (p planner) within(variable string, overRow bool) planner {
	loops := map[string]bool{}
	maps.Copy(loops, p.loops)
	loops[variable] = overRow
	p.loops = loops
	return p
}

func isResource(e ast.Expr) bool { return strings.TrimPrefix(e.AsIdent(), ".") == "resource" }

func (p planner) readsRow(e ast.Expr) bool {
	for _, variable := range ast.MatchDescendants(ast.NavigateExpr(p.checked, e), ast.KindMatcher(ast.IdentKind)) {
		parent, hasParent := variable.Parent()
		isType := hasParent && parent.Kind() == ast.SelectKind && parent.AsSelect().FieldName() == "type"
		if isResource(variable) && !isType || p.loops[variable.AsIdent()] {
			return true
		}
	}
	return false
}

// known has cel-go run a part that does not read the row.
func (p planner) known(e ast.Expr) func(*run) ref.Val {
	part := ast.NewCheckedAST(ast.NewAST(e, p.checked.SourceInfo()), p.checked.TypeMap(), p.checked.ReferenceMap())
	program, err := p.env.PlanProgram(part, cel.CostLimit(p.limit))
	return func(r *run) ref.Val {
		if err != nil || r.overspent {
			r.overspent = true
			return types.NewErr("not run")
		}
		value, details, failure := program.Eval(r.variables)
		if value == nil || details.ActualCost() == nil { // only the cost limit leaves no value
			r.overspent = true
			return types.WrapErr(failure)
		}
		r.spend(*details.ActualCost())
		return value
	}
}

// refuse notes a part that no condition can say.
func (p planner) refuse(format string, args ...any) Cases {
	why := fmt.Sprintf(format, args...)
	if *p.obstacle == "" {
		*p.obstacle = why
	}
	return unsupported(why)
}

func fixed(cases Cases) test { return func(*run) Cases { return cases } }

func (p planner) test(e ast.Expr) test {
	if !p.readsRow(e) {
		value := p.known(e)
		return func(r *run) Cases { return casesOf(value(r)) }
	}
	if logic := p.logic(e); logic != nil {
		return logic
	}
	value := p.operand(e)
	return func(r *run) Cases {
		return r.overEach(value(r), func(t term) Cases {
			if t.field == "" {
				return casesOf(t.known)
			}
			return Cases{cond.Test(ambit.OpEq, t.field, true), cond.Test(ambit.OpEq, t.field, false)}.on(t.field)
		})
	}
}

// logic plans a part that can only be true, false or an error. It returns nil for any other.
func (p planner) logic(e ast.Expr) test {
	if e.Kind() == ast.ComprehensionKind {
		return p.loop(e.AsComprehension())
	}
	if e.Kind() == ast.SelectKind && e.AsSelect().IsTestOnly() {
		return p.presence(e.AsSelect())
	}
	call := e.AsCall()
	switch args := call.Args(); call.FunctionName() {
	case operators.LogicalAnd:
		return p.joined(args, allOf)
	case operators.LogicalOr:
		return p.joined(args, anyOf)
	case operators.LogicalNot:
		return p.joined(args, func(only ...Cases) Cases { return only[0].negated() })
	case operators.In:
		return p.membership(args[0], args[1])
	case startsWith:
		return p.comparison(startsWith, call.Target(), args[0])
	}
	if _, compares := comparisons[call.FunctionName()]; compares {
		return p.comparison(call.FunctionName(), call.Args()[0], call.Args()[1])
	}
	return nil
}

func (p planner) joined(args []ast.Expr, join func(...Cases) Cases) test {
	tests := make([]test, len(args))
	for i, arg := range args {
		tests[i] = p.test(arg)
	}
	return func(r *run) Cases {
		r.spend(1)
		operands := make([]Cases, len(tests))
		for i, each := range tests {
			operands[i] = each(r)
		}
		return join(operands...)
	}
}

func hasCases(field ambit.Field) Cases { return Cases{cond.Has(field), cond.Not(cond.Has(field))} }

func (p planner) presence(has ast.SelectExpr) test {
	switch {
	case isAttributes(has.Operand()):
		return fixed(hasCases(cond.Attribute(has.FieldName())))
	case isResource(has.Operand()):
		return fixed(casesOf(types.True)) // a check gives the resource all its fields, if only as empty ones
	}
	return fixed(p.refuse("it looks inside an attribute of the resource"))
}

// loop plans exists and all, which are the || and the && of their body over a list.
func (p planner) loop(loop ast.ComprehensionExpr) test {
	step := loop.LoopStep().AsCall()
	isExists := step.FunctionName() == operators.LogicalOr
	if !isExists && step.FunctionName() != operators.LogicalAnd {
		return fixed(p.refuse("it reads the resource in a loop other than exists and all"))
	}
	if slices.ContainsFunc(p.env.Variables(), func(v *decls.VariableDecl) bool { return v.Name() == loop.IterVar() }) {
		return fixed(p.refuse("a loop's variable hides %s", loop.IterVar()))
	}
	body := step.Args()[1]
	if p.readsRow(loop.IterRange()) {
		return p.loopOverRow(loop, body, isExists)
	}
	items, each := p.known(loop.IterRange()), p.within(loop.IterVar(), false).test(body)
	return func(r *run) Cases {
		list, iterable := items(r).(traits.Iterable)
		if !iterable {
			return alwaysFails
		}
		outer := r.variables
		defer func() { r.variables = outer }()
		r.variables = maps.Clone(outer)
		var turns []Cases
		for it := list.Iterator(); it.HasNext() == types.True && !r.overspent; {
			r.spend(turnCost)
			r.variables[loop.IterVar()] = it.Next()
			turns = append(turns, each(r))
		}
		if isExists {
			return anyOf(turns...)
		}
		return allOf(turns...)
	}
}

// turnCost is at least what a check pays for each turn of a loop, beside its body.
const turnCost = 4

// itemField stands for the variable of a loop over a list of the row's. It never leaves the loop.
const itemField ambit.Field = "item"

const onlyLookups = "it does more with the items of a list of the resource's than look for known values"

// loopOverRow plans a loop that comes to whether the row's list holds one of some values.
func (p planner) loopOverRow(loop ast.ComprehensionExpr, body ast.Expr, isExists bool) test {
	inner := p.within(loop.IterVar(), true)
	if !inner.isLookup(body, loop.IterVar(), isExists) {
		return fixed(p.refuse(onlyLookups))
	}
	lists, each := p.operand(loop.IterRange()), inner.test(body)
	return func(r *run) Cases {
		item := each(r)
		if !isExists {
			item = item.negated()
		}
		cases := r.overEach(lists(r), func(list term) Cases { return holdsAnyThat(list, item) })
		if !isExists {
			return cases.negated()
		}
		return cases
	}
}

// isLookup reports whether a loop's body is `item == known` or `item in known`, or if not found their opposite.
func (p planner) isLookup(body ast.Expr, item string, found bool) bool {
	call := body.AsCall()
	isItemThen := func(first, second int) bool {
		return call.Args()[first].AsIdent() == item && !p.readsRow(call.Args()[second])
	}
	switch call.FunctionName() {
	case operators.LogicalNot:
		return p.isLookup(call.Args()[0], item, !found)
	case operators.In:
		return found && isItemThen(0, 1)
	case operators.Equals, operators.NotEquals:
		return found == (call.FunctionName() == operators.Equals) && (isItemThen(0, 1) || isItemThen(1, 0))
	}
	return false
}

func holdsAnyThat(list term, item Cases) Cases {
	if why := cond.Obstacle(item.True); why != "" {
		return unsupported(why)
	}
	if list.field == "" || isText(list.field) {
		return unsupported(onlyLookups)
	}
	if cond.IsFalse(item.True) && cond.IsFalse(item.False) {
		return Cases{cond.False, cond.Unsupported("it fails here for every list but an empty one")}
	}
	values := item.True.Values
	if item.True.Op == ambit.OpEq {
		values = []any{item.True.Value}
	}
	found := make([]ambit.Condition, len(values))
	for i, value := range values {
		found[i] = cond.Test(ambit.OpContains, list.field, value)
	}
	return trueOnlyOf(cond.Or(found...))
}
