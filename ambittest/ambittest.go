// Package ambittest gives an application's tests a real Ambit, in memory.
package ambittest

import (
	"testing"

	"example.com/ambit"
	"example.com/ambit/embedded"
)

// New loads an access file, which may use the modules' actions and roles. A bad file fails the test.
func New(tb testing.TB, path string, modules ...ambit.Module) ambit.Authorizer {
	tb.Helper()
	engine, err := embedded.OpenFile(tb.Context(), path, modules...)
	if err != nil {
		tb.Fatal(err)
	}
	return engine
}
