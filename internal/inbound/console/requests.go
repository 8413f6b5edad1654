package console

import (
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/service"
)

// listRequests shows the requests within some bounds, with the buttons that the viewer could use.
func (v *view) listRequests(l listing, within service.Query) {
	v.showRequests(l, of(v, service.Requests, within))
}

func (v *view) showRequests(l listing, fetch func(service.Query) (spec.Page[spec.AccessRequest], error)) {
	l.columns = "Who,Asks for,Status,"
	list(v, l, fetch, func(r spec.AccessRequest) []cell {
		where := v.place(spec.Binding{Project: r.Project, Resource: r.Resource})
		return []cell{
			v.person(r.User), v.role(r.Role).noting(where, "for "+r.Duration.String(), quoted(r.Reason)),
			requestStatus(r), buttons(v.requestButtons(r)...),
		}
	})
}

func quoted(words string) string { return when(words != "", "“"+words+"”") }

func requestStatus(r spec.AccessRequest) cell {
	answered := when(r.AnsweredBy != "", string(r.Status)+" by "+r.AnsweredBy+" on "+moment(r.AnsweredAt))
	switch {
	case r.Status == model.RequestPending:
		return statusBadge(r.Status).noting("since " + moment(r.CreatedAt))
	case r.EndsAt != 0 && r.EndsAt <= model.Now():
		return statusBadge("ended").noting("on "+moment(r.EndsAt), answered)
	}
	return statusBadge(r.Status).noting(when(r.EndsAt != 0, "until "+moment(r.EndsAt)), answered, quoted(r.Answer))
}

func (v *view) requestButtons(r spec.AccessRequest) []*form {
	id := r.ID.String()
	if r.Status != model.RequestPending {
		return nil
	}
	if model.SameUser(r.User, v.User) {
		return []*form{removal(v, true, service.Requests, "Withdraw", "", id)}
	}
	var answers []*form
	if v.viewer.MayAnswer(r) {
		answers = append(answers, v.form("Approve"+id, "Approve", func(e entry) result {
			return did(v.svc.AnswerRequest(v.ctx, e.call, id, true)).
				saying("You approved the request of " + r.Role + " for " + r.User + ".").
				advising("They hold it for at least " + r.Duration.String() + ".")
		}))
	}
	if v.viewer.MayDecline(r.ID) {
		answers = append(answers, v.form("Decline"+id, "Decline", func(e entry) result {
			declined := did(v.svc.AnswerRequest(v.ctx, e.call, id, false))
			return declined.saying("You declined the request of " + r.Role + " for " + r.User + ".")
		}).askingWhy(r.User+" will see it."))
	}
	return answers
}
