package repair

import (
	"bytes"

	"github.com/zeebo/xxh3"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/spill"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/db/replay"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/internal/repair/logscan"
)

// log repairs the commands of data, from start on.
func (p *partRepairer) log(data []byte, start int) error {
	if p.in.EndsInPadding(p.part, data, start) {
		return nil
	}
	var vetter replay.Vetter
	defer vetter.Close()
	plan, err := logscan.Scan(data, start, func(args [][]byte) error {
		_, err := vetter.Vet(p.in.RealCommand(args))
		return err
	}, p.tick)
	if err != nil {
		return err
	}
	if plan.Restored > 0 {
		p.note("the line ends of %s were restored by their declared lengths", units.Plural(plan.Restored, "command"))
	}
	if len(plan.Doubtful) > 0 {
		p.note("in %s, first at offset %d, each LF of a value was given a CR; the length also fits a value that holds the text after it",
			units.Plural(len(plan.Doubtful), "command"), plan.Doubtful[0])
	}
	if plan.Marked {
		p.note("a byte order mark was taken out")
	}
	suspects := newSuspects(plan, len(data), spill.Share(p.in.MemoryLimit()))
	err = plan.Each(func(c *aof.Command, holesBefore int) error {
		if len(c.Args) > 0 {
			suspects.see(c, holesBefore)
			p.Commands++
		}
		_, err := p.out.Write(c.Raw)
		return err
	})
	p.Gaps = append(p.Gaps, suspects.finish()...)
	return err
}

const (
	namedSuspects  = 5
	shortestSelect = len("*2\r\n$6\r\nSELECT\r\n$1\r\n0\r\n")
)

// suspects finds the keys that are changed on both sides of each gap. A lost
// command may have changed them too, so that later commands build on a wrong value.
type suspects struct {
	gaps []Gap
	// lastSeen has, by a key's hash, 1 more than the gaps before its last command.
	// It is nil if no gap has anything after it.
	lastSeen *spill.Table
	// change is how much the count of each gap exceeds that of the one before.
	change  []int64
	indexes []int
}

func newSuspects(plan *logscan.Plan, size int, budget int64) *suspects {
	s := &suspects{change: make([]int64, len(plan.Holes)+1)}
	for _, h := range plan.Holes {
		gap := Gap{
			Start: int64(h.Start), End: int64(h.End), Cause: h.Cause, DB: h.DB, Doubtful: h.Doubtful,
			Commands: int64(h.Commands), Lookalikes: int64(h.Lookalikes), TimeBefore: h.TimeBefore, TimeAfter: h.TimeAfter,
		}
		if h.End < size && s.lastSeen == nil {
			s.lastSeen = spill.NewTable(budget)
		}
		if h.Unreadable && h.End-h.Start >= shortestSelect && h.End < size && h.NextSelect != h.End {
			gap.DBUncertain, gap.NextSelect = true, int64(h.NextSelect)
		}
		s.gaps = append(s.gaps, gap)
	}
	return s
}

func (s *suspects) see(c *aof.Command, gapsBefore int) {
	if s.lastSeen == nil {
		return
	}
	command, err := catalogue.ResolveLogged(c.Args)
	if err != nil {
		return
	}
	s.indexes = command.Keys.Append(s.indexes[:0], c.Args)
	for _, i := range s.indexes {
		hash := xxh3.Hash128Seed(c.Args[i], uint64(c.DB))
		last := int(s.lastSeen.Get(hash)) - 1
		if last == gapsBefore {
			continue
		}
		if s.lastSeen.Set(hash, int64(gapsBefore)+1); last < 0 {
			continue
		}
		s.change[last]++
		s.change[gapsBefore]--
		// Only the nearest gaps name the key, so that the time stays linear.
		for at := gapsBefore - 1; at >= max(last, gapsBefore-namedSuspects); at-- {
			if gap := &s.gaps[at]; len(gap.SuspectKeys) < namedSuspects {
				gap.SuspectKeys = append(gap.SuspectKeys, bytes.Clone(c.Args[i]))
			}
		}
	}
}

func (s *suspects) finish() []Gap {
	if s.lastSeen != nil {
		s.lastSeen.Close()
	}
	var count int64
	for i := range s.gaps {
		count += s.change[i]
		s.gaps[i].Suspects = count
	}
	return s.gaps
}
