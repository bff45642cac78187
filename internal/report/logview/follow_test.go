package logview

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/redisx/redisx/internal/base/writebehind"
	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/mixed"
)

// transcript collects what a follower prints, less the places.
type transcript struct {
	mu   sync.Mutex
	text strings.Builder
}

func (s *transcript) Write(p []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.text.Write(p)
}

func (s *transcript) lines() (lines []string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for line := range strings.Lines(s.text.String()) {
		lines = append(lines, strings.SplitN(strings.TrimSpace(line), " ", 3)[2])
	}
	return lines
}

// await waits for the last of the lines, and demands that there are no others.
func (s *transcript) await(t *testing.T, want ...string) {
	t.Helper()
	redistest.Eventually(t, want[len(want)-1], func() bool { return len(s.lines()) >= len(want) })
	if got := s.lines(); !slices.Equal(got, want) {
		t.Fatalf("got %q, want %q", got, want)
	}
}

func follow(t *testing.T, path string, onlyNew bool, commands ...string) *transcript {
	t.Helper()
	in, err := mixed.Open(t.Context(), path, mixed.OpenOptions{})
	if err != nil {
		t.Fatal(err)
	}
	seen, done := new(transcript), make(chan error)
	p := &Printer{Out: writebehind.New(seen), Filter: Filter{Commands: commands}, Warn: func(text string) {
		_, _ = seen.Write([]byte("- - " + strings.TrimPrefix(text, path) + "\n"))
	}}
	go func() { done <- p.Follow(t.Context(), in, onlyNew) }()
	t.Cleanup(func() {
		if err := errors.Join(<-done, in.Close()); !errors.Is(err, context.Canceled) {
			t.Error(err)
		}
	})
	return seen
}

func TestFollowsRedisAcrossRewrites(t *testing.T) {
	server := redistest.Start(t, "--appendonly", "yes")
	c := server.Connect()
	c.Must("RPUSH", "k", "old")
	seen := follow(t, server.Dir, false, "rpush")
	want := []string{"db0 RPUSH k old"}
	push := func() {
		c.Must("RPUSH", "k", strconv.Itoa(len(want)))
		want = append(want, "db0 RPUSH k "+strconv.Itoa(len(want)))
	}
	for range 3 {
		seen.await(t, want...)
		push()
		c.Must("BGREWRITEAOF")
		redistest.Eventually(t, "the rewrite", func() bool {
			push()
			return c.Info("persistence")["aof_rewrite_in_progress"] == "0"
		})
		push()
	}
	seen.await(t, want...)
}

func put(t *testing.T, path string, pieces ...[]byte) {
	t.Helper()
	if err := errors.Join(os.WriteFile(path+".new", slices.Concat(pieces...), 0o600), os.Rename(path+".new", path)); err != nil {
		t.Fatal(err)
	}
}

func extend(t *testing.T, path string, content []byte) {
	t.Helper()
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND, 0)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := f.Write(content); errors.Join(err, f.Close()) != nil {
		t.Fatal("cannot append to", path)
	}
}

func TestFollowsOneFileAcrossRewritesAndCuts(t *testing.T) {
	path, log := filepath.Join(t.TempDir(), "appendonly.aof"), redistest.Log
	torn := log("INCR a")
	put(t, path, log("SELECT 3", "INCR old"), torn[:7])
	seen := follow(t, path, true, "incr")
	extend(t, path, torn[7:])
	want := []string{"db3 INCR a"}
	seen.await(t, want...)

	during := log("SELECT 3", "INCR b", "SELECT 1", "INCR b")
	extend(t, path, during)
	put(t, path, []byte("REDIS0009\xff\x00\x00\x00\x00\x00\x00\x00\x00"), during, log("INCR b"))
	want = append(want, "db3 INCR b", "db1 INCR b", "db1 INCR b")
	seen.await(t, want...)

	put(t, path, log("SELECT 2", "INCR snapshot"))
	want = append(want, " was rewritten without a preamble; commands written at that moment may be missing here")
	seen.await(t, want...)
	extend(t, path, log("INCR c"))
	want = append(want, "db2 INCR c")
	seen.await(t, want...)

	if err := os.Truncate(path, int64(len(log("SELECT 2")))); err != nil {
		t.Fatal(err)
	}
	want = append(want, " was cut back to 23 bytes")
	seen.await(t, want...)
	extend(t, path, log("INCR d"))
	seen.await(t, append(want, "db2 INCR d")...)
}

func TestSaysWhenAnIncrFileWasMissed(t *testing.T) {
	dir := t.TempDir()
	rewrite := func(seq string) {
		put(t, filepath.Join(dir, "a."+seq+".incr.aof"), redistest.Log("INCR "+seq))
		put(t, filepath.Join(dir, "a.manifest"), []byte("file a."+seq+".incr.aof seq "+seq+" type i\n"))
	}
	rewrite("4")
	seen := follow(t, dir, false)
	want := []string{"db0 INCR 4"}
	for _, step := range [][2]string{{"4", "6"}, {"6", "1"}} {
		seen.await(t, want...)
		rewrite(step[1])
		want = append(want, "a."+step[1]+".incr.aof follows a."+step[0]+".incr.aof: what lay between them was rewritten before it could be read", "db0 INCR "+step[1])
	}
	seen.await(t, want...)
}
