package catalogue

import (
	"slices"
	"strings"

	"github.com/redisx/redisx/internal/encoding/numtext"
)

// Effect says what a logged command makes of the value that a key had.
type Effect uint8

// The effects.
const (
	// Reads leaves the key as it was.
	Reads Effect = iota
	// Edits builds on the old value.
	Edits
	// Vacates hands the value to another key.
	Vacates
	// Creates works only where there is no such key.
	Creates
	// Replaces overwrites or deletes the key, whatever it held.
	Replaces
)

// Touch is what one command of a log does to one key.
type Touch struct {
	DB     int
	Name   []byte
	Effect Effect
	// Existed says that the key was there. A server logs only what changes something.
	Existed bool
}

// Touches appends those of a command that runs in a database.
func (c *Command) Touches(touches []Touch, db int, args [][]byte) []Touch {
	if at := c.SoleKey(args); at > 0 {
		return append(touches, c.touch(0, true, db, args[at], args))
	}
	indexes := c.Keys.Append(nil, args)
	for nth, at := range indexes {
		touches = append(touches, c.touch(nth, len(indexes) == 1, db, args[at], args))
	}
	if !c.Keys.CrossesDatabases() {
		return touches
	}
	for _, other := range c.Databases(args) {
		if last := &touches[len(touches)-1]; last.Effect == Vacates {
			touches = append(touches, Touch{DB: other, Name: last.Name, Effect: Creates})
		} else {
			last.DB = other
		}
	}
	return touches
}

// Databases returns those that the arguments name, as in MOVE and SWAPDB.
func (c *Command) Databases(args [][]byte) (numbers []int) {
	if c.Keys.Databases == nil {
		return nil
	}
	for _, at := range c.Keys.Databases(nil, args) {
		number, ok := numtext.ParseInt(args[at])
		if ok {
			numbers = append(numbers, int(number))
		}
	}
	return numbers
}

func (c *Command) touch(nth int, isOnly bool, db int, name []byte, args [][]byte) Touch {
	t := Touch{DB: db, Name: name, Effect: c.effect(nth, args)}
	switch {
	case c.Is(Carries):
		t.Existed = nth == 0
	case c.Name == "set":
		t.Existed = hasWord(args[3:], "xx")
	default:
		t.Existed = isOnly && c.Module == "" && c.Is(Write) && !c.Is(DenyOOM|Script)
	}
	return t
}

func (c *Command) effect(nth int, args [][]byte) Effect {
	access, options := strings.TrimSpace(c.keyAccess(nth, args)), args[min(3, len(args)):]
	switch {
	case strings.HasPrefix(access, "RO"):
		return Reads
	case c.Is(Carries) && nth == 0:
		return Vacates
	case c.Is(KeyByKey):
		return Replaces
	case access == "OW insert":
		return Creates
	case access != "OW update":
		return Edits
	case c.Name == "set" || c.Name == "msetex":
		if hasWord(options, "nx") {
			return Creates
		}
		if slices.ContainsFunc([]string{"xx", "keepttl", "ifeq", "ifne", "ifdeq", "ifdne"}, func(word string) bool { return hasWord(options, word) }) {
			return Edits
		}
	case (c.Name == "copy" || c.Payload(args) != nil) && !hasWord(options, "replace"):
		return Creates
	}
	return Replaces
}

// OnlySetsExpiry reports whether the command gives a whole key an expiry, and does no more.
func (c *Command) OnlySetsExpiry() bool { return c.form == expireAt || c.form == expireIn }
