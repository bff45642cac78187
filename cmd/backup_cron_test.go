package cmd

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"filippo.io/age"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/remote/store"
)

func backupSource(t *testing.T, keys int) (url string, c *redistest.Client) {
	server := redistest.Start(t, "--repl-diskless-sync-delay", "0")
	c = server.Connect()
	c.Must("DEBUG", "POPULATE", fmt.Sprint(keys))
	return socketURL(server), c
}

func takeBackup(t *testing.T, args ...string) (report backupReport) {
	t.Helper()
	output := runLive(t, 0, append([]string{"backup", "--json"}, args...)...)
	mustNotFail(t, json.Unmarshal([]byte(output[strings.Index(output, "{"):]), &report))
	return report
}

func newIdentityFile(t *testing.T) (path, recipient string) {
	key, err := age.GenerateX25519Identity()
	path = filepath.Join(t.TempDir(), "key.txt")
	mustNotFail(t, err)
	mustNotFail(t, os.WriteFile(path, []byte(key.String()+"\n"), 0o600))
	return path, key.Recipient().String()
}

func objectNames(t *testing.T, s store.Store) (names []string) {
	objects, err := s.List(t.Context(), "")
	mustNotFail(t, err)
	for _, object := range objects {
		names = append(names, object.Name)
	}
	return names
}

// checkSeries takes backups into an empty directory or prefix.
func checkSeries(t *testing.T, location string) {
	url, c := backupSource(t, 100)
	files, err := store.Open(t.Context(), location)
	mustNotFail(t, err)
	// Written from the newest to the oldest, as after a copy, so that only their names tell.
	ours := []string{"2021/db-01-01.rdb.gz", "2020/db-12-31.rdb.gz", "2020/db-02-29.rdb.gz/slot-00000.rdb.gz", "2019/db-06-01.rdb.gz"}
	others := []string{
		"2020/db-02-29.rdb.gz/notes", "2020/db-02-30.rdb.gz", "2020/db-1-1.rdb.gz", "2020/db-01-01.rdb.gz.bak", "2020/other-db-01-01.rdb.gz",
		"2020/db-01-01xrdb.gz", "2020/db-03-03.rdb.gz/mine.rdb", "db-01-01.rdb.gz", "2999/db-01-01.rdb.gz",
	}
	for _, name := range slices.Concat(ours, others) {
		mustNotFail(t, store.Put(t.Context(), files, name, strings.NewReader("old")))
	}
	out, before := location+"/%Y/db-%m-%d.rdb.gz", objectNames(t, files)
	mustSay(t, runLive(t, 1, "backup", url, "-o", out, "--keep", "1", "--min-keys", "101"), "has 100 keys, where at least 101")
	runLive(t, 2, "backup", url+"-absent", "-o", out, "--keep", "1")
	if got := objectNames(t, files); !slices.Equal(got, before) {
		t.Fatalf("failed backups have left %q", got)
	}
	report := takeBackup(t, url, "-o", out, "--keep", "2", "--min-keys", "100")
	name := strings.TrimPrefix(report.Output, location+"/")
	want := slices.Sorted(slices.Values(append(others, ours[0], name)))
	if got := objectNames(t, files); !slices.Equal(got, want) || len(report.Deleted) != 3 {
		t.Fatalf("left %q, and deleted %q", got, report.Deleted)
	}
	good, err := store.ReadAll(t.Context(), files, name)
	mustNotFail(t, err)
	started := time.Unix(report.Time, 0).UTC()
	if f := report.Files[0]; f.File != report.Output || f.Size != int64(len(good)) || f.SHA256 != fmt.Sprintf("%x", sha256.Sum256(good)) || name != started.Format("2006/db-01-02.rdb.gz") {
		t.Errorf("the report is %+v", report)
	}
	mustSay(t, runLive(t, 0, "check", out, "--max-age", "1h"), name, "100 keys")
	mustSay(t, runLive(t, 1, "check", out, "--max-age", "1ns"), "sound, but too old")
	mustSay(t, runLive(t, 1, "check", location+"/none-%F", "--max-age", "1h"), "no backup")
	mustSay(t, runLive(t, 2, "backup", url, "-o", report.Output), "already exists")
	for i := range 40 {
		c.Must("DEL", fmt.Sprint("key:", i))
	}
	for _, out := range []string{out, report.Output} {
		mustSay(t, runLive(t, 1, "backup", url, "-o", out, "--force", "--max-shrink", "39"), "has 60 keys and", "has 100 keys")
	}
	if now, err := store.ReadAll(t.Context(), files, name); err != nil || !bytes.Equal(now, good) {
		t.Fatal("a refused backup has replaced the good one", err)
	}
	runLive(t, 0, "backup", url, "-o", report.Output, "--force", "--max-shrink", "40%")
	plain := filepath.Join(t.TempDir(), "dump.rdb")
	runLive(t, 0, "convert", report.Output, "-o", plain)
	redistest.SameState(t, redistest.Load(t, plain).State(), c.State())
}

