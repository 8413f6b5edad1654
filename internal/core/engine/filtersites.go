package engine

import (
	"encoding/json"
	"fmt"
	"slices"

	"example.com/ambit"
	"example.com/ambit/internal/core/cond"
	"example.com/ambit/internal/core/cow"
	"example.com/ambit/internal/core/expr"
	"example.com/ambit/internal/core/model"
)

// This file is where a filter meets the walk. The walk itself lets the actor in and judges each
// binding. Only the last steps, which read the row, are taken here, and they give a condition.

// A when is a permission's expression, with the role to name if a filter cannot use it.
type when struct {
	program *expr.Program
	role    string
}

// deferredWhens holds the expressions on which a walk's bindings would grant.
type deferredWhens struct {
	// met holds those of the binding that is being judged.
	met   []*expr.Program
	filed [3][]when // by wide, narrow and shared
	// breakGlass is set once a break-glass binding has been in force.
	breakGlass bool
}

func (d *deferredWhens) file(role *Role, breadth int) {
	for _, program := range d.met {
		if !slices.ContainsFunc(d.filed[breadth], func(w when) bool { return w.program == program }) {
			d.filed[breadth] = append(d.filed[breadth], when{program, role.Ref.RoleKey})
		}
	}
	d.met = d.met[:0]
}

// An outcome is what is left to ask of a row once its place is known. Equal ones are one pointer.
type outcome = *ambit.Condition

var allRows, noRows = new(cond.True), new(cond.False)

// A site is the actor's walk in one project, or in none, stopped before it meets a resource.
type site struct {
	walk
	whens deferredWhens
	// unplaced and unplacedWhens are what the bindings that name no resource came to.
	unplaced      [3]finding
	unplacedWhens [3][]when
	// onWhens holds the outcome for each set of expressions that has been met here, and outright that of a plain grant.
	onWhens  map[string]outcome
	outright outcome
}

func (s *site) admits() bool { return s.result.Walked }

// walkTo takes a request through the first steps.
func (f *filter) walkTo(req ambit.Request, project slot) *site {
	req.Project = f.ix.projectSlugAt(project)
	s := &site{walk: walk{
		view:        f.view,
		req:         req,
		options:     f.options,
		action:      f.action,
		userHash:    cow.HashString(req.User),
		projectHash: cow.HashString(req.Project),
	}}
	s.deferred = &s.whens
	s.decide()
	s.unplaced, s.unplacedWhens = s.found, s.whens.filed
	return s
}

// site is the visitor's, for a user whom the tenant or the project turns away.
func (f *filter) site(project slot) *site {
	s := f.sites[project]
	if s == nil {
		s = f.walkTo(f.req, project)
		if s.result.Reason == ambit.MembershipMissing && f.req.User != "" {
			s = f.walkTo(visitorsRequest(f.req), project)
		}
		f.sites[project] = s
	}
	return s
}

// restart forgets the bindings of the last resource, and for one that inherits nothing all the others too.
func (s *site) restart(restricted bool) {
	s.found, s.whens.filed = [3]finding{}, [3][]when{}
	if restricted {
		return
	}
	s.found = s.unplaced
	for breadth, whens := range s.unplacedWhens {
		s.whens.filed[breadth] = slices.Clip(whens)
	}
}

// byShare is what one share gives, on its own, in a project.
func (f *filter) byShare(p *packedBinding, project slot) outcome {
	s := f.site(project)
	if !s.admits() || !s.isHolder(f.ix, p.holder) {
		return noRows
	}
	s.restart(true)
	s.considerPlaced(p)
	return f.conclude(s, shared)
}

// byRoles is what the bindings that are not shares give, for a resource and its parent. Either may be zero.
func (f *filter) byRoles(node, parent slot, where placement) outcome {
	s := f.site(where.project)
	if !s.admits() {
		return noRows
	}
	s.restart(where.restricted)
	s.node, s.parent = node, parent
	if node != 0 || parent != 0 {
		s.collectPlaced(f.ix)
	}
	if where.project != 0 && !opensProject(s.writtenMembership(), s.found[narrow]) {
		return f.conclude(s, narrow)
	}
	return f.conclude(s, narrow, wide)
}

