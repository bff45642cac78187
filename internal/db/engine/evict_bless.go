package engine

import (
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/rdb"
)

// blessCommands, of Redis 8.12, exempt a key from eviction. The mark outlasts a
// new value, and ends with the key.
var blessCommands = []Command{{Name: "bless", Arity: -2, Subcommands: []Command{
	{Name: "bless|set", Arity: 4, Flags: Write | DenyOOM | Fast, Keys: blessedKey, Run: func(c *Call) { c.bless(true, "bless") }},
	{Name: "bless|clear", Arity: 4, Flags: Write | Fast, Keys: blessedKey, Run: func(c *Call) { c.bless(false, "unbless") }},
	{Name: "bless|get", Arity: 3, Flags: ReadOnly | Fast, Keys: blessedKey, Run: tellBlessing},
	Help("bless", "SET <key> NO-EVICT", "CLEAR <key> NO-EVICT", "GET <key>"),
}}}

var blessedKey = KeySpec{First: 2, Last: 2, Step: 1}

func (c *Call) blessedEntry() (keyspace.Entry, bool) {
	entry := c.inspect(c.Args[2])
	if !entry.Exists() {
		c.Error(errNoSuchKey)
	}
	return entry, entry.Exists()
}

func (c *Call) bless(exempt bool, event string) {
	if !c.ArgIs(3, "no-evict") {
		c.Error(errSyntax)
		return
	}
	entry, ok := c.blessedEntry()
	if !ok || exempt && !c.canSave(rdb.FeatureNoEvict) {
		return
	}
	changes := entry.NoEvict() != exempt
	if c.Flag(changes); changes {
		entry.SetNoEvict(exempt)
		c.changed(EventGeneric, event, c.Args[2])
	}
}

// logKeptBlessing follows the log of a value as a DEL and its items, which would end the mark.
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
