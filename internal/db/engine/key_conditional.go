package engine

import "github.com/redisx/redisx/rdb"

// conditionalCommands came with Redis 8.4 and Valkey 9. They are logged as the
// SET or DEL that they came down to.
var conditionalCommands = Handlers{
	"msetex": msetex, "delex": delex, "delifeq": func(c *Call) { c.deleteIf(ifEqual, c.Args[2]) },
	"digest": tellDigest,
}

func msetex(c *Call) {
	pairs := c.countedArgs(1, 2, "ERR invalid numkeys value", "")
	o := c.stringOptionsArg(2+len(pairs), true)
	c.require(!o.get && !o.condition.comparesValue(), errSyntax)
	at := c.stringExpiryArg(&o)
	if c.failed {
		return
	}
	for i := 0; o.condition != setAlways && i < len(pairs); i += 2 {
		if !o.condition.holds(c.lookup(pairs[i]), nil) {
			c.Int(0)
			return
		}
	}
	for i := 0; i < len(pairs); i += 2 {
		key, value := pairs[i], pairs[i+1]
		old, keyAt := c.lookup(key), at
		if o.untimed {
			keyAt, _ = expiryOf(old)
		}
		c.replaceString(old, key, value, keyAt)
		if keyAt == 0 {
			c.logAs("SET").arg(key, value)
		}
	}
	c.Int(1)
}

func delex(c *Call) {
	switch len(c.Args) {
	case 2:
		c.deleteIf(setAlways, nil)
	case 4:
		switch condition := setConditionNamed(c.Args[2]); {
		case condition.comparesValue():
			c.deleteIf(condition, c.Args[3])
		case !c.Session.Replaying && !c.Peek(c.Args[1]).Exists():
			c.Int(0)
		default:
			c.Error("ERR Invalid condition. Use IFEQ, IFNE, IFDEQ, or IFDNE")
		}
	default:
		c.ArityError()
	}
}

func (c *Call) deleteIf(condition setCondition, operand []byte) {
	entry := c.Peek(c.Args[1])
	if entry.Exists() && condition.comparesValue() && entry.Type() != rdb.TypeString {
		if c.Command.Name == "delex" {
			c.fail("ERR Key should be of string type if conditions are specified")
		} else {
			c.fail(errWrongType)
		}
	}
	if !c.require(!condition.hasBadDigest(entry, operand), errDigestLength) {
		return
	}
	deletes := entry.Exists() && condition.holds(entry, operand)
	c.Flag(deletes)
	if deletes {
		c.deleteAndLog(entry, c.Args[1])
	}
}

func tellDigest(c *Call) {
	if entry, ok := c.existing(rdb.TypeString, replyNull); ok {
		c.Bulk(stringDigest(entry.Bytes()))
	}
}
