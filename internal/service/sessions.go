package service

import (
	"cmp"
	"context"
	"crypto/rand"
	"time"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/outbound/store"
	"example.com/ambit/internal/service/replica"
)

// SessionLife is how long a sign-in lasts.
const SessionLife = 12 * time.Hour

// A Session is one sign-in. One with a TenantID acts only in that tenant, with no platform role.
type Session struct {
	User string `json:"user"`
	// MemberID is the tenant's member, for a session that is held to one.
	TenantID     model.ID `json:"tenant_id,omitzero"`
	MemberID     model.ID `json:"member_id,omitzero"`
	ConnectionID model.ID `json:"connection_id,omitzero"`
	// IdentityID is the member's link to that connection. Sessions from older releases have none.
	IdentityID model.ID   `json:"identity_id,omitzero"`
	MFA        bool       `json:"mfa,omitempty"`
	StartedAt  model.Time `json:"started_at"`
	// ReturnURL is the way back to the application that vouched for the user.
	ReturnURL string `json:"return_url,omitempty"`
}

const (
	sessions store.Tickets[Session] = "session"
	links    store.Tickets[Session] = "link"
)

func startSession(ctx context.Context, conn store.Conn, session Session) (secret string, err error) {
	secret = rand.Text() + rand.Text()
	return secret, sessions.Put(ctx, conn, HashSecret(secret), "", session, SessionLife)
}

// Caller is the session's user. Each operation checks that the session has not been ended since it began.
func (s *Session) Caller() Caller {
	return Caller{
		kind:    model.ActorUser,
		name:    s.User,
		heldTo:  s.TenantID,
		home:    cmp.Or(s.TenantID, model.PlatformID),
		session: s,
	}
}

// isVouchedFor reports whether the connection that signed the user in, if one did, still knows them as it did then.
func (s *Session) isVouchedFor(home *engine.Index) bool {
	if s.ConnectionID.IsZero() {
		return true
	}
	identity := home.Identity(s.MemberID, s.ConnectionID)
	return identity != nil && (s.IdentityID.IsZero() || s.IdentityID == identity.ID)
}

// Resume finds the caller behind a session's secret.
func (s *Service) Resume(ctx context.Context, secret string) (Caller, error) {
	session, err := sessions.Get(ctx, s.store.Conn, HashSecret(secret))
	if err != nil || session == nil {
		return Caller{}, cmp.Or[error](err, unauthenticated("the session has expired: sign in again"))
	}
	g, err := s.open(ctx, Call{Caller: session.Caller()})
	if err != nil {
		return Caller{}, err
	}
	return g.call.Caller, nil
}

// MembershipsOf returns the ids of the members as whom a session acts.
func (s *Service) MembershipsOf(ctx context.Context, session *Session) ([]model.ID, error) {
	if !session.TenantID.IsZero() {
		return []model.ID{session.MemberID}, nil
	}
	return s.store.MembershipsOf(ctx, session.User)
}

func (s *Service) SignOut(ctx context.Context, secret string) error {
	_, err := sessions.Take(ctx, s.store.Conn, HashSecret(secret))
	return err
}

// LinkLife is how long a one-time link into the console lasts.
const LinkLife = time.Hour

// MakeLink returns the secret of a one-time link that signs a user in.
// It is the operator's way in before any provider is set up.
func (s *Service) MakeLink(ctx context.Context, call Call, user string) (string, error) {
	return read(ctx, s, call.In(""), func(g *Gate) string {
		g.Refuse(model.CheckUserName(user))
		if g.call.kind != model.ActorOperator {
			g.Refuse(model.Forbidden(model.CodeDenied, "only the operator makes a sign-in link"))
		}
		secret := rand.Text() + rand.Text()
		if g.OK() {
			g.fail(links.Put(ctx, s.store.Conn, HashSecret(secret), "",
				Session{User: user, StartedAt: g.Now}, LinkLife))
		}
		return secret
	})
}

// FollowLink trades a link's secret for a session's.
func (s *Service) FollowLink(ctx context.Context, secret string) (string, error) {
	session, err := links.Take(ctx, s.store.Conn, HashSecret(secret))
	if err != nil || session == nil {
		return "", cmp.Or[error](err,
			unauthenticated("this link has been used, or has expired: make another with `ambit link`"))
	}
	return s.admitEverywhere(ctx, *session, "link")
}

// admitEverywhere starts a session that spans tenants, and takes up the user's invitations.
func (s *Service) admitEverywhere(ctx context.Context, session Session, how string) (string, error) {
	if _, err := s.open(ctx, Call{Caller: session.Caller()}); err != nil {
		return "", err
	}
	if err := s.acceptInvitations(ctx, session.User); err != nil {
		return "", err
	}
	s.logSignIn(model.PlatformID, session.User, how, "")
	return startSession(ctx, s.store.Conn, session)
}

func (s *Service) acceptInvitations(ctx context.Context, user string) error {
	tenants, err := s.store.TenantsOf(ctx, user)
	for _, id := range tenants {
		view, failed := s.fresh(ctx, replica.WithID(id))
		if member := engine.ByKey[model.Member](cmp.Or(view.Tenant, noRecords), user); member != nil &&
			member.Status == model.StatusInvited {
			_, failed = writeMany(ctx, s, Call{Caller: system, Tenant: id.String(), Reason: "first sign-in"},
				func(e *Edit) {
					e.activate(engine.ByID[model.Member](e.Index(), member.ID))
				})
		}
		err = cmp.Or(err, failed)
	}
	return err
}

var noRecords = engine.NewIndex(model.ID{})

func (e *Edit) activate(member *model.Member) {
	if member != nil && member.Status == model.StatusInvited {
		next := Revise(e, member)
		next.Status = model.StatusActive
		e.Save(member, next)
	}
}

func (s *Service) logSignIn(tenant model.ID, user, how, correlationID string) {
	s.Counts.SignIns.Add(1)
	s.log.Add(&model.Entry{
		TenantID:      tenant,
		Time:          model.Now(),
		Kind:          model.EntrySignIn,
		ActorType:     model.ActorUser,
		ActorID:       user,
		Detail:        how,
		CorrelationID: correlationID,
	})
}
