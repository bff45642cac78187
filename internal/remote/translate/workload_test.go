package translate

import (
	"math/rand/v2"
	"regexp"
	"strconv"
	"strings"
)

// A template has words between spaces. A word may be "A|B" for one of several, or
// start with "?" to be left out half of the time. A comma becomes a space, and
// <name> a word of the vocabulary.
var vocabulary = map[string]string{
	// Some keys share a slot, some are filtered out and some renamed.
	"k": "{t}a {t}b {t}c d out:e old:{t}f", "x": "{t}a {t}a out:e old:{t}f",
	"v": "1 2 x y 3.5", "n": "1 2 3", "i": "0 1 -1 2", "db": "0 1 2", "end": "LEFT RIGHT",
	"in": "100000 200000", "inms": "100000000 200000000", "at": "4000000000 4000000001", "atms": "4000000000123 4000000002000",
	"f": "a b fields keepttl", "g": "g h", "c": "c1 c2", "mode": "KEEPREF DELREF ACKED",
}

const expiryOption = "EX,<in>|PX,<inms>|EXAT,<at>|PXAT,<atms>"

// families are run one after the other, so that most commands meet their own type.
var families = map[string]string{
	"keys": `SET <k> <v>; SET <k> <v>; RPUSH <k> <v>; HSET <k> <f> <v>; SADD <k> <v> ?<v>; ZADD <k> 1 <v>; XADD <k> * f v
		DEL|UNLINK <k> ?<k> ?<k>; RENAME <k> <k>; RENAMENX <k> <k>; MOVE <k> <db>; COPY <k> <k> ?DB,<db> ?REPLACE; SELECT 0|<db>; SWAPDB <db> <db>
		EXPIRE <k> <in> ?NX|XX|GT|LT; PEXPIRE <k> <inms>|-1; EXPIREAT <k> <at> ?GT; PEXPIREAT <k> <atms> ?LT; PERSIST <k>
		RESTORE <k> 0|<inms>|0 <dump> ?REPLACE ?IDLETIME,5; RESTORE-ASKING <k> <atms> <dump> ABSTTL REPLACE
		HPEXPIREAT <k> <atms> FIELDS 1 <f>; ARSET <k> 1 <v>; PUBLISH c m`,
	"strings": `SET <k> <v> ?NX|XX|IFEQ,<v>|IFNE,<v> ?GET ?KEEPTTL|` + expiryOption + `; SET <k> <v> ?KEEPTTL; SETNX|GETSET|APPEND <k> <v>
		SETEX <k> <in> <v>; PSETEX <k> <inms> <v>; GETEX <k> PERSIST|` + expiryOption + `; GETDEL <k>; DELEX <k> ?IFNE,<v>; DELIFEQ <k> <v>
		MSET|MSETNX <k> <v> ?<k>,<v>; MSETEX 2 <k> <v> <k> keepttl ?NX|XX ?KEEPTTL|` + expiryOption + `; DEL <k>
		INCR|DECR <k>; INCRBY|DECRBY|INCRBYFLOAT <k> <n>; INCREX <k> ?EX,<in>; SETRANGE <k> <n> <v>`,
	"bits":     `SETBIT <k> <n>|20 1; BITFIELD <k> INCRBY u8 <n> 7; BITOP AND|OR|XOR|DIFF|DIFF1|ANDOR|ONE <k> <k> <k>; BITOP NOT <k> <k>`,
	"counters": `PFADD <k> <v> ?<f>; PFMERGE <k> <k> ?<k>; PFCOUNT <k> ?<k>`,
	"lists": `LPUSH|RPUSH <k> <v> <v> <v>; RPUSH <k> <v> <v>; LPUSHX|RPUSHX <k> <v> ?<v>; LINSERT <k> BEFORE <v> <v>; LSET|LREM <k> <i> <v>; LTRIM <k> 0 3
		LPOP|RPOP <k> ?<n>; BLPOP|BRPOP <k> <k> 0; LMPOP 2 <k> <k> <end> ?COUNT,2; BLMPOP 0 1 <k> <end>; LMOVE <k> <k> <end> <end>
		BLMOVE <k> <k> <end> <end> 0; RPOPLPUSH <k> <k>; BRPOPLPUSH <k> <k> 0; SET w<v> <n>; SORT <k> ALPHA ?BY,w*|BY,nosort ?GET,#|GET,w* STORE <k>`,
	"hashes": `HSET|HMSET <x> <f> <v> <f> <v>; HSET <x> <f> <n> <f> <n>; HSETNX <x> <f> <v>; HINCRBY|HINCRBYFLOAT <x> <f> <n>; HDEL <x> <f>; RENAME <x> <k>
		HEXPIRE <x> <in> ?NX|XX|GT|LT FIELDS 2 a <f>; HPEXPIRE <x> <inms>|0 FIELDS 1 <f>; HEXPIREAT <x> <at> FIELDS 2 <f> <f> ?GT|XX
		HPEXPIREAT <x> <atms> ?LT FIELDS 2 <f> <f>; HPERSIST|HGETDEL <x> FIELDS 2 <f> <f>; HGETEX <x> PERSIST|` + expiryOption + ` FIELDS 2 <f> <f>
		HSETEX <x> ?NX|XX|FNX|FXX ?KEEPTTL|` + expiryOption + ` FIELDS 2 <f> <v> <f> <v>; HSETEX <x> FIELDS 1 <f> <v> KEEPTTL|FXX|PXAT,<atms>`,
	"sets": `SADD <k> <v> <v> <v>; SADD <k> <v> <f>; SREM <k> <v>; SPOP <k> ?<n>; SMOVE <k> <k> <v>; SINTERSTORE|SUNIONSTORE|SDIFFSTORE <k> <k> <k>`,
	"sorted sets": `ZADD <k> ?NX|XX|GT|LT ?CH <n> <v> <i> <f>; ZADD <k> ?INCR 0.1 <v>; ZADD <k> 1 <v> 2 <v> 3 <f>; ZINCRBY <k> 0.3 <v>; ZREM <k> <v>; ZPOPMIN|ZPOPMAX <k> ?<n>
		BZPOPMIN|BZPOPMAX <k> 0; ZMPOP 1 <k> MIN; BZMPOP 0 1 <k> MAX COUNT 2; ZRANGESTORE <k> <k> 0 <i> ?REV; ZDIFFSTORE <k> 2 <k> <k>
		ZREMRANGEBYRANK|ZREMRANGEBYSCORE <k> 1 1; ZREMRANGEBYLEX <k> [x [x; ZUNIONSTORE|ZINTERSTORE <k> 2 <k> <k> ?WEIGHTS,2,3 ?AGGREGATE,MAX|AGGREGATE,COUNT`,
	"places": `GEOADD <k> ?CH 1<n> 4<n> <v> 2<n> 41 <f>; GEORADIUS <k> 12 42 900 km STORE|STOREDIST <k>; GEORADIUSBYMEMBER <k> <v> 900 km STORE <k>
		GEOSEARCHSTORE <k> <k> FROMLONLAT 12 42 BYBOX 900 900 km ?COUNT,2,ANY ?STOREDIST; GEOSEARCHSTORE <k> <k> BYPOLYGON 3 0 30 30 30 15 60`,
	"streams": `XADD <x> ?NOMKSTREAM <next> f <v>; XADD <x> <next> f <v>; XADD <x> <next> f <v>; XADD <x> ?<mode> MAXLEN ~,3,LIMIT,4|=,5|~,4|6 <next> f v
		XTRIM <x> MAXLEN,~,2,LIMIT,9|MINID,~,<id>|MINID,<id>|MAXLEN,4 ?<mode>; XDEL <x> <id> <id>; XSETID <x> <next> ?ENTRIESADDED,900
		XGROUP CREATE <x> <g> 0|$ MKSTREAM ?ENTRIESREAD,1; XGROUP CREATE <x> <g> 0; XGROUP SETID <x> <g> $|<id> ?ENTRIESREAD,1; XGROUP DESTROY <x> h; XGROUP DELCONSUMER <x> <g> <c>
		XGROUP CREATECONSUMER <x> <g> <c> + XREADGROUP GROUP <g> <c> ?COUNT,1 ?NOACK STREAMS <x> >
		XGROUP CREATECONSUMER <x> <g> <c> + XREADGROUP GROUP <g> <c> STREAMS <x> >; XACK <x> <g> <id> <id>
		XGROUP CREATECONSUMER <x> <g> <c> + XCLAIM <x> <g> <c> 0 <id> <id> ?FORCE ?JUSTID; XGROUP CREATECONSUMER <x> <g> <c> + XAUTOCLAIM <x> <g> <c> 0 0
		XDELEX <x> ?<mode> IDS 2 <id> <id>; XACKDEL <x> <g> ?<mode> IDS 2 <id> <id>; RENAME <x> <x>`,
	"producers": `XADD <x> ?MAXLEN,0|MAXLEN,3 IDMP,p,<v>|IDMPAUTO,q * f <v>; XCFGSET <x> IDMP-MAXSIZE 1<n>; XADD <x> * f v`,
	"arrays":    `ARSET <k> <n> <v> <v>; ARMSET <k> <n> <v> 70 <v>; ARINSERT <k> <v>; ARRING <k> 3 <v>; ARSEEK|ARDEL <k> <n>; ARDELRANGE <k> 1 2; RENAME <k> <k>; SET <k> 1`,
}

