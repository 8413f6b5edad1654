package service

import (
	"cmp"
	"context"
	"time"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/outbound/store"
)

const longestRequest = 366 * 24 * time.Hour

// Requests are members' requests for roles. Removing a pending one withdraws it.
var Requests = &Noun[spec.AccessRequest, *model.AccessRequest]{
	mayRead: func(g *Gate, q *Query, r *model.AccessRequest) {
		self := g.self()
		if self != nil &&
			(r != nil && r.MemberID == self.ID || r == nil && g.isCaller(peek[model.Member](g.View.Home(), q.User))) {
			return
		}
		if !g.allows(model.ActRoleAssign) &&
			!g.admitsSharer(cmp.Or(r, &model.AccessRequest{Resource: q.Resource}).Resource) {
			readableInProject(g, q, r)
		}
	},
	find: func(g *Gate, ref Ref) *model.AccessRequest {
		id, _ := model.ParseID(ref.Name)
		if request := engine.ByID[model.AccessRequest](g.View.Home(), id); request != nil {
			return request
		}
		g.missing(model.NounRequest, "id", ref.Name, nil)
		return new(model.AccessRequest)
	},
	Describe: func(g *Gate, r *model.AccessRequest) spec.AccessRequest {
		return spec.AccessRequest{
			User:      g.View.Home().Name(model.Principal{MemberID: r.MemberID}),
			Role:      r.RoleKey,
			Project:   g.ProjectSlug(r.ProjectID),
			Resource:  r.Resource,
			Reason:    r.Reason,
			Duration:  r.Duration,
			Status:    r.Status,
			BindingID: r.BindingID,
		}
	},
	mayWrite: func(g *Gate, _ string, old *model.AccessRequest, _ *spec.AccessRequest) {
		g.inTenantOnly(model.NounRequest)
		if self := g.self(); self == nil || !self.ActiveAt(g.Now) || old != nil && old.MemberID != self.ID {
			g.Refuse(model.Forbidden(model.CodeDenied,
				"a request is made, changed and withdrawn by the member who asks"))
		}
	},
	Put: putRequest,
	Drop: func(e *Edit, old *model.AccessRequest) {
		e.closeRequest(old, model.RequestWithdrawn, model.ID{})
	},
	filter: func(g *Gate, q *Query, filter *store.Filter) {
		q.Group, q.ServiceAccount = "", ""
		filterByPrincipal(g, q, filter)
		filterByProject(g, q, filter)
		filterByResource(q, filter)
		filterByStatus(g, q, filter)
	},
	finish: addAnswers,
}

// addAnswers says who answered each request, when and why, and when what it gave ends.
func addAnswers(g *Gate, requests []*spec.AccessRequest) {
	for _, r := range requests {
		if r.Status != model.RequestApproved && r.Status != model.RequestDeclined {
			continue
		}
		events := g.eventsOf(map[model.ID]bool{r.ID: true})
		if len(events) == 0 {
			continue
		}
		last := events[len(events)-1]
		r.AnsweredBy, r.AnsweredAt = last.ActorID, last.Time
		if r.Status == model.RequestApproved {
			r.EndsAt = g.endOf(r.BindingID)
		} else if last.ReasonCode == model.CodeDeclined { // in format 4 and before, a reason was only for the trail
			r.Answer = last.Reason
		}
	}
}

// endOf returns when a binding ends, or when it ran out or was revoked. It is zero for one with no end.
func (g *Gate) endOf(id model.ID) model.Time {
	if b := g.View.Home().Binding(id); b != nil {
		return b.ExpiresAt
	}
	rows, err := g.s.store.List(g.ctx, g.View.Home().ID, model.NounBinding,
		store.Filter{Equal: map[string]string{"id": id.String()}, Removed: true})
	g.fail(err)
	if len(rows) == 0 {
		return 0
	}
	return min(rows[0].Record.(*model.Binding).ExpiresAt.OrForever(), rows[0].Trail.DeletedAt)
}

