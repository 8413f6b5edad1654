// Command bench measures Ambit beside its peers, on the same data and in one run,
// and prints a table of ratios. docs/performance.md gives the method.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"os"
	"os/signal"
	"runtime"
	"slices"
	"strings"
	"time"
)

var (
	only = flag.String("only", "", "sections to run, with commas between (default all)")
	dir  = flag.String("dir", "",
		"keep workloads, databases and programs here between runs (default a temporary directory)")
	cloud = flag.String("cloud", "",
		"roles.json.gz of Google Cloud's predefined roles; without it workload Cloud is left out")
	chart   = flag.String("chart", "", "write a chart of the peers to this SVG file")
	seconds = flag.Duration("for", 3*time.Second, "the length of each timed round")
	divisor = flag.Int("divide", 1, "divide the counts of workload Drive by this, 10 at most, for a quick run")
	bare    = flag.String("bare", "", "only serve the bare handler, at this address")
	part    = flag.String("part", "", "with -bare, serve the MCP server sdk or fixed, or a proxy to this URL")

	ctx  context.Context
	rows []string
)

var sections = []struct {
	name string
	run  func()
}{
	{"engine", measureEngine}, {"peers", measurePeers}, {"scale", measureScale},
	{"http", measureHTTP}, {"floods", measureFloods}, {"gateway", measureGateway},
	{"writes", measureWrites}, {"console", measureConsole}, {"history", measureHistory}, {"intake", measureIntake},
	{"drive", measureDrive}, {"drive-stored", measureDriveStored}, {"linear", measureLinear},
	{"typescript", measureTypeScript},
	{"sign-up", measureSignUp}, {"preview", measurePreview},
	{"filter", measureFilter}, {"lists", measureLists},
	{"bounds", measureBounds},
}

func main() {
	flag.Parse()
	if *part != "" {
		servePart(*bare, *part, flag.Args())
	}
	if *bare != "" {
		serveBare(*bare)
	}
	var stop context.CancelFunc
	ctx, stop = signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	if *dir == "" {
		*dir = must(os.MkdirTemp("", "ambit-bench-"))
		defer os.RemoveAll(*dir)
	}
	check(os.MkdirAll(*dir, 0o700))
	for _, section := range sections {
		picks := func(name string) bool { return strings.HasPrefix(name+"/", section.name+"/") }
		if *only == "" || slices.ContainsFunc(strings.Split(*only, ","), picks) {
			log.Print("section ", section.name)
			section.run()
		}
	}
	fmt.Printf("%s, %s/%s, %d processors\n\n| What | Measured | Ratio | Target | Met |\n|---|---|---|---|---|\n%s\n",
		runtime.Version(), runtime.GOOS, runtime.GOARCH, runtime.NumCPU(), strings.Join(rows, "\n"))
	if *chart != "" {
		check(os.WriteFile(*chart, drawChart(), 0o600))
	}
}

// check panics, so that deferred clean-ups stop the servers.
func check(err error) {
	if err != nil {
		panic(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

// A target bounds a ratio. The zero one is none.
type target struct{ least, most float64 }

func report(what, measured string, ratio float64, t target) {
	goal, met := "", ""
	if t != (target{}) {
		goal, met = fmt.Sprintf("≥ %g", t.least), "**no**"
		if t.most != 0 {
			goal = fmt.Sprintf("≤ %g", t.most)
		}
		if t.most != 0 && t.least != 0 {
			goal = fmt.Sprintf("%g to %g", t.least, t.most)
		}
		if ratio >= t.least && (t.most == 0 || ratio <= t.most) {
			met = "yes"
		}
	}
	shown := fmt.Sprintf("%.3g", ratio)
	if ratio >= 1000 {
		shown = fmt.Sprintf("%.0f", ratio)
	}
	rows = append(rows, fmt.Sprintf("| %s | %s | %s | %s | %s |", what, measured, shown, goal, met))
	log.Print(rows[len(rows)-1])
}

// compare reports one time as a multiple of another.
func compare(what string, ours, base time.Duration, t target) {
	report(what, rounded(ours)+" against "+rounded(base), float64(ours)/float64(base), t)
}

func rounded(d time.Duration) string {
	unit := time.Duration(1)
	for d/unit >= 1000 {
		unit *= 10
	}
	return d.Round(unit).String()
}

func timed(work func()) time.Duration {
	began := time.Now()
	work()
	return time.Since(began)
}

func percentile[T time.Duration | float64](values []T, p int) T {
	slices.Sort(values)
	return values[len(values)*p/100]
}

// medians takes its measures in turn, so that a drift in the machine's speed falls on all alike.
func medians[T time.Duration | float64](rounds int, measures ...func() T) []T {
	samples, middle := make([][]T, len(measures)), make([]T, len(measures))
	for range rounds {
		for i, measure := range measures {
			samples[i] = append(samples[i], measure())
		}
	}
	for i := range samples {
		middle[i] = percentile(samples[i], 50)
	}
	return middle
}
