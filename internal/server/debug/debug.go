// Package debug has the subcommands of DEBUG, which are for tests.
package debug

import (
	"bytes"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/db/script"
	"github.com/redisx/redisx/internal/encoding/numtext"
	"github.com/redisx/redisx/internal/server/shared"
	"github.com/redisx/redisx/rdb"
	"github.com/redisx/redisx/verify"
)

const errDisabled = `ERR DEBUG command not allowed. If the enable-debug-command option is set to "local", you can run it ` +
	`from a local connection, otherwise you need to set this option in the configuration file, and then restart the server.`

// Files is the server's part for persistence.
type Files interface {
	DelayFlushes(delay time.Duration)
	ReloadLog() error
	ReloadDump(save bool, amend func(loaded *keyspace.Keyspace) error) error
}

// Server is what DEBUG reaches into.
type Server struct {
	*shared.Env
	Files Files
	// Allows applies enable-debug-command to the current client.
	Allows          func(setting string) bool
	StartNewHistory func()
	ExpiryOff       *bool
}

// Bind binds the subcommands.
func (s Server) Bind() {
	handlers := engine.Handlers{
		"debug|digest":                   shared.Checked(s.digestAll),
		"debug|digest-value":             digestValues,
		"debug|reload":                   shared.OKOr(s.reload),
		"debug|loadaof":                  shared.OKOr(s.loadLog),
		"debug|populate":                 s.populate,
		"debug|object":                   describeObject,
		"debug|sleep":                    sleep,
		"debug|aof-flush-sleep":          s.delayFlushes,
		"debug|protocol":                 showProtocol,
		"debug|set-active-expire":        func(call *engine.Call) { *s.ExpiryOff = call.ArgIs(2, "0"); call.OK() },
		"debug|set-disable-deny-scripts": func(call *engine.Call) { s.Engine.Scripting.AllowNoScript = !call.ArgIs(2, "0"); call.OK() },
		"debug|change-repl-id":           func(call *engine.Call) { s.StartNewHistory(); call.OK() },
		"debug|log":                      func(call *engine.Call) { s.Warn("DEBUG LOG: %s", call.Args[2]); call.OK() },
		// Lists here have one kind of chunk, so there is no threshold to move.
		"debug|quicklist-packed-threshold": func(call *engine.Call) { call.OK() },
	}
	for name, run := range handlers {
		handlers[name] = func(call *engine.Call) {
			if s.Allows(s.Config.DebugCommand) {
				run(call)
			} else {
				call.Error(errDisabled)
			}
		}
	}
	handlers["debug|help"] = engine.Usage("DIGEST | DIGEST-VALUE <key> ...", "    A hash of the data, as Redis 7.4 gives it.",
		"RELOAD [NOSAVE] [NOFLUSH] [MERGE] | LOADAOF", "    Save and load the dump, or load the log.",
		"POPULATE <count> [<prefix> [<size>]]", "    Add string keys, which are neither logged nor replicated.",
		"SET-ACTIVE-EXPIRE 0|1", "OBJECT <key>", "SLEEP <seconds>", "AOF-FLUSH-SLEEP <microseconds>", "PROTOCOL <type>", "LOG <text>", "CHANGE-REPL-ID")
	s.Engine.Bind(handlers)
}

func (s Server) digestAll(call *engine.Call) string {
	var digester verify.Digester
	err := s.Engine.Keyspace().Save(&digester, keyspace.SaveOptions{})
	return shared.StatusOr(call, digester.Sum().String(), shared.ErrorText(err))
}

// find does not expire the key.
func find(call *engine.Call, key []byte) keyspace.Entry {
	return call.Engine().Keyspace().DB(call.Session.DB).Find(key)
}

func digestValues(call *engine.Call) {
	call.Array(len(call.Args) - 2)
	for _, key := range call.Args[2:] {
		digester := verify.Digester{ValueOnly: true}
		if entry := find(call, key); entry.Exists() {
			if err := entry.Save(&digester, keyspace.SaveOptions{}); err != nil {
				call.Error(shared.ErrorText(err))
				continue
			}
		}
		call.Status(digester.LastKey().String())
	}
}

func (s Server) populate(call *engine.Call) {
	count, ok := call.IntArg(2)
	prefix, size := []byte("key"), int64(-1)
	if len(call.Args) > 3 {
		prefix = call.Args[3]
	}
	if ok && len(call.Args) > 4 {
		size, ok = call.IntArg(4)
	}
	if !ok {
		return
	} else if len(call.Args) > 5 || size > int64(s.Config.MaxBulk) {
		call.SubcommandError()
		return
	}
	db := s.Engine.Keyspace().DB(call.Session.DB)
	key, value := append(bytes.Clone(prefix), ':'), make([]byte, max(size, 32))
	for i := range count {
		key = strconv.AppendInt(key[:len(prefix)+1], i, 10)
		text := strconv.AppendInt(append(value[:0], "value:"...), i, 10)
		if !db.Find(key).Exists() {
			db.AddString(key, shared.Either(size < 0, text, value[:max(size, 0)]), 0, false)
		}
	}
	call.OK()
}

