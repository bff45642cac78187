package engine

import (
	"errors"
	"slices"
	"strings"

	"github.com/redisx/redisx/internal/format/catalogue"
)

// renaming is one command under another name. Inside the engine, and for its host,
// the command keeps its real one.
type renaming struct {
	command *Command
	// alias is in lower case, and empty for a command that is disabled.
	alias string
}

// Rename is rename-command. Clients then know a command only by the alias, or not
// at all if that is empty. Logs and masters may use either name.
func (e *Engine) Rename(name, alias string) error {
	name, alias = strings.ToLower(name), strings.ToLower(alias)
	command := catalogue.Find([]byte(name))
	if at := e.findAlias([]byte(name)); at >= 0 {
		command = e.renamed[at].command
		e.renamed = slices.Delete(e.renamed, at, at+1)
	} else if command == nil && catalogue.OnlyElsewhere(name) {
		return nil
	} else if command == nil || e.findRenamed(command) >= 0 {
		return errors.New("no such command")
	}
	// A log could not tell the two commands apart, even if the other is renamed too.
	if other := catalogue.Find([]byte(alias)); other != nil && other != command || e.findAlias([]byte(alias)) >= 0 {
		return errors.New("the new name is that of another command")
	}
	e.renamed = append(e.renamed, renaming{command, alias})
	return nil
}

func (e *Engine) findAlias(name []byte) int {
	return slices.IndexFunc(e.renamed, func(r renaming) bool { return r.alias != "" && catalogue.IsWord(name, r.alias) })
}

func (e *Engine) findRenamed(command *Command) int {
	return slices.IndexFunc(e.renamed, func(r renaming) bool { return r.command == command })
}

// Aliases returns the real name for each alias.
func (e *Engine) Aliases() map[string]string {
	aliases := map[string]string{}
	for _, r := range e.renamed {
		if r.alias != "" {
			aliases[r.alias] = strings.ToUpper(r.command.Name)
		}
	}
	return aliases
}

func withName(name string, args [][]byte) [][]byte {
	return append([][]byte{[]byte(name)}, args[1:]...)
}

// withRealName replaces an alias. hidden says that clients do not know the name that args have.
func (e *Engine) withRealName(args [][]byte) (_ [][]byte, hidden bool) {
	if at := e.findAlias(args[0]); at >= 0 {
		return withName(e.renamed[at].command.Name, args), false
	}
	return args, e.findRenamed(catalogue.Find(args[0])) >= 0
}

// WithAlias returns a logged command as a Redis with the same rename-command knows it.
func (e *Engine) WithAlias(args [][]byte) [][]byte {
	if len(e.renamed) == 0 {
		return args
	}
	at := e.findRenamed(catalogue.Find(args[0]))
	if at < 0 || e.renamed[at].alias == "" || e.renamed[at].command.Is(catalogue.Framing) {
		return args
	}
	return withName(e.renamed[at].alias, args)
}

func (e *Engine) isDisabled(command *Command) bool {
	return slices.Contains(e.renamed, renaming{command: command})
}
