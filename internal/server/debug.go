//go:build linux

package server

import (
	"bytes"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/encoding/numtext"
	"github.com/redisx/redisx/internal/encoding/resp"
	"github.com/redisx/redisx/rdb"
	"github.com/redisx/redisx/verify"
)

const errDebugDisabled = `ERR DEBUG command not allowed. If the enable-debug-command option is set to "local", you can run it ` +
	`from a local connection, otherwise you need to set this option in the configuration file, and then restart the server.`

func (s *server) debugCommands() []engine.Command {
	sub := func(name string, arity int, run func(*engine.Call)) engine.Command {
		return engine.Command{Name: "debug|" + name, Arity: arity, Flags: engine.Admin | engine.NoScript | engine.Stale, Run: func(c *engine.Call) {
			if allows(s.config.DebugCommand, s.current) {
				run(c)
			} else {
				c.Error(errDebugDisabled)
			}
		}}
	}
	isOn := func(c *engine.Call) bool { return !c.ArgIs(2, "0") }
	return []engine.Command{{Name: "debug", Arity: -2, Subcommands: []engine.Command{
		sub("digest", 2, s.digestAll),
		sub("digest-value", -2, digestValues),
		sub("reload", -2, s.debugReload),
		sub("loadaof", 2, s.debugLoadLog),
		sub("populate", -3, s.populate),
		sub("object", 3, describeObject),
		sub("sleep", 3, sleep),
		sub("protocol", 3, showProtocol),
		sub("set-active-expire", 3, func(c *engine.Call) { s.expiryPaused = !isOn(c); c.OK() }),
		sub("set-disable-deny-scripts", 3, func(c *engine.Call) { s.engine.Scripting.AllowNoScript = isOn(c); c.OK() }),
		sub("change-repl-id", 2, func(c *engine.Call) { s.startNewHistory(); c.OK() }),
		sub("log", 3, func(c *engine.Call) { s.logger.warn("DEBUG LOG: %s", c.Args[2]); c.OK() }),
		// Lists here have one kind of chunk, so there is no threshold to move.
		sub("quicklist-packed-threshold", 3, func(c *engine.Call) { c.OK() }),
		engine.Help("debug",
			"DIGEST | DIGEST-VALUE <key> ...", "    A hash of the data, as Redis 7.4 gives it.",
			"RELOAD [NOSAVE] [NOFLUSH] [MERGE] | LOADAOF", "    Save and load the dump, or load the log.",
			"POPULATE <count> [<prefix> [<size>]]", "    Add string keys, which are neither logged nor replicated.",
			"SET-ACTIVE-EXPIRE 0|1", "OBJECT <key>", "SLEEP <seconds>", "PROTOCOL <type>", "LOG <text>", "CHANGE-REPL-ID"),
	}}}
}

func (s *server) digestAll(c *engine.Call) {
	var digester verify.Digester
	if err := s.engine.Keyspace().Save(&digester, keyspace.SaveOptions{}); err != nil {
		replyWith(c, err)
		return
	}
	c.Status(digester.Sum().String())
}

// find does not expire the key.
func find(c *engine.Call, key []byte) keyspace.Entry {
	return c.Engine().Keyspace().DB(c.Session.DB).Find(key)
}

func digestValues(c *engine.Call) {
	c.Array(len(c.Args) - 2)
	for _, key := range c.Args[2:] {
		digester := verify.Digester{ValueOnly: true}
		if entry := find(c, key); entry.Exists() {
			if err := entry.Save(&digester, keyspace.SaveOptions{}); err != nil {
				replyWith(c, err)
				continue
			}
		}
		c.Status(digester.LastKey().String())
	}
}

func (s *server) populate(c *engine.Call) {
	count, ok := c.IntArg(2)
	prefix, size := []byte("key"), int64(-1)
	if len(c.Args) > 3 {
		prefix = c.Args[3]
	}
	if ok && len(c.Args) > 4 {
		size, ok = c.IntArg(4)
	}
	if !ok {
		return
	}
	if len(c.Args) > 5 || size > int64(s.config.MaxBulk) {
		c.SubcommandError()
		return
	}
	db := s.engine.Keyspace().DB(c.Session.DB)
	key, value := append(bytes.Clone(prefix), ':'), make([]byte, max(size, 32))
	for i := range count {
		key = strconv.AppendInt(key[:len(prefix)+1], i, 10)
		text := strconv.AppendInt(append(value[:0], "value:"...), i, 10)
		if size >= 0 {
			text = value[:size]
		}
		if !db.Find(key).Exists() {
			db.AddString(key, text, 0, false)
		}
	}
	c.OK()
}

func describeObject(c *engine.Call) {
	entry := find(c, c.Args[2])
	if !entry.Exists() {
		c.Error("ERR no such key")
		return
	}
	// A payload has a type byte before the value, and a version and a checksum after it.
	const framing = 11
	size := 0
	encoder, err := rdb.NewPayloadEncoder(rdb.WriterOptions{Format: rdb.Format{Version: 12}})
	if err == nil && entry.Save(encoder, keyspace.SaveOptions{}) == nil {
		size = len(encoder.Bytes()) - framing
	}
	idle, _ := entry.Idle()
	c.Status(fmt.Sprintf("Value at:0x0 refcount:1 encoding:%s serializedlength:%d lru:0 lru_seconds_idle:%d", entry.Encoding(), size, idle))
}

func sleep(c *engine.Call) {
	seconds, _ := numtext.ParseFloat(c.Args[2])
	time.Sleep(time.Duration(seconds * float64(time.Second)))
	c.OK()
}

// showProtocol gives a sample of each type of reply, for testing clients.
func showProtocol(c *engine.Call) {
	count := func(open func(int), each func(int)) {
		open(3)
		for i := range 3 {
			each(i)
		}
	}
	switch kind := strings.ToLower(string(c.Args[2])); kind {
	case "string":
		c.BulkString("Hello World")
	case "integer":
		c.Int(12345)
	case "double":
		c.Double(3.141)
	case "bignum":
		c.BigNumber("1234567999999999999999999999999999999")
	case "null":
		c.Null()
	case "array":
		count(c.Array, c.Int)
	case "set":
		count(c.Set, c.Int)
	case "map":
		count(c.Map, func(i int) { c.Int(i); c.Bool(i == 1) })
	case "attrib":
		showAttribute(c.Writer)
	case "verbatim":
		c.Verbatim("txt", "This is a verbatim\nstring")
	case "true", "false":
		c.Bool(kind == "true")
	default:
		c.Error("ERR Wrong protocol type name. Please use one of the following: string|integer|double|bignum|null|array|set|map|attrib|verbatim|true|false")
	}
}

func showAttribute(w *resp.Writer) {
	if w.RESP3 {
		w.Buf = append(w.Buf, "|1\r\n"...)
		w.BulkString("key-popularity")
		w.Array(2)
		w.BulkString("key:123")
		w.Int(90)
	}
	w.BulkString("Some real reply following the attribute")
}
