package archive

import (
	"context"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/db/replay"
	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/internal/pipeline/source"
)

// MaxIdle is the longest that an archiver lets the archive's end lag behind an idle server.
const MaxIdle = 10 * time.Second

// Margin is about how long an archiver may have lived on after the last moment that it
// vouched for. A moment within it is read with a warning, as it may well be from before
// the crash, and is off by no more than a slow network would make it.
const Margin = 40 * time.Millisecond

// MomentError says that the data of a moment is not known.
type MomentError struct {
	Input string
	// Moment is the one that was asked for, as the user would spell it.
	Moment string
	// Before and After are the nearest moments that can be read, or 0.
	Before, After int64
}

func (e *MomentError) Error() string {
	before, after := units.MilliTime(e.Before), units.MilliTime(e.After)
	text := fmt.Sprintf("%s: cannot go to %s: ", e.Input, e.Moment)
	switch {
	case e.Before == 0 && e.After == 0:
		return text + "the archive has no moment yet"
	case e.Before == 0:
		return text + "that is before the start of the archive; the nearest moment is " + after
	case e.After == 0:
		return text + "that is after the end of the archive; the nearest moment is " + before
	}
	return text + "it lies in a gap, for which the archive has nothing; the nearest moments are " + before + " and " + after
}

// Advice is for the command line.
func (e *MomentError) Advice() string {
	return fmt.Sprintf("Give --until a moment that it has, or no time for the latest. 'redisx inspect %s' lists them", terminal.ShellWord(e.Input))
}

// Is makes the error a refusal to replay.
func (e *MomentError) Is(target error) bool { return target == replay.ErrRefused }

// selection is what to hand to the pipeline, which makes the exact cut.
type selection struct {
	roster Roster
	// cuts has one for each shard.
	cuts []Cut
	// moment is the last millisecond that is wanted, or 0 if something else sets the end.
	moment int64
	// unsure counts the milliseconds before that whose writes the archive may lack.
	unsure int64
	// lacking has the shards that end at the moment, as they lack the command before
	// which the others end.
	lacking []string
	// lastCommand is when the last shard got that command.
	lastCommand int64
}

// cutAt returns what it takes to read a moment, from the latest base that lies at or
// before an offset. It goes as far as it can, and reports whether that is enough.
func (c *Chain) cutAt(moment, offset int64) (cut Cut, reaches bool) {
	for _, base := range slices.Backward(c.Bases) {
		if base.To <= moment && base.Offset <= offset {
			cut = Cut{c, base, upTo(c.After(base), func(p Part) bool { return p.From >= moment })}
			return cut, cut.Last().To >= moment
		}
	}
	return cut, false
}

// logName is that of a chain's log in reports, where it stands before an offset.
func logName(chain string) string { return chain + ".aof" }

// earliestNeeded returns the first place in a chain's log that a History has to see,
// since a command cannot be left out of a base that holds its effect.
func earliestNeeded(c *Chain, h dataset.History) int64 {
	if len(c.Bases) == 0 {
		return 0
	}
	offset := int64(math.MaxInt64)
	if len(h.SkipCommands) > 0 {
		offset = 0
	}
	for _, at := range h.SkipOffsets {
		offset = min(offset, at.Offset)
	}
	return max(offset, c.Bases[0].Offset)
}

func (a *Archive) choose(ctx context.Context, h dataset.History, renamed map[string]string) (selection, error) {
	if damage := a.layoutDamage(); len(damage) > 0 {
		return selection{}, damage[0]
	}
	moment := dataset.MomentOf(h)
	switch {
	case h.UntilOffset != nil:
		return a.atOffset(*h.UntilOffset, h)
	case h.BeforeCommand != "":
		return a.beforeCommand(ctx, h, renamed)
	case moment == nil:
		return a.latest(h)
	}
	if err := a.await(ctx, moment.Last); err != nil {
		return selection{}, err
	}
	at, covered := moment.Last, a.Covered()
	if before, _ := covered.around(at); !covered.Has(at) && at-before <= Margin.Milliseconds() && a.WhyNot(at) != CauseMissing {
		at = before
	}
	s := selection{roster: a.RosterAt(at), moment: moment.Last, unsure: moment.Last - at}
	for _, shard := range a.shardsAt(at) {
		cut, found := a.shardAt(shard, at, h)
		if !found {
			return s, a.refuse(moment.Last, moment.String())
		}
		s.cuts = append(s.cuts, cut)
	}
	return s, nil
}

// await gives an archiver that is at work the time to vouch for a recent moment.
func (a *Archive) await(ctx context.Context, moment int64) error {
	const patience, future = MaxIdle + 5*time.Second, 2 * time.Second
	for start, pause := time.Now(), 100*time.Millisecond; ; pause = min(2*pause, time.Second) {
		covered := a.Covered()
		_, later := covered.around(moment)
		age := time.Since(time.UnixMilli(moment))
		if covered.Has(moment) || later != 0 || age < -future || age > patience || time.Since(start) > patience || !a.IsAttended() {
			return nil
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return ctx.Err()
		}
		if err := a.Refresh(ctx); err != nil {
			return err
		}
	}
}

