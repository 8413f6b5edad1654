# yaml-language-server: $schema=../../docs/access-file.schema.json
# Folders and documents that people share.
ambit: 1

catalog:
  actions: [doc.read, doc.edit]
  types:
    folder: {parents: [folder]}
    doc: {parents: [folder]}
  roles:
    docs.viewer: {tier: resource, permissions: [doc.read]}
    docs.editor: {tier: resource, includes: [docs.viewer], permissions: [doc.edit, ambit.resource.share]}
    docs.owner: {tier: resource, includes: [docs.editor], permissions: [ambit.resource.manage]}

tenants:
  acme:
    members: [ann@example.com, bo@example.com]
    resources:
      folder/company: {}
      folder/board: {parent: folder/company, restricted: true}
      doc/brochure: {parent: folder/company}
    bindings:
      - {everyone: members, role: docs.editor, resource: folder/company}
      - {user: ann@example.com, role: docs.owner, resource: folder/board}
      - {everyone: public, role: docs.viewer, resource: doc/brochure}
    policy:
      values: {authorization.public_sharing: true}

tests:
  - {name: a document follows its folder, tenant: acme, user: bo@example.com, action: doc.edit, resource: doc/7, parent: folder/company, expect: allow}
  - {name: a restricted folder inherits nothing, tenant: acme, user: bo@example.com, action: doc.read, resource: doc/8, parent: folder/board, expect: deny}
  - {name: but has shares of its own, tenant: acme, user: ann@example.com, action: doc.edit, resource: doc/8, parent: folder/board, expect: allow}
  - {name: anyone reads a public document, tenant: acme, anonymous: true, action: doc.read, resource: doc/brochure, expect: allow}
  - {name: and nothing beside it, tenant: acme, anonymous: true, action: doc.read, resource: doc/7, parent: folder/company, expect: deny}
