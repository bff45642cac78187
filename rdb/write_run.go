package rdb

import "github.com/redisx/redisx/internal/base/parts"

// NewRun returns a Writer with the options of w that only gathers in memory what it
// is given, for [Writer.Append]. So keys can be encoded on other cores.
func (w *Writer) NewRun() *Writer {
	run := parts.Apart(Writer{format: w.format, db: -1})
	if run.compress = w.compress; w.checker != nil {
		run.checker = new(partChecker)
	}
	return run
}

// Append writes what a Writer from NewRun has gathered, and empties that. Both must
// be between keys. Unless the run began with a record that belongs to no database,
// the bytes are those that w itself would have written.
func (w *Writer) Append(run *Writer) error {
	if w.key != nil || run.key != nil || run.dst != nil {
		w.fail(errOrder)
	}
	if w.fail(run.err); w.err != nil {
		return w.err
	}
	w.flush()
	w.emit(w.needed(run))
	if run.db >= 0 {
		w.db = run.db
	}
	run.buf, run.db = run.buf[:0], -1
	return w.err
}

// OffsetAfter returns what Offset will be once a run has been appended.
func (w *Writer) OffsetAfter(run *Writer) int64 { return w.Offset() + int64(len(w.needed(run))) }

// needed returns a run's bytes. A run does not know which database is selected, so
// it begins by selecting one, which may be needless.
func (w *Writer) needed(run *Writer) []byte {
	gathered := source{buf: run.buf}
	if gathered.byte() == opSelectDB && int(gathered.length()) == w.db {
		return run.buf[gathered.pos:]
	}
	return run.buf
}
