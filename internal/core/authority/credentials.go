package authority

import (
	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
)

// credentials judges the making or the re-aiming of something that can act later.
var credentials = both(on(aimConnection), on(makeCredential), on(aimWebhook))

func aimConnection(t *trial, _, _ *model.Connection) *model.Error { return t.ControlsProvider() }

// ControlsProvider refuses a caller who may not make a provider assert anyone, an owner included.
func (s *Standing) ControlsProvider() *model.Error {
	if objection := s.Require(InTenant(model.ActIdentityWrite)); objection != nil {
		return objection
	}
	const why = "whoever controls a provider can become any member"
	return s.mustLast(why, model.ActGrantAny, model.ActIdentityWrite)
}

// mustLast refuses a caller who holds any of the actions only for a time or under conditions, or not at all.
func (s *Standing) mustLast(why string, actions ...string) *model.Error {
	for _, action := range actions {
		if !s.AllowsThroughout(lasting, InTenant(action)) {
			const format = "%s, so this needs %s, free of expiry and conditions"
			objection := model.Forbidden(model.CodeCeiling, format, why, action)
			objection.Missing = []string{action}
			return objection
		}
	}
	return nil
}

// aimWebhook counts a webhook as reading the audit trail for good. Anyone who writes them may switch one off.
func aimWebhook(t *trial, before, after *model.Webhook) *model.Error {
	if after == nil {
		return nil
	}
	sameAim := before != nil && before.URL == after.URL && model.Same(before.Types, after.Types) &&
		before.SecretSetAt == after.SecretSetAt
	if sameAim && !after.Enabled() {
		return nil
	}
	const why = "a webhook goes on reading the audit trail"
	return t.mustLast(why, model.ActAuditRead, model.ActPolicyWrite)
}

// Vouches refuses a caller who may not give a session to whichever member they name.
func (s *Standing) Vouches() *model.Error {
	if s.Type == model.ActorOperator || s.Has(model.PowerSignIn) && !s.isAstray() {
		return nil
	}
	return refuse("only an application key with the power sign-in vouches for a user")
}

func makeCredential(t *trial, before, after *model.Credential) *model.Error {
	if after == nil ||
		before != nil && containsAll(before.Powers, after.Powers) && containsAll(before.Modules, after.Modules) {
		return nil
	}
	switch after.Kind {
	case model.PersonalToken:
		if !t.InSession {
			return refuse("a token cannot make further tokens: sign in to the console")
		}
		return nil
	case model.AccountKey:
		return t.makeAccountKey(after)
	case model.SCIMToken:
		return t.ControlsProvider()
	}
	// A key has no ceiling, so what it does outlives it, however soon it expires.
	if !t.AllowsThroughout(lasting, InTenant(model.ActPlatformAdmin)) {
		const format = "an application key acts with no ceiling, so it needs %s, free of expiry and conditions"
		return model.Forbidden(model.CodeCeiling, format, model.ActPlatformAdmin)
	}
	return nil
}

// makeAccountKey sees that a key carries its maker's terms.
func (t *trial) makeAccountKey(key *model.Credential) *model.Error {
	if key.Maker != t.Person() {
		return refuse("a key must name whoever made it")
	}
	account := engine.ByID[model.Account](t.after.Home(), key.AccountID)
	if objection := t.becomeAccount(account, key.MakerUntil); objection != nil {
		return objection
	}
	if key.ExpiresAt.OrForever() > key.MakerUntil.OrForever() {
		const format = "your own access ends at %s, so a key that you make cannot last longer"
		return model.Forbidden(model.CodeCeiling, format, key.MakerUntil).On("expires_at")
	}
	return nil
}

// becomeAccount is the ceiling for holding an account's roles, and any that it is given later, until a time.
func (t *trial) becomeAccount(account *model.Account, until model.Time) *model.Error {
	writers := AccountWriters(account.ProjectID)
	objection := t.eachLive(t.after, heldByAccount(t.after, account),
		func(b *model.Binding, role *engine.Role) *model.Error {
			if isDelegable(role) {
				return nil
			}
			return t.mustHold(t.placeOf(b), role, new(b.EndingBy(until)))
		})
	if objection != nil {
		return objection
	}
	return t.mustOutlast(&model.Terms{ExpiresAt: until}, "a key", writers...)
}

// KeyLimit returns when the caller's authority for an account's key ends, or zero if it lasts or there is none.
func (s *Standing) KeyLimit(account *model.Account) model.Time {
	t := newTrial(s, s.view, nil)
	terms, _ := s.LongestTerms(func(terms *model.Terms) bool {
		return t.becomeAccount(account, terms.ExpiresAt) == nil
	})
	return terms.ExpiresAt
}
