package service

import (
	"cmp"
	"slices"

	"example.com/ambit/internal/core/authority"
	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/outbound/store"
)

// credentials is what the four kinds of credential share. owner says whose a query's are.
func credentials(
	kind model.CredentialKind, may func(g *Gate, parent string) model.Credential,
	put func(*Edit, string, *model.Credential, *spec.Key) *model.Credential,
) *Noun[spec.Key, *model.Credential] {
	owns := func(owner model.Credential, c *model.Credential) bool {
		return c.Kind == kind && c.MemberID == owner.MemberID &&
			c.AccountID == owner.AccountID && c.ConnectionID == owner.ConnectionID
	}
	return &Noun[spec.Key, *model.Credential]{
		mayRead: func(g *Gate, q *Query, _ *model.Credential) { may(g, q.Parent) },
		find: func(g *Gate, ref Ref) *model.Credential {
			owner := may(g, ref.Parent)
			found := engine.Where(g.View.Home(), func(c *model.Credential) bool {
				return owns(owner, c) && (c.Name == ref.Name || c.ID.String() == ref.Name)
			})
			g.InvalidIf(len(found) > 1, "name", "%d credentials are named %q: give the id", len(found), ref.Name)
			if len(found) == 0 {
				g.missing(model.NounCredential, "name", ref.Name, nil)
				return new(model.Credential)
			}
			return found[0]
		},
		Describe: describeKey,
		mayWrite: func(*Gate, string, *model.Credential, *spec.Key) {}, // find and put ask, as they learn the owner
		Put:      put,
		Drop:     removeAlone[*model.Credential],
		filter: func(g *Gate, q *Query, filter *store.Filter) {
			owner := may(g, q.Parent)
			filter.Equal["kind"], filter.Equal["member_id"] = string(kind), owner.MemberID.String()
			filter.Equal["account_id"], filter.Equal["connection_id"] = owner.AccountID.String(),
				owner.ConnectionID.String()
		},
		finish: func(g *Gate, keys []*spec.Key) {
			uses := lastUses(g, keys)
			for _, key := range keys {
				key.LastUsedAt = uses[key.ID]
			}
		},
	}
}

var (
	// ApplicationKeys are the platform's.
	ApplicationKeys = credentials(model.ApplicationKey, mayManageKeys, putApplicationKey)
	// AccountKeys have their service account as parent.
	AccountKeys = credentials(model.AccountKey, mayManageAccountKeys, putAccountKey)
	// SCIMTokens have their connection as parent.
	SCIMTokens = credentials(model.SCIMToken, mayManageSCIMTokens, putSCIMToken)
	// Tokens are the caller's own. The operator names a user as parent.
	Tokens = credentials(model.PersonalToken, mayManageTokens, putToken)
)

func describeKey(g *Gate, c *model.Credential) spec.Key {
	ix := g.View.Home()
	return spec.Key{
		Name:           c.Name,
		Kind:           c.Kind,
		User:           ix.Name(model.Principal{MemberID: c.MemberID}),
		ServiceAccount: ix.Slug(model.NounAccount, c.AccountID),
		Connection:     ix.Slug(model.NounConnection, c.ConnectionID),
		Tenant:         cmp.Or(g.View.Slug(), g.View.Platform.Slug(model.NounTenant, c.HeldTo)),
		Powers:         slices.Clone(c.Powers),
		Modules:        slices.Clone(c.Modules),
		ExpiresAt:      c.ExpiresAt,
	}
}

// issue fills in what every credential has. A new one's secret is left in the input, to be shown once.
func (e *Edit) issue(
	kind model.CredentialKind, owner model.Credential, old *model.Credential, in *spec.Key,
) *model.Credential {
	next := Revise(e, old)
	if old == nil {
		in.Secret = newSecret(kind, e.Index().ID)
		next.Kind, next.Hash, next.IssuedAt = kind, HashSecret(in.Secret), e.Now
		next.MemberID, next.AccountID, next.ConnectionID = owner.MemberID, owner.AccountID, owner.ConnectionID
		e.InvalidIf(in.ExpiresAt != 0 && in.ExpiresAt <= e.Now, "expires_at", "expires_at has passed already")
	} else {
		in.Secret = ""
		e.InvalidIf(in.ExpiresAt.OrForever() > old.ExpiresAt.OrForever(), "expires_at",
			"a credential's life is never extended: make a new one")
	}
	e.Refuse(model.CheckText("name", in.Name))
	e.InvalidIf(len(in.Name) > 128, "name", "a credential's name has at most 128 bytes")
	e.InvalidIf(kind != model.ApplicationKey && len(in.Powers)+len(in.Modules) > 0, "powers",
		"only an application key has powers")
	next.Name, next.ExpiresAt = cmp.Or(in.Name, "unnamed"), in.ExpiresAt
	return next
}

func mayManageKeys(g *Gate, _ string) model.Credential {
	g.RequireAction(model.ActPlatformAdmin)
	return model.Credential{}
}

