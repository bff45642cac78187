package engine

import (
	"errors"
	"math"
	"strconv"

	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/rdb"
)

// keyDBCommands are the writes that only KeyDB logs.
var keyDBCommands = Handlers{
	"expiremember": logOnly(expireMemberIn), "persist/keydb": logOnly(persistMember),
	"expirememberat":  logOnly(func(c *Call) { c.expireKeyDBMember(atSecond) }),
	"pexpirememberat": logOnly(func(c *Call) { c.expireKeyDBMember(atMillisecond) }),
	"keydb.hrename":   logOnly(renameField), "keydb.mvccrestore": logOnly(restoreVersion),
}

var (
	errScoredExpiry = errors.New("a member of a sorted set expires, which only KeyDB can hold")
	errKeyVersion   = errors.New("the key exists, and only KeyDB can tell which version is newer")
)

func expireMemberIn(c *Call) {
	switch {
	case len(c.Args) == 4, len(c.Args) == 5 && c.ArgIs(4, "s"):
		c.expireKeyDBMember(inSeconds)
	case len(c.Args) == 5 && c.ArgIs(4, "ms"):
		c.expireKeyDBMember(inMilliseconds)
	default:
		c.Error(errSyntax)
	}
}

// keyDBMember finds the member in argument 2 of a hash or a set. On nil it has replied.
func (c *Call) keyDBMember() (keyspace.Entry, *memberKind) {
	entry, kind := c.lookup(c.Args[1]), hashFields
	switch {
	case !entry.Exists():
	case entry.Type() == rdb.TypeSet:
		kind = setMembers
	case entry.Type() == rdb.TypeZSet:
		c.refuse(errScoredExpiry)
	case entry.Type() != rdb.TypeHash:
		c.fail(errWrongType)
	}
	if c.failed {
		return entry, nil
	}
	_, found := findElement(entry, c.Args[2])
	c.Flag(found)
	if !found {
		return entry, nil
	}
	return entry, kind
}

func (c *Call) expireKeyDBMember(unit timeUnit) {
	at := c.expiryArg(3, unit, math.MinInt64)
	if c.failed {
		return
	}
	if entry, kind := c.keyDBMember(); kind != nil {
		at = min(max(at, 1), target.LastNearExpiry)
		c.expireMember(entry, c.Args[2], at)
		kind.expiryChanged(c, entry, c.Args[2:3], at)
	}
}

func persistMember(c *Call) {
	if entry, kind := c.keyDBMember(); kind != nil {
		entry.SetMemberExpiry(c.Args[2], 0)
		c.changed(kind.class, kind.persistEvent, c.Args[1])
		kind.logPersist(c, c.Args[2:3])
	}
}

func renameField(c *Call) {
	entry, ok := c.existing(rdb.TypeHash, replyNull)
	if !ok {
		return
	}
	key, from, to := c.Args[1], c.Args[2], c.Args[3]
	value, found := entry.Hash().Get(from)
	if !found {
		c.fail("ERR hash key doesn't exist")
		return
	}
	value = append([]byte{}, value...)
	entry.Hash().Remove(from)
	entry.Hash().Put(to, value)
	c.changed(EventHash, "hset", key)
	if string(from) != string(to) { // the hash must not be empty in between
		c.logAs("HSET").arg(key, to, value)
		c.logAs("HDEL").arg(key, from)
	}
	c.Int(1)
}

// restoreVersion takes a key, its version, its expiry time or -1, and its payload.
func restoreVersion(c *Call) {
	at := c.intArg(3)
	switch {
	case c.failed:
	case c.Peek(c.Args[1]).Exists():
		c.refuse(errKeyVersion)
	default:
		c.Args = [][]byte{[]byte("RESTORE"), c.Args[1], strconv.AppendInt(nil, max(at, 0), 10), c.Args[4], []byte("ABSTTL")}
		restoreKey(c)
	}
}
