package verify

import (
	"sync"
	"sync/atomic"

	"github.com/redisx/redisx/internal/base/memcheck"
	"github.com/redisx/redisx/internal/db/replay"
	"github.com/redisx/redisx/internal/pipeline/source"
)

// A log is checked on many cores by cutting it into ranges. A worker guesses where
// a command starts in its range, and its result counts only if the range before
// ends just there. Workers vouch for no more than commands of which there is
// nothing to say. From the first other one on, a single reader does the rest, so the
// findings are the same for any number of threads.

// maxLogRange is a variable for tests.
var maxLogRange int64 = 32 << 20

const (
	minLogRange = 2 << 20
	// rangesPerThread keeps the cores busy to the end.
	rangesPerThread = 12
	guessWindow     = 64 << 10
	// A worker leaves a command that runs further past its range than this.
	logRangeReach = 1 << 20
	// logWorkerMemory is about the most that a worker takes, with its garbage.
	logWorkerMemory = 16 << 20
)

// quietRun is a stretch of sound commands that ends outside a transaction.
type quietRun struct {
	start, end      int64
	commands, lines int64
	logFacts
}

func (q *quietRun) extend(next quietRun) {
	q.end, q.commands, q.lines = next.end, q.commands+next.commands, q.lines+next.lines
	q.highestDB, q.timed, q.dependsOnData = max(q.highestDB, next.highestDB), q.timed || next.timed, q.dependsOnData || next.dependsOnData
}

// rangeChecker checks one range after another.
type rangeChecker struct {
	whole  *checker
	in     *source.Input
	part   *source.Part
	window []byte
}

// quietStart returns the longest quiet run from an offset on that many cores can find.
func (c *checker) quietStart(in *source.Input, part *source.Part, start int64) (quietRun, error) {
	size := min(max((part.Size-start)/int64(in.Threads()*rangesPerThread), minLogRange), maxLogRange)
	run, ranges := quietRun{start: start, end: start}, (part.Size-start)/size
	threads := min(int64(in.Threads()), ranges, in.MemoryLimit()/2/logWorkerMemory)
	if threads < 2 || !in.Seekable(part) {
		return run, nil
	}
	results := make([]chan quietRun, ranges)
	for i := range results {
		results[i] = make(chan quietRun, 1)
	}
	var next atomic.Int64
	var workers sync.WaitGroup
	defer workers.Wait()
	defer next.Store(ranges)
	for range threads {
		workers.Go(func() {
			w := rangeChecker{whole: c, in: in, part: part, window: make([]byte, min(guessWindow, size))}
			for i := next.Add(1) - 1; i < ranges; i = next.Add(1) - 1 {
				results[i] <- w.guessed(start+i*size, start+(i+1)*size, i == 0)
			}
		})
	}
	own := rangeChecker{whole: c, in: in, part: part}
	for i, result := range results {
		stop := start + int64(i+1)*size
		if found := <-result; found.start == run.end {
			run.extend(found)
		}
		if run.end < stop {
			run.extend(own.read(run.end, stop, part.Size, true))
		}
		if err := in.Tick(part, run.end); err != nil || run.end < stop {
			return run, err
		}
	}
	return run, nil
}

func (w *rangeChecker) guessed(from, stop int64, certain bool) quietRun {
	start, found := from, certain
	if !certain {
		start, found = w.in.GuessCommand(w.part, from, w.window)
	}
	if !found {
		return quietRun{start: NoOffset}
	}
	return w.read(start, stop, stop+logRangeReach, certain)
}

// read goes on until it is past stop, or has something to say. It looks at no byte
// from limit on. Unless start is certain, it may be inside a transaction.
func (w *rangeChecker) read(start, stop, limit int64, certain bool) (run quietRun) {
	var exhausted error // the single reader will meet it again
	defer memcheck.Recover(&exhausted)
	run = quietRun{start: start, end: start}
	trial := &checker{Report: new(Report), opts: w.whole.opts, target: w.whole.target}
	p, r := &PartReport{Part: w.part}, w.in.LogBetween(w.part, start, limit)
	vetter := replay.Vetter{Quick: trial.opts.Quick}
	defer vetter.Close()
	var facts logFacts
	for firstLine := r.Line(); run.end < stop; {
		cmd, err := r.Next()
		if err != nil {
			break
		}
		if !certain && !cmd.InMulti && cmd.Is("EXEC") {
			// The range before takes the transaction to its end.
			run, facts, certain = quietRun{start: cmd.End, end: cmd.End}, logFacts{}, true
			p.Commands, firstLine = 0, r.Line()
			continue
		}
		trial.command(p, &facts, &vetter, cmd)
		// Whether a command was converted as text can depend on the bytes after it.
		if len(trial.Findings)+len(trial.Modules) > 0 || cmd.End+logRangeReach/2 > limit && limit < w.part.Size {
			break
		}
		if r.LastGood() == cmd.End {
			run.end, run.commands, run.lines = cmd.End, p.Commands, r.Line()-firstLine
		}
	}
	if r.Conversion() != "" {
		return quietRun{start: start, end: start}
	}
	run.logFacts = facts
	return run
}
