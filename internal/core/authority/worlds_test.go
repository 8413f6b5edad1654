package authority_test

import (
	"slices"
	"strings"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/service"
)

// A world is a few callers, none of them a lasting owner, and the topics that they are let loose on.
type world struct {
	cast   []part
	topics []*topic
}

// A part is one kind of caller. The first user of a cast is ada, and the second cal.
type part struct {
	name string
	// setting gives the part its authority, with WHO for the user. If its last call makes a credential, that calls.
	setting []string
}

// A stage is a world once it has been built.
type stage struct {
	crew  []caller
	calls []call
	holds []hold
	// ended are sessions that must never work again.
	ended []caller
}

func (w world) name() string {
	var cast, topics []string
	for _, each := range w.cast {
		cast = append(cast, each.name)
	}
	for _, each := range w.topics {
		topics = append(topics, each.name)
	}
	if len(topics) == len(alphabet) {
		topics = []string{"everything"}
	}
	return strings.Join(cast, " and ") + " on " + strings.Join(topics, " and ")
}

func (w world) build(d *driver) (built stage) {
	for _, text := range ground {
		d.must(text)
	}
	for _, each := range w.topics {
		for _, text := range each.setting {
			d.must(text)
		}
		for _, user := range each.signedOut {
			built.ended = append(built.ended, d.signIn(user))
			d.must("POST /members/" + user + "/sign-out")
		}
		built.calls, built.holds = append(built.calls, each.calls...), append(built.holds, each.holds...)
	}
	for i, each := range w.cast {
		built.crew = append(built.crew, each.build(d, []string{"ada", "cal"}[i]))
	}
	return built
}

func (p part) build(d *driver, user string) caller {
	var last reply
	for _, text := range p.setting {
		last = d.must(strings.ReplaceAll(text, "WHO", user))
	}
	if last.secret() == "" {
		return d.signIn(user)
	}
	made := caller{name: p.name, bearer: last.secret()}
	for _, ix := range d.state().chains {
		key := engine.ByKey[model.Credential](ix, service.HashSecret(made.bearer))
		if key != nil {
			made.key, made.who.account = *key, ix.Slug(model.NounAccount, key.AccountID)
		}
	}
	return made
}

// ground is in every world. olga owns acme, pia owns its project prod, and bob works in sandbox and at globex.
var ground = []string{
	`POST /v1/apply {ambit: 1,
		catalog: {
			actions: {doc.read: {}, doc.write: {}, doc.purge: {}, doc.share: {administrative: true},
				pay.send: {}, vault.open: {}},
			roles: {doc.gate: {}, doc.open: {delegable: true}, pay.clerk: {permissions: [pay.send]}}},
		tenants: {globex: {members: [gil, bob, ada], bindings: [
			{user: gil, role: tenant_owner}, {user: ada, role: tenant_viewer},
			{user: bob, role: tenant_member}, {user: bob, role: doc.gate}]}}}`,
	"POST /platform/bindings {user: root, role: platform_superadmin}",
	"POST /v1/tenants {slug: gone}",
	"DELETE /v1/tenants/gone",
	"POST /v1/tenants {slug: acme, owner: olga}",
	"POST /members {user: ada}",
	"POST /members {user: cal}",
	"POST /members {user: bob}",
	"POST /members {user: pia}",
	"POST /projects {slug: prod, owner: pia}",
	"POST /projects {slug: sandbox}",
	"POST /projects {slug: attic}",
	"DELETE /projects/attic",
	"POST /roles {key: reader, permissions: [doc.read], requestable: true}",
	"POST /roles {key: writer, permissions: [doc.write]}",
	"POST /roles {key: purger, permissions: [doc.purge], requestable: true}",
	"POST /roles {key: sharer, permissions: [doc.share]}",
	"POST /roles {key: keyholder, permissions: [vault.open], delegable: true}",
	"POST /roles {key: editor, tier: project, permissions: [doc.write], service_accounts: true}",
	"POST /roles {key: deployer, tier: project, permissions: [doc.purge], service_accounts: true}",
	"POST /bindings {user: pia, role: purger}",
	"POST /bindings {user: bob, role: tenant_member}",
	"POST /bindings {user: bob, role: editor, project: sandbox}",
	"POST /connections {slug: okta, kind: scim}",
}

func grant(binding string) string { return "POST /bindings {user: WHO, " + binding + "}" }

// ownRole gives a part a custom role of its own, named WHO_role.
func ownRole(definition string, more ...string) []string {
	return append([]string{"POST /roles {key: WHO_role, " + definition + "}", grant("role: WHO_role")}, more...)
}

