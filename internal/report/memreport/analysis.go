package memreport

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/redisx/redisx/internal/base/memcheck"
	"github.com/redisx/redisx/internal/base/spill"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/encoding/numtext"
	"github.com/redisx/redisx/internal/encoding/slot"
	"github.com/redisx/redisx/internal/report/memmodel"
	"github.com/redisx/redisx/internal/report/memreport/prefixtree"
	"github.com/redisx/redisx/rdb"
)

// Options adjust an analysis.
type Options struct {
	// Top is the length of each list of keys or slots.
	Top int
	// Separators are the bytes at which keys are cut into prefixes.
	Separators string
	// Slots takes the data for a cluster's, whatever it looks like.
	Slots bool
}

// Analysis gathers the keys of one input after another, with no allocation for each.
type Analysis struct {
	Options
	shards []*shard
	// baseline and ledger are nil unless there is a comparison. The analysis of the
	// baseline has no prefixes.
	baseline *Analysis
	ledger   *ledger

	encodings                [256][]Group // by rdb.Type
	prefixes                 *prefixtree.Tree
	biggest, idlest, hottest ranking
	expiry, idle, frequency  scale
	slots                    [slot.Count]tally
}

// New returns an empty analysis.
func New(opts Options) *Analysis {
	top := ranking{limit: opts.Top}
	return &Analysis{
		Options: opts, prefixes: prefixtree.New(opts.Separators), biggest: top, idlest: top, hottest: top,
		expiry: newScale(expirySteps), idle: newScale(idleSteps), frequency: newScale(frequencySteps),
	}
}

// Compare makes the report say what changed since a baseline. It is called before the
// first Sink. Keys that do not fit a share of the memory limit go to a temporary file.
func (a *Analysis) Compare(memoryLimit int64) {
	a.ledger = &ledger{sorter: spill.NewSorter(spill.Share(memoryLimit))}
	a.baseline = &Analysis{ledger: a.ledger}
}

// Close gives back what Compare took.
func (a *Analysis) Close() {
	if a.ledger != nil {
		a.ledger.sorter.Close()
	}
}

// Source describes an input.
type Source struct {
	Path  string
	Model *memmodel.Model
	// Now is the time from which expiry is counted, unless a Snapshot records its own.
	Now time.Time
	// Snapshot says that no log follows the dump, so its aux fields describe the data.
	Snapshot bool
	// Baseline says that the input is part of the baseline. Those come last.
	Baseline bool
}

// shard is the sink for one input.
type shard struct {
	memmodel.Meter
	Input
	analysis                           *Analysis
	snapshot, inBaseline, hasSlotHints bool
	dbs                                map[int]*database
	// db is the database of the latest key.
	db *database
}

type database struct {
	tally
	index    int
	expiring int64
}

// Sink returns the sink for the next input.
func (a *Analysis) Sink(src Source) rdb.Sink {
	if a.baseline != nil && len(a.shards) > 0 {
		// With one model for all, a change of release is not taken for growth.
		src.Model = a.shards[0].Meter.Model
	}
	if src.Baseline {
		a = a.baseline
	}
	s := &shard{analysis: a, snapshot: src.Snapshot, inBaseline: src.Baseline, dbs: map[int]*database{}}
	s.Meter = memmodel.Meter{Model: src.Model, Report: s.add}
	bound := src.Model.ErrorPercent()
	s.Input = Input{
		Path: src.Path, AsOf: src.Now.Unix(),
		Model: src.Model.String(), Allocator: src.Model.Allocator().String(), ModelError: optional(bound, bound > 0),
	}
	a.shards = append(a.shards, s)
	return s
}

// Record implements rdb.Sink.
func (s *shard) Record(rec *rdb.Record) error {
	s.hasSlotHints = s.hasSlotHints || isSlotHint(rec)
	if rec.Kind != rdb.RecordAux || !s.snapshot {
		return nil
	}
	switch n, ok := numtext.ParseInt(rec.Value); {
	case !ok || n <= 0:
	case string(rec.Name) == "ctime" && n < math.MaxInt64/1000:
		s.AsOf = n
	case string(rec.Name) == "used-mem":
		s.RecordedBytes = optional(n, true)
	}
	return nil
}

func (s *shard) add(key *rdb.Key, usage *memmodel.Usage) error {
	if !s.inBaseline {
		s.analysis.prefixes.Add(key.Name, usage.Bytes, persistentBytes(key, usage))
	}
	s.count(key, usage, slot.Of(key.Name))
	return nil
}

// persistentBytes is what stays of a key when all its times have passed.
func persistentBytes(key *rdb.Key, usage *memmodel.Usage) int64 {
	if key.HasExpiry {
		return 0
	}
	return usage.Bytes - usage.FieldExpiry.Bytes
}

// countExpiry counts expiring fields at the latest of their times, and the key when
// the last of it goes.
func (s *shard) countExpiry(key *rdb.Key, usage *memmodel.Usage) {
	expiry, rest := &s.analysis.expiry, usage.Bytes
	if fields := &usage.FieldExpiry; fields.Count > 0 && (!key.HasExpiry || fields.Last < key.ExpireAt) {
		if rest -= fields.Bytes; rest == 0 {
			expiry.add(fields.Last/1000-s.AsOf, 1, fields.Bytes)
			return
		}
		expiry.add(fields.Last/1000-s.AsOf, 0, fields.Bytes)
	}
	if key.HasExpiry {
		expiry.add(key.ExpireAt/1000-s.AsOf, 1, rest)
	}
}

