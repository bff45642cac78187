package search

import (
	"github.com/redisx/redisx/internal/encoding/jsonwalk"
	"github.com/redisx/redisx/internal/format/moduledata"
	"github.com/redisx/redisx/rdb"
)

// PlacePath is the Place of a hit in a JSON document, whose Name is its path.
const PlacePath = "path"

// opaque searches stored bytes, where text may well stand as it is.
func (s *Searcher) opaque(place string, stored []byte) {
	s.Unsearched.Add(Opaque, s.key)
	if s.find(stored) {
		s.report(place, nil, nil)
	}
}

// moduleStrings searches the strings that a module saved, and reports whether there are any.
func (s *Searcher) moduleStrings(place string, stored []byte) (hasAny bool) {
	for text := range moduledata.Strings(stored) {
		hasAny = true
		if s.find(text) {
			s.report(place, []byte(rdb.ModuleOf(stored).Name()), nil)
		}
	}
	return hasAny
}

func (s *Searcher) moduleAux(stored []byte) {
	_, understood := moduledata.IndexNames(stored)
	if s.moduleStrings("module aux data", stored) && !understood {
		s.Unsearched.Add(Opaque, nil)
	}
}

func (s *Searcher) module(stored []byte) {
	value := moduledata.Decode(stored)
	if value == nil {
		s.Unsearched.Add(Opaque, s.key)
		s.moduleStrings("module data", stored)
		return
	}
	if value.HoldsHashes() {
		s.Unsearched.Add(Hashed, s.key)
	}
	if value.Kind == moduledata.JSON {
		s.document(value.Document)
	}
	for text := range value.Texts {
		repeatsName := text.What == moduledata.PartSeriesName && string(text.Bytes) == string(s.key.Name)
		if !repeatsName && s.value(text.Bytes) {
			s.report(text.What.String(), text.Owner, nil)
		}
	}
}

// document searches each name and scalar. If none has a match, one may yet span several.
func (s *Searcher) document(text []byte) {
	found := false
	jsonwalk.Walk(text, func(t *jsonwalk.Token) bool {
		if t.Kind != jsonwalk.Empty && s.value(jsonwalk.Unescape(t.Text)) {
			found = true
			s.report(PlacePath, t.Path, nil)
		}
		return true
	})
	if !found && s.find(text) {
		s.report(PlacePath, []byte("$"), nil)
	}
}