// shardAt prefers a chain that has the moment exactly.
func (a *Archive) shardAt(shard string, moment int64, h dataset.History) (Cut, bool) {
	for _, except := range []Flags{Late, 0} {
		for _, c := range slices.Backward(a.ChainsOf(shard)) {
			cut, reaches := c.cutAt(moment, earliestNeeded(c, h))
			if reaches && c.covered(except).Has(moment) {
				return cut, true
			}
		}
	}
	return Cut{}, false
}

// refuse returns the error for a moment that cannot be read.
func (a *Archive) refuse(moment int64, spelled string) error {
	covered := a.Covered()
	refusal := &MomentError{Input: a.Path, Moment: spelled}
	refusal.Before, refusal.After = covered.around(moment)
	if a.WhyNot(moment) != CauseMissing && !covered.Has(moment) {
		return refusal
	}
	for _, c := range slices.Backward(a.Kept()) {
		if damage := a.chainDamage(c); len(damage) > 0 && c.Start <= moment {
			return damage[len(damage)-1]
		}
	}
	return refusal
}

// chainDamage returns what is missing from a chain, in the order of time.
func (a *Archive) chainDamage(c *Chain) (damage []*source.DamageError) {
	if c.lacksFirstBase() {
		damage = append(damage, a.damage(c.Name, "the base of %s is missing", units.MilliTime(c.Start)))
	}
	for _, hole := range c.holes() {
		damage = append(damage, a.damage(c.Name, "the chain is broken: segments are missing between %s and %s", units.MilliTime(hole.From), units.MilliTime(hole.To)))
	}
	return damage
}

// Latest returns the chain that has a shard's latest data, or nil.
func (ix *Index) Latest(shard string) (latest *Chain) {
	chains := ix.ChainsOf(shard)
	for _, c := range chains {
		if latest == nil || c.Tip().To >= latest.Tip().To {
			latest = c
		}
	}
	for _, c := range chains {
		if latest.isBehind(c) && c.IsWhole() {
			return c
		}
	}
	return latest
}

// isBehind reports a new chain of the same stream that has not caught up with the old one.
func (c *Chain) isBehind(other *Chain) bool {
	own, theirs := c.Tip().Stream, other.Tip().Stream
	return own.ID == theirs.ID && own.Offset < theirs.Offset-theirs.Quiet && c.Born <= other.Tip().To
}

// latest takes each shard to its own end, so that no write is left out.
func (a *Archive) latest(h dataset.History) (selection, error) {
	s := selection{roster: a.RosterAt(never)}
	for _, shard := range a.shardsAt(never) {
		c := a.Latest(shard)
		if c == nil {
			return s, a.refuse(never, "the latest moment")
		}
		cut, err := a.cutOf(c, c.Tip().To, earliestNeeded(c, h))
		if err != nil {
			return s, err
		}
		s.cuts = append(s.cuts, cut)
	}
	return s, nil
}

// cutOf is cutAt for a moment that a whole chain would reach.
func (a *Archive) cutOf(c *Chain, moment, offset int64) (Cut, error) {
	cut, reaches := c.cutAt(moment, offset)
	if reaches {
		return cut, nil
	}
	if damage := a.chainDamage(c); len(damage) > 0 {
		return cut, damage[len(damage)-1]
	}
	return cut, a.damage(c.Name, "a base does not fit the segments around it")
}

// atOffset reads up to a place in the log of one chain.
func (a *Archive) atOffset(at dataset.Position, h dataset.History) (selection, error) {
	chains := slices.DeleteFunc(a.Kept(), func(c *Chain) bool { return at.File != "" && logName(c.Name) != filepath.Base(at.File) })
	switch {
	case len(chains) == 0:
		return selection{}, fmt.Errorf("%s has no log named %s", a.Path, at.File)
	case len(chains) > 1:
		return selection{}, fmt.Errorf("%s has %d chains, and offsets count from the start of each; name the log, as in %s:%d",
			a.Path, len(chains), logName(chains[len(chains)-1].Name), at.Offset)
	case chains[0].Shard != "":
		return selection{}, fmt.Errorf("%s is of a cluster, and an offset is a place in the log of one shard; go by time or by command, or read that shard alone, as %s",
			a.Path, strings.TrimRight(a.Path, "/")+"/"+chains[0].Name)
	}
	c := chains[0]
	if len(c.Bases) > 0 && at.Offset < c.Bases[0].Offset {
		return selection{}, fmt.Errorf("%s: %w: the log is kept only from offset %d on", a.Path, replay.ErrRefused, c.Bases[0].Offset)
	}
	cut, err := a.through(c, at.Offset, h)
	return selection{cuts: []Cut{cut}}, err
}

// through returns a cut that has the command at an offset, or else the end of the chain.
func (a *Archive) through(c *Chain, offset int64, h dataset.History) (Cut, error) {
	last := c.Tip()
	if i := slices.IndexFunc(c.Segments, func(p Part) bool { return p.End() > offset }); i >= 0 {
		last = c.Segments[i]
	}
	return a.cutOf(c, last.To, min(offset, earliestNeeded(c, h)))
}
