// Package logged knows the commands that a log may hold: whether a server would
// accept one, and which keys those of well-known modules touch. It runs none.
package logged

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/redisx/redisx/internal/db/engine"
)

// Modules name their commands PREFIX.NAME by convention.
var moduleName = regexp.MustCompile(`^([A-Za-z_][\w-]{0,31})\.[\w.-]{1,63}$`)

// elsewhere has commands that some server logs, and that the engine does not run.
var elsewhere = []string{"cluster", "publish", "spublish", "replconf", "expiremember", "expirememberat", "pexpirememberat"}

// Identify returns the engine's command, or else the name of the module that
// has it, or neither for a command of another server. The error, which wraps
// engine.ErrUnknownCommand or engine.ErrArgumentCount, says that no server takes it.
func Identify(args [][]byte) (command *engine.Command, module string, err error) {
	command, err = engine.Resolve(args)
	switch {
	case err == nil:
		return command, "", nil
	case errors.Is(err, engine.ErrArgumentCount):
		return nil, "", fmt.Errorf("%w for %s: %d", err, Name(command.Name), len(args)-1)
	case command != nil:
		return nil, "", fmt.Errorf("%w %s %+.40q", err, Name(command.Name), args[1])
	}
	if known, ok := FindModule(args); ok {
		return nil, known.Module, nil
	}
	if match := moduleName.FindSubmatch(args[0]); match != nil {
		return nil, Name(match[1]), nil
	}
	if len(args[0]) < 20 && slices.Contains(elsewhere, strings.ToLower(string(args[0]))) {
		return nil, "", nil
	}
	return nil, "", fmt.Errorf("%w %+.40q", err, args[0])
}

// Name returns a command's name as messages spell it.
func Name[T string | []byte](name T) string {
	const longest = 64
	return strings.ReplaceAll(strings.ToUpper(string(name[:min(len(name), longest)])), "|", " ")
}
