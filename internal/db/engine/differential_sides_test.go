package engine

import (
	"bufio"
	"fmt"
	"math"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/format/target"
)

// judge is the real server of a differential test.
type judge struct {
	t          *testing.T
	server     *redistest.Server
	subscriber *redistest.Client
	release    redistest.Judge
}

func startJudge(t *testing.T, release redistest.Judge, args []string) *judge {
	j := &judge{t: t, release: release, server: release.Start(t, append([]string{"--notify-keyspace-events", "Eg$lshzt"}, args...)...)}
	t.Cleanup(func() {
		if _, report, crashed := strings.Cut(j.server.Log(), "BUG REPORT START"); crashed {
			t.Logf("%s has crashed: %.1500s", release, report)
		}
	})
	j.subscriber = j.server.Connect()
	j.subscriber.Must("DEBUG", "SET-ACTIVE-EXPIRE", "0")
	j.subscriber.Must("PSUBSCRIBE", "__keyevent@*")
	return j
}

func (j *judge) target(t *testing.T) target.Target {
	release, err := target.Parse(string(j.release))
	if err != nil {
		t.Fatal(err)
	}
	return release
}

func (j *judge) connect(t *testing.T) *redistest.Client {
	c, err := redistest.Dial(t, "unix", j.server.Socket)
	if err != nil {
		t.Fatal(err)
	}
	return c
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

// inOwnWords makes of a logged command one that the judge takes from a client.
func (j *judge) inOwnWords(args []string) []string {
	// Only a log may give the id of an idempotent entry, which the judge then picks alike.
	if args[0] == "XADD" && strings.HasPrefix(args[2], "IDMP") {
		args = slices.Clone(args)
		args[slices.Index(args, "f")-1] = "*"
	}
	// Redis 6.2 lacks the counters of streams.
	counters := slices.IndexFunc(args, func(arg string) bool { return arg == "ENTRIESREAD" || arg == "ENTRIESADDED" || arg == "MAXDELETEDID" })
	if j.release == redistest.Redis62 && counters > 0 {
		return args[:counters]
	}
	return args
}

// rewordedErrors maps error texts of Redis 7.0 to those of 7.4.
var rewordedErrors = map[string]string{
	"ERR STORE option in GEORADIUS is not compatible with WITHDIST, WITHHASH and WITHCOORDS options": "ERR STORE option in GEORADIUS is not compatible with WITHDIST, WITHHASH and WITHCOORD options",
	"ERR GEOSEARCHSTORE is not compatible with WITHDIST, WITHHASH and WITHCOORDS options":            "ERR GEOSEARCHSTORE is not compatible with WITHDIST, WITHHASH and WITHCOORD options",
}

// agrees compares two replies. Unless it is to be exact, any error equals any
// other, and so does any null.
func (j *judge) agrees(got, want redistest.Reply, exact bool) bool {
	if !exact && (isFailure(got) && isFailure(want) || got.Kind == redistest.Null && want.Kind == redistest.Null) {
		return true
	}
	if got.Kind != want.Kind || !slices.EqualFunc(got.Elems, want.Elems, func(a, b redistest.Reply) bool { return j.agrees(a, b, exact) }) {
		return false
	}
	if got.Str == want.Str {
		return true
	}
	if j.release == redistest.Redis74 {
		return false
	}
	// Other releases print doubles with other digits, and may drop the sign of zero.
	f, gotErr := strconv.ParseFloat(got.Str, 64)
	other, wantErr := strconv.ParseFloat(want.Str, 64)
	if gotErr == nil && wantErr == nil && got.Kind != redistest.Integer {
		return f == other || !exact && math.Abs(f-other) < 1e-16
	}
	return got.Str == rewordedErrors[want.Str]
}

// isFailure takes in the text of an error that a script has caught.
func isFailure(r redistest.Reply) bool {
	return r.Kind == redistest.Error || strings.HasPrefix(r.Str, "ERR ")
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
		s.run(request.Strings())
		s.mutex.Unlock()
		_, _ = conn.Write(s.session.Reply.Buf) // the next read reports a broken connection
	}
}

// run also answers the two commands by which the test reads an array. The engine has none.
func (s *servedEngine) run(words []string) {
	if words[0] != "ARSCAN" && words[0] != "ARNEXT" {
		s.engine.Run(&s.session, toArgs(words))
		return
	}
	reply, array := &s.session.Reply, s.engine.ks.DB(s.session.DB).Find([]byte(words[1])).Array()
	if words[0] == "ARNEXT" {
		reply.Int64(int64(array.Cursor))
		return
	}
	mark, count := reply.Mark(), 0
	for index, value := range array.All {
		reply.Array(2)
		reply.Int64(int64(index))
		reply.Bulk(value)
		count++
	}
	reply.ArrayAt(mark, count)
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
