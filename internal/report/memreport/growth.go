package memreport

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"slices"

	"github.com/redisx/redisx/internal/base/spill"
	"github.com/redisx/redisx/internal/report/jsonout"
	"github.com/redisx/redisx/internal/report/memmodel"
	"github.com/redisx/redisx/internal/report/memreport/prefixtree"
	"github.com/redisx/redisx/rdb"
)

// Growth is what changed since a baseline. Its own Change is that of the total memory.
type Growth struct {
	prefixtree.Change
	Baseline jsonout.List[*Input] `json:"baseline"`
	// Fates has the keys that were added or removed, and those that grew or shrank.
	Fates    jsonout.List[GroupChange]              `json:"fates"`
	Types    jsonout.List[GroupChange]              `json:"types"`
	Prefixes *prefixtree.PrefixChange               `json:"prefixes"`
	Patterns jsonout.List[prefixtree.PatternChange] `json:"patterns"`
	// Grown and Shrunk go by bytes, and Longer and Shorter by the items of a collection.
	Grown   jsonout.List[KeyChange] `json:"grown"`
	Shrunk  jsonout.List[KeyChange] `json:"shrunk"`
	Longer  jsonout.List[KeyChange] `json:"longer"`
	Shorter jsonout.List[KeyChange] `json:"shorter"`
}

// GroupChange is a Group now and in the baseline.
type GroupChange struct {
	Name string `json:"name"`
	prefixtree.Change
}

// KeyChange is a key now and in the baseline. A side that lacks it has 0 bytes.
type KeyChange struct {
	DB  int           `json:"db"`
	Key jsonout.Bytes `json:"key"`
	// Type is the baseline's only for a key that is gone.
	Type           string `json:"type"`
	Bytes          int64  `json:"bytes"`
	BaselineBytes  int64  `json:"baseline_bytes"`
	BytesChange    int64  `json:"bytes_change"`
	Length         int64  `json:"length"`
	BaselineLength int64  `json:"baseline_length"`
	LengthChange   int64  `json:"length_change"`
}

// ledger has every key of both sides, and gives them back by name. So the result does
// not depend on the order in which they were read.
type ledger struct {
	sorter *spill.Sorter
	record []byte
}

// A record's key is the name and then the database. The name comes first as it sorts faster.
const dbSize = 4

func (l *ledger) add(key *rdb.Key, usage *memmodel.Usage, inBaseline bool) {
	r := binary.BigEndian.AppendUint32(append(l.record[:0], key.Name...), uint32(key.DB))
	keyEnd, side := len(r), byte(0)
	if inBaseline {
		side = 1
	}
	r = binary.AppendVarint(binary.AppendVarint(append(r, side, byte(key.Type)), usage.Bytes), usage.Length)
	l.sorter.Add(r[:keyEnd], r[keyEnd:])
	l.record = r
}

// pairedKey is both sides of a key. If several shards have it, they add up.
type pairedKey struct {
	prefixtree.Sides
	name                   []byte
	db                     int
	typ, baselineType      rdb.Type
	length, baselineLength int64
}

func (k *pairedKey) add(record []byte) {
	size, n := binary.Varint(record[2:])
	length, _ := binary.Varint(record[2+n:])
	if t := rdb.Type(record[1]); record[0] == 0 {
		k.Keys, k.Bytes, k.length, k.typ = k.Keys+1, k.Bytes+size, k.length+length, t
	} else {
		k.BaselineKeys, k.BaselineBytes, k.baselineLength, k.baselineType = k.BaselineKeys+1, k.BaselineBytes+size, k.baselineLength+length, t
	}
}

func (l *ledger) each(visit func(*pairedKey)) {
	var k pairedKey
	id, record, found := l.sorter.Next()
	for found {
		l.record = append(l.record[:0], id...)
		nameEnd := len(id) - dbSize
		k = pairedKey{name: l.record[:nameEnd], db: int(binary.BigEndian.Uint32(id[nameEnd:]))}
		for ; found && bytes.Equal(id, l.record); id, record, found = l.sorter.Next() {
			k.add(record)
		}
		visit(&k)
	}
}

var fateNames = [...]string{"added", "grown", "shrunk", "removed"}

