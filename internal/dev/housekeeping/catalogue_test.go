package housekeeping

import (
	"go/ast"
	"go/parser"
	"go/token"
	"path"
	"strconv"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/format/catalogue"
)

// commandsIn returns the command names that some expressions spell out, if the
// strings among them hold nothing else.
func commandsIn(items []ast.Expr) (names []string) {
	for _, item := range items {
		if pair, isPair := item.(*ast.KeyValueExpr); isPair {
			item = pair.Key
		}
		literal, isLiteral := item.(*ast.BasicLit)
		if !isLiteral || literal.Kind != token.STRING {
			continue
		}
		text, _ := strconv.Unquote(literal.Value)
		for word := range strings.FieldsSeq(text) {
			if catalogue.Named(word) == nil {
				return nil
			}
			names = append(names, word)
		}
	}
	return names
}

// isList leaves out a named type: a struct, or the engine's table of handlers.
func isList(literal *ast.CompositeLit) bool {
	switch literal.Type.(type) {
	case *ast.Ident, *ast.SelectorExpr:
		return false
	}
	return true
}

// A list of commands is a fact about them, and so belongs in their entries. Only
// tables that bind handlers may name several.
func TestOnlyTheCatalogueListsCommands(t *testing.T) {
	for name, text := range files(t, ".go") {
		if strings.HasSuffix(name, "_test.go") || strings.HasPrefix(name, "internal/dev/") || path.Dir(name) == "internal/format/catalogue" {
			continue
		}
		file, err := parser.ParseFile(token.NewFileSet(), name, text, 0)
		if err != nil {
			t.Fatal(err)
		}
		ast.Inspect(file, func(node ast.Node) bool {
			var items []ast.Expr
			switch node := node.(type) {
			case *ast.CompositeLit:
				if isList(node) {
					items = node.Elts
				}
			case *ast.SwitchStmt:
				for _, clause := range node.Body.List {
					if clause, ok := clause.(*ast.CaseClause); ok {
						items = append(items, clause.List...)
					}
				}
			case *ast.BasicLit:
				items = []ast.Expr{node}
			}
			if names := commandsIn(items); len(names) >= 3 {
				t.Errorf("%s lists the commands %q; give their entries in the catalogue a flag", name, names)
			}
			return true
		})
	}
}
