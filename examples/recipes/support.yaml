# yaml-language-server: $schema=../../docs/access-file.schema.json
# Your own staff: some run the service, and one looks into a customer's account for a while.
ambit: 1

catalog:
  actions: [invoice.read, invoice.refund]
  roles:
    support.viewer: {permissions: [invoice.read]}

platform:
  groups:
    support: {users: [sol@example.com]}
  bindings:
    - {user: rae@example.com, role: platform_superadmin}
    - {group: support, role: platform_ops}

tenants:
  acme:
    members: [ann@example.com, sol@example.com]
    bindings:
      - {user: ann@example.com, role: tenant_owner}
      - {user: sol@example.com, role: support.viewer, expires_at: 2090-01-01, requires_mfa: true, allowed_ip_cidrs: [192.0.2.0/24]}
  globex:
    members: [bo@example.com]
    bindings: [{user: bo@example.com, role: tenant_owner}]

tests:
  - {name: support sees the list of tenants, user: sol@example.com, action: platform.ops.read, expect: allow}
  - {name: which opens none of them, tenant: globex, user: sol@example.com, action: invoice.read, expect: membership_missing}
  - {name: one customer has let them in, tenant: acme, user: sol@example.com, action: invoice.read, context: {mfa: true, ip: 192.0.2.7}, expect: allow}
  - {name: only from the office, tenant: acme, user: sol@example.com, action: invoice.read, context: {mfa: true, ip: 198.51.100.7}, expect: deny}
  - {name: only to read, tenant: acme, user: sol@example.com, action: invoice.refund, context: {mfa: true, ip: 192.0.2.7}, expect: deny}
  - {name: and only for a while, tenant: acme, user: sol@example.com, action: invoice.read, context: {mfa: true, ip: 192.0.2.7}, at: 2090-01-02, expect: deny}
  - {name: a superadmin can repair access, tenant: globex, user: rae@example.com, action: tenant.role.assign, expect: allow}
  - {name: but does not hold the customer's data, tenant: globex, user: rae@example.com, action: invoice.read, expect: deny}
