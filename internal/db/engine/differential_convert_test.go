package engine_test

import (
	"testing"

	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/mixed"
)

func TestDifferentialReplay(t *testing.T) {
	engine.CompareReplays(t, func(t *testing.T, log, dump string, release redistest.Judge) {
		in, err := mixed.Open(t.Context(), log, mixed.OpenOptions{})
		if err != nil {
			t.Fatal(err)
		}
		defer in.Close()
		options := mixed.ConvertOptions{Shape: mixed.ShapeRDB, Target: string(release), Force: true}
		if _, err := mixed.Convert([]*mixed.Input{in}, dump, options); err != nil {
			t.Fatal(err)
		}
	})
}
