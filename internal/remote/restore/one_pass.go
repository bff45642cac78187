package restore

import (
	"cmp"
	"context"
	"errors"
	"math"
	"sync"

	"github.com/redisx/redisx/rdb"
)

// ErrFailed ends a Load at the first Failure.
var ErrFailed = errors.New("the server refuses a key or a library")

// SendError is an error of Load that is the server's or the connection's, and not the data's.
type SendError struct{ error }

func (e *SendError) Unwrap() error { return e.error }

// Load sends data as it comes, with no check beforehand, and in memory that does not grow
// with it. It passes over so many keys at the start. It returns how many of the first
// keys need not be sent again, also after an error.
func (s *Restorer) Load(ctx context.Context, skip int64, data Data) (settled int64, err error) {
	payload, err := rdb.NewPayloadEncoder(rdb.WriterOptions{Format: s.Target.Format(), Trusted: true, NoCompression: true})
	if err != nil {
		return skip, err
	}
	l := &lanes{idle: make(chan *Restorer, 2), handedOut: skip, settled: math.MaxInt64, tell: s.Failed}
	s.Failed = l.fail
	l.idle <- s
	// The server works on one batch while the next is written and the last is answered.
	if s.KeysPerSecond == 0 && s.BytesPerSecond == 0 {
		second, err := Connect(ctx, s.seed.Endpoint, s.Options)
		if err != nil {
			return skip, &SendError{err}
		}
		defer second.Close()
		l.idle <- second
	}
	err = inBatches(s.keys.Step(batchKeys), func(b *batcher) error {
		b.inOrder = true
		// The key at which an earlier load has ended may be a long one in a moving slot.
		keys := &longKeys{encoder: &encoder{batcher: b, target: s.Target, payload: payload}, holdsNext: s.cluster && skip > 0}
		defer keys.giveBack(errUnsent)
		if s.PackStrings && !s.cluster {
			return data(&skipper{Sink: &stringPacker{Sink: keys, batcher: b}, left: skip})
		}
		return data(&skipper{Sink: keys, left: skip})
	}, func(b *batch) error { return l.send(ctx, b) })
	l.running.Wait()
	return min(l.settled, l.handedOut), cmp.Or(l.err, err)
}

// lanes sends batches over several connections at once.
type lanes struct {
	idle    chan *Restorer
	running sync.WaitGroup
	tell    func(Failure)
	// handedOut counts the keys of all batches so far.
	handedOut int64

	mutex sync.Mutex
	// settled counts the keys before the first batch that has failed.
	settled int64
	err     error
}

func (l *lanes) fail(f Failure) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	l.tell(f)
}

func (l *lanes) send(ctx context.Context, b *batch) error {
	lane, before := <-l.idle, l.handedOut
	l.mutex.Lock()
	defer l.mutex.Unlock()
	if l.err != nil {
		return l.err
	}
	l.handedOut += int64(len(b.jobs) + b.packedKeys)
	l.running.Go(func() {
		defer func() { l.idle <- lane }()
		err := lane.sendAlone(ctx, b)
		if err == nil {
			return
		}
		l.mutex.Lock()
		defer l.mutex.Unlock()
		l.settled, l.err = min(l.settled, before), cmp.Or(l.err, err)
	})
	return nil
}

// sendAlone is send for a lane, which remembers nothing of a batch.
func (s *Restorer) sendAlone(ctx context.Context, b *batch) error {
	var long *job
	if len(b.jobs) > 0 && b.jobs[0].loan != nil {
		long = b.jobs[0]
		defer close(long.loan.over)
	}
	if b.packedKeys > 0 {
		if err := s.sendPacked(ctx, b); err != nil {
			return &SendError{err}
		}
	}
	err := s.send(ctx, b)
	if err == nil && s.Replace && s.result.Failed == 0 {
		err = s.deleteExpired(ctx, b)
	}
	s.restored = s.restored[:0]
	switch {
	case err != nil:
		return &SendError{err}
	case long != nil && errors.Is(long.err, errPassed):
		return &SendError{errPassed}
	case s.result.Failed > 0:
		return ErrFailed
	}
	return nil
}

// deleteExpired has a key that is past its time replace an old one, too.
func (s *Restorer) deleteExpired(ctx context.Context, b *batch) error {
	var expired []*job
	for _, j := range b.jobs {
		if j.expired {
			expired = append(expired, &job{key: rdb.Key{DB: b.db, Name: j.key.Name}})
		}
	}
	err := s.deliver(ctx, b.db, expired, (*pipeline).delete)
	return cmp.Or(err, s.count(expired))
}

// skipper passes over the first keys.
type skipper struct {
	rdb.Sink
	left int64
}

func (s *skipper) BeginKey(key *rdb.Key) (rdb.Form, error) {
	if s.left > 0 {
		s.left--
		return rdb.FormSkip, nil
	}
	return s.Sink.BeginKey(key)
}
