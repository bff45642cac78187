//go:build linux

package clients

import (
	"cmp"
	"slices"
	"strconv"

	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/encoding/resp"
	"github.com/redisx/redisx/internal/format/catalogue"
)

// Wait is a block that the engine knows nothing of, as in the command WAIT.
type Wait interface {
	// Answer writes the reply, when the wait is over or has timed out.
	Answer(w *resp.Writer)
}

func byDeadline(a, b *Client) int {
	return cmp.Or(cmp.Compare(a.deadline, b.deadline), cmp.Compare(a.ID, b.ID))
}

// Block stops a client's commands until it is woken, or until a deadline that
// is not 0. The wait is nil if the engine has blocked the client on a key.
func (t *Table) Block(c *Client, deadline int64, wait Wait) {
	c.blocked, c.deadline, c.Wait = true, deadline, wait
	if deadline != 0 {
		i, _ := slices.BinarySearchFunc(t.timed, c, byDeadline)
		t.timed = slices.Insert(t.timed, i, c)
	}
}

func (t *Table) unblock(c *Client) {
	if i, found := slices.BinarySearchFunc(t.timed, c, byDeadline); found {
		t.timed = slices.Delete(t.timed, i, i+1)
	}
	c.blocked, c.deadline, c.Wait = false, 0, nil
}

// Wake lets a client go on that was blocked or suspended, and now has its reply.
// unlogged says that the reply rests on a write that is not in the log file yet.
func (t *Table) Wake(c *Client, unlogged bool) {
	c.paused, c.unlogged = false, c.unlogged || unlogged
	t.unblock(c)
	t.settleOutput(c)
	t.SendLater(c)
	t.runnable = append(t.runnable, c)
}

// Suspend stops a client's commands until it is woken.
func (c *Client) Suspend() { c.paused = true }

// Interrupt ends a block as a timeout does, or with an error if a text is given.
func (t *Table) Interrupt(c *Client, errorText string) {
	switch {
	case c.Wait == nil:
		t.Engine.Unblock(&c.Session, errorText)
	case errorText != "":
		c.Reply.Error(errorText)
	default:
		c.Wait.Answer(&c.Reply)
	}
	t.Wake(c, false)
}

// DismissBlocked gives every blocked client an error, and then closes it.
func (t *Table) DismissBlocked(errorText string) {
	for _, c := range t.all() {
		if c.blocked {
			t.Interrupt(c, errorText)
			c.Closing = true
		}
	}
}

// EndDueWaits ends the blocks and the pause whose time is up.
func (t *Table) EndDueWaits() {
	for len(t.timed) > 0 && t.timed[0].deadline < t.UnixMillis() {
		t.Interrupt(t.timed[0], "")
	}
	if t.pause.asked && t.UnixMillis() >= t.pause.until {
		t.endPause()
	}
}

// DeadlineArg reads argument i as a timeout in milliseconds. On false it has replied with the error.
func DeadlineArg(call *engine.Call, i int) (int64, bool) {
	millis, err := strconv.ParseInt(string(call.Args[i]), 10, 64)
	if err != nil {
		call.Error("ERR timeout is not an integer or out of range")
		return 0, false
	}
	return call.DeadlineIn(millis)
}

// pause holds back writes, or all commands.
type pause struct {
	// A pause is active while CLIENT PAUSE has asked for it, or during a failover.
	active, asked, forFailover bool
	all                        bool
	// until is in Unix milliseconds.
	until int64
}

// Paused reports whether writes are held back.
func (t *Table) Paused() bool { return t.pause.active }

func (t *Table) pauseClients(call *engine.Call) {
	if len(call.Args) > 4 || len(call.Args) == 4 && !call.ArgIs(3, "write") && !call.ArgIs(3, "all") {
		call.Error("ERR CLIENT PAUSE mode must be WRITE or ALL")
	} else if until, ok := DeadlineArg(call, 2); ok {
		p := &t.pause
		p.active, p.asked, p.all, p.until = true, true, p.all || !call.ArgIs(3, "write"), max(p.until, until)
		t.ModeChanged()
		call.OK()
	}
}

// holdBack pauses a client if its next command may not run during the pause.
func (t *Table) holdBack(c *Client, args [][]byte) bool {
	if len(args) > 0 && c.Replica == nil && !t.Gate.IsStranger(c) {
		command, err := t.Engine.Resolve(args)
		c.paused = err == nil && (t.pause.all || FlagsOf(&c.Session, command)&(catalogue.Write|catalogue.MayReplicate) != 0)
	}
	return c.paused
}

// PauseForFailover begins or ends a pause of writes that CLIENT UNPAUSE cannot end.
func (t *Table) PauseForFailover(on bool) {
	t.pause.forFailover = on
	t.pauseChanged()
}

func (t *Table) endPause() {
	t.pause = pause{forFailover: t.pause.forFailover}
	t.pauseChanged()
}

// pauseChanged has each paused client try again.
func (t *Table) pauseChanged() {
	t.pause.active = t.pause.asked || t.pause.forFailover
	t.ModeChanged()
	for _, c := range t.all() {
		if c.paused {
			c.paused, t.runnable = false, append(t.runnable, c)
		}
	}
}

// FlagsOf returns the flags by which a command is let in. Those of EXEC depend
// on the commands that it is about to run.
func FlagsOf(session *engine.Session, command *engine.Command) catalogue.Flags {
	if !session.InMulti() || command.Name != "exec" {
		return command.Flags
	}
	_, _, queued := session.Queued()
	flags := command.Flags | queued&(catalogue.Write|catalogue.DenyOOM|catalogue.MayReplicate)
	if queued&(catalogue.Write|catalogue.ReadOnly) != 0 {
		flags &^= catalogue.Loading | catalogue.Stale
	} else if queued&catalogue.Admin != 0 {
		flags &^= catalogue.Loading
	}
	return flags
}
