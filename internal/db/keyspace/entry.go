package keyspace

import (
	"encoding/binary"

	"github.com/redisx/redisx/internal/base/slab"
)

// Entry is a key with its value. Its record's value is a meta word, followed by
// the bytes of a string or by a reference to the body of a collection.
type Entry struct {
	db     *DB
	record record
}

// meta is, from the bottom: 4 bits of encoding, 3 flags, and the access stamp.
type meta uint32

const (
	metaSize    = 4
	bodyRefSize = 8

	metaEncoding meta = 0x0F
	metaLinked   meta = 1 << 4
	metaNoEvict  meta = 1 << 5
	// metaMemberExpiry says that a member has, or once had, an expiry.
	metaMemberExpiry meta = 1 << 6
	metaAccessShift       = 7
)

func (db *DB) newEntry(key []byte, enc encoding, payloadLen, spare int) Entry {
	e := Entry{db, newRecord(&db.entries, key, metaSize+payloadLen, spare)}
	e.setMeta(meta(enc) | meta(db.ks.Access.initial())<<metaAccessShift)
	return e
}

func (e Entry) meta() meta {
	return meta(binary.LittleEndian.Uint32(e.record.valueRef().Bytes(metaSize)))
}

func (e Entry) setMeta(m meta) {
	binary.LittleEndian.PutUint32(e.record.valueRef().Bytes(metaSize), uint32(m))
}

func (e Entry) encoding() encoding { return encoding(e.meta() & metaEncoding) }

func (e Entry) body() slab.Ref {
	return slab.Ref(binary.LittleEndian.Uint64((e.record.valueRef() + metaSize).Bytes(bodyRefSize)))
}

func (e Entry) setBody(body slab.Ref) {
	binary.LittleEndian.PutUint64((e.record.valueRef() + metaSize).Bytes(bodyRefSize), uint64(body))
}

func (e Entry) setEncodedBody(enc encoding, body slab.Ref) {
	e.setMeta(e.meta()&^metaEncoding | meta(enc))
	e.setBody(body)
}

func (e Entry) heap() *slab.Heap { return &e.db.ks.values }

// Exists reports whether the key was found. Only DB may be called otherwise.
func (e Entry) Exists() bool { return e.record != 0 }

// DB returns the database of the key.
func (e Entry) DB() *DB { return e.db }

// Key returns the name.
func (e Entry) Key() []byte { return e.record.name() }

// Expiry returns when the key expires, in Unix milliseconds.
func (e Entry) Expiry() (at int64, has bool) { return e.record.expiry(), e.record.hasExpiry() }

// SetExpiry makes the key expire at a time in Unix milliseconds.
func (e Entry) SetExpiry(at int64) Entry { return e.withExpiry(at, true) }

// Persist removes the key's expiry.
func (e Entry) Persist() Entry { return e.withExpiry(0, false) }

func (e Entry) withExpiry(at int64, has bool) Entry {
	size := len(e.record.value())
	return e.reshape(size, size, at, has)
}

// reshape resizes the record and sets its expiry, and keeps the table in step.
func (e Entry) reshape(keep, valueLen int, at int64, has bool) Entry {
	db, had, old := e.db, e.record.hasExpiry(), e.record
	// The record of a collection always has room for an expiry, and stays.
	if e.encoding() == encodingString {
		e.record = old.reshaped(&db.entries, keep, valueLen, expiryRoom(has))
	}
	e.record.setExpiry(at, has)
	if e.meta()&metaLinked != 0 && (e.record != old || has != had) {
		db.keys.replace(hashOf(e.Key()), old, e.record, e.mayExpire())
		switch {
		case has && !had:
			db.expiring++
		case had && !has:
			db.expiring--
		}
	}
	if e.record != old {
		db.entries.Free(old.ref())
	}
	return e
}

func (e Entry) mayExpire() bool { return e.record.hasExpiry() || e.MayHaveMemberExpiry() }

// MayHaveMemberExpiry is a cheap test that is true of every hash or set with a
// member that expires.
func (e Entry) MayHaveMemberExpiry() bool { return e.meta()&metaMemberExpiry != 0 }

func (e Entry) noteMemberExpiry() {
	if m := e.meta(); m&metaMemberExpiry == 0 {
		e.setMeta(m | metaMemberExpiry)
		if m&metaLinked != 0 {
			e.db.keys.replace(hashOf(e.Key()), e.record, e.record, true)
		}
	}
}

// NoEvict reports whether the key is exempt from eviction.
func (e Entry) NoEvict() bool { return e.meta()&metaNoEvict != 0 }

// SetNoEvict exempts the key from eviction, or ends that.
func (e Entry) SetNoEvict(exempt bool) {
	m := e.meta() &^ metaNoEvict
	if exempt {
		m |= metaNoEvict
	}
	e.setMeta(m)
}

func (e Entry) metadata() []byte {
	if len(e.db.metadata) == 0 {
		return nil
	}
	return e.db.metadata[string(e.Key())]
}

func (e Entry) setMetadata(metadata []byte) {
	if len(metadata) == 0 {
		return
	}
	if e.db.metadata == nil {
		e.db.metadata = map[string][]byte{}
	}
	e.db.metadata[string(e.Key())] = metadata
}
