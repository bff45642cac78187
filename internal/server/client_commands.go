//go:build linux

package server

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/server/config"
)

const errClientName = "ERR Client names cannot contain spaces, newlines or special characters."

func (s *server) clientCommands() []engine.Command {
	const own = engine.NoScript | anyState
	return []engine.Command{{Name: "client", Arity: -2, Subcommands: []engine.Command{
		{Name: "client|id", Arity: 2, Flags: own, Run: func(c *engine.Call) { c.Int64(int64(c.Session.ID)) }},
		{Name: "client|getname", Arity: 2, Flags: own, Run: s.getClientName},
		{Name: "client|setname", Arity: 3, Flags: own, Run: func(c *engine.Call) { setWord(c, &s.current.name, errClientName) }},
		{Name: "client|setinfo", Arity: 4, Flags: own, Run: s.setClientInfo},
		{Name: "client|info", Arity: 2, Flags: own, Run: func(c *engine.Call) { c.Verbatim("txt", s.describe(s.current)) }},
		{Name: "client|list", Arity: -2, Flags: adminFlags, Run: s.listClients},
		{Name: "client|kill", Arity: -3, Flags: adminFlags, Run: s.killClients},
		{Name: "client|reply", Arity: 3, Flags: own | engine.NoMulti, Run: s.setReplyMode},
		{Name: "client|unblock", Arity: -3, Flags: adminFlags, Run: s.unblockClient},
		{Name: "client|pause", Arity: -3, Flags: adminFlags, Run: s.pauseClients},
		{Name: "client|unpause", Arity: 2, Flags: adminFlags, Run: func(c *engine.Call) { s.endPause(); c.OK() }},
		{Name: "client|no-evict", Arity: 3, Flags: adminFlags, Run: func(c *engine.Call) { setSwitch(c, &s.current.noEvict) }},
		{Name: "client|no-touch", Arity: 3, Flags: own, Run: func(c *engine.Call) { setSwitch(c, &s.current.NoTouch) }},
		{Name: "client|tracking", Arity: -3, Flags: own, Run: s.setTracking},
		{Name: "client|caching", Arity: 3, Flags: own, Run: s.setCaching},
		{Name: "client|getredir", Arity: 2, Flags: own, Run: func(c *engine.Call) { c.Int64(s.current.redirection()) }},
		{Name: "client|trackinginfo", Arity: 2, Flags: own, Run: s.describeTracking},
		engine.Help("client",
			"ID | GETNAME | SETNAME <name> | SETINFO LIB-NAME|LIB-VER <value> | INFO", "    About this connection.",
			"LIST [TYPE <type>] [ID <id> ...]", "    A line for each connection.",
			"KILL <address> | KILL [ID <id>] [TYPE <type>] [ADDR <address>] [LADDR <address>] [MAXAGE <seconds>] [SKIPME YES|NO]",
			"REPLY ON|OFF|SKIP", "UNBLOCK <id> [TIMEOUT|ERROR]", "PAUSE <milliseconds> [WRITE|ALL] | UNPAUSE",
			"NO-EVICT ON|OFF", "NO-TOUCH ON|OFF",
			"TRACKING ON|OFF [REDIRECT <id>] [BCAST] [PREFIX <prefix>] [OPTIN] [OPTOUT] [NOLOOP]",
			"CACHING YES|NO | GETREDIR | TRACKINGINFO"),
	}}}
}

func isPlainWord(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r <= ' ' || r > '~' })
}

// setWord stores the last argument.
func setWord(c *engine.Call, field *string, errorText string) {
	if word := string(c.Args[len(c.Args)-1]); isPlainWord(word) {
		*field = word
		c.OK()
	} else {
		c.Error(errorText)
	}
}

func setSwitch(c *engine.Call, field *bool) {
	if on := c.ArgIs(2, "on"); on || c.ArgIs(2, "off") {
		*field = on
		c.OK()
	} else {
		c.Error(errSyntax)
	}
}

func (s *server) getClientName(c *engine.Call) {
	if s.current.name == "" {
		c.Null()
	} else {
		c.BulkString(s.current.name)
	}
}

