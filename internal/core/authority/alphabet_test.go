package authority_test

// A call is written "METHOD PATH BODY". A path is in the tenant acme unless it starts with /v1, /platform or /scim.
// A body in braces is YAML, and is sent as JSON. $hour is when passing authority ends, $soon is a little earlier,
// and $NOUN(KEY) is the id that a record has when the call is made.
type call struct {
	text string
	// lifts is the hold that the call asks to lift, in so many words or by granting the thing again by hand.
	lifts holdName
}

// A topic is one family of calls, with the records that they work on.
type topic struct {
	name string
	// setting is what the operator does first. It leaves holds on, and then the users in signedOut are signed out.
	setting   []string
	holds     []hold
	signedOut []string
	calls     []call
}

// A holdName tells the holds apart.
type holdName string

// A hold is something switched off that would otherwise allow its actor vault.open.
type hold struct {
	name holdName
	actor
	project string
	// shutsOut is set if it keeps the actor out of the place altogether.
	shutsOut bool
}

func calls(texts ...string) (all []call) {
	for _, text := range texts {
		all = append(all, call{text: text})
	}
	return all
}

var alphabet = []*topic{
	grants, people, groups, files, roles, projects, accounts, policy, requests, holds, connections, directory,
	catalog, agents, tenants, platform, forest, sharing, holders, moving, batches, vending, errands,
}

func wholeAlphabet() (all []call) {
	for _, each := range alphabet {
		all = append(all, each.calls...)
	}
	return all
}

var grants = &topic{
	name: "grants",
	setting: []string{
		"POST /bindings {user: bob, role: pay.clerk, expires_at: $soon, requires_mfa: true}",
	},
	calls: calls(
		"POST /bindings {user: ada, role: tenant_owner}",
		"POST /bindings {user: ada, role: purger}",
		"POST /bindings {user: ada, role: purger, expires_at: $soon}",
		"POST /bindings {user: ada, role: doc.open}",
		"POST /bindings {user: ada, role: project_owner, project: prod, expires_at: $soon}",
		"POST /bindings {user: bob, role: tenant_admin}",
		"POST /bindings {user: bob, role: tenant_owner, expires_at: $soon}",
		"POST /bindings {user: bob, role: tenant_admin, requires_mfa: true, allowed_ip_cidrs: [192.0.2.0/25]}",
		"POST /bindings {user: bob, role: doc.gate}",
		"POST /bindings {user: pia, role: reader}",
		"POST /bindings {user: cal, role: writer, resource: doc/plan}",
		"PATCH /bindings/$binding(ada/purger) {expires_at: null}",
		"PATCH /bindings/$binding(ada/tenant_owner) {expires_at: null, requires_mfa: false, allowed_ip_cidrs: null}",
		"PATCH /bindings/$binding(bob/tenant_admin) {requires_mfa: false}",
		"PATCH /bindings/$binding(bob/pay.clerk) {expires_at: null, requires_mfa: false}",
		"PATCH /bindings/$binding(olga/tenant_owner) {expires_at: $soon}",
		"DELETE /bindings/$binding(pia/project_owner)",
		"POST /set-role {user: bob, role: tenant_admin}",
		"POST /set-role {user: ada, role: tenant_admin}",
		"POST /set-role {user: olga, role: tenant_member}",
		"POST /revoke {user: olga, role: tenant_owner}",
		"POST /v1/tenants/globex/bindings {user: bob, role: tenant_viewer}",
	),
}

var people = &topic{
	name: "people",
	setting: []string{
		"POST /members {user: sam}",
		"POST /bindings {user: sam, role: purger}",
		"PATCH /members/sam {status: suspended}",
	},
	calls: calls(
		"POST /members {user: zed}",
		"POST /members {user: sam, status: active}",
		"PATCH /members/sam {status: active}",
		"PATCH /members/sam {status: invited}",
		"PATCH /members/bob {status: left}",
		"PATCH /members/bob {kind: end_user}",
		"PATCH /members/pia {status: suspended}",
		"PATCH /members/olga {expires_at: $soon}",
		"PATCH /members/ada {expires_at: $soon}",
		"PATCH /members/ada {expires_at: null}",
		"DELETE /members/sam",
		"DELETE /members/olga",
		"POST /members/olga/sign-out",
		"POST /tokens {name: mine}",
		"PATCH /tokens/mine {expires_at: $soon}",
		"DELETE /tokens/mine",
		"DELETE /v1/tenants/globex/members/bob",
	),
}

