package service

import (
	"net/url"
	"reflect"
	"slices"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/outbound/store"
)

var Connections = &Noun[spec.Connection, *model.Connection]{
	mayRead: readBy[*model.Connection](model.ActAccessRead, model.ActIdentityWrite),
	find:    byName[model.Connection],
	Describe: func(_ *Gate, c *model.Connection) spec.Connection {
		return spec.Connection{Slug: c.Slug, Kind: c.Kind, OIDCSettings: c.Settings, HasSecret: c.SecretSetAt != 0}
	},
	mayWrite: func(g *Gate, _ string, _ *model.Connection, _ *spec.Connection) {
		g.Refuse(g.standing().ControlsProvider())
	},
	Put:  putConnection,
	Drop: removeConnection,
}

func putConnection(e *Edit, _ string, old *model.Connection, in *spec.Connection) *model.Connection {
	e.Refuse(model.CheckSlug(model.NounConnection, in.Slug))
	next := Revise(e, old)
	next.Slug, next.Kind, next.Settings = in.Slug, merged(e, next, next.Kind, in.Kind), in.OIDCSettings
	if reflect.ValueOf(in.OIDCSettings).IsZero() && old != nil {
		next.Settings = merged(e, next, old.Settings, in.OIDCSettings)
	}
	e.InvalidIf(old != nil && old.Kind != next.Kind, "kind", "a connection's kind never changes")
	switch next.Kind {
	case model.ConnectionOIDC:
		e.checkOIDC(&next.Settings)
	case model.ConnectionSCIM:
		e.InvalidIf(e.OnPlatform(), "kind", "SCIM provisions a tenant: the platform's connection is oidc")
		e.InvalidIf(!model.Same(next.Settings, model.OIDCSettings{}) || in.ClientSecret+in.DirectorySecret != "",
			"kind", "a scim connection has no settings beyond its token")
	default:
		e.InvalidIf(true, "kind", "a connection's kind is oidc or scim")
	}
	if old != nil && old.Settings.Issuer != next.Settings.Issuer {
		// A subject means something only at its own issuer, and a secret belongs only there.
		e.forgetIdentities(old)
		e.forgetSecrets(old)
		next.SecretSetAt = 0
		if old.SecretSetAt != 0 && in.ClientSecret == "" {
			e.Warn("the secret of %s belongs to its old issuer, and is deleted: set the new issuer's", next.Slug)
		}
	}
	for name, secret := range map[string]string{
		clientSecretName(next.ID):    in.ClientSecret,
		directorySecretName(next.ID): in.DirectorySecret,
	} {
		if secret != "" && e.OK() {
			next.SecretSetAt = e.Now
			e.putSecret(name, secret)
		}
	}
	e.Save(old, next)
	return next
}

func (e *Edit) checkOIDC(s *model.OIDCSettings) {
	issuer, err := url.Parse(s.Issuer)
	_, valid := model.CanonicalURL(s.Issuer)
	e.InvalidIf(err != nil || !valid || issuer.RawQuery != "", "issuer",
		"an oidc connection needs its issuer, a URL such as https://example.okta.com")
	e.InvalidIf(s.ClientID == "", "client_id", "an oidc connection needs its client_id")
	for _, text := range slices.Concat([]string{s.ClientID, s.GroupsClaim, s.GroupsDelimiter},
		s.Scopes, s.AllowedDomains, s.MFAAMR, s.MFAACR) {
		e.Refuse(model.CheckText("a setting", text))
	}
	e.InvalidIf(!slices.Contains([]model.MissingClaim{"", model.MissingClear, model.MissingKeep}, s.MissingClaim),
		"missing_claim", "missing_claim is clear or keep")
	e.InvalidIf(!slices.Contains([]model.JoinMode{"", model.JoinInvited, model.JoinOpen}, s.Join), "join",
		"join is invited or open")
	e.InvalidIf(!slices.Contains([]model.MemberKind{"", model.KindMember, model.KindEndUser}, s.JoinKind), "join_kind",
		"join_kind is member or end_user")
	e.InvalidIf(!slices.Contains([]model.Directory{"", model.DirectoryGoogle, model.DirectoryEntra}, s.Directory),
		"directory", "directory is google or entra")
	if s.JoinRole != "" && e.origin != model.OriginFile { // a file's roles come later, and are checked then
		e.CheckJoinRole(s)
	}
}

func (e *Edit) CheckJoinRole(s *model.OIDCSettings) {
	role := e.role("join_role", s.JoinRole, 0)
	e.InvalidIf(e.OnPlatform() || role.Record.Tier != model.TierTenant, "join_role",
		"join_role is a tenant role, for a tenant's connection")
	e.InvalidIf(s.JoinKind == model.KindEndUser && role.Administrative, "join_role",
		"an end user cannot hold the administrative role %s", s.JoinRole)
}

func (e *Edit) GroupsOf(c *model.Connection) []*model.Group {
	return engine.Where(e.Index(), func(g *model.Group) bool { return g.ConnectionID == c.ID })
}

func (e *Edit) forgetIdentities(c *model.Connection) {
	for _, group := range e.GroupsOf(c) {
		removeAll(e, e.Index().MembersOf(group.ID))
	}
	removeAll(e, engine.Where(e.Index(), func(i *model.Identity) bool { return i.ConnectionID == c.ID }))
}

func (e *Edit) forgetSecrets(c *model.Connection) {
	for _, name := range []string{clientSecretName(c.ID), directorySecretName(c.ID)} {
		e.atCommit(func(sql *store.Tx) error { return sql.DeleteSecret(e.ctx, name) })
	}
}

func removeConnection(e *Edit, old *model.Connection) {
	e.forgetIdentities(old)
	for _, group := range e.GroupsOf(old) {
		e.removeGroup(group)
	}
	for _, member := range engine.All[model.Member](e.Index()) {
		if member.ExternalSource == old.ID {
			next := Revise(e, member)
			next.ExternalSource = model.ID{}
			e.Save(member, next)
		}
	}
	removeAll(e, engine.Where(e.Index(), func(c *model.Credential) bool { return c.ConnectionID == old.ID }))
	removeAll(e, engine.Where(e.Index(), func(d *model.Dismissal) bool { return d.ConnectionID == old.ID }))
	e.forgetSecrets(old)
	e.Remove(old)
}

func clientSecretName(connection model.ID) string    { return "client/" + connection.String() }
func directorySecretName(connection model.ID) string { return "directory/" + connection.String() }
