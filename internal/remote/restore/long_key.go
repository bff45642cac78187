package restore

import (
	"errors"

	"github.com/redisx/redisx/rdb"
)

// A collection with so many items, or listpacks, is never held in memory by Load.
const (
	longItems  = 20_000
	longBlocks = 1000
)

var errPassed = errors.New("a long key was redirected, and its value has passed")

// longKeys is the sink that builds the draft of a long key while its items arrive.
// It gives other keys to the encoder.
type longKeys struct {
	*encoder
	// holdsNext has the next key take the usual way, which can follow any redirection.
	holdsNext bool
	// These are set during a long key.
	loan    *loan
	builder *draftBuilder
}

// loan lends the builder of a job's draft to the goroutine that has the value, once.
type loan struct {
	lent     chan *draftBuilder
	returned chan error
	// over is closed when the job's batch has been sent.
	over chan struct{}
	used bool
}

// feed waits until the borrower has given the builder the whole value.
func (l *loan) feed(builder *draftBuilder) error {
	if l.used {
		return errPassed
	}
	l.used = true
	l.lent <- builder
	return <-l.returned
}

func isLong(key *rdb.Key) bool {
	// The commands for a stream depend on all of it.
	plain := key.Type != rdb.TypeStream && key.Type != rdb.TypeModule && key.Type != rdb.TypeString && len(key.Metadata) == 0
	return plain && (key.Len >= longItems || key.Packed && key.Len >= longBlocks)
}

func (k *longKeys) BeginKey(key *rdb.Key) (rdb.Form, error) {
	holds := k.holdsNext
	k.holdsNext, k.loan = false, nil
	if holds || !isLong(key) {
		return k.encoder.BeginKey(key)
	}
	j := newJob(key)
	j.loan = &loan{lent: make(chan *draftBuilder), returned: make(chan error, 1), over: make(chan struct{})}
	if err := k.submitAll(); err != nil {
		return rdb.FormSkip, err
	}
	if err := k.submit(&batch{db: key.DB, jobs: []*job{j}}); err != nil {
		return rdb.FormSkip, err
	}
	select {
	case k.builder = <-j.loan.lent:
	case <-j.loan.over:
		return rdb.FormSkip, nil
	case <-k.done:
		return rdb.FormSkip, k.err
	}
	draft := *key
	k.loan, draft.DB, draft.Name, draft.HasExpiry, draft.ExpireAt = j.loan, 0, j.draft, false, 0
	form, err := k.builder.BeginKey(&draft)
	if err != nil || form == rdb.FormSkip {
		k.giveBack(err)
		return rdb.FormSkip, nil
	}
	return form, nil
}

// giveBack leaves an error for the job to report.
func (k *longKeys) giveBack(err error) {
	if k.builder != nil {
		k.builder = nil
		k.loan.returned <- err
	}
}

func (k *longKeys) Element(e *rdb.Element) error {
	if k.loan == nil {
		return k.encoder.Element(e)
	}
	if k.builder == nil {
		return nil
	}
	if err := k.builder.Element(e); err != nil {
		k.giveBack(err)
	}
	return nil
}

func (k *longKeys) EndKey() error {
	if k.loan == nil {
		return k.encoder.EndKey()
	}
	if k.builder != nil {
		k.giveBack(k.builder.EndKey())
	}
	return nil
}
