package restore

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/remote/endpoint"
	"github.com/redisx/redisx/internal/remote/link"
	"github.com/redisx/redisx/internal/report/memmodel"
	"github.com/redisx/redisx/rdb"
)

// A server at its maxmemory accepts a key and evicts another. So room is worked out
// before anything is sent.

// NoRoomError refuses data that would take a server beyond its maxmemory.
type NoRoomError struct {
	Address, Policy string
	// Need is an estimate. All are in bytes.
	Need, Free, Limit int64
}

func (e *NoRoomError) Error() string {
	outcome := "evict keys"
	if e.Policy == neverEvicts {
		outcome = "refuse writes"
	}
	return fmt.Sprintf("%s: the data needs about %s, and maxmemory of %s leaves %s; under %s the server would %s",
		e.Address, units.Size(e.Need), units.Size(e.Limit), units.Size(e.Free), e.Policy, outcome)
}

const neverEvicts = "noeviction"

// memoryState is what a server tells of its memory.
type memoryState struct {
	// limit is maxmemory, and is 0 both for none and where it is not told.
	limit, used int64
	// policy is empty where it is not told.
	policy    string
	allocator memmodel.Allocator
	// evicted is the server's count at the start, if it counts.
	evicted int64
	counts  bool
}

func (m memoryState) free() int64 { return max(m.limit-m.used, 0) }

func (m memoryState) mayEvict() bool { return m.policy == "" || m.limit > 0 && m.policy != neverEvicts }

func (n *node) readMemory(ctx context.Context) error {
	reply, err := n.ask(ctx, "INFO")
	if err != nil {
		return err
	}
	info := endpoint.ParseInfo(reply.Text)
	m := memoryState{policy: info["maxmemory_policy"], allocator: memmodel.BundledJemalloc}
	if info["mem_allocator"] == "libc" {
		m.allocator = memmodel.Libc
	}
	used, _ := info.Int("used_memory")
	exempt, _ := info.Int("mem_not_counted_for_evict")
	m.used = used - exempt
	m.limit, _ = info.Int("maxmemory")
	m.evicted, m.counts = info.Int("evicted_keys")
	n.memory = m
	if m.policy != "" {
		return nil
	}
	limit, limitErr := n.setting(ctx, "maxmemory")
	policy, policyErr := n.setting(ctx, "maxmemory-policy")
	n.memory.limit, n.memory.policy = limit.Int(), policy.Text
	if m.used == 0 && limit.Int() > 0 {
		reply, err = n.ask(ctx, "MEMORY", "STATS")
		n.memory.used = reply.Field("total.allocated").Int()
	}
	return errors.Join(limitErr, policyErr, err)
}

// meter gives report each key with the memory that it would take.
func (s *Restorer) meter(report func(*rdb.Key, int64) error) rdb.Sink {
	now := time.Now()
	return &memmodel.Meter{
		Model: memmodel.NewModel(s.Target, s.masters[0].memory.allocator),
		Report: func(key *rdb.Key, usage *memmodel.Usage) error {
			if isPast(key, now) {
				return report(key, 0)
			}
			return report(key, usage.Bytes)
		},
	}
}

// checkRoom is given what each master would need if it had none of the keys.
func (s *Restorer) checkRoom(ctx context.Context, data Data, needs map[*node]int64) error {
	for _, n := range s.masters {
		if err := n.readMemory(ctx); err != nil {
			return err
		}
	}
	if s.IgnoreMaxmemory || s.lackOfRoom(needs) == nil {
		return nil
	}
	// Keys that exist need no more room, as when a restore is run again.
	// One that is replaced does for a moment, so the need is that at the peak.
	clear(needs)
	added := map[*node]int64{}
	err := inBatches(batchKeys, func(b *batcher) error {
		return data(s.meter(func(key *rdb.Key, memory int64) error {
			j := newJob(key)
			j.memory, j.expired = memory, memory == 0
			return b.add(j)
		}))
	}, func(b *batch) error {
		err := s.deliver(ctx, b.db, b.jobs, (*pipeline).weigh)
		for _, j := range b.jobs {
			n := s.ownerOf(j.key.Name)
			needs[n] = max(needs[n], added[n]+j.memory)
			added[n] += j.memory - j.freed
		}
		return err
	})
	if err != nil {
		return err
	}
	return s.lackOfRoom(needs)
}

func (s *Restorer) lackOfRoom(needs map[*node]int64) error {
	for _, n := range s.masters {
		if m := n.memory; m.limit > 0 && needs[n] > m.free() {
			return &NoRoomError{Address: n.String(), Policy: m.policy, Need: needs[n], Free: m.free(), Limit: m.limit}
		}
	}
	return nil
}

// weigh is the step that allows for the keys that exist.
func (p *pipeline) weigh(ctx context.Context, jobs []*job) {
	p.findExisting(ctx, jobs)
	for _, j := range jobs {
		if j.existed && p.Replace {
			p.add(ctx, j, heedUsage, []byte("MEMORY"), []byte("USAGE"), j.key.Name)
		} else if j.existed {
			j.memory = 0
		}
	}
}

// heedUsage notes the memory that replacing a key frees. Without an answer, or with
// one that differs only by the overhead which MEMORY USAGE leaves out, the old
// value counts as large as the new.
func heedUsage(j *job, reply link.Reply) error {
	const overhead = 32
	j.freed = reply.Int()
	if reply.Kind != ':' || j.freed < j.memory && j.freed+overhead >= j.memory {
		j.freed = j.memory
	}
	return nil
}
