package engine

import (
	"bytes"

	"github.com/redisx/redisx/internal/db/keyspace"
)

var keyCommands = Handlers{
	"del": deleteKeys, "unlink": unlinkKeys, "exists": countKeys(false), "touch": countKeys(true), "type": tellType,
	"rename": renameKey, "renamenx": renameIfAbsent, "move": moveKey, "copy": copyKey, "dump": dumpKey,
	"restore": restoreKey, "restore-asking": restoreKey, "sort": sortKey, "sort_ro": sortKey,
}

const errSameObject = dataError("ERR source and destination objects are the same")

// inspect is lookup for a command that asks about a key without using it.
func (c *Call) inspect(key []byte) keyspace.Entry {
	noTouch := c.Session.NoTouch
	c.Session.NoTouch = true
	entry := c.lookup(key)
	c.Session.NoTouch = noTouch
	return entry
}

// deleteAndLog deletes a key for a command that is logged as DEL.
func (c *Call) deleteAndLog(entry keyspace.Entry, key []byte) {
	entry.Drop(c.engine.ks.Lazy.ServerDel)
	c.changed(EventGeneric, "del", key)
	c.logAs("DEL").arg(key)
}

// expireAndLog deletes a key that a command has given a time in the past.
func (c *Call) expireAndLog(entry keyspace.Entry, key []byte) {
	lazily := c.engine.ks.Lazy.Expire
	entry.Drop(lazily)
	c.changed(EventGeneric, "del", key)
	c.logAs(deletion(lazily)).arg(key)
}

// deletion returns the command that has a replica free a value in the same manner.
func deletion(lazily bool) string {
	if lazily {
		return "UNLINK"
	}
	return "DEL"
}

func deleteKeys(c *Call) { c.dropKeys(c.engine.ks.Lazy.UserDel) }
func unlinkKeys(c *Call) { c.dropKeys(c.engine.ks.Lazy.Asked) }

func (c *Call) dropKeys(lazily bool) {
	deleted := 0
	for _, key := range c.Args[1:] {
		if entry := c.Peek(key); entry.Exists() {
			entry.Drop(lazily)
			c.changed(EventGeneric, "del", key)
			deleted++
		}
	}
	c.Int(deleted)
}

func countKeys(touch bool) func(*Call) {
	return func(c *Call) {
		count := 0
		for _, key := range c.Args[1:] {
			if entry := c.inspect(key); entry.Exists() {
				count++
				if touch {
					entry.Touch()
				}
			}
		}
		c.Int(count)
	}
}

func tellType(c *Call) {
	if entry := c.inspect(c.Args[1]); entry.Exists() {
		c.Status(entry.Type().String())
	} else {
		c.Status("none")
	}
}

func renameKey(c *Call) {
	if _, ok := c.rename(true); ok {
		c.OK()
	}
}

func renameIfAbsent(c *Call) {
	if renamed, ok := c.rename(false); ok {
		c.Flag(renamed)
	}
}

func (c *Call) rename(replace bool) (renamed, ok bool) {
	from, to := c.Args[1], c.Args[2]
	entry := c.lookup(from)
	if !entry.Exists() {
		c.fail(errNoSuchKey)
		return false, false
	}
	if bytes.Equal(from, to) || c.Peek(to).Exists() && !replace {
		return false, true
	}
	entry.Move(c.db, to)
	c.created(c.db, to)
	c.changed(EventGeneric, "rename_from", from)
	c.changed(EventGeneric, "rename_to", to)
	return true, true
}

func moveKey(c *Call) {
	key := c.Args[1]
	index := c.dbArg(2)
	if c.failed {
		return
	}
	to := c.engine.ks.DB(index)
	if to == c.db {
		c.fail(errSameObject)
		return
	}
	entry := c.lookup(key)
	moves := entry.Exists() && !c.peekIn(to, key).Exists()
	c.Flag(moves)
	if moves {
		entry.Move(to, key)
		c.created(to, key)
		c.changed(EventGeneric, "move_from", key)
		c.changedIn(to, EventGeneric, "move_to", key)
	}
}

func copyKey(c *Call) {
	source, key, index, replace := c.Args[1], c.Args[2], c.db.Index(), false
	for i := 3; i < len(c.Args); i++ {
		switch {
		case c.ArgIs(i, "replace"):
			replace = true
		case c.ArgIs(i, "db") && i+1 < len(c.Args):
			i++
			index = c.dbArg(i)
		default:
			c.Error(errSyntax)
		}
	}
	if c.failed {
		return
	}
	to := c.engine.ks.DB(index)
	if to == c.db && bytes.Equal(source, key) {
		c.fail(errSameObject)
		return
	}
	entry := c.lookup(source)
	if !entry.Exists() || c.peekIn(to, key).Exists() && !replace {
		c.Int(0)
		return
	}
	if _, err := entry.CopyTo(to, key); err != nil {
		c.refuse(err)
		return
	}
	c.created(to, key)
	c.changedIn(to, EventGeneric, "copy_to", key)
	c.Int(1)
}
