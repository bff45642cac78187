package replay

import (
	"errors"
	"fmt"
	"path/filepath"
	"strconv"

	"github.com/redisx/redisx/internal/base/advice"
	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/format/catalogue"
)

// ErrRefused matches every *Error, and every refusal of a History.
var ErrRefused = errors.New("the log cannot be replayed")

// Position is a place in one file of an input.
type Position struct {
	File   string
	Offset int64
}

// Error names a command whose effect cannot be known.
type Error struct {
	Input string
	Position
	Command []byte
	Err     error
}

func (e *Error) Error() string {
	return fmt.Sprintf("%s: offset %d: cannot replay %s: %v", e.File, e.Offset, terminal.Escape(e.Command), e.Err)
}

// Advice is for the command line.
func (e *Error) Advice() string {
	input, name := terminal.ShellWord(e.Input), terminal.Escape(e.Command)
	module, isModule := errors.AsType[*moduleError](e.Err)
	switch {
	case isModule && (module.carriable || module.droppable):
		return module.advice(input)
	case errors.Is(e.Err, catalogue.ErrUnknownCommand) && name == string(e.Command):
		return fmt.Sprintf("If the server has it from rename-command, add --rename-command NAME=%[2]s. Otherwise run BGREWRITEAOF on a server that knows the command, "+
			"or 'redisx rewrite %[1]s -o OUT --skip-command %[2]s' to go without it", input, terminal.ShellWord(name))
	}
	at := strconv.FormatInt(e.Offset, 10)
	if e.File != e.Input {
		at = filepath.Base(e.File) + ":" + at
	}
	return fmt.Sprintf("Run 'redisx rewrite %s -o OUT --skip-offset %s' to go without this command", input, terminal.ShellWord(at))
}

func (e *moduleError) advice(input string) string {
	text := "Run BGREWRITEAOF on a server that has the module"
	if e.carriable {
		text = fmt.Sprintf("Run 'redisx rewrite %s -o OUT' to compact the log around the module's commands, or ask for --format mixed, which has a place for them", input)
	}
	if e.module == "" {
		text += ". --drop-modules leaves out module data"
	} else {
		text += fmt.Sprintf(". --drop-module %s leaves out its data, and --drop-modules that of all", e.module)
	}
	if e.byRelease {
		text += ". It may be enough to name the server with --written-by"
	}
	return text
}

func (e *Error) Unwrap() error { return e.Err }

// Is makes the error match ErrRefused.
func (e *Error) Is(target error) bool { return target == ErrRefused }

// refusal is an ErrRefused that no single command is behind.
type refusal struct{ error }

func refusef(format string, args ...any) error { return refusal{advice.Errorf(format, args...)} }

func (r refusal) Unwrap() error        { return r.error }
func (r refusal) Is(target error) bool { return target == ErrRefused }
