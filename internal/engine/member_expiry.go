package engine

import (
	"strings"

	"github.com/redisx/redisx/internal/keyspace"
	"github.com/redisx/redisx/rdb"
)

// memberKind holds the words in which the expiry commands for hash fields and
// for set members differ.
type memberKind struct {
	valueType rdb.Type
	class     EventClass
	// prefix starts the names of the commands, and keyword the list of members.
	prefix, keyword string

	expireEvent, persistEvent, removeEvent       string
	expireCommand, persistCommand, removeCommand string
}

var hashFields = &memberKind{
	valueType: rdb.TypeHash, class: EventHash, prefix: "h", keyword: "FIELDS",
	expireEvent: "hexpire", persistEvent: "hpersist", removeEvent: "hdel",
	expireCommand: "HPEXPIREAT", persistCommand: "HPERSIST", removeCommand: "HDEL",
}

// maxMemberExpiry is the last time that Redis accepts for a field.
const maxMemberExpiry = 1<<46 - 1

// What the commands reply for each member.
const (
	memberMissing   = -2
	memberPermanent = -1
	memberUnchanged = 0
	memberChanged   = 1
	memberRemoved   = 2
)

// memberClock says how a command gives a time.
type memberClock struct {
	millisPerUnit int64
	relative      bool
}

func (clock memberClock) base(c *Call) int64 {
	if clock.relative {
		return c.engine.Now
	}
	return 0
}

func (kind *memberKind) commands() []Command {
	commands := []Command{{Name: kind.prefix + "persist", Arity: -5, Flags: Write | Fast, Keys: oneKey, Run: kind.persist}}
	for _, names := range []struct {
		set, get string
		clock    memberClock
	}{
		{"expire", "ttl", memberClock{1000, true}},
		{"pexpire", "pttl", memberClock{1, true}},
		{"expireat", "expiretime", memberClock{1000, false}},
		{"pexpireat", "pexpiretime", memberClock{1, false}},
	} {
		commands = append(commands,
			Command{Name: kind.prefix + names.set, Arity: -6, Flags: Write | DenyOOM | Fast, Keys: oneKey, Run: func(c *Call) { kind.expire(c, names.clock) }},
			Command{Name: kind.prefix + names.get, Arity: -5, Flags: ReadOnly | Fast, Keys: oneKey, Run: func(c *Call) { kind.tellExpiry(c, names.clock) }})
	}
	return commands
}

// memberTimeArg parses argument i as a time, and returns it in Unix milliseconds.
func (c *Call) memberTimeArg(i int, clock memberClock) (int64, bool) {
	n, ok := c.IntArg(i)
	switch {
	case !ok:
	case n < 0:
		c.Error("ERR invalid expire time, must be >= 0")
	case n > (maxMemberExpiry-clock.base(c))/clock.millisPerUnit:
		c.Error("ERR invalid expire time in '" + c.Command.Name + "' command")
	default:
		// The keyspace takes 0 for never.
		return max(n*clock.millisPerUnit+clock.base(c), 1), true
	}
	return 0, false
}

func (kind *memberKind) isKeyword(arg []byte) bool {
	return strings.EqualFold(string(arg), kind.keyword)
}

// membersArg parses "FIELDS n name..." from argument i to the last.
func (kind *memberKind) membersArg(c *Call, i int, countError string) ([][]byte, bool) {
	if !kind.isKeyword(c.Args[i]) {
		c.Error("ERR Mandatory argument " + kind.keyword + " is missing or not at the right position")
		return nil, false
	}
	count, ok := c.atLeastArg(i+1, 1, countError)
	if ok && count != int64(len(c.Args)-i-2) {
		c.Error("ERR The `numfields` parameter must match the number of arguments")
		return nil, false
	}
	return c.Args[i+2:], ok
}

// lookupMembers starts a command of the form "key FIELDS n name...".
func (kind *memberKind) lookupMembers(c *Call) (keyspace.Entry, [][]byte, bool) {
	entry, ok := c.lookupAs(c.Args[1], kind.valueType)
	if !ok {
		return entry, nil, false
	}
	names, ok := kind.membersArg(c, 2, "ERR Number of fields must be a positive integer")
	return entry, names, ok
}

// memberCondition reports whether a member's expiry, 0 for none, may change to a time.
type memberCondition func(old, at int64) bool

func memberConditionOf(arg []byte) memberCondition {
	switch {
	case isWord(arg, "nx"):
		return func(old, _ int64) bool { return old == 0 }
	case isWord(arg, "xx"):
		return func(old, _ int64) bool { return old != 0 }
	case isWord(arg, "gt"):
		return func(old, at int64) bool { return old != 0 && at > old }
	case isWord(arg, "lt"):
		return func(old, at int64) bool { return old == 0 || at < old }
	}
	return nil
}

func (kind *memberKind) expire(c *Call, clock memberClock) {
	entry, ok := c.lookupAs(c.Args[1], kind.valueType)
	if !ok {
		return
	}
	at, ok := c.memberTimeArg(2, clock)
	if !ok {
		return
	}
	allowed, next := memberConditionOf(c.Args[3]), 3
	if allowed != nil {
		next++
	}
	names, ok := kind.membersArg(c, next, "ERR Parameter `numFields` should be greater than 0")
	if !ok {
		return
	}
	c.Array(len(names))
	var room [8][]byte
	changed := room[:0]
	for _, name := range names {
		switch _, found := findElement(entry, name); {
		case !found:
			c.Int(memberMissing)
		case allowed != nil && !allowed(entry.MemberExpiry(name), at):
			c.Int(memberUnchanged)
		default:
			c.Int(c.expireMember(entry, name, at))
			changed = append(changed, name)
		}
	}
	kind.expiryChanged(c, entry, changed, at)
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

// logKeptExpiry follows a logged command that would clear a member's expiry.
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

func (kind *memberKind) tellExpiry(c *Call, clock memberClock) {
	entry, names, ok := kind.lookupMembers(c)
	if !ok {
		return
	}
	c.Array(len(names))
	for _, name := range names {
		answer := c.memberExpiry(entry, name)
		if answer > 0 {
			answer = (answer - clock.base(c) + clock.millisPerUnit - 1) / clock.millisPerUnit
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
