package archiver

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/redisx/redisx/internal/base/wait"
	"github.com/redisx/redisx/internal/remote/archive"
)

// upkeep merges segments, makes new bases, and deletes what is no longer needed. It
// does one thing at a time, and after any step the archive is whole.
type upkeep struct {
	vault *vault
	spool *spool
	log   *journal
	opts  Options
	// recent has segments that could not be read back, as they are encrypted.
	recent recent
	// renew asks for a new chain in the place of one.
	renew func(shard, chain, why string)

	// stuck says, by chain, why it gets no base offline, and asked when it was last to be renewed.
	stuck map[string]string
	asked map[string]time.Time
	// damaged has the parts that have failed their checksum.
	damaged     map[string]bool
	compactions atomic.Int64
	// resting is until when no base is made, after one has failed.
	resting time.Time
}

func newUpkeep(v *vault, s *spool, log *journal, opts Options) *upkeep {
	return &upkeep{vault: v, spool: s, log: log, opts: opts, stuck: map[string]string{}, asked: map[string]time.Time{}, damaged: map[string]bool{}}
}

func (u *upkeep) run(ctx context.Context) {
	const relistEvery, retryAfter = 10 * time.Minute, 10 * time.Second
	for listed, pause := time.Now(), time.Second; wait.For(ctx, pause) == nil; {
		var err error
		if time.Since(listed) > relistEvery {
			if err = u.vault.relist(ctx); err == nil {
				listed = time.Now()
			}
		}
		if err == nil {
			err = u.round(ctx, time.Now())
		}
		// Each round sorts all the names, which in a large archive is not worth doing each second.
		objects, _ := u.vault.size()
		pause = time.Second + time.Duration(objects)*time.Millisecond/2
		if err == nil {
			u.log.relief("upkeep", "")
		} else if ctx.Err() == nil && !errors.Is(err, ErrLeaseLost) {
			u.log.trouble("upkeep", fmt.Errorf("cannot merge, compact or delete just now: %w", err))
			listed, pause = time.Time{}, retryAfter
		}
	}
}

// round lets deleting go first, as it may make the room that the rest needs.
func (u *upkeep) round(ctx context.Context, now time.Time) error {
	for _, step := range []func(context.Context, time.Time) error{u.expire, u.sweep, u.merge, u.compact} {
		if err := step(ctx, now); err != nil {
			return err
		}
	}
	return nil
}

func (u *upkeep) deleteParts(ctx context.Context, parts []archive.Part) error {
	for _, p := range parts {
		if err := u.vault.delete(ctx, p.Name()); err != nil {
			return err
		}
		u.recent.drop(p)
	}
	return nil
}

// askForRenewal asks again only after a while, since each attempt makes the server fork.
func (u *upkeep) askForRenewal(c *archive.Chain, why string, now time.Time) {
	if now.Sub(u.asked[c.Name]) >= min(u.opts.BaseEvery, time.Hour) {
		u.asked[c.Name] = now
		u.renew(c.Shard, c.Name, why)
	}
}
