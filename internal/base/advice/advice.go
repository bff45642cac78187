// Package advice keeps the next step for a user of the command line, such as a
// flag to add, out of an error's text. A Go program has no flags, so it sees only
// the cause. The command line prints both.
package advice

import (
	"errors"
	"fmt"
	"strings"
)

// An error gives advice by having this method.
type advisor interface {
	error
	Advice() string
}

// Text returns the error's text, and on another line its advice if it has any.
func Text(err error) string {
	if a, ok := errors.AsType[advisor](err); ok && a.Advice() != "" {
		return err.Error() + "\n" + a.Advice()
	}
	return err.Error()
}

// Errorf is fmt.Errorf for a format whose second line is advice.
func Errorf(format string, args ...any) error {
	err := fmt.Errorf(strings.Replace(format, "\n", mark, 1), args...)
	cause, next, found := strings.Cut(err.Error(), mark)
	if !found {
		return err
	}
	return &advised{err, cause, next}
}

// mark stands for the format's line break, as a path in the arguments may have
// breaks of its own. No path has a zero byte.
const mark = "\x00\n"

type advised struct {
	whole       error
	cause, next string
}

func (a *advised) Error() string  { return a.cause }
func (a *advised) Advice() string { return a.next }
func (a *advised) Unwrap() error  { return a.whole }
