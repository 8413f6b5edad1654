# yaml-language-server: $schema=../../docs/access-file.schema.json
# Features and limits that depend on what a customer pays for.
ambit: 1

catalog:
  actions: [report.export, board.create]
  extend:
    tenant_member: [report.export, board.create]
  plans:
    free: {without: [report.export, ambit.identity.write], values: {max_boards: 3}}
    business: {values: {max_boards: 500}}

platform:
  policy:
    values: {max_boards: 3} # for a tenant with no plan
    rules:
      boards: {actions: [board.create], deny_when: "context.boards >= values.max_boards"}

tenants:
  acme:
    plan: free
    members: [ann@example.com]
    bindings: [{user: ann@example.com, role: tenant_owner}]
  globex:
    plan: business
    members: [bo@example.com, cy@example.com]
    bindings: [{user: bo@example.com, role: tenant_owner}, {user: cy@example.com, role: tenant_member}]
  initech:
    members: [di@example.com]
    bindings: [{user: di@example.com, role: tenant_owner}]

tests:
  - {name: a paid feature, tenant: globex, user: cy@example.com, action: report.export, expect: allow}
  - {name: is denied even to a free tenant's owner, tenant: acme, user: ann@example.com, action: report.export, expect: policy_constraint_denied}
  - {name: and so is setting up single sign-on, tenant: acme, user: ann@example.com, action: ambit.identity.write, expect: policy_constraint_denied}
  - {name: the third board, tenant: acme, user: ann@example.com, action: board.create, context: {boards: 2}, expect: allow}
  - {name: is the last, tenant: acme, user: ann@example.com, action: board.create, context: {boards: 3}, expect: deny}
  - {name: a request that forgets the count is denied, tenant: globex, user: bo@example.com, action: board.create, expect: deny}
  - {name: a tenant with no plan lacks no action, tenant: initech, user: di@example.com, action: report.export, expect: allow}
  - {name: and has the platform's values, tenant: initech, user: di@example.com, action: board.create, context: {boards: 3}, expect: deny}
