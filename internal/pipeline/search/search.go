// Package search finds a pattern in all that a key holds, and counts the values in
// which it could not have been found.
package search

import (
	"strconv"

	"github.com/redisx/redisx/internal/base/bytematch"
	"github.com/redisx/redisx/internal/encoding/jsonwalk"
	"github.com/redisx/redisx/internal/encoding/listpack"
	"github.com/redisx/redisx/rdb"
)

// Hit is a place that has a match. Its bytes are borrowed.
type Hit struct {
	// Key is nil for what is outside the keys.
	Key *rdb.Key
	// Place is the kind of place, such as "name", "value", "field" or "member". Name
	// tells it from others of its kind, and Within names the entry, group or path that
	// it is in. Both are nil where there is none.
	Place        string
	Name, Within []byte
	// Text is all that is in the place, and Span its first match.
	Text []byte
	bytematch.Span
}

// Searcher is the rdb.Sink that searches keys, function libraries and aux data.
type Searcher struct {
	// Found, unless it is nil, is given each hit.
	Found func(*Hit)
	// FirstOnly passes over the rest of a key after a hit.
	FirstOnly bool
	// Matched says that the current key has had a hit.
	Matched    bool
	Unsearched Tally

	matcher  bytematch.Matcher
	integers bool
	key      *rdb.Key
	// position counts the items of a list.
	position uint64
	// within is the current group, producer or path.
	within   []byte
	expander rdb.Expander
	hit      Hit
}

// New returns a searcher for a pattern.
func New(pattern *bytematch.Pattern) *Searcher {
	matcher := bytematch.Matcher{Pattern: pattern}
	return &Searcher{matcher: matcher, integers: matcher.MayMatchIntegers()}
}

// Has reports whether a value by itself has a match. The key, which may be nil, is
// named if the value cannot be searched.
func (s *Searcher) Has(key *rdb.Key, value []byte) bool {
	s.key, s.Matched = key, false
	return s.value(value)
}

// find leaves a match in s.hit. JSON is also searched as it reads without its escapes.
func (s *Searcher) find(text []byte) (found bool) {
	if s.FirstOnly && s.Matched {
		return false
	}
	span, found := s.matcher.Find(text)
	if !found && jsonwalk.MayHaveEscapes(text) && jsonwalk.Valid(text) {
		text = jsonwalk.Unescape(text)
		span, found = s.matcher.Find(text)
	}
	if found {
		s.hit.Text, s.hit.Span = text, span
	}
	return found
}

func (s *Searcher) value(value []byte) bool {
	if len(value) >= shortest {
		s.Unsearched.Add(Classify(value), s.key)
	}
	return s.find(value)
}

func (s *Searcher) report(place string, name, within []byte) {
	s.Matched = true
	if s.Found != nil {
		s.hit.Key, s.hit.Place, s.hit.Name, s.hit.Within = s.key, place, name, within
		s.Found(&s.hit)
	}
}

// Record implements rdb.Sink.
func (s *Searcher) Record(rec *rdb.Record) error {
	s.key, s.Matched = nil, false
	switch {
	case rec.Kind == rdb.RecordFunction && s.find(rec.Value):
		s.report("function", nil, nil)
	case IsScript(rec) && s.find(rec.Value):
		s.report("script", nil, nil)
	case rec.Kind == rdb.RecordModuleAux:
		s.moduleAux(rec.Value)
	case rec.Kind == rdb.RecordServerData:
		s.Unsearched.Add(Opaque, nil)
	}
	return nil
}

// IsScript reports whether a record holds a script, as those of Redis 6.2 and older may.
func IsScript(rec *rdb.Record) bool { return rec.Kind == rdb.RecordAux && string(rec.Name) == "lua" }

// BeginKey implements rdb.Sink.
func (s *Searcher) BeginKey(key *rdb.Key) (rdb.Form, error) {
	s.key, s.Matched, s.position, s.within = key, false, 0, s.within[:0]
	if s.find(key.Name) {
		s.report("name", nil, nil)
	}
	if len(key.Metadata) > 0 {
		s.opaque("metadata", key.Metadata)
	}
	return rdb.FormBlocks, nil
}

// EndKey implements rdb.Sink.
func (s *Searcher) EndKey() error { return nil }

// Element implements rdb.Sink.
func (s *Searcher) Element(e *rdb.Element) error {
	switch e.Kind {
	case rdb.ElementItem:
		s.item(e)
	case rdb.ElementListpack, rdb.ElementStreamNode:
		if !s.passesOver(e.Value) {
			return s.expander.Expand(s, s.key.Type, e)
		}
	case rdb.ElementIntset:
		if s.integers {
			return s.expander.Expand(s, s.key.Type, e)
		}
	case rdb.ElementStreamEntry:
		s.entry(e)
	case rdb.ElementOpaque:
		if s.key.Type == rdb.TypeModule {
			s.module(e.Value)
		} else {
			s.opaque("value", e.Value)
		}
	default:
		s.named(e)
	}
	return nil
}

// passesOver reports whether a listpack has nothing to report, without taking it apart.
func (s *Searcher) passesOver(lp []byte) bool {
	if s.matcher.MayMatch(lp) {
		return false
	}
	var count uint64
	var digits listpack.Scratch
	for pos, end := listpack.First, listpack.End(lp); pos < end; count++ {
		var entry listpack.Entry
		entry, pos = listpack.At(lp, pos)
		switch {
		case entry.IsInt() && s.integers && s.matcher.MayMatch(entry.Text(&digits)),
			len(entry.Bytes) >= shortest && Classify(entry.Bytes) != Readable,
			jsonwalk.MayHaveEscapes(entry.Bytes):
			return false
		}
	}
	s.position += count
	return true
}

func (s *Searcher) item(e *rdb.Element) {
	switch t := s.key.Type; {
	case t == rdb.TypeString:
		if s.value(e.Value) {
			s.report("value", nil, nil)
		}
	case !t.Has(rdb.ItemName):
		if t.Has(rdb.ItemIndex) {
			s.position = e.Index
		}
		if s.value(e.Value) {
			s.report("item", strconv.AppendUint(nil, s.position, 10), nil)
		}
		s.position++
	case !t.Has(rdb.ItemValue):
		if s.value(e.Name) {
			s.report("member", nil, nil)
		}
	default:
		var path []byte
		if t.Has(rdb.ItemPath) {
			path = s.within
		}
		if s.value(e.Name) {
			s.report("field name", nil, path)
		}
		if s.value(e.Value) {
			s.report("field", e.Name, path)
		}
	}
}

func (s *Searcher) entry(e *rdb.Element) {
	for i, text := range e.Fields {
		switch {
		case !s.value(text):
		case i%2 == 0:
			s.report("field name", nil, []byte(e.ID.String()))
		default:
			s.report("field", e.Fields[i-1], []byte(e.ID.String()))
		}
	}
}

// namedPlaces has the elements that have only a name, and whether others belong to them.
var namedPlaces = map[rdb.ElementKind]struct {
	place  string
	isRoot bool
}{
	rdb.ElementPath: {"path", true}, rdb.ElementGroup: {"group", true}, rdb.ElementConsumer: {"consumer", false},
	rdb.ElementProducer: {"producer", true}, rdb.ElementIdempotentID: {"idempotent id", false},
}

func (s *Searcher) named(e *rdb.Element) {
	named, hasName := namedPlaces[e.Kind]
	within := s.within
	if named.isRoot {
		s.within, within = append(s.within[:0], e.Name...), nil
	}
	if hasName && s.value(e.Name) {
		s.report(named.place, nil, within)
	}
}
