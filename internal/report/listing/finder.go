package listing

import (
	"strings"

	"github.com/redisx/redisx/internal/encoding/confline"
	"github.com/redisx/redisx/rdb"
)

// Spellings returns the keys that an argument can mean. A listing prints awkward
// names in double quotes, so a quoted argument may also mean the name inside.
func Spellings(argument string) []string {
	if parts, ok := confline.Split(argument); ok && len(parts) == 1 && strings.HasPrefix(argument, `"`) {
		return []string{argument, parts[0]}
	}
	return []string{argument}
}

// Finder is the rdb.Sink that hands on only the keys of some names, and no record.
type Finder struct {
	rdb.Sink
	Names []string
	// FirstOnly hands on no key but the first.
	FirstOnly bool
	// Found has the database of each key that had one of the names.
	Found []int
}

// Record implements rdb.Sink.
func (*Finder) Record(*rdb.Record) error { return nil }

// BeginKey implements rdb.Sink.
func (f *Finder) BeginKey(key *rdb.Key) (rdb.Form, error) {
	for _, name := range f.Names {
		if name != string(key.Name) {
			continue
		}
		f.Found = append(f.Found, key.DB)
		if len(f.Found) == 1 || !f.FirstOnly {
			return f.Sink.BeginKey(key)
		}
	}
	return rdb.FormSkip, nil
}
