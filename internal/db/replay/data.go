package replay

import (
	"cmp"
	"errors"

	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/rdb"
)

// Dump loads a dump, a preamble or a base.
func (l *Loader) Dump(file string, r *rdb.Reader) error { return l.DumpThrough(file, r, rdb.Copy) }

// DumpThrough is Dump with another function in the place of rdb.Copy.
func (l *Loader) DumpThrough(file string, r *rdb.Reader, feed func(rdb.Sink, *rdb.Reader) error) error {
	l.opts.Origin.Header, l.engine.Follows = r.Header(), target.Target{}
	return l.Data(file, func(sink rdb.Sink) error { return feed(sink, r) })
}

// Data loads whatever feed gives to its sink from a file.
func (l *Loader) Data(file string, feed func(rdb.Sink) error) error {
	data := l.newDataSink(l.beginSection(file))
	defer data.abort()
	err := feed(data)
	// A repeated key among those that wait comes before whatever ended the feed.
	return cmp.Or(data.flush(), err)
}

// dataSink takes each key to its shard, or to the spill.
type dataSink struct {
	loader *Loader
	// section is what makes a place of a key's offset. It is 0 for a tape, which has places.
	section place
	key     *rdb.Key
	spilled rdb.Key
	to      rdb.Sink
	// shard is nil for a key that goes to the spill.
	shard *shard
	// These count the bytes since the last look at the memory: all, and those of this key.
	unseen, unseenOfKey, lookEvery int64
}

func (l *Loader) newDataSink(section place) *dataSink {
	for _, sh := range l.shards {
		// A batched load has memory made ready ahead of need.
		sh.keys.Batched = !l.isTight()
	}
	return &dataSink{loader: l, section: section, lookEvery: min(cmp.Or(l.opts.Room/64, batchBytes), batchBytes)}
}

func (d *dataSink) abort() {
	for _, sh := range d.loader.shards {
		sh.keys.Abort()
	}
}

// flush makes the keys that wait appear, and returns the first that is repeated.
func (d *dataSink) flush() error {
	var first event[error]
	for _, sh := range d.loader.shards {
		if repeat, found := errors.AsType[*rdb.FormatError](sh.keys.Flush()); found {
			first.note(repeat, place(repeat.Offset))
		}
	}
	return first.what
}

func (d *dataSink) Record(r *rdb.Record) error {
	l := d.loader
	if l.opts.Record != nil {
		l.opts.Record(r)
	}
	switch {
	case r.Kind == rdb.RecordResizeDB:
		return d.reserve(*r)
	case r.Kind != rdb.RecordAux:
	case string(r.Name) == "used-mem":
		l.opts.Origin.byServer = true
	case string(r.Name) == "lua": // a later EVALSHA may name it
		l.engine.Scripting.Preload(r.Value)
	default:
		l.opts.History.NoteRecord(r)
	}
	return l.keys.Record(r)
}

func (d *dataSink) reserve(size rdb.Record) error {
	l := d.loader
	if l.spill != nil || l.opts.Selection != nil {
		return nil
	}
	err := l.spreadFor(int64(size.Keys))
	size.Keys /= uint64(len(l.shards))
	for _, sh := range l.shards {
		err = cmp.Or(err, sh.keys.Record(&size))
	}
	return err
}

func (d *dataSink) BeginKey(key *rdb.Key) (rdb.Form, error) {
	l := d.loader
	if !l.opts.Selection.keeps(key.Name) {
		return rdb.FormSkip, nil
	}
	const perKey = 64
	d.key, d.unseenOfKey = key, 0
	d.unseen += int64(perKey + len(key.Name))
	if l.spill != nil {
		d.spilled, d.to, d.shard = *key, &l.spill.tape, nil
		d.spilled.Offset |= int64(d.section)
		return d.to.BeginKey(&d.spilled)
	}
	d.shard = l.shardOf(key.Name)
	d.to = d.shard.keys
	return d.to.BeginKey(key)
}

func (d *dataSink) Element(e *rdb.Element) error {
	const perItem = 32
	size := int64(perItem + len(e.Name) + len(e.Value))
	d.unseen += size
	if d.unseenOfKey += size; d.unseenOfKey > d.lookEvery {
		d.unseenOfKey = 0
		if err := d.makeRoomInKey(size); err != nil {
			return err
		}
	}
	return d.to.Element(e)
}

// makeRoomInKey gives a large value all the room, if it needs more than is left.
func (d *dataSink) makeRoomInKey(more int64) error {
	l := d.loader
	l.noteValue(int(more))
	if d.shard == nil || l.opts.Room == 0 || l.memory()+more <= l.opts.Room {
		return nil
	}
	if l.spill == nil && !l.alone {
		if err := l.evacuate(d.shard); err != nil {
			return err
		}
	}
	if !l.stretches(more) {
		return l.tooLarge(d.key)
	}
	return nil
}

func (d *dataSink) EndKey() error {
	l := d.loader
	switch err := d.to.EndKey(); {
	case err != nil || d.shard == nil:
		return err
	case d.section == 0 && d.key.Offset < 1<<offsetBits && d.key.Offset != 0:
		if err := d.shard.keys.Flush(); err != nil {
			return err
		}
		restoreGuesses(d.shard.engine.Keyspace().DB(d.key.DB).Find(d.key.Name), d.key.Offset)
	}
	if l.spill != nil {
		return l.evacuate(nil)
	}
	if l.loaded++; d.unseen < d.lookEvery {
		return nil
	}
	d.unseen = 0
	if err := l.spreadFor(l.loaded); err != nil {
		return err
	}
	return l.makeRoom()
}
