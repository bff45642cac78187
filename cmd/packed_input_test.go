package cmd

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/format/shardindex"
)

func fileWith(t *testing.T, name string, content []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	mustNotFail(t, os.WriteFile(path, content, 0o600))
	return path
}

func contentOf(t *testing.T, path string) []byte {
	t.Helper()
	content, err := os.ReadFile(path)
	mustNotFail(t, err)
	return content
}

// tarOf puts the files below dir under a prefix, which may lead anywhere.
func tarOf(t *testing.T, dir, prefix string) []byte {
	t.Helper()
	var archive bytes.Buffer
	w := tar.NewWriter(&archive)
	mustNotFail(t, filepath.WalkDir(dir, func(path string, entry os.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		content := contentOf(t, path)
		mustNotFail(t, w.WriteHeader(&tar.Header{Name: prefix + strings.TrimPrefix(path, dir), Size: int64(len(content)), Mode: 0o600}))
		_, err = w.Write(content)
		return err
	}))
	mustNotFail(t, w.Close())
	return archive.Bytes()
}

func gzipped(t *testing.T, content []byte) []byte {
	t.Helper()
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, err := w.Write(content)
	mustNotFail(t, err)
	mustNotFail(t, w.Close())
	return packed.Bytes()
}

func runWithStdin(t *testing.T, stdin []byte, args ...string) string {
	t.Helper()
	var out strings.Builder
	root := NewRoot()
	root.SetArgs(args)
	root.SetIn(bytes.NewReader(stdin))
	root.SetOut(&out)
	root.SetErr(&out)
	mustNotFail(t, root.Execute())
	return out.String()
}

func TestATarFileIsAnInput(t *testing.T) {
	t.Parallel()
	data, shards, outside := t.TempDir(), filepath.Join(t.TempDir(), "shards"), t.TempDir()
	log := filepath.Join(data, "appendonlydir")
	runLive(t, 0, "convert", liveSample(t), "-o", log, "--format", "dir")
	runLive(t, 0, "convert", liveSample(t), "-o", filepath.Join(data, "dump.rdb"), "--db", "1") // stale
	runLive(t, 0, "split", liveSample(t), "-o", shards, "--shards", "3")
	whole := tarOf(t, data, "var/lib/redis")
	readEveryWay(t, fileWith(t, "data.tgz", gzipped(t, whole)), liveSample(t))
	want := digestOf(t, liveSample(t))
	for _, archive := range [][]byte{whole, tarOf(t, log, "."), tarOf(t, shards, "../../.."+outside), tarOf(t, data, outside)} {
		mustSay(t, runWithStdin(t, gzipped(t, archive), "digest", "-"), want)
		mustSay(t, runLive(t, 0, "digest", fileWith(t, "any", archive)), want)
	}
	if left, _ := os.ReadDir(outside); len(left) > 0 {
		t.Errorf("%s was extracted", left[0].Name())
	}
	path := fileWith(t, "data.tar", whole)
	// No server loads it, whatever it is called.
	misnamed := fileWith(t, "dump.rdb", whole)
	runLive(t, 2, "rdb-check", misnamed)
	configFor := func(dir string) string { return fileWith(t, "redis.conf", []byte("dir "+dir+"\n")) }
	mustSay(t, runLive(t, 1, "prestart", configFor(filepath.Dir(misnamed))), "tar archive")
	seeded := t.TempDir()
	runLive(t, 0, "prestart", configFor(seeded), "--restore-if-empty", misnamed)
	runLive(t, 0, "diff", seeded, liveSample(t))
	runLive(t, 2, "check", filepath.Dir(misnamed))
	mustSay(t, runLive(t, 2, "convert", path, "-o", path, "--format", "rdb", "--force"), "is an input")
	for _, size := range []int{len(whole) - 1024, len(whole) / 2} {
		mustSay(t, runLive(t, 1, "digest", fileWith(t, "cut.tar", whole[:size])), "cut short")
	}

	incr := filepath.Join(log, "appendonly.aof.1.incr.aof")
	mustNotFail(t, os.WriteFile(incr, append(redistest.Log("SET late 1"), "*3\r\n$3\r\nSE"...), 0o600))
	torn, mended := fileWith(t, "torn.tar", tarOf(t, data, "data")), filepath.Join(t.TempDir(), "mended")
	mustSay(t, runLive(t, 1, "check", torn), "Next: redisx repair "+torn+" -o OUT")
	runLive(t, 2, "repair", torn, "--in-place")
	runLive(t, 0, "repair", torn, "-o", mended)
	mustSay(t, runLive(t, 0, "log", mended), "SET late 1")
}

