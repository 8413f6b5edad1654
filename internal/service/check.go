package service

import (
	"cmp"
	"context"
	"strconv"

	"example.com/ambit"
	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/service/decisionlog"
)

// An asker is a caller who has been let in to ask about one tenant, at one revision.
type asker struct {
	view engine.View
	// gate is nil for those who may ask about anyone.
	gate *Gate
}

func (s *Service) admit(ctx context.Context, call *Call, tenant string) (asker, error) {
	if call.kind != model.ActorOperator && !call.has(model.PowerDecide) {
		g, err := s.open(ctx, call.In(tenant))
		if model.IsCode(err, model.CodeNotFound) {
			// One who sees every tenant learns nothing from the denial that an unknown one gets.
			if platform, failed := s.open(ctx, call.In("")); failed == nil &&
				platform.View.Platform.Tenant(tenant) == nil && platform.allows(model.ActPlatformAdmin) {
				return asker{view: platform.View}, nil
			}
		}
		if err != nil {
			return asker{}, err
		}
		return asker{g.View, g}, nil
	}
	view, err := s.fresh(ctx, func(platform *engine.Index) *model.Tenant {
		return reachableBy(&call.Caller, platform.Tenant(tenant))
	})
	if err != nil {
		return asker{}, err
	}
	if call.kind == model.ActorOperator { // who rests on nothing, so the clock need not be read
		return asker{view: view}, nil
	}
	now := model.Now()
	if err := call.confirm(engine.View{Platform: view.Platform}, now); err != nil {
		return asker{}, err
	}
	s.log.NoteUse(call.credential, now)
	switch {
	case call.kind == model.ActorApplication && !call.has(model.PowerDecide):
		return asker{}, model.Forbidden(model.CodeDenied, "the key %s no longer has the decide power", call.name)
	case call.heldTo.IsZero() || view.Of != nil && view.Of.ID == call.heldTo:
		return asker{view: view}, nil
	case tenant == "":
		return asker{}, model.Forbidden(model.Code(ambit.ScopeMismatch),
			"the key %s is held to one tenant, and cannot ask about the platform", call.name)
	}
	return asker{}, noSuchTenant(tenant)
}

// mayAskAbout lets anyone ask about themselves, and those who read access ask about others.
func (g *Gate) mayAskAbout(actor engine.Actor, project string) {
	own := actor.Type == g.call.kind && model.UserKey(actor.Name) == model.UserKey(g.call.name) &&
		(!g.OnPlatform() || !g.call.limited())
	if decides := g.call.has(model.PowerDecide) && (!g.OnPlatform() || !g.call.limited()); !own && !decides {
		g.requireAccessRead(g.peekProject(project))
	}
}

func checkLive(call *Call, req *ambit.Request) *model.Error {
	if req.At != nil {
		return model.Invalid(
			"a check is judged by the server's clock: ask about another time with `ambit check --at`, or at " +
				"/v1/history/check").On("at")
	}
	return cmp.Or(checkLegacyRole(call, req), engine.CheckRequest(req))
}

func checkLegacyRole(call *Call, req *ambit.Request) *model.Error {
	if req.LegacyRole == "" || !call.limited() {
		return nil
	}
	return model.Forbidden(model.CodeDenied,
		"a credential that is held to one tenant cannot send legacy_role").On("legacy_role")
}

// Check answers one request.
func (s *Service) Check(ctx context.Context, call *Call, req *ambit.Request) (ambit.Decision, error) {
	a, err := s.admit(ctx, call, req.Tenant)
	if err != nil {
		return ambit.Decision{}, err
	}
	s.processors.Serve(a.view.Home().ID)
	return s.answer(ctx, call, a, req)
}

// CheckAll answers requests in order, each tenant's at one revision. One bad request refuses them all.
func (s *Service) CheckAll(ctx context.Context, call *Call, requests []ambit.Request) ([]ambit.Decision, error) {
	if len(requests) > s.Limits.Batch {
		return nil, model.Errorf(model.CodeTooLarge,
			"a batch holds at most %d checks (limit max-batch)", s.Limits.Batch).On("requests")
	}
	for i := range requests {
		if refused := checkLive(call, &requests[i]); refused != nil {
			refused.Message = "requests[" + strconv.Itoa(i) + "]: " + refused.Message
			return nil, refused
		}
	}
	if len(requests) == 0 {
		_, err := s.open(ctx, call.In(""))
		return []ambit.Decision{}, err
	}
	s.processors.Serve(s.PayerFor(&call.Caller, requests[0].Tenant))
	askers, decisions := map[string]asker{}, make([]ambit.Decision, len(requests))
	for i := range requests {
		a, admitted := askers[requests[i].Tenant]
		err := ctx.Err()
		if !admitted && err == nil {
			a, err = s.admit(ctx, call, requests[i].Tenant)
			askers[requests[i].Tenant] = a
		}
		if err == nil {
			decisions[i], err = s.answer(ctx, call, a, &requests[i])
		}
		if err != nil {
			return nil, err
		}
	}
	return decisions, nil
}

