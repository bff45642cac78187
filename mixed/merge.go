package mixed

import (
	"errors"
	"fmt"

	"github.com/zeebo/xxh3"

	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/db/script"
	"github.com/redisx/redisx/rdb"
)

// ConflictPolicy says which of two keys of the same name and database is kept.
// It also covers function libraries and module aux data that differ.
type ConflictPolicy string

// The policies. The zero ConflictPolicy is ConflictError.
const (
	ConflictError ConflictPolicy = "error"
	ConflictFirst ConflictPolicy = "first"
	ConflictLast  ConflictPolicy = "last"
)

func (p ConflictPolicy) validate() error {
	if p != "" && p != ConflictError && p != ConflictFirst && p != ConflictLast {
		return fmt.Errorf("unknown conflict policy %q: use error, first or last", string(p))
	}
	return nil
}

// mergePass is one reading of all inputs.
type mergePass uint8

const (
	// passWrite hands on what is kept.
	passWrite mergePass = iota
	// passCount finds what comes last.
	passCount
	// passPrologue hands on the records that stand before an input's keys, as
	// a module needs its aux data before those of any input.
	passPrologue
)

var errPrologueEnded = errors.New("the keys begin")

// merger lets each key through once. Its memory follows the number of keys.
type merger struct {
	rdb.Sink
	policy ConflictPolicy
	pass   mergePass
	// input is the path of the one being read.
	input string
	// keys counts by a hash of database and name: under ConflictLast those yet
	// to come, and otherwise those that came.
	keys    map[xxh3.Uint128]int32
	records map[string]*mergedRecord
	dropped int64
}

type mergedRecord struct {
	content xxh3.Uint128
	written bool
}

func newMerger(dst rdb.Sink, policy ConflictPolicy) *merger {
	return &merger{Sink: dst, policy: policy, keys: map[xxh3.Uint128]int32{}, records: map[string]*mergedRecord{}}
}

// recordName tells apart the records of which a server takes one each.
func recordName(rec *rdb.Record) string {
	switch {
	case rec.Kind == rdb.RecordFunction:
		name, _ := script.LibraryName(string(rec.Value)) // those without one conflict
		return "function library " + terminal.Escape(name)
	case keyspace.FollowsKeys(rec):
		return "closing aux data of module type " + rdb.ModuleOf(rec.Value).Name()
	case rec.Kind == rdb.RecordModuleAux:
		return "aux data of module type " + rdb.ModuleOf(rec.Value).Name()
	}
	return ""
}

func (m *merger) Record(rec *rdb.Record) error {
	name := recordName(rec)
	if name == "" {
		if m.pass != passWrite {
			return nil
		}
		return m.Sink.Record(rec)
	}
	content, kept := xxh3.Hash128(rec.Value), m.records[name]
	if kept == nil || m.pass == passCount {
		kept = &mergedRecord{content: content}
		m.records[name] = kept
	}
	switch {
	case m.pass == passCount:
	case kept.content == content && !kept.written:
		kept.written = true
		return m.Sink.Record(rec)
	case kept.content != content && m.pass == passWrite:
		return m.conflict(name + " differs from an earlier one")
	}
	return nil
}

func (m *merger) conflict(text string) error {
	if m.policy == ConflictFirst || m.policy == ConflictLast {
		m.dropped++
		return nil
	}
	return refusef("%s: %s\nRun 'redisx convert' with --on-conflict first or --on-conflict last to keep one of them", m.input, text)
}

func (m *merger) BeginKey(key *rdb.Key) (rdb.Form, error) {
	if m.pass == passPrologue {
		return rdb.FormSkip, errPrologueEnded
	}
	id := xxh3.Hash128Seed(key.Name, uint64(key.DB))
	count := m.keys[id]
	switch {
	case m.pass == passCount:
		m.keys[id]++
		return rdb.FormSkip, nil
	case m.policy == ConflictLast && count > 1:
		m.keys[id]--
	case m.policy == ConflictLast:
		return m.Sink.BeginKey(key)
	case count == 0:
		m.keys[id] = 1
		return m.Sink.BeginKey(key)
	}
	return rdb.FormSkip, m.conflict(fmt.Sprintf("key %.200s of database %d would be written twice", terminal.Escape(key.Name), key.DB))
}

// refuseRepeat reads the data again to name the key that it has twice, unless it
// is a pipe.
func (d *Data) refuseRepeat(filter Filter) error {
	m := newMerger(rdb.Discard{}, ConflictError)
	if m.input = d.in.Path; d.in.Parts[0].file != nil {
		if err := d.Feed(filter.Wrap(m)); err != nil {
			return err
		}
	}
	return m.conflict("a key would be written twice")
}
