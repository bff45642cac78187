//go:build linux

package server_test

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/redisx/redisx/internal/dev/redistest"
)

func TestGoRedis(t *testing.T) {
	s := serveWith(t, redistest.Options{TCP: true, Args: []string{"--requirepass", "secret"}})
	s.Connect()
	ctx, client := t.Context(), redis.NewClient(&redis.Options{Addr: s.Addr, Password: "secret", DB: 2, ReadTimeout: redistest.Timeout})
	defer func() { _ = client.Close() }()
	err := client.Watch(ctx, func(tx *redis.Tx) error {
		_, err := tx.TxPipelined(ctx, func(p redis.Pipeliner) error {
			p.HSet(ctx, "h", "f", "v")
			p.ZAdd(ctx, "z", redis.Z{Score: 1.5, Member: "m"})
			return p.Expire(ctx, "h", time.Hour).Err()
		})
		return err
	}, "h")
	if fields, score := client.HGetAll(ctx, "h").Val(), client.ZScore(ctx, "z", "m").Val(); err != nil || fields["f"] != "v" || score != 1.5 {
		t.Fatal(fields, score, err)
	}
	if n, err := redis.NewScript("return redis.call('incrby', KEYS[1], 7)").Run(ctx, client, []string{"n"}).Int(); n != 7 {
		t.Fatal(n, err)
	}
	subscription := client.Subscribe(ctx, "news")
	if _, err := subscription.Receive(ctx); err != nil {
		t.Fatal(err)
	}
	client.Publish(ctx, "news", "hello")
	if message, err := subscription.ReceiveMessage(ctx); err != nil || message.Payload != "hello" {
		t.Fatal(message, err)
	}
	if info, err := client.ClientInfo(ctx).Result(); err != nil || info.DB != 2 || info.Resp != 3 {
		t.Fatal(info, err)
	}
}

func TestRepliesAreThoseOfRedis(t *testing.T) {
	ours, theirs := serve(t).Connect(), redistest.Start(t).Connect()
	for command := range strings.SplitSeq(`PING|PING a|PING a b|AUTH x|AUTH default x|AUTH other x|HELLO 4|HELLO x|HELLO 2 SETNAME|NOSUCH a|GET|
CLIENT GETNAME|CLIENT SETNAME n|CLIENT GETNAME|CLIENT KILL 1.2.3.4:5|CLIENT KILL TYPE x|CLIENT KILL ID 999|CLIENT UNBLOCK 999|CLIENT PAUSE x|
CLIENT NO-EVICT on|CLIENT GETREDIR|CLIENT TRACKINGINFO|CONFIG GET hash-max-ziplist-value|CONFIG SET maxmemory 1gb|CONFIG GET maxmemory|
CONFIG SET hz x|CONFIG SET nosuch 1|CONFIG SET databases 1|CONFIG SET dir .|CONFIG SET dbfilename x|CONFIG SET notify-keyspace-events KA|
CONFIG GET notify-keyspace-events|CONFIG GET client-output-buffer-limit|CONFIG SET maxmemory 1|SET a 1|GET a|CONFIG SET maxmemory 0|
CONFIG SET min-replicas-to-write 1|SET a 1|CONFIG SET min-replicas-to-write 0|WAIT 0 0|WAIT 1 1|WAIT 1 -1|ROLE|SLOWLOG GET -2|BGSAVE x|
SHUTDOWN x|REPLICAOF NO ONE|REPLCONF x y|MULTI|SAVE|EXEC|BLPOP l 0.01|PUBSUB NUMSUB a|UNSUBSCRIBE|SUBSCRIBE a|GET a|PING|RESET|
CLUSTER INFO|MODULE LIST|ACL WHOAMI|DEBUG POPULATE 2 k 9|GET k:1|DEBUG DIGEST-VALUE k:1 none|DEBUG RELOAD|DEBUG DIGEST|QUIT`, "|") {
		if got, want := ours.Do(strings.Fields(command)...), theirs.Do(strings.Fields(command)...); got.String() != want.String() {
			t.Errorf("%s: got %v, want %v", command, got, want)
		}
	}
}

func TestAccessIsGuarded(t *testing.T) {
	s := serve(t, "--requirepass", "secret", "--enable-debug-command", "no", "--slowlog-log-slower-than", "0")
	c := s.Connect()
	expect(t, c, "GET a", "NOAUTH")
	expect(t, c, "HELLO 3", "NOAUTH")
	expect(t, c, "AUTH wrong", "WRONGPASS")
	expect(t, c, "AUTH secret", "OK")
	expect(t, c, "DEBUG SLEEP 0", "ERR DEBUG command not allowed")
	if log := flat(c.Must("SLOWLOG", "GET")); !strings.Contains(log, "AUTH (redacted)") || strings.Contains(log, "secret") {
		t.Errorf("the slow log is %s", log)
	}
	expect(t, c, "RESET", "RESET")
	expect(t, c, "GET a", "NOAUTH")
	expect(t, c, "ECHO "+strings.Repeat("x", 20_000), "ERR Protocol error: unauthenticated bulk length")

	if _, err := serveWith(t, redistest.Options{Dir: s.Dir}).TryConnect(); err == nil || !strings.Contains(err.Error(), "in use by another") {
		t.Errorf("a second server in the directory: %v", err)
	}
}

