//go:build linux

package server_test

import (
	"maps"
	"net"
	"os"
	"os/user"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/encoding/confline"
	"github.com/redisx/redisx/internal/server/config"
)

const ourServer = redistest.Judge("")

// startFrom starts a judge, or our server, from a configuration file.
func startFrom(t *testing.T, judge redistest.Judge, path string, args ...string) *redistest.Server {
	t.Helper()
	program := os.Args[0]
	if judge != ourServer {
		program = judge.Program(t, "server")
	}
	s := redistest.StartWith(t, redistest.Options{Command: []string{program, path}, Args: args, Env: []string{roleVariable + "=plain"}})
	t.Cleanup(func() {
		if text, _ := os.ReadFile(path); t.Failed() && len(text) < 5000 {
			t.Logf("%s\n%s", s.Log(), text)
		}
	})
	return s
}

func runLines(c *redistest.Client, text string) {
	for line := range strings.Lines(text) {
		args, _ := confline.Split(line)
		c.Must(args...)
	}
}

func TestStockFilesStartIt(t *testing.T) {
	for _, judge := range []redistest.Judge{redistest.Redis62, redistest.Redis74, redistest.Redis88} {
		stock, err := os.ReadFile(filepath.Join(filepath.Dir(judge.Program(t, "server")), "../etc/redis.conf"))
		if err != nil {
			t.Fatal(err)
		}
		path := writeFile(t, filepath.Join(t.TempDir(), "redis.conf"), string(regexp.MustCompile(`(?m)^(dir|pidfile) .*`).ReplaceAll(stock, nil)))
		s := startFrom(t, ourServer, path)
		expect(t, s.Connect(), "CONFIG REWRITE", "OK")
		s.Kill()
		expect(t, startFrom(t, judge, path).Connect(), "CONFIG GET client-output-buffer-limit", "client-output-buffer-limit normal 0 0 0 slave 268435456")
	}
}

func TestFilesGoThroughRewritesOfEitherServer(t *testing.T) {
	const changes = `CONFIG SET maxmemory 10mb
CONFIG SET slowlog-log-slower-than 77
CONFIG SET masterauth "a b\"c"
CONFIG SET client-output-buffer-limit "pubsub 1mb 2kb 3 replica 4mb 5 6"
CONFIG SET notify-keyspace-events KEA
CONFIG SET replica-announced no
CONFIG SET list-compress-depth 2
CONFIG SET oom-score-adj-values "1 2 3"
ACL SETUSER a on >secret ~k* resetchannels &c +@read -keys +config|get +lolwut +cluster|info
REPLICAOF 127.0.0.1 0
CONFIG REWRITE
REPLICAOF NO ONE
CONFIG REWRITE`
	redistest.EachJudge(t, func(t *testing.T, judge redistest.Judge) {
		for _, order := range [][]redistest.Judge{{judge, ourServer, judge}, {ourServer, judge, ourServer}} {
			path := writeFile(t, filepath.Join(t.TempDir(), "redis.conf"), "# mine\nrename-command keys \"\"\n")
			for i, server := range order {
				s := startFrom(t, server, path, "--rename-command", []string{"sort", "sync", "flushdb"}[i], "")
				c := s.Connect()
				if i == 0 {
					runLines(c, changes)
				}
				if server == ourServer && i < 2 {
					runLines(c, "CONFIG SET rdb-target redis-6.2 child-stall-timeout 7 stream-idmp-maxsize 9")
				} else if server == ourServer {
					expect(t, c, "CONFIG GET rdb-target child-stall-* stream-idmp-max*", "child-stall-timeout 7 rdb-target redis-6.2 stream-idmp-maxsize 9")
				}
				for name, want := range map[string]string{"maxmemory": "10485760", "slowlog-log-slower-than": "77", "masterauth": `a b"c`,
					"replica-announced": "no", "client-output-buffer-limit": "normal 0 0 0 slave 4194304 5 6 pubsub 1048576 2048 3"} {
					expect(t, c, "CONFIG GET "+name, name+" "+want)
				}
				expect(t, c, "ROLE", "master")
				expect(t, c, "KEYS *", "ERR unknown command")
				runLines(c, "CONFIG SET save \"100 1 200 2\"\nCONFIG REWRITE")
				s.Kill()
			}
			c := logIn(t, startFrom(t, judge, path), "a")
			expect(t, c, "GET k", "nil")
			expect(t, c, "GET x", "NOPERM")
		}
	})
}

