package translate

import (
	"bytes"
	"slices"
	"strings"

	"github.com/redisx/redisx/internal/base/advice"
	"github.com/redisx/redisx/internal/format/moduledata"
	"github.com/redisx/redisx/internal/pipeline/transform"
)

// Scope says which keys of the source go to the target, and under which names.
// It never changes, so goroutines may share it.
type Scope struct {
	// Dropped has the modules whose data is left out.
	Dropped moduledata.Set

	dbs []int
	// wanted is nil if all names pass.
	wanted  func(name []byte) bool
	mapDB   map[int]int
	renames []transform.Rename
}

// NewScope refuses the steps that cannot be followed in a stream. A command
// shows the name and the database of a key, but not its type, size or expiry.
func NewScope(steps *transform.Steps) (*Scope, error) {
	rest := *steps
	rest.Filter.DBs, rest.Filter.Match, rest.Filter.Exclude, rest.Filter.Regex = nil, nil, nil, nil
	rest.Filter.Sample, rest.Edits.MapDB, rest.Edits.Renames = 0, nil, nil
	if !rest.KeepAll() {
		return nil, advice.Errorf("a server's writes cannot be followed by the content of a key, or into a value or an expiry that has been changed\n" +
			"Leave out the flag that does so, or copy once with 'redisx restore SRC DST'")
	}
	return &Scope{dbs: steps.Filter.DBs, wanted: steps.Wanted(), mapDB: steps.Edits.MapDB, renames: steps.Edits.Renames}, steps.Validate()
}

// HasDB reports whether keys of a database of the source may pass.
func (s *Scope) HasDB(db int) bool { return len(s.dbs) == 0 || slices.Contains(s.dbs, db) }

// Has reports whether a key of the source passes.
func (s *Scope) Has(db int, name []byte) bool {
	return s.HasDB(db) && (s.wanted == nil || s.wanted(name))
}

// DB returns the target's number for a database of the source.
func (s *Scope) DB(db int) int {
	if mapped, ok := s.mapDB[db]; ok {
		return mapped
	}
	return db
}

// Name returns the target's name for a key of the source.
func (s *Scope) Name(name []byte) []byte {
	name, _ = s.rename(name)
	return name
}

func (s *Scope) rename(name []byte) (_ []byte, renamed bool) {
	for _, r := range s.renames {
		if len(name) >= len(r.From) && string(name[:len(r.From)]) == r.From {
			return slices.Concat([]byte(r.To), name[len(r.From):]), true
		}
	}
	return name, false
}

// OriginDBs returns the databases of the source that go to one of the target.
func (s *Scope) OriginDBs(db int) (origins []int) {
	if _, mapped := s.mapDB[db]; !mapped && s.HasDB(db) {
		origins = append(origins, db)
	}
	for from, to := range s.mapDB {
		if to == db && s.HasDB(from) {
			origins = append(origins, from)
		}
	}
	slices.Sort(origins)
	return origins
}

// Origins returns the keys of the source that would become a key of the target.
// A key without any belongs to somebody else, and must be left alone.
func (s *Scope) Origins(db int, name []byte) (origins []Key) {
	names := []string{string(name)}
	for _, r := range s.renames {
		if rest, fits := strings.CutPrefix(names[0], r.To); fits && !slices.Contains(names, r.From+rest) {
			names = append(names, r.From+rest)
		}
	}
	for _, from := range s.OriginDBs(db) {
		for _, origin := range names {
			if s.Has(from, []byte(origin)) && bytes.Equal(s.Name([]byte(origin)), name) {
				origins = append(origins, Key{from, origin})
			}
		}
	}
	return origins
}

// KeepsNames reports whether every name passes as it is.
func (s *Scope) KeepsNames() bool { return s.wanted == nil && len(s.renames) == 0 }

// KeepsDBs reports whether every database passes under its own number.
func (s *Scope) KeepsDBs() bool { return len(s.dbs)+len(s.mapDB) == 0 }
