# yaml-language-server: $schema=../../docs/access-file.schema.json
# The access file of docs/tutorial.md.
ambit: 1

catalog:
  actions: [note.read, note.export]
  types:
    folder: {parents: [folder]}
    note: {parents: [folder]}
  roles:
    notes.exporter: {permissions: [note.export]}
    notes.reader: {tier: resource, permissions: [note.read]}
    notes.owner: {tier: resource, includes: [notes.reader], permissions: [ambit.resource.share]}

tenants:
  acme:
    members: [ann@example.com, bo@example.com, cy@example.com]
    groups:
      finance: {users: [ann@example.com]}
    bindings:
      - {user: ann@example.com, role: tenant_owner}
      - {group: finance, role: notes.exporter}

tests:
  - {tenant: acme, user: ann@example.com, action: note.export, expect: allow}
  - {tenant: acme, user: bo@example.com, action: note.export, expect: deny}