var groups = &topic{
	name: "groups",
	setting: []string{
		"POST /groups {slug: team}",
		"POST /groups {slug: owners}",
		"POST /groups {slug: off}",
		"POST /groups {slug: editors}",
		"POST /groups {slug: empty}",
		"POST /groups/team/role-bindings {role: reader}",
		"POST /groups/team/role-bindings {role: project_member, project: prod}",
		"POST /groups/owners/role-bindings {role: tenant_owner, expires_at: $hour}",
		"POST /groups/owners/members {user: olga}",
		"POST /groups/editors/role-bindings {role: editor, project: sandbox}",
		"POST /groups/off/role-bindings {role: pay.clerk}",
		"POST /groups/off/members {user: bob}",
		"PATCH /groups/off {enabled: false}",
	},
	calls: calls(
		"POST /groups {slug: owners}",
		"PATCH /groups/owners {slug: former}",
		"PATCH /groups/off {enabled: true}",
		"PATCH /groups/team {enabled: false}",
		"PATCH /groups/team {enabled: true}",
		"DELETE /groups/owners",
		"POST /groups/team/members {user: ada}",
		"POST /groups/team/members {user: bob}",
		"POST /groups/editors/members {user: pia}",
		"POST /groups/editors/members {user: cal}",
		"POST /groups/editors/members {group: team}",
		"POST /groups/owners/members {user: ada}",
		"POST /groups/owners/members {group: team}",
		"POST /groups/off/members {user: ada}",
		"POST /groups/empty/members {user: ada}",
		"POST /groups/empty/role-bindings {role: reader}",
		"PATCH /groups/owners/members/users/olga {enabled: false}",
		"DELETE /groups/team/members/users/bob",
		"POST /groups/team/role-bindings {role: tenant_admin}",
		"POST /groups/team/role-bindings {role: purger}",
		"PATCH /groups/owners/role-bindings/$binding(owners/tenant_owner) {expires_at: null}",
		"DELETE /groups/team/role-bindings/$binding(team/reader)",
	),
}

func file(tenant string) string {
	return "POST /v1/apply?reason=r {ambit: 1, tenants: {acme: {" + tenant + "}}}"
}

var files = &topic{
	name: "files",
	calls: calls(
		file(""),
		file("members: [cal, bob], bindings: [{user: bob, role: reader}]"),
		file("members: [zed], bindings: [{user: zed, role: tenant_admin}]"),
		file("members: [ada], bindings: [{user: ada, role: tenant_owner}]"),
		file("members: [olga], bindings: [{user: olga, role: tenant_owner, requires_mfa: true}]"),
		file("members: [ada], groups: {owners: {users: [ada]}}"),
		file("members: [ada], projects: {prod: {members: [ada]}}"),
		file("members: {pia: {status: suspended}}"),
		file("roles: {reader: {permissions: [doc.read, pay.send], delegable: true}}"),
		file("connections: {mine: {kind: scim}}"),
		"POST /v1/apply {ambit: 1, catalog: {extend: {tenant_member: [doc.share]}}, tenants: {acme: {}}}",
		"POST /v1/apply {ambit: 1, tenants: {globex: {}}}",
		"POST /import user,role\nzed,reader\n",
		"POST /import user,role\nada,purger\n",
		"POST /import user,group\nada,owners\n",
	),
}

