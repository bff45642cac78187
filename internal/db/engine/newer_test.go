package engine

import (
	"errors"
	"strings"
	"testing"
)

// The Redis that tests run lacks these commands. The expected results are those of
// the servers' documentation.

func TestHashWritesWithExpiry(t *testing.T) {
	r, s := newCoreRig(t), new(Session)
	r.expect(s, "HSETEX h FXX FIELDS 1 a 1;HSETEX h XX FIELDS 1 a 1;HSETEX h PXAT 1 FIELDS 1 a 1;EXISTS h", ":0 :0 :1 :0")
	r.expect(s, "HSETEX h FIELDS 2 a 1 b 2 fnx EX 1", ":1", "-1 MULTI", "0 HSET h a 1 b 2", "0 HPEXPIREAT h 1100 FIELDS 2 a b", "-1 EXEC")
	r.expect(s, "HSETEX h FNX FIELDS 2 a 1 c 3;HSETEX h NX FIELDS 1 c 3", ":0 :0")
	r.expect(s, "HSETEX h KEEPTTL FIELDS 2 a 5 c 3", ":1", "-1 MULTI", "0 HSET h a 5 c 3", "0 HPEXPIREAT h 1100 FIELDS 1 a", "-1 EXEC")
	r.expect(s, "HSETEX h FXX FIELDS 1 b 6;HPEXPIRETIME h FIELDS 3 a b c", ":1 *3 :1100 :-1 :-1", "0 HSET h b 6")
	r.expect(s, "HGETEX h PERSIST FIELDS 3 a b x", "*3 $1 5 $1 6 $-1", "0 HPERSIST h FIELDS 1 a")
	r.expect(s, "HGETEX h PX 9 FIELDS 2 a x;HGETEX h FIELDS 1 a", "*2 $1 5 $-1 *1 $1 5", "0 HPEXPIREAT h 109 FIELDS 1 a")
	r.expect(s, "HGETEX h EXAT 0 FIELDS 1 a;HGETDEL h FIELDS 3 b b c;EXISTS h", "*1 $1 5 *3 $1 6 $-1 $1 3 :0", "0 HDEL h a", "0 HDEL h b c")
	r.expect(s, "HSETEX h EX 1 KEEPTTL FIELDS 1 a 1;HSETEX h FIELDS 2 a 1",
		"-ERR Only one of EX, PX, EXAT, PXAT or KEEPTTL arguments can be specified -ERR wrong number of arguments for 'hsetex' command")
}

func TestSetMembersExpire(t *testing.T) {
	r, s := newCoreRig(t), new(Session)
	r.expect(s, "SADDEX s EX 300 MEMBERS 2 a b", ":1", "-1 MULTI", "0 SADD s a b", "0 SPEXPIREAT s 300100 MEMBERS 2 a b", "-1 EXEC")
	r.expect(s, "SADDEX s MNX EX 60 MEMBERS 2 b c;SADD s a", ":0 :0")
	r.expect(s, "SADDEX s KEEPTTL MEMBERS 2 a c;STTL s MEMBERS 3 a c x", ":1 *3 :300 :-1 :-2", "0 SADD s a c")
	r.expect(s, "SADDEX s MEMBERS 1 a;STTL s MEMBERS 1 a", ":1 *1 :-1", "-1 MULTI", "0 SADD s a", "0 SPERSIST s MEMBERS 1 a", "-1 EXEC")
	r.expect(s, "SMOVE s t b;SPEXPIRETIME t MEMBERS 1 b", ":1 *1 :300100", "0 SMOVE s t b")
	r.do("SADD s b;SMOVE s t b")
	r.expect(s, "STTL t MEMBERS 1 b;SPEXPIRE s 5 MEMBERS 1 a", "*1 :-1 *1 :1", "0 SPEXPIREAT s 105 MEMBERS 1 a")
	r.Now = 106
	r.expect(s, "SMEMBERS s", "*1 $1 c", "0 SREM s a")
}

