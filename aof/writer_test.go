package aof

import (
	"bytes"
	"errors"
	"io"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
)

func writeEveryWay(w *Writer, big []byte) {
	w.Timestamp(1700000000)
	w.Begin(6)
	w.ArgString("RPUSH")
	w.ArgInt(math.MinInt64)
	w.Arg(big)
	w.BeginArg(0)
	w.BeginArg(int64(len(big)))
	for piece := range slices.Chunk(big, 1000) {
		_, _ = w.Write(piece)
	}
	w.Arg(nil)
	w.Command([]byte("DEL"), []byte("k"))
}

func TestWriterMatchesPlainEncodingWithoutAllocating(t *testing.T) {
	for _, size := range []int{9, 10, 99, 100, bufferSize - 70, 2*bufferSize + 1} {
		big := bytes.Repeat([]byte("\r\n*"), size)[:size]
		var out strings.Builder
		w := NewWriter(&out)
		writeEveryWay(w, big)
		want := "#TS:1700000000\r\n" + string(redistest.Encode("RPUSH", "-9223372036854775808", string(big), "", string(big), "")) + log("DEL k")
		if got := flushed(w, &out); got != want || w.Offset() != int64(len(want)) {
			t.Errorf("size %d: got %.100q", size, got)
		}
		w.Reset(io.Discard)
		if allocs := testing.AllocsPerRun(3, func() { writeEveryWay(w, big) }); allocs != 0 {
			t.Errorf("size %d: %v allocations", size, allocs)
		}
	}
}

func TestWriterRefusesMiscounts(t *testing.T) {
	for name, write := range map[string]func(*Writer){
		"too few":     func(w *Writer) { w.Begin(2); w.ArgString("a") },
		"too many":    func(w *Writer) { w.Begin(1); w.ArgString("a"); w.ArgInt(1) },
		"empty":       func(w *Writer) { w.Command() },
		"short piece": func(w *Writer) { w.Begin(1); w.BeginArg(2); _, _ = w.Write([]byte("a")) },
		"long piece":  func(w *Writer) { w.Begin(1); w.BeginArg(1); _, _ = w.Write([]byte("ab")) },
	} {
		var out bytes.Buffer
		w := NewWriter(&out)
		if write(w); !errors.Is(w.Flush(), errMiscounted) || out.Len() > 0 {
			t.Errorf("%s: %v, wrote %q", name, w.Err(), &out)
		}
	}
}

func TestWriteErrorSticks(t *testing.T) {
	r, dst := io.Pipe()
	_ = r.Close()
	w := NewWriter(dst)
	if writeEveryWay(w, make([]byte, bufferSize)); !errors.Is(w.Flush(), io.ErrClosedPipe) {
		t.Fatal(w.Err())
	}
}
