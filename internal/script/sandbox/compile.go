package sandbox

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	lua "github.com/yuin/gopher-lua"
	"github.com/yuin/gopher-lua/ast"
	"github.com/yuin/gopher-lua/parse"
)

// maxSyntaxDepth keeps the recursive compiler off the end of the Go stack.
const maxSyntaxDepth = 2000

// The helpers are locals around every chunk, under names that no script can spell.
const (
	concatHelper  = "(concat)"
	moduloHelper  = "(modulo)"
	lengthHelper  = "(length)"
	numberHelper  = "(number)"
	presizeHelper = "(presize)"
)

var helperNames = []string{concatHelper, moduloHelper, lengthHelper, numberHelper, presizeHelper}

func (s *Sandbox) compileHelpers() []lua.LValue {
	return []lua.LValue{
		s.state.NewFunction(s.concat),
		s.state.NewFunction(arithmetic("__mod")),
		s.state.NewFunction(lengthOperator),
		s.state.NewFunction(loopBound),
		s.state.NewFunction(s.presize),
	}
}

// Compile turns source code into a function. The name appears in error messages.
func (s *Sandbox) Compile(code, name string) (fn *lua.LFunction, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%s: %v", name, cause)
		}
	}()
	chunk, err := parse.Parse(strings.NewReader(code), name)
	if err != nil {
		return nil, syntaxError(err, name, code)
	}
	new(rewriter).block(chunk)
	lastLine := strings.Count(code, "\n") + 1
	body := &ast.FunctionExpr{ParList: &ast.ParList{HasVargs: true}, Stmts: chunk}
	body.SetLastLine(lastLine)
	proto, err := lua.Compile([]ast.Stmt{
		&ast.LocalAssignStmt{Names: helperNames, Exprs: []ast.Expr{&ast.Comma3Expr{}}},
		&ast.ReturnStmt{Exprs: []ast.Expr{body}},
	}, name)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	fn, _ = call(s.state, s.state.NewFunctionFromProto(proto), s.helpers...).(*lua.LFunction)
	return fn, nil
}

func syntaxError(err error, name, code string) error {
	var cause *parse.Error
	if !errors.As(err, &cause) {
		return err
	}
	line, token := cause.Pos.Line, cause.Token
	if line == parse.EOF {
		line, token = strings.Count(code, "\n")+1, "<eof>"
	}
	return fmt.Errorf("%s:%d: %s near '%s'", name, line, cause.Message, token)
}

// rewriter replaces, in a syntax tree, what gopher-lua would evaluate
// differently from the C interpreter.
type rewriter struct{ depth int }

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
		if len(s.Lhs) > 1 {
			return assignThroughLocals(s)
		}
	case *ast.LocalAssignStmt:
		r.list(s.Exprs)
	case *ast.FuncCallStmt:
		r.rewrite(&s.Expr)
	case *ast.DoBlockStmt:
		r.block(s.Stmts)
	case *ast.WhileStmt:
		r.rewrite(&s.Condition)
		r.block(s.Stmts)
	case *ast.RepeatStmt:
		r.rewrite(&s.Condition)
		r.block(s.Stmts)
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
		r.block(s.Stmts)
	case *ast.GenericForStmt:
		r.list(s.Exprs)
		r.block(s.Stmts)
	case *ast.FuncDefStmt:
		r.rewrite(&s.Name.Func, &s.Name.Receiver)
		r.block(s.Func.Stmts)
	case *ast.ReturnStmt:
		r.list(s.Exprs)
	}
	return stmt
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
		r.block(e.Stmts)
	}
	return expr
}

func (r *rewriter) constructor(e *ast.TableExpr) ast.Expr {
	keyed := 0
	for _, field := range e.Fields {
		if r.rewrite(&field.Key, &field.Value); field.Key != nil {
			keyed++
		}
	}
	if keyed < 2 {
		return e
	}
	return callHelper(e, presizeHelper, e, placed(&ast.NumberExpr{Value: strconv.Itoa(keyed)}, e))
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

// assignThroughLocals evaluates all of "a, b = b, a" before it assigns any of
// it, which gopher-lua does not do for local variables.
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

func callHelper(at ast.PositionHolder, name string, args ...ast.Expr) ast.Expr {
	// An operand is one value, even as the last argument of a call.
	switch last := args[len(args)-1].(type) {
	case *ast.FuncCallExpr:
		last.AdjustRet = true
	case *ast.Comma3Expr:
		last.AdjustRet = true
	}
	return placed(&ast.FuncCallExpr{Func: variable(name, at), Args: args, AdjustRet: true}, at)
}

func variable(name string, at ast.PositionHolder) ast.Expr {
	return placed(&ast.IdentExpr{Value: name}, at)
}

func placed[N ast.PositionHolder](node N, at ast.PositionHolder) N {
	node.SetLine(at.Line())
	node.SetLastLine(at.LastLine())
	return node
}
