package service

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/outbound/store"
)

// Providers lists the ways to sign in to a tenant, or to the platform, without their secrets.
// An unknown tenant has none.
func (s *Service) Providers(ctx context.Context, tenant string) (providers []model.Provider, err error) {
	view, err := s.publicView(ctx, tenantNamed(tenant))
	if err != nil || tenant != "" && view.Of == nil {
		return nil, err
	}
	for _, c := range engine.SortByKey(engine.Where(view.Home(), isOIDC)) {
		providers = append(providers, model.Provider{
			Connection: c,
			Tenant:     view.Slug(),
			TenantID:   cmp.Or(view.Of, &model.Tenant{}).ID,
		})
	}
	return providers, nil
}

func isOIDC(c *model.Connection) bool { return c.Kind == model.ConnectionOIDC }

// Provider finds one by name or id, with its secrets.
func (s *Service) Provider(ctx context.Context, tenant, name string) (*model.Provider, error) {
	providers, err := s.Providers(ctx, tenant)
	i := slices.IndexFunc(providers, func(p model.Provider) bool { return p.Slug == name || p.ID.String() == name })
	if i < 0 {
		return nil, cmp.Or[error](err,
			model.Errorf(model.CodeNotFound, "there is no sign-in connection %q here", model.Clip(name)))
	}
	p := &providers[i]
	p.ClientSecret, err = s.vault.Get(ctx, clientSecretName(p.ID))
	if err == nil {
		p.DirectorySecret, err = s.vault.Get(ctx, directorySecretName(p.ID))
	}
	return p, err
}

// MayTestConnection passes those who may make Ambit call a connection's provider, and describes the connection.
func (s *Service) MayTestConnection(ctx context.Context, call Call, name string) (*spec.Connection, error) {
	return read(ctx, s, call, func(g *Gate) *spec.Connection {
		g.RequireAction(model.ActIdentityWrite)
		return new(Connections.one(g, find[model.Connection](g, "connection", name)))
	})
}

// providerCall is a connection's own.
func providerCall(p *model.Provider, correlationID string) Call {
	call := Call{
		Caller:        Caller{kind: model.ActorConnection, name: p.Slug, heldTo: p.TenantID},
		CorrelationID: correlationID,
	}
	call.Tenant = p.TenantID.String()
	return call
}

func signInRefused(format string, args ...any) *model.Error {
	return model.Forbidden(model.CodeDenied, format, args...)
}

// SignIn records a sign-in and syncs the user's groups in one transaction, and returns the session's secret.
func (s *Service) SignIn(
	ctx context.Context, p *model.Provider, a model.Assertion, correlationID string,
) (string, error) {
	call := providerCall(p, correlationID)
	g, err := s.open(ctx, call)
	if err != nil {
		return "", err
	}
	if a.Closed {
		identity := engine.ByKey[model.Identity](g.View.Home(), p.ID.String()+a.Subject)
		if identity != nil {
			err = s.Confirm(ctx, p, identity, model.DirectoryAccount{Closed: true})
		}
		return "", cmp.Or[error](err, signInRefused("the directory says that this account is disabled or gone"))
	}
	var secret string
	member := g.unchangedBy(p, &a)
	if member != nil { // most sign-ins change nothing, and take no lock
		secret, err = startSession(ctx, s.store.Conn, g.sessionFor(p, member, a.MFA))
	} else {
		_, err = writeMany(ctx, s, call, func(e *Edit) {
			e.speakFor(p.Connection)
			connection := engine.ByID[model.Connection](e.Index(), p.ID)
			if connection == nil || connection.Settings.Issuer != p.Settings.Issuer {
				e.Refuse(signInRefused("the connection %s changed during the sign-in: try again", p.Slug))
				return
			}
			member = e.recognise(connection, &a)
			e.sync(connection, member, &a)
			e.atCommit(func(sql *store.Tx) (err error) {
				secret, err = startSession(ctx, sql.Conn, e.sessionFor(p, member, a.MFA))
				return err
			})
		})
	}
	if err == nil && p.Tenant == "" {
		err = s.acceptInvitations(ctx, member.Name)
	}
	if err != nil {
		return "", err
	}
	s.logSignIn(g.View.Home().ID, member.Name, p.Slug, correlationID)
	return secret, nil
}

