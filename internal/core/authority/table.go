package authority

import "example.com/ambit/internal/core/model"

// A row says what making a record needs, what removing it does, and what changing each field does.
// What has no rule is refused. A test fails on a field that the administrators' table leaves out.
type row struct {
	make, remove rule
	fields       fields
}

// fields holds the rule for each field, by its stored name.
type fields map[string]rule

var (
	platformAdmin  = needs(model.ActPlatformAdmin)
	policyWriter   = needs(model.ActPolicyWrite)
	groupWriter    = needs(model.ActGroupWrite)
	resourceWriter = needs(model.ActResourceWrite)
	identityWriter = needs(model.ActIdentityWrite)
	inviter        = needs(model.ActUserInvite)
	projectMaker   = needs(model.ActProjectCreate)
	projectUpdater = needs(model.ActProjectUpdate)
	memberWriter   = needs(model.ActUserInvite, model.ActUserRemove)
	projectInviter = needsInProject(ProjectInviters)
	accountWriter  = needsInProject(AccountWriters)
	roleWriter     = needsInProject(RoleWriters)
	tenantManager  = either(platformAdmin, managesTenants)
	registrar      = either(platformAdmin, registersModule)
	roleAuthor     = either(roleWriter, registersModule)
)

// administrators is the table for users, service accounts and applications. On the platform, each of a
// tenant's actions comes to platform.admin. A record that goes with the one it rests on needs no more than
// that one's removal did: see cascade.go. The effects of a change are judged besides.
var administrators = map[model.Noun]row{
	model.NounTenant: {either(platformAdmin, provisionsTenants), tenantManager, fields{
		"slug": platformAdmin, "name": tenantManager, "plan": tenantManager,
		"id": never, "origin": never, "disabled_by": never,
	}},
	model.NounAction: {registrar, platformAdmin, fields{
		"description": registrar, "administrative": registrar, "tier": registrar, "override_eligible": registrar,
		"name": platformAdmin, "former_names": platformAdmin, "retired": platformAdmin,
		"id": never, "origin": never, "disabled_by": never,
	}},
	model.NounPlan: {platformAdmin, platformAdmin, fields{
		"name": platformAdmin, "without": platformAdmin, "values": platformAdmin,
		"id": never, "origin": never, "disabled_by": never, "slug": never,
	}},
	model.NounHidden: {platformAdmin, platformAdmin, fields{
		"id": never, "origin": never, "disabled_by": never, "pattern": never,
	}},
	model.NounType: {registrar, platformAdmin, fields{
		"parents": registrar,
		"id":      never, "origin": never, "disabled_by": never, "name": never,
	}},
	model.NounConnection: {identityWriter, identityWriter, fields{
		"slug": identityWriter, "settings": identityWriter, "secret_set_at": identityWriter,
		"id": never, "origin": never, "disabled_by": never, "kind": never,
	}},
	model.NounProject: {projectMaker, projectMaker, fields{
		"slug": projectUpdater, "name": projectUpdater,
		"id": never, "origin": never, "disabled_by": never,
	}},
	model.NounMember: {either(inviter, on(isOwnPlatformUser)), on(removesMember), fields{
		"status": memberStanding, "disabled_by": memberStanding, "kind": memberStanding, "expires_at": memberStanding,
		"display_name": memberWriter, "attributes": memberWriter, "origin": memberWriter, "external_id": inviter,
		"signed_out_at": on(signsOut), "external_source": controlsProvider,
		"id": never, "user_id": never, "name": never, "profile": never,
	}},
	model.NounAccount: {accountWriter, accountWriter, fields{
		"slug": accountWriter, "disabled_by": accountWriter,
		"id": never, "origin": never, "project_id": never,
	}},
	model.NounGroup: {groupWriter, groupWriter, fields{
		"slug": groupWriter, "name": groupWriter, "disabled_by": groupWriter,
		"id": never, "origin": never, "source": never, "connection_id": never, "external_id": never,
	}},
	model.NounRole: {roleAuthor, roleWriter, fields{
		"versions": both(roleAuthor, on(keepsOldVersions)), "disabled_by": roleWriter, "grace_until": roleWriter,
		"id": never, "origin": never, "role_key": never, "tier": never, "project_id": never,
	}},
	model.NounResource: {either(resourceWriter, policyWriter), resourceKeeper, fields{
		"project_id": resourceKeeper, "parent": resourceKeeper, "restricted": resourceKeeper,
		"attributes": resourceWriter, "url": resourceWriter, "scopes": resourceWriter, "origin": resourceKeeper,
		"tools": resourceWriter, "prompts": resourceWriter, "resources": resourceWriter,
		"id": never, "disabled_by": never, "name": never,
	}},
	model.NounValue: {policyWriter, policyWriter, fields{
		"name": policyWriter, "project_id": policyWriter, "data": policyWriter, "locked": policyWriter,
		"id": never, "origin": never, "disabled_by": never,
	}},
	model.NounRule: {policyWriter, policyWriter, fields{
		"slug": policyWriter, "project_id": policyWriter, "actions": policyWriter, "deny_when": policyWriter,
		"mode": policyWriter,
		"id":   never, "origin": never, "disabled_by": never,
	}},
	model.NounIdentity: {controlsProvider, controlsProvider, fields{
		"claims": controlsProvider, "confirmed_at": controlsProvider, "origin": controlsProvider,
		"id": never, "disabled_by": never, "connection_id": never, "member_id": never, "subject": never,
		"directory_key": never,
	}},
	model.NounProjectMember: {either(projectInviter, restoresHold), projectInviter, fields{
		"status": projectInviter, "disabled_by": projectInviter,
		"id": never, "origin": never, "project_id": never, "member_id": never,
	}},
	model.NounGroupMember: {on(fillsGroup), on(fillsGroup), fields{
		"disabled_by": groupWriter,
		"id":          never, "origin": never, "parent_id": never, "source": never,
		"member_id": never, "account_id": never, "group_id": never,
	}},
	model.NounBinding: {on(makesBinding), either(granter, givesUpShare), fields{
		"role_version": granter, "disabled_by": granter, "origin": granter,
		"expires_at": granter, "requires_mfa": granter, "allowed_ip_cidrs": granter,
		"id": never, "member_id": never, "account_id": never, "group_id": never,
		"role_key": never, "role_id": never, "project_id": never, "resource": never, "everyone": never, "share": never,
	}},
	model.NounCredential: {keyKeeper, keyKeeper, fields{
		"name": keyKeeper, "powers": keyKeeper, "modules": keyKeeper, "expires_at": both(keyKeeper, on(shortensKey)),
		"id": never, "origin": never, "disabled_by": never, "kind": never, "hash": never, "issued_at": never,
		"member_id": never, "account_id": never, "connection_id": never, "held_to": never,
		"maker": never, "maker_until": never,
	}},
	model.NounDismissal: {groupWriter, groupWriter, fields{
		"cause": groupWriter,
		"id":    never, "origin": never, "disabled_by": never, "connection_id": never, "claim_value": never,
	}},
	model.NounClient: {resourceWriter, resourceWriter, fields{
		"slug": resourceWriter, "name": resourceWriter, "redirect_uris": resourceWriter,
		"auth_method": resourceWriter, "secret_hash": resourceWriter, "public_key": resourceWriter,
		"jwks_uri": resourceWriter,
		"id":       never, "origin": never, "disabled_by": never,
	}},
	model.NounWebhook: {policyWriter, policyWriter, fields{
		"slug": policyWriter, "url": policyWriter, "types": policyWriter, "secret_set_at": policyWriter,
		"disabled_by": policyWriter,
		"id":          never, "origin": never,
	}},
	model.NounRequest: {requester, never, fields{
		"reason": requester, "duration": requester, "role_version": requester,
		"status": on(closesRequest), "binding_id": on(closesRequest),
		"id": never, "origin": never, "disabled_by": never, "member_id": never,
		"role_key": never, "role_id": never, "project_id": never, "resource": never,
	}},
	model.NounTombstone: tombstones,
}

