package engine

import (
	"bytes"
	"fmt"

	"github.com/redisx/redisx/internal/encoding/slot"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/rdb"
)

// logOnlyCommands are what other servers write to their logs about things that
// do not exist here: native bitmaps and cluster slots.
var logOnlyCommands = Handlers{
	"bitconvert": logOnly(bitconvert), "bitroarop": logOnly(bitroarop), "trimslots": logOnly(trimslots),
	"cluster": cluster, "cluster|syncslots": cluster, "cluster|flushslot": cluster,
}

func logOnly(run func(*Call)) func(*Call) {
	return func(c *Call) {
		if c.Session.Replaying {
			run(c)
		} else {
			c.Error(rejection(nil, c.Args, catalogue.ErrUnknownCommand))
		}
	}
}

// bitconvert makes a native bitmap in Redis. Here every bitmap is a string.
func bitconvert(c *Call) {
	entry, ok := c.lookupAs(c.Args[1], rdb.TypeString)
	if !ok {
		return
	}
	if !entry.Exists() {
		c.replaceString(entry, c.Args[1], nil, 0)
		c.logAs("SET").arg(c.Args[1], nil)
	}
	c.OK()
}

func bitroarop(c *Call) {
	combineBits(c)
	if c.dirty && !c.logged {
		c.logAs("BITOP").arg(c.Args[1:]...)
	}
}

const errSlot = "ERR Invalid or out of range slot"

type slotSet [slot.Count]bool

func trimslots(c *Call) {
	ends := c.countedArgs(2, 2, "ERR invalid number of ranges", "")
	c.require(c.ArgIs(1, "ranges") && 3+len(ends) == len(c.Args), errSyntax)
	var slots slotSet
	for i := 3; !c.failed && i < len(c.Args); i += 2 {
		first, last := c.intArg(i), c.intArg(i+1)
		c.require(first >= 0 && first <= last && last < slot.Count, errSlot)
		for number := first; !c.failed && number <= last; number++ {
			slots[number] = true
		}
	}
	c.deleteSlots(&slots)
}

// deleteSlots deletes the keys of slots in every database.
func (c *Call) deleteSlots(slots *slotSet) {
	if c.failed {
		return
	}
	for db := range c.engine.ks.DBs {
		var keys [][]byte
		for entry := range db.All {
			if slots[slot.Of(entry.Key())] {
				keys = append(keys, bytes.Clone(entry.Key()))
			}
		}
		for _, key := range keys {
			c.engine.evict(db.Find(key), EventGeneric, "del", c.engine.ks.Lazy.ServerDel)
		}
		c.engine.Stats.Changes += int64(len(keys))
	}
	c.OK()
}

func flushSlot(c *Call) {
	var slots slotSet
	slots[c.rangedArg(2, 0, slot.Count-1, errSlot)] = true
	c.require(c.endsWithFlushMode(3), errSyntax)
	c.deleteSlots(&slots)
}

// cluster takes what Valkey logs around a slot migration. SYNCSLOTS only tracks
// the migration: its keys come and go by commands of their own.
func cluster(c *Call) {
	switch {
	case !c.Session.Replaying:
		c.Error("ERR This instance has cluster support disabled")
	case c.ArgIs(1, "syncslots") && (c.ArgIs(2, "establish") || c.ArgIs(2, "finish")):
		c.OK()
	case c.ArgIs(1, "flushslot"):
		flushSlot(c)
	default:
		c.refuse(fmt.Errorf("the effect of %.40q is not known", c.Args[1:min(len(c.Args), 3)]))
	}
}