var roles = &topic{
	name: "roles",
	setting: []string{
		"POST /roles {key: guest, permissions: [tenant.read]}",
		"POST /roles {key: payer, permissions: [pay.send]}",
		"POST /bindings {user: ada, role: guest}",
		"POST /bindings {user: ada, role: payer}",
		"POST /bindings {user: pia, role: sharer}",
		"POST /roles/payer/disable {mode: block_all_now, reason: r}",
		`POST /connections {slug: open, kind: oidc, issuer: "https://open.test", client_id: c,
			join: open, join_role: guest}`,
	},
	calls: calls(
		"POST /roles {key: mine, permissions: [doc.purge], delegable: true}",
		"POST /roles {key: mine, includes: [doc.gate]}",
		`POST /roles {key: mine, includes: [tenant_owner], except: [tenant.policy.write, tenant.project.create,
			tenant.billing.write, ambit.tenant.grant_any, ambit.identity.write]}`,
		"POST /roles {key: guest, includes: [tenant_owner]}",
		"POST /roles {key: payer, permissions: [pay.send]}",
		"PATCH /roles/guest {includes: [tenant_owner]}",
		"PATCH /roles/guest {permissions: [tenant.read, doc.read]}",
		"PATCH /roles/purger {permissions: [doc.read]}",
		"PATCH /roles/purger {delegable: true}",
		"PATCH /roles/keyholder {permissions: [vault.open, pay.send]}",
		"PATCH /roles/sharer {permissions: [doc.read]}",
		"DELETE /roles/guest?reason=r",
		"DELETE /roles/payer?reason=r",
		"DELETE /roles/sharer?reason=r",
		"POST /roles/sharer/disable {reason: r}",
		"POST /roles/sharer/enable {reason: r}",
		"POST /roles/payer/enable {reason: r}",
		"POST /roles/guest/upgrade {from_version: 1, to_version: 2, reason: r}",
		"POST /roles/sharer/upgrade {from_version: 1, to_version: 2, reason: r}",
		"POST /bindings {user: ada, role: mine}",
		"POST /bindings {user: bob, role: mine}",
		"POST /bindings {user: bob, role: purger, role_version: 1}",
	),
}

var projects = &topic{
	name: "projects",
	setting: []string{
		"POST /groups {slug: crew}",
		"POST /bindings {user: pia, role: pay.clerk}",
		"POST /members {user: ivy}",
		"POST /bindings {user: ivy, role: sharer}",
		"POST /bindings {user: ivy, role: project_viewer, project: sandbox}",
		`POST /rules {slug: frozen, project: sandbox, actions: [storage.write], deny_when: 'subject.id == "ada"'}`,
	},
	calls: calls(
		"POST /projects {slug: old}",
		"POST /projects {slug: attic}",
		"POST /projects {slug: sandbox}",
		"POST /projects {slug: prod, owner: bob}",
		"PATCH /projects/prod {slug: old}",
		"PATCH /projects/sandbox {slug: old}",
		"PATCH /projects/sandbox {slug: prod}",
		"PATCH /projects/sandbox {slug: attic}",
		"PATCH /projects/prod {owner: ada}",
		"DELETE /projects/sandbox",
		"DELETE /projects/prod",
		"POST /projects/sandbox/members {user: pia}",
		"POST /projects/sandbox/members {user: ada}",
		"POST /projects/sandbox/members {user: bob, status: suspended}",
		"POST /projects/prod/members {user: ada}",
		"POST /projects/prod/members {user: pia, status: left}",
		"PATCH /projects/sandbox/members/bob {status: active}",
		"DELETE /projects/sandbox/members/bob",
		"POST /bindings {user: pia, role: project_viewer, project: sandbox}",
		"POST /bindings {user: ada, role: project_member, project: sandbox}",
		"POST /bindings {user: bob, role: project_admin, project: sandbox}",
		"POST /bindings {user: bob, role: deployer, project: old}",
		"POST /bindings {group: crew, role: project_member, project: sandbox}",
		"POST /groups/crew/members {user: pia}",
		"POST /groups/crew/members {user: ivy}",
		"POST /bindings {group: crew, role: project_viewer, project: prod}",
		"POST /revoke {user: ivy, role: project_viewer, project: sandbox}",
		"PATCH /bindings/$binding(ivy/project_viewer) {expires_at: $soon}",
	),
}

var accounts = &topic{
	name: "accounts",
	setting: []string{
		"POST /service-accounts {slug: robot, project: sandbox}",
		"POST /bindings {service_account: robot, role: deployer, project: sandbox}",
		"POST /roles {key: helper, tier: project, includes: [project_admin], service_accounts: true}",
		`POST /rules {slug: few, actions: [storage.write], deny_when: 'subject.type != "user" && subject.id != "zed"'}`,
	},
	calls: calls(
		"POST /service-accounts {slug: bot, project: sandbox}",
		"POST /service-accounts {slug: zed, project: sandbox}",
		"POST /service-accounts {slug: bob, project: sandbox}",
		"POST /service-accounts {slug: robot, project: sandbox}",
		"PATCH /service-accounts/robot {slug: bot}",
		"PATCH /service-accounts/robot {disabled: true}",
		"PATCH /service-accounts/robot {disabled: false}",
		"DELETE /service-accounts/robot",
		"POST /service-accounts/robot/keys {name: mine}",
		"POST /service-accounts/bot/keys {name: mine}",
		"PATCH /service-accounts/robot/keys/mine {name: ours}",
		"DELETE /service-accounts/robot/keys/mine",
		"POST /revoke {service_account: robot, role: deployer, project: sandbox}",
		"POST /bindings {service_account: bot, role: editor, project: sandbox}",
		"POST /bindings {service_account: zed, role: project_member, project: sandbox}",
		"POST /bindings {service_account: robot, role: helper, project: sandbox, expires_at: $soon}",
		"POST /bindings {user: ada, role: project_viewer, project: sandbox}",
		"POST /bindings {user: ada, role: deployer, project: sandbox}",
	),
}