// count adds a key to all but the prefixes.
func (s *shard) count(key *rdb.Key, usage *memmodel.Usage, keySlot int) {
	a, size := s.analysis, usage.Bytes
	if s.db == nil || s.db.index != key.DB {
		s.db = s.dbs[key.DB]
		if s.db == nil {
			s.db = &database{index: key.DB}
			s.dbs[key.DB] = s.db
		}
	}
	s.db.add(1, size)
	if key.HasExpiry {
		s.db.expiring++
	}
	if a.ledger != nil {
		a.ledger.add(key, usage, s.inBaseline)
	}
	if s.inBaseline {
		return
	}
	a.addEncoding(key.Type, usage)
	a.slots[keySlot].add(1, size)
	a.biggest.offer(0, s.Path, key, usage)
	s.countExpiry(key, usage)
	if key.HasIdle {
		a.idle.add(int64(min(key.Idle, math.MaxInt64)), 1, size)
		a.idlest.offer(key.Idle, s.Path, key, usage)
	}
	if key.HasFreq {
		a.frequency.add(int64(key.Freq), 1, size)
		a.hottest.offer(uint64(key.Freq), s.Path, key, usage)
	}
}

func (a *Analysis) addEncoding(t rdb.Type, usage *memmodel.Usage) {
	groups := a.encodings[t]
	for i := range groups {
		if g := &groups[i]; g.Name == usage.Encoding {
			g.Keys, g.Bytes = g.Keys+1, g.Bytes+usage.Bytes
			return
		}
	}
	a.encodings[t] = append(groups, Group{usage.Encoding, 1, usage.Bytes})
}

// maxPrefixes keeps a report small enough to read and to mail.
const maxPrefixes = 2000

// Report ends the analysis.
func (a *Analysis) Report() (r *Report, err error) {
	defer memcheck.Recover(&err)
	r = &Report{
		Biggest: a.biggest.list(), Idlest: a.idlest.list(), Hottest: a.hottest.list(),
		Expiry: a.expiry.groups(), Idle: a.idle.groups(), Frequency: a.frequency.groups(),
		Prefixes: a.prefixes.Largest(maxPrefixes),
	}
	if all := r.Prefixes; all.PersistentKeys > 0 {
		r.Expiry = append(r.Expiry, Group{"never", all.PersistentKeys, all.PersistentBytes})
	}
	a.reportInputs(r)
	a.reportTypes(r)
	a.reportSlots(r)
	r.Cluster = a.Slots || len(a.shards) > 0 && a.isCluster()
	r.Patterns = a.prefixes.Patterns(a.Top)
	if a.baseline != nil {
		r.Growth = a.growth(r)
	}
	return r, nil
}

func (a *Analysis) reportInputs(r *Report) {
	databases := map[int]tally{}
	for _, s := range a.shards {
		model := s.Meter.Model
		s.ServerBytes = model.Idle()
		for index, db := range s.dbs {
			s.Keys, s.KeyBytes = s.Keys+db.keys, s.KeyBytes+db.bytes
			s.TableBytes += model.SpareSlots(db.keys) + model.SpareSlots(db.expiring)
			sum := databases[index]
			sum.add(db.keys, db.bytes)
			databases[index] = sum
		}
		s.TotalBytes = s.KeyBytes + s.TableBytes + s.ServerBytes
		r.Total = Total{r.Keys + s.Keys, r.TotalBytes + s.TotalBytes, r.KeyBytes + s.KeyBytes, r.TableBytes + s.TableBytes, r.ServerBytes + s.ServerBytes}
		r.Allocator, r.Inputs = model.Allocator().String(), append(r.Inputs, &s.Input)
		if !model.Exact && !s.inBaseline {
			r.Warnings = append(r.Warnings, fmt.Sprintf("%s: that release is not modelled; the sizes are those of the nearest, %v", s.Path, model))
		}
	}
	for _, index := range slices.Sorted(maps.Keys(databases)) {
		r.Databases = append(r.Databases, databases[index].named(strconv.Itoa(index)))
	}
}

func largestFirst(a, b Group) int { return cmp.Compare(b.Bytes, a.Bytes) }

func (a *Analysis) reportTypes(r *Report) {
	for i, groups := range a.encodings {
		t, sum := rdb.Type(i), tally{}
		for _, g := range groups {
			sum.add(g.Keys, g.Bytes)
			if g.Name != t.String() {
				g.Name = t.String() + " " + g.Name
			}
			r.Encodings = append(r.Encodings, g)
		}
		if sum.keys == 0 {
			continue
		}
		r.Types = append(r.Types, sum.named(t.String()))
		if !memmodel.Covers(t) {
			r.Warnings = append(r.Warnings, fmt.Sprintf("the type %v (%s) is not modelled; its values count as the bytes that they hold", t, units.Plural(sum.keys, "key")))
		}
	}
	slices.SortStableFunc(r.Types, largestFirst)
	slices.SortStableFunc(r.Encodings, largestFirst)
}

func (a *Analysis) reportSlots(r *Report) {
	const width = slot.Count / 16
	for first := 0; first < slot.Count; first += width {
		var sum tally
		for i, t := range a.slots[first : first+width] {
			if sum.add(t.keys, t.bytes); t.keys > 0 {
				r.Slots = append(r.Slots, t.named(strconv.Itoa(first+i)))
			}
		}
		r.SlotRanges = append(r.SlotRanges, sum.named(fmt.Sprintf("%d-%d", first, first+width-1)))
	}
	slices.SortStableFunc(r.Slots, largestFirst)
	r.SlotsUsed, r.Slots = len(r.Slots), r.Slots[:min(a.Top, len(r.Slots))]
}
