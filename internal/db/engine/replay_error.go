package engine

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// A server logs a write only if it succeeded. When one fails in replay, either
// the data differs from what that server had, or the command is in a form that is
// not known here. Redis passes over both. Only the first is passed over here,
// because the second would lose a write without a word.
//
// What a logged script calls is exempt: it may have failed on the server too.

// ErrUnknownForm is why a logged write with an option or argument that is not
// known here cannot be replayed.
var ErrUnknownForm = errors.New("the server accepted this form of the command, but it is not known here")

// dataErrors start the ERR texts that depend on the data. An error that is
// missing from this list stops a replay, which is the safe mistake.
var dataErrors = []string{
	"no such key",
	"source and destination objects are the same",
	"index out of range",
	"hash value is not",
	"increment or decrement would overflow",
	"increment would produce NaN",
	"resulting score is not a number",
	"One or more scores can't be converted",
	"could not decode requested zset member",
	"The specified key",
	"The ID specified in XADD is equal or smaller",
	"The ID specified in XADD must be greater", // how Redis 5.0 rewrites a stream that never had an entry
	"The ID specified in XSETID is smaller",
	"The entries_added specified in XSETID is smaller",
	"The XGROUP subcommand requires the key to exist",
	"The stream has exhausted",
	"No such message in stream",
	"IID already exists",
	"Library ",
	"Function ",
}

// counters fail on a stored value with the text that others have for an argument.
var counters = []string{"incr", "decr", "incrby", "decrby", "incrbyfloat"}

func dependsOnData(command *Command, text string) bool {
	if text == errNotInteger || text == errNotFloat {
		return slices.Contains(counters, command.Name)
	}
	// Every code but ERR, such as WRONGTYPE or NOGROUP, is about the data.
	text, general := strings.CutPrefix(text, "ERR ")
	return !general || slices.ContainsFunc(dataErrors, func(start string) bool { return strings.HasPrefix(text, start) })
}

// failedInLog decides what the error of a logged command means for the replay.
func (c *Call) failedInLog(text string) {
	if c.Session.refusal == nil && c.Command.Is(Write) && !dependsOnData(c.Command, text) {
		c.Session.refusal = fmt.Errorf("%s: %w: %.200q", c.Command.Name, ErrUnknownForm, strings.TrimPrefix(text, "ERR "))
	}
}
