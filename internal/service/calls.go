package service

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"sync"

	"example.com/ambit"
	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/expr"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/agent"
	"example.com/ambit/internal/service/decisionlog"
	"example.com/ambit/internal/service/replica"
)

// A Gateway is a key that decides, asking about the calls that have reached one server. It lasts for one request.
type Gateway struct {
	Issuer
	Server *model.Resource
	s      *Service
	call   Call
	// approvals is the address of a tenant's page of approvals.
	approvals func(tenant string) string
}

// OpenGateway finds a tenant's own server, or with no tenant the catalog's.
func (s *Service) OpenGateway(
	ctx context.Context, call Call, server string, approvals func(tenant string) string,
) (*Gateway, error) {
	return read(ctx, s, call, func(g *Gate) *Gateway {
		g.requireDecidePower()
		g.RefuseIf(peekServer(g.View.Home(), server) == nil && peekServer(g.View.Platform, server) != nil,
			model.CodeNotFound, "tenant", "the server %s is the catalog's, for every tenant: name no tenant", server)
		return &Gateway{
			Issuer:    issuerOf(g.View),
			Server:    g.server(server),
			s:         s,
			call:      g.call,
			approvals: approvals,
		}
	})
}

// An Agent is a client with a live token, which the OAuth endpoints have verified.
type Agent struct {
	Delegation
	// Member is the membership that the token was made for, and Scopes are the token's.
	Member model.ID
	Scopes []string
}

// An agentCall is one call on its way to a verdict.
type agentCall struct {
	*Gate
	*agent.Call
	gateway *Gateway
	agent   *Agent
	holder  *Earned
	server  *model.Resource
}

var badToken = agent.Verdict{Outcome: agent.InvalidToken}

// Judge answers calls in order. Each has its agent, which is nil if its token is no good.
func (w *Gateway) Judge(ctx context.Context, agents []*Agent, calls []agent.Call) ([]agent.Verdict, error) {
	w.s.processors.Serve(w.call.Payer())
	views := w.viewsOf(ctx, agents)
	verdicts := make([]agent.Verdict, len(calls))
	for i, by := range agents {
		if !w.serves(by) {
			verdicts[i] = badToken
			continue
		}
		fresh := views[by.Tenant]
		if fresh.err == nil {
			verdicts[i], fresh.err = w.judge(ctx, fresh.View, by, &calls[i])
		}
		if fresh.err != nil {
			return nil, fresh.err
		}
	}
	return verdicts, nil
}

func (w *Gateway) serves(by *Agent) bool {
	return by != nil && by.Server == w.Server.ID && (w.call.heldTo.IsZero() || w.call.heldTo == by.Tenant)
}

type freshView struct {
	engine.View
	err error
}

// viewsOf asks for all the agents' tenants at once, so that they share one read of the heads.
func (w *Gateway) viewsOf(ctx context.Context, agents []*Agent) map[model.ID]*freshView {
	views := map[model.ID]*freshView{w.ID: {View: w.view}}
	var all sync.WaitGroup
	for _, by := range agents {
		if w.serves(by) && views[by.Tenant] == nil {
			fresh := new(freshView)
			views[by.Tenant] = fresh
			all.Go(func() { fresh.View, fresh.err = w.s.fresh(ctx, replica.WithID(by.Tenant)) })
		}
	}
	all.Wait()
	return views
}

func (w *Gateway) judge(ctx context.Context, view engine.View, by *Agent, call *agent.Call) (agent.Verdict, error) {
	c, err := w.admit(ctx, view, by)
	if refused := model.AsError(err); refused != nil && refused.Forbidden {
		return agent.Verdict{Outcome: agent.InvalidToken, Why: refused.Message}, nil
	} else if refused != nil && refused.Code != model.CodeUnavailable {
		return badToken, nil
	} else if err != nil {
		return agent.Verdict{}, err
	}
	c.Call = call
	verdict := agent.Verdict{Outcome: agent.Allowed}
	switch call.Purpose {
	case agent.Connect:
	case agent.List:
		verdict.Visible = slices.DeleteFunc(slices.Clone(call.Names), c.isHidden)
	case agent.Use, agent.Watch:
		verdict, err = c.check()
	default:
		err = model.Invalid("a call's purpose is connect, use, watch or list").On("purpose")
	}
	verdict.Bearer = agent.Bearer{
		Tenant:   c.View.Slug(),
		TenantID: by.Tenant,
		Type:     c.holder.Type,
		Name:     c.holder.Name,
		Subject:  c.holder.Subject,
		Client:   by.Client.ID,
		Scopes:   by.Scopes,
	}
	return verdict, err
}

