package jsonl

import (
	"bytes"
	"errors"
	"hash/maphash"
	"io"
	"math/bits"

	"github.com/zeebo/xxh3"

	"github.com/redisx/redisx/internal/base/spill"
	"github.com/redisx/redisx/rdb"
)

// keySet finds repeated keys by 128 bits of hash, at which a false match is
// less likely than a fault of the machine.
type keySet struct{ lines *spill.Table }

var seeds = [2]maphash.Seed{maphash.MakeSeed(), maphash.MakeSeed()}

// add returns the line on which the name was seen before, or 0.
func (s *keySet) add(db int, name []byte, line int64) int64 {
	if s.lines == nil {
		s.lines = spill.NewTable(spill.Share(0))
	}
	hash := xxh3.Uint128{Hi: maphash.Bytes(seeds[0], name), Lo: maphash.Bytes(seeds[1], name) + uint64(db)}
	earlier := s.lines.Get(hash)
	s.lines.Set(hash, line)
	return earlier
}

// nameSet finds repeats among the names in a value, by 95 bits of hash. It is a
// table with no more room than their number needs.
type nameSet struct{ slots []nameHash }

type nameHash [3]uint32

// add reports whether the name is new.
func (s *nameSet) add(name []byte) bool {
	first, second := maphash.Bytes(seeds[0], name), maphash.Bytes(seeds[1], name)
	hash := nameHash{uint32(first) | 1, uint32(second), uint32(second >> 32)}
	slot, _ := bits.Mul64(first, uint64(len(s.slots)))
	for s.slots[slot][0] != 0 {
		if s.slots[slot] == hash {
			return false
		}
		if slot++; slot == uint64(len(s.slots)) {
			slot = 0
		}
	}
	s.slots[slot] = hash
	return true
}

// Module data, key metadata and a server's own records go into a dump as they
// are, where damaged ones would break all that follows. So each is written once
// on trial, and read back.

// trialFormat holds modules and key metadata.
var trialFormat = rdb.Format{Version: 13}

var errOverrun = errors.New("it does not end where its content does")

type opaqueChecker struct {
	encoder *rdb.PayloadEncoder
	decoder rdb.PayloadDecoder
	got     measure
}

func (c *opaqueChecker) checkModule(value []byte) error {
	return c.try(&rdb.Key{Type: rdb.TypeModule}, &rdb.Element{Kind: rdb.ElementOpaque, Value: value})
}

func (c *opaqueChecker) checkMetadata(metadata []byte) error {
	return c.try(&rdb.Key{Type: rdb.TypeString, Metadata: metadata}, &rdb.Element{Kind: rdb.ElementItem})
}

func (c *opaqueChecker) try(key *rdb.Key, e *rdb.Element) (err error) {
	if c.encoder == nil {
		if c.encoder, err = rdb.NewPayloadEncoder(rdb.WriterOptions{Format: trialFormat, Trusted: true}); err != nil {
			return err
		}
	}
	_, err = c.encoder.BeginKey(key)
	if err = errors.Join(err, c.encoder.Element(e), c.encoder.EndKey()); err != nil {
		return err
	}
	c.got = measure{}
	if err = c.decoder.Decode(&c.got, nil, c.encoder.Bytes()); err == nil && c.got != (measure{len(key.Metadata), len(e.Value)}) {
		return errOverrun
	}
	return err
}

// measure is a sink that measures a key's metadata and its only element.
type measure struct{ metadata, value int }

func (f *measure) Record(*rdb.Record) error { return nil }
func (f *measure) EndKey() error            { return nil }

func (f *measure) BeginKey(key *rdb.Key) (rdb.Form, error) {
	f.metadata = len(key.Metadata)
	return rdb.FormItems, nil
}

func (f *measure) Element(e *rdb.Element) error {
	f.value = len(e.Value)
	return nil
}

func checkRecord(rec *rdb.Record) error {
	format := rdb.Format{Dialect: rdb.Valkey, Version: 80}
	if rec.Kind != rdb.RecordModuleAux && (rec.Kind != rdb.RecordServerData || !format.Keeps(rec)) {
		return nil
	}
	var dump bytes.Buffer
	w, err := rdb.NewWriter(&dump, rdb.WriterOptions{Format: format, Trusted: true})
	if err != nil {
		return err
	}
	if err := errors.Join(w.Record(rec), w.Close()); err != nil {
		return err
	}
	r, err := rdb.NewReader(&dump, rdb.ReaderOptions{})
	if err != nil {
		return err
	}
	back, err := r.Next()
	if errors.Is(err, io.EOF) || err == nil && len(back.Value) != len(rec.Value) {
		return errOverrun
	}
	return err
}