func TestBackupSeriesInDirectory(t *testing.T) {
	t.Parallel()
	checkSeries(t, t.TempDir())
}

func TestBackupToS3(t *testing.T) {
	redistest.Require(t, "redis-server")
	s3 := redistest.StartS3(t)
	s3.Setenv(t)
	checkSeries(t, s3.URL("series"))

	url, _ := startCluster(t, redistest.Redis70, 3)
	identity, recipient := newIdentityFile(t)
	want := filepath.Join(t.TempDir(), "want.rdb")
	runLive(t, 0, "convert", liveSample(t), "-o", want, "--db", "0")
	runLive(t, 0, "restore", want, url)
	old := takeBackup(t, url, "-o", s3.URL("cluster/2020-01-01.zst"), "--encrypt-to", recipient).Output
	mustSay(t, runLive(t, 2, "backup", url, "-o", old), "already exists")
	runLive(t, 0, "backup", url, "-o", old, "--encrypt-to", recipient, "--force")
	runLive(t, 0, "diff", want, old, "--identity", identity)
	report := takeBackup(t, url, "-o", s3.URL("cluster/%F.zst"), "--keep", "1", "--max-shrink", "50")
	files, err := store.Open(t.Context(), s3.URL("cluster"))
	mustNotFail(t, err)
	if names := objectNames(t, files); len(names) != 4 || !slices.Equal(report.Deleted, []string{old}) {
		t.Errorf("left %q, and deleted %q", names, report.Deleted)
	}
	got := filepath.Join(t.TempDir(), "got.rdb")
	runLive(t, 0, "convert", report.Output, "-o", got)
	redistest.SameState(t, redistest.Load(t, got).State(), redistest.Load(t, want).State())
	runLive(t, 0, "check", report.Files[1].File)
	mustSay(t, runLive(t, 2, "rewrite", report.Files[1].File), "cannot be rewritten in place")
	mustSay(t, runLive(t, 2, "convert", want, "-o", s3.URL("copy.rdb")), "must be a local path")
	mustSay(t, runLive(t, 2, "backup", url, "-o", "-"), "cannot be piped")
}

// runInPipe runs redisx in a pipeline, and returns its standard output.
func runInPipe(t *testing.T, status int, stdin []byte, args ...string) []byte {
	t.Helper()
	var out bytes.Buffer
	root := NewRoot()
	root.SetArgs(args)
	root.SetIn(bytes.NewReader(stdin))
	root.SetOut(&out)
	root.SetErr(io.Discard)
	if err := root.Execute(); exitStatus(err) != status {
		t.Fatalf("redisx %q: %v, want exit status %d", args, err, status)
	}
	return out.Bytes()
}

