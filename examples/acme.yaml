# yaml-language-server: $schema=../docs/access-file.schema.json
# A small company on Ambit. Try: ambit test examples/acme.yaml
ambit: 1

catalog:
  actions:
    github.pr.write: {description: Open and merge pull requests}
    github.repo.delete: {description: Delete a repository}
    deploy.run: {description: Deploy to production}
    audit_log.read: {description: Read the product's audit log}
    core.report.read: {description: Read reports}
    core.report.write: {description: Write reports}
    core.settings.write: {description: Change the product's settings}
  roles:
    core.viewer: {name: Viewer, description: Reads reports, permissions: [core.report.read], delegable: true}
    core.analyst: {name: Analyst, description: Writes reports, includes: [core.viewer], permissions: [core.report.write], requestable: true, delegable: true}
    core.admin: {name: Administrator, description: Changes settings, includes: [core.analyst], permissions: [core.settings.write]}

platform:
  bindings:
    - {user: root@example.com, role: platform_superadmin}
    - {user: ops@example.com, role: platform_ops}
  policy:
    values: {max_gpus: 8}

tenants:
  acme:
    name: Acme
    members:
      olivia@example.com: {name: Olivia}
      adam@example.com: {name: Adam}
      alice@example.com: {name: Alice}
      pat@example.com: {name: Pat}
      vic@example.com: {name: Vic}
      carol@example.com: {name: Carol}
      sam@example.com: {name: Sam, status: suspended}
    projects:
      web: {name: Website, policy: {values: {max_gpus: 2}}}
      data: {name: Data platform}
    service_accounts:
      ci: {project: web}
    connections:
      sso: {kind: oidc, issuer: "https://idp.example.com", client_id: ambit}
    groups:
      staff: {name: All staff, users: [pat@example.com, vic@example.com], groups: [engineering, support]}
      engineering: {name: Engineering, users: [alice@example.com, sam@example.com], groups: [contractors]}
      on-call: {name: On call, users: [alice@example.com]}
      contractors: {name: Contractors, users: [carol@example.com]}
      support: {name: Support, source: idp, connection: sso, external_id: Support}
    roles:
      pr_writer: {name: Pull request writer, permissions: [github.pr.write]}
      deployer: {name: Deployer, permissions: [deploy.run]}
      auditor: {name: Auditor, permissions: [audit_log.read], requestable: true}
    resources:
      bucket/logs: {project: web}
    servers:
      github-mcp:
        url: https://github-mcp.example.com/mcp
        scopes:
          mcp:tools:write: [github.pr.write, github.repo.delete]
          github.pr:write: [github.pr.write]
          github:admin: {all: [github.pr.write, github.repo.delete]}
          audit_log.read: [audit_log.read]
      deploy-mcp:
        url: https://deploy-mcp.example.com/mcp
        scopes:
          deploy:run: [deploy.run]
    bindings:
      - {user: olivia@example.com, role: tenant_owner}
      - {user: olivia@example.com, role: core.admin}
      - {user: olivia@example.com, role: project_owner, project: web}
      - {user: olivia@example.com, role: project_owner, project: data}
      - {user: adam@example.com, role: tenant_admin}
      - {user: alice@example.com, role: auditor}
      - {user: pat@example.com, role: project_member, project: web}
      - {user: vic@example.com, role: project_viewer, project: web}
      - {service_account: ci, role: project_member, project: web}
      - {group: staff, role: tenant_member}
      - {group: staff, role: core.viewer}
      - {group: support, role: core.analyst}
      - {group: engineering, role: project_member, project: data}
      - {group: engineering, role: pr_writer, resource: server/github-mcp}
      - {group: on-call, role: deployer, resource: server/deploy-mcp, requires_mfa: true}
    policy:
      rules:
        gpu-cap: {actions: [allocation.create], deny_when: "has(context.gpus) && context.gpus > values.max_gpus"}

tests:
  - name: alice's token holds what her group and her own role earn
    tenant: acme
    user: alice@example.com
    server: github-mcp
    expect_scopes: [audit_log.read, "github.pr:write", "mcp:tools:write"]
  - {name: deploying needs MFA, tenant: acme, user: alice@example.com, server: deploy-mcp, expect_scopes: []}
  - {tenant: acme, user: alice@example.com, server: deploy-mcp, context: {mfa: true}, expect_scopes: ["deploy:run"]}
  - {name: a binding on one server stays there, tenant: acme, user: alice@example.com, action: github.pr.write, expect: permission_denied}
  - {name: nested groups pass roles down, tenant: acme, user: carol@example.com, action: core.report.read, expect: allow}
  - {name: a chain's top holds its bottom, tenant: acme, user: olivia@example.com, role: core.viewer, expect: allow}
  - {tenant: acme, user: alice@example.com, role: core.analyst, expect: permission_denied}
  - {name: suspension keeps bindings and denies all, tenant: acme, user: sam@example.com, action: core.report.read, expect: membership_missing}
  - {tenant: acme, project: web, user: pat@example.com, action: storage.write, expect: allow, expect_scope: project}
  - {tenant: acme, project: web, user: vic@example.com, action: storage.write, expect: permission_denied}
  - {name: a tenant role opens no project, tenant: acme, project: web, user: adam@example.com, action: project.read, expect: membership_missing}
  - {name: the project's limit wins, tenant: acme, project: web, user: pat@example.com, action: allocation.create, context: {gpus: 4}, expect: policy_constraint_denied, expect_source: policy_values}
  - {tenant: acme, project: data, user: alice@example.com, action: allocation.create, context: {gpus: 4}, expect: allow}
  - {tenant: acme, project: data, service_account: ci, action: storage.read, expect: scope_mismatch}
  - {name: a superadmin administers any tenant, tenant: acme, user: root@example.com, action: tenant.user.invite, expect: allow, expect_scope: global}
  - {name: but does not read its data, tenant: acme, user: root@example.com, action: storage.read, resource: bucket/logs, expect: membership_missing}
  - {user: ops@example.com, action: platform.node.read, expect: allow}
  - {user: ops@example.com, action: platform.admin, expect: permission_denied}
