package prestart

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/base/durable/crashfs"
	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/pipeline"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/verify"
)

func dumpOf(t *testing.T, commands ...string) []byte {
	in, err := source.Open(t.Context(), "-", source.OpenOptions{Stdin: bytes.NewReader(redistest.Log(commands...))})
	must(t, err)
	defer in.Close()
	var dump bytes.Buffer
	_, err = pipeline.ConvertTo(&dump, []*source.Input{in}, pipeline.ConvertOptions{Shape: source.ShapeRDB, Target: "redis-7.4"})
	must(t, err)
	return dump.Bytes()
}

func digestOf(t *testing.T, fsys durable.FS, path string) string {
	in, err := source.Open(durable.WithFS(t.Context(), fsys), path, source.OpenOptions{})
	must(t, err)
	defer in.Close()
	run, err := pipeline.Load([]*source.Input{in}, pipeline.Options{})
	must(t, err)
	defer run.Close()
	var digester verify.Digester
	must(t, run.Feed(run.Data[0], &digester))
	return digester.Sum().String()
}

// Every case ends with the counter at 3, so a command that is lost or applied twice shows.
func TestACrashAtAnyPointEndsInTheSameData(t *testing.T) {
	const log, manifest = "data/appendonlydir/appendonly.aof.", "data/appendonlydir/appendonly.aof.manifest"
	listing := func(seq int) []byte {
		return fmt.Appendf(nil, "file appendonly.aof.%d.base.rdb seq %[1]d type b\nfile appendonly.aof.%[1]d.incr.aof seq %[1]d type i\n", seq)
	}
	incr := redistest.Log("INCR n")
	one, three, holed := dumpOf(t, "SET n 1"), dumpOf(t, "SET n 3"), slices.Concat(incr, make([]byte, 30), incr)
	for name, c := range map[string]struct {
		args  string
		files map[string][]byte
	}{
		"torn tail":          {withLog, map[string][]byte{manifest: listing(2), log + "2.base.rdb": one, log + "2.incr.aof": slices.Concat(incr, incr, incr[:9])}},
		"hole in a part":     {withLog, map[string][]byte{manifest: listing(2), log + "2.base.rdb": one, log + "2.incr.aof": holed}},
		"no manifest, holed": {withLog, map[string][]byte{log + "2.base.rdb": one, log + "2.incr.aof": holed}},
		"hole in one file":   {withLog, map[string][]byte{"data/appendonly.aof": slices.Concat(incr, holed)}},
		"only a dump":        {withLog, map[string][]byte{"data/dump.rdb": three}},
		"started empty":      {withLog, map[string][]byte{"data/dump.rdb": three, manifest: listing(1), log + "1.base.rdb": dumpOf(t), log + "1.incr.aof": nil}},
		"only a log":         {withoutLog, map[string][]byte{manifest: listing(2), log + "2.base.rdb": three, log + "2.incr.aof": nil}},
		"seed a log":         {withLog, nil},
		"seed a dump":        {withoutLog, nil},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			start := crashfs.New()
			start.Put("seed", three)
			for path, content := range c.files {
				start.Put(path, content)
			}
			want := digestOf(t, start, "seed")
			settings, opts := settingsOf(t, strings.Fields("--dir data "+c.args)...), seedFrom("seed")
			opts.Fix, opts.MaxLoss = true, 30
			mend := func(fsys *crashfs.FS) (*Report, error) {
				report, err := Run(durable.WithFS(t.Context(), fsys), settings, opts)
				if err == nil && len(report.Problems) > 0 {
					err = errors.New(report.Problems[0].Message + "; " + report.Problems[0].Advice)
				}
				return report, err
			}
			seen := map[string]bool{}
			crashfs.Explore(t, start, func(fsys *crashfs.FS) error { _, err := mend(fsys); return err }, func(o crashfs.Outcome) {
				state := describeState(o)
				if seen[state] {
					return
				}
				seen[state] = true
				report, err := mend(o.FS)
				if err != nil || o.Err == nil && len(report.Changes) > 0 || digestOf(t, o.FS, report.Loads) != want {
					t.Fatalf("%s: the next run gives %+v and %v", o.Name, report, err)
				}
				left := slices.Collect(maps.Values(o.FS.Files()))
				for path, content := range c.files {
					if name != "torn tail" && !slices.ContainsFunc(left, func(l []byte) bool { return bytes.Equal(l, content) }) {
						t.Fatalf("%s: the old %s is nowhere", o.Name, path)
					}
				}
			})
		})
	}
}

// describeState leaves out temporary files, whose names are random and which nothing reads.
func describeState(o crashfs.Outcome) string {
	files := o.FS.Files()
	maps.DeleteFunc(files, func(path string, _ []byte) bool { return strings.Contains(path, "temp-") })
	return fmt.Sprint(o.Err == nil, durable.Exists(o.FS, "data"), durable.Exists(o.FS, "data/appendonlydir"), files)
}
