package replay

import (
	"bytes"
	"errors"
	"io"
	"slices"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/terminal"
)

// ErrStopped says that a replay has reached the end that its History set. No
// later part is to be loaded.
var ErrStopped = errors.New("the replay has reached its end")

// History chooses the commands of one replay, and records what it left out. An
// end never splits a transaction: one that reaches past it is left out whole.
type History struct {
	// Until, unless it is nil, is the last moment to keep.
	Until *Moment
	// StopAt, if it names a File, is the first command or transaction to leave out.
	StopAt Position
	// UntilOffset keeps what ends at or before it, if it names a File.
	UntilOffset Position
	// SkipNames leaves out every command of these names, in any letter case.
	SkipNames []string
	// SkipOffsets leaves out the commands that start there. At a MULTI, that is
	// the whole transaction.
	SkipOffsets []Position

	// Skipped has the first of the commands left out, and SkippedCount counts all.
	Skipped      []Skipped
	SkippedCount int64
	// Stop is the first byte that was not replayed, if the replay was stopped.
	Stop Position
	// LastTime is the last timestamp before the end, or 0.
	LastTime int64
	// Untimed counts the commands since then in files without timestamps.
	Untimed int64
	// Doubtful counts the commands kept that may be later than Until, as they have
	// only its second. StoppedEarly says that the replay ended at such a command.
	Doubtful     int64
	StoppedEarly bool

	baseTime int64
	// hasLog says that the input has a log, and precise that a #MS annotation was kept.
	hasLog, precise bool
	transactions    Transactions
	// skipping says that the open transaction is left out.
	skipping bool
	reached  []Position
}

// Transactions follows the transactions of a log.
type Transactions struct {
	multiAt int64
	open    bool
}

// Start is given each entry in turn, and returns its offset or that of its transaction.
func (t *Transactions) Start(c *aof.Command) int64 {
	if !c.InMulti || !t.open {
		t.multiAt = c.Offset
	}
	t.open = c.InMulti && !c.Is("EXEC")
	return t.multiAt
}

// Skipped is a command that was left out.
type Skipped struct {
	Position
	Name []byte
	// Time is in Unix seconds, or 0.
	Time int64
}

const maxSkippedListed = 100

// Begin is told where the commands of a file start.
func (h *History) Begin(file string, offset int64) error {
	if h == nil {
		return nil
	}
	h.hasLog = true
	if h.UntilOffset.File == file && h.UntilOffset.Offset < offset {
		return refusef("%s: offset %d lies in the preamble, which has no history; the commands start at offset %d",
			file, h.UntilOffset.Offset, offset)
	}
	return nil
}

// Next returns the next command to take, or ErrStopped at the end. That may come
// inside a transaction, whose commands are then to be dropped. The reader must
// return annotations, unless the History is nil.
func (h *History) Next(file string, r *aof.Reader) (*aof.Command, error) {
	for {
		c, err := r.Next()
		if err != nil {
			return nil, h.end(file, r, err)
		}
		take, err := h.Admit(file, c)
		if err != nil || take && len(c.Args) > 0 {
			return c, err
		}
	}
}

// Admit reports whether to take a command or an annotation.
func (h *History) Admit(file string, c *aof.Command) (bool, error) {
	if h == nil {
		return true, nil
	}
	start := Position{file, h.transactions.Start(c)}
	side := h.Until.Side(c)
	switch {
	case h.StopAt == start, h.UntilOffset.File == file && c.End > h.UntilOffset.Offset:
		return false, h.stopAt(start)
	case side == Across && len(c.Args) == 0: // a #MS annotation may follow
		return true, nil
	case !h.Until.Keeps(c):
		if err := h.checkStart(file, c); err != nil {
			return false, err
		}
		h.StoppedEarly = side == Across
		return false, h.stopAt(start)
	case c.Time != 0:
		h.LastTime, h.Untimed, h.precise = c.Time, 0, h.precise || c.TimeMilli != 0
	case len(c.Args) > 0:
		h.Untimed++
	}
	if side == Across && !c.Is("MULTI") && !c.Is("EXEC") && !c.Is("SELECT") {
		h.Doubtful++
	}
	return len(c.Args) == 0 || !h.skips(file, c), nil
}

func (h *History) stopAt(at Position) error {
	h.Stop = at
	return ErrStopped
}

func (h *History) skips(file string, c *aof.Command) bool {
	here := Position{file, c.Offset}
	named := slices.Contains(h.SkipOffsets, here)
	if named && !c.Is("EXEC") && !c.Is("SELECT") {
		h.reached = append(h.reached, here)
	}
	switch {
	case c.Is("MULTI") || c.Is("EXEC"):
		h.skipping = (named || h.skipping) && c.Is("MULTI")
		return false
	case c.Is("SELECT"): // later commands depend on it
		return false
	case !named && !h.skipping && !slices.ContainsFunc(h.SkipNames, func(name string) bool { return bytes.EqualFold(c.Args[0], []byte(name)) }):
		return false
	}
	if h.SkippedCount++; len(h.Skipped) < maxSkippedListed {
		h.Skipped = append(h.Skipped, Skipped{here, bytes.Clone(c.Args[0]), c.Time})
	}
	return true
}

// end is told why the reader stopped. What lies past the end does not matter,
// be it damage.
func (h *History) end(file string, r *aof.Reader, err error) error {
	if h == nil || h.UntilOffset.File != file {
		return err
	}
	damage, damaged := errors.AsType[*aof.FormatError](err)
	switch until := h.UntilOffset.Offset; {
	case damaged && max(damage.Offset, r.Offset()) < until:
		return err
	case damaged, errors.Is(err, io.EOF) && until == r.Offset():
		return h.stopAt(Position{file, r.LastGood()})
	case errors.Is(err, io.EOF):
		return refusef("%s: offset %d lies past the end of the file, which has %d bytes", file, until, r.Offset())
	}
	return err
}

// Finish refuses a History that asked for something which the input lacks.
func (h *History) Finish(input string) error {
	if h == nil {
		return nil
	}
	seeLog := "Run 'redisx log " + terminal.ShellWord(input) + "' to see the commands and their offsets"
	if err := h.checkMoment(input, seeLog); err != nil {
		return err
	}
	if h.UntilOffset.File != "" && h.Stop.File == "" {
		return refusef("%s: offset %d: the file has no commands\n%s", h.UntilOffset.File, h.UntilOffset.Offset, seeLog)
	}
	for _, at := range h.SkipOffsets {
		if !slices.Contains(h.reached, at) {
			return refusef("%s: offset %d: no command that can be skipped starts here\n%s", at.File, at.Offset, seeLog)
		}
	}
	return nil
}
