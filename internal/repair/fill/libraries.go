package fill

import (
	"slices"
	"strings"

	"github.com/redisx/redisx/internal/db/script"
	"github.com/redisx/redisx/rdb"
)

// quietHost is for the top level of a library, which can only register functions and log.
type quietHost struct{ script.Host }

func (quietHost) Log(int, string)  {}
func (quietHost) Poll() error      { return nil }
func (quietHost) StepLimit() int64 { return 100_000_000 }

// judgeLibraries chooses among the libraries that only the backup has. They come
// before all keys, and nothing counts them.
func (j *Job) judgeLibraries() {
	if len(j.backup.libraries) == 0 {
		return
	}
	var compiler script.Compiler
	read := func(code []byte) (name string, functions []string) {
		name, _ = script.LibraryName(string(code)) // a server has accepted it
		library, err := compiler.Compile(string(code), quietHost{})
		if err != nil {
			return name, nil
		}
		for _, function := range library.Functions {
			functions = append(functions, strings.ToLower(function.Name))
		}
		return name, functions
	}
	seen, changed, inUse, allChanged := map[string]bool{}, map[string]bool{}, map[string]bool{}, false
	hold := func(names map[string]bool, code []byte) {
		name, functions := read(code)
		names[name] = true
		for _, function := range functions {
			inUse[function] = true
		}
	}
	for _, code := range j.Base.libraries {
		hold(seen, code)
	}
	for _, c := range j.Sequel.libraries {
		if c.code != nil {
			hold(changed, c.code)
		}
		changed[string(c.name)], allChanged = true, allChanged || c.code == nil && c.name == nil
	}
	mayBeLost := j.Base.firstRecord == 0 || j.Base.holes[0].start < j.Base.firstRecord
	for _, code := range j.backup.libraries {
		name, functions := read(code)
		if seen[name] {
			continue
		}
		why := noEvidence
		switch seen[name] = true; {
		case !mayBeLost:
			why = whole
		case allChanged || changed[name]:
			why = replaced
		case !j.form.Target.Holds(rdb.FeatureFunctions):
			why = unfit
		case slices.ContainsFunc(functions, func(function string) bool { return inUse[function] }):
			why = clashes
		}
		if j.Report.add(why, 0, []byte(name), true) {
			j.libraries = append(j.libraries, code)
			hold(seen, code)
		}
	}
}
