// Package ledger remembers a few facts about each key that a sync has written: where
// it came from, and when it expires. It is a hash table in a file, so it outlives a
// killed process, and takes no more memory for a billion keys than for a few million.
package ledger

import (
	"encoding/binary"
	"errors"
	"io/fs"
	"math/bits"
	"os"

	"github.com/zeebo/xxh3"
)

// Flags say what an entry stands for.
type Flags uint8

// The flags.
const (
	// Foreign is a key that the target had before the sync.
	Foreign Flags = 1 << iota
	// Gone is a key that has been deleted. Its Deadline says when.
	Gone
	// Doomed is a key that is to be deleted, unless it is written first.
	Doomed
	// HasFields is a key with hash fields or set members that expire.
	HasFields
	// Field is such a field, and no key.
	Field
)

// LastDeadline, in the year 2527, stands for all later times too.
const LastDeadline = 1<<44 - 1

// Entry is what is known of a key.
type Entry struct {
	// Hash is that of the key's name at the target. It is never 0.
	Hash uint64
	// Deadline is in Unix milliseconds, or 0 for none.
	Deadline int64
	// DB, Shard and Slot say where the source has the key.
	DB, Shard, Slot uint16
	Flags           Flags
}

// Is reports whether the entry has any of the flags.
func (e *Entry) Is(flags Flags) bool { return e.Flags&flags != 0 }

// Hash returns the hash of a key's name.
func Hash(name []byte) uint64 { return max(xxh3.Hash(name), 1) }

// FieldHash returns the hash of a field, given that of its key.
func FieldHash(key uint64, field []byte) uint64 { return max(xxh3.HashSeed(field, key), 1) }

const (
	entrySize     = 20
	leastCapacity = 1 << 12
)

func decode(b []byte) Entry {
	packed := binary.LittleEndian.Uint64(b[8:])
	return Entry{
		Hash: binary.LittleEndian.Uint64(b), Deadline: int64(packed >> 20), Slot: uint16(packed >> 6 & (1<<14 - 1)),
		Flags: Flags(packed & (1<<6 - 1)), DB: binary.LittleEndian.Uint16(b[16:]), Shard: binary.LittleEndian.Uint16(b[18:]),
	}
}

// encode writes the hash last, so that a killed process leaves no half of a new entry.
func (e *Entry) encode(b []byte) {
	binary.LittleEndian.PutUint64(b[8:], uint64(min(e.Deadline, LastDeadline))<<20|uint64(e.Slot)<<6|uint64(e.Flags))
	binary.LittleEndian.PutUint32(b[16:], uint32(e.DB)|uint32(e.Shard)<<16)
	binary.LittleEndian.PutUint64(b, e.Hash)
}

// Ledger is for one goroutine. After a failure of its file it gives wrong answers,
// so ask Err before acting on any.
type Ledger struct {
	// Obsolete, unless nil, picks the entries that need not be kept when the table is rebuilt.
	Obsolete func(Entry) bool

	path     string
	targetDB func(sourceDB int) int
	table    *table
	used     int64
}

// Open continues the ledger at path, or starts one. Keys of one name are told apart
// by their database at the target.
func Open(path string, targetDB func(sourceDB int) int) (*Ledger, error) {
	l := &Ledger{path: path, targetDB: targetDB}
	_, err := os.Stat(path)
	if errors.Is(err, fs.ErrNotExist) {
		err = createTable(path, leastCapacity)
	}
	if err != nil {
		return nil, err
	}
	if l.table, err = openTable(path); err != nil {
		return nil, err
	}
	l.Update(func(*Entry) { l.used++ })
	return l, nil
}

// locate returns the place of an entry, or else the free place where it belongs.
func (l *Ledger) locate(hash uint64, db int) (place int64, stored []byte) {
	home, _ := bits.Mul64(hash, uint64(l.table.capacity))
	for place = int64(home); ; place++ {
		if place == l.table.capacity {
			place = 0
		}
		stored = l.table.at(place)
		there := binary.LittleEndian.Uint64(stored)
		if there == 0 || there == hash && l.targetDB(int(binary.LittleEndian.Uint16(stored[16:]))) == db {
			return place, stored
		}
	}
}

// Find returns the entry of a key in a database of the target. If there is none, its Hash is 0.
func (l *Ledger) Find(hash uint64, db int) Entry {
	_, stored := l.locate(hash, db)
	if binary.LittleEndian.Uint64(stored) == 0 {
		return Entry{}
	}
	return decode(stored)
}

// Put adds an entry, or replaces that of the same key at the target.
func (l *Ledger) Put(e Entry) {
	if l.Err() != nil {
		return
	}
	place, stored := l.locate(e.Hash, l.targetDB(int(e.DB)))
	if binary.LittleEndian.Uint64(stored) == 0 {
		l.used++
	}
	e.encode(stored)
	l.table.changed(place)
	if l.used > l.table.capacity/5*4 {
		l.rebuild(0)
	}
}

// Update lets change see each entry, and change all but its Hash.
func (l *Ledger) Update(change func(*Entry)) {
	defer l.table.inBulk()()
	var e Entry
	for place := range l.table.capacity {
		stored := l.table.at(place)
		if binary.LittleEndian.Uint64(stored) == 0 {
			continue
		}
		before := decode(stored)
		e = before
		change(&e)
		if e != before {
			e.encode(stored)
			l.table.changed(place)
		}
	}
}

// Expect makes room for so many entries in all.
func (l *Ledger) Expect(entries int64) {
	if capacity := entries / 2 * 3; capacity > l.table.capacity && l.Err() == nil {
		l.rebuild(capacity)
	}
}

func (l *Ledger) isKept(e *Entry) bool { return l.Obsolete == nil || !l.Obsolete(*e) }

// rebuild fills a new file from start to end, as places follow the order of hashes.
func (l *Ledger) rebuild(capacity int64) {
	var kept int64
	l.Update(func(e *Entry) {
		if l.isKept(e) {
			kept++
		}
	})
	l.table.unmap()
	next := &Ledger{path: l.path + ".new", targetDB: l.targetDB}
	err := createTable(next.path, max(capacity, 2*kept, leastCapacity))
	if err == nil {
		next.table, err = openTable(next.path)
	}
	if err != nil {
		l.table.fail(err)
		return
	}
	end := next.table.inBulk()
	l.Update(func(e *Entry) {
		// An Update that was cut off can leave two entries for a key.
		if l.isKept(e) && (!e.Is(Gone) || next.Find(e.Hash, l.targetDB(int(e.DB))).Hash == 0) {
			next.Put(*e)
		}
	})
	end()
	// Some systems rename no open file.
	err = errors.Join(l.Err(), next.Err())
	next.Close()
	l.Close()
	if err == nil {
		err = os.Rename(next.path, l.path)
	}
	if err == nil {
		next.table, err = openTable(l.path)
	}
	if err != nil {
		l.table.fail(err)
		return
	}
	l.table, l.used = next.table, next.used
}

// Err returns the first failure of the file.
func (l *Ledger) Err() error { return l.table.err }

// Sync makes the ledger outlast a crash of the machine.
func (l *Ledger) Sync() error {
	return errors.Join(l.Err(), syncMapping(l.table.mapped), l.table.file.Sync())
}

// Close releases the file.
func (l *Ledger) Close() {
	l.table.unmap()
	_ = l.table.file.Close() // Sync is there for those who care
}
