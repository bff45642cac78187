package engine

import (
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/dev/redistest"
)

// withSmallLimits makes a few items enough for the large encodings.
func withSmallLimits(d family) family {
	d.serverArgs = strings.Fields("--hash-max-ziplist-entries 5 --zset-max-ziplist-entries 5 --set-max-intset-entries 5 --list-max-ziplist-size 3")
	d.configure = func(e *Engine) {
		limits := &e.ks.Limits
		limits.HashEntries, limits.ZSetEntries, limits.IntsetEntries, limits.SetEntries, limits.ListEntries = 5, 5, 5, 5, 3
	}
	return d
}

var collectionWords = vocabulary{
	"k":     mostly(oneOf("a", "b", "c"), oneOf("none", "text")),
	"v":     mostly(oneOf("a", "b", "c", "d", "e", "", "1", "2", "-7", "300", "007"), oneOf("70000", "ab", strings.Repeat("long", 20))),
	"n":     between(0, 9),
	"count": mostly(between(0, 3), oneOf("-1", "40", "9223372036854775807")),
	// Redis 7.4.1 misreads a negative offset, and an index of LSET beyond 32 bits.
	"offset": between(0, 4),
	// Times that only Valkey takes for a field.
	"far":   oneOf("70368744177664", "281474976710656", "9007199254740993", "9223372036854775807"),
	"wait":  mostly(oneOf("0", "0.5"), oneOf("-1", "x")),
	"score": mostly(between(-3, 3), oneOf("0.1", "2.5", "-1e-7", "1e300", "inf", "-inf", "nan")),
	"bound": mostly(oneOf("-inf", "+inf", "-1", "0", "2", "(0", "(2", "(-2", "2.5"), oneOf("(inf", "x", "(", "", "nan")),
	"lex":   mostly(oneOf("-", "+", "[a", "(a", "[c", "(d", "[", "(2", "[300"), oneOf("a", "", "+a")),
}

const upkeep = `
	SET text 1
	DEL {k}`

// sizeOnly normalises a random pick to its shape.
func sizeOnly(r redistest.Reply) redistest.Reply {
	shape := kindOnly(r)
	for _, item := range r.Elems {
		shape.Elems = append(shape.Elems, sizeOnly(item))
	}
	return shape
}

func pairsInAnyOrder(r redistest.Reply) redistest.Reply { return sortedInGroups(r, 2) }

// scannedPairsInAnyOrder also evens out how releases print a score.
func scannedPairsInAnyOrder(r redistest.Reply) redistest.Reply {
	for i, item := range r.Elems[1].Elems {
		if f, err := strconv.ParseFloat(item.Str, 64); err == nil && i%2 == 1 {
			r.Elems[1].Elems[i].Str = strconv.FormatFloat(f+0, 'g', -1, 64)
		}
	}
	r.Elems[1] = pairsInAnyOrder(r.Elems[1])
	return r
}

func familyLists() family {
	return withSmallLimits(family{words: collectionWords, templates: slices.Concat(plain(upkeep+`
		LPUSH|RPUSH {k} ( {v} ) ( {v} )
		LPUSH|RPUSH {k} ( {v} ) ( {v} )
		LPUSH|RPUSH|LPUSHX|RPUSHX {k} ( {v} )
		LPOP|RPOP {k} [1|2|40]
		LINSERT {k} BEFORE|AFTER {v} {v}
		LREM {k} {index} {v}
		LTRIM {k} 0|1|{index} -1|-2|{int}
		LRANGE {k} {int} {int}
		LLEN {k}
		LINDEX {k} {int}
		LPOS {k} {v} [RANK 1|2|-1|-2|0] [COUNT {count}] [MAXLEN {n}]
		RPOPLPUSH {k} {k}
		LMOVE {k} {k} LEFT|RIGHT LEFT|RIGHT`,
	), like(template{on: from70}, `
		LPOP|RPOP {k} {count}
		LMPOP 2 {k} {k} LEFT|RIGHT [COUNT {count}]`,
	), like(template{garbleOn: none}, `
		LSET {k} {index}|{index}|x {v}`,
	), like(template{garbleOn: from74}, `
		BLPOP|BRPOP ( {k} ) {wait}
		BRPOPLPUSH {k} {k} {wait}
		BLMOVE {k} {k} LEFT|RIGHT LEFT|RIGHT {wait}`,
	), like(template{on: from70, garbleOn: from74}, `
		BLMPOP {wait} 2 {k} {k} LEFT|RIGHT [COUNT {count}]`,
	))})
}

