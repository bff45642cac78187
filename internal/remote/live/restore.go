package live

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/rdb"
)

// RestoreOptions adjust a restore.
type RestoreOptions struct {
	// Replace overwrites keys and libraries that exist.
	Replace bool
	// Commands builds every key with plain commands, not with RESTORE.
	Commands bool
	// Target, if set, stands for the release that the server claims.
	Target target.Target
	// PieceSize is the payload size above which a key goes in pieces.
	PieceSize int
	// KeysPerSecond and BytesPerSecond limit the rate, unless they are 0.
	KeysPerSecond, BytesPerSecond int64
	// Failed hears of each failure, one at a time.
	Failed func(Failure)
}

// Failure is a key, or something else, that did not reach the server.
type Failure struct {
	// Key is nil for anything but a key.
	Key    []byte
	DB     int
	Reason string
}

// Totals count what became of the data.
type Totals struct {
	// Restored, Existing and Expired count keys. The last two were left out.
	Restored, Existing, Expired int64
	// Libraries counts the function libraries that were loaded.
	Libraries int64
	// Failed counts the failures, and FailedKeys those of keys.
	Failed, FailedKeys int64
}

// A batch goes out at either limit.
const (
	batchKeys  = 1000
	batchBytes = 4 << 20
)

// batch is keys of one database, or else a record.
type batch struct {
	db     int
	jobs   []*job
	record *rdb.Record
}

// Restorer is the rdb.Sink that loads a server. It encodes keys while a
// goroutine sends the earlier ones, and holds a few batches in memory.
type Restorer struct {
	sender  *sender
	encoder *rdb.PayloadEncoder
	open    map[int]*batch
	waiting int // bytes in open
	current *job

	queue chan *batch
	// done is closed when the sender has stopped, with err if it had to.
	done chan struct{}
	err  error
}

// NewRestorer connects to a server. Call Finish in any case.
func NewRestorer(ctx context.Context, to Endpoint, opts RestoreOptions) (*Restorer, error) {
	s := newSender(to, opts)
	if err := s.survey(ctx); err != nil {
		s.close()
		return nil, err
	}
	encoder, err := rdb.NewPayloadEncoder(rdb.WriterOptions{Format: s.Target.Format()})
	if err != nil {
		s.close()
		return nil, err
	}
	r := &Restorer{sender: s, encoder: encoder, open: map[int]*batch{}, queue: make(chan *batch), done: make(chan struct{})}
	go func() {
		defer close(r.done)
		for b := range r.queue {
			if r.err = s.send(ctx, b); r.err != nil {
				return
			}
		}
	}()
	return r, nil
}

// Target returns the release that the keys are encoded for.
func (r *Restorer) Target() target.Target { return r.sender.Target }

// Finish sends the rest and disconnects. After an error, the keys that the
// totals do not count have not been sent.
func (r *Restorer) Finish() (Totals, error) {
	_ = r.submitAll() // it is r.err
	close(r.queue)
	<-r.done
	r.sender.close()
	return r.sender.totals, r.err
}

func (r *Restorer) submit(b *batch) error {
	select {
	case r.queue <- b:
		return nil
	case <-r.done:
		return r.err
	}
}

func (r *Restorer) submitAll() error {
	for _, db := range slices.Sorted(maps.Keys(r.open)) {
		if err := r.submit(r.open[db]); err != nil {
			return err
		}
	}
	clear(r.open)
	r.waiting = 0
	return nil
}

// Record implements rdb.Sink.
func (r *Restorer) Record(rec *rdb.Record) error {
	if rec.Kind != rdb.RecordFunction && rec.Kind != rdb.RecordModuleAux && rec.Kind != rdb.RecordServerData {
		return nil
	}
	return r.submit(&batch{record: &rdb.Record{Kind: rec.Kind, Name: bytes.Clone(rec.Name), Value: bytes.Clone(rec.Value)}})
}

// BeginKey implements rdb.Sink.
func (r *Restorer) BeginKey(key *rdb.Key) (rdb.Form, error) {
	j := &job{key: *key, hasMetadata: len(key.Metadata) > 0}
	j.key.Name, j.key.Metadata = append([]byte{}, key.Name...), nil
	if r.current = j; j.hasExpired(time.Now()) {
		return rdb.FormSkip, r.add(j)
	}
	form, err := r.encoder.BeginKey(key)
	if err == nil {
		return form, nil
	}
	if err := r.unlessRefused(err); err != nil {
		return rdb.FormSkip, err
	}
	return rdb.FormSkip, r.add(j)
}

// unlessRefused makes what the server cannot hold a failure of this key alone.
func (r *Restorer) unlessRefused(err error) error {
	if refusal, ok := errors.AsType[*rdb.CannotHoldError](err); ok {
		r.current.err = cannotHold(r.Target(), refusal.Feature)
		return nil
	}
	return err
}

func cannotHold(t target.Target, feature rdb.Feature) error {
	return fmt.Errorf("%v cannot hold %v; see 'redisx convert --target %[1]v --allow-loss'", t, feature)
}

// Element implements rdb.Sink.
func (r *Restorer) Element(e *rdb.Element) error {
	if r.current.err != nil {
		return nil
	}
	return r.unlessRefused(r.encoder.Element(e))
}

// EndKey implements rdb.Sink.
func (r *Restorer) EndKey() error {
	j := r.current
	if j.err == nil {
		if err := r.unlessRefused(r.encoder.EndKey()); err != nil {
			return err
		}
	}
	if j.err == nil {
		j.payload = bytes.Clone(r.encoder.Bytes())
	}
	return r.add(j)
}

func (r *Restorer) add(j *job) error {
	b := r.open[j.key.DB]
	if b == nil {
		b = &batch{db: j.key.DB}
		r.open[b.db] = b
	}
	b.jobs = append(b.jobs, j)
	if r.waiting += len(j.key.Name) + len(j.payload); r.waiting < batchBytes && len(b.jobs) < r.sender.keys.step(batchKeys) {
		return nil
	}
	return r.submitAll()
}
