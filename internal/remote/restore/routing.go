package restore

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/redisx/redisx/internal/base/pace"
	"github.com/redisx/redisx/internal/encoding/slot"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/internal/remote/endpoint"
	"github.com/redisx/redisx/internal/remote/link"
)

// Restorer loads one server or cluster, once. It routes each job to the server
// that is to have its key, and repeats it only after a server has refused it, never after a lost reply.
type Restorer struct {
	Options
	seed    *node
	cluster bool
	// nodes has every server that was spoken to, and masters those with slots.
	nodes, masters []*node
	owners         [slot.Count]*node
	// token sets this run's drafts apart.
	token       string
	keys, bytes pace.Pacer

	result Result
	// restored has a hash of each key that a server has accepted.
	restored []uint64
	// refusedInARow counts the latest keys that met a refusal of all writes.
	refusedInARow int
	// lossesInARow counts the latest batches during which many keys vanished.
	lossesInARow int
}

// survey learns what the server is, and how to load it.
func (s *Restorer) survey(ctx context.Context) error {
	if err := s.seed.connect(ctx); err != nil {
		return s.seed.Wrap(err)
	}
	info, err := endpoint.Identify(s.seed.conn)
	if err != nil && !link.IsDenied(err) {
		return s.seed.Wrap(err)
	}
	claimed, _ := info.Release()
	s.Target, s.cluster = cmp.Or(s.Target, claimed), info.IsCluster()
	if s.Target.IsZero() {
		return s.seed.Wrap(errors.New("INFO does not tell the server's release; name it with --target, such as --target redis-7.2"))
	}
	if !s.cluster && info["role"] == "slave" && info["slave_read_only"] != "0" {
		return s.seed.Wrap(errors.New("the server is a read-only replica; restore into its master"))
	}
	if s.Replace && !s.Target.Has(target.RestoreReplace) {
		s.Commands = true
	}
	if s.cluster {
		return s.readSlots(ctx)
	}
	only, err := s.nodeAt(ctx, s.seed.Endpoint)
	s.masters = []*node{only}
	return err
}

// nodeAt learns about a server before the first key goes there.
func (s *Restorer) nodeAt(ctx context.Context, e endpoint.Endpoint) (*node, error) {
	known := slices.IndexFunc(s.nodes, func(n *node) bool { return n.String() == e.String() })
	if known >= 0 {
		return s.nodes[known], nil
	}
	n := s.seed
	if e.String() != n.String() {
		n = &node{Endpoint: e}
	}
	s.nodes = append(s.nodes, n)
	if err := n.readLimit(ctx); err != nil {
		return nil, err
	}
	if s.DryRun {
		if err := s.prepareRehearsal(ctx, n); err != nil {
			return nil, err
		}
	}
	return n, n.readMemory(ctx)
}

func (s *Restorer) readSlots(ctx context.Context) error {
	if err := s.seed.connect(ctx); err != nil {
		return s.seed.Wrap(err)
	}
	masters, err := s.seed.Masters(s.seed.conn)
	if err != nil {
		return err
	}
	s.masters, s.owners = nil, [slot.Count]*node{}
	for _, master := range masters {
		n, err := s.nodeAt(ctx, master.Endpoint)
		if err != nil {
			return err
		}
		s.masters = append(s.masters, n)
		for _, r := range master.Slots {
			for i := max(r.First, 0); i <= min(r.Last, slot.Count-1); i++ {
				s.owners[i] = n
			}
		}
	}
	return nil
}

func (s *Restorer) ownerOf(key []byte) *node {
	if !s.cluster {
		return s.masters[0]
	}
	// Any master says what is wrong with a slot that has no owner.
	return cmp.Or(s.owners[slot.Of(key)], s.masters[0])
}

// isPassing reports whether a refusal is temporary, so that a retry may succeed.
func isPassing(err error) bool {
	return link.IsRefusal(err, "MOVED", "ASK", "TRYAGAIN", "CLUSTERDOWN", "LOADING", "BUSY")
}

