package sandbox

import (
	"strconv"

	"github.com/yuin/gopher-lua/ast"
)

// maxSyntaxDepth keeps the recursive compiler off the end of the Go stack.
const maxSyntaxDepth = 2000

// rewriter replaces, in a syntax tree, what gopher-lua would evaluate
// differently from the C interpreter.
type rewriter struct {
	depth int
	// functions counts those seen so far.
	functions int
}

func (r *rewriter) descend() {
	if r.depth++; r.depth > maxSyntaxDepth {
		panic("chunk has too many syntax levels")
	}
}

func (r *rewriter) block(block []ast.Stmt) {
	r.descend()
	for i, stmt := range block {
		block[i] = r.statement(stmt)
	}
	r.depth--
}

func (r *rewriter) statement(stmt ast.Stmt) ast.Stmt {
	switch s := stmt.(type) {
	case *ast.AssignStmt:
		r.list(s.Lhs)
		r.list(s.Rhs)
		if needsLocals(s) {
			return assignThroughLocals(s)
		}
	case *ast.LocalAssignStmt:
		r.list(s.Exprs)
	case *ast.FuncCallStmt:
		r.rewrite(&s.Expr)
	case *ast.DoBlockStmt:
		r.block(s.Stmts)
	case *ast.WhileStmt:
		moveConditionIn(s)
		return r.loop(s, &s.Stmts)
	case *ast.RepeatStmt:
		r.rewrite(&s.Condition)
		return r.loop(s, &s.Stmts)
	case *ast.IfStmt:
		r.rewrite(&s.Condition)
		r.block(s.Then)
		r.block(s.Else)
	case *ast.NumberForStmt:
		for _, bound := range []*ast.Expr{&s.Init, &s.Limit, &s.Step} {
			if r.rewrite(bound); *bound != nil {
				*bound = callHelper(*bound, numberHelper, *bound)
			}
		}
		return r.loop(s, &s.Stmts)
	case *ast.GenericForStmt:
		r.list(s.Exprs)
		return r.loop(s, &s.Stmts)
	case *ast.FuncDefStmt:
		r.rewrite(&s.Name.Func, &s.Name.Receiver)
		r.expression(s.Func)
	case *ast.ReturnStmt:
		r.list(s.Exprs)
	}
	return stmt
}

func (r *rewriter) loop(loop ast.Stmt, body *[]ast.Stmt) ast.Stmt {
	before := r.functions
	r.block(*body)
	if *body = padded(*body, loop); r.functions > before {
		return closingUpvalues(loop)
	}
	return loop
}

func (r *rewriter) list(list []ast.Expr) {
	for i := range list {
		r.rewrite(&list[i])
	}
}

func (r *rewriter) rewrite(places ...*ast.Expr) {
	r.descend()
	for _, place := range places {
		*place = r.expression(*place)
	}
	r.depth--
}

func (r *rewriter) expression(expr ast.Expr) ast.Expr {
	switch e := expr.(type) {
	case *ast.NumberExpr: // gopher-lua reads 010 as octal
		f, ok := parseNumber(e.Value)
		if !ok {
			panic("malformed number near '" + e.Value + "'")
		}
		e.Value = strconv.FormatFloat(f, 'e', -1, 64)
	case *ast.AttrGetExpr:
		r.rewrite(&e.Object, &e.Key)
	case *ast.TableExpr:
		return r.constructor(e)
	case *ast.FuncCallExpr:
		r.rewrite(&e.Func, &e.Receiver)
		r.list(e.Args)
	case *ast.LogicalOpExpr:
		r.rewrite(&e.Lhs, &e.Rhs)
	case *ast.RelationalOpExpr:
		r.rewrite(&e.Lhs, &e.Rhs)
	case *ast.StringConcatOpExpr:
		operands := concatOperands(e)
		r.list(operands)
		return callHelper(e, concatHelper, operands...)
	case *ast.ArithmeticOpExpr:
		if r.rewrite(&e.Lhs, &e.Rhs); e.Operator == "%" {
			return callHelper(e, moduloHelper, e.Lhs, e.Rhs)
		}
	case *ast.UnaryMinusOpExpr:
		r.rewrite(&e.Expr)
	case *ast.UnaryNotOpExpr:
		r.rewrite(&e.Expr)
	case *ast.UnaryLenOpExpr:
		r.rewrite(&e.Expr)
		return callHelper(e, lengthHelper, e.Expr)
	case *ast.FunctionExpr:
		r.functions++
		r.block(e.Stmts)
	}
	return expr
}

func (r *rewriter) constructor(e *ast.TableExpr) ast.Expr {
	keyed := 0
	for _, field := range e.Fields {
		if r.rewrite(&field.Key, &field.Value); field.Key != nil {
			keyed++
			keepFirstValue(field.Value)
		}
	}
	table := indexLateItems(e)
	if keyed < 2 {
		return table
	}
	return callHelper(e, presizeHelper, table, integer(keyed, e))
}

func concatOperands(e *ast.StringConcatOpExpr) []ast.Expr {
	var operands []ast.Expr
	for {
		operands = append(operands, e.Lhs)
		next, ok := e.Rhs.(*ast.StringConcatOpExpr)
		if !ok {
			return append(operands, e.Rhs)
		}
		e = next
	}
}

// keepFirstValue cuts a call or ... down to one value.
func keepFirstValue(expr ast.Expr) {
	switch e := expr.(type) {
	case *ast.FuncCallExpr:
		e.AdjustRet = true
	case *ast.Comma3Expr:
		e.AdjustRet = true
	}
}

// callHelper passes operands, each of which is one value.
func callHelper(at ast.PositionHolder, name string, operands ...ast.Expr) *ast.FuncCallExpr {
	keepFirstValue(operands[len(operands)-1])
	return placed(&ast.FuncCallExpr{Func: variable(name, at), Args: operands, AdjustRet: true}, at)
}

func integer(n int, at ast.PositionHolder) ast.Expr {
	return placed(&ast.NumberExpr{Value: strconv.Itoa(n)}, at)
}

func variable(name string, at ast.PositionHolder) ast.Expr {
	return placed(&ast.IdentExpr{Value: name}, at)
}

func placed[N ast.PositionHolder](node N, at ast.PositionHolder) N {
	node.SetLine(at.Line())
	node.SetLastLine(at.LastLine())
	return node
}
