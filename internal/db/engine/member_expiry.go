package engine

import (
	"math"

	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/encoding/numtext"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/rdb"
)

// memberKind holds the words in which the expiry commands for hash fields and
// for set members differ.
type memberKind struct {
	valueType rdb.Type
	class     EventClass
	// prefix starts the names of the commands, and keyword the list of members.
	prefix, keyword, noun string
	// width is the number of arguments that make one member.
	width int

	putEvent, expireEvent, persistEvent, removeEvent         string
	putCommand, expireCommand, persistCommand, removeCommand string
}

var (
	hashFields = &memberKind{
		valueType: rdb.TypeHash, class: EventHash, prefix: "h", keyword: "FIELDS", noun: "fields", width: 2,
		putEvent: "hset", expireEvent: "hexpire", persistEvent: "hpersist", removeEvent: "hdel",
		putCommand: "HSET", expireCommand: "HPEXPIREAT", persistCommand: "HPERSIST", removeCommand: "HDEL",
	}
	setMembers = &memberKind{
		valueType: rdb.TypeSet, class: EventSet, prefix: "s", keyword: "MEMBERS", noun: "members", width: 1,
		putEvent: "sadd", expireEvent: "sexpire", persistEvent: "spersist", removeEvent: "srem",
		putCommand: "SADD", expireCommand: "SPEXPIREAT", persistCommand: "SPERSIST", removeCommand: "SREM",
	}
)

// lastMemberExpiry returns the latest expiry that a field or member may get. There is no
// limit for a log or a master, since the server that ran the command accepted it.
func (c *Call) lastMemberExpiry() int64 {
	if c.Session.Replaying || c.engine.Follows.Has(target.FarFieldExpiry) {
		return math.MaxInt64
	}
	return target.LastNearExpiry
}

// What the commands reply for each member.
const (
	memberMissing   = -2
	memberPermanent = -1
	memberUnchanged = 0
	memberChanged   = 1
	memberRemoved   = 2
)

func (kind *memberKind) commands() Handlers {
	commands := Handlers{kind.prefix + "persist": kind.persist}
	for _, names := range []struct {
		set, get string
		unit     timeUnit
	}{
		{"expire", "ttl", inSeconds},
		{"pexpire", "pttl", inMilliseconds},
		{"expireat", "expiretime", atSecond},
		{"pexpireat", "pexpiretime", atMillisecond},
	} {
		commands[kind.prefix+names.set] = func(c *Call) { kind.expire(c, names.unit) }
		commands[kind.prefix+names.get] = func(c *Call) { kind.tellExpiry(c, names.unit) }
	}
	return commands
}

// memberTimeArg parses argument i as a time, and returns it in Unix milliseconds.
func (c *Call) memberTimeArg(i int, unit timeUnit) int64 {
	n := c.notNegativeArg(i, "ERR invalid expire time, must be >= 0")
	if n > (c.lastMemberExpiry()-c.origin(unit))/unit.milliseconds {
		c.Error("ERR invalid expire time in '" + c.Command.Name + "' command")
	}
	// The keyspace takes 0 for never.
	return max(n*unit.milliseconds+c.origin(unit), 1)
}

func (kind *memberKind) isKeyword(arg []byte) bool { return isWord(arg, kind.noun) }

// membersArg parses "FIELDS n name..." from argument i up to end.
func (kind *memberKind) membersArg(c *Call, i, end int) [][]byte {
	// Right after the key, Valkey takes any word for FIELDS, and logs it.
	anyWord := i == 2 && kind == hashFields && c.Session.Replaying
	switch count, ok := numtext.ParseInt(c.Args[i+1]); {
	case !anyWord && !kind.isKeyword(c.Args[i]):
		c.Error("ERR Mandatory argument " + kind.keyword + " is missing or not at the right position")
	case (!ok || count < 1) && i > 2:
		c.Error("ERR Parameter `num" + kind.keyword[:1] + kind.noun[1:] + "` should be greater than 0")
	case !ok || count < 1:
		c.Error("ERR Number of " + kind.noun + " must be a positive integer")
	case count != int64(end-i-2):
		c.Error("ERR The `num" + kind.noun + "` parameter must match the number of arguments")
	default:
		return c.Args[i+2 : end]
	}
	return nil
}

// lookupMembers starts a command of the form "key FIELDS n name...".
func (kind *memberKind) lookupMembers(c *Call) (keyspace.Entry, [][]byte, bool) {
	entry, _ := c.lookupAs(c.Args[1], kind.valueType)
	names := kind.membersArg(c, 2, len(c.Args))
	return entry, names, !c.failed
}

