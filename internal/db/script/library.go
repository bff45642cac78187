package script

import (
	"slices"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/redisx/redisx/internal/db/script/sandbox"
)

const nameRule = " names can only contain letters, numbers, or underscores(_) and must be at least one character long"

// Library is a compiled function library.
type Library struct {
	Name      string
	Functions []*Program
}

// LibraryName reads the name from the first line of a library, and runs none of it.
func LibraryName(source string) (string, error) {
	if !strings.HasPrefix(source, "#!") {
		return "", Error("Missing library metadata")
	}
	line, _, ok := cutShebang(source)
	if !ok {
		return "", Error("Invalid library metadata")
	}
	name, named := "", false
	for _, word := range line[1:] {
		option, value, hasValue := strings.Cut(word, "=")
		if !hasValue || !strings.EqualFold(option, "name") {
			return "", Error("Invalid metadata value given: " + word)
		}
		if named {
			return "", Error("Invalid metadata value, name argument was given multiple times")
		}
		name, named = value, true
	}
	switch engine := line[0][len("#!"):]; {
	case !named:
		return "", Error("Library name was not given")
	case !validName(name):
		return "", Error("Library" + nameRule)
	case !strings.EqualFold(engine, "lua"):
		return "", Error("Engine '" + engine + "' not found")
	}
	return name, nil
}

func validName(name string) bool {
	return name != "" && strings.Trim(strings.ToLower(name), "abcdefghijklmnopqrstuvwxyz0123456789_") == ""
}

// Compiler compiles libraries, all into one interpreter. The zero Compiler is ready.
type Compiler struct {
	runtime *runtime
	// A library's globals are env, which forwards to the table that scope
	// names: loadGlobals while it loads, and the full set in its functions.
	env, scope, loadGlobals *lua.LTable
	loading                 *Library
}

func (c *Compiler) prepare() {
	c.runtime = newRuntime(false, nil)
	box := c.runtime.box
	c.loadGlobals = box.Strict(box.Table(nil))
	c.runtime.publish(c.loadGlobals, box.Strict(c.runtime.apiTable(sandbox.Functions{"register_function": c.register})))
	forwarder := box.Table(nil)
	c.scope, c.env = box.Table(nil), box.View(forwarder)
	forwarder.Metatable = c.scope
}

// Compile runs the top level of a library, which registers its functions. Of
// the host it uses only Log and the Watcher.
func (c *Compiler) Compile(source string, host Host) (*Library, error) {
	name, err := LibraryName(source)
	if err != nil {
		return nil, err
	}
	if c.runtime == nil {
		c.prepare()
	}
	_, code, _ := cutShebang(source)
	box := c.runtime.box
	fn, err := box.Compile(code, "user_function")
	if err != nil {
		return nil, Error("Error compiling function: " + err.Error())
	}
	library := &Library{Name: name}
	fn.Env, c.loading, c.runtime.host = c.env, library, host
	c.scope.RawSetString("__index", c.loadGlobals)
	_, failure := box.Run(fn, host)
	c.scope.RawSetString("__index", box.Globals)
	c.loading, c.runtime.host = nil, nil
	if failure != nil {
		return nil, Error("Error registering functions: " + failureText(failure))
	}
	if len(library.Functions) == 0 {
		return nil, Error("No functions registered")
	}
	return library, nil
}

func (c *Compiler) register(l *lua.LState) int {
	if c.loading == nil {
		raise(l, "redis.register_function can only be called on FUNCTION LOAD command")
	}
	p := &Program{IsFunction: true, runtime: c.runtime}
	switch l.GetTop() {
	case 1:
		c.readNamedArguments(l, p)
	case 2:
		p.Name = stringArgument(l, l.Get(1), "first argument")
		p.code = functionArgument(l, l.Get(2), "second argument")
	default:
		raise(l, "wrong number of arguments to redis.register_function")
	}
	if !validName(p.Name) {
		raise(l, "Library"+nameRule)
	}
	if slices.ContainsFunc(c.loading.Functions, func(other *Program) bool { return strings.EqualFold(other.Name, p.Name) }) {
		raise(l, "Function already exists in the library")
	}
	c.loading.Functions = append(c.loading.Functions, p)
	return 0
}

func (c *Compiler) readNamedArguments(l *lua.LState, p *Program) {
	arguments, ok := l.Get(1).(*lua.LTable)
	if !ok {
		raise(l, "calling redis.register_function with a single argument is only applicable to Lua table (representing named arguments).")
	}
	named := false
	for key, value := range c.runtime.box.Pairs(arguments) {
		name, ok := sandbox.String(key)
		if !ok {
			raise(l, "named argument key given to redis.register_function is not a string")
		}
		switch strings.ToLower(name) {
		case "function_name":
			p.Name, named = stringArgument(l, value, "function_name argument given"), true
		case "description":
			p.Description = new(stringArgument(l, value, "description argument given"))
		case "callback":
			p.code = functionArgument(l, value, "callback argument given")
		case "flags":
			p.Flags = flagsArgument(l, value)
		default:
			raise(l, "unknown argument given to redis.register_function")
		}
	}
	if !named {
		raise(l, "redis.register_function must get a function name argument")
	}
	if p.code == nil {
		raise(l, "redis.register_function must get a callback argument")
	}
}

func stringArgument(l *lua.LState, value lua.LValue, which string) string {
	text, ok := sandbox.String(value)
	if !ok {
		raise(l, which+" to redis.register_function must be a string")
	}
	return text
}

func functionArgument(l *lua.LState, value lua.LValue, which string) *lua.LFunction {
	fn, ok := value.(*lua.LFunction)
	if !ok {
		raise(l, which+" to redis.register_function must be a function")
	}
	return fn
}

func flagsArgument(l *lua.LState, value lua.LValue) (flags Flags) {
	names, ok := value.(*lua.LTable)
	if !ok {
		raise(l, "flags argument to redis.register_function must be a table representing function flags")
	}
	for i := 1; names.RawGetInt(i) != lua.LNil; i++ {
		flag := flagNamed(strings.ToLower(names.RawGetInt(i).String()))
		if flag == 0 {
			raise(l, "unknown flag given")
		}
		flags |= flag
	}
	return flags
}