// step queues the commands for the jobs of one server.
type step func(*pipeline, context.Context, []*job)

// deliver takes jobs through a step until none meets a temporary refusal. It returns an
// error only if the run cannot go on.
func (s *Restorer) deliver(ctx context.Context, db int, all []*job, work step) error {
	jobs := slices.Collect(unsettled(all))
	var deadline time.Time
	for pause := time.Duration(0); len(jobs) > 0; pause = min(2*pause+10*time.Millisecond, time.Second) {
		before := len(jobs)
		err := s.attempt(ctx, db, jobs, work)
		jobs = slices.DeleteFunc(jobs, func(j *job) bool { return j.existed || j.expired || !isPassing(j.err) })
		if err == nil && len(jobs) > 0 {
			if deadline.IsZero() || len(jobs) < before {
				deadline = time.Now().Add(s.seed.Timeout())
			} else if time.Now().After(deadline) {
				return s.seed.Wrap(fmt.Errorf("no key was accepted for %v: %w", s.seed.Timeout(), jobs[0].err))
			}
			err = s.prepareRetry(ctx, jobs, pause)
		}
		if err != nil {
			for _, j := range jobs {
				j.err = errUnsent
			}
			return err
		}
	}
	return nil
}

// prepareRetry works out where refused jobs go next.
func (s *Restorer) prepareRetry(ctx context.Context, jobs []*job, pause time.Duration) error {
	stale := false
	for _, j := range jobs {
		// ASK names the slot and an address, and holds for the next attempt only.
		words := strings.Fields(j.err.Error())
		if j.importer == "" && link.IsRefusal(j.err, "ASK") && len(words) == 3 {
			j.importer = words[2]
		} else {
			j.importer, stale = "", true
		}
	}
	if !stale {
		return nil
	}
	if err := pace.Sleep(ctx, pause); err != nil || !s.cluster {
		return err
	}
	if err := s.readSlots(ctx); !isPassing(err) {
		return err
	}
	return nil
}

// route is the way of a key: to the owner of its slot, or on to the slot's importer.
type route struct {
	owner    *node
	importer string
}

// attempt gives each master its share of the jobs, all at once.
func (s *Restorer) attempt(ctx context.Context, db int, jobs []*job, work step) error {
	shares := map[route][]*job{}
	for _, j := range jobs {
		way := route{s.ownerOf(j.key.Name), j.importer}
		j.err, shares[way] = nil, append(shares[way], j)
	}
	var pipelines []*pipeline
	run := func(p *pipeline, share []*job) {
		work(p, ctx, share)
		p.flush(ctx)
	}
	var running sync.WaitGroup
	for way, share := range shares {
		if way.importer == "" {
			p := &pipeline{Restorer: s, node: way.owner, db: db}
			pipelines = append(pipelines, p)
			running.Go(func() { run(p, share) })
		}
	}
	running.Wait()
	// A moving slot takes the connections to both of its nodes.
	for way, share := range shares {
		if way.importer != "" {
			p := &pipeline{Restorer: s, db: db, source: &pipeline{Restorer: s, node: way.owner, db: db}}
			pipelines = append(pipelines, p, p.source)
			p.node, p.broken = s.nodeAt(ctx, peerAt(way.owner, way.importer))
			if p.broken == nil {
				run(p, share)
				continue
			}
			for _, j := range share {
				j.err = errUnsent
			}
		}
	}
	for _, p := range pipelines {
		if p.broken != nil {
			return p.broken
		}
	}
	return ctx.Err()
}

// peerAt takes the address of a redirection, which has no brackets around IPv6.
func peerAt(from *node, address string) endpoint.Endpoint {
	colon := strings.LastIndexByte(address, ':')
	return from.Peer(strings.Trim(address[:max(colon, 0)], "[]"), address[colon+1:])
}
