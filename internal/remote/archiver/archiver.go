// Package archiver follows a server or a cluster into an archive.
//
//	server → recorder → spool → outbox → vault → store
//	                                       ↑
//	               upkeep: merging, new bases, retention
//
// A recorder cuts one stream into parts, which wait in a local spool until the outbox
// has put them in the store, in order. The vault lets only the holder of the lease write.
package archiver

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/redisx/redisx/internal/base/advice"
	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/base/wait"
	"github.com/redisx/redisx/internal/format/compression"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/internal/remote/archive"
	"github.com/redisx/redisx/internal/remote/endpoint"
	"github.com/redisx/redisx/internal/remote/follow"
	"github.com/redisx/redisx/internal/remote/store"
)

// Options adjust an Archiver.
type Options struct {
	// Keep is how far back moments stay readable, or 0 for ever.
	Keep time.Duration
	// BaseEvery is how old a base may get. By default it is a day, or half of Keep.
	BaseEvery  time.Duration
	Recipients compression.Recipients
	// SpoolDir takes the spool. By default it is in the user's cache directory.
	SpoolDir string
	// SpoolLimit bounds the segments that wait there, in bytes.
	SpoolLimit int64
	// Replay is for the making of new bases.
	Replay source.OpenOptions

	// These are called from any goroutine, and must not be nil. InSync is called
	// each time that all shards have caught up.
	Say, Warn func(text string)
	InSync    func(Status)

	// Tests stand in for other processes by these.
	holder    archive.Holder
	leaseTime time.Duration
}

// DefaultSpoolLimit is the SpoolLimit unless one is given.
const DefaultSpoolLimit = 1 << 30

// Archiver is one run into one store.
type Archiver struct {
	opts   Options
	source endpoint.Endpoint
	vault  *vault
	spool  *spool
	outbox *outbox
	upkeep *upkeep
	clock  clock
	log    *journal
	// fail ends the run with an error.
	fail context.CancelCauseFunc

	fullSyncs atomic.Int64
	// quitting says that the run is ending, so that nothing is tried again for ever.
	quitting atomic.Bool

	mutex sync.Mutex
	// crews has the work on each shard, by its name.
	crews map[string]*crew
}

// Open takes the lease of a store, which becomes an archive if it is empty. Call Run next.
func Open(ctx context.Context, from endpoint.Endpoint, location string, opts Options) (*Archiver, error) {
	if opts.BaseEvery == 0 {
		opts.BaseEvery = min(24*time.Hour, cmp.Or(opts.Keep/2, 24*time.Hour))
	}
	opts.SpoolLimit = cmp.Or(opts.SpoolLimit, DefaultSpoolLimit)
	a := &Archiver{opts: opts, source: from, log: &journal{say: opts.Say, warn: opts.Warn}, crews: map[string]*crew{}}
	// A mistake in the server's address is to leave no archive behind.
	if _, err := follow.Shards(ctx, from); err != nil {
		return nil, err
	}
	s, err := store.Open(ctx, location)
	if err != nil {
		return nil, err
	}
	claimant := &lease{store: s, holder: cmp.Or(opts.holder, archive.Self()), term: cmp.Or(opts.leaseTime, archive.LeaseTime)}
	if a.vault, err = openVault(ctx, claimant, location, a.log); err != nil {
		return nil, err
	}
	if err := a.prepare(ctx); err != nil {
		a.vault.lease.release(ctx)
		return nil, err
	}
	return a, nil
}

func (a *Archiver) prepare(ctx context.Context) (err error) {
	index := a.vault.index()
	if index.IsEncrypted() && len(a.opts.Recipients) == 0 {
		return advice.Errorf("%s is encrypted, and would now get plain data\nAdd --encrypt-to, or name another store", a.vault.reader.Path)
	}
	if a.spool, err = openSpool(ctx, a.opts.SpoolDir, a.vault.identity()); err != nil {
		return err
	}
	a.outbox = newOutbox(a.vault, a.spool, a.log, a.opts.SpoolLimit)
	a.upkeep = newUpkeep(a.vault, a.spool, a.log, a.opts)
	a.upkeep.renew, a.outbox.delivered = a.renew, a.wakeRecorders
	return nil
}

// Run archives until stop is closed, and then until all that the source had written by
// then is durable. Cancelling ctx ends it at once, as a crash would.
func (a *Archiver) Run(ctx context.Context, stop <-chan struct{}) error {
	outer := ctx
	ctx, a.fail = context.WithCancelCause(ctx)
	a.outbox.ctx, a.outbox.fail = ctx, a.fail
	var background sync.WaitGroup
	background.Go(func() { a.fail(a.vault.lease.keep(ctx)) })
	tending, stopTending := context.WithCancel(ctx)
	var tended sync.WaitGroup
	tended.Go(func() { a.upkeep.run(tending) })

	err := a.follow(ctx, stop)
	stopTending()
	tended.Wait()
	if ctx.Err() == nil {
		err = cmp.Or(a.outbox.drain(ctx), err)
	}
	if err == nil {
		_ = a.upkeep.sweep(ctx, time.Now()) // the next run would do it too
	}
	for _, r := range a.recorders() {
		r.locked(func() {}) // which brings its status up to date
	}
	err = cmp.Or(context.Cause(ctx), err)
	a.fail(nil)
	background.Wait()
	a.outbox.senders.Wait()
	a.spool.close(a.outbox.isEmpty() && outer.Err() == nil)
	if outer.Err() == nil {
		a.vault.lease.release(outer)
	}
	return err
}

