package engine

import (
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
)

// anyCommand has a template for every command. Beyond the notation of expand,
// # stands for the number of words up to the next semicolon, and ## for half of it.
var anyCommand = plain(`
	SET {str} {v} [NX|XX] [GET] [{expiry}]
	SET {str} {v} IFEQ|IFNE|IFDEQ|IFDNE {v}|e6c632b61e964e1f [KEEPTTL]
	GET|STRLEN|GETDEL|INCR|DECR|DIGEST|DELEX {str}
	SETNX|GETSET|APPEND|DELIFEQ {str} {v}
	DELEX {str} IFEQ|IFNE|IFDEQ|IFDNE {v}
	SETEX|PSETEX {str} {n} {v}
	GETEX {str} PERSIST|{expiry}
	MSET|MSETNX ({str} {v})
	MSETEX ## ({str} {v}) ; [NX|XX] [KEEPTTL|{expiry}]
	GETRANGE|SUBSTR {str} {i} {i}
	SETRANGE {str}|{hll} {n} {v}
	INCRBY|DECRBY|GETBIT {str} {i}
	INCRBYFLOAT {str} {f}
	INCREX {str} [BYINT {n}] [LBOUND {n}] [UBOUND {n}] [SATURATE] [PXAT {soon}] [ENX]
	INCREX {str} BYFLOAT {f} [LBOUND {f}] [UBOUND {f}] [SATURATE] [PERSIST]
	LCS {str} {str} [LEN|IDX] [MINMATCHLEN {i}] [WITHMATCHLEN]
	SETBIT {str}|{hll} {n}|{n}{n}{n} 0|1
	BITCOUNT {str} [{i} {i} [BIT|BYTE]]
	BITPOS {str} 0|1 [{i} [{i} [BIT|BYTE]]]
	BITOP|BITROAROP AND|OR|XOR|NOT|DIFF|DIFF1|ANDOR|ONE {str} ({str})
	BITFIELD {str} ([OVERFLOW WRAP|SAT|FAIL] SET|INCRBY {bits} {n}|#{n} {i})
	BITFIELD|BITFIELD_RO {str} (GET {bits} {n}|#{n})
	PFADD {hll} [({v})]
	PFCOUNT|PFMERGE ({hll})
	PFDEBUG ENCODING|DECODE|TODENSE|GETREG {hll}

	DEL|UNLINK|EXISTS|TOUCH|MGET|WATCH {key} [{key}]
	TYPE|DUMP|PERSIST|TTL|PTTL|EXPIRETIME|PEXPIRETIME|BITCONVERT {key}
	RENAME|RENAMENX {key} {key}
	MOVE {key} {db}
	COPY {key} {key} [DB {db}] [REPLACE]
	RESTORE|RESTORE-ASKING {key} 0|{n}|{soon} {payload} [REPLACE] [ABSTTL] [IDLETIME|FREQ {n}]
	EXPIRE|PEXPIRE {key} {i} [NX|XX|GT|LT]
	EXPIREAT|PEXPIREAT {key} {soon} [NX|XX|GT|LT]
	SORT|SORT_RO {list}|{set}|{zset} [BY {ref}] [LIMIT {i} {i}] [(GET {ref})] [DESC] [ALPHA] [STORE {key}]
	OBJECT ENCODING|FREQ|IDLETIME|REFCOUNT {key}
	MEMORY USAGE {key} [SAMPLES {n}]
	BLESS SET|CLEAR {key} NO-EVICT
	BLESS GET {key}
	KEYS|ECHO|PING {glob}
	SCAN {cursor} [MATCH {glob}] [COUNT {n}] [TYPE string|hash|stream|x]
	DBSIZE|RANDOMKEY|TIME|MULTI|EXEC|DISCARD|UNWATCH|REPLCONF
	SELECT 0|0|{db}
	SWAPDB {db} {db}
	FLUSHDB|FLUSHALL SYNC|ASYNC|{v}|{v}|{v}|{v}
	PUBLISH|SPUBLISH {v} {v}
	TRIMSLOTS RANGES ## ({n} {n}{n}{n}) ;
	CLUSTER SYNCSLOTS FINISH|{v}
	KEYDB.HRENAME {hash} {v} {v}
	KEYDB.MVCCRESTORE {key} 1 {soon} {payload}
	CLUSTER FLUSHSLOT {n} [ASYNC]
	PERSIST {set}|{hash} {v}
	EXPIREMEMBER {set}|{hash} {v} {n} [ms]
	PEXPIREMEMBERAT {set}|{hash} {v} {soon}
	OBJECT|MEMORY|BLESS|XGROUP|XINFO|SCRIPT|FUNCTION|COMMAND HELP
	COMMAND COUNT|LIST|INFO|DOCS [get|xinfo|{v}]
	COMMAND LIST FILTERBY PATTERN|ACLCAT|MODULE {glob}

	LPUSH|RPUSH|LPUSHX|RPUSHX {list} ({v})
	LINSERT {list} BEFORE|AFTER {v} {v}
	LSET|LREM {list} {i} {v}
	LTRIM|LRANGE {list} {i} {i}
	LLEN {list}
	LINDEX|LPOP|RPOP {list} [{i}]
	LPOS {list} {v} [RANK {i}] [COUNT {n}] [MAXLEN {n}]
	BLPOP|BRPOP ({list}) {f}
	LMPOP # ({list}) ; {end} [COUNT {n}]
	BLMPOP {f} # ({list}) ; {end} [COUNT {n}]
	LMOVE|LMOVEM {list} {list} {end} {end}
	LMOVEM {list} {list} {end} {end} COUNT|EXACTLY {n} OBO|BULK
	BLMOVE {list} {list} {end} {end} {f}
	RPOPLPUSH {list} {list}
	BRPOPLPUSH {list} {list} {f}

	SADD|SREM|SMISMEMBER {set} ({v})
	SADD|SREM {set} ({i})
	SMOVE {set} {set} {v}
	SPOP|SRANDMEMBER {set} [{i}]
	SCARD|SMEMBERS {set}
	SISMEMBER {set} {v}
	SSCAN {set} {cursor} [MATCH {glob}] [COUNT {n}]
	SINTER|SUNION|SDIFF|SINTERSTORE|SUNIONSTORE|SDIFFSTORE {set} ({set})
	SINTERCARD # ({set}) ; [LIMIT {n}]
	SADDEX {set} [NX|XX|MNX|MXX] [KEEPTTL|{expiry}] MEMBERS # ({v}) ;
	SEXPIRE|SPEXPIRE|SEXPIREAT|SPEXPIREAT {set} {n}|{soon} [NX|XX|GT|LT] MEMBERS # ({v}) ;
	STTL|SPTTL|SEXPIRETIME|SPEXPIRETIME|SPERSIST {set} MEMBERS # ({v}) ;

	HSET|HMSET {hash} ({v} {v})
	HSETNX|HINCRBY {hash} {v} {i}
	HINCRBYFLOAT {hash} {v} {f}
	HDEL|HMGET {hash} ({v})
	HGET|HSTRLEN|HEXISTS {hash} {v}
	HLEN|HKEYS|HVALS|HGETALL {hash}
	HSCAN {hash} {cursor} [MATCH {glob}] [COUNT {n}] [NOVALUES]
	HRANDFIELD {hash} [{i} [WITHVALUES]]
	HSETEX {hash} [NX|XX|FNX|FXX] [KEEPTTL|{expiry}] FIELDS ## ({v} {v}) ;
	HGETEX {hash} [PERSIST|{expiry}] FIELDS # ({v}) ;
	HEXPIRE|HPEXPIRE|HEXPIREAT|HPEXPIREAT {hash} {n}|{soon} [NX|XX|GT|LT] FIELDS # ({v}) ;
	HTTL|HPTTL|HEXPIRETIME|HPEXPIRETIME|HPERSIST|HGETDEL {hash} FIELDS # ({v}) ;

	ZADD {zset} [NX|XX|GT|LT] [CH|INCR] ({f} {v})
	ZINCRBY {zset} {f} {v}
	ZREM|ZMSCORE {zset} ({v})
	ZCARD {zset}
	ZSCORE|ZRANK|ZREVRANK {zset} {v} [WITHSCORE]
	ZSCAN {zset} {cursor} [MATCH {glob}] [COUNT {n}]
	ZRANDMEMBER|ZPOPMIN|ZPOPMAX {zset} [{i} [WITHSCORES]]
	BZPOPMIN|BZPOPMAX ({zset}) {f}
	ZMPOP # ({zset}) ; MIN|MAX [COUNT {n}]
	BZMPOP {f} # ({zset}) ; MIN|MAX [COUNT {n}]
	ZUNION|ZINTER|ZDIFF # ({zset}|{set}) ; [WITHSCORES]
	ZUNIONSTORE|ZINTERSTORE|ZDIFFSTORE {zset} # ({zset}|{set}) ;
	ZUNIONSTORE|ZINTERSTORE {zset}|{set} 2 {zset} {zset}|{set} WEIGHTS {f} {f} [AGGREGATE SUM|MIN|MAX|COUNT]
	ZINTERCARD # ({zset}|{set}) ; [LIMIT {n}]
	ZRANGE|ZREVRANGE|ZREMRANGEBYRANK {zset} {i} {i} [WITHSCORES]
	ZRANGEBYSCORE|ZREVRANGEBYSCORE|ZCOUNT|ZREMRANGEBYSCORE {zset} {score} {score} [LIMIT {i} {i}]
	ZRANGEBYLEX|ZREVRANGEBYLEX|ZLEXCOUNT|ZREMRANGEBYLEX {zset} {lex} {lex} [LIMIT {i} {i}]
	ZRANGESTORE {zset} {zset} {i} {i} [REV] [BYSCORE [LIMIT {i} {i}]]
	ZRANGESTORE {zset} {zset} {lex} {lex} BYLEX [REV] [LIMIT {i} {i}]
	ZMOVE {zset} {zset} MIN|MAX [COUNT {n}]
	ZMOVE {zset} {zset} BYSCORE {score} {score} [COUNT {n}]
	ZMOVEMEMBER {zset} {zset} [NX|XX] MEMBERS # ({v}) ;
	GEOADD {zset} [NX|XX|CH] ({f} {f} {v})
	GEOPOS|GEOHASH {zset} ({v})
	GEODIST {zset} {v} {v} [km|ft]
	GEORADIUS|GEORADIUS_RO {zset} {f} {f} {f} km|m [COUNT {n} [ANY]] [DESC] [WITHDIST WITHCOORD WITHHASH] [STORE|STOREDIST {zset}]
	GEORADIUSBYMEMBER|GEORADIUSBYMEMBER_RO {zset} {v} {f} km|m [COUNT {n} [ANY]] [STORE|STOREDIST {zset}]
	GEOSEARCH {zset} FROMLONLAT {f} {f} BYBOX {f} {f} km|mi [ASC] [COUNT {n} [ANY]] [WITHDIST]
	GEOSEARCHSTORE {zset} {zset} BYPOLYGON 3 {f} {f} {f} {f} {f} {f} [COUNT {n}]
	GEOSEARCHSTORE {zset} {zset} FROMMEMBER {v} BYRADIUS {f} km [COUNT {n}] [STOREDIST]

	XADD {stream} [NOMKSTREAM] [{refs}] [{trim}] *|*|{id}|{n}-* ({v} {v})
	XADD {stream} IDMP {who} {v} * ({v} {v})
	XADD {stream} IDMPAUTO {who} * {v} {v}
	XTRIM {stream} {trim} [LIMIT {n}] [{refs}]
	XDEL {stream} ({id})
	XSETID {stream} {id} [ENTRIESADDED {n}] [MAXDELETEDID {id}]
	XLEN {stream}
	XRANGE|XREVRANGE {stream} -|+|{bound} -|+|{bound} [COUNT {i}]
	XREAD [COUNT {i}] [BLOCK {n}] STREAMS {stream} {id}|$|+
	XREAD [BLOCK {n}] STREAMS {stream} {stream} {id}|$|+ {id}|$
	XREADGROUP GROUP {group} {who} [COUNT {i}] [BLOCK {n}] [NOACK] STREAMS {stream} >|>|{id}
	XREADGROUP GROUP {group} {who} [BLOCK {n}] [CLAIM {n}] STREAMS {stream} {stream} >|{id} >
	XACK {stream} {group} ({id})
	XPENDING {stream} {group} [[IDLE {i}] -|{bound} +|{bound} {i} [{who}]]
	XCLAIM {stream} {group} {who} 0|{i} ({id}) [IDLE|TIME|RETRYCOUNT {i}] [FORCE] [JUSTID] [LASTID {id}]
	XAUTOCLAIM {stream} {group} {who} 0|{i} -|{bound} [COUNT {n}] [JUSTID]
	XGROUP CREATE|SETID {stream} {group} {id}|0|$ [MKSTREAM] [ENTRIESREAD {i}]
	XGROUP DESTROY {stream} {group}
	XGROUP CREATECONSUMER|DELCONSUMER {stream} {group} {who}
	XINFO STREAM|GROUPS {stream} [FULL [COUNT {i}]]
	XINFO CONSUMERS {stream} {group}
	XDELEX {stream} [{refs}] IDS # ({id}) ;
	XACKDEL {stream} {group} [{refs}] IDS # ({id}) ;
	XNACK {stream} {group} SILENT|FAIL|FATAL IDS # ({id}) ; [RETRYCOUNT {n}] [FORCE]
	XCFGSET {stream} IDMP-DURATION|IDMP-MAXSIZE {n}
	XIDMPRECORD {stream} {who} {v} {id}

	ARSET|ARRING {array} {n} ({v})
	ARMSET {array} ({n} {v})
	ARINSERT {array} ({v})
	ARSEEK {array} {n}
	ARDEL|ARDELRANGE {array} ({n} {n})
	PHSET {paths} {v} [FNX|FXX] FIELDS ## ({v} {v}) ;
	PHMSET {paths} ({v} FIELDS ## ({v} {v}) ;)
	PHDEL|PHDELPREFIX {paths} {v} [({v})]
	PHPATHDEL {paths} {v} [WITHSUBPATHS]

	EVAL|EVAL_RO {script} # [({key})] ; [({v})]
	EVALSHA|EVALSHA_RO e0e1f9fabfc9d4800c877a703b823ac0578ff8db {n} ({v})
	SCRIPT LOAD|EXISTS {script}
	SCRIPT FLUSH|KILL|DEBUG [SYNC|NO]
	FUNCTION LOAD [REPLACE] {library}
	FUNCTION DELETE|FLUSH|DUMP|LIST|STATS|KILL [lib|WITHCODE]
	FUNCTION RESTORE {libraries} [FLUSH|APPEND|REPLACE]
	FCALL|FCALL_RO f # [({key})] ; [({v})]
`)

