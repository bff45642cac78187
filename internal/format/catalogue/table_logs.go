package catalogue

import (
	"slices"
	"strings"
)

// The flags that say what a command means to a replay.
const (
	// NeverLogged marks a command that acts on the server or the connection, so
	// that what it does in a log cannot be known.
	NeverLogged Flags = 1 << (31 - iota)
	// Inert marks a command that needs a server but changes nothing there that
	// matters to the data. A replay passes over it.
	Inert
	// DataOnly marks a write whose arguments may be any bytes.
	DataOnly
	// DependsOnData marks a command that a replay can run on some data and not on
	// other, such as SPOP, which picks at random.
	DependsOnData
)

var logFlags = map[Flags][]string{
	NeverLogged: strings.Fields("watch reset migrate"),
	DataOnly: strings.Fields("setnx getset mset msetnx append incr decr del unlink persist rename renamenx " +
		"hset hmset hsetnx hdel sadd srem smove lpush rpush lpushx rpushx rpoplpush zrem pfadd"),
	DependsOnData: strings.Fields("spop pfdebug delex georadiusbymember expiremember expirememberat pexpirememberat"),
}

func (c *Command) markForLogs() {
	for flag, names := range logFlags {
		if slices.Contains(names, c.Name) {
			c.Flags |= flag
		}
	}
	if c.Is(Script) {
		c.Flags |= DependsOnData
	}
}

// keyDBCommands are more of the writes that only KeyDB has.
var keyDBCommands = []Command{
	{Name: "persist/keydb", Arity: 3, Flags: Write | LogOnly | DependsOnData, Keys: oneKey, Since: keyDB},
	{Name: "keydb.hrename", Arity: 4, Flags: Write | LogOnly, Keys: oneKey, Since: keyDB},
	{Name: "keydb.mvccrestore", Arity: 5, Flags: Write | LogOnly | DependsOnData, Keys: oneKey, Since: keyDB, form: &form{payloadAt: 4}},
}
