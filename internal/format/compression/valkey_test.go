package compression

import (
	"bytes"
	"errors"
	"io"
	"strings"
	"testing"
)

func TestEnvelopeAndFrame(t *testing.T) {
	var file bytes.Buffer
	want := strings.Repeat("VALKEY081", 20000)
	w, err := NewValkeyWriter(&file)
	if err != nil {
		t.Fatal(err)
	}
	_, err = io.WriteString(w, want)
	if err := errors.Join(err, w.Close()); err != nil {
		t.Fatal(err)
	}
	if !strings.HasPrefix(file.String(), "VCS\x01\x01\x00\x01\x04\x22\x4d\x18") || file.Len() > len(want)/10 {
		t.Errorf("%d bytes, starting with %.12q", file.Len(), file.String())
	}
	r, err := NewReader(&file)
	if err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	if got, err := io.ReadAll(r); err != nil || string(got) != want {
		t.Errorf("%d bytes come back: %v", len(got), err)
	}
}
