package writebehind

import (
	"bytes"
	"errors"
	"io"
	"strconv"
	"testing"
)

func TestBytesArriveInOrder(t *testing.T) {
	var got, want bytes.Buffer
	b := New(&got)
	for i := range 300_000 {
		b.B = strconv.AppendInt(b.B, int64(i), 10)
		want.WriteString(strconv.Itoa(i))
		if err := b.Spill(); err != nil {
			t.Fatal(err)
		}
	}
	long := bytes.Clone(want.Bytes())
	want.Write(long)
	if _, err := b.Write(long); errors.Join(err, b.Flush()) != nil || !bytes.Equal(got.Bytes(), want.Bytes()) {
		t.Fatalf("wrote %d bytes, want %d", got.Len(), want.Len())
	}
}

func TestErrorSticks(t *testing.T) {
	r, w := io.Pipe()
	r.CloseWithError(io.ErrClosedPipe)
	b := New(w)
	if _, err := b.Write(make([]byte, 3*size)); !errors.Is(err, io.ErrClosedPipe) || !errors.Is(b.Flush(), io.ErrClosedPipe) {
		t.Fatalf("got %v", err)
	}
}
