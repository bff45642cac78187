package replay

import (
	"cmp"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/zeebo/xxh3"

	"github.com/redisx/redisx/internal/base/memcheck"
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/rdb"
)

// A large replay spreads its keys over shards by the hash of their names, and runs
// the shards on many cores. Which shard has a key depends on the input alone, and
// not on the number of threads, so neither does the order of the output.
//
// A command on keys of several shards waits for all before it, and its keys move to
// one shard, where they stay. A command that may touch any key gathers them all in
// the first shard for good, as does a log in which moving costs more than it gains.

// shardCount is more than one parser can keep busy.
const shardCount = 8

// Fewer steps than this are done before another core has woken.
const stepsPerWorker = 128

// spreading is what a Loader needs to find the shard of a key.
type spreading struct {
	// shards starts with the Loader's own.
	shards []*shard
	// moved has the shard of each name that is not where its hash puts it.
	moved map[string]*shard
	// moveCost counts the items that have moved, and the waits for that.
	moveCost int64
	// gathered says that the keys are to stay in one shard.
	gathered bool
	queued   int
	indexes  []int
	// pieces has the arguments of commands that were cut up by key.
	pieces [][]byte
}

// hashedShard leaves the highest and the lowest bits of the hash to a keyspace's table.
func hashedShard(name []byte) uint8 { return uint8(xxh3.Hash(name) >> 24 % shardCount) }

func (l *Loader) shardOf(name []byte) *shard {
	if len(l.shards) == 1 {
		return l.shard
	}
	if len(l.moved) > 0 {
		if sh := l.moved[string(name)]; sh != nil {
			return sh
		}
	}
	return l.shards[hashedShard(name)]
}

// spreadFor spreads the keys, if a replay of this many keys and commands gains by it.
func (l *Loader) spreadFor(work int64) error {
	if l.opts.NewEngine == nil || work < l.opts.SpreadAt || len(l.shards) > 1 || l.gathered || l.modules.active {
		return nil
	}
	if err := l.keys.Flush(); err != nil {
		return err
	}
	for len(l.shards) < shardCount {
		sh := newShard(l.opts.NewEngine(), l.keys.Credit/shardCount)
		sh.engine.Follows, sh.keys.Batched = l.engine.Follows, l.keys.Batched
		l.shards = append(l.shards, sh)
	}
	l.moved = map[string]*shard{}
	return l.rehome(l.shard)
}

func (l *Loader) gather() error {
	others := l.shards[1:]
	l.shards, l.moved, l.gathered = l.shards[:1], nil, true
	var err error
	for _, sh := range others {
		if err == nil {
			err = l.rehome(sh)
		}
		sh.engine.Keyspace().Close()
	}
	return err
}

