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

// layers lists the folders from the top. A package may import those of its own
// row and below, and is in the row of the folder that holds it.
var layers = [][]string{
	{"internal/dev"},
	{"cmd"},
	{"internal/server"},
	{"internal/remote"},
	{"internal/report"},
	{"verify"},
	{"mixed"},
	{"internal/repair"},
	{"internal/pipeline"},
	{"internal/db"},
	{"internal/format"},
	{"rdb", "aof"},
	{"internal/encoding"},
	{"internal/base"},
}

// unsafePackages may use unsafe, assembly and linkname.
var unsafePackages = []string{"internal/encoding/crc64", "internal/base/fork", "internal/base/fork/forktest", "internal/server/poll", "internal/base/slab"}

// testPackages serve tests and benchmarks, and stay out of the binary.
var testPackages = []string{"internal/base/durable/crashfs", "internal/base/fork/forktest", "internal/dev/bench", "internal/dev/promise", "internal/dev/redistest"}

func layerOf(pkg string) int {
	for depth, row := range layers {
		if slices.ContainsFunc(row, func(name string) bool { return strings.HasPrefix(pkg+"/", name+"/") }) {
			return depth
		}
	}
	return -1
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
		if layerOf(from) < 0 {
			t.Errorf("%s is in none of the layers", name)
		}
		for _, spec := range file.Imports {
			to, own := strings.CutPrefix(strings.Trim(spec.Path.Value, `"`), "github.com/redisx/redisx/")
			switch {
			case own && layerOf(to) < layerOf(from):
				t.Errorf("%s imports %s, which is above it", name, to)
			case own && slices.Contains(testPackages, to) && !slices.Contains(testPackages, from):
				t.Errorf("%s imports %s, which is for tests", name, to)
			case strings.HasPrefix(to, "github.com/spf13/") && layerOf(from) > layerOf("cmd"):
				t.Errorf("%s imports %s, which is for the command line", name, to)
			case from == "internal/db/engine" && (to == "os" || to == "net"):
				t.Errorf("%s imports %s; the engine has no files or sockets", name, to)
			}
		}
	}
}

func TestUnsafeCodeIsConfined(t *testing.T) {
	sources := files(t, ".go")
	maps.Copy(sources, files(t, ".s"))
	for name, text := range sources {
		if path.Dir(name) == "internal/dev/housekeeping" || slices.Contains(unsafePackages, path.Dir(name)) {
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
