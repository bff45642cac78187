package keyspace

import (
	"github.com/redisx/redisx/internal/base/slab"
	"github.com/redisx/redisx/rdb"
)

// DB is one numbered database.
type DB struct {
	ks    *Keyspace
	index int
	// keys marks the entries that have something to expire, so that no second
	// table is needed to find them.
	keys table
	// entries holds nothing but keys, so that a save can walk it in memory order.
	entries  slab.Heap
	expiring int
	// metadata holds the rare key metadata of modules.
	metadata map[string][]byte
}

// Index returns the database's number.
func (db *DB) Index() int { return db.index }

// Len returns the number of keys.
func (db *DB) Len() int { return db.keys.count }

// Expiring returns the number of keys that have an expiry.
func (db *DB) Expiring() int { return db.expiring }

// TableMemory returns the bytes of the table that finds the keys.
func (db *DB) TableMemory() (n int) {
	segments := db.keys.segments()
	for i := 0; i < len(segments); i += db.keys.span(&segments[i]) {
		n += slab.SizeOf[slot]() << segments[i].bits
	}
	return n + len(segments)*slab.SizeOf[segment]()
}

// Find returns the entry of a key, which may not exist.
func (db *DB) Find(key []byte) Entry { return Entry{db, db.keys.find(hashOf(key), key)} }

// Create adds an empty value under a key, in place of any other.
func (db *DB) Create(key []byte, t rdb.Type) Entry {
	e := db.Draft(key, t)
	e.Commit()
	return e
}

// Draft makes an empty collection that is not yet under its key, so that it can
// be filled from the value that it will replace. It ends in Commit or Discard.
func (db *DB) Draft(key []byte, t rdb.Type) Entry {
	// The room for an expiry means that the entry never has to move.
	e := db.newEntry(key, encodingList, bodyRefSize, expirySize)
	e.initBody(t)
	return e
}

// Commit puts a draft under its key, in place of any other value.
func (e Entry) Commit() {
	hash := hashOf(e.Key())
	if old := e.db.keys.find(hash, e.Key()); old != 0 {
		Entry{e.db, old}.Drop(e.db.ks.Lazy.ServerDel)
	}
	e.link(hash)
}

// Discard frees a draft.
func (e Entry) Discard() {
	e.freeBody()
	e.db.entries.Free(e.record.ref())
}

// Delete removes the key and frees its value.
func (e Entry) Delete() {
	e.unlink()
	e.Discard()
}

func (e Entry) link(hash uint64) {
	e.db.keys.insert(e.db.ks, hash, e.record, e.mayExpire())
	e.setMeta(e.meta() | metaLinked)
	if e.record.hasExpiry() {
		e.db.expiring++
	}
}

func (e Entry) unlink() {
	e.db.keys.remove(e.db.ks, hashOf(e.Key()), e.record)
	if e.record.hasExpiry() {
		e.db.expiring--
	}
	if len(e.db.metadata) > 0 {
		delete(e.db.metadata, string(e.Key()))
	}
}

// Move gives the value, with its expiry, another key or database, where it
// replaces any other. The key must not be the entry's own.
func (e Entry) Move(to *DB, key []byte) Entry {
	value := e.record.value()
	moved := Entry{to, newRecord(&to.entries, key, len(value), expiryRoom(e.record.hasExpiry() || e.encoding() != encodingString))}
	copy(moved.record.value(), value)
	moved.record.setExpiry(e.Expiry())
	metadata := e.metadata()
	e.unlink()
	e.db.entries.Free(e.record.ref())
	moved.Commit()
	moved.setMetadata(metadata)
	return moved
}

// Flush deletes all keys.
func (db *DB) Flush() {
	if db.Len() == db.ks.Len() {
		db.ks.Flush()
		return
	}
	for e := range db.All {
		e.freeBody()
	}
	db.keys.free(&db.ks.values)
	db.entries.Release()
	*db = DB{ks: db.ks, index: db.index}
}

// All visits every key. None may be added, deleted or changed meanwhile.
func (db *DB) All(visit func(Entry) bool) { db.Walk(SaveOptions{}, visit) }

// Walk is All for one who saves the keys, and honours the options that choose or consume them.
func (db *DB) Walk(options SaveOptions, visit func(Entry) bool) {
	db.entries.WalkShare(options.Share, options.Consume, func(r slab.Ref) bool {
		e := Entry{db, record(r)}
		return e.meta()&metaLinked == 0 || options.SkipPlain && e.isPlain() || visit(e)
	})
}

// Scan visits a few keys, perhaps none, and returns the next cursor or 0. From
// cursor 0 on, it visits at least once each key that exists throughout. The
// visit may not add or delete keys.
func (db *DB) Scan(cursor uint64, visit func(Entry)) uint64 {
	return db.keys.scan(cursor, func(r record) { visit(Entry{db, r}) })
}

// ScanExpiring is Scan, in larger steps, over the keys that have an expiry or
// may have members with one.
func (db *DB) ScanExpiring(cursor uint64, visit func(Entry)) uint64 {
	return db.keys.scanMarked(cursor, func(r record) { visit(Entry{db, r}) })
}

// Random picks a key, which does not exist if the database is empty.
func (db *DB) Random() Entry {
	if db.Len() == 0 {
		return Entry{db: db}
	}
	return Entry{db, db.keys.random()}
}

// RandomExpiring picks among the keys that ScanExpiring visits.
func (db *DB) RandomExpiring() Entry { return Entry{db, db.keys.randomMarked()} }
