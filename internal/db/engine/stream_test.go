package engine

import (
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"testing"

	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/dev/redistest"
)

// withoutFields blanks the named fields of maps at any depth.
func withoutFields(names ...string) func(redistest.Reply) redistest.Reply {
	var blank func(redistest.Reply) redistest.Reply
	blank = func(r redistest.Reply) redistest.Reply {
		for i, item := range r.Elems {
			if r.Elems[i] = blank(item); i%2 == 1 && slices.Contains(names, r.Elems[i-1].Str) {
				r.Elems[i] = redistest.Reply{}
			}
		}
		return r
	}
	return blank
}

func withoutIdleTimes(r redistest.Reply) redistest.Reply {
	for _, row := range r.Elems {
		if len(row.Elems) == 4 {
			row.Elems[2] = redistest.Reply{}
		}
	}
	return r
}

// withoutClaimTimes blanks how long the entries of XREADGROUP CLAIM were idle.
func withoutClaimTimes(r redistest.Reply) redistest.Reply {
	for _, item := range r.Elems {
		withoutClaimTimes(item)
	}
	if len(r.Elems) == 4 && r.Elems[2].Kind == redistest.Integer {
		r.Elems[2] = redistest.Reply{}
	}
	return r
}

var deliveryTime = regexp.MustCompile(`" :\d{13} :`)

// withoutDeliveryTimes is for the states of two sides that each read their own clock.
func withoutDeliveryTimes(state []string) (lines []string) {
	for _, line := range state {
		lines = append(lines, deliveryTime.ReplaceAllString(line, `" :time :`))
	}
	return lines
}

// streamWords draws ids near a clock of its own, so that most of them can be
// added or found.
func streamWords() vocabulary {
	var tick int
	var round *rand.Rand
	near := func(rng *rand.Rand, step, back int) string {
		if rng != round {
			round, tick = rng, 0
		}
		tick += step
		at := max(tick-rng.IntN(back), 0)
		return strconv.Itoa(at/3) + "-" + strconv.Itoa(at%3)
	}
	id := mostly(func(rng *rand.Rand) string { return near(rng, 0, 14) }, mostly(between(0, 30), oneOf("0-0", "1-x", "-", "+", "+3", "1-18446744073709551616")))
	return vocabulary{
		"key":      mostly(oneOf("s", "s", "s", "t"), oneOf("u", "text")),
		"group":    mostly(oneOf("g", "g", "h"), oneOf("streams")),
		"consumer": oneOf("a", "b", "c"),
		"field":    oneOf("f", "f", "f", "7"),
		"next":     func(rng *rand.Rand) string { return near(rng, 1, 1) },
		"ms":       func(rng *rand.Rand) string { return strconv.Itoa(tick/3 - rng.IntN(2)) },
		"id":       id,
		"bound":    mostly(id, func(rng *rand.Rand) string { return "(" + id(rng) }),
		"count":    between(-1, 6),
		"length":   mostly(between(6, 30), between(-1, 3)),
	}
}

