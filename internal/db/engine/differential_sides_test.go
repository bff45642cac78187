package engine

import (
	"bufio"
	"fmt"
	"net"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/dev/redistest"
)

// judge is the real server of a differential test.
type judge struct {
	t          *testing.T
	server     *redistest.Server
	subscriber *redistest.Client
	version    string
}

func startJudge(t *testing.T, args []string) *judge {
	options := redistest.Options{Args: append([]string{"--enable-debug-command", "yes", "--notify-keyspace-events", "Eg$lshzt"}, args...)}
	if path := os.Getenv("REDISX_REDIS_SERVER"); path != "" {
		options.Command = []string{path}
	}
	j := &judge{t: t, server: redistest.StartWith(t, options)}
	j.subscriber = j.server.Connect()
	j.version = j.subscriber.Info("server")["redis_version"]
	j.subscriber.Must("DEBUG", "SET-ACTIVE-EXPIRE", "0")
	j.subscriber.Must("PSUBSCRIBE", "__keyevent@*")
	return j
}

func (j *judge) connect(t *testing.T) *redistest.Client {
	c, err := redistest.Dial(t, "unix", j.server.Socket)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func (j *judge) isAtLeast(release string) bool {
	numbers := func(version string) (parts []int) {
		for part := range strings.SplitSeq(version, ".") {
			n, _ := strconv.Atoi(part)
			parts = append(parts, n)
		}
		return parts
	}
	return slices.Compare(numbers(j.version), numbers(release)) >= 0
}

// takeEvents returns the keyspace events since the last call.
func (j *judge) takeEvents() (events []string) {
	for message := j.subscriber.Must("PING"); len(message.Elems) == 4; {
		events = append(events, message.Elems[2].Str+" "+message.Elems[3].Str)
		var err error
		if message, err = j.subscriber.Read(); err != nil {
			j.t.Fatal(err)
		}
	}
	return events
}

// rewordedErrors maps error texts of Redis 7.0 to those of 7.4.
var rewordedErrors = map[string]string{
	"ERR STORE option in GEORADIUS is not compatible with WITHDIST, WITHHASH and WITHCOORDS options": "ERR STORE option in GEORADIUS is not compatible with WITHDIST, WITHHASH and WITHCOORD options",
	"ERR GEOSEARCHSTORE is not compatible with WITHDIST, WITHHASH and WITHCOORDS options":            "ERR GEOSEARCHSTORE is not compatible with WITHDIST, WITHHASH and WITHCOORD options",
}

func (j *judge) agrees(got, want redistest.Reply) bool {
	if got.Kind != want.Kind || !slices.EqualFunc(got.Elems, want.Elems, j.agrees) {
		return false
	}
	if got.Str == want.Str || j.isAtLeast("7.2") {
		return got.Str == want.Str
	}
	// Older releases print doubles with 17 digits, and may drop the sign of zero.
	if f, err := strconv.ParseFloat(got.Str, 64); err == nil {
		return want.Str == strconv.FormatFloat(f, 'g', 17, 64) || f == 0 && want.Str == "0"
	}
	return got.Str == rewordedErrors[want.Str]
}

// servedEngine is an engine behind a socket, so that one client drives both sides.
type servedEngine struct {
	*redistest.Client
	noHost

	mutex    sync.Mutex
	engine   *Engine
	session  Session
	logged   [][]string
	loggedDB int
	events   []string
}

func serveEngine(t *testing.T, configure func(*Engine)) *servedEngine {
	s := &servedEngine{loggedDB: NoDB}
	s.engine = New(keyspace.New(), Options{Host: s, Databases: 16})
	s.engine.Bind(Handlers{
		"hello": func(c *Call) { c.RESP3 = c.ArgIs(1, "3"); c.OK() },
		"info": func(c *Call) {
			var text []byte
			for db := range c.engine.ks.DBs {
				text = fmt.Appendf(text, "db%d:keys=%d\r\n", db.Index(), db.Len())
			}
			c.Bulk(text)
		},
	})
	s.engine.Logging = true
	s.engine.Events = EventGeneric | EventString | EventList | EventSet | EventHash | EventZSet | EventStream
	if configure != nil {
		configure(s.engine)
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	if s.Client, err = redistest.Dial(t, "tcp", listener.Addr().String()); err != nil {
		t.Fatal(err)
	}
	conn, err := listener.Accept()
	if err != nil {
		t.Fatal(err)
	}
	go s.serve(conn)
	return s
}

func (s *servedEngine) serve(conn net.Conn) {
	defer conn.Close()
	for requests := bufio.NewReader(conn); ; {
		request, err := redistest.ReadReply(requests)
		s.mutex.Lock()
		if err != nil {
			s.engine.ks.Close()
			s.mutex.Unlock()
			return
		}
		s.session.Reply.Rewind(0)
		s.engine.Now = time.Now().UnixMilli()
		s.engine.Run(&s.session, toArgs(request.Strings()))
		s.mutex.Unlock()
		_, _ = conn.Write(s.session.Reply.Buf) // the next read reports a broken connection
	}
}

func toArgs(words []string) [][]byte {
	args := make([][]byte, len(words))
	for i, word := range words {
		args[i] = []byte(word)
	}
	return args
}

func (s *servedEngine) Log(db int, args [][]byte) {
	if db != NoDB && db != s.loggedDB {
		s.logged = append(s.logged, []string{"SELECT", strconv.Itoa(db)})
		s.loggedDB = db
	}
	words := make([]string, len(args))
	for i, arg := range args {
		words[i] = string(arg)
	}
	s.logged = append(s.logged, words)
}

func (s *servedEngine) Notify(_ EventClass, event string, db int, key []byte) {
	s.events = append(s.events, fmt.Sprintf("__keyevent@%d__:%s %s", db, event, key))
}

// log returns all that was logged. What follows it starts with a SELECT.
func (s *servedEngine) log() [][]string {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.loggedDB = NoDB
	return s.logged
}

func (s *servedEngine) selected() int {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return s.session.DB
}

func (s *servedEngine) takeEvents() (events []string) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	events, s.events = s.events, nil
	return events
}

// replay runs a log with the clock far off, on which nothing in it may depend.
func (s *servedEngine) replay(t *testing.T, log [][]string) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.engine.Now = 1
	var session Session
	for _, words := range log {
		if err := s.engine.Replay(&session, toArgs(words)); err != nil {
			t.Fatalf("replay of %.60q: %v", words, err)
		}
	}
}
