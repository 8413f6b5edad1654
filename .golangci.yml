version: "2"
run:
  build-tags: [shared]
  timeout: 20m
linters:
  enable: [bodyclose, copyloopvar, errorlint, gocyclo, misspell, nilnesserr, noctx, rowserrcheck, unconvert, usestdlibvars, wastedassign]
  settings:
    gocyclo:
      min-complexity: 30
    usestdlibvars:
      http-method: false
      http-status-code: false
  exclusions:
    presets: [std-error-handling]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
formatters:
  enable: [gofmt]
