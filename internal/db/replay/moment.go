package replay

import (
	"strconv"
	"time"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/rdb"
)

// Moment is the time at which a replay ends. A nil Moment is never reached.
type Moment struct {
	// Last is the last Unix millisecond to keep.
	Last int64
	// Strict leaves out the commands that may be on either side of it.
	Strict bool
	given  time.Time
}

// Until returns the Moment that includes t. A time without a fraction stands for
// its whole second.
func Until(t time.Time) *Moment {
	if t.Nanosecond() == 0 {
		return &Moment{Last: t.UnixMilli() + 999, given: t}
	}
	return &Moment{Last: t.UnixMilli(), given: t}
}

// Before returns the Moment that includes nothing from t on.
func Before(t time.Time) *Moment { return &Moment{Last: t.UnixMilli() - 1, Strict: true, given: t} }

func (m *Moment) String() string {
	text := units.MilliTime(m.given.UnixMilli())
	if m.given.Nanosecond() == 0 {
		text = units.Time(m.given.Unix())
	}
	if m.Strict {
		return "before " + text
	}
	return text
}

// Side says where a command lies, seen from a Moment.
type Side int

// The sides.
const (
	Within Side = iota // up to the Moment, or without a time
	Across             // in its second, with no millisecond to tell more
	Beyond
)

// Side places a command or an annotation.
func (m *Moment) Side(c *aof.Command) Side {
	switch {
	case m == nil || c.Time == 0:
		return Within
	case c.TimeMilli == 0:
		return m.sideOfSecond(c.Time)
	case c.TimeMilli > m.Last:
		return Beyond
	}
	return Within
}

func (m *Moment) sideOfSecond(second int64) Side {
	switch {
	case second > m.Last/1000:
		return Beyond
	case second == m.Last/1000 && m.Last%1000 != 999:
		return Across
	}
	return Within
}

// Keeps reports whether a command comes before the end. Where a log has only
// seconds, Until loses nothing up to its time, and Before keeps nothing after.
func (m *Moment) Keeps(c *aof.Command) bool {
	side := m.Side(c)
	return side == Within || side == Across && !m.Strict
}

// BaseInDoubt reports a base that was written in the second of Until, perhaps after it.
func (h *History) BaseInDoubt() bool { return h.baseSide() == Across }

func (h *History) baseSide() Side {
	// A base is older than the #MS annotations after it, whatever its own clock said.
	if h.Until == nil || h.baseTime == 0 || h.precise {
		return Within
	}
	return h.Until.sideOfSecond(h.baseTime)
}

func (h *History) checkBase(file string) error {
	if side := h.baseSide(); side == Within || side == Across && !h.Until.Strict {
		return nil
	}
	what := "the base was written at %s, and holds nothing older"
	if !h.hasLog {
		what = "it has no history, only the data of %s"
	}
	return refusef("%s: cannot go back to %v: "+what+"\nUse a backup from before that time", file, h.Until, units.Time(h.baseTime))
}

// checkStart refuses an end at c if nothing shows that what was kept is old enough.
func (h *History) checkStart(file string, c *aof.Command) error {
	if err := h.checkBase(file); err != nil {
		return err
	}
	if h.LastTime == 0 && (h.Untimed > 0 || h.baseTime == 0) {
		return refusef("%s: offset %d: cannot go back to %v: the first timestamp is %s\nRun 'redisx log' to find an offset for --until-offset",
			file, c.Offset, h.Until, units.Stamp(c.Time, c.TimeMilli))
	}
	return nil
}

// checkMoment refuses an input that does not show its data at the time asked for.
func (h *History) checkMoment(input, seeLog string) error {
	if h.Until == nil {
		return nil
	}
	if err := h.checkBase(input); err != nil {
		return err
	}
	switch {
	case h.hasLog && h.LastTime == 0 && (h.Untimed > 0 || h.baseTime == 0 && h.Stop.File == ""):
		return refusef("%s: the log has no timestamps, which a server writes only with aof-timestamp-enabled\n%s, and use --until-offset", input, seeLog)
	case h.hasLog:
		return nil
	case h.baseTime == 0:
		return refusef("%s: cannot go back to %v: it has no history, and no timestamps\nGoing back takes a log or an archive", input, h.Until)
	case h.baseTime < h.Until.Last/1000:
		return refusef("%s: cannot go to %v: it has only the data of %s, and no timestamps or commands after that\nLeave out the time to read that data",
			input, h.Until, units.Time(h.baseTime))
	}
	return nil
}

// NoteRecord is shown the records of a dump, to learn when it was written.
func (h *History) NoteRecord(rec *rdb.Record) {
	if h != nil && rec.Kind == rdb.RecordAux && string(rec.Name) == "ctime" {
		h.baseTime, _ = strconv.ParseInt(string(rec.Value), 10, 64) // 0 is unknown
	}
}
