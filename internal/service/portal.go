package service

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/base64"
	"regexp"
	"strconv"
	"time"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/outbound/store"
)

// PortalLinkLife is how long an application's link into the console lasts.
const PortalLinkLife = 5 * time.Minute

// A portalLink is a session that has yet to begin.
type portalLink struct {
	Session Session `json:"session"`
	// Path is the console's page at which it begins.
	Path      string `json:"path"`
	Challenge string `json:"challenge,omitempty"`
	// KeyID and KeyName are those of the application key that vouched, if one did.
	KeyID   model.ID `json:"key_id,omitzero"`
	KeyName string   `json:"key_name"`
}

const portalLinks store.Tickets[portalLink] = "portal_link"

// MakePortalLink returns the secret of a link for one member. in.Page is a path under the tenant's pages, which
// the way in has checked.
func (s *Service) MakePortalLink(ctx context.Context, call Call, in spec.PortalRequest) (string, error) {
	return read(ctx, s, call, func(g *Gate) string {
		g.Refuse(g.standing().Vouches())
		g.inTenantOnly(model.NounMember)
		g.needStore()
		g.InvalidIf(in.User == "", "user", "name the user whom the link signs in")
		g.checkReturnURL(in.ReturnURL)
		if in.Challenge != "" {
			g.checkChallenge(in.Challenge)
		}
		member := g.Member(in.User)
		user := engine.ByKey[model.Member](g.View.Platform, member.Name)
		g.RefuseIf(!member.ActiveAt(g.Now) || user != nil && !user.Enabled(), model.CodeNotAMember, "user",
			"%s is not an active member of %s", member.Name, g.View.Slug())
		if !g.OK() {
			return ""
		}
		link := portalLink{
			Session: Session{
				User:      member.Name,
				TenantID:  g.View.Of.ID,
				MemberID:  member.ID,
				MFA:       in.MFA,
				StartedAt: g.Now,
				ReturnURL: in.ReturnURL,
			},
			Path:      "/t/" + g.View.Slug() + in.Page,
			Challenge: in.Challenge,
			KeyName:   g.call.name,
		}
		if g.call.credential != nil {
			link.KeyID = g.call.credential.ID
		}
		secret := rand.Text() + rand.Text()
		g.fail(portalLinks.Put(ctx, s.store.Conn, HashSecret(secret), "", link, PortalLinkLife))
		return secret
	})
}

func (g *Gate) checkReturnURL(address string) {
	_, valid := model.ParseWebURL(address)
	g.InvalidIf(address != "" && !valid, "return_url",
		"return_url is a whole http or https address with no user, such as https://app.example.com/settings")
}

func (g *Gate) checkChallenge(text string) {
	challenge, valid := ParseChallenge(text)
	g.InvalidIf(!valid, "challenge", "this is not a challenge that was sent to the login URL: pass it on unchanged")
	g.InvalidIf(g.Now >= challenge.Until, "challenge", "the challenge has expired: the user must start again")
	if g.OK() && challenge.Tenant != "" {
		g.InvalidIf(tenantNamed(challenge.Tenant)(g.View.Platform) != g.View.Of, "challenge",
			"the challenge is for the tenant %q, and not for %s", model.Clip(challenge.Tenant), g.View.Slug())
	}
}

// A Challenge ties an application's sign-in to the browser that was sent there. Only that browser
// holds what Digest was made from, so nothing need be stored for a visitor who may never come back.
type Challenge struct {
	// Tenant is the one that the page needed, if it named one.
	Tenant string
	Until  model.Time
	Digest string
}

func (c Challenge) String() string {
	tenant := base64.RawURLEncoding.EncodeToString([]byte(c.Tenant))
	return c.Digest + "." + strconv.FormatInt(int64(c.Until), 36) + "." + tenant
}

var challengeForm = regexp.MustCompile(`^([0-9a-f]{64})\.([0-9a-z]{1,12})\.([\w-]{0,128})$`)

func ParseChallenge(text string) (Challenge, bool) {
	parts := challengeForm.FindStringSubmatch(text)
	if parts == nil {
		return Challenge{}, false
	}
	until, timeErr := strconv.ParseInt(parts[2], 36, 64)
	tenant, tenantErr := base64.RawURLEncoding.DecodeString(parts[3])
	return Challenge{string(tenant), model.Time(until), parts[1]}, timeErr == nil && tenantErr == nil
}

var errSpentLink = unauthenticated("this link has been used already, or has expired, which takes five minutes: " +
	"go back and open it again")

// FollowPortalLink trades a link's secret for a session's, and says at which page that begins.
// began reports whether the browser is the one that was given a challenge.
func (s *Service) FollowPortalLink(
	ctx context.Context, secret string, began func(challenge string) bool,
) (session, path string, err error) {
	link, err := portalLinks.Get(ctx, s.store.Conn, HashSecret(secret))
	if err == nil && link != nil {
		if link.Challenge != "" && !began(link.Challenge) {
			return "", "", model.Forbidden(model.CodeDenied,
				"this link is for another browser, the one in which the sign-in began: start again in this one")
		}
		link, err = portalLinks.Take(ctx, s.store.Conn, HashSecret(secret))
	}
	if err != nil || link == nil {
		return "", "", cmp.Or[error](err, errSpentLink)
	}
	// The member must still be active, and the key still one that vouches.
	g, err := s.open(ctx, Call{Caller: link.Session.Caller(), Tenant: link.Session.TenantID.String()})
	if err != nil {
		return "", "", err
	}
	key := engine.ByID[model.Credential](g.View.Platform, link.KeyID)
	if !link.KeyID.IsZero() && (key == nil || !key.Has(model.PowerSignIn)) {
		return "", "", unauthenticated("the key that made this link has been revoked")
	}
	s.logSignIn(link.Session.TenantID, link.Session.User, "portal link by "+link.KeyName, "")
	session, err = startSession(ctx, s.store.Conn, link.Session)
	return session, link.Path, err
}
