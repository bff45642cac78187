package engine

import (
	"bytes"
	"fmt"
	"time"

	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/db/script"
	"github.com/redisx/redisx/internal/encoding/glob"
	"github.com/redisx/redisx/rdb"
)

var functionCommands = Handlers{
	"fcall": callFunction, "fcall_ro": callFunction, "function|load": loadLibrary,
	"function|restore": restoreLibraries, "function|delete": deleteLibrary, "function|flush": flushLibraries,
	"function|dump": dumpLibraries, "function|list": listLibraries, "function|stats": tellFunctionStats,
	"function|kill": killScript(true),
	"function|help": Usage(
		"DELETE <library>", "    Remove a library.",
		"DUMP", "    Return all libraries as a payload for RESTORE.",
		"FLUSH [ASYNC|SYNC]", "    Remove all libraries.",
		"KILL", "    Stop the running function, unless it has written.",
		"LIST [LIBRARYNAME <pattern>] [WITHCODE]", "    Describe the libraries and their functions.",
		"LOAD [REPLACE] <code>", "    Add a library, and return its name.",
		"RESTORE <payload> [FLUSH|APPEND|REPLACE]", "    Add the libraries of a DUMP. APPEND, the default, fails if a name is taken.",
		"STATS", "    Describe the running function, and count the libraries."),
}

const functionEngine = "LUA"

func callFunction(c *Call) {
	c.engine.compiledLibraries()
	function := c.engine.Scripting.libraries.byName[string(bytes.ToLower(c.Args[1]))]
	if function == nil {
		c.refuse(script.Error("Function not found"))
		return
	}
	if keyCount, ok := c.scriptKeyCountArg("ERR Bad number of keys provided"); ok {
		c.runScript(function, keyCount)
	}
}

func loadLibrary(c *Call) {
	last := len(c.Args) - 1
	clash := func(name string) string { return "ERR Library '" + name + "' already exists" }
	for _, option := range c.Args[2:last] {
		clash = nil
		if !isWord(option, "replace") {
			c.refuse(fmt.Errorf("%w: %.128s", script.Error("Unknown option given"), option))
			return
		}
	}
	if c.addLibraries(c.Args[last:], clash, false) {
		all := c.engine.libraries()
		c.BulkString(all[len(all)-1].name)
	}
}

func restoreLibraries(c *Call) {
	clash := func(name string) string { return "ERR Library " + name + " already exists" }
	switch {
	case len(c.Args) > 4:
		c.SubcommandError()
		return
	case c.ArgIs(3, "flush"):
	case c.ArgIs(3, "replace"):
		clash = nil
	case len(c.Args) == 4 && !c.ArgIs(3, "append"):
		c.Error("ERR Wrong restore policy given, value should be either FLUSH, APPEND or REPLACE.")
		return
	}
	codes, ok := c.librariesIn(c.Args[2])
	if ok && c.addLibraries(codes, clash, c.ArgIs(3, "flush")) {
		c.OK()
	}
}

// librariesIn reads a payload of FUNCTION DUMP. On false it has replied with the error.
func (c *Call) librariesIn(payload []byte) ([][]byte, bool) {
	scratch := keyspace.New()
	defer scratch.Close()
	if err := c.engine.payloads.decoder.DecodeFunctions(keyspace.NewLoader(scratch), payload); err != nil {
		c.rejectPayload(payload, "ERR given type is not a function", err)
		return nil, false
	}
	return scratch.Libraries, true
}

func deleteLibrary(c *Call) {
	if !c.engine.removeLibrary(string(c.Args[2])) {
		c.fail("ERR Library not found")
		return
	}
	c.MarkDirty(1)
	c.OK()
}

func flushLibraries(c *Call) {
	switch {
	case len(c.Args) > 3:
		c.SubcommandError()
	case !c.endsWithFlushMode(2):
		c.Error("ERR FUNCTION FLUSH only supports SYNC|ASYNC option")
	default:
		c.engine.clearLibraries()
		c.MarkDirty(1)
		c.OK()
	}
}

func dumpLibraries(c *Call) {
	c.replyWithPayload(c.engine.payloads.encode(0, func(sink rdb.Sink) error {
		for _, code := range c.engine.ks.Libraries {
			if err := sink.Record(&rdb.Record{Kind: rdb.RecordFunction, Value: code}); err != nil {
				return err
			}
		}
		return nil
	}))
}

func listLibraries(c *Call) {
	var pattern []byte
	withCode := false
	for i := 2; i < len(c.Args); i++ {
		switch {
		case !withCode && c.ArgIs(i, "withcode"):
			withCode = true
		case pattern != nil || !c.ArgIs(i, "libraryname"):
			c.Error("ERR Unknown argument " + string(c.Args[i]))
			return
		case i+1 == len(c.Args):
			c.Error("ERR library name argument was not given")
			return
		default:
			i++
			pattern = nonNil(c.Args[i])
		}
	}
	mark, count := c.Mark(), 0
	for _, lib := range c.engine.compiledLibraries() {
		if pattern == nil || glob.MatchFold(pattern, lib.name) {
			c.describeLibrary(lib, withCode)
			count++
		}
	}
	c.ArrayAt(mark, count)
}

func (c *Call) describeLibrary(lib *library, withCode bool) {
	if withCode {
		c.Map(4)
	} else {
		c.Map(3)
	}
	for _, text := range [...]string{"library_name", lib.name, "engine", functionEngine, "functions"} {
		c.BulkString(text)
	}
	c.Array(len(lib.functions))
	for _, function := range lib.functions {
		c.describeFunction(function)
	}
	if withCode {
		c.BulkString("library_code")
		c.Bulk(lib.code)
	}
}

func (c *Call) describeFunction(function *script.Program) {
	c.Map(3)
	c.BulkString("name")
	c.BulkString(function.Name)
	c.BulkString("description")
	if function.Description != nil {
		c.BulkString(*function.Description)
	} else {
		c.Null()
	}
	c.BulkString("flags")
	flags := function.Flags.Names()
	c.Set(len(flags))
	for _, flag := range flags {
		c.Status(flag)
	}
}

func tellFunctionStats(c *Call) {
	run := &c.engine.Scripting.run
	if run.program != nil && !run.program.IsFunction {
		c.Error(c.engine.Scripting.BusyError())
		return
	}
	c.Map(2)
	c.BulkString("running_script")
	if run.program == nil {
		c.Null()
	} else {
		c.describeRun(run)
	}
	libraries, functions := c.engine.FunctionCounts()
	c.BulkString("engines")
	c.Map(1)
	c.BulkString(functionEngine)
	c.Map(2)
	c.BulkString("libraries_count")
	c.Int(libraries)
	c.BulkString("functions_count")
	c.Int(functions)
}

func (c *Call) describeRun(run *scriptRun) {
	c.Map(3)
	c.BulkString("name")
	c.BulkString(run.program.Name)
	c.BulkString("command")
	c.Array(len(run.command))
	for _, arg := range run.command {
		c.Bulk(arg)
	}
	c.BulkString("duration_ms")
	c.Int64(time.Since(run.started).Milliseconds())
}
