package expr

import (
	"slices"

	"cel.dev/cel-go/common/ast"
	"cel.dev/cel-go/common/operators"
	"cel.dev/cel-go/common/types"
)

// Reads says which stored data an expression may depend on. It errs towards more.
type Reads struct {
	Groups, SubjectAttributes, ResourceAttributes, Values Keys
	SubjectID, Project, ResourceParent, ActionName        bool
	// Texts lists the string literals, which are the names that it can single out.
	Texts []string
	// Arguments lists every key that it may look up in action.attributes, at any depth.
	Arguments []string
	// Request is whether a request's own data, or its time, can change the result.
	Request bool
}

// Keys are the names that an expression reads, or All if it computes them.
type Keys struct {
	All   bool
	Names []string
}

func (k Keys) Any() bool            { return k.All || len(k.Names) > 0 }
func (k Keys) Has(name string) bool { return k.All || slices.Contains(k.Names, name) }

func (k *Keys) note(name string, known bool) {
	if known {
		k.Names = append(k.Names, name)
	} else {
		k.All = true
	}
}

func readsOf(tree *ast.AST) (reads Reads) {
	readsArguments := false
	for _, variable := range ast.MatchDescendants(ast.NavigateAST(tree), ast.KindMatcher(ast.IdentKind)) {
		field, use := "", variable
		if parent, ok := variable.Parent(); ok && parent.Kind() == ast.SelectKind {
			field, use = parent.AsSelect().FieldName(), parent
		}
		whole := field == ""
		name, known := keyRead(use)
		known = known && !whole
		switch variable.AsIdent() {
		case "subject", ".subject":
			reads.SubjectID = reads.SubjectID || whole || field == "id"
			if whole || field == "groups" {
				reads.Groups.note(name, known)
			}
			if whole || field == "attributes" {
				reads.SubjectAttributes.note(name, known)
				reads.Request = true
			}
		case "resource", ".resource":
			reads.ResourceParent = reads.ResourceParent || whole || field == "parent"
			if whole || field == "attributes" {
				reads.ResourceAttributes.note(name, known)
			}
			reads.Request = true
		case "action", ".action":
			readsArguments = readsArguments || field != "name"
			reads.Request = reads.Request || readsArguments
			reads.ActionName = reads.ActionName || whole || field == "name"
		case "project", ".project":
			reads.Project = true
		case "values", ".values":
			reads.Values.note(keyRead(variable))
		case "context", "now", ".context", ".now":
			reads.Request = true
		}
	}
	for _, literal := range ast.MatchDescendants(ast.NavigateAST(tree), ast.KindMatcher(ast.LiteralKind)) {
		if text, ok := literal.AsLiteral().(types.String); ok {
			reads.Texts = append(reads.Texts, string(text))
		}
	}
	if readsArguments {
		reads.Arguments = keysIn(tree)
		// A loop can go through the keys, and compare each with any text.
		if len(ast.MatchDescendants(ast.NavigateAST(tree), ast.KindMatcher(ast.ComprehensionKind))) > 0 {
			reads.Arguments = append(reads.Arguments, reads.Texts...)
		}
	}
	return reads
}

// keysIn lists the keys that an expression looks up in anything but one of its own variables.
func keysIn(tree *ast.AST) (keys []string) {
	for _, container := range ast.MatchDescendants(ast.NavigateAST(tree), ast.AllMatcher()) {
		declared := slices.Contains([]string{"subject", "resource", "action", "context", "values"}, container.AsIdent())
		if key, known := keyRead(container); known && !declared {
			keys = append(keys, key)
		}
	}
	return keys
}

// keyRead returns k where the container is used as c.k, c["k"] or "k" in c.
func keyRead(container ast.NavigableExpr) (string, bool) {
	parent, ok := container.Parent()
	if !ok {
		return "", false
	}
	if parent.Kind() == ast.SelectKind {
		return parent.AsSelect().FieldName(), true
	}
	keyAt, isLookup := map[string]int{operators.In: 0, operators.Index: 1}[parent.AsCall().FunctionName()]
	if !isLookup {
		return "", false
	}
	key, ok := parent.AsCall().Args()[keyAt].AsLiteral().(types.String)
	return string(key), ok
}

// leastCost counts the turns of nested loops over written lists. Loops over a
// request's data are stopped when they run, by the same limit.
func leastCost(root ast.Expr) float64 {
	most := 1.0
	costs := map[int64]float64{}
	ast.PostOrderVisit(root, ast.NewExprVisitor(func(e ast.Expr) {
		if e.Kind() != ast.ComprehensionKind {
			return
		}
		loop, inner := e.AsComprehension(), 1.0
		ast.PostOrderVisit(loop.LoopStep(), ast.NewExprVisitor(func(e ast.Expr) { inner = max(inner, costs[e.ID()]) }))
		costs[e.ID()] = inner * float64(max(1, loop.IterRange().AsList().Size()))
		most = max(most, costs[e.ID()])
	}))
	return most
}
