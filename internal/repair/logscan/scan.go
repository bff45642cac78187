// Package logscan finds what can be kept of a damaged log.
//
// A log has no checksums, so damage shows only where it breaks the framing or a
// command's name. Past it, the scan resumes at the next true command, and drops
// whole any transaction that lost a piece. Time is linear in the log's size.
package logscan

import (
	"bytes"
	"fmt"
	"strconv"
	"strings"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/encoding/lineends"
)

// Hole is a range of bytes that cannot be kept.
type Hole struct {
	Start, End int
	Cause      string
	// Commands counts whole commands in the range: parts of a broken
	// transaction, and commands that a server refuses.
	Commands int
	// Lookalikes counts runs of bytes that read as commands but are more likely
	// the text of a value.
	Lookalikes int
	// Unreadable says that some bytes are no command, so anything may have been there.
	Unreadable bool
	// Doubtful says that what follows lies within the declared length of a
	// value: it is sound if that length is damaged, and text if the log is torn.
	Doubtful bool
	// TimeBefore and TimeAfter are the nearest #TS annotations, or 0.
	TimeBefore, TimeAfter int64
	// NextSelect is the offset of the first SELECT after the hole, or 0.
	NextSelect int
	// DB is the last database selected before End, by any readable command.
	DB int

	time int64 // likewise
}

// Plan is the result of a scan: all but the holes is kept.
type Plan struct {
	Holes []Hole
	// Restored counts commands whose line ends had been converted. Doubtful has
	// the offsets of those that have another reading, in which a value takes in
	// what follows it.
	Restored int
	Doubtful []int
	// Marked says that a byte order mark was passed over.
	Marked bool

	parser
	start int
	tick  func(offset int64) error
	// nextTick is the offset from which tick is due again.
	nextTick int
}

func (p *Plan) reach(pos int) error {
	const step = 256 << 10
	if pos < p.nextTick {
		return nil
	}
	p.nextTick = pos + step
	return p.tick(int64(pos))
}

// Judge returns why a server would refuse a command whose framing is sound, or nil.
type Judge func(args [][]byte) error

type scanner struct {
	*Plan
	judge Judge

	db   int
	time int64
	// The holes from these indexes on still wait for a #TS and for a SELECT.
	needTime, needSelect int

	// open is the transaction in progress. stray starts at damage, for as long
	// as what follows could be the rest of a transaction whose MULTI is lost.
	open, stray stretch
}

// stretch is a run of commands that may yet have to be dropped.
type stretch struct {
	active   bool
	start    int
	time     int64
	commands int
	// torn says that the damage at start broke an open transaction.
	torn bool
}

// maxBridge is the most commands between two holes that are taken to belong to
// a transaction which opens before the first hole and ends after the second.
const maxBridge = 1000

// Scan examines data from start on. With a nil judge, any plausible name passes.
// tick is told the offset reached now and then, here and in Each, which its error ends.
func Scan(data []byte, start int, judge Judge, tick func(offset int64) error) (*Plan, error) {
	marked := start == 0 && bytes.HasPrefix(data, []byte(lineends.ByteOrderMark))
	if marked {
		start = len(lineends.ByteOrderMark)
	}
	s := scanner{Plan: &Plan{Marked: marked, parser: parser{data: data}, start: start, tick: tick}, judge: judge}
	previous := start
	for pos := start; pos < len(data); {
		if err := s.reach(pos); err != nil {
			return nil, err
		}
		e := s.entry(pos, true)
		if e.size > 0 {
			s.take(e, pos)
			previous, pos = pos, pos+e.size
			continue
		}
		hole := s.resync(previous, pos)
		s.damage(hole)
		previous, pos = hole.End, hole.End
	}
	if s.open.active {
		s.dropStretch(&s.open, len(data), "a transaction with no EXEC")
	}
	return s.Plan, nil
}

func (s *scanner) take(e entry, pos int) {
	end := pos + e.size
	if len(e.Args) == 0 {
		if e.Time != 0 {
			for s.time = e.Time; s.needTime < len(s.Holes); s.needTime++ {
				s.Holes[s.needTime].TimeAfter = e.Time
			}
		}
		return
	}
	if e.restored {
		s.Restored++
	}
	if e.doubtful {
		s.Doubtful = append(s.Doubtful, pos)
	}
	if s.judge != nil {
		if err := s.judge(e.Args); err != nil {
			// A damaged name may have been MULTI or EXEC.
			s.damage(Hole{Start: pos, End: end, Cause: err.Error(), Commands: 1, Unreadable: len(e.Args) == 1})
			return
		}
	}
	s.open.commands++
	s.stray.commands++
	switch {
	case e.Is("SELECT"):
		s.selectDB(e.Args, pos)
	case e.Is("MULTI") && !s.open.active: // a server passes over a second, and over an EXEC without one
		s.open, s.stray = stretch{active: true, start: pos, time: s.time, commands: 1}, stretch{}
	case !e.Is("EXEC"):
	case s.open.active:
		s.open.active = false
	case s.stray.active:
		s.dropStretch(&s.stray, end, "the rest of a transaction")
	}
}

