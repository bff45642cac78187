package keyspace

// Prefetch starts fetching from memory what a lookup of key will read first.
func (db *DB) Prefetch(key []byte) { db.keys.prefetch(hashOf(key)) }
