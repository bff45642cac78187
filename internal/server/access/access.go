//go:build linux

// Package access decides who may connect, and what a client may run. It owns the
// users, whose rules package acl understands.
package access

import (
	"cmp"
	"fmt"
	"iter"

	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/encoding/numtext"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/internal/server/acl"
	"github.com/redisx/redisx/internal/server/clients"
	"github.com/redisx/redisx/internal/server/shared"
	"github.com/redisx/redisx/internal/server/stats"
)

const errWrongPassword = "WRONGPASS invalid username-password pair or user is disabled."

// Guard is the server's part for access. It implements clients.Gate and engine.Guard.
type Guard struct {
	*shared.Env
	// Subscriptions gives the names that a client listens to, and whether each is a pattern.
	Subscriptions func(*clients.Client) iter.Seq2[string, bool]

	clients     *clients.Table
	stats       *stats.Stats
	users       users
	defaultUser *acl.User
	// requirepass is the setting as it was last given to the default user.
	requirepass string
	checker     acl.Checker
	denials     denialLog
}

// New also binds AUTH, HELLO and ACL.
func New(env *shared.Env, table *clients.Table, counters *stats.Stats) *Guard {
	g := &Guard{Env: env, clients: table, stats: counters, requirepass: env.Config.Password, defaultUser: acl.NewDefault(env.Config.Password)}
	g.users, env.Engine.Guard = users{acl.DefaultName: g.defaultUser}, g
	env.Engine.Bind(g.aclHandlers(), engine.Handlers{"auth": shared.OKOr(g.auth), "hello": shared.Checked(g.hello)})
	return g
}

// Refusal applies protected mode.
func (g *Guard) Refusal(c *clients.Client) string {
	if g.Config.ProtectedMode && g.defaultUser.NoPassword && !c.Local {
		return "DENIED This server is in protected mode: its default user has no password, so it takes connections " +
			"from its own machine only. Set one with requirepass, or, if the network is closed to strangers, set protected-mode to no."
	}
	return ""
}

func (g *Guard) isOpen() bool { return g.defaultUser.NoPassword && g.defaultUser.Enabled }

// LogOut leaves a client logged in if the default user needs no password.
func (g *Guard) LogOut(c *clients.Client) { c.User, c.Authenticated = g.defaultUser, g.isOpen() }

// LogInAsAnyOf applies tls-auth-clients-user.
func (g *Guard) LogInAsAnyOf(c *clients.Client, names []string) {
	for _, name := range names {
		if user := g.users[name]; user != nil && user.Enabled {
			c.User, c.Authenticated = user, true
			return
		}
	}
}

// IsStranger reports whether a client has yet to authenticate.
func (g *Guard) IsStranger(c *clients.Client) bool { return !c.Authenticated && !g.isOpen() }

// User returns a user, or nil.
func (g *Guard) User(name string) *acl.User { return g.users[name] }

// Objection returns why a client may not send a command, or "".
func (g *Guard) Objection(c *clients.Client, command *engine.Command, args [][]byte) string {
	if c.Authenticated && c.User.Unrestricted {
		return ""
	}
	return g.objection(c, command, args)
}

func (g *Guard) objection(c *clients.Client, command *engine.Command, args [][]byte) string {
	switch {
	case g.IsStranger(c) && !command.Is(catalogue.NoAuth):
		return "NOAUTH Authentication required."
	case c.InMulti() && command.Is(catalogue.NoMulti): // the engine refuses it
		return ""
	}
	return g.Denial(&c.Session, command, args, engine.Sent)
}

// clientOf also finds the client of a script's session.
func (g *Guard) clientOf(s *engine.Session) *clients.Client {
	if c := g.clients.Current; c != nil && c.ID == s.ID {
		return c
	}
	return g.clients.ByID(s.ID)
}

// Denial implements engine.Guard.
func (g *Guard) Denial(s *engine.Session, command *engine.Command, args [][]byte, occasion engine.Occasion) string {
	c := g.clientOf(s)
	if c.User.Unrestricted {
		return ""
	}
	d := g.checker.Check(c.User, command, args)
	if d.Reason == acl.None {
		return ""
	}
	object := d.Object(command, args)
	context, text := shared.Either(c.InMulti(), "multi", "toplevel"), "NOPERM "+explain(c.User, d.Reason, object)
	switch occasion {
	case engine.InScript:
		context, text = "lua", "ERR ACL failure in script: "+explain(c.User, d.Reason, object)
	case engine.InTransaction:
		context, text = "multi", "NOPERM ACLs rules changed between the moment the transaction was accumulated and the EXEC call. "+
			"This command is no longer allowed for the following reason: no permission to "+lostPermissions[d.Reason]
	case engine.AfterBlocking:
		g.stats.CountRejection(command)
	case engine.Sent:
	}
	g.note(c, denial{d.Reason, context, object, c.User.Name})
	return text
}

