package engine

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
)

// Reasons why a command cannot run at all.
var (
	ErrUnknownCommand = errors.New("unknown command")
	ErrArgumentCount  = errors.New("wrong number of arguments")
)

// commandTable finds a command in any letter case without copying its name.
type commandTable struct {
	all   []*Command
	slots [1 << 11]*Command
}

var builtin struct {
	once  sync.Once
	table *commandTable
}

func builtinCommands() *commandTable {
	builtin.once.Do(func() { builtin.table = newCommandTable(families()) })
	return builtin.table
}

func newCommandTable(families [][]Command) *commandTable {
	t := new(commandTable)
	for _, command := range slices.Concat(families...) {
		slot := t.slot([]byte(command.Name))
		if *slot == nil {
			*slot = &command
			t.all = append(t.all, &command)
			continue
		}
		// Earlier subcommands come last, so a later one of the same name wins.
		command.Subcommands = slices.Concat(command.Subcommands, (*slot).Subcommands)
		**slot = command
	}
	return t
}

func (t *commandTable) slot(name []byte) **Command {
	var hash uint32
	for _, c := range name {
		hash = hash*31 + uint32(c|0x20)
	}
	for i := hash * 0x9E3779B1 >> 21; ; i++ {
		if slot := &t.slots[i%uint32(len(t.slots))]; *slot == nil || isWord(name, (*slot).Name) {
			return slot
		}
	}
}

// resolve returns the command or subcommand that args name. With an error it
// returns as much as it found.
func (t *commandTable) resolve(args [][]byte) (*Command, error) {
	command := *t.slot(args[0])
	if command == nil {
		return nil, ErrUnknownCommand
	}
	if len(command.Subcommands) > 0 && len(args) > 1 {
		sub := command.subcommand(args[1])
		if sub == nil {
			return command, ErrUnknownCommand
		}
		command = sub
	}
	if !command.Takes(len(args)) || command.Run == nil {
		return command, ErrArgumentCount
	}
	return command, nil
}

func (c *Command) subcommand(name []byte) *Command {
	for i := range c.Subcommands {
		if isWord(name, c.Subcommands[i].Name[len(c.Name)+1:]) {
			return &c.Subcommands[i]
		}
	}
	return nil
}

// Resolve returns the built-in command that args, which are not empty, name. It
// fails with ErrUnknownCommand or ErrArgumentCount.
func Resolve(args [][]byte) (*Command, error) { return builtinCommands().resolve(args) }

// Resolve is as the function, and knows the host's commands too.
func (e *Engine) Resolve(args [][]byte) (*Command, error) { return e.commands.resolve(args) }

// Commands returns every top-level command. The caller may not change them.
func (e *Engine) Commands() []*Command { return e.commands.all }

// rejection words an error of resolve as Redis does.
func rejection(command *Command, args [][]byte, err error) string {
	const quoteLimit = 128
	switch {
	case errors.Is(err, ErrArgumentCount):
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