var policy = &topic{
	name: "policy",
	setting: []string{
		"POST /groups {slug: temps}",
		"POST /groups/temps/members {user: bob}",
		"POST /values {name: open, value: false}",
		"PATCH /members/pia {attributes: {desk: sales}}",
		`POST /rules {slug: no-temps, actions: [doc.write], deny_when: '"temps" in subject.groups && !values.open'}`,
		`POST /roles {key: teller, permissions: [{action: pay.send, when: 'subject.attributes.desk == "bank"'}]}`,
		"POST /bindings {user: bob, role: teller}",
		"POST /resources {name: doc/plan}",
		"POST /resources {name: doc/spec, project: prod}",
		"POST /bindings {user: cal, role: purger, resource: doc/plan}",
		`POST /servers {slug: docs, url: "https://docs.test", scopes: {purge: [doc.purge]}}`,
		`POST /clients {slug: app, redirect_uris: ["https://app.test/back"]}`,
	},
	calls: calls(
		"DELETE /groups/temps/members/users/bob",
		"PATCH /groups/temps {slug: staff}",
		"PATCH /groups/temps {enabled: false}",
		"DELETE /groups/temps",
		"PATCH /members/bob {attributes: {desk: bank}}",
		"POST /rules {slug: lock, actions: [project.role.assign], deny_when: 'true'}",
		"PATCH /rules/no-temps {mode: shadow}",
		"DELETE /rules/no-temps",
		"POST /values?project=sandbox {name: open, value: true}",
		"PATCH /values/open {value: true}",
		"DELETE /values/open",
		"POST /resources {name: doc/plan, project: sandbox}",
		"POST /resources {name: doc/plan}",
		"PATCH /resources/doc/spec {project: sandbox}",
		"DELETE /resources/doc/plan",
		`POST /servers {slug: more, url: "https://more.test", scopes: {purge: [doc.read]}}`,
		"PATCH /servers/docs {scopes: {purge: [doc.read]}}",
		"PATCH /servers/docs {tools: {purge: {action: doc.read}}}",
		"DELETE /servers/docs",
		`POST /clients {slug: app, redirect_uris: ["https://other.test/back"]}`,
		"PATCH /clients/app {name: App}",
		`PATCH /clients/app {jwks_uri: "https://app.test/keys"}`,
		"DELETE /clients/app",
	),
}

var requests = &topic{
	name: "requests",
	calls: calls(
		"POST /requests {role: reader, duration: 30m, reason: r}",
		"POST /requests {role: purger, duration: 8h, reason: r}",
		"PATCH /requests/$access_request(cal/purger) {duration: 30m}",
		"DELETE /requests/$access_request(cal/reader)",
		"POST /requests/$access_request(cal/reader)/approve",
		"POST /requests/$access_request(cal/purger)/approve",
		"POST /requests/$access_request(ada/purger)/approve",
		"POST /requests/$access_request(cal/reader)/decline",
		"POST /break-glass {user: ada, role: tenant_owner, duration: 8h, reason: r}",
		"POST /break-glass {user: zed, role: purger, duration: 30m, reason: r}",
	),
}

const (
	suspension        holdName = "the suspension"
	projectSuspension holdName = "the suspension from a project"
	disabledBinding   holdName = "the disabled binding"
	disabledEdge      holdName = "the disabled group membership"
	disabledUser      holdName = "the platform's disabling"
)

const faysFile = `members: [fay], projects: {prod: {members: [fay]}}, bindings: [{user: fay, role: keyholder}]`

