package archive

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/redisx/redisx/internal/base/advice"
	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/encoding/slot"
	"github.com/redisx/redisx/internal/pipeline/fit"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/internal/remote/store"
	"github.com/redisx/redisx/internal/repair"
	"github.com/redisx/redisx/verify"
)

// Repair writes an archive with all that can be read of this one. Sound objects are copied
// as they are. What is lost of a log becomes comments of the same size, so that every
// offset stays, in a segment whose name says so.
func (a *Archive) Repair(ctx context.Context, output string, opts repair.RepairOptions) (*repair.RepairReport, error) {
	switch {
	case opts.InPlace:
		return nil, advice.Errorf("%s is an archive, whose objects are never changed\nName a new place with -o", a.Path)
	case opts.FillFrom != "":
		return nil, advice.Errorf("%s is an archive, which is not filled from a backup\nRepair it without --fill-from, or name the file of a base as the input", a.Path)
	case a.only != "":
		return nil, fmt.Errorf("%s is one chain; name the whole archive", a.Path)
	case len(a.Kept()) == 0:
		return nil, fit.Refusef("%s has no base and no segment to keep", a.Path)
	}
	if opts.DryRun || opts.MaxLoss != nil {
		trial := &mender{Archive: a, opts: opts}
		if err := trial.run(ctx); err != nil {
			return nil, err
		}
		if loss := trial.report.Loss(); opts.MaxLoss != nil && loss > *opts.MaxLoss {
			return nil, fit.Refusef("%s: a repair loses %s, and the limit is %s, so nothing was written\nRaise --max-loss, or see the losses with --dry-run",
				a.Path, repair.DescribeLoss(loss), repair.DescribeLoss(*opts.MaxLoss))
		} else if opts.DryRun {
			return &trial.report, nil
		}
	}
	out, err := a.prepareOutput(ctx, output, opts.Force)
	if err != nil {
		return nil, err
	}
	m := &mender{Archive: a, opts: opts, out: out.Store}
	if err := m.run(ctx); err != nil {
		return nil, err
	}
	return &m.report, out.finish(ctx, opts.OpenOptions)
}

// prepareOutput empties a store only if that is another archive, which nobody is writing.
func (a *Archive) prepareOutput(ctx context.Context, output string, force bool) (*Archive, error) {
	s, err := store.Open(ctx, output)
	if err != nil {
		return nil, err
	}
	out := New(s, output)
	objects, err := out.list(ctx)
	if err == nil {
		_, err = out.ReadMarker(ctx)
	}
	switch {
	case err != nil || len(objects) == 0:
		return out, err
	case !force:
		return nil, &durable.ExistsError{Path: output}
	case len(out.Strangers) > 0 || out.IsAttended() || a.isAt(ctx, s):
		return nil, fmt.Errorf("%s is the input, is being written, or holds more than an archive; name a new place", output)
	}
	// Without its marker, what is left of it cannot pass for an archive.
	err = s.Delete(ctx, MarkerName)
	for _, object := range objects {
		if err == nil {
			err = s.Delete(ctx, object.Name)
		}
	}
	return out, err
}

func (a *Archive) isAt(ctx context.Context, s store.Store) bool {
	fsys := durable.From(ctx)
	own, ownErr := fsys.Stat(a.Store.Locate(""))
	other, otherErr := fsys.Stat(s.Locate(""))
	return a.Store.Locate("") == s.Locate("") || ownErr == nil && otherErr == nil && fsys.SameFile(own, other)
}

// finish checks what a repair has written, and only then makes it an archive.
func (a *Archive) finish(ctx context.Context, open source.OpenOptions) error {
	a.Marker.Version = Version
	if err := a.Refresh(ctx); err != nil {
		return err
	}
	report, err := a.Check(ctx, open, verify.CheckOptions{})
	if err != nil {
		return err
	}
	for _, f := range report.Findings {
		if f.Severity == verify.SeverityDamage {
			return fit.Refusef("%s: %s; the repair has failed, and its output is no archive", f.File, f.Message)
		}
	}
	_, err = WriteMarker(ctx, a.Store)
	return err
}

// mender is one pass of a repair.
type mender struct {
	*Archive
	opts repair.RepairOptions
	// out is nil in a dry run.
	out    store.Store
	report repair.RepairReport
}

func (m *mender) put(ctx context.Context, name string, content io.Reader) error {
	if m.out == nil {
		_, err := io.Copy(io.Discard, content)
		return err
	}
	return store.Put(ctx, m.out, name, content)
}

func (m *mender) note(format string, args ...any) {
	m.report.Manifest = append(m.report.Manifest, fmt.Sprintf(format, args...))
}

