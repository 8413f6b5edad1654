# yaml-language-server: $schema=../../docs/access-file.schema.json
# Workspaces with teams and projects, as in a chat or a tracker.
ambit: 1

catalog:
  actions: [task.read, task.write, workspace.customize]
  extend:
    tenant_admin: [workspace.customize]
    project_viewer: [task.read]
    project_member: [task.write]

tenants:
  acme:
    members:
      ann@example.com: {}
      bo@example.com: {}
      guest@example.org: {kind: end_user}
    projects: [website, hiring]
    groups:
      everyone: {users: [ann@example.com], groups: [design]}
      design: {users: [bo@example.com]}
    bindings:
      - {user: ann@example.com, role: tenant_owner}
      - {group: everyone, role: project_viewer, project: website}
      - {group: design, role: project_member, project: website}
      - {user: ann@example.com, role: project_owner, project: hiring}
      - {user: guest@example.org, role: project_viewer, project: website, expires_at: 2090-01-01}
  globex:
    members: [bo@example.com]
    bindings:
      - {user: bo@example.com, role: tenant_owner}

tests:
  - {name: a team works in its project, tenant: acme, project: website, user: bo@example.com, action: task.write, expect: allow}
  - {name: everyone else only reads it, tenant: acme, project: website, user: ann@example.com, action: task.write, expect: deny}
  - {name: a project is private, tenant: acme, project: hiring, user: bo@example.com, action: task.read, expect: deny}
  - {name: a guest reads one project, tenant: acme, project: website, user: guest@example.org, action: task.read, expect: allow}
  - {name: until the day that was set, tenant: acme, project: website, user: guest@example.org, action: task.read, at: 2090-01-02, expect: deny}
  - {name: Bo runs his own workspace, tenant: globex, user: bo@example.com, action: workspace.customize, expect: allow}
  - {name: which gives him nothing in Ann's, tenant: acme, user: bo@example.com, action: workspace.customize, expect: deny}