func (g *Gate) sessionFor(p *model.Provider, member *model.Member, mfa bool) Session {
	return Session{
		User:         member.Name,
		TenantID:     p.TenantID,
		MemberID:     member.ID,
		ConnectionID: p.ID,
		IdentityID:   g.View.Home().Identity(member.ID, p.ID).ID,
		MFA:          mfa,
		StartedAt:    max(g.Now, member.SignedOutAt+1),
	}
}

// unchangedBy returns the member whose sign-in this is, if it would write nothing.
func (g *Gate) unchangedBy(p *model.Provider, a *model.Assertion) *model.Member {
	ix, probe := g.View.Home(), *g
	identity, connection := engine.ByKey[model.Identity](ix, p.ID.String()+a.Subject),
		engine.ByID[model.Connection](ix, p.ID)
	if identity == nil || connection == nil || !model.Same(connection, p.Connection) {
		return nil
	}
	member := engine.ByID[model.Member](ix, identity.MemberID)
	probe.checkDomain(connection, a.Email)
	probe.checkStanding(member)
	next := probe.confirmed(connection, *identity, a)
	drifts := slices.ContainsFunc(next.Claims, func(value string) bool {
		return ix.GroupByExternalID(p.ID, value) == nil
	})
	if !probe.OK() || drifts || member.Status != model.StatusActive || !model.Same(identity, &next) {
		return nil
	}
	g.noteSynced(connection, next.Claims)
	return member
}

func allowsDomain(c *model.Connection, email string) bool {
	domain := email[strings.LastIndexByte(email, '@')+1:]
	allowed := func(each string) bool {
		return model.UserKey("@"+strings.TrimPrefix(each, "@")) == model.UserKey("@"+domain)
	}
	return len(c.Settings.AllowedDomains) == 0 ||
		domain != email && slices.ContainsFunc(c.Settings.AllowedDomains, allowed)
}

func (g *Gate) checkDomain(c *model.Connection, email string) {
	if !allowsDomain(c, email) {
		g.Refuse(signInRefused("the address %q is not in a domain that the connection %s allows",
			model.Clip(email), c.Slug))
	}
}

func (g *Gate) checkStanding(member *model.Member) {
	if user := engine.ByKey[model.Member](g.View.Platform, member.Name); user != nil && !user.Enabled() {
		g.Refuse(signInRefused("the user %s is disabled", member.Name))
	}
	if member.Status.Stopped() {
		g.Refuse(membershipStopped(member))
	} else if g.Now >= member.ExpiresAt.OrForever() {
		g.Refuse(signInRefused("the membership of %s is over: ask an administrator", member.Name))
	}
	g.checkNotSuspendedBySCIM(member)
}

// recognise finds the member of an identity. The address counts only the first time.
func (e *Edit) recognise(c *model.Connection, a *model.Assertion) *model.Member {
	e.checkDomain(c, a.Email)
	e.InvalidIf(a.Subject == "" || len(a.Subject) > 512 || model.CheckText("", a.Subject+a.DirectoryKey) != nil, "sub",
		"the provider named no usable subject")
	if identity := engine.ByKey[model.Identity](e.Index(), c.ID.String()+a.Subject); identity != nil {
		return engine.ByID[model.Member](e.Index(), identity.MemberID)
	}
	if !strings.Contains(a.Email, "@") {
		e.Refuse(
			signInRefused("the provider sent no e-mail address, which a first sign-in needs: allow the email scope"))
	} else if a.EmailUnverified {
		e.Refuse(signInRefused("the provider says that %q is not verified", model.Clip(a.Email)))
	} else if !a.EmailCounts(&c.Settings) {
		e.Refuse(
			signInRefused("the provider does not say that %q is verified, and the connection is not set to trust_email",
				model.Clip(a.Email)))
	}
	member := e.memberOrNewcomer(c, a)
	if other := e.Index().Identity(member.ID, c.ID); other != nil && other.Subject != "" {
		e.Refuse(signInRefused("%s is linked to another account at this provider: "+
			"an administrator can undo that with `ambit connection unlink`", member.Name))
	}
	return member
}

