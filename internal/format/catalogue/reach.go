package catalogue

import "bytes"

// Reach says which keys a use of a command depends on or changes. A key counts
// by its name, in whatever database.
type Reach uint8

// The reaches, from the narrowest.
const (
	// NoKey is for a command that names no key and changes none.
	NoKey Reach = iota
	// EachKey is for a command, such as DEL, that has the effect of one command
	// for each key. Keys.Step arguments belong to each.
	EachKey
	// NamedKeys is for a command that works on the keys among its arguments together.
	NamedKeys
	// EveryKey is for a command, such as a flush, that acts on each key that
	// there is, and on none in a way that depends on another.
	EveryKey
	// MatchingKeys is NamedKeys, and the keys that fit the command's Patterns.
	MatchingKeys
	// AnyKey is for a script, and for a command of a module whose keys are not known.
	AnyKey
)

// Reach returns the reach of one use of the command.
func (c *Command) Reach(args [][]byte) Reach {
	switch k := &c.Keys; {
	case c.Is(KeyByKey) && (len(args)-1)%k.Step == 0:
		return EachKey
	case k.First == 0 && k.CountAt == 0 && k.Find == nil && !k.Open && k.opensWith == "":
		return NoKey
	case k.Bounded(args), k.sorts && len(c.Patterns(args)) == 0:
		return NamedKeys
	case k.sorts:
		return MatchingKeys
	case c.Is(Script) || c.Module != "":
		return AnyKey
	}
	return EveryKey
}

// SoleKey returns the index of the key of a command that is no module's, and can
// never reach another. Otherwise it returns 0. It is a short cut for most of a log.
func (c *Command) SoleKey(args [][]byte) int {
	k := &c.Keys
	if k.First != k.Last || k.First >= len(args) || k.Find != nil || k.CountAt != 0 || k.Open || c.Module != "" {
		return 0
	}
	return k.First
}

// Pattern stands for the names that start with Prefix and end with Suffix.
type Pattern struct{ Prefix, Suffix string }

// Patterns returns the names that the BY and GET of a SORT may look up.
func (c *Command) Patterns(args [][]byte) (patterns []Pattern) {
	for i := 2; c.Keys.sorts && i+1 < len(args); i++ {
		if !IsWord(args[i], "by") && !IsWord(args[i], "get") {
			continue
		}
		prefix, suffix, looksUp := bytes.Cut(args[i+1], []byte("*"))
		if looksUp {
			suffix, _, isField := bytes.Cut(suffix, []byte("->"))
			if isField { // or the arrow is part of the name, if no field follows it
				patterns = append(patterns, Pattern{string(prefix), string(suffix) + "->"})
			}
			patterns = append(patterns, Pattern{string(prefix), string(suffix)})
		}
	}
	return patterns
}
