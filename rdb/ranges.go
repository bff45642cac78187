package rdb

import (
	"errors"
	"io"
	"maps"
	"math/bits"
	"sync"
	"sync/atomic"

	"github.com/redisx/redisx/internal/base/parts"
	"github.com/redisx/redisx/internal/base/readahead"
	"github.com/redisx/redisx/internal/encoding/crc64"
)

// A dump is read on many cores by cutting it into ranges. A worker guesses where a
// key starts in its range, and feeds a part of the sink from there. The one true
// Reader decides: if it arrives at that very offset, in the state that the worker
// assumed, the part is joined and the Reader leaps to the worker's end. Whatever
// else happens, be it a wrong guess, damage, a large key or a rare record, the
// Reader just reads on. So a guess costs time, and never changes a result.

const (
	// aheadMemory bounds the parts that wait, and maxAhead their number. Many are of
	// use only while the Reader is busy with a large key.
	aheadMemory = 24 << 20
	maxAhead    = 128
	// workerMemory is about the most that a worker's own buffers take.
	workerMemory = 8 << 20
	maxWorkers   = 32
	// After so many ranges of no use in a row, as in a dump of large values, the
	// Reader goes on alone for a while. Each further one doubles that, up to maxPause ranges.
	patience, maxPause = 8, 64
)

// readerState is what a Reader carries from one record to the next.
type readerState struct {
	header         Header
	codes          [256]Encoding
	db             int
	mayBeDragonfly bool
	// templateCount tells two sets of templates apart, as they are only ever added.
	templateCount int
}

func (r *Reader) state() readerState {
	return readerState{r.header, r.codes, r.db, r.mayBeDragonfly, len(r.templates)}
}

// dumpRange is one task for a worker, and what came of it.
type dumpRange struct {
	// The range has the records that begin after its first key, and before stop.
	from, stop int64
	bytes      io.ReaderAt
	assumed    readerState
	templates  map[uint64]*template
	part       *parts.Part[Sink]
	cancelled  atomic.Bool
	done       chan struct{}

	// fed says that the part has had a call, and whole that it has had exactly the
	// records from start to end.
	fed, whole bool
	start, end int64
	crc        uint64
	db         int
	needs      since
	lastName   []byte
	keys       int
	// aside has the keys that the part has left to the whole sink.
	aside []asideKey
}

// asideKey is a key as the file has it.
type asideKey struct {
	offset int64
	db     int
	bytes  []byte
}

// rangeCopier is the Reader's side of the work. It is used by one goroutine.
type rangeCopier struct {
	r      *Reader
	dst    Sink
	stream *readahead.Stream
	// depth is how many ranges may be pending, in file order. The next begins at next.
	depth int
	// leastDepth keeps every worker busy.
	leastDepth int
	pending    []*dumpRange
	next       int64
	// due is the offset before which the Reader has nothing to join or to hand out.
	due int64
	// misses counts the ranges of no use since the last join.
	misses    int
	idle      []*parts.Part[Sink]
	templates map[uint64]*template

	queue   chan *dumpRange
	workers sync.WaitGroup
	// own reads ranges while the Reader would otherwise wait.
	own *rangeWorker
}

// newRangeCopier returns nil if the dump is to be read by one core.
func newRangeCopier(dst Sink, r *Reader) *rangeCopier {
	stream, ok := r.src.(*readahead.Stream)
	if !ok || stream.Threads < 2 || stream.Offset() != r.base+int64(len(r.buf)) {
		return nil
	}
	part := parts.Of(dst)
	if part == nil {
		return nil
	}
	c := &rangeCopier{r: r, dst: dst, stream: stream, idle: []*parts.Part[Sink]{part}}
	size := max(int64(part.Size), readahead.RangeSize)
	threads := int(min(int64(stream.Threads), maxWorkers, stream.Memory/4/(workerMemory+2*size)))
	if threads < 2 {
		c.close()
		return nil
	}
	c.depth, c.leastDepth = 2*threads+2, 2*threads+2
	c.queue, c.own = make(chan *dumpRange, max(c.depth, maxAhead)), &rangeWorker{deep: r.deep}
	for range threads - 1 {
		w := &rangeWorker{deep: r.deep}
		c.workers.Go(func() {
			for task := range c.queue {
				w.run(task)
			}
		})
	}
	return c
}

func (c *rangeCopier) close() {
	if c.queue != nil {
		c.cancel()
		close(c.queue)
		c.workers.Wait()
	}
	for _, part := range c.idle {
		dropPart(part)
	}
}

func dropPart(part *parts.Part[Sink]) {
	if part.Drop != nil {
		part.Drop()
	}
}

