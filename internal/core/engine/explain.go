package engine

import (
	"cmp"
	"fmt"
	"slices"

	"example.com/ambit"
	"example.com/ambit/internal/core/model"
)

// Explain decides a request and says why. The verdict, and which bindings gave
// it, come from the same walk as a plain check.
func (v View) Explain(req *ambit.Request, options Options) (Result, *ambit.Explanation) {
	options.At, options.Trace = cmp.Or(options.At, model.Now()), &Trace{}
	req = new(*req)
	req.Action = v.Platform.CurrentName(req.Action)
	result := v.Decide(req, options)
	e := explainer{view: v, req: req, now: options.At, trace: options.Trace, asked: cmp.Or(req.Action, req.Role)}
	e.first = ambit.Step{Kind: ambit.StepUser, Name: req.User}
	if req.ServiceAccount != "" {
		e.first = ambit.Step{Kind: ambit.StepServiceAccount, Name: req.ServiceAccount}
	}
	if result.Anonymous {
		if req.User != "" {
			e.note("%s is not let in as a member here, and is answered as any visitor is", req.User)
		}
		e.req = new(*req)
		e.req.User, e.first = "", ambit.Step{Kind: ambit.StepAnonymous, Name: string(model.ActorAnonymous)}
	}
	if result.Override || req.Tenant == "" {
		e.view = View{Platform: v.Platform}
	}
	if result.Override {
		e.req = &ambit.Request{User: req.User, Role: model.Superadmin}
		e.note("%s is override-eligible, so a superadmin may do it anywhere", e.asked)
	}
	if req.Tenant == "" || v.Tenant != nil || result.Override {
		e.listPaths(result)
	}
	e.addNotes(result)
	verb := "may"
	if req.Role != "" {
		verb = "holds"
	}
	e.out.Summary = fmt.Sprintf("%s %s %s", e.first.Name, verb, e.asked)
	if !result.Allowed() {
		e.out.Summary = fmt.Sprintf("%s is denied %s: %s", e.first.Name, e.asked, e.trace.Why)
	}
	return result, &e.out
}

type explainer struct {
	view  View
	req   *ambit.Request
	now   model.Time
	trace *Trace
	asked string
	// chain names the resources whose bindings cover the request.
	chain []string
	first ambit.Step
	out   ambit.Explanation
}

func (e *explainer) note(format string, args ...any) {
	e.out.Notes = append(e.out.Notes, fmt.Sprintf(format, args...))
}

// ActorOf returns the id of the request's member or service account in the view's home.
func (v View) ActorOf(req *ambit.Request) model.ID {
	if account := ByKey[model.Account](v.Home(), req.ServiceAccount); account != nil {
		return account.ID
	}
	if a := v.Home().user(req.User); a != nil {
		return a.id()
	}
	return model.ID{}
}

func (e *explainer) listPaths(result Result) {
	e.chain = e.view.Home().chainOf(e.req, e.trace.Parent)
	routes := e.view.routes(e.view.ActorOf(e.req), e.now, e.nearBindings)
	seen := map[model.ID]Sighting{}
	for _, s := range e.trace.Sightings {
		if s.Binding.ID.IsZero() && s.Granted {
			routes = append(routes, Route{Binding: s.Binding, Role: s.Role, Chains: [][]*model.Group{nil}})
		}
		if !seen[s.Binding.ID].Granted {
			seen[s.Binding.ID] = s
		}
	}
	for _, route := range routes {
		granted := seen[route.Binding.ID].Granted
		if !granted && result.Allowed() {
			continue
		}
		tails := e.tails(route.Role, granted, nil)
		for _, chain := range route.Chains {
			for _, tail := range tails {
				path := ambit.Path{
					Steps:     slices.Concat(e.head(chain, route.Binding), tail),
					BindingID: route.Binding.ID.String(),
				}
				if granted && result.Allowed() {
					e.out.Paths = append(e.out.Paths, path)
				} else {
					path.Obstacle = cmp.Or(route.Obstacle, e.obstacle(route, seen[route.Binding.ID]))
					e.out.NearMisses = append(e.out.NearMisses, path)
				}
			}
		}
		if len(tails) > 0 && route.MoreChains || len(tails) >= MostChains {
			e.note("there are more ways to %s than the %d listed", route.Binding.RoleKey, MostChains)
		}
	}
}

// chainOf is Chain for a request, whose resource need not be stored. parent is the one that its walk took.
func (ix *Index) chainOf(req *ambit.Request, parent string) []string {
	chain, restricted := ix.Chain(req.Resource)
	parent = cmp.Or(parent, req.Parent)
	if len(chain) == 1 && !restricted && parent != "" && parent != req.Resource {
		above, _ := ix.Chain(parent)
		chain = append(chain, above...)
	}
	return chain
}

// mostElsewhere is how many of one holder's bindings on other resources an explanation looks through.
const mostElsewhere = 16

// nearBindings picks a holder's bindings that could bear on the request: all but most of those on other resources.
func (e *explainer) nearBindings(holder holderKey) []*packedBinding {
	ix := e.view.Home()
	near := bindingsIn(ix.grantsOf(holder))
	var lineage []slot // past a restricted resource too, which makes a near miss
	for _, name := range slices.Concat(e.chain, ix.Lineage(e.chain[len(e.chain)-1])) {
		if at := ix.tree.named(name); !slices.Contains(lineage, at) {
			lineage = append(lineage, at)
			near = append(near, ix.heldAt(holder, at)...)
		}
	}
	most := len(near) + mostElsewhere
	for p := range ix.placedOf(holder, false) {
		if len(near) == most {
			break
		}
		if !slices.Contains(lineage, p.node) {
			near = append(near, p)
		}
	}
	return near
}

