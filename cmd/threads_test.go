package cmd

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/base/readahead"
	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/rdb"
)

// renamer writes the keys of a sample under other names, so that it can come many times.
type renamer struct {
	rdb.Sink
	prefix string
	db     int
	key    rdb.Key
}

func (*renamer) Record(*rdb.Record) error { return nil }

func (r *renamer) BeginKey(key *rdb.Key) (rdb.Form, error) {
	r.key = *key
	r.key.Name, r.key.DB = append([]byte(r.prefix), key.Name...), key.DB+r.db
	return r.Sink.BeginKey(&r.key)
}

// mixedDump has small keys in a few databases, the keys of a real server's dump, a
// value that holds that whole dump, hints, and sometimes a repeated key.
func mixedDump(t *testing.T, random *rand.Rand, sample []byte) []byte {
	t.Helper()
	open := func() *rdb.Reader {
		r, err := rdb.NewReader(bytes.NewReader(sample), rdb.ReaderOptions{})
		must(t, err)
		return r
	}
	var dump bytes.Buffer
	w, err := rdb.NewWriter(&dump, rdb.WriterOptions{Format: open().Header().Format, NoCompression: true, NoChecksum: random.IntN(4) == 0})
	must(t, err)
	must(t, w.Record(&rdb.Record{Kind: rdb.RecordAux, Name: []byte("ctime"), Value: []byte("1700000000")}))
	repeats := random.IntN(5) == 0
	for i := range 600 {
		key := rdb.Key{DB: i / 250 * 9, Name: fmt.Appendf(nil, "%c:%d", 'a'+i%5, i), Type: rdb.TypeString, Len: 1}
		key.HasExpiry, key.ExpireAt, key.HasIdle, key.Idle = i%3 == 0, int64(i), i%2 == 0, uint64(i%7)
		value := fmt.Append(nil, random.Int64()>>random.IntN(60))
		switch {
		case i == 300:
			must(t, rdb.Copy(&renamer{Sink: w, prefix: "real:", db: key.DB}, open()))
		case i == 100:
			value = sample[:min(len(sample), 20<<10)]
		case i%41 == 0:
			must(t, w.Record(&rdb.Record{Kind: rdb.RecordSlotInfo, DB: key.DB, Slot: i, Keys: 1}))
		case i%43 == 0:
			must(t, w.Record(&rdb.Record{Kind: rdb.RecordAux, Name: []byte("slot-info"), Value: []byte("1,1,0")}))
		case i%47 == 0 && repeats:
			key.Name = []byte("again")
		}
		_, err := w.BeginKey(&key)
		must(t, err)
		must(t, w.Element(&rdb.Element{Kind: rdb.ElementItem, Value: value}))
		must(t, w.EndKey())
	}
	must(t, w.Close())
	return dump.Bytes()
}

// allThatShows runs a command, and returns what it prints, its error and its output file.
func allThatShows(args []string, output string) string {
	var stdout, stderr bytes.Buffer
	root := NewRoot()
	root.SetArgs(args)
	root.SetOut(&stdout)
	root.SetErr(&stderr)
	err := execute(root)
	written, _ := os.ReadFile(output) // there may be none
	_ = os.Remove(output)
	return fmt.Sprintf("%v\n%s\n%s\n%s", err, &stderr, &stdout, written)
}

func TestNothingDependsOnTheNumberOfThreads(t *testing.T) {
	defer func(size int64) { readahead.RangeSize = size }(readahead.RangeSize)
	input, output := filepath.Join(t.TempDir(), "in"), filepath.Join(t.TempDir(), "out")
	commands := []string{
		"check --json", "check --target redis-6.2", "rdb-check", "digest", "memory --json", "export", "export --format csv",
		"export --match [ab]* --drop-modules", "convert -o OUT", "convert --target redis-6.2 --allow-loss -o OUT", "convert --target rdb-7 -o OUT",
	}
	samples := []string{"redis-7.0.rdb", "redis-7.4.rdb"}
	for seed := range uint64(6) {
		random := rand.New(rand.NewPCG(seed, 14))
		sample, err := os.ReadFile(redistest.Testdata(t, "servers/"+samples[random.IntN(2)]))
		must(t, err)
		content := mixedDump(t, random, sample)
		switch at := random.IntN(len(content)); seed % 6 {
		case 1:
			content = content[:at]
		case 2:
			content[at] ^= 1 << random.IntN(8)
		case 3:
			content = append(content, redistest.Log("APPEND a:200 x", "DEL b:151 c:152", "SELECT 18", "RENAME d:553 e:9")...)
		case 4:
			var packed bytes.Buffer
			w := gzip.NewWriter(&packed)
			_, _ = w.Write(content) // Close reports any error
			must(t, w.Close())
			content = packed.Bytes()
		}
		must(t, os.WriteFile(input, content, 0o600))
		readahead.RangeSize = 300 + random.Int64N(3000)
		for _, command := range commands {
			args := append(strings.Fields(strings.Replace(command, "OUT", output, 1)), input, "--memory-limit", "4GB", "--threads")
			want, got := allThatShows(append(args, "1"), output), allThatShows(append(args, fmt.Sprint(2+random.IntN(7))), output)
			if seed == 0 && command == "digest" && !strings.Contains(want, input) {
				t.Fatalf("the command did not run: %s", want)
			}
			if got != want {
				same := 0
				for same < min(len(got), len(want)) && got[same] == want[same] {
					same++
				}
				t.Fatalf("seed %d, %s: after %d bytes\none thread: %.200q\nseveral:    %.200q", seed, command, same, want[same:], got[same:])
			}
		}
	}
}
