package store_test

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/durable/crashfs"
	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/db/replay"
	"github.com/redisx/redisx/internal/server/snapshot"
	"github.com/redisx/redisx/internal/server/store"
	"github.com/redisx/redisx/mixed"
	"github.com/redisx/redisx/rdb"
)

// machine is a server without sockets. Its write number n is a transaction that
// appends "n," to two keys, so its data tells exactly which writes it holds.
type machine struct {
	store  store.Store
	engine *engine.Engine
	log    *store.Log
	now    time.Time
	policy store.Policy

	// applied counts the writes made. Those up to acked were answered with OK,
	// and those up to promised must survive a power cut too.
	applied, acked, promised int
}

func newMachine(fsys *crashfs.FS, single bool) *machine {
	return &machine{engine: engine.New(keyspace.New(), engine.Options{}), now: time.Unix(1e9, 0), store: store.Store{
		FS: fsys, Dir: "/data", DumpName: "dump.rdb", LogName: aof.DefaultName, LogDir: aof.DefaultDir, Single: single,
		Later: func(work func()) { work() },
	}}
}

func (m *machine) close() { m.engine.Keyspace().Close() }

func (m *machine) load(in *mixed.Input) error {
	loader := replay.New(m.engine, replay.Options{Input: in.Path, Size: in.Size})
	return in.Walk(mixed.Visitor{
		Dump: func(part *mixed.Part, r *rdb.Reader) error { return loader.Dump(part.Path, r) },
		Log:  func(part *mixed.Part, r *aof.Reader) error { return loader.Log(part.Path, r) },
	})
}

func (m *machine) snapshot(dst io.Writer) error {
	return snapshot.Write(dst, m.engine.Keyspace(), snapshot.Options{NoCompression: true})
}

func (m *machine) start(appendOnly bool) (err error) {
	m.log, err = m.store.Start(store.Startup{
		Loader: store.Loader{Load: m.load, Warn: func(string) {}}, AppendOnly: appendOnly, CutTorn: true, WriteBase: m.snapshot, BaseIsDump: true,
	})
	if err != nil {
		return err
	}
	if m.log != nil {
		m.log.Policy = m.policy
	}
	var values [2]string
	for i, key := range []string{"a", "b"} {
		if entry := m.engine.Keyspace().DB(i).Find([]byte(key)); entry.Exists() {
			values[i] = string(entry.Bytes())
		}
	}
	m.applied = strings.Count(values[0], ",")
	var want strings.Builder
	for n := range m.applied {
		want.WriteString(strconv.Itoa(n+1) + ",")
	}
	if values[0] != want.String() || values[1] != want.String() {
		return fmt.Errorf("the data is no prefix of the writes: %q", values)
	}
	return nil
}

// write takes 400 ms, and is refused while the log has an error.
func (m *machine) write() {
	if m.log != nil {
		m.now = m.now.Add(400 * time.Millisecond)
		_ = m.log.Flush(m.now) // Err has it
		m.log.Tick(m.now)
		if m.log.Err() != nil {
			return
		}
	}
	m.applied++
	item := []byte(strconv.Itoa(m.applied) + ",")
	logged := func(db int, args ...[]byte) {
		if m.log != nil {
			m.log.Append(db, args, m.now.Unix())
		}
	}
	logged(-1, []byte("MULTI"))
	for db, key := range []string{"a", "b"} {
		args := [][]byte{[]byte("APPEND"), []byte(key), item}
		m.engine.Run(&engine.Session{DB: db}, args)
		logged(db, args...)
	}
	logged(-1, []byte("EXEC"))
	if m.log == nil || m.log.Flush(m.now) != nil || !m.log.Live() {
		return
	}
	// Three writes take over a second, which is all that everysec may lose.
	const window = 3
	switch m.acked = m.applied; m.policy {
	case store.Always:
		m.promised = m.acked
	case store.EverySecond:
		m.promised = max(m.promised, m.acked-window)
	case store.Never:
	}
}

func (m *machine) rewrite() {
	r, err := m.log.BeginRewrite(true)
	if err != nil {
		return
	}
	err = m.snapshot(r.Base)
	if m.write(); err == nil {
		err = r.Settle()
	}
	m.write()
	_ = m.log.EndRewrite(r, err) // the files are what is checked
}

