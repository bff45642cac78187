package account

import (
	"bytes"
	"encoding/binary"
	"math"
	"slices"
	"sort"

	"github.com/redisx/redisx/internal/base/spill"
	"github.com/redisx/redisx/rdb"
)

// Census is a sink that counts what a salvage keeps of each database, on the way to
// another sink, to hold it against the counts that the dump states.
type Census struct {
	rdb.Sink
	databases []database
	// offsets has that of each key, in 8 bytes.
	offsets spill.Buffer
	keys    int
}

// database is a run of records of one database.
type database struct {
	number int
	start  int64
	// stated is -1 without a count. first is the number of keys before the run.
	stated      int64
	first, kept int
	gapBytes    int64
	gaps        int
}

// NewCensus returns a census in front of dst. Close it.
func NewCensus(dst rdb.Sink, budget int64) *Census {
	return &Census{Sink: dst, offsets: spill.Buffer{Keep: budget}}
}

// Close gives back the memory.
func (c *Census) Close() { c.offsets.Close() }

// Record implements rdb.Sink.
func (c *Census) Record(rec *rdb.Record) error {
	if rec.Kind == rdb.RecordResizeDB {
		c.databases = append(c.databases, database{number: rec.DB, start: rec.Offset, stated: int64(min(rec.Keys, math.MaxUint32)), first: c.keys})
	}
	return c.Sink.Record(rec)
}

// BeginKey implements rdb.Sink.
func (c *Census) BeginKey(key *rdb.Key) (rdb.Form, error) {
	if n := len(c.databases); n == 0 || c.databases[n-1].number != key.DB {
		c.databases = append(c.databases, database{number: key.DB, start: key.Offset, stated: -1, first: c.keys})
	}
	c.databases[len(c.databases)-1].kept++
	c.keys++
	var offset [8]byte
	binary.LittleEndian.PutUint64(offset[:], uint64(key.Offset))
	c.offsets.Append(offset[:])
	return c.Sink.BeginKey(key)
}

// Stated adds up how many keys the dump says that its databases have.
func (c *Census) Stated() (keys uint64) {
	for _, db := range c.databases {
		keys += uint64(max(db.stated, 0))
	}
	return keys
}

func (c *Census) offset(key int) int64 {
	var offset [8]byte
	c.offsets.Read(offset[:], 8*int64(key))
	return int64(binary.LittleEndian.Uint64(offset[:]))
}

// databaseAt returns the run in which a gap starts.
func (c *Census) databaseAt(offset int64) *database {
	after := sort.Search(len(c.databases), func(i int) bool { return c.databases[i].start > offset })
	if after == 0 {
		return &database{stated: -1}
	}
	return &c.databases[after-1]
}

// sizesAround returns those of the keys next to a gap, in rising order.
func (c *Census) sizesAround(keysBefore int) (sizes []int64) {
	const reach = 32
	for key := max(keysBefore-reach, 0); key < min(keysBefore+reach, c.keys-1); key++ {
		if key != keysBefore-1 {
			sizes = append(sizes, c.offset(key+1)-c.offset(key))
		}
	}
	slices.Sort(sizes)
	return sizes
}

// Repeated is the cause of a gap that drops a key which the dump has twice.
const Repeated = "duplicate key"

// Edges are the kept keys that touch a gap of a dump. A name is nil where there is none.
type Edges struct{ Before, After Key }

