package engine

import (
	"slices"
	"strings"
	"sync"
)

// keyAccessGroups says how commands use their keys, in the words of COMMAND. A
// group's uses are that of the first key and, if it differs, that of the others.
// A command in no group reads its keys, or reads and updates them.
var keyAccessGroups = []struct{ uses, commands string }{
	{"RO", "exists hexists hlen hstrlen llen memory|usage object|encoding object|freq object|idletime object|refcount " +
		"scard sismember strlen touch type watch xlen zcard"},
	{"RO access", "eval_ro evalsha_ro fcall_ro xreadgroup"},
	{"RO access, OW update", "copy georadius georadiusbymember sort"},
	{"OW insert", "msetnx setnx"},
	{"OW update", "mset psetex restore restore-asking setex"},
	{"OW update, RO access", "bitop geosearchstore sdiffstore sinterstore sunionstore zdiffstore zinterstore zrangestore zunionstore"},
	{"RM delete", "del unlink"},
	{"RW access", "pfcount pfdebug"},
	{"RW access delete", "blmpop blpop brpop bzmpop bzpopmax bzpopmin getdel hgetdel lmpop lpop rpop spop zmpop zpopmax zpopmin"},
	{"RW access delete, OW insert", "renamenx"},
	{"RW access delete, OW update", "rename"},
	{"RW access delete, RW insert", "blmove brpoplpush lmove lmovem rpoplpush smove"},
	{"RW access insert, RO access", "pfmerge"},
	{"RW delete", "hdel lrem ltrim srem xautoclaim xdel xgroup|delconsumer xgroup|destroy xtrim " +
		"zrem zremrangebylex zremrangebyrank zremrangebyscore"},
	{"RW insert", "append hsetnx linsert lpush lpushx pfadd rpush rpushx sadd xgroup|create xgroup|createconsumer"},
	{"RW update", "expire expireat geoadd hexpire hexpireat hmset hpersist hpexpire hpexpireat hset lset persist pexpire pexpireat " +
		"setrange xack xadd xclaim xgroup|setid xsetid zadd"},
}

var keyUses = sync.OnceValue(func() map[string][]string {
	uses := map[string][]string{}
	for _, group := range keyAccessGroups {
		for name := range strings.FieldsSeq(group.commands) {
			uses[name] = strings.Split(group.uses, ",")
		}
	}
	return uses
})

// keyAccess returns the flags of the nth key among args.
func (c *Command) keyAccess(nth int, args [][]byte) []string {
	has := func(from int, word string) bool {
		return slices.ContainsFunc(args[from:], func(arg []byte) bool { return isWord(arg, word) })
	}
	switch uses := keyUses()[c.Name]; {
	case uses != nil:
		return strings.Fields(uses[min(nth, len(uses)-1)])
	case c.Name == "set" && !has(3, "get"):
		return []string{"OW", "update"}
	case c.Is(ReadOnly), c.Name == "bitfield" && !has(2, "set") && !has(2, "incrby"):
		return []string{"RO", "access"}
	}
	return []string{"RW", "access", "update"}
}