// tombstones only ever keep something off, so anyone leaves them. holds.go says when one may go.
var tombstones = row{anyone, anyone, fields{
	"disabled_by": anyone, "status": anyone, "signed_out_at": anyone,
	"id": never, "origin": never, "record_noun": never, "subject": never, "scope": never, "detail": never,
}}

// byTable looks a change up in the caller's table.
func byTable(t *trial, c change) *model.Error {
	table, objection := t.table()
	if objection != nil {
		return objection
	}
	entry := table[c.Record().Noun()]
	switch {
	case c.Before == nil:
		return orNever(entry.make)(t, c)
	case c.After == nil && t.cascades(c.Before):
		return nil
	case c.After == nil:
		return orNever(entry.remove)(t, c)
	}
	for _, differing := range c.Differences() {
		if objection := orNever(entry.fields[differing.Field])(t, c); objection != nil {
			return objection
		}
	}
	return nil
}

func (t *trial) table() (map[model.Noun]row, *model.Error) {
	switch {
	case t.isAstray():
		return nil, refuse("%s acts in one tenant, and cannot change anything outside it", t.Name)
	case t.Errand != NoErrand:
		return t.Errand.table(), nil
	case t.provider != nil:
		return t.providersTable()
	case t.Type == model.ActorSystem:
		return ambitItself, nil
	}
	return administrators, nil
}

func orNever(listed rule) rule {
	if listed == nil {
		return never
	}
	return listed
}
