package archiver

import (
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"filippo.io/age"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/format/compression"
	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/internal/remote/archive"
	"github.com/redisx/redisx/mixed"
)

const usual = redistest.Redis70

func (g *rig) do(commands ...string) {
	for _, command := range commands {
		g.client.Must(strings.Fields(command)...)
	}
}

func (g *rig) forks() string { return g.client.Info("stats")["sync_full"] }

func TestEveryReleaseIsArchivedThroughARestartWithOneFork(t *testing.T) {
	redistest.EachJudge(t, func(t *testing.T, judge redistest.Judge) {
		g := newServerRig(t, judge)
		g.opts.BaseEvery = time.Millisecond
		g.do("SET before 1")
		r := g.start()
		g.do("RPUSH list a b", "PUBLISH news x", "XADD stream * f v", "SADD set a b c", "SPOP set", "SET lasting v PXAT 99999999999999")
		g.client.Must("EVAL", "redis.call('incr', 'n') redis.call('publish', 'c', 'm') redis.call('select', 2) redis.call('incr', 'n')", "0")
		first, then := g.client.State(), r.settle()
		g.do("SELECT 3", "SET three 1")
		r.await("a new base", func(s Status) bool { return s.Compactions > 0 })
		r.settle()
		r.crash()
		// The server does not repeat its SELECT.
		g.do("SET three 2", "MULTI", "INCR n", "SELECT 4", "INCR n", "EXEC")
		r = g.start()
		g.do("DEL n")
		must(t, r.finish())
		g.holds(judge, then, first)
		g.holds(judge, time.Time{}, g.client.State())
		if g.mustBeSound(); g.forks() != "1" {
			t.Errorf("the server has forked %s times", g.forks())
		}
		if _, _, err := g.convert(dataset.History{BeforeCommand: "publish"}); err == nil {
			t.Error("a message is in the log")
		}
		if left, _ := os.ReadDir(g.opts.SpoolDir); len(left) > 0 || len(g.archive().Claims) > 0 {
			t.Errorf("a clean stop leaves %v, or a claim", left)
		}
	})
}

func TestAnOldMastersRelativeTimesAndScriptsOutliveTheirMoment(t *testing.T) {
	g := newServerRig(t, redistest.Redis62, "--lua-replicate-commands", "no", "--appendonly", "yes")
	g.opts.BaseEvery = time.Millisecond
	r := g.start()
	hash := g.client.Must("SCRIPT", "LOAD", "return redis.call('incr', KEYS[1])").Str
	g.do("SET a v EX 1000", "SETEX b 1000 v", "SET c v", "PEXPIRE c 1000000", "EVALSHA "+hash+" 1 n")
	g.client.Must("RESTORE", "d", "1000000", g.client.Must("DUMP", "a").Str)
	written := time.Now()
	arrived := r.settle()
	r.await("a new base", func(s Status) bool { return s.Compactions > 0 })
	g.do("EVALSHA " + hash + " 1 n")
	must(t, r.finish())
	for _, h := range []dataset.History{{Until: arrived}, {}} {
		path, warnings, err := g.convert(h)
		must(t, err)
		for _, key := range usual.Load(t, path).Keys() {
			start := key.Expiry - 1_000_000
			if key.Name != "n" && (start < written.Add(-time.Minute).UnixMilli() || start > arrived.UnixMilli()) || warnings != "" {
				t.Errorf("%s counts from %d, and arrived by %d: %s", key.Name, start, arrived.UnixMilli(), warnings)
			}
		}
	}
	// The next run does not know the script, and the latest base lacks it.
	r = g.start()
	old := r.Status().Shards[0].Chain
	g.do("EVALSHA " + hash + " 1 n")
	r.await("a new chain", func(s Status) bool { return s.Shards[0].Chain != old })
	must(t, r.finish())
	path, _, err := g.convert(dataset.History{})
	must(t, err)
	if got := usual.Load(t, path).Must("GET", "n").Str; got != "3" {
		t.Errorf("n is %s", got)
	}
}

