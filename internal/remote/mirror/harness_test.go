package mirror

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redisx/redisx/internal/base/advice"
	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/remote/endpoint"
)

// side is one end of a sync: a server or a cluster.
type side struct {
	t       *testing.T
	url     string
	server  *redistest.Server
	client  *redistest.Client
	cluster *redistest.Cluster
}

func startServer(t *testing.T, judge redistest.Judge, args ...string) *side {
	args = append([]string{"--repl-diskless-sync-delay", "0", "--repl-backlog-size", "32mb"}, args...)
	server := judge.StartWith(t, redistest.Options{TCP: true, Args: args})
	return &side{t: t, url: "redis://" + server.Addr, server: server, client: server.Connect()}
}

func startCluster(t *testing.T, judge redistest.Judge, masters int) *side {
	cluster := judge.StartCluster(t, masters, "--repl-backlog-size", "32mb", "--cluster-allow-replica-migration", "no")
	return &side{t: t, url: cluster.URL, cluster: cluster, client: cluster.Nodes[0].Client}
}

// behindProxy has a sync reach the server through a link that can be cut.
func (s *side) behindProxy() *redistest.Proxy {
	proxy := redistest.StartProxy(s.t, "tcp", s.server.Addr)
	s.url = proxy.URL
	return proxy
}

func (s *side) masters() (clients []*redistest.Client) {
	if s.cluster == nil {
		return []*redistest.Client{s.client}
	}
	for _, node := range s.cluster.Masters() {
		clients = append(clients, node.Client)
	}
	return clients
}

func (s *side) state() (lines []string) {
	for _, client := range s.masters() {
		lines = append(lines, client.State()...)
	}
	slices.Sort(lines)
	return lines
}

// do runs commands, each given as words between spaces, and returns the last reply.
func (s *side) do(commands ...string) (reply redistest.Reply) {
	s.t.Helper()
	for _, command := range commands {
		for _, client := range s.masters() {
			if reply = client.Do(strings.Fields(command)...); !reply.IsErrorCode("MOVED") {
				break
			}
		}
		if reply.Kind == redistest.Error {
			s.t.Fatalf("%s: %v", command, reply)
		}
	}
	return reply
}

// await waits until a command gives a reply with this text.
func (s *side) await(command, want string) {
	s.t.Helper()
	redistest.Eventually(s.t, command+" gives "+want, func() bool { return s.do(command).Str == want })
}

func (s *side) counter(section, name string) (total int) {
	for _, client := range s.masters() {
		n, _ := strconv.Atoi(client.Info(section)[name])
		total += n
	}
	return total
}

func (s *side) endpoint() endpoint.Endpoint {
	e, err := endpoint.ParseURL(s.url, endpoint.Access{Timeout: redistest.Timeout})
	if err != nil {
		s.t.Fatal(err)
	}
	return e
}

// run is a sync in the background.
type run struct {
	*Mirror
	t      *testing.T
	cancel context.CancelFunc
	ended  chan struct{}
	result Result
	err    error

	mutex    sync.Mutex
	warnings []string
}

func startSync(t *testing.T, from, to *side, opts Options) *run {
	r := &run{t: t, ended: make(chan struct{})}
	start := time.Now()
	opts.Changed = func(s Status) { t.Logf("%v: %+v", time.Since(start), s) }
	opts.Warn = func(text string) {
		t.Logf("%v: %s", time.Since(start), text)
		r.mutex.Lock()
		defer r.mutex.Unlock()
		r.warnings = append(r.warnings, text)
	}
	var err error
	if r.Mirror, err = New(from.endpoint(), to.endpoint(), opts); err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(context.Background())
	r.cancel = cancel
	go func() {
		defer close(r.ended)
		r.result, r.err = r.Run(ctx)
	}()
	t.Cleanup(r.breakOff)
	return r
}

// breakOff leaves the state as it is at that moment, with commands under way.
func (r *run) breakOff() {
	r.cancel()
	<-r.ended
}

func (r *run) hasEnded() bool {
	select {
	case <-r.ended:
		return true
	default:
		return false
	}
}

func (r *run) await(what string, holds func(Status) bool) {
	r.t.Helper()
	redistest.Eventually(r.t, what, func() bool {
		if r.hasEnded() {
			r.t.Fatalf("the sync ended before %s: %v", what, r.err)
		}
		return holds(r.Status())
	})
}

// catchUp waits until the target has all that was written before the call.
func (r *run) catchUp() {
	r.t.Helper()
	now := time.Now()
	r.await("it is in sync", func(s Status) bool { return s.Phase == InSync && s.Until.After(now) })
}

func (r *run) awaitCommands(count int64) {
	r.t.Helper()
	before := r.Status().Commands
	r.await("more commands", func(s Status) bool { return s.Commands >= before+count })
}

func (r *run) wait() error {
	r.t.Helper()
	redistest.Eventually(r.t, "the sync ends", r.hasEnded)
	return r.err
}

func (r *run) finish() {
	r.t.Helper()
	r.Stop()
	if err := r.wait(); err != nil {
		r.t.Fatal(err)
	}
}

func (r *run) failsWith(words ...string) {
	r.t.Helper()
	err := r.wait()
	for _, word := range words {
		if err == nil || !strings.Contains(advice.Text(err), word) {
			r.t.Fatalf("the sync ends with %v, want %q", err, word)
		}
	}
}