// admit passes an agent's holder through the gate of their tenant.
func (w *Gateway) admit(ctx context.Context, view engine.View, by *Agent) (*agentCall, error) {
	g, err := w.s.openAt(ctx, by.call(w.call.CorrelationID), view)
	if err != nil {
		return nil, err
	}
	holder, server := g.uphold(&by.Delegation)
	if holder.Member != by.Member {
		g.Refuse(errSignedOut)
	}
	return &agentCall{Gate: g, gateway: w, agent: by, holder: holder, server: server}, g.done()
}

// request is the check that a rule makes of a name, before it is placed.
func (c *agentCall) request(rule model.CallRule, name string) (ambit.Request, engine.Options) {
	req, options := c.agentRequest(&c.agent.Delegation), c.options()
	req.Action, req.Context["tool"] = c.View.Platform.CurrentName(rule.Action), name
	// A server that is in no project serves them all.
	options.KeepScope = rule.Resource == "" && rule.Project != "" && c.View.Home().ProjectOf(c.server.Name).IsZero()
	return req, options
}

// place fills in a request's resource and project.
func (c *agentCall) place(req *ambit.Request, rule model.CallRule, arguments map[string]any) *model.Error {
	resource, badResource := rule.Resource.Fill(arguments)
	project, badProject := rule.Project.Fill(arguments)
	resource = cmp.Or(resource, c.server.Name)
	if refused := cmp.Or(badResource, badProject, model.CheckResourceName(resource)); refused != nil {
		return refused
	}
	req.Resource, req.Project = resource, project
	return nil
}

// isHidden reports whether no call of a name could be allowed the person, whichever scopes they gave the agent.
func (c *agentCall) isHidden(name string) bool {
	rule, variables, mapped := c.server.Find(c.Kind, name)
	if !mapped || len(c.View.ScopesFor(c.server, rule.Action)) == 0 {
		return true
	}
	req, options := c.request(rule, name)
	isURITemplate := c.Kind == model.CallResources && len(model.Template(name).Names()) > 0
	if isURITemplate {
		variables = nil
	}
	switch {
	case c.place(&req, rule, variables) != nil:
		return !c.View.CouldAllowAnywhere(req, options)
	case c.Kind != model.CallResources || isURITemplate:
		return !c.View.CouldAllow(req, options)
	}
	req.ActionAttributes = variables // a resource has no other arguments, so this is the check itself
	_, decision := c.s.decide(c.ctx, c.View, &req, options)
	return !decision.Allowed() || c.isUnplaced(rule, &req)
}

// isUnplaced reports whether a request's resource might be in a folder that Ambit has not been told of.
func (c *agentCall) isUnplaced(rule model.CallRule, req *ambit.Request) bool {
	return rule.Resource != "" && c.View.CouldLieInside(req.Resource)
}

// check decides the call, and returns only once the decision log has taken it.
func (c *agentCall) check() (agent.Verdict, error) {
	logged := decisionlog.Check{
		View:          c.View,
		CorrelationID: c.call.CorrelationID,
		Agent: &model.AgentCall{
			AgentOf:    cmp.Or(c.holder.Member, c.holder.Subject),
			Client:     c.agent.Client.ID,
			ClientName: c.agent.Client.Name,
			Server:     c.server.ServerName(),
			Tool:       c.Name,
		},
	}
	verdict := c.decide(&logged)
	if !c.OK() {
		return agent.Verdict{}, c.err
	}
	if verdict.Outcome != agent.Allowed && logged.Decision.Outcome != ambit.Deny {
		reason := ambit.Reason(verdict.Outcome)
		if verdict.Outcome == agent.Denied {
			reason = ambit.PermissionDenied
		}
		logged.Result = engine.Result{}
		logged.Decision = ambit.Decision{
			Outcome:  ambit.Deny,
			Reason:   reason,
			Revision: c.View.Home().Head.Revision,
		}
	}
	return verdict, c.s.log.AddCheck(c.ctx, logged)
}

func refuseCall(outcome agent.Outcome, format string, args ...any) agent.Verdict {
	return agent.Verdict{Outcome: outcome, Why: fmt.Sprintf(format, args...)}
}

