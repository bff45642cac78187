package fit

import (
	"errors"
	"fmt"
	"strings"

	"github.com/redisx/redisx/internal/base/advice"
	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/base/units"
)

// Loss is one kind of data that an output cannot hold.
type Loss struct {
	// What names the kind, and Effect says what becomes of it.
	What, Effect string
	// Count is the number of keys concerned, or of records outside any key.
	Count int64
	// Key is the first of those keys, in database DB, or nil.
	Key []byte
	DB  int
	// Minor marks bookkeeping that a server works out anew. It needs no consent.
	Minor bool
}

// String describes the loss in one line, with the key escaped.
func (l Loss) String() string {
	if l.Key == nil {
		return fmt.Sprintf("%s (%s): %s", l.What, units.Count(l.Count), l.Effect)
	}
	const longest = 100
	return fmt.Sprintf("%s (%s, first %s in database %d): %s",
		l.What, units.Plural(l.Count, "key"), terminal.Escape(l.Key[:min(len(l.Key), longest)]), l.DB, l.Effect)
}

// ErrRefused matches each refusal to write an output that would lose data: a
// [*LossError], a conflict between keys, or an output that does not read back
// as it was written.
var ErrRefused = errors.New("refused, as data would be lost")

type refusal struct{ error }

// Refusef returns an error that matches ErrRefused. A second line is advice.
func Refusef(format string, args ...any) error { return refusal{advice.Errorf(format, args...)} }

func (r refusal) Unwrap() error        { return r.error }
func (r refusal) Is(target error) bool { return target == ErrRefused }

// LossError refuses an output that cannot hold all the data.
type LossError struct {
	// Output describes it, as in "a dump for redis-7.0".
	Output string
	// Losses has the minor ones too.
	Losses []Loss
}

func (e *LossError) Error() string {
	var text strings.Builder
	fmt.Fprintf(&text, "%s cannot hold all the data, so nothing was written:", e.Output)
	for _, loss := range e.Losses {
		if !loss.Minor {
			fmt.Fprintf(&text, "\n  %v", loss)
		}
	}
	return text.String()
}

// Advice is for the command line.
func (e *LossError) Advice() string {
	return "Choose another --target or --format, or add --allow-loss to accept this"
}

// Is makes the error match ErrRefused.
func (e *LossError) Is(target error) bool { return target == ErrRefused }
