package engine

import (
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/rdb"
)

// blessCommands, of Redis 8.12, exempt a key from eviction. The mark outlasts a
// new value, and ends with the key.
var blessCommands = Handlers{
	"bless|set":   func(c *Call) { c.bless(true, "bless") },
	"bless|clear": func(c *Call) { c.bless(false, "unbless") }, "bless|get": tellBlessing,
	"bless|help": Usage("SET <key> NO-EVICT", "CLEAR <key> NO-EVICT", "GET <key>"),
}

func (c *Call) blessedEntry() (keyspace.Entry, bool) {
	entry := c.inspect(c.Args[2])
	if !entry.Exists() {
		c.fail(errNoSuchKey)
	}
	return entry, entry.Exists()
}

func (c *Call) bless(exempt bool, event string) {
	if !c.require(c.ArgIs(3, "no-evict"), errSyntax) {
		return
	}
	entry, ok := c.blessedEntry()
	if !ok || exempt && !c.canSave(rdb.FeatureNoEvict) {
		return
	}
	changes := entry.NoEvict() != exempt
	c.Flag(changes)
	if changes {
		entry.SetNoEvict(exempt)
		c.changed(EventGeneric, event, c.Args[2])
	}
}

// logKeptBlessing logs the no-evict flag again. It is needed after a value was logged as a
// DEL and its items, because the DEL drops the flag.
func (c *Call) logKeptBlessing(key []byte) {
	if c.db.Find(key).NoEvict() {
		c.logAs("BLESS").word("SET").arg(key).word("NO-EVICT")
	}
}

func tellBlessing(c *Call) {
	switch entry, ok := c.blessedEntry(); {
	case !ok:
	case entry.NoEvict():
		c.Array(1)
		c.BulkString("NO-EVICT")
	default:
		c.Array(0)
	}
}
