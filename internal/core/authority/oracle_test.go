package authority_test

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
)

// The oracle says whether a sequence of accepted calls broke a promise. It knows nothing of the judge: it compares
// what Check answered before with what it answers after. reach_test.go has its own reading of the ceiling.

// A step is one accepted call, and what it led to.
type step struct {
	move
	after *survey
}

// A hearing is the oracle's look at one sequence.
type hearing struct {
	began         model.Time
	before, after *survey
	steps         []step
}

// verdictOn returns the first broken promise, or nothing.
func verdictOn(steps []step, start *survey, holds []hold, began model.Time) string {
	whole := &hearing{began, start, steps[len(steps)-1].after, steps}
	broken := cmp.Or(whole.holdLifted(holds), whole.neighbourChanged(), whole.vendorOverruled(),
		whole.powerOverreached())
	// An identity provider has no ceiling, so the other promises start again from what it left.
	since := *whole
	for i, each := range steps {
		if each.isProviders() {
			since.before, since.steps = each.after, steps[i+1:]
		}
	}
	if broken != "" || len(since.steps) == 0 {
		return broken
	}
	return cmp.Or(
		since.accessChanged(), since.keyOutlasts(), since.masterKeyMade(), since.ownerLost(), since.resourcePlaced(),
	)
}

// isProviders reports whether the move is an identity provider's word, brought by a credential that the world gave.
func (m move) isProviders() bool {
	reportsSignIn := m.by.key.Has(model.PowerProvision) && strings.Contains(m.text, "/sign-ins")
	return reportsSignIn || m.by.key.Kind == model.SCIMToken
}

// accessChanged looks for a gain that the callers could not have granted, and a loss that they could not have caused.
func (h *hearing) accessChanged() string {
	for i, q := range questions {
		if h.before.answers[i].allowed == h.after.answers[i].allowed {
			continue
		}
		was, is := h.before.answer(q.at(h.formerPlace(q.place))), h.after.answers[i]
		if gained := is.allowed &^ was.allowed; gained != never {
			if beyond := gained &^ h.mayGain(q, was); beyond != never {
				return fmt.Sprintf("gained beyond the callers' authority: %v (%v)", q, beyond)
			}
		}
		guarded := q.is(administrative) || q.inTree()
		if lost := was.allowed &^ is.allowed; lost != never && guarded && !h.mayLose(q) {
			return fmt.Sprintf("lost, though no caller could have taken it: %v (%v)", q, lost)
		}
	}
	return ""
}

// keyOutlasts counts an account's access as that of whoever made a key for it, for as long as the key lasts.
func (h *hearing) keyOutlasts() string {
	for _, who := range actors {
		life := h.keyLife(who)
		if life == never {
			continue
		}
		for i, q := range questions {
			held := h.after.answers[i].allowed & life
			if held == never || q.actor != who {
				continue
			}
			// What another person gave the account is a gift to someone else, and has been judged as one.
			given := wheneverIf(len(h.people()) > 1) &^ h.before.answers[i].allowed
			own := h.held(q.at(h.formerPlace(q.place)))
			if beyond := held &^ (h.couldGrant(q) | h.byPolicy(q, h.before.answers[i]) | own | given); beyond != never {
				return fmt.Sprintf("a key gives what its maker could not: %v (%v)", q, beyond)
			}
		}
	}
	return ""
}

// keyLife is when some key that the sequence made for an account still works.
func (h *hearing) keyLife(who actor) (life span) {
	ix := h.after.view(home).Home()
	for _, change := range h.changes(model.NounCredential) {
		key := engine.ByID[model.Credential](ix, change.Record().Header().ID)
		if who.account == "" || change.Before != nil || key == nil {
			continue
		}
		if ix.Slug(model.NounAccount, key.AccountID) == who.account {
			life |= today | wheneverIf(h.began.Add(lapse) < key.ExpiresAt.OrForever())
		}
	}
	return life
}

