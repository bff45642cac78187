//go:build linux

// Package access decides who may connect, and what a client may run. There is
// one user, "default", whose password is that of requirepass.
package access

import (
	"crypto/sha256"
	"crypto/subtle"
	"fmt"

	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/encoding/numtext"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/internal/server/clients"
	"github.com/redisx/redisx/internal/server/shared"
)

const (
	defaultUser      = "default"
	errWrongPassword = "WRONGPASS invalid username-password pair or user is disabled."
)

// Guard is the server's part for access. It implements clients.Gate.
type Guard struct {
	*shared.Env
	clients *clients.Table
}

// New also binds AUTH, HELLO and ACL.
func New(env *shared.Env, table *clients.Table) *Guard {
	g := &Guard{Env: env, clients: table}
	env.Engine.Bind(engine.Handlers{"auth": shared.OKOr(g.auth), "hello": shared.Checked(g.hello), "acl": acl})
	return g
}

// Refusal applies protected mode.
func (g *Guard) Refusal(c *clients.Client) string {
	if g.Config.ProtectedMode && g.Config.Password == "" && !c.Local {
		return "DENIED This server is in protected mode: it has no password, so it takes connections " +
			"from its own machine only. Set one with requirepass, or, if the network is closed to strangers, set protected-mode to no."
	}
	return ""
}

// LogOut leaves a client logged in if there is no password.
func (g *Guard) LogOut(c *clients.Client) {
	c.User = shared.Either(g.Config.Password == "", defaultUser, "")
}

// IsStranger reports whether a client has yet to authenticate.
func (g *Guard) IsStranger(c *clients.Client) bool { return c.User == "" && g.Config.Password != "" }

// Objection returns why a client may not run a command, or "".
func (g *Guard) Objection(c *clients.Client, command *engine.Command) string {
	if g.IsStranger(c) && !command.Is(catalogue.NoAuth) {
		return "NOAUTH Authentication required."
	}
	return ""
}

// Allows applies a setting such as enable-debug-command to the current client.
func (g *Guard) Allows(setting string) bool {
	return setting == "yes" || setting == "local" && g.clients.Current.Local
}

// logIn takes the same time whatever is wrong with the password.
func (g *Guard) logIn(user, password []byte) bool {
	given, wanted := sha256.Sum256(password), sha256.Sum256([]byte(g.Config.Password))
	ok := (subtle.ConstantTimeCompare(given[:], wanted[:]) == 1 || g.Config.Password == "") && string(user) == defaultUser
	if ok {
		g.clients.Current.User = defaultUser
	}
	return ok
}

func (g *Guard) auth(call *engine.Call) string {
	switch {
	case len(call.Args) > 3:
		return shared.SyntaxError
	case len(call.Args) == 2 && g.Config.Password == "":
		return "ERR AUTH <password> called without any password configured for the default user. Are you sure your configuration is correct?"
	}
	user := shared.Either(len(call.Args) == 3, call.Args[1], []byte(defaultUser))
	return shared.Either(g.logIn(user, call.Args[len(call.Args)-1]), "", errWrongPassword)
}

func (g *Guard) hello(call *engine.Call) string {
	c := g.clients.Current
	version, name, isNumber := int64(c.Protocol()), c.Name, true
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
			if !g.logIn(call.Args[i], call.Args[i+1]) {
				return errWrongPassword
			}
		case call.ArgIs(i, "setname") && i+1 < len(call.Args):
			name = string(call.Args[i+1])
			if !shared.IsPlainWord(name) {
				return clients.NameError
			}
		default:
			return fmt.Sprintf("ERR Syntax error in HELLO option '%.128s'", call.Args[i])
		}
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

func acl(call *engine.Call) {
	if call.ArgIs(1, "whoami") {
		call.BulkString(defaultUser)
	} else {
		call.Error("ERR redisx has no ACL users, only the password of requirepass")
	}
}
