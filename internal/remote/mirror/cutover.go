package mirror

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/redisx/redisx/internal/base/advice"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/base/wait"
	"github.com/redisx/redisx/internal/remote/compare"
	"github.com/redisx/redisx/internal/remote/mirror/ledger"
)

// Cutover is what was found while the source was paused.
type Cutover struct {
	SourceKeys, TargetKeys, Sampled int64
	// PausedUntil is when the source takes writes again.
	PausedUntil time.Time
}

func (s *session) pauseIfAsked(ctx context.Context) error {
	if s.Pause == 0 || s.stopAt.Load() != nil {
		return nil
	}
	s.pausedAt = time.Now()
	if err := s.pause(ctx); err != nil {
		return err
	}
	s.pausedAt = time.Now()
	s.report.enter(Paused)
	return nil
}

func (s *session) pause(ctx context.Context) error {
	s.pauseEnds = time.Now().Add(s.Pause)
	for _, c := range s.cursors {
		if c.link.Info["role"] == "slave" {
			return advice.Errorf("%v is a replica, and cannot pause the writes of its master\nName the master as the source", c.feed)
		}
		_, err := c.feed.shard.Do(ctx, "CLIENT", "PAUSE", strconv.FormatInt(s.Pause.Milliseconds(), 10), "WRITE")
		if err != nil {
			return advice.Errorf("CLIENT PAUSE WRITE, which came with Redis 6.2: %w\nStop the writers yourself, and end a sync without --cutover by SIGTERM", err)
		}
	}
	return nil
}

func (s *session) unpause(ctx context.Context) {
	for _, c := range s.cursors {
		if _, err := c.feed.shard.Do(ctx, "CLIENT", "UNPAUSE"); err != nil {
			s.report.warn("the source may stay paused for up to %v: %v", s.Pause, err)
		}
	}
}

// checkPause fails once the source may have taken writes again.
func (s *session) checkPause() error {
	switch {
	case s.pausedAt.IsZero():
		return nil
	case time.Now().After(s.pauseEnds):
		return advice.Errorf("the cutover has taken longer than the pause of %v\nGive a longer --pause", s.Pause)
	case s.disturbed.After(s.pausedAt) || slices.ContainsFunc(s.cursors, func(c *cursor) bool { return c.feed.attachment().link != c.link }):
		return setback{errors.New("a link to the source has broken during the cutover")}
	}
	return nil
}

func (s *session) compare(ctx context.Context) error {
	if err := s.checkPause(); err != nil {
		return err
	}
	// Comparing the keys of a large server takes time.
	renewing, stop := context.WithCancel(ctx)
	renewed := make(chan error, 1)
	go func() { renewed <- s.keepPaused(renewing) }()
	found, err := compare.Run(ctx, s.from, s.to.nodes[0].Endpoint, s.scope, func(db int, name []byte) bool {
		entry := s.ledger.Find(ledger.Hash(name), db)
		return entry.Is(ledger.Foreign)
	})
	stop()
	if err := cmp.Or(<-renewed, err, s.checkPause()); err != nil {
		return err
	}
	if found.Different > 0 {
		return refusef("the servers differ in %s: %s\nDo not switch. See that nothing else writes to the target, and run 'redisx diff' on the two",
			units.Plural(found.Different, "key"), strings.Join(found.Differences, "; "))
	}
	s.result.Cutover = &Cutover{found.SourceKeys, found.TargetKeys, found.Sampled, s.pauseEnds}
	return nil
}

// keepPaused renews the pause now and then, and for the last time when ctx ends.
func (s *session) keepPaused(ctx context.Context) error {
	for {
		ended := wait.For(ctx, time.Until(s.pauseEnds)/2) != nil
		if err := cmp.Or(s.checkPause(), s.pause(context.WithoutCancel(ctx))); err != nil || ended {
			return err
		}
	}
}