// conditionalMembersArg parses "[NX|XX|GT|LT] FIELDS n name..." from argument 3 on.
// Later releases of Redis 8 also take, and log, the condition after the names.
func (kind *memberKind) conditionalMembersArg(c *Call) (condition expiryCondition, names [][]byte) {
	first, end := 3, len(c.Args)
	condition = conditionNamed(c.Args[first])
	if condition != 0 {
		first++
	} else if count, _ := numtext.ParseInt(c.Args[first+1]); c.Session.Replaying && count == int64(end-first-3) {
		condition = conditionNamed(c.Args[end-1])
		if condition != 0 {
			end--
		}
	}
	return condition, kind.membersArg(c, first, end)
}

func (kind *memberKind) expire(c *Call, unit timeUnit) {
	entry, _ := c.lookupAs(c.Args[1], kind.valueType)
	at := c.memberTimeArg(2, unit)
	condition, names := kind.conditionalMembersArg(c)
	if !kind.canExpireAt(c, at) {
		return
	}
	c.Array(len(names))
	var room [8][]byte
	changed := room[:0]
	for _, name := range names {
		switch old := c.memberExpiry(entry, name); {
		case old == memberMissing:
			c.Int(memberMissing)
		case !condition.allows(at, old, old != memberPermanent):
			c.Int(memberUnchanged)
		default:
			c.Int(c.expireMember(entry, name, at))
			changed = append(changed, name)
		}
	}
	kind.expiryChanged(c, entry, changed, at)
}

// canExpireAt reports whether members with this expiry could be saved. On false it
// has replied with the error.
func (kind *memberKind) canExpireAt(c *Call, at int64) bool {
	const firstFarExpiry = 1 << 48
	switch {
	case at == 0 || c.isPast(at):
		return !c.failed
	case at >= firstFarExpiry && kind == hashFields:
		return c.canSave(rdb.FeatureFarExpiry)
	}
	return c.canSave(kind.valueType.ExpiryFeature())
}

// expireMember gives a member a time, or removes it for a time that has passed.
func (c *Call) expireMember(entry keyspace.Entry, name []byte, at int64) int {
	if c.isPast(at) {
		removeElement(entry, name)
		return memberRemoved
	}
	entry.SetMemberExpiry(name, at)
	return memberChanged
}

// expiryChanged logs and announces what expireMember did to members.
func (kind *memberKind) expiryChanged(c *Call, entry keyspace.Entry, names [][]byte, at int64) {
	switch {
	case len(names) == 0:
	case c.isPast(at):
		kind.removed(c, entry, names)
	default:
		kind.logExpiry(c, at, names...)
		c.changedItems(kind.class, kind.expireEvent, c.Args[1], len(names))
	}
}

func (kind *memberKind) removed(c *Call, entry keyspace.Entry, names [][]byte) {
	if len(names) > 0 {
		c.logAs(kind.removeCommand).arg(c.Args[1]).arg(names...)
		c.tookItems(entry, kind.class, kind.removeEvent, len(names))
	}
}

func (kind *memberKind) logExpiry(c *Call, at int64, names ...[]byte) {
	c.logAs(kind.expireCommand).arg(c.Args[1]).number(at).word(kind.keyword).number(int64(len(names))).arg(names...)
}

func (kind *memberKind) logPersist(c *Call, names [][]byte) {
	c.logAs(kind.persistCommand).arg(c.Args[1]).word(kind.keyword).number(int64(len(names))).arg(names...)
}

// logKeptExpiry logs a member's expiry again, after a command such as HSET that would clear
// it in replay.
func (kind *memberKind) logKeptExpiry(c *Call, entry keyspace.Entry, name []byte) {
	if at := entry.MemberExpiry(name); at != 0 {
		kind.logExpiry(c, at, name)
	}
}

// memberExpiry returns a member's time, memberPermanent or memberMissing.
func (c *Call) memberExpiry(entry keyspace.Entry, name []byte) int64 {
	if _, found := c.visibleElement(entry, name); !found {
		return memberMissing
	}
	if at := entry.MemberExpiry(name); at != 0 {
		return at
	}
	return memberPermanent
}

func (kind *memberKind) tellExpiry(c *Call, unit timeUnit) {
	entry, names, ok := kind.lookupMembers(c)
	if !ok {
		return
	}
	c.Array(len(names))
	for _, name := range names {
		answer := c.memberExpiry(entry, name)
		if answer > 0 {
			// Rounded up, in a way that the latest time does not overflow.
			left := answer - c.origin(unit)
			answer = left/unit.milliseconds + max(min(left%unit.milliseconds, 1), 0)
		}
		c.Int64(answer)
	}
}

func (kind *memberKind) persist(c *Call) {
	entry, names, ok := kind.lookupMembers(c)
	if !ok {
		return
	}
	c.Array(len(names))
	changed := false
	for _, name := range names {
		answer := c.memberExpiry(entry, name)
		if answer > 0 {
			entry.SetMemberExpiry(name, 0)
			answer, changed = memberChanged, true
		}
		c.Int64(answer)
	}
	if changed {
		c.changed(kind.class, kind.persistEvent, c.Args[1])
	}
}