var lostPermissions = map[acl.Reason]string{
	acl.Command: "execute the command or subcommand", acl.Key: "touch the specified keys", acl.Channel: "access one of the channels used as arguments",
}

// explain names no key and no channel, as an error may end up where the data must not.
func explain(user *acl.User, reason acl.Reason, object string) string {
	if reason == acl.Command {
		return fmt.Sprintf("User %s has no permissions to run the '%s' command", user.Name, object)
	}
	return "No permissions to access a " + reason.String()
}

// Permits implements engine.Guard.
func (g *Guard) Permits(s *engine.Session, command *engine.Command, args [][]byte) bool {
	return g.checker.Check(g.clientOf(s).User, command, args).Reason == acl.None
}

// MayReadAnyKey implements engine.Guard.
func (g *Guard) MayReadAnyKey(s *engine.Session, command *engine.Command, args [][]byte) bool {
	return g.checker.MayReadAnyKey(g.clientOf(s).User, command, args)
}

// Allows applies a setting such as enable-debug-command to the current client.
func (g *Guard) Allows(setting string) bool {
	return setting == "yes" || setting == "local" && g.clients.Current.Local
}

// logIn spends the time for a password on an unknown user too.
func (g *Guard) logIn(call *engine.Call, name, password []byte) bool {
	c, user := g.clients.Current, cmp.Or(g.users[string(name)], &acl.User{})
	if !user.Accepts(password) {
		g.note(c, denial{acl.Auth, shared.Either(call.Nested(), "multi", "toplevel"), string(call.Args[0]), string(name)})
		return false
	}
	c.User, c.Authenticated = user, true
	return true
}

func (g *Guard) auth(call *engine.Call) string {
	switch {
	case len(call.Args) > 3:
		return shared.SyntaxError
	case len(call.Args) == 2 && g.defaultUser.NoPassword:
		return "ERR AUTH <password> called without any password configured for the default user. Are you sure your configuration is correct?"
	}
	user := shared.Either(len(call.Args) == 3, call.Args[1], []byte(acl.DefaultName))
	return shared.Either(g.logIn(call, user, call.Args[len(call.Args)-1]), "", errWrongPassword)
}

func (g *Guard) hello(call *engine.Call) string {
	c := g.clients.Current
	version, name, isNumber := int64(c.Protocol()), c.Name, true
	// The login comes last, so that a HELLO which fails changes nothing.
	loginAt := 0
	if len(call.Args) > 1 {
		version, isNumber = numtext.ParseInt(call.Args[1])
	}
	if !isNumber {
		return "ERR Protocol version is not an integer or out of range"
	} else if version != 2 && version != 3 {
		return "NOPROTO unsupported protocol version"
	}
	for i := 2; i < len(call.Args); i += 2 {
		switch {
		case call.ArgIs(i, "auth") && i+2 < len(call.Args):
			i++
			loginAt = i
		case call.ArgIs(i, "setname") && i+1 < len(call.Args):
			name = string(call.Args[i+1])
			if !shared.IsPlainWord(name) {
				return clients.NameError
			}
		default:
			return fmt.Sprintf("ERR Syntax error in HELLO option '%.128s'", call.Args[i])
		}
	}
	if loginAt > 0 && !g.logIn(call, call.Args[loginAt], call.Args[loginAt+1]) {
		return errWrongPassword
	}
	if g.IsStranger(c) {
		return "NOAUTH HELLO must be called with the client already authenticated, otherwise the HELLO <proto> AUTH <user> <pass> " +
			"option can be used to authenticate the client and select the RESP protocol version at the same time"
	}
	call.RESP3, c.Name = version == 3, name
	call.Map(7)
	shared.Bulks(call.Writer, "server", "redis", "version", shared.RedisVersion, "proto")
	call.Int(c.Protocol())
	call.BulkString("id")
	call.Int64(int64(c.ID))
	shared.Bulks(call.Writer, "mode", "standalone", "role", shared.Either(g.Config.IsReplica(), "replica", "master"), "modules")
	call.Array(0)
	return ""
}
