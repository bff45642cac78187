package engine

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"strings"
	"testing"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/db/commandform"
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/rdb"
)

// scenario runs commands that the installed Redis cannot judge.
type scenario struct {
	noHost
	t       *testing.T
	engine  *Engine
	session Session
	log     []byte
}

func newScenario(t *testing.T) *scenario {
	s := &scenario{t: t}
	s.engine = New(keyspace.New(), Options{Host: s})
	s.engine.Logging, s.engine.Now = true, 1000
	t.Cleanup(s.engine.ks.Close)
	return s
}

func (s *scenario) Log(_ int, args [][]byte) { s.log = aof.AppendCommand(s.log, args...) }

func (s *scenario) must(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

// takeReply returns a session's reply on one line without quotes, or nothing.
func takeReply(session *Session) string {
	reply, err := redistest.ReadReply(bufio.NewReader(bytes.NewReader(session.Reply.Buf)))
	if session.Reply.Rewind(0); err != nil {
		return ""
	}
	return strings.ReplaceAll(reply.String(), `"`, "")
}

// play runs lines of "COMMAND" or "COMMAND => start of the reply".
func (s *scenario) play(lines string) {
	s.t.Helper()
	for line := range strings.Lines(strings.TrimSpace(lines)) {
		command, want, checked := strings.Cut(strings.TrimSpace(line), " => ")
		s.engine.Run(&s.session, toArgs(strings.Fields(command)))
		if got := takeReply(&s.session); !strings.HasPrefix(got, want) || !checked && strings.HasPrefix(got, "-") {
			s.t.Fatalf("%s: got %s, want %s", command, got, want)
		}
	}
}

func (s *scenario) commandForm(to target.Target) string {
	var form strings.Builder
	out := aof.NewWriter(&form)
	s.must(commandform.NewWriter(out, to).Keyspace(s.engine.ks, keyspace.SaveOptions{}))
	s.must(out.Flush())
	return form.String()
}

func (s *scenario) replay(log []byte) *scenario {
	s.engine.Now = 1
	for r := aof.NewReader(bytes.NewReader(log), aof.ReaderOptions{}); ; {
		command, err := r.Next()
		if errors.Is(err, io.EOF) {
			return s
		}
		s.must(err)
		s.must(s.engine.Replay(&s.session, command.Args))
	}
}

// holds checks the end of the only key's command form, and that the log, the
// command form and a dump each give that key again.
func (s *scenario) holds(server string, commands ...string) {
	s.t.Helper()
	to, err := target.Parse(server)
	s.must(err)
	form := s.commandForm(to)
	if !strings.HasSuffix(form, string(redistest.Log(commands...))) {
		s.t.Fatalf("the data is %q, want it to end in %q", form, commands)
	}
	var dump bytes.Buffer
	w, err := rdb.NewWriter(&dump, rdb.WriterOptions{Format: to.Format()})
	s.must(err)
	s.must(s.engine.ks.Save(w, keyspace.SaveOptions{}))
	s.must(w.Close())
	r, err := rdb.NewReader(&dump, rdb.ReaderOptions{Deep: true})
	s.must(err)
	loaded := newScenario(s.t)
	s.must(rdb.Copy(keyspace.NewLoader(loaded.engine.ks), r))
	for way, again := range map[string]*scenario{
		"log": newScenario(s.t).replay(s.log), "command form": newScenario(s.t).replay([]byte(form)), "dump": loaded,
	} {
		if got := again.commandForm(to); got != form {
			s.t.Errorf("the %s gives %q, want %q", way, got, form)
		}
	}
}

func TestStreamReadersBlock(t *testing.T) {
	s := newScenario(t)
	s.play("XADD s 1-1 f old\nXGROUP CREATE s g $")
	var readers [4]Session
	for i, command := range []string{
		"XREAD BLOCK 0 STREAMS none s $ $",
		"XREAD BLOCK 50 STREAMS s 5",
		"XREADGROUP GROUP g a BLOCK 0 STREAMS s >",
		"XREADGROUP GROUP g b BLOCK 0 STREAMS s >",
	} {
		s.engine.Run(&readers[i], toArgs(strings.Fields(command)))
	}
	expect := func(replies ...string) {
		t.Helper()
		for i, want := range replies {
			if got := takeReply(&readers[i]); got != want {
				t.Errorf("reader %d: got %q, want %q", i, got, want)
			}
		}
	}
	expect("", "", "", "")
	if all, onLoss := s.engine.BlockingKeys(); all != 2 || onLoss != 1 {
		t.Errorf("%d keys block, %d of them until lost; want 2 and 1", all, onLoss)
	}
	s.play("XADD s 2-1 f new")
	expect("[[s [[2-1 [f new]]]]]", "", "[[s [[2-1 [f new]]]]]", "")
	s.holds("redis-7.0", "XCLAIM s g a 0 2-1 JUSTID TIME 1000 FORCE RETRYCOUNT 1", "XGROUP CREATECONSUMER s g b")
	s.play("DEL s")
	expect("", "", "", "-NOGROUP No such key 's' or consumer group 'g' in XREADGROUP with GROUP option")
	if deadline, blocked := readers[1].Blocked(); !blocked || deadline != 1050 {
		t.Errorf("a plain reader is blocked: %v, until %d", blocked, deadline)
	}
}

func TestStreamIDsAndIdleTimesFollowTheClock(t *testing.T) {
	s := newScenario(t)
	s.play(`
		XADD s * f 1 => 1000-0
		XADD s * f 2 => 1000-1
		XGROUP CREATE s g 0
		XREADGROUP GROUP g a STREAMS s >`)
	s.engine.Now = 1400
	s.play(`
		XCLAIM s g b 401 1000-0 JUSTID => []
		XCLAIM s g b 400 1000-0 IDLE 7 => [[1000-0 [f 1]]]
		XPENDING s g IDLE 7 - + 9 => [[1000-0 b :7 :2] [1000-1 a :400 :1]]
		XAUTOCLAIM s g b 8 - JUSTID => [0-0 [1000-1] []]
		XINFO CONSUMERS s g => [[name a pending :0 idle :400 inactive :400] [name b pending :2 idle :0 inactive :0]]
		XADD s 18446744073709551615-18446744073709551615 f 3
		XADD s * f 4 => -ERR The stream has exhausted`)
	s.holds("redis-7.0", "XCLAIM s g b 0 1000-1 JUSTID TIME 1400 FORCE RETRYCOUNT 1")
}

func TestStreamDeletionModes(t *testing.T) {
	s := newScenario(t)
	s.engine.ks.Limits.StreamEntries = 2
	for range 9 {
		s.play("XADD s 1-* f v")
	}
	s.play(`
		XGROUP CREATE s g 0
		XGROUP CREATE s h 0
		XREADGROUP GROUP g c COUNT 8 STREAMS s >
		XREADGROUP GROUP h c COUNT 7 STREAMS s >
		XDELEX none IDS 1 1-0 => [:-1]
		XDELEX s IDS 2 1-0 => -ERR The ` + "`numids`" + `
		XDELEX s ACKED IDS 2 1-0 1-8 => [:2 :2]
		XDELEX s IDS 2 1-0 1-0 => [:1 :-1]
		XDELEX s DELREF IDS 1 1-0 => [:-1]
		XACKDEL s g ACKED IDS 3 1-0 1-2 1-7 => [:-1 :2 :2]
		XACKDEL s h ACKED IDS 1 1-2 => [:1]
		XACK s g 1-3 1-5 1-6
		XACK s h 1-3 1-5 1-6
		XTRIM s ACKED MAXLEN ~ 0 LIMIT 3 => :2
		XRANGE s - + COUNT 3 => [[1-1 [f v]] [1-4 [f v]] [1-6 [f v]]]
		XADD s DELREF MINID 1-2 2-0 f v
		XPENDING s h => [:1 1-4 1-4 [[c 1]]]`)
	s.holds("redis-8.2", "XCLAIM s h c 0 1-4 JUSTID TIME 1000 FORCE RETRYCOUNT 1")
}

func TestReleasedEntries(t *testing.T) {
	s := newScenario(t)
	s.play(`
		XADD s 1-1 f v
		XADD s 1-2 f v
		XADD s 1-3 f v
		XADD s 1-4 f v
		XGROUP CREATE s g 0
		XREADGROUP GROUP g c COUNT 3 STREAMS s >
		XNACK s g FAIL IDS 2 1-3 1-4 => :1
		XNACK s g SILENT IDS 1 1-1 => :1
		XNACK s g FAIL IDS 1 1-4 FORCE RETRYCOUNT 5 => :1
		XNACK s g FATAL IDS 1 1-2 => :1
		XCLAIM s g d 99999 1-2 => [[1-2 [f v]]]
		XPENDING s g - + 2 => [[1-1  :-1 :0] [1-2 d :0 :9223372036854775807]]
		XDEL s 1-1`)
	s.holds("redis-8.8",
		"XNACK s g FAIL IDS 1 1-3 FORCE RETRYCOUNT 1", "XNACK s g FAIL IDS 1 1-1 FORCE RETRYCOUNT 0", "XNACK s g FAIL IDS 1 1-4 FORCE RETRYCOUNT 5")
}

func TestIdempotentProducers(t *testing.T) {
	s := newScenario(t)
	s.play(`
		XADD s IDMPAUTO p * a 1 b 2 => 1000-0
		XADD s IDMPAUTO p * b 2 a 1 => 1000-0
		XADD s IDMP p i 5-5 f v => -ERR syntax error, IDMP/IDMPAUTO can be used only
		XCFGSET s IDMP-MAXSIZE 0 => -ERR IDMP-MAXSIZE must be between 1 and 10000 entries
		XCFGSET s IDMP-MAXSIZE 2 IDMP-DURATION 3
		XADD s IDMPAUTO p * a 1 b 2 => 1000-1
		XADD s IDMP p i * f v => 1000-2
		XADD s IDMP p i * f other => 1000-2
		XADD s IDMP p j * f v => 1000-3
		XADD s IDMPAUTO p * a 1 b 2 => 1000-4
		XIDMPRECORD s p j 1000-2 => -ERR IID already exists`)
	s.engine.Now = 4000
	s.play("XADD s IDMP p j * f v => 4000-0\nXIDMPRECORD s q k 1000-0")
	s.holds("redis-8.6", "XCFGSET s IDMP-DURATION 3 IDMP-MAXSIZE 2", "XIDMPRECORD s p j 4000-0", "XIDMPRECORD s q k 1000-0")
	// A logged repeat adds nothing, even where the first is not remembered.
	s.replay(redistest.Log("XADD s IDMP new x * f v")).play("XLEN s => :6")
}

func TestArrays(t *testing.T) {
	s := newScenario(t)
	s.play(`
		ARSEEK a 3 => :0
		ARSET a 18446744073709551614 x y => -ERR array index overflow
		ARMSET a 18446744073709551614 x 7 y 7 z => :2
		ARSEEK a 18446744073709551613 => :1
		ARINSERT a v w x => -ERR insert index overflow
		ARSEEK a 6
		ARINSERT a v w => :7
		ARDELRANGE a 18446744073709551614 8 => :1`)
	s.holds("redis-8.8", "ARMSET a 6 v 7 w", "ARSEEK a 8")
	s.play(`
		ARDEL a 6 7 8 => :2
		EXISTS a => :0
		ARRING a 3 p q r s => :0
		ARRING a 5 t => :3`)
	s.holds("redis-8.8", "ARMSET a 0 q 1 r 2 s 3 t", "ARSEEK a 4")
	s.play("ARRING a 2 u => :0")
	s.holds("redis-8.8", "ARMSET a 0 u 1 t", "ARSEEK a 1")
}

func TestPathHashes(t *testing.T) {
	s := newScenario(t)
	s.play(`
		PHSET p /a FXX FIELDS 1 f 1 => $-1
		PHMSET p /a FIELDS 1 f 1 /b FIELDS 2 f 1 => -ERR syntax error
		EXISTS p => :0
		PHMSET p /a FIELDS 2 f 1 g 2 /ab FIELDS 1 f 1 /b FIELDS 1 f 1 /b/c FIELDS 1 f 1 /c FIELDS 1 f 1 /d FIELDS 1 f 1
		PHSET p /a FNX FIELDS 2 h 0 g 0 => $-1
		PHSET p /a FXX FIELDS 1 g 3 => +OK
		PHDEL p /a f h => :1
		PHDEL p /c f => :1
		PHPATHDEL p /b WITHSUBPATHS => :2
		PHDEL p /d => :1`)
	s.holds("valkey-9.2", "SELECT 0", "PHSET p /a FIELDS 1 g 3", "PHSET p /ab FIELDS 1 f 1")
	s.play("PHPATHDEL p /a => :1\nPHDELPREFIX p / => :1\nEXISTS p => :0")
}

func TestStreamReplayDoesNotAllocate(t *testing.T) {
	s := newScenario(t)
	s.play("XADD s 1-0 f v\nXGROUP CREATE s g 0")
	s.engine.Logging = false
	for _, command := range []string{
		"XADD s MAXLEN = 500 1-* f v g 7",
		"XCLAIM s g c 0 1-0 TIME 5 RETRYCOUNT 1 FORCE JUSTID LASTID 1-0",
		"XGROUP SETID s g 1-0 ENTRIESREAD 1",
		"XACK s g 1-0",
		"XDEL s 1-7",
	} {
		args := toArgs(strings.Fields(command))
		if allocations := testing.AllocsPerRun(100, func() { s.must(s.engine.Replay(&s.session, args)) }); allocations != 0 {
			t.Errorf("%s: %v allocations", command, allocations)
		}
	}
}

func TestStreamFormsOfOldLogsReplay(t *testing.T) {
	newScenario(t).replay(redistest.Log(
		"XADD never MAXLEN 0 0-0 x y",
		"XADD s MAXLEN = 2 LIMIT 1 1-1 f v",
		"XADD s MAXLEN ~ 0 2-1 f v",
		"XADD s 3-1 f v",
		"XGROUP CREATE s g $",
		"XGROUP SETID s g 0-0",
		"XCLAIM s g c 0 2-1 3-1 TIME 7000 RETRYCOUNT 2 FORCE JUSTID LASTID 3-1",
		"XSETID s 9-9",
	)).play(`
		EXISTS never => :0
		XPENDING s g => [:1 3-1 3-1 [[c 1]]]
		XADD s 9-* f v => 9-10`)
}
