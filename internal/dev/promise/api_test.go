package promise

import (
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"path"
	"regexp"
	"strings"
	"testing"

	// These make a change to a public package run the test again.
	_ "github.com/redisx/redisx/aof"
	_ "github.com/redisx/redisx/mixed"
	_ "github.com/redisx/redisx/rdb"
	_ "github.com/redisx/redisx/verify"
)

const module = "github.com/redisx/redisx/"

func TestExportedAPI(t *testing.T) {
	imports := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) {
		file, err := exec.Command("go", "list", "-export", "-f", "{{.Export}}", path).Output()
		if err != nil {
			return nil, err
		}
		return os.Open(strings.TrimSpace(string(file)))
	})
	s := surface{t: t, public: map[string]string{}}
	for _, name := range []string{"aof", "mixed", "rdb", "verify"} {
		pkg, err := imports.Import(module + name)
		if err != nil {
			t.Fatal(err)
		}
		s.learnAliases(pkg)
		for _, member := range pkg.Scope().Names() {
			if object := pkg.Scope().Lookup(member); object.Exported() {
				s.declare(name+"."+member, object)
			}
		}
	}
	Keep(t, "testdata/api.txt", s.lines)
}

// surface lists what importers can name, one fact on a line.
type surface struct {
	t     *testing.T
	lines []string
	// public has the name under which importers know an internal type.
	public map[string]string
}

func (s *surface) learnAliases(pkg *types.Package) {
	for _, member := range pkg.Scope().Names() {
		if alias, ok := pkg.Scope().Lookup(member).Type().(*types.Alias); ok && alias.Obj().Exported() {
			s.public[types.Unalias(alias).String()] = pkg.Name() + "." + alias.Obj().Name()
		}
	}
}

var qualifiedName = regexp.MustCompile(`[\w./]+\.\w+`)

func (s *surface) declare(name string, object types.Object) {
	switch object := object.(type) {
	case *types.Const:
		s.add(name, "const "+s.spell(object.Type())+" = "+object.Val().ExactString())
	case *types.Var:
		s.add(name, "var "+s.spell(object.Type()))
	case *types.Func:
		s.add(name, s.spell(object.Type()))
	case *types.TypeName:
		s.declareType(name, object.Type())
	}
}

func (s *surface) declareType(name string, typ types.Type) {
	s.spell(types.Unalias(typ))
	switch layout := typ.Underlying().(type) {
	case *types.Struct:
		s.add(name, "struct")
		for field := range layout.Fields() {
			if field.Exported() && field.Embedded() {
				s.add(name, "embeds "+s.spell(field.Type()))
			} else if field.Exported() {
				s.add(name+"."+field.Name(), "field "+s.spell(field.Type()))
			}
		}
	case *types.Interface:
		// A further method would break every implementation.
		s.add(name, fmt.Sprintf("interface of %d methods", layout.NumMethods()))
	default:
		s.add(name, "type "+s.spell(layout))
	}
	onValue := types.NewMethodSet(typ)
	for method := range onValue.Methods() {
		s.declareMethod(name, "method", method.Obj())
	}
	for method := range types.NewMethodSet(types.NewPointer(typ)).Methods() {
		if onValue.Lookup(method.Obj().Pkg(), method.Obj().Name()) == nil {
			s.declareMethod(name, "pointer method", method.Obj())
		}
	}
}

func (s *surface) declareMethod(receiver, kind string, method types.Object) {
	if method.Exported() {
		s.add(receiver+"."+method.Name(), kind+" "+strings.TrimPrefix(s.spell(method.Type()), "func"))
	}
}

func (s *surface) add(name, fact string) { s.lines = append(s.lines, name+" "+fact) }

// spell writes a type. It leaves out the names of parameters, which may change.
func (s *surface) spell(typ types.Type) string {
	if signature, ok := typ.(*types.Signature); ok {
		generic := ""
		for param := range signature.TypeParams().TypeParams() {
			generic += "[" + param.String() + " " + s.spell(param.Constraint()) + "]"
		}
		text := "func" + generic + s.spellList(signature.Params(), signature.Variadic())
		if signature.Results().Len() > 0 {
			text += " " + s.spellList(signature.Results(), false)
		}
		return text
	}
	return qualifiedName.ReplaceAllStringFunc(typ.String(), func(name string) string {
		if public, ok := s.public[name]; ok {
			return public
		}
		if strings.Contains(name, "/internal/") {
			s.t.Errorf("the exported API has the internal type %v, which importers cannot name", name)
		}
		return path.Base(name)
	})
}

func (s *surface) spellList(list *types.Tuple, variadic bool) string {
	var items []string
	for item := range list.Variables() {
		items = append(items, s.spell(item.Type()))
	}
	if variadic {
		items[len(items)-1] = "..." + strings.TrimPrefix(items[len(items)-1], "[]")
	}
	return "(" + strings.Join(items, ", ") + ")"
}
