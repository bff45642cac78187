package engine

import (
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/encoding/listpack"
	"github.com/redisx/redisx/rdb"
)

var streamCommands = Handlers{
	"xadd": xadd, "xtrim": xtrim, "xdel": xdel, "xsetid": xsetid, "xlen": xlen,
	"xrange": func(c *Call) { xrange(c, 2, 3) }, "xrevrange": func(c *Call) { xrange(c, 3, 2) }, "xread": xread,
	"xreadgroup": xread, "xack": xack, "xpending": xpending, "xclaim": xclaim, "xautoclaim": xautoclaim,
	"xgroup|create": xgroupCreate, "xgroup|setid": xgroupSetID, "xgroup|destroy": xgroupDestroy,
	"xgroup|createconsumer": xgroupCreateConsumer, "xgroup|delconsumer": xgroupDelConsumer,
	"xgroup|help": Usage(
		"CREATE <key> <group> <id|$> [MKSTREAM] [ENTRIESREAD <count>]",
		"SETID <key> <group> <id|$> [ENTRIESREAD <count>]",
		"DESTROY <key> <group>",
		"CREATECONSUMER <key> <group> <consumer>",
		"DELCONSUMER <key> <group> <consumer>"),
	"xinfo|stream": xinfoStream, "xinfo|groups": xinfoGroups, "xinfo|consumers": xinfoConsumers,
	"xinfo|help": Usage("STREAM <key> [FULL [COUNT <count>]]", "GROUPS <key>", "CONSUMERS <key> <group>"),
	"xdelex":     xdelex, "xackdel": xackdel, "xnack": xnack, "xcfgset": xcfgset, "xidmprecord": xidmprecord,
}

// lookupStream is lookupAs for a stream, which is nil if the key is missing.
func (c *Call) lookupStream(key []byte) (*keyspace.Stream, bool) {
	entry, ok := c.lookupAs(key, rdb.TypeStream)
	if !entry.Exists() {
		return nil, ok
	}
	return entry.Stream(), true
}

// needStream returns nil after replying with an error.
func (c *Call) needStream(key []byte) *keyspace.Stream {
	s, ok := c.lookupStream(key)
	if ok && s == nil {
		c.fail(errNoSuchKey)
	}
	return s
}

// streamStateChanged is changed for all but the entries of a stream. As in
// Redis, that fails no transaction and wakes no reader.
func (c *Call) streamStateChanged(event string, key []byte) {
	c.MarkDirty(1)
	c.engine.notify(EventStream, event, c.db.Index(), key)
}

func (c *Call) replyEntry(e keyspace.StreamEntry) {
	c.Array(2)
	c.replyIDAndFields(e)
}

func (c *Call) replyIDAndFields(e keyspace.StreamEntry) {
	var scratch listpack.Scratch
	c.replyID(e.ID)
	c.Array(2 * e.Pairs)
	e.Fields(func(field listpack.Entry) { c.Bulk(field.Text(&scratch)) })
}

// replyEntries replies with up to limit entries; 0 is no limit.
func (c *Call) replyEntries(s *keyspace.Stream, low, high rdb.StreamID, backwards bool, limit int64) {
	mark, count := c.Mark(), 0
	s.Range(low, high, backwards, func(e keyspace.StreamEntry) bool {
		c.replyEntry(e)
		count++
		return int64(count) != limit
	})
	c.ArrayAt(mark, count)
}

func xlen(c *Call) {
	if s, ok := c.lookupStream(c.Args[1]); s != nil {
		c.Int64(int64(s.Length))
	} else if ok {
		c.Int(0)
	}
}

func xrange(c *Call, lowAt, highAt int) {
	low, high, ok := c.intervalArgs(lowAt, highAt)
	limit := int64(-1)
	for i := 4; ok && i < len(c.Args); i += 2 {
		if !c.ArgIs(i, "count") || i+1 == len(c.Args) {
			c.Error(errSyntax)
			return
		}
		limit, ok = c.IntArg(i + 1)
		limit = max(limit, 0)
	}
	if !ok {
		return
	}
	switch s, ok := c.lookupStream(c.Args[1]); {
	case !ok:
	case s == nil:
		c.Array(0)
	case limit == 0:
		c.NullArray()
	default:
		c.replyEntries(s, low, high, lowAt > highAt, limit)
	}
}

func xdel(c *Call) {
	s, ok := c.lookupStream(c.Args[1])
	if !ok || s != nil && !c.checkIDs(c.Args[2:]) {
		return
	}
	deleted := 0
	for id := range streamIDs(c.Args[2:]) {
		if s != nil && s.Delete(id) {
			deleted++
		}
	}
	c.entriesDeleted(deleted, "xdel")
	c.Int(deleted)
}

func (c *Call) entriesDeleted(count int, event string) {
	if count > 0 {
		c.changedItems(EventStream, event, c.Args[1], count)
	}
}

func xsetid(c *Call) {
	last, ok := c.idArg(2)
	added, maxDeleted := int64(-1), rdb.StreamID{}
	for i := 3; ok && i < len(c.Args); i += 2 {
		switch hasValue := i+1 < len(c.Args); {
		case hasValue && c.ArgIs(i, "entriesadded"):
			added, ok = c.notNegativeArg(i+1, "ERR entries_added must be positive")
		case hasValue && c.ArgIs(i, "maxdeletedid"):
			if maxDeleted, ok = c.idArg(i + 1); ok && last.Compare(maxDeleted) < 0 {
				c.fail("ERR The ID specified in XSETID is smaller than the provided max_deleted_entry_id")
				return
			}
		default:
			c.Error(errSyntax)
			return
		}
	}
	if !ok {
		return
	}
	if s := c.needStream(c.Args[1]); s != nil {
		c.setStreamCounters(s, last, added, maxDeleted)
	}
}

func (c *Call) setStreamCounters(s *keyspace.Stream, last rdb.StreamID, added int64, maxDeleted rdb.StreamID) {
	switch top, _ := s.Edge(true); {
	case last.Compare(s.MaxDeletedID) < 0 && !c.Session.fromLog: // older releases allow and log it
		c.fail("ERR The ID specified in XSETID is smaller than current max_deleted_entry_id")
	case last.Compare(top.ID) < 0:
		c.fail("ERR The ID specified in XSETID is smaller than the target stream top item")
	case added >= 0 && uint64(added) < s.Length:
		c.fail("ERR The entries_added specified in XSETID is smaller than the target stream length")
	default:
		if s.LastID = last; added >= 0 {
			s.EntriesAdded = uint64(added)
		}
		if maxDeleted != zeroID {
			s.MaxDeletedID = maxDeleted
		}
		c.streamStateChanged("xsetid", c.Args[1])
		c.OK()
	}
}

// notNegativeArg parses argument i as an integer, with a text for a negative one.
func (c *Call) notNegativeArg(i int, text string) (int64, bool) {
	n, ok := c.IntArg(i)
	if ok && n < 0 {
		c.Error(text)
		return 0, false
	}
	return n, ok
}
