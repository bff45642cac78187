package spill

import (
	"cmp"
	"encoding/binary"
	"iter"
	"math/bits"
	"slices"

	"github.com/zeebo/xxh3"
)

// Table maps hashes to numbers, for work that needs each answer at once. What
// outgrows memory goes to sorted runs in files, which are merged as they gather.
// A filter spares most looks into them for a hash that is new.
type Table struct {
	budget int64
	// recent has the latest entries, in slots found by their hash.
	recent []entry
	count  int
	// runs go from the oldest to the newest.
	runs   []*run
	filter []uint64
}

// entry is an empty slot if its value is 0.
type entry struct {
	hash  xxh3.Uint128
	value int64
}

const (
	entrySize     = 24
	windowEntries = 32
	// mergeWidth runs of one size become one run of the next.
	mergeWidth = 4
)

// NewTable returns an empty table that takes about budget bytes of memory.
func NewTable(budget int64) *Table { return &Table{budget: budget, recent: make([]entry, 64)} }

// Get returns the number for a hash, or 0. Calls of Get may run at the same time.
func (t *Table) Get(hash xxh3.Uint128) int64 {
	if value := t.slot(hash).value; value != 0 || len(t.runs) == 0 {
		return value
	}
	if word, mask := t.filterBits(hash); *word&mask != mask {
		return 0
	}
	for _, r := range slices.Backward(t.runs) {
		if value := r.get(hash); value != 0 {
			return value
		}
	}
	return 0
}

// Set gives a hash a number other than 0.
func (t *Table) Set(hash xxh3.Uint128, value int64) {
	slot := t.slot(hash)
	if slot.value == 0 {
		t.count++
	}
	*slot = entry{hash, value}
	if t.count <= len(t.recent)/4*3 {
		return
	}
	// While they grow, the old slots and the new exist together.
	if int64(len(t.recent))*3*entrySize > t.budget {
		t.flush()
		return
	}
	old := t.recent
	t.recent = make([]entry, 2*len(old))
	for _, e := range old {
		if e.value != 0 {
			*t.slot(e.hash) = e
		}
	}
}

// Add reports whether a hash is new, and then gives it the number 1.
func (t *Table) Add(hash xxh3.Uint128) bool {
	isNew := t.Get(hash) == 0
	if isNew {
		t.Set(hash, 1)
	}
	return isNew
}

// Close gives back the files. The table is of no more use.
func (t *Table) Close() {
	closeAll(t.runs)
	*t = Table{}
}

// home spreads hashes over slots, and keeps their order.
func home(hash xxh3.Uint128, slots int64) int64 {
	slot, _ := bits.Mul64(hash.Hi, uint64(slots))
	return int64(slot)
}

func compare(a, b xxh3.Uint128) int {
	if a.Hi != b.Hi {
		return cmp.Compare(a.Hi, b.Hi)
	}
	return cmp.Compare(a.Lo, b.Lo)
}

func (t *Table) slot(hash xxh3.Uint128) *entry {
	i := int(home(hash, int64(len(t.recent))))
	for t.recent[i].value != 0 && t.recent[i].hash != hash {
		i = (i + 1) & (len(t.recent) - 1)
	}
	return &t.recent[i]
}

func (t *Table) filterBits(hash xxh3.Uint128) (word *uint64, mask uint64) {
	return &t.filter[home(hash, int64(len(t.filter)))], 1<<(hash.Lo&63) | 1<<(hash.Lo>>6&63)
}

func (t *Table) flush() {
	if t.filter == nil {
		t.filter = make([]uint64, max(t.budget-int64(len(t.recent))*entrySize, 8)/8)
	}
	sorted := slices.DeleteFunc(t.recent, func(e entry) bool { return e.value == 0 })
	slices.SortFunc(sorted, func(a, b entry) int { return compare(a.hash, b.hash) })
	for _, e := range sorted {
		word, mask := t.filterBits(e.hash)
		*word |= mask
	}
	t.runs = append(t.runs, newRun(slices.Values(sorted), int64(len(sorted)), 0))
	clear(t.recent)
	t.count = 0
	for n := len(t.runs); n >= mergeWidth && t.runs[n-mergeWidth].level == t.runs[n-1].level; n = len(t.runs) {
		alike := t.runs[n-mergeWidth:]
		var count int64
		for _, r := range alike {
			count += r.count
		}
		merged := newRun(merge(alike), count, alike[0].level+1)
		closeAll(alike)
		t.runs = append(t.runs[:n-mergeWidth], merged)
	}
}

// run has entries in the order of their hashes, each in its home slot or soon
// after it. So one read finds any of them, with no index.
type run struct {
	file         Buffer
	homes, count int64
	level        int
}

func newRun(sorted iter.Seq[entry], most int64, level int) *run {
	r := &run{homes: most + most/4, level: level}
	var empty, record [entrySize]byte
	for e := range sorted {
		for start := home(e.hash, r.homes) * entrySize; r.file.Len() < start; {
			r.file.Append(empty[:])
		}
		binary.LittleEndian.PutUint64(record[:], e.hash.Hi)
		binary.LittleEndian.PutUint64(record[8:], e.hash.Lo)
		binary.LittleEndian.PutUint64(record[16:], uint64(e.value))
		r.file.Append(record[:])
		r.count++
	}
	return r
}

func closeAll(runs []*run) {
	for _, r := range runs {
		r.file.Close()
	}
}

func (r *run) get(hash xxh3.Uint128) int64 {
	var window [windowEntries * entrySize]byte
	c := cursor{file: &r.file, offset: home(hash, r.homes) * entrySize, window: window[:]}
	for c.next() && c.value != 0 && compare(c.hash, hash) <= 0 {
		if c.hash == hash {
			return c.value
		}
	}
	return 0
}

// cursor reads the slots of a run.
type cursor struct {
	entry
	file   *Buffer
	offset int64
	window []byte
	// The window is read up to at, and filled up to end.
	at, end int
}

func (c *cursor) next() bool {
	if c.at == c.end {
		if c.offset >= c.file.Len() {
			c.value = 0
			return false
		}
		c.at, c.end = 0, int(min(int64(len(c.window)), c.file.Len()-c.offset))
		c.file.Read(c.window[:c.end], c.offset)
		c.offset += int64(c.end)
	}
	record := c.window[c.at:]
	c.hash = xxh3.Uint128{Hi: binary.LittleEndian.Uint64(record), Lo: binary.LittleEndian.Uint64(record[8:])}
	c.value, c.at = int64(binary.LittleEndian.Uint64(record[16:])), c.at+entrySize
	return true
}

// nextEntry passes over empty slots. At the end it leaves a value of 0.
func (c *cursor) nextEntry() {
	for c.next() {
		if c.value != 0 {
			return
		}
	}
}

// merge yields the entries of runs in order. Of those for one hash, it keeps the newest.
func merge(runs []*run) iter.Seq[entry] {
	return func(yield func(entry) bool) {
		cursors := make([]cursor, len(runs))
		for i, r := range runs {
			cursors[i] = cursor{file: &r.file, window: make([]byte, 1024*entrySize)}
			cursors[i].nextEntry()
		}
		for {
			var least entry
			for i := range cursors {
				if c := &cursors[i]; c.value != 0 && (least.value == 0 || compare(c.hash, least.hash) <= 0) {
					least = c.entry
				}
			}
			if least.value == 0 || !yield(least) {
				return
			}
			for i := range cursors {
				if cursors[i].hash == least.hash {
					cursors[i].nextEntry()
				}
			}
		}
	}
}
