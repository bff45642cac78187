// Package offload runs a sink on another core than its producer.
package offload

import (
	"fmt"
	"sync"

	"github.com/redisx/redisx/internal/base/memcheck"
	"github.com/redisx/redisx/rdb"
)

const (
	batchCalls = 8 << 10
	batchBytes = 256 << 10
)

// Sink copies the calls that it gets into batches, and hands one batch on while
// the next is being filled. Its destination gets the same calls in the same
// order, never two at once.
//
// An error of the destination is returned by a later call, and sticks. End with
// Flush, also after an error of the producer.
type Sink struct {
	form             rdb.Form
	keyType          rdb.Type
	filling, sending *batch
	busy             sync.WaitGroup
	// to is apart from the producer's fields, so that the cores share no line of the cache.
	to *receiver
}

// New returns a relay to dst, which must ask for every key in the given form.
func New(dst rdb.Sink, form rdb.Form) *Sink {
	return &Sink{form: form, filling: new(batch), sending: new(batch), to: &receiver{dst: dst, form: form}}
}

// Record implements rdb.Sink.
func (s *Sink) Record(rec *rdb.Record) error {
	if s.Flush() == nil {
		s.to.err = s.to.dst.Record(rec)
	}
	return s.to.err
}

// BeginKey implements rdb.Sink.
func (s *Sink) BeginKey(key *rdb.Key) (rdb.Form, error) {
	s.keyType = key.Type
	s.filling.addKey(key)
	return s.form, s.spill()
}

// Element implements rdb.Sink. What is large or rare is not copied, but waits
// for its turn.
func (s *Sink) Element(e *rdb.Element) error {
	if s.filling.addElement(s.keyType, e) {
		return s.spill()
	}
	if s.Flush() == nil {
		s.to.err = s.to.dst.Element(e)
	}
	return s.to.err
}

// EndKey implements rdb.Sink.
func (s *Sink) EndKey() error {
	s.filling.calls = append(s.filling.calls, call{method: endKey})
	return s.spill()
}

// Flush returns once the destination has had every call.
func (s *Sink) Flush() error {
	s.busy.Wait()
	s.to.take(s.filling)
	return s.to.err
}

func (s *Sink) spill() error {
	if len(s.filling.calls) < batchCalls && len(s.filling.data) < batchBytes {
		return nil
	}
	if s.busy.Wait(); s.to.err != nil {
		return s.Flush()
	}
	full := s.filling
	s.filling, s.sending = s.sending, full
	s.busy.Go(func() { s.to.take(full) })
	return nil
}

// receiver makes the calls of a batch.
type receiver struct {
	dst  rdb.Sink
	form rdb.Form
	err  error
	// key has bytes of its own, as it must last until EndKey, maybe batches later.
	key            rdb.Key
	name, metadata []byte
	element        rdb.Element
}

// take empties a batch.
func (r *receiver) take(b *batch) {
	defer memcheck.Recover(&r.err)
	keys, data := b.keys, b.data
	for i := 0; i < len(b.calls) && r.err == nil; i++ {
		c := &b.calls[i]
		var name, value []byte
		name, data = data[:c.nameLen:c.nameLen], data[c.nameLen:]
		value, data = data[:c.valueLen:c.valueLen], data[c.valueLen:]
		switch c.method {
		case beginKey:
			r.key, keys = keys[0], keys[1:]
			r.err = r.begin(name, value)
		case nextElement:
			e := &r.element
			e.Kind, e.Name, e.Value, e.Score, e.ExpireAt = c.kind, name, value, c.score, c.expireAt
			r.err = r.dst.Element(e)
		case endKey:
			r.err = r.dst.EndKey()
		}
	}
	b.calls, b.keys, b.data = b.calls[:0], b.keys[:0], b.data[:0]
}

func (r *receiver) begin(name, metadata []byte) error {
	r.name, r.metadata = append(r.name[:0], name...), append(r.metadata[:0], metadata...)
	r.key.Name, r.key.Metadata = r.name, r.metadata
	form, err := r.dst.BeginKey(&r.key)
	if err == nil && form != r.form {
		return fmt.Errorf("a relay of form %d is asked for form %d", r.form, form)
	}
	return err
}
