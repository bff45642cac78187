//go:build linux

package server

import (
	"crypto/sha256"
	"crypto/subtle"
	"fmt"

	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/encoding/numtext"
)

const (
	errSyntax        = "ERR syntax error"
	errWrongPassword = "WRONGPASS invalid username-password pair or user is disabled."
	greetingFlags    = engine.NoScript | engine.NoAuth | engine.Fast | engine.AllowBusy | anyState
)

func (s *server) connectionCommands() []engine.Command {
	return []engine.Command{
		{Name: "auth", Arity: -2, Flags: greetingFlags, Run: s.auth},
		{Name: "hello", Arity: -1, Flags: greetingFlags, Run: s.hello},
		{Name: "reset", Arity: 1, Flags: greetingFlags | engine.Immediate, Run: s.reset},
		{Name: "quit", Arity: -1, Flags: greetingFlags | engine.Immediate, Run: func(c *engine.Call) { s.current.closing = true; c.OK() }},
		{Name: "ping", Arity: -1, Flags: engine.Fast, Run: s.ping},
		{Name: "time", Arity: 1, Flags: engine.Fast | anyState, Run: s.tellTime},
	}
}

// logIn takes the same time whatever is wrong with the password.
func (s *server) logIn(user, password []byte) bool {
	given, wanted := sha256.Sum256(password), sha256.Sum256([]byte(s.config.Password))
	ok := (subtle.ConstantTimeCompare(given[:], wanted[:]) == 1 || s.config.Password == "") && string(user) == "default"
	s.current.authenticated = s.current.authenticated || ok
	return ok
}

func (s *server) auth(c *engine.Call) {
	user := []byte("default")
	if len(c.Args) == 3 {
		user = c.Args[1]
	}
	switch {
	case len(c.Args) > 3:
		c.Error(errSyntax)
	case len(c.Args) == 2 && s.config.Password == "":
		c.Error("ERR AUTH <password> called without any password configured for the default user. Are you sure your configuration is correct?")
	case s.logIn(user, c.Args[len(c.Args)-1]):
		c.OK()
	default:
		c.Error(errWrongPassword)
	}
}

func (s *server) hello(c *engine.Call) {
	if text := s.helloOptions(c); text != "" {
		c.Error(text)
		return
	}
	role := "master"
	if s.isReplica() {
		role = "replica"
	}
	c.Map(7)
	bulks(c, "server", "redis", "version", redisVersion, "proto")
	c.Int(s.current.protocol())
	c.BulkString("id")
	c.Int64(int64(s.current.ID))
	bulks(c, "mode", "standalone", "role", role, "modules")
	c.Array(0)
}

// helloOptions applies the arguments of HELLO, or returns an error text.
func (s *server) helloOptions(c *engine.Call) string {
	version, name := int64(s.current.protocol()), s.current.name
	if len(c.Args) > 1 {
		var ok bool
		if version, ok = numtext.ParseInt(c.Args[1]); !ok {
			return "ERR Protocol version is not an integer or out of range"
		}
		if version != 2 && version != 3 {
			return "NOPROTO unsupported protocol version"
		}
	}
	for i := 2; i < len(c.Args); i += 2 {
		switch {
		case c.ArgIs(i, "auth") && i+2 < len(c.Args):
			if i++; !s.logIn(c.Args[i], c.Args[i+1]) {
				return errWrongPassword
			}
		case c.ArgIs(i, "setname") && i+1 < len(c.Args):
			if name = string(c.Args[i+1]); !isPlainWord(name) {
				return errClientName
			}
		default:
			return fmt.Sprintf("ERR Syntax error in HELLO option '%.128s'", c.Args[i])
		}
	}
	if s.isStranger(s.current) {
		return "NOAUTH HELLO must be called with the client already authenticated, otherwise the HELLO <proto> AUTH <user> <pass> " +
			"option can be used to authenticate the client and select the RESP protocol version at the same time"
	}
	c.RESP3, s.current.name = version == 3, name
	return ""
}

func (c *client) protocol() int {
	if c.Reply.RESP3 {
		return 3
	}
	return 2
}

func bulks(c *engine.Call, texts ...string) {
	for _, text := range texts {
		c.BulkString(text)
	}
}

func (s *server) reset(call *engine.Call) {
	c := s.current
	s.engine.Reset(&c.Session)
	s.leaveModes(c)
	c.DB, c.NoTouch, c.Reply.RESP3, c.name = 0, false, false, ""
	c.authenticated, c.repliesOff, c.noEvict = s.config.Password == "", false, false
	call.Status("RESET")
}

func (s *server) ping(c *engine.Call) {
	switch {
	case len(c.Args) > 2:
		c.ArityError()
	case s.current.subscribed > 0 && !s.current.Reply.RESP3:
		c.Array(2)
		c.BulkString("pong")
		if len(c.Args) == 2 {
			c.Bulk(c.Args[1])
		} else {
			c.Bulk(nil)
		}
	case len(c.Args) == 2:
		c.Bulk(c.Args[1])
	default:
		c.Status("PONG")
	}
}

func (s *server) tellTime(c *engine.Call) {
	micros := (s.epoch + s.commandStart).Microseconds()
	c.Array(2)
	c.BulkInt(micros / 1e6)
	c.BulkInt(micros % 1e6)
}