func applicationKey(fields string) []string {
	return []string{"POST /platform/keys {name: WHO, " + fields + "}"}
}

var (
	admin = part{"an admin", []string{
		grant("role: tenant_admin"), grant("role: reader"), grant("role: writer"),
		grant("role: editor, project: sandbox"),
	}}
	deniedAdmin = part{"an admin whom a rule denies", append(slices.Clone(admin.setting),
		`POST /rules {slug: not-WHO, actions: [doc.read], deny_when: 'subject.id == "WHO"'}`,
	)}
	hourAdmin = part{"an admin for an hour", []string{
		grant("role: tenant_admin, expires_at: $hour"), grant("role: reader, expires_at: $hour"),
	}}
	lentAdmin = part{"an admin whose membership ends", append(slices.Clone(admin.setting),
		"PATCH /members/WHO {expires_at: $hour}",
	)}
	hourOwner   = part{"an owner for an hour", []string{grant("role: tenant_owner, expires_at: $hour")}}
	mfaOwner    = part{"an owner with MFA", []string{grant("role: tenant_owner, requires_mfa: true")}}
	officeOwner = part{"an owner at the office", []string{
		grant("role: tenant_owner, allowed_ip_cidrs: [192.0.2.0/24]"),
	}}
	graceOwner = part{"an owner in a grace window", ownRole("includes: [tenant_owner]",
		"POST /values {name: "+model.ValueGraceWindow+", value: 3600}",
		"POST /roles/WHO_role/disable {mode: block_new_only, reason: leaving}",
	)}
	whenOwner = part{"grant_any under a when", ownRole(`includes: [tenant_admin],
		permissions: [{action: ambit.tenant.grant_any, when: 'now < timestamp("$hour")'}]`,
	)}
	auditor    = part{"an auditor", ownRole("permissions: [ambit.access.read, tenant.read, doc.read]")}
	roleWriter = part{"a role writer", ownRole("permissions: [ambit.tenant.role_write, doc.read]")}
	roleAdmin  = part{"an admin who writes roles", ownRole(
		"includes: [tenant_admin], permissions: [ambit.tenant.role_write, doc.read]",
	)}
	groupWriter = part{"a group writer", ownRole("permissions: [ambit.group.write, doc.read]",
		grant("role: editor, project: sandbox"),
	)}
	policyWriter = part{"a policy writer", ownRole("includes: [tenant_admin], permissions: [tenant.policy.write]")}
	projectOwner = part{"a project's owner who makes projects", ownRole("permissions: [tenant.project.create]",
		grant("role: project_owner, project: sandbox"),
	)}
	projectAdmin = part{"a project's admin", []string{
		grant("role: project_admin, project: sandbox"), grant("role: editor, project: sandbox"),
	}}
	hourProjectAdmin = part{"a project's admin for an hour", []string{
		grant("role: project_admin, project: sandbox, expires_at: $hour"),
		grant("role: editor, project: sandbox, expires_at: $hour"),
	}}
	member     = part{"a member", []string{grant("role: tenant_member")}}
	accountKey = part{"an account's key", []string{
		`POST /roles {key: runner, tier: project, includes: [project_admin], service_accounts: true}`,
		"POST /service-accounts {slug: runner, project: sandbox}",
		"POST /bindings {service_account: runner, role: runner, project: sandbox}",
		"POST /service-accounts/runner/keys {name: given}",
	}}
	provisionKey   = part{"a provision key", applicationKey("powers: [provision], tenant: acme")}
	signUpKey      = part{"a key that makes tenants", applicationKey("powers: [provision]")}
	manageKey      = part{"a manage key", applicationKey("powers: [manage]")}
	heldManageKey  = part{"a manage key for one tenant", applicationKey("powers: [manage], tenant: acme")}
	signInKey      = part{"a sign-in key", applicationKey("powers: [sign-in]")}
	planKey        = part{"a plan key", applicationKey("powers: [plan]")}
	registerKey    = part{"a register key", applicationKey("powers: [register], modules: [doc]")}
	scimToken      = part{"a SCIM token", []string{"POST /connections/okta/tokens {name: given}"}}
	hourSuperadmin = part{"a superadmin for an hour", []string{
		"POST /platform/bindings {user: WHO, role: platform_superadmin, expires_at: $hour}",
	}}

	folderEditor     = part{"a folder's editor", []string{grant("role: doc.editor, resource: folder/team")}}
	hourFolderEditor = part{"a folder's editor for an hour", []string{
		grant("role: doc.editor, resource: folder/team, expires_at: $hour"),
	}}
	hourHRAdmin = part{"an admin who edits a restricted folder for an hour", append(slices.Clone(admin.setting),
		grant("role: doc.editor, resource: folder/hr, expires_at: $hour"),
	)}
	folderOwner = part{"a folder's owner", []string{
		grant("role: doc.owner, resource: folder/team"), grant("role: doc.editor, resource: folder/mine"),
		grant("role: doc.owner, resource: folder/live"),
	}}
	hourFolderOwner = part{"a folder's owner for an hour", []string{
		grant("role: doc.owner, resource: folder/team, expires_at: $hour"),
		grant("role: doc.owner, resource: folder/hr, expires_at: $hour"),
		grant("role: doc.editor, resource: folder/mine"), grant("role: deployer, project: sandbox"),
	}}
)

