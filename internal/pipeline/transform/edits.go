package transform

import (
	"errors"
	"math"
	"time"

	"github.com/redisx/redisx/internal/base/advice"
	"github.com/redisx/redisx/internal/base/parts"
	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/rdb"
)

// Edits change keys on their way. The zero Edits change nothing.
type Edits struct {
	// StripTTL removes the expiry of every key, hash field and set member, and
	// ShiftTTL moves it.
	StripTTL bool
	ShiftTTL time.Duration
	// MapDB gives databases new numbers, all at once: two can be swapped.
	MapDB map[int]int
	// Renames replace prefixes of names. The first that fits a key applies.
	Renames []Rename
}

// Rename replaces the prefix From, which may be empty, by To.
type Rename struct{ From, To string }

// moves reports whether two keys may end up as one.
func (e *Edits) moves() bool { return len(e.MapDB)+len(e.Renames) > 0 }

func (e *Edits) isZero() bool { return !e.moves() && !e.StripTTL && e.ShiftTTL == 0 }

func (e *Edits) database(db int) int {
	if mapped, isMapped := e.MapDB[db]; isMapped {
		return mapped
	}
	return db
}

// rename appends the name that a key gets.
func (e *Edits) rename(dst, name []byte) []byte {
	for _, r := range e.Renames {
		if len(name) >= len(r.From) && string(name[:len(r.From)]) == r.From {
			return append(append(dst, r.To...), name[len(r.From):]...)
		}
	}
	return append(dst, name...)
}

// Validate returns an error for edits that contradict each other or are out of range.
func (e *Edits) Validate() error {
	if e.StripTTL && e.ShiftTTL != 0 {
		return advice.Errorf("an expiry cannot be both removed and moved\nGive --strip-ttl or --shift-ttl")
	}
	for from, to := range e.MapDB {
		if min(from, to) < 0 || to > math.MaxInt32 {
			return errors.New("a database is mapped from or to a number that is out of range")
		}
	}
	return nil
}

// Wrap returns a sink that hands on to dst the changed keys, and all other
// records but the hints that count keys. It does not look for keys that collide.
func (e *Edits) Wrap(dst rdb.Sink) rdb.Sink {
	if e.isZero() {
		return dst
	}
	return &editor{Sink: dataset.WithoutHints{Sink: dst}, Edits: *e}
}

type editor struct {
	rdb.Sink
	Edits

	key     rdb.Key
	name    []byte
	element rdb.Element
	// members says that the expiry of the key's members changes.
	members bool
}

func (e *editor) NewPart() *parts.Part[rdb.Sink] {
	return parts.Wrap(e.Sink, func(dst rdb.Sink) (rdb.Sink, func()) { return &editor{Sink: dst, Edits: e.Edits}, nil })
}

func (e *editor) BeginKey(given *rdb.Key) (rdb.Form, error) {
	e.key = *given
	key := &e.key
	if key.DB = e.database(key.DB); len(e.Renames) > 0 {
		e.name = e.rename(e.name[:0], key.Name)
		key.Name = e.name
	}
	if key.HasExpiry = key.HasExpiry && !e.StripTTL; key.HasExpiry {
		key.ExpireAt = e.shifted(key.ExpireAt)
	}
	if e.members = key.MinMemberExpiry != 0 && (e.StripTTL || e.ShiftTTL != 0); e.members {
		key.MinMemberExpiry, key.Encoding = e.memberExpiry(key.MinMemberExpiry), 0
	}
	return e.Sink.BeginKey(key)
}

func (e *editor) shifted(at int64) int64 {
	by := e.ShiftTTL.Milliseconds()
	if moved := at + by; moved >= at == (by >= 0) {
		return moved
	}
	return at // at the end of time, or its start
}

func (e *editor) memberExpiry(at int64) int64 {
	if e.StripTTL {
		return 0
	}
	return max(e.shifted(at), 1)
}

func (e *editor) Element(element *rdb.Element) error {
	if e.members && element.ExpireAt != 0 {
		e.element = *element
		e.element.ExpireAt, element = e.memberExpiry(element.ExpireAt), &e.element
	}
	return e.Sink.Element(element)
}
