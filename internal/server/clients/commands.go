//go:build linux

package clients

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/server/config"
	"github.com/redisx/redisx/internal/server/shared"
)

const notPlain = " cannot contain spaces, newlines or special characters."

// NameError is the reply to a name for a client that is no plain word.
const NameError = "ERR Client names" + notPlain

func (t *Table) handlers() engine.Handlers {
	return engine.Handlers{
		"ping":            t.ping,
		"time":            t.tellTime,
		"reset":           t.reset,
		"quit":            func(call *engine.Call) { t.Current.Closing = true; call.OK() },
		"client|id":       func(call *engine.Call) { call.Int64(int64(call.Session.ID)) },
		"client|getname":  t.getName,
		"client|setname":  shared.OKOr(func(call *engine.Call) string { return setWord(&t.Current.Name, call.Args[2], NameError) }),
		"client|setinfo":  shared.OKOr(t.setInfo),
		"client|info":     func(call *engine.Call) { call.Verbatim("txt", t.Describe(t.Current)) },
		"client|list":     shared.Checked(t.list),
		"client|kill":     shared.Checked(t.kill),
		"client|reply":    t.setReplyMode,
		"client|unblock":  t.unblockClient,
		"client|pause":    t.pauseClients,
		"client|unpause":  func(call *engine.Call) { t.endPause(); call.OK() },
		"client|no-evict": shared.OKOr(t.setNoEvict),
		"client|no-touch": shared.OKOr(func(call *engine.Call) string { return setSwitch(&t.Current.NoTouch, call) }),
		"client|help": engine.Usage(
			"ID | GETNAME | SETNAME <name> | SETINFO LIB-NAME|LIB-VER <value> | INFO", "    About this connection.",
			"LIST [TYPE <type>] [ID <id> ...]", "    A line for each connection.",
			"KILL <address> | KILL [ID <id>] [TYPE <type>] [ADDR <address>] [LADDR <address>] [USER <user>] [MAXAGE <seconds>] [SKIPME YES|NO]",
			"REPLY ON|OFF|SKIP", "UNBLOCK <id> [TIMEOUT|ERROR]", "PAUSE <milliseconds> [WRITE|ALL] | UNPAUSE",
			"NO-EVICT ON|OFF", "NO-TOUCH ON|OFF",
			"TRACKING ON|OFF [REDIRECT <id>] [BCAST] [PREFIX <prefix>] [OPTIN] [OPTOUT] [NOLOOP]",
			"CACHING YES|NO | GETREDIR | TRACKINGINFO"),
	}
}

func (t *Table) ping(call *engine.Call) {
	switch {
	case len(call.Args) > 2:
		call.ArityError()
	case t.Current.OnlyListens():
		call.Array(2)
		shared.Bulks(call.Writer, "pong", string(bytes.Join(call.Args[1:], nil)))
	case len(call.Args) == 2:
		call.Bulk(call.Args[1])
	default:
		call.Status("PONG")
	}
}

func (t *Table) tellTime(call *engine.Call) {
	micros := (t.Epoch + t.commandStart).Microseconds()
	call.Array(2)
	call.BulkInt(micros / 1e6)
	call.BulkInt(micros % 1e6)
}

func (t *Table) reset(call *engine.Call) {
	c := t.Current
	t.Engine.Reset(&c.Session)
	t.Feeds.Forget(c)
	t.Gate.LogOut(c)
	c.DB, c.Name = 0, ""
	c.NoTouch, c.Reply.RESP3, c.repliesOff, c.noEvict = false, false, false, false
	call.Status("RESET")
}

func setWord(field *string, word []byte, errorText string) string {
	if !shared.IsPlainWord(string(word)) {
		return errorText
	}
	*field = string(word)
	return ""
}

func setSwitch(field *bool, call *engine.Call) string {
	if !call.ArgIs(2, "on") && !call.ArgIs(2, "off") {
		return shared.SyntaxError
	}
	*field = call.ArgIs(2, "on")
	return ""
}

func (t *Table) setNoEvict(call *engine.Call) string {
	text := setSwitch(&t.Current.noEvict, call)
	t.Current.Reply.Limit = t.replyLimit(t.Current)
	return text
}

func (t *Table) getName(call *engine.Call) {
	if t.Current.Name == "" {
		call.Null()
	} else {
		call.BulkString(t.Current.Name)
	}
}

func (t *Table) setInfo(call *engine.Call) string {
	switch {
	case call.ArgIs(2, "lib-name"):
		return setWord(&t.Current.libName, call.Args[3], "ERR lib-name"+notPlain)
	case call.ArgIs(2, "lib-ver"):
		return setWord(&t.Current.libVersion, call.Args[3], "ERR lib-ver"+notPlain)
	}
	return fmt.Sprintf("ERR Unrecognized option '%.128s'", call.Args[2])
}

func (t *Table) setReplyMode(call *engine.Call) {
	switch {
	case call.ArgIs(2, "on"):
		t.Current.repliesOff = false
		call.OK()
	case call.ArgIs(2, "off"):
		t.Current.repliesOff = true
	case call.ArgIs(2, "skip"):
		t.Current.skipReply = true
	default:
		call.Error(shared.SyntaxError)
	}
}

