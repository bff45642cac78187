package script

import (
	"crypto/sha1"
	"encoding/hex"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/redisx/redisx/internal/db/script/sandbox"
	"github.com/redisx/redisx/internal/encoding/numtext"
	"github.com/redisx/redisx/internal/format/catalogue"
)

const (
	redisVersion       = "7.4.0"
	redisVersionNumber = 0x070400

	toLog      = 1
	toReplicas = 2
	logWarning = 3

	// passedOnField marks the table of an error that a command gave. Scripts
	// can see it, so it has the name that Redis gives it.
	passedOnField = "ignore_error_stats_update"
)

// apiNames are the globals that hold the API: Valkey added the second.
var apiNames = [...]string{"redis", "server"}

// runtime is a sandbox with the redis.* API.
type runtime struct {
	box    *sandbox.Sandbox
	legacy bool

	// The rest belongs to the current run.
	host  Host
	resp3 bool
	args  [][]byte
	text  []byte
}

func newRuntime(legacy bool, extra sandbox.Functions) *runtime {
	r := &runtime{box: sandbox.New(legacy), legacy: legacy}
	r.box.Seed(rand.Int32())
	functions := sandbox.Functions{
		"call":          func(l *lua.LState) int { return r.call(l, true) },
		"pcall":         func(l *lua.LState) int { return r.call(l, false) },
		"setresp":       r.setProtocol,
		"set_repl":      r.setPropagation,
		"acl_check_cmd": r.checkCommand,
		"sha1hex":       sha1Hex,
		"error_reply":   wrapString(errorReply),
		"status_reply":  wrapString(func(l *lua.LState, text string) *lua.LTable { return tagged(l, "ok", lua.LString(text)) }),
	}
	maps.Copy(functions, extra)
	api := r.apiTable(functions)
	for name, value := range map[string]lua.LNumber{
		"REPL_NONE": 0, "REPL_AOF": toLog, "REPL_SLAVE": toReplicas, "REPL_REPLICA": toReplicas, "REPL_ALL": toLog | toReplicas,
	} {
		api.RawSetString(name, value)
	}
	r.publish(r.box.Globals, api)
	return r
}

// apiTable adds to functions the part of the API that is always available.
func (r *runtime) apiTable(functions sandbox.Functions) *lua.LTable {
	functions["log"] = r.log
	api := r.box.Table(functions)
	for level, name := range [...]string{"LOG_DEBUG", "LOG_VERBOSE", "LOG_NOTICE", "LOG_WARNING"} {
		api.RawSetString(name, lua.LNumber(level))
	}
	api.RawSetString("REDIS_VERSION", lua.LString(redisVersion))
	api.RawSetString("REDIS_VERSION_NUM", lua.LNumber(redisVersionNumber))
	return api
}

func (r *runtime) publish(globals, api *lua.LTable) {
	view := r.box.View(api)
	for _, name := range apiNames {
		globals.RawSetString(name, view)
	}
}

func tagged(l *lua.LState, tag string, value lua.LValue) *lua.LTable {
	t := l.CreateTable(0, 1)
	t.RawSetString(tag, value)
	return t
}

func errorTable(l *lua.LState, text string) *lua.LTable {
	return tagged(l, "err", lua.LString("ERR "+text))
}

func raise(l *lua.LState, text string) { l.Error(errorTable(l, text), 0) }

func isPassedOn(value lua.LValue) bool {
	t, ok := value.(*lua.LTable)
	return ok && t.RawGetString(passedOnField) == lua.LTrue
}

func (r *runtime) stringTable(items [][]byte) *lua.LTable {
	t := r.box.Array(len(items))
	for i, item := range items {
		t.RawSetInt(i+1, lua.LString(item))
	}
	return t
}

// readCommand puts the arguments into r.args, or says what is wrong with them.
func (r *runtime) readCommand(l *lua.LState) (problem string) {
	if l.GetTop() == 0 {
		return "Please specify at least one argument for this redis lib call"
	}
	r.args, r.text = r.args[:0], r.text[:0]
	for i := 1; i <= l.GetTop(); i++ {
		start := len(r.text)
		switch arg := l.Get(i).(type) {
		case lua.LString:
			r.text = append(r.text, arg...)
		case lua.LNumber:
			if r.legacy {
				r.text = sandbox.AppendNumber(r.text, float64(arg), 17)
			} else {
				r.text = numtext.AppendFloat(r.text, float64(arg))
			}
		default:
			return "Lua redis lib command arguments must be strings or integers"
		}
		if len(r.text) > 2*sandbox.MaxString {
			r.box.Stop(sandbox.ErrMemory)
		}
		r.args = append(r.args, slices.Clip(r.text[start:]))
	}
	return ""
}

