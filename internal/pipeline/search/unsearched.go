package search

import (
	"bytes"
	"fmt"
	"strings"

	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/rdb"
)

// Reason is why a value may hold what a search of its bytes does not find.
type Reason uint8

// The reasons. Readable is none.
const (
	Readable Reason = iota
	Compressed
	Encrypted
	Encoded
	Hashed
	Opaque
	// Code is a script or a search index that has a match where it cannot be changed.
	Code
	// Binary is a string that may be a bitmap, with matches that may be chance.
	Binary
	reasonCount
)

var reasons = [reasonCount]struct{ name, description string }{
	Compressed: {"compressed", "compressed"},
	Encrypted:  {"encrypted", "encrypted or random"},
	Encoded:    {"encoded", "in base64"},
	Hashed:     {"hashed", "made of hashes"},
	Opaque:     {"opaque", "in an unknown format"},
	Code:       {"code", "with a match in code"},
	Binary:     {"binary", "like a bitmap, with short matches"},
}

// Unsearched counts the values that could not be searched for one reason.
type Unsearched struct {
	// Reason is "compressed", "encrypted", "encoded", "hashed", "opaque", "code" or "binary".
	Reason string
	Count  int64
	// DB and Key are those of the first that is in a key. Key is nil if none is.
	DB  int
	Key []byte
}

// Tally counts what could not be searched. The zero Tally is ready.
type Tally struct{ byReason [reasonCount]Unsearched }

// Add counts a value, unless it is Readable. The key is nil for one outside the keys.
func (t *Tally) Add(reason Reason, key *rdb.Key) {
	if reason == Readable {
		return
	}
	u := &t.byReason[reason]
	if u.Count++; u.Key == nil && key != nil {
		u.DB, u.Key = key.DB, append([]byte{}, key.Name...)
	}
}

// Join adds the counts of a later part of the data.
func (t *Tally) Join(later *Tally) {
	for reason, other := range later.byReason {
		u := &t.byReason[reason]
		if u.Count += other.Count; u.Key == nil {
			u.DB, u.Key = other.DB, bytes.Clone(other.Key)
		}
	}
}

// List returns an item for each reason that has any value.
func (t *Tally) List() (list []Unsearched) {
	for reason, u := range t.byReason {
		if u.Reason = reasons[reason].name; u.Count > 0 {
			list = append(list, u)
		}
	}
	return list
}

// String describes the values, or is empty if there are none.
func (t *Tally) String() string {
	var texts []string
	for reason, u := range t.byReason {
		if u.Count == 0 {
			continue
		}
		text := units.Plural(u.Count, "value") + " " + reasons[reason].description
		if u.Key != nil {
			text += fmt.Sprintf(" (first in key %.100s of database %d)", terminal.Escape(u.Key), u.DB)
		}
		texts = append(texts, text)
	}
	return strings.Join(texts, "; ")
}