// everyEncoding fills a database, given small limits. Keys that end in 2 are large.
var everyEncoding = plain(`
	MSET str1 {v} str2 {i}
	PFADD hll1 ({v})
	RPUSH list1 ({v})
	RPUSH list2 a b c 1 2 ({v}) ({v})
	SADD set1 ({v}|{i})
	SADD set2 a b c 1 2 3 ({v})
	HSET hash1 ({v} {v})
	HSET hash2 a 1 b 2 c 3 1 a 2 b 3 c
	HPEXPIRE hash1|hash2 {n}{n} FIELDS 2 a {v}
	ZADD zset1 ({f} {v})
	ZADD zset2 1 a 2 b 3 c 3 1 3 2 inf 3
	XADD stream1 1-1 a 1
	XADD stream2 1-0 a 1
	XADD stream2 1-1 a 2
	XADD stream2 2-0 b 1 c 2
	XADD stream2 3-1 a {v}
	XADD stream2 4-0 a {v}
	XGROUP CREATE stream1 g 0
	XGROUP CREATE stream2 g 0
	XGROUP CREATE stream2 h 1-1
	XREADGROUP GROUP g p COUNT 4 STREAMS stream2 >
	ARSET array1 {n} ({v})
	PHSET paths1 a FIELDS 2 a 1 b 2
`)

