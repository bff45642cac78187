package keyspace

// Walk is All for one who saves the keys, and honours options.Consume.
func (db *DB) Walk(options SaveOptions, visit func(Entry) bool) { db.walk(options.Consume, visit) }
