package rdb

import (
	"errors"
	"io"
	"slices"

	"github.com/redisx/redisx/internal/base/memcheck"
	"github.com/redisx/redisx/internal/base/parts"
	"github.com/redisx/redisx/internal/base/readahead"
	"github.com/redisx/redisx/internal/encoding/crc64"
)

const (
	// A guess stands once so many keys in a row are sound, or half as many that
	// reach to the end of the range.
	guessKeys = 6
	// maxGuesses bounds the time that is lost on the inside of a large value.
	maxGuesses = 512
	// A longer name is more likely a misreading than a key.
	maxGuessedName = 1 << 10
	// maxRangeString bounds what a worker sets aside for one string.
	maxRangeString = 2 << 20
)

// rangeReach is how far a key may run past the end of its range. A larger one is
// left to the true Reader, which streams it.
func rangeReach() int64 { return 2*readahead.RangeSize + 1<<10 }

// errRangeEnds stops a worker at what only the true Reader may read.
var errRangeEnds = errors.New("the range ends here")

// rangeWorker reads one range after another, with a Reader of its own.
type rangeWorker struct {
	deep   bool
	reader Reader
	window []byte
	// store has the bytes of the keys that are set aside.
	store []byte
	// The bytes after the window are read from task, at offset.
	task   *dumpRange
	offset int64
}

func (w *rangeWorker) run(task *dumpRange) {
	defer close(task.done)
	var exhausted error // the true Reader will meet it again
	defer memcheck.Recover(&exhausted)
	if task.cancelled.Load() {
		return
	}
	// A little more is read for the key that crosses the end.
	size := int(task.stop - task.from + readahead.LeastRead())
	w.window = slices.Grow(w.window[:0], size)[:size:size]
	n, _ := task.bytes.ReadAt(w.window, task.from) // the true Reader reports any error
	w.window, w.task, w.offset = w.window[:n], task, task.from+int64(n)
	if start, found := w.guess(); found {
		w.feed(start)
	}
}

// Read never says io.EOF, which a look ahead would take for a fact about the dump.
func (w *rangeWorker) Read(p []byte) (int, error) {
	n, _ := w.task.bytes.ReadAt(readahead.Near(p, w.offset-w.task.stop), w.offset)
	if w.offset += int64(n); n == 0 {
		return 0, errRangeEnds
	}
	return n, nil
}

// place puts the Reader at a position in the window, in the assumed state.
func (w *rangeWorker) place(pos int, src io.Reader, deep bool) *Reader {
	r, assumed := &w.reader, &w.task.assumed
	r.source = source{src: src, buf: w.window, pos: pos, base: w.task.from, scratch: r.scratch, maxGrowth: maxRangeString}
	r.header, r.codes = assumed.header, assumed.codes
	r.db, r.mayBeDragonfly, r.templates = assumed.db, assumed.mayBeDragonfly, w.task.templates
	r.inRange, r.zerosNamed, r.deep, r.needs = true, true, deep, shared(1)
	r.step, r.lateExpiries, r.memcachedFlags = nil, nil, 0
	return r
}

// guess returns the position in the window at which a record seems to start.
func (w *rangeWorker) guess() (start int, found bool) {
	codes := &w.task.assumed.codes
	size, guesses := min(int(w.task.stop-w.task.from), len(w.window)-1), 0
	for at := 0; at < size && guesses < maxGuesses; at++ {
		if codes[w.window[at]] == 0 || !mayStartName(w.window[at+1]) {
			continue
		}
		start, checked := w.try(at)
		if start != 0 {
			return start, start < size
		}
		const bytesPerGuess = 4 << 10
		guesses += 1 + checked/bytesPerGuess
	}
	return 0, false
}

func mayStartName(first byte) bool {
	return first != 0 && first < length14+maxGuessedName>>8 || first >= stringInt8 && first <= stringLZF
}