func (s *Service) answer(ctx context.Context, call *Call, a asker, req *ambit.Request) (ambit.Decision, error) {
	if refused := checkLive(call, req); refused != nil {
		return ambit.Decision{}, refused
	}
	if a.gate != nil {
		a.gate.mayAskAbout(engine.AskedAbout(req), a.gate.projectAskedAbout(req))
		if !a.gate.OK() {
			return ambit.Decision{}, a.gate.done()
		}
	}
	if req.LegacyRole != "" {
		s.warnIfLegacyDiffers(call, a.view, req)
	}
	options := engine.Options{NoOverride: call.limited()}
	result, decision, err := s.decideInTurn(ctx, a.view, req, options)
	if err != nil {
		return ambit.Decision{}, err
	}
	if s.log.Wants(result, decision) && !isOnlyAQuestion(call, req, result) {
		logged := decisionlog.Check{
			View:          a.view,
			Request:       *req,
			Options:       options,
			Result:        result,
			Decision:      decision,
			CorrelationID: call.CorrelationID,
		}
		if err := s.log.AddCheck(ctx, logged); err != nil {
			return ambit.Decision{}, err
		}
	}
	return decision, nil
}

// isOnlyAQuestion reports whether a person asks about someone else, who has then done nothing to be logged.
// A script may enforce with a person's token, so its denials are kept, but not its word that another used a privilege.
func isOnlyAQuestion(call *Call, req *ambit.Request, result engine.Result) bool {
	return call.kind == model.ActorUser && !model.SameUser(call.name, req.User) &&
		(call.session != nil || result.Override || result.BreakGlass)
}

// decideInTurn is decide, counted, and behind its queue while a tenant's expressions are costly.
func (s *Service) decideInTurn(
	ctx context.Context, view engine.View, req *ambit.Request, options engine.Options,
) (engine.Result, ambit.Decision, error) {
	if tenant := view.Home().ID; s.costly.Marked(tenant) {
		leave, err := s.costly.Enter(ctx, tenant)
		if err != nil {
			return engine.Result{}, ambit.Decision{}, err
		}
		defer leave()
	}
	result, decision := s.decide(ctx, view, req, options)
	if result.EvaluatedFrom != 0 && !s.opa.Enforces() {
		s.costly.Note(view.Home().ID, result.EvaluatedFrom.Std())
	}
	if decision.Allowed() {
		s.Counts.Allows.Add(1)
	} else {
		s.Counts.Denials.Add(1)
	}
	return result, decision, nil
}

// decide is the engine's decision, or OPA's where it makes the last steps.
func (s *Service) decide(
	ctx context.Context, view engine.View, req *ambit.Request, options engine.Options,
) (engine.Result, ambit.Decision) {
	var result engine.Result
	var explanation *ambit.Explanation
	if req.Explain {
		result, explanation = view.Explain(new(*req),
			options) // a copy, so that the request of a plain check stays off the heap
	} else {
		result = view.Decide(req, options)
	}
	decision := view.Decision(result, req.Action)
	if s.opa != nil && result.Walked {
		own := decision
		decision = s.opa.Review(ctx, view, *req, options, own)
		if !decision.Allowed() {
			decision.UpgradeTo = own.UpgradeTo
		}
		if explanation != nil && decision.Outcome != own.Outcome {
			explanation.Summary = "OPA answered " + string(decision.Outcome) +
				", where by Ambit's own steps " + explanation.Summary
		}
	}
	decision.Revision, decision.Explanation = view.Home().Head.Revision, explanation
	return result, decision
}

func (s *Service) warnIfLegacyDiffers(call *Call, view engine.View, req *ambit.Request) {
	key, decides := view.LegacyRole(req.User, req.LegacyRole)
	holds := func(role string) bool {
		return view.Decide(&ambit.Request{User: req.User, Role: role, Context: req.Context}, engine.Options{}).Allowed()
	}
	if !decides && (key != "" && !holds(key) || key != model.Superadmin && holds(model.Superadmin)) {
		s.Logger.Warn("legacy_role disagrees with the platform bindings, which win",
			"user", req.User, "legacy_role", req.LegacyRole, "correlation_id", call.CorrelationID)
	}
}

// Suppose answers as the present state would at the request's own time, and logs nothing.
// It is for access files and their tests.
func (s *Service) Suppose(ctx context.Context, req *ambit.Request) (ambit.Decision, error) {
	view, options, err := s.supposing(ctx, req)
	err = cmp.Or(err, refusal(engine.CheckRequest(req)))
	if err != nil {
		return ambit.Decision{}, err
	}
	_, decision := s.decide(ctx, view, req, options)
	return decision, nil
}

// SupposeScopes is Suppose for the scopes of a token.
func (s *Service) SupposeScopes(
	ctx context.Context, req *ambit.Request, server string, requested []string,
) ([]string, error) {
	view, options, err := s.supposing(ctx, req)
	if err != nil {
		return nil, err
	}
	g := &Gate{View: view}
	if view.Of == nil {
		g.Refuse(noSuchTenant(req.Tenant))
	}
	found := g.usableServer(server)
	return view.Token(*req, found, requested, options).Scopes, g.err
}

func (s *Service) supposing(
	ctx context.Context, req *ambit.Request,
) (view engine.View, options engine.Options, err error) {
	if req.At != nil {
		options.At = model.TimeOf(*req.At)
	}
	view, err = s.fresh(ctx, tenantWithSlug(req.Tenant))
	return view, options, err
}
