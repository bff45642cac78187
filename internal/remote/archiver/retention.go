package archiver

import (
	"bytes"
	"context"
	"slices"
	"time"

	"github.com/redisx/redisx/internal/remote/archive"
)

// expire gives up the history that no kept moment needs, by writing cutoffs.
func (u *upkeep) expire(ctx context.Context, now time.Time) error {
	if u.opts.Keep == 0 {
		return nil
	}
	index := u.vault.index()
	// Time in which nothing was archived takes nothing away.
	horizon := min(now.UnixMilli(), index.End()) - u.opts.Keep.Milliseconds()
	for _, c := range index.Kept() {
		if at := cutoffFor(index, c, horizon); at > c.Start {
			if err := u.vault.put(ctx, archive.CutoffName(c.Name, at), 0, bytes.NewReader(nil)); err != nil {
				return err
			}
		}
	}
	return nil
}

// cutoffFor returns the start of what the moments from the horizon on need of a chain.
func cutoffFor(index *archive.Index, c *archive.Chain, horizon int64) int64 {
	if end := c.Tip().To; end < horizon && wasReplacedBy(index, c, horizon) {
		return end + 1
	}
	at := c.Start
	for _, base := range c.Bases {
		if base.To <= horizon {
			at = base.To
		}
	}
	return at
}

// wasReplacedBy reports whether something else had taken a chain's place by a moment. Until
// then its end is the latest data that there is, however old. So a server that comes back
// empty after a long time leaves the old chain its full time.
func wasReplacedBy(index *archive.Index, c *archive.Chain, moment int64) bool {
	succeeds := func(next *archive.Chain) bool { return next.Born > c.Born && next.Born <= moment && next.IsWhole() }
	if slices.ContainsFunc(index.ChainsOf(c.Shard), succeeds) {
		return true
	}
	// A shard that has left the cluster is replaced by all the others.
	isListedLater := slices.ContainsFunc(index.Rosters, func(r archive.Roster) bool { return r.Since > moment && r.Has(c.Shard) })
	return !isListedLater && !index.RosterAt(moment).Has(c.Shard) && slices.ContainsFunc(index.Covered(), func(s archive.Span) bool {
		return s.To > c.Tip().To && s.From <= moment
	})
}

// grace is how long a reader that has listed the archive before a cutoff may go on reading.
func (u *upkeep) grace() time.Duration { return min(u.opts.Keep/2, time.Hour) }

// sweep deletes what has been replaced or given up. No reader that lists now looks at
// any of it, so the order matters only for the cutoffs.
func (u *upkeep) sweep(ctx context.Context, now time.Time) error {
	index := u.vault.index()
	for _, c := range index.Chains {
		if err := u.deleteParts(ctx, c.Replaced); err != nil {
			return err
		}
		if err := u.sweepExpired(ctx, c, now); err != nil {
			return err
		}
	}
	oldest := index.End()
	for _, c := range index.Kept() {
		oldest = min(oldest, c.Start)
	}
	for i := 0; i+1 < len(index.Rosters) && index.Rosters[i+1].Since <= oldest; i++ {
		if err := u.vault.delete(ctx, index.Rosters[i].Name()); err != nil {
			return err
		}
	}
	return nil
}

func (u *upkeep) sweepExpired(ctx context.Context, c *archive.Chain, now time.Time) error {
	var ripe int64
	for _, cutoff := range c.Cutoffs {
		if now.Sub(cutoff.Written) >= u.grace() {
			ripe = max(ripe, cutoff.At)
		}
	}
	if err := u.deleteParts(ctx, slices.DeleteFunc(c.Expired, func(p archive.Part) bool { return p.From >= ripe })); err != nil {
		return err
	}
	for _, cutoff := range c.Cutoffs {
		// The last one explains why the first base is gone, for as long as the chain has any part.
		if cutoff.At < ripe || cutoff.At == ripe && ripe == c.Start && c.IsEmpty() {
			if err := u.vault.delete(ctx, archive.CutoffName(c.Name, cutoff.At)); err != nil {
				return err
			}
		}
	}
	return nil
}
