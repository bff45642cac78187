package mixed

import "github.com/redisx/redisx/rdb"

// moduleDrops counts what DropModules has left out.
type moduleDrops struct{ keys, records int64 }

// moduleDropper leaves out all that only a module can load.
type moduleDropper struct {
	rdb.Sink
	drops *moduleDrops
	key   rdb.Key
}

func (m *moduleDropper) Record(rec *rdb.Record) error {
	if rec.Kind == rdb.RecordModuleAux {
		m.drops.records++
		return nil
	}
	return m.Sink.Record(rec)
}

func (m *moduleDropper) BeginKey(key *rdb.Key) (rdb.Form, error) {
	if key.Type == rdb.TypeModule {
		m.drops.keys++
		return rdb.FormSkip, nil
	}
	if len(key.Metadata) > 0 {
		m.drops.records++
		m.key = *key
		m.key.Metadata, key = nil, &m.key
	}
	return m.Sink.BeginKey(key)
}
