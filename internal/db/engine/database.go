package engine

import (
	"bytes"

	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/encoding/glob"
)

var databaseCommands = Handlers{
	"dbsize": func(c *Call) { c.Int(c.db.Len()) }, "keys": listKeys, "scan": scanDatabase, "randomkey": randomKey,
	"flushdb": flushDatabase, "flushall": flushAll, "swapdb": swapDatabases,
}

func listKeys(c *Call) {
	mark, count := c.Mark(), 0
	for entry := range c.db.All {
		if glob.Match(c.Args[1], entry.Key()) && !c.expired(entry) {
			c.Bulk(entry.Key())
			count++
		}
	}
	c.ArrayAt(mark, count)
}

func scanDatabase(c *Call) {
	cursor := c.cursorArg(1)
	s := c.scanOptions(2, scanKeys)
	if c.failed {
		return
	}
	var expired [][]byte
	visit := func(entry keyspace.Entry) {
		switch {
		case c.expired(entry):
			s.seen++
			expired = append(expired, bytes.Clone(entry.Key()))
		case s.typeName != nil && !isWord(s.typeName, entry.Type().String()):
			s.seen++
		case s.take(entry.Key()):
			c.Bulk(entry.Key())
		}
	}
	c.scan(s, cursor, func(cursor uint64) uint64 { return c.db.Scan(cursor, visit) })
	for _, key := range expired {
		c.Peek(key)
	}
	c.logExpiriesSingly()
}

// logExpiriesSingly logs each key that expired during a scan as a command by itself. They
// have nothing to do with each other, so they need no MULTI.
func (c *Call) logExpiriesSingly() {
	if !c.Nested() {
		c.engine.flushEffects(false)
	}
}

func randomKey(c *Call) {
	// A replica deletes nothing, so it might never find a live key.
	const replicaTries = 100
	defer c.logExpiriesSingly()
	for tries := 1; c.db.Len() > 0; tries++ {
		key := bytes.Clone(c.db.Random().Key())
		if c.Peek(key).Exists() || c.engine.Replica && tries == replicaTries {
			c.Bulk(key)
			return
		}
	}
	c.Null()
}

// endsWithFlushMode reports whether the arguments from i on are none, SYNC or ASYNC.
func (c *Call) endsWithFlushMode(i int) bool {
	return len(c.Args) == i || len(c.Args) == i+1 && (c.ArgIs(i, "sync") || c.ArgIs(i, "async"))
}

func (c *Call) flushesLazily() bool {
	lazy := &c.engine.ks.Lazy
	return len(c.Args) == 1 && lazy.UserFlush || c.ArgIs(1, "async") && lazy.Asked
}

func flushDatabase(c *Call) {
	if !c.require(c.endsWithFlushMode(1), errSyntax) {
		return
	}
	c.engine.replacing(c.db.Index())
	c.MarkDirty(c.db.Len())
	if c.flushesLazily() {
		c.db.FlushLazily()
	} else {
		c.db.Flush()
	}
	c.engine.flushModuleAux(false)
	c.OK()
}

func flushAll(c *Call) {
	if !c.require(c.endsWithFlushMode(1), errSyntax) {
		return
	}
	e := c.engine
	e.replacingAll()
	c.MarkDirty(e.ks.Len())
	if c.flushesLazily() {
		e.ks.FlushLazily()
	} else {
		e.ks.Flush()
	}
	e.flushModuleAux(true)
	e.host.Flushed()
	c.OK()
}

func swapDatabases(c *Call) {
	var indexes [2]int
	for i, text := range [...]string{"ERR invalid first DB index", "ERR invalid second DB index"} {
		n := c.intArgOr(1+i, text)
		c.require(n == int64(int32(n)), text)
		indexes[i] = int(n)
	}
	e, a, b := c.engine, indexes[0], indexes[1]
	if !c.require(min(a, b) >= 0 && max(a, b) < e.databases, errDBIndex) {
		return
	}
	if a != b {
		swapped := func(db int) bool { return db == a || db == b }
		e.signalExisting(swapped)
		e.ks.Swap(a, b)
		e.signalExisting(swapped)
	}
	c.MarkDirty(1)
	c.OK()
}
