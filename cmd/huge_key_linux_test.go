package cmd

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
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

// TestAHugeKeyStreams uses a list that is larger than the limit on memory.
// 'make huge-key' makes it 800 MB.
func TestAHugeKeyStreams(t *testing.T) {
	const limit = 128 << 20
	megabytes, err := strconv.Atoi(cmp.Or(os.Getenv("REDISX_HUGE_KEY_MB"), "160"))
	if err != nil {
		t.Fatal(err)
	}
	path := writeHugeList(t, megabytes)
	for _, args := range []string{
		"keys", "keys --long", "memory", "get queue --raw", "export", "export --format csv",
		"export --format resp", "export --format parquet", "export --format parquet --rows elements",
	} {
		name, rest, _ := strings.Cut(args, " ")
		// A child's ru_maxrss starts from its parent's, so GNU time stands between them.
		var report bytes.Buffer
		process := exec.Command(redistest.Require(t, "time"), append([]string{"-f", "%M", "redisx", name, path}, strings.Fields(rest)...)...)
		process.Stderr = &report
		err := process.Run()
		peak, parseErr := strconv.Atoi(strings.TrimSpace(report.String()))
		if t.Logf("%-42s%4d MB", args, peak>>10); errors.Join(err, parseErr) != nil || peak<<10 > limit {
			t.Errorf("%s: %v, %s", args, err, report.String())
		}
	}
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