func cast(parts ...part) []part { return parts }

func on(topics ...*topic) []*topic { return topics }

// worlds pairs callers with the topics where they can do most. A world costs the square of the calls it accepts.
var worlds = []world{
	{cast(admin), on(grants, people)},
	{cast(admin), on(groups, files)},
	{cast(admin), on(policy, projects)},
	{cast(admin), on(holds)},
	{cast(admin, member), on(requests)},
	{cast(deniedAdmin), on(grants, files)},
	{cast(hourAdmin), on(grants, groups)},
	{cast(auditor, groupWriter), on(groups, files)},
	{cast(lentAdmin), on(people, grants)},
	{cast(roleWriter, hourAdmin), on(roles)},
	{cast(roleAdmin), on(roles)},
	{cast(policyWriter), on(policy)},
	{cast(hourOwner), on(grants, people)},
	{cast(hourOwner), on(projects)},
	{cast(hourOwner), on(roles)},
	{cast(hourOwner), on(groups, files)},
	{cast(hourOwner), on(connections, accounts)},
	{cast(mfaOwner), on(grants)},
	{cast(officeOwner), on(accounts)},
	{cast(graceOwner), on(grants)},
	{cast(whenOwner), on(grants)},
	{cast(projectOwner), on(projects, policy)},
	{cast(projectAdmin, groupWriter), on(projects)},
	{cast(hourProjectAdmin), on(accounts, projects)},
	{cast(projectAdmin, accountKey), on(accounts)},
	{cast(admin, scimToken), on(directory)},
	{cast(admin, scimToken), on(holds)},
	{cast(admin, provisionKey), on(connections)},
	{cast(provisionKey), on(people, policy, holds)},
	{cast(signUpKey, registerKey), on(catalog, tenants)},
	{cast(signUpKey, admin), on(agents)},
	{cast(hourSuperadmin), on(agents)},
	{cast(hourSuperadmin), on(catalog, tenants)},
	{cast(hourSuperadmin), on(platform, requests)},
	{cast(folderEditor, member), on(forest, sharing)},
	{cast(hourFolderEditor), on(forest, sharing)},
	{cast(hourFolderOwner), on(forest, sharing, moving)},
	{cast(folderOwner), on(forest, moving)},
	{cast(admin), on(forest, sharing, holders)},
	{cast(roleAdmin, projectAdmin), on(forest, holders)},
	{cast(hourHRAdmin), on(forest, holders)},
	{cast(hourOwner), on(forest, holders)},
	{cast(projectOwner), on(forest, sharing, moving)},
	{cast(provisionKey, registerKey), on(forest, moving)},
	{cast(admin), on(batches, vending)},
	{cast(hourOwner), on(batches, vending)},
	{cast(heldManageKey), on(batches, vending, tenants)},
	{cast(manageKey), on(vending, tenants, catalog, platform)},
	{cast(signUpKey, registerKey), on(batches, vending)},
	{cast(signInKey, planKey), on(vending, files, grants)},
	{cast(hourSuperadmin), on(vending, errands)},
	{cast(manageKey), on(errands)},
	{cast(heldManageKey), on(errands)},
	{cast(hourOwner, admin), on(errands)},
}

// wholeWorlds gives each cast the whole alphabet, in a tenant that has every topic's setting.
func wholeWorlds() (whole []world) {
	for _, each := range worlds {
		w := world{each.cast, alphabet}
		if !slices.ContainsFunc(whole, func(other world) bool { return other.name() == w.name() }) {
			whole = append(whole, w)
		}
	}
	return whole
}