// rehome moves the keys of a shard to where they now belong.
func (l *Loader) rehome(from *shard) error {
	for db := range from.engine.Keyspace().DBs {
		for _, entry := range slices.AppendSeq(make([]keyspace.Entry, 0, db.Len()), db.All) {
			if to := l.shardOf(entry.Key()); to != from {
				if err := to.taken.Take(entry); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

// applyInShards returns the steps that are left once the shards have been gathered.
func (l *Loader) applyInShards(steps []step) (rest []step, err error) {
	l.pieces = l.pieces[:0]
	for i := range steps {
		s := &steps[i]
		if s.hashed != 0 && len(l.moved) == 0 {
			l.enqueue(l.shards[s.hashed-1], s)
			continue
		}
		reach := s.command.Reach(s.args)
		if reach >= catalogue.MatchingKeys || s.command.Module != "" || l.movesTooMuch() {
			if err := l.drain(); err != nil {
				return nil, err
			}
			return steps[i:], l.gather()
		}
		l.indexes = s.command.Keys.Append(l.indexes[:0], s.args)
		switch {
		case len(l.indexes) == 1:
			l.enqueue(l.shardOf(s.args[l.indexes[0]]), s)
		case reach == catalogue.EveryKey:
			for _, sh := range l.shards {
				l.enqueue(sh, s)
			}
		case len(l.indexes) == 0:
			l.enqueue(l.shard, s)
		case reach == catalogue.EachKey:
			for _, at := range l.indexes {
				var piece step
				piece, l.pieces = s.piece(at, l.pieces)
				l.enqueue(l.shardOf(s.args[at]), &piece)
			}
		default:
			sh, err := l.join(s)
			if err != nil {
				return nil, err
			}
			l.enqueue(sh, s)
		}
	}
	return nil, l.drain()
}

// movesTooMuch reports whether the keys would be better off in one shard.
func (l *Loader) movesTooMuch() bool {
	const mostMoved, freeCost, costPerStep = 1 << 20, 1 << 20, 4
	return len(l.moved) > mostMoved || l.moveCost > freeCost+costPerStep*(l.Commands+l.loaded)
}

// piece returns the part of an EachKey command that is about one key. It appends
// the arguments to room.
func (s *step) piece(keyAt int, room [][]byte) (step, [][]byte) {
	piece, start := *s, len(room)
	room = append(append(room, s.args[0]), s.args[keyAt:keyAt+s.command.Keys.Step]...)
	piece.args = room[start:]
	return piece, room
}

func (l *Loader) enqueue(sh *shard, s *step) {
	sh.queue = append(sh.queue, *s)
	l.queued++
}

// join brings the keys of a command to the shard of the largest, and returns it.
func (l *Loader) join(s *step) (*shard, error) {
	to := l.shardOf(s.args[l.indexes[0]])
	if !slices.ContainsFunc(l.indexes, func(i int) bool { return l.shardOf(s.args[i]) != to }) {
		return to, nil
	}
	if err := l.drain(); err != nil {
		return nil, err
	}
	// What is queued between two waits has to be worth sharing out.
	l.moveCost += 2 * stepsPerWorker
	var largest int64
	for _, i := range l.indexes {
		sh := l.shardOf(s.args[i])
		if cost := costOfMoving(sh.engine.Keyspace().DB(s.db).Find(s.args[i])); cost > largest {
			to, largest = sh, cost
		}
	}
	for _, i := range l.indexes {
		if err := l.move(s.args[i], to); err != nil {
			return nil, err
		}
	}
	return to, nil
}

// move gives a shard the keys of a name, in every database.
func (l *Loader) move(name []byte, to *shard) error {
	from := l.shardOf(name)
	if from == to {
		return nil
	}
	l.moved[string(name)] = to
	for db := range from.engine.Keyspace().DBs {
		entry := db.Find(name)
		if l.moveCost += 1 + costOfMoving(entry) + int64(db.Index()/64); entry.Exists() {
			if err := to.taken.Take(entry); err != nil {
				return err
			}
		}
	}
	return nil
}

func costOfMoving(entry keyspace.Entry) int64 {
	const bytesPerItem = 256
	switch {
	case !entry.Exists():
		return 0
	case entry.Type() == rdb.TypeString, entry.Type() == rdb.TypeModule:
		return int64(1 + entry.Len()/bytesPerItem)
	}
	return int64(1 + entry.Len())
}

// drain runs all that is queued.
func (l *Loader) drain() error {
	var next atomic.Int32
	var failures [shardCount]error
	work := func(worker int) {
		defer memcheck.Recover(&failures[worker])
		for i := next.Add(1) - 1; int(i) < len(l.shards); i = next.Add(1) - 1 {
			sh := l.shards[i]
			l.applyOn(sh, sh.queue, nil)
			sh.queue = sh.queue[:0]
		}
	}
	var workers sync.WaitGroup
	for worker := 1; worker < min(l.opts.Threads, len(l.shards), l.queued/stepsPerWorker); worker++ {
		workers.Go(func() { work(worker) })
	}
	work(0)
	workers.Wait()
	l.queued = 0
	return cmp.Or(cmp.Or(failures[:]...), l.collect())
}