func familySets() family {
	return withSmallLimits(family{words: collectionWords, templates: slices.Concat(plain(upkeep+`
		SADD {k} ( {v} ) ( {v} )
		SADD {k} ( {n} ) ( {n} )
		SADD {k} ( {n}|{v} )
		SREM|SMISMEMBER {k} ( {v}|{n} )
		SMOVE {k} {k} {v}|{n}
		SCARD {k}
		SISMEMBER {k} {v}
		SINTERSTORE|SUNIONSTORE|SDIFFSTORE {k} ( {k} )
		SDIFFSTORE {k} {k} none none ( none ) ( {k} )`,
	), like(template{on: from70}, `
		SINTERCARD 2 {k} {k} [LIMIT {count}]`,
	), like(template{normalise: anyOrder}, `
		SMEMBERS {k}
		SINTER|SUNION|SDIFF ( {k} )`,
	), like(template{normalise: anyOrder, garbleOn: none}, `
		SPOP {k} 0|1000`,
	), like(template{normalise: sizeOnly, garbleOn: from74}, `
		SRANDMEMBER {k} [{index}]`,
	), like(template{normalise: scannedInAnyOrder, garbleOn: none}, `
		SSCAN {k} 0|0|x COUNT 1000|1000|0 [MATCH a*|?]`,
	), like(template{byLog: true}, `
		SPOP {k} [{count}]`,
	))})
}

