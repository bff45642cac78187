package replay

import (
	"cmp"
	"slices"

	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/rdb"
)

// run is some keys of one database: those of a shard, or a stretch of the shelf.
type run struct {
	db             int
	keys, expiring int
	held           *keyspace.DB
	from, to       int64
}

func (l *Loader) heldRuns() (runs []run) {
	for _, sh := range l.shards {
		for db := range sh.engine.Keyspace().DBs {
			if db.Len() > 0 {
				runs = append(runs, run{db: db.Index(), keys: db.Len(), expiring: db.Expiring(), held: db})
			}
		}
	}
	return runs
}

// shelve moves the keys of a finished partition from memory to the shelf.
func (l *Loader) shelve() error {
	for _, r := range l.heldRuns() {
		r.from = l.shelf.size
		if err := l.saveRun(&l.shelf, r); err != nil {
			return err
		}
		r.to, r.held = l.shelf.size, nil
		l.shelved = append(l.shelved, r)
	}
	l.engine.Keyspace().Flush()
	return l.shelf.flush()
}

func (l *Loader) saveRun(sink rdb.Sink, r run) error {
	if r.held == nil {
		return l.shelf.read(r.from, r.to, (&keyPlayer{sink: sink}).play)
	}
	for entry := range r.held.All {
		if err := entry.Save(sink, keyspace.SaveOptions{Access: true}); err != nil {
			return err
		}
	}
	return nil
}

// Save feeds a sink the result of a finished replay, in the order of a dump.
func (l *Loader) Save(sink rdb.Sink) error {
	ks := l.engine.Keyspace()
	var opening, closing []rdb.Record
	for _, body := range ks.ModuleAux {
		if rec := (rdb.Record{Kind: rdb.RecordModuleAux, Value: body}); keyspace.FollowsKeys(&rec) {
			closing = append(closing, rec)
		} else {
			opening = append(opening, rec)
		}
	}
	for _, code := range ks.Libraries {
		opening = append(opening, rdb.Record{Kind: rdb.RecordFunction, Value: code})
	}
	if err := SaveRecords(sink, opening); err != nil {
		return err
	}
	runs := append(l.heldRuns(), l.shelved...)
	slices.SortStableFunc(runs, func(a, b run) int { return cmp.Compare(a.db, b.db) })
	for i, r := range runs {
		if i == 0 || runs[i-1].db != r.db {
			if err := sink.Record(sizeOfFirst(runs[i:])); err != nil {
				return err
			}
		}
		if err := l.saveRun(sink, r); err != nil {
			return err
		}
	}
	return SaveRecords(sink, closing)
}

// sizeOfFirst returns the record that counts the keys of the first run's database.
func sizeOfFirst(runs []run) *rdb.Record {
	size := &rdb.Record{Kind: rdb.RecordResizeDB, DB: runs[0].db}
	for i := 0; i < len(runs) && runs[i].db == size.DB; i++ {
		size.Keys += uint64(runs[i].keys)
		size.Expires += uint64(runs[i].expiring)
	}
	return size
}

// SaveRecords gives a sink records that are not keys.
func SaveRecords(sink rdb.Sink, records []rdb.Record) error {
	for i := range records {
		if err := sink.Record(&records[i]); err != nil {
			return err
		}
	}
	return nil
}

// Close releases the keyspace, the shards and the temporary files.
func (l *Loader) Close() {
	for _, sh := range l.shards {
		sh.engine.Keyspace().Close()
	}
	if l.shelf.close(); l.spill != nil {
		l.spill.close()
	}
}
