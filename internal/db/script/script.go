// Package script runs the Lua of EVAL and FCALL: the redis.* API, the
// conversions between Lua values and replies, the script cache and function
// libraries. It knows nothing of commands or data, which a Host supplies.
package script

import (
	"fmt"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/redisx/redisx/internal/db/script/sandbox"
	"github.com/redisx/redisx/internal/encoding/resp"
)

// Host is the server as one run of a script sees it. An error from any method
// stops the script, whatever it does to catch errors.
type Host interface {
	// Call runs a command. Its reply stays valid until the next call.
	Call(args [][]byte, resp3 bool) (reply []byte, err error)
	// Permits reports whether the script's user may run a command, and whether there is one.
	Permits(args [][]byte) (permitted, known bool)
	// Propagate says where the effects of later commands go.
	Propagate(log, replicas bool)
	// Log takes a message at a level from 0 (debug) to 3 (warning).
	Log(level int, message string)
	sandbox.Watcher
}

// Flags are what a script or function declares about itself.
type Flags uint8

// The flags, in the order of flagNames.
const (
	NoWrites Flags = 1 << iota
	AllowOOM
	AllowStale
	NoCluster
	AllowCrossSlotKeys
	// Undeclared marks a script without a shebang line, which is judged by the
	// commands that it calls.
	Undeclared
)

var flagNames = [...]string{"no-writes", "allow-oom", "allow-stale", "no-cluster", "allow-cross-slot-keys"}

// Names returns the declared flags as scripts spell them.
func (f Flags) Names() []string {
	var names []string
	for i, name := range flagNames {
		if f&(1<<i) != 0 {
			names = append(names, name)
		}
	}
	return names
}

// flagNamed returns 0 for an unknown name.
func flagNamed(name string) Flags {
	for i, known := range flagNames {
		if name == known {
			return 1 << i
		}
	}
	return 0
}

// Error is a refusal in the words of Redis, without the error code.
type Error string

func (e Error) Error() string { return string(e) }

// Program is a compiled script or function.
type Program struct {
	// Name is a script's SHA-1, or a function's name.
	Name  string
	Flags Flags
	// Description is nil if a function has none.
	Description *string
	// IsFunction tells a function from a script.
	IsFunction bool

	runtime *runtime
	code    *lua.LFunction
}

// Outcome says how a run ended. The reply has been written in any case.
type Outcome struct {
	// Stopped is why the script could not finish: an error of the host, or a
	// limit of the sandbox. An error that the script raises is only a reply.
	Stopped error
	// PassedOn says that the reply is an error that a called command gave.
	PassedOn bool
}

// Run runs p and writes its one reply to out.
func (p *Program) Run(host Host, keys, args [][]byte, out *resp.Writer) Outcome {
	r := p.runtime
	r.host, r.resp3 = host, false
	defer func() { r.host = nil }()
	if r.legacy {
		// Scripts were logged as code, so they had to draw the same numbers each time.
		r.box.Seed(0)
	}

	inputs := []lua.LValue{r.stringTable(keys), r.stringTable(args)}
	if !p.IsFunction {
		r.box.Globals.RawSetString("KEYS", inputs[0])
		r.box.Globals.RawSetString("ARGV", inputs[1])
		inputs = nil
	}
	result, failure := r.box.Run(p.code, host, inputs...)
	if failure != nil {
		out.Error(p.describe(failure))
		return Outcome{Stopped: failure.Stopped, PassedOn: isPassedOn(failure.Value)}
	}
	r.writeResult(out, result)
	return Outcome{PassedOn: isPassedOn(result)}
}

func (p *Program) describe(failure *sandbox.Failure) string {
	text := failureText(failure)
	if failure.Line == 0 {
		return text
	}
	return fmt.Sprintf("%s script: %s, on @%s:%d.", text, p.Name, failure.Source, failure.Line)
}

// failureText returns the error reply for a failure, with its code.
func failureText(failure *sandbox.Failure) string {
	if failure.Stopped != nil {
		return "ERR " + failure.Stopped.Error()
	}
	value, code := failure.Value, "ERR "
	if t, ok := value.(*lua.LTable); ok {
		if value, code = t.RawGetString("err"), ""; !lua.LVCanConvToString(value) {
			return "ERR unknown error"
		}
	}
	text, ok := sandbox.String(value)
	if !ok {
		text = value.String()
	}
	return code + strings.TrimRight(text, "\r\n")
}