func (s *scanner) selectDB(args [][]byte, pos int) {
	db, err := strconv.ParseUint(string(args[len(args)-1]), 10, 31)
	if err != nil || len(args) != 2 {
		return
	}
	for s.db = int(db); s.needSelect < len(s.Holes); s.needSelect++ {
		s.Holes[s.needSelect].NextSelect = pos
	}
}

func (s *scanner) damage(hole Hole) {
	hole.TimeBefore = s.time
	s.drop(hole)
	torn := s.open.active
	if torn {
		s.dropStretch(&s.open, hole.End, "the start of a transaction")
	}
	torn = torn || endsInMulti(s.data[hole.Start:hole.End])
	if (torn || hole.Unreadable) && (!s.stray.active || !s.stray.torn || s.stray.commands > maxBridge) {
		s.stray = stretch{active: true, start: hole.End, time: s.time, torn: torn}
	}
}

// endsInMulti reports whether the last of some lost bytes are what is left of a MULTI.
func endsInMulti(lost []byte) bool {
	const name = "MULTI\r\n"
	return len(lost) >= len(name) && strings.EqualFold(string(lost[len(lost)-len(name):]), name)
}

func (s *scanner) dropStretch(run *stretch, end int, cause string) {
	s.drop(Hole{Start: run.start, End: end, Cause: cause, Commands: run.commands, TimeBefore: run.time})
	*run = stretch{}
}

// drop records a hole, merged with the earlier ones that it touches.
func (s *scanner) drop(hole Hole) {
	const maxCause = 200
	for n := len(s.Holes); n > 0 && s.Holes[n-1].End >= hole.Start; n-- {
		old := s.Holes[n-1]
		first, second := hole.Cause, old.Cause
		if old.Start <= hole.Start {
			hole.Start, hole.TimeBefore, first, second = old.Start, old.TimeBefore, second, first
		}
		if hole.Cause = first; len(first) < maxCause && !strings.Contains(first, second) {
			hole.Cause = fmt.Sprintf("%s; %s", first, second)
		}
		hole.Commands += old.Commands
		hole.Lookalikes += old.Lookalikes
		hole.Unreadable = hole.Unreadable || old.Unreadable
		hole.Doubtful = hole.Doubtful || old.Doubtful
		s.Holes = s.Holes[:n-1]
	}
	s.needTime, s.needSelect = min(s.needTime, len(s.Holes)), min(s.needSelect, len(s.Holes))
	hole.DB, hole.time = s.db, s.time
	s.Holes = append(s.Holes, hole)
}

// Each visits what is kept, in order, with the number of holes that lie before
// it. A command's Raw is sound RESP. Where a hole has swallowed a readable
// SELECT or #TS, a new one takes its place.
func (p *Plan) Each(visit func(c *aof.Command, holesBefore int) error) error {
	var made []byte
	p.spent, p.nextTick = 0, 0
	pos, db, time := p.start, 0, int64(0)
	emit := func(e entry, holesBefore int) error {
		if e.Is("SELECT") && len(e.Args) == 2 {
			if n, err := strconv.ParseUint(string(e.Args[1]), 10, 31); err == nil {
				db = int(n)
			}
		} else if e.Time != 0 {
			time = e.Time
		}
		e.DB = db
		return visit(e.Command, holesBefore)
	}
	for i := 0; pos < len(p.data); {
		if err := p.reach(pos); err != nil {
			return err
		}
		if i == len(p.Holes) || pos < p.Holes[i].Start {
			e := p.entry(pos, true)
			if e.size == 0 {
				return fmt.Errorf("offset %d: the file changed while it was being read", pos)
			}
			if err := emit(e, i); err != nil {
				return err
			}
			pos += e.size
			continue
		}
		hole := &p.Holes[i]
		if pos, i, made = hole.End, i+1, made[:0]; pos == len(p.data) {
			break
		}
		if hole.time != time {
			made = aof.AppendTimestamp(made, hole.time)
		}
		if hole.DB != db {
			made = aof.AppendCommand(made, "SELECT", strconv.Itoa(hole.DB))
		}
		for at, extra := 0, (parser{data: made}); at < len(made); {
			e := extra.entry(at, false)
			if err := emit(e, i); err != nil {
				return err
			}
			at += e.size
		}
	}
	return nil
}