func familyHashes() family {
	return withSmallLimits(family{words: collectionWords, templates: slices.Concat(plain(upkeep+`
		HSET|HMSET {k} ( {v} {v} )
		HSET {k} ( {v} {int} )
		HSETNX {k} {v} {v}
		HINCRBY {k} {v} {int}
		HDEL|HMGET {k} ( {v} )
		HGET|HSTRLEN|HEXISTS {k} {v}
		HLEN {k}`,
	), plain(`
		HINCRBYFLOAT {k} {v} 0.1|-2.25|3e3`,
	), like(template{on: from70, loggedOn: from70}, `
		HINCRBYFLOAT {k} {v} {float}`, // with inf, Redis 6.2.6 leaves an empty hash
	), like(template{normalise: anyOrder}, `
		HKEYS|HVALS {k}`,
	), like(template{normalise: pairsInAnyOrder}, `
		HGETALL {k}`,
	), like(template{normalise: sizeOnly, garbleOn: from74}, `
		HRANDFIELD {k} [{index} [WITHVALUES]]`,
	), like(template{normalise: scannedPairsInAnyOrder, garbleOn: none}, `
		HSCAN {k} 0 COUNT 1000 [MATCH a*|?]`,
	), like(template{normalise: scannedInAnyOrder, on: from74, garbleOn: none}, `
		HSCAN {k} 0 COUNT 1000 NOVALUES`,
	), like(template{on: from74}, `
		HEXPIREAT {k} {at}|{at}|{at}|1|-1 [NX|XX|GT|LT] FIELDS 2 {v} {v}
		HPEXPIREAT {k} {atms} [NX|XX|GT|LT] FIELDS 3 {v} {v} {v}
		HPERSIST|HPEXPIRETIME {k} FIELDS 2 {v} {v}`,
	), like(template{on: redisFrom74}, `
		HEXPIRETIME {k} FIELDS 2 {v} {v}
		HEXPIREAT {k} 70368744178 FIELDS 1 {v}`,
	), like(template{on: newest}, `
		HSETEX {k} [FNX|FXX] [KEEPTTL] FIELDS 2 {v} {v} {v} {v}
		HSETEX {k} [FNX|FXX] EXAT {at} FIELDS 1 {v} {v}
		HSETEX {k} PXAT {atms} [FNX|FXX] FIELDS 1 {v} {v}
		HGETEX {k} [PERSIST] FIELDS 2 {v} {v}
		HGETEX {k} EXAT {at}|{at}|1 FIELDS 2 {v} {v}
		HGETEX {k} PXAT {atms} FIELDS 2 {v} {v}
		HGETDEL {k} FIELDS 2 {v} {v}`,
	), like(template{on: newest, anyEvents: true}, `
		HSETEX {k} PXAT 1 FIELDS 1 {v} {v}`,
	), like(template{on: redis88}, `
		HSETEX {k} FIELDS 1 {v} {v} [FNX|FXX] [PXAT {atms}]`,
	), like(template{on: none}, `
		HPEXPIREAT {k} {atms} FIELDS 2 {v} {v} [NX|XX|GT|LT]
		HPERSIST|HGETDEL {k} junk 1 {v}`,
	), like(template{on: valkey}, `
		HSETEX {k} NX|XX [FNX|FXX] [PXAT {atms}] FIELDS 1 {v} {v}
		HPEXPIREAT {k} {far} [GT|LT] FIELDS 2 {v} {v}
		HSETEX {k} PXAT {far} FIELDS 1 {v} {v}`,
	), like(template{on: from74, normalise: sizeOnly}, `
		HTTL|HPTTL {k} FIELDS 2 {v} {v}`,
	), like(template{on: from74, byLog: true}, `
		HEXPIRE|HPEXPIRE {k} 0|100000000 [NX|XX|GT|LT] FIELDS 2 {v} {v}
		HSETEX {k} [FNX|FXX] [KEEPTTL] FIELDS 2 {v} {v} {v} {v}
		HSETEX {k} [NX|XX] EX|PX 0|100000000|100000000 FIELDS 1 {v} {v}
		HGETEX {k} [PERSIST] [PXAT {atms}|1] FIELDS 2 {v} {v}
		HGETEX {k} EX|PX 100000000 FIELDS 2 {v} {v}`,
	), like(template{byLog: true}, `
		HSETEX {k} [FNX|FXX] FIELDS 1 {v} {v}
		HGETDEL {k} FIELDS 2 {v} {v}`,
	))})
}

