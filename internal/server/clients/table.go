//go:build linux

// Package clients owns the server's connections. It accepts them, reads their
// commands and has the engine run them, and sends the replies.
//
// Replies leave only in SendReplies, so that the log can be written first.
package clients

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/redisx/redisx/internal/base/slab"
	"github.com/redisx/redisx/internal/server/acl"
	"github.com/redisx/redisx/internal/server/config"
	"github.com/redisx/redisx/internal/server/poll"
	"github.com/redisx/redisx/internal/server/secure"
	"github.com/redisx/redisx/internal/server/shared"
	"github.com/redisx/redisx/internal/server/stats"
)

// Gate decides who may connect and who is logged in.
type Gate interface {
	// Refusal returns why a new connection is turned away, or "".
	Refusal(c *Client) string
	// LogOut gives a client the user that it has before any AUTH.
	LogOut(c *Client)
	// IsStranger reports whether a client has yet to authenticate.
	IsStranger(c *Client) bool
	// LogInAsAnyOf logs a client in as the first of these users that exists and is on.
	LogInAsAnyOf(c *Client, names []string)
	// User returns a user by name, or nil.
	User(name string) *acl.User
}

// Feeds sends clients what they have subscribed to.
type Feeds interface {
	// Forget ends a client's subscriptions, monitoring and tracking.
	Forget(c *Client)
	// AfterCommand follows each command of a client that has tracking on.
	AfterCommand(c *Client)
}

// Table is the server's part for connections.
type Table struct {
	*shared.Env
	// These three must be set before the first connection is taken.
	Gate    Gate
	Feeds   Feeds
	OnClose func(*Client)

	stats     *stats.Stats
	poller    *poll.Poller
	listeners []int
	tlsState
	// deaf says that the listeners are not watched, because accepting has failed.
	deaf   bool
	byFD   []*Client
	byID   map[uint64]*Client
	lastID uint64

	*workspace
	// busy is the client whose script has run so long that others are answered
	// meanwhile. They then use the spare workspace.
	busy  *Client
	spare *workspace

	// These lists are worked off at the end of a turn.
	runnable, unsent, dropped []*Client
	// timed holds the blocked clients that have a deadline, the soonest first.
	timed []*Client
	pause pause

	accounts
	// output holds the pieces of all output queues.
	output slab.Heap
	// Woke is the uptime at which the turn began.
	Woke time.Duration
}

// New also binds CLIENT and the other commands about a connection.
func New(env *shared.Env, counters *stats.Stats, poller *poll.Poller) *Table {
	t := &Table{Env: env, stats: counters, poller: poller, byID: map[uint64]*Client{}, workspace: newWorkspace()}
	t.shaken = make(chan handshake, 256)
	env.Engine.Bind(t.handlers())
	return t
}

// ByID returns a client, or nil if it is gone.
func (t *Table) ByID(id uint64) *Client { return t.byID[id] }

// all returns the open connections, the oldest first.
func (t *Table) all() []*Client {
	all := slices.SortedFunc(maps.Values(t.byID), func(a, b *Client) int { return cmp.Compare(a.ID, b.ID) })
	return slices.DeleteFunc(all, func(c *Client) bool { return c.Closed })
}

// OfUser returns the open connections of a user.
func (t *Table) OfUser(user *acl.User) []*Client {
	return slices.DeleteFunc(t.all(), func(c *Client) bool { return c.User != user })
}

func (t *Table) newClient(fd int, conn *secure.Conn) *Client {
	c := &Client{FD: fd, TLS: conn, created: t.Uptime, LastActive: t.Uptime}
	if local, peer := poll.Ends(fd); local.IsValid() {
		c.Address, c.localAddress, c.Local = peer.String(), local.String(), peer.Addr().IsLoopback()
		poll.TuneTCP(fd, t.Config.KeepAlive)
	} else {
		c.Address, c.Local, c.OverUnix = t.Config.UnixSocket+":0", true, true
		c.localAddress = c.Address
	}
	t.Gate.LogOut(c)
	return c
}