func putRequest(e *Edit, _ string, old *model.AccessRequest, in *spec.AccessRequest) *model.AccessRequest {
	self := cmp.Or(e.self(), new(model.Member))
	e.quiet = true
	if record := e.View.RoleRecord(in.Role); in.Role != "" && (record == nil || !record.Current().Requestable) {
		e.Refuse(model.Forbidden(model.CodeDenied,
			"%q is not a role that can be requested", model.Clip(in.Role)).On("role"))
	}
	role := e.role("role", in.Role, 0)
	e.RefuseIf(old != nil && old.Status != model.RequestPending, model.CodeConflict, "status",
		"the request has been answered")
	e.Refuse(model.CheckText("reason", in.Reason))
	e.InvalidIf(isBlank(in.Reason), "reason", "a request needs a reason")
	e.InvalidIf(in.Duration <= 0 || in.Duration.Std() > longestRequest, "duration",
		"a request needs a duration, such as 8h or 7d, of a year at most")
	next := Revise(e, old)
	next.MemberID, next.RoleRef, next.ProjectID = self.ID, role.Ref, e.ProjectID(in.Project)
	next.Resource, next.Reason, next.Duration, next.Status = in.Resource, in.Reason, in.Duration, model.RequestPending
	if in.Resource != "" {
		e.Refuse(model.CheckResourceName(in.Resource))
	}
	// An approver must get what they read.
	e.InvalidIf(old != nil &&
		(old.RoleKey != next.RoleKey || old.ProjectID != next.ProjectID ||
			old.Resource != next.Resource || old.Duration < next.Duration), "role",
		"a request cannot be changed to ask for more: withdraw it and ask again")
	e.checkPlace(role, next.ProjectID)
	e.checkShare(&model.Binding{Resource: in.Resource, Share: role.Record.Tier == model.TierResource}, role)
	e.checkEndUser(self, role)
	e.checkGrantable(role)
	e.Save(old, next)
	return next
}

func (e *Edit) closeRequest(
	old *model.AccessRequest, status model.RequestStatus, binding model.ID,
) *model.AccessRequest {
	e.RefuseIf(old.Status != model.RequestPending, model.CodeConflict, "status",
		"the request is %s already", old.Status)
	next := Revise(e, old)
	next.Status, next.BindingID = status, binding
	e.Save(old, next)
	if status == model.RequestDeclined && e.OK() {
		e.draft.steps[len(e.draft.steps)-1].event.ReasonCode = model.CodeDeclined
	}
	return next
}

// AnswerRequest approves or declines. Either needs the authority to grant what was asked, at that moment.
func (s *Service) AnswerRequest(ctx context.Context, call Call, id string, approve bool) (*spec.AccessRequest, error) {
	return write(ctx, s, call, ownChain, func(e *Edit) *spec.AccessRequest {
		old := Requests.locate(e.Gate, Ref{Name: id})
		e.MayGrant(&spec.Binding{Role: old.RoleKey, Project: old.ProjectID.String(), Resource: old.Resource})
		e.RefuseIf(old.Status != model.RequestPending, model.CodeConflict, "status",
			"the request is %s already", old.Status)
		e.checkUnchanged(old)
		if !approve {
			return Requests.answer(e, e.closeRequest(old, model.RequestDeclined, model.ID{}), nil)
		}
		e.origin = model.OriginRequest
		asked := Requests.Describe(e.Gate, old)
		next, role := e.BuildBinding(nil, &spec.Binding{
			Principal: spec.Principal{User: old.MemberID.String()}, Role: old.RoleKey, RoleVersion: old.RoleVersion,
			Project: asked.Project, Resource: old.Resource, ExpiresAt: e.Now.Add(old.Duration.Std()),
		})
		if !e.OK() {
			return nil
		}
		return Requests.answer(e, e.closeRequest(old, model.RequestApproved, e.grantOrExtend(next, role)), nil)
	})
}

// grantOrExtend saves a binding and returns its id. If its role is still held there, it moves that binding's
// end instead, if that is sooner, and keeps its conditions.
func (e *Edit) grantOrExtend(asked *model.Binding, role *engine.Role) model.ID {
	held := e.Index().Twin(asked)
	if held == nil || held.ExpiredAt(e.Now) {
		e.SaveBinding(nil, asked, role, nil)
		return asked.ID
	}
	e.RefuseIf(!held.Enabled(), model.CodeBindingConflict, "role",
		"the binding of %s is disabled: enable it, or decline the request", NameOf(e.Index(), held))
	if held.ExpiresAt.OrForever() < asked.ExpiresAt {
		longer := Revise(e, held)
		longer.ExpiresAt = asked.ExpiresAt
		e.SaveBinding(held, longer, role, nil)
	}
	return held.ID
}

// MayDecline reports whether the caller could turn a request down, as they can when its role has been disabled.
func (v Viewer) MayDecline(id model.ID) bool {
	pending := engine.ByID[model.AccessRequest](v.g.View.Home(), id)
	if pending == nil {
		return false
	}
	declined := *pending
	declined.Status = model.RequestDeclined
	return v.g.Could(model.Change{Before: pending, After: &declined})
}
