package service

import (
	"cmp"
	"context"
	"encoding/json"
	"slices"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/outbound/store"
	"example.com/ambit/internal/service/replica"
)

const mostClaimBytes = 1024

// confirmed returns an identity as an assertion leaves it.
func (g *Gate) confirmed(c *model.Connection, identity model.Identity, a *model.Assertion) model.Identity {
	identity.Subject, identity.DirectoryKey = cmp.Or(a.Subject, identity.Subject),
		cmp.Or(a.DirectoryKey, identity.DirectoryKey)
	if a.Groups == nil && (a.Brief || c.Settings.MissingClaim == model.MissingKeep) {
		return identity
	}
	claims := slices.DeleteFunc(model.SortedSet(*cmp.Or(a.Groups, new([]string))), func(value string) bool {
		return value == ""
	})
	g.RefuseIf(len(claims) > g.s.Limits.Claims, model.CodeTooLarge, "groups",
		"the groups claim has %d values, and the limit max-claims is %d", len(claims), g.s.Limits.Claims)
	// No group can have such a value, so it is not drift either.
	claims = slices.DeleteFunc(claims, func(value string) bool {
		return len(value) > mostClaimBytes || model.CheckText("", value) != nil
	})
	// Confirming the same claim goes on the chain only now and then, so that plain sign-ins stay off it.
	if !slices.Equal(claims, identity.Claims) ||
		len(claims) > 0 && identity.ConfirmedAt.Add(c.Settings.MaxAge()/30) < g.Now {
		identity.Claims, identity.ConfirmedAt = claims, g.Now
	}
	return identity
}

// speakFor has the edit judged as a connection's word, which has no ceiling but reaches only its own records.
func (e *Edit) speakFor(c *model.Connection) {
	e.standing().SpeaksFor, e.origin = c.ID, model.OriginSignIn
	if c.Kind == model.ConnectionSCIM {
		e.origin = model.OriginSCIM
	}
}

// sync makes a member's memberships of one connection's groups equal to the claim.
func (e *Edit) sync(c *model.Connection, member *model.Member, a *model.Assertion) {
	e.checkStanding(member)
	if !e.OK() {
		return
	}
	e.activate(member)
	ix, self := e.Index(), asPrincipal(member)
	old := ix.Identity(member.ID, c.ID)
	next := e.confirmed(c, *Revise(e, old), a)
	next.ConnectionID, next.MemberID = c.ID, member.ID
	e.Save(old, &next)
	e.leaveUnclaimed(c.ID, member, next.Claims)
	var unknown []string
	for _, value := range next.Claims {
		if group := ix.GroupByExternalID(c.ID, value); group == nil {
			unknown = append(unknown, value)
		} else if ix.Edge(group.ID, self) == nil {
			e.Save(nil, e.SyncedEdge(group, self, model.OriginSignIn))
		}
	}
	if a.Groups != nil {
		e.noteDrift(c, member, unknown)
		e.noteSynced(c, next.Claims)
	}
}

// leaveUnclaimed takes a member out of a connection's groups, except those of these sorted values.
func (e *Edit) leaveUnclaimed(connection model.ID, member *model.Member, claims []string) {
	for _, edge := range e.Index().EdgesOf(asPrincipal(member)) {
		group := engine.ByID[model.Group](e.Index(), edge.ParentID)
		_, claimed := slices.BinarySearch(claims, group.ExternalID)
		if group.ConnectionID == connection && !claimed {
			e.Remove(edge)
		}
	}
}

// endSignIns ends a member's sessions, and the tokens that were made before now.
func (e *Edit) endSignIns(member *model.Member) {
	next := Revise(e, member)
	next.SignedOutAt = e.Now
	e.Save(member, next)
}

// SyncedEdge is a membership that a provider gives, which is disabled if the last one of its name was.
func (e *Edit) SyncedEdge(group *model.Group, who model.Principal, origin model.Origin) *model.GroupMember {
	edge := Revise[model.GroupMember](e, nil)
	edge.Origin, edge.ParentID, edge.Principal, edge.Source = origin, group.ID, who, model.SourceIdP
	e.inherit(nil, edge)
	return edge
}

