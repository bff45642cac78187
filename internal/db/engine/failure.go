package engine

import (
	"errors"
	"fmt"
	"strings"

	"github.com/redisx/redisx/internal/format/catalogue"
)

// A server logs a write only if it succeeded. When one fails in replay, either
// the data differs from what that server had, or the command is in a form that is
// not known here. Redis passes over both. Only the first is passed over here,
// because the second would lose a write without a word.
//
// What a logged script calls is exempt: it may have failed on the server too.

// ErrUnknownForm is why a logged write with an option or argument that is not
// known here cannot be replayed.
var ErrUnknownForm = errors.New("this form of the command is not known: it is damaged, or from a newer server")

// dataError is the text of an error that depends on the data, and not on the
// form of the command. A handler replies with one through fail.
type dataError string

// Error replies with an error, whose text starts with its code. If a logged write
// gets one, replay stops: to take it for an unknown form is the safer mistake.
func (c *Call) Error(text string) {
	if s := c.Session; !c.failed && s.fromLog && s.refusal == nil && c.Command.Is(catalogue.Write) {
		s.refusal = fmt.Errorf("%s: %w: %.200q", catalogue.Spell(c.Command.Name), ErrUnknownForm, strings.TrimPrefix(text, "ERR "))
	}
	c.fail(dataError(text))
}

// fail replies with an error that a replay passes over. Like Error and refuse, it
// does nothing once the command has failed.
func (c *Call) fail(text dataError) {
	if !c.failed {
		c.failed = true
		c.engine.countError(string(text))
		c.Writer.Error(string(text))
	}
}

// refuse ends the replay of a log, because the command's effect cannot be known.
// A client just gets the error.
func (c *Call) refuse(err error) {
	if !c.failed && c.Session.refusal == nil {
		c.Session.refusal = fmt.Errorf("%s: %w", catalogue.Spell(c.Command.Name), err)
	}
	c.Error("ERR " + err.Error())
}

func (e *Engine) countError(text string) {
	e.Stats.Errors++
	if e.OnError != nil {
		e.OnError(text)
	}
}
