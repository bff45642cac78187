package engine

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/encoding/crc64"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/rdb"
)

// TestAnyCommandsKeepTheDataSound needs no judge, so it covers commands that no
// server at hand has, and arguments that would bring one down. REDISX_ROUNDS and
// REDISX_SEED are as for a differential test.
func TestAnyCommandsKeepTheDataSound(t *testing.T) {
	const stepsPerRound = 600
	first := numberFromEnv(t, "REDISX_SEED", 1)
	for seed := first; seed < first+numberFromEnv(t, "REDISX_ROUNDS", 15); seed++ {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			newTrial(t, rand.NewPCG(uint64(seed), 0)).play(func(step int) bool { return step < stepsPerRound })
		})
	}
}

// FuzzCommands lets the fuzzer make the choices of a trial, and supply one word.
func FuzzCommands(f *testing.F) {
	f.Add([]byte(strings.Repeat("any bytes make choices, 0123456789", 20)), "word")
	f.Fuzz(func(t *testing.T, choices []byte, word string) {
		source := &chosenSource{choices: choices}
		tr := newTrial(t, source)
		tr.words["v"] = mostly(tr.words["v"], oneOf(word[:min(len(word), 1000)]))
		tr.play(func(step int) bool { return step < 300 && source.drawn < len(choices) })
	})
}

// chosenSource makes each random number from one byte, while those last.
type chosenSource struct {
	choices []byte
	drawn   int
}

func (s *chosenSource) Uint64() uint64 {
	seed := uint64(s.drawn)
	if s.drawn < len(s.choices) {
		seed = uint64(s.choices[s.drawn])
	}
	s.drawn++
	return rand.NewPCG(seed, seed).Uint64()
}

func TestEveryCommandHasATemplate(t *testing.T) {
	// One has no arguments and takes long; the others wrap any command.
	drawn := map[string]bool{"pfselftest": true, "command|getkeys": true, "command|getkeysandflags": true}
	for _, tm := range anyCommand {
		words := append(strings.Fields(strings.ToLower(tm.text)), "")
		for name := range strings.SplitSeq(words[0], "|") {
			drawn[name] = true
			for sub := range strings.SplitSeq(words[1], "|") {
				drawn[name+"|"+sub] = true
			}
		}
	}
	for _, command := range New(keyspace.New(), Options{}).Commands() {
		if !drawn[command.Name] && !command.Is(catalogue.LogOnly) {
			t.Errorf("anyCommand lacks %s", command.Name)
		}
	}
}

// trial drives an engine with random commands of several clients. A second
// engine, with other limits and another clock, replays the log as it is written.
type trial struct {
	noHost
	t     *testing.T
	rng   *rand.Rand
	words vocabulary

	live    *Engine
	clients [3]Session
	// owed counts the replies that each client has to find in its buffer.
	owed    [3]int
	evictor Evictor

	follower *Engine
	log      Session
	loggedDB int
	history  []string
}

// longestString keeps strings cheap, and leaves room for a dense HyperLogLog.
const longestString = 16 << 10

func newTrial(t *testing.T, source rand.Source) *trial {
	tr := &trial{t: t, rng: rand.New(source), words: edgeWords()}
	tr.live, tr.follower = New(keyspace.New(), Options{Host: tr, Databases: 16}), New(keyspace.New(), Options{})
	t.Cleanup(tr.live.ks.Close)
	t.Cleanup(tr.follower.ks.Close)
	tr.live.Logging, tr.live.Events, tr.live.MaxStringLen = true, ^EventClass(0), longestString
	tr.live.Now, tr.follower.Now = 1_700_000_000_000, 1
	tr.shrinkLimits()
	for i := range tr.clients {
		tr.clients[i].ID, tr.clients[i].Reply.RESP3 = uint64(i), i == 1
	}
	tr.words["soon"] = mostly(func(rng *rand.Rand) string { return strconv.FormatInt(tr.live.Now-2+rng.Int64N(30), 10) }, edgeNumber)
	tr.words["payload"] = func(rng *rand.Rand) string { return tr.payloadOf(tr.words["key"](rng)) }
	tr.words["libraries"] = func(*rand.Rand) string {
		library := keyspace.Keyspace{Libraries: [][]byte{[]byte(tr.words["library"](tr.rng))}}
		return tr.payload(func(sink rdb.Sink) error { return library.Save(sink, keyspace.SaveOptions{}) })
	}
	return tr
}

func (tr *trial) shrinkLimits() {
	few := func() int { return tr.rng.IntN(6) }
	tr.live.ks.Limits = keyspace.Limits{
		HashEntries: few(), HashValue: 64, SetEntries: few(), SetValue: 64, IntsetEntries: few(), ZSetEntries: few(), ZSetValue: 64,
		ListBytes: 32 << few(), ListEntries: 1 + few(), StreamBytes: 50 * few(), StreamEntries: few(),
	}
}

func (tr *trial) payloadOf(key string) string {
	entry := tr.live.ks.DB(0).Find([]byte(key))
	if !entry.Exists() {
		return ""
	}
	return tr.payload(func(sink rdb.Sink) error { return entry.Save(sink, keyspace.SaveOptions{}) })
}