// catchUp is called after a key. It joins the ranges that the Reader has arrived at.
func (c *rangeCopier) catchUp() error {
	r := c.r
	if err := r.Skip(); err != nil || r.memcachedFlags != 0 {
		return err
	}
	for {
		if len(c.pending) > 0 && c.pending[0].assumed != r.state() {
			c.cancel()
		}
		missed := false
		for len(c.pending) > 0 && c.pending[0].stop <= r.offset() {
			c.pending[0].cancelled.Store(true)
			c.discardFirst()
			missed = true
		}
		if missed && c.pausesAfterMiss() {
			return nil
		}
		c.handOut()
		if len(c.pending) == 0 {
			c.due = r.offset() + readahead.RangeSize
			return nil
		}
		first := c.pending[0]
		if c.due = first.from; r.offset() < c.due {
			return nil
		}
		c.await(first)
		switch c.due = first.start; {
		case !first.whole || first.start < r.offset() || !c.stream.CanLeap(first.end):
			c.discardFirst()
			if c.pausesAfterMiss() {
				return nil
			}
		case first.start > r.offset():
			return nil
		default:
			c.pending, c.idle, c.misses = c.pending[1:], append(c.idle, first.part), 0
			if err := c.join(first); err != nil {
				return err
			}
		}
	}
}

func (c *rangeCopier) pausesAfterMiss() bool {
	c.misses++
	if c.misses < patience {
		return false
	}
	c.cancel()
	doublings := min(c.misses-patience, bits.Len(maxPause)-1)
	c.due = c.r.offset() + readahead.RangeSize<<doublings
	return true
}

func (c *rangeCopier) join(task *dumpRange) error {
	if err := c.own.copyAside(c.dst, task); err != nil {
		return err
	}
	if err := task.part.Join(); err != nil {
		return err
	}
	c.leap(task)
	if !c.stream.Piped() {
		size := 1 + task.part.Size + task.keys*task.part.PerKey
		if len(task.aside) > 0 {
			size += int(task.end - task.start)
		}
		c.depth = max(c.leastDepth, min(int(min(aheadMemory, c.stream.Memory/8))/size, maxAhead))
	}
	return nil
}

func (c *rangeCopier) handOut() {
	r, size := c.r, readahead.RangeSize
	c.next = max(c.next, r.offset())
	if c.stream.Piped() && len(c.pending) == 0 {
		c.next = max(c.next, c.stream.Offset()) // the bytes before that are gone
	}
	for ; len(c.pending) < c.depth; c.next += size {
		bytes := c.stream.Ahead(r.offset(), c.next, c.next+size+rangeReach())
		if bytes == nil {
			return
		}
		var part *parts.Part[Sink]
		if last := len(c.idle) - 1; last >= 0 {
			part, c.idle = c.idle[last], c.idle[:last]
		} else if part = parts.Of(c.dst); part == nil {
			return
		}
		if len(c.templates) != len(r.templates) {
			c.templates = maps.Clone(r.templates)
		}
		task := &dumpRange{
			from: c.next, stop: c.next + size, bytes: bytes, assumed: r.state(), templates: c.templates,
			part: part, done: make(chan struct{}),
		}
		c.pending = append(c.pending, task)
		c.queue <- task
	}
}

// await works on other ranges until this one is done.
func (c *rangeCopier) await(task *dumpRange) {
	for {
		select {
		case <-task.done:
			return
		default:
		}
		select {
		case <-task.done:
			return
		case other := <-c.queue:
			c.own.run(other)
		}
	}
}

func (c *rangeCopier) discardFirst() {
	first := c.pending[0]
	c.await(first)
	if c.pending = c.pending[1:]; first.fed {
		dropPart(first.part)
	} else {
		c.idle = append(c.idle, first.part)
	}
}

func (c *rangeCopier) cancel() {
	for _, task := range c.pending {
		task.cancelled.Store(true)
	}
	for len(c.pending) > 0 {
		c.discardFirst()
	}
	c.next = 0
}

// leap leaves the Reader as if it had read the range itself.
func (c *rangeCopier) leap(over *dumpRange) {
	r := c.r
	r.db, r.name = over.db, append(r.name[:0], over.lastName...)
	r.require(over.needs)
	r.crc = crc64.Combine(crc64.Update(r.crc, r.buf[:r.pos]), over.crc, over.end-over.start)
	r.src, r.buf, r.pos, r.base = c.stream, r.buf[:0], 0, over.end
	c.stream.Leap(over.end)
}

// Copy feeds the rest of a dump to a sink. It returns nil once the end of the
// dump is reached and its checksum verified, and closes nothing.
func Copy(dst Sink, r *Reader) error {
	ranges := newRangeCopier(dst, r)
	if ranges != nil {
		defer ranges.close()
	}
	for {
		rec, err := r.Next()
		switch {
		case err == nil && rec.Kind == RecordKey:
			err = r.CopyValue(dst)
			if err == nil && ranges != nil && r.offset() >= ranges.due {
				err = ranges.catchUp()
			}
		case err == nil:
			err = dst.Record(rec)
		case errors.Is(err, io.EOF):
			return nil
		}
		if err != nil {
			return err
		}
	}
}
