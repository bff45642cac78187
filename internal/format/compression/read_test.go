package compression

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"strings"
	"testing"
)

func packed(t *testing.T, suffix, text string) string {
	t.Helper()
	var file bytes.Buffer
	w, err := NewWriter(&file, suffix)
	if err != nil {
		t.Fatal(err)
	}
	_, err = io.WriteString(w, text)
	if err := errors.Join(err, w.Close()); err != nil {
		t.Fatal(err)
	}
	return file.String()
}

func skippable(nibble byte, size int) string {
	return string(binary.LittleEndian.AppendUint32([]byte{0x50 | nibble, 0x2a, 0x4d, 0x18}, uint32(size))) + strings.Repeat("x", size)
}

func unpack(file string) (codec, content string, err error) {
	r, err := NewReader(strings.NewReader(file))
	if err != nil {
		return "", "", err
	}
	defer r.Close()
	all, err := io.ReadAll(r)
	return r.Compression(), string(all), err
}

func TestSkippableFramesArePassedOver(t *testing.T) {
	for suffix, want := range map[string]string{".lz4": "lz4", ".zst": "zstd"} {
		a, b := packed(t, suffix, "one "), packed(t, suffix, "two")
		for name, file := range map[string]string{
			"one":                   skippable(0, 4) + a + b,
			"several, large, empty": skippable(15, 3*HeadSize) + skippable(1, 0) + skippable(2, 1) + a + b,
			"between and after":     a + skippable(0, 9) + b + skippable(14, 9),
		} {
			if codec, content, err := unpack(file); err != nil || codec != want || content != "one two" {
				t.Errorf("%s, %s: %q in %s, %v", want, name, content, codec, err)
			}
		}
	}
	for _, file := range []string{skippable(0, 9)[:6], skippable(0, 9)[:12], skippable(0, 9) + "REDIS0009"} {
		if _, _, err := unpack(file); !errors.As(err, new(*DamageError)) {
			t.Errorf("%q: %v", file, err)
		}
	}
}

func TestEnvelopeCodecs(t *testing.T) {
	frame := packed(t, ".zst", "VALKEY081")
	if codec, content, err := unpack("VCS\x01\x02\x00\x01" + frame); err != nil || codec != "valkey-zstd" || content != "VALKEY081" {
		t.Errorf("%q in %s, %v", content, codec, err)
	}
	if _, _, err := unpack("VCS\x01\x03\x00\x01" + frame); !errors.Is(err, ErrUnsupported) {
		t.Errorf("codec 3: %v", err)
	}
}
