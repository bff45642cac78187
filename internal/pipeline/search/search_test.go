package search

import (
	"bytes"
	"compress/gzip"
	"encoding/base64"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/encoding/hll"
)

func TestClassify(t *testing.T) {
	var packed bytes.Buffer
	if err := gzip.NewWriter(&packed).Close(); err != nil {
		t.Fatal(err)
	}
	noise := make([]byte, 300)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	text := strings.Repeat("plain words ", 30)
	for value, want := range map[string]Reason{
		packed.String():      Compressed,
		string(noise):        Encrypted,
		text + string(noise): Encrypted,
		base64.StdEncoding.EncodeToString(noise[:100]):                   Encoded,
		base64.StdEncoding.EncodeToString([]byte("ada1815@example.org")): Encoded,
		string(hll.New(nil)):                     Hashed,
		"HYLL\x01 is no sketch, ada@example.com": Readable,
		text:                                     Readable,
		"東京都千代田区丸の内一丁目、山田太郎様へのお手紙です":                                 Readable,
		"\x83\xa4mail\xafada@example.com\xa2id\xcd\x12\x67\xa1x\xc3": Readable,
		"9f86d081884c7d659a2feaa0c55ad015a3bf4f1b2b0b822c":           Readable,
		"Zq3kT9xWm2LpA7vRb5NcY1dH":                                   Readable,
		strings.Repeat("\x00\x00\x80\x00\x11", 50):                   Readable,
	} {
		if got := Classify([]byte(value)); got != want {
			t.Errorf("%.40q: got %d, want %d", value, got, want)
		}
	}
}

func TestMostCiphertextIsRecognised(t *testing.T) {
	source := rand.NewChaCha8([32]byte{1})
	for size, allowed := range map[int]int{32: 20, 64: 1, 1000: 0} {
		missed, value := 0, make([]byte, size)
		for range 1000 {
			if _, _ = source.Read(value); Classify(value) == Readable {
				missed++
			}
		}
		if missed > allowed {
			t.Errorf("%d of 1000 values of %d bytes pass for readable", missed, size)
		}
	}
}
