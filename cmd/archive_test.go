package cmd

import (
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/remote/archive"
)

// archiveRun is an archiver in a process of its own.
type archiveRun struct {
	*exec.Cmd
	t      *testing.T
	output string
}

func startArchiver(t *testing.T, args ...string) *archiveRun {
	t.Helper()
	r := &archiveRun{exec.Command("redisx", append([]string{"archive"}, args...)...), t, filepath.Join(t.TempDir(), "output")}
	output, err := os.Create(r.output)
	mustNotFail(t, err)
	defer output.Close()
	r.Stdout, r.Stderr = output, output
	mustNotFail(t, r.Start())
	t.Cleanup(func() {
		if r.kill(); t.Failed() {
			t.Log(r.said())
		}
	})
	return r
}

func (r *archiveRun) said() string {
	text, _ := os.ReadFile(r.output)
	return string(text)
}

func (r *archiveRun) await(text string) *archiveRun {
	r.t.Helper()
	redistest.Eventually(r.t, text, func() bool { return strings.Contains(r.said(), text) })
	return r
}

func (r *archiveRun) kill() {
	_ = r.Process.Kill() // it may have ended
	_ = r.Wait()
}

func (r *archiveRun) stop(signal os.Signal) {
	r.t.Helper()
	mustNotFail(r.t, r.Process.Signal(signal))
	mustNotFail(r.t, r.Wait())
}

func archiveSource(t *testing.T, judge redistest.Judge) (*redistest.Server, *redistest.Client) {
	server := judge.Start(t, "--repl-diskless-sync-delay", "0")
	return server, server.Connect()
}

func writeAtRandom(c *redistest.Client, random *rand.Rand) {
	for range 1 + random.IntN(30) {
		n, word := fmt.Sprint(random.IntN(8)), fmt.Sprint("w", random.IntN(50))
		choices := [][]string{
			{"SET s" + n + " " + word}, {"INCR n" + n}, {"SET e" + n + " v EX 100000"}, {"APPEND s" + n + " " + word},
			{"RPUSH l" + n + " " + word}, {"LPOP l" + n}, {"SADD t" + n + " " + word + " x y"}, {"SPOP t" + n},
			{"ZINCRBY z" + n + " 0.1 " + word}, {"HSET h" + n + " " + word + " v"}, {"HEXPIRE h" + n + " 100000 FIELDS 1 " + word},
			{"XADD x" + n + " * f " + word}, {"DEL s" + n + " l" + n}, {"SELECT " + n}, {"PUBLISH news " + word}, {"SWAPDB 1 " + n},
			{"MULTI", "INCR n" + n, "SELECT " + n, "RPUSH l" + n + " " + word, "EXEC"},
			{"EVAL redis.call('incr','n0');redis.call('incr','n1') 0"},
		}
		for _, line := range choices[random.IntN(len(choices))] {
			c.Must(strings.Fields(line)...)
		}
	}
}

// recordedMoment is the server's data after a round of writes, and before a mark.
type recordedMoment struct {
	digest string
	// time lies between the two. inOutage says that the archiver was away when the writes were made.
	time     string
	inOutage bool
}

