package sandbox

import (
	"errors"
	"fmt"
	"strings"

	lua "github.com/yuin/gopher-lua"
	"github.com/yuin/gopher-lua/ast"
	"github.com/yuin/gopher-lua/parse"
)

// The helpers are locals around every chunk, under names that no script can spell.
const (
	concatHelper  = "(concat)"
	moduloHelper  = "(modulo)"
	lengthHelper  = "(length)"
	numberHelper  = "(number)"
	fillHelper    = "(fill)"
	presizeHelper = "(presize)"
)

var helperNames = []string{concatHelper, moduloHelper, lengthHelper, numberHelper, fillHelper, presizeHelper}

func (s *Sandbox) compileHelpers() []lua.LValue {
	return []lua.LValue{
		s.state.NewFunction(s.concat),
		s.state.NewFunction(arithmetic("__mod")),
		s.state.NewFunction(lengthOperator),
		s.state.NewFunction(loopBound),
		s.state.NewFunction(fillItems),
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
