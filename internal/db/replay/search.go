package replay

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/terminal"
)

// Search finds the commands of one name in logs, up to the end that a History sets.
type Search struct {
	// Found has the latest few in log order, and Count counts all. Those of one
	// transaction count as one.
	Found []Occurrence
	Count int64

	// words has the name, and that of a subcommand.
	words   []string
	history History
}

// Occurrence is where a command, or its transaction, starts.
type Occurrence struct {
	Position
	// Time and TimeMilli are as in aof.Command.
	Time, TimeMilli int64
}

const maxOccurrences = 6

// NewSearch returns a search for a name such as "FLUSHALL" or "function flush".
func NewSearch(name string, end *History) *Search {
	// It is for the replay to refuse a time that the input does not reach back to.
	bounds := History{Until: end.Until, UntilOffset: end.UntilOffset, LastTime: 1}
	return &Search{words: strings.Fields(strings.ReplaceAll(name, "|", " ")), history: bounds}
}

// Scan reads the next log. It returns ErrStopped where the History ends.
func (s *Search) Scan(file string, r *aof.Reader) error {
	h := &s.history
	for {
		c, err := h.Next(file, r)
		switch {
		case err == io.EOF: //nolint:errorlint // only a bare EOF is a clean end
			return nil
		case errors.Is(err, ErrStopped) && s.endsAt(h.Stop): // the end leaves its transaction out
			s.Found, s.Count = s.Found[:len(s.Found)-1], s.Count-1
			return err
		case err != nil:
			return err
		}
		at := Position{file, h.transactions.multiAt}
		if s.fits(c.Args) && !s.endsAt(at) {
			s.Found = append(s.Found[max(len(s.Found)-maxOccurrences+1, 0):], Occurrence{at, c.Time, c.TimeMilli})
			s.Count++
		}
	}
}

func (s *Search) endsAt(at Position) bool {
	return len(s.Found) > 0 && s.Found[len(s.Found)-1].Position == at
}

func (s *Search) fits(args [][]byte) bool {
	for i, word := range s.words {
		if i >= len(args) || !bytes.EqualFold(args[i], []byte(word)) {
			return false
		}
	}
	return len(s.words) > 0
}

// NotFound is the refusal for a search that found nothing before the end of a History.
func NotFound(input, name string, end *History) error {
	within := ""
	if end.Until != nil {
		within = " up to " + end.Until.String()
	} else if end.UntilOffset.File != "" {
		within = fmt.Sprintf(" up to offset %d", end.UntilOffset.Offset)
	}
	return refusef("%s has no %s command%s to go back before; a dump has no commands, and a log only those since its last rewrite\n"+
		"Run 'redisx inspect %s' to see its commands by name; one that the server renamed needs --rename-command",
		input, terminal.Escape([]byte(strings.ToUpper(name))), within, terminal.ShellWord(input))
}
