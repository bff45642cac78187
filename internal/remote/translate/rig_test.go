package translate

import (
	"bufio"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/encoding/slot"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/internal/pipeline/transform"
	"github.com/redisx/redisx/rdb"
)

func release[T ~string](t *testing.T, name T) target.Target {
	t.Helper()
	found, err := target.Parse(string(name))
	if err != nil {
		t.Fatal(err)
	}
	return found
}

func scopeOf(t *testing.T, steps transform.Steps) *Scope {
	t.Helper()
	scope, err := NewScope(&steps)
	if err != nil {
		t.Fatal(err)
	}
	return scope
}

func toBytes(words []string) (args [][]byte) {
	for _, word := range words {
		args = append(args, []byte(word))
	}
	return args
}

func toStrings(args [][]byte) (words []string) {
	for _, arg := range args {
		words = append(words, string(arg))
	}
	return words
}

// master is a real server, and the stream that it sends to a replica.
type master struct {
	// writer runs the workload, and reader looks at its results.
	writer, reader *redistest.Client
	link           *redistest.Client
	stream         *bufio.Reader
	db             int
}

type logged struct {
	db   int
	args []string
}

func startMaster(t *testing.T, judge redistest.Judge, args ...string) *master {
	server := judge.Start(t, append(args, "--repl-diskless-sync", "no", "--stream-node-max-entries", "2")...)
	m := &master{writer: server.Connect(), reader: server.Connect(), link: server.Connect()}
	m.link.Send("SYNC")
	if err := m.link.Flush(); err != nil {
		t.Fatal(err)
	}
	m.stream = bufio.NewReader(m.link.Conn)
	for {
		line, err := m.stream.ReadString('\n')
		if err != nil {
			t.Fatal(err)
		}
		if size, err := strconv.Atoi(strings.Trim(line, "$\r\n")); err == nil {
			_, _ = m.stream.Discard(size) // a failure shows in the next read
			return m
		}
	}
}

// sent returns what the master has sent since the last call.
func (m *master) sent(t *testing.T) (commands []logged) {
	m.reader.Must("PUBLISH", "end", "end")
	_ = m.link.Flush() // renews the deadline
	for {
		reply, err := redistest.ReadReply(m.stream)
		if err != nil {
			t.Fatal(err)
		}
		switch args := reply.Strings(); {
		case args[0] == "SELECT":
			m.db, _ = strconv.Atoi(args[1])
		case args[0] == "PUBLISH" && args[1] == "end":
			return commands
		case !catalogue.Has([]byte(args[0]), catalogue.Framing):
			commands = append(commands, logged{m.db, args})
		}
	}
}

// follower is a real target, and a plain caller of its translator.
type follower struct {
	name   string
	client *redistest.Client
	opts   Options
	*Translator
	// shift is added to each expiry.
	shift  int64
	db     int
	losses []*LossError
	copied int
}

func (f *follower) apply(t *testing.T, given any, r *Result) {
	t.Helper()
	if r.Loss != nil {
		f.losses = append(f.losses, r.Loss)
	}
	for _, c := range r.Commands {
		if c.DB != f.db {
			f.db = c.DB
			f.client.Must("SELECT", strconv.Itoa(c.DB))
		}
		reply := f.client.Do(toStrings(c.Args)...)
		if reply.Kind == redistest.Error && (c.Harmless == "" || !strings.HasPrefix(reply.Str, c.Harmless)) {
			t.Fatalf("%s: %.300q became %.80q: %s", f.name, fmt.Sprint(given), c.Args, reply.Str)
		}
		entry, _ := catalogue.Resolve(c.Args)
		if keys := entry.Keys.Append(nil, c.Args); f.Cluster && len(keys) > 0 && c.Slot != slot.Of(c.Args[keys[0]]) {
			t.Fatalf("%s: %.80q is given slot %d", f.name, c.Args, c.Slot)
		}
	}
}