func (m *machine) save() error {
	draft, err := m.store.NewDump()
	if err != nil {
		return err
	}
	if err := m.snapshot(draft); err != nil {
		draft.Discard()
		return err
	}
	return draft.CommitDump()
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

const earlierWrites = 2

// disk returns what an earlier run has left.
func disk(t *testing.T, kind string, single bool) *crashfs.FS {
	fsys := crashfs.New()
	fsys.Put("/data/unrelated", nil)
	m := newMachine(fsys, single != (kind == "other layout"))
	defer m.close()
	must(t, m.start(kind != "dump"))
	for range earlierWrites {
		m.write()
	}
	if kind == "dump" {
		must(t, m.save())
		return fsys.Crash(1)
	}
	must(t, m.log.Close())
	for name, content := range fsys.Files() {
		if kind == "torn log" && strings.HasSuffix(name, ".aof") {
			fsys.Put(name, append(content, "*1\r\n$5\r\nMULTI\r\n*3\r\n$6\r\nAPP"...))
		}
	}
	return fsys.Crash(1)
}

// survivors starts on what a crash has left, and returns the writes found.
func survivors(t *testing.T, name string, fsys *crashfs.FS, single, appendOnly bool) int {
	t.Helper()
	m := newMachine(fsys, single)
	defer m.close()
	if err := m.start(appendOnly); err != nil {
		t.Fatalf("%s: %v", name, err)
	}
	for path := range fsys.Files() {
		if strings.Contains(path, "temp-serve") {
			t.Fatalf("%s: %s is left after the start", name, path)
		}
	}
	return m.applied
}

func explore(t *testing.T, kind string, single bool, policy store.Policy, work func(*machine)) {
	var m *machine
	crashfs.Explore(t, disk(t, kind, single), func(fsys *crashfs.FS) error {
		m = newMachine(fsys, single)
		defer m.close()
		m.policy, m.acked, m.promised = policy, earlierWrites, earlierWrites
		err := m.start(true)
		if m.applied = max(m.applied, earlierWrites); err == nil {
			work(m)
		}
		if n := survivors(t, "after a kill", fsys.Crash(1), single, true); n < m.acked {
			t.Fatalf("a kill leaves %d of %d acknowledged writes", n, m.acked)
		}
		return err
	}, func(outcome crashfs.Outcome) {
		if n := survivors(t, outcome.Name, outcome.FS, single, true); n < m.promised || n > m.applied {
			t.Fatalf("%s: %d writes are left, want %d to %d", outcome.Name, n, m.promised, m.applied)
		}
	})
}

func inBothLayouts(t *testing.T, test func(t *testing.T, single bool)) {
	t.Run("dir", func(t *testing.T) { test(t, false) })
	t.Run("single", func(t *testing.T) { test(t, true) })
}

func TestCrashDuringStartUp(t *testing.T) {
	inBothLayouts(t, func(t *testing.T, single bool) {
		for _, kind := range []string{"dump", "torn log", "other layout"} {
			t.Run(kind, func(t *testing.T) { explore(t, kind, single, store.Always, (*machine).write) })
		}
	})
}

func TestCrashDuringAppendAndRewrite(t *testing.T) {
	inBothLayouts(t, func(t *testing.T, single bool) {
		for _, policy := range []store.Policy{store.Always, store.EverySecond} {
			explore(t, "log", single, policy, func(m *machine) {
				for range 4 {
					m.write()
				}
				if m.rewrite(); !m.log.Live() {
					m.rewrite() // as the cron would
				}
				for range 4 {
					m.write()
				}
			})
		}
	})
}

func TestCrashWhileALostLogIsReplaced(t *testing.T) {
	inBothLayouts(t, func(t *testing.T, single bool) {
		explore(t, "log", single, store.Always, func(m *machine) {
			m.log.Detach()
			m.write()
			m.rewrite()
			m.write()
		})
	})
}

func TestCrashDuringSave(t *testing.T) {
	crashfs.Explore(t, disk(t, "dump", false), func(fsys *crashfs.FS) error {
		m := newMachine(fsys, false)
		defer m.close()
		must(t, m.start(false))
		m.write()
		return m.save()
	}, func(outcome crashfs.Outcome) {
		if n := survivors(t, outcome.Name, outcome.FS, false, false); n != earlierWrites+1 && (outcome.Err == nil || n != earlierWrites) {
			t.Fatalf("%s: the dump has %d writes", outcome.Name, n)
		}
	})
}

func TestFailedSyncIsMendedOnlyByARewrite(t *testing.T) {
	inBothLayouts(t, func(t *testing.T, single bool) {
		fsys := disk(t, "log", single)
		m := newMachine(fsys, single)
		defer m.close()
		m.policy = store.Always
		must(t, m.start(true))
		fsys.FailAt(2, syscall.EIO)
		m.write()
		m.write()
		if !errors.Is(m.log.Sync(), syscall.EIO) || m.acked != 0 {
			t.Fatalf("the log says %v after acknowledging %d", m.log.Err(), m.acked)
		}
		m.rewrite()
		m.write()
		if n := survivors(t, "mended", fsys.Crash(0), single, true); n != earlierWrites+2 || m.acked != n {
			t.Fatalf("%d writes are left, and %d acknowledged", n, m.acked)
		}
		if files := fsys.Files(); single && len(files) != 2 || !single && len(files) != 4 {
			t.Errorf("%d files are left", len(files))
		}
	})
}

func TestWriteThatWaitsWhileTheLogIsLostIsNotAcknowledged(t *testing.T) {
	fsys := disk(t, "log", true)
	m := newMachine(fsys, true)
	defer m.close()
	must(t, m.start(true))
	m.log.Append(0, [][]byte{[]byte("DEL"), []byte("a")}, 0)
	must(t, fsys.Remove("/data/appendonly.aof"))
	m.log.Tick(m.now)
	if err := m.log.Flush(m.now); err == nil || !strings.Contains(err.Error(), "deleted") {
		t.Fatalf("got %v", err)
	}
}

func TestPartsWithoutAManifestStopTheStart(t *testing.T) {
	fsys := disk(t, "log", false)
	must(t, fsys.Remove("/data/appendonlydir/appendonly.aof.manifest"))
	m := newMachine(fsys, false)
	defer m.close()
	if err := m.start(true); err == nil || errors.Is(err, os.ErrNotExist) || !strings.Contains(err.Error(), "redisx repair") {
		t.Fatalf("got %v", err)
	}
}
