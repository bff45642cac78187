package mirror

import (
	"slices"
	"time"

	"github.com/redisx/redisx/internal/encoding/numtext"
	"github.com/redisx/redisx/internal/encoding/slot"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/internal/remote/follow"
	"github.com/redisx/redisx/internal/remote/mirror/ledger"
	"github.com/redisx/redisx/rdb"
)

// The target has the true expiry times from the start, and runs on its own clock. So it
// may drop a key that the source has kept, by a command which is still on its way. The
// ledger has every time that the target was given. A command that gets there after the
// time of one of its keys, or of a field that it names, makes its keys stale.

// touchedKey is a key of the source that passes the filters.
type touchedKey struct {
	db   int
	name []byte
	// index is that of its argument, and changed says that the command may change it.
	index   int
	changed bool
	// contested says that its slot is in two shards.
	contested bool
	// own is its entry as a new key, and known what the ledger has under its name at the target.
	own, known ledger.Entry
}

// lookUp takes note that a shard writes to a key.
func (s *session) lookUp(c *cursor, db int, name []byte) touchedKey {
	k := touchedKey{db: db, name: name, changed: true}
	k.own = ledger.Entry{Hash: ledger.Hash(s.scope.Name(name)), DB: uint16(db), Shard: c.feed.number}
	// The slot also tells two keys apart that a change of prefix gives one name.
	if s.sharded || len(s.Steps.Edits.Renames) > 1 || len(s.Steps.Edits.Renames) == 1 && s.Steps.Edits.Renames[0].From != "" {
		k.own.Slot = uint16(slot.Of(name))
	}
	k.contested = s.sharded && s.slots.write(k.own.Slot, k.own.Shard)
	k.known = s.ledger.Find(k.own.Hash, s.scope.DB(db))
	return k
}

// isTaken reports whether the key's name at the target may be that of another key.
func (k *touchedKey) isTaken() bool {
	return k.known.Hash != 0 && !k.known.Is(ledger.Gone|ledger.Doomed) &&
		(k.known.Is(ledger.Foreign) || k.known.DB != k.own.DB || k.known.Slot != k.own.Slot)
}

func (k *touchedKey) exists() bool { return k.known.Hash != 0 && !k.known.Is(ledger.Gone) }

func (k *touchedKey) hasFields() bool { return k.exists() && k.known.Is(ledger.HasFields) }

func (k *touchedKey) deadline() int64 {
	if !k.exists() {
		return 0
	}
	return k.known.Deadline
}

// earlier takes 0 for never.
func earlier(a, b int64) int64 {
	if a == 0 || b != 0 && b < a {
		return b
	}
	return a
}

// touch puts the indexes of a command's keys in s.indexes, and the keys that pass the filters in s.touched.
func (s *session) touch(c *cursor, entry *catalogue.Command, command *follow.Command) {
	args := command.Args
	s.indexes, s.touched = s.indexes[:0], s.touched[:0]
	if !entry.Is(catalogue.Write|catalogue.MayReplicate|catalogue.Script) || entry.Is(catalogue.PubSub) {
		return
	}
	s.indexes = entry.Keys.Append(s.indexes, args)
	lastDB := command.DB
	if entry.Keys.CrossesDatabases() {
		for _, at := range entry.Keys.Databases(nil, args) {
			db, _ := numtext.ParseInt(args[at])
			lastDB = int(db)
		}
		if len(s.indexes) == 1 { // MOVE has one name for two keys
			s.indexes = append(s.indexes, s.indexes[0])
		}
	}
	for nth, at := range s.indexes {
		db := command.DB
		if nth > 0 {
			db = lastDB
		}
		if s.scope.Has(db, args[at]) {
			k := s.lookUp(c, db, args[at])
			k.index, k.changed = at, len(s.indexes) == 1 || entry.Changes(nth)
			s.touched = append(s.touched, k)
		}
	}
}

// deadlineOf returns when a key, or a field of it that the command may name, expires at the target.
func (s *session) deadlineOf(k *touchedKey, entry *catalogue.Command, args [][]byte) int64 {
	deadline := k.deadline()
	if !k.hasFields() {
		return deadline
	}
	for _, arg := range args[k.index+1:] {
		field := s.ledger.Find(ledger.FieldHash(k.own.Hash, arg), s.scope.DB(k.db))
		if field.Hash == 0 || field.Is(ledger.Gone) {
			continue
		}
		// It makes no difference to a removal whether the field is still there.
		if !entry.OnlyRemoves() {
			deadline = earlier(deadline, field.Deadline)
		}
		if entry.OnlyRemoves() || field.Deadline <= s.now {
			field.Flags |= ledger.Gone
			s.ledger.Put(field)
		}
	}
	return deadline
}

var persist = catalogue.Named("persist")

// note tells the ledger what a command does to the keys in s.touched. A time that it
// keeps for too long costs one needless copy.
func (s *session) note(c *cursor, entry *catalogue.Command, args [][]byte, blind bool) {
	sets := entry.Deadline(args, func() int64 { return c.translator.Now })
	carries := entry.Is(catalogue.Carries)
	for i := range s.touched {
		k := &s.touched[i]
		next := k.own
		if k.exists() && !blind {
			next.Deadline, next.Flags = k.known.Deadline, k.known.Flags&ledger.HasFields
		}
		switch {
		case !k.changed:
			continue
		case entry.Deletes(), carries && len(s.touched) == 2 && i == 0:
			s.noteGone(k)
			continue
		case carries:
			next.Deadline = s.touched[0].deadline()
		case entry == persist:
			next.Deadline = 0
		case sets.OfMembers:
			next.Flags |= ledger.HasFields
			for item := range slices.Chunk(entry.Members(args)) {
				s.noteField(k.own, item[0], sets.At)
			}
		case sets.Index != 0:
			next.Deadline = max(sets.At, 1)
		}
		if payload := entry.Payload(args); payload != nil && s.noteFieldsOf(c, k.own, payload) {
			next.Flags |= ledger.HasFields
		}
		if next != k.known {
			s.ledger.Put(next)
		}
	}
}

func (s *session) noteGone(k *touchedKey) {
	if k.exists() {
		gone := k.own
		gone.Flags, gone.Deadline = ledger.Gone, time.Now().UnixMilli()
		s.ledger.Put(gone)
	}
}

func (s *session) noteField(key ledger.Entry, field []byte, deadline int64) {
	s.ledger.Put(ledger.Entry{Hash: ledger.FieldHash(key.Hash, field), DB: key.DB, Deadline: max(deadline, 1), Flags: ledger.Field})
}

// noteFieldsOf reports whether the value in a payload has fields that expire.
func (s *session) noteFieldsOf(c *cursor, key ledger.Entry, payload []byte) bool {
	if !c.translator.Source.Holds(rdb.FeatureFieldExpiry) {
		return false
	}
	fields := &fieldNoter{session: s, key: key}
	_ = s.decoder.Decode(fields, &rdb.Key{}, payload) // the translator has read it too
	return fields.found
}

// fieldNoter is the sink that notes the fields of one value.
type fieldNoter struct {
	rdb.Discard
	session *session
	key     ledger.Entry
	found   bool
}

func (f *fieldNoter) BeginKey(key *rdb.Key) (rdb.Form, error) {
	if f.found = key.MinMemberExpiry != 0; f.found {
		return rdb.FormItems, nil
	}
	return rdb.FormSkip, nil
}

func (f *fieldNoter) Element(e *rdb.Element) error {
	if e.Kind == rdb.ElementItem && e.ExpireAt != 0 {
		f.session.noteField(f.key, e.Name, e.ExpireAt)
	}
	return nil
}
