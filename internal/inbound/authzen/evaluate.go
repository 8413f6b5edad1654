package authzen

import (
	"cmp"
	"net/http"

	"example.com/ambit"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/service"
)

type semantic string

const (
	executeAll          semantic = "execute_all"
	denyOnFirstDeny     semantic = "deny_on_first_deny"
	permitOnFirstPermit semantic = "permit_on_first_permit"
)

// An answer is one decision, or several.
type answer struct {
	Decision    *bool    `json:"decision,omitempty"`
	Context     *why     `json:"context,omitempty"`
	Evaluations []answer `json:"evaluations,omitempty"`
}

type why struct {
	Reason    ambit.Reason `json:"reason_code,omitempty"`
	UpgradeTo *[]string    `json:"upgrade_to,omitempty"`
	Error     *failure     `json:"error,omitempty"`
}

type failure struct {
	Status  int    `json:"status"`
	Message string `json:"message"`
}

func evaluate(e service.Evaluator, q question) (answer, error) {
	req, err := q.request(e, nothing)
	decision := ambit.Decision{Reason: ambit.MembershipMissing}
	if err == nil && hasActor(req) {
		decision, err = e.Check(req)
	}
	if decision.Allowed() {
		return answer{Decision: new(true)}, err
	}
	return answer{Decision: new(false), Context: &why{Reason: decision.Reason, UpgradeTo: decision.UpgradeTo}}, err
}

func (endpoints) evaluation(e service.Evaluator, in *message) (answer, error) {
	return evaluate(e, in.question)
}

func (s endpoints) evaluations(e service.Evaluator, in *message) (all answer, err error) {
	how := cmp.Or(in.Options.Semantic, executeAll)
	switch {
	case how != executeAll && how != denyOnFirstDeny && how != permitOnFirstPermit:
		return all, model.Invalid("evaluations_semantic is %s, %s or %s",
			executeAll, denyOnFirstDeny, permitOnFirstPermit).On("options")
	case len(in.Evaluations) == 0:
		return evaluate(e, in.question)
	case len(in.Evaluations) > s.Limits.Batch:
		return all, model.Errorf(model.CodeTooLarge,
			"a batch holds at most %d checks (limit max-batch)", s.Limits.Batch)
	}
	for _, q := range in.Evaluations {
		q.Subject, q.Action, q.Resource = cmp.Or(q.Subject, in.Subject),
			cmp.Or(q.Action, in.Action), cmp.Or(q.Resource, in.Resource)
		if q.Context == nil {
			q.Context = in.Context
		}
		one, err := evaluate(e, q)
		if model.IsCode(err, model.CodeInvalid) {
			one.Context = &why{Error: &failure{http.StatusBadRequest, err.Error()}}
		} else if err != nil {
			return all, err
		}
		all.Evaluations = append(all.Evaluations, one)
		if how == denyOnFirstDeny && !*one.Decision || how == permitOnFirstPermit && *one.Decision {
			break
		}
	}
	return all, nil
}
