package backlog

import (
	"bytes"
	"math/rand/v2"
	"testing"
)

func TestKeepsTheEndOfTheStream(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	var b Backlog
	var stream []byte
	size, kept := 16, 0
	b.Resize(size)
	b.Start(0)
	for range 5000 {
		if random.IntN(20) == 0 {
			size = 1 + random.IntN(40)
			b.Resize(size)
		}
		kept = min(kept, size)
		piece := make([]byte, random.IntN(30))
		for i := range piece {
			piece[i] = byte(random.Uint32())
		}
		b.Append(piece)
		stream, kept = append(stream, piece...), min(kept+len(piece), size)
		missed := random.IntN(45) - 2
		var got []byte
		ok := b.Has(int64(len(stream) - missed))
		if ok {
			got = b.Since(nil, int64(len(stream)-missed))
		}
		if ok != (missed >= 0 && missed <= kept) || ok && !bytes.Equal(got, stream[len(stream)-missed:]) {
			t.Fatalf("the last %d of %d kept bytes: got %x, %v", missed, kept, got, ok)
		}
	}
}
