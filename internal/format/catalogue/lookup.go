package catalogue

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// Reasons why no server runs a command.
var (
	ErrUnknownCommand = errors.New("unknown command")
	ErrArgumentCount  = errors.New("wrong number of arguments")
)

// index finds a command in any letter case without copying its name.
type index struct {
	// all has every entry by its ID. Subcommands follow their container.
	all   []*Command
	slots [1 << 11]*Command
}

var entries = newIndex(slices.Concat(grouped(ofKeyspace, keyCommands), grouped(ofString, stringCommands), grouped(ofList, listCommands),
	grouped(ofHash, memberCommands), grouped(ofSortedSet, sortedSetCommands), grouped(ofStream, streamCommands),
	foreignCommands, sessionCommands, needingServer(serverCommands), moduleCommands))

// needingServer marks what each row means in a log, where no server runs it.
func needingServer(rows []Command) []Command {
	for i := range rows {
		if row := &rows[i]; row.Is(Admin | PubSub | Blocking | NeverLogged) {
			row.Flags |= NeverLogged
		} else {
			row.Flags |= Inert
		}
	}
	return rows
}

func newIndex(rows []Command) *index {
	x := new(index)
	var tops []*Command
	for _, row := range rows {
		for name := range strings.FieldsSeq(row.Name) {
			entry := row
			entry.Name = name
			if strings.HasSuffix(name, ".") {
				entry.Arity = 0 // a bare prefix is no command
			}
			top, _, isSub := strings.Cut(name, "|")
			slot := x.slot([]byte(top))
			switch {
			case !isSub:
				*slot = &entry
				tops = append(tops, *slot)
				continue
			case *slot == nil: // a container needs no row, and is as old as its first subcommand
				*slot = &Command{Name: top, Arity: -2, Since: row.Since}
				tops = append(tops, *slot)
			}
			(*slot).Subcommands = append((*slot).Subcommands, entry)
		}
	}
	for _, top := range tops {
		x.number(top)
	}
	return x
}

// number gives IDs to a command and its subcommands, to which it adds HELP.
func (x *index) number(command *Command) {
	command.ID, x.all = len(x.all), append(x.all, command)
	if len(command.Subcommands) > 0 && !command.Is(Partial) {
		help := Command{Name: command.Name + "|help", Arity: 2, Flags: anyState | Inert, Since: command.Since, group: command.Subcommands[0].group}
		command.Subcommands = append(command.Subcommands, help)
	}
	for i := range command.Subcommands {
		command.Subcommands[i].Container = command
		x.number(&command.Subcommands[i])
	}
}

func (x *index) slot(name []byte) **Command {
	var hash uint32
	// A few bytes tell names apart well enough, and need no loop whose end is hard to predict.
	if n := len(name); n > 1 {
		hash = (uint32(name[0]) | uint32(name[1])<<8 | uint32(name[n/2])<<16 | uint32(name[n-1])<<24 | 0x20202020) + uint32(n)<<5
	}
	for i := hash * 0x9E3779B1 >> 21; ; i++ {
		if slot := &x.slots[i%uint32(len(x.slots))]; *slot == nil || IsWord(name, (*slot).Name) {
			return slot
		}
	}
}

// All returns every entry, subcommands included, by its ID.
func All() []*Command { return entries.all }

// Find returns the entry of a top-level name in any letter case, or nil.
func Find(name []byte) *Command { return *entries.slot(name) }

// Has reports whether a top-level name is that of a command with any of the flags.
func Has(name []byte, flags Flags) bool {
	command := Find(name)
	return command != nil && command.Is(flags)
}

// Named returns the entry of "name" or "container|name", or nil.
func Named(name string) *Command {
	top, sub, isSub := strings.Cut(name, "|")
	command := Find([]byte(top))
	if command == nil || !isSub {
		return command
	}
	return command.subcommand([]byte(sub))
}

func (c *Command) subcommand(name []byte) *Command {
	for i := range c.Subcommands {
		if IsWord(name, c.Subcommands[i].Name[len(c.Name)+1:]) {
			return &c.Subcommands[i]
		}
	}
	return nil
}

// Resolve returns the command or subcommand that args, which are not empty,
// name. With ErrUnknownCommand or ErrArgumentCount it returns as much as it found.
func Resolve(args [][]byte) (*Command, error) {
	command := *entries.slot(args[0])
	if command == nil {
		return resolveByPrefix(args[0])
	}
	if len(command.Subcommands) > 0 && len(args) > 1 {
		if sub := command.subcommand(args[1]); sub != nil {
			command = sub
		} else if !command.Is(Partial) {
			return command, ErrUnknownCommand
		}
	}
	if !command.Takes(len(args)) {
		return command, ErrArgumentCount
	}
	return command, nil
}

// ResolveLogged is Resolve for a command of a log. That may be KeyDB's longer
// form of a command, whose entry is named "name/keydb".
func ResolveLogged(args [][]byte) (*Command, error) {
	command, err := Resolve(args)
	if err == nil || command == nil {
		return command, err
	}
	if longer := Named(command.Name + "/keydb"); longer != nil && longer.Takes(len(args)) {
		return longer, nil
	}
	return command, err
}

// MayBeAlias reports whether a name that is no command's may come from a server's
// rename-command, and not from damage.
func MayBeAlias(name []byte) bool {
	const longest = 200
	unprintable := func(c byte) bool { return c <= ' ' || c > '~' }
	return len(name) > 0 && len(name) <= longest && Find(name) == nil && !slices.ContainsFunc(name, unprintable)
}

// Explain adds to an error of Resolve what it is about.
func Explain(command *Command, args [][]byte, err error) error {
	switch {
	case errors.Is(err, ErrArgumentCount):
		return fmt.Errorf("%w for %s: %d", err, Spell(command.Name), len(args)-1)
	case command != nil && len(command.Subcommands) > 0:
		return fmt.Errorf("%w %s %+.40q", err, Spell(command.Name), args[1])
	}
	return fmt.Errorf("%w %+.40q", err, args[0])
}
