// Package recopy reads single keys of a source, each with the place in the
// replication stream at which it had that value.
package recopy

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/redisx/redisx/internal/encoding/slot"
	"github.com/redisx/redisx/internal/remote/endpoint"
	"github.com/redisx/redisx/internal/remote/link"
	"github.com/redisx/redisx/internal/remote/translate"
)

// Copy is a key as it stood at one moment.
type Copy struct {
	Key translate.Key
	// Master is the index of the node that had it. ID names that node's stream,
	// and Offset counts the bytes before the moment.
	Master int
	ID     string
	Offset int64
	// Payload is what DUMP gave, or nil if there was no such key.
	Payload []byte
	// ExpireAt is in Unix milliseconds, or 0.
	ExpireAt int64
}

// DeniedError says that the source lacks or forbids a command that a copy takes.
type DeniedError struct{ Refusal error }

func (e *DeniedError) Error() string {
	return "a key cannot be copied, which takes MULTI, EXEC, SELECT, DUMP, PTTL, TIME and INFO: " + e.Refusal.Error()
}

func (e *DeniedError) Unwrap() error { return e.Refusal }

// Reader keeps a connection to each master. It serves one goroutine.
type Reader struct {
	nodes map[string]*node
	// weight is the average size of the copies of the last Read, or 0.
	weight int
}

// New returns a reader that has not connected yet.
func New() *Reader { return &Reader{nodes: map[string]*node{}} }

// Close disconnects. A later Read connects anew.
func (r *Reader) Close() {
	for _, n := range r.nodes {
		n.conn.Close()
	}
	clear(r.nodes)
}

// Read copies keys from the masters that have them. It leaves out those beyond
// about 16 MB, and those that no node serves just now: ask for them again. The
// copies that come with an error are good.
func (r *Reader) Read(ctx context.Context, masters []endpoint.Master, keys []translate.Key) (copies []Copy, err error) {
	const budget, firstRound, largestRound = 16 << 20, 16, 4096
	// Sizes show only in the replies, so each round is cut to what the earlier ones weighed.
	round, asked, size := firstRound, 0, 0
	// Keys that are written together become good again only if they are read together.
	if r.weight > 0 {
		round = min(largestRound, max(firstRound, budget/16/r.weight))
	}
	for asked < len(keys) && size < budget && err == nil {
		round = min(round, len(keys)-asked)
		var got []Copy
		got, err = r.readRound(ctx, masters, keys[asked:asked+round])
		for i := range got {
			size += len(got[i].Payload)
		}
		copies, asked = append(copies, got...), asked+round
		round = min(8*round, largestRound, 1+(budget-size)/(1+size/asked))
	}
	r.weight = 1 + size/max(asked, 1)
	return copies, err
}

func (r *Reader) readRound(ctx context.Context, masters []endpoint.Master, keys []translate.Key) (copies []Copy, err error) {
	const mostHops = 4
	waiting := group(masters, keys)
	for hop := 0; hop < mostHops && len(waiting) > 0; hop++ {
		var next []*transaction
		for index, master := range masters {
			share := slices.DeleteFunc(slices.Clone(waiting), func(tx *transaction) bool { return tx.master != index })
			if err := r.run(ctx, master.Endpoint, share); err != nil {
				return copies, master.Endpoint.Wrap(err)
			}
			for _, tx := range share {
				if tx.refusal != nil && !passes(tx.refusal) {
					return copies, master.Endpoint.Wrap(explain(tx.refusal))
				}
				copies, next = append(copies, tx.copies...), append(next, tx.redirected(masters)...)
			}
		}
		waiting = next
	}
	return copies, nil
}

// passes reports whether a refusal is only for this node or this moment.
func passes(refusal error) bool {
	return link.IsRefusal(refusal, "MOVED", "ASK", "TRYAGAIN", "CLUSTERDOWN", "LOADING", "BUSY", "MASTERDOWN")
}