// Gaps accounts for those of the dump in data. It also returns the kept keys that touch each.
func (c *Census) Gaps(found *rdb.SalvageReport, data []byte) (gaps []Gap, edges []Edges) {
	keptBytes := found.End
	for _, g := range found.Gaps {
		keptBytes -= g.End - g.Start
		if g.Cause != Repeated {
			db := c.databaseAt(g.Start)
			db.gaps, db.gapBytes = db.gaps+1, db.gapBytes+g.End-g.Start
		}
	}
	for _, g := range found.Gaps {
		gap := Gap{Start: g.Start, End: g.End, Cause: g.Cause, InDump: true, DB: g.DB, DBUncertain: g.DBUncertain, Key: g.Key, KeptItems: g.KeptItems}
		db, isCut := c.databaseAt(g.Start), g.End == int64(len(data))
		touching := Edges{Before: Key{DB: db.number}, After: Key{g.DB, g.After}}
		// Where a file is cut, the key before is whole if the next begins as it should.
		if g.Before != nil && (!isCut || g.Key == nil && g.Start < g.End) {
			touching.Before.Name = g.Before
		}
		gap.DBUncertain = g.DBUncertain && !c.staysIn(db, g)
		if g.Cause == Repeated {
			gap.Estimate, gap.Exact = 1, true
		} else {
			db.estimate(&gap, float64(keptBytes)/float64(max(c.keys, 1)), isCut)
			gap.Exact = db.gaps == 1 && db.stated >= int64(db.kept) && !gap.DBUncertain && !isCut && g.DB == db.number && g.After != nil
			gap.FirstHalf, gap.LastHalf = textAtEdges(data[g.Start:g.End], isCut)
		}
		gaps, edges = append(gaps, gap), append(edges, touching)
	}
	return gaps, edges
}

// staysIn reports whether the count rules out that a database ends in a gap: all keys
// that follow fit the count, and those that were still to come do not fit the gap.
func (c *Census) staysIn(db *database, g rdb.Gap) bool {
	const fewSizes = 8
	if g.DB != db.number || db.stated < int64(db.kept) {
		return false
	}
	before := sort.Search(c.keys, func(key int) bool { return c.offset(key) > g.Start })
	sizes := c.sizesAround(before)
	if len(sizes) < fewSizes {
		return false
	}
	// Earlier gaps have taken keys too, at most as many as small ones fit into them.
	small := max(sizes[0], sizes[len(sizes)/2]*2/3, 1)
	toCome := db.stated - int64(before-db.first)
	return toCome*small > db.gapBytes+small
}

func (db *database) estimate(gap *Gap, perKey float64, isCut bool) {
	size, lacking := float64(gap.End-gap.Start), db.stated-int64(db.kept)
	switch {
	case lacking < 0 || gap.DBUncertain:
		gap.Estimate = int64(math.Round(size / max(perKey, 1)))
	case db.gaps <= 1:
		// Whole databases can follow in the same gap.
		if gap.Estimate = lacking; !isCut && gap.DB > db.number+1 {
			gap.Estimate = max(lacking, int64(size/max(perKey, 1)))
		}
	case isCut:
		gap.Estimate = max(lacking-int64((float64(db.gapBytes)-size)/max(perKey, 1)), 0)
	default:
		gap.Estimate = int64(math.Round(min(float64(lacking)*size/float64(max(db.gapBytes, 1)), size/3)))
	}
	if gap.Key != nil && gap.KeptItems == 0 {
		gap.Estimate = max(gap.Estimate, 1)
	}
}

// textAtEdges returns the bytes at each end of a gap up to the nearest zeros, if they are mostly text.
func textAtEdges(lost []byte, isCut bool) (first, last [][]byte) {
	const reach, least, zeros = 60, 4, "\x00\x00\x00\x00"
	ifText := func(edge []byte) [][]byte {
		text := 0
		for _, b := range edge {
			if ' ' <= b && b <= '~' {
				text++
			}
		}
		if text < least || 5*text < 3*len(edge) {
			return nil
		}
		return [][]byte{bytes.Clone(edge)}
	}
	start, _, _ := bytes.Cut(lost[:min(len(lost), reach)], []byte(zeros))
	end := lost[max(len(lost)-reach, len(start)):]
	if at := bytes.LastIndex(end, []byte(zeros)); at >= 0 {
		end = end[at+len(zeros):]
	}
	if isCut {
		end = nil
	}
	return ifText(start), ifText(end)
}
