package engine

import "github.com/redisx/redisx/internal/encoding/numtext"

// Flags describe a command, with the meanings that COMMAND gives them.
type Flags uint32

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
	// Unordered marks a reply whose order is not defined. Scripts in old logs
	// saw such replies sorted.
	Unordered
	// Immediate marks a command that is run at once inside MULTI.
	Immediate
	// LogOnly marks a command that only a log or a master may send.
	LogOnly
)

// Command is an entry of the command table.
type Command struct {
	// Name is in lower case. That of a subcommand is "container|name".
	Name string
	// Arity counts the arguments with the name; -n means at least n.
	Arity int
	Flags Flags
	Keys  KeySpec
	// Run may be nil for a container that does nothing by itself.
	Run         func(*Call)
	Subcommands []Command
}

// Is reports whether the command has any of the flags.
func (c *Command) Is(flags Flags) bool { return c.Flags&flags != 0 }

// Takes reports whether a count of arguments, with the name, is allowed.
func (c *Command) Takes(count int) bool {
	return count == c.Arity || (c.Arity < 0 && count >= -c.Arity)
}

// KeySpec says which arguments are keys. The zero KeySpec names none.
type KeySpec struct {
	// First, Last and Step give a range; a negative Last counts from the end.
	First, Last, Step int
	// CountAt, if not 0, is the argument that counts the keys which follow it.
	CountAt int
	// Find, if set, appends the indexes of further keys.
	Find func(indexes []int, args [][]byte) []int
	// Open says that the command may also touch keys that no argument names.
	Open bool
}

// The usual key specs.
var (
	oneKey  = KeySpec{First: 1, Last: 1, Step: 1}
	twoKeys = KeySpec{First: 1, Last: 2, Step: 1}
	allKeys = KeySpec{First: 1, Last: -1, Step: 1}
)

// Append appends the indexes of the keys among args.
func (k *KeySpec) Append(indexes []int, args [][]byte) []int {
	last := min(k.Last, len(args)-1)
	if last < 0 {
		last += len(args)
	}
	for i := k.First; i > 0 && i <= last; i += k.Step {
		indexes = append(indexes, i)
	}
	if k.CountAt > 0 && k.CountAt < len(args) {
		if count, ok := numtext.ParseInt(args[k.CountAt]); ok && count < int64(len(args)-k.CountAt) {
			for i := range int(count) {
				indexes = append(indexes, k.CountAt+1+i)
			}
		}
	}
	if k.Find != nil {
		indexes = k.Find(indexes, args)
	}
	return indexes
}
