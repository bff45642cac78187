package dataset

import (
	"errors"

	"github.com/redisx/redisx/internal/base/parts"
	"github.com/redisx/redisx/internal/db/replay"
	"github.com/redisx/redisx/rdb"
)

// divider holds back what the logs touch of a base, and lets the rest stream.
type divider struct {
	// Sink is the one that has the current key.
	rdb.Sink
	held, streamed rdb.Sink
	footprint      *replay.Footprint
}

func (d *divider) Record(rec *rdb.Record) error {
	switch {
	case rec.Kind == rdb.RecordFunction && d.footprint.Functions:
		return d.held.Record(rec)
	case rec.Kind == rdb.RecordAux: // the History goes by the base's time
		return errors.Join(d.held.Record(rec), d.streamed.Record(rec))
	}
	return d.streamed.Record(rec)
}

func (d *divider) BeginKey(key *rdb.Key) (rdb.Form, error) {
	if d.Sink = d.streamed; d.footprint.Has(key.Name) {
		d.Sink = d.held
	}
	return d.Sink.BeginKey(key)
}

func (d *divider) NewPart() *parts.Part[rdb.Sink] {
	return parts.Wrap(d.streamed, func(dst rdb.Sink) (rdb.Sink, func()) { return untouched{dst, d.footprint}, nil })
}

// untouched leaves to the whole divider the keys that it holds back.
type untouched struct {
	rdb.Sink
	footprint *replay.Footprint
}

func (u untouched) BeginKey(key *rdb.Key) (rdb.Form, error) {
	if u.footprint.Has(key.Name) {
		return rdb.FormSkip, parts.ErrSetAside
	}
	return u.Sink.BeginKey(key)
}

func (s *sweptSink) NewPart() *parts.Part[rdb.Sink] {
	return parts.Wrap(s.Sink, func(dst rdb.Sink) (rdb.Sink, func()) { return &sweptSink{Sink: dst, footprint: s.footprint}, nil })
}

// Unread is an rdb.Discard that lets a dump be read on many cores. Do not embed it.
type Unread struct{ rdb.Discard }

// NewPart implements parts.Divisible.
func (Unread) NewPart() *parts.Part[rdb.Sink] {
	return &parts.Part[rdb.Sink]{Sink: rdb.Discard{}, Join: func() error { return nil }}
}
