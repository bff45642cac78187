package archiver

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/redisx/redisx/internal/base/advice"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/base/wait"
	"github.com/redisx/redisx/internal/remote/archive"
)

// outbox moves parcels from the spool to the store. Those of a chain go one at a time
// and in order, so that the store never has a hole.
type outbox struct {
	vault *vault
	spool *spool
	log   *journal
	limit int64

	ctx  context.Context
	fail context.CancelCauseFunc
	// delivered is called after each parcel.
	delivered func()
	senders   sync.WaitGroup

	mutex sync.Mutex
	// queues has what waits, by chain. Rosters are under rosterQueue.
	queues map[string][]parcel
	// failures has the error of each queue whose first parcel fails or hangs.
	failures map[string]error
	// stored has the latest durable part of each chain that has got one in this run.
	stored              map[string]archive.Part
	bytes, segmentBytes int64
}

const rosterQueue = ""

func newOutbox(v *vault, s *spool, log *journal, limit int64) *outbox {
	return &outbox{vault: v, spool: s, log: log, limit: limit, queues: map[string][]parcel{}, failures: map[string]error{}, stored: map[string]archive.Part{}}
}

func (o *outbox) add(p parcel) {
	o.mutex.Lock()
	defer o.mutex.Unlock()
	chain := p.part.Chain
	if o.queues[chain] = append(o.queues[chain], p); len(o.queues[chain]) == 1 {
		o.senders.Go(func() { o.send(chain, p) })
	}
	o.count(p, 1)
}

func (o *outbox) count(p parcel, sign int64) {
	if o.bytes += sign * p.size; !p.part.IsBase {
		o.segmentBytes += sign * p.size
	}
}

// send works off a queue from its first parcel.
func (o *outbox) send(chain string, p parcel) {
	for more := true; more; o.delivered() {
		// A reader must know of a new shard before it finds the others going on.
		if chain != rosterQueue && await(o.ctx, func() bool { return !o.has(rosterQueue) }) != nil {
			return
		}
		if err := o.deliver(p); err != nil {
			o.fail(err)
			return
		}
		o.spool.remove(p.name())
		p, more = o.advance(p)
	}
}

// deliver tries until the parcel is durable, or trying has no more point.
func (o *outbox) deliver(p parcel) error {
	for pause := 50 * time.Millisecond; ; pause = min(2*pause, time.Second) {
		file, err := o.spool.read(p.name())
		if err != nil {
			return fmt.Errorf("the spool has lost a part: %w", err)
		}
		// A request that hangs is to be told of like one that fails.
		const usualRate = 1 << 20
		hanging := time.AfterFunc(patience+time.Duration(p.size/usualRate)*time.Second, func() { o.setFailure(p, errors.New("it does not answer in time")) })
		err = o.vault.put(o.ctx, p.name(), p.size, file)
		hanging.Stop()
		_ = file.Close() // it was only read
		if err == nil || errors.Is(err, ErrLeaseLost) || o.ctx.Err() != nil {
			return err
		}
		o.setFailure(p, err)
		if err := wait.For(o.ctx, pause); err != nil {
			return err
		}
	}
}

func (o *outbox) setFailure(p parcel, cause error) {
	err := fmt.Errorf("%s is unreachable: %w", o.vault.reader.Path, cause)
	o.mutex.Lock()
	queue := o.queues[p.part.Chain]
	isWaiting := len(queue) > 0 && queue[0] == p
	if isWaiting {
		o.failures[p.part.Chain] = err
	}
	o.mutex.Unlock()
	if isWaiting {
		o.log.trouble("store", fmt.Errorf("%w; spooling to %s, up to %s", err, o.spool.dir, units.Size(o.limit)))
	}
}

// advance takes a parcel that is durable off its queue, and returns the next.
func (o *outbox) advance(p parcel) (next parcel, more bool) {
	if p.roster != nil {
		o.vault.noteRoster(*p.roster)
	}
	o.mutex.Lock()
	chain := p.part.Chain
	o.count(p, -1)
	o.stored[chain], o.queues[chain] = p.part, o.queues[chain][1:]
	delete(o.failures, chain)
	if more = len(o.queues[chain]) > 0; more {
		next = o.queues[chain][0]
	} else {
		delete(o.queues, chain)
	}
	isWell := len(o.failures) == 0
	o.mutex.Unlock()
	if isWell {
		o.log.relief("store", o.vault.reader.Path+" is reachable again")
	}
	return next, more
}

func (o *outbox) has(chain string) bool {
	o.mutex.Lock()
	defer o.mutex.Unlock()
	return len(o.queues[chain]) > 0
}

// hasBase reports whether a chain's base is still waiting.
func (o *outbox) hasBase(chain string) bool {
	o.mutex.Lock()
	defer o.mutex.Unlock()
	return slices.ContainsFunc(o.queues[chain], func(p parcel) bool { return p.part.IsBase })
}

// durable returns the latest part of a chain that is known to be in the store, given
// the latest that has been added.
func (o *outbox) durable(tip archive.Part) archive.Part {
	o.mutex.Lock()
	defer o.mutex.Unlock()
	if len(o.queues[tip.Chain]) == 0 {
		return tip
	}
	return o.stored[tip.Chain]
}

func (o *outbox) isEmpty() bool {
	o.mutex.Lock()
	defer o.mutex.Unlock()
	return len(o.queues) == 0
}

func (o *outbox) isFull() bool {
	o.mutex.Lock()
	defer o.mutex.Unlock()
	return o.segmentBytes >= o.limit
}

func (o *outbox) size() int64 {
	o.mutex.Lock()
	defer o.mutex.Unlock()
	return o.bytes
}

// failure returns why the store takes nothing, or nil.
func (o *outbox) failure() error {
	o.mutex.Lock()
	defer o.mutex.Unlock()
	for _, err := range o.failures {
		return err
	}
	return nil
}

// awaitRoom holds a recorder back while the spool is full. The server then keeps the
// writes for as long as it will, and nothing is dropped here.
func (o *outbox) awaitRoom(ctx context.Context) error {
	if !o.isFull() {
		return nil
	}
	o.log.trouble("spool", fmt.Errorf("the spool has reached %s, so no more is read from the server; if that cannot hold the writes until there is room, the archive will have a gap", units.Size(o.limit)))
	return await(ctx, func() bool { return !o.isFull() })
}

// drain waits until all is durable, or the store has failed for a while.
func (o *outbox) drain(ctx context.Context) error {
	var failure error
	working := time.Now()
	err := await(ctx, func() bool {
		if failure = o.failure(); failure == nil {
			working = time.Now()
		}
		return o.isEmpty() || time.Since(working) > patience
	})
	if err == nil && !o.isEmpty() {
		return advice.Errorf("%w; %s wait in %s\nRun the same command again once the store is back, and it takes them from there", failure, units.Size(o.size()), o.spool.dir)
	}
	return err
}