// checkEveryMoment kills the archiver and cuts its links at random, while a server is written.
func checkEveryMoment(t *testing.T, location string, seed uint64, upsetStore func()) {
	server, c := archiveSource(t, redistest.Redis74)
	proxy, random := redistest.StartProxy(t, "unix", server.Socket), rand.New(rand.NewPCG(seed, 16))
	args := []string{proxy.URL, location, "--spool", t.TempDir(), "--base-every", "2s"}
	writeAtRandom(c, random)
	r := startArchiver(t, args...).await("in sync")
	rounds := 8
	if os.Getenv("REDISX_LONG") != "" {
		rounds = 80
	}
	var moments []recordedMoment
	record := func(inOutage bool, upset func()) {
		writeAtRandom(c, random)
		if !inOutage {
			c.Must("WAIT", "1", "0")
		}
		time.Sleep(2 * time.Millisecond) // so that the moment has a millisecond to itself
		moments = append(moments, recordedMoment{c.Digest(), units.MilliTime(time.Now().UnixMilli()), inOutage})
		upset()
		time.Sleep(2 * time.Millisecond)
		c.Must("PFADD", "mark", fmt.Sprint(len(moments)))
		c.Must("DEL", "mark")
	}
	calm := func() {}
	for _, turn := range random.Perm(rounds) {
		switch turn % 4 {
		case 0:
			record(false, r.kill)
			record(true, calm)
			r = startArchiver(t, args...)
			if random.IntN(2) == 0 { // again, at any point of its start
				time.Sleep(time.Duration(random.IntN(100)) * time.Millisecond)
				r.kill()
				r = startArchiver(t, args...)
			}
			r.await("in sync")
		case 1:
			record(false, func() { proxy.SetDown(true) })
			record(true, calm)
			proxy.SetDown(false)
		case 2:
			writeAtRandom(c, random)
			proxy.Cut()
			upsetStore() // the next moment is durable only once the store is back
		default:
			record(false, calm)
			writeAtRandom(c, random)
			r.kill() // with writes that are not yet stored
			r = startArchiver(t, args...).await("in sync")
		}
		record(false, calm)
	}
	r.stop(syscall.SIGTERM)

	mustSay(t, runLive(t, 0, "check", location), "is sound")
	marks := regexp.MustCompile(`(?m)^\S+`).FindAllString(string(runInPipe(t, 0, nil, "log", location, "--command", "pfadd")), -1)
	if len(marks) != len(moments) || c.Info("stats")["sync_full"] != "1" {
		t.Fatalf("%d marks for %d moments, after %s forks", len(marks), len(moments), c.Info("stats")["sync_full"])
	}
	for i, m := range moments {
		mustSay(t, runLive(t, 0, "digest", location, "--until-offset", marks[i]), m.digest)
		// What was written in an outage counts from its arrival, and a warning says so.
		if got := runLive(t, 0, "digest", location, "--until", m.time); !m.inOutage || !strings.Contains(got, "may be missing") {
			mustSay(t, got, m.digest)
		}
	}
	fresh := redistest.Redis74.Start(t)
	restored := fresh.Connect()
	runLive(t, 0, "restore", location, socketURL(fresh))
	redistest.SameState(t, restored.State(), c.State())
}

func TestArchiveGivesEveryMomentBack(t *testing.T) {
	redistest.Redis74.Program(t, "server")
	// Both mostly wait, so they run side by side. The second sets variables, and so cannot be marked parallel.
	var both sync.WaitGroup
	defer both.Wait()
	both.Go(func() {
		t.Run("from a directory", func(t *testing.T) { checkEveryMoment(t, filepath.Join(t.TempDir(), "store"), 1, func() {}) })
	})
	t.Run("from S3", func(t *testing.T) {
		s3 := redistest.StartS3(t)
		proxy := redistest.StartProxy(t, "tcp", s3.Addr)
		redistest.SetS3Env(t, proxy.Addr)
		checkEveryMoment(t, s3.URL("db1"), 2, func() {
			proxy.SetDown(true)
			time.AfterFunc(time.Second, func() { proxy.SetDown(false) })
		})
	})
}

