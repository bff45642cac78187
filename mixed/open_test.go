package mixed

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"testing"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/base/durable/crashfs"
	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/rdb"
)

// tree is the content of files by their paths.
type tree map[string]string

func (files tree) fs() *crashfs.FS {
	fsys := crashfs.New()
	for name, content := range files {
		fsys.Put(name, []byte(content))
	}
	return fsys
}

func (files tree) context(t *testing.T) context.Context {
	return durable.WithFS(t.Context(), files.fs())
}

func logText(commands ...string) string { return string(redistest.Log(commands...)) }

// dumpText returns a dump of string keys, each with the value 1.
func dumpText(keys ...string) string {
	text := "REDIS0009\xfe\x00"
	for _, key := range keys {
		text += fmt.Sprintf("\x00%c%s\x011", len(key), key)
	}
	return text + "\xff\x00\x00\x00\x00\x00\x00\x00\x00"
}

// outline walks an input, and returns its shape and each key and command with its offset.
func outline(ctx context.Context, path string, stdin io.Reader) (string, error) {
	in, err := Open(ctx, path, OpenOptions{Stdin: stdin})
	if err != nil {
		return "", err
	}
	defer in.Close()
	var text strings.Builder
	err = in.Walk(Visitor{
		Dump: func(_ *Part, r *rdb.Reader) error {
			for rec, err := r.Next(); err == nil; rec, err = r.Next() {
				if rec.Kind == rdb.RecordKey {
					fmt.Fprintf(&text, " %s@%d", rec.Key.Name, rec.Offset)
				}
			}
			return nil
		},
		Log: func(_ *Part, r *aof.Reader) error {
			for c, err := r.Next(); err == nil; c, err = r.Next() {
				fmt.Fprintf(&text, " %s@%d", c.Args[min(1, len(c.Args)-1)], c.Offset)
			}
			return nil
		},
		JSONL: func(*Part, io.Reader) error { return nil },
	})
	return string(in.Shape) + text.String(), err
}