var placeholder = regexp.MustCompile(`<\w+>`)

type workload struct {
	rng *rand.Rand
	// lastID numbers stream entries.
	lastID int
	// dump gives the payload of a key that exists, or "".
	dump func() string
}

func templatesOf(family string) []string {
	return strings.FieldsFunc(families[family], func(r rune) bool { return r == ';' || r == '\n' })
}

// draw returns the commands of a template. Those joined by "+" share their words.
func (w *workload) draw(template string) (commands [][]string) {
	pick := func(choices []string) string { return choices[w.rng.IntN(len(choices))] }
	shared := map[string]string{}
	word := func(name string) string {
		switch name = strings.Trim(name, "<>"); {
		case name == "dump":
			return w.dump()
		case name == "next":
			w.lastID++
			return strconv.Itoa(w.lastID) + "-1"
		case name == "id":
			return strconv.Itoa(max(1, w.lastID-w.rng.IntN(8))) + "-1"
		case shared[name] == "" || !strings.Contains(template, "+"):
			shared[name] = pick(strings.Fields(vocabulary[name]))
		}
		return shared[name]
	}
	for part := range strings.SplitSeq(template, "+") {
		var args []string
		for token := range strings.FieldsSeq(part) {
			token, optional := strings.CutPrefix(token, "?")
			if optional && w.rng.IntN(2) == 0 {
				continue
			}
			for arg := range strings.SplitSeq(pick(strings.Split(token, "|")), ",") {
				args = append(args, placeholder.ReplaceAllStringFunc(arg, word))
			}
		}
		commands = append(commands, args)
	}
	return commands
}