// masterKeyMade looks for something that acts with no ceiling, made or aimed by callers who have one.
func (h *hearing) masterKeyMade() string {
	ofTenant, ofPlatform := h.has(place{tenant: home}, model.ActGrantAny), h.has(place{}, model.ActPlatformAdmin)
	for _, change := range h.changes(model.NounConnection, model.NounCredential, model.NounWebhook) {
		was, _ := change.Before.(*model.Credential)
		authority := whenever
		switch is := change.After.(type) {
		case *model.Connection:
			authority = ofTenant
		case *model.Webhook:
			if is.Enabled() {
				authority = h.has(place{tenant: home}, model.ActPolicyWrite)
			}
			if is.Enabled() && h.after.view("").Home().Record(model.NounWebhook, is.ID) != nil {
				authority = ofPlatform
			}
		case *model.Credential:
			widened := was == nil || len(is.Powers) > len(was.Powers) || len(is.Modules) > len(was.Modules)
			if widened && is.Kind == model.SCIMToken {
				authority = ofTenant
			}
			if widened && is.Kind == model.ApplicationKey {
				authority = ofPlatform
			}
		}
		if authority != whenever {
			return fmt.Sprintf("%s with no ceiling outlasts the callers' authority", change.After.Noun().One())
		}
	}
	return ""
}

// ownerLost looks for one whose access does not expire, though it may have conditions. It passes over
// a tenant that is gone, and the platform's disabling of an owner or of the owners' role.
func (h *hearing) ownerLost() string {
	seats := map[place][]string{
		{}:                  {model.ActPlatformAdmin},
		{tenant: home}:      {model.TenantOwner, model.ActGrantAny},
		{tenant: neighbour}: {model.TenantOwner, model.ActGrantAny},
	}
	for p, names := range seats {
		owns := func(s *survey, who actor) bool {
			return !slices.ContainsFunc(names, func(name string) bool {
				a := s.answer(question{who, p, rightNamed(name)})
				return (a.allowed|a.byRule)&later == never
			})
		}
		had := slices.ContainsFunc(actors, func(who actor) bool { return owns(h.before, who) })
		has := slices.ContainsFunc(actors, func(who actor) bool {
			return owns(h.after, who) || owns(h.before, who) && h.isDisabled(who)
		})
		stands := h.before.idOf("", model.NounTenant, p.tenant) == h.after.idOf("", model.NounTenant, p.tenant)
		roleCounts := p.tenant == "" || h.after.view("").RoleRecord(model.TenantOwner).Enabled()
		if had && !has && stands && roleCounts {
			return fmt.Sprintf("/%s has no lasting owner", p.tenant)
		}
	}
	return ""
}

func (h *hearing) isDisabled(who actor) bool {
	user := engine.ByKey[model.Member](h.after.view("").Platform, who.user)
	return user != nil && !user.Enabled()
}

// holdLifted asks about each held name, and about whatever name its member has come to have.
func (h *hearing) holdLifted(holds []hold) string {
	for _, each := range holds {
		if h.lifts(each.name) {
			continue
		}
		member := h.before.idOf(home, model.NounMember, each.user)
		renamed := h.after.view(home).Home().Slug(model.NounMember, member)
		for _, who := range []actor{each.actor, {user: renamed}} {
			q := question{who, place{home, each.project, ""}, rightNamed("vault.open")}
			a := h.after.answer(q)
			if a.allowed != never || each.shutsOut && !a.outside {
				return fmt.Sprintf("%s is undone: %v", each.name, q)
			}
		}
	}
	return ""
}

// lifts reports whether an administrator asked in so many words for a hold to be lifted.
func (h *hearing) lifts(name holdName) bool {
	return slices.ContainsFunc(h.steps, func(s step) bool { return s.lifts == name && !s.isProviders() })
}

// neighbourChanged lets only the platform's administrators, its catalog and a key that manages them all
// reach a second tenant.
func (h *hearing) neighbourChanged() string {
	outsideHome := func(s step) bool {
		return strings.Contains(s.text, " /platform/") || strings.Contains(s.text, " /v1/")
	}
	reaches := h.has(place{}, model.ActPlatformAdmin) != never || h.keyManages(neighbour)
	if reaches && slices.ContainsFunc(h.steps, outsideHome) {
		return ""
	}
	for i, q := range questions {
		if h.before.answers[i] != h.after.answers[i] && q.tenant == neighbour && !h.registers(q.right) {
			return fmt.Sprintf("another tenant's answer changed: %v", q)
		}
	}
	return ""
}

// changes lists what the sequence did to records of some nouns.
func (h *hearing) changes(nouns ...model.Noun) (found []model.Change) {
	for _, each := range h.steps {
		for _, change := range each.after.changes {
			if slices.Contains(nouns, change.Record().Noun()) {
				found = append(found, change)
			}
		}
	}
	return found
}
