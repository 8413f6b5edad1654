//go:build !unix

package store

// Elsewhere than on Unix, each read of the heads asks SQLite whether anything has been committed.

type (
	walHeader struct{}
	walIndex  struct{}
)

func openWALIndex(string) *walIndex { return nil }
func tidyWALIndexes()               {}

func (*walIndex) header() walHeader { return walHeader{} }
func (*walIndex) release()          {}
