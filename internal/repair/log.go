package repair

import (
	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/db/replay"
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
	if p.watch != nil {
		return p.watch.log(plan, data)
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
	if err := p.catchUp(plan, data); err != nil {
		return err
	}
	return p.fillAround(func() error { return p.commandsOf(plan, len(data)) })
}

// commandsOf writes the commands that a scan keeps, and accounts for its holes.
func (p *partRepairer) commandsOf(plan *logscan.Plan, size int) error {
	const shortestSelect = len("*2\r\n$6\r\nSELECT\r\n$1\r\n0\r\n")
	first := len(p.Gaps)
	for _, h := range plan.Holes {
		gap := Gap{
			Start: int64(h.Start), End: int64(h.End), Cause: h.Cause, DB: h.DB, Doubtful: h.Doubtful,
			Commands: int64(h.Commands), Lookalikes: int64(h.Lookalikes), TimeBefore: h.TimeBefore, TimeAfter: h.TimeAfter,
		}
		if h.Unreadable && h.End-h.Start >= shortestSelect && h.End < size && h.NextSelect != h.End {
			gap.DBUncertain, gap.NextSelect = true, int64(h.NextSelect)
		}
		p.Gaps = append(p.Gaps, gap)
	}
	accounts := !p.isRepeat && (p.following || len(plan.Holes) > 0)
	if accounts {
		p.openLedger().BeginLog()
	}
	passed := 0
	pass := func(holes int) {
		for ; accounts && passed < holes; passed++ {
			p.ledger.Hole(&p.Gaps[first+passed], p.nextGap(), plan, plan.Holes[passed])
		}
	}
	err := plan.Each(func(c *aof.Command, holesBefore int) error {
		if pass(holesBefore); len(c.Args) > 0 {
			if p.Commands++; accounts {
				p.ledger.Command(c, p.following)
			}
		}
		_, err := p.out.Write(c.Raw)
		return err
	})
	if err == nil {
		pass(len(plan.Holes))
	}
	return err
}