// Describe returns a line of CLIENT LIST.
func (t *Table) Describe(c *Client) string {
	const letters = "SOMPxbtcUeT"
	var flags []byte
	for i, set := range [len(letters)]bool{c.Replica != nil, c.Monitor, c.Master != nil, c.Subscribed() > 0, c.InMulti(),
		c.blocked || c.paused, c.Tracking, c.Closing, c.OverUnix, c.noEvict, c.NoTouch} {
		if set {
			flags = append(flags, letters[i])
		}
	}
	queued, queuedSize, _ := c.Queued()
	parsed, _ := c.parser.Unfinished(c.input)
	command := cmp.Or(c.LastCommand, &engine.Command{Name: "NULL"})
	return fmt.Sprintf("id=%d addr=%s laddr=%s fd=%d name=%s age=%d idle=%d flags=%s db=%d sub=%d psub=%d ssub=%d multi=%d "+
		"qbuf=%d qbuf-free=%d argv-mem=%d multi-mem=%d obl=0 oll=%d omem=%d tot-mem=%d events=%s cmd=%s user=%s redir=%d resp=%d lib-name=%s lib-ver=%s\n",
		c.ID, c.Address, c.localAddress, c.FD, c.Name, t.SecondsSince(c.created), t.SecondsSince(c.LastActive), cmp.Or(string(flags), "N"),
		c.DB, c.Subscriptions[0], c.Subscriptions[1], c.Subscriptions[2], shared.Either(c.InMulti(), queued, -1),
		len(c.input)-parsed, cap(c.input)-len(c.input), parsed, queuedSize, len(c.queue.pieces), c.Unsent(), c.usage().total,
		shared.Either(c.awaitsSocket, "rw", "r"), command.Name,
		c.UserName(), c.Redirection(), c.Protocol(), c.libName, c.libVersion)
}

// filter keeps the clients that match one filter of CLIENT LIST or KILL, or returns an error text.
func (t *Table) filter(list []*Client, name, value string) ([]*Client, string) {
	name = strings.ToLower(name)
	number, err := strconv.ParseUint(value, 10, 63)
	class, isClass := config.ParseClass(value)
	matches := map[string]func(*Client) bool{
		"id":     func(c *Client) bool { return c.ID == number },
		"maxage": func(c *Client) bool { return uint64(t.SecondsSince(c.created)) >= number },
		"type": func(c *Client) bool {
			return shared.Either(isClass, c.Master == nil && c.class() == class, c.Master != nil)
		},
		"addr":  func(c *Client) bool { return c.Address == value },
		"laddr": func(c *Client) bool { return c.localAddress == value },
		"user":  func(c *Client) bool { return c.User == t.Gate.User(value) },
	}[name]
	switch {
	case matches == nil, name == "maxage" && err != nil:
		return nil, shared.SyntaxError
	case name == "id" && (err != nil || number == 0):
		return nil, "ERR client-id should be greater than 0"
	case name == "type" && !isClass && !strings.EqualFold(value, "master"):
		return nil, fmt.Sprintf("ERR Unknown client type '%.128s'", value)
	case name == "user" && t.Gate.User(value) == nil:
		return nil, fmt.Sprintf("ERR No such user '%.128s'", value)
	}
	return slices.DeleteFunc(list, func(c *Client) bool { return !matches(c) }), ""
}

func (t *Table) list(call *engine.Call) (errorText string) {
	list := t.all()
	switch {
	case len(call.Args) == 4 && call.ArgIs(2, "type"):
		list, errorText = t.filter(list, "type", string(call.Args[3]))
	case len(call.Args) > 3 && call.ArgIs(2, "id"):
		wanted := map[string]bool{}
		for _, id := range call.Args[3:] {
			wanted[string(id)] = true
		}
		list = slices.DeleteFunc(list, func(c *Client) bool { return !wanted[strconv.FormatUint(c.ID, 10)] })
	case len(call.Args) > 2:
		errorText = shared.SyntaxError
	}
	if errorText != "" {
		return errorText
	}
	var lines strings.Builder
	for _, c := range list {
		lines.WriteString(t.Describe(c))
	}
	call.Verbatim("txt", lines.String())
	return ""
}

// kill takes filters, or in its old form just an address.
func (t *Table) kill(call *engine.Call) (errorText string) {
	list, skipCaller := t.all(), true
	if len(call.Args) == 3 {
		list, _ = t.filter(list, "addr", string(call.Args[2]))
		return shared.StatusOr(call, "OK", shared.Either(t.Dismiss(list...) == 0, "ERR No such client", ""))
	}
	for i := 2; errorText == "" && i < len(call.Args); i += 2 {
		switch {
		case i+1 == len(call.Args):
			errorText = shared.SyntaxError
		case call.ArgIs(i, "skipme") && (call.ArgIs(i+1, "yes") || call.ArgIs(i+1, "no")):
			skipCaller = call.ArgIs(i+1, "yes")
		default:
			list, errorText = t.filter(list, string(call.Args[i]), string(call.Args[i+1]))
		}
	}
	if errorText == "" {
		call.Int(t.Dismiss(slices.DeleteFunc(list, func(c *Client) bool { return skipCaller && c == t.Current })...))
	}
	return errorText
}

// Dismiss ends connections and returns their number. The current client still gets its reply.
func (t *Table) Dismiss(list ...*Client) int {
	for _, c := range list {
		c.Closing = true
		if c != t.Current {
			t.Drop(c)
		}
	}
	return len(list)
}

func (t *Table) unblockClient(call *engine.Call) {
	if len(call.Args) > 4 {
		call.SubcommandError()
	} else if len(call.Args) == 4 && !call.ArgIs(3, "timeout") && !call.ArgIs(3, "error") {
		call.Error("ERR CLIENT UNBLOCK reason should be TIMEOUT or ERROR")
	} else if id, ok := call.IntArg(2); ok {
		c := t.byID[uint64(id)]
		found := c != nil && c.blocked && !c.Closed
		if found {
			t.Interrupt(c, shared.Either(call.ArgIs(3, "error"), "UNBLOCKED client unblocked via CLIENT UNBLOCK", ""))
		}
		call.Flag(found)
	}
}
