package cmd

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/encoding/listpack"
	"github.com/redisx/redisx/rdb"
)

// writeHugeList writes a dump with one list, in nodes as a server has them.
func writeHugeList(t *testing.T, megabytes int) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "list.rdb")
	file, err := os.Create(path)
	if err != nil {
		t.Fatal(err)
	}
	w, err := rdb.NewWriter(file, rdb.WriterOptions{Format: rdb.Format{Version: 10}, NoCompression: true})
	if err != nil {
		t.Fatal(err)
	}
	const itemSize, nodeItems = 512, 16
	nodes := megabytes << 20 / (itemSize * nodeItems)
	_, err = w.BeginKey(&rdb.Key{Name: []byte("queue"), Type: rdb.TypeList, Packed: true, Len: int64(nodes)})
	random, item, node := rand.NewChaCha8([32]byte{}), make([]byte, itemSize), []byte(nil)
	for ; nodes > 0 && err == nil; nodes-- {
		node = listpack.New(node)
		for range nodeItems {
			_, _ = random.Read(item)
			node = listpack.Append(node, listpack.Of(item))
		}
		err = w.Element(&rdb.Element{Kind: rdb.ElementListpack, Value: node})
	}
	if err := errors.Join(err, w.EndKey(), w.Close(), file.Close()); err != nil {
		t.Fatal(err)
	}
	return path
}

// wantPeak runs a command on an input, and fails if it takes more memory than the limit.
func wantPeak(t *testing.T, limit int, path, args string) {
	t.Helper()
	name, rest, _ := strings.Cut(args, " ")
	// A child's ru_maxrss starts from its parent's, so GNU time stands between them.
	var report bytes.Buffer
	process := exec.Command(redistest.Require(t, "time"), append([]string{"-f", "%M", "redisx", name, path}, strings.Fields(rest)...)...)
	process.Dir, process.Stderr = t.TempDir(), &report
	err := process.Run()
	lines := strings.Split(strings.TrimSpace(report.String()), "\n")
	peak, parseErr := strconv.Atoi(lines[len(lines)-1])
	if t.Logf("%-42s%4d MB", args, peak>>10); errors.Join(err, parseErr) != nil || peak<<10 > limit {
		t.Errorf("%s: %v, %s", args, err, report.String())
	}
}

const hugeKeyLimit = 128 << 20

// hugeKeyMegabytes is more than hugeKeyLimit. 'make huge-key' makes it 800.
func hugeKeyMegabytes(t *testing.T) int {
	t.Helper()
	megabytes, err := strconv.Atoi(cmp.Or(os.Getenv("REDISX_HUGE_KEY_MB"), "160"))
	if err != nil {
		t.Fatal(err)
	}
	return megabytes
}

func TestAHugeKeyStreams(t *testing.T) {
	path := writeHugeList(t, hugeKeyMegabytes(t))
	for _, args := range []string{
		"keys", "keys --long", "memory", "get queue --raw", "export", "export --format csv",
		"export --format resp", "export --format parquet", "export --format parquet --rows elements",
		"convert --format aof -o out",
	} {
		wantPeak(t, hugeKeyLimit, path, args)
	}
}

