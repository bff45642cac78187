package verify

import (
	"crypto/sha1"
	"math/rand/v2"
	"testing"
)

func TestTheMixerGivesSHA1(t *testing.T) {
	m, random := newMixer(), rand.NewChaCha8([32]byte{})
	if m.state == nil {
		t.Error("the state of the hash cannot be read, so digests are slow")
	}
	for round := range 3000 {
		data := make([]byte, round%200)
		_, _ = random.Read(data[:min(len(data), round%3)]) // never fails
		want := sha1.Sum(data)
		if m.sum(data) != want || m.commonSum(data) != want || m.commonStart(data) != sha1.Sum(want[:]) {
			t.Fatalf("wrong hash of %x", data)
		}
	}
}
