package engine

import (
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/rdb"
)

// lookup finds a key of the session's database, after expiring what is due.
func (c *Call) lookup(key []byte) keyspace.Entry {
	entry := c.Peek(key)
	switch reading := c.Command.Is(catalogue.ReadOnly); {
	case entry.Exists():
		if !c.Session.NoTouch && !c.engine.OnlyChangesTouch {
			entry.Touch()
		}
		if reading {
			c.engine.Stats.Hits++
		}
	case reading:
		c.engine.Stats.Misses++
		c.engine.notify(EventKeyMiss, "keymiss", c.db.Index(), key)
	}
	return entry
}

// Peek is lookup that does not count as a use of the key.
func (c *Call) Peek(key []byte) keyspace.Entry { return c.peekIn(c.db, key) }

func (c *Call) peekIn(db *keyspace.DB, key []byte) keyspace.Entry {
	entry := db.Find(key)
	if entry.Exists() && !c.Session.Replaying && c.engine.expire(entry, c.Command.Is(catalogue.Write)) {
		return keyspace.Entry{}
	}
	return entry
}

// lookupAs finds a key that must be of a type, if it exists. It returns false if
// the command has failed, for this or an earlier reason.
func (c *Call) lookupAs(key []byte, t rdb.Type) (keyspace.Entry, bool) {
	if c.failed {
		return keyspace.Entry{}, false
	}
	entry := c.lookup(key)
	if c.Session.rehearsing && !entry.Exists() {
		return c.sample(key, t), true
	}
	if entry.Exists() && entry.Type() != t {
		c.fail(errWrongType)
		return keyspace.Entry{}, false
	}
	return entry, true
}

// lookupOrCreate is lookupAs that makes an empty collection for a missing key.
// The caller leaves no empty one behind.
func (c *Call) lookupOrCreate(key []byte, t rdb.Type) (keyspace.Entry, bool) {
	entry, ok := c.lookupAs(key, t)
	if ok && !entry.Exists() {
		entry = c.create(key, t)
	}
	return entry, ok
}

// create makes an empty collection under a key that lookup did not find.
func (c *Call) create(key []byte, t rdb.Type) keyspace.Entry {
	c.created(c.db, key)
	return c.db.Create(key, t)
}

// putString stores a string under a key, where lookup found old.
func (c *Call) putString(old keyspace.Entry, key, value []byte, expireAt int64, hasExpiry bool) keyspace.Entry {
	if old.Exists() {
		protected := old.NoEvict()
		entry := old.SetString(value, expireAt, hasExpiry)
		if protected {
			entry.SetNoEvict(true)
		}
		return entry
	}
	c.created(c.db, key)
	return c.db.AddString(key, value, expireAt, hasExpiry)
}

// store ends a command that has built a draft for its destination: an empty
// result deletes the key, any other replaces it. It replies with the length.
func (c *Call) store(key []byte, draft keyspace.Entry, class EventClass, event string) {
	length, old := draft.Len(), c.Peek(key)
	c.Int(length)
	if length > 0 {
		if !old.Exists() {
			c.created(c.db, key)
		}
		draft.SetNoEvict(old.Exists() && old.NoEvict())
		draft.Commit()
		c.changed(class, event, key)
		return
	}
	draft.Discard()
	if old.Exists() {
		old.Drop(c.engine.ks.Lazy.ServerDel)
		c.changed(EventGeneric, "del", key)
	}
}

// deleteIfEmpty deletes a collection that has lost its last item. It follows
// the call of changed.
func (c *Call) deleteIfEmpty(entry keyspace.Entry) {
	if entry.Len() == 0 {
		c.engine.notify(EventGeneric, "del", entry.DB().Index(), entry.Key())
		entry.Delete()
	}
}
