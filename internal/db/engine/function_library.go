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
	// serial rises in the order of the libraries.
	serial int
}

// librarySet mirrors the libraries of the keyspace, which anyone may replace.
type librarySet struct {
	compiler script.Compiler
	all      []*library
	// codes is the slice that the keyspace had when it was last mirrored.
	codes [][]byte
	// named has the libraries of each name. Only a dump can hold more than one.
	named   map[string][]*library
	serials int
	// byName has every function under its name in lower case, or is nil.
	byName map[string]*script.Program
}

// libraries returns the libraries of the keyspace, compiled or not.
func (e *Engine) libraries() []*library {
	set, codes := &e.Scripting.libraries, e.ks.Libraries
	if len(codes) != len(set.codes) || len(codes) > 0 && &codes[0] != &set.codes[0] {
		e.clearLibraries()
		for _, code := range codes {
			// A library whose header makes no sense stays, nameless, for the next dump.
			name, _ := script.LibraryName(string(code))
			e.appendLibrary(&library{name: name, code: code})
		}
	}
	return set.all
}

func (e *Engine) clearLibraries() {
	set := &e.Scripting.libraries
	set.all, set.named, set.byName, set.codes, e.ks.Libraries = nil, nil, nil, nil, nil
}

func (e *Engine) appendLibrary(lib *library) {
	set := &e.Scripting.libraries
	if set.named == nil {
		set.named = map[string][]*library{}
	}
	set.serials++
	lib.serial = set.serials
	set.all, set.codes = append(set.all, lib), append(set.codes, lib.code)
	set.named[lib.name] = append(set.named[lib.name], lib)
	set.byName, e.ks.Libraries = nil, set.codes
}

// removeLibrary reports whether there was one of this name.
func (e *Engine) removeLibrary(name string) bool {
	e.libraries()
	set := &e.Scripting.libraries
	removed := set.named[name]
	for _, lib := range removed {
		i, _ := slices.BinarySearchFunc(set.all, lib.serial, func(other *library, serial int) int { return other.serial - serial })
		set.all, set.codes = slices.Delete(set.all, i, i+1), slices.Delete(set.codes, i, i+1)
		set.byName, e.ks.Libraries = nil, set.codes
	}
	delete(set.named, name)
	return removed != nil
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
	lib.compiled = true
	if err == nil {
		lib.functions = compiled.Functions
	}
	return err
}

// FunctionCounts returns the numbers of libraries and of functions.
func (e *Engine) FunctionCounts() (libraries, functions int) {
	return len(e.compiledLibraries()), len(e.Scripting.libraries.byName)
}

// addLibraries adds all the libraries or none, and with flush removes those that
// were there. clash words the error for a name that is taken, and is nil to replace.
// On false it has replied with the error.
func (c *Call) addLibraries(codes [][]byte, clash func(name string) string, flush bool) bool {
	const loadLimit = 500 * time.Millisecond
	e, kept := c.engine, c.currentLibraries()
	before, taken := len(kept), e.Scripting.libraries.named
	if flush {
		kept, taken = nil, nil
	}
	var added []*library
	latest, count := map[string]*library{}, len(kept)
	for _, code := range codes {
		name, err := script.LibraryName(string(code))
		if err != nil {
			c.refuse(err)
			return false
		}
		if latest[name] == nil && taken[name] == nil {
			count++
		} else if clash != nil {
			c.fail(dataError(clash(name)))
			return false
		}
		lib := &library{name: name, code: slices.Clone(code)}
		if !c.Session.Replaying {
			if err := e.compile(lib, loadLimit); err != nil {
				c.Error("ERR " + err.Error())
				return false
			}
		}
		added, latest[name] = append(added, lib), lib
	}
	if !c.Session.Replaying && !c.functionsDiffer(slices.Concat(kept, added), latest) || count > before && !c.canSave(rdb.FeatureFunctions) {
		return false
	}
	if flush {
		e.clearLibraries()
	}
	for _, lib := range added {
		e.removeLibrary(lib.name)
		e.appendLibrary(lib)
	}
	c.MarkDirty(1)
	return true
}

// functionsDiffer reports whether no two libraries have a function of one name,
// but for those that one of latest replaces. On false it has replied with the error.
func (c *Call) functionsDiffer(all []*library, latest map[string]*library) bool {
	seen := map[string]bool{}
	for _, lib := range all {
		if other := latest[lib.name]; other != nil && other != lib {
			continue
		}
		for _, function := range lib.functions {
			name := strings.ToLower(function.Name)
			if seen[name] {
				c.fail(dataError("ERR Function " + function.Name + " already exists"))
				return false
			}
			seen[name] = true
		}
	}
	return true
}

// currentLibraries compiles them for a client, so that clashes show.
func (c *Call) currentLibraries() []*library {
	if c.Session.Replaying {
		return c.engine.libraries()
	}
	return c.engine.compiledLibraries()
}
