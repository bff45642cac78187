package source

import (
	"github.com/redisx/redisx/internal/encoding/slot"
	"github.com/redisx/redisx/internal/format/shardindex"
)

// AddShard makes the input a set of shards, and returns a new one, to which parts are
// to be added before the next shard is. Each must be able to be read more than once.
// The slots are nil if they are unknown.
//
// The Parts of the whole are those of all its shards, so that what describes files as
// they are stored can walk it like any input. What needs keys loads each shard apart.
func (in *Input) AddShard(path string, slots slot.Ranges) *Input {
	shard := &Input{Path: path, Location: path, settings: in.settings, kind: in.kind, whole: in, slots: slots}
	in.Shape, in.shards = ShapeShards, append(in.shards, shard)
	return shard
}

// Shards returns those of a set of shards, and otherwise the input itself.
func (in *Input) Shards() []*Input {
	if len(in.shards) == 0 {
		return []*Input{in}
	}
	return in.shards
}

// Slots returns those that a shard owns, or nil if they are unknown. A file that was
// named by itself is a shard if it lies in a directory of them.
func (in *Input) Slots() slot.Ranges {
	if in.whole == nil && !in.lookedBeside {
		var listed shardindex.Shard
		listed, in.slotsGuessed = in.slotsBeside()
		in.slots, in.lookedBeside = listed.Slots, true
	}
	return in.slots
}

// SlotsGuessed reports that Slots has gone by the names of files alone.
func (in *Input) SlotsGuessed() bool { return in.slotsGuessed }

// outermost returns the input that the user has named.
func (in *Input) outermost() *Input {
	for in.whole != nil {
		in = in.whole
	}
	return in
}