// follow applies the commands up to the master's present state, which is held.
func (f *follower) follow(t *testing.T, m *master, commands []logged, held func() []redistest.Key) {
	t.Helper()
	var stale []Key
	for _, c := range commands {
		args := toBytes(c.args)
		if slices.ContainsFunc(stale, func(key Key) bool { return slices.Contains(c.args[1:], key.Name) }) {
			// Later commands of one step have the same keys as the first.
			entry, _ := catalogue.Resolve(args)
			for _, at := range entry.Keys.Append(nil, args) {
				if f.Scope.Has(c.db, args[at]) {
					stale = append(stale, Key{c.db, c.args[at]})
				}
			}
			continue
		}
		r := f.Translate(c.db, args)
		f.apply(t, c, r)
		stale = append(stale, r.Stale...)
		if r.Resync != "" {
			f.client.Must("FLUSHALL")
			for _, key := range held() {
				if f.Scope.Has(number(key.DB), []byte(key.Name)) {
					stale = append(stale, Key{number(key.DB), key.Name})
				}
			}
		}
	}
	for _, key := range stale {
		var payload []byte
		var expireAt int64
		if i := slices.IndexFunc(held(), func(k redistest.Key) bool { return number(k.DB) == key.DB && k.Name == key.Name }); i >= 0 {
			m.reader.Must("SELECT", strconv.Itoa(key.DB))
			payload, expireAt = []byte(m.reader.Must("DUMP", key.Name).Str), max(held()[i].Expiry, 0)
		}
		f.apply(t, key, f.Refresh(key, payload, expireAt))
		f.copied++
	}
}

var fieldTime = regexp.MustCompile(`@\d+`)

func number(db string) int {
	n, _ := strconv.Atoi(strings.TrimPrefix(db, "db"))
	return n
}

// compare expects all that the target can hold, and a loss for anything else.
func (f *follower) compare(t *testing.T, held []redistest.Key, history []logged) {
	t.Helper()
	var want []redistest.Key
	for _, key := range held {
		if !f.Scope.Has(number(key.DB), []byte(key.Name)) {
			continue
		}
		key.DB, key.Name = "db"+strconv.Itoa(f.Scope.DB(number(key.DB))), string(f.Scope.Name([]byte(key.Name)))
		lostArray := key.Type == "array" && !f.Target.Holds(rdb.FeatureArrays)
		lostTimes := key.FieldExpiry != "" && !f.Target.Holds(rdb.FeatureFieldExpiry)
		if (lostArray || lostTimes) && len(f.losses) == 0 {
			t.Fatalf("%s: no loss was reported for %+v", f.name, key)
		}
		if key.Expiry > 0 {
			key.Expiry += f.shift
		}
		key.FieldExpiry = fieldTime.ReplaceAllStringFunc(key.FieldExpiry, func(at string) string {
			return "@" + strconv.Itoa(number(at[1:])+int(f.shift))
		})
		if lostTimes {
			key.FieldExpiry = ""
		}
		if !lostArray {
			want = append(want, key)
		}
	}
	got := f.client.Keys()
	f.db = 0
	if want, got := f.lines(want), f.lines(got); !slices.Equal(got, want) {
		t.Logf("%s, after %.200q", f.name, strings.Split(fmt.Sprint(history), "} {"))
		redistest.SameState(t, got, want)
	}
}

func (f *follower) lines(keys []redistest.Key) []string {
	for i := range keys {
		if !f.Source.Holds(rdb.FeatureStreamCounters) || !f.Target.Holds(rdb.FeatureStreamCounters) {
			keys[i].EntriesAdded = ""
		}
		// Redis 6.2 sends relative times, which are late by the time that they travel.
		if left := keys[i].Expiry - time.Now().UnixMilli(); !f.Source.Holds(rdb.FeatureFunctions) && left > 0 && left < 1e9 {
			keys[i].Expiry = (left + 5e5) / 1e6
		}
	}
	return redistest.Lines(keys)
}
