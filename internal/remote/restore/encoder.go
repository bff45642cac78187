package restore

import (
	"bytes"
	"errors"
	"fmt"
	"time"

	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/rdb"
)

// encoder is the rdb.Sink that makes each key a job, with the payload of RESTORE.
type encoder struct {
	*batcher
	target  target.Target
	payload *rdb.PayloadEncoder
	current *job
}

func (e *encoder) Record(rec *rdb.Record) error {
	if rec.Kind != rdb.RecordFunction && rec.Kind != rdb.RecordModuleAux && rec.Kind != rdb.RecordServerData {
		return nil
	}
	return e.submit(&batch{record: &rdb.Record{Kind: rec.Kind, Name: bytes.Clone(rec.Name), Value: bytes.Clone(rec.Value)}})
}

func (e *encoder) BeginKey(key *rdb.Key) (rdb.Form, error) {
	e.current = newJob(key)
	if e.current.hasExpired(time.Now()) {
		return rdb.FormSkip, e.add(e.current)
	}
	form, err := e.payload.BeginKey(key)
	if err == nil {
		return form, nil
	}
	if err := e.unlessRefused(err); err != nil {
		return rdb.FormSkip, err
	}
	return rdb.FormSkip, e.add(e.current)
}

// unlessRefused makes what the server cannot hold a failure of this key alone.
func (e *encoder) unlessRefused(err error) error {
	if refusal, ok := errors.AsType[*rdb.CannotHoldError](err); ok {
		e.current.err = cannotHold(e.target, refusal.Feature)
		return nil
	}
	return err
}

func cannotHold(t target.Target, feature rdb.Feature) error {
	return fmt.Errorf("%v cannot hold %v; see 'redisx convert --target %[1]v --allow-loss'", t, feature)
}

func (e *encoder) Element(element *rdb.Element) error {
	if e.current.err != nil {
		return nil
	}
	return e.unlessRefused(e.payload.Element(element))
}

func (e *encoder) EndKey() error {
	j := e.current
	if j.err == nil {
		if err := e.unlessRefused(e.payload.EndKey()); err != nil {
			return err
		}
	}
	if j.err == nil {
		j.payload = bytes.Clone(e.payload.Bytes())
	}
	return e.add(j)
}