var edgeNumber = oneOf(strings.Fields(`0 -1 -0 127 128 255 256 4095 32767 32768 65535 65536 -65536 536870912
	2147483647 2147483648 -2147483648 -2147483649 4294967295 4294967296 70368744177663 281474976710656 9007199254740993
	9223372036854775 1152921504606846976 4611686018427387903 4611686018427387904 -4611686018427387904
	9223372036854775806 9223372036854775807 -9223372036854775807 -9223372036854775808
	9223372036854775808 18446744073709551614 18446744073709551615 18446744073709551616
	inf -inf nan 1e308 -1e308 5e-324 1e4000 1e-4000`)...)

// joint joins what a generator gives for several arguments.
const joint = "\x00\x00joint"

// edgeWords is the vocabulary of anyCommand, but for words that depend on the engine's state.
func edgeWords() vocabulary {
	words := vocabulary{
		"v": mostly(oneOf("a", "b", "c", "1", "2", "3", "ab", ""),
			mostly(oneOf("-7", "70000", "1.5", "x\r\ny", "str1", "hash1", strings.Repeat("long", 20), strings.Repeat("9", 300)), edgeNumber)),
		"n":      mostly(between(0, 9), edgeNumber),
		"i":      mostly(between(-6, 6), edgeNumber),
		"f":      mostly(oneOf("0", "1", "2", "-1", "0.01", "2.5", "85", "180", "20000"), edgeNumber),
		"end":    oneOf("LEFT", "RIGHT"),
		"bits":   oneOf("u1", "i1", "u8", "i13", "u63", "i64", "u64"),
		"cursor": mostly(oneOf("0"), edgeNumber),
		"glob":   oneOf("*", "a*", "[a-", "[^1]", "?\\", "*[]", strings.Repeat("*9", 30)+"x"),
		"ref":    oneOf("#", "*", "str*", "hash*->a", "*->a", "hash*->", "nosort"),
		"lex":    oneOf("-", "+", "[a", "(a", "[c", "(", "[2"),
		"score":  oneOf("-inf", "+inf", "(inf", "0", "(1", "2", "3", "(3", "nan"),
		"group":  oneOf("g", "g", "g", "h", ""),
		"who":    oneOf("p", "q", ""),
		"refs":   oneOf("KEEPREF", "DELREF", "ACKED"),
		"id": mostly(oneOf("0-0", "1-0", "1-1", "2", "2-0", "3-1", "4-0", "5-5", "6"),
			oneOf("1-18446744073709551615", "9223372036854775808-0", "18446744073709551615-18446744073709551614", "18446744073709551615-18446744073709551615")),
		"script": oneOf("return 1", "return {KEYS, ARGV, 1.5, true, {ok = ARGV[1]}, {err = ARGV[2]}}", "error(ARGV[1])", "error({err = ARGV})", "return (",
			"redis.setresp(3) return {{map = {[ARGV] = KEYS}}, {set = ARGV}, {double = 0/0}, {big_number = ARGV[1]}, {verbatim_string = {format = ARGV[1], string = ARGV[2]}}}",
			"for _, k in ipairs(KEYS) do redis.call('append', k, 'x') redis.call('pexpire', k, ARGV[1]) end", "#!lua flags=no-writes\nreturn redis.call('del', KEYS[1])"),
		"library": oneOf("#!lua name=lib\nredis.register_function('f', function(keys) return redis.call('incr', keys[1]) end)",
			"#!lua name=other\nredis.register_function{function_name = 'f', callback = function() end, flags = {'no-writes'}}", "#!lua name=lib\n", "#!"),
	}
	var keys []string
	for _, kind := range strings.Fields("str hll list set hash zset stream array paths") {
		keys = append(keys, kind+"1", kind+"2")
		words[kind] = mostly(oneOf(kind+"1", kind+"2"), func(rng *rand.Rand) string { return words["key"](rng) })
	}
	words["key"] = oneOf(append(keys, "", "a")...)
	words["bound"] = func(rng *rand.Rand) string { return oneOf("", "(")(rng) + words["id"](rng) }
	words["trim"] = words.phrase("MAXLEN [~|=] {n}", "MINID [~|=] {id}")
	words["expiry"] = words.phrase("EX|PX {n}", "EXAT|PXAT {soon}")
	return words
}

