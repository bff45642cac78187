package engine

import (
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/rdb"
)

// lookupGroup finds a group, which may not exist.
func (c *Call) lookupGroup(key, name []byte) (*keyspace.Stream, keyspace.Group) {
	if s := c.lookupStream(key); s != nil {
		return s, s.FindGroup(name)
	}
	return nil, keyspace.Group{}
}

// needGroup has replied with an error if the group does not exist.
func (c *Call) needGroup(key, name []byte, errorSuffix string) (*keyspace.Stream, keyspace.Group) {
	s, g := c.lookupGroup(key, name)
	if !g.Exists() {
		c.fail(dataError("NOGROUP No such key '" + string(key) + "' or consumer group '" + string(name) + "'" + errorSuffix))
	}
	return s, g
}

// namedGroup is needGroup for subcommands, whose stream is nil after an error.
func (c *Call) namedGroup(s *keyspace.Stream) (g keyspace.Group) {
	if s != nil {
		g = s.FindGroup(c.Args[3])
		if !g.Exists() {
			c.fail(dataError("NOGROUP No such consumer group '" + string(c.Args[3]) + "' for key name '" + string(c.Args[2]) + "'"))
		}
	}
	return g
}

// xgroupStream returns the stream of an XGROUP. It is nil if missing, and after an error.
func (c *Call) xgroupStream(mayBeMissing bool) *keyspace.Stream {
	s := c.lookupStream(c.Args[2])
	if s == nil && !mayBeMissing {
		c.fail("ERR The XGROUP subcommand requires the key to exist. " +
			"Note that for CREATE you may want to use the MKSTREAM option to create an empty stream automatically.")
	}
	return s
}

// xgroupOptions parses what follows the id.
func (c *Call) xgroupOptions(creating bool) (entriesRead int64, makeStream bool) {
	entriesRead = keyspace.UnknownEntriesRead
	for i := 5; i < len(c.Args); i++ {
		switch {
		case creating && c.ArgIs(i, "mkstream"):
			makeStream = true
		case c.ArgIs(i, "entriesread") && i+1 < len(c.Args):
			i++
			entriesRead = c.intArg(i)
			if entriesRead < keyspace.UnknownEntriesRead {
				// A server logs such a count once its own has overflowed, and passes over it on loading.
				c.fail("ERR value for ENTRIESREAD must be positive or -1")
			}
		default:
			c.SubcommandError()
		}
	}
	return entriesRead, makeStream
}

func (c *Call) clampEntriesRead(s *keyspace.Stream, read int64) int64 {
	if read > 0 && uint64(read) > s.EntriesAdded && c.engine.follows(target.ClampsEntriesRead) {
		return int64(s.EntriesAdded)
	}
	return read
}

func xgroupCreate(c *Call) {
	key, name := c.Args[2], c.Args[3]
	entriesRead, makeStream := c.xgroupOptions(true)
	s := c.xgroupStream(makeStream)
	var id rdb.StreamID
	switch {
	case len(c.Args) > 8:
		c.SubcommandError()
	case !c.ArgIs(4, "$"):
		id = c.idArg(4)
	case s != nil:
		id = s.LastID
	}
	if !c.canSave(rdb.FeatureStreams) {
		return
	}
	if s == nil {
		s = c.createStream(key)
		c.engine.signal(c.db.Index(), key)
	}
	if s.FindGroup(name).Exists() {
		c.fail("BUSYGROUP Consumer Group name already exists")
		return
	}
	s.AddGroup(name, id, c.clampEntriesRead(s, entriesRead))
	c.streamStateChanged("xgroup-create", key)
	c.OK()
}

func xgroupSetID(c *Call) {
	entriesRead, _ := c.xgroupOptions(false)
	s := c.xgroupStream(false)
	g := c.namedGroup(s)
	if len(c.Args) > 7 {
		c.SubcommandError()
	}
	if c.failed {
		return
	}
	id := s.LastID
	if !c.ArgIs(4, "$") {
		id = c.edgeArg(4, 0)
	}
	if !c.failed {
		g.LastID, g.EntriesRead = id, c.clampEntriesRead(s, entriesRead)
		c.streamStateChanged("xgroup-setid", c.Args[2])
		c.OK()
	}
}

func xgroupDestroy(c *Call) {
	if s := c.xgroupStream(false); s != nil {
		g := s.FindGroup(c.Args[3])
		c.Flag(g.Exists())
		if g.Exists() {
			s.RemoveGroup(g)
			// Its blocked readers have to hear of it.
			c.changed(EventStream, "xgroup-destroy", c.Args[2])
		}
	}
}

