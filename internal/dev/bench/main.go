// Command bench compares redisx with Redis's own programs. It makes seeded
// inputs, runs the two in turn, and prints medians as a Markdown table.
//
// It needs Linux, redis-server and its tools on the PATH, and a quiet machine.
// Servers listen on Unix sockets, or on loopback for redis-benchmark.
package main

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
)

// bench is the setting of a run.
type bench struct {
	redisx, dir string
	scale       float64
}

func main() {
	redisx := flag.String("redisx", "bin/redisx", "the binary to measure")
	dir := flag.String("dir", ".bench", "where inputs are kept between runs")
	scale := flag.Float64("scale", 1, "size of the inputs; 1 gives files of about 400 MB")
	runs := flag.Int("runs", 5, "runs of each side")
	only := flag.String("only", "", "run only the contests whose name matches this regular expression")
	flag.Parse()
	if err := run(*redisx, *dir, *scale, *runs, *only); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(redisx, dir string, scale float64, runs int, only string) error {
	wanted, err := regexp.Compile(only)
	if err != nil {
		return err
	}
	if runs < 1 || scale <= 0 {
		return errors.New("-runs and -scale must be positive")
	}
	b := &bench{scale: scale}
	if b.redisx, err = filepath.Abs(redisx); err != nil {
		return err
	}
	if b.dir, err = filepath.Abs(filepath.Join(dir, fmt.Sprint("scale-", scale))); err != nil {
		return err
	}
	if err := os.MkdirAll(b.dir, 0o755); err != nil {
		return err
	}
	fmt.Println("| Work | Measure | Redis | redisx | Ratio |\n|---|---|--:|--:|--:|")
	for _, c := range append(b.toolContests(), b.serverContests()...) {
		if !wanted.MatchString(c.name) {
			continue
		}
		if err := b.hold(c, runs); err != nil {
			return fmt.Errorf("%s: %w", c.name, err)
		}
	}
	return nil
}