func TestLimits(t *testing.T) {
	s := serve(t, "--client-query-buffer-limit", "1mb", "--client-output-buffer-limit", "normal 4mb 0 0 pubsub 1mb 0 0")
	c, value := s.Connect(), strings.Repeat("x", 500_000)
	c.Must("SET", "big", value)
	for name, input := range map[string]string{
		"a command without end":     "*1000000\r\n" + strings.Repeat("$1\r\nx\r\n", 300_000),
		"a line without end":        strings.Repeat("x", 100_000),
		"a transaction without end": "MULTI\r\n" + strings.Repeat("PING\r\n", 100_000),
		"a huge argument":           "*1\r\n$999999999999\r\n",
		"a huge reply":              "MGET" + strings.Repeat(" big", 10_000) + "\r\n",
		"a browser":                 "POST / HTTP/1.1\r\nDEL big\r\n",
	} {
		t.Log(name)
		other := s.Connect()
		fmt.Fprint(other.Conn, input)
		expectClosed(t, other)
	}
	expect(t, s.Connect(), "SUBSCRIBE news", "subscribe")
	for range 8 {
		c.Must("PUBLISH", "news", value)
	}
	await(t, c, "connected_clients:1")
	expect(t, c, "EXISTS big", "1")

	c.Must("CONFIG", "SET", "maxclients", "1")
	other, err := redistest.Dial(t, "unix", s.Socket)
	if err != nil {
		t.Fatal(err)
	}
	expectNext(t, other, "ERR max number of clients reached")
}

func TestClientThatDoesNotReadIsThrottled(t *testing.T) {
	s := serve(t)
	c, lazy := s.Connect(), s.Connect()
	c.Must("SET", "big", strings.Repeat("x", 1<<20))
	send(t, lazy, append(slices.Repeat([]string{"GET big"}, 100), "SET done 1")...)
	redistest.Eventually(t, "the replies to pile up", func() bool { return infoNumber(t, c, "keyspace_hits") > 60 })
	expect(t, c, "EXISTS done", "0")
	for range 100 {
		expectNext(t, lazy, "xxx")
	}
	expectNext(t, lazy, "OK")
}

func TestBlockingAndPausing(t *testing.T) {
	s := serve(t)
	c, gone, waiter := s.Connect(), s.Connect(), s.Connect()
	send(t, gone, "BLPOP l 0")
	await(t, c, "blocked_clients:1")
	id := waiter.Must("CLIENT", "ID").Str
	send(t, waiter, "BLPOP l 0", "BLPOP l 1000", "BLPOP l 0.01")
	await(t, c, "blocked_clients:2")
	gone.Close()
	await(t, c, "blocked_clients:1")
	c.Must("RPUSH", "l", "x")
	expectNext(t, waiter, "l x")
	await(t, c, "clients_in_timeout_table:1")
	expect(t, c, "CLIENT UNBLOCK "+id+" ERROR", "1")
	expectNext(t, waiter, "UNBLOCKED")
	expectNext(t, waiter, "nil")

	c.Must("CLIENT", "PAUSE", "1000000", "WRITE")
	send(t, waiter, "SET a 1")
	await(t, c, "blocked_clients:1")
	expect(t, c, "GET a", "nil")
	c.Must("CLIENT", "UNPAUSE")
	expectNext(t, waiter, "OK")
}

func TestMessagesComeBetweenReplies(t *testing.T) {
	s := serve(t, "--notify-keyspace-events", "Ex")
	c, monitor := s.Connect(), s.Connect()
	monitor.Must("MONITOR")
	c.Must("EVAL", "return redis.call('ping')", "0")
	for _, want := range []string{`"EVAL" "return redis.call('ping')" "0"`, `[0 lua] "ping"`} {
		if line, err := monitor.Read(); !strings.HasSuffix(line.Str, want) {
			t.Fatalf("got %v, %v; want %s", line, err, want)
		}
	}
	c.Must("HELLO", "3")
	expect(t, c, "PSUBSCRIBE *", "psubscribe * 1")
	send(t, c, "MULTI", "PUBLISH a b", "SET short 1 PX 1", "EXEC")
	for _, want := range []string{"OK", "QUEUED", "QUEUED", "1 OK", "pmessage * a b", "pmessage * __keyevent@0__:expired short"} {
		expectNext(t, c, want)
	}
	c.Must("CLIENT", "TRACKING", "ON")
	c.Must("GET", "cached")
	s.Connect().Must("SET", "cached", "1")
	expectNext(t, c, "invalidate cached")
}