func putApplicationKey(e *Edit, _ string, old *model.Credential, in *spec.Key) *model.Credential {
	next := e.issue(model.ApplicationKey, mayManageKeys(e.Gate, ""), old, in)
	e.InvalidIf(in.Name == "", "name", "an application key needs a name")
	e.InvalidIf(len(in.Powers) == 0, "powers", "an application key needs at least one power: %v", model.Powers)
	for _, power := range in.Powers {
		e.InvalidIf(!slices.Contains(model.Powers, power), "powers",
			"%q is not a power: use %v", model.Clip(string(power)), model.Powers)
	}
	next.Powers, next.Modules, next.HeldTo = slices.Compact(slices.Sorted(slices.Values(in.Powers))),
		model.SortedSet(in.Modules), model.ID{}
	if in.Tenant != "" {
		next.HeldTo = find[model.Tenant](e.Gate, "tenant", in.Tenant).ID
	}
	e.InvalidIf(old != nil && old.HeldTo != next.HeldTo, "tenant", "a key's tenant never changes: make a new key")
	e.InvalidIf(next.Has(model.PowerRegister) && in.Tenant != "", "tenant",
		"the catalog is every tenant's, so a key held to one cannot register")
	e.InvalidIf(!next.Has(model.PowerRegister) && len(in.Modules) > 0, "modules", "modules are for the register power")
	for _, module := range next.Modules {
		reserved := slices.Contains([]string{"platform", "tenant", "project", "ambit", "authorization"}, module)
		e.InvalidIf(reserved || model.CheckActionName(module) != nil || model.ModuleOf(module) != module, "modules",
			"%q cannot name a module", model.Clip(module))
	}
	e.Save(old, next)
	return next
}

func mayManageAccountKeys(g *Gate, name string) model.Credential {
	g.require(authority.AccountWriters(cmp.Or(peek[model.Account](g.View.Home(), name), &model.Account{}).ProjectID)...)
	return model.Credential{AccountID: find[model.Account](g, "service_account", name).ID}
}

func putAccountKey(e *Edit, name string, old *model.Credential, in *spec.Key) *model.Credential {
	next := e.issue(model.AccountKey, mayManageAccountKeys(e.Gate, name), old, in)
	if account := engine.ByID[model.Account](e.Index(), next.AccountID); account != nil && old == nil {
		// Whoever has the key has the account's roles, and any that it gets later, so it ends when its
		// maker's access does.
		next.Maker, next.MakerUntil = e.standing().Person(), e.standing().KeyLimit(account)
		next.ExpiresAt = cmp.Or(next.ExpiresAt, next.MakerUntil)
	}
	e.Save(old, next)
	return next
}

func mayManageSCIMTokens(g *Gate, name string) model.Credential {
	g.RequireAction(model.ActIdentityWrite)
	connection := find[model.Connection](g, "connection", name)
	g.InvalidIf(connection.Kind != model.ConnectionSCIM, "connection",
		"%s is not a SCIM connection, so it has no token", connection.Slug)
	return model.Credential{ConnectionID: connection.ID}
}

func putSCIMToken(e *Edit, name string, old *model.Credential, in *spec.Key) *model.Credential {
	next := e.issue(model.SCIMToken, mayManageSCIMTokens(e.Gate, name), old, in)
	e.Save(old, next)
	return next
}

// tokenUser says whose tokens a call is about.
func (g *Gate) tokenUser(named string) string {
	if g.call.kind == model.ActorOperator {
		g.InvalidIf(named == "", "user", "with --db, name the user whose token it is")
		return named
	}
	if g.call.kind != model.ActorUser || g.call.actsAs() ||
		named != "" && model.UserKey(named) != model.UserKey(g.call.name) {
		g.Refuse(model.Forbidden(model.CodeDenied, "personal tokens are for their own user to manage"))
	} else if !g.call.heldTo.IsZero() && g.OnPlatform() {
		g.Refuse(model.Forbidden(model.CodeDenied, "this session acts in one tenant, and its tokens are kept there"))
	}
	return g.call.name
}

func mayManageTokens(g *Gate, user string) model.Credential {
	if member := engine.ByKey[model.Member](g.View.Home(), g.tokenUser(user)); member != nil {
		return model.Credential{MemberID: member.ID}
	}
	return model.Credential{MemberID: model.PlatformID} // no member has this id, so nothing is found
}

func putToken(e *Edit, user string, old *model.Credential, in *spec.Key) *model.Credential {
	name := e.tokenUser(cmp.Or(user, in.User))
	if old == nil {
		e.refuseSignedOutSession()
	}
	next := e.issue(model.PersonalToken,
		model.Credential{MemberID: e.Grantee(spec.Principal{User: name}).MemberID}, old, in)
	e.Save(old, next)
	return next
}

// refuseSignedOutSession keeps a session that one tenant has ended from coming back in with a token for them all.
func (e *Edit) refuseSignedOutSession() {
	if e.call.session == nil || !e.OnPlatform() {
		return
	}
	ids, err := e.txn.conn().TenantsOf(e.ctx, e.call.name)
	e.fail(err)
	for _, id := range ids {
		tenant := engine.ByID[model.Tenant](e.View.Platform, id)
		if tenant == nil {
			continue
		}
		inner := e.txn.editOf(tenant)
		e.fail(inner.err)
		member := engine.ByKey[model.Member](inner.Index(), e.call.name)
		if member != nil && e.call.session.StartedAt <= member.SignedOutAt {
			e.Refuse(errSignedOut)
		}
	}
}
