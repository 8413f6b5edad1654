package cli

import (
	"errors"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"example.com/ambit/internal/core/expr"
	"example.com/ambit/internal/inbound/web"
	"example.com/ambit/internal/service"
	"example.com/ambit/internal/service/decisionlog"
)

// A limit is a flag, and a row of the table in docs/operations.md.
type limit struct {
	flag   string
	value  pflag.Value
	unit   unit
	bounds string
}

// A unit is how many bytes each one of a limit's number stands for. A count has none.
type unit int64

const counted, inBytes, inKiB, inMiB unit = 0, 1, 1 << 10, 1 << 20

// limits sets each to its default.
func (a *app) limits() []limit {
	sizes, work, log := &a.sizes, &a.options.Limits, &a.options.DecisionLog
	*sizes, *work = web.DefaultLimits, service.DefaultLimits
	log.Queue, a.expressionCost = decisionlog.DefaultOptions.Queue, expr.DefaultCostLimit
	return []limit{
		{"max-body", numberAt(&sizes.Body), inBytes, "Bytes in a request's body"},
		{"max-file", numberAt(&sizes.File), inBytes, "Bytes in an access file, an import or a SCIM group"},
		{"max-records", numberAt(&sizes.Records), counted, "Records in one of those that a server reads, after aliases"},
		{"max-batch", numberAt(&work.Batch), counted, "Checks in a batch"},
		{"max-page", numberAt(&work.Page), counted, "Items in a page"},
		{"max-nesting", numberAt(&sizes.Nesting), counted, "Depth of YAML or JSON"},
		{"max-expansion", numberAt(&sizes.Expansion), counted, "How many times aliases may expand a file"},
		{"max-expression", numberAt(&work.Expression), counted, "Characters of CEL"},
		{
			"max-expression-cost", numberAt(&a.expressionCost), counted,
			"CEL's cost units in one evaluation. Past it, the expression is an error",
		},
		{"max-claims", numberAt(&work.Claims), counted, "Values in a groups claim"},
		{
			"max-queue", numberAt(&work.Queue), counted,
			"One tenant's waiting writes, searches, filters, large requests or costly checks, each",
		},
		{"max-connections", numberAt(&sizes.Connections), counted, "Open connections"},
		{
			"max-stranger-memory", numberAt(&sizes.StrangerMemory), inBytes,
			"Bytes of memory for the bodies of requests that have yet to prove a credential",
		},
		{"max-body-memory", numberAt(&sizes.BodyMemory), inBytes, "Bytes of memory for other bodies, once parsed"},
		{
			"max-file-memory", numberAt(&sizes.FileMemory), inBytes,
			"Bytes of memory for files, and bodies over 1 MiB, until they commit",
		},
		{"max-log-queue", numberAt(&log.Queue), inKiB, "KiB of entries that wait for the decision log"},
	}
}

// limitFlags are listed by serve, and taken by every command that reads a file or a database.
func (a *app) limitFlags(flags *pflag.FlagSet) {
	for _, each := range a.limits() {
		flags.VarPF(sized{each.value, each.unit}, each.flag, "", each.bounds).Hidden = true
	}
	cobra.OnInitialize(func() { expr.SetCostLimit(a.expressionCost) })
}

// A number is a limit's flag.
type number[T int | int64 | uint64] struct{ at *T }

func numberAt[T int | int64 | uint64](at *T) pflag.Value { return number[T]{at} }

func (n number[T]) Type() string   { return "int" }
func (n number[T]) String() string { return strconv.FormatUint(uint64(*n.at), 10) }

func (n number[T]) Set(text string) error {
	value, err := strconv.ParseUint(text, 0, 64)
	if err != nil || T(value) < 0 {
		return errors.New("a limit is a whole number with no sign, and a size may end in KiB, MiB or GiB")
	}
	*n.at = T(value)
	return nil
}

// A sized is a number's flag that also takes a unit, if it is a size. It rounds up, since zero means the default.
type sized struct {
	pflag.Value
	unit unit
}

func (s sized) Set(text string) error {
	for i, suffix := range []string{"KiB", "MiB", "GiB"} {
		digits, has := strings.CutSuffix(text, suffix)
		count, err := strconv.ParseUint(strings.TrimSpace(digits), 10, 32)
		if has && err == nil && s.unit != counted {
			text = strconv.FormatUint((count<<(10*(i+1))+uint64(s.unit)-1)/uint64(s.unit), 10)
		}
	}
	return s.Value.Set(text)
}
