package main

import (
	"fmt"
	"os"
	"slices"
)

// contest is one piece of work, done by Redis and by redisx.
type contest struct {
	name  string
	input string
	// Each side works in an empty directory of its own.
	redis, redisx side
}

type side func(input, scratch string) ([]reading, error)

// reading is one figure of one run.
type reading struct {
	measure string
	value   float64
	unit    unit
}

type unit struct {
	format       string
	moreIsBetter bool
}

var (
	seconds      = unit{format: "%.2f s"}
	milliseconds = unit{format: "%.1f ms"}
	megabytes    = unit{format: "%.0f MB"}
	perSecond    = unit{format: "%.0f/s", moreIsBetter: true}
)

// hold runs the sides in turn, so that a change in the machine's load hits both,
// and prints a row per measure. A ratio above 1 favours redisx.
func (b *bench) hold(c contest, runs int) error {
	input, err := b.input(c.input)
	if err != nil {
		return err
	}
	var results [2][][]reading
	for range runs {
		for i, work := range []side{c.redis, c.redisx} {
			readings, err := b.inScratch(work, input)
			if err != nil {
				return err
			}
			results[i] = append(results[i], readings)
		}
	}
	for i, r := range results[0][0] {
		theirs, ours := median(results[0], i), median(results[1], i)
		ratio := theirs / ours
		if r.unit.moreIsBetter {
			ratio = 1 / ratio
		}
		fmt.Printf("| %s | %s | "+r.unit.format+" | "+r.unit.format+" | %.2f |\n", c.name, r.measure, theirs, ours, ratio)
		c.name = ""
	}
	return nil
}

func (b *bench) inScratch(work side, input string) ([]reading, error) {
	scratch, err := os.MkdirTemp(b.dir, "run")
	if err != nil {
		return nil, err
	}
	defer func() { _ = os.RemoveAll(scratch) }()
	return work(input, scratch)
}

func median(runs [][]reading, measure int) float64 {
	var values []float64
	for _, readings := range runs {
		values = append(values, readings[measure].value)
	}
	slices.Sort(values)
	return (values[len(values)/2] + values[(len(values)-1)/2]) / 2
}
