package mirror

import (
	"cmp"
	"context"
	"time"

	"github.com/redisx/redisx/internal/encoding/numtext"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/internal/remote/mirror/ledger"
	"github.com/redisx/redisx/internal/remote/translate"
)

// swapDatabases sends SWAPDB alone, and keeps a record of it. No copy of a key could
// make up for one that is in doubt.
func (s *session) swapDatabases(ctx context.Context, c *cursor, entry *catalogue.Command, args [][]byte, result *translate.Result) error {
	if s.state.Shared {
		return s.renew(c, "the source ran SWAPDB, and the target has keys of its own")
	}
	a, _ := numtext.ParseInt(args[1])
	b, _ := numtext.ParseInt(args[2])
	swapped := func(db int) int {
		if db == int(a) || db == int(b) {
			return int(a+b) - db
		}
		return db
	}
	var err error
	switch earlier := c.stream.facts(); {
	case !c.isInDoubt() || c.units.Position().Offset > earlier.Swapped:
		s.stage(write{entry: entry}, result, nil)
		err = s.sendSwap(ctx, c, swapped)
	case !earlier.SwapsDone:
		err = s.loseTrack(c, entry)
	}
	before := s.stale.keys
	s.stale.keys = make(map[translate.Key]staleness, len(before))
	for key, stale := range before {
		s.stale.keys[translate.Key{DB: swapped(key.DB), Name: key.Name}] = stale
	}
	c.copies, s.nextMark = nil, time.Time{}
	return err
}

func (s *session) sendSwap(ctx context.Context, c *cursor, swapped func(db int) int) error {
	// Until both are swapped, the ledger may have the keys in the wrong databases.
	wasUntracked, end := s.state.Untracked, c.units.Position().Offset
	err := cmp.Or(s.setUntracked(true), c.stream.amend(func(r *streamRecord) { r.Swapped, r.SwapsDone = end, false }))
	if err != nil {
		return err
	}
	if err := s.drain(ctx); err != nil {
		return err
	}
	s.ledger.Update(func(e *ledger.Entry) { e.DB = uint16(swapped(int(e.DB))) })
	if err := s.ledger.Err(); err != nil {
		return err
	}
	// A transaction may hold another.
	return cmp.Or(c.stream.amend(func(r *streamRecord) { r.SwapsDone = !c.inTransaction }), s.setUntracked(wasUntracked))
}
