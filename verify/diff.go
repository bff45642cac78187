package verify

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/zeebo/xxh3"

	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/db/script"
	"github.com/redisx/redisx/internal/pipeline"
	"github.com/redisx/redisx/internal/pipeline/fingerprint"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/internal/pipeline/transform"
	"github.com/redisx/redisx/mixed"
	"github.com/redisx/redisx/rdb"
)

// DiffOptions adjust Diff.
type DiffOptions struct {
	// IgnoreTTL leaves out the expiry of keys, hash fields and set members.
	IgnoreTTL bool
	// Strict also compares the bookkeeping that a change of format may reset:
	// stream counters, the times of consumers, and idempotent ids.
	Strict bool
	// History, Filter and DropModules apply to both sides.
	History     mixed.History
	Filter      mixed.Filter
	DropModules bool

	// SummaryOnly leaves out the Differences, and saves a pass over each side.
	SummaryOnly bool
	// MaxChanges bounds the Changes of one key. With 0 they are only counted.
	MaxChanges int
}

// DiffKind says how something differs on the way from A to B.
type DiffKind string

// The kinds of difference.
const (
	Added   DiffKind = "added"
	Removed DiffKind = "removed"
	Changed DiffKind = "changed"
)

// DiffReport is how B differs from A.
type DiffReport struct {
	// These count keys.
	Added, Removed, Changed, Same int64
	// Records has what differs outside the keys, such as function libraries.
	Records []Change
	// Differences is sorted by database and name.
	Differences []Difference
	Warnings    []string
}

// Equal reports whether no difference was found.
func (r *DiffReport) Equal() bool { return r.Added+r.Removed+r.Changed == 0 && len(r.Records) == 0 }

// Difference is a key that differs.
type Difference struct {
	Kind DiffKind
	DB   int
	Key  []byte
	// Type is that in B, unless the key was removed.
	Type rdb.Type
	// Changes has the first of the ChangeCount changes in a changed key.
	Changes     []Change
	ChangeCount int64
}

// Diff compares the data of two inputs, whatever their formats, encodings and
// order. Access statistics never count.
//
// For dumps, its memory follows the number of keys and not their size: they are
// compared by 64-bit fingerprints, and the parts of those that differ are matched
// through a temporary file if they are many.
func Diff(a, b *mixed.Input, opts DiffOptions) (*DiffReport, error) {
	d := &differ{opts: opts, keys: map[xxh3.Uint128]keyState{}, records: map[recordID][2]uint64{}}
	run, err := pipeline.Load([]*source.Input{(*source.Input)(a), (*source.Input)(b)}, pipeline.Options{
		LoadOptions: mixed.LoadOptions{History: opts.History, DropModules: opts.DropModules},
		Steps:       transform.Steps{Filter: opts.Filter},
	})
	if err != nil {
		return nil, err
	}
	defer run.Close()
	for side, data := range run.Data {
		if err := run.Feed(data, &comparer{Hasher: d.newHasher(), differ: d, side: side}); err != nil {
			return nil, err
		}
	}
	d.report.Warnings = run.Warnings()
	d.compareRecords()
	if !opts.SummaryOnly && d.report.Added+d.report.Removed+d.report.Changed > 0 {
		if err := d.describe(run); err != nil {
			return nil, err
		}
	}
	return &d.report, nil
}

// The sides of a diff.
const (
	sideA = iota
	sideB
)

type differ struct {
	opts    DiffOptions
	report  DiffReport
	keys    map[xxh3.Uint128]keyState
	records map[recordID][2]uint64
	// changedFacts counts those of both sides in the keys that changed.
	changedFacts int64
}

type keyState struct {
	// hash is the fingerprint in A, and later the number of the key's Difference.
	hash  uint64
	facts uint32
	// types is 0 on a side that lacks the key.
	types [2]rdb.Type
	same  bool
}

func keyID(key *rdb.Key) xxh3.Uint128 { return xxh3.Hash128Seed(key.Name, uint64(key.DB)) }

func (d *differ) newHasher() *fingerprint.Hasher {
	ignore := fingerprint.Of(fingerprint.Access)
	if d.opts.IgnoreTTL {
		ignore |= fingerprint.Of(fingerprint.Expiry, fingerprint.MemberExpiry)
	}
	if !d.opts.Strict {
		ignore |= fingerprint.Of(fingerprint.Counters, fingerprint.EntriesRead, fingerprint.SeenTime, fingerprint.ActiveTime,
			fingerprint.IdempotentID, fingerprint.IdempotentTotals)
	}
	return &fingerprint.Hasher{Ignore: ignore}
}

// comparer is the first pass over a side, which finds the keys that differ.
type comparer struct {
	*fingerprint.Hasher
	differ *differ
	side   int
	key    *rdb.Key
}

type recordID struct{ what, name string }

func (c *comparer) Record(rec *rdb.Record) error {
	var id recordID
	switch rec.Kind {
	case rdb.RecordFunction:
		name, _ := script.LibraryName(string(rec.Value)) // those without one count as one
		id = recordID{"function library", name}
	case rdb.RecordModuleAux:
		id = recordID{"module aux data", rdb.ModuleOf(rec.Value).Name()}
	case rdb.RecordServerData:
		id = recordID{"server data", string(rec.Name)}
	default:
		return nil
	}
	sums := c.differ.records[id]
	sums[c.side] += xxh3.Hash(rec.Value)
	c.differ.records[id] = sums
	return nil
}

func (d *differ) compareRecords() {
	for id, sums := range d.records {
		if sums[sideA] != sums[sideB] {
			d.report.Records = append(d.report.Records, Change{Kind: kindOf(sums[sideA] != 0, sums[sideB] != 0), What: id.what, Name: []byte(id.name)})
		}
	}
	slices.SortFunc(d.report.Records, func(a, b Change) int { return cmp.Or(cmp.Compare(a.What, b.What), bytes.Compare(a.Name, b.Name)) })
}

func kindOf(inA, inB bool) DiffKind {
	switch {
	case !inA:
		return Added
	case !inB:
		return Removed
	}
	return Changed
}

func (c *comparer) BeginKey(key *rdb.Key) (rdb.Form, error) {
	c.key = key
	return c.Hasher.BeginKey(key)
}

func (c *comparer) EndKey() error {
	if err := c.Hasher.EndKey(); err != nil {
		return err
	}
	d, id := c.differ, keyID(c.key)
	state := d.keys[id]
	if state.types[c.side] != 0 {
		return &rdb.FormatError{Offset: c.key.Offset, LastGood: c.key.Offset, Key: bytes.Clone(c.key.Name), Err: keyspace.ErrRepeatedKey}
	}
	state.types[c.side] = c.key.Type
	switch hash, facts := c.LastKey(); {
	case c.side == sideA:
		state.hash, state.facts = hash, uint32(min(facts, 1<<31))
		d.report.Removed++ // until B shows it
	case state.types[sideA] == 0:
		d.report.Added++
	case state.hash == hash:
		state.same = true
		d.report.Removed--
		d.report.Same++
	default:
		d.changedFacts += int64(state.facts) + facts
		d.report.Removed--
		d.report.Changed++
	}
	d.keys[id] = state
	return nil
}
