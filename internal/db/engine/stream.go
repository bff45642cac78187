package engine

import (
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/encoding/listpack"
	"github.com/redisx/redisx/rdb"
)

var streamCommands = Handlers{
	"xadd": xadd, "xtrim": xtrim, "xdel": xdel, "xsetid": xsetid, "xlen": replyLen(rdb.TypeStream),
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

// lookupStream is lookupAs for a stream, which is nil if the key is missing or
// the command has failed.
func (c *Call) lookupStream(key []byte) *keyspace.Stream {
	entry, _ := c.lookupAs(key, rdb.TypeStream)
	if !entry.Exists() {
		return nil
	}
	return entry.Stream()
}

// needStream returns nil after replying with an error.
func (c *Call) needStream(key []byte) *keyspace.Stream {
	s := c.lookupStream(key)
	if s == nil {
		c.fail(errNoSuchKey)
	}
	return s
}

// streamStateChanged records a change to a stream's groups or counters. As in Redis, such a
// change does not fail a WATCH or wake a blocked reader.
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

func xrange(c *Call, lowAt, highAt int) {
	low, high := c.boundArg(lowAt, false), c.boundArg(highAt, true)
	limit := int64(-1)
	for i := 4; i < len(c.Args); i += 2 {
		if c.require(c.ArgIs(i, "count") && i+1 < len(c.Args), errSyntax) {
			limit = max(c.intArg(i+1), 0)
		}
	}
	switch entry, ok := c.existing(rdb.TypeStream, replyEmptyArray); {
	case !ok:
	case limit == 0:
		c.NullArray()
	default:
		c.replyEntries(entry.Stream(), low, high, lowAt > highAt, limit)
	}
}

func xdel(c *Call) {
	entry, ok := c.existing(rdb.TypeStream, replyZero)
	if !ok || !c.checkIDs(c.Args[2:]) {
		return
	}
	deleted := 0
	for id := range streamIDs(c.Args[2:]) {
		if entry.Stream().Delete(id) {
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
	last, added, maxDeleted := c.idArg(2), int64(-1), zeroID
	for i := 3; i < len(c.Args); i += 2 {
		switch hasValue := i+1 < len(c.Args); {
		case hasValue && c.ArgIs(i, "entriesadded"):
			added = c.notNegativeArg(i+1, "ERR entries_added must be positive")
		case hasValue && c.ArgIs(i, "maxdeletedid"):
			maxDeleted = c.idArg(i + 1)
			if last.Compare(maxDeleted) < 0 {
				c.fail("ERR The ID specified in XSETID is smaller than the provided max_deleted_entry_id")
			}
		default:
			c.Error(errSyntax)
		}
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
		s.LastID = last
		if added >= 0 {
			s.EntriesAdded = uint64(added)
		}
		if maxDeleted != zeroID {
			s.MaxDeletedID = maxDeleted
		}
		c.streamStateChanged("xsetid", c.Args[1])
		c.OK()
	}
}
