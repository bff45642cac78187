package lzf

import (
	"bytes"
	"math/rand/v2"
	"testing"
)

// expand is the format's definition, a byte at a time.
func expand(src []byte) (out []byte, ok bool) {
	for len(src) > 0 {
		token := int(src[0])
		if token < 32 {
			if len(src) < token+2 {
				return out, false
			}
			out, src = append(out, src[1:token+2]...), src[token+2:]
			continue
		}
		n := token >> 5
		if n == 7 && len(src) > 1 {
			n, src = n+int(src[1]), src[1:]
		}
		if len(src) < 2 {
			return out, false
		}
		distance := token&31<<8 + int(src[1]) + 1
		if distance > len(out) {
			return out, false
		}
		for range n + 2 {
			out = append(out, out[len(out)-distance])
		}
		src = src[2:]
	}
	return out, true
}

func checkStream(t *testing.T, stream []byte) {
	t.Helper()
	want, ok := expand(stream)
	for _, size := range []int{len(want), len(want) + 1, max(len(want)-1, 0)} {
		got, fits := make([]byte, size, size+len(stream)%2*Slack), ok && size == len(want)
		if Valid(stream, size) != fits || Decompress(got, stream) != fits || fits && !bytes.Equal(got, want) {
			t.Fatalf("stream %x as %d bytes: want valid=%v and %x, got %x", stream, size, fits, want, got)
		}
	}
}

func roundTrip(t *testing.T, c *Compressor, data []byte) []byte {
	t.Helper()
	stream := make([]byte, Bound(len(data)))
	stream = stream[:c.Compress(stream, data)]
	if got, ok := expand(stream); !ok || !bytes.Equal(got, data) {
		t.Fatalf("%x does not survive compression", data)
	}
	checkStream(t, stream)
	return stream
}

func TestSeededDataAndDamagedStreams(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	used := &Compressor{base: 1<<31 - 1<<20}
	for range 1000 {
		data, alphabet := make([]byte, random.IntN(1<<random.IntN(15))), 1<<random.IntN(9)
		for i := range data {
			data[i] = byte(random.IntN(alphabet))
		}
		stream := roundTrip(t, used, data)
		if !bytes.Equal(stream, roundTrip(t, new(Compressor), data)) {
			t.Fatal("output depends on earlier calls")
		}
		if len(stream) > 0 {
			checkStream(t, stream[:random.IntN(len(stream))])
			stream[random.IntN(len(stream))] = byte(random.Uint32())
			checkStream(t, stream)
		}
	}
}

func TestRepetitionShrinks(t *testing.T) {
	if n := len(roundTrip(t, new(Compressor), bytes.Repeat([]byte("abc"), 10000))); n > 400 {
		t.Errorf("30000 bytes became %d", n)
	}
}

func FuzzLZF(f *testing.F) {
	f.Add([]byte("\x01ab\xe0\x20\x01\x00c\x20\x02"))
	f.Fuzz(func(t *testing.T, data []byte) {
		checkStream(t, data)
		roundTrip(t, new(Compressor), data)
	})
}