// payload returns what feed writes in some format, often damaged under a right checksum.
func (tr *trial) payload(feed func(rdb.Sink) error) string {
	const checksumSize, trailerSize = 8, 10
	formats := append([]rdb.Format{{Version: 6}, {Version: 7}, {Version: 9}}, payloadFormats[:]...)
	for _, format := range formats[tr.rng.IntN(len(formats)-1):] {
		encoder, err := rdb.NewPayloadEncoder(rdb.WriterOptions{Format: format, NoCompression: tr.rng.IntN(4) > 0})
		tr.must(err)
		if feed(encoder) != nil || len(encoder.Bytes()) <= trailerSize {
			continue
		}
		p := slices.Clone(encoder.Bytes())
		p = p[:len(p)-checksumSize]
		for range tr.rng.IntN(3) {
			at := tr.rng.IntN(len(p) - 2)
			choices := []byte{p[at] + 1, p[at] - 1, p[at] ^ 1<<tr.rng.IntN(8), 0, 0x80, 0x81, 0xFF, byte(tr.rng.Uint32())}
			p[at] = choices[tr.rng.IntN(len(choices))]
		}
		return string(binary.LittleEndian.AppendUint64(p, crc64.Update(0, p)))
	}
	return ""
}

func (tr *trial) play(goOn func(step int) bool) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			tr.fail("panic: %v\n%s", cause, debug.Stack())
		}
	}()
	for step := 0; goOn(step); step++ {
		if step%100 == 0 {
			tr.checkSave()
			tr.refill()
		}
		tr.step()
	}
	tr.checkSave()
	tr.checkMemoryReturns()
}

func (tr *trial) refill() {
	s := &tr.clients[0]
	tr.live.Reset(s)
	s.DB = 0
	for _, tm := range everyEncoding {
		tr.send(s, tr.words.command(tr.rng, tm.text))
	}
}

func (tr *trial) step() {
	s := &tr.clients[tr.rng.IntN(len(tr.clients))]
	_, blocked := s.Blocked()
	switch choice := tr.rng.IntN(100); {
	case blocked && choice < 20:
		tr.act("timeout", func() { tr.live.Unblock(s, ""); tr.Unblocked(s) })
	case blocked:
	case s.InMulti() && choice < 25:
		tr.send(s, []string{"EXEC"})
	case choice < 2:
		tr.send(s, []string{"MULTI"})
	case choice < 10:
		tr.live.Now += 1 << tr.rng.IntN(12)
		tr.live.ks.Access.Seconds = tr.live.Now / 1000
	case choice < 11:
		tr.act("expiry", func() { tr.live.ExpireStep() })
	case choice < 12:
		tr.evictor.Policy = EvictionPolicy(tr.rng.IntN(len(EvictionPolicyNames)))
		tr.live.ks.Access.Policy = tr.evictor.Policy.Access()
		tr.act("eviction", func() { tr.evictor.Evict(tr.live, 1, 2) })
	case choice < 13:
		tr.shrinkLimits()
	case choice < 20:
		// The key keeps its type, so that later commands meet what was restored.
		key := tr.words["key"](tr.rng)
		tr.send(s, []string{"RESTORE", key, "0", tr.payloadOf(key), "REPLACE"})
	default:
		tr.send(s, tr.draw())
	}
}

func (tr *trial) draw() []string {
	args := tr.words.command(tr.rng, anyCommand[tr.rng.IntN(len(anyCommand))].text)
	for tr.rng.IntN(5) == 1 {
		args = derange(tr.rng, args)
	}
	switch tr.rng.IntN(40) {
	case 1:
		return append([]string{"EVAL", "return redis.pcall(unpack(ARGV))", "0"}, args...)
	case 2:
		return append([]string{"EVAL", "redis.setresp(3) redis.call(unpack(ARGV)) return redis.call(unpack(ARGV))", "0"}, args...)
	case 3:
		return append([]string{"COMMAND", oneOf("GETKEYS", "GETKEYSANDFLAGS")(tr.rng)}, args...)
	case 4, 5:
		tr.replayForeign(args)
	}
	return args
}

// replayForeign runs a command as one of another server's log, which may hold anything.
func (tr *trial) replayForeign(args []string) {
	if slices.Contains([]string{"setbit", "setrange", "bitfield"}, strings.ToLower(args[0])) {
		return // in a log they may make a string of gigabytes
	}
	tr.act(fmt.Sprintf("replay of %.300q", args), func() {
		var s Session
		_ = tr.live.Replay(&s, toArgs(args)) // a refusal is a right answer
		tr.live.Reset(&s)
	})
}

func (tr *trial) send(s *Session, args []string) {
	tr.act(fmt.Sprintf("client %d, db %d: %.300q", s.ID, s.DB, args), func() {
		borrowed := toArgs(args)
		tr.live.Run(s, borrowed)
		if _, blocked := s.Blocked(); !blocked {
			tr.owed[s.ID]++
		}
		for i, arg := range borrowed {
			if string(arg) != args[i] {
				tr.fail("argument %d was changed", i)
			}
			clear(arg) // whoever keeps it shows
		}
	})
}

func (tr *trial) Unblocked(s *Session) { tr.owed[s.ID]++ }

func (tr *trial) Log(db int, args [][]byte) {
	tr.history = append(tr.history, fmt.Sprintf("    logs in db %d: %.40q", db, args))
	if db != NoDB && db != tr.loggedDB {
		tr.loggedDB = db
		tr.must(tr.follower.Replay(&tr.log, toArgs([]string{"SELECT", strconv.Itoa(db)})))
	}
	tr.must(tr.follower.Replay(&tr.log, args))
}

func (tr *trial) must(err error) {
	tr.t.Helper()
	if err != nil {
		tr.fail("%v", err)
	}
}

func (tr *trial) fail(format string, args ...any) {
	tr.t.Helper()
	recent := tr.history[max(len(tr.history)-numberFromEnv(tr.t, "REDISX_HISTORY", 6), 0):]
	tr.t.Fatalf("after\n%s\n%s", strings.Join(recent, "\n"), fmt.Sprintf(format, args...))
}
