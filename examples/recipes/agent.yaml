# yaml-language-server: $schema=../../docs/access-file.schema.json
# An agent that acts for a person through your MCP server, and may do less than they can.
ambit: 1

catalog:
  actions: [order.read, order.refund]
  roles:
    shop.clerk: {permissions: [order.read]}
    shop.manager: {includes: [shop.clerk], permissions: [order.refund]}
  servers:
    shop:
      url: https://mcp.example.com/mcp
      scopes:
        orders:read: [order.read]
        orders:refund: [order.refund]
      tools:
        get_order: {action: order.read, resource: "order/{id}"}
        refund_order: {action: order.refund, resource: "order/{id}", approve: true}

platform:
  policy:
    rules:
      small-refunds: {actions: [order.refund], deny_when: "has(context.client) && action.attributes.amount > 100"}

tenants:
  acme:
    members: [ann@example.com, bo@example.com]
    bindings:
      - {user: ann@example.com, role: shop.manager}
      - {user: bo@example.com, role: shop.clerk}

tests:
  - {name: a token holds only what its person does, tenant: acme, user: bo@example.com, server: shop, expect_scopes: ["orders:read"]}
  - {name: and only what they gave it, tenant: acme, user: ann@example.com, server: shop, request: ["orders:read"], expect_scopes: ["orders:read"]}
  - {name: Ann refunds any amount, tenant: acme, user: ann@example.com, action: order.refund, action_attributes: {amount: 900}, expect: allow}
  - {name: her agent a small one, tenant: acme, user: ann@example.com, action: order.refund, action_attributes: {amount: 40}, context: {client: assistant}, expect: allow}
  - {name: but no large one, tenant: acme, user: ann@example.com, action: order.refund, action_attributes: {amount: 900}, context: {client: assistant}, expect: deny}
