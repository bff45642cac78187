//go:build linux

package clients

import (
	"cmp"
	"slices"
	"time"

	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/internal/server/poll"
	"github.com/redisx/redisx/internal/server/request"
	"github.com/redisx/redisx/internal/server/secure"
	"github.com/redisx/redisx/internal/server/shared"
)

const readSize = secure.ReceiveRoom

// workspace has the buffers that all clients share, and the state of the running command.
type workspace struct {
	events []poll.Event
	input  []byte
	args   [][]byte
	group  [keyspace.WarmGroup]parsed
	warmer keyspace.Warmer

	// Current is the client whose command runs, if any.
	Current *Client
	// Wrote is to be set whenever a command goes to the log or to the replicas.
	Wrote Position
	// admitted says that Admitting has seen the command of Current.
	admitted     bool
	commandStart time.Duration
}

// parsed is a command, and the bytes of input that it takes.
type parsed struct {
	args [][]byte
	size int
}

func newWorkspace() *workspace {
	return &workspace{events: make([]poll.Event, 1024), input: make([]byte, readSize), args: make([][]byte, 0, 1024)}
}

// ServeReady waits at most for the timeout, and less if there is work to do. It
// then reads once from sockets that are ready, and runs the posted tasks.
func (t *Table) ServeReady(timeout time.Duration) {
	// With few sockets in a turn, their clients go on with their replies while the next are served.
	// All are read where they share a sync, and before work that is due, which may look for silent ones.
	const fewSockets = 16
	room := t.events
	if timeout > 0 && (!t.Config.AppendOnly || t.Config.Fsync != "always") {
		room = room[:fewSockets]
	}
	if len(t.runnable)+len(t.unsent)+len(t.dropped) > 0 {
		timeout = 0
	} else if len(t.timed) > 0 {
		timeout = min(timeout, time.Duration(min(t.timed[0].deadline+1-t.UnixMillis(), 1000))*time.Millisecond)
	}
	events := t.poller.Wait(room, timeout)
	t.ReadClock()
	if t.busy == nil {
		t.Woke = t.Uptime
	}
	for i := range events {
		switch event, fd := &events[i], events[i].FD(); {
		case fd < len(t.byFD) && t.byFD[fd] != nil:
			t.serve(t.byFD[fd], event)
		case slices.Contains(t.listeners, fd):
			t.accept(fd, false)
		case slices.Contains(t.tlsListeners, fd):
			t.accept(fd, true)
		case t.poller.HasPosted(event) && t.busy == nil:
			t.poller.RunPosted()
		}
	}
}

func (t *Table) serve(c *Client, event *poll.Event) {
	if c.Closed || c == t.busy || t.busy != nil && c.Master != nil {
		return
	}
	if event.Writable() {
		t.SendLater(c)
	}
	if event.Readable() {
		t.readFrom(c)
	}
}

// ServeDuringScript answers the other clients once, from inside a script that
// has run for too long, and then calls endTurn.
func (t *Table) ServeDuringScript(endTurn func()) {
	if t.Current == nil || t.busy != nil {
		return
	}
	if t.spare == nil {
		t.spare = newWorkspace()
	}
	t.busy, t.workspace, t.spare = t.Current, t.spare, t.workspace
	t.ServeReady(0)
	t.endHandshakes()
	endTurn()
	t.busy, t.workspace, t.spare = nil, t.spare, t.workspace
}

// Busy reports whether ServeDuringScript is running.
func (t *Table) Busy() bool { return t.busy != nil }

// readFrom reads once, and runs what has arrived. Whole commands run straight
// from the shared buffer; only a remainder is copied to the client's own.
func (t *Table) readFrom(c *Client) {
	room, held := t.input, len(c.input)
	if held > 0 {
		c.growInput()
		room = c.input[held:cap(c.input)]
	}
	n, open := c.read(room)
	if !open {
		t.Drop(c)
		return
	}
	t.stats.BytesIn += int64(n)
	t.stats.Reads++
	if c.isPeer() {
		t.stats.PeerBytesIn += int64(n)
	}
	t.ReadUptime()
	c.LastActive = t.Uptime
	if held > 0 {
		c.input = c.input[:held+n]
		t.charge(c)
		t.enforceLimit()
		t.resume(c)
	} else {
		c.input = append(c.input, t.RunCommands(c, room[:n])...)
		if len(c.input) > readSize/8 {
			c.growInput()
		}
		t.charge(c)
	}
	t.enforceLimit()
	const perQueuedCommand, strangerLimit = 128, 1 << 20
	count, size, _ := c.Queued()
	if len(c.input)+size+count*perQueuedCommand > shared.Either(t.Gate.IsStranger(c), strangerLimit, t.Config.MaxQuery) && c.Master == nil {
		t.Warn("Closing the client %s: its unfinished input is over client-query-buffer-limit", c.Address)
		t.stats.QueryLimitDrops++
		t.Drop(c)
	}
}

// growInput makes room for a read. A long argument gets all its room at once, up to what is
// allocated on a client's word alone. From there the buffer doubles, but not beyond the argument's end.
func (c *Client) growInput() {
	const onTrust = 4 << 20
	held := len(c.input)
	if cap(c.input)-held >= readSize {
		return
	}
	size := held + held/4
	if start, end := c.parser.Unfinished(c.input); end-start > held/4 {
		size = min(max(2*held, onTrust), end)
	}
	c.input = append(make([]byte, 0, max(size, held)+readSize), c.input...)
}