// conclude takes the last three steps, for the bindings of some breadths.
func (f *filter) conclude(s *site, breadths ...int) outcome {
	var whens []when
	for _, breadth := range breadths {
		if s.found[breadth]&granted != 0 {
			return f.outright(s)
		}
		whens = append(whens, s.whens.filed[breadth]...)
	}
	if len(whens) == 0 {
		return noRows
	}
	key := fmt.Sprint(whens)
	if s.onWhens[key] == nil {
		ways := make([]ambit.Condition, len(whens))
		for i, w := range whens {
			ways[i] = cond.Blame(f.cases(s, w.program).True, blame(model.NounRole, w.role, w.program))
		}
		if s.onWhens == nil {
			s.onWhens = map[string]outcome{}
		}
		s.onWhens[key] = f.outcomeOf(cond.And(cond.Or(ways...), *f.outright(s)))
	}
	return s.onWhens[key]
}

// outright is true of the rows that no rule denies.
func (f *filter) outright(s *site) outcome {
	if s.outright != nil {
		return s.outright
	}
	var passed []ambit.Condition
	for _, scope := range narrowestFirst {
		for _, r := range s.rulesAt(scope) {
			if r.Mode != model.ModeShadow && f.req.Role == "" {
				passes := f.cases(s, r.denyWhen).False
				passed = append(passed, cond.Blame(passes, blame(model.NounRule, r.Slug, r.denyWhen)))
			}
		}
	}
	s.outright = f.outcomeOf(cond.And(passed...))
	return s.outright
}

func blame(noun model.Noun, name string, program *expr.Program) string {
	return fmt.Sprintf("a list cannot use the expression %q of the %s %s: ", model.Clip(program.Source), noun, name)
}

// A reading is an expression with all that it could read differently from one site to the next.
type reading struct {
	program *expr.Program
	visitor bool
	project slot
}

func (f *filter) cases(s *site, program *expr.Program) expr.Cases {
	key := reading{program: program, visitor: s.req.Anonymous}
	ownValues := f.ix.policy != nil && f.ix.policy.values[s.project.id] != nil
	if program.Reads.Project || program.Reads.Values.Any() && ownValues {
		key.project = s.project.slot
	}
	cases, known := f.readings[key]
	if f.repeated > mostRepeated {
		return expr.Cases{True: cond.False, False: cond.False}
	}
	if !known {
		s.node, s.parent = 0, 0
		in := *s.variables()
		in.ResourceType = f.kind
		cases = program.OnRows(&in)
		f.readings[key] = cases
	}
	return cases
}

// mostRepeated bounds what expressions add to one filter, since each project could have its own.
const mostRepeated = 32 << 20

// use counts an outcome against that bound. Past it the filter is refused, whatever this gives.
func (f *filter) use(o outcome) ambit.Condition {
	if o != allRows && o != noRows {
		f.repeated += cond.Size(*o, mostRepeated-f.repeated)
	}
	if f.repeated > mostRepeated {
		return cond.False
	}
	return *o
}

func (f *filter) outcomeOf(c ambit.Condition) outcome {
	switch {
	case cond.IsTrue(c):
		return allRows
	case cond.IsFalse(c) || cond.IsFalse(f.use(&c)):
		return noRows
	}
	text, _ := json.Marshal(c) // a condition holds only plain values
	sameText := f.outcomes[string(text)]
	// JSON writes all that is not UTF-8 alike.
	if at := slices.IndexFunc(sameText, func(o outcome) bool { return cond.Same(*o, c) }); at >= 0 {
		return sameText[at]
	}
	f.outcomes[string(text)] = append(sameText, &c)
	return &c
}