func TestBusyScript(t *testing.T) {
	s := serve(t, "--busy-reply-threshold", "1", "--appendonly", "yes")
	c, scripted := s.Connect(), s.Connect()
	awaitBusy := func() {
		redistest.Eventually(t, "BUSY", func() bool { return c.Do("GET", "a").IsErrorCode("BUSY") })
	}
	send(t, scripted, "SET a 1", "EVAL while(1)do(tostring)(1)end 0", "ECHO after")
	awaitBusy()
	expect(t, c, "SCRIPT KILL", "OK")
	for _, want := range []string{"OK", "ERR Script killed", "after"} {
		expectNext(t, scripted, want)
	}
	send(t, scripted, "EVAL redis.call('incr','a')while(1)do(tostring)(1)end 0")
	awaitBusy()
	expect(t, c, "SCRIPT KILL", "UNKILLABLE")
	expect(t, c, "SHUTDOWN", "BUSY")
	send(t, c, "SHUTDOWN NOSAVE")
	s.Wait()
	expect(t, restart(t, s, "--appendonly", "yes").Connect(), "GET a", "1")
}

func TestEvictionsAreLogged(t *testing.T) {
	s := serve(t, "--maxmemory", "2mb", "--maxmemory-policy", "allkeys-lru", "--appendonly", "yes")
	c := s.Connect()
	for i := range 300 {
		c.Must("SET", strconv.Itoa(i), strings.Repeat("x", 10_000))
	}
	if infoNumber(t, c, "evicted_keys") == 0 || infoNumber(t, c, "used_memory") > 2<<20 {
		t.Fatal(c.Info("memory"))
	}
	sameData(t, redistest.Load(t, logOf(s)), c)
}

func TestLatencyAndConfigRewrite(t *testing.T) {
	path := filepath.Join(t.TempDir(), "redis.conf")
	if err := os.WriteFile(path, []byte("# kept\nenable-debug-command yes\nlatency-monitor-threshold 500\ndaemonize yes\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	s := redistest.StartWith(t, redistest.Options{Command: []string{os.Args[0], path}, Env: []string{roleVariable + "=plain"}})
	c := s.Connect()
	c.Must("CONFIG", "SET", "latency-monitor-threshold", "1")
	c.Must("DEBUG", "SLEEP", "0.002")
	expect(t, c, "LATENCY LATEST", "command")
	c.Must("CONFIG", "REWRITE")
	if text, _ := os.ReadFile(path); !strings.Contains(string(text), "# kept\nenable-debug-command yes\nlatency-monitor-threshold 1\ndaemonize yes\n") {
		t.Errorf("the file is:\n%s", text)
	}
	if !strings.Contains(s.Log(), "no effect here: daemonize") {
		t.Errorf("the log is:\n%s", s.Log())
	}
}

// Commands that would stop the server, make it wait, or have it connect
// somewhere are left out.
func TestRandomServerCommandsDoNotCrashIt(t *testing.T) {
	commands := strings.Split(`AUTH|HELLO|RESET|PING|INFO|MONITOR|MULTI|EXEC|DISCARD|WATCH|SET|GET|FLUSHALL|SWAPDB|SELECT|BLPOP|RPUSH|WAIT|WAITAOF|
SUBSCRIBE|PSUBSCRIBE|SUNSUBSCRIBE|UNSUBSCRIBE|PUBLISH|PUBSUB NUMSUB|SYNC|PSYNC|REPLCONF|REPLCONF ACK|REPLCONF ACK 1 FACK|ROLE|BGSAVE|BGREWRITEAOF|
SLOWLOG GET|LATENCY HISTORY|CLIENT LIST|CLIENT KILL TYPE|CLIENT REPLY|CLIENT UNBLOCK|CLIENT TRACKING|CLIENT TRACKING ON|CLIENT CACHING|
CLIENT SETINFO|CONFIG GET|CONFIG SET appendonly|CONFIG RESETSTAT|DEBUG RELOAD|DEBUG LOADAOF|DEBUG OBJECT|EVAL return(redis.call(unpack(ARGV))) 0`, "|")
	words := []string{"", "0", "1", "3", "-1", "9223372036854775807", "a", "*", "on", "off", "skip", "yes", "no", "bcast", "optin", "redirect", "replica", "ping", "info", "get"}
	s := serve(t, "--repl-diskless-sync-delay", "0", "--appendfsync", "no", "--loglevel", "warning")
	c, random := s.Connect(), rand.New(rand.NewPCG(1, 0))
	var open []*redistest.Client
	for range 400 {
		if open = append(open, s.Connect()); len(open) > 8 {
			open[0].Close()
			open = open[1:]
		}
		for range 12 {
			args := strings.Fields(commands[random.IntN(len(commands))])
			for range random.IntN(4) {
				args = append(args, words[random.IntN(len(words))])
			}
			other := open[random.IntN(len(open))]
			other.Send(args...)
			_ = other.Flush() // the server may have closed it
		}
	}
	expect(t, c, "PING", "PONG")
}