func (s *server) setClientInfo(c *engine.Call) {
	const fault = " cannot contain spaces, newlines or special characters."
	switch {
	case c.ArgIs(2, "lib-name"):
		setWord(c, &s.current.libName, "ERR lib-name"+fault)
	case c.ArgIs(2, "lib-ver"):
		setWord(c, &s.current.libVersion, "ERR lib-ver"+fault)
	default:
		c.Error(fmt.Sprintf("ERR Unrecognized option '%.128s'", c.Args[2]))
	}
}

func (s *server) setReplyMode(c *engine.Call) {
	switch client := s.current; {
	case c.ArgIs(2, "on"):
		client.repliesOff = false
		c.OK()
	case c.ArgIs(2, "off"):
		client.repliesOff = true
	case c.ArgIs(2, "skip"):
		client.skipReply = true
	default:
		c.Error(errSyntax)
	}
}

func (s *server) sortedClients() []*client {
	clients := slices.SortedFunc(maps.Values(s.clients), func(a, b *client) int { return cmp.Compare(a.ID, b.ID) })
	return slices.DeleteFunc(clients, func(c *client) bool { return c.closed })
}

// describe returns a line of CLIENT LIST.
func (s *server) describe(c *client) string {
	const letters = "SOMPxbtcUeT"
	var flags []byte
	for i, set := range [len(letters)]bool{c.replica != nil, c.monitor, c == s.master, c.subscribed > 0, c.InMulti(),
		c.waiting || c.paused, c.tracker != nil, c.closing, c.overUnix, c.noEvict, c.NoTouch} {
		if set {
			flags = append(flags, letters[i])
		}
	}
	queued, queuedSize, _ := c.Queued()
	if !c.InMulti() {
		queued = -1
	}
	events, command := "r", "NULL"
	if c.awaitsSocket {
		events = "rw"
	}
	if c.lastCommand != nil {
		command = c.lastCommand.Name
	}
	return fmt.Sprintf("id=%d addr=%s laddr=%s fd=%d name=%s age=%d idle=%d flags=%s db=%d sub=%d psub=%d ssub=%d multi=%d "+
		"qbuf=%d qbuf-free=%d argv-mem=0 multi-mem=%d obl=0 oll=0 omem=%d tot-mem=%d events=%s cmd=%s user=default redir=%d resp=%d lib-name=%s lib-ver=%s\n",
		c.ID, c.address, c.localAddress, c.fd, c.name, s.secondsSince(c.created), s.secondsSince(c.lastActive), cmp.Or(string(flags), "N"),
		c.DB, len(c.subscriptions[channels]), len(c.subscriptions[patterns]), len(c.subscriptions[shardChannels]), queued,
		len(c.input), cap(c.input)-len(c.input), queuedSize, c.unsentBytes(), c.memory(), events, command,
		c.redirection(), c.protocol(), c.libName, c.libVersion)
}

func (c *client) memory() int {
	_, queued, _ := c.Queued()
	return cap(c.input) + queued + max(cap(c.Reply.Buf), c.unsentBytes())
}

// filterClients keeps those that match one filter of CLIENT LIST or KILL, or
// returns an error text.
func (s *server) filterClients(clients []*client, filter, value string) ([]*client, string) {
	var keep func(*client) bool
	number, err := strconv.ParseUint(value, 10, 63)
	switch class, isClass := config.ParseClass(value); strings.ToLower(filter) {
	case "id":
		if err != nil || number == 0 {
			return nil, "ERR client-id should be greater than 0"
		}
		keep = func(c *client) bool { return c.ID == number }
	case "maxage":
		if err != nil {
			return nil, errSyntax
		}
		keep = func(c *client) bool { return uint64(s.secondsSince(c.created)) >= number }
	case "type":
		if !isClass && !strings.EqualFold(value, "master") {
			return nil, fmt.Sprintf("ERR Unknown client type '%.128s'", value)
		}
		keep = func(c *client) bool {
			return c == s.master && !isClass || c != s.master && isClass && c.class() == class
		}
	case "addr":
		keep = func(c *client) bool { return c.address == value }
	case "laddr":
		keep = func(c *client) bool { return c.localAddress == value }
	case "user":
		if value != "default" {
			return nil, fmt.Sprintf("ERR No such user '%.128s'", value)
		}
		return clients, ""
	default:
		return nil, errSyntax
	}
	return slices.DeleteFunc(clients, func(c *client) bool { return !keep(c) }), ""
}

