package engine

import (
	"fmt"
	"strings"

	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/rdb"
)

// memberWriteCommands came with Redis 8 and Valkey 9. Those for hashes are logged
// in forms that Redis 7.4 understands.
var memberWriteCommands = Handlers{
	"hsetex": hashFields.setExpiring, "saddex": setMembers.setExpiring, "hgetex": hgetex, "hgetdel": hgetdel,
}

// memberRequest is the request of HSETEX, SADDEX or HGETEX.
type memberRequest struct {
	// items are names, for HSETEX each with its value.
	items [][]byte
	width int
	// at is 0 if no time was given. untimed is KEEPTTL, or PERSIST for HGETEX.
	at      int64
	untimed bool
	// onKey is Valkey's NX or XX; onMembers must hold for every member.
	onKey, onMembers setCondition
}

func (r *memberRequest) names() [][]byte {
	if r.width == 1 {
		return r.items
	}
	names := make([][]byte, 0, len(r.items)/r.width)
	for i := 0; i < len(r.items); i += r.width {
		names = append(names, r.items[i])
	}
	return names
}

// countedArgs parses "n item..." from argument i on, for items of a width. The
// texts are for a bad count and for too few items; without the second, that is an
// arity error. It returns nil after an error.
func (c *Call) countedArgs(i, width int, badCount, tooFew string) [][]byte {
	var count int64
	if i < len(c.Args) {
		count = c.atLeastArg(i, 1, badCount)
	}
	fits := count > 0 && count <= int64((len(c.Args)-i-1)/width)
	c.requireArity(fits || tooFew != "")
	if !c.require(fits, tooFew) {
		return nil
	}
	return c.Args[i+1:][:int(count)*width]
}

// requestArgs parses options and the list of members, which come in any order.
func (kind *memberKind) requestArgs(c *Call, setting bool) (r memberRequest) {
	untimedName := "persist"
	r.width = 1
	if setting {
		untimedName, r.width = "keepttl", kind.width
	}
	var timeOption string
	for i := 2; i < len(c.Args); i++ {
		// Valkey lets an option repeat, with the last one counting, and logs that.
		if c.Session.Replaying && timeOption != "" && c.ArgIs(i, timeOption) {
			r.at, r.untimed = 0, false
		}
		switch unit, isUnit := timeUnitNamed(c.Args[i]); {
		case r.items == nil && kind.isKeyword(c.Args[i]):
			r.items = c.countedArgs(i+1, r.width, "ERR invalid number of "+kind.noun, "")
			i += 1 + len(r.items)
		case (isUnit || c.ArgIs(i, untimedName)) && (r.at != 0 || r.untimed):
			c.Error("ERR Only one of EX, PX, EXAT, PXAT or " + strings.ToUpper(untimedName) + " arguments can be specified")
		case isUnit && i+1 < len(c.Args):
			timeOption = strings.ToLower(string(c.Args[i]))
			i++
			r.at = c.memberTimeArg(i, unit)
		case c.ArgIs(i, untimedName):
			r.untimed, timeOption = true, untimedName
		case setting && r.onMembers != setAlways && kind.isMemberCondition(c.Args[i]):
			c.Error(fmt.Sprintf("ERR Only one of %cXX or %[1]cNX arguments can be specified", kind.keyword[0]))
		case !setting || !r.takeCondition(c.Args[i], kind.keyword[0]):
			c.Error(fmt.Sprintf("ERR unknown argument: %.128s", c.Args[i]))
		}
	}
	if r.items == nil {
		c.Error("ERR missing " + kind.keyword + " argument")
	}
	return r
}

func (kind *memberKind) isMemberCondition(arg []byte) bool {
	return isWord(arg, kind.noun[:1]+"nx") || isWord(arg, kind.noun[:1]+"xx")
}

// takeCondition takes NX or XX, which are about the key. With the first letter of FIELDS or
// MEMBERS in front, as in FNX, they are about the members.
func (r *memberRequest) takeCondition(arg []byte, initial byte) bool {
	condition := &r.onKey
	if len(arg) > 0 && arg[0]|0x20 == initial|0x20 {
		condition, arg = &r.onMembers, arg[1:]
	}
	named := setConditionNamed(arg)
	if *condition != setAlways || (named != ifAbsent && named != ifPresent) {
		return false
	}
	*condition = named
	return true
}

