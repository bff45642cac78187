//go:build linux

package snapshot

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime/debug"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/rdb"
)

// everyEncoding has each type, both small and large.
func everyEncoding(t *testing.T) *keyspace.Keyspace {
	ks := keyspace.New()
	t.Cleanup(ks.Close)
	e, session := engine.New(ks, engine.Options{}), new(engine.Session)
	e.Now = 1
	run := func(args ...string) {
		var words [][]byte
		for _, arg := range args {
			words = append(words, []byte(arg))
		}
		if e.Run(session, words); session.Reply.Buf[0] == '-' {
			t.Fatalf("%s: %s", args, session.Reply.Buf)
		}
		session.Reply.Rewind(0)
	}
	for _, size := range []int{3, 700} {
		for i := 1; i <= size; i++ {
			for command := range strings.SplitSeq("SET s$# #|APPEND long$ abcdefgh#|RPUSH l$ # item#|SADD i$ #|SADD e$ m#|HSET h$ f# #|HSET t$ f# #|"+
				"HPEXPIREAT t$ 9999# FIELDS 1 f#|ZADD z$ #.1 m#|XADD x$ #-1 f #|PEXPIREAT s$# 99999", "|") {
				run(strings.Fields(strings.NewReplacer("$", fmt.Sprint(size), "#", fmt.Sprint(i)).Replace(command))...)
			}
		}
		run("XGROUP", "CREATE", fmt.Sprint("x", size), "g", "0")
		run("XREADGROUP", "GROUP", "g", "c", "STREAMS", fmt.Sprint("x", size), ">")
		run("XDEL", fmt.Sprint("x", size), "2-1")
		run("SELECT", "1")
	}
	run("SETRANGE", "huge", "5000000", "x")
	run("FUNCTION", "LOAD", "#!lua name=lib\nredis.register_function('f', function() end)")
	return ks
}

// A child runs once, so even a first-time allocation would be fatal: each run
// has a worker and a keyspace of its own.
func TestChildAllocatesNothing(t *testing.T) {
	// The count is of the whole process, so the collector has to keep still.
	defer debug.SetGCPercent(debug.SetGCPercent(-1))
	old, _ := target.Parse("redis-6.2")
	valkey, _ := target.Parse("valkey-9")
	file, err := os.Create(filepath.Join(t.TempDir(), "out"))
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	sink, err := unix.Open(os.DevNull, unix.O_WRONLY, 0)
	if err != nil {
		t.Fatal(err)
	}
	defer unix.Close(sink)
	toFile, noFile := Job{File: int(file.Fd()), SyncAsWritten: true}, 1<<30
	for name, test := range map[string]struct {
		options Options
		job     Job
		status  int
	}{
		"dump":         {Options{Aux: []string{"ctime", "1"}, Access: true}, toFile, 0},
		"valkey dump":  {Options{Target: valkey, NoCompression: true}, toFile, 0},
		"ring":         {Options{}, Job{File: toFile.File, SyncAsWritten: true, Processes: 2}, 0},
		"commands":     {Options{Commands: true}, toFile, 0},
		"sockets":      {Options{}, Job{Sockets: []int{noFile, sink}, Head: []byte("a"), Tail: []byte("z")}, 0},
		"refused data": {Options{Target: old}, toFile, 1},
		"failed write": {Options{Commands: true}, Job{File: noFile}, 1},
	} {
		var workers []*worker
		for range 2 {
			e, err := newEncoder(everyEncoding(t), test.options)
			if err != nil {
				t.Fatal(err)
			}
			workers = append(workers, newWorker(e, test.job, sink))
		}
		var status int
		allocations := testing.AllocsPerRun(1, func() { status, workers = workers[0].run(false), workers[1:] })
		if allocations != 0 || status != test.status {
			t.Errorf("%s: %v allocations, status %d", name, allocations, status)
		}
	}
}

func runChild(t *testing.T, ks *keyspace.Keyspace, options Options, processes int) (written string, keys int64, err error) {
	file, err := os.Create(filepath.Join(t.TempDir(), "out"))
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	child, err := Start(ks, options, Job{File: int(file.Fd()), Processes: processes, SyncAsWritten: true})
	if err != nil {
		t.Fatal(err)
	}
	err = child.Wait()
	got, _ := os.ReadFile(file.Name())
	last, _ := child.Progress()
	return string(got), last.Keys, err
}

// inManyPieces has several databases, and a piece that is larger than a process holds.
func inManyPieces(t *testing.T) *keyspace.Keyspace {
	ks, noise := everyEncoding(t), make([]byte, heldSize+1)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	for i := range 3000 {
		ks.DB(i%5).AddString(fmt.Append(nil, "key", i), noise[:i], 0, false)
	}
	ks.DB(2).AddString([]byte("noise"), noise, 0, false)
	return ks
}

func TestChildWritesWhatItsParentWould(t *testing.T) {
	for _, ks := range []*keyspace.Keyspace{keyspace.New(), inManyPieces(t)} {
		for i, options := range []Options{{}, {NoChecksum: true, NoCompression: true}, {Commands: true}} {
			counts := [][]int{{1, 2, MaxProcesses}, {3}, {2}}[i]
			var want strings.Builder
			if err := Write(&want, ks, options); err != nil {
				t.Fatal(err)
			}
			for _, processes := range counts {
				got, keys, err := runChild(t, ks, options, processes)
				if err != nil || got != want.String() || keys != int64(ks.Len()) {
					t.Errorf("%+v in %d processes: %v, %d bytes and %d keys, want %d and %d", options, processes, err, len(got), keys, want.Len(), ks.Len())
				}
			}
		}
	}
}

func TestAnyProcessCanSayWhyADumpFails(t *testing.T) {
	ks := keyspace.New()
	defer ks.Close()
	old, _ := target.Parse("redis-6.2")
	var entries []keyspace.Entry
	for db := range 3 {
		entries = append(entries, ks.DB(db).AddString(fmt.Append(nil, db), make([]byte, pieceSize), 0, false))
	}
	for _, e := range entries {
		e.SetNoEvict(true)
		_, _, err := runChild(t, ks, Options{Target: old}, 3)
		if refusal, ok := errors.AsType[*rdb.CannotHoldError](err); !ok || string(refusal.Key) != string(e.Key()) {
			t.Errorf("key %s: got %v", e.Key(), err)
		}
		e.SetNoEvict(false)
	}
}