// resume runs the commands in a client's own buffer.
func (t *Table) resume(c *Client) {
	rest := t.RunCommands(c, c.input)
	// A short remainder moves to the front, so that the next read needs no new buffer.
	if len(rest) == 0 || len(rest) < len(c.input)/2 && cap(c.input) < 4*readSize {
		rest = append(c.input[:0], rest...)
	}
	c.input = rest
	t.charge(c)
}

// ResumeRunnable lets the clients go on that are no longer blocked, paused or throttled.
func (t *Table) ResumeRunnable() {
	for i := 0; i < len(t.runnable); i++ { //nolint:intrange // running one client can add another to the list
		t.ReadUptime()
		t.resume(t.runnable[i])
	}
	t.runnable = emptied(t.runnable)
}

// RunCommands runs the commands in input for a client, and returns the part that has not run.
func (t *Table) RunCommands(c *Client, input []byte) []byte {
	if c.Master != nil && !c.Closed {
		return c.Master.Apply(input)
	}
	c.Reply.Limit = t.replyLimit(c)
	for group := t.group[:0]; len(input) > 0 && !c.blocked && !c.paused && !c.throttled && !c.Closing && !c.Closed; group = group[1:] {
		if len(group) == 0 {
			group = t.parseGroup(c, input)
		}
		if len(group) == 0 || t.pause.active && t.holdBack(c, group[0].args) {
			break
		}
		input = input[group[0].size:]
		if len(group[0].args) > 0 {
			t.run(c, group[0].args)
			t.enforceLimit()
		}
	}
	t.SendLater(c)
	return shared.Either(c.Closing, nil, input)
}

// parseGroup parses the next few commands of a pipeline, and has their keys
// fetched from memory together. If the first is malformed, it closes the client.
func (t *Table) parseGroup(c *Client, input []byte) []parsed {
	limits := request.Limits{MaxBulk: t.Config.MaxBulk, Stranger: t.Gate.IsStranger(c)}
	args, size, err := c.parser.Next(t.args, input, limits)
	c.Closing = err != nil
	if c.Closing && c.Replica == nil {
		c.Reply.Error(shared.ErrorText(err))
	}
	group := t.group[:0]
	for first := 0; size > 0; {
		group, input, first = append(group, parsed{slices.Clip(args[first:]), size}), input[size:], len(args)
		if len(input) == 0 || len(group) == len(t.group) {
			break
		}
		// The client may stop before the next command, so its own parser stays behind.
		var ahead request.Parser
		args, size, _ = ahead.Next(args, input, limits)
	}
	if len(group) > 1 {
		db := t.Engine.Keyspace().DB(c.DB)
		for i := range group {
			t.warmer.Add(db, group[i].args)
		}
		t.warmer.Warm()
	}
	return group
}

func (t *Table) run(c *Client, args [][]byte) {
	if len(c.Reply.Buf) >= queueAbove {
		t.queueOutput(c)
	}
	mark, silent := c.Reply.Mark(), c.repliesOff || c.skipReply || c.Replica != nil
	c.skipReply = false
	t.Begin(c)
	t.Engine.Run(&c.Session, args)
	t.Current = nil

	if !t.admitted {
		t.noteMalformed(c, args)
	}
	if silent && (c.repliesOff || c.Replica != nil || !t.admitted || c.LastCommand.Name != "client|reply") {
		c.Reply.Rewind(mark)
	}
	c.Written.Stream = cmp.Or(t.Wrote.Stream, c.Written.Stream)
	// A read logs only the expiry of a key, and its reply is right without that.
	if t.Wrote.Log != 0 && !c.LastCommand.Is(catalogue.ReadOnly) {
		c.Written.Log = t.Wrote.Log
		c.unlogged = c.unlogged || len(c.Reply.Buf) > int(mark)
	}
	if deadline, blocked := c.Blocked(); blocked {
		t.Block(c, deadline, nil)
	}
	if c.Tracking {
		t.Feeds.AfterCommand(c)
	}
	if len(c.pushes) > 0 || len(c.Reply.Buf) > smallOutput || c.Reply.Overflowed {
		t.settleOutput(c)
	}
}

// noteMalformed follows a command that is unknown or has the wrong number of arguments.
func (t *Table) noteMalformed(c *Client, args [][]byte) {
	if command, _ := t.Engine.Resolve(args); command != nil {
		t.stats.CountRejection(command)
	} else if catalogue.IsWord(args[0], "post") || catalogue.IsWord(args[0], "host:") {
		// A web page can make a browser send this, with commands in the body.
		t.Warn("Closing the client %s: it sent an HTTP request", c.Address)
		t.Drop(c)
	}
}

// Begin makes a client the current one, for one command.
func (t *Table) Begin(c *Client) {
	t.Current, t.Wrote, t.admitted, t.commandStart = c, Position{}, false, t.Uptime
	t.Engine.Now = t.UnixMillis()
}

// Admitting notes a command that the engine is about to run. The first after
// Begin is the client's own, and any later one comes from a script.
func (t *Table) Admitting(command *engine.Command) (inScript bool) {
	if t.admitted {
		return true
	}
	t.admitted, t.Current.LastCommand = true, command
	return false
}

// Took returns how long a command that has just ended ran. This is the only
// reading of the clock that a command costs, as its end is the start of the next.
func (t *Table) Took(command *engine.Command) time.Duration {
	start := shared.Either(t.Current != nil && command == t.Current.LastCommand, t.commandStart, t.Uptime)
	t.ReadUptime()
	return t.Uptime - start
}
