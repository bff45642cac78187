// Command bench compares redisx with the best of three releases of Redis and
// Valkey. It makes seeded inputs, and prints medians as Markdown tables.
//
// It needs Linux, the releases of `make servers`, and a quiet machine.
// Servers listen on Unix sockets, or on loopback for redis-benchmark.
package main

import (
	"errors"
	"flag"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
)

// bench is the setting of a run, and what it has measured so far.
type bench struct {
	redisx, dir, given string
	scale              float64
	runs, peerRuns     int
	measured           map[trial][]reading
}

func main() {
	b := &bench{measured: map[trial][]reading{}}
	flag.StringVar(&b.redisx, "redisx", "bin/redisx", "the binary to measure")
	flag.StringVar(&b.dir, "dir", ".bench", "where inputs are kept between runs")
	flag.StringVar(&b.given, "inputs", "", "take the inputs of scale 1, such as shop.rdb and churn.aof, from this `directory` if it has them")
	flag.Float64Var(&b.scale, "scale", 1, "size of the inputs; 1 gives files of about 400 MB")
	flag.IntVar(&b.runs, "runs", 3, "runs of redisx; 0 only makes the inputs")
	flag.IntVar(&b.peerRuns, "peer-runs", 1, "runs of each peer, and of the rows that take long")
	only := flag.String("only", "", "run only the rows whose name matches this regular expression")
	skip := flag.String("skip", "^$", "leave out the rows whose name matches this regular expression")
	all := flag.Bool("all", false, "also run the rows that have no ratio to reach")
	wanted := flag.String("tables", "peers", "which to print, of peers, threads and alone, with commas between")
	flag.Parse()

	contests, err := b.choose(*only, *skip, *all)
	if err == nil {
		err = b.run(contests, strings.Split(*wanted, ","))
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

// choose checks the setting, and returns the contests that it asks for.
func (b *bench) choose(only, skip string, all bool) ([]contest, error) {
	if b.runs < 0 || b.peerRuns < 1 || b.scale <= 0 {
		return nil, errors.New("-runs, -peer-runs and -scale must be positive")
	}
	if b.scale > 1 && (b.scale > 16 || b.scale != math.Trunc(b.scale)) {
		return nil, errors.New("a -scale above 1 is a number of databases: a whole number up to 16")
	}
	var errs [4]error
	var wanted, unwanted *regexp.Regexp
	wanted, errs[0] = regexp.Compile(only)
	unwanted, errs[1] = regexp.Compile(skip)
	b.redisx, errs[2] = filepath.Abs(b.redisx)
	b.dir, errs[3] = filepath.Abs(b.dir)
	if err := errors.Join(errs[:]...); err != nil {
		return nil, err
	}
	return slices.DeleteFunc(slices.Concat(b.toolContests(), b.serverContests(), b.syncContests(), b.archiveContests()), func(c contest) bool {
		return !wanted.MatchString(c.name) || unwanted.MatchString(c.name) || (c.reach == nil && !all)
	}), nil
}

func (b *bench) run(contests []contest, wanted []string) error {
	for _, name := range wanted {
		if _, known := tables[name]; !known {
			return fmt.Errorf("there is no table %q", name)
		}
	}
	for _, c := range contests {
		if _, err := b.inputs(c.inputs); err != nil {
			return err
		}
	}
	if b.runs == 0 {
		return nil
	}
	fmt.Printf("Scale %v, %d cores. Runs: %d of redisx, %d of each peer.\n", b.scale, runtime.GOMAXPROCS(0), b.runs, b.peerRuns)
	for _, name := range wanted {
		fmt.Print("\n", tables[name].head, "\n")
		for _, c := range contests {
			if err := tables[name].printRows(b, c); err != nil {
				return fmt.Errorf("%s: %w", c.name, err)
			}
		}
	}
	return nil
}