func (r *memberRequest) conditionsHold(entry keyspace.Entry) bool {
	for i := 0; r.onMembers != setAlways && i < len(r.items); i += r.width {
		if _, found := findElement(entry, r.items[i]); found != (r.onMembers == ifPresent) {
			return false
		}
	}
	return r.onKey.holds(entry, nil)
}

func (kind *memberKind) setExpiring(c *Call) {
	r := kind.requestArgs(c, true)
	entry, ok := c.lookupAs(c.Args[1], kind.valueType)
	if !ok || !kind.canExpireAt(c, r.at) {
		return
	}
	applies := r.conditionsHold(entry)
	c.Flag(applies)
	switch {
	case !applies:
	case r.at != 0 && c.isPast(r.at):
		kind.removeAll(c, entry, r.names())
	default:
		if !entry.Exists() {
			entry = c.create(c.Args[1], kind.valueType)
		}
		kind.putAll(c, entry, &r)
	}
}

func (kind *memberKind) putAll(c *Call, entry keyspace.Entry, r *memberRequest) {
	for i := 0; i < len(r.items); i += r.width {
		if kind.valueType == rdb.TypeHash {
			entry.Hash().Update(r.items[i], r.items[i+1])
		} else {
			entry.Set().Add(r.items[i])
		}
		if !r.untimed {
			entry.SetMemberExpiry(r.items[i], r.at)
		}
	}
	c.changedItems(kind.class, kind.putEvent, c.Args[1], len(r.items)/r.width)
	if r.at != 0 {
		c.engine.notify(kind.class, kind.expireEvent, c.db.Index(), c.Args[1])
	}
	if c.engine.Logging {
		kind.logPut(c, entry, r)
	}
}

// logPut logs the write as HSET or SADD, and then the expiries. HSET clears the expiry of a
// field, whereas SADD keeps that of a member.
func (kind *memberKind) logPut(c *Call, entry keyspace.Entry, r *memberRequest) {
	c.logAs(kind.putCommand).arg(c.Args[1]).arg(r.items...)
	switch isHash := kind.valueType == rdb.TypeHash; {
	case r.at != 0:
		kind.logExpiry(c, r.at, r.names()...)
	case isHash && r.untimed:
		for _, name := range r.names() {
			kind.logKeptExpiry(c, entry, name)
		}
	case !isHash && !r.untimed && entry.MayHaveMemberExpiry():
		kind.logPersist(c, r.items)
	}
}

// removeAll removes those of the names that exist.
func (kind *memberKind) removeAll(c *Call, entry keyspace.Entry, names [][]byte) {
	var removed [][]byte
	for _, name := range names {
		if entry.Exists() && removeElement(entry, name) {
			removed = append(removed, name)
		}
	}
	kind.removed(c, entry, removed)
}

func hgetex(c *Call) {
	entry, _ := c.lookupAs(c.Args[1], rdb.TypeHash)
	r := hashFields.requestArgs(c, false)
	if !hashFields.canExpireAt(c, r.at) {
		return
	}
	c.Array(len(r.items))
	var changed [][]byte
	for _, field := range r.items {
		switch {
		case !c.fieldValue(entry, field):
		case r.at != 0:
			c.expireMember(entry, field, r.at)
			changed = append(changed, field)
		case r.untimed && entry.MemberExpiry(field) != 0:
			entry.SetMemberExpiry(field, 0)
			changed = append(changed, field)
		}
	}
	if r.untimed && len(changed) > 0 {
		hashFields.logPersist(c, changed)
		c.changed(EventHash, hashFields.persistEvent, c.Args[1])
	} else {
		hashFields.expiryChanged(c, entry, changed, r.at)
	}
}

func hgetdel(c *Call) {
	entry, fields, ok := hashFields.lookupMembers(c)
	if !ok {
		return
	}
	c.Array(len(fields))
	var removed [][]byte
	for _, field := range fields {
		if c.fieldValue(entry, field) {
			entry.Hash().Remove(field)
			removed = append(removed, field)
		}
	}
	hashFields.removed(c, entry, removed)
}
