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

func TestDifferentialStreams(t *testing.T) {
	adds := plain("XADD {key} {next} {field} {text} [{field} {text}]")
	const groupsSince = "7.2"
	differential{
		words:      streamWords(),
		serverArgs: []string{"--stream-node-max-entries", "4", "--stream-node-max-bytes", "150"},
		configure:  func(e *Engine) { e.ks.Limits.StreamEntries, e.ks.Limits.StreamBytes = 4, 150 },
		templates: slices.Concat(
			slices.Repeat(adds, 10),
			plain(`
				SET text v
				XADD {key} [NOMKSTREAM] {ms}-*|{id} {field} {text}
				XADD {key} MAXLEN [~|=] {length} {next} f {text}
				XADD {key} MINID ~ {id} LIMIT {count} {next} f {text}
				XTRIM {key} MAXLEN [~|=] {length} [LIMIT {count}]
				XTRIM {key} MINID [~] {id}
				XDEL {key} ({id})
				XLEN {key}
				XRANGE {key} -|{bound} +|{bound} [COUNT {count}]
				XREVRANGE {key} +|{bound} -|{bound} [COUNT {count}]
				XGROUP CREATE {key} {group} 0|$|{id} [MKSTREAM] [ENTRIESREAD {count}]
				XGROUP CREATE {key} {group} 0
				XGROUP SETID {key} {group} $|{id} [ENTRIESREAD {count}]
				XGROUP CREATECONSUMER|DELCONSUMER {key} {group} {consumer}
				XGROUP DESTROY {key} h
				XACK {key} {group} ({id})
				XPENDING {key} {group}
				XINFO GROUPS {key}
				COPY s t|u REPLACE`),
			like(template{garbleSince: groupsSince}, `
				XREAD [COUNT {count}] [BLOCK {count}] STREAMS {key} $|{ms}|{next}
				XREAD STREAMS {key} {key} {ms}-1 0`),
			like(template{since: "7.4"}, "XREAD STREAMS {key} +|{id}"),
			like(template{normalise: withoutIdleTimes}, "XPENDING {key} {group} [IDLE 0|999999] -|{bound} +|{bound} {length} [{consumer}]"),
			like(template{garbleSince: never, normalise: withoutFields("radix-tree-nodes")}, "XINFO STREAM {key}"),
			like(template{since: groupsSince, normalise: withoutFields("idle", "inactive")}, "XINFO CONSUMERS {key} {group}"),
			like(template{since: groupsSince, normalise: withoutFields("radix-tree-nodes", "seen-time", "active-time", "pending")}, "XINFO STREAM {key} FULL [COUNT {count}]"),
			like(template{since: groupsSince}, changedIn72),
			like(template{byLog: true}, changedIn72),
		),
	}.run(t)
}

// Before 7.2 a consumer is made only when it gets an entry, and XSETID checks less.
const changedIn72 = `
	XSETID {key} {id}|{next} [ENTRIESADDED {length}] [MAXDELETEDID {id}]
	XREADGROUP GROUP {group} {consumer} [COUNT {count}] [NOACK] STREAMS {key} >|{id}
	XREADGROUP GROUP {group} {consumer} COUNT 3 [BLOCK 1] STREAMS {key} >
	XREADGROUP GROUP {group} {consumer} STREAMS s t > 0|>
	XCLAIM {key} {group} {consumer} 0 ({id}) [TIME 1000] [RETRYCOUNT {count}] [FORCE] [JUSTID] [LASTID {id}]
	XAUTOCLAIM {key} {group} {consumer} 0 -|{bound} [COUNT {count}] [JUSTID]`

func TestCountOfEntriesReadIsLoggedAsItIsKept(t *testing.T) {
	r := newCoreRig(t)
	r.do("XADD s 1-1 f v;XGROUP CREATE s g 0 ENTRIESREAD 9223372036854775807;XREADGROUP GROUP g c STREAMS s >")
	if read := r.ks.DB(0).Find([]byte("s")).Stream().FindGroup([]byte("g")).EntriesRead; read != keyspace.UnknownEntriesRead {
		t.Errorf("the count overflowed to %d", read)
	}
}
