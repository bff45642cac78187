package engine

import (
	"fmt"

	"github.com/redisx/redisx/internal/db/script"
)

var scriptCommands = Handlers{
	"eval": evalBody, "eval_ro": evalBody, "evalsha": evalCached, "evalsha_ro": evalCached,
	"script|load": loadScript, "script|exists": findScripts, "script|flush": flushScripts,
	"script|kill": killScript(false), "script|debug": debugScripts,
	"script|help": Usage(
		"EXISTS <sha1> [<sha1> ...]", "    Tell for each SHA-1 whether its script is cached.",
		"FLUSH [ASYNC|SYNC]", "    Forget all scripts.",
		"KILL", "    Stop the running script, unless it has written.",
		"LOAD <script>", "    Cache a script without running it, and return its SHA-1."),
}

func (c *Call) scripts() *script.Cache { return c.engine.Scripting.cacheFor(c.Session.Replaying) }

// scriptKeyCountArg parses argument 2. The text is for one that is no integer.
func (c *Call) scriptKeyCountArg(text string) (int, bool) {
	n := c.intArgOr(2, text)
	c.require(n <= int64(len(c.Args)-3), "ERR Number of keys can't be greater than number of args")
	c.require(n >= 0, "ERR Number of keys can't be negative")
	return int(n), !c.failed
}

// A script in a log did compile and was cached on the server that ran it, so
// the faults below end a replay.

func evalBody(c *Call) {
	keyCount, ok := c.scriptKeyCountArg(errNotInteger)
	if !ok {
		return
	}
	program, err := c.scripts().Load(c.Args[1], false)
	if err != nil {
		c.refuse(err)
		return
	}
	c.runScript(program, keyCount)
}

func evalCached(c *Call) {
	keyCount, ok := c.scriptKeyCountArg(errNotInteger)
	if !ok {
		return
	}
	switch program := c.scripts().Find(c.Args[1]); {
	case program != nil:
		c.runScript(program, keyCount)
	case c.Session.Replaying:
		c.refuse(fmt.Errorf("nothing earlier in the input holds the script %.40q", c.Args[1]))
	default:
		c.Error("NOSCRIPT No matching script. Please use EVAL.")
	}
}

// loadScript passes over a fault in replay: only a call of the script matters.
func loadScript(c *Call) {
	program, err := c.scripts().Load(c.Args[2], true)
	if err != nil {
		c.Error("ERR " + err.Error())
		return
	}
	c.BulkString(program.Name)
}

func findScripts(c *Call) {
	c.Array(len(c.Args) - 2)
	for _, sha := range c.Args[2:] {
		c.Flag(c.scripts().Find(sha) != nil)
	}
}

func flushScripts(c *Call) {
	if c.require(c.endsWithFlushMode(2), "ERR SCRIPT FLUSH only support SYNC|ASYNC option") {
		c.scripts().Flush()
		c.OK()
	}
}

func debugScripts(c *Call) {
	if c.require(c.ArgIs(2, "no"), "ERR the Lua debugger is not supported") {
		c.OK()
	}
}
