package script

import (
	"container/list"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/redisx/redisx/internal/db/script/sandbox"
	"github.com/redisx/redisx/internal/encoding/confline"
)

// maxUnpinned is how many scripts that only EVAL has brought are kept, as in Redis 7.4.
const maxUnpinned = 500

// Cache holds the scripts of EVAL and SCRIPT LOAD. The zero Cache is empty.
type Cache struct {
	// Legacy gives scripts the rules of Redis before 7.0, which logged them as
	// code: sorted replies, a fixed random seed, and no eviction.
	Legacy bool
	// Evicted counts the scripts that had to make room.
	Evicted int64

	runtime *runtime
	scripts map[string]*cached
	// unpinned lists the names of evictable scripts, least recently used first.
	unpinned list.List
	size     int
}

type cached struct {
	Program
	size  int
	place *list.Element // nil if pinned
}

// Len returns the number of scripts.
func (c *Cache) Len() int { return len(c.scripts) }

// Size returns the bytes of their source.
func (c *Cache) Size() int { return c.size }

// Flush forgets all scripts, and whatever they left in the interpreter.
func (c *Cache) Flush() { *c = Cache{Legacy: c.Legacy, Evicted: c.Evicted} }

// Find returns the script with a SHA-1 in either letter case, or nil.
func (c *Cache) Find(sha []byte) *Program {
	script, ok := c.scripts[string(sha)]
	if !ok {
		if script, ok = c.scripts[strings.ToLower(string(sha))]; !ok {
			return nil
		}
	}
	return c.use(script, false)
}

// Load compiles a script unless it is cached. A pinned script stays until Flush.
func (c *Cache) Load(body []byte, pin bool) (*Program, error) {
	name := digest(body)
	script, ok := c.scripts[name]
	if !ok {
		flags, code, err := parseShebang(string(body))
		if err != nil {
			return nil, err
		}
		if c.runtime == nil {
			c.runtime, c.scripts = newRuntime(c.Legacy, evalOnlyFunctions()), map[string]*cached{}
		}
		fn, err := c.runtime.box.Compile(code, "user_script")
		if err != nil {
			return nil, Error("Error compiling script (new function): " + err.Error())
		}
		script = &cached{Program{Name: name, Flags: flags, runtime: c.runtime, code: fn}, len(body), c.unpinned.PushBack(name)}
		c.scripts[name], c.size = script, c.size+len(body)
	}
	return c.use(script, pin || c.Legacy), nil
}

func (c *Cache) use(script *cached, pin bool) *Program {
	switch {
	case script.place == nil:
	case pin:
		c.unpinned.Remove(script.place)
		script.place = nil
	default:
		c.unpinned.MoveToBack(script.place)
	}
	if c.unpinned.Len() > maxUnpinned {
		oldest, _ := c.unpinned.Remove(c.unpinned.Front()).(string)
		c.size, c.Evicted = c.size-c.scripts[oldest].size, c.Evicted+1
		delete(c.scripts, oldest)
	}
	return &script.Program
}

// evalOnlyFunctions have nothing to do: effects are always what is logged, and
// outside Redis's debugger its hooks are idle.
func evalOnlyFunctions() sandbox.Functions {
	return sandbox.Functions{
		"replicate_commands": func(l *lua.LState) int { return sandbox.Push(l, lua.LTrue) },
		"breakpoint":         func(l *lua.LState) int { return sandbox.Push(l, lua.LFalse) },
		"debug":              func(*lua.LState) int { return 0 },
	}
}

// cutShebang splits the words of the first line from the code. The code keeps
// the line break, so that line numbers stay right.
func cutShebang(body string) (line []string, code string, ok bool) {
	end := strings.IndexByte(body, '\n')
	if end < 0 {
		return nil, "", false
	}
	line, ok = confline.Split(body[:end])
	return line, body[end:], ok
}

func parseShebang(body string) (flags Flags, code string, err error) {
	if !strings.HasPrefix(body, "#!") {
		return Undeclared, body, nil
	}
	line, code, ok := cutShebang(body)
	if !ok {
		return 0, "", Error("Invalid script shebang")
	}
	if line[0] != "#!lua" {
		return 0, "", Error("Unexpected engine in script shebang: " + line[0])
	}
	for _, option := range line[1:] {
		names, ok := strings.CutPrefix(option, "flags=")
		if !ok {
			return 0, "", Error("Unknown lua shebang option: " + option)
		}
		for name := range strings.SplitSeq(names, ",") {
			if flags |= flagNamed(name); names != "" && flagNamed(name) == 0 {
				return 0, "", Error("Unexpected flag in script shebang: " + name)
			}
		}
	}
	return flags, code, nil
}
