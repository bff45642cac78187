package housekeeping

import (
	"go/parser"
	"go/token"
	"maps"
	"path"
	"slices"
	"strings"
	"testing"
)

// layers lists the packages from the top. One may import those of its own row
// and below. A subdirectory is in its parent's row, and any package that is not
// named is a leaf, which may import only leaves.
var layers = [][]string{
	{"internal/bench", "internal/dist"},
	{"cmd"},
	{"internal/server", "internal/upstream", "internal/live", "internal/logview", "internal/listing", "internal/memreport", "internal/tabular"},
	{"verify"},
	{"mixed"},
	{"internal/replay", "internal/logged"},
	{"internal/engine"},
	{"internal/commandform", "internal/script"},
	{"internal/keyspace"},
	{"internal/datadir", "internal/element", "internal/fingerprint", "internal/footprint", "internal/jsonl", "internal/logscan", "internal/relay", "internal/repeats", "internal/target"},
	{"rdb", "aof"},
}

// unsafePackages may use unsafe, assembly and linkname.
var unsafePackages = []string{"internal/crc64", "internal/fork", "internal/fork/forktest", "internal/server/poll", "internal/slab"}

// testPackages serve tests, and stay out of the binary.
var testPackages = []string{"internal/durable/crashfs", "internal/fork/forktest", "internal/promise", "internal/redistest"}

func layerOf(pkg string) int {
	for depth, row := range layers {
		if slices.ContainsFunc(row, func(name string) bool { return strings.HasPrefix(pkg+"/", name+"/") }) {
			return depth
		}
	}
	return len(layers)
}

func TestImportsPointDown(t *testing.T) {
	for name, text := range files(t, ".go") {
		if strings.HasSuffix(name, "_test.go") {
			continue
		}
		file, err := parser.ParseFile(token.NewFileSet(), name, text, parser.ImportsOnly)
		if err != nil {
			t.Fatal(err)
		}
		from := path.Dir(name)
		for _, spec := range file.Imports {
			to, own := strings.CutPrefix(strings.Trim(spec.Path.Value, `"`), "github.com/redisx/redisx/")
			switch {
			case own && layerOf(to) < layerOf(from):
				t.Errorf("%s imports %s, which is above it", name, to)
			case own && slices.Contains(testPackages, to) && !slices.Contains(testPackages, from):
				t.Errorf("%s imports %s, which is for tests", name, to)
			case strings.HasPrefix(to, "github.com/spf13/") && layerOf(from) > layerOf("cmd"):
				t.Errorf("%s imports %s, which is for the command line", name, to)
			case from == "internal/engine" && (to == "os" || to == "net"):
				t.Errorf("%s imports %s; the engine has no files or sockets", name, to)
			}
		}
	}
}

func TestUnsafeCodeIsConfined(t *testing.T) {
	sources := files(t, ".go")
	maps.Copy(sources, files(t, ".s"))
	for name, text := range sources {
		if path.Dir(name) == "internal/housekeeping" || slices.Contains(unsafePackages, path.Dir(name)) {
			continue
		}
		if path.Ext(name) == ".s" || strings.Contains(text, `"unsafe"`+"\n") || strings.Contains(text, "//go:linkname") {
			t.Errorf("%s has unsafe code, which belongs in one of %v", name, unsafePackages)
		}
	}
}

func TestEveryPackageIsDocumented(t *testing.T) {
	documented := map[string]bool{}
	for name, text := range files(t, ".go") {
		file, err := parser.ParseFile(token.NewFileSet(), name, text, parser.PackageClauseOnly|parser.ParseComments)
		if err != nil {
			t.Fatal(err)
		}
		documented[path.Dir(name)] = documented[path.Dir(name)] || file.Doc.Text() != ""
	}
	for pkg, ok := range documented {
		if !ok {
			t.Errorf("%s has no package comment", pkg)
		}
	}
}
