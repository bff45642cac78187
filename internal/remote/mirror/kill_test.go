package mirror

import (
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"testing"
	"time"

	"github.com/redisx/redisx/internal/dev/redistest"
)

const childVariable = "REDISX_TEST_SYNC"

// TestMain makes the test program a sync of its own, which can be killed.
func TestMain(m *testing.M) {
	if os.Getenv(childVariable) == "" {
		os.Exit(m.Run())
	}
	from, to := &side{url: os.Args[1]}, &side{url: os.Args[2]}
	sync, err := New(from.endpoint(), to.endpoint(), Options{
		StateDir: os.Args[3],
		Warn:     func(text string) { fmt.Fprintln(os.Stderr, text) },
		Changed: func(s Status) {
			if s.Phase == CatchingUp {
				fmt.Println()
			}
		},
	})
	if err == nil {
		_, err = sync.Run(context.Background())
	}
	fmt.Fprintln(os.Stderr, err)
	os.Exit(1)
}

// runAndKill lets a sync follow for some time, and ends it as kill -9 does.
func runAndKill(t *testing.T, from, to *side, state string, life time.Duration) {
	child := exec.Command(os.Args[0], from.url, to.url, state)
	child.Env = append(os.Environ(), childVariable+"=1")
	child.Stderr = t.Output()
	output, err := child.StdoutPipe()
	if err != nil || child.Start() != nil {
		t.Fatal("cannot start the sync")
	}
	stuck := time.AfterFunc(redistest.Timeout, func() { _ = child.Process.Kill() })
	defer stuck.Stop()
	_, err = io.ReadFull(output, make([]byte, 1))
	time.Sleep(life)
	_ = child.Process.Kill()
	if _ = child.Wait(); err != nil || child.ProcessState.Exited() {
		t.Fatal("the sync has ended by itself")
	}
}

func TestNoWriteIsLostOrRepeatedThroughCutsAndKills(t *testing.T) {
	rounds := 4
	if os.Getenv("REDISX_LONG") != "" {
		rounds = 40
	}
	for seed, move := range []struct {
		from, to             redistest.Judge
		fromShards, toShards int
	}{
		{from: redistest.Redis74, to: redistest.Valkey91},
		{from: redistest.Redis88, to: redistest.Redis62},
		{from: redistest.Valkey91, to: redistest.Redis70},
		{from: redistest.Redis74, to: redistest.Redis74, toShards: 3},
		{from: redistest.Redis70, to: redistest.Redis88, fromShards: 3, toShards: 2},
	} {
		t.Run(fmt.Sprintf("%s x%d to %s x%d", move.from, max(move.fromShards, 1), move.to, max(move.toShards, 1)), func(t *testing.T) {
			t.Parallel()
			start := func(judge redistest.Judge, shards int) *side {
				if shards == 0 {
					return startServer(t, judge)
				}
				return startCluster(t, judge, shards)
			}
			from, to := start(move.from, move.fromShards), start(move.to, move.toShards)
			random, state := rand.New(rand.NewPCG(uint64(seed), 0)), t.TempDir()
			stop := startWriter(from, uint64(seed))
			for range rounds {
				runAndKill(t, from, to, state, time.Duration(random.IntN(250))*time.Millisecond)
				for _, s := range []*side{from, to} {
					if s.cluster != nil {
						moveTags(s, s.cluster.Nodes[random.IntN(len(s.cluster.Nodes))], random.IntN(writerTags))
					}
				}
			}
			r := startSync(t, from, to, Options{StateDir: state})
			r.awaitCommands(100)
			for range rounds / 2 {
				cutLinks(r, from, to)
			}
			stop()
			r.finish()
			sameData(t, from, to)
			if got := from.counter("stats", "sync_full"); got != max(move.fromShards, 1) {
				t.Errorf("%d full syncs, want one for each shard", got)
			}
		})
	}
}