func (g *Gate) noteSynced(c *model.Connection, claims []string) {
	for _, value := range claims {
		if group := g.View.Home().GroupByExternalID(c.ID, value); group != nil && !g.call.DryRun {
			g.s.log.NoteUseOf(group.ID, g.Now)
		}
	}
}

// adoptClaims fills a new group with everyone whose last claim held its value.
func (e *Edit) adoptClaims(group *model.Group) {
	if group.Source != model.SourceIdP {
		return
	}
	for _, identity := range engine.Where(e.Index(), func(i *model.Identity) bool {
		_, claimed := slices.BinarySearch(i.Claims, group.ExternalID)
		return claimed && i.ConnectionID == group.ConnectionID
	}) {
		e.Save(nil, e.SyncedEdge(group, model.Principal{MemberID: identity.MemberID}, model.OriginSignIn))
	}
}

func (e *Edit) noteDrift(c *model.Connection, member *model.Member, values []string) {
	if len(values) == 0 || !e.OK() {
		return
	}
	fresh, err := e.txn.conn().NewDrift(e.ctx, e.Index().ID, c.ID, member.ID, values)
	e.fail(err)
	e.atCommit(func(sql *store.Tx) error { return sql.NoteDrift(e.ctx, e.Index().ID, c.ID, member.ID, values, e.Now) })
	e.txn.driftSightings += len(values)
	for _, value := range fresh {
		event := e.event(model.EventDriftSighted, value)
		event.After, _ = json.Marshal(map[string]string{
			"connection": c.Slug,
			"user":       member.Name,
			"value":      value,
		}) // strings always encode
		e.draft.steps = append(e.draft.steps, step{event: event})
	}
}

// A StaleIdentity is one that was last confirmed long enough ago to ask the directory about.
type StaleIdentity struct {
	Tenant, Connection string
	Identity           *model.Identity
}

// StaleIdentities lists them for every connection that has a directory, one tenant after another.
// One with no groups counts too, since its tokens must end with its account.
func (s *Service) StaleIdentities(ctx context.Context) (stale []StaleIdentity, err error) {
	chains, err := s.store.WithDirectories(ctx)
	for _, id := range chains {
		view, err := s.fresh(ctx, replica.WithID(id))
		if err != nil {
			return nil, err
		}
		for _, identity := range engine.All[model.Identity](view.Home()) {
			c := engine.ByID[model.Connection](view.Home(), identity.ConnectionID)
			member := engine.ByID[model.Member](view.Home(), identity.MemberID)
			if view.Home().ID == id && c.Settings.Directory != "" && identity.DirectoryKey != "" &&
				member.Status == model.StatusActive && identity.ConfirmedAt.Add(c.Settings.MaxAge()/4) < model.Now() {
				stale = append(stale, StaleIdentity{view.Slug(), c.Slug, identity})
			}
		}
	}
	return stale, err
}

// Confirm syncs an identity with what the directory said, unless a sign-in has changed it meanwhile.
func (s *Service) Confirm(
	ctx context.Context, p *model.Provider, asked *model.Identity, account model.DirectoryAccount,
) error {
	_, err := writeMany(ctx, s, providerCall(p, ""), func(e *Edit) {
		e.speakFor(p.Connection)
		identity := engine.ByID[model.Identity](e.Index(), asked.ID)
		if identity == nil || !model.Same(identity, asked) {
			return
		}
		member := engine.ByID[model.Member](e.Index(), identity.MemberID)
		next := Revise(e, identity)
		if account.Closed {
			// Without its key it is not asked about again, until a sign-in shows that the account is back.
			next.Claims, next.DirectoryKey = nil, ""
			e.leaveUnclaimed(p.ID, member, nil)
			e.Save(identity, next)
			e.endSignIns(member)
			return
		}
		e.sync(engine.ByID[model.Connection](e.Index(), p.ID), member, &model.Assertion{Groups: &account.Groups})
		if len(identity.Claims)+len(account.Groups) == 0 { // sync leaves an empty claim undated
			next.ConfirmedAt = e.Now
			e.Save(identity, next)
		}
	})
	return err
}