func TestASilentLinkIsNotTakenForAnIdleServer(t *testing.T) {
	g := newServerRig(t, usual)
	r := g.start()
	before, state := r.settle(), g.client.State()
	resume := g.proxy.Stall()
	g.do("SET a 1")
	unknown := between()
	g.do("SET b 1")
	r.await("a lag", func(s Status) bool { return s.Lag > 2*tolerance && !s.InSync })
	resume()
	after := r.settle()

	// With no write in it, an outage costs no moment.
	g.proxy.SetDown(true)
	r.await("a broken link", func(s Status) bool { return !s.InSync })
	idle := between()
	g.proxy.SetDown(false)
	r.settle()
	must(t, r.finish())
	path, warnings, err := g.convert(dataset.History{Until: unknown})
	if err != nil || !strings.Contains(warnings, "up to 2 commands may be missing") || usual.Load(t, path).KeyCount() != 0 {
		t.Errorf("a moment in the silence gives %q, %v", warnings, err)
	}
	g.holds(usual, before, state)
	g.holds(usual, after, g.client.State())
	g.holds(usual, idle, g.client.State())
}

func TestIdleTimeCostsOneSegmentAndOutlivesAKill(t *testing.T) {
	g := newServerRig(t, usual)
	flaky := g.makeFlaky()
	r := g.start()
	for range 3 {
		r.settle()
	}
	// From here on only the spool can tell that nothing was written.
	flaky.fail()
	idle := between()
	r.await("a probe", func(Status) bool { return r.recorders()[0].published().vouched.After(idle.Add(time.Millisecond)) })
	r.crash()
	flaky.heal()
	g.do("SET a 1")
	must(t, g.start().finish())
	g.holds(usual, idle, nil)
	if segments := g.archive().Chains[0].Segments; !segments[0].IsIdle() || segments[1].IsIdle() || len(g.archive().Chains[0].Replaced) > 0 {
		t.Errorf("the idle time is in %+v", g.archive().Chains[0])
	}
}

func TestWritesThatAKillLostGetTheirStampsBack(t *testing.T) {
	g := newServerRig(t, usual)
	r := g.start()
	recorder := r.recorders()[0]
	var moments []time.Time
	var states [][]string
	for range 3 {
		g.do("INCR n")
		written := time.Now()
		r.await("the write", func(Status) bool { return recorder.published().vouched.After(written) })
		moments, states = append(moments, between()), append(states, g.client.State())
	}
	r.await("a probe", func(Status) bool { return recorder.published().vouched.After(moments[2].Add(time.Millisecond)) })
	// Even a cancelled run cuts its last segment, so the copy stands for what a kill leaves.
	stored, spooled := t.TempDir()+"/archive", t.TempDir()+"/spool"
	recorder.locked(func() {
		r.await("the store", func(Status) bool { return r.outbox.isEmpty() })
		for os.CopyFS(stored, os.DirFS(g.dir)) != nil { // upkeep may delete meanwhile
			must(t, os.RemoveAll(stored))
		}
		must(t, os.CopyFS(spooled, os.DirFS(r.spool.dir)))
	})
	r.crash()
	must(t, os.RemoveAll(g.dir))
	must(t, os.RemoveAll(r.spool.dir))
	must(t, os.Rename(stored, g.dir))
	must(t, os.Rename(spooled, r.spool.dir))
	g.do("INCR n")
	must(t, g.start().finish())
	for i, moment := range moments {
		g.holds(usual, moment, states[i])
	}
}

func TestOnlyWhatIsDurableIsConfirmedAndTheSpoolOutlivesAKill(t *testing.T) {
	g := newServerRig(t, usual)
	flaky := g.makeFlaky()
	r := g.start()
	flaky.fail()
	g.do("SET a 1")
	r.awaitSaying("is unreachable")
	r.await("a spooled write", func(Status) bool {
		state := r.recorders()[0].published()
		return state.behind > 0 && r.outbox.size() > 50
	})
	if g.client.Must("WAIT", "1", "1200").Int != 0 || r.Status().InSync {
		t.Error("a write that is only in the spool is confirmed")
	}
	moment, state := between(), g.client.State()
	r.await("a probe", func(Status) bool { return r.recorders()[0].published().vouched.After(moment.Add(time.Millisecond)) })
	if err := r.finish(); err == nil || !strings.Contains(err.Error(), "wait in") {
		t.Errorf("a stop with the store away gives %v", err)
	}
	flaky.heal()
	g.do("SET b 1")
	r = g.start()
	g.do("SET c 1", "WAIT 1 0")
	r.crash()
	g.holds(usual, moment, state)
	g.holds(usual, time.Time{}, g.client.State())
}

