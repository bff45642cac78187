package moduledata

import (
	"math"

	"github.com/redisx/redisx/rdb"
)

// The versions of RediSearch's aux data that are known, and those that brought something.
const (
	oldestIndexes = 17
	indexesPaths  = 18
	indexesAll    = 24
	newestIndexes = 27
)

// IndexNames returns the names of the search indexes that a record of aux data, given
// from its id on, defines. It reports whether the record was understood to its end.
func IndexNames(aux []byte) (names [][]byte, understood bool) {
	const hasStopWords, hasSynonyms = 8, 256
	r := &reader{data: aux}
	id := rdb.ModuleID(r.length())
	r.require(id.Name() == indexType && id.Version() >= oldestIndexes && id.Version() <= newestIndexes)
	r.uint() // when it is loaded
	for n := r.uint(); n > 0 && r.ok(); n-- {
		names = append(names, r.cText(PartItem))
		flags := r.uint()
		r.repeat(func() { r.passField(id.Version()) })
		r.passIndexRule(id.Version())
		if flags&hasStopWords != 0 {
			r.passStrings()
		}
		if flags&hasSynonyms != 0 {
			r.repeat(func() {
				r.string()
				r.passStrings()
			})
		}
		r.uint()        // timeout
		r.passStrings() // aliases
	}
	if !r.end() {
		return nil, false
	}
	return names, true
}

// repeat reads a count, and then so many of something.
func (r *reader) repeat(read func()) {
	for n := r.uint(); n > 0 && r.ok(); n-- {
		read()
	}
}

func (r *reader) passStrings() { r.repeat(func() { r.string() }) }

func (r *reader) passOptionalString() {
	if r.uint() != 0 {
		r.string()
	}
}

// passField needs no layout of a field's settings, as a string follows every field.
func (r *reader) passField(version int) {
	const typeTag = 8
	r.string()
	if version >= indexesPaths {
		r.passOptionalString()
	}
	types := r.uint()
	r.skipNumbers(math.MaxInt)
	if types&typeTag != 0 {
		r.string() // the separator
		r.skipNumbers(math.MaxInt)
	}
}

// passIndexRule passes what says which keys an index takes.
func (r *reader) passIndexRule(version int) {
	r.string()      // HASH or JSON
	r.passStrings() // prefixes
	// The filter, and the fields of language, score and payload.
	for range 4 {
		r.passOptionalString()
	}
	r.double() // the default score
	r.uint()   // the default language
	if version >= indexesAll {
		r.uint()
	}
}
