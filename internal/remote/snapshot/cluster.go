package snapshot

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/redisx/redisx/internal/base/advice"
	"github.com/redisx/redisx/internal/encoding/slot"
	"github.com/redisx/redisx/internal/remote/endpoint"
	"github.com/redisx/redisx/internal/remote/link"
)

// ErrSlotsMoved says that the dumps of a cluster's nodes may not add up to its data.
var ErrSlotsMoved = errors.New("slots moved while the cluster was read, so keys could be missing")

// ErrUnidentified says that a server does not tell whether it is part of a cluster.
var ErrUnidentified = errors.New("without INFO or HELLO, a cluster cannot be recognised")

// Cluster is the nodes that hold a cluster's keys.
type Cluster struct {
	// Masters are in the order of their first slots. Last come any that own no slot
	// yet, but are importing one.
	Masters  []endpoint.Master
	Warnings []string
	before   []nodeState
}

// nodeState changes whenever a key leaves or reaches a node. The owners of the slots
// do not show that: keys move long before their slot does, and may move back.
type nodeState struct {
	// slots are those that the node itself claims.
	slots []endpoint.SlotRange
	// moves counts the commands that carry keys. It is "" if the node does not tell.
	moves string
	// open has the slots that are migrating or importing, as CLUSTER NODES gives them.
	open string
	// receivers are the nodes to which slots are migrating.
	receivers []endpoint.Endpoint
	// hidden says that the node refuses CLUSTER NODES, or is a proxy that is not in it.
	hidden bool
}

// FindCluster returns the cluster of which a server is a node, or nil if there is none.
func FindCluster(ctx context.Context, seed endpoint.Endpoint) (*Cluster, error) {
	masters, err := mastersOf(ctx, seed)
	if masters == nil {
		return nil, err
	}
	c := &Cluster{Masters: masters}
	for i := 0; i < len(c.Masters); i++ {
		state, err := stateOf(ctx, c.Masters[i].Endpoint)
		if err != nil {
			return nil, err
		}
		if !sameSlots(state.slots, c.Masters[i].Slots) || state.open != "" && state.moves == "" {
			return nil, slotsMoved(c.Masters[i])
		}
		c.before = append(c.before, state)
		for _, node := range state.receivers {
			if !slices.ContainsFunc(c.Masters, func(m endpoint.Master) bool { return m.Endpoint.String() == node.String() }) {
				c.Masters = append(c.Masters, endpoint.Master{Endpoint: node})
			}
		}
	}
	if slices.ContainsFunc(c.before, func(s nodeState) bool { return s.hidden || s.moves == "" }) {
		c.Warnings = []string{seed.String() + ": the cluster refuses CLUSTER NODES or INFO commandstats, so keys that migrate between its nodes could go unnoticed"}
	}
	return c, nil
}

// sameSlots does not mind how the slots are cut into ranges.
func sameSlots(a, b []endpoint.SlotRange) bool {
	first, second := slot.RangesOf(a), slot.RangesOf(b)
	for number := range slot.Count {
		if first.Has(number) != second.Has(number) {
			return false
		}
	}
	return true
}

func slotsMoved(m endpoint.Master) error {
	return advice.Errorf("%s: %w\nRun it again once resharding is over", m.Endpoint, ErrSlotsMoved)
}

func mastersOf(ctx context.Context, seed endpoint.Endpoint) ([]endpoint.Master, error) {
	conn, err := seed.Connect(ctx)
	if err != nil {
		return nil, seed.Wrap(err)
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, conn.Close)()
	info, err := endpoint.Identify(conn)
	if link.IsDenied(err) {
		err = fmt.Errorf("INFO: %s; %w", seed.Scrub(err.Error()), ErrUnidentified)
	}
	if err != nil || !info.IsCluster() {
		return nil, seed.Wrap(err)
	}
	return seed.Masters(conn)
}

// Each runs take for all masters at once, so that their dumps are close in time. It
// fails if any key may have moved between two of them since FindCluster.
func (c *Cluster) Each(ctx context.Context, take func(ctx context.Context, index int) error) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	var takers sync.WaitGroup
	for i := range c.Masters {
		takers.Go(func() {
			if err := take(ctx, i); err != nil {
				cancel(err)
			}
		})
	}
	takers.Wait()
	if link.IsRefusal(context.Cause(ctx), "MOVED") {
		return fmt.Errorf("%w: %w", ErrSlotsMoved, context.Cause(ctx))
	}
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	for i, before := range c.before {
		after, err := stateOf(ctx, c.Masters[i].Endpoint)
		if err != nil {
			return err
		}
		if !sameSlots(before.slots, after.slots) || before.moves != after.moves || before.open != after.open {
			return slotsMoved(c.Masters[i])
		}
	}
	return nil
}

func stateOf(ctx context.Context, node endpoint.Endpoint) (state nodeState, err error) {
	conn, err := node.Connect(ctx)
	if err != nil {
		return state, node.Wrap(err)
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, conn.Close)()
	stats, err := conn.Do("INFO", "commandstats")
	if err != nil && !link.IsRefusal(err) {
		return state, node.Wrap(err)
	}
	if err == nil && strings.Contains(stats.Text, "Commandstats") {
		info := endpoint.ParseInfo(stats.Text)
		for _, field := range []string{"cmdstat_migrate", "cmdstat_restore-asking", "cmdstat_cluster|syncslots"} {
			calls, _, _ := strings.Cut(info[field], ",")
			state.moves += calls + ";"
		}
	}
	nodes, err := conn.Do("CLUSTER", "NODES")
	if state.hidden = link.IsRefusal(err) || err == nil && !strings.Contains(nodes.Text, "myself"); !state.hidden {
		state.readNodes(node, nodes.Text)
		return state, node.Wrap(err)
	}
	masters, err := node.Masters(conn)
	for _, m := range masters {
		if m.Endpoint.String() == node.String() {
			state.slots = m.Slots
		}
	}
	return state, err
}

// readNodes takes what a node says of itself in CLUSTER NODES.
func (s *nodeState) readNodes(self endpoint.Endpoint, text string) {
	const fixedFields = 8 // id, address, flags, master, ping, pong, epoch, link
	addresses := map[string]string{}
	var own []string
	for line := range strings.Lines(text) {
		fields := strings.Fields(line)
		if len(fields) < fixedFields {
			continue
		}
		addresses[fields[0]], _, _ = strings.Cut(fields[1], "@")
		if strings.Contains(fields[2], "myself") {
			own = fields[fixedFields:]
		}
		// Those with slots are known already, perhaps by another name.
		if slices.ContainsFunc(fields[fixedFields:], func(field string) bool { return field[0] != '[' }) {
			delete(addresses, fields[0])
		}
	}
	for _, field := range own {
		if field[0] != '[' {
			s.slots = append(s.slots, parseRange(field))
			continue
		}
		s.open += field
		_, id, _ := strings.Cut(strings.TrimSuffix(field, "]"), "->-")
		if colon := strings.LastIndexByte(addresses[id], ':'); colon >= 0 {
			s.receivers = append(s.receivers, self.Peer(addresses[id][:colon], addresses[id][colon+1:]))
		}
	}
}

func parseRange(text string) (r endpoint.SlotRange) {
	first, last, isRange := strings.Cut(text, "-")
	r.First, _ = strconv.Atoi(first) // a node that says otherwise fails the comparison
	if r.Last = r.First; isRange {
		r.Last, _ = strconv.Atoi(last)
	}
	return r
}
