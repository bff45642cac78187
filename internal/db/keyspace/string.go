package keyspace

// AddString stores a string under a key that does not exist.
func (db *DB) AddString(key, value []byte, expireAt int64, hasExpiry bool) Entry {
	e := db.draftString(key, value, expireAt, hasExpiry)
	e.link(hashOf(key))
	return e
}

func (db *DB) draftString(key, value []byte, expireAt int64, hasExpiry bool) Entry {
	e := db.newEntry(key, encodingString, len(value), expiryRoom(hasExpiry))
	copy(e.Bytes(), value)
	e.record.setExpiry(expireAt, hasExpiry)
	return e
}

// Bytes returns the value of a string. It may be changed in place.
func (e Entry) Bytes() []byte { return e.record.value()[metaSize:] }

// SetString replaces a value of any type, and its expiry.
func (e Entry) SetString(value []byte, expireAt int64, hasExpiry bool) Entry {
	if e.encoding() != encodingString {
		db, key := e.db, e.Key()
		replacement := db.draftString(key, value, expireAt, hasExpiry)
		replacement.Commit()
		return replacement
	}
	e = e.reshape(metaSize, metaSize+len(value), expireAt, hasExpiry)
	copy(e.Bytes(), value)
	return e
}

// ResizeString cuts a string or pads it with zeros, and keeps its expiry.
// Repeated growth takes amortised constant time per byte.
func (e Entry) ResizeString(size int) Entry {
	keep := min(size, len(e.Bytes()))
	at, has := e.Expiry()
	e = e.reshape(metaSize+keep, metaSize+size, at, has)
	clear(e.Bytes()[keep:])
	return e
}
