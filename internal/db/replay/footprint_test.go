package replay

import (
	"bytes"
	"strconv"
	"testing"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/dev/redistest"
)

// So many keys share bits of the sieve with those that the log leaves alone.
func TestFootprintHasTheTouchedKeysAndNoOthers(t *testing.T) {
	const keys = 100_000
	var commands []string
	for i := 0; i < keys; i += 2 {
		commands = append(commands, "DEL "+strconv.Itoa(i))
	}
	var f Footprint
	if err := f.Scan("log", aof.NewReader(bytes.NewReader(redistest.Log(commands...)), aof.ReaderOptions{})); err != nil {
		t.Fatal(err)
	}
	for i := range keys {
		if got, want := f.Has([]byte(strconv.Itoa(i))), i%2 == 0; got != want {
			t.Fatalf("key %d: got %v, want %v", i, got, want)
		}
	}
}
