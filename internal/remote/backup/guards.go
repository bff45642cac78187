package backup

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/format/compression"
	"github.com/redisx/redisx/internal/pipeline/fit"
	"github.com/redisx/redisx/internal/remote/store"
	"github.com/redisx/redisx/rdb"
)

// measure is how much a backup holds.
type measure struct {
	keys, size int64
	// counted is false where the keys are unknown, as under encryption.
	counted bool
}

func measureOf(snapshots []Snapshot) measure {
	m := measure{counted: true}
	for _, s := range snapshots {
		m = measure{m.keys + s.Keys, m.size + s.Stored, m.counted && s.Checked}
	}
	return m
}

// baseline is the backup that a new one is compared with.
type baseline struct {
	path string
	measure
}

// baseline reads the latest backup. It is nil if there is none.
func (p *place) baseline(ctx context.Context) (*baseline, error) {
	found, err := p.backups(ctx)
	last := latest(found, time.Now())
	if err != nil || last == nil {
		return nil, err
	}
	b := &baseline{p.root + last.name, measure{counted: true}}
	for _, file := range last.files {
		if isIndex(file) {
			continue
		}
		b.size += file.Size
		if b.counted {
			if err := b.count(ctx, p.files, file.Name); err != nil {
				return nil, fmt.Errorf("cannot read the last backup, to compare with it: %w", err)
			}
		}
	}
	return b, nil
}

// count adds the keys of a file. One that is no whole dump in the clear leaves them unknown.
func (m *measure) count(ctx context.Context, files store.Store, name string) error {
	file, err := files.Get(ctx, name, 0, store.ToEnd)
	if err != nil {
		return err
	}
	defer file.Close()
	var dump Snapshot
	content, err := compression.NewReader(file)
	if err == nil {
		defer content.Close()
		err = dump.read(content, rdb.ReaderOptions{})
	}
	m.keys, m.counted = m.keys+dump.Keys, err == nil && dump.Checked
	if errors.Is(err, store.ErrUnavailable) {
		return err
	}
	return ctx.Err()
}

// headerLeeway is more than the headers of two dumps of one server differ by.
const headerLeeway = 64

// guard refuses a backup that looks like that of a server which has lost its data.
func (o Options) guard(snapshots []Snapshot, last *baseline) error {
	const outcome = "; nothing was written, replaced or deleted"
	now := measureOf(snapshots)
	switch {
	case o.MinKeys > 0 && !now.counted:
		return fmt.Errorf("the snapshot has a format that is newer than this release knows, so its keys cannot be counted%s", outcome)
	case now.keys < o.MinKeys:
		return fit.Refusef("the snapshot has %s, where at least %s must be%s\nIf the server is right to have so few, lower --min-keys",
			units.Plural(now.keys, "key"), units.Count(o.MinKeys), outcome)
	case last == nil:
		return nil
	}
	before, after, show := last.keys, now.keys, func(n int64) string { return units.Plural(n, "key") }
	if !last.counted || !now.counted {
		before, after, show = last.size, now.size, units.Size
	}
	lost := before - after
	// Headers would hide that a small server has lost all it had.
	if !last.counted && now.counted && now.keys == 0 && lost > headerLeeway*int64(len(snapshots)) {
		lost = before
	}
	if float64(lost)*100 <= *o.MaxShrink*float64(before) {
		return nil
	}
	return fit.Refusef("the snapshot has %s and %s has %s, so it has shrunk by more than %v%%%s\nIf the server is right to have shrunk, run it once without --max-shrink",
		show(after), last.path, show(before), *o.MaxShrink, outcome)
}