func (r *run) hasWarned(words string) bool {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	return slices.ContainsFunc(r.warnings, func(text string) bool { return strings.Contains(text, words) })
}

func sameData(t *testing.T, from, to *side) {
	t.Helper()
	want := from.state()
	if len(want) == 0 {
		t.Fatal("the source is empty")
	}
	got := to.state()
	// MIGRATE sends the time that is left, so a key that moves at the target drifts.
	if to.cluster != nil {
		for _, lines := range [][]string{got, want} {
			for i := range lines {
				lines[i] = expiryTime.ReplaceAllString(lines[i], "$1")
			}
		}
	}
	// Redis 6.2 does not count the entries of a stream.
	if !slices.ContainsFunc(got, func(line string) bool { return strings.Contains(line, " added ") }) {
		for i := range want {
			want[i], _, _ = strings.Cut(want[i], " added ")
		}
	}
	redistest.SameState(t, got, want)
}

// expiryStep, in milliseconds, is what the last four digits of an expiryTime stand for.
const expiryStep = 10_000

var expiryTime = regexp.MustCompile(`(string \d{9})\d{4}`)

// writerTags is how many slots a writer uses. Tag n is "{n}".
const writerTags = 12

// startWriter writes until stop is called. None of its writes can be repeated or lost
// without a trace. It follows redirections, and passes over a server that is down.
func startWriter(s *side, seed uint64) (stop func()) {
	w := &writer{t: s.t, random: rand.New(rand.NewPCG(seed, 1)), clients: map[string]*redistest.Client{}, routes: map[int]string{}}
	if w.inCluster = s.cluster != nil; w.inCluster {
		for _, node := range s.cluster.Nodes {
			w.seeds = append(w.seeds, node.Addr)
		}
	} else {
		w.seeds = []string{s.server.Addr}
	}
	var stopped atomic.Bool
	var running sync.WaitGroup
	running.Go(func() {
		for i := 0; !stopped.Load(); i++ {
			w.write(i)
			if i%8 == 0 {
				time.Sleep(time.Millisecond)
			}
		}
	})
	stop = func() { stopped.Store(true); running.Wait() }
	s.t.Cleanup(stop)
	return stop
}

type writer struct {
	t         *testing.T
	random    *rand.Rand
	inCluster bool
	seeds     []string
	clients   map[string]*redistest.Client
	routes    map[int]string
}

func (w *writer) write(i int) {
	tag := w.random.IntN(writerTags)
	other := tag
	if !w.inCluster {
		other = w.random.IntN(writerTags)
	}
	far := time.Now().Add(time.Hour).UnixMilli()/expiryStep*expiryStep + expiryStep/2
	// @ is a key of the tag, and % one that may be in another slot.
	forms := []string{
		"INCR @n", "INCR @n", "RPUSH @l #", "RPUSH @l #", "LPOP @l", "APPEND @a x", "HINCRBY @h f 3", "ZINCRBY @z 2 m", "SADD @s #",
		"MULTI;INCR @left;INCR %right;RPUSH @l #;EXEC", "MULTI;INCR @left;INCR %right;EXEC", "MSET @m # %m #", "DEL @m %a",
		"RPOPLPUSH @l %l", "RENAME @a %b", "XADD @x * f #", fmt.Sprint("PEXPIREAT @n ", far), "PERSIST @n", "SUNIONSTORE %u @s",
	}
	n := strconv.Itoa(w.random.IntN(6))
	text := strings.NewReplacer("@", fmt.Sprintf("{%d}%s", tag, n), "%", fmt.Sprintf("{%d}%s", other, n), "#", strconv.Itoa(i)).
		Replace(forms[w.random.IntN(len(forms))])
	address, known := w.routes[tag]
	if !known {
		address = w.seeds[w.random.IntN(len(w.seeds))]
	}
	words := strings.Fields(w.send(address, text))
	switch {
	case len(words) == 0:
	case words[0] == "MOVED":
		w.routes[tag] = words[2]
	case words[0] == "ASK":
		w.send(words[2], "ASKING;"+text)
	case words[0] == "down":
		delete(w.routes, tag)
	}
}

// send returns the first error.
func (w *writer) send(address, commands string) (refusal string) {
	if w.clients[address] == nil {
		client, err := redistest.Dial(w.t, "tcp", address)
		if err != nil {
			return "down"
		}
		w.clients[address] = client
	}
	for command := range strings.SplitSeq(commands, ";") {
		w.clients[address].Send(strings.Fields(command)...)
	}
	for range strings.SplitSeq(commands, ";") {
		reply, err := w.clients[address].Read()
		if err != nil {
			delete(w.clients, address)
			return "down"
		} else if reply.Kind == redistest.Error && refusal == "" {
			refusal = reply.Str
		}
	}
	return refusal
}

func sorted(lines []string) []string { return slices.Sorted(slices.Values(lines)) }

func orPing(command string) string { return cmp.Or(command, "PING") }

func startReplica(master *side, judge redistest.Judge) *side {
	replica := startServer(master.t, judge)
	replica.replicate(master.server.Addr)
	return replica
}

func (s *side) replicate(master string) {
	s.do("REPLICAOF " + strings.Replace(master, ":", " ", 1))
	redistest.Eventually(s.t, "the replica is linked", func() bool { return s.client.Info("replication")["master_link_status"] == "up" })
}