func (e *explainer) head(chain []*model.Group, b *model.Binding) []ambit.Step {
	steps := []ambit.Step{e.first}
	if b.Everyone != "" {
		steps = append(steps, ambit.Step{Kind: ambit.StepEveryone, Name: string(b.Everyone)})
	}
	for _, g := range chain {
		steps = append(steps, ambit.Step{Kind: ambit.StepGroup, Name: g.Slug})
	}
	return append(steps, ambit.Step{Kind: ambit.StepBinding, Name: e.view.Place(b)})
}

// Place says in words where a binding holds.
func (v View) Place(b *model.Binding) string {
	if b.Share {
		return b.Resource
	}
	place := "the platform"
	if !b.ProjectID.IsZero() {
		place = "project " + v.Home().Slug(model.NounProject, b.ProjectID)
	} else if v.Of != nil {
		place = "tenant " + v.Of.Slug
	}
	if b.Resource != "" {
		return b.Resource + " in " + place
	}
	return place
}

// tails lists the ways from a role through its includes to what was asked for.
func (e *explainer) tails(role *Role, enabledOnly bool, above []ambit.Step) (tails [][]ambit.Step) {
	if !role.LeadsTo(e.req) || enabledOnly && role.DisabledAt(e.now) {
		return nil
	}
	steps := append(slices.Clone(above), ambit.Step{Kind: ambit.StepRole, Name: role.Ref.String()})
	if role.Ref.RoleKey == e.req.Role {
		return [][]ambit.Step{steps}
	}
	for _, p := range role.Definition.Permissions {
		name := e.view.Platform.CurrentName(p.Action)
		if name != e.req.Action || enabledOnly && p.When != "" && !e.trace.Met[p.When] {
			continue
		}
		if p.When != "" {
			name += " when " + p.When
		}
		tails = append(tails, append(slices.Clone(steps), ambit.Step{Kind: ambit.StepAction, Name: name}))
	}
	for _, included := range role.Includes {
		if len(tails) < MostChains {
			tails = append(tails, e.tails(included, enabledOnly, steps)...)
		}
	}
	return tails
}

func (e *explainer) obstacle(route Route, seen Sighting) string {
	b, w := route.Binding, walk{req: *e.req}
	project := e.trace.ProjectID
	if p := ByKey[model.Project](e.view.Home(), e.req.Project); p != nil {
		project = p.ID
	}
	switch {
	case e.trace.Restricted && !slices.Contains(e.chain, b.Resource) && (b.Resource == "" || b.Share):
		return e.chain[len(e.chain)-1] + " is restricted, so it inherits nothing; share it, or lift that"
	case !b.ProjectID.IsZero() && b.ProjectID != project || b.Resource != "" && !slices.Contains(e.chain, b.Resource):
		return "the binding holds only for " + e.view.Place(b) + "; ask there"
	case b.ProjectID.IsZero() && !b.Share && e.trace.Dropped:
		return "a tenant role alone does not open a project; add the user to the project"
	case !w.hasMFA(b):
		return "the binding needs MFA; send context.mfa: true"
	case !w.inNetwork(b):
		return fmt.Sprintf("the binding needs context.ip inside %v", b.CIDRs())
	case seen.Constrained:
		return "the permission's when is false, or reads something that the request lacks"
	case seen.Disabled:
		return "an included role is disabled; enable it"
	}
	return e.trace.Why
}

func (e *explainer) addNotes(result Result) {
	platform := e.view.Platform
	if e.req.Action != "" && platform.Action(e.req.Action) == nil {
		e.note("the action %q is unknown%s", model.Clip(e.req.Action),
			model.Suggest(e.req.Action, platform.ActionNames()))
	}
	if action := platform.Action(e.req.Action); action != nil && action.Retired {
		e.note("the action %s is retired, so no role gives it", action.Name)
	}
	if e.req.Role != "" && e.view.RoleRecord(e.req.Role) == nil {
		e.note("the role %q is unknown%s", model.Clip(e.req.Role),
			model.Suggest(e.req.Role, slices.Values(e.view.RoleKeys())))
	}
	if m := ByKey[model.Member](e.view.Home(), e.req.User); m != nil && m.Status != model.StatusActive {
		e.note("the membership of %s has the status %s", m.Name, m.Status)
	}
	if server := ByKey[model.Resource](e.view.Home(), e.req.Resource); server != nil &&
		server.URL != "" && server.ProjectID.IsZero() {
		e.note("%s has no project, so it is the tenant's: tenant roles earn its scopes, and service accounts cannot",
			server.Name)
	}
	if result.BreakGlass {
		e.note("this rests on break-glass access")
	}
	for _, r := range e.trace.Rules {
		verb := map[model.RuleMode]string{
			model.ModeEnforce: "denies it",
			model.ModeShadow:  "is in shadow mode, and would deny it",
		}[r.Rule.Mode]
		if r.OfPlan {
			e.note("%s", e.view.PlanNote(e.req.Action))
		} else if r.Err != nil {
			e.note("the %s rule %s %s: %s cannot be evaluated (%v)", r.Scope, r.Rule.Slug, verb, r.Rule.DenyWhen, r.Err)
		} else if r.Denies {
			e.note("the %s rule %s %s: %s", r.Scope, r.Rule.Slug, verb, r.Rule.DenyWhen)
		}
	}
}
