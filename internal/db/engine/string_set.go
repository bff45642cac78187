package engine

import (
	"bytes"
	"fmt"

	"github.com/zeebo/xxh3"

	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/rdb"
)

// setCondition says when SET writes.
type setCondition uint8

// The conditions from ifEqual on came with Redis 8.4 and Valkey 8.1.
const (
	setAlways setCondition = iota
	ifAbsent
	ifPresent
	ifEqual
	ifNotEqual
	ifDigestEqual
	ifDigestNotEqual
)

var setConditionNames = [...]string{ifAbsent: "nx", "xx", "ifeq", "ifne", "ifdeq", "ifdne"}

// setConditionNamed returns setAlways for a word that names no condition.
func setConditionNamed(arg []byte) setCondition {
	return setCondition(1 + wordIndex(arg, setConditionNames[ifAbsent:]))
}

// comparesValue reports whether the condition takes an operand, and needs a string.
func (condition setCondition) comparesValue() bool { return condition >= ifEqual }

func (condition setCondition) holds(old keyspace.Entry, operand []byte) bool {
	switch condition {
	case ifAbsent:
		return !old.Exists()
	case ifPresent:
		return old.Exists()
	case ifEqual, ifNotEqual:
		return (old.Exists() && bytes.Equal(old.Bytes(), operand)) == (condition == ifEqual)
	case ifDigestEqual, ifDigestNotEqual:
		return (old.Exists() && bytes.EqualFold(stringDigest(old.Bytes()), operand)) == (condition == ifDigestEqual)
	default:
		return true
	}
}

const errDigestLength = "ERR must be exactly 16 hexadecimal characters"

// hasBadDigest reports whether the operand is a digest of the wrong length. That is an
// error, and not merely a digest that differs.
func (condition setCondition) hasBadDigest(old keyspace.Entry, operand []byte) bool {
	return old.Exists() && condition >= ifDigestEqual && len(operand) != 16
}

// stringDigest is what DIGEST gives in Redis 8.4.
func stringDigest(value []byte) []byte { return fmt.Appendf(nil, "%016x", xxh3.Hash(value)) }

// stringOptions are the options of SET and GETEX.
type stringOptions struct {
	condition setCondition
	operand   []byte
	get       bool
	// untimed is KEEPTTL for SET, and PERSIST for GETEX.
	untimed bool
	// timeArg is the index of the expiry time, or 0.
	timeArg int
	unit    timeUnit
}

// stringOptionsArg parses the arguments from i on. An option may be repeated,
// but not combined with a rival.
func (c *Call) stringOptionsArg(i int, forSet bool) (o stringOptions) {
	untimedName := "persist"
	if forSet {
		untimedName = "keepttl"
	}
	ok := true
	for ; ok && i < len(c.Args); i++ {
		if unit, isUnit := timeUnitNamed(c.Args[i]); isUnit {
			i++
			ok = i < len(c.Args) && !o.untimed && (o.timeArg == 0 || o.unit == unit)
			o.timeArg, o.unit = i, unit
		} else if condition := setConditionNamed(c.Args[i]); condition != setAlways {
			if condition.comparesValue() {
				i++
			}
			ok = forSet && i < len(c.Args) && (o.condition == setAlways || o.condition == condition)
			if ok {
				o.condition, o.operand = condition, c.Args[i]
			}
		} else if c.ArgIs(i, untimedName) {
			o.untimed, ok = true, o.timeArg == 0
		} else {
			o.get, ok = true, forSet && c.ArgIs(i, "get")
		}
	}
	c.require(ok, errSyntax)
	return o
}

// stringExpiryArg returns the expiry time that the options give, or 0.
func (c *Call) stringExpiryArg(o *stringOptions) int64 {
	if o.timeArg == 0 || c.failed {
		return 0
	}
	return c.expiryArg(o.timeArg, o.unit, 1)
}

// replaceString is the write of SET, where an expiry time of 0 is none.
func (c *Call) replaceString(old keyspace.Entry, key, value []byte, at int64) {
	c.putString(old, key, value, at, at != 0)
	c.changed(EventString, "set", key)
	if at != 0 {
		c.engine.notify(EventGeneric, "expire", c.db.Index(), key)
		c.logAs("SET").arg(key, value).word("PXAT").number(at)
	}
}

func setString(c *Call) {
	key, value := c.Args[1], c.Args[2]
	if len(c.Args) == 3 {
		c.replaceString(c.lookup(key), key, value, 0)
		c.OK()
		return
	}
	o := c.stringOptionsArg(3, true)
	at := c.stringExpiryArg(&o)
	var old keyspace.Entry
	mark := c.Mark()
	switch {
	case c.failed:
	case o.get:
		old, _ = c.replyWithString()
	case o.condition.comparesValue():
		old, _ = c.lookupAs(key, rdb.TypeString)
	default:
		old = c.lookup(key)
	}
	if c.failed {
		return
	}
	if o.condition.hasBadDigest(old, o.operand) && !c.Session.Replaying {
		c.Rewind(mark)
		c.Error(errDigestLength)
		return
	}
	writes := o.condition.holds(old, o.operand)
	switch {
	case !writes:
	case o.untimed:
		c.updateString(old, key, value)
		c.changed(EventString, "set", key)
		c.logAs("SET").arg(key, value).word("KEEPTTL")
	default:
		c.replaceString(old, key, value, at)
		if at == 0 {
			c.logAs("SET").arg(key, value)
		}
	}
	switch {
	case o.get:
	case writes:
		c.OK()
	default:
		c.Null()
	}
}

func setIfAbsent(c *Call) {
	old := c.lookup(c.Args[1])
	c.Flag(!old.Exists())
	if !old.Exists() {
		c.replaceString(old, c.Args[1], c.Args[2], 0)
	}
}

func setExpiring(unit timeUnit) func(*Call) {
	return func(c *Call) {
		if at := c.expiryArg(2, unit, 1); !c.failed {
			c.replaceString(c.lookup(c.Args[1]), c.Args[1], c.Args[3], at)
			c.OK()
		}
	}
}

func getAndSet(c *Call) {
	if old, ok := c.replyWithString(); ok {
		c.replaceString(old, c.Args[1], c.Args[2], 0)
		c.logAs("SET").arg(c.Args[1:]...)
	}
}

func getAndExpire(c *Call) {
	o := c.stringOptionsArg(2, false)
	entry, ok := c.existing(rdb.TypeString, replyNull)
	if !ok {
		return
	}
	at := c.stringExpiryArg(&o)
	if c.failed {
		return
	}
	c.Bulk(entry.Bytes())
	if at != 0 {
		c.expireAt(entry, c.Args[1], at)
	} else if o.untimed {
		c.persist(entry, c.Args[1])
	}
}

func (c *Call) setPairs() {
	for i := 1; i < len(c.Args); i += 2 {
		c.replaceString(c.lookup(c.Args[i]), c.Args[i], c.Args[i+1], 0)
	}
}

func setStrings(c *Call) {
	if c.requireArity(len(c.Args)%2 == 1) {
		c.setPairs()
		c.OK()
	}
}

func setStringsIfAbsent(c *Call) {
	if !c.requireArity(len(c.Args)%2 == 1) {
		return
	}
	for i := 1; i < len(c.Args); i += 2 {
		if c.lookup(c.Args[i]).Exists() {
			c.Int(0)
			return
		}
	}
	c.setPairs()
	c.Int(1)
}
