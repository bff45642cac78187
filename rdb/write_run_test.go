package rdb

import (
	"bytes"
	"strings"
	"testing"
)

func writeStrings(t *testing.T, w *Writer, name string, dbs ...int) {
	t.Helper()
	for _, db := range dbs {
		_, _ = w.BeginKey(&Key{DB: db, Name: []byte(name), Type: TypeString, Len: 1}) // errors stick
		_ = w.Element(&Element{Kind: ElementItem, Value: []byte("v")})
		if err := w.EndKey(); err != nil {
			t.Fatal(err)
		}
	}
}

func dumpWritten(t *testing.T, noCompression bool, fill func(*Writer)) []byte {
	t.Helper()
	var dump bytes.Buffer
	w, err := NewWriter(&dump, WriterOptions{Format: Format{Redis, 11}, NoCompression: noCompression})
	if err != nil {
		t.Fatal(err)
	}
	fill(w)
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	return dump.Bytes()
}

func TestRunsGiveTheBytesOfOneWriter(t *testing.T) {
	want := dumpWritten(t, false, func(w *Writer) { writeStrings(t, w, "k", 0, 0, 300, 300, 2, 2) })
	got := dumpWritten(t, false, func(w *Writer) {
		run := w.NewRun()
		for _, dbs := range [][]int{{0}, {0, 300}, {}, {300}, {2}} {
			writeStrings(t, run, "k", dbs...)
			if end, err := w.OffsetAfter(run), w.Append(run); err != nil || w.Offset() != end {
				t.Fatalf("at %d and not %d: %v", w.Offset(), end, err)
			}
		}
		writeStrings(t, w, "k", 2)
	})
	if !bytes.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestANameIsCopiedAsItWasStored(t *testing.T) {
	for _, plain := range []bool{false, true} {
		want := dumpWritten(t, plain, func(w *Writer) { writeStrings(t, w, strings.Repeat("ab", 40), 0) })
		got := dumpWritten(t, false, func(w *Writer) {
			r, err := NewReader(bytes.NewReader(want), ReaderOptions{})
			if err == nil {
				err = Copy(w, r)
			}
			if err != nil {
				t.Fatal(err)
			}
		})
		if !bytes.Equal(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