// follow returns once every recorder has ended.
func (a *Archiver) follow(ctx context.Context, stop <-chan struct{}) error {
	planned, err := a.recover()
	if err != nil {
		return err
	}
	a.clock.last.Store(planned.End())
	if ahead := time.Until(time.UnixMilli(planned.End())); ahead > time.Second {
		a.log.trouble("clock", fmt.Errorf("the archive reaches to %s, which this machine's clock has not; stamps stand still until it has", units.MilliTime(planned.End())))
	}
	shards := newMuster(a, planned)
	defer shards.dismiss()
	if err := shards.start(ctx); err != nil {
		return err
	}
	var watching sync.WaitGroup
	watch, stopWatching := context.WithCancel(ctx)
	watching.Go(func() { shards.watch(ctx, watch) })
	defer watching.Wait()
	defer stopWatching()
	for inSync, tick := false, time.Tick(tickEvery); ; {
		select {
		case <-tick:
		case <-stop:
			return a.finish(ctx)
		case <-ctx.Done():
			return context.Cause(ctx)
		}
		status := a.Status()
		if status.InSync && !inSync {
			a.opts.InSync(status)
		}
		inSync = status.InSync
	}
}

// recover queues what an earlier run has left in the spool, and returns the archive as
// it will be once that is stored.
func (a *Archiver) recover() (*archive.Index, error) {
	parcels, dropped, err := a.spool.recover(a.vault.index(), a.opts.Recipients)
	if err != nil {
		return nil, err
	}
	if dropped > 0 {
		a.log.warn(fmt.Sprintf("%s: dropped %s, which did not continue the archive", a.spool.dir, units.Plural(dropped, "spooled part")))
	}
	planned := a.vault.indexWith(parcels)
	for _, p := range parcels {
		a.outbox.add(p)
	}
	return planned, nil
}

// patience is how long a run that is told to stop waits for a server or a store that fails.
const patience = 3 * time.Second

// finish waits until the recorders have all that was written before it was called.
func (a *Archiver) finish(ctx context.Context) error {
	asked := time.Now()
	var failure error
	err := await(ctx, func() bool {
		waited, done := time.Since(asked) > patience, true
		failure = nil
		for _, r := range a.recorders() {
			switch state := r.published(); {
			case state.vouched.After(asked) && (state.exact || waited):
			case waited && state.failure != nil:
				failure = state.failure
			default:
				r.hurry()
				done = false
			}
		}
		return done || waited && a.outbox.isFull() && a.outbox.failure() != nil
	})
	if failure != nil {
		return advice.Errorf("%w; the archive has all that had arrived, and may lack the last writes\n'redisx inspect %s' shows where it ends",
			failure, terminal.ShellWord(a.vault.reader.Path))
	}
	if err == nil && slices.ContainsFunc(a.recorders(), func(r *recorder) bool { return !r.published().vouched.After(asked) }) {
		return errors.New("the spool is full, so the last writes were not fetched")
	}
	return err
}

// recorders returns the one at work on each shard.
func (a *Archiver) recorders() (recorders []*recorder) {
	a.mutex.Lock()
	defer a.mutex.Unlock()
	for _, c := range a.crews {
		recorders = append(recorders, c.current.Load())
	}
	slices.SortFunc(recorders, func(a, b *recorder) int {
		return cmp.Or(cmp.Compare(len(a.name), len(b.name)), cmp.Compare(a.name, b.name))
	})
	return recorders
}

func (a *Archiver) wakeRecorders() {
	for _, r := range a.recorders() {
		nudge(r.wake)
	}
}

// renew has a shard start a new chain from the server, beside the one that goes on until then.
func (a *Archiver) renew(shard, chain, why string) {
	a.mutex.Lock()
	defer a.mutex.Unlock()
	if c := a.crews[shard]; c != nil {
		select {
		case c.renewals <- renewal{chain, why}:
		default:
		}
	}
}

// clock gives stamps, which stand still where the machine's clock steps back.
type clock struct{ last atomic.Int64 }

func (c *clock) now() int64 {
	for {
		now, last := time.Now().UnixMilli(), c.last.Load()
		if now <= last || c.last.CompareAndSwap(last, now) {
			return max(now, last)
		}
	}
}

// await polls, and so is for waits that are rare or short.
func await(ctx context.Context, done func() bool) error {
	for pause := time.Millisecond; !done(); pause = min(2*pause, 50*time.Millisecond) {
		if err := wait.For(ctx, pause); err != nil {
			return err
		}
	}
	return nil
}

func nudge(signal chan<- struct{}) {
	select {
	case signal <- struct{}{}:
	default:
	}
}