func familyStreams() family {
	adds := plain("XADD {key} {next} {field} {text} [{field} {text}]")
	return family{
		words:      streamWords(),
		serverArgs: []string{"--stream-node-max-entries", "4", "--stream-node-max-bytes", "150"},
		configure:  func(e *Engine) { e.ks.Limits.StreamEntries, e.ks.Limits.StreamBytes = 4, 150 },
		templates: slices.Concat(
			slices.Repeat(adds, 10),
			plain(`
				SET text v
				XADD {key} [NOMKSTREAM] {id} {field} {text}
				XADD {key} MAXLEN [~|=] {length} {next} f {text}
				XADD {key} MINID ~ {id} LIMIT {count} {next} f {text}
				XTRIM {key} MAXLEN [~|=] {length} [LIMIT {count}]
				XTRIM {key} MINID [~] {id}
				XDEL {key} ({id})
				XLEN {key}
				XRANGE {key} -|{bound} +|{bound} [COUNT {count}]
				XREVRANGE {key} +|{bound} -|{bound} [COUNT {count}]
				XGROUP CREATE {key} {group} 0|$|{id} [MKSTREAM]
				XGROUP CREATE {key} {group} 0
				XGROUP SETID {key} {group} $|{id}
				XGROUP CREATECONSUMER|DELCONSUMER {key} {group} {consumer}
				XGROUP DESTROY {key} h
				XACK {key} {group} ({id})
				XPENDING {key} {group}
				COPY s t|u REPLACE`),
			like(template{on: from70}, `
				XADD {key} [NOMKSTREAM] {ms}-* {field} {text}
				XGROUP CREATE {key} {group} 0|$|{id} [MKSTREAM] ENTRIESREAD {count}
				XGROUP SETID {key} {group} $|{id} ENTRIESREAD {count}|1000`),
			like(template{on: redisFrom74}, "XINFO GROUPS {key}"),
			// These releases estimate how far a group has read in other ways.
			like(template{on: releases{redistest.Redis70, redistest.Valkey91}, normalise: withoutFields("entries-read", "lag")}, "XINFO GROUPS {key}"),
			like(template{on: redis88}, `
				XADD {key} KEEPREF|DELREF|ACKED MAXLEN [~|=] {length} {next} f {text}
				XTRIM {key} MAXLEN [~] {length} KEEPREF|DELREF|ACKED
				XTRIM {key} MINID [~] {id} KEEPREF|DELREF|ACKED
				XDELEX {key} [KEEPREF|DELREF|ACKED] IDS 2 {id} {id}
				XACKDEL {key} {group} [KEEPREF|DELREF|ACKED] IDS 2 {id} {id}
				XNACK {key} {group} SILENT|FAIL|FATAL IDS 2 {id} {id} [RETRYCOUNT {count}] [FORCE]`),
			like(template{on: redis88, garbleOn: none, normalise: withoutClaimTimes}, `
				XREADGROUP GROUP {group} {consumer} [COUNT {count}] CLAIM 999999|-1 [NOACK] STREAMS {key} >|>|{id}`),
			like(template{garbleOn: from74}, `
				XREAD [COUNT {count}] [BLOCK {count}] STREAMS {key} $|{ms}|{next}
				XREAD STREAMS {key} {key} {ms}-1 0`),
			like(template{on: redisFrom74}, "XREAD STREAMS {key} +|{id}"),
			like(template{normalise: withoutIdleTimes}, "XPENDING {key} {group} [IDLE 0|999999] -|{bound} +|{bound} {length} [{consumer}]"),
			like(template{on: releases{redistest.Redis70, redistest.Redis74, redistest.Valkey91}, garbleOn: none, normalise: withoutFields("radix-tree-nodes")}, "XINFO STREAM {key}"),
			like(template{on: from74, normalise: withoutFields("idle", "inactive")}, "XINFO CONSUMERS {key} {group}"),
			like(template{on: releases{redistest.Redis74}, normalise: withoutFields("radix-tree-nodes", "seen-time", "active-time", "pending")}, "XINFO STREAM {key} FULL [COUNT {count}]"),
			like(template{on: from74}, changedIn72),
			like(template{on: upTo74, byLog: true}, changedIn72),
		),
	}
}

func familyIdempotentProducers() family {
	// Ids lie in the far future, so that the clock neither makes nor outlives one.
	return family{
		words: vocabulary{"key": oneOf("s", "t"), "producer": oneOf("p", "q", ""), "name": between(1, 6), "n": between(1, 9)},
		templates: slices.Concat(like(template{on: redis88, garbleOn: none}, `
			XADD {key} 4000000000000-{n} f v
			XADD {key} NOMKSTREAM IDMP {producer} {name} * f v
			XADD {key} NOMKSTREAM IDMPAUTO {producer} * f {name} [g v]
			XDEL {key} 4000000000000-{n}
			XIDMPRECORD {key} {producer} {name} 4000000000000-{n}
			XCFGSET {key} [IDMP-DURATION 1000|86400|0] [IDMP-MAXSIZE 2|3|10001]`,
		), like(template{byLog: true}, `
			XADD timed * f v`,
		)),
	}
}

// Before 7.2 a consumer is made only when it gets an entry, and XSETID checks less.
const changedIn72 = `
	XSETID {key} {id}|{next} [ENTRIESADDED {length}] [MAXDELETEDID {id}]
	XREADGROUP GROUP {group} {consumer} [COUNT {count}] [NOACK] STREAMS {key} >|{id}
	XREADGROUP GROUP {group} {consumer} COUNT 3 [BLOCK 1] STREAMS {key} >
	XREADGROUP GROUP {group} {consumer} STREAMS s t > 0|>
	XCLAIM {key} {group} {consumer} 0 ({id}) [IDLE 0] [TIME 1000] [RETRYCOUNT {count}] [FORCE] [JUSTID] [LASTID {id}]
	XAUTOCLAIM {key} {group} {consumer} 0 -|{bound} [COUNT {count}] [JUSTID]`

func TestCountOfEntriesReadIsLoggedAsItIsKept(t *testing.T) {
	r := newCoreRig(t)
	r.do("XADD s 1-1 f v;XADD s 2-1 f v;XGROUP CREATE s g 1-1 ENTRIESREAD 9223372036854775807;XREADGROUP GROUP g c STREAMS s >")
	if read := r.ks.DB(0).Find([]byte("s")).Stream().FindGroup([]byte("g")).EntriesRead; read != keyspace.UnknownEntriesRead {
		t.Errorf("the count overflowed to %d", read)
	}
}

func TestAnOverflowedCountInALogIsPassedOver(t *testing.T) {
	r := newCoreRig(t)
	err := r.replayWords("XGROUP|CREATE|s|g|0|MKSTREAM", "XGROUP|SETID|s|g|5-5|ENTRIESREAD|-9223372036854775808")
	if err != nil {
		t.Fatal(err)
	}
	if last := r.ks.DB(0).Find([]byte("s")).Stream().FindGroup([]byte("g")).LastID; last != zeroID {
		t.Errorf("the group has moved to %v", last)
	}
}
