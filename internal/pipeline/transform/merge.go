package transform

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/zeebo/xxh3"

	"github.com/redisx/redisx/internal/base/spill"
	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/db/script"
	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/internal/pipeline/fit"
	"github.com/redisx/redisx/internal/pipeline/repeatedkeys"
	"github.com/redisx/redisx/internal/pipeline/source"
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
	// ConflictOwner keeps the key of the shard that owns its slot. Any other conflict is an error.
	ConflictOwner ConflictPolicy = "owner"
)

// Conflict is the error for two keys, or two records, of one name. It matches [ErrRefused].
type Conflict struct {
	// Input is the path of the one that has the second, and Cause names it.
	Input, Cause string
	// AmongShards says that the input is a shard whose slots are known.
	AmongShards bool
}

func (c *Conflict) Error() string { return c.Input + ": " + c.Cause }

// Advice is for the command line.
func (c *Conflict) Advice() string {
	if c.AmongShards {
		return "Add --on-conflict owner to keep the key of the slot's owner, or --on-conflict first or last"
	}
	return "Run 'redisx convert' with --on-conflict first or --on-conflict last to keep one of them"
}

// Unwrap returns ErrRefused.
func (c *Conflict) Unwrap() error { return fit.ErrRefused }

// Merge gives dst the data of several inputs, or one, with no key twice. It
// returns how many keys and records gave way to another. After an error, such as
// a [*Conflict], what dst has got is not to be trusted. Pipes must have been
// spooled if there are several inputs, and for ConflictLast.
func Merge(dst rdb.Sink, data []*dataset.Data, opts Steps) (conflicts int64, err error) {
	if err := opts.Validate(); err != nil || len(data) == 0 {
		return 0, err
	}
	data = dataset.ShardsOf(data)
	in := data[0].Input()
	merge, watch := newMerger(dst, opts.OnConflict, in.MemoryLimit()), repeatedkeys.NewWatch(dst, in.Threads(), in.MemoryLimit())
	defer merge.keys.Close()
	defer watch.Close()
	// A replay cannot give a key twice, but a file that streams can.
	streams := data[0].Streams()
	if len(data) > 1 || opts.Edits.moves() || opts.Change != nil || opts.OnConflict.resolves() || streams && opts.RefuseAtOnce {
		dst = merge
	} else if streams {
		dst = watch
	}
	var passes []mergePass
	if opts.OnConflict == ConflictLast {
		passes = append(passes, passCount)
	}
	if len(data) > 1 {
		dst, passes = dataset.WithoutHints{Sink: dst}, append(passes, passPrologue)
	}
	opts.Tally = cmp.Or(opts.Tally, new(Tally))
	defer opts.Tally.Close()
	dst = opts.Wrap(dst)
	stray := new(strays)
	if opts.OnConflict == ConflictOwner {
		if stray, err = findStrays(data); err != nil {
			return 0, err
		}
		defer stray.keys.Close()
		stray.Sink, dst = dst, stray
	}
	for _, merge.pass = range append(passes, passWrite) {
		opts.Tally.Restart(in.MemoryLimit())
		stray.dropped = 0
		for _, d := range data {
			if merge.input = d.Input(); stray.found {
				stray.slots = d.Input().Slots()
			}
			if err := d.Feed(dst); err != nil && !errors.Is(err, errPrologueEnded) {
				return 0, err
			}
		}
	}
	if watch.Found() {
		return 0, refuseRepeat(data[0], opts.Filter)
	}
	return merge.dropped + stray.dropped, nil
}

// Settles reports whether the policy may let a key give way to another.
func (p ConflictPolicy) Settles() bool { return p.resolves() || p == ConflictOwner }

func (p ConflictPolicy) resolves() bool { return p == ConflictFirst || p == ConflictLast }

func (p ConflictPolicy) validate() error {
	if p != "" && p != ConflictError && !p.Settles() {
		return fmt.Errorf("unknown conflict policy %q: use error, first, last or owner", string(p))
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

// merger lets each key through once.
type merger struct {
	rdb.Sink
	policy ConflictPolicy
	pass   mergePass
	// input is the one being read.
	input *source.Input
	// keys counts by a hash of database and name: under ConflictLast those yet
	// to come, and otherwise those that came.
	keys    *spill.Table
	records map[string]*mergedRecord
	dropped int64
}

type mergedRecord struct {
	content xxh3.Uint128
	written bool
}

func newMerger(dst rdb.Sink, policy ConflictPolicy, memoryLimit int64) *merger {
	return &merger{Sink: dst, policy: policy, keys: spill.NewTable(spill.Share(memoryLimit)), records: map[string]*mergedRecord{}}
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
	if m.policy.resolves() {
		m.dropped++
		return nil
	}
	return &Conflict{Input: m.input.Path, Cause: text, AmongShards: m.input.Slots() != nil && m.policy != ConflictOwner}
}

func (m *merger) BeginKey(key *rdb.Key) (rdb.Form, error) {
	if m.pass == passPrologue {
		return rdb.FormSkip, errPrologueEnded
	}
	id := keyID(key)
	count := m.keys.Get(id)
	switch {
	case m.pass == passCount:
		m.keys.Set(id, count+1)
		return rdb.FormSkip, nil
	case m.policy == ConflictLast && count > 1:
		m.keys.Set(id, count-1)
	case m.policy == ConflictLast:
		return m.Sink.BeginKey(key)
	case count == 0:
		m.keys.Set(id, 1)
		return m.Sink.BeginKey(key)
	}
	return rdb.FormSkip, m.conflict(fmt.Sprintf("key %.200s of database %d would be written twice", terminal.Escape(key.Name), key.DB))
}

// refuseRepeat reads the data again to name the key that it has twice, unless it
// is a pipe.
func refuseRepeat(d *dataset.Data, filter Filter) error {
	m := newMerger(rdb.Discard{}, ConflictError, d.Input().MemoryLimit())
	defer m.keys.Close()
	if m.input = d.Input(); d.Input().Rereadable() {
		if err := d.Feed(filter.Wrap(m)); err != nil {
			return err
		}
	}
	return m.conflict("a key would be written twice")
}
