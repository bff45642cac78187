package mirror

import (
	"context"

	"github.com/redisx/redisx/internal/remote/link"
	"github.com/redisx/redisx/internal/remote/mirror/ledger"
)

const emptiedTarget = "most keys of the target have been deleted"

func (d *destination) lastingKeys() (total int64) {
	for _, n := range d.nodes {
		_, lasting := keyCounts(n.info)
		total += lasting
	}
	return total
}

// isEmptied reports whether somebody else has flushed the target since the last mark.
// Its count of keys raises the suspicion, which keys of others can also do.
func (s *session) isEmptied(ctx context.Context) (bool, error) {
	least := s.marks.latest().LastingKeys - s.mayHaveDeleted
	if s.to.cluster {
		least -= 1000 // keys that move are missed in counting
	}
	if 2*s.to.lastingKeys() >= least || s.state.Untracked {
		return false, nil
	}
	lasts := func(e *ledger.Entry) bool { return e.Hash != 0 && e.Flags == 0 && e.Deadline == 0 }
	var written, found, withFields int64
	s.ledger.Update(func(e *ledger.Entry) {
		if lasts(e) {
			written++
		} else if e.Is(ledger.HasFields) {
			withFields++ // it goes when its last field expires
		}
	})
	if 2*(s.to.lastingKeys()+withFields) >= least {
		return false, nil
	}
	err := s.to.scan(ctx, func(db int, names []link.Reply) error {
		for _, name := range names {
			entry := s.ledger.Find(ledger.Hash([]byte(name.Text)), db)
			if lasts(&entry) {
				found++
			}
		}
		return nil
	})
	return 2*found < written, err
}