func TestArchiveAsAnOperatorRunsIt(t *testing.T) {
	server, c := archiveSource(t, redistest.Redis70)
	c.Must("ACL", "SETUSER", "archive", "on", ">secret", "+psync", "+replconf", "+info", "+cluster|nodes")
	c.Must("MSET", "t:acme:1", "good", "t:other:1", "good")
	key, recipient := newIdentityFile(t)
	location, address := filepath.Join(t.TempDir(), "store"), fmt.Sprint("127.0.0.1:", redistest.FreePort(t))
	args := []string{"unix://archive:secret@" + server.Socket, location, "--spool", t.TempDir(), "--encrypt-to", recipient, "--keep", "14d"}
	r := startArchiver(t, append(args, "--json", "--metrics", address)...).await(`"phase":"in sync"`)

	second := startArchiver(t, args...)
	if _ = second.Wait(); second.ProcessState.ExitCode() != exitCannotRun {
		t.Errorf("a second archiver: %v", second.ProcessState)
	}
	mustSay(t, second.said(), "another archiver")
	reply, err := http.Get("http://" + address + "/metrics")
	mustNotFail(t, err)
	defer reply.Body.Close()
	metrics, err := io.ReadAll(reply.Body)
	mustNotFail(t, err)
	mustSay(t, string(metrics), "\nredisx_archive_full_syncs_total 1\n", "\nredisx_archive_errors_total 0\n", "\nredisx_archive_lag_seconds ")

	c.Must("FLUSHALL")
	c.Must("SET", "t:other:1", "newer")
	r.stop(syscall.SIGINT)
	lines := strings.Split(strings.TrimSpace(r.said()), "\n")
	var last struct {
		Phase   string
		Durable string `json:"last_durable"`
		Bytes   int64
	}
	var overview archiveOverview
	mustNotFail(t, json.Unmarshal([]byte(lines[len(lines)-1]), &last))
	mustNotFail(t, json.Unmarshal([]byte(runLive(t, 0, "inspect", location, "--json")), &overview))
	if last.Phase != "done" || last.Bytes != overview.Bytes || last.Durable != overview.Chains[0].To || strings.Contains(r.said(), "secret") {
		t.Errorf("it ends with %+v, and the archive is %+v", last, overview)
	}
	mustSay(t, runLive(t, 2, "keys", location), "encrypted")
	mustSay(t, runLive(t, 0, "check", location, "--max-age", "1h"), "without its key")
	mustSay(t, runLive(t, 1, "keys", location, "--identity", key, "--until", "-1h"), "before the start", overview.Spans[0].From)
	runLive(t, 0, "restore", location, socketURL(server), "--identity", key, "--match", "t:acme:*", "--before-command", "FLUSHALL", "--replace")
	if got := c.Must("MGET", "t:acme:1", "t:other:1").Strings(); got[0] != "good" || got[1] != "newer" {
		t.Errorf("after the restore the server has %q", got)
	}
	mustSay(t, runLive(t, 2, "rewrite", location, "--identity", key), "it is an archive")
}

// TestRestoreByTheManualWithoutRedisx runs the manual's script on the sample, to which
// it adds what a crash in a merge leaves.
func TestRestoreByTheManualWithoutRedisx(t *testing.T) {
	redistest.Require(t, "zstd")
	page, err := os.ReadFile("../docs/backups.md")
	mustNotFail(t, err)
	script := regexp.MustCompile("(?s)without redisx\n.*?```sh\n(.*?)\nredis-server [^\n]*--appendonly yes\n").FindSubmatch(page)[1]
	location := filepath.Join(t.TempDir(), "store")
	mustNotFail(t, os.CopyFS(location, os.DirFS(redistest.Testdata(t, "written/archive"))))
	a, err := archive.Find(t.Context(), location)
	mustNotFail(t, err)
	chain := a.Latest("")
	log := chain.After(chain.Bases[len(chain.Bases)-1])
	var frames []byte
	for _, p := range log {
		object, err := a.Fetch(t.Context(), p)
		mustNotFail(t, err)
		frames = append(frames, object...)
	}
	merged := log[len(log)-1]
	merged.From, merged.Offset, merged.Size = log[0].From, log[0].Offset, merged.End()-log[0].Offset
	for _, crashed := range []bool{false, true} {
		if crashed {
			object, err := merged.SealFrames(frames, nil)
			mustNotFail(t, err)
			mustNotFail(t, os.WriteFile(filepath.Join(location, merged.Name()), object, 0o600))
			mustNotFail(t, os.Remove(filepath.Join(location, log[1].Name())))
		}
		data := t.TempDir()
		shell := exec.Command("sh", "-c", string(script))
		shell.Dir, shell.Env = filepath.Join(location, chain.Name), append(os.Environ(), "DATA="+data)
		output, err := shell.CombinedOutput()
		mustNotFail(t, err)
		mustSay(t, string(output), strings.NewReplacer("-", "", ":", "").Replace(units.MilliTime(merged.To)))
		restored := redistest.Redis74.StartWith(t, redistest.Options{Dir: data, Args: []string{"--appendonly", "yes"}}).Connect()
		redistest.SameState(t, restored.State(), redistest.Redis74.Load(t, redistest.Testdata(t, "written/source.rdb")).State())
	}
}
