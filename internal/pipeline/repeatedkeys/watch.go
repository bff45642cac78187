package repeatedkeys

import "github.com/redisx/redisx/rdb"

// Watch hands data on to a sink, and tells at the end whether a key came twice.
// No server loads such a dump, though its checksum may be right.
type Watch struct {
	rdb.Sink
	keys Ledger
}

// NewWatch takes the threads and the memory limit of the input.
func NewWatch(dst rdb.Sink, threads int, memoryLimit int64) *Watch {
	return &Watch{dst, Ledger{Threads: threads, MemoryLimit: memoryLimit}}
}

// Close frees a watch whose answer is of no more use.
func (w *Watch) Close() { w.keys.Close() }

// BeginKey implements rdb.Sink.
func (w *Watch) BeginKey(key *rdb.Key) (rdb.Form, error) {
	w.keys.Add(key.DB, key.Name, key.Offset)
	return w.Sink.BeginKey(key)
}

// Found reports whether a key has come twice.
func (w *Watch) Found() bool {
	_, total := w.keys.Find(0)
	return total > 0
}