// fate is an index into fateNames, or -1 for a key whose size is as it was.
func (k *pairedKey) fate() int {
	return slices.Index([]bool{k.BaselineKeys == 0, k.Bytes > k.BaselineBytes, k.Keys > 0 && k.Bytes < k.BaselineBytes, k.Keys == 0}, true)
}

// itemsChange leaves out the lengths that count bytes.
func (k *pairedKey) itemsChange() int64 {
	items := func(t rdb.Type, length int64) int64 {
		if t == rdb.TypeString || t == rdb.TypeModule || t == rdb.TypeOpaque {
			return 0
		}
		return length
	}
	return items(k.typ, k.length) - items(k.baselineType, k.baselineLength)
}

// movers keeps the keys that changed most in one direction. In a tie, the first wins.
type movers struct {
	limit int
	kept  []mover
	// least is the change that a key must exceed.
	least int64
}

type mover struct {
	KeyChange
	change int64
}

func (m *movers) offer(change int64, k *pairedKey) {
	if change <= m.least || m.limit == 0 {
		return
	}
	m.kept = append(m.kept, mover{KeyChange{
		DB: k.db, Key: bytes.Clone(k.name), Type: cmp.Or(k.typ, k.baselineType).String(),
		Bytes: k.Bytes, BaselineBytes: k.BaselineBytes, BytesChange: k.Bytes - k.BaselineBytes,
		Length: k.length, BaselineLength: k.baselineLength, LengthChange: k.length - k.baselineLength,
	}, change})
	if len(m.kept)/2 >= m.limit {
		m.trim()
		m.least = m.kept[m.limit-1].change
	}
}

func (m *movers) trim() {
	slices.SortStableFunc(m.kept, func(a, b mover) int { return cmp.Compare(b.change, a.change) })
	m.kept = m.kept[:min(m.limit, len(m.kept))]
}

func (m *movers) list() (keys []KeyChange) {
	m.trim()
	for _, k := range m.kept {
		keys = append(keys, k.KeyChange)
	}
	return keys
}

// growth compares every key with its baseline.
func (a *Analysis) growth(now *Report) *Growth {
	var before Report
	a.baseline.reportInputs(&before)

	prefixes := prefixtree.NewComparison(a.prefixes)
	var fates [len(fateNames)]prefixtree.Sides
	var types [256]prefixtree.Sides
	top := movers{limit: a.Top}
	grown, shrunk, longer, shorter := top, top, top, top
	a.ledger.each(func(k *pairedKey) {
		prefixes.Add(k.name, &k.Sides)
		types[k.typ].Add(&prefixtree.Sides{Keys: k.Keys, Bytes: k.Bytes})
		types[k.baselineType].Add(&prefixtree.Sides{BaselineKeys: k.BaselineKeys, BaselineBytes: k.BaselineBytes})
		if fate := k.fate(); fate >= 0 {
			fates[fate].Add(&k.Sides)
		}
		grown.offer(k.Bytes-k.BaselineBytes, k)
		shrunk.offer(k.BaselineBytes-k.Bytes, k)
		longer.offer(k.itemsChange(), k)
		shorter.offer(-k.itemsChange(), k)
	})

	total := prefixtree.Sides{Keys: now.Keys, Bytes: now.TotalBytes, BaselineKeys: before.Keys, BaselineBytes: before.TotalBytes}
	g := &Growth{
		Change: total.Change(), Baseline: before.Inputs, Prefixes: prefixes.Prefixes(maxPrefixes / 2),
		Fates: groupChanges(fates[:], func(i int) string { return fateNames[i] }),
		Types: groupChanges(types[:], func(i int) string { return rdb.Type(i).String() }),
		Grown: grown.list(), Shrunk: shrunk.list(), Longer: longer.list(), Shorter: shorter.list(),
	}
	g.Patterns = prefixes.Patterns(a.Top)
	slices.SortStableFunc(g.Types, func(a, b GroupChange) int { return a.Compare(&b.Change) })
	return g
}

// groupChanges leaves out the groups with no key on either side.
func groupChanges(all []prefixtree.Sides, name func(int) string) (groups []GroupChange) {
	for i, sides := range all {
		if sides != (prefixtree.Sides{}) {
			groups = append(groups, GroupChange{name(i), sides.Change()})
		}
	}
	return groups
}
