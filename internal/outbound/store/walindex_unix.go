//go:build unix

package store

import (
	"encoding/binary"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"unsafe"
)

// SQLite's connections share a file, NAME-shm, that starts with the header of the log's index. Every commit, by any
// process, rewrites that header before it returns (https://sqlite.org/walformat.html). So a header that has not
// changed shows, with no lock and no system call, that nothing has been committed.

// A walHeader has a counter of commits, the log's length, and checksums.
type walHeader [12]uint32

// walVersion is the first word of the only format of header that there is.
const walVersion = 3007000

// A walIndex is that file, mapped for reading. It may be read only while a connection to the database is open,
// since the first to connect after the last has gone empties the file.
type walIndex struct {
	file   *os.File
	info   os.FileInfo
	memory []byte
	users  int
}

// walIndexes holds the files that are open. Closing one would drop the locks that SQLite has on it for
// the whole process, so it stays open until SQLite has removed it.
var walIndexes struct {
	sync.Mutex
	open []*walIndex
}

// openWALIndex returns nil if it cannot, and the caller then asks SQLite.
func openWALIndex(database string) *walIndex {
	walIndexes.Lock()
	defer walIndexes.Unlock()
	closeRemovedWALIndexes()
	path := database + "-shm"
	info, err := os.Stat(path)
	if err != nil || info.Size() < int64(unsafe.Sizeof(walHeader{})) {
		return nil
	}
	at := slices.IndexFunc(walIndexes.open, func(w *walIndex) bool { return os.SameFile(w.info, info) })
	if at < 0 {
		file, err := os.Open(path)
		if err != nil {
			return nil
		}
		w := &walIndex{file: file, info: info}
		// Without the memory it is still kept, for the sake of the locks.
		w.memory, _ = syscall.Mmap(int(file.Fd()), 0, int(unsafe.Sizeof(walHeader{})), syscall.PROT_READ, syscall.MAP_SHARED)
		at, walIndexes.open = len(walIndexes.open), append(walIndexes.open, w)
	}
	w := walIndexes.open[at]
	if w.memory == nil || binary.NativeEndian.Uint32(w.memory) != walVersion {
		return nil
	}
	w.users++
	return w
}

func (w *walIndex) header() (now walHeader) {
	shared := (*walHeader)(unsafe.Pointer(&w.memory[0]))
	for i := range now {
		now[i] = atomic.LoadUint32(&shared[i])
	}
	return now
}

func (w *walIndex) release() {
	walIndexes.Lock()
	defer walIndexes.Unlock()
	w.users--
}

// tidyWALIndexes is for after the last connection has closed.
func tidyWALIndexes() {
	walIndexes.Lock()
	defer walIndexes.Unlock()
	closeRemovedWALIndexes()
}

func closeRemovedWALIndexes() {
	walIndexes.open = slices.DeleteFunc(walIndexes.open, func(w *walIndex) bool {
		info, err := w.file.Stat()
		if w.users > 0 || err != nil || info.Sys().(*syscall.Stat_t).Nlink > 0 {
			return false
		}
		if w.memory != nil {
			_ = syscall.Munmap(w.memory) // nothing was written, so nothing can be lost
		}
		_ = w.file.Close()
		return true
	})
}
