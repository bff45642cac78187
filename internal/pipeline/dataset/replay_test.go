package dataset

import (
	"bytes"
	"context"
	"errors"
	"testing"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/db/replay"
	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/pipeline/source"
)

func TestAnEndlessScriptCanBeInterrupted(t *testing.T) {
	endless := redistest.Encode("EVAL", "while true do end", "0")
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	in, err := source.Open(ctx, "-", source.OpenOptions{Stdin: bytes.NewReader(endless)})
	if err != nil {
		t.Fatal(err)
	}
	defer in.Close()
	replayed := (&Data{in: in}).newReplay(replay.Options{})
	defer replayed.loader.Close()
	cancel()
	// The reader knows of no context, so only the script can notice.
	log := aof.NewReader(bytes.NewReader(endless), aof.ReaderOptions{})
	if err := replayed.loader.Log("-", log); !errors.Is(err, context.Canceled) || errors.Is(err, ErrCannotReplay) {
		t.Errorf("the replay ends with %v", err)
	}
}
