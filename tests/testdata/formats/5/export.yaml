ambit: 1
catalog:
  actions:
    audit_log.read: {description: Read the product's audit log}
    core.report.read: {description: Read reports}
    core.report.write: {description: Write reports}
    core.settings.write: {description: Change the product's settings}
    deploy.run: {description: Deploy to production}
    export.start: {renamed_from: [export.run], retired: true}
    file.edit: {}
    file.trash: {}
    file.view: {}
    github.pr.write: {description: Open and merge pull requests}
    github.repo.delete: {description: Delete a repository}
  types:
    doc: {parents: [folder]}
    folder: {parents: [folder]}
  roles:
    core.admin:
      tier: tenant
      name: Administrator
      description: Changes settings
      includes: [core.analyst]
      permissions: [core.settings.write]
    core.analyst:
      tier: tenant
      name: Analyst
      description: Writes reports
      includes: [core.viewer]
      permissions: [core.report.write]
      delegable: true
      requestable: true
    core.viewer:
      tier: tenant
      name: Viewer
      description: Reads reports
      permissions: [core.report.read]
      delegable: true
    drive.archivist: {tier: tenant, includes: [drive.reader]}
    drive.owner: {tier: resource, includes: [drive.writer], permissions: [ambit.resource.manage, file.trash]}
    drive.reader: {tier: resource, permissions: [file.view], requestable: true}
    drive.writer: {tier: resource, includes: [drive.reader], permissions: [ambit.resource.share, file.edit]}
  plans:
    free:
      without: [export.start]
      values: {max_seats: 5}
  hide: [allocation.*]
  servers:
    builds:
      url: https://builds.example.com/mcp
      scopes: {read: [storage.read]}
      tools:
        fetch: {action: storage.read, project: '{project}'}
    kept:
      url: https://kept.example.com/mcp
      scopes: {read: [file.view]}
      tools:
        read_doc: {action: file.view, resource: 'doc/{id}', approve: true}
      prompts:
        summarise: {action: file.view, project: '{project}'}
      resources:
        doc://{id}: {action: file.view, resource: 'doc/{id}'}
platform:
  users:
    gone@example.com: {disabled: true}
  clients:
    backend: {redirect_uris: ['https://backend.example.com/cb'], auth_method: client_secret}
  bindings:
    - {user: root@example.com, role: platform_superadmin}
    - {user: ops@example.com, role: platform_ops}
  policy:
    values: {max_gpus: 8}
tenants:
  acme:
    name: Acme
    members:
      adam@example.com: {name: Adam}
      alice@example.com: {name: Alice}
      carol@example.com: {name: Carol}
      new@example.com: {}
      olivia@example.com: {name: Olivia}
      pat@example.com: {name: Pat}
      sam@example.com: {name: Sam, status: suspended}
      vic@example.com:
        name: Vic
        attributes: {desk: 7}
        external_id: 00u1
    projects:
      data: {name: Data platform}
      web:
        name: Website
        members: [adam@example.com]
        policy:
          values: {max_gpus: 2}
    service_accounts:
      ci: {project: web}
    connections:
      okta: {kind: scim}
      sso: {kind: oidc, issuer: 'https://idp.example.com', client_id: ambit}
    groups:
      engineering:
        name: Engineering
        users: [alice@example.com]
        disabled_members: {users: [sam@example.com]}
      on-call: {name: On call, users: [alice@example.com]}
      staff: {name: All staff, users: [pat@example.com, vic@example.com], groups: [engineering, support]}
      support:
        name: Support
        source: idp
        connection: sso
        external_id: Support
        synced:
          pat@example.com: {confirmed_at: "2026-12-25T16:10:29.268704Z"}
    roles:
      auditor:
        tier: tenant
        name: Auditor
        permissions:
          - {action: audit_log.read, when: context.mfa}
        requestable: true
        older_versions:
          - {name: Auditor, permissions: [audit_log.read], requestable: true}
      deployer: {tier: tenant, name: Deployer, permissions: [deploy.run], disabled: true}
      pr_writer: {tier: tenant, name: Pull request writer, permissions: [github.pr.write]}
    resources:
      bucket/logs: {project: web}
    servers:
      deploy-mcp:
        url: https://deploy-mcp.example.com/mcp
        scopes: {'deploy:run': [deploy.run]}
      github-mcp:
        url: https://github-mcp.example.com/mcp
        scopes:
          audit_log.read: [audit_log.read]
          github.pr:write: [github.pr.write]
          github:admin: {all: [github.pr.write, github.repo.delete]}
          mcp:tools:write: [github.pr.write, github.repo.delete]
        tools:
          read_audit_log: {action: audit_log.read}
    clients:
      editor: {redirect_uris: ['http://127.0.0.1/cb']}
      signer:
        redirect_uris: ['https://signer.example.com/cb']
        auth_method: private_key_jwt
        jwks_uri: https://signer.example.com/keys
    bindings:
      - {user: olivia@example.com, role: tenant_owner}
      - {user: olivia@example.com, role: core.admin}
      - {user: olivia@example.com, role: project_owner, project: web}
      - {user: olivia@example.com, role: project_owner, project: data}
      - {user: adam@example.com, role: tenant_admin}
      - {user: alice@example.com, role: auditor, role_version: 1}
      - {user: pat@example.com, role: project_member, project: web}
      - {user: vic@example.com, role: project_viewer, project: web}
      - {service_account: ci, role: project_member, project: web}
      - {group: staff, role: tenant_member}
      - {group: staff, role: core.viewer}
      - {group: support, role: core.analyst}
      - {group: engineering, role: project_member, project: data}
      - {group: engineering, role: pr_writer, resource: server/github-mcp}
      - {group: on-call, role: deployer, resource: server/deploy-mcp, requires_mfa: true}
      - user: pat@example.com
        role: auditor
        expires_at: "2090-01-01T00:00:00Z"
        allowed_ip_cidrs: [10.0.0.0/8]
    policy:
      values: {authorization.disabled_servers: [kept]}
      rules:
        gpu-cap:
          actions: [allocation.create]
          deny_when: has(context.gpus) && context.gpus > values.max_gpus
          mode: enforce
  studio:
    name: Studio
    plan: free
    members:
      client@example.com: {kind: end_user}
      ines@example.com: {}
      maya@example.com: {}
      noor@example.com: {}
      theo@example.com: {}
    groups:
      illustrators: {users: [noor@example.com]}
    resources:
      doc/logo: {parent: folder/guides}
      doc/press-kit: {parent: folder/bakery}
      folder/bakery: {parent: folder/clients}
      folder/clients: {}
      folder/guides: {}
    bindings:
      - {user: ines@example.com, role: tenant_owner}
      - {user: theo@example.com, role: drive.archivist}
      - {user: maya@example.com, role: drive.owner, resource: folder/clients}
      - {group: illustrators, role: drive.writer, resource: folder/bakery}
      - {user: client@example.com, role: drive.reader, resource: doc/logo}
      - {everyone: members, role: drive.reader, resource: folder/guides}
      - {everyone: public, role: drive.reader, resource: doc/press-kit}
      - {user: theo@example.com, role: drive.writer, resource: doc/logo, expires_at: "2090-01-01T00:00:00Z"}
    policy:
      values: {authorization.public_sharing: true}
