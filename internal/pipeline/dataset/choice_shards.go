package dataset

import (
	"errors"
	"time"

	"github.com/redisx/redisx/internal/db/replay"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/internal/pipeline/source"
)

// quickRound is how many seconds a program may take to send a command to every shard.
const quickRound = 10

// RoundSeconds returns how long it may take to send a command of some name to every
// shard. A flush is often typed for one shard after another.
func RoundSeconds(name string) int64 {
	if catalogue.Has([]byte(name), catalogue.Flush) {
		return 3600
	}
	return quickRound
}

// shard returns the Choice for one of the Shards of its input.
func (c *Choice) shard(i int) *Choice {
	if c == nil || len(c.shards) == 0 {
		return c
	}
	return c.shards[i]
}

func chooseInShards(in *source.Input, h History) (*Choice, error) {
	if len(in.Shards()) > 1 && (h.UntilOffset != nil || len(h.SkipOffsets) > 0) {
		return nil, errors.New(in.Path + " has several shards, and an offset is a place in the log of one; go by time, or name one shard")
	}
	whole := &Choice{in: in, asked: h}
	for _, shard := range in.Shards() {
		c, err := search(shard, h)
		if err != nil {
			return nil, err
		}
		whole.shards = append(whole.shards, c)
	}
	if h.BeforeCommand == "" {
		return whole, nil
	}
	return whole, whole.alignShards()
}

// alignShards ends all shards at one event. Those that got the command in its last
// round stop before their own, and the others at the time at which that round began.
func (c *Choice) alignShards() error {
	var count, latest int64
	for _, shard := range c.shards {
		count, latest = count+shard.search.Count, max(latest, shard.found().Time)
	}
	if count == 0 {
		return replay.NotFound(c.in.Path, c.asked.BeforeCommand, &c.shards[0].resolved)
	}
	if latest == 0 {
		return nil
	}
	var others []*Choice
	round := RoundSeconds(string(c.in.RealCommand([][]byte{[]byte(c.asked.BeforeCommand)})[0]))
	began := (latest + 1) * 1000
	for _, shard := range c.shards {
		if found := shard.found(); found.Time != 0 && found.Time >= latest-round {
			shard.lead = latest - found.Time
			began = min(began, max(found.Time*1000, found.TimeMilli))
		} else if found.Time != 0 || shard.search.Count == 0 {
			others = append(others, shard)
		}
	}
	for _, shard := range others {
		shard.search, shard.resolved.StopAt, shard.resolved.Until = nil, replay.Position{}, replay.Before(time.UnixMilli(began))
	}
	return nil
}
