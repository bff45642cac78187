//go:build linux

package server

import "github.com/redisx/redisx/internal/db/engine"

const (
	errNoCluster = "ERR This instance has cluster support disabled"
	errNoUsers   = "ERR redisx has no ACL users, only the password of requirepass"
	errNoModules = "ERR redisx does not support modules"
)

// unsupportedCommands say plainly what this server lacks.
var unsupportedCommands = []engine.Command{
	refusal("asking", errNoCluster), refusal("readonly", errNoCluster), refusal("readwrite", errNoCluster),
	refusal("sentinel", "ERR redisx does not support Sentinel"),
	refusal("failover", "ERR redisx does not support FAILOVER; use CLIENT PAUSE WRITE, WAIT and REPLICAOF"),
	{Name: "acl", Arity: -2, Flags: engine.NoScript | anyState, Run: func(c *engine.Call) {
		if c.ArgIs(1, "whoami") {
			c.BulkString("default")
		} else {
			c.Error(errNoUsers)
		}
	}},
	{Name: "module", Arity: -2, Flags: adminFlags, Run: func(c *engine.Call) {
		if c.ArgIs(1, "list") {
			c.Array(0)
		} else {
			c.Error(errNoModules)
		}
	}},
}

func refusal(name, text string) engine.Command {
	return engine.Command{Name: name, Arity: -1, Flags: anyState, Run: func(c *engine.Call) { c.Error(text) }}
}
