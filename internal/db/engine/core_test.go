package engine

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/rdb"
)

// recordingHost notes what reaches beyond the data.
type recordingHost struct {
	noHost
	engine *Engine
	heard  []string
}

func (h *recordingHost) Log(db int, args [][]byte) {
	if h.engine == nil || !h.engine.Kept().Log {
		h.heard = append(h.heard, fmt.Sprintf("%d %s", db, bytes.Join(args, []byte(" "))))
	}
}

func (h *recordingHost) Unblocked(s *Session) {
	h.heard = append(h.heard, fmt.Sprint("unblocked ", s.ID))
}

// coreRig drives the dispatcher.
type coreRig struct {
	*Engine
	t    *testing.T
	host *recordingHost
}

func newCoreRig(t *testing.T) coreRig {
	ks, host := keyspace.New(), new(recordingHost)
	t.Cleanup(ks.Close)
	e := New(ks, Options{Host: host, Databases: 16})
	e.Logging, e.Now, host.engine = true, 100, e
	return coreRig{e, t, host}
}

// newListRig has two handlers of its own: INCR adds to a list, and GETDEL waits
// for one and deletes it.
func newListRig(t *testing.T) coreRig {
	r := newCoreRig(t)
	r.Bind(Handlers{
		"incr": func(c *Call) {
			list, _ := c.lookupOrCreate(c.Args[1], rdb.TypeList)
			list.List().Push(false, nil)
			c.changed(EventList, "put", c.Args[1])
			c.Int(list.Len())
		},
		"getdel": func(c *Call) {
			if list := c.lookup(c.Args[1]); list.Exists() {
				list.Delete()
				c.changed(EventList, "take", c.Args[1])
				c.logAs("DEL").arg(c.Args[1])
				c.OK()
			} else if !c.block(blockRequest{keys: c.Args[1:], needs: rdb.TypeList}) {
				c.NullArray()
			}
		},
	})
	return r
}

func (r coreRig) expect(s *Session, commands, replies string, heard ...string) {
	r.t.Helper()
	for command := range strings.SplitSeq(commands, ";") {
		r.Run(s, bytes.Fields([]byte(command)))
	}
	if got := strings.Join(strings.Fields(string(s.Reply.Buf)), " "); got != replies || !slices.Equal(r.host.heard, heard) {
		r.t.Errorf("%s: replies %q and host hears %q, want %q and %q", commands, got, r.host.heard, replies, heard)
	}
	s.Reply.Rewind(0)
	r.host.heard = nil
}

func TestTransactionsAreLoggedWholeAndWatched(t *testing.T) {
	r, a, b := newListRig(t), new(Session), new(Session)
	r.expect(a, "MULTI;Incr k;SELECT 1;incr k;EXEC", "+OK +QUEUED +QUEUED +QUEUED *3 :1 +OK :1", "-1 MULTI", "0 Incr k", "1 incr k", "-1 EXEC")
	r.expect(b, "WATCH k;MULTI;INCR k", "+OK +OK +QUEUED")
	r.expect(a, "SELECT 0;INCR k", "+OK :2", "0 INCR k")
	r.expect(b, "EXEC", "*-1")
	r.expect(b, "MULTI;INCR;EXEC", "+OK -ERR wrong number of arguments for 'incr' command -EXECABORT Transaction discarded because of previous errors.")
	r.expect(b, "MULTI;GETDEL none;EXEC", "+OK +QUEUED *1 *-1")
}

func TestWaitersAreServedInOrder(t *testing.T) {
	r, first, second := newListRig(t), &Session{ID: 1}, &Session{ID: 2}
	r.expect(first, "GETDEL k", "")
	r.expect(second, "GETDEL k", "")
	r.expect(new(Session), "INCR k", ":1", "0 INCR k", "0 DEL k", "unblocked 1")
	r.Unblock(second, "")
	r.expect(second, "INCR k", "*-1 :1", "0 INCR k")
	r.expect(first, "PING", "+OK +PONG")
}

func TestKeysExpireForClientsButNotInReplay(t *testing.T) {
	r := newListRig(t)
	r.ks.DB(0).Create([]byte("k"), rdb.TypeList).SetExpiry(99)
	r.expect(&Session{Replaying: true}, "INCR k;INCR k", ":1 :2", "0 INCR k", "0 INCR k")
	r.expect(new(Session), "INCR k", ":1", "-1 MULTI", "0 DEL k", "0 INCR k", "-1 EXEC")

	r.ks.DB(3).AddString([]byte("due"), nil, 99, true)
	r.ks.DB(3).AddString([]byte("later"), nil, 100, true)
	for done := false; !done; {
		_, _, done = r.ExpireStep()
	}
	r.expect(new(Session), "PING", "+PONG", "3 DEL due")
}

func TestReplayRefusesWhatItCannotKnow(t *testing.T) {
	r := newListRig(t)
	for command, want := range map[string]error{"acme.incr k": catalogue.ErrUnknownCommand, "SELECT": catalogue.ErrArgumentCount, "EXEC": nil} {
		if err := r.Replay(new(Session), bytes.Fields([]byte(command))); !errors.Is(err, want) {
			t.Errorf("%s: got %v, want %v", command, err, want)
		}
	}
	if r.Replay(new(Session), bytes.Fields([]byte("SELECT 16"))) == nil {
		t.Error("a database beyond the last is passed over")
	}
}

func TestKeysPastTheirTimeAreNoChangeToWatchers(t *testing.T) {
	r, s := newListRig(t), new(Session)
	r.ks.DB(1).AddString([]byte("k"), nil, 99, true)
	r.expect(s, "WATCH k;SWAPDB 0 1;MULTI;EXEC", "+OK +OK +OK *0", "0 SWAPDB 0 1")

	r.ks.DB(0).AddString([]byte("soon"), nil, 100, true)
	r.expect(s, "WATCH soon", "+OK")
	r.Now++
	r.expect(s, "FLUSHDB;MULTI;EXEC", "+OK +OK *-1", "0 FLUSHDB")
}