// try reads a few keys from a position. If they are sound it returns the end of the
// first, and otherwise 0 and the bytes of collections that it has checked in vain.
// The first key itself is no use: its attributes stand before it, and a misreading
// often falls into step after one key.
func (w *rangeWorker) try(at int) (start, checked int) {
	r := w.place(at, nil, true)
	for keys := 0; keys < guessKeys; {
		rec, err := r.Next()
		if err == nil && rec.Kind == RecordKey && len(r.name) <= maxGuessedName {
			err = r.Skip()
			if rec.Key.Type != TypeString {
				checked += int(r.reached() - rec.Offset)
			}
			if err == nil {
				keys++
			}
			if start == 0 {
				start = r.pos
			}
		} else if err == nil && (keys == 0 || !countsKeys(rec)) {
			return 0, checked
		}
		if err != nil && keys >= guessKeys/2 && errors.Is(err, ErrTruncated) {
			break
		} else if err != nil {
			return 0, checked
		}
	}
	return start, 0
}

// reached returns how far the parse has come, also after an error.
func (s *source) reached() int64 {
	if s.err != nil {
		return s.failedAt
	}
	return s.offset()
}

// countsKeys reports a hint. In a cluster's dump there is one for each slot.
func countsKeys(rec *Record) bool {
	return rec.Kind == RecordResizeDB || rec.Kind == RecordSlotInfo || rec.Kind == RecordAux && string(rec.Name) == "slot-info"
}

// feed gives the part the records from a position in the window on.
func (w *rangeWorker) feed(start int) {
	// Leading zeros do not change the checksum, which thus begins at start.
	clear(w.window[:start])
	w.store = nil
	task, r := w.task, w.place(start, w, w.deep)
	sink := task.part.Sink
	task.start = r.offset()
	for task.end = task.start; task.end < task.stop; task.end, task.db = r.offset(), r.db {
		rec, err := r.Next()
		if err != nil || rec.Kind != RecordKey && rec.Kind != RecordEmptyKey && !countsKeys(rec) {
			break
		}
		if task.fed = true; rec.Kind == RecordKey {
			task.keys++
			err = r.CopyValue(sink)
		} else {
			err = sink.Record(rec)
		}
		if err == parts.ErrSetAside { //nolint:errorlint // it is never wrapped, and may come for every key
			err = w.setAside(rec)
		}
		if err != nil || r.Skip() != nil || r.memcachedFlags != 0 {
			return
		}
	}
	// An extension of another dialect changes how all that follows is read.
	if task.keys == 0 || task.end < r.base || r.header != task.assumed.header || r.mayBeDragonfly != task.assumed.mayBeDragonfly {
		return
	}
	task.crc = crc64.Update(r.crc, r.buf[:task.end-r.base])
	task.needs, task.lastName, task.whole = r.needs, slices.Clone(r.name), true
}

// setAside keeps the bytes of the current key. It decodes the value, so that damage
// is left to the true Reader.
func (w *rangeWorker) setAside(rec *Record) error {
	r, task := &w.reader, w.task
	r.SetForm(FormBlocks)
	for r.element() != nil {
		continue
	}
	if err := r.Skip(); err != nil {
		return err
	}
	start, size := len(w.store), int(r.offset()-rec.Offset)
	if rec.Offset >= r.base {
		w.store = append(w.store, r.heldSince(rec.Offset)...)
	} else {
		w.store = append(w.store, make([]byte, size)...)
		if n, err := task.bytes.ReadAt(w.store[start:], rec.Offset); n < size {
			return err
		}
	}
	task.aside = append(task.aside, asideKey{rec.Offset, rec.DB, w.store[start:]})
	return nil
}

// copyAside gives the whole sink the keys that a part has left to it.
func (w *rangeWorker) copyAside(dst Sink, task *dumpRange) error {
	w.task = task
	for _, key := range task.aside {
		r := w.place(0, nil, false)
		r.buf, r.base, r.db, r.maxGrowth = key.bytes, key.offset, key.db, 0
		if _, err := r.Next(); err != nil {
			return err
		}
		if err := r.CopyValue(dst); err != nil {
			return err
		}
	}
	return nil
}
