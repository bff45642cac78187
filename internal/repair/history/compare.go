package history

import (
	"bytes"

	"github.com/zeebo/xxh3"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/spill"
	"github.com/redisx/redisx/internal/format/datadir"
	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/internal/pipeline/fingerprint"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/rdb"
)

// overlap is what became of the keys of one data set in another. A library of
// functions counts as a key.
type overlap struct {
	keys, same, absent int64
	// shared names the first few keys that are in both.
	shared [][]byte
}

func (o overlap) exact() bool { return o.same == o.keys }

// related reports more in common than two histories have by chance.
func (o overlap) related() bool { return o.same > 0 && o.absent*2 <= o.keys }

const namedKeys = 5

// compare looks for the keys of one list of parts in another. A key that had
// expired by the given second is not missed.
func (e *examination) compare(these, in []datadir.File, second int64) (found overlap, err error) {
	values := spill.NewTable(spill.Share(0))
	defer values.Close()
	// A table holds no 0, so a value gives up its lowest bit.
	err = e.eachKey(in, func(_ *rdb.Key, name, value uint64) { values.Set(xxh3.Uint128{Hi: name, Lo: name}, int64(value|1)) })
	if err != nil {
		return found, err
	}
	err = e.eachKey(these, func(key *rdb.Key, name, value uint64) {
		other := values.Get(xxh3.Uint128{Hi: name, Lo: name})
		present := other != 0
		switch {
		case !present && key.HasExpiry && key.ExpireAt/1000 < second:
			return
		case !present:
			found.absent++
		case other == int64(value|1):
			found.same++
		}
		found.keys++
		if present && key.Name != nil && len(found.shared) < namedKeys {
			found.shared = append(found.shared, bytes.Clone(key.Name))
		}
	})
	return found, err
}

// unlogged has the facts that a log does not record, so that a replay and a
// base may differ in them.
var unlogged = fingerprint.Of(fingerprint.Access, fingerprint.Consumer, fingerprint.SeenTime, fingerprint.ActiveTime,
	fingerprint.EntriesRead, fingerprint.IdempotentTotals)

// eachKey replays some files as if a manifest listed just those, and hashes each key.
func (e *examination) eachKey(files []datadir.File, see func(key *rdb.Key, name, value uint64)) error {
	if len(files) == 0 {
		return nil
	}
	parts := make([]aof.Part, len(files))
	for i, file := range files {
		parts[i] = file.Part
	}
	in := source.New(e.ctx, e.Path, source.OpenOptions{})
	defer in.Close()
	in.Shape = source.ShapeDir
	if err := in.OpenListed(parts); err != nil {
		return err
	}
	data, err := dataset.Load(in, dataset.LoadOptions{}, dataset.Purpose{})
	if err != nil {
		return err
	}
	defer data.Close()
	return data.Feed(&keyHasher{Hasher: fingerprint.Hasher{Ignore: unlogged}, see: see})
}

// keyHasher is a sink that hashes each key's name and value.
type keyHasher struct {
	fingerprint.Hasher
	key *rdb.Key
	see func(key *rdb.Key, name, value uint64)
}

func (h *keyHasher) Record(rec *rdb.Record) error {
	if rec.Kind == rdb.RecordFunction {
		firstLine, _, _ := bytes.Cut(rec.Value, []byte("\n")) // which names the library
		h.see(&rdb.Key{}, ^xxh3.Hash(firstLine), xxh3.Hash(rec.Value))
	}
	return nil
}

func (h *keyHasher) BeginKey(key *rdb.Key) (rdb.Form, error) {
	h.key = key
	return h.Hasher.BeginKey(key)
}

func (h *keyHasher) EndKey() error {
	err := h.Hasher.EndKey()
	value, _ := h.LastKey()
	h.see(h.key, xxh3.HashSeed(h.key.Name, uint64(h.key.DB)), value)
	return err
}
