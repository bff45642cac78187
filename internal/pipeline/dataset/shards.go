package dataset

import (
	"slices"

	"github.com/zeebo/xxh3"

	"github.com/redisx/redisx/internal/base/parts"
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/rdb"
)

// loadShards loads each shard by itself, since a FLUSHALL in one leaves the others alone.
func loadShards(in *source.Input, opts LoadOptions, purpose Purpose, choice *Choice) (*Data, error) {
	shards := in.Shards()
	whole := &Data{in: in, opts: opts, purpose: purpose}
	purpose.Inputs = max(purpose.Inputs, 1) * len(shards)
	for i, shard := range shards {
		d, err := load(shard, opts, purpose, choice.shard(i))
		if err != nil {
			whole.Close()
			return nil, err
		}
		d.isShard, whole.shards = true, append(whole.shards, d)
		// During an upgrade the shards differ, and the newest format holds them all.
		known := target.Of(whole.header)
		if whole.header.Format.Version == 0 || known.Later(target.Of(d.header)) != known {
			whole.header = d.header
		}
	}
	return whole, nil
}

// Shards returns the data of each shard, or just d if its input is no set of shards.
func (d *Data) Shards() []*Data {
	if len(d.shards) == 0 {
		return []*Data{d}
	}
	return d.shards
}

// ShardsOf puts its shards in the place of each set of shards.
func ShardsOf(data []*Data) (shards []*Data) {
	for _, d := range data {
		shards = append(shards, d.Shards()...)
	}
	return shards
}

func (d *Data) feedShards(sink rdb.Sink) error {
	joiner := &shardJoiner{WithoutHints: WithoutHints{sink}, seen: map[xxh3.Uint128]bool{}}
	for i, shard := range d.shards {
		joiner.later = i > 0
		if err := shard.Feed(joiner); err != nil {
			return err
		}
	}
	for i := range joiner.closing {
		if err := sink.Record(&joiner.closing[i]); err != nil {
			return err
		}
	}
	return nil
}

func (d *Data) shardWarnings() (warnings []string) {
	for _, shard := range d.shards {
		for _, warning := range shard.Warnings() {
			if !slices.Contains(warnings, warning) {
				warnings = append(warnings, warning)
			}
		}
	}
	return warnings
}

// shardJoiner lets through once what every shard holds, such as a function library.
type shardJoiner struct {
	WithoutHints
	// later says that the first shard has passed.
	later bool
	seen  map[xxh3.Uint128]bool
	// closing has the aux data that a module wants after all keys.
	closing []rdb.Record
}

func (j *shardJoiner) Record(rec *rdb.Record) error {
	if rec.Kind == rdb.RecordAux && j.later {
		return nil
	}
	if rec.Kind == rdb.RecordFunction || rec.Kind == rdb.RecordModuleAux {
		content := xxh3.Hash128(rec.Value)
		if j.seen[content] {
			return nil
		}
		j.seen[content] = true
	}
	if keyspace.FollowsKeys(rec) {
		j.closing = append(j.closing, CloneRecord(rec))
		return nil
	}
	return j.WithoutHints.Record(rec)
}

// NewPart can pass the joiner by, as a part gets no record that is joined.
func (j *shardJoiner) NewPart() *parts.Part[rdb.Sink] { return j.WithoutHints.NewPart() }