func familySortedSets() family {
	return withSmallLimits(family{words: collectionWords, templates: slices.Concat(plain(upkeep+`
		ZADD {k} ( {score} {v} ) ( {score} {v} )
		ZADD {k} ( {index} {v} ) ( {index} {v} )
		ZADD {k} [NX|XX] [GT|LT|XX] [CH] ( {score} {v} )
		ZADD {k} [NX|XX] [GT|LT] INCR {score} {v}
		ZINCRBY {k} {score} {v}
		ZREM|ZMSCORE {k} ( {v} )
		ZCARD {k}
		ZSCORE {k} {v}
		ZPOPMIN|ZPOPMAX {k} [1|2|40]
		ZRANGE|ZREVRANGE {k} {int} {int} [REV] [WITHSCORES]
		ZCOUNT|ZCOUNT|ZREMRANGEBYSCORE {k} {bound} {bound}
		ZREMRANGEBYRANK {k} {index} {index}
		SADD set ( {v} )
		ZUNION|ZINTER 2 {k} {k}|set [WEIGHTS {score} {score}] [AGGREGATE SUM|MIN|MAX] [WITHSCORES]
		ZUNIONSTORE|ZINTERSTORE {k} 3 {k} {k} {k}|set [WEIGHTS 1|0.1 2|0.3 {n}] [AGGREGATE SUM|MIN|MAX]
		ZDIFF 2 {k}|set {k}|set [WITHSCORES]
		ZDIFFSTORE {k} 3 {k} {k} none`,
	), like(template{on: from70}, `
		ZPOPMIN|ZPOPMAX {k} {count}
		ZMPOP 2 {k} {k} MIN|MAX [COUNT {count}]
		ZINTERCARD 2 {k} {k}|set [LIMIT {count}]`,
	), like(template{on: from70, loggedOn: from70, garbleOn: none}, `
		ZRANGESTORE {k} {k} {index} {index} [REV] [LIMIT 0 -1|1]
		ZRANGESTORE {k} {k} {bound} {bound} BYSCORE [REV] [LIMIT {offset} {count}]
		ZRANGESTORE {k} words {lex} {lex} BYLEX [REV] [LIMIT {offset} {count}]`, // a long first member crashes Redis 6.2.6
	), like(template{on: redis88}, `
		ZUNIONSTORE|ZINTERSTORE {k} 2 {k} {k}|set [WEIGHTS {n} {score}] AGGREGATE COUNT`,
	), like(template{garbleOn: none}, `
		ZRANGE {k} {bound} {bound} BYSCORE [REV] [LIMIT {offset} {count}] [WITHSCORES]
		ZRANGEBYSCORE|ZREVRANGEBYSCORE {k} {bound} {bound} [WITHSCORES] [LIMIT {offset} {count}]
		ZADD words ( 0 {v} ) ( 0 {v} )
		ZRANGE words {lex} {lex} BYLEX [REV] [LIMIT {offset} {count}] [WITHSCORES]
		ZRANGEBYLEX|ZREVRANGEBYLEX words|words|absent {lex} {lex} [LIMIT {offset} {count}]
		ZLEXCOUNT|ZLEXCOUNT|ZREMRANGEBYLEX words|words|absent {lex} {lex}`,
	), like(template{garbleOn: from74}, `
		ZRANK|ZREVRANK {k} {v}
		BZPOPMIN|BZPOPMAX ( {k} ) {wait}`,
	), like(template{on: from70, garbleOn: from74}, `
		BZMPOP {wait} 2 {k} {k} MIN|MAX [COUNT {count}]`,
	), like(template{on: from74}, `
		ZRANK|ZREVRANK {k} {v} WITHSCORE`,
	), like(template{normalise: sizeOnly, garbleOn: from74}, `
		ZRANDMEMBER {k} [{index} [WITHSCORES]]`,
	), like(template{normalise: scannedPairsInAnyOrder, garbleOn: none}, `
		ZSCAN {k} 0 COUNT 1000 [MATCH a*|?]`,
	))})
}

func familyNameRangesOverMixedScores() family {
	return family{words: collectionWords, templates: like(template{garbleOn: none}, `
		ZADD z ( {index} a|b|c|d|e|1|2|300 )
		ZREMRANGEBYLEX|ZRANGEBYLEX|ZREVRANGEBYLEX|ZLEXCOUNT z {lex} {lex}
		ZRANGESTORE out z - + BYLEX
		ZRANGESTORE out z {index} {index} BYSCORE [REV] [LIMIT 0 2]
		ZRANGESTORE out z {index} {index} [REV]`,
	)}
}

func familyArrays() family {
	return family{
		words: vocabulary{
			"k": collectionWords["k"], "v": collectionWords["v"],
			"i": mostly(between(0, 12), oneOf("4095", "4096", "70000", "9000000000000000000", "18446744073709551615", "-1")),
		},
		templates: like(template{on: redis88, anyEvents: true}, upkeep+`
			ARSET {k} {i} ( {v} )
			ARMSET {k} ( {i} {v} )
			ARINSERT {k} ( {v} )
			ARRING {k} {index} ( {v} )
			ARSEEK {k} 0|3|9|4096|-1
			ARDEL {k} ( {i} )
			ARDELRANGE {k} ( {i} {i} )`),
	}
}

// do runs commands whose replies and log do not matter.
func (r coreRig) do(commands string) {
	for command := range strings.SplitSeq(commands, ";") {
		r.Run(new(Session), toArgs(strings.Fields(command)))
	}
	r.host.heard = nil
}

