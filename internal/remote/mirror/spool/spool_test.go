package spool

import (
	"bytes"
	"io"
	"math/rand/v2"
	"os"
	"testing"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestBytesSurviveTruncationTrimmingAndReopening(t *testing.T) {
	const start, piece = 1000, 1 << 20
	data := make([]byte, 2*segmentSize+3*piece)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	dir := t.TempDir()
	s, err := Open(dir, start)
	must(t, err)
	for at := 0; at < len(data); at += piece {
		_, err := s.Write(data[at : at+piece])
		must(t, err)
	}
	const cut = 2*segmentSize - 5
	must(t, s.Truncate(start+cut))
	must(t, s.Trim(start+segmentSize+1))
	s.Close()
	if files, _ := os.ReadDir(dir); len(files) != 1 {
		t.Fatalf("%d files are left", len(files))
	}

	s, err = Open(dir, 0)
	must(t, err)
	defer s.Close()
	if first, written := s.Bounds(); first != start+segmentSize || written != start+cut {
		t.Fatalf("it has %d to %d", first, written)
	}
	r := s.NewReader(start + segmentSize + 7)
	defer r.Close()
	read := make(chan []byte)
	go func() {
		all, _ := io.ReadAll(r)
		read <- all
	}()
	for _, more := range [][]byte{data[cut : cut+piece], data[cut+piece:], []byte("never published")} {
		_, err = s.Write(more)
		must(t, err)
	}
	s.Publish(start + int64(len(data)))
	s.End(io.EOF)
	if !bytes.Equal(<-read, data[segmentSize+7:]) {
		t.Error("the reader got other bytes")
	}
}