func TestAWrongSetOfShardsIsNoticed(t *testing.T) {
	t.Parallel()
	split := func(flags ...string) string {
		dir := filepath.Join(t.TempDir(), "shards")
		runLive(t, 0, append([]string{"split", liveSample(t), "-o", dir, "--shards", "3"}, flags...)...)
		return dir
	}
	want, other := digestOf(t, liveSample(t)), contentOf(t, filepath.Join(split("--db", "0"), "shard-1.rdb"))
	remove := func(dir, name string) { mustNotFail(t, os.Remove(filepath.Join(dir, name))) }
	write := func(dir, name string, content []byte) {
		mustNotFail(t, os.WriteFile(filepath.Join(dir, name), content, 0o600))
	}
	for _, c := range []struct {
		change func(dir string)
		status int
		says   []string
	}{
		{func(dir string) { remove(dir, "shard-2.rdb") }, 1, []string{"shard-2.rdb: this shard is missing"}},
		{func(dir string) { remove(dir, "shard-2.rdb"); remove(dir, "shard-1.rdb") }, 1, []string{"this shard is missing"}},
		{func(dir string) { write(dir, "shard-1.rdb", other) }, 1, []string{"shard-1.rdb: it is not the file that the index lists"}},
		{func(dir string) { write(dir, "shard-3.rdb", other) }, 0, []string{"also holds shard-3.rdb", want}},
		{func(dir string) { write(dir, shardindex.Name, []byte("{")) }, 1, []string{"index of the shards is damaged"}},
		{func(dir string) {
			write(dir, shardindex.Name, []byte(`{"redisx_shards":1,"shards":[{"file":"../x"}]}`))
		}, 1, []string{"no name of a file"}},
		{func(dir string) { write(dir, shardindex.Name, []byte(`{"redisx_shards":2}`)) }, 2, []string{"newer than this release"}},
		{func(dir string) { remove(dir, shardindex.Name) }, 0, []string{"has no index", want}},
		{func(dir string) { remove(dir, shardindex.Name); remove(dir, "shard-1.rdb") }, 1, []string{"shard 1 is missing"}},
	} {
		dir := split()
		c.change(dir)
		mustSay(t, runLive(t, c.status, "digest", dir), c.says...)
		runLive(t, c.status, "check", dir)
	}
	logs := split("--format", "aof")
	mustSay(t, runLive(t, 0, "digest", filepath.Join(logs, shardindex.Name)), want)
	mustSay(t, runLive(t, 0, "log", logs), "shard-0.aof:", "shard-2.aof:")
	mustSay(t, runLive(t, 2, "log", logs, "--follow"), "not this set of shards")
}

func TestAPayloadIsAnInput(t *testing.T) {
	redistest.EachJudge(t, func(t *testing.T, judge redistest.Judge) {
		c := judge.Start(t, "--rdbcompression", "no").Connect()
		c.Must("SET", "commands", string(redistest.Log("SET a 1", "SET b 2")))
		c.Must("SET", "user.long", strings.Repeat("0123456789", 20_000))
		c.Must("HSET", "hash", "field", "value")
		for _, name := range []string{"commands", "user.long", "hash"} {
			payload := c.Must("DUMP", name).Str
			want := c.Must("DEBUG", "DIGEST-VALUE", name).Strings()[0]
			for i, content := range [][]byte{[]byte(payload), gzipped(t, []byte(payload+"\n")), []byte(strconv.QuoteToASCII(payload) + "\n")} {
				out := filepath.Join(t.TempDir(), "out.rdb")
				runLive(t, 0, "convert", fileWith(t, name+".dump", content), "-o", out)
				mustSay(t, runWithStdin(t, content, "keys", "-", "--key-name", "mine"), "mine\n")
				if i > 0 {
					mustSay(t, runLive(t, 0, "keys", out), name+"\n")
				} else if got := judge.Load(t, out).Must("DEBUG", "DIGEST-VALUE", name).Strings()[0]; got != want {
					t.Errorf("%s has the digest %s, want %s", name, got, want)
				}
			}
		}
		damaged := strings.Replace(c.Must("DUMP", "hash").Str, "value", "valve", 1)
		mustSay(t, runLive(t, 1, "check", fileWith(t, "hash.dump", []byte(damaged))), "wrong checksum")
	})
}
