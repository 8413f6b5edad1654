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
		req.Context = map[string]any{"mfa": mfa, "ip": cut(ip)}
	}
	for _, name := range []*string{
		&req.Tenant, &req.Project, &req.User, &req.ServiceAccount, &req.Action, &req.Role, &req.LegacyRole,
		&req.Resource,
	} {
		*name = cut(*name)
	}
	if c.Agent != nil {
		c.Agent.Tool = cut(c.Agent.Tool)
	}
	c.Decision.Explanation = nil
	return pending{check: &c}
}

// longestLogged bounds what a request can make the log store.
const longestLogged = 1024

// cut copies what it keeps of a long text, so that the rest can be freed.
func cut(text string) string {
	if len(text) <= longestLogged {
		return text
	}
	return strings.Clone(model.Cut(text, longestLogged))
}

// mostListed is how many groups and roles an entry names. Its revision leads to the rest.
const mostListed = 10

// shortList gives a few whole. Of more it gives only those that granted, and the count of all.
func shortList[T comparable](all []T, granted map[T]bool) (listed []T, count int) {
	if len(all) <= mostListed {
		return all, 0
	}
	for _, each := range all {
		if granted[each] && len(listed) < mostListed {
			listed = append(listed, each)
		}
	}
	return listed, len(all)
}

func nameGroupsAndRoles(entry *model.Entry, groups []*model.Group, trace *engine.Trace) {
	var roles []string
	grantedGroups, grantedRoles := map[model.ID]bool{}, map[string]bool{}
	for _, seen := range trace.Sightings {
		roles = append(roles, seen.Binding.RoleKey)
		if seen.Granted {
			grantedGroups[seen.Binding.GroupID], grantedRoles[seen.Binding.RoleKey] = true, true
		}
	}
	ids := make([]model.ID, len(groups))
	for i, group := range groups {
		ids[i] = group.ID
	}
	entry.GroupIDs, entry.GroupCount = shortList(ids, grantedGroups)
	entry.RoleNames, entry.RoleCount = shortList(model.SortedSet(roles), grantedRoles)
}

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
		ActorID:       cut(actor.Name),
		Action:        cut(cmp.Or(c.Request.Action, "role:"+c.Request.Role)),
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
	nameGroupsAndRoles(entry, ix.Resolve(c.View.ActorOf(&walked), c.Options.At), trace)
	var shadows []string
	for _, rule := range trace.Rules {
		if rule.Denies && rule.Rule.Mode == model.ModeShadow && c.Result.Shadowed {
			shadows, entry.Kind = append(shadows, rule.Rule.Slug), model.EntryShadow
		}
	}
	entry.Detail = cut(strings.Join(shadows, " "))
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
	entry.Tool = cut(entry.Tool)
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