func (m *mender) run(ctx context.Context) error {
	if m.report.Shape = Shape; m.Marker.Version == 0 {
		m.note("%s is written anew", MarkerName)
	}
	for _, roster := range m.mendedRosters() {
		if err := m.put(ctx, roster.Name(), bytes.NewReader(roster.Content())); err != nil {
			return err
		}
	}
	for _, c := range m.Kept() {
		if err := m.chain(ctx, c); err != nil {
			return m.explain(Part{}, err)
		}
	}
	return nil
}

// mendedRosters leaves out those that are damaged, and lists each shard that no other
// names from the start of its chain on.
func (m *mender) mendedRosters() []Roster {
	for _, name := range slices.Sorted(maps.Keys(m.badRosters)) {
		m.note("%s is damaged and left out", name)
	}
	ix := &Index{Rosters: slices.Clone(m.Rosters)}
	for _, c := range m.Kept() {
		if c.Shard == "" || ix.isListed(c.Shard) {
			continue
		}
		m.note("no list of shards names %s, which now counts from the start of its chain, with its slots unknown", c.Shard)
		if roster := ix.RosterAt(c.Start); roster.Since != c.Start {
			ix.Rosters = append(ix.Rosters, Roster{c.Start, roster.Shards})
		}
		slices.SortFunc(ix.Rosters, func(a, b Roster) int { return cmp.Compare(a.Since, b.Since) })
		for i, roster := range ix.Rosters {
			// Before the first sound list, one that lacks a shard would pass for the whole cluster.
			isEarly := len(m.Rosters) == 0 || roster.Since < m.Rosters[0].Since
			if isEarly || (Span{c.Start, c.Tip().To}).Has(roster.Since) {
				ix.Rosters[i].Shards = append(slices.Clip(roster.Shards), Shard{Name: c.Shard, Nodes: []string{}, Slots: [][2]int{{0, slot.Count - 1}}})
			}
		}
	}
	return ix.Rosters
}

// bases copies those that are sound. The first is needed even if it is not.
func (m *mender) bases(ctx context.Context, c *Chain) (kept []Part, err error) {
	for _, base := range c.Bases {
		err := m.put(ctx, base.Name(), m.openStored(ctx, base))
		switch {
		case err == nil:
		case !errors.Is(err, source.ErrDamaged):
			return nil, err
		case len(kept) > 0:
			m.note("%s is damaged and left out; the base before it and the log lead to the same data", base.Name())
			continue
		default:
			if base, err = m.salvageBase(ctx, base); err != nil {
				return nil, err
			}
		}
		kept = append(kept, base)
	}
	if len(kept) > 0 {
		return kept, nil
	}
	first := c.Segments[0]
	m.note("%s has no base, and now starts with no keys", c.Name)
	base, err := m.emptyBase(ctx, Part{Chain: c.Name, IsBase: true, From: first.From, To: first.From, Offset: first.Offset, Stream: first.Stream})
	return []Part{base}, err
}

func (m *mender) chain(ctx context.Context, c *Chain) error {
	bases, err := m.bases(ctx, c)
	if err != nil {
		return err
	}
	start := bases[0].To
	if start > c.Start && !bases[0].Is(Lost) {
		repair.MarkIncomplete(&m.report)
		m.note("%s has lost its first base, and now starts at %s", c.Name, units.MilliTime(start))
	}
	if start > c.Born {
		if err := m.put(ctx, CutoffName(c.Name, start), bytes.NewReader(nil)); err != nil {
			return err
		}
	}
	parts := slices.DeleteFunc(slices.Concat(bases[1:], c.Segments), func(p Part) bool { return p.From < start })
	slices.SortStableFunc(parts, func(a, b Part) int { return cmp.Compare(a.From, b.From) })
	before := bases[0]
	for _, p := range parts {
		if p.From < before.To || p.Offset < before.End() || p.From == before.To && !p.Follows(before) {
			return m.damage(p.Name(), "it does not fit the part before it, %s; move one of them out of the archive", before.Name())
		}
		if !p.Follows(before) {
			hole := Part{Chain: c.Name, From: before.To, To: p.From, Offset: before.End(), Size: p.Offset - before.End(), Stream: before.Stream}
			err = m.salvageSegment(ctx, hole, nil, "segments are missing")
		}
		if err == nil && !p.IsBase {
			err = m.segment(ctx, p)
		}
		if before = p; err != nil {
			return err
		}
	}
	return nil
}

func (m *mender) segment(ctx context.Context, p Part) error {
	object, err := m.Fetch(ctx, p)
	if errors.Is(err, source.ErrDamaged) {
		return m.salvageSegment(ctx, p, object, errChecksum.Error())
	} else if err != nil {
		return err
	}
	return m.put(ctx, p.Name(), bytes.NewReader(object))
}
