//go:build linux

package clients

import (
	"time"

	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/server/acl"
	"github.com/redisx/redisx/internal/server/config"
	"github.com/redisx/redisx/internal/server/request"
	"github.com/redisx/redisx/internal/server/secure"
	"github.com/redisx/redisx/internal/server/shared"
)

// Client is one connection. Its exported fields are for the other parts of the server.
type Client struct {
	engine.Session
	FD int
	// TLS, if set, carries all that is read and written.
	TLS           *secure.Conn
	Address, Name string
	// User is the default user until the client logs in as another, and nil for the master.
	User          *acl.User
	Authenticated bool
	// Local says that the peer is on this machine.
	Local, OverUnix bool
	LastActive      time.Duration
	LastCommand     *engine.Command
	// Closing ends the connection once its replies have been sent.
	Closing, Closed bool
	// Written is where the client's last write ends. WAIT and WAITAOF wait for that.
	Written Position

	// Subscriptions counts the client's channels, patterns and shard channels.
	Subscriptions     [3]int
	Monitor, Tracking bool
	// FeedMemory is what its subscriptions and its tracked prefixes take.
	FeedMemory int
	// Redirect is the id of the client that gets this one's invalidations, or 0.
	Redirect uint64
	// Replica or Master is set if the peer is another server in that role.
	Replica ReplicaLink
	Master  MasterLink

	localAddress, libName, libVersion string
	created                           time.Duration
	noEvict                           bool

	// input holds what has arrived and has not run.
	input  []byte
	parser request.Parser
	// No command of the client runs while it is blocked, is paused, or is
	// throttled because it does not read its replies.
	blocked, paused, throttled bool
	// deadline is when a block times out, in Unix milliseconds, or 0 for never.
	deadline int64
	// Wait is set while the client is blocked by something other than a key.
	Wait Wait

	// sent counts the bytes of Reply.Buf that have been written to the socket.
	sent  int
	queue outputQueue
	// counted is what the table's sums have of this client.
	counted usage
	// pushes holds messages that came while a reply was being written.
	pushes                []byte
	listed, awaitsSocket  bool
	overSoftLimitSince    time.Duration
	repliesOff, skipReply bool
	// unlogged says that an unsent reply rests on a write that is not in the log file yet.
	unlogged bool
}

// Position is a place in the log, and in the stream that goes to replicas.
type Position struct{ Log, Stream int64 }

// ReplicaLink is what replication adds to the connection of a replica.
type ReplicaLink interface {
	// Held returns the size of the output that waits for the end of the snapshot.
	Held() int
	// Refill is called when all replies are sent, and reports whether there is more to send.
	Refill() bool
}

// MasterLink takes the input of the connection to the master.
type MasterLink interface {
	// Apply runs the whole commands at the start of input, and returns the rest.
	Apply(input []byte) []byte
	// Lost is called as soon as the connection is dropped.
	Lost()
}

// UserName returns the name that CLIENT LIST shows.
func (c *Client) UserName() string {
	if c.Master != nil {
		return "(superuser)"
	}
	return c.User.Name
}

// Subscribed returns the number of all the client's subscriptions.
func (c *Client) Subscribed() int {
	return c.Subscriptions[0] + c.Subscriptions[1] + c.Subscriptions[2]
}

// OnlyListens reports whether the client has subscribed under RESP2, which rules most commands out.
func (c *Client) OnlyListens() bool { return !c.Reply.RESP3 && c.Subscribed() > 0 }

// Protocol returns 2 or 3.
func (c *Client) Protocol() int { return shared.Either(c.Reply.RESP3, 3, 2) }

// Redirection returns the reply of CLIENT GETREDIR.
func (c *Client) Redirection() int64 { return shared.Either(c.Tracking, int64(c.Redirect), -1) }

// MayBecomeReplica reports whether nothing would get in the way of a snapshot.
func (c *Client) MayBecomeReplica() bool {
	return c.Master == nil && !c.Monitor && c.Subscribed() == 0 && !c.repliesOff && !c.unlogged
}

// Unsent returns the bytes of output that wait for the client.
func (c *Client) Unsent() int {
	n := c.queue.unsent + len(c.Reply.Buf) - c.sent + len(c.pushes)
	if c.Replica != nil {
		n += c.Replica.Held()
	}
	return n
}

func (c *Client) class() config.Class {
	if c.Replica != nil {
		return config.Replica
	}
	return shared.Either(c.Subscribed() > 0, config.PubSub, config.Normal)
}
