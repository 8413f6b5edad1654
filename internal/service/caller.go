package service

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"strings"

	"example.com/ambit/internal/core/authority"
	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
)

// A Caller is who is asking. Only this package can make one that has any
// authority, and what it rests on is looked at again in every operation.
type Caller struct {
	// IP is the client's address, for bindings with allowed networks.
	IP string

	kind model.ActorType
	name string
	// heldTo is the one tenant in which the caller acts, if there is one.
	heldTo model.ID
	// home is the chain that holds the credential, or the session's member.
	home       model.ID
	credential *model.Credential
	session    *Session
}

// Operator is whoever has the database itself.
func Operator(name string) Caller { return Caller{kind: model.ActorOperator, name: name} }

var system = Caller{kind: model.ActorSystem, name: "ambit"}

func (c *Caller) Type() model.ActorType { return c.kind }
func (c *Caller) Name() string          { return c.name }

// Session is the caller's, or nil for one who came with a key or a token.
func (c *Caller) Session() *Session { return c.session }

// describe is the caller as the judge sees them.
func (c *Caller) describe() authority.Caller {
	return authority.Caller{
		Type:       c.kind,
		Name:       c.name,
		Credential: c.credential,
		HeldTo:     c.heldTo,
		InSession:  c.session != nil,
		MFA:        c.session != nil && c.session.MFA,
		IP:         c.IP,
	}
}

func (c *Caller) actsAs() bool { return new(c.describe()).ActsAs() }

func (c *Caller) has(power model.Power) bool {
	return c.kind == model.ActorApplication && c.credential.Has(power)
}

// limited reports whether the caller goes without any platform role.
func (c *Caller) limited() bool { return new(c.describe()).Limited() }

// A Call is one operation: who asks, where, and how.
type Call struct {
	Caller
	// Tenant is a slug or an id. Without one the call is about the platform.
	Tenant        string
	Reason        string
	CorrelationID string
	// MadeUpID is set when the way in made CorrelationID, since the caller gave none.
	MadeUpID bool
	DryRun   bool
	// Review, from a dry run's preview, refuses the change unless it would do just what that showed.
	Review string
	// Recursive lets the removal of a resource take all that is inside it.
	Recursive bool
	IfMatch   string
	// IdempotencyKey makes a repeat with the same Fingerprint give the first answer.
	IdempotencyKey, Fingerprint string

	// batch is set for a call that is one of a batch's changes.
	batch  *batch
	errand authority.Errand
	// isBulk is set for a file, a sheet or a long batch.
	isBulk bool
}

// In returns the same call about another tenant, or about the platform.
func (c Call) In(tenant string) Call {
	c.Tenant = tenant
	return c
}

var secretPrefixes = map[model.CredentialKind]string{
	model.PersonalToken:  "ambit_pat_",
	model.AccountKey:     "ambit_sak_",
	model.ApplicationKey: "ambit_key_",
	model.SCIMToken:      "ambit_scim_",
}

// newSecret names its chain, so that finding it takes no query.
func newSecret(kind model.CredentialKind, home model.ID) string {
	return secretPrefixes[kind] + hex.EncodeToString(home[:]) + rand.Text() + rand.Text()[:14]
}

// HashSecret returns the form in which a random secret is stored.
func HashSecret(secret string) string {
	var room [128]byte // every check comes this way
	sum := sha256.Sum256(append(room[:0], secret...))
	return string(hex.AppendEncode(room[:0], sum[:]))
}

func homeOf(secret string) (home model.ID, ok bool) {
	rest := secret[strings.LastIndexByte(secret, '_')+1:]
	if !strings.HasPrefix(secret, "ambit_") || len(rest) < 2*len(home) {
		return home, false
	}
	_, err := hex.Decode(home[:], []byte(rest[:2*len(home)]))
	return home, err == nil
}

func unauthenticated(why string) *model.Error {
	return model.Errorf(model.CodeUnauthenticated, "%s", why)
}

var errUnknownCredential = unauthenticated("the credential is unknown or has been revoked")

