package pipeline

import (
	"slices"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/db/replay"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/internal/pipeline/fit"
	"github.com/redisx/redisx/internal/pipeline/output"
	"github.com/redisx/redisx/internal/pipeline/transform"
)

// carry returns the commands that follow the data for the sake of modules, and adds
// what they need to the result of a feed.
func (j *job) carry(r *Result) ([]replay.Carried, error) {
	carried, err := j.steps.Carry(j.Data)
	if err != nil {
		return nil, err
	}
	var needs target.Needs
	for _, c := range carried {
		needs.Add(replay.Needs(c.Command, c.Args()))
		r.Databases = max(r.Databases, c.DB+1)
		if module := c.Command.Module; module != "" && !slices.Contains(r.Modules, module) {
			r.Modules = append(r.Modules, module)
		}
	}
	if path := j.inputs[0].Path; !j.layout.Target.Meets(needs) {
		return nil, fit.Refusef("%s: the log has commands on module data that must be kept as they are, and %v does not know them all\n"+
			"Choose a newer --target, or run 'redisx convert %s -o OUT --drop-modules' to leave out module data",
			path, j.layout.Target, terminal.ShellWord(path))
	}
	slices.Sort(r.Modules)
	r.Carried = int64(len(carried))
	return carried, nil
}

// tailOf returns carried commands as a log.
func tailOf(carried []replay.Carried) (tail []byte) {
	db := -1
	for _, c := range carried {
		if c.DB != db {
			db = c.DB
			tail = aof.AppendInt(aof.AppendArg(aof.AppendBegin(tail, 2), []byte("SELECT")), int64(db))
		}
		tail = append(tail, c.Raw...)
	}
	return tail
}

// shardTails returns the tail of each shard. A command without keys goes to all.
func shardTails(carried []replay.Carried, r *output.Router, shards int) (tails [][]byte, err error) {
	own := make([][]replay.Carried, shards)
	for _, whole := range carried {
		for _, c := range transform.Pieces(whole) {
			shard, err := shardOf(&c, r)
			if err != nil {
				return nil, err
			}
			for i := range own {
				if i == shard || shard < 0 {
					own[i] = append(own[i], c)
				}
			}
		}
	}
	for _, commands := range own {
		tails = append(tails, tailOf(commands))
	}
	return tails, nil
}

// shardOf returns -1 for a command without keys.
func shardOf(c *replay.Carried, r *output.Router) (shard int, err error) {
	args := c.Args()
	var keys [][]byte
	for _, at := range c.Command.Keys.Append(nil, args) {
		keys = append(keys, args[at])
	}
	if c.FeedsUnknown {
		return 0, c.Refusef("it is not known which other series key %.200s feeds", terminal.Escape(keys[0]))
	}
	shard = -1
	for _, key := range append(keys, c.Feeds...) {
		other, err := r.ShardOf(key)
		if err != nil {
			return 0, err
		}
		if shard >= 0 && other != shard {
			return 0, c.Refusef("it joins keys %.200s and %.200s, which go to different shards", terminal.Escape(keys[0]), terminal.Escape(key))
		}
		shard = other
	}
	return shard, nil
}
