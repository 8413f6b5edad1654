package service

import (
	"cmp"
	"context"
	"encoding/json"
	"slices"
	"strings"
	"time"

	"example.com/ambit"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/agent"
	"example.com/ambit/internal/outbound/store"
	"example.com/ambit/internal/service/decisionlog"
)

// An Approval is one exact call that its person is asked about, or has let through. It gives no access of its own:
// the call is checked again when it comes back. So it is a ticket, and stays off the chain.
type Approval struct {
	// ID is the hash of who calls what, so that only the same call finds it.
	ID string `json:"id"`
	model.AgentCall
	Action   string `json:"action"`
	Resource string `json:"resource"`
	// Arguments is their JSON, with its keys in order.
	Arguments string     `json:"arguments"`
	AskedAt   model.Time `json:"asked_at"`
}

const (
	askedApprovals store.Tickets[Approval] = "approval_asked"
	givenApprovals store.Tickets[Approval] = "approval_given"

	// ApprovalLife is how long a person has to answer, and then how long their agent has to call again.
	ApprovalLife = 10 * time.Minute
	// These bound what an agent can make the store hold, and its person read.
	mostAsked, longestApproved = 50, 64 << 10
)

// spendApproval lets through a call that has been approved, once, and otherwise asks for that.
func (c *agentCall) spendApproval(check *decisionlog.Check) agent.Verdict {
	req, conn := &check.Request, c.s.store.Conn
	shown := req.ActionAttributes
	if len(c.Input) > 0 { // the server acts on that too, so the person must see it
		shown = map[string]any{"arguments": shown, "sent again with": c.Input}
	}
	arguments, err := json.Marshal(shown)
	c.fail(err)
	if c.holder.Type != model.ActorUser {
		return refuseCall(agent.Denied, "this needs a person's approval, and a service account has no person")
	}
	if len(arguments) > longestApproved {
		return refuseCall(agent.BadArgument, "a call that needs approval has at most %d bytes of arguments",
			longestApproved)
	}
	asked := Approval{
		AgentCall: *check.Agent,
		Action:    req.Action,
		Resource:  req.Resource,
		Arguments: string(arguments),
		AskedAt:   c.Now,
	}
	asked.ID = HashSecret(strings.Join([]string{
		c.agent.Tenant.String(), asked.AgentOf.String(), asked.Client, c.server.ID.String(), string(c.Kind),
		asked.Tool, asked.Action, asked.Resource, req.Project, asked.Arguments, string(c.Input),
	}, "\x00"))
	given, err := givenApprovals.Take(c.ctx, conn, asked.ID)
	c.fail(err)
	if given != nil {
		return agent.Verdict{Outcome: agent.Allowed}
	}
	waiting, err := askedApprovals.Owned(c.ctx, conn, asked.AgentOf.String())
	c.fail(err)
	if len(waiting) >= mostAsked && !slices.ContainsFunc(waiting, func(a *Approval) bool { return a.ID == asked.ID }) {
		return refuseCall(agent.Denied, "%d calls are waiting for %s to approve them already", mostAsked, c.holder.Name)
	}
	c.fail(askedApprovals.Put(c.ctx, conn, asked.ID, asked.AgentOf.String(), asked, ApprovalLife))
	return refuseCall(agent.NeedsApproval,
		"%s must approve this call first. Ask them to open %s/%s and then make the same call again",
		c.holder.Name, c.gateway.approvals(c.View.Slug()), asked.ID)
}

// askedOf returns the calls that wait for the caller. Only a sign-in has any: no key or token speaks for a person here.
func (g *Gate) askedOf() []*Approval {
	if g.call.session == nil || g.self() == nil {
		return nil
	}
	asked, err := askedApprovals.Owned(g.ctx, g.s.store.Conn, g.self().ID.String())
	g.fail(err)
	return asked
}

// Approvals lists the calls that wait for the caller's answer, newest first.
func (s *Service) Approvals(ctx context.Context, call Call) ([]*Approval, error) {
	return read(ctx, s, call, func(g *Gate) []*Approval {
		asked := g.askedOf()
		slices.SortFunc(asked, func(a, b *Approval) int { return cmp.Compare(b.AskedAt, a.AskedAt) })
		return asked
	})
}

// ErrNoApproval is the same for another person's call as for none.
var ErrNoApproval = model.Errorf(model.CodeNotFound,
	"no such call waits for you: it has been answered, it is over ten minutes old, or it is someone else's")

// AnswerApproval lets one of the caller's Approvals pass once, or turns it down.
func (s *Service) AnswerApproval(ctx context.Context, call Call, id string, approve bool) error {
	_, err := read(ctx, s, call, func(g *Gate) bool {
		if !slices.ContainsFunc(g.askedOf(), func(a *Approval) bool { return a.ID == id }) {
			g.Refuse(ErrNoApproval)
		}
		if g.OK() && !call.DryRun {
			g.answerApproval(id, approve)
		}
		return true
	})
	return err
}

func (g *Gate) answerApproval(id string, approve bool) {
	asked, err := askedApprovals.Take(g.ctx, g.s.store.Conn, id)
	if asked == nil {
		g.fail(cmp.Or[error](err, ErrNoApproval))
		return
	}
	answer := ambit.Deny
	if approve {
		answer = ambit.Allow
		g.fail(givenApprovals.Put(g.ctx, g.s.store.Conn, id, asked.AgentOf.String(), *asked, ApprovalLife))
	}
	if !g.OK() {
		return
	}
	g.s.log.Add(&model.Entry{
		TenantID:      g.View.Home().ID,
		Time:          g.Now,
		Kind:          model.EntryApproval,
		Decision:      string(answer),
		ActorType:     g.call.kind,
		ActorID:       g.call.name,
		UserID:        g.self().UserID,
		Action:        asked.Action,
		ResourceName:  asked.Resource,
		CorrelationID: g.call.CorrelationID,
		AgentCall:     asked.AgentCall,
	})
}
