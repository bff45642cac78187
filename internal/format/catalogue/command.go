// Package catalogue has one entry for each command that a log may hold or that
// the server takes. An entry says how many arguments the command has, which of
// them are keys, what it does to data, and which releases know it.
//
// The catalogue runs nothing. The engine and the server bind their handlers to
// its entries by name, and everything else that needs a fact about a command
// asks here.
package catalogue

import (
	"strings"

	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/rdb"
)

// Flags describe a command. Those that COMMAND shows have the same meaning here.
type Flags uint64

// The command flags.
const (
	Write Flags = 1 << iota
	ReadOnly
	// DenyOOM marks a command that may take more memory.
	DenyOOM
	Fast
	Blocking
	Admin
	PubSub
	NoScript
	// MayReplicate marks a command that is no Write, yet may be logged.
	MayReplicate
	// Loading and Stale allow a command while data loads or is out of date.
	Loading
	Stale
	NoAuth
	NoMulti
	AllowBusy
	SkipMonitor
	// WhileSubscribed allows a command on a RESP2 connection that has subscribed.
	WhileSubscribed
	// Unordered marks a reply whose order is not defined. Scripts in old logs
	// saw such replies sorted.
	Unordered
	// Immediate marks a command that is run at once inside MULTI.
	Immediate
	// Framing marks a command on which those around it in a log depend.
	Framing
	// LogOnly marks a command that only a log or a master may send.
	LogOnly
	// NeverLogged marks a command that acts on the server or the connection, so
	// that what it does in a log cannot be known.
	NeverLogged
	// Inert marks a command that needs a server but changes nothing there that
	// matters to the data. A replay passes over it.
	Inert
	// DataOnly marks a write whose arguments may be any bytes.
	DataOnly
	// DependsOnData marks a command that a replay can run on some data and not on
	// other, such as SPOP, which picks at random.
	DependsOnData
	// Script marks a command that runs Lua, which may touch any key.
	Script
	// Libraries marks a command that works on the function libraries.
	Libraries
	// Flush marks a command that empties the current database, or with
	// AllDatabases every one.
	Flush
	// AllDatabases marks a command that acts on every database.
	AllDatabases
	// Partial marks a container that lists only some of its subcommands, and
	// stands for the others itself.
	Partial
	// Secret marks a command whose arguments may hold a password.
	Secret
	// KeyByKey marks a command that does to each of its keys what it would do to that key alone.
	KeyByKey
	// Carries marks a command that gives a value of any type another name or database.
	Carries
	// Inexact marks a write whose result may differ between releases, in the order
	// of ties or the last digits of a distance.
	Inexact
	// OneCommand marks a container whose subcommands are mere arguments to Redis, and so to ACL rules.
	OneCommand
)

// The usual sets of flags.
const (
	grows    = Write | DenyOOM
	anyState = Loading | Stale
	admin    = Admin | NoScript | anyState
	greeting = NoScript | NoAuth | Fast | AllowBusy | anyState
	scripted = Script | DependsOnData | NoScript | Stale | SkipMonitor
)

// Command is an entry of the catalogue. Entries are shared, and never changed.
type Command struct {
	// Name is in lower case. That of a subcommand is "container|name". A row of
	// the tables names all the commands that have the same facts, such as aliases.
	Name string
	// Arity counts the arguments with the name; -n means at least n.
	Arity int
	Flags Flags
	Keys  KeySpec
	// Access says in the words of COMMAND how the first key is used and, after a
	// comma, how the others are. See KeyAccess for the default.
	Access string
	// Channels says which arguments are channels.
	Channels Channels
	// group has the ACL categories that do not follow from the flags. See Categories.
	group Categories
	// Since is met by the releases that have the command at all. See Needs.
	Since target.Needs
	// Module names the module that has the command, such as "JSON".
	Module string
	// Feature, unless 0, is the kind of data that the command writes, which not every release holds.
	Feature rdb.Feature
	form    *form

	// ID numbers the entries from 0 up to Count, for tables that are kept beside them.
	ID          int
	Container   *Command
	Subcommands []Command
}

// Is reports whether the command has any of the flags.
func (c *Command) Is(flags Flags) bool { return c.Flags&flags != 0 }

// Takes reports whether a count of arguments, with the name, is allowed.
func (c *Command) Takes(count int) bool {
	return count == c.Arity || (c.Arity < 0 && count >= -c.Arity)
}

// Spell returns a command's name as messages have it.
func Spell[T string | []byte](name T) string {
	const longest = 64
	return strings.ReplaceAll(strings.ToUpper(string(name[:min(len(name), longest)])), "|", " ")
}

// IsWord compares an argument, in any letter case, with a word in lower case.
func IsWord(arg []byte, word string) bool {
	if len(arg) != len(word) {
		return false
	}
	for i, c := range arg {
		if c-'A' < 26 {
			c |= 0x20
		}
		if c != word[i] {
			return false
		}
	}
	return true
}