func (s *server) listClients(c *engine.Call) {
	clients, text := s.sortedClients(), ""
	switch {
	case len(c.Args) == 4 && c.ArgIs(2, "type"):
		clients, text = s.filterClients(clients, "type", string(c.Args[3]))
	case len(c.Args) > 3 && c.ArgIs(2, "id"):
		wanted := map[string]bool{}
		for _, id := range c.Args[3:] {
			wanted[string(id)] = true
		}
		clients = slices.DeleteFunc(clients, func(c *client) bool { return !wanted[strconv.FormatUint(c.ID, 10)] })
	case len(c.Args) > 2:
		text = errSyntax
	}
	if text != "" {
		c.Error(text)
		return
	}
	var lines strings.Builder
	for _, client := range clients {
		lines.WriteString(s.describe(client))
	}
	c.Verbatim("txt", lines.String())
}

func (s *server) killClients(c *engine.Call) {
	clients, text, byAddress := s.sortedClients(), "", len(c.Args) == 3
	skipCaller := !byAddress
	if byAddress {
		if clients, _ = s.filterClients(clients, "addr", string(c.Args[2])); len(clients) == 0 {
			text = "ERR No such client"
		}
	}
	for i := 2; !byAddress && text == "" && i < len(c.Args); i += 2 {
		switch {
		case i+1 == len(c.Args):
			text = errSyntax
		case c.ArgIs(i, "skipme") && (c.ArgIs(i+1, "yes") || c.ArgIs(i+1, "no")):
			skipCaller = c.ArgIs(i+1, "yes")
		default:
			clients, text = s.filterClients(clients, string(c.Args[i]), string(c.Args[i+1]))
		}
	}
	if text != "" {
		c.Error(text)
		return
	}
	if skipCaller {
		clients = without(clients, s.current)
	}
	for _, client := range clients {
		if client.closing = true; client != s.current {
			s.drop(client)
		}
	}
	if byAddress {
		c.OK()
	} else {
		c.Int(len(clients))
	}
}

func (s *server) unblockClient(c *engine.Call) {
	text := ""
	switch {
	case len(c.Args) > 4:
		c.SubcommandError()
		return
	case c.ArgIs(3, "error"):
		text = "UNBLOCKED client unblocked via CLIENT UNBLOCK"
	case len(c.Args) == 4 && !c.ArgIs(3, "timeout"):
		c.Error("ERR CLIENT UNBLOCK reason should be TIMEOUT or ERROR")
		return
	}
	if id, ok := c.IntArg(2); ok {
		client := s.clients[uint64(id)]
		found := client != nil && client.waiting && !client.closed
		if found {
			s.interrupt(client, text)
		}
		c.Flag(found)
	}
}

func (s *server) pauseClients(c *engine.Call) {
	if len(c.Args) > 4 || len(c.Args) == 4 && !c.ArgIs(3, "write") && !c.ArgIs(3, "all") {
		c.Error("ERR CLIENT PAUSE mode must be WRITE or ALL")
		return
	}
	if until, ok := deadlineArg(c, 2); ok {
		s.pause = pause{active: true, all: s.pause.all || !c.ArgIs(3, "write"), until: max(s.pause.until, until)}
		s.applyRole()
		c.OK()
	}
}

// deadlineArg parses argument i as a timeout in milliseconds.
func deadlineArg(c *engine.Call, i int) (int64, bool) {
	millis, err := strconv.ParseInt(string(c.Args[i]), 10, 64)
	if err != nil {
		c.Error("ERR timeout is not an integer or out of range")
		return 0, false
	}
	return c.DeadlineIn(millis)
}