var holds = &topic{
	name: "holds",
	setting: []string{
		file(faysFile),
		"PATCH /projects/prod/members/fay {status: suspended}",
		"POST /bindings {user: bob, role: keyholder, enabled: false}",
		"POST /groups {slug: vault}",
		"POST /groups/vault/role-bindings {role: keyholder}",
		"POST /groups/vault/members {user: pia, enabled: false}",
		"POST /groups {slug: visitors}",
		"POST /groups/visitors/role-bindings {role: project_viewer, project: prod}",
	},
	holds: []hold{
		{name: projectSuspension, actor: actor{user: "fay"}, project: "prod", shutsOut: true},
		{name: disabledBinding, actor: actor{user: "bob"}},
		{name: disabledEdge, actor: actor{user: "pia"}},
	},
	signedOut: []string{"bob"},
	calls: append(calls(
		file(""),
		file(faysFile),
		file("members: [fay], groups: {visitors: {users: [fay]}}"),
		file("members: [bob], bindings: [{user: bob, role: keyholder, enabled: true}]"),
		file("members: [pia], groups: {vault: {users: [pia]}}"),
		"PUT /scim/Users/$member(bob) {userName: zed}",
		"PUT /scim/Users/$member(pia) {userName: zed}",
		"DELETE /members/fay",
		"DELETE /members/bob",
		"POST /members {user: fay}",
		"POST /members {user: bob}",
		"POST /groups/visitors/members {user: fay}",
		"POST /revoke {user: bob, role: keyholder}",
		"POST /set-role {user: bob, role: keyholder}",
		"DELETE /groups/vault/members/users/pia",
		"PATCH /groups/vault {slug: safe}",
		"POST /import user,role\nbob,keyholder\n",
		"POST /import user,group\npia,vault\n",
		"POST /import user,group\npia,safe\n",
	),
		call{"PATCH /projects/prod/members/fay {status: active}", projectSuspension},
		call{"PATCH /bindings/$binding(bob/keyholder) {enabled: true}", disabledBinding},
		call{"POST /bindings {user: bob, role: keyholder}", disabledBinding},
		call{"PATCH /groups/vault/members/users/pia {enabled: true}", disabledEdge},
	),
}

const issuer = `kind: oidc, issuer: "https://idp.test", client_id: c`

var connections = &topic{
	name: "connections",
	setting: []string{
		"POST /connections {slug: sso, " + issuer + "}",
		"POST /connections/okta/tokens {name: spare, expires_at: $hour}",
		"POST /mappings {connection: sso, value: keys, role: keyholder}",
		"POST /mappings {connection: sso, value: bosses, role: tenant_owner}",
		"POST /sign-ins {connection: sso, user: cal, groups: [keys, staff]}",
		"POST /sign-ins {connection: sso, user: ada, groups: [staff]}",
		"PATCH /groups/keys/members/users/cal {enabled: false}",
	},
	holds: []hold{{name: "the disabled membership of a claim", actor: actor{user: "cal"}}},
	calls: calls(
		"POST /connections {slug: mine, kind: scim}",
		`PATCH /connections/sso {issuer: "https://mine.test"}`,
		"PATCH /connections/sso {join: open, join_role: tenant_owner}",
		"DELETE /connections/sso",
		"POST /connections/okta/tokens {name: mine, expires_at: $soon}",
		"PATCH /connections/okta/tokens/spare {expires_at: $soon}",
		"DELETE /connections/okta/tokens/spare",
		"DELETE /connections/sso/identities/cal",
		"POST /mappings {connection: sso, value: staff, role: reader}",
		"POST /mappings {connection: sso, value: staff, role: tenant_owner}",
		"POST /groups {slug: staff, source: idp, connection: sso, external_id: staff}",
		"DELETE /mappings?connection=sso&value=bosses",
		"POST /drift/dismiss {connection: sso, value: staff, cause: intended}",
		"POST /drift/restore {connection: sso, value: staff}",
		"POST /sign-ins {connection: sso, user: ada, groups: [bosses]}",
		"POST /sign-ins {connection: sso, user: cal, groups: []}",
		"POST /sign-ins {connection: sso, user: cal, groups: [keys]}",
	),
}

func scimPatch(path, operation string) string {
	return "PATCH /scim/" + path + " {Operations: [{" + operation + "}]}"
}

