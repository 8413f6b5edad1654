package main

import (
	"fmt"
	"runtime"
	"sync"
	"testing"
	"time"

	"example.com/ambit/embedded"
)

var workloadM = sync.OnceValue(func() *workload { return generate(shapeM) })

func heap() uint64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return stats.HeapAlloc
}

// inProcess gives an engine's check of the workload's requests, once it has answered them all rightly.
func (w *workload) inProcess(e *embedded.Engine) func(i int) bool {
	return asking(e, w.requests, func(i int) bool { return w.want[i] })
}

// onFile opens the workload's access file, and gives the check and the memory that the engine keeps.
func (w *workload) onFile() (decide func(i int) bool, bytes float64) {
	e, bytes := opened(written(w.name+".json", func() []byte { return w.file(w.all) }))
	return w.inProcess(e), bytes
}

// onDatabase opens a copy of the workload's database, since denials go to its decision log.
func (w *workload) onDatabase() (decide func(i int) bool, done func()) {
	db, remove := w.scratch()
	e := must(embedded.OpenDB(ctx, db))
	return w.inProcess(e), func() { check(e.Close()); remove() }
}

func pass(count int, decide func(i int) bool) func() {
	return func() {
		for i := range count {
			decide(i)
		}
	}
}

// each times one pass over the first requests, and gives the time of one. It
// collects first, so that no pass pays for the garbage of the one before.
func each(count int, decide func(i int) bool) func() time.Duration {
	return func() time.Duration {
		runtime.GC()
		return timed(pass(count, decide)) / time.Duration(count)
	}
}

// eachTrue is each for work that says whether it came out right.
func eachTrue(count int, work func(i int) bool) func() time.Duration {
	return each(count, func(i int) bool {
		if !work(i) {
			panic("a measured call gave the wrong answer")
		}
		return true
	})
}

func measureEngine() {
	w, names, allowed := workloadM(), map[string]bool{}, 0
	decide, bytes := w.onFile()
	stored, done := w.onDatabase()
	defer done()
	for _, t := range w.all {
		for _, user := range t.users {
			names[user] = true
		}
	}
	count := len(w.requests)
	for i := range count {
		if w.want[i] {
			allowed++
		}
	}
	took := medians(15,
		each(count, decide), each(count, func(i int) bool { return names[w.requests[i].User] }), each(count, stored))
	compare(fmt.Sprintf("A check on `embedded.OpenFile` (%d%% allowed), against a map lookup of the user's name",
		100*allowed/count), took[0], took[1], target{most: 5})
	allocationsIn(count, decide)
	compare("A check on `embedded.OpenDB` with SQLite, against `OpenFile`", took[2], took[0], target{most: 5})
	allocationsIn(count, stored)
	report("Bytes of index for each user", fmt.Sprintf("%.1f MB for %d users", bytes/1e6, len(names)),
		bytes/float64(len(names)), target{most: 600})
}

func allocationsIn(count int, decide func(i int) bool) {
	allocations := testing.AllocsPerRun(3, pass(count, decide))
	report("Allocations in it", fmt.Sprintf("%.0f in %d checks", allocations, count), allocations/float64(count), target{})
}

func measureScale() {
	base, done := workloadM().onDatabase()
	defer done()
	for _, s := range []shape{shapeS, shapeL, shapeWide, shapeCloud} {
		if s == shapeCloud && *cloud == "" {
			continue
		}
		w := generate(s)
		w.stored()
		w.all = nil
		decide, done := w.onDatabase()
		took := medians(15, each(len(w.requests), decide), each(len(w.requests), base))
		compare("A check on "+s.name+", against M", took[0], took[1], target{most: 2})
		done()
	}
}
