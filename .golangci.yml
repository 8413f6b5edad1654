version: "2"
run:
  build-tags: [shared]
  timeout: 20m
linters:
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - errorlint
    - forbidigo
    - gocyclo
    - misspell
    - nilnesserr
    - noctx
    - rowserrcheck
    - unconvert
    - usestdlibvars
    - wastedassign
  settings:
    # Imports go one way: inbound → service → outbound → format → core.
    depguard:
      rules:
        core:
          files: ["**/internal/core/**", "!$test"]
          list-mode: lax
          allow: [example.com/ambit/internal/core]
          deny:
            - {pkg: example.com/ambit/internal, desc: the core depends on nothing else of ours}
            - {pkg: database/sql, desc: the core does no I/O}
            - {pkg: net/http, desc: the core does no I/O}
            - {pkg: os, desc: the core does no I/O}
        format:
          files: ["**/internal/format/**", "!$test"]
          list-mode: lax
          allow: [example.com/ambit/internal/core, example.com/ambit/internal/format]
          deny:
            - {pkg: example.com/ambit/internal, desc: a format knows only the core}
        outbound:
          files: ["**/internal/outbound/**", "!$test"]
          list-mode: lax
          allow: [example.com/ambit/internal/core, example.com/ambit/internal/format, example.com/ambit/internal/outbound]
          deny:
            - {pkg: example.com/ambit/internal, desc: the service calls what is outbound and not the reverse}
        service:
          files: ["**/internal/service/**", "!$test"]
          deny:
            - {pkg: example.com/ambit/internal/inbound, desc: the service knows no way in}
            - {pkg: example.com/ambit/internal/local, desc: the service knows no way in}
            - {pkg: net/http, desc: the service knows no way in}
        inbound:
          files: ["**/internal/inbound/**", "**/internal/server/**", "!$test"]
          deny:
            - {pkg: example.com/ambit/internal/outbound/store, desc: a way in reaches the store through the service}
            - {pkg: example.com/ambit/internal/service/replica, desc: a way in reaches the records through the service}
            - {pkg: example.com/ambit/internal/service/secrets, desc: a way in reaches secrets through the service}
            - {pkg: example.com/ambit/internal/core/authority, desc: a way in translates and never decides}
            - {pkg: database/sql, desc: a way in reaches the store through the service}
        gateway:
          files: ["**/internal/gateway/**", "!$test"]
          list-mode: lax
          allow: [example.com/ambit/internal/core/model, example.com/ambit/internal/format/agent, example.com/ambit/internal/protected]
          deny:
            - {pkg: example.com/ambit/internal, desc: the gateway reaches Ambit only over HTTP}
        network:
          files: ["**/internal/inbound/**", "**/internal/server/**", "!**/internal/inbound/cli/**", "!$test"]
          deny:
            - {pkg: example.com/ambit/internal/local, desc: only the command line has the database itself}
    forbidigo:
      analyze-types: true
      forbid:
        - {pattern: ^service\.Operator$, msg: a way in cannot make itself the operator}
        - {pattern: ^(service\.Service|web\.Site|\w+\.\w+)\.Store$, pkg: ^example\.com/ambit/internal/(service|inbound/\w+)$, msg: a way in cannot reach the store}
    gocyclo:
      min-complexity: 30
    usestdlibvars:
      http-method: false
      http-status-code: false
  exclusions:
    presets: [std-error-handling]
    rules:
      - {linters: [forbidigo], path-except: ^internal/(inbound|server)/}
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
formatters:
  enable: [gofmt]
