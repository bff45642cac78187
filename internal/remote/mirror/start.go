package mirror

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/redisx/redisx/internal/base/advice"
	"github.com/redisx/redisx/internal/remote/endpoint"
	"github.com/redisx/redisx/internal/remote/follow"
	"github.com/redisx/redisx/internal/remote/link"
	"github.com/redisx/redisx/internal/remote/mirror/ledger"
)

// start makes sure of both ends, and then attaches to the source.
func (m *Mirror) start(ctx context.Context, s *source) error {
	if err := m.marks.reopen(); err != nil {
		return err
	}
	if err := s.reopen(m.marks.latest()); err != nil {
		return err
	}
	shards, err := follow.Shards(ctx, m.from)
	if err != nil {
		return err
	}
	shards = slices.DeleteFunc(shards, func(shard *follow.Shard) bool { return isDeadAndEmpty(ctx, shard) })
	to, err := connect(ctx, m.seeds)
	if err != nil {
		return err
	}
	defer to.close()
	if err := m.checkEnds(ctx, s, shards, to); err != nil {
		return err
	}
	if !m.state.Began {
		if err := m.noteForeignKeys(ctx, to); err != nil {
			return err
		}
	}
	if m.Scan {
		return m.startScan(s)
	}
	olds := s.streamsOf(shards)
	for i, shard := range shards {
		if err := s.add(ctx, shard, olds[i]); err != nil {
			return err
		}
	}
	m.source.Store(s)
	return nil
}

// checkEnds refuses a target that is the source, and a state that belongs to other servers.
func (m *Mirror) checkEnds(ctx context.Context, s *source, shards []*follow.Shard, to *destination) error {
	present := to.witnesses()
	knowsSource := m.state.Source == m.from.String()
	olds := s.streamsOf(shards)
	for i, shard := range shards {
		asked := time.Now()
		reply, err := shard.Do(ctx, "INFO")
		shard.Close()
		if err != nil {
			return err
		}
		info := endpoint.ParseInfo(reply.Text)
		own := witnessOf(info)
		if slices.ContainsFunc(present, own.isSameAs) {
			return advice.Errorf("%v is the source, or its master\nName another server as the target", m.to)
		}
		if old := olds[i]; old != nil {
			id := old.facts().ID
			knowsSource = knowsSource || shard.InCluster() || id == own.History || id == own.Previous
		}
		micros, told := info.Int("server_time_usec")
		if lead := to.nodes[0].lead - time.UnixMicro(micros).Sub(asked); told && lead > 2*time.Second {
			m.report.warnOnce("clock", fmt.Sprintf("the target's clock is %v ahead of the source's, so keys expire there that much earlier", lead.Round(time.Second)))
		}
	}
	knowsTarget := m.state.Target == m.to.String() || m.marks.latest().isSucceededBy(present)
	if !knowsSource || !knowsTarget {
		return advice.Errorf("%s belongs to a sync from %s to %s\nGive those addresses, or --state a new directory", m.state.dir, m.state.Source, m.state.Target)
	}
	m.state.Source, m.state.Target = m.from.String(), m.to.String()
	return nil
}

// noteForeignKeys remembers the keys that the target has before the first write, as
// far as the source could have keys of their names.
func (m *Mirror) noteForeignKeys(ctx context.Context, to *destination) error {
	return to.scan(ctx, func(db int, names []link.Reply) error {
		for _, reply := range names {
			name := []byte(reply.Text)
			m.state.Shared = true
			if origins := m.scope.Origins(db, name); len(origins) > 0 {
				m.ledger.Put(ledger.Entry{Hash: ledger.Hash(name), DB: uint16(origins[0].DB), Flags: ledger.Foreign})
			}
		}
		return m.ledger.Err()
	})
}
