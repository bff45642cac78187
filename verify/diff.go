package verify

import (
	"bytes"
	"cmp"
	"errors"
	"iter"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/zeebo/xxh3"

	"github.com/redisx/redisx/internal/base/memcheck"
	"github.com/redisx/redisx/internal/base/parts"
	"github.com/redisx/redisx/internal/base/readahead"
	"github.com/redisx/redisx/internal/base/spill"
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
	// History, Filter and the options for modules apply to both sides.
	History         mixed.History
	Filter          mixed.Filter
	DropModules     bool
	DropModuleNames []string
	JSONAsString    bool
	// OnConflict settles keys that one side has twice, as in two of its shards.
	OnConflict mixed.ConflictPolicy

	// SummaryOnly leaves out the Differences, and saves a pass over each side.
	SummaryOnly bool
	// MaxChanges bounds the Changes of one key. With 0 they are only counted.
	MaxChanges int
	// Take, if set, gets the Differences one at a time in place of the report, so that
	// they need no memory. It is called once, when the rest of the report is known,
	// and can range over them once. Its error is that of Diff.
	Take func(report *DiffReport, differences iter.Seq[Difference]) error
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
// Keys are compared by 64-bit fingerprints. What outgrows the memory limit of a goes
// to temporary files, except for the Differences of the report. Both inputs are read
// at once, unless a was opened with one thread.
func Diff(a, b *mixed.Input, opts DiffOptions) (_ *DiffReport, err error) {
	defer memcheck.Recover(&err)
	run, err := pipeline.Load([]*source.Input{(*source.Input)(a), (*source.Input)(b)}, pipeline.Options{
		LoadOptions: mixed.LoadOptions{History: opts.History, DropModules: opts.DropModules, DropModuleNames: opts.DropModuleNames, JSONAsString: opts.JSONAsString},
		Steps:       transform.Steps{Filter: opts.Filter, OnConflict: opts.OnConflict},
	})
	if err != nil {
		return nil, err
	}
	defer run.Close()
	d := &differ{opts: opts, run: run, threads: run.Data[sideA].Input().Threads(), records: map[recordID][2]uint64{}}
	d.budget = spill.Share(run.Data[sideA].Input().MemoryLimit())
	d.differing = spill.NewTable(d.budget)
	defer func() { d.differing.Close() }()
	if err := d.compareKeys(); err != nil {
		return nil, err
	}
	d.report.Warnings = run.Warnings()
	d.compareRecords()
	found := newDescription(d.budget)
	defer found.close()
	if !opts.SummaryOnly {
		if err := d.describe(found); err != nil {
			return nil, err
		}
	}
	if opts.Take == nil {
		d.report.Differences = slices.Collect(found.all)
	} else if err := opts.Take(&d.report, found.all); err != nil {
		return nil, err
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
	run     *pipeline.Run
	threads int
	// budget is the memory for each table and sorter.
	budget int64
	report DiffReport

	recordsMu sync.Mutex
	records   map[recordID][2]uint64
	// differing has the keys to describe.
	differing *spill.Table
	// picked has the first of the keys whose stored bytes differ. The picker of a side
	// is set if they are all, and it can read them.
	picked    []keyPair
	pickers   [2]*source.KeyPicker
	firstKeys [2]int64
	// failedA says that B need not be read further, as the error of A will be the result.
	failedA atomic.Bool
}

type differingKey struct {
	// number counts the keys that differ, from 1.
	number uint64
	types  [2]rdb.Type
}

func (k differingKey) pack() int64 {
	return int64(k.number<<16 | uint64(k.types[sideA])<<8 | uint64(k.types[sideB]))
}

func unpackKey(packed int64) differingKey {
	return differingKey{uint64(packed >> 16), [2]rdb.Type{rdb.Type(packed >> 8), rdb.Type(packed)}}
}

// errEnough ends a pass that has nothing more to find.
var errEnough = errors.New("the rest of the input is not needed")

// bothSides makes a pass over each side, at the same time if it may.
func (d *differ) bothSides(pass func(side int) error) error {
	var errs [2]error
	var other sync.WaitGroup
	passB := func() { errs[sideB] = pass(sideB) }
	d.failedA.Store(false)
	atOnce := d.threads > 1 && d.run.Data[sideA].Input() != d.run.Data[sideB].Input()
	if atOnce {
		other.Go(passB)
	}
	errs[sideA] = pass(sideA)
	d.failedA.Store(errs[sideA] != nil)
	if !atOnce && errs[sideA] == nil {
		passB()
	}
	other.Wait()
	return cmp.Or(errs[sideA], errs[sideB])
}

// comparison says how a pass takes fingerprints.
type comparison struct {
	// stored takes them of the stored bytes, where those are stable.
	stored bool
	// only, if set, has the keys that are left to compare.
	only *spill.Table
}

// compare makes a pass over each side, and adds the keys that it finds to the counts.
func (d *differ) compare(how comparison) error {
	d.differing.Close()
	d.differing = spill.NewTable(d.budget)
	table := newKeyTable(d.budget)
	defer table.close()
	err := d.bothSides(func(side int) (err error) {
		defer memcheck.Recover(&err)
		c := d.newComparer(side, how)
		c.table = table
		err = d.feedDiffering(side, c)
		table.take(&c.marks)
		return err
	})
	if err != nil {
		return err
	}
	var repeats [2]bool
	same, err := table.pair(d.threads, func(p *keyPair) {
		for side, twice := range p.repeated {
			repeats[side] = repeats[side] || twice
		}
		d.noteDifference(p, how)
	})
	d.report.Same += same
	if side := slices.Index(repeats[:], true); side >= 0 && err == nil {
		if data := d.run.Data[side]; len(data.Shards()) > 1 {
			_, err := transform.Merge(rdb.Discard{}, data.Shards(), transform.Steps{Filter: d.opts.Filter})
			return cmp.Or(err, errInputChanged)
		}
		met := spill.NewTable(d.budget)
		defer met.Close()
		return cmp.Or(d.run.Feed(d.run.Data[side], repeatRefuser{met: met}), errInputChanged)
	}
	return err
}

func (d *differ) noteDifference(p *keyPair, how comparison) {
	switch p.kind() {
	case Added:
		d.report.Added++
	case Removed:
		d.report.Removed++
	case Changed:
		d.report.Changed++
	}
	if how.stored || !d.opts.SummaryOnly {
		d.differing.Set(p.id.hash(), differingKey{uint64(d.differingKeys()), p.types}.pack())
	}
	if how.stored && len(d.picked) < d.mostPicked() {
		d.picked = append(d.picked, *p)
	}
}

// repeatRefuser fails at the first return of a key, to name it and its place.
type repeatRefuser struct {
	rdb.Discard
	met *spill.Table
}

func (r repeatRefuser) BeginKey(key *rdb.Key) (rdb.Form, error) {
	if !r.met.Add(idOf(key).hash()) {
		return rdb.FormSkip, &rdb.FormatError{Offset: key.Offset, LastGood: key.Offset, Key: bytes.Clone(key.Name), Err: keyspace.ErrRepeatedKey}
	}
	return rdb.FormSkip, nil
}

func (d *differ) newHasher() *fingerprint.Hasher {
	ignore := fingerprint.Of(fingerprint.Access)
	if d.opts.IgnoreTTL {
		ignore |= fingerprint.Of(fingerprint.Expiry, fingerprint.MemberExpiry)
	}
	if !d.opts.Strict {
		ignore |= fingerprint.Of(fingerprint.Counters, fingerprint.EntriesRead, fingerprint.SeenTime, fingerprint.ActiveTime,
			fingerprint.IdempotentID, fingerprint.IdempotentTotals)
	}
	return &fingerprint.Hasher{Ignore: ignore, DecodeModules: true}
}

// comparer takes the fingerprint of each key of a side.
type comparer struct {
	*fingerprint.Hasher
	comparison
	differ *differ
	side   int
	// marks wait for the table. A part has no table, and keeps them until it is joined.
	marks []keyMark
	table *keyTable
	key   *rdb.Key
	id    keyID
}

func (d *differ) newComparer(side int, how comparison) *comparer {
	return &comparer{Hasher: d.newHasher(), comparison: how, differ: d, side: side}
}

// NewPart implements parts.Divisible.
func (c *comparer) NewPart() *parts.Part[rdb.Sink] {
	part := c.differ.newComparer(c.side, c.comparison)
	// A range of the smallest keys has marks of several times its size.
	return &parts.Part[rdb.Sink]{Sink: part, Size: 2 * int(readahead.RangeSize), Join: func() error {
		c.table.take(&part.marks)
		return nil
	}}
}

type recordID struct{ what, name string }

func (c *comparer) Record(rec *rdb.Record) error {
	if c.only != nil {
		return nil // an earlier pass has had them
	}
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
	c.differ.recordsMu.Lock()
	defer c.differ.recordsMu.Unlock()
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
	if c.differ.failedA.Load() {
		return rdb.FormSkip, errEnough
	}
	c.key, c.id = key, idOf(key)
	if c.only != nil && c.only.Get(c.id.hash()) == 0 {
		return rdb.FormSkip, nil
	}
	if c.table != nil && c.differ.firstKeys[c.side] == 0 {
		c.differ.firstKeys[c.side] = key.Offset
	}
	form, err := c.Hasher.BeginKey(key)
	if c.stored && hasStableBytes(key) {
		form = rdb.FormRaw
	}
	return form, err
}

func (c *comparer) EndKey() error {
	if err := c.Hasher.EndKey(); err != nil {
		return err
	}
	const batchSize = 4096
	hash, _ := c.LastKey()
	c.marks = append(c.marks, keyMark{c.id, hash, placeOf(c.key), c.key.Type, uint8(c.side)})
	if c.table != nil && len(c.marks) >= batchSize {
		c.table.take(&c.marks)
	}
	return nil
}