func explain(refusal error) error {
	if link.IsDenied(refusal) {
		return &DeniedError{refusal}
	}
	return refusal
}

// group makes one transaction for a server, or one for each slot of a cluster.
func group(masters []endpoint.Master, keys []translate.Key) (all []*transaction) {
	if len(masters) == 1 && len(masters[0].Slots) == 0 {
		return []*transaction{{keys: keys}}
	}
	bySlot := map[int]*transaction{}
	for _, key := range keys {
		at := slot.Of([]byte(key.Name))
		if bySlot[at] == nil {
			owner := slices.IndexFunc(masters, func(m endpoint.Master) bool {
				return slices.ContainsFunc(m.Slots, func(r endpoint.SlotRange) bool { return r.First <= at && at <= r.Last })
			})
			bySlot[at] = &transaction{master: max(owner, 0)} // any node knows the way
			all = append(all, bySlot[at])
		}
		bySlot[at].keys = append(bySlot[at].keys, key)
	}
	return all
}

// redirected returns what takes the place of a transaction that another node must run.
func (tx *transaction) redirected(masters []endpoint.Master) (next []*transaction) {
	if len(tx.keys) > 1 && link.IsRefusal(tx.refusal, "ASK", "TRYAGAIN") {
		// The slot is in two places, and so may its keys be.
		for i := range tx.keys {
			next = append(next, &transaction{master: tx.master, keys: tx.keys[i : i+1]})
		}
		return next
	}
	if !link.IsRefusal(tx.refusal, "MOVED", "ASK") {
		return nil
	}
	text := tx.refusal.Error()
	address := text[strings.LastIndexByte(text, ' ')+1:]
	colon := strings.LastIndexByte(address, ':')
	peer := masters[tx.master].Endpoint.Peer(address[:max(colon, 0)], address[colon+1:]).String()
	index := slices.IndexFunc(masters, func(m endpoint.Master) bool { return m.Endpoint.String() == peer })
	if index < 0 {
		return nil
	}
	return []*transaction{{master: index, keys: tx.keys, asking: link.IsRefusal(tx.refusal, "ASK")}}
}

// node is the connection to one master.
type node struct {
	conn *link.Conn
	// tellsExpiry says that it has PEXPIRETIME.
	tellsExpiry bool
}

func (r *Reader) connect(ctx context.Context, to endpoint.Endpoint) (*node, error) {
	if n := r.nodes[to.String()]; n != nil {
		return n, nil
	}
	conn, err := to.Connect(ctx)
	if err != nil {
		return nil, err
	}
	// Whatever else the server objects to in this probe, it then knows the command.
	_, err = conn.Do("PEXPIRETIME", "")
	if err != nil && !link.IsRefusal(err) {
		conn.Close()
		return nil, err
	}
	r.nodes[to.String()] = &node{conn: conn, tellsExpiry: !link.IsDenied(err)}
	return r.nodes[to.String()], nil
}

// run sends transactions in one pipeline. It tries a kept connection a second
// time, as a server closes those that are idle.
func (r *Reader) run(ctx context.Context, to endpoint.Endpoint, share []*transaction) error {
	if len(share) == 0 {
		return nil
	}
	wasKept := r.nodes[to.String()] != nil
	n, err := r.connect(ctx, to)
	if err != nil {
		return err
	}
	var request []byte
	count := 0
	for _, tx := range share {
		request = tx.appendTo(request, n.tellsExpiry)
		count += tx.commands
	}
	stop := context.AfterFunc(ctx, n.conn.Close)
	replies, err := n.conn.Pipeline(request, count)
	if !stop() || err != nil {
		n.conn.Close()
		delete(r.nodes, to.String())
		if wasKept && ctx.Err() == nil {
			return r.run(ctx, to, share)
		}
		return errors.Join(ctx.Err(), err)
	}
	for _, tx := range share {
		tx.take(replies[:tx.commands], n.tellsExpiry)
		replies = replies[tx.commands:]
	}
	return nil
}