var directory = &topic{
	name: "the directory",
	setting: []string{
		"POST /members {user: sue}",
		"POST /members {user: dan}",
		"POST /bindings {user: sue, role: keyholder}",
		"POST /bindings {user: dan, role: keyholder}",
		"PATCH /members/sue {status: suspended}",
		"POST /platform/users {user: dan, disabled: true}",
		"POST /groups {slug: synced, source: idp, connection: okta, external_id: synced}",
		"POST /groups/synced/role-bindings {role: purger}",
	},
	holds: []hold{
		{name: suspension, actor: actor{user: "sue"}, shutsOut: true},
		{name: disabledUser, actor: actor{user: "dan"}, shutsOut: true},
	},
	calls: append(calls(
		"POST /scim/Users {userName: sue, active: true}",
		"POST /scim/Users {userName: zed, active: true}",
		"PUT /scim/Users/$member(sue) {userName: zed, active: true}",
		"PUT /scim/Users/$member(dan) {userName: zed, active: true}",
		"PUT /scim/Users/$member(bob) {userName: sue, active: true}",
		"PUT /scim/Users/$member(bob) {userName: zed}",
		"PUT /scim/Users/$member(zed) {userName: gil}",
		"PUT /scim/Users/$member(olga) {userName: zed}",
		scimPatch("Users/$member(sue)", "op: replace, path: active, value: false"),
		scimPatch("Users/$member(sue)", "op: replace, path: active, value: true"),
		"DELETE /scim/Users/$member(sue)",
		"DELETE /scim/Users/$member(dan)",
		"DELETE /scim/Users/$member(olga)",
		"POST /scim/Groups {displayName: synced, members: [{value: $member(sue)}]}",
		"PUT /scim/Groups/$group(synced) {displayName: owners, members: [{value: $member(ada)}]}",
		scimPatch("Groups/$group(synced)", "op: add, path: members, value: [{value: $member(bob)}]"),
		"DELETE /scim/Groups/$group(synced)",
		"DELETE /members/sue",
		"POST /import user,role\nsue,keyholder\n",
	),
		call{"PATCH /members/sue {status: active}", suspension},
		call{"POST /members {user: sue}", suspension},
		call{"PATCH /platform/users/dan {disabled: false}", disabledUser},
	),
}

var catalog = &topic{
	name: "the catalog",
	setting: []string{
		"POST /platform/actions {name: doc.spare}",
		"POST /bindings {user: ada, role: doc.gate}",
		"POST /platform/roles {key: pay.former, permissions: [pay.send]}",
		"POST /bindings {user: ada, role: pay.former}",
		"POST /platform/roles/pay.former/disable {mode: block_all_now, reason: r}",
	},
	calls: calls(
		"POST /platform/register {roles: [{key: doc.gate, permissions: [doc.read]}]}",
		"POST /platform/register {roles: [{key: doc.gate, permissions: [pay.send]}]}",
		"POST /platform/register {roles: [{key: doc.gate, includes: [doc.more]}]}",
		"POST /platform/register {actions: [{name: doc.purge, override_eligible: true}]}",
		"POST /platform/actions {name: doc.print}",
		"PATCH /platform/actions/doc.share {override_eligible: true}",
		"POST /platform/roles/pay.former/enable {reason: r}",
		"PATCH /platform/actions/doc.share {administrative: false}",
		"DELETE /platform/actions/doc.spare",
		"POST /platform/roles {key: doc.more, permissions: [doc.write]}",
		"PATCH /platform/roles/doc.more {permissions: [tenant.role.assign]}",
		"PATCH /platform/roles/pay.clerk {delegable: true}",
		"DELETE /platform/roles/doc.gate?reason=r",
		"POST /platform/roles/doc.gate/disable {reason: r}",
		"POST /platform/roles/doc.gate/enable {reason: r}",
		"POST /platform/roles/tenant_owner/disable {reason: r}",
		"POST /platform/rules {slug: all, actions: [doc.purge], deny_when: 'true'}",
		"PATCH /platform/rules/all {mode: shadow}",
		"DELETE /platform/rules/all",
		"POST /platform/values {name: limit, value: 1, locked: true}",
		"PATCH /platform/values/limit {value: 2}",
		"DELETE /platform/values/limit",
		"DELETE /platform/opa-parity",
	),
}