func TestBackupToPipe(t *testing.T) {
	t.Parallel()
	url, c := backupSource(t, 50)
	identity, recipient := newIdentityFile(t)
	path := filepath.Join(t.TempDir(), "dump.rdb")
	for _, flags := range [][]string{nil, {"--json"}, {"--min-keys", "50"}} {
		dump := runInPipe(t, 0, nil, append([]string{"backup", url, "-o", "-"}, flags...)...)
		mustNotFail(t, os.WriteFile(path, dump, 0o600))
		redistest.SameState(t, redistest.Load(t, path).State(), c.State())
	}
	if dump := runInPipe(t, 1, nil, "backup", url, "-o", "-", "--min-keys", "51"); len(dump) > 0 {
		t.Errorf("a refused backup has put %d bytes into the pipe", len(dump))
	}
	sealed := runInPipe(t, 0, nil, "backup", url, "-o", "-", "--encrypt-to", recipient)
	runInPipe(t, 2, sealed, "check", "-")
	runInPipe(t, 0, sealed, "diff", "-", path, "--identity", identity)
	for _, flags := range [][]string{{"--keep", "2"}, {"--max-shrink", "5"}, {"--min-keys", "-1"}, {"--encrypt-to", ""}} {
		runInPipe(t, 2, nil, append([]string{"backup", url, "-o", "-"}, flags...)...)
	}
}

func TestEncryptedBackup(t *testing.T) {
	t.Parallel()
	url, c := backupSource(t, 30)
	identity, recipient := newIdentityFile(t)
	stranger, _ := newIdentityFile(t)
	out, scratch := filepath.Join(t.TempDir(), "db.rdb.zst.age"), t.TempDir()
	backup := []string{"backup", url, "-o", out, "--encrypt-to", recipient, "--force", "--max-shrink", "90"}
	if said := runLive(t, 0, backup...); strings.Contains(said, "warning") {
		t.Error(said)
	}
	for i, args := range [][]string{
		{"check", out, "--target", "redis-7.0"}, {"inspect", out}, {"digest", out}, {"keys", out}, {"get", out, "key:1"}, {"export", out}, {"memory", out},
		{"rdb-check", out}, {"diff", out, out}, {"restore", out, url}, {"convert", out, "-o"}, {"rewrite", out, "-o"}, {"repair", out, "-o"},
	} {
		if args[len(args)-1] == "-o" {
			args = append(args, filepath.Join(scratch, fmt.Sprint(i)))
		}
		mustSay(t, runLive(t, 2, args...), out+": it is encrypted with age")
		mustSay(t, runLive(t, 2, append(args, "--identity", stranger)...), "none of the identities")
		runLive(t, 0, append(args, "--identity", stranger, "--identity", identity)...)
	}
	mustSay(t, runLive(t, 0, "inspect", out, "--identity", identity), "age+zstd")
	redistest.SameState(t, redistest.Load(t, filepath.Join(scratch, "10")).State(), c.State())
	mustSay(t, runLive(t, 2, "rewrite", out, "--identity", identity), "it is encrypted, and the result would not be")
	c.Must("FLUSHALL")
	mustSay(t, runLive(t, 1, backup...), "has shrunk")
	sealed, err := os.ReadFile(out)
	mustNotFail(t, err)
	runInPipe(t, 1, sealed[:len(sealed)-1], "check", "-", "--identity", identity)
}

func TestACLLineOfTheManual(t *testing.T) {
	t.Parallel()
	manual, err := os.ReadFile("../docs/backups.md")
	mustNotFail(t, err)
	rules := strings.Fields(regexp.MustCompile(`(?m)^ACL SETUSER backup .*`).FindString(string(manual)))
	redistest.EachJudge(t, func(t *testing.T, judge redistest.Judge) {
		t.Parallel()
		alone := judge.StartWith(t, redistest.Options{TCP: true, Args: []string{"--repl-diskless-sync-delay", "0"}})
		for _, server := range []*redistest.Server{alone, judge.StartCluster(t, 1).Nodes[0].Server} {
			c := server.Connect()
			c.Must("DEBUG", "POPULATE", "7")
			c.Must(rules...)
			report := takeBackup(t, "redis://backup:PASSWORD@"+server.Addr, "-o", filepath.Join(t.TempDir(), "out"))
			f := report.Files[0]
			if info := c.Must("INFO", "replication").Str; f.Keys != 7 || f.Offset == nil || !strings.Contains(info, "master_replid:"+f.ReplicationID+"\r") {
				t.Errorf("the report is %+v, of\n%s", report, info)
			}
			if denials := c.Must("ACL", "LOG"); len(denials.Elems) > 0 {
				t.Errorf("the user was denied %v", denials)
			}
		}
	})
}