func TestDirIncludeAndSaveAreReadAsInRedis(t *testing.T) {
	root := t.TempDir()
	t.Chdir(root)
	if err := os.MkdirAll("a/b", 0o700); err != nil {
		t.Fatal(err)
	}
	for name, text := range map[string]string{"x.conf": "hz 1", "a/x.conf": "hz 2\nsave 7 7", "a/y.conf": "hz 3\nsave 8 8", "a/.z.conf": "timeout 4", "a/b/in.conf": "dir .."} {
		writeFile(t, name, text+"\n")
	}
	for text, args := range map[string]string{
		"save 1 1\nsave 2 2":                            "--save 3 3 --save 4 4",
		"save 1 1\nsave ''\nsave 2 2 3 3":               "",
		"include x.conf\ndir a\ndir b":                  "--dir ..",
		"dir a\nsave 1 1\ninclude *.conf":               "",
		"dir a\ninclude [!y].conf\ninclude none*":       "--save 3 3",
		"dir a/b\ninclude in.conf\ninclude x.conf":      "",
		"include a/x.conf\nsave 1 1\nsave 2 2":          "",
		"include x.conf\nsave 1 1\ninclude a/[xy].conf": "",
	} {
		socket := filepath.Join(root, "s")
		all := append([]string{writeFile(t, "main.conf", text+"\nport 0\nunixsocket "+socket)}, strings.Fields(args)...)
		c, err := config.Parse(all, nil)
		if err != nil {
			t.Fatal(err)
		}
		got := map[string]string{}
		for _, name := range []string{"save", "hz", "timeout"} {
			maps.Copy(got, c.Get(name))
		}
		got["dir"], _ = filepath.Abs(c.Dir)
		// The shell drops the arguments that a test's server is otherwise given.
		command := redistest.Redis74.Program(t, "server") + " " + strings.Join(all, " ") + ` --unixsocket "$5"`
		s := redistest.StartWith(t, redistest.Options{Command: []string{"sh", "-c", "cd " + root + " && exec " + command}})
		for pair := range slices.Chunk(s.Connect().Must("CONFIG", "GET", "save", "hz", "timeout", "dir").Strings(), 2) {
			if got[pair[0]] != pair[1] {
				t.Errorf("%q %s: %s is %q, want %q", text, args, pair[0], got[pair[0]], pair[1])
			}
		}
		s.Kill()
	}
}

func TestRewriteOverridesIncludedFiles(t *testing.T) {
	dir := t.TempDir()
	included := writeFile(t, filepath.Join(dir, "in.conf"), "hz 20\ntimeout 5\nsave 7 7\nreplicaof 127.0.0.1 0\nuser a on")
	path := writeFile(t, filepath.Join(dir, "redis.conf"), "timeout 6\nsave 9 9\ninclude "+included+"\n")
	c := startFrom(t, ourServer, path).Connect()
	runLines(c, "CONFIG SET hz 10 timeout 7 save '1 1 2 2'\nREPLICAOF NO ONE\nACL SETUSER b\nCONFIG REWRITE")
	first, _ := os.ReadFile(path)
	runLines(c, "CONFIG REWRITE\nCONFIG REWRITE")
	if text, _ := os.ReadFile(path); strings.Count(string(text), "hz") != 1 || len(text) > 2*len(first) {
		t.Errorf("the file grows:\n%s", text)
	}
	settings, err := config.Parse([]string{path}, nil)
	if err != nil || settings.Hz != 10 || settings.Timeout != 7 || settings.Get("save")["save"] != "1 1 2 2" || settings.IsReplica() {
		t.Errorf("%v: %v", err, settings.Get("*"))
	}
	expect(t, startFrom(t, redistest.Redis74, path).Connect(), "ACL USERS", "a b default")
	c.Must("ACL", "SETUSER", "a", "off")
	expect(t, c, "CONFIG REWRITE", "ERR the user 'a' has changed, but comes from an included file")
}

func TestSystemdHearsOfStartAndStop(t *testing.T) {
	for _, mode := range []string{"systemd", "auto"} {
		address := &net.UnixAddr{Name: "@" + t.TempDir(), Net: "unixgram"}
		manager, err := net.ListenUnixgram("unixgram", address)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = manager.Close() })
		hear := func(want string) {
			_ = manager.SetDeadline(time.Now().Add(redistest.Timeout))
			for message, n := make([]byte, 999), 0; !strings.Contains(string(message[:n]), want); {
				n, err = manager.Read(message)
				if err != nil {
					t.Fatal(want, err)
				}
			}
		}
		s := serveWith(t, redistest.Options{Args: []string{"--supervised", mode}, Env: []string{"NOTIFY_SOCKET=" + address.Name}})
		hear("READY=1")
		send(t, s.Connect(), "SHUTDOWN")
		hear("STOPPING=1")
	}
}