func TestAHungStoreFillsTheSpoolOnlyToItsLimitAndLosesNothing(t *testing.T) {
	g := newServerRig(t, usual)
	g.opts.SpoolLimit = 50_000
	flaky, release := g.makeFlaky(), make(chan struct{})
	r := g.start()
	flaky.fault.Store(new(func() error {
		select {
		case <-release:
		case <-t.Context().Done():
		}
		return nil
	}))
	written := 0
	write := func() {
		value := make([]byte, 10_000)
		_, _ = rand.Read(value)
		written++
		g.client.Must("SET", fmt.Sprint("key", written), string(value))
	}
	r.await("a full spool", func(Status) bool {
		write()
		return strings.Contains(r.output(), "the spool has reached")
	})
	r.awaitSaying("does not answer")
	full := r.Status().Spooled
	for range 100 {
		write()
	}
	r.await("a lag", func(s Status) bool { return s.LagBytes > full+500_000 })
	if spooled := r.Status().Spooled; spooled > full+300_000 {
		t.Errorf("the spool has grown from %d to %d bytes", full, spooled)
	}
	close(release)
	r.awaitSaying("reachable again")
	must(t, r.finish())
	g.holds(usual, time.Time{}, g.client.State())
}

func TestAnotherServerAtTheAddressStartsANewChainLoudly(t *testing.T) {
	g := newServerRig(t, usual)
	g.do("SET a 1")
	r := g.start()
	old, state := r.settle(), g.client.State()
	g.proxy.SetDown(true)
	r.await("a broken link", func(s Status) bool { return !s.InSync })
	gap := wellAfter()
	empty := usual.Start(t, atOnce...)
	g.client = empty.Connect()
	g.proxy.Redirect("unix", empty.Socket)
	g.proxy.SetDown(false)
	r.awaitSaying("has been restarted or replaced, so a new chain starts")
	g.do("SET b 1")
	must(t, r.finish())
	g.holds(usual, old, state)
	g.holds(usual, time.Time{}, g.client.State())
	g.hasGapAt(gap)
	if _, warnings, _ := g.convert(dataset.History{}); !strings.Contains(warnings, "had no keys") {
		t.Errorf("the latest moment warns %q", warnings)
	}
}

func TestAnOverrunBacklogIsAGap(t *testing.T) {
	g := newServerRig(t, usual, "--repl-backlog-size", "16kb")
	must(t, g.start().finish())
	gap := wellAfter()
	for i := range 200 {
		g.client.Must("SET", fmt.Sprint(i), strings.Repeat("x", 1000))
	}
	r := g.start()
	r.awaitSaying("no longer has the writes")
	must(t, r.finish())
	g.hasGapAt(gap)
	g.holds(usual, time.Time{}, g.client.State())
}

func TestAStopThatCannotReachTheServerIsNoSuccess(t *testing.T) {
	g := newServerRig(t, usual)
	r := g.start()
	g.do("SET a 1", "WAIT 1 0")
	state := g.client.State()
	g.proxy.SetDown(true)
	g.do("SET b 1")
	if err := r.finish(); err == nil || !strings.Contains(err.Error(), "may lack the last writes") {
		t.Errorf("got %v", err)
	}
	g.holds(usual, time.Time{}, state)
}

func TestAChainSurvivesAFailover(t *testing.T) {
	t.Parallel()
	master := usual.StartWith(t, redistest.Options{TCP: true, Args: atOnce})
	replica := usual.StartWith(t, redistest.Options{TCP: true, Args: append(atOnce, "--replicaof", "127.0.0.1", fmt.Sprint(master.Port))})
	proxy := redistest.StartProxy(t, "tcp", master.Addr)
	g := newRig(t, proxy.URL)
	g.client = master.Connect()
	successor := replica.Connect()
	redistest.Eventually(t, "the replica", func() bool { return successor.Info("replication")["master_link_status"] == "up" })
	r := g.start()
	g.do("SET a 1", "WAIT 2 0")
	master.Kill()
	g.client = successor
	g.do("REPLICAOF NO ONE", "SET b 1")
	proxy.Redirect("tcp", replica.Addr)
	r.settle()
	must(t, r.finish())
	g.do("SET c 1")
	must(t, g.start().finish())
	if g.holds(usual, time.Time{}, g.client.State()); len(g.archive().Chains) != 1 || g.forks() != "0" {
		t.Errorf("%d chains, and %s forks of the new master", len(g.archive().Chains), g.forks())
	}
}

