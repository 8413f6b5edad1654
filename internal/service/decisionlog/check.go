package decisionlog

import (
	"cmp"
	"strings"

	"example.com/ambit"
	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
)

// A Check is one decision, with all that is needed to take it again.
type Check struct {
	View          engine.View
	Request       ambit.Request
	Options       engine.Options
	Result        engine.Result
	Decision      ambit.Decision
	CorrelationID string
	// Agent is set for an agent's call, which has no action if it was refused before it had one.
	Agent *model.AgentCall
}

// pending makes a check fit to wait. The request's maps are its caller's, who may change them once the check
// has returned, so none is kept. Only a shadow rule's entry needs them, and that is described at once.
func (c Check) pending() pending {
	c.Options.At = cmp.Or(c.Options.At, model.Now())
	if c.Result.Shadowed {
		return pending{entry: c.describe()}
	}
	req, context := &c.Request, c.Request.Context
	req.Context, req.SubjectAttributes, req.ResourceAttributes, req.ActionAttributes = nil, nil, nil, nil
	mfa, _ := context["mfa"].(bool)
	ip, _ := context["ip"].(string)
	if mfa || ip != "" {
		req.Context = map[string]any{"mfa": mfa, "ip": ip}
	}
	return pending{check: &c}
}

// longestLogged bounds what a request can make the log store.
const longestLogged = 1024

// describe walks again, on the view and at the time of the check, to name the groups and roles.
func (c Check) describe() *model.Entry {
	ix, actor, trace := c.View.Home(), engine.AskedAbout(&c.Request), &engine.Trace{}
	c.Options.Trace = trace
	walked := c.Request
	if c.Result.Anonymous {
		engine.Visitor.Into(&walked)
	}
	c.View.Decide(&walked, c.Options)
	entry := &model.Entry{
		TenantID:      ix.ID,
		Time:          c.Options.At,
		Kind:          model.EntryCheck,
		Decision:      string(c.Decision.Outcome),
		ReasonCode:    model.Code(c.Decision.Reason),
		ActorType:     actor.Type,
		ActorID:       model.Cut(actor.Name, longestLogged),
		Action:        model.Cut(cmp.Or(c.Request.Action, "role:"+c.Request.Role), longestLogged),
		ResourceName:  c.Request.Resource,
		Parent:        cmp.Or(c.Request.Parent, trace.Parent),
		Anonymous:     c.Result.Anonymous,
		ProjectID:     trace.ProjectID,
		ScopeType:     string(c.Decision.AppliedScope),
		Revision:      c.Decision.Revision,
		CorrelationID: c.CorrelationID,
	}
	if project := engine.ByKey[model.Project](ix, c.Request.Project); project != nil {
		entry.ProjectID = project.ID
	}
	entry.ScopeID = map[ambit.Scope]model.ID{
		ambit.ScopeTenant:   ix.ID,
		ambit.ScopeProject:  entry.ProjectID,
		ambit.ScopeResource: sharedResource(ix, trace),
	}[c.Decision.AppliedScope]
	if user := cmp.Or(engine.ByKey[model.Member](ix, c.Request.User),
		engine.ByKey[model.Member](c.View.Platform, c.Request.User)); user != nil {
		entry.UserID = user.UserID
	}
	for _, group := range ix.Resolve(c.View.ActorOf(&walked), c.Options.At) {
		entry.GroupIDs = append(entry.GroupIDs, group.ID)
	}
	for _, seen := range trace.Sightings {
		entry.RoleNames = append(entry.RoleNames, seen.Binding.RoleKey)
	}
	entry.RoleNames = model.SortedSet(entry.RoleNames)
	var shadows []string
	for _, rule := range trace.Rules {
		if rule.Denies && rule.Rule.Mode == model.ModeShadow && c.Result.Shadowed {
			shadows, entry.Kind = append(shadows, rule.Rule.Slug), model.EntryShadow
		}
	}
	entry.Detail = strings.Join(shadows, " ")
	if c.Agent != nil {
		c.describeCall(entry)
	}
	if c.Result.Override {
		entry.Kind, entry.Severity, entry.PlatformRole = model.EntryOverride, model.SeverityHigh, model.Superadmin
	}
	if c.Result.BreakGlass {
		entry.Kind, entry.Severity = model.EntryBreakGlass, model.SeverityHigh
	}
	return entry
}

func (c Check) describeCall(entry *model.Entry) {
	entry.AgentCall, entry.Action = *c.Agent, c.Request.Action
	entry.Tool = model.Cut(entry.Tool, longestLogged)
	if entry.Kind == model.EntryCheck {
		entry.Kind = model.EntryCall
	}
}

// sharedResource is the nearest resource whose share granted. The second walk lacks the
// request's attributes, so if none grants there it takes the nearest that could have.
func sharedResource(ix *engine.Index, trace *engine.Trace) model.ID {
	var granted, possible string
	for _, seen := range trace.Sightings {
		switch {
		case !seen.Binding.Share:
		case seen.Granted:
			granted = cmp.Or(granted, seen.Binding.Resource)
		case seen.Live && seen.Constrained:
			possible = cmp.Or(possible, seen.Binding.Resource)
		}
	}
	if stored := engine.ByKey[model.Resource](ix, cmp.Or(granted, possible)); stored != nil {
		return stored.ID
	}
	return model.ID{}
}