func TestPromisesAboutReplicationAreKept(t *testing.T) {
	master := serveWith(t, redistest.Options{TCP: true, Args: strings.Fields("--repl-diskless-sync no --rdb-del-sync-files yes --repl-backlog-ttl 1")})
	c := master.Connect()
	c.Must("SET", "a", "1")
	replica := serve(t, append(strings.Fields("--rdb-del-sync-files yes --bind-source-addr 127.0.0.7 "+
		"--propagation-error-behavior panic-on-replicas --hide-user-data-from-log yes --replicaof"), strings.Split(master.Addr, ":")...)...)
	await(t, replica.Connect(), "master_link_status:up")
	if got := c.Info("replication")["slave0"]; !strings.HasPrefix(got, "ip=127.0.0.7,") {
		t.Errorf("the replica is %s", got)
	}
	for _, dir := range []string{master.Dir, replica.Dir} {
		if _, err := os.Stat(filepath.Join(dir, "dump.rdb")); !os.IsNotExist(err) {
			t.Errorf("the dump of the sync remains: %v", err)
		}
	}
	replica.Connect().Must("DEBUG", "POPULATE", "1")
	c.Must("INCR", "key:0")
	if replica.Wait() == 0 || !strings.Contains(replica.Log(), "the master's *redacted* has failed") || strings.Contains(replica.Log(), "INCR") {
		t.Error(replica.Log())
	}
	await(t, c, "repl_backlog_active:0")
}

func TestStrictReplicaStopsWhenItsDiskFails(t *testing.T) {
	master := serveWith(t, redistest.Options{TCP: true, Args: strings.Fields("--repl-diskless-sync-delay 0")})
	replica := serve(t, append(strings.Fields("--replica-ignore-disk-write-errors no --save 1000 1 --replicaof"), strings.Split(master.Addr, ":")...)...)
	c := replica.Connect()
	await(t, c, "master_link_status:up")
	if err := os.RemoveAll(replica.Dir); err != nil {
		t.Fatal(err)
	}
	expect(t, c, "SAVE", "ERR")
	master.Connect().Must("SET", "a", "1")
	if replica.Wait() == 0 || !strings.Contains(replica.Log(), "cannot be stored") {
		t.Error(replica.Log())
	}
}

func TestStrictStartRefusesALogWithAFailingCommand(t *testing.T) {
	dir := t.TempDir()
	writeFile(t, filepath.Join(dir, "appendonly.aof"), string(redistest.Log("SET a text", "INCR a")))
	expectNoStart(t, serveWith(t, redistest.Options{Dir: dir, Args: strings.Fields("--appendonly yes --propagation-error-behavior panic")}), "1 command of the log failed")
}

func TestSmallerLimits(t *testing.T) {
	group, err := user.LookupGroupId(strconv.Itoa(os.Getgid()))
	if err != nil {
		t.Skip("skipped:", err)
	}
	c := serve(t, "--unixsocketgroup", group.Name, "--slowlog-entry-max-argc", "3", "--slowlog-entry-max-string-len", "4", "--slowlog-log-slower-than", "0").Connect()
	c.Must("DEL", "abcdefg", "b", "c")
	if got := flat(c.Must("SLOWLOG", "GET", "1").Elems[0].Elems[3]); got != "DEL abcd... (3 more bytes) ... (2 more arguments)" {
		t.Error(got)
	}
	expectNoStart(t, serve(t, "--unixsocketgroup", "no such group"), "unixsocketgroup")
}

func TestOnlyChangesCountUnderTheLRMPolicies(t *testing.T) {
	p := twins{serve(t).Connect(), redistest.Redis88.Start(t).Connect()}
	p.agree(t, "SADD", "set", "a")
	payload := p.theirs.Must("DUMP", "set").Str
	for _, command := range []string{"SMEMBERS k", "SADD k a", "SUNIONSTORE other k", "SADD k b", "SREM k none", "EXPIRE k 9999"} {
		var fresh []bool
		for _, c := range []*redistest.Client{p.ours, p.theirs} {
			c.Must("CONFIG", "SET", "maxmemory-policy", "allkeys-lru")
			c.Must("RESTORE", "k", "0", payload, "REPLACE", "IDLETIME", "5000")
			runLines(c, "CONFIG SET maxmemory-policy allkeys-lrm\n"+command)
			fresh = append(fresh, c.Must("OBJECT", "IDLETIME", "k").Int < 2500)
		}
		if fresh[0] != fresh[1] {
			t.Errorf("%s counts: %t, but in Redis %t", command, fresh[0], fresh[1])
		}
	}
}
