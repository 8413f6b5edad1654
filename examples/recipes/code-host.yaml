# yaml-language-server: $schema=../../docs/access-file.schema.json
# Organizations, teams and repositories, with a protected branch and a deploy key.
ambit: 1

catalog:
  actions: [repo.read, repo.push, repo.configure]
  roles:
    code.reader: {tier: project, permissions: [repo.read], service_accounts: true}
    code.writer:
      tier: project
      includes: [code.reader]
      permissions:
        - {action: repo.push, when: "action.attributes.branch.startsWith('topic/')"}
    code.maintainer: {tier: project, includes: [code.writer], permissions: [repo.push, repo.configure]}

tenants:
  acme:
    members: [ann@example.com, bo@example.com, cy@example.com]
    projects: [api, secrets]
    service_accounts:
      deploy: {project: api}
    groups:
      engineering: {users: [cy@example.com], groups: [backend]}
      backend: {users: [bo@example.com]}
    bindings:
      - {user: ann@example.com, role: tenant_owner}
      - {group: engineering, role: code.reader, project: api}
      - {group: backend, role: code.writer, project: api}
      - {user: ann@example.com, role: code.maintainer, project: api}
      - {service_account: deploy, role: code.reader, project: api}

tests:
  - {name: a team pushes to a branch, tenant: acme, project: api, user: bo@example.com, action: repo.push, action_attributes: {branch: topic/fix}, expect: allow}
  - {name: but not to main, tenant: acme, project: api, user: bo@example.com, action: repo.push, action_attributes: {branch: main}, expect: deny}
  - {name: nor without saying where, tenant: acme, project: api, user: bo@example.com, action: repo.push, expect: deny}
  - {name: nor with an empty name, tenant: acme, project: api, user: bo@example.com, action: repo.push, action_attributes: {branch: ""}, expect: deny}
  - {name: a maintainer does, tenant: acme, project: api, user: ann@example.com, action: repo.push, action_attributes: {branch: main}, expect: allow}
  - {name: the team above gets nothing from the team below, tenant: acme, project: api, user: cy@example.com, action: repo.push, action_attributes: {branch: topic/fix}, expect: deny}
  - {name: a deploy key reads its repository, tenant: acme, project: api, service_account: deploy, action: repo.read, expect: allow}
  - {name: and no other, tenant: acme, project: secrets, service_account: deploy, action: repo.read, expect: deny}