func TestConditionalStringWrites(t *testing.T) {
	r, s := newCoreRig(t), new(Session)
	r.expect(s, "MSETEX 2 a 1 b 2 XX;MSETEX 2 a 1 b 2 NX PX 5", ":0 :1", "-1 MULTI", "0 SET a 1 PXAT 105", "0 SET b 2 PXAT 105", "-1 EXEC")
	r.expect(s, "MSETEX 2 a 3 c 4 KEEPTTL", ":1", "-1 MULTI", "0 SET a 3 PXAT 105", "0 SET c 4", "-1 EXEC")
	r.expect(s, "MSETEX 1 a a;PTTL a;MSETEX 1 a 1 GET", ":1 :-1 -ERR syntax error", "0 SET a a")
	r.expect(s, "COMMAND GETKEYS MSETEX 2 a 1 b 2 PX 5;DIGEST a", "*2 $1 a $1 b $16 e6c632b61e964e1f")
	r.expect(s, "DELEX a IFNE a;DELEX x IFNE a;DELIFEQ b 1;DELEX a IFDEQ e6c632b61e964e1f;DELIFEQ b 2;DELEX c", ":0 :0 :0 :1 :1 :1", "0 DEL a", "0 DEL b", "0 DEL c")
}

func TestMovesOfSeveralItems(t *testing.T) {
	for options, want := range map[string]string{
		"b LEFT LEFT":                 "2 3 4|1 x",
		"b LEFT LEFT COUNT 2 OBO":     "3 4|2 1 x",
		"b LEFT LEFT COUNT 2 BULK":    "3 4|1 2 x",
		"b LEFT RIGHT COUNT 2 OBO":    "3 4|x 1 2",
		"b RIGHT LEFT COUNT 2 OBO":    "1 2|3 4 x",
		"b RIGHT RIGHT COUNT 2 OBO":   "1 2|x 4 3",
		"b RIGHT RIGHT COUNT 9 BULK":  "|x 1 2 3 4",
		"b LEFT LEFT EXACTLY 5 BULK":  "1 2 3 4|x",
		"a LEFT LEFT EXACTLY 2 OBO":   "2 1 3 4|x",
		"a RIGHT LEFT EXACTLY 4 BULK": "1 2 3 4|x",
	} {
		live := serveEngine(t, nil)
		live.replay(t, [][]string{strings.Fields("RPUSH a 1 2 3 4"), strings.Fields("RPUSH b x"), strings.Fields("LMOVEM a " + options)})
		items := func(key string) string { return strings.Join(live.Must("LRANGE", key, "0", "-1").Strings(), " ") }
		if got := items("a") + "|" + items("b"); got != want {
			t.Errorf("LMOVEM a %s leaves %s, want %s", options, got, want)
		}
	}

	r, s := newCoreRig(t), new(Session)
	r.Logging = false
	r.do("ZADD z 1 a 2 b 3 c 4 d 5 e 6 f;ZADD y 9 a")
	r.expect(s, "ZMOVE z z MIN;ZMOVE z y MIN;ZMOVE z y MAX COUNT 2", "*-1 *1 *2 $1 a $1 1 *2 *2 $1 f $1 6 *2 $1 e $1 5")
	r.expect(s, "ZMOVE z y BYSCORE (2 +inf COUNT 1;ZMOVE z new BYSCORE 7 8;EXISTS new", "*1 *2 $1 c $1 3 *-1 :0")
	r.expect(s, "ZMOVEMEMBER z y MEMBERS 1 b XX;ZMOVEMEMBER z y NX MEMBERS 4 d x d b;EXISTS z;ZSCORE y a", "*-1 *2 *2 $1 d $1 4 *2 $1 b $1 2 :0 $1 1")
	r.expect(s, "ZADD w 7 a;ZUNION 2 y w WEIGHTS 1 4 AGGREGATE COUNT;ZINTER 2 y w AGGREGATE COUNT WITHSCORES", ":1 *6 $1 b $1 c $1 d $1 e $1 f $1 a *2 $1 a $1 2")
}

