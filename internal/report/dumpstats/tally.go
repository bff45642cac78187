// Package dumpstats counts the keys and elements of a dump by database and type,
// and prints the figures as valkey-check-rdb --stats does.
package dumpstats

import (
	"maps"
	"slices"

	"github.com/redisx/redisx/internal/encoding/numtext"
	"github.com/redisx/redisx/rdb"
)

// Tally is the rdb.Sink that counts. The zero value counts only Functions and Subexpires.
type Tally struct {
	// Detailed makes it read every value, which Print needs.
	Detailed bool
	// Now is in Unix milliseconds.
	Now int64
	// Functions counts the libraries, and Subexpires the hashes with a field that expires.
	Functions, Subexpires int64

	groups map[place]*group
	key    *rdb.Key
	// sizes collects the element sizes for the database and type of the current key.
	// elements counts the elements of that key.
	sizes    *histogram
	elements int64
}

type place struct {
	db   int
	kind rdb.Type
}

type group struct {
	keys, expires, expired, nameBytes int64
	// lengths has the number of elements of each key, and sizes the bytes of each element.
	lengths, sizes histogram
}

// Record implements rdb.Sink.
func (t *Tally) Record(rec *rdb.Record) error {
	if rec.Kind == rdb.RecordFunction {
		t.Functions++
	}
	return nil
}

// BeginKey implements rdb.Sink.
func (t *Tally) BeginKey(key *rdb.Key) (rdb.Form, error) {
	if key.Type == rdb.TypeHash && key.MinMemberExpiry != 0 {
		t.Subexpires++
	}
	if !t.Detailed {
		return rdb.FormSkip, nil
	}
	if t.groups == nil {
		t.groups = map[place]*group{}
	}
	at := place{key.DB, key.Type}
	if t.groups[at] == nil {
		t.groups[at] = &group{}
	}
	t.key, t.sizes, t.elements = key, &t.groups[at].sizes, 0
	return rdb.FormItems, nil
}

// Element implements rdb.Sink.
func (t *Tally) Element(e *rdb.Element) error {
	size := 0
	switch {
	case e.Kind == rdb.ElementStreamEntry:
		for _, field := range e.Fields {
			size += len(field)
		}
	case e.Kind == rdb.ElementOpaque:
		size = len(e.Value)
	case e.Kind != rdb.ElementItem:
		return nil
	case t.key.Type.Has(rdb.ItemScore):
		var score [numtext.MaxFloatLen]byte
		size = len(e.Name) + len(numtext.AppendFloat(score[:0], e.Score))
	default:
		name, value := e.Used(t.key.Type)
		size = len(name) + len(value)
	}
	t.elements++
	t.sizes.add(int64(size))
	return nil
}

// EndKey implements rdb.Sink.
func (t *Tally) EndKey() error {
	g := t.groups[place{t.key.DB, t.key.Type}]
	g.keys++
	g.nameBytes += int64(len(t.key.Name))
	g.lengths.add(t.elements)
	if t.key.HasExpiry {
		g.expires++
	}
	if t.key.HasExpiry && t.key.ExpireAt < t.Now {
		g.expired++
	}
	return nil
}

// histogram counts each distinct size. It stays small, because a dump needs about
// n²/2 bytes to hold elements of n different sizes.
type histogram struct {
	counts              map[int64]int64
	count, sum, largest int64
}

func (h *histogram) add(value int64) {
	if h.counts == nil {
		h.counts = map[int64]int64{}
	}
	h.counts[value]++
	h.count, h.sum, h.largest = h.count+1, h.sum+value, max(h.largest, value)
}

func (h *histogram) mean() float64 { return float64(h.sum) / float64(max(h.count, 1)) }

func (h *histogram) percentile(percent int64) float64 {
	rank := max((h.count*percent+50)/100, 1)
	for _, value := range slices.Sorted(maps.Keys(h.counts)) {
		rank -= h.counts[value]
		if rank <= 0 {
			return float64(value)
		}
	}
	return 0
}
