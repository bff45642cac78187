package pipeline_test

import (
	"slices"
	"testing"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/pipeline"
	"github.com/redisx/redisx/internal/pipeline/source"
)

func TestShardsStopBeforeTheSameCommand(t *testing.T) {
	at := func(milli int64, commands ...string) []byte {
		return append(aof.AppendTimestampMilli(nil, 1_700_000_000_000+milli), redistest.Log(commands...)...)
	}
	first := slices.Concat(at(100_000, "SET b 1"), at(200_100, "FLUSHALL"), at(200_200, "SET b 2"))
	for name, second := range map[string][]byte{
		"both have it":       slices.Concat(at(100_000, "SET a 0"), at(200_150, "SET a 1"), at(200_160, "FLUSHALL")),
		"one has not":        slices.Concat(at(200_099, "SET a 1"), at(200_100, "SET a 2")),
		"one had it earlier": slices.Concat(at(-4_000_000, "FLUSHALL", "SET a 1"), at(300_000, "SET a 2")),
		"typed one by one":   slices.Concat(at(100_000, "SET a 1"), at(140_000, "FLUSHALL", "SET a 2")),
	} {
		in, _ := openShards(t, [2][]byte{dumpOf(t), dumpOf(t)}, [2][]byte{first, second})
		var opts pipeline.Options
		opts.History.BeforeCommand = "flushall"
		run, err := pipeline.Load([]*source.Input{in}, opts)
		must(t, err)
		var got collector
		must(t, run.Feed(run.Data[0], &got))
		if slices.Sort(got.lines); !slices.Equal(got.lines, []string{"a=1", "b=1", "library"}) || (len(run.Warnings()) > 0) != (name == "typed one by one") {
			t.Errorf("%s: got %q and %q", name, got.lines, run.Warnings())
		}
		run.Close()
	}
}
