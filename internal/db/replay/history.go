package replay

import (
	"bytes"
	"errors"
	"io"
	"slices"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/base/units"
)

// ErrStopped says that a replay has reached the end that its History set. No
// later part is to be loaded.
var ErrStopped = errors.New("the replay has reached its end")

// History chooses the commands of one replay, and records what it left out. An
// end never splits a transaction: one that reaches past it is left out whole.
type History struct {
	// Until, if HasUntil, is the last Unix second to keep.
	Until    int64
	HasUntil bool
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

	baseTime int64
	// multiAt is the start of the last transaction, and skipping says that it goes.
	multiAt                 int64
	skipping, inTransaction bool
	reached                 []Position
}

// Skipped is a command that was left out.
type Skipped struct {
	Position
	Name []byte
	// Time is in Unix seconds, or 0.
	Time int64
}

const maxSkippedListed = 100

// begin is told where the commands of a file start.
func (h *History) begin(file string, offset int64) error {
	if h == nil {
		return nil
	}
	if h.UntilOffset.File == file && h.UntilOffset.Offset < offset {
		return refusef("%s: offset %d lies in the preamble, which has no history; the commands start at offset %d",
			file, h.UntilOffset.Offset, offset)
	}
	return h.checkBase(file)
}

func (h *History) checkBase(file string) error {
	if h.HasUntil && h.baseTime > h.Until {
		return refusef("%s: cannot go back to %s: the base was written at %s, and holds nothing older\nUse a backup from before that time",
			file, units.Time(h.Until), units.Time(h.baseTime))
	}
	return nil
}

// admit reports whether to take a command or an annotation.
func (h *History) admit(file string, c *aof.Command) (bool, error) {
	if c.InMulti && !h.inTransaction {
		h.multiAt = c.Offset
	}
	h.inTransaction = c.InMulti && !c.Is("EXEC")
	start := Position{file, c.Offset}
	if c.InMulti {
		start.Offset = h.multiAt
	}
	switch {
	case h.HasUntil && c.Time > h.Until:
		if h.LastTime == 0 && (h.Untimed > 0 || h.baseTime == 0) {
			return false, refusef("%s: offset %d: cannot go back to %s: the first timestamp is %s\nRun 'redisx log' to find an offset for --until-offset",
				file, c.Offset, units.Time(h.Until), units.Time(c.Time))
		}
		return false, h.stopAt(start)
	case h.UntilOffset.File == file && c.End > h.UntilOffset.Offset:
		return false, h.stopAt(start)
	case c.Time != 0:
		h.LastTime, h.Untimed = c.Time, 0
	case len(c.Args) > 0:
		h.Untimed++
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
	if err := h.checkBase(input); err != nil {
		return err
	}
	seeLog := "Run 'redisx log " + terminal.ShellWord(input) + "' to see the commands and their offsets"
	if h.HasUntil && h.LastTime == 0 && h.Stop.File == "" {
		return refusef("%s: the log has no timestamps, which a server writes only with aof-timestamp-enabled\n%s, and use --until-offset", input, seeLog)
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
