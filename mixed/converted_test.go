package mixed

import (
	"errors"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/rdb"
)

func TestConvertedLogsAreReadWithAWarning(t *testing.T) {
	lf := strings.ReplaceAll(logText("SET b 2"), "\r\n", "\n")
	grown := strings.Replace(string(redistest.Encode("SET", "b", "x\ny\n")), "x\ny\n", "x\r\ny\r\n", 1)
	for name, c := range map[string]struct {
		files tree
		want  string
	}{
		"plain":          {tree{"in": lf + lf}, "aof b@0 b@20"},
		"compressed":     {tree{"in": compressed(t, "gzip", lf)}, "aof b@0"},
		"after preamble": {tree{"in": dumpText("a") + lf}, "mixed a@11 b@25"},
		"only a value":   {tree{"in": logText("SET a 1") + grown}, "aof a@0 b@27"},
		"directory":      {tree{"in/m.manifest": "file a seq 1 type b\r\nfile b seq 1 type i\r\n", "in/a": dumpText("a"), "in/b": lf}, "dir a@11 b@0"},
	} {
		ctx := c.files.context(t)
		if got, err := outline(ctx, "in", nil); err != nil || got != c.want {
			t.Errorf("%s: %s, %v", name, got, err)
		}
		for _, exact := range []bool{false, true} {
			in, err := Open(ctx, "in", OpenOptions{Exact: exact})
			if err != nil {
				t.Fatal(err)
			}
			err = errors.Join(in.Walk(Visitor{}), in.Walk(Visitor{}))
			if errors.Is(err, ErrDamaged) != exact || (len(in.Warnings) == 1) == exact {
				t.Errorf("%s, exact %v: %v, %q", name, exact, err, in.Warnings)
			}
			if _, err := in.Cut(in.Parts[len(in.Parts)-1], 0); err == nil {
				t.Errorf("%s was cut", name)
			}
			_ = in.Close()
		}
	}
}

func TestDragonflyAndItsPadding(t *testing.T) {
	const (
		claim    = "REDIS0009\xfa\x09redis-ver\x066.2.11"
		named    = claim + "\xfa\x06df-ver\x0adf-v1.34.0"
		preamble = claim + "\xfa\x0caof-preamble\xc0\x01"
		sizes    = "\xfb\x01\x00"
	)
	dump := func(start, afterSelect string) string {
		return start + "\xfe\x00" + afterSelect + dumpText("a")[len("REDIS0009\xfe\x00"):]
	}
	pad := func(file string) string { return (file + strings.Repeat("stale", 900))[:4096] }
	for name, c := range map[string]struct {
		file   string
		server string
		sound  bool
	}{
		"named":             {pad(dump(named, "")), "dragonfly", true},
		"unnamed":           {pad(dump(claim, "")), "dragonfly", true},
		"unnamed and empty": {pad(claim + "\xff" + string(make([]byte, 8))), "dragonfly", true},
		"unnamed with JSON": {dump(claim, "\x1e\x01j\x02{}"), "dragonfly", true},
		"no whole block":    {pad(dump(named, ""))[:4000], "dragonfly", false},
		"over a block":      {pad(dump(named, "")) + pad(""), "dragonfly", false},
		"a log joined on":   {pad(dump(named, "") + logText("SET b 2")), "dragonfly", false},
		"Redis":             {pad(dump(claim, sizes)), "redis", false},
		"Redis's preamble":  {pad(dump(preamble, "")), "redis", false},
		"filtered Redis":    {filteredRedisDump(t), "redis", true},
	} {
		ctx := tree{"dump.rdb": c.file}.context(t)
		_, err := outline(ctx, "dump.rdb", nil)
		if server := serverOf(t, c.file); server != c.server || (err == nil) != c.sound {
			t.Errorf("%s: by %s, %v", name, server, err)
		}
		report, err := Repair(ctx, "dump.rdb", "out", RepairOptions{DryRun: true})
		if err != nil || report.Changed() == c.sound {
			t.Errorf("%s: repair gives %+v, %v", name, report, err)
		}
	}
}

// filteredRedisDump has a checksum, and no sizes of databases.
func filteredRedisDump(t *testing.T) string {
	t.Helper()
	var file strings.Builder
	w, err := rdb.NewWriter(&file, rdb.WriterOptions{Format: rdb.Format{Version: 9}})
	if err == nil {
		err = errors.Join(w.Record(&rdb.Record{Kind: rdb.RecordAux, Name: []byte("redis-ver"), Value: []byte("6.2.11")}), w.Close())
	}
	if err != nil {
		t.Fatal(err)
	}
	return file.String()
}

// serverOf returns the writer of a dump, as it is known once all has been read.
func serverOf(t *testing.T, dump string) string {
	r, err := rdb.NewReader(strings.NewReader(dump), rdb.ReaderOptions{})
	if err != nil {
		t.Fatal(err)
	}
	_ = rdb.Copy(rdb.Discard{}, r) // the caller judges the damage
	return r.Header().Server
}
