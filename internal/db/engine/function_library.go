package engine

import (
	"slices"
	"strings"
	"time"

	"github.com/redisx/redisx/internal/db/script"
	"github.com/redisx/redisx/rdb"
)

// library is a function library. Replay and loading keep only the code, which
// is compiled when a client first needs the functions.
type library struct {
	name      string
	code      []byte
	functions []*script.Program
	compiled  bool
}

// librarySet mirrors the libraries of the keyspace, which anyone may replace.
type librarySet struct {
	compiler script.Compiler
	all      []*library
	// byName has every function under its name in lower case, or is nil.
	byName map[string]*script.Program
}

func (lib *library) holds(code []byte) bool {
	return len(lib.code) == len(code) && (len(code) == 0 || &lib.code[0] == &code[0])
}

// libraries returns the libraries of the keyspace, compiled or not.
func (e *Engine) libraries() []*library {
	set := &e.Scripting.libraries
	if !slices.EqualFunc(set.all, e.ks.Libraries, (*library).holds) {
		set.all, set.byName = nil, nil
		for _, code := range e.ks.Libraries {
			// A library whose header makes no sense stays, nameless, for the next dump.
			name, _ := script.LibraryName(string(code))
			set.all = append(set.all, &library{name: name, code: code})
		}
	}
	return set.all
}

func (e *Engine) setLibraries(all []*library) {
	set := &e.Scripting.libraries
	set.all, set.byName, e.ks.Libraries = all, nil, nil
	for _, lib := range all {
		e.ks.Libraries = append(e.ks.Libraries, lib.code)
	}
}

// compiledLibraries is libraries with the functions of each.
func (e *Engine) compiledLibraries() []*library {
	all, set := e.libraries(), &e.Scripting.libraries
	if set.byName != nil {
		return all
	}
	set.byName = map[string]*script.Program{}
	for _, lib := range all {
		if !lib.compiled {
			if err := e.compile(lib, 0); err != nil && e.Scripting.Log != nil {
				const warning = 3
				e.Scripting.Log(warning, "library '"+lib.name+"' is kept, but its functions cannot be called: "+err.Error())
			}
		}
		for _, function := range lib.functions {
			set.byName[strings.ToLower(function.Name)] = function
		}
	}
	return all
}

// compile runs a library's code, within timeLimit unless that is 0.
func (e *Engine) compile(lib *library, timeLimit time.Duration) error {
	host := &scriptRun{engine: e, started: time.Now(), timeLimit: timeLimit, stepLimit: e.Scripting.replayLimit()}
	compiled, err := e.Scripting.libraries.compiler.Compile(string(lib.code), host)
	if lib.compiled = true; err == nil {
		lib.functions = compiled.Functions
	}
	return err
}

// FunctionCounts returns the numbers of libraries and of functions.
func (e *Engine) FunctionCounts() (libraries, functions int) {
	return len(e.compiledLibraries()), len(e.Scripting.libraries.byName)
}

// addLibrary returns the libraries with one more; clash words the error for a
// name that is taken, and is nil to replace. On false it has replied with the error.
func (c *Call) addLibrary(all []*library, code []byte, clash func(name string) string) (_ []*library, ok bool) {
	const loadLimit = 500 * time.Millisecond
	name, err := script.LibraryName(string(code))
	if err != nil {
		c.refuse(err)
		return nil, false
	}
	others := slices.DeleteFunc(slices.Clone(all), func(lib *library) bool { return lib.name == name })
	if len(others) < len(all) && clash != nil {
		c.fail(dataError(clash(name)))
		return nil, false
	}
	added := &library{name: name, code: slices.Clone(code)}
	if !c.Session.Replaying {
		if err := c.engine.compile(added, loadLimit); err != nil {
			c.Error("ERR " + err.Error())
			return nil, false
		}
	}
	return append(others, added), true
}

// commitLibraries makes all the libraries of the engine, unless two have a
// function of one name. On false it has replied with the error.
func (c *Call) commitLibraries(all []*library) bool {
	seen := map[string]bool{}
	for _, lib := range all {
		for _, function := range lib.functions {
			name := strings.ToLower(function.Name)
			if seen[name] {
				c.fail(dataError("ERR Function " + function.Name + " already exists"))
				return false
			}
			seen[name] = true
		}
	}
	if len(all) > len(c.engine.ks.Libraries) && !c.canSave(rdb.FeatureFunctions) {
		return false
	}
	c.engine.setLibraries(all)
	c.MarkDirty(1)
	return true
}

// currentLibraries compiles them for a client, so that clashes show.
func (c *Call) currentLibraries() []*library {
	if c.Session.Replaying {
		return c.engine.libraries()
	}
	return c.engine.compiledLibraries()
}
