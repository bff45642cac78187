package main

import (
	"cmp"
	"errors"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/redisx/redisx/internal/dev/redistest"
)

// contest is one piece of work, and what redisx is held against in it.
type contest struct {
	name    string
	inputs  []string
	redisx  side
	against yardstick
	// reach is the ratio to reach, by measure.
	reach map[string]float64
	// long work is run as seldom as a peer.
	long bool
}

func (c contest) asRival() rival { return rival{name: c.name, work: c.redisx, own: true} }

// side does the work once, in an empty directory of its own.
type side func(inputs []string, scratch string) ([]reading, error)

// yardstick is the best of some rivals, at work on a contest's first input.
type yardstick struct {
	rivals []rival
	// missing names the releases that are not installed.
	missing []string
	// A floor is work that redisx cannot beat, so the ratio is how many times as long it takes.
	floor bool
}

type rival struct {
	// task tells apart the trials of rivals that share a name.
	name, task string
	work       side
	// own is set where the rival is redisx itself.
	own bool
}

var peers = []redistest.Judge{redistest.Redis70, redistest.Redis88, redistest.Valkey91}

// bestPeer is the yardstick of a program that each release has, such as "check-rdb".
func bestPeer(program, doing string, work func(path string) side) yardstick {
	return bestOf(peers, program, doing, work)
}

func bestOf(releases []redistest.Judge, program, doing string, work func(path string) side) yardstick {
	var y yardstick
	for _, peer := range releases {
		path, found := peer.Find(program)
		if found {
			y.rivals = append(y.rivals, rival{name: strings.TrimSpace(string(peer) + " " + doing), work: work(path)})
		} else {
			y.missing = append(y.missing, string(peer))
		}
	}
	return y
}

func floor(r rival) yardstick { return yardstick{rivals: []rival{r}, floor: true} }

// reading is one figure of one run, with the peak memory in MB where that is known.
type reading struct {
	measure string
	value   float64
	unit    unit
	peak    float64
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

// lead is how many times better r is than other.
func (r reading) lead(other reading) float64 {
	if r.unit.moreIsBetter {
		return r.value / other.value
	}
	return other.value / r.value
}

// trial names a measurement, so that rows and tables can share it.
type trial struct {
	who, inputs string
	threads     int
}

// measure returns the medians of some runs, or what it returned before.
func (b *bench) measure(r rival, names []string, threads int, long bool) ([]reading, error) {
	key := trial{r.name + r.task, strings.Join(names, " "), threads}
	if known, found := b.measured[key]; found {
		return known, nil
	}
	inputs, err := b.inputs(names)
	// --threads follows GOMAXPROCS, which also binds serve and the collector.
	err = errors.Join(err, os.Setenv("GOMAXPROCS", strconv.Itoa(threads)))
	for _, path := range inputs {
		err = errors.Join(err, copyFile(io.Discard, path)) // into the page cache
	}
	runs := make([][]reading, b.peerRuns)
	if r.own && !long {
		runs = make([][]reading, b.runs)
	}
	for i := 0; i < len(runs) && err == nil; i++ {
		err = b.inScratch(func(scratch string) (err error) {
			runs[i], err = r.work(inputs, scratch)
			return err
		})
	}
	if err != nil {
		return nil, err
	}
	b.measured[key] = medians(runs)
	return b.measured[key], nil
}

func (b *bench) measureOurs(c contest, threads int) ([]reading, error) {
	return b.measure(c.asRival(), c.inputs, threads, c.long)
}

func (b *bench) inScratch(work func(scratch string) error) error {
	if err := os.MkdirAll(b.dir, 0o755); err != nil {
		return err
	}
	scratch, err := os.MkdirTemp(b.dir, "run")
	if err != nil {
		return err
	}
	return errors.Join(work(scratch), os.RemoveAll(scratch))
}

// medians gives each measure's middle reading (the higher of two), with the highest peak.
func medians(runs [][]reading) []reading {
	result := make([]reading, len(runs[0]))
	for i := range result {
		slices.SortFunc(runs, func(a, b []reading) int { return cmp.Compare(a[i].value, b[i].value) })
		result[i] = runs[len(runs)/2][i]
		for _, run := range runs {
			result[i].peak = max(result[i].peak, run[i].peak)
		}
	}
	return result
}