// Identify finds the caller behind a bearer secret. With actor, an application acts as that user.
func (s *Service) Identify(ctx context.Context, secret, actor string) (Caller, error) {
	if secret == "" {
		return Caller{}, unauthenticated("send a credential as Authorization: Bearer …")
	}
	home, ok := homeOf(secret)
	if !ok || s.store == nil {
		return Caller{}, errUnknownCredential
	}
	hash, ix := HashSecret(secret), s.replica.Cached(home)
	var credential *model.Credential
	if ix != nil {
		credential = engine.ByKey[model.Credential](ix, hash)
	}
	if credential == nil || home == model.PlatformID && checkLiveIn(engine.View{Platform: ix}, credential) != nil {
		var err error
		credential, err = s.currentCredential(ctx, home, hash)
		if err != nil {
			return Caller{}, err
		}
	}
	return callerWith(credential, home, actor)
}

func callerWith(credential *model.Credential, home model.ID, actor string) (Caller, error) {
	caller := Caller{home: home, heldTo: credential.HeldTo, credential: credential, name: credential.Name}
	if home != model.PlatformID {
		caller.heldTo = home
	}
	switch credential.Kind {
	case model.PersonalToken:
		caller.kind = model.ActorUser
	case model.AccountKey:
		caller.kind = model.ActorAccount
	case model.SCIMToken:
		caller.kind = model.ActorConnection
	case model.ApplicationKey:
		caller.kind = model.ActorApplication
	}
	if actor == "" {
		return caller, nil
	}
	if !caller.has(model.PowerActAs) {
		return Caller{}, model.Forbidden(model.CodeDenied, "Ambit-Actor needs an application key with the act-as power")
	}
	caller.kind, caller.name = model.ActorUser, actor
	return caller, refusal(model.CheckUserName(actor))
}

// confirm checks what the caller rests on against a view of its home, and learns its name there.
func (c *Caller) confirm(home engine.View, now model.Time) error {
	switch {
	case c.kind == model.ActorOperator || c.kind == model.ActorSystem ||
		c.kind == model.ActorConnection && c.credential == nil:
		return nil
	case c.kind == "" || home.Home().ID != c.home:
		return errUnknownCredential
	case c.session != nil && !c.session.isVouchedFor(home.Home()):
		return errSignedOut
	case c.session != nil:
		return c.confirmUser(home, c.session.MemberID, c.session.StartedAt)
	}
	ix := home.Home()
	credential := engine.ByID[model.Credential](ix, c.credential.ID)
	if credential == nil {
		return errUnknownCredential
	}
	c.credential = credential
	if err := checkExpiry(credential, now); err != nil {
		return err
	}
	switch credential.Kind {
	case model.PersonalToken:
		return c.confirmUser(home, credential.MemberID, credential.IssuedAt)
	case model.AccountKey:
		c.name = ix.Slug(model.NounAccount, credential.AccountID)
	case model.SCIMToken:
		c.name = ix.Slug(model.NounConnection, credential.ConnectionID)
	case model.ApplicationKey:
		if c.actsAs() && !credential.Has(model.PowerActAs) {
			return errUnknownCredential
		}
	}
	return nil
}

func checkExpiry(credential *model.Credential, now model.Time) error {
	if now >= credential.ExpiresAt.OrForever() {
		return unauthenticated("the credential expired at " + credential.ExpiresAt.String())
	}
	return nil
}

var errSignedOut = unauthenticated("the session or token has been ended: sign in again")

func (c *Caller) confirmUser(home engine.View, memberID model.ID, since model.Time) error {
	if !memberID.IsZero() {
		member := engine.ByID[model.Member](home.Home(), memberID)
		if member == nil || member.Status.Stopped() || since <= member.SignedOutAt {
			return errSignedOut
		}
		c.name = member.Name
	}
	if user := engine.ByKey[model.Member](home.Platform, c.name); user != nil &&
		(!user.Enabled() || since <= user.SignedOutAt) {
		return errSignedOut
	}
	return nil
}

// refusal returns the first refusal, as an error that is nil if there is none.
func refusal(refusals ...*model.Error) error {
	for _, each := range refusals {
		if each != nil {
			return each
		}
	}
	return nil
}
