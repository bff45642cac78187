package engine

import (
	"errors"

	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/rdb"
)

var setCommands = Handlers{
	"sadd": sadd, "srem": removeNamed(rdb.TypeSet, EventSet, "srem"), "smove": smove, "spop": spop,
	"scard": replyLen(rdb.TypeSet), "sismember": replyOne(rdb.TypeSet, tellPresence),
	"smismember": replyEach(rdb.TypeSet, tellPresence),
	"smembers":   smembers, "sscan": replyScan(rdb.TypeSet), "srandmember": replyRandom(rdb.TypeSet, "", namesOnly),
	"sinter": replyCombined(intersection), "sunion": sunion, "sdiff": replyCombined(difference),
	"sinterstore": storeCombined(intersection), "sunionstore": storeCombined(concatenation),
	"sdiffstore": storeCombined(difference), "sintercard": sintercard,
}

func sadd(c *Call) {
	entry, ok := c.lookupOrCreate(c.Args[1], rdb.TypeSet)
	if !ok {
		return
	}
	added := 0
	for _, member := range c.Args[2:] {
		if entry.Set().Add(member) {
			added++
		}
	}
	if added > 0 {
		c.changedItems(EventSet, "sadd", c.Args[1], added)
	}
	c.Int(added)
}

func smembers(c *Call) {
	if entry, ok := c.existing(rdb.TypeSet, replyEmptySet); ok {
		c.members(entry.Set())
	}
}

func (c *Call) members(set keyspace.Set) {
	c.Set(c.visibleLen(set.Entry))
	for member := range set.All {
		if !c.hidden(set.Entry, member) {
			c.Bulk(member)
		}
	}
}

func smove(c *Call) {
	source, destination, ok := c.moveKeys(rdb.TypeSet, replyZero)
	if !ok {
		return
	}
	member := c.Args[3]
	found := source.Set().Has(member)
	c.Flag(found)
	if !found || source == destination {
		return
	}
	at := source.MemberExpiry(member)
	source.Set().Remove(member)
	c.tookItems(source, EventSet, "srem", 1)
	if !destination.Exists() {
		destination = c.create(c.Args[2], rdb.TypeSet)
	}
	if destination.Set().Add(member) {
		c.changed(EventSet, "sadd", c.Args[2])
	}
	// The member takes its expiry along, or its lack of one.
	if destination.MemberExpiry(member) != at {
		destination.SetMemberExpiry(member, at)
		c.engine.signal(c.db.Index(), c.Args[2])
	}
}

var errRandomPop = errors.New("the log does not say which members were popped")

func spop(c *Call) {
	wanted := c.popCountArg()
	missing := replyNull
	if len(c.Args) == 3 {
		missing = replyEmptySet
	}
	entry, ok := c.existing(rdb.TypeSet, missing)
	if !ok {
		return
	}
	switch count := atMost(wanted, entry); {
	case count == entry.Len() && len(c.Args) == 3:
		c.members(entry.Set())
		c.logAs("DEL").arg(c.Args[1])
		c.changedItems(EventSet, "spop", c.Args[1], count)
		c.engine.notify(EventGeneric, "del", c.db.Index(), c.Args[1])
		entry.Delete()
	case c.Session.Replaying && count > 0 && count < entry.Len():
		c.refuse(errRandomPop)
	default:
		if len(c.Args) == 3 {
			c.Set(count)
		}
		c.popMembers(entry.Set(), count)
	}
}

func (c *Call) popMembers(set keyspace.Set, count int) {
	const membersPerCommand = 1024
	var log *effectArgs
	for i := range count {
		if i%membersPerCommand == 0 {
			log = c.logAs("SREM").arg(c.Args[1])
		}
		member := c.keptBulk(set.Random())
		log.arg(member)
		set.Remove(member)
	}
	c.tookItems(set.Entry, EventSet, "spop", count)
}
