package archiver

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/redisx/redisx/internal/base/wait"
	"github.com/redisx/redisx/internal/remote/archive"
	"github.com/redisx/redisx/internal/remote/follow"
)

const (
	tickEvery = 100 * time.Millisecond
	// cutAfter leaves half of the second in which a write must be durable to the store.
	cutAfter = 400 * time.Millisecond
	// largestSegment is what merging stays within, as stored.
	largestSegment = 8 << 20
)

// recorder cuts the stream of one shard into the parts of a chain. It goes on in a
// new chain where the server cannot go on from the end of the old one.
type recorder struct {
	*Archiver
	shard *follow.Shard
	name  string
	// wake has the recorder look at its state, and urge has it probe at once.
	wake, urge chan struct{}

	// mutex is held by the reader of the stream, except while that waits for bytes.
	mutex sync.Mutex
	link  *follow.Link
	// tip is the latest part that has gone to the outbox, and sealed when it did.
	tip    archive.Part
	sealed time.Time
	draft  draft
	// position is the end of what has arrived, and stamp the time of its last bytes.
	position  follow.Position
	stamp     int64
	lastWrite time.Time
	scripts   scripts
	diary     diary
	timing
	// unstored has, for each part on its way, how far the archive is safe once it arrives.
	unstored  []promise
	confirmed int64
	state     recorderState

	publishing sync.Mutex
	public     recorderState
}

type promise struct {
	to   int64
	safe time.Time
}

// recorderState is what others may know of a recorder.
type recorderState struct {
	chain string
	// vouched is a time by which all that was written has arrived, and safe one by which
	// it is durable. exact says that the moment vouched will be one that can be read.
	vouched, safe time.Time
	exact, inSync bool
	durable       int64
	behind        int64
	// failure says why there is no link.
	failure error
}

// newRecorder goes on after a part, or with the zero Part starts a chain.
func newRecorder(a *Archiver, shard *follow.Shard, name string, tip archive.Part) *recorder {
	r := &recorder{Archiver: a, shard: shard, name: name, tip: tip, position: tip.Stream, wake: make(chan struct{}, 1), urge: make(chan struct{}, 1)}
	r.diary.spool = a.spool
	r.late, r.state.safe, r.lastWrite = true, time.Now(), time.Now()
	if tip.Chain != "" {
		r.state.safe = time.UnixMilli(tip.To)
	}
	r.publish()
	return r
}

// run returns when ctx ends, or for an error that will not pass. All that has arrived is
// then in the outbox.
func (r *recorder) run(ctx context.Context) error {
	ctx, cancel := context.WithCancel(ctx)
	var ticking sync.WaitGroup
	ticking.Go(func() { r.keepTime(ctx) })
	defer ticking.Wait()
	defer cancel()
	subject := "link " + r.name
	failed := func(err error) {
		r.log.trouble(subject, fmt.Errorf("%w; trying again", err))
		r.locked(func() { r.state.failure = err })
	}
	for pause := time.Duration(0); ; {
		floor, chain := r.clock.now(), r.published().chain
		link, err := r.shard.Reattach(ctx, r.position, failed)
		if err != nil {
			return explainRefusal(err)
		}
		r.locked(func() { r.state.failure = nil })
		if !link.Full {
			r.log.relief(subject, link.Master.Endpoint.String()+" goes on where the link broke")
		}
		r.log.relief(subject, "")
		err = r.record(ctx, link, floor)
		link.Close()
		if ctx.Err() != nil || errors.As(err, new(lastingError)) {
			return err
		}
		failed(err)
		// A snapshot that keeps failing must not make the server fork without pause.
		switch lasted := time.Since(link.Answered); {
		case link.Full && r.published().chain == chain:
			pause = min(max(2*pause, lasted, time.Second/4), time.Minute)
		case lasted > time.Second:
			pause = 0
		default:
			pause = min(2*pause+10*time.Millisecond, time.Second)
		}
		if err := wait.For(ctx, pause); err != nil {
			return err
		}
	}
}

// lastingError is one that a new link would not mend.
type lastingError struct{ error }

func (e lastingError) Unwrap() error { return e.error }

func explainRefusal(err error) error {
	if errors.Is(err, follow.ErrRefused) {
		return fmt.Errorf("%w\nAn archive needs PSYNC, REPLCONF and INFO. Without them, run 'redisx backup' at intervals", err)
	}
	return err
}

func (r *recorder) locked(work func()) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	work()
	r.publish()
}

// record follows one link until it breaks. No stamp of this run is later than floor.
func (r *recorder) record(ctx context.Context, link *follow.Link, floor int64) error {
	if link.Info.IsCluster() != r.shard.InCluster() {
		return lastingError{link.Master.Endpoint.Wrap(errors.New("the server has joined or left a cluster; start the archiver again"))}
	}
	// The cluster may not know yet that a master has joined another shard, whose keys it now has.
	if link.Full && r.shard.InCluster() && link.Info["role"] == "slave" {
		return link.Master.Endpoint.Wrap(errors.New("it is no longer a master"))
	}
	if link.Full {
		if err := r.takeBase(ctx, link, floor); err != nil {
			return err
		}
	}
	ctx, cancel := context.WithCancelCause(ctx)
	defer context.AfterFunc(ctx, link.Close)()
	r.locked(func() {
		r.link, r.position, r.draft.legacy = link, link.Start, legacyOf(link.Info, &r.scripts)
		r.recalled = r.diary.recall(r.tip, link.Start)
	})
	var probing sync.WaitGroup
	probing.Go(func() { cancel(r.probe(ctx)) })
	err := r.readStream(ctx, link)
	if ctx.Err() != nil {
		err = context.Cause(ctx)
	}
	cancel(nil)
	probing.Wait()
	r.locked(func() {
		r.cut()
		r.link, r.timing = nil, timing{late: true}
	})
	return err
}

