// Package moduledata decodes the values of well-known modules: JSON documents,
// time series, vector sets, filters and sketches, and the names of search indexes.
//
// It only ever adds a view: the stored bytes remain the value. A version that is
// not known here, or a value that does not decode to its exact end, stays opaque.
package moduledata

import (
	"math"
	"strconv"

	"github.com/redisx/redisx/rdb"
)

// Kind is what a decoded value is, in the word that reports use.
type Kind string

// The kinds of value.
const (
	JSON       Kind = "json"
	TimeSeries Kind = "timeseries"
	VectorSet  Kind = "vectorset"
	Bloom      Kind = "bloom"
	Cuckoo     Kind = "cuckoo"
	CountMin   Kind = "count-min"
	TopK       Kind = "top-k"
	TDigest    Kind = "t-digest"
)

// Value is a decoded module value. It borrows the stored bytes, and its Kind says
// which fields are set.
type Value struct {
	Kind Kind
	// Count is that of a document's top-level members or items, of points, of
	// elements, or of what a filter or sketch has taken in.
	Count      int64
	Parameters []Parameter

	// Document is valid JSON text in UTF-8.
	Document []byte
	// Source names the series that is compacted into this one, or is nil.
	Source   []byte
	Labels   []Label
	Rules    []Rule
	Elements []Element
	// Top has the items that a Top-K sketch lists, from the most frequent.
	Top []TopItem

	stored    []byte
	texts     []storedText
	checksums []checksum
	chunks    []chunk
	// oldest is the first time that a series' retention lets a client see.
	oldest       uint64
	dimension    int
	quantization uint64
}

// Parameter is a setting or a counter of a value.
type Parameter struct {
	Name, Text string
	// IsNumber says that Text is a JSON number which a 64-bit float holds exactly.
	IsNumber bool
}

// checksum stands for bytes that mean nothing to a person, such as a filter's bits.
type checksum struct {
	name string
	sum  uint64
}

// Decode returns the view of a module value, given from its id on, or nil if the
// value stays opaque.
func Decode(stored []byte) *Value {
	r := &reader{data: stored}
	id := rdb.ModuleID(r.length())
	t := typeNamed(id.Name())
	if t == nil || t.decode == nil || id.Version() < t.oldest || id.Version() > t.newest {
		return nil
	}
	v := &Value{Kind: t.kind, stored: stored}
	t.decode(v, r, id.Version())
	if !r.end() {
		return nil
	}
	v.texts = r.texts
	return v
}

// HoldsHashes reports whether the value remembers what it was given by hashes,
// which can be asked about, but neither searched nor changed.
func (v *Value) HoldsHashes() bool {
	return v.Kind == Bloom || v.Kind == Cuckoo || v.Kind == CountMin || v.Kind == TopK
}

func (v *Value) addWord(name, word string) {
	v.Parameters = append(v.Parameters, Parameter{Name: name, Text: word})
}

func (v *Value) addCount(name string, n uint64) {
	v.Parameters = append(v.Parameters, Parameter{name, strconv.FormatUint(n, 10), n < 1<<53})
}

func (v *Value) addFloat(name string, f float64) {
	v.Parameters = append(v.Parameters, Parameter{name, string(AppendFloat(nil, f, 64)), IsFinite(f)})
}

func (v *Value) addChecksum(name string, sum uint64) {
	v.checksums = append(v.checksums, checksum{name, sum})
}

func (v *Value) setCount(n uint64) { v.Count = int64(min(n, math.MaxInt64)) }

// IsFinite reports whether JSON has a number for f.
func IsFinite(f float64) bool { return !math.IsNaN(f) && !math.IsInf(f, 0) }

// AppendFloat appends the shortest text that reads back as f in a float of so many
// bits: a JSON number, or else nan, inf or -inf.
func AppendFloat(dst []byte, f float64, bits int) []byte {
	switch size := math.Abs(f); {
	case math.IsNaN(f):
		return append(dst, "nan"...)
	case math.IsInf(f, 1):
		return append(dst, "inf"...)
	case math.IsInf(f, -1):
		return append(dst, "-inf"...)
	case size == 0 || size >= 1e-5 && size < 1e16:
		return strconv.AppendFloat(dst, f, 'f', -1, bits)
	}
	return strconv.AppendFloat(dst, f, 'e', -1, bits)
}

// wordAt returns the name of a number that a module stores for a choice.
func wordAt(words []string, n uint64) string {
	if n < uint64(len(words)) {
		return words[n]
	}
	return strconv.FormatUint(n, 10)
}
