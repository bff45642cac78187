package verify

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/mixed"
)

// soundLog has transactions, annotations, and values that hold whole logs.
func soundLog(random *rand.Rand) (log []byte) {
	for range 200 {
		switch n := random.IntN(40); {
		case n < 4:
			log = append(log, redistest.Log("MULTI", "SET a 1", "INCRBY a 5", "LPOP l", "EXEC")...)
		case n < 7:
			inner := redistest.Log("SELECT 99", "NOSUCH x", "EXEC", "SET k v", "MULTI")
			log = append(log, redistest.Encode("SET", "k", string(bytes.Repeat(inner, random.IntN(12))))...)
		case n == 7:
			log = fmt.Appendf(log, "#TS:%d\r\n", 1+random.IntN(1000))
		case n == 8:
			log = append(log, redistest.Log(fmt.Sprint("SELECT ", random.IntN(20)))...)
		default:
			log = append(log, redistest.Log(fmt.Sprint("HSET h f ", random.Int()))...)
		}
	}
	return log
}

func spoil(random *rand.Rand, log []byte) []byte {
	at := random.IntN(len(log))
	start := at + max(bytes.Index(log[at:], []byte("*4\r\n$4\r\nHSET")), 0)
	switch random.IntN(6) {
	case 0:
		return log[:at]
	case 1:
		log[at] = byte(random.Uint32())
	case 2:
		odd := []string{"EXEC", "MULTI", "NOSUCH k", "SET k", "INCRBY k x", "JSON.SET k $ 1", "SPOP s", "HPEXPIREAT h 5 FIELDS 1 f"}
		return bytes.Join([][]byte{log[:start], redistest.Log(odd[random.IntN(len(odd))]), log[start:]}, nil)
	case 3:
		return append(log[:start:start], bytes.ReplaceAll(log[start:], []byte("\r\n"), []byte("\n"))...)
	default:
	}
	return log
}

func openWithThreads(t *testing.T, content []byte, threads int, path string) *mixed.Input {
	t.Helper()
	if err := os.WriteFile(path, content, 0o600); err != nil {
		t.Fatal(err)
	}
	in, err := mixed.Open(t.Context(), path, mixed.OpenOptions{Threads: threads, MemoryLimit: 1 << 30})
	if err != nil {
		t.Fatal(err)
	}
	return in
}

func TestALogIsCheckedAlikeOnAnyNumberOfThreads(t *testing.T) {
	defer func(size int64) { maxLogRange = size }(maxLogRange)
	path := filepath.Join(t.TempDir(), "log")
	for seed := range uint64(120) {
		random := rand.New(rand.NewPCG(seed, 0))
		maxLogRange = 100 + random.Int64N(1500)
		log := spoil(random, soundLog(random))
		if seed%4 == 0 {
			log = append(dumpOfStrings(t, "a", "1"), log...)
		}
		opts := CheckOptions{Quick: seed%3 == 0, Target: []string{"", "redis-6.2"}[seed%5/4]}
		var reports []string
		for _, threads := range []int{1, 3} {
			in := openWithThreads(t, log, threads, path)
			report, err := Check(in, opts)
			if report != nil {
				report.Written = time.Time{} // the file is written anew for each
			}
			text, jsonErr := json.Marshal(report)
			if in.Close(); jsonErr != nil {
				t.Fatal(jsonErr)
			}
			reports = append(reports, fmt.Sprint(string(text), err))
		}
		if reports[0] != reports[1] {
			t.Fatalf("seed %d:\none thread: %s\nthree:      %s", seed, reports[0], reports[1])
		}
	}
}

func TestWorkersVouchForASoundLogUpToItsLastRange(t *testing.T) {
	defer func(size int64) { maxLogRange = size }(maxLogRange)
	maxLogRange = 500
	log := soundLog(rand.New(rand.NewPCG(1, 1)))
	in := openWithThreads(t, log, 4, filepath.Join(t.TempDir(), "log"))
	defer in.Close()
	run, err := new(checker).quietStart((*source.Input)(in), in.Parts[0], 0)
	if err != nil || run.end <= int64(len(log))-maxLogRange {
		t.Errorf("got %+v of %d bytes, %v", run, len(log), err)
	}
}
