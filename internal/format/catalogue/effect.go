package catalogue

import (
	"math"
	"strings"

	"github.com/redisx/redisx/internal/encoding/numtext"
)

// Changes reports whether the command may change the nth of its keys.
func (c *Command) Changes(nth int) bool {
	use, others, differ := strings.Cut(c.Access, ", ")
	if nth > 0 && differ {
		use = others
	}
	return !strings.HasPrefix(use, "RO")
}

// Deadline is an expiry that a command sets.
type Deadline struct {
	// Index is that of the argument with the time, or 0 if there is none.
	Index int
	// At is in Unix milliseconds, and Exact says that the argument is too.
	At    int64
	Exact bool
	// OfMembers says that the time is for hash fields or set members.
	OfMembers bool
}

// Deadline returns the expiry that a use of the command sets. It calls now for a
// time that counts from the moment at which the command runs.
func (c *Command) Deadline(args [][]byte, now func() int64) Deadline {
	index, isRelative := c.Time(args)
	if index == 0 {
		return Deadline{}
	}
	at, ok := numtext.ParseInt(args[index])
	if !ok {
		return Deadline{}
	}
	f := c.form
	// A P, as in PX and PEXPIRE, stands for milliseconds.
	inMilliseconds := f.payloadAt > 0 || strings.Contains(c.Name, "pexpire") || c.Name == "psetex"
	if index != f.timeAt {
		inMilliseconds = args[index-1][0]|0x20 == 'p'
	}
	if !inMilliseconds {
		at = min(max(at, math.MinInt64/1000), math.MaxInt64/1000) * 1000
	}
	if isRelative {
		start := now()
		at = start + min(at, math.MaxInt64-start)
	}
	return Deadline{Index: index, At: at, Exact: inMilliseconds && !isRelative, OfMembers: f.block != "" || c.Feature != 0}
}

// HasOption reports whether args have one of the options that the entry lists,
// and not just a value that reads like it.
func (c *Command) HasOption(args [][]byte, word string) (found bool) {
	if c.form != nil {
		c.form.eachOption(args, func(o *option, _ int) { found = found || o.word == word })
	}
	return found
}

// Members returns the counted fields or members of a command, or nil. Each takes
// width arguments, of which the first is its name.
func (c *Command) Members(args [][]byte) (items [][]byte, width int) {
	f := c.form
	if f == nil || f.block == "" {
		return nil, 1
	}
	for i := f.optionsAt; i+1 < len(args); i++ {
		if end := i + 2 + f.blockWidth*count(args, i+1); IsWord(args[i], f.block) && end <= len(args) {
			return args[i+2 : end], f.blockWidth
		}
	}
	return nil, 1
}