func describeObject(call *engine.Call) {
	entry := find(call, call.Args[2])
	if !entry.Exists() {
		call.Error("ERR no such key")
		return
	}
	// A payload has a type byte before the value, and a version and a checksum after it.
	const framing = 11
	size := 0
	encoder, err := rdb.NewPayloadEncoder(rdb.WriterOptions{Format: rdb.Format{Version: 12}, Trusted: true})
	if err == nil && entry.Save(encoder, keyspace.SaveOptions{}) == nil {
		size = len(encoder.Bytes()) - framing
	}
	idle, _ := entry.Idle()
	call.Status(fmt.Sprintf("Value at:0x0 refcount:1 encoding:%s serializedlength:%d lru:0 lru_seconds_idle:%d", entry.Encoding(), size, idle))
}

func sleep(call *engine.Call) {
	seconds, _ := numtext.ParseFloat(call.Args[2])
	time.Sleep(time.Duration(seconds * float64(time.Second)))
	call.OK()
}

func (s Server) delayFlushes(call *engine.Call) {
	if micros, ok := call.IntArg(2); ok {
		s.Files.DelayFlushes(time.Duration(micros) * time.Microsecond)
		call.OK()
	}
}

// showProtocol gives a sample of each type of reply, for testing clients.
func showProtocol(call *engine.Call) {
	three := func(open, each func(int)) { open(3); each(0); each(1); each(2) }
	show := map[string]func(){
		"string":   func() { call.BulkString("Hello World") },
		"integer":  func() { call.Int(12345) },
		"double":   func() { call.Double(3.141) },
		"bignum":   func() { call.BigNumber("1234567999999999999999999999999999999") },
		"null":     call.Null,
		"array":    func() { three(call.Array, call.Int) },
		"set":      func() { three(call.Set, call.Int) },
		"map":      func() { three(call.Map, func(i int) { call.Int(i); call.Bool(i == 1) }) },
		"verbatim": func() { call.Verbatim("txt", "This is a verbatim\nstring") },
		"true":     func() { call.Bool(true) },
		"false":    func() { call.Bool(false) },
		"attrib": func() {
			call.Buf = append(call.Buf, shared.Either(call.RESP3, "|1\r\n$14\r\nkey-popularity\r\n*2\r\n$7\r\nkey:123\r\n:90\r\n", "")...)
			call.BulkString("Some real reply following the attribute")
		},
	}[strings.ToLower(string(call.Args[2]))]
	if show == nil {
		call.Error("ERR Wrong protocol type name. Please use one of the following: string|integer|double|bignum|null|array|set|map|attrib|verbatim|true|false")
		return
	}
	show()
}

func (s Server) loadLog(call *engine.Call) string {
	if call.Nested() {
		return "ERR DEBUG LOADAOF cannot be part of a transaction"
	}
	return shared.ErrorText(s.Files.ReloadLog())
}

func (s Server) reload(call *engine.Call) string {
	has := map[string]bool{}
	for _, arg := range call.Args[2:] {
		option := strings.ToLower(string(arg))
		if option != "nosave" && option != "noflush" && option != "merge" {
			return "ERR DEBUG RELOAD only supports the MERGE, NOFLUSH and NOSAVE options."
		}
		has[option] = true
	}
	return shared.ErrorText(s.Files.ReloadDump(!has["nosave"], func(dump *keyspace.Keyspace) error {
		if !has["noflush"] {
			return nil
		}
		return carryOver(dump, s.Engine.Keyspace(), has["merge"])
	}))
}

// carryOver adds the live keys and libraries to those of a dump. Where both have
// the same name, the dump wins if merge is set, and otherwise it is an error.
func carryOver(dump, live *keyspace.Keyspace, merge bool) error {
	nameOf := func(code []byte) string { name, _ := script.LibraryName(string(code)); return name }
	for _, code := range live.Libraries {
		if !slices.ContainsFunc(dump.Libraries, func(other []byte) bool { return nameOf(other) == nameOf(code) }) {
			dump.Libraries = append(dump.Libraries, code)
		} else if !merge {
			return fmt.Errorf("library %q exists already; add MERGE to replace it", nameOf(code))
		}
	}
	for db := range live.DBs {
		to := dump.DB(db.Index())
		for entry := range db.All {
			if !to.Find(entry.Key()).Exists() {
				if _, err := entry.CopyTo(to, entry.Key()); err != nil {
					return err
				}
			} else if !merge {
				return fmt.Errorf("key %.64q exists already; add MERGE to replace it", entry.Key())
			}
		}
	}
	return nil
}
