package restore

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/redisx/redisx/internal/remote/endpoint"
	"github.com/redisx/redisx/internal/remote/link"
	"github.com/redisx/redisx/rdb"
)

// The room for data is only an estimate, and some servers do not tell theirs. So
// evictions are watched during the run, and the keys are looked for afterwards.

// ErrEvicted says that a server has evicted keys during the run.
var ErrEvicted = errors.New("the server has reached its maxmemory, and evicts keys")

// countEvictions asks the servers that may evict, or all, and returns ErrEvicted if any has.
func (s *Restorer) countEvictions(ctx context.Context, all bool) error {
	var total int64
	var evicting *node
	for _, n := range s.nodes {
		if !n.memory.counts || !all && !n.memory.mayEvict() {
			continue
		}
		reply, err := n.ask(ctx, "INFO", "stats")
		if err != nil {
			return err
		}
		now, told := endpoint.ParseInfo(reply.Text).Int("evicted_keys")
		if !told || now < n.memory.evicted {
			n.memory.counts = false // as after CONFIG RESETSTAT
		} else if now > n.memory.evicted {
			total, evicting = total+now-n.memory.evicted, n
		}
	}
	s.result.Evicted = max(s.result.Evicted, total)
	if evicting != nil {
		return evicting.Wrap(ErrEvicted)
	}
	return nil
}

// findEvicted makes a failure of each restored key that is gone.
func (s *Restorer) findEvicted(ctx context.Context, data Data) error {
	const reason = "the server accepted it, and no longer has it; see its maxmemory"
	if s.evictsUnseen() {
		s.warn("the server does not tell its evictions, so some among its other keys may have gone unseen")
	}
	slices.Sort(s.restored)
	return inBatches(batchKeys, func(b *batcher) error {
		return data(s.meter(func(key *rdb.Key, _ int64) error {
			if _, found := slices.BinarySearch(s.restored, hashOf(key)); found {
				return b.add(newJob(key))
			}
			return nil
		}))
	}, func(b *batch) error {
		if err := s.deliver(ctx, b.db, b.jobs, (*pipeline).findExisting); err != nil {
			return err
		}
		// The server's clock may be a little ahead.
		soon := time.Now().Add(time.Second)
		for _, j := range b.jobs {
			switch membersExpire := j.key.MinMemberExpiry != 0 && j.key.MinMemberExpiry <= soon.UnixMilli(); {
			case j.err != nil:
				s.warn("keys could not be looked for afterwards: " + s.reason(j))
			case !j.existed && !isPast(&j.key, soon) && !membersExpire:
				s.result.Restored--
				s.fail(Failure{Key: j.key.Name, DB: j.key.DB, Reason: reason})
			}
		}
		return nil
	})
}

// evictsUnseen reports whether a server may evict, and does not tell its count.
func (s *Restorer) evictsUnseen() bool {
	return slices.ContainsFunc(s.nodes, func(n *node) bool { return !n.memory.counts && n.memory.mayEvict() })
}

// loadCountingKeys is loadBatch for such a server, where evictions show only as keys
// that DBSIZE lacks. Keys expire and clients delete too, so it takes a heavy loss in
// several batches in a row to end the run.
func (s *Restorer) loadCountingKeys(ctx context.Context, b *batch) error {
	const batchesInARow, leastLoss = 3, 50
	overwritten, err := s.countOverwritten(ctx, b)
	before, toldBefore := s.countKeys(ctx, b.db)
	restored := s.result.Restored
	if err == nil {
		err = s.loadBatch(ctx, b)
	}
	if err != nil {
		return err
	}
	after, toldAfter := s.countKeys(ctx, b.db)
	added := s.result.Restored - restored - overwritten
	if lost := before + added - after; !toldBefore || !toldAfter || lost < max(leastLoss, added/4) {
		s.lossesInARow = 0
	} else {
		s.lossesInARow++
	}
	if s.lossesInARow >= batchesInARow {
		return s.seed.Wrap(fmt.Errorf("keys vanish as others arrive, so it seems that %w", ErrEvicted))
	}
	return nil
}

func (s *Restorer) countOverwritten(ctx context.Context, b *batch) (count int64, err error) {
	if !s.Replace {
		return 0, nil
	}
	var trials []*job
	for j := range unsettled(b.jobs) {
		trials = append(trials, &job{key: j.key})
	}
	err = s.deliver(ctx, b.db, trials, (*pipeline).findExisting)
	for _, j := range trials {
		// A key that cannot be asked about must not pass for a loss.
		if j.existed || link.IsRefusal(j.err) {
			count++
		}
	}
	return count, err
}

// countKeys adds up DBSIZE over the masters.
func (s *Restorer) countKeys(ctx context.Context, db int) (total int64, told bool) {
	for _, n := range s.masters {
		if n.use(ctx, db) != nil {
			return 0, false
		}
		reply, err := n.do(ctx, "DBSIZE")
		if err != nil {
			return 0, false
		}
		total += reply.Int()
	}
	return total, true
}