func compressed(t *testing.T, codec, text string) string {
	var out bytes.Buffer
	var w io.WriteCloser
	switch codec {
	case "gzip":
		w = gzip.NewWriter(&out)
	case "zstd":
		w, _ = zstd.NewWriter(&out, zstd.WithEncoderConcurrency(1))
	default:
		w = lz4.NewWriter(&out)
	}
	_, err := io.WriteString(w, text)
	if err := errors.Join(err, w.Close()); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func TestOpenFilesAndPipesByContent(t *testing.T) {
	both := dumpText("a") + logText("SET b 2")
	contents := map[string]string{
		"":                                       "aof",
		dumpText("a"):                            "rdb a@11",
		dumpText("a") + strings.Repeat("f0", 20): "rdb a@11",
		"#TS:1\r\n" + logText("SET file seq"):    "aof file@7",
		both:                                     "mixed a@11 b@25",
		"\xef\xbb\xbf\r\n{}\n":                   "jsonl",

		"VCS\x01\x01\x00\x01" + compressed(t, "lz4", dumpText("a")): "rdb a@11",
	}
	for _, codec := range []string{"gzip", "zstd", "lz4"} {
		contents[compressed(t, codec, both[:30])+compressed(t, codec, both[30:])] = "mixed a@11 b@25"
	}
	for content, want := range contents {
		for _, path := range []string{"my é", "-"} {
			if got, err := outline(tree{"my é": content}.context(t), path, strings.NewReader(content)); err != nil || got != want {
				t.Errorf("%s with %q: %s, %v; want %s", path, content, got, err, want)
			}
		}
	}
}

func TestPaddingIsPassedOverOnlyAfterADump(t *testing.T) {
	for _, padding := range []string{"\n", "\r\n", strings.Repeat("\x00", 9000)} {
		padded := dumpText("a") + padding
		ctx := tree{"dump.rdb": padded, "log.aof": padded, "more.rdb": padded + logText("SET b 2")}.context(t)
		if got, err := outline(ctx, "dump.rdb", nil); err != nil || got != "rdb a@11" {
			t.Errorf("%.9q: %s, %v", padding, got, err)
		}
		for _, path := range []string{"log.aof", "more.rdb"} {
			if _, err := outline(ctx, path, nil); !errors.Is(err, ErrDamaged) {
				t.Errorf("%s with %.9q: got %v", path, padding, err)
			}
		}
	}
}

func TestOpenDirectories(t *testing.T) {
	ctx := tree{
		"new/dump.rdb":         dumpText("stale"),
		"new/logs/x.manifest":  "\xef\xbb\xbf# note\r\nseq 3 type i file two\r\nfile one seq 1 type b\r\nfile gone seq 2 type h\r\n",
		"new/logs/one":         dumpText("a") + logText("SET b 2"),
		"new/logs/two":         compressed(t, "gzip", logText("SET c 3")),
		"old/appendonly.aof":   logText("SET b 2"),
		"old/dump.rdb":         dumpText("stale"),
		"dump/6379.rdb":        dumpText("a"),
		"dump/temp-123.rdb":    "REDIS",
		"dump/lost+found/junk": "",
	}.context(t)
	const dir = "dir a@11 b@25 c@0"
	for path, want := range map[string]string{"new": dir, "new/logs": dir, "new/logs/x.manifest": dir, "old": "aof b@0", "dump": "rdb a@11"} {
		if got, err := outline(ctx, path, nil); err != nil || got != want {
			t.Errorf("%s: %s, %v; want %s", path, got, err, want)
		}
	}
}

func TestOpenDiagnoses(t *testing.T) {
	const lfsPointer = "version https://git-lfs.github.com/spec/v1\noid sha256:4d7a\nsize 12345\n"
	log := logText("SET a 1", "SET b 2")
	packed := compressed(t, "gzip", dumpText("a")+strings.Repeat(log, 100))
	for _, tc := range []struct {
		files tree
		class error
		says  string
	}{
		{tree{"in": "<html>403</html>"}, ErrNotRecognized, "HTML"},
		{tree{"in": "port 6379\n"}, ErrNotRecognized, `starts with "port 6379\n"`},
		{tree{"in": strings.ToValidUTF8(dumpText("a"), "\uFFFD")}, ErrDamaged, "saved as text"},
		{tree{"in": strings.ReplaceAll("#TS:1\r\n"+log, "\n", "")}, ErrDamaged, "CR alone"},
		{tree{"in": lfsPointer}, ErrNotRecognized, "Run 'git lfs pull'"},
		{tree{"in/a.manifest": lfsPointer, "in/a.1.incr.aof": log}, ErrNotRecognized, "Run 'git -C in lfs pull'"},
		{tree{"in/a.manifest": "file a.rdb seq 1 type b\n", "in/a.rdb": lfsPointer}, ErrNotRecognized, "in/a.rdb: not a dump"},
		{tree{"in/a.manifest": "file a seq 1 type i\n", "in/a": lfsPointer}, ErrNotRecognized, "Git LFS pointer"},
		{tree{"in": "junk" + log}, aof.ErrCorrupt, "in: offset 0"},
		{tree{"in": dumpText("a")[:14]}, rdb.ErrTruncated, "in: offset"},
		{tree{"in": packed[:len(packed)-12]}, ErrDamaged, "gzip data is cut short"},
		{tree{"in": packed[:len(packed)-8] + "12345678"}, ErrDamaged, "gzip data is damaged"},
		{tree{"in": "REDIS0042\xfe\x00"}, rdb.ErrUnsupported, "42"},
		{tree{"in": "\x28\xb5\x2f\xfd\x00\xa8\x01\x00\x00"}, nil, "window is over 128 MB"},
		{tree{"in": compressed(t, "gzip", compressed(t, "gzip", packed))}, nil, "layers"},
		{tree{"in/a.manifest": ""}, ErrDamaged, "manifest is empty"},
		{tree{"in/a.1.incr.aof": log}, ErrDamaged, "manifest is missing"},
		{tree{"in/a.manifest": "file gone seq 1 type i\n"}, ErrDamaged, "in/gone: the manifest lists"},
		{tree{"in/a.manifest": "file ../x seq 1 type i\n", "x": log}, ErrDamaged, "own directory"},
		{tree{"in/a.rdb": "", "in/b.rdb": ""}, nil, "name the one"},
		{tree{"in/dump.rdb": ""}, ErrDamaged, "file is empty"},
		{tree{"in/dump.rdb": strings.Repeat("\x00", 99)}, ErrDamaged, "header of the dump"},
		{tree{"in": "[{}]"}, ErrNotRecognized, "JSON array"},
		{tree{"in": "x" + strings.Repeat("\x00", 256) + "ustar\x00" + log}, ErrDamaged, "tar archive"},
		{tree{"in": "<" + log[1:] + log}, aof.ErrCorrupt, "offset 0"},
		{tree{"in/notes": ""}, nil, "no dump"},
	} {
		_, err := outline(tc.files.context(t), "in", nil)
		benign := tc.class == nil || errors.Is(tc.class, ErrNotRecognized) || errors.Is(tc.class, rdb.ErrUnsupported)
		if err == nil || tc.class != nil && !errors.Is(err, tc.class) || errors.Is(err, ErrDamaged) == benign || !strings.Contains(err.Error(), tc.says) {
			t.Errorf("%.60q: %v; want %v, %q", tc.files, err, tc.class, tc.says)
		}
	}
}

func TestRealInputsOpenInTheirShape(t *testing.T) {
	for _, sample := range redistest.Samples(t) {
		want := ShapeDir
		for suffix, shape := range map[string]Shape{".rdb": ShapeRDB, "plain.aof": ShapeAOF, "preamble.aof": ShapeMixed, "scripts.aof": ""} {
			if strings.HasSuffix(sample.Name, suffix) {
				want = shape
			}
		}
		var done int64
		in, err := Open(t.Context(), sample.Path, OpenOptions{Progress: func(n, _ int64) { done = n }})
		if err != nil {
			t.Fatal(err)
		}
		before := in.Shape
		if err := errors.Join(in.Walk(Visitor{}), in.Close()); err != nil || want != "" && before != want || in.Shape != before || done != in.Size {
			t.Errorf("%s: %v, shape %s then %s, read %d of %d", sample.Name, err, before, in.Shape, done, in.Size)
		}
	}
}

func TestPipeIsWalkedTwiceOnlyIfSpooled(t *testing.T) {
	scratch := t.TempDir()
	t.Setenv("TMPDIR", scratch)
	for _, spool := range []bool{false, true} {
		in, err := Open(t.Context(), "-", OpenOptions{Stdin: strings.NewReader(compressed(t, "zstd", dumpText("a")))})
		if err == nil && spool {
			err = in.Spool()
		}
		if err != nil {
			t.Fatal(err)
		}
		if first, second := in.Walk(Visitor{}), in.Walk(Visitor{}); first != nil || (second == nil) != spool {
			t.Errorf("spool %v: %v, then %v", spool, first, second)
		}
		_ = in.Close()
	}
	if left, _ := os.ReadDir(scratch); len(left) > 0 {
		t.Errorf("left %v", left)
	}
}
