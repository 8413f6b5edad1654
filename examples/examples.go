// Package examples holds the example access file, for the demo and for tests.
package examples

import _ "embed"

// Acme is acme.yaml.
//
//go:embed acme.yaml
var Acme []byte
