package scan

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/remote/endpoint"
	"github.com/redisx/redisx/rdb"
)

func open(t *testing.T, url string, opts Options) *Reader {
	t.Helper()
	server, err := endpoint.ParseURL(url, endpoint.Access{Timeout: redistest.Timeout})
	if err != nil {
		t.Fatal(err)
	}
	r, err := Open(t.Context(), server, opts)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(r.Close)
	return r
}

// fill makes keys of each type that take several pieces. An older release refuses
// some of the commands.
func fill(c *redistest.Client) {
	const far = 4_000_000_000_123
	for i := range 300 {
		n := strconv.Itoa(i)
		c.Must("RPUSH", "list", "item"+n, "")
		c.Must("SADD", "set", "m\x00"+n)
		c.Must("ZADD", "zset", fmt.Sprint(float64(i)/7), n)
		c.Must("HSET", "hash", n, "value"+n)
		c.Must("XADD", "stream", fmt.Sprintf("%d-%d", i/3+1, i), "field", n, "other", "")
		c.Must("SET", "volatile"+n, n, "PXAT", strconv.Itoa(far+i))
	}
	c.Must("ZADD", "zset", "inf", "top", "-inf", "bottom")
	c.Must("SETRANGE", "long", strconv.Itoa(pieceBytes+5), "end")
	c.Must("SET", "", "")
	c.Must("PEXPIREAT", "list", strconv.Itoa(far))
	c.Do("HPEXPIREAT", "hash", strconv.Itoa(far), "FIELDS", "2", "7", "250")
	c.Must("XGROUP", "CREATE", "stream", "busy", "0")
	c.Must("XGROUP", "CREATE", "stream", "idle", "$")
	c.Must("XGROUP", "CREATE", "empty", "waiting", "$", "MKSTREAM")
	c.Must("XGROUP", "CREATECONSUMER", "stream", "idle", "carol")
	c.Must("XREADGROUP", "GROUP", "busy", "alice", "COUNT", "30", "STREAMS", "stream", ">")
	c.Must("XREADGROUP", "GROUP", "busy", "bob", "COUNT", "5", "STREAMS", "stream", ">")
	c.Must("XDEL", "stream", "1-0", "2-4")
	c.Do("FUNCTION", "LOAD", "#!lua name=lib\nredis.register_function('f', function() return 1 end)")
	c.Must("SELECT", "9")
	c.Must("SET", "list", "in another database")
	c.Must("SELECT", "0")
}

func TestAScanGivesWhatTheServerHolds(t *testing.T) {
	redistest.EachJudge(t, func(t *testing.T, judge redistest.Judge) {
		server := judge.Start(t)
		c := server.Connect()
		fill(c)
		want := c.State()
		for name, way := range map[string]struct {
			bigKey int64
			denied []string
			dumps  bool
		}{
			"whole":     {dumps: true},
			"in pieces": {bigKey: 1},
			"hosted":    {denied: []string{"-memory", "-info", "-dump", "-client"}},
			"by length": {bigKey: 1000, denied: []string{"-memory", "-multi"}, dumps: true},
		} {
			c.Must(append([]string{"ACL", "SETUSER", "reader", "on", ">secret", "~*", "+@all"}, way.denied...)...)
			c.Must("CONFIG", "RESETSTAT")
			var dump bytes.Buffer
			r := open(t, "unix://reader:secret@"+server.Socket, Options{BigKey: way.bigKey})
			if err := r.WriteDump(&dump); err != nil {
				t.Fatalf("%s: %v", name, err)
			}
			calls := c.Info("commandstats")["cmdstat_dump"]
			if !way.dumps && !strings.HasPrefix(calls, "calls=1,") && !strings.HasPrefix(calls, "calls=0,") {
				t.Errorf("%s: DUMP has %s", name, calls)
			}
			path := filepath.Join(t.TempDir(), "dump.rdb")
			if err := os.WriteFile(path, dump.Bytes(), 0o600); err != nil {
				t.Fatal(err)
			}
			loaded := judge.Load(t, path)
			redistest.SameState(t, loaded.State(), want)
			for _, ask := range [][]string{{"FUNCTION", "LIST", "WITHCODE"}, {"XINFO", "GROUPS", "stream"}} {
				if got, want := loaded.Do(ask...).String(), c.Do(ask...).String(); got != want {
					t.Errorf("%s: %v gives %s, want %s", name, ask, got, want)
				}
			}
		}
	})
}

func TestKeysTellsWhichAreMissing(t *testing.T) {
	server := redistest.Start(t)
	server.Connect().Must("SET", "there", "1")
	r := open(t, "unix://"+server.Socket, Options{})
	var missing [][]byte
	var found []string
	feed := func(sink rdb.Sink) (err error) {
		missing, err = r.Keys(0, [][]byte{[]byte("gone"), []byte("there")}, sink)
		return err
	}
	for entry, err := range rdb.Entries(feed) {
		if err != nil {
			t.Fatal(err)
		}
		found = append(found, entry.Name+"="+entry.Value)
	}
	if fmt.Sprintf("%s %s", found, missing) != "[there=1] [gone]" {
		t.Errorf("found %q, and missed %q", found, missing)
	}
}

// A list that is rotated all the while has the same items at every moment.
func TestAListThatShiftsIsReadAtOneMoment(t *testing.T) {
	server := redistest.Start(t)
	c := server.Connect()
	var want []string
	for i := range 3000 {
		want = append(want, fmt.Sprintf("%04d", i))
	}
	c.Must(append([]string{"RPUSH", "ring"}, want...)...)
	stop, stopped := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(stopped)
		for {
			select {
			case <-stop:
				return
			default:
				_, _ = c.Try("RPOPLPUSH", "ring", "ring")
			}
		}
	}()
	defer func() { close(stop); <-stopped }()
	for entry, err := range rdb.Entries(open(t, "unix://"+server.Socket, Options{BigKey: 1, Rate: 200}).All) {
		if err != nil {
			t.Fatal(err)
		}
		var got []string
		for _, item := range entry.Items {
			got = append(got, item.Value)
		}
		if slices.Sort(got); !slices.Equal(got, want) {
			t.Errorf("the list has %d items, of which %d differ from each other", len(got), len(slices.Compact(got)))
		}
		return
	}
	t.Error("the list is missing")
}
