package engine

import (
	"math"

	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/encoding/numtext"
	"github.com/redisx/redisx/rdb"
)

var objectCommands = Handlers{
	"object|encoding": objectProperty(func(c *Call, entry keyspace.Entry) { c.BulkString(entry.Encoding()) }),
	"object|refcount": objectProperty(tellReferences), "object|idletime": objectProperty(tellIdleTime),
	"object|freq": objectProperty(tellFrequency),
	"object|help": Usage(
		"ENCODING <key>", "    The name that Redis gives to the nearest encoding of the value.",
		"FREQ <key>", "    The key's access counter, under an LFU policy.",
		"IDLETIME <key>", "    The seconds since the key was used, under any other policy.",
		"REFCOUNT <key>", "    The references to the value that Redis would count."),
	"memory|usage": tellMemory,
	"memory|help": Usage(
		"DOCTOR", "    What takes more memory than it should, and what to do about it.",
		"PURGE", "    Give free memory back to the system.",
		"STATS", "    Where the memory goes.",
		"USAGE <key> [SAMPLES <count>]", "    The bytes that a key and its value take. All items are counted."),
}

func objectProperty(tell func(*Call, keyspace.Entry)) func(*Call) {
	return func(c *Call) {
		if entry := c.inspect(c.Args[2]); entry.Exists() {
			tell(c, entry)
		} else {
			c.Null()
		}
	}
}

// tellReferences answers as Redis, which shares small integers among all keys.
func tellReferences(c *Call, entry keyspace.Entry) {
	const sharedIntegers = 10000
	if entry.Type() == rdb.TypeString {
		if n, ok := numtext.ParseInt(entry.Bytes()); ok && 0 <= n && n < sharedIntegers {
			c.Int(math.MaxInt32)
			return
		}
	}
	c.Int(1)
}

const policySwitchNote = " Please note that when switching between policies at runtime LRU and LFU data will take some time to adjust."

func tellIdleTime(c *Call, entry keyspace.Entry) {
	if c.require(c.engine.ks.Access.Policy != keyspace.AccessFrequency, "ERR An LFU maxmemory policy is selected, idle time not tracked."+policySwitchNote) {
		seconds, _ := entry.Idle()
		c.Int64(int64(seconds))
	}
}

func tellFrequency(c *Call, entry keyspace.Entry) {
	if c.require(c.engine.ks.Access.Policy == keyspace.AccessFrequency, "ERR An LFU maxmemory policy is not selected, access frequency not tracked."+policySwitchNote) {
		counter, _ := entry.Freq()
		c.Int(int(counter))
	}
}

func tellMemory(c *Call) {
	for i := 3; i < len(c.Args); i += 2 {
		if c.require(c.ArgIs(i, "samples") && i+1 < len(c.Args), errSyntax) {
			c.notNegativeArg(i+1, errSyntax)
		}
	}
	if c.failed {
		return
	}
	if entry := c.Peek(c.Args[2]); entry.Exists() {
		c.Int(entry.Memory())
	} else {
		c.Null()
	}
}