func TestWithOnlyThePublicKeyBasesComeFromTheServerWithNoGap(t *testing.T) {
	key, err := age.GenerateX25519Identity()
	must(t, err)
	g := newServerRig(t, usual)
	g.opts.Recipients, g.opts.BaseEvery = compression.Recipients{key.Recipient()}, time.Second
	r := g.start()
	first := r.Status().Shards[0].Chain
	g.do("SET secret 1")
	r.awaitSaying("without its secret key")
	r.await("the new chain", func(s Status) bool { return s.Shards[0].Chain != first })
	g.do("SET secret 2")
	must(t, r.finish())
	for _, period := range g.archive().Timeline() {
		if period.Cause != "" && period.Cause != archive.CauseLate {
			t.Errorf("there is a gap: %+v", period)
		}
	}
	forks := g.forks()
	g.ctx = compression.WithIdentities(g.ctx, compression.Identities{key})
	r = g.start()
	g.do("SET secret 3")
	r.await("a new base", func(s Status) bool { return s.Compactions > 0 })
	must(t, r.finish())
	g.holds(usual, time.Time{}, g.client.State())
	for _, c := range g.archive().Chains {
		for _, p := range c.Parts() {
			if !p.Encrypted || g.forks() != forks {
				t.Fatalf("%s is plain, or the server forked though the key is there", p.Name())
			}
		}
	}
	g.opts.Recipients = nil
	if _, err := g.open(); err == nil || !strings.Contains(err.Error(), "would now get plain data") {
		t.Errorf("without a recipient: %v", err)
	}
}

func TestABrokenChainIsNotContinued(t *testing.T) {
	g := newServerRig(t, usual)
	r := g.start()
	g.do("SET a 1")
	r.settle()
	r.settle()
	must(t, r.finish())
	must(t, g.archive().Store.Delete(g.ctx, g.archive().Chains[0].Bases[0].Name()))
	r = g.start()
	r.awaitSaying("has lost some of its data")
	must(t, r.finish())
	g.holds(usual, time.Time{}, g.client.State())
}

func TestStampsStandStillWhileTheClockIsBehindTheArchive(t *testing.T) {
	g := newServerRig(t, usual)
	r := g.start()
	ahead := time.Now().Add(time.Hour).UnixMilli()
	r.clock.last.Store(ahead)
	r.awaitSaying("clock has gone back")
	g.do("SET a 1", "WAIT 1 0", "SET b 1")
	must(t, r.finish())
	g.do("SET c 1")
	must(t, g.start().finish())
	g.mustBeSound()
	g.holds(usual, time.Time{}, g.client.State())
	if end := g.archive().End(); end < ahead || end > ahead+1000 {
		t.Errorf("the archive ends %d ms after the clock's highest", end-ahead)
	}
}

func TestWhatCannotBeArchivedIsRefusedAtOnce(t *testing.T) {
	g := newServerRig(t, usual)
	must(t, os.MkdirAll(g.dir, 0o700))
	must(t, os.WriteFile(g.dir+"/dump.rdb", nil, 0o600))
	if _, err := g.open(); err == nil || !strings.Contains(err.Error(), "holds other files") {
		t.Errorf("a directory in use gives %v", err)
	}
	must(t, os.Remove(g.dir+"/dump.rdb"))
	g.do("ACL SETUSER default -psync")
	r, err := g.open()
	must(t, err)
	if <-r.ended; r.err == nil || !strings.Contains(r.err.Error(), "refuses PSYNC") {
		t.Errorf("a server without PSYNC gives %v", r.err)
	}
	g.proxy.SetDown(true)
	g.dir += "2"
	if _, err := g.open(); err == nil || !errors.Is(os.Remove(g.dir), os.ErrNotExist) {
		t.Errorf("a server that is away gives %v, or leaves an archive", err)
	}
}

func TestCommandsOfModulesNeverEndUpBehindADump(t *testing.T) {
	g := newServerRig(t, redistest.Redis88)
	g.opts.BaseEvery = time.Second
	r := g.start()
	first := r.Status().Shards[0].Chain
	g.do("VADD vectors VALUES 2 1 2 a")
	r.await("a base from the server", func(s Status) bool { return s.Shards[0].Chain != first })
	must(t, r.finish())
	path, _, err := g.convert(dataset.History{})
	must(t, err)
	if got := redistest.Redis88.Load(t, path).Must("VCARD", "vectors").Int; got != 1 {
		t.Errorf("the set has %d vectors", got)
	}
	g.dir += "/" + first
	if _, _, err := g.convert(dataset.History{}); !errors.Is(err, mixed.ErrCannotReplay) {
		t.Errorf("a dump of the first chain gives %v", err)
	}
}