func TestServedPopsAreLoggedAsPlainOnes(t *testing.T) {
	r, s := newCoreRig(t), new(Session)
	waiters := make([]*Session, 6)
	for i, command := range []string{"BRPOP x l 0", "BLMOVE l m LEFT RIGHT 1.5", "BRPOPLPUSH m n 0", "BLMPOP 0 1 n LEFT COUNT 9", "BZPOPMAX z 0", "BZMPOP 0 1 z MIN COUNT 9"} {
		waiters[i] = &Session{ID: uint64(i)}
		r.expect(waiters[i], command, "")
	}
	if deadline, _ := waiters[1].Blocked(); deadline != 1600 {
		t.Errorf("the deadline is %d", deadline)
	}
	r.expect(s, "RPUSH l a b", ":2", "0 RPUSH l a b", "0 RPOP l", "unblocked 0", "0 LMOVE l m LEFT RIGHT", "unblocked 1",
		"0 RPOPLPUSH m n", "unblocked 2", "0 LPOP n 1", "unblocked 3")
	r.expect(s, "ZADD z 1 a 2 b 3 c;DBSIZE", ":3 :0", "0 ZADD z 1 a 2 b 3 c", "0 ZPOPMAX z", "unblocked 4", "0 ZPOPMIN z 2", "unblocked 5")
	for i, want := range []string{"*2 $1 l $1 b", "$1 a", "$1 a", "*2 $1 n *1 $1 a", "*3 $1 z $1 c $1 3", "*2 $1 z *2 *2 $1 a $1 1 *2 $1 b $1 2"} {
		r.expect(waiters[i], "PING", want+" +PONG")
	}
}

func TestRandomPicksAreEvenAndDistinct(t *testing.T) {
	live := serveEngine(t, nil)
	const size = 200
	for i := range size {
		live.Must("SADD", "set", "m"+strconv.Itoa(i))
		live.Must("HSET", "hash", strconv.Itoa(i), "v")
		live.Must("ZADD", "zset", "1", strconv.Itoa(i))
	}
	for command, key := range map[string]string{"SRANDMEMBER": "set", "HRANDFIELD": "hash", "ZRANDMEMBER": "zset"} {
		for _, count := range []int{20, 150, -150} {
			// A member goes unseen in so many picks less than once in 1e12 runs.
			seen := map[string]bool{}
			for picks := 0; picks < 40*size; picks += max(count, -count) {
				names := slices.Sorted(slices.Values(live.Must(command, key, strconv.Itoa(count)).Strings()))
				if count > 0 {
					names = slices.Compact(names)
				}
				if len(names) != max(count, -count) {
					t.Fatalf("%s %d gave %d names", command, count, len(names))
				}
				for _, name := range names {
					seen[name] = true
				}
			}
			if len(seen) != size {
				t.Errorf("%s %d reached %d members", command, count, len(seen))
			}
		}
	}
}

func TestEndlessPicksAreRefused(t *testing.T) {
	r, s := newCoreRig(t), new(Session)
	r.do("SADD s " + strings.Repeat("x", 100) + ";HSET h f v;ZADD z 1 m")
	const refusal = "-ERR value is out of range, the reply would exceed proto-max-bulk-len "
	r.expect(s, "SRANDMEMBER s -9999999999;HRANDFIELD h -9999999999 WITHVALUES;ZRANDMEMBER z -9999999999;PING", strings.Repeat(refusal, 3)+"+PONG")
	r.MaxStringLen = 1000
	r.expect(s, "SRANDMEMBER s -100;PING", refusal+"+PONG")
}

func TestFieldsExpireForClientsOnly(t *testing.T) {
	r, s := newCoreRig(t), new(Session)
	r.do("HSET h a 1 b 2 c 3")
	r.expect(s, "HPEXPIRE h 5 NX FIELDS 3 a b x;HTTL h FIELDS 2 a c", "*3 :1 :1 :-2 *2 :1 :-1", "0 HPEXPIREAT h 105 FIELDS 2 a b")
	r.expect(s, "HINCRBYFLOAT h a 0.5", "$3 1.5", "-1 MULTI", "0 HSET h a 1.5", "0 HPEXPIREAT h 105 FIELDS 1 a", "-1 EXEC")
	r.Now, r.Replica = 200, true
	r.expect(s, "HGET h a;HGETALL h;HTTL h FIELDS 1 a", "$-1 *2 $1 c $1 3 *1 :-2")
	r.expect(&Session{Replaying: true}, "HPERSIST h FIELDS 1 b", "*1 :1", "0 HPERSIST h FIELDS 1 b")
	r.Replica = false
	r.expect(s, "HLEN h", ":2", "0 HDEL h a")
	r.expect(s, "HEXPIRE h 0 FIELDS 2 b c;EXISTS h", "*2 :2 :2 :0", "0 HDEL h b c")
}