func (r *recorder) readStream(ctx context.Context, link *follow.Link) error {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	units := follow.NewReader(arrivals{r, ctx, link}, link.Start)
	for {
		unit, err := units.Next()
		if err != nil {
			return err
		}
		if len(r.recalled) > 0 {
			r.addRecalled(unit)
			continue
		}
		r.draft.add(unit, r.stamp)
		r.position = unit.End
	}
}

// arrivals is the stream as the recorder reads it: all else happens while it waits for bytes.
type arrivals struct {
	*recorder
	ctx    context.Context
	source *follow.Link
}

func (r arrivals) Read(p []byte) (n int, err error) {
	if r.noteInDiary(r.stamp); r.draft.isFull() {
		r.cut()
	}
	r.settle()
	r.publish()
	r.mutex.Unlock()
	if err = r.outbox.awaitRoom(r.ctx); err == nil {
		n, err = r.source.Read(p)
	}
	r.mutex.Lock()
	r.heard = time.Now()
	r.noticeDelay()
	r.stamp = max(r.clock.now(), r.tip.To+1, r.vouchedStamp+1)
	return n, err
}

// keepTime cuts segments by the clock.
func (r *recorder) keepTime(ctx context.Context) {
	for tick := time.Tick(tickEvery); ; {
		select {
		case <-tick:
		case <-r.wake:
		case <-ctx.Done():
			return
		}
		r.locked(func() {
			if r.isCutDue() {
				r.cut()
			}
			if r.scripts.missed {
				r.scripts.missed = false
				r.renew(r.name, r.tip.Chain, "the server has called a script that was loaded before this run")
			}
		})
	}
}

// isCutDue marks idle time ever more rarely, so that an idle server costs little.
func (r *recorder) isCutDue() bool {
	switch {
	case !r.draft.isEmpty():
		return time.Since(r.draft.opened) >= cutAfter
	case r.late || r.outbox.isFull():
		return false
	case !r.markedSinceCatchingUp():
		return true
	}
	return time.Since(r.sealed) >= min(max(time.Since(r.lastWrite)/2, cutAfter), archive.MaxIdle-time.Second)
}

// next describes the segment that a cut would make now.
func (r *recorder) next() archive.Part {
	p := archive.Part{Chain: r.tip.Chain, From: r.tip.To, To: max(r.vouchedStamp, r.tip.To+1), Offset: r.tip.End(), Stream: r.position}
	if !r.draft.isEmpty() {
		p.To = max(p.To, r.draft.stamp)
	} else if r.tip.IsIdle() { // one idle segment grows, by taking the place of the last
		p.From = r.tip.From
	}
	return p
}

// cut sends what has arrived, or else the news that nothing has, on its way to the store.
func (r *recorder) cut() {
	if r.draft.isEmpty() && !r.unmarked {
		return
	}
	p := r.next()
	var frames []byte
	if !r.draft.isEmpty() {
		frames, p.Size, p.Flags = r.draft.take()
		if r.lastWrite = time.Now(); r.late {
			p.Flags |= archive.Late
		}
	}
	for {
		sealed, err := r.spool.addSegment(p, frames, r.opts.Recipients)
		if err == nil {
			r.diary.end(p.Chain)
			r.upkeep.recent.add(sealed.part, frames)
			r.send(sealed)
			return
		}
		r.log.trouble("spool", fmt.Errorf("cannot write to the spool, so no more is read from the server: %w", err))
		r.state.failure = err
		r.publish()
		if wait.For(r.outbox.ctx, time.Second) != nil || r.quitting.Load() {
			r.fail(fmt.Errorf("cannot write to the spool: %w", err))
			return
		}
	}
}

func (r *recorder) send(p parcel) {
	r.tip, r.sealed, r.unmarked = p.part, time.Now(), false
	r.unstored = append(r.unstored, promise{p.part.To, r.vouched})
	if r.link != nil {
		r.state.failure = nil
	}
	r.outbox.add(p)
}

// publish confirms to the server what has become durable, and shows others the state.
func (r *recorder) publish() {
	s, durable := &r.state, r.outbox.durable(r.tip)
	for ; len(r.unstored) > 0 && r.unstored[0].to <= durable.To; r.unstored = r.unstored[1:] {
		s.safe = latest(s.safe, r.unstored[0].safe)
	}
	r.confirmed = max(r.confirmed, durable.Stream.Offset)
	// What has come since the last write holds no data, so it is as durable as that.
	if durable.Chain != "" && durable.End() == r.tip.End() && r.draft.isEmpty() {
		r.confirmed, s.safe = max(r.confirmed, r.position.Offset), latest(s.safe, r.vouched)
	}
	if r.link != nil {
		r.shard.Confirm(r.link, r.confirmed)
	}
	s.chain, s.durable, s.behind = r.tip.Chain, max(s.durable, durable.To), max(r.serverOffset, r.position.Offset)-r.confirmed
	s.vouched, s.exact = latest(s.vouched, r.vouched), !r.late && r.vouched.After(r.caughtUp)
	s.inSync = !r.late && durable.To > r.caughtUpStamp && time.Since(r.vouched) < tolerance && (s.inSync || time.Since(s.safe) < 2*tolerance)
	r.publishing.Lock()
	defer r.publishing.Unlock()
	r.public = *s
}

func (r *recorder) published() recorderState {
	r.publishing.Lock()
	defer r.publishing.Unlock()
	return r.public
}

func latest(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}
