package service

import (
	"cmp"
	"context"

	"example.com/ambit"
	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/expr"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/service/decisionlog"
)

// Filter returns the condition that is true of a row exactly when Check would allow it.
func (s *Service) Filter(ctx context.Context, call *Call, in spec.FilterRequest) (ambit.Filter, error) {
	a, err := s.admit(ctx, call, in.Tenant)
	if err != nil {
		return ambit.Filter{}, err
	}
	if refused := cmp.Or(s.checkFilter(call, &in), s.checkFilterable()); refused != nil {
		return ambit.Filter{}, refused
	}
	if a.gate != nil {
		a.gate.mayAskAbout(engine.AskedAbout(&in.Request), "")
		if !a.gate.OK() {
			return ambit.Filter{}, a.gate.done()
		}
	}
	leave, err := s.filters.Enter(ctx, a.view.Home().ID)
	if err != nil {
		return ambit.Filter{}, err
	}
	options := engine.Options{At: timeOf(&in.Request), NoOverride: call.limited()}
	filtered, refused := a.view.Filter(in.Request, in.Type, options)
	leave()
	if refused != nil {
		return ambit.Filter{}, refused
	}
	// Anyone may ask about themselves, but not learn what is kept from them, or what they would have if they were otherwise.
	supposes := len(in.Context)+len(in.SubjectAttributes)+len(in.ActionAttributes) > 0 || in.LegacyRole != ""
	if a.gate != nil && (filtered.Telling || supposes) {
		a.gate.mayAskAbout(engine.Actor{}, "")
		if !a.gate.OK() {
			return ambit.Filter{}, a.gate.done()
		}
	}
	return filtered.Filter, s.logFilter(ctx, call, a.view, in, options, filtered.Exception)
}

func (s *Service) checkFilter(call *Call, in *spec.FilterRequest) *model.Error {
	if in.At != nil && s.store != nil {
		return model.Invalid("a filter is made by the server's clock: only an access file takes at").On("at")
	}
	return cmp.Or(checkLegacyRole(call, &in.Request), engine.CheckFilterRequest(&in.Request, in.Type))
}

func (s *Service) checkFilterable() *model.Error {
	if !s.opa.Enforces() {
		return nil
	}
	return model.Errorf(model.CodeUnsupportedExpression,
		"OPA makes the decisions here, since it is in the mode enforce, and a list cannot use its policy")
}

// logFilter records a list that the override or break-glass access opened, as the check of one row would be.
func (s *Service) logFilter(
	ctx context.Context, call *Call, view engine.View, in spec.FilterRequest, options engine.Options, allow engine.Result,
) error {
	if s.log == nil || !allow.Allowed() {
		return nil
	}
	in.Resource = in.Type + "/*"
	decision := allow.Decision()
	decision.Revision = view.Home().Head.Revision
	return s.log.AddCheck(ctx, decisionlog.Check{
		View:          view,
		Request:       in.Request,
		Options:       options,
		Result:        allow,
		Decision:      decision,
		CorrelationID: call.CorrelationID,
	})
}

// warnIfUnlistable tells the writer of a role or a rule that lists will be refused wherever its expression matters.
func (e *Edit) warnIfUnlistable(noun model.Noun, name, source string) {
	if source == "" || !e.OK() {
		return
	}
	if why := expr.Compile(source).RowObstacle(); why != "" {
		e.Warn("lists cannot use the expression %q of the %s %s, so a filter that rests on it is refused: %s",
			model.Clip(source), noun, name, why)
	}
}
