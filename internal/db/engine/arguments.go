package engine

import (
	"math"
	"slices"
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

// Only the first error of a command counts, so a handler reads its arguments one
// after another and checks no result. After an error the methods below return
// values that mean nothing, and lookupAs finds no key. A handler tests c.failed
// only before it replies or touches data by some other way.

// IntArg parses argument i as an integer. On false it has replied with the error.
func (c *Call) IntArg(i int) (int64, bool) { return c.intArg(i), !c.failed }

func (c *Call) intArg(i int) int64 { return c.intArgOr(i, errNotInteger) }

// require replies with an error unless a condition holds, and reports whether the
// command may go on. The text should be a constant, as it is made in any case.
func (c *Call) require(condition bool, text string) bool {
	if !condition {
		c.Error(text)
	}
	return !c.failed
}

// requireArity is require for a number of arguments that the catalogue cannot express.
func (c *Call) requireArity(condition bool) bool {
	if !condition {
		c.ArityError()
	}
	return !c.failed
}

// intArgOr is intArg with an error text of the command's own.
func (c *Call) intArgOr(i int, text string) int64 {
	n, ok := numtext.ParseInt(c.Args[i])
	c.require(ok, text)
	return n
}

// atLeastArg parses argument i as an integer of at least low. The one text
// serves for both faults.
func (c *Call) atLeastArg(i int, low int64, text string) int64 {
	n := c.intArgOr(i, text)
	c.require(n >= low, text)
	return max(n, low)
}

// rangedArg parses argument i as an integer from low to high. The text is for an
// integer outside that range.
func (c *Call) rangedArg(i int, low, high int64, text string) int64 {
	n := c.intArg(i)
	c.require(low <= n && n <= high, text)
	return min(max(n, low), high)
}

func (c *Call) notNegativeArg(i int, text string) int64 {
	return c.rangedArg(i, 0, math.MaxInt64, text)
}

// choiceArg returns the index of the word that argument i is.
func (c *Call) choiceArg(i int, text string, words ...string) int {
	index := wordIndex(c.Args[i], words)
	c.require(index >= 0, text)
	return max(index, 0)
}

// wordIndex returns which of some lower-case words an argument is, or -1.
func wordIndex(arg []byte, words []string) int {
	return slices.IndexFunc(words, func(word string) bool { return isWord(arg, word) })
}

// floatArg parses argument i as a double that is not NaN.
func (c *Call) floatArg(i int) float64 {
	f, ok := numtext.ParseFloat(c.Args[i])
	c.require(ok, errNotFloat)
	return f
}

// dbArg parses argument i as the number of a database.
func (c *Call) dbArg(i int) int {
	return int(c.rangedArg(i, 0, int64(c.engine.databases)-1, errDBIndex))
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
	stop = min(stop, n-1)
	if start > stop {
		return 0, 0
	}
	return int(start), int(stop - start + 1)
}
