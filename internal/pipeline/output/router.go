package output

import (
	"fmt"
	"path/filepath"

	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/encoding/slot"
	"github.com/redisx/redisx/internal/format/compression"
	"github.com/redisx/redisx/internal/pipeline/fit"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/rdb"
)

// Router is the sink that hands each key to the encoder of its shard.
type Router struct {
	// Sink is the encoder of the current key.
	rdb.Sink
	input string
	// owners has the number of each slot's shard, from 1, or 0.
	owners [slot.Count]int
	// encoders are those of the present pass, whose shards start at first.
	encoders []*Encoder
	first    int
	// strays counts the keys outside database 0.
	strays int64
}

// NewRouter checks that no slot has two shards. input is named in errors.
func NewRouter(input string, shards []Shard) (*Router, error) {
	if err := checkShardCount(len(shards)); err != nil {
		return nil, err
	}
	r := &Router{input: input}
	for i, shard := range shards {
		if !filepath.IsLocal(shard.Name) || filepath.Base(shard.Name) != shard.Name {
			return nil, fmt.Errorf("shard %q: its name is not that of a file", shard.Name)
		}
		for _, slots := range shard.Slots {
			if slots.First < 0 || slots.First > slots.Last || slots.Last >= slot.Count {
				return nil, fmt.Errorf("shard %s: %v is no range of slots from 0 to %d", shard.Name, slots, slot.Count-1)
			}
			for s := slots.First; s <= slots.Last; s++ {
				if other := r.owners[s]; other != 0 {
					return nil, fmt.Errorf("slot %d belongs to both %s and %s", s, shards[other-1].Name, shard.Name)
				}
				r.owners[s] = i + 1
			}
		}
	}
	return r, nil
}

// ShardsAtOnce returns how many shards can be written in one pass over the data,
// with their buffers and those of their read-back within a budget.
func ShardsAtOnce(shape source.Shape, suffix string, budget int64) int {
	each := 2<<20 + compression.Memory(suffix)
	if shape != source.ShapeRDB {
		each *= 2 // commands are read back through an engine
	}
	return int(min(max(budget/each, 1), maxShards))
}

// Open starts a pass that writes the shards from first on, one to each file.
func (r *Router) Open(first int, files []durable.File, l Layout) error {
	r.Abort()
	r.encoders, r.first, r.strays = nil, first, 0
	for _, file := range files {
		e, err := NewEncoder(file, l)
		if err != nil {
			return err
		}
		r.encoders = append(r.encoders, e)
	}
	return nil
}

func (r *Router) Record(rec *rdb.Record) error {
	for _, e := range r.encoders {
		if err := e.Record(rec); err != nil {
			return err
		}
	}
	return nil
}

// ShardOf returns the number of a key's shard, from 0.
func (r *Router) ShardOf(name []byte) (int, error) {
	s := slot.Of(name)
	if r.owners[s] == 0 {
		return 0, fit.Refusef("%s: key %.200s is in slot %d, which no node serves\nUse a nodes.conf that covers all slots, or --shards",
			r.input, terminal.Escape(name), s)
	}
	return r.owners[s] - 1, nil
}

func (r *Router) BeginKey(key *rdb.Key) (rdb.Form, error) {
	shard, err := r.ShardOf(key.Name)
	if err != nil {
		return rdb.FormSkip, err
	}
	if key.DB != 0 {
		r.strays++
	}
	r.Sink = fit.Nowhere{} // so that every pass finds the same losses
	if i := shard - r.first; i >= 0 && i < len(r.encoders) {
		r.Sink = r.encoders[i]
	}
	return r.Sink.BeginKey(key)
}

// Finish ends every file of the pass with its tail of commands, and fills in its keys and size.
func (r *Router) Finish(written []ShardResult, tails [][]byte) (warnings []string, err error) {
	for i, e := range r.encoders {
		if err := e.Finish(tails[r.first+i]); err != nil {
			return nil, err
		}
		written[r.first+i].Keys, written[r.first+i].Size = e.Written()
	}
	if r.strays > 0 {
		warnings = append(warnings, fmt.Sprintf(
			"the shards hold %s outside database 0, which a Redis Cluster node refuses; use --db 0, or --map-db", units.Plural(r.strays, "key")))
	}
	return warnings, nil
}

// Abort ends the encoders' goroutines.
func (r *Router) Abort() {
	for _, e := range r.encoders {
		e.Abort()
	}
}

// ShardResult describes one file of a split.
type ShardResult struct {
	Shard
	Path       string
	Keys, Size int64
}

// ShardFiles names the file of each shard.
func ShardFiles(dir string, shards []Shard, shape source.Shape) (files []ShardResult) {
	suffix := ".aof"
	if shape == source.ShapeRDB {
		suffix = ".rdb"
	}
	for _, shard := range shards {
		files = append(files, ShardResult{Shard: shard, Path: durable.Join(dir, shard.Name+suffix+compression.Suffix(dir))})
	}
	return files
}