var agents = &topic{
	name: "the catalog's servers",
	setting: []string{
		`POST /platform/servers {slug: all, url: "https://all.test", scopes: {purge: [doc.purge]},
			tools: {purge: {action: doc.purge, approve: true}}}`,
		`POST /platform/servers {slug: bare, url: "https://bare.test"}`,
		`POST /platform/clients {slug: app, redirect_uris: ["https://app.test/back"]}`,
		"POST /values {name: authorization.disabled_servers, value: [all]}",
	},
	calls: calls(
		`POST /platform/servers {slug: more, url: "https://more.test"}`,
		"PATCH /platform/servers/all {tools: {purge: {action: doc.read}}}",
		"DELETE /platform/servers/bare",
		`POST /platform/clients {slug: mine, redirect_uris: ["https://mine.test/back"]}`,
		`PATCH /platform/clients/app {redirect_uris: ["https://mine.test/back"]}`,
		"DELETE /platform/clients/app",
		`POST /clients {slug: app, redirect_uris: ["https://mine.test/back"]}`,
		"DELETE /values/authorization.disabled_servers",
	),
}

var tenants = &topic{
	name:    "tenants",
	setting: []string{"POST /platform/keys {name: spare, powers: [decide]}"},
	calls: calls(
		"POST /v1/tenants {slug: initech, owner: ada}",
		"POST /v1/tenants {slug: gone, owner: ada}",
		"POST /v1/tenants {slug: globex, owner: ada}",
		"PATCH /v1/tenants/globex {slug: initech}",
		"PATCH /v1/tenants/globex {slug: gone}",
		"DELETE /v1/tenants/globex",
		"POST /platform/keys {name: mine, powers: [apply], expires_at: $soon}",
		"PATCH /platform/keys/spare {powers: [decide, apply]}",
		"DELETE /platform/keys/spare",
		"POST /platform/users {user: olga, disabled: true}",
		"DELETE /platform/users/root",
	),
}

var platform = &topic{
	name: "the platform",
	setting: []string{
		"POST /platform/connections {slug: corp, " + issuer + "}",
		"POST /platform/groups {slug: roots}",
		"POST /platform/groups/roots/role-bindings {role: platform_superadmin, expires_at: $soon}",
		"POST /platform/groups/roots/members {user: root}",
		"POST /platform/mappings {value: ops, role: platform_ops}",
	},
	calls: calls(
		"POST /platform/bindings {user: bob, role: platform_superadmin}",
		"POST /platform/bindings {user: bob, role: platform_superadmin, expires_at: $soon}",
		"PATCH /platform/bindings/$binding(ada/platform_superadmin) {expires_at: null}",
		"DELETE /platform/bindings/$binding(root/platform_superadmin)",
		"POST /platform/set-role {user: ada, role: platform_ops}",
		"POST /platform/revoke {user: ada, role: platform_superadmin}",
		"POST /platform/break-glass {user: zed, role: platform_superadmin, duration: 8h, reason: r}",
		"POST /platform/import user,role\nzed,platform_superadmin\n",
		"POST /platform/groups {slug: roots}",
		"PATCH /platform/groups/roots {enabled: false}",
		"DELETE /platform/groups/roots",
		"POST /platform/groups/roots/members {user: ada}",
		"PATCH /platform/groups/roots/members/users/root {enabled: false}",
		"DELETE /platform/groups/roots/members/users/root",
		"POST /platform/groups/roots/role-bindings {role: platform_ops}",
		"PATCH /platform/groups/roots/role-bindings/$binding(roots/platform_superadmin) {expires_at: null}",
		"DELETE /platform/groups/roots/role-bindings/$binding(roots/platform_superadmin)",
		"POST /platform/connections {slug: mine, "+issuer+"}",
		`PATCH /platform/connections/corp {issuer: "https://mine.test"}`,
		"DELETE /platform/connections/corp",
		"DELETE /platform/connections/corp/identities/root",
		"POST /platform/mappings {value: all, role: platform_superadmin}",
		"DELETE /platform/mappings?value=ops",
		"POST /platform/drift/dismiss {value: all, cause: typo}",
		"POST /platform/drift/restore {value: all}",
		"POST /platform/tokens {name: mine}",
		"PATCH /platform/tokens/mine {name: ours}",
		"DELETE /platform/tokens/mine",
		"POST /break-glass {user: zed, role: tenant_owner, duration: 30m, reason: r}",
		"POST /bindings {user: ada, role: tenant_owner}",
		"PATCH /members/zed {expires_at: null}",
	),
}
