package replay

import (
	"bytes"
	"fmt"
	"runtime"
	"testing"

	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/db/keyspace"
)

func TestALibraryIsLoadedWithoutCopyingTheOthers(t *testing.T) {
	const count = 3000
	ks := keyspace.New()
	defer ks.Close()
	e := engine.New(ks, engine.Options{})
	replay := func(format string, n int) {
		if err := e.Replay(new(engine.Session), bytes.Split(fmt.Appendf(nil, format, n), []byte("|"))); err != nil {
			t.Fatal(err)
		}
	}
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	for i := range count {
		replay("FUNCTION|LOAD|#!lua name=l%d\nold", i)
	}
	replay("FUNCTION|LOAD|REPLACE|#!lua name=l%d\nnew", 0)
	replay("FUNCTION|DELETE|l%d", 1)
	runtime.ReadMemStats(&after)
	if each := (after.TotalAlloc - before.TotalAlloc) / count; each > 8<<10 {
		t.Errorf("each library takes %d bytes to load", each)
	}
	got := fmt.Sprintf("%d %q %q", len(ks.Libraries), ks.Libraries[0], ks.Libraries[len(ks.Libraries)-1])
	if want := `2999 "#!lua name=l2\nold" "#!lua name=l0\nnew"`; got != want {
		t.Errorf("got %s\nwant %s", got, want)
	}
}
