package housekeeping

import (
	"go/ast"
	"go/parser"
	"go/token"
	"os/exec"
	"regexp"
	"strings"
	"testing"
)

func dependencies(t *testing.T, packages ...string) []string {
	t.Helper()
	cmd := exec.Command("go", append([]string{"list", "-deps"}, packages...)...)
	cmd.Dir = "../../.."
	out, err := cmd.Output()
	if err != nil {
		t.Fatal(err)
	}
	return strings.Fields(string(out))
}

func TestTheCodecsLinkLittle(t *testing.T) {
	for _, pkg := range dependencies(t, "./rdb", "./aof") {
		if regexp.MustCompile(`lua|/internal/(db|report|pipeline)/|spf13`).MatchString(pkg) {
			t.Errorf("a program that only reads dumps and logs links %s", pkg)
		}
	}
}

// A flag belongs in an error's advice, which only the command line prints.
func TestNoLibraryErrorNamesAFlag(t *testing.T) {
	flag := regexp.MustCompile(`(^"|\s)(--[a-z]|-o\b)`)
	for name, text := range files(t, ".go") {
		if strings.HasSuffix(name, "_test.go") || layerOf(name) < layerOf("verify") {
			continue
		}
		file, err := parser.ParseFile(token.NewFileSet(), name, text, 0)
		if err != nil {
			t.Fatal(err)
		}
		source := func(n ast.Node) string { return text[n.Pos()-1 : n.End()-1] }
		ast.Inspect(file, func(n ast.Node) bool {
			message := ""
			if method, ok := n.(*ast.FuncDecl); ok && method.Name.Name == "Error" {
				message = source(method.Body)
			}
			if call, ok := n.(*ast.CallExpr); ok && len(call.Args) > 0 {
				switch strings.ToLower(source(call.Fun)) {
				case "errors.new", "fmt.errorf":
					message = source(call.Args[0])
				case "advice.errorf", "refusef", "fit.refusef":
					message, _, _ = strings.Cut(source(call.Args[0]), `\n`)
				}
			}
			if flag.MatchString(message) && !strings.Contains(message, "'zstd ") { // that is another program's
				t.Errorf("%s: an error names a flag: %s", name, message)
			}
			return true
		})
	}
}
