package engine

import (
	"math"

	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/rdb"
)

// What XDELEX and XACKDEL reply for each id.
const (
	outcomeMissing    = -1
	outcomeDeleted    = 1
	outcomeReferenced = 2
)

// deletionArgs parses the arguments of XDELEX or XACKDEL from i on.
func (c *Call) deletionArgs(i int) (ids [][]byte, references keyspace.References) {
	for hasReference := false; i < len(c.Args); i++ {
		switch given, isReference := referencesOf(c.Args[i]); {
		case isReference && !hasReference:
			references, hasReference = given, true
		case c.ArgIs(i, "ids") && i+1 < len(c.Args):
			ids = c.countedArgs(i+1, 1, "ERR Number of IDs must be a positive integer", "ERR The `numids` parameter must match the number of arguments")
			i += 1 + len(ids)
		default:
			c.Error(errSyntax)
		}
	}
	c.require(ids != nil, "ERR IDS option is required")
	return ids, references
}

// beginDeletion starts the reply of XDELEX or XACKDEL, and reports whether there is anything
// to delete from. If not, the reply is complete.
func (c *Call) beginDeletion(ids [][]byte, exists bool) bool {
	if c.failed || exists && !c.checkIDs(ids) {
		return false
	}
	c.Array(len(ids))
	for i := 0; !exists && i < len(ids); i++ {
		c.Int(outcomeMissing)
	}
	return exists
}

func xdelex(c *Call) {
	s := c.lookupStream(c.Args[1])
	ids, references := c.deletionArgs(2)
	if !c.beginDeletion(ids, s != nil) {
		return
	}
	deleted := 0
	for id := range streamIDs(ids) {
		switch {
		case !s.Resolve(id, references):
			c.Int(outcomeReferenced)
		case s.Delete(id):
			deleted++
			c.Int(outcomeDeleted)
		default:
			c.Int(outcomeMissing)
		}
	}
	c.entriesDeleted(deleted, "xdel")
	if references == keyspace.DropReferences {
		// An entry that was gone already may have been pending until now.
		c.MarkDirty(0)
	}
}

func xackdel(c *Call) {
	s, g := c.lookupGroup(c.Args[1], c.Args[2])
	ids, references := c.deletionArgs(3)
	if !c.beginDeletion(ids, g.Exists()) {
		return
	}
	deleted := 0
	for id := range streamIDs(ids) {
		if !g.Acknowledge(id) {
			c.Int(outcomeMissing)
			continue
		}
		c.MarkDirty(1)
		if !s.Resolve(id, references) {
			c.Int(outcomeReferenced)
			continue
		}
		if s.Delete(id) {
			deleted++
		}
		c.Int(outcomeDeleted)
	}
	c.entriesDeleted(deleted, "xdel")
}

// release is a parsed XNACK.
type release struct {
	ids   [][]byte
	force bool
	// deliveries replaces the count of deliveries, unless it is negative.
	deliveries int64
	// uncount takes back the last delivery.
	uncount bool
}

func (r *release) parse(c *Call) bool {
	r.deliveries, r.uncount = -1, c.ArgIs(3, "silent")
	c.choiceArg(3, "ERR mode must be SILENT, FAIL, or FATAL", "silent", "fail", "fatal")
	if c.ArgIs(3, "fatal") {
		r.deliveries = math.MaxInt64
	}
	for i := 4; i < len(c.Args); i++ {
		switch hasValue := i+1 < len(c.Args); {
		case hasValue && c.ArgIs(i, "ids"):
			r.ids = c.countedArgs(i+1, 1, "ERR numids must be a positive integer", "ERR number of IDs doesn't match numids")
			i += 1 + len(r.ids)
		case hasValue && c.ArgIs(i, "retrycount"):
			i++
			r.deliveries = c.notNegativeArg(i, "ERR Invalid RETRYCOUNT value, must be >= 0")
		case c.ArgIs(i, "force"):
			r.force = true
		default:
			c.Error("ERR Unrecognized XNACK option '" + string(c.Args[i]) + "'")
		}
	}
	c.require(r.ids != nil, "ERR syntax error, expected IDS keyword")
	return c.checkIDs(r.ids)
}

func xnack(c *Call) {
	var r release
	s, g := c.needGroup(c.Args[1], c.Args[2], "")
	if !g.Exists() || !r.parse(c) || !c.canSave(rdb.FeatureReleasedEntries) {
		return
	}
	released := 0
	for id := range streamIDs(r.ids) {
		p := g.FindPending(id)
		if !p.Exists() {
			if !r.force || !s.Has(id) {
				continue
			}
			p = g.AddPending(id)
		}
		p.DeliveredAt = 0
		if r.deliveries >= 0 {
			p.Deliveries = uint64(r.deliveries)
		} else if r.uncount && p.Deliveries > 0 {
			p.Deliveries--
		}
		g.Release(p)
		c.MarkDirty(1)
		released++
	}
	c.Int(released)
}
