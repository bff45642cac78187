//go:build linux

package clients

import (
	"cmp"
	"runtime/debug"
	"slices"

	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/server/shared"
)

const (
	// perClient is about what a connection takes with no buffers.
	perClient = 1 << 10
	// leastLimit keeps maxmemory-clients from locking everybody out, as in Redis.
	leastLimit = 128 << 10
)

// usage is the memory of clients.
type usage struct {
	// total is what maxmemory-clients counts, spare room in buffers too.
	total int
	// held is what maxmemory counts: what waits for the client or for the rest of a command.
	held int
}

// accounts has the sums over the clients that are neither master nor replica.
type accounts struct {
	total int
	// limit is maxmemory-clients in bytes, or 0.
	limit int
	// peak is the highest total since memory last went back to the system.
	peak int
	// recent has the largest buffers of each of the last seconds.
	recent [8]struct{ input, output int }
}

func (c *Client) isPeer() bool { return c.Master != nil || c.Replica != nil }

func (c *Client) usage() usage {
	waiting := c.Memory() + c.FeedMemory + c.queue.size + len(c.pushes)
	u := usage{total: perClient + waiting + cap(c.input) + cap(c.Reply.Buf), held: waiting + len(c.input)}
	if c.awaitsSocket {
		u.held += len(c.Reply.Buf) - c.sent
	}
	if c.Replica != nil {
		u.total += c.Replica.Held()
	}
	return u
}

// account brings the sums up to date with a client.
func (t *Table) account(c *Client) {
	var now usage
	if !c.Closed && !c.isPeer() {
		now = c.usage()
	}
	t.total += now.total - c.counted.total
	t.ClientMemory += now.held - c.counted.held
	c.counted, t.peak = now, max(t.peak, t.total)
}

// charge follows a growth of a client's memory.
func (t *Table) charge(c *Client) {
	t.account(c)
	recent := &t.recent[0]
	recent.input, recent.output = max(recent.input, len(c.input)), max(recent.output, len(c.Reply.Buf)+c.queue.unsent)
}

// enforceLimit applies maxmemory-clients. It is called between commands, where any client may go.
func (t *Table) enforceLimit() {
	if t.limit > 0 && t.total > t.limit {
		t.evictClients()
	}
}

func (t *Table) mayEvict(c *Client) bool { return t.limit > 0 && !c.noEvict && !c.isPeer() }

// evictClients drops the largest first, unless it is enough to free their empty buffers.
func (t *Table) evictClients() {
	var candidates []*Client
	for _, c := range t.byID {
		t.freeEmptyBuffers(c)
		t.account(c)
		if t.mayEvict(c) && !c.Closed {
			candidates = append(candidates, c)
		}
	}
	slices.SortFunc(candidates, func(a, b *Client) int { return cmp.Compare(b.counted.total, a.counted.total) })
	for _, c := range candidates {
		// A client whose script runs has its turn after that, and no smaller one goes in its place.
		if t.total <= t.limit || c == t.busy {
			return
		}
		t.evict(c)
		c.freeBuffers()
	}
}

func (t *Table) freeEmptyBuffers(c *Client) {
	if c == t.busy || c.isPeer() {
		return
	}
	if len(c.input) == 0 {
		c.input = nil
	}
	if len(c.Reply.Buf) == 0 {
		c.Reply.Buf = nil
	}
}

func (c *Client) freeBuffers() { c.input, c.Reply.Buf, c.sent = nil, nil, 0 }

func (t *Table) evict(c *Client) {
	t.Warn("Closing the client %s: clients take more memory than maxmemory-clients allows", c.Address)
	t.stats.EvictedClients++
	t.Drop(c)
}

// replyLimit bounds Reply.Buf, so that a reply which would end the connection is not even built.
func (t *Table) replyLimit(c *Client) int {
	limit := cmp.Or(t.Config.OutputLimits[c.class()].Hard, largestOutput)
	return shared.Either(t.mayEvict(c), min(limit, t.limit), limit)
}

func (t *Table) configureLimit() {
	share := t.Config.MaxClientMemory
	t.limit = share.Bytes + int(float64(t.Config.MaxMemory)*float64(share.Percent)/100)
	if t.limit > 0 {
		t.limit = max(t.limit, leastLimit)
	}
	for _, c := range t.byID {
		if !c.isPeer() {
			c.Reply.Limit = t.replyLimit(c)
		}
	}
}

// tendMemory is called once a second. It gives the system what clients have let go of.
func (t *Table) tendMemory() {
	const worthCollecting = 4 << 20
	copy(t.recent[1:], t.recent[:])
	t.recent[0].input, t.recent[0].output = 0, 0
	// These would keep the input of the last commands alive.
	clear(t.args[:cap(t.args)])
	t.group, t.warmer = [len(t.group)]parsed{}, keyspace.Warmer{}
	if t.total > t.peak/2 {
		t.output.Trim()
		return
	}
	t.Purge()
	// A collection would copy the pages that a child shares.
	if t.peak-t.total > worthCollecting && !t.Engine.Keyspace().Forked {
		t.peak = t.total
		go debug.FreeOSMemory()
	}
}

// Purge gives back the pages of output that has been sent.
func (t *Table) Purge() {
	for more := true; more; {
		more = t.output.GiveBack()
	}
}

// Memory returns what the connections of replicas take, and what all others do.
func (t *Table) Memory() (replicas, others int) {
	for _, c := range t.byID {
		switch {
		case c.Closed:
		case c.Replica != nil:
			replicas += c.usage().total
		default:
			others += c.usage().total
		}
	}
	return replicas, others
}

func (t *Table) reportBuffers(r *shared.Report) {
	input, output := 0, 0
	for _, second := range t.recent {
		input, output = max(input, second.input), max(output, second.output)
	}
	r.Int("client_recent_max_input_buffer", input)
	r.Int("client_recent_max_output_buffer", output)
}
