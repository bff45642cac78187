package engine

import (
	"strings"

	"github.com/redisx/redisx/internal/encoding/numtext"
	"github.com/redisx/redisx/internal/format/catalogue"
)

// Error texts that many commands share.
const (
	errSyntax      = "ERR syntax error"
	errWrongType   = dataError("WRONGTYPE Operation against a key holding the wrong kind of value")
	errNotInteger  = "ERR value is not an integer or out of range"
	errNotFloat    = "ERR value is not a valid float"
	errNotPositive = "ERR value is out of range, must be positive"
	errNoSuchKey   = dataError("ERR no such key")
	errDBIndex     = "ERR DB index is out of range"
)

func isWord(arg []byte, word string) bool { return catalogue.IsWord(arg, word) }

// ArgIs reports whether argument i exists and is a word given in lower case.
func (c *Call) ArgIs(i int, word string) bool { return i < len(c.Args) && isWord(c.Args[i], word) }

// The methods below that return false have replied with the error.

// IntArg parses argument i as an integer.
func (c *Call) IntArg(i int) (int64, bool) { return c.intArgOr(i, errNotInteger) }

// intArgOr is IntArg with an error text of the command's own.
func (c *Call) intArgOr(i int, text string) (int64, bool) {
	n, ok := numtext.ParseInt(c.Args[i])
	if !ok {
		c.Error(text)
	}
	return n, ok
}

// atLeastArg parses argument i as an integer of at least low. The one text
// serves for both faults.
func (c *Call) atLeastArg(i int, low int64, text string) (int64, bool) {
	n, ok := numtext.ParseInt(c.Args[i])
	if !ok || n < low {
		c.Error(text)
		return 0, false
	}
	return n, true
}

// floatArg parses argument i as a double that is not NaN.
func (c *Call) floatArg(i int) (float64, bool) {
	f, ok := numtext.ParseFloat(c.Args[i])
	if !ok {
		c.Error(errNotFloat)
	}
	return f, ok
}

// dbArg parses argument i as the number of a database.
func (c *Call) dbArg(i int) (int, bool) {
	n, ok := c.IntArg(i)
	if ok && (n < 0 || n >= int64(c.engine.databases)) {
		c.Error(errDBIndex)
		return 0, false
	}
	return int(n), ok
}

// ArityError replies that the number of arguments is wrong.
func (c *Call) ArityError() { c.Error(arityError(c.Command.Name)) }

// SubcommandError replies that a subcommand's arguments make no sense.
func (c *Call) SubcommandError() {
	container, _, _ := strings.Cut(c.Command.Name, "|")
	c.Error("ERR unknown subcommand or wrong number of arguments for '" + string(c.Args[1]) + "'. Try " + strings.ToUpper(container) + " HELP.")
}

// Usage returns the handler of a container's HELP, from lines of usage.
func Usage(lines ...string) func(*Call) {
	return func(c *Call) {
		c.Array(len(lines) + 2)
		c.Status(strings.ToUpper(c.Command.Container.Name) + " <subcommand> [<arg> ...]. Subcommands are:")
		for _, line := range lines {
			c.Status(line)
		}
		c.Status("HELP")
	}
}

// clampRange turns inclusive indexes, negative from the end, into a start and a
// count within a length, as LRANGE and ZRANGE do.
func clampRange(start, stop int64, length int) (first, count int) {
	n := int64(length)
	if start < 0 {
		start = max(start+n, 0)
	}
	if stop < 0 {
		stop += n
	}
	if stop = min(stop, n-1); start > stop {
		return 0, 0
	}
	return int(start), int(stop - start + 1)
}
