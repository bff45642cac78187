package engine

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/redisx/redisx/internal/format/catalogue"
)

// Command is an entry of the catalogue.
type Command = catalogue.Command

// Handlers binds code to entries of the catalogue, by their names. A container
// that does nothing by itself needs no handler.
type Handlers map[string]func(*Call)

// builtinHandlers has the handlers of every engine.
func builtinHandlers() []Handlers {
	return []Handlers{
		connectionCommands, transactionCommands, introspectionCommands, scriptCommands, functionCommands,
		keyCommands, keyExpiryCommands, databaseCommands, objectCommands, conditionalCommands, logOnlyCommands, keyDBCommands,
		stringCommands, bitCommands, hyperLogLogCommands, listCommands, listPopCommands, setCommands, hashCommands,
		zsetCommands, zsetRangeCommands, zsetAlgebraCommands, geoCommands, moveCommands, streamCommands,
		hashFields.commands(), setMembers.commands(), memberWriteCommands, arrayCommands, pathHashCommands, blessCommands,
	}
}

// handlerTable has the handler of each entry by its ID, or nil.
type handlerTable []func(*Call)

// with returns a copy of the table that has more handlers, or other ones.
func (t handlerTable) with(families []Handlers) handlerTable {
	table := make(handlerTable, len(catalogue.All()))
	copy(table, t)
	for _, family := range families {
		for name, run := range family {
			command := catalogue.Named(name)
			if command == nil {
				panic("the catalogue lacks the command " + name)
			}
			table[command.ID] = run
			if container := command.Container; container != nil && table[container.ID] == nil {
				table[container.ID] = (*Call).ArityError
			}
		}
	}
	return table
}

// Bind adds a host's handlers to those of the engine, or replaces some.
func (e *Engine) Bind(families ...Handlers) { e.handlers = e.handlers.with(families) }

// Resolve is catalogue.Resolve, to which a command without a handler is unknown,
// and a renamed one known only by its alias.
func (e *Engine) Resolve(args [][]byte) (*Command, error) {
	command, _, err := e.resolve(args, false)
	return command, err
}

// resolve also returns the arguments with the command's real name.
func (e *Engine) resolve(args [][]byte, replaying bool) (*Command, [][]byte, error) {
	if len(e.renamed) > 0 {
		var hidden bool
		args, hidden = e.withRealName(args)
		if hidden && !replaying {
			return nil, args, catalogue.ErrUnknownCommand
		}
	}
	command, err := catalogue.Resolve(args)
	switch {
	case command == nil || e.handlers[command.ID] != nil:
		return command, args, err
	case command.Container != nil && e.handlers[command.Container.ID] != nil:
		return command.Container, args, catalogue.ErrUnknownCommand
	}
	return nil, args, catalogue.ErrUnknownCommand
}

// Commands returns the entries that have a handler, subcommands included.
func (e *Engine) Commands() []*Command {
	return slices.DeleteFunc(slices.Clone(catalogue.All()), func(command *Command) bool { return e.handlers[command.ID] == nil })
}

// rejection words an error of Resolve as Redis does.
func rejection(command *Command, args [][]byte, err error) string {
	const quoteLimit = 128
	switch {
	case errors.Is(err, catalogue.ErrArgumentCount):
		return arityError(command.Name)
	case command != nil:
		return fmt.Sprintf("ERR unknown subcommand '%.*s'. Try %s HELP.", quoteLimit, args[1], strings.ToUpper(command.Name))
	}
	var quoted []byte
	for _, arg := range args[1:] {
		if len(quoted) < quoteLimit {
			quoted = fmt.Appendf(quoted, "'%s' ", arg[:min(len(arg), quoteLimit-len(quoted))])
		}
	}
	return fmt.Sprintf("ERR unknown command '%.*s', with args beginning with: %s", quoteLimit, args[0], quoted)
}

func arityError(name string) string {
	return "ERR wrong number of arguments for '" + name + "' command"
}