func xgroupCreateConsumer(c *Call) {
	s := c.xgroupStream(false)
	if g := c.namedGroup(s); g.Exists() {
		isNew := !g.FindConsumer(c.Args[4]).Exists()
		c.Flag(isNew)
		if isNew {
			c.consumerOf(c.Args[2], g, c.Args[4], c.timeIn(s))
		}
	}
}

func xgroupDelConsumer(c *Call) {
	g := c.namedGroup(c.xgroupStream(false))
	if !g.Exists() {
		return
	}
	pending := 0
	if consumer := g.FindConsumer(c.Args[4]); consumer.Exists() {
		pending = consumer.Pending().Len()
		g.RemoveConsumer(consumer)
		c.streamStateChanged("xgroup-delconsumer", c.Args[2])
	}
	c.Int(pending)
}

// timeIn returns the time at which a command on a stream runs. Offline, where output must
// not depend on the clock, the time in the stream's last id stands in for it.
func (c *Call) timeIn(s *keyspace.Stream) int64 {
	switch {
	case !c.engine.Repeatable:
		return c.engine.Now
	case s.LastID.Ms > uint64(c.engine.Now):
		return 0 // the ids are no times
	}
	return int64(s.LastID.Ms)
}

// consumerOf finds or makes a consumer that has just been seen. Unlike Redis
// 7.4, it always logs a new one, which may never get an entry to be logged with.
func (c *Call) consumerOf(key []byte, g keyspace.Group, name []byte, now int64) keyspace.Consumer {
	consumer := g.FindConsumer(name)
	if consumer.Exists() {
		consumer.SeenAt = now
		return consumer
	}
	c.streamStateChanged("xgroup-createconsumer", key)
	c.logAs("XGROUP").word("CREATECONSUMER").arg(key, g.Name(), name)
	return g.AddConsumer(name, now)
}

// logGroupPosition logs how far a group has read.
func (c *Call) logGroupPosition(key []byte, g keyspace.Group) {
	c.MarkDirty(1)
	// An overflow, or a restored payload, can leave a count that no command takes.
	g.EntriesRead = max(g.EntriesRead, keyspace.UnknownEntriesRead)
	c.logAs("XGROUP").word("SETID").arg(key, g.Name()).id(g.LastID).word("ENTRIESREAD").number(g.EntriesRead)
}

// hasGapFrom reports whether XDEL has removed an entry at or after an id. A group's
// entries-read cannot be counted on across such a gap.
func hasGapFrom(s *keyspace.Stream, id rdb.StreamID) bool {
	deleted := s.MaxDeletedID
	return s.Length > 0 && deleted != zeroID && deleted.Compare(s.FirstID) >= 0 && deleted.Compare(id) >= 0
}

// entriesUpTo returns how many entries were ever added up to an id, where the
// counters tell: at either end of a stream.
func entriesUpTo(s *keyspace.Stream, id rdb.StreamID) int64 {
	added, fromLast, fromFirst := int64(s.EntriesAdded), id.Compare(s.LastID), id.Compare(s.FirstID)
	switch {
	case added == 0, fromLast == 0, fromLast < 0 && s.Length == 0:
		return added
	case fromLast > 0, fromFirst > 0, id != zeroID && id.Compare(s.MaxDeletedID) < 0, hasGapFrom(s, zeroID):
		return keyspace.UnknownEntriesRead
	case fromFirst == 0:
		return added - int64(s.Length) + 1
	default:
		return added - int64(s.Length)
	}
}

// countsOn reports whether a group's entries-read is known, and stays right if one is added
// for each entry that it reads.
func countsOn(s *keyspace.Stream, g keyspace.Group) bool {
	return g.EntriesRead != keyspace.UnknownEntriesRead && !hasGapFrom(s, g.LastID)
}

// advance moves a group on to the next entry.
func advance(s *keyspace.Stream, g keyspace.Group, id rdb.StreamID) {
	if countsOn(s, g) && g.LastID.Compare(s.FirstID) >= 0 {
		g.EntriesRead++
	} else {
		g.EntriesRead = entriesUpTo(s, id)
	}
	g.LastID = id
}

// lagOf returns how many entries a group has yet to read, if the counters tell.
func lagOf(s *keyspace.Stream, g keyspace.Group) (lag int64, known bool) {
	switch {
	case s.EntriesAdded == 0 || s.Length == 0:
		return 0, true
	case g.LastID.Compare(s.FirstID) < 0 && s.MaxDeletedID.Compare(s.FirstID) < 0:
		return int64(s.Length), true
	case countsOn(s, g):
		return int64(s.EntriesAdded) - g.EntriesRead, true
	}
	read := entriesUpTo(s, g.LastID)
	return int64(s.EntriesAdded) - read, read != keyspace.UnknownEntriesRead
}