func (e *Edit) memberOrNewcomer(c *model.Connection, a *model.Assertion) *model.Member {
	if member := e.memberWithEmail(a); member != nil {
		return member
	}
	e.checkIsNewcomer(c, a)
	user, name := a.Email, a.Name
	welcome := c.Settings.Join == model.JoinOpen
	if e.OnPlatform() && !welcome && e.OK() {
		tenants, err := e.txn.conn().TenantsOf(e.ctx, user)
		e.fail(err)
		welcome = len(tenants) > 0
	}
	if !welcome {
		e.Refuse(signInRefused("%q has not been invited: ask an administrator", model.Clip(user)))
	}
	if e.OnPlatform() {
		return e.platformUser(user)
	}
	if model.CheckText("name", name) != nil {
		name = ""
	}
	member := putMember(e, "", nil, &spec.Member{User: user, Name: name, Kind: c.Settings.JoinKind})
	if role := e.View.RoleRecord(c.Settings.JoinRole); role != nil && role.Enabled() && role.Tier == model.TierTenant {
		putBinding(e, "", nil, &spec.Binding{Principal: spec.Principal{User: user}, Role: role.RoleKey})
	}
	return member
}

// oidcConnection finds the one named, or the only one.
func (g *Gate) oidcConnection(name string) *model.Connection {
	if name != "" {
		connection := find[model.Connection](g, "connection", name)
		g.InvalidIf(!isOIDC(connection), "connection", "%s is not an oidc connection", connection.Slug)
		return connection
	}
	all := engine.Where(g.View.Home(), isOIDC)
	g.InvalidIf(len(all) != 1, "connection",
		"there are %d oidc connections here, so name one, or make one first", len(all))
	return append(all, new(model.Connection))[0]
}

// ReportSignIn gives an application that runs its own sign-in the same sync.
func (s *Service) ReportSignIn(ctx context.Context, call Call, in spec.SignIn) (*spec.Outcome, error) {
	var tenant model.ID
	outcome, err := writeMany(ctx, s, call, func(e *Edit) {
		e.Refuse(e.standing().ReportsSignIns())
		tenant = e.Index().ID
		connection := e.oidcConnection(in.Connection)
		e.speakFor(connection)
		e.Refuse(model.CheckUserName(in.User))
		e.checkDomain(connection, in.User)
		reported := &model.Assertion{Email: in.User, Groups: in.Groups}
		e.sync(connection, e.memberOrNewcomer(connection, reported), reported)
	})
	if err == nil && !call.DryRun {
		s.logSignIn(tenant, in.User, "reported by "+call.name, call.CorrelationID)
	}
	return outcome, err
}

// Unlink forgets which of a provider's accounts is a member's, so that their next sign-in links by address again.
// What the old account brought ends: the connection's groups, and the member's sessions and tokens.
func (s *Service) Unlink(ctx context.Context, call Call, connection, user string) (*spec.Outcome, error) {
	return writeMany(ctx, s, call, func(e *Edit) {
		e.Refuse(e.standing().ControlsProvider())
		c := e.oidcConnection(connection)
		member := e.linkedMember(c, user)
		identity := e.Index().Identity(member.ID, c.ID)
		e.RefuseIf(identity == nil || identity.Subject == "", model.CodeNotFound, "user",
			"%s is linked to no account at %s", member.Name, c.Slug)
		if e.OK() {
			e.leaveUnclaimed(c.ID, member, nil)
			e.Remove(identity)
			e.endSignIns(member)
		}
	})
}

// PretendSignIn is development mode's: any user, with any groups in a tenant, through the same sync.
func (s *Service) PretendSignIn(ctx context.Context, tenant string, in spec.SignIn, mfa bool) (string, error) {
	if refused := model.CheckUserName(in.User); refused != nil {
		return "", refused
	}
	if in.Groups != nil {
		if _, err := s.ReportSignIn(ctx, Call{Caller: Operator("development mode"), Tenant: tenant}, in); err != nil {
			return "", err
		}
	}
	return s.admitEverywhere(ctx, Session{User: in.User, MFA: mfa, StartedAt: model.Now()}, "development mode")
}
