package engine

import (
	"iter"
	"slices"

	"example.com/ambit"
	"example.com/ambit/internal/core/cow"
	"example.com/ambit/internal/core/expr"
	"example.com/ambit/internal/core/model"
)

// AnyExpression reports whether some expression of the platform or of the tenant passes a test: in a rule,
// or in any version of a role that could be granted. It leaves out the roles that a project owns, since a
// project's owner could otherwise tie the hands of the tenant's admins.
func (v View) AnyExpression(passes func(*expr.Program) bool) bool {
	for _, ix := range []*Index{v.Platform, v.Tenant} {
		if ix == nil {
			continue
		}
		if ix.policy != nil && slices.ContainsFunc(ix.policy.expressions, passes) {
			return true
		}
		if slices.ContainsFunc(v.whensOf(ix), passes) {
			return true
		}
	}
	return false
}

func (v View) whensOf(ix *Index) []*expr.Program {
	table := v.compiledIn(ix)
	if known := table.whens.Load(); known != nil {
		return *known
	}
	var whens []*expr.Program
	for record := range ix.Each(model.NounRole) {
		role := record.(*model.Role)
		if !role.ProjectID.IsZero() || role.Tier == model.TierPlatform {
			continue
		}
		for _, version := range role.Versions {
			for _, permission := range version.Permissions {
				if permission.When != "" {
					whens = append(whens, expr.Compile(permission.When))
				}
			}
		}
	}
	table.whens.Store(&whens)
	return whens
}

// TellsApart reports whether some expression treats two names of one type of actor differently.
func (v View) TellsApart(kind model.ActorType, name, other string, project model.ID) bool {
	return v.AnyExpression(func(p *expr.Program) bool {
		if !p.Reads.SubjectID {
			return false
		}
		outlook := func(id string) expr.Outlook {
			return p.Foresee(&expr.Input{
				SubjectType: string(kind),
				SubjectID:   id,
				Groups:      func() []string { return nil },
				Tenant:      v.Slug(),
				Project:     v.Home().Slug(model.NounProject, project),
				Values:      v.Values(project),
			})
		}
		inText := slices.Contains(p.Reads.Texts, name) != slices.Contains(p.Reads.Texts, other)
		return inText || outlook(name) != outlook(other)
	})
}

// A Prospect says what expressions come to for one actor in one place, whatever else a request brings.
type Prospect struct{ walk walk }

// ProspectOf reads the actor, the project and the resource of a request about the view's own tenant.
func (v View) ProspectOf(req ambit.Request, at model.Time) *Prospect {
	p := &Prospect{walk{view: v, req: req, options: Options{At: at}, userHash: cow.HashString(req.User)}}
	p.walk.findActor()
	if v.Tenant != nil && req.Project != "" {
		p.walk.project = v.Tenant.projectNamed(req.Project, cow.HashString(req.Project))
	}
	if v.Tenant != nil && req.Resource != "" {
		p.walk.findChain()
	}
	return p
}

func (p *Prospect) foresee(program *expr.Program, action string) expr.Outlook {
	in := *p.walk.variables()
	in.Action = action
	return program.Foresee(&in)
}

// RulesAgainst returns the rules that deny the actor an action in every context, and those that may in some.
func (p *Prospect) RulesAgainst(action string) (always, sometimes []*model.Rule) {
	for r := range p.enforced(action) {
		switch p.foresee(r.denyWhen, action) {
		case expr.AlwaysTrue, expr.AlwaysFails:
			always = append(always, r.Rule)
		case expr.Depends:
			sometimes = append(sometimes, r.Rule)
		}
	}
	return always, sometimes
}

// enforced yields the rules that are put to the actor for an action, shadow rules aside.
func (p *Prospect) enforced(action string) iter.Seq[rule] {
	return func(yield func(rule) bool) {
		p.walk.req.Action, p.walk.action = action, p.walk.view.Platform.actions.Get(action)
		for _, scope := range narrowestFirst {
			for _, r := range p.walk.rulesAt(scope) {
				if r.Mode != model.ModeShadow && !yield(r) {
					return
				}
			}
		}
	}
}

// DenyingRule returns a rule that denies the actor an action in every context, or nil. It leaves out
// the plan, which denies everyone in the tenant alike, and so sets nobody below anyone else.
func (p *Prospect) DenyingRule(action string) *model.Rule {
	always, _ := p.RulesAgainst(action)
	for _, rule := range always {
		if !rule.ID.IsZero() { // a plan's is not stored
			return rule
		}
	}
	return nil
}

// CanMeet reports whether a permission's `when` is true for the actor in some context.
func (p *Prospect) CanMeet(permission model.Permission) bool {
	if permission.When == "" {
		return true
	}
	outlook := p.foresee(expr.Compile(permission.When), permission.Action)
	return outlook == expr.AlwaysTrue || outlook == expr.Depends
}