func (t *Table) register(c *Client) error {
	if err := t.poller.Add(c.FD); err != nil {
		return err
	}
	t.lastID++
	c.ID = t.lastID
	t.byFD = append(t.byFD, make([]*Client, max(c.FD+1-len(t.byFD), 0))...)
	t.byFD[c.FD], t.byID[c.ID] = c, c
	if c.TLS != nil {
		t.takeEarlyInput(c)
	}
	return nil
}

// AddMaster takes over a socket that is connected to the master, and what has been read from it.
func (t *Table) AddMaster(fd int, conn *secure.Conn, unread []byte, link MasterLink) (*Client, error) {
	c := t.newClient(fd, conn)
	c.input = unread
	if err := t.register(c); err != nil {
		poll.Hangup(fd)
		return nil, err
	}
	c.Master, c.User, t.runnable = link, nil, append(t.runnable, c)
	return c, nil
}

// Drop ends a connection without a reply. It is safe to call anywhere, because
// the client leaves the lists only at the end of the turn.
func (t *Table) Drop(c *Client) {
	if c.Closed {
		return
	}
	c.Closed, t.dropped = true, append(t.dropped, c)
	t.Engine.Reset(&c.Session)
	t.discardQueue(c)
	t.account(c)
	if c.Master != nil {
		c.Master.Lost()
	}
}

func (t *Table) closeDropped() {
	for _, c := range t.dropped {
		t.unblock(c)
		t.Feeds.Forget(c)
		t.OnClose(c)
		t.poller.Remove(c.FD)
		c.hangUp()
		t.byFD[c.FD] = nil
		delete(t.byID, c.ID)
		if c != t.busy {
			c.freeBuffers()
		}
	}
	t.dropped = emptied(t.dropped)
}

// emptied keeps the room of a list, but lets the collector have its clients.
func emptied(list []*Client) []*Client {
	clear(list)
	return list[:0]
}

// Tend is called once a second. It enforces timeout and the soft output limits,
// and frees the buffers that idle clients do not need.
func (t *Table) Tend() {
	const roomyBuffer = 32 << 10
	for _, c := range t.byID {
		idle := t.SecondsSince(c.LastActive)
		mayIdle := c.blocked || c.paused || c.Monitor || c.class() != config.Normal || c.Master != nil
		if t.Config.Timeout > 0 && idle > t.Config.Timeout && !mayIdle {
			t.Drop(c)
		}
		t.EnforceOutputLimit(c)
		if len(c.input) == 0 && (idle > 1 || cap(c.input) > 32*roomyBuffer) {
			c.input = nil
		}
		if len(c.Reply.Buf) == 0 && cap(c.Reply.Buf) > roomyBuffer {
			c.Reply.Buf = nil
		}
		if c.TLS != nil && idle > 1 {
			c.TLS.FreeBuffer()
		}
		t.account(c)
	}
	t.tendMemory()
	t.reloadIfDue()
	if t.deaf {
		t.setDeaf(false)
	}
}

func (t *Table) count(is func(*Client) bool) (n int) {
	for _, c := range t.byID {
		if !c.Closed && is(c) {
			n++
		}
	}
	return n
}

// Report writes the section Clients of INFO.
func (t *Table) Report(r *shared.Report) {
	blocking, onLoss := t.Engine.BlockingKeys()
	r.Int("connected_clients", t.count(func(c *Client) bool { return c.Replica == nil }))
	r.Int("maxclients", t.Config.MaxClients)
	t.reportBuffers(r)
	r.Int("blocked_clients", t.count(func(c *Client) bool { return c.blocked || c.paused }))
	r.Int("tracking_clients", t.count(func(c *Client) bool { return c.Tracking }))
	r.Int("pubsub_clients", t.count(func(c *Client) bool { return c.Subscribed() > 0 }))
	r.Int("watching_clients", t.count((*Client).Watching))
	r.Int("clients_in_timeout_table", len(t.timed))
	r.Int("total_watched_keys", t.Engine.WatchedKeys())
	r.Int("total_blocking_keys", blocking)
	r.Int("total_blocking_keys_on_nokey", onLoss)
}