// writeKey writes a dump with one key, whose elements fill gives to add.
func writeKey(t *testing.T, key *rdb.Key, fill func(add func(rdb.Element))) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "key.rdb")
	file, err := os.Create(path)
	if err != nil {
		t.Fatal(err)
	}
	w, err := rdb.NewWriter(file, rdb.WriterOptions{Format: rdb.Format{Version: 10}, NoCompression: true, Trusted: true})
	if err != nil {
		t.Fatal(err)
	}
	_, err = w.BeginKey(key)
	fill(func(e rdb.Element) { err = cmp.Or(err, w.Element(&e)) })
	if err := errors.Join(err, w.EndKey(), w.Close(), file.Close()); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestAHugeKeyStreamsIntoCommandsWhateverItsType(t *testing.T) {
	const itemSize = 2000
	items := uint64(hugeKeyMegabytes(t) << 20 / itemSize)
	for _, kind := range []rdb.Type{rdb.TypeSet, rdb.TypeZSet, rdb.TypeHash, rdb.TypeStream} {
		t.Run(kind.String(), func(t *testing.T) {
			path := writeKey(t, &rdb.Key{Name: []byte("huge"), Type: kind, Len: int64(items)}, func(add func(rdb.Element)) {
				item := make([]byte, itemSize)
				for i := range items {
					binary.BigEndian.PutUint64(item, i)
					if kind == rdb.TypeStream {
						add(rdb.Element{Kind: rdb.ElementStreamEntry, ID: rdb.StreamID{Ms: i + 1}, Fields: [][]byte{[]byte("f"), item}})
					} else {
						add(rdb.Element{Kind: rdb.ElementItem, Name: item, Value: item[:8], Score: float64(i)})
					}
				}
				if kind == rdb.TypeStream {
					add(rdb.Element{Kind: rdb.ElementStreamState, Stream: rdb.StreamState{Length: items, EntriesAdded: items, LastID: rdb.StreamID{Ms: items}}})
				}
			})
			wantPeak(t, hugeKeyLimit, path, "convert --format aof -o out")
			wantPeak(t, hugeKeyLimit, path, "export --format resp")
		})
	}
}

func TestManyConsumerGroupsTakeLittleMemory(t *testing.T) {
	const groups = 100_000
	id := rdb.StreamID{Ms: 1}
	path := writeKey(t, &rdb.Key{Name: []byte("s"), Type: rdb.TypeStream, Len: 1}, func(add func(rdb.Element)) {
		add(rdb.Element{Kind: rdb.ElementStreamEntry, ID: id, Fields: [][]byte{[]byte("f"), []byte("v")}})
		add(rdb.Element{Kind: rdb.ElementStreamState, Stream: rdb.StreamState{Length: 1, EntriesAdded: 1, FirstID: id, LastID: id, Groups: groups}})
		for i := range groups {
			add(rdb.Element{Kind: rdb.ElementGroup, Name: fmt.Append(nil, "g", i), Group: rdb.Group{LastID: id, EntriesRead: 1, Pending: 1, Consumers: 1}})
			add(rdb.Element{Kind: rdb.ElementPending, ID: id, Pending: rdb.Pending{DeliveredAt: 5, Deliveries: 1}})
			add(rdb.Element{Kind: rdb.ElementConsumer, Name: []byte("c"), Consumer: rdb.Consumer{SeenAt: 5, ActiveAt: 5, Pending: 1}})
			add(rdb.Element{Kind: rdb.ElementOwnedID, ID: id})
		}
	})
	wantPeak(t, 192<<20, path, "convert --format aof -o out")
}

func TestAClosedPipeEndsQuietly(t *testing.T) {
	path := writeHugeList(t, 4)
	for _, args := range [][]string{{"get", path, "queue"}, {"export", path}, {"export", path, "--format=resp"}, {"export", path, "--format=parquet", "--rows=elements"}} {
		var complaints bytes.Buffer
		process := exec.Command("redisx", args...)
		process.Stderr = &complaints
		out, err := process.StdoutPipe()
		if err = errors.Join(err, process.Start()); err != nil {
			t.Fatal(err)
		}
		_, err = bufio.NewReader(out).ReadByte()
		_ = errors.Join(out.Close(), process.Wait())
		status := process.ProcessState.Sys().(syscall.WaitStatus)
		if errors.Is(err, io.EOF) || complaints.Len() > 0 || status.Signal() != syscall.SIGPIPE && status.ExitStatus() != exitSignal+int(syscall.SIGPIPE) {
			t.Errorf("%q ends with %v and %q", args, process.ProcessState, complaints.String())
		}
	}
}
