package engine

import (
	"math"

	"github.com/redisx/redisx/internal/db/keyspace"
)

var keyExpiryCommands = Handlers{
	"expire": expireKey(inSeconds), "pexpire": expireKey(inMilliseconds), "expireat": expireKey(atSecond),
	"pexpireat": expireKey(atMillisecond), "persist": persistKey, "ttl": tellExpiry(inSeconds),
	"pttl": tellExpiry(inMilliseconds), "expiretime": tellExpiry(atSecond), "pexpiretime": tellExpiry(atMillisecond),
}

// timeUnit is one of the four ways in which a command gives a time.
type timeUnit struct {
	milliseconds int64
	relative     bool
}

var (
	inSeconds      = timeUnit{1000, true}
	inMilliseconds = timeUnit{1, true}
	atSecond       = timeUnit{1000, false}
	atMillisecond  = timeUnit{1, false}
)

func timeUnitNamed(arg []byte) (timeUnit, bool) {
	switch {
	case isWord(arg, "pxat"):
		return atMillisecond, true
	case isWord(arg, "ex"):
		return inSeconds, true
	case isWord(arg, "px"):
		return inMilliseconds, true
	}
	return atSecond, isWord(arg, "exat")
}

// origin returns the time from which a unit counts.
func (c *Call) origin(unit timeUnit) int64 {
	if unit.relative {
		return c.engine.Now
	}
	return 0
}

// expiryArg parses argument i, which is at least lowest, into Unix milliseconds.
func (c *Call) expiryArg(i int, unit timeUnit, lowest int64) int64 {
	n, origin := c.intArg(i), c.origin(unit)
	if n < lowest || n < math.MinInt64/unit.milliseconds || n > (math.MaxInt64-origin)/unit.milliseconds {
		c.Error("ERR invalid expire time in '" + c.Command.Name + "' command")
	}
	return origin + n*unit.milliseconds
}

// expiryOf is Expiry for a key that may be missing.
func expiryOf(entry keyspace.Entry) (at int64, has bool) {
	if !entry.Exists() {
		return 0, false
	}
	return entry.Expiry()
}

// expiryCondition is a set of the options NX, XX, GT and LT.
type expiryCondition uint8

const (
	ifNoExpiry expiryCondition = 1 << iota
	ifExpiry
	ifLater
	ifEarlier
)

// conditionNamed returns 0 for any other word.
func conditionNamed(arg []byte) expiryCondition {
	for i, name := range [...]string{"nx", "xx", "gt", "lt"} {
		if isWord(arg, name) {
			return 1 << i
		}
	}
	return 0
}

// allows reports whether the time at may replace the current expiry. Having
// none counts as later than any time.
func (condition expiryCondition) allows(at, current int64, has bool) bool {
	met := ifNoExpiry | ifEarlier
	switch {
	case has && at > current:
		met = ifExpiry | ifLater
	case has && at < current:
		met = ifExpiry | ifEarlier
	case has:
		met = ifExpiry
	}
	return condition&^met == 0
}

func (c *Call) expiryConditionArg() (condition expiryCondition) {
	for _, arg := range c.Args[3:] {
		named := conditionNamed(arg)
		if named == 0 {
			c.Error("ERR Unsupported option " + string(arg))
		}
		condition |= named
	}
	c.require(condition&ifNoExpiry == 0 || condition == ifNoExpiry, "ERR NX and XX, GT or LT options at the same time are not compatible")
	c.require(condition&ifLater == 0 || condition&ifEarlier == 0, "ERR GT and LT options at the same time are not compatible")
	return condition
}

func expireKey(unit timeUnit) func(*Call) {
	return func(c *Call) {
		condition := c.expiryConditionArg()
		at := c.expiryArg(2, unit, math.MinInt64)
		if c.failed {
			return
		}
		entry := c.lookup(c.Args[1])
		current, has := expiryOf(entry)
		applies := entry.Exists() && condition.allows(at, current, has)
		c.Flag(applies)
		if applies {
			c.expireAt(entry, c.Args[1], at)
		}
	}
}

// expireAt gives a key an expiry time, or deletes it if that has passed.
func (c *Call) expireAt(entry keyspace.Entry, key []byte, at int64) {
	if c.isPast(at) {
		c.expireAndLog(entry, key)
		return
	}
	entry.SetExpiry(at)
	c.changed(EventGeneric, "expire", key)
	c.logAs("PEXPIREAT").arg(key).number(at)
}

func persistKey(c *Call) { c.Flag(c.persist(c.lookup(c.Args[1]), c.Args[1])) }

// persist removes a key's expiry, and reports whether there was one.
func (c *Call) persist(entry keyspace.Entry, key []byte) bool {
	_, has := expiryOf(entry)
	if has {
		entry.Persist()
		c.changed(EventGeneric, "persist", key)
		c.logAs("PERSIST").arg(key)
	}
	return has
}

func tellExpiry(unit timeUnit) func(*Call) {
	return func(c *Call) {
		entry := c.inspect(c.Args[1])
		switch at, has := expiryOf(entry); {
		case !entry.Exists():
			c.Int(-2)
		case !has:
			c.Int(-1)
		default:
			span := uint64(max(at, c.origin(unit)) - c.origin(unit))
			c.Int64(int64((span + uint64(unit.milliseconds/2)) / uint64(unit.milliseconds)))
		}
	}
}
