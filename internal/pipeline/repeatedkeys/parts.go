package repeatedkeys

import (
	"github.com/redisx/redisx/internal/base/parts"
	"github.com/redisx/redisx/rdb"
)

// batchBytesPerKey allows for the growth of a Batch.
const batchBytesPerKey = 32

// Watching returns a part that notes each key for the ledger on its way to another
// part. It returns nil for nil.
func (l *Ledger) Watching(inner *parts.Part[rdb.Sink]) *parts.Part[rdb.Sink] {
	if inner == nil {
		return nil
	}
	part, watch := *inner, parts.Apart(partWatch{Sink: inner.Sink})
	part.Sink, part.PerKey = watch, inner.PerKey+batchBytesPerKey
	part.Join = func() error {
		// The keys that the ledger was given one by one come before these.
		l.wait()
		l.Take(&l.batch)
		l.Take(&watch.keys)
		return inner.Join()
	}
	return &part
}

// NewPart implements parts.Divisible.
func (w *Watch) NewPart() *parts.Part[rdb.Sink] { return w.keys.Watching(parts.Of(w.Sink)) }

type partWatch struct {
	rdb.Sink
	keys Batch
}

func (w *partWatch) BeginKey(key *rdb.Key) (rdb.Form, error) {
	w.keys.Add(key.DB, key.Name, key.Offset)
	return w.Sink.BeginKey(key)
}
