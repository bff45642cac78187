//go:build linux

package clients

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/redisx/redisx/internal/base/fork"
	"github.com/redisx/redisx/internal/encoding/resp"
	"github.com/redisx/redisx/internal/server/config"
	"github.com/redisx/redisx/internal/server/poll"
	"github.com/redisx/redisx/internal/server/shared"
)

const (
	// The output limits are not looked at after a command that leaves less than smallOutput.
	smallOutput = 16 << 10
	// Where no limit is set, a client's commands wait while it has more than throttleOutput to read.
	throttleOutput = 64 << 20
	// One command can ask for any amount, so largestOutput ends a connection even then.
	largestOutput = min(4<<30, math.MaxInt)
	// writeSize is the most that is written to one client in a turn.
	writeSize = 4 << 20
)

// SendLater has the client's output written at the end of the turn.
func (t *Table) SendLater(c *Client) {
	if !c.listed {
		c.listed, t.unsent = true, append(t.unsent, c)
	}
}

// SendRaw adds bytes to the output of a master or a replica, which gets no replies.
func (t *Table) SendRaw(c *Client, p []byte) {
	c.Reply.Buf = append(c.Reply.Buf, p...)
	t.SendLater(c)
}

// Push sends a message that answers no command.
func (t *Table) Push(c *Client, write func(*resp.Writer)) {
	if c.Closed || c.Closing {
		return
	}
	// A reply may be half written, and the message must not land inside it.
	if c == t.Current || c == t.busy || c.blocked {
		held := resp.Writer{Buf: c.pushes, RESP3: c.Reply.RESP3}
		write(&held)
		c.pushes = held.Buf
	} else {
		t.queueOutput(c)
		write(&c.Reply)
	}
	t.SendLater(c)
	t.EnforceOutputLimit(c)
	t.charge(c)
}

// settleOutput follows a whole reply. It adds the messages that were held back, and applies the limits.
func (t *Table) settleOutput(c *Client) {
	c.Reply.Buf, c.pushes = append(c.Reply.Buf, c.pushes...), nil
	if t.outputLimit(c) == (config.OutputLimit{}) && !c.Reply.Overflowed {
		c.throttled = c.Replica == nil && c.Unsent() > throttleOutput && !t.mayEvict(c)
	} else {
		t.EnforceOutputLimit(c)
	}
	t.charge(c)
}

func (t *Table) outputLimit(c *Client) config.OutputLimit {
	limit := t.Config.OutputLimits[c.class()]
	switch {
	case c.Replica != nil && limit.Hard > 0:
		// A partial resynchronisation hands over the whole backlog at once.
		limit.Hard = max(limit.Hard, t.Config.BacklogSize)
	case c.Monitor && limit == (config.OutputLimit{}):
		// Throttling would not help, since a monitor's output comes from other clients.
		return t.Config.OutputLimits[config.PubSub]
	}
	return limit
}

// EnforceOutputLimit drops a client that is over client-output-buffer-limit.
func (t *Table) EnforceOutputLimit(c *Client) {
	limit, size := t.outputLimit(c), c.Unsent()
	c.overSoftLimitSince = shared.Either(limit.Soft > 0 && size >= limit.Soft, cmp.Or(c.overSoftLimitSince, t.Uptime), 0)
	tooLong := c.overSoftLimitSince != 0 && t.Uptime-c.overSoftLimitSince > shared.Seconds(limit.SoftSeconds)
	if c.Reply.Overflowed && c.Reply.Limit == t.limit && t.mayEvict(c) && !c.Closed {
		t.evict(c)
	}
	if (tooLong || c.Reply.Overflowed || limit.Hard > 0 && size >= limit.Hard) && !c.Closed && c.Master == nil {
		t.Warn("Closing the client %s: its unsent replies are over client-output-buffer-limit", c.Address)
		t.stats.OutputLimitDrops++
		t.Drop(c)
	}
}

// SendReplies ends a turn. It writes to the sockets, and closes those that were dropped.
func (t *Table) SendReplies() {
	t.enforceLimit()
	t.closeDropped() // so that the reply to CLIENT KILL comes after its effect
	for _, c := range t.unsent {
		c.listed = false
		if c != t.busy && !c.Closed {
			c.unlogged = false
			t.send(c)
		}
	}
	t.unsent = emptied(t.unsent)
	if t.busy != nil {
		// It stays listed, because its earlier replies have yet to be sent.
		t.SendLater(t.busy)
	}
	t.closeDropped()
}

// send writes once, and has the poller report when the socket takes the rest.
func (t *Table) send(c *Client) {
	if len(c.pushes) > 0 {
		t.settleOutput(c)
	}
	if rest := c.nextOutput(); len(rest) > 0 || c.hasPendingTLS() {
		n, open := c.write(rest[:min(len(rest), writeSize)])
		if !open {
			t.Drop(c)
			return
		}
		t.stats.BytesOut += int64(n)
		t.stats.Writes++
		if c.isPeer() {
			t.stats.PeerBytesOut += int64(n)
		} else if n > 0 {
			c.LastActive = t.Uptime
		}
		t.noteSent(c, n)
	}
	more := len(c.nextOutput()) > 0 || c.hasPendingTLS() || c.Replica != nil && c.Replica.Refill()
	if !more && c.Closing {
		t.Drop(c)
	} else if c.throttled && c.Unsent() < throttleOutput/2 {
		c.throttled, t.runnable = false, append(t.runnable, c)
	}
	if more != c.awaitsSocket && t.poller.Watch(c.FD, shared.Either(more, poll.Readable|poll.Writable, poll.Readable)) != nil {
		t.Drop(c)
	}
	c.awaitsSocket = more
	t.account(c)
}

// Exchange writes to one client, waits a moment, and reads from it. It is for
// shutdown, when the loop no longer turns.
func (t *Table) Exchange(c *Client) {
	const moment = 5 * time.Millisecond
	t.send(c)
	if c.awaitsSocket {
		fork.AwaitWritable(c.FD, moment)
	} else {
		time.Sleep(moment)
	}
	t.readFrom(c)
}

// DropUnlogged disconnects the clients whose replies would acknowledge a write that
// the log has failed to take. An error would be as false as OK, since the data has changed.
func (t *Table) DropUnlogged() {
	for _, c := range slices.Concat(t.unsent, []*Client{t.Current, t.busy}) {
		if c != nil && c.unlogged {
			t.Drop(c)
		}
	}
}

// ForgetLog forgets all positions in the log, which has been closed.
func (t *Table) ForgetLog() {
	t.Wrote.Log = 0
	for _, c := range t.byID {
		c.Written.Log = 0
	}
}