func (r *runtime) call(l *lua.LState, raises bool) int {
	const stepsPerCommand = 50
	var result lua.LValue
	failed := true
	if problem := r.readCommand(l); problem != "" {
		result = errorTable(l, problem)
	} else {
		reply, err := r.host.Call(r.args, r.resp3)
		if err != nil {
			r.box.Stop(err)
		}
		r.box.Charge(stepsPerCommand, len(reply)+len(r.text))
		failed = reply[0] == '-'
		result = (&replyReader{state: l, rest: reply}).value()
		if t, ok := result.(*lua.LTable); ok && r.legacy && catalogue.Has([]byte(l.Get(1).String()), catalogue.Unordered) {
			sortStrings(t)
		}
	}
	if cap(r.text) > 1<<20 {
		r.args, r.text = nil, nil
	}
	if failed && raises {
		l.Error(result, 0)
	}
	return sandbox.Push(l, result)
}

func sortStrings(t *lua.LTable) {
	items := make([]string, sandbox.Length(t))
	for i := range items {
		items[i] = sandbox.Item(t, i+1).String()
	}
	slices.Sort(items)
	for i, item := range items {
		t.RawSetInt(i+1, lua.LString(item))
	}
}

func (r *runtime) checkCommand(l *lua.LState) int {
	if problem := r.readCommand(l); problem != "" {
		raise(l, problem)
	}
	permitted, known := r.host.Permits(r.args)
	if !known {
		raise(l, "Invalid command passed to redis.acl_check_cmd()")
	}
	return sandbox.Push(l, lua.LBool(permitted))
}

func onlyNumber(l *lua.LState, name string) int64 {
	if l.GetTop() != 1 {
		raise(l, "redis."+name+"() requires one argument.")
	}
	n, _ := sandbox.Number(l.Get(1))
	return sandbox.Integer(n)
}

func (r *runtime) setProtocol(l *lua.LState) int {
	version := onlyNumber(l, "setresp")
	if version != 2 && version != 3 {
		raise(l, "RESP version must be 2 or 3.")
	}
	r.resp3 = version == 3
	return 0
}

func (r *runtime) setPropagation(l *lua.LState) int {
	targets := onlyNumber(l, "set_repl")
	if targets&^(toLog|toReplicas) != 0 {
		raise(l, "Invalid replication flags. Use REPL_AOF, REPL_REPLICA, REPL_ALL or REPL_NONE.")
	}
	r.host.Propagate(targets&toLog != 0, targets&toReplicas != 0)
	return 0
}

func (r *runtime) log(l *lua.LState) int {
	level, isNumber := sandbox.Number(l.Get(1))
	switch {
	case l.GetTop() < 2:
		raise(l, "redis.log() requires two arguments or more.")
	case !isNumber:
		raise(l, "First argument must be a number (log level).")
	case sandbox.Integer(level) < 0 || sandbox.Integer(level) > logWarning:
		raise(l, "Invalid log level.")
	}
	var parts []string
	for i := 2; i <= l.GetTop(); i++ {
		if part, ok := sandbox.String(l.Get(i)); ok {
			parts = append(parts, part)
		}
	}
	r.host.Log(int(level), r.box.Join(parts, " "))
	return 0
}

// digest returns the name of a script.
func digest(body []byte) string {
	sum := sha1.Sum(body)
	return hex.EncodeToString(sum[:])
}

func sha1Hex(l *lua.LState) int {
	if l.GetTop() != 1 {
		raise(l, "wrong number of arguments")
	}
	text, _ := sandbox.String(l.Get(1))
	return sandbox.Push(l, lua.LString(digest([]byte(text))))
}

func wrapString(wrap func(*lua.LState, string) *lua.LTable) lua.LGFunction {
	return func(l *lua.LState) int {
		text, ok := l.Get(1).(lua.LString)
		if !ok || l.GetTop() != 1 {
			return sandbox.Push(l, errorTable(l, "wrong number or type of arguments"))
		}
		return sandbox.Push(l, wrap(l, string(text)))
	}
}

// errorReply takes the first of several words for the error code.
func errorReply(l *lua.LState, text string) *lua.LTable {
	code, message, found := strings.Cut(strings.TrimPrefix(text, "-"), " ")
	if !found {
		code, message = "ERR", code
	}
	return tagged(l, "err", lua.LString(code+" "+strings.Trim(message, "\r\n")))
}
