package dataset

import (
	"github.com/redisx/redisx/internal/db/replay"
	"github.com/redisx/redisx/rdb"
)

// sweptSink does to a base that streams what the flushes and swaps of the logs do.
type sweptSink struct {
	rdb.Sink
	footprint *replay.Footprint
	loader    *replay.Loader
	key       rdb.Key
}

func (s *sweptSink) Record(rec *rdb.Record) error {
	if rec.Kind == rdb.RecordModuleAux && !s.footprint.Keeps(rec.Value, s.loader) {
		return nil
	}
	return s.Sink.Record(rec)
}

func (s *sweptSink) BeginKey(key *rdb.Key) (rdb.Form, error) {
	db, kept := s.footprint.Fate(key.DB)
	if !kept {
		return rdb.FormSkip, nil
	}
	s.key = *key
	s.key.DB = db
	return s.Sink.BeginKey(&s.key)
}
