package crc64

import (
	"math/rand/v2"
	"testing"
)

func TestCheckValue(t *testing.T) {
	if got := Update(0, []byte("123456789")); got != 0xe9c6d914c4b8d9ca {
		t.Errorf("got %#x", got)
	}
}

func TestEveryPathAgreesWithTheBitwiseDefinition(t *testing.T) {
	data := make([]byte, 1100)
	random := rand.NewChaCha8([32]byte{1})
	_, _ = random.Read(data)
	for n := range 1024 {
		start, p := random.Uint64(), data[n%17:][:n]
		want := start
		for _, b := range p {
			want = shift(want^uint64(b), 8)
		}
		if fast, portable := Update(start, p), updatePortable(start, p); fast != want || portable != want {
			t.Fatalf("%d bytes: Update %#x, portable %#x, want %#x", n, fast, portable, want)
		}
	}
}

func BenchmarkUpdate(b *testing.B) {
	data := make([]byte, 256<<10)
	b.SetBytes(int64(len(data)))
	for b.Loop() {
		Update(0, data)
	}
}