// decide takes the call's steps in order, and notes in logged how far it got.
func (c *agentCall) decide(logged *decisionlog.Check) agent.Verdict {
	rule, variables, mapped := c.server.Find(c.Kind, c.Name)
	logged.Request, logged.Options = c.request(rule, c.Name)
	req, scopes := &logged.Request, c.View.ScopesFor(c.server, rule.Action)
	if !mapped || len(scopes) == 0 {
		return refuseCall(agent.NotMapped, "there is no %s %q", c.Kind.One(), model.Clip(c.Name))
	}
	arguments, refused := c.arguments(variables)
	refused = cmp.Or(refused, c.place(req, rule, arguments))
	if !slices.ContainsFunc(scopes, func(scope string) bool { return slices.Contains(c.agent.Scopes, scope) }) {
		return c.askForScope(scopes)
	}
	if refused != nil {
		return refuseCall(agent.BadArgument, "%s", refused.Message)
	}
	req.ActionAttributes = arguments
	var err error
	logged.Result, logged.Decision, err = c.s.decideInTurn(c.ctx, c.View, req, logged.Options)
	switch {
	case model.IsCode(err, model.CodeBusy): // one tenant's queue must not fail the calls of others
		return refuseCall(agent.Denied, "%v", err)
	case err != nil:
		c.fail(err)
		return refuseCall(agent.Denied, "it could not be checked")
	case !logged.Decision.Allowed():
		return refuseCall(agent.Denied, "%s", c.whyDenied(logged))
	case c.isUnplaced(rule, req):
		return refuseCall(agent.Denied, "%s is not stored, so nothing says who may use it", req.Resource)
	}
	if refused := c.respeltForOwnRoles(logged); refused != nil {
		return refuseCall(agent.BadArgument, "%s", refused.Message)
	}
	if rule.Approve && c.Purpose == agent.Use {
		return c.spendApproval(logged)
	}
	return agent.Verdict{Outcome: agent.Allowed}
}

// trace walks a check again, to see what it met.
func (c *agentCall) trace(check *decisionlog.Check) *engine.Trace {
	options := check.Options
	options.Trace = &engine.Trace{}
	c.View.Decide(&check.Request, options)
	return options.Trace
}

// respeltForOwnRoles is for the expressions that granted, which may be those of a project's own roles.
func (c *agentCall) respeltForOwnRoles(check *decisionlog.Check) *model.Error {
	if check.Result.EvaluatedFrom == 0 {
		return nil
	}
	for source := range c.trace(check).Met {
		if refused := respelt(check.Request.ActionAttributes, expr.Compile(source).Reads.Arguments); refused != nil {
			return refused
		}
	}
	return nil
}

// askForScope names the token's scopes with one more: of those that would do, the one that covers least.
func (c *agentCall) askForScope(scopes []string) agent.Verdict {
	needed := slices.MinFunc(scopes, func(a, b string) int {
		return len(c.server.Scopes[a].Actions) - len(c.server.Scopes[b].Actions)
	})
	verdict := refuseCall(agent.MissingScope, "this needs the scope %s", needed)
	verdict.Scopes = append(slices.Clone(c.agent.Scopes), needed)
	return verdict
}

// arguments reads the call's, with each number as it was written. A resource's are the variables of its URI.
func (c *agentCall) arguments(variables model.Attributes) (arguments map[string]any, refused *model.Error) {
	if c.Kind == model.CallResources || len(c.Arguments) == 0 {
		return variables, nil
	}
	decoder := json.NewDecoder(bytes.NewReader(c.Arguments))
	decoder.UseNumber()
	if model.CheckNesting(c.Arguments, model.MaxNesting) != nil || decoder.Decode(&arguments) != nil {
		return nil, model.Invalid("the arguments must be an object that nests at most %d deep", model.MaxNesting)
	}
	c.View.AnyExpression(func(p *expr.Program) bool {
		refused = respelt(arguments, p.Reads.Arguments)
		return refused != nil
	})
	return arguments, refused
}

// respelt refuses a key that an expression would miss, and that a server could take for the one that it reads.
func respelt(value any, read []string) *model.Error {
	if len(read) == 0 {
		return nil
	}
	inner, _ := value.([]any)
	if object, is := value.(map[string]any); is {
		for key := range object {
			at := slices.IndexFunc(read, func(name string) bool { return model.FoldKey(name) == model.FoldKey(key) })
			if at >= 0 && !slices.Contains(read, key) {
				return model.Invalid("write the argument %q as %q", model.Clip(key), read[at])
			}
		}
		inner = slices.Collect(maps.Values(object))
	}
	for _, each := range inner {
		if refused := respelt(each, read); refused != nil {
			return refused
		}
	}
	return nil
}

// whyDenied tells the model the cause, and nothing of who else has access.
func (c *agentCall) whyDenied(check *decisionlog.Check) string {
	trace, req := c.trace(check), &check.Request
	why := cmp.Or(trace.Why, "the policy denies it")
	for _, each := range trace.Rules {
		if check.Result.ByRule && each.Denies && !each.OfPlan && each.Rule.Mode == model.ModeEnforce {
			why = "the rule " + each.Rule.Slug + " denies it"
			if each.Err != nil {
				why += ", since its expression fails on this call"
			}
			break
		}
	}
	return fmt.Sprintf("%s is denied %s on %s: %s (%s)", c.holder.Name, req.Action, req.Resource, why,
		check.Decision.Reason)
}
