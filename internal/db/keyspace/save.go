package keyspace

import (
	"github.com/redisx/redisx/internal/base/slab"
	"github.com/redisx/redisx/rdb"
)

// SaveOptions adjust a save.
type SaveOptions struct {
	// Access includes idle times and access counters, where they are recorded.
	Access bool
	// Consume gives pages back to the system once they are saved, and leaves the
	// keyspace unusable. It is for a forked child.
	Consume bool
	// Share, unless nil, chooses the keys that fall to one of several savers.
	Share slab.Share
	// SkipPlain leaves out keys that every format is sure to hold.
	SkipPlain bool
}

func (e Entry) isPlain() bool {
	return e.encoding() != encodingObject && e.meta()&(metaNoEvict|metaMemberExpiry) == 0 && len(e.db.metadata) == 0
}

// saver turns entries into elements. It lives in the Keyspace because what is
// passed to a sink escapes, and a save may not allocate. The first error of the
// sink sticks: nothing more is sent, and the emit methods then return false.
type saver struct {
	SaveOptions
	sink     rdb.Sink
	form     rdb.Form
	record   rdb.Record
	element  rdb.Element
	expander rdb.Expander
	err      error
}

// Save feeds a sink everything in the order of a dump: module data, libraries,
// and each database with its size. It does not allocate.
func (ks *Keyspace) Save(sink rdb.Sink, options SaveOptions) error {
	s := ks.beginSave(sink, options)
	s.moduleAux(ks, true)
	for _, code := range ks.Libraries {
		s.emitRecord(rdb.Record{Kind: rdb.RecordFunction, Value: code})
	}
	for _, db := range ks.dbs {
		if db != nil && db.Len() > 0 {
			s.database(db)
		}
	}
	s.moduleAux(ks, false)
	return s.err
}

func (ks *Keyspace) beginSave(sink rdb.Sink, options SaveOptions) *saver {
	s := &ks.saver
	s.sink, s.SaveOptions, s.err = sink, options, nil
	return s
}

// Save feeds a sink one key, without allocating.
func (e Entry) Save(sink rdb.Sink, options SaveOptions) error {
	return e.db.ks.beginSave(sink, options).entry(e, e.db.index, e.Key())
}

// CopyTo stores a copy of the value and its expiry under another key or in
// another database, in place of any value there.
func (e Entry) CopyTo(db *DB, key []byte) (Entry, error) {
	loader := NewLoader(db.ks)
	loader.Replace = true
	err := e.db.ks.beginSave(loader, SaveOptions{}).entry(e, db.index, key)
	return db.Find(key), err
}

func (s *saver) emitRecord(r rdb.Record) bool {
	if s.err == nil {
		s.record = r
		s.err = s.sink.Record(&s.record)
	}
	return s.err == nil
}

func (s *saver) moduleAux(ks *Keyspace, beforeKeys bool) {
	for _, body := range ks.ModuleAux {
		if loadsBeforeKeys(body) == beforeKeys {
			s.emitRecord(rdb.Record{Kind: rdb.RecordModuleAux, Value: body})
		}
	}
}

// FollowsKeys reports module aux data that its module expects after all keys.
func FollowsKeys(rec *rdb.Record) bool {
	return rec.Kind == rdb.RecordModuleAux && !loadsBeforeKeys(rec.Value)
}

// loadsBeforeKeys reads the phase, which follows a 9-byte id and a tag.
func loadsBeforeKeys(moduleAux []byte) bool {
	const phaseAt, afterKeys = 10, 2
	return len(moduleAux) <= phaseAt || moduleAux[phaseAt] != afterKeys
}

func (s *saver) database(db *DB) {
	if s.emitRecord(rdb.Record{Kind: rdb.RecordResizeDB, DB: db.index, Keys: uint64(db.Len()), Expires: uint64(db.expiring)}) {
		db.Walk(s.SaveOptions, func(e Entry) bool { return s.entry(e, db.index, e.Key()) == nil })
	}
}

func (s *saver) entry(e Entry, db int, name []byte) error {
	key := &s.record.Key
	*key = rdb.Key{DB: db, Name: name, Type: e.Type(), NoEvict: e.NoEvict(), Metadata: e.metadata()}
	key.ExpireAt, key.HasExpiry = e.Expiry()
	if s.Access {
		key.Idle, key.HasIdle = e.Idle()
		key.Freq, key.HasFreq = e.Freq()
	}
	e.describe(key)
	s.form, s.err = s.sink.BeginKey(key)
	if s.err != nil || s.form == rdb.FormSkip {
		return s.err
	}
	s.value(e)
	if s.err == nil {
		s.err = s.sink.EndKey()
	}
	return s.err
}

func (e Entry) describe(key *rdb.Key) {
	switch e.encoding() {
	case encodingString:
		key.Len = 1
	case encodingObject:
		e.object().describe(key)
	case encodingList:
		key.Packed, key.Len, key.Items = true, int64(e.List().chunks().count), int64(e.Len())
	case encodingSetTable, encodingHashTable, encodingZSetTree:
		key.Len = int64(e.Len())
		_, key.MinMemberExpiry = e.NextMemberExpiry()
	default:
		key.Packed, key.Len, key.Items = true, 1, int64(e.Len())
	}
}

func (s *saver) value(e Entry) {
	switch e.encoding() {
	case encodingString:
		s.emitItem(nil, e.Bytes(), 0, 0)
	case encodingObject:
		e.object().save(s)
	case encodingIntset:
		s.emitBlock(rdb.ElementIntset, e.intset())
	case encodingList:
		for _, c := range e.List().chunks().all() {
			if s.emitBlock(rdb.ElementListpack, listpackAt(c.memory)) && s.Consume {
				c.memory.Consume()
			}
		}
	case encodingSetTable, encodingHashTable:
		e.dict().names.all(func(r record) bool {
			if s.emitItem(r.name(), r.value(), 0, r.expiry()) && s.Consume {
				r.ref().Consume()
			}
			return s.err == nil
		})
	case encodingZSetTree:
		// Redis loads a skiplist fastest from the highest score down.
		e.dict().order.walk(e.Len()-1, true, func(it item) bool { return s.emitItem(it.record.name(), nil, it.score, 0) })
	default:
		s.emitBlock(rdb.ElementListpack, e.listpack())
	}
}

func (s *saver) emitItem(name, value []byte, score float64, expireAt int64) bool {
	s.element.Name, s.element.Score, s.element.ExpireAt = name, score, expireAt
	return s.emitValue(rdb.ElementItem, value)
}

// emitValue sends s.element with a kind and a value.
func (s *saver) emitValue(kind rdb.ElementKind, value []byte) bool {
	if s.err == nil {
		s.element.Kind, s.element.Value = kind, value
		s.err = s.sink.Element(&s.element)
	}
	return s.err == nil
}

// emitBlock sends a block whole, or item by item if the sink wants that.
func (s *saver) emitBlock(kind rdb.ElementKind, block []byte) bool {
	if s.form != rdb.FormItems || s.err != nil {
		return s.emitValue(kind, block)
	}
	s.element.Kind, s.element.Value = kind, block
	s.err = s.expander.Expand(s.sink, s.record.Key.Type, &s.element)
	return s.err == nil
}
