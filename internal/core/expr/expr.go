// Package expr compiles and runs the CEL of `when` and `deny_when`. It reports
// an error as an error: which way that fails is for the caller to say.
package expr

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"cel.dev/cel-go/cel"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/ext"
	"cel.dev/cel-go/interpreter"
)

// DefaultCostLimit is how much work, in CEL's units, one evaluation may do.
const DefaultCostLimit = 10_000

var costLimit atomic.Uint64

func costLimitInForce() uint64 { return cmp.Or(costLimit.Load(), DefaultCostLimit) }

// SetCostLimit changes the limit for this process. Call it before any Compile.
func SetCostLimit(limit uint64) { costLimit.Store(limit) }

// A Program is a compiled expression, safe for concurrent use.
type Program struct {
	Source string
	Reads  Reads
	// Err is why the source did not compile. Eval then returns it.
	Err     error
	program cel.Program
	// partial takes unknown variables. Only administration needs it, so it is made on first use.
	partial func() (cel.Program, error)
	// rowPlan is for list filters, and is made on first use too.
	rowPlan func() plan
	limit   uint64
}

// Input holds the variables of an expression.
type Input struct {
	SubjectType, SubjectID   string
	Groups                   func() []string
	ResourceType, ResourceID string
	ResourceParent           string
	Action, Tenant, Project  string
	Now                      time.Time

	SubjectAttributes, ResourceAttributes, ActionAttributes, Context, Values map[string]any
}

var anyMap = cel.MapType(cel.StringType, cel.DynType)

// Declaring the parties' fields makes `subject.idd` an error when it is written.
var parties = map[string]map[string]*types.Type{
	"ambit.Subject": {
		"type":       cel.StringType,
		"id":         cel.StringType,
		"groups":     cel.ListType(cel.StringType),
		"attributes": anyMap,
	},
	"ambit.Resource": {"type": cel.StringType, "id": cel.StringType, "parent": cel.StringType, "attributes": anyMap},
	"ambit.Action":   {"name": cel.StringType, "attributes": anyMap},
}

type provider struct{ *types.Registry }

func (p provider) FindStructType(name string) (*types.Type, bool) {
	if parties[name] != nil {
		return types.NewTypeTypeWithParam(types.NewObjectType(name)), true
	}
	return p.Registry.FindStructType(name)
}

func (p provider) FindStructFieldType(name, field string) (*types.FieldType, bool) {
	if fields := parties[name]; fields != nil {
		return &types.FieldType{Type: fields[field]}, fields[field] != nil
	}
	return p.Registry.FindStructFieldType(name, field)
}

var environment = sync.OnceValues(func() (*cel.Env, error) {
	registry, err := types.NewRegistry()
	if err != nil {
		return nil, err
	}
	return cel.NewEnv(
		cel.CustomTypeProvider(provider{registry}), cel.CustomTypeAdapter(registry),
		cel.Variable("subject", cel.ObjectType("ambit.Subject")),
		cel.Variable("resource", cel.ObjectType("ambit.Resource")),
		cel.Variable("action", cel.ObjectType("ambit.Action")),
		cel.Variable("tenant", cel.StringType), cel.Variable("project", cel.StringType),
		cel.Variable("context", anyMap), cel.Variable("values", anyMap), cel.Variable("now", cel.TimestampType),
		cel.CrossTypeNumericComparisons(true), cel.DefaultUTCTimeZone(true), ext.Strings(),
		cel.ASTValidators(cel.ValidateRegexLiterals(), cel.ValidateTimestampLiterals(), cel.ValidateDurationLiterals()),
	)
})

var cache = struct {
	sync.Mutex
	programs map[string]*Program
}{programs: map[string]*Program{}}

// Compile parses and type-checks source. See Program.Err.
func Compile(source string) *Program {
	cache.Lock()
	p := cache.programs[source]
	cache.Unlock()
	if p != nil {
		return p
	}
	p = &Program{Source: source}
	p.Err = p.compile()
	cache.Lock()
	defer cache.Unlock()
	if len(cache.programs) >= 4096 {
		clear(cache.programs)
	}
	cache.programs[source] = p
	return p
}

func (p *Program) compile() error {
	env, err := environment()
	if err != nil {
		return err
	}
	checked, issues := env.Compile(p.Source)
	if issues.Err() != nil {
		first := issues.Errors()[0]
		return fmt.Errorf("%s, at character %d", strings.TrimSuffix(first.Message, " (in container '')"),
			first.Location.Column()+1)
	}
	if kind := checked.OutputType().Kind(); kind != types.BoolKind && kind != types.DynKind {
		return fmt.Errorf("it gives %s, not true or false", checked.OutputType())
	}
	limit := costLimitInForce()
	if least := leastCost(checked.NativeRep().Expr()); least > float64(limit) {
		return fmt.Errorf("its loops would take %.0f steps, past the limit max-expression-cost of %d", least, limit)
	}
	p.Reads = readsOf(checked.NativeRep())
	p.partial = sync.OnceValues(func() (cel.Program, error) {
		return env.Program(checked, cel.CostLimit(limit), cel.EvalOptions(cel.OptPartialEval))
	})
	p.limit = limit
	p.rowPlan = sync.OnceValue(func() plan { return planRows(env, checked.NativeRep(), limit) })
	p.program, err = env.Program(checked, cel.CostLimit(limit))
	return err
}

// Eval runs the expression.
func (p *Program) Eval(in *Input) (bool, error) {
	if p.Err != nil {
		return false, p.Err
	}
	out, _, err := p.program.Eval(p.variables(in))
	if stopped, is := errors.AsType[interpreter.EvalCancelledError](err); is &&
		stopped.Cause == interpreter.CostLimitExceeded {
		return false, fmt.Errorf("it went past the limit max-expression-cost of %d", costLimitInForce())
	}
	if err != nil {
		return false, err
	}
	truth, ok := out.(types.Bool)
	if !ok {
		return false, errors.New("the expression gave neither true nor false")
	}
	return bool(truth), nil
}

func (p *Program) variables(in *Input) map[string]any {
	var groups []string
	if p.Reads.Groups.Any() {
		groups = in.Groups()
	}
	return map[string]any{
		"subject": map[string]any{
			"type": in.SubjectType, "id": in.SubjectID, "groups": groups, "attributes": in.SubjectAttributes,
		},
		"resource": map[string]any{
			"type":       in.ResourceType,
			"id":         in.ResourceID,
			"parent":     in.ResourceParent,
			"attributes": in.ResourceAttributes,
		},
		"action":  map[string]any{"name": in.Action, "attributes": in.ActionAttributes},
		"tenant":  in.Tenant,
		"project": in.Project,
		"context": in.Context,
		"values":  in.Values,
		"now":     in.Now,
	}
}