func TestHotCommandsDoNotAllocate(t *testing.T) {
	for _, size := range []int{3, 1000} {
		ks := keyspace.New()
		t.Cleanup(ks.Close)
		e, s := New(ks, Options{}), new(Session)
		e.Logging = true
		for i := range size {
			for _, fill := range []string{"RPUSH l", "SADD s", "HSET h v", "ZADD z 1"} {
				e.Run(s, toArgs(append(strings.Fields(fill), "m"+strconv.Itoa(i))))
			}
			e.Run(s, toArgs([]string{"HSET", "h", strconv.Itoa(i), "v"}))
		}
		var commands [][][]byte
		for command := range strings.SplitSeq("HSET h f v g 1;HINCRBY h g 2;HGET h f;HDEL h f;ZADD z 1.5 m 2 n;ZINCRBY z 0.25 m;ZSCORE z m;ZRANGE z 0 2 WITHSCORES;"+
			"ZRANGEBYSCORE z (1 2;ZREM z m n;RPUSH l a 1;LPUSH l b;LPOP l;RPOP l 2;LMOVE l l LEFT RIGHT;LRANGE l 0 2;SADD s a;SISMEMBER s a;SREM s a;SADD t 1;SPOP t", ";") {
			commands = append(commands, toArgs(strings.Fields(command)))
		}
		allocations := testing.AllocsPerRun(20, func() {
			for _, args := range commands {
				s.Reply.Rewind(0)
				e.Run(s, args)
			}
		})
		if allocations != 0 || e.Stats.Errors != 0 {
			t.Errorf("%d items: %v allocations, %d errors", size, allocations, e.Stats.Errors)
		}
	}
}

func TestCollectionKeySpecs(t *testing.T) {
	r, redis := serveEngine(t, nil), startJudge(t, redistest.Redis70, nil).connect(t)
	for command := range strings.SplitSeq("BLPOP a b 0;BLMPOP 0 2 a b LEFT;LMPOP 1 a LEFT COUNT 1;BLMOVE a b LEFT LEFT 0;SMOVE a b m;SINTERCARD 2 a b LIMIT 1;"+
		"SDIFFSTORE d a b;ZUNIONSTORE d 2 a b WEIGHTS 1 2;ZDIFF 1 a WITHSCORES;ZRANGESTORE d a 0 1;BZMPOP 0 1 a MIN;BZPOPMIN a b 0;HSET a f v;"+
		"NOSUCH a;PING a;LPOS a;ZINTER 9 a b", ";") {
		args := append([]string{"COMMAND", "GETKEYS"}, strings.Fields(command)...)
		if got, want := r.Do(args...).String(), redis.Do(args...).String(); got != want {
			t.Errorf("%s: keys %s, want %s", command, got, want)
		}
	}
}

func TestRangesOfNamesInNoOrderAreLoggedByRank(t *testing.T) {
	r, s := newCoreRig(t), new(Session)
	r.do("ZADD mixed 1 b 2 c 3 a 4 d;ZADD level 0 a 0 b;SET out x")
	r.expect(s, "ZRANGESTORE out mixed [x [y BYLEX;ZRANGESTORE out mixed [x [y BYLEX", ":0 :0", "0 DEL out")
	r.expect(s, "ZRANGESTORE out mixed [c + BYLEX LIMIT 0 2", ":2", "0 ZRANGESTORE out mixed 1 2")
	r.expect(s, "ZREMRANGEBYLEX mixed [b [c", ":3", "0 ZREMRANGEBYRANK mixed 0 2")
	r.expect(s, "ZREMRANGEBYLEX level - [a", ":1", "0 ZREMRANGEBYLEX level - [a")
}
