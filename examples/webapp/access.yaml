# The roles come from the module in main.go.
ambit: 1
tenants:
  acme:
    members: [alice@example.com, bob@example.com]
    bindings:
      - {user: alice@example.com, role: reports.viewer}
      - {user: bob@example.com, role: reports.admin}
