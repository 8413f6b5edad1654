# All that Drive tells Ambit in advance. Workspaces, people and shares come through the API as they happen.
ambit: 1

catalog:
  actions:
    drive.read: {description: Open a folder or a document}
    drive.write: {description: Edit a document or add to a folder}
    drive.delete: {description: Delete a document}
    drive.export: {description: Download a document}
    drive.create: {description: Make a folder at the top of the workspace}
  types:
    folder: {parents: [folder]}
    doc: {parents: [folder]}
  roles:
    drive.viewer: {name: Viewer, tier: resource, permissions: [drive.read, drive.export]}
    drive.editor: {name: Editor, tier: resource, includes: [drive.viewer], permissions: [drive.write, ambit.resource.share]}
    drive.owner: {name: Owner, tier: resource, includes: [drive.editor], permissions: [drive.delete, ambit.resource.manage]}
  extend:
    tenant_member: [drive.create]
  plans:
    free: {name: Free, without: [drive.export]}
    pro: {name: Pro}
  hide: ["allocation.*", "storage.*", terminal.connect, "project_*", "tenant_billing_*"]
  servers:
    drive:
      url: http://127.0.0.1:8090/mcp
      scopes:
        drive:read: [drive.read]
        drive:write: [drive.write, drive.delete]
      tools:
        read_doc: {action: drive.read, resource: "doc/{id}"}
        edit_doc: {action: drive.write, resource: "doc/{id}"}
        delete_doc: {action: drive.delete, resource: "doc/{id}", approve: true}
      resources:
        "drive://docs/{id}": {action: drive.read, resource: "doc/{id}"}

platform:
  policy:
    values: {authorization.public_sharing: true}
