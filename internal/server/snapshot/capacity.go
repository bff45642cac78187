package snapshot

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/rdb"
)

// Capacity keeps a keyspace to what one dump can hold. Redis and Valkey each have
// kinds of data that the other's dumps lack, and an older release lacks more.
// It implements engine.Capacity.
type Capacity struct {
	ks *keyspace.Keyspace
	// candidates are the formats of which one must hold all the data.
	candidates []*candidate
	decoder    rdb.PayloadDecoder
}

type candidate struct {
	trialSink
	format rdb.Format
	// holdsAll says that the format is known to hold the data as it is now.
	holdsAll bool
	// obstacle and obstacleDB name the key that it last failed on. Trying that key
	// first spares a repeated refusal the walk over all keys.
	obstacle   []byte
	obstacleDB int
}

// NewCapacity watches over a keyspace that is saved for a release. The zero
// Target stands for the newest format of Redis or else that of Valkey.
func NewCapacity(ks *keyspace.Keyspace, release target.Target) *Capacity {
	formats := []rdb.Format{newestOfRedis, newestOfValkey}
	if !release.IsZero() {
		formats = []rdb.Format{release.Format()}
	}
	c := &Capacity{ks: ks}
	for _, format := range formats {
		writer, _ := rdb.NewWriter(io.Discard, rdb.WriterOptions{Format: format, Trusted: true}) // every target can be written
		c.candidates = append(c.candidates, &candidate{trialSink: trialSink{writer, func(int) {}}, format: format})
	}
	return c
}

// Admit implements engine.Capacity.
func (c *Capacity) Admit(feature rdb.Feature) error {
	return c.admit(func(candidate *candidate) error {
		if candidate.format.Holds(feature) {
			return nil
		}
		return &rdb.CannotHoldError{Format: candidate.format, Feature: feature}
	})
}

// AdmitPayload implements engine.Capacity. It leaves damage for RESTORE to find.
func (c *Capacity) AdmitPayload(payload []byte) error {
	return c.admit(func(candidate *candidate) error {
		err := c.decoder.Decode(candidate.start(candidate.format), nil, payload)
		if refusal, ok := errors.AsType[*rdb.CannotHoldError](err); ok {
			return &rdb.CannotHoldError{Format: refusal.Format, Feature: refusal.Feature}
		}
		return nil
	})
}

// admit looks for a format that passes a test of the new value and holds the rest.
func (c *Capacity) admit(test func(*candidate) error) error {
	fit, unfit := make([]*candidate, 0, 2), make([]*candidate, 0, 2)
	var refusal error
	for _, candidate := range c.candidates {
		if err := test(candidate); err != nil {
			unfit, refusal = append(unfit, candidate), err
		} else {
			fit = append(fit, candidate)
		}
	}
	if len(fit) == 0 || len(unfit) == 0 {
		return refusal
	}
	if err := c.anyHoldsAll(fit); err != nil {
		return fmt.Errorf("%v, and %w", refusal, err) //nolint:errorlint // one cause is enough to unwrap
	}
	for _, candidate := range unfit {
		candidate.holdsAll = false
	}
	return nil
}

// Check returns an *rdb.CannotHoldError if the data cannot be saved as it is.
// It may walk over all keys.
func (c *Capacity) Check() error { return c.anyHoldsAll(c.candidates) }

func (c *Capacity) anyHoldsAll(candidates []*candidate) (err error) {
	for _, candidate := range candidates {
		if !candidate.holdsAll {
			err = candidate.tryAll(c.ks)
		}
		if candidate.holdsAll || err == nil {
			candidate.holdsAll = true
			return nil
		}
	}
	return err
}

func (c *candidate) tryAll(ks *keyspace.Keyspace) (err error) {
	if entry := ks.DB(c.obstacleDB).Find(c.obstacle); entry.Exists() {
		err = entry.Save(c.start(c.format), keyspace.SaveOptions{})
	}
	if err == nil {
		c.start(c.format)
		err = ks.Save(c, keyspace.SaveOptions{SkipPlain: true})
	}
	// The writer's error lives in the writer, and would change with the next trial.
	if refusal, ok := errors.AsType[*rdb.CannotHoldError](err); ok {
		return &rdb.CannotHoldError{Format: refusal.Format, Feature: refusal.Feature, Key: bytes.Clone(refusal.Key)}
	}
	return err
}

// BeginKey makes a candidate the sink of its own trial. It notes each key, so the
// last one is the obstacle.
func (c *candidate) BeginKey(key *rdb.Key) (rdb.Form, error) {
	c.obstacle, c.obstacleDB = append(c.obstacle[:0], key.Name...), key.DB
	return c.trialSink.BeginKey(key)
}