func TestCommandsThatOnlyLogsHold(t *testing.T) {
	r, s := newCoreRig(t), new(Session)
	// The slots of foo and bar are 12182 and 5061.
	err := r.replayWords("BITCONVERT|bits", "SET|one|a", "BITCONVERT|one", "BITROAROP|OR|both|bits|one",
		"MSET|foo|1|bar|2", "SELECT|1", "SET|{foo}x|3", "CLUSTER|SYNCSLOTS|ESTABLISH|NAME|n|SLOTSRANGE|1|2", "TRIMSLOTS|RANGES|2|0|0|12182|12182", "SELECT|0",
		"SADD|s|m", "PEXPIREMEMBERAT|s|m|500", "HSET|h|f|v|g|v", "PEXPIREMEMBERAT|h|f|600", "HPEXPIREAT|h|700|FIELDS|2|f|g|NX")
	if err != nil {
		t.Fatal(err)
	}
	r.expect(s, "MGET bits both foo bar;SPEXPIRETIME s MEMBERS 1 m;HPEXPIRETIME h FIELDS 2 f g;SELECT 1;DBSIZE", "*4 $0 $1 a $-1 $1 2 *1 :500 *2 :600 :700 +OK :0")
	r.expect(s, "BITCONVERT k;CLUSTER INFO;COMMAND INFO trimslots",
		"-ERR unknown command 'BITCONVERT', with args beginning with: 'k' -ERR This instance has cluster support disabled *1 $-1")
}

func TestReplayPassesOverOnlyWhatTheDataExplains(t *testing.T) {
	r := newCoreRig(t)
	r.do("SET text x;RPUSH list a;HSET hash f v;SADD set a b;ZADD zset inf m;XADD stream 5-5 f v")
	for _, command := range []string{
		"LPUSH|text|a", "INCR|text", "INCRBYFLOAT|text|1", "LSET|list|9|a", "RENAME|none|k", "HINCRBY|hash|f|1", "ZINCRBY|zset|-inf|m",
		"XADD|stream|1-1|f|v", "XGROUP|CREATE|none|g|0", "XCLAIM|stream|g|c|0|5-5", "EXEC", "GETRANGE|text|x|y", "BLPOP|none|0",
		"HSETEX|hash|PXAT|4000000000000|pxat|4000000000001|FIELDS|1|f|v", "HSETEX|hash|KEEPTTL|KEEPTTL|FIELDS|1|f|v",
	} {
		if err := r.replayWords(command); err != nil {
			t.Errorf("%s: %v", command, err)
		}
	}
	for _, command := range []string{
		"SET|k|v|SOON", "ZADD|zset|NEW|1|m", "ZADD|zset|NEW|ER|1|m", "PEXPIREAT|text|5|NEW", "XADD|stream|NEW|9-9|f|v|g", "BITOP|NAND|k|text",
		"HSETEX|hash|NEW|FIELDS|1|f|v", "LPOP|list|NEW", "HSET|hash|f|v|NEW", "ZUNIONSTORE|k|1|zset|AGGREGATE|AVG", "BLESS|SET|text|NEW",
	} {
		if err := r.replayWords(command); !errors.Is(err, ErrUnknownForm) {
			t.Errorf("%s: %v", command, err)
		}
		if err := r.replayWords("MULTI", command, "EXEC"); !errors.Is(err, ErrUnknownForm) {
			t.Errorf("%s in a transaction: %v", command, err)
		}
	}
	for _, command := range []string{"SPOP|set", "PEXPIREMEMBERAT|zset|m|5", "CLUSTER|NEW"} {
		if err := r.replayWords(command); err == nil || errors.Is(err, ErrUnknownForm) {
			t.Errorf("%s: %v", command, err)
		}
	}
}
