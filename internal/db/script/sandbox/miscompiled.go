package sandbox

import (
	"strconv"

	lua "github.com/yuin/gopher-lua"
	"github.com/yuin/gopher-lua/ast"
)

// The compiler of gopher-lua 1.1 makes wrong code for a few shapes of program.
// This file restates them in shapes that it gets right.

// needsLocals spots "a, b = b, a", where it assigns too early, and
// "a = f() and g()", where it leaves a unchanged if f() is false.
func needsLocals(s *ast.AssignStmt) bool {
	_, isLogical := s.Rhs[0].(*ast.LogicalOpExpr)
	return isLogical || len(s.Lhs) > 1 || len(s.Rhs) > 1
}

// assignThroughLocals evaluates everything before it assigns anything.
func assignThroughLocals(s *ast.AssignStmt) ast.Stmt {
	var block []ast.Stmt
	count := 0
	fresh := func() string { count++; return "(" + strconv.Itoa(count) + ")" }
	for _, target := range s.Lhs {
		if field, ok := target.(*ast.AttrGetExpr); ok {
			object, key := fresh(), fresh()
			block = append(block, placed(&ast.LocalAssignStmt{
				Names: []string{object, key}, Exprs: []ast.Expr{field.Object, field.Key},
			}, s))
			field.Object, field.Key = variable(object, s), variable(key, s)
		}
	}
	values := placed(&ast.LocalAssignStmt{Exprs: s.Rhs}, s)
	block = append(block, values)
	for range s.Lhs {
		values.Names = append(values.Names, fresh())
	}
	for i := len(s.Lhs) - 1; i >= 0; i-- {
		block = append(block, placed(&ast.AssignStmt{Lhs: s.Lhs[i : i+1], Rhs: []ast.Expr{variable(values.Names[i], s)}}, s))
	}
	return placed(&ast.DoBlockStmt{Stmts: block}, s)
}

// padded starts a loop's body with an instruction that is no jump: the compiler
// misdirects a backward jump that lands on another.
func padded(body []ast.Stmt, at ast.PositionHolder) []ast.Stmt {
	pad := placed(&ast.LocalAssignStmt{Names: []string{"(pad)"}, Exprs: []ast.Expr{placed(&ast.TrueExpr{}, at)}}, at)
	return append([]ast.Stmt{placed(&ast.DoBlockStmt{Stmts: []ast.Stmt{pad}}, at)}, body...)
}

// moveConditionIn lets padded cover the condition of a while loop too.
func moveConditionIn(s *ast.WhileStmt) {
	failed := placed(&ast.UnaryNotOpExpr{Expr: s.Condition}, s)
	leave := placed(&ast.IfStmt{Condition: failed, Then: []ast.Stmt{placed(&ast.BreakStmt{}, s)}}, s)
	s.Condition, s.Stmts = placed(&ast.TrueExpr{}, s), append([]ast.Stmt{leave}, s.Stmts...)
}

// closingUpvalues puts a loop into a block with a captured variable. Leaving that
// block detaches all closures from the loop's variables, which break may omit.
func closingUpvalues(loop ast.Stmt) ast.Stmt {
	const name = "(captured)"
	capture := placed(&ast.FunctionExpr{ParList: &ast.ParList{}, Stmts: []ast.Stmt{
		placed(&ast.ReturnStmt{Exprs: []ast.Expr{variable(name, loop)}}, loop),
	}}, loop)
	return placed(&ast.DoBlockStmt{Stmts: []ast.Stmt{
		placed(&ast.LocalAssignStmt{Names: []string{name}, Exprs: []ast.Expr{placed(&ast.TrueExpr{}, loop)}}, loop),
		placed(&ast.AssignStmt{Lhs: []ast.Expr{variable(name, loop)}, Rhs: []ast.Expr{capture}}, loop),
		loop,
	}}, loop)
}

// indexLateItems gives explicit keys to the items of a constructor from the 50th
// on. The compiler stores items in batches of 50, and mixes up later batches.
func indexLateItems(e *ast.TableExpr) ast.Expr {
	index := 0
	for i, field := range e.Fields {
		if field.Key != nil {
			continue
		}
		if index++; index < lua.FieldsPerFlush {
			continue
		}
		if i < len(e.Fields)-1 {
			field.Key = integer(index, e)
			continue
		}
		// The last item may be any number of values.
		e.Fields = e.Fields[:i]
		keepFirstValue(e.Fields[i-1].Value)
		fill := callHelper(e, fillHelper, e, integer(index, e))
		fill.Args = append(fill.Args, field.Value)
		return fill
	}
	return e
}

// fillItems stores values in a table from an index on, and returns the table.
func fillItems(l *lua.LState) int {
	t, first := l.CheckTable(1), l.CheckInt(2)
	for i, value := range arguments(l, 3) {
		t.RawSetInt(first+i, value)
	}
	return Push(l, t)
}