func (v vocabulary) phrase(templates ...string) generator {
	return func(rng *rand.Rand) string { return strings.Join(v.expand(rng, oneOf(templates...)(rng)), joint) }
}

// command is expand with counts and joints resolved.
func (v vocabulary) command(rng *rand.Rand, text string) (args []string) {
	countAt := 0
	for _, word := range v.expand(rng, text) {
		switch {
		case word == ";" && countAt > 0:
			args[countAt], countAt = strconv.Itoa((len(args)-countAt-1)/len(args[countAt])), 0
			continue
		case word == "#" || word == "##":
			countAt = len(args)
		}
		args = append(args, strings.Split(word, joint)...)
	}
	return args
}

// derange moves or repeats some arguments, or puts an edge number in the place of one.
func derange(rng *rand.Rand, args []string) []string {
	if len(args) == 1 {
		return garble(rng, args)
	}
	from := 1 + rng.IntN(len(args)-1)
	to := min(from+1+rng.IntN(3), len(args))
	run := slices.Clone(args[from:to])
	switch rng.IntN(5) {
	case 0:
		args = slices.Delete(args, from, to)
		return slices.Insert(args, 1+rng.IntN(len(args)), run...)
	case 1:
		return append(slices.Delete(args, from, to), run...)
	case 2:
		return slices.Insert(args, 1+rng.IntN(len(args)), run...)
	case 3:
		args[from] = edgeNumber(rng)
		return args
	}
	return garble(rng, args)
}
