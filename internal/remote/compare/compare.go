// Package compare finds where the target of a sync differs from its source, with
// the commands of a client and under the sync's filters and maps.
package compare

import (
	"context"
	"slices"

	"github.com/redisx/redisx/internal/remote/endpoint"
	"github.com/redisx/redisx/internal/remote/scan"
	"github.com/redisx/redisx/internal/remote/translate"
)

const (
	// sampleSize is how many keys of each database of each master are compared in full.
	sampleSize = 1000
	// mostNamed bounds the differences that a result lists.
	mostNamed = 20
)

// Result is the outcome of Run.
type Result struct {
	// SourceKeys counts the keys that pass the filter, and TargetKeys those that stand for them.
	SourceKeys, TargetKeys int64
	// Sampled counts the keys whose value and expiry were compared.
	Sampled int64
	// Different counts the keys that differ, and Differences describes the first few.
	Different   int64
	Differences []string
}

// Run compares the numbers of keys, and a sample of them, while nobody writes to the
// source. Where the numbers do not agree at once, it looks up every name on the other
// side. Keys of the target for which isForeign is true do not count; it may be nil.
func Run(ctx context.Context, src, dst endpoint.Endpoint, scope *translate.Scope, isForeign func(db int, name []byte) bool) (Result, error) {
	p, err := Open(ctx, src, dst, scope, scan.Options{})
	if err != nil {
		return Result{}, err
	}
	defer p.Close()
	p.IsForeign = isForeign
	run := &census{Pair: p, seen: map[translate.Key]bool{}}
	agree, err := run.countQuickly()
	if err == nil {
		err = run.walkSource(agree)
	}
	if err == nil && !agree {
		err = run.walkTarget()
	}
	return run.Result, err
}

type census struct {
	*Pair
	Result
	// seen has the keys that are listed, as a scan may give one twice.
	seen map[translate.Key]bool
}

func (c *census) countQuickly() (agree bool, err error) {
	if !c.Scope.KeepsNames() {
		return false, nil
	}
	source, err := c.Source.Counts()
	if err != nil {
		return false, err
	}
	target, err := c.Target.Counts()
	if err != nil {
		return false, err
	}
	var total int64
	for db, count := range source {
		if c.Scope.HasDB(db) {
			total += count
			target[c.Scope.DB(db)] -= count
		}
	}
	for db, surplus := range target {
		if surplus != 0 && c.feeds(db) {
			return false, nil
		}
	}
	c.SourceKeys, c.TargetKeys = total, total
	return true, nil
}

func (c *census) walkSource(sampleOnly bool) error {
	lastDB, sampled := -1, 0
	return c.SourceNames(func(db int, names [][]byte) error {
		if db != lastDB {
			lastDB, sampled = db, 0
		}
		sample := names[:min(len(names), sampleSize-sampled)]
		sampled += len(sample)
		c.Sampled += int64(len(sample))
		if err := c.list(c.Unequal(db, sample)); err != nil {
			return err
		}
		if sampleOnly && sampled == sampleSize {
			sampled = 0
			return scan.ErrSkipDatabase
		}
		if sampleOnly {
			return nil
		}
		c.SourceKeys += int64(len(names))
		return c.list(c.Missing(db, names[len(sample):]))
	})
}

func (c *census) walkTarget() error {
	return c.TargetNames(func(db int, names [][]byte) error {
		c.TargetKeys += int64(len(names))
		return c.list(c.Surplus(db, names))
	})
}

func (c *census) list(found []Difference, err error) error {
	for _, d := range slices.DeleteFunc(found, func(d Difference) bool { return c.seen[d.Key] }) {
		c.Different++
		if len(c.Differences) < mostNamed {
			c.seen[d.Key] = true
			c.Differences = append(c.Differences, d.String())
		}
	}
	return err
}
