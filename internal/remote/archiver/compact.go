package archiver

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"runtime/debug"
	"slices"
	"time"

	"github.com/redisx/redisx/internal/base/memcheck"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/format/compression"
	"github.com/redisx/redisx/internal/pipeline"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/internal/remote/archive"
	"github.com/redisx/redisx/internal/remote/store"
)

// A log this long, and several times its base, gets a new base before its time.
const longLog = 2 << 30

// compact gives each shard's latest chain a new base, if one is due.
func (u *upkeep) compact(ctx context.Context, now time.Time) error {
	index := u.vault.index()
	roster := index.RosterAt(now.UnixMilli())
	for _, c := range index.Kept() {
		if !roster.Has(c.Shard) || index.Latest(c.Shard) != c {
			continue
		}
		if !c.IsWhole() {
			u.askForRenewal(c, "parts of its chain are missing", now)
			continue
		}
		cut := compactable(c)
		size, isOld := cut.Last().End()-cut.Base.Offset, now.Sub(time.UnixMilli(cut.Base.To)) >= u.opts.BaseEvery
		if size == 0 || !isOld && size < max(longLog, 4*cut.Base.Size) {
			continue
		}
		if u.stuck[c.Name] == "" && !now.Before(u.resting) {
			if err := u.tryBase(ctx, cut, now); err != nil {
				return err
			}
		}
		if why := u.stuck[c.Name]; why != "" && isOld {
			u.askForRenewal(c, why, now)
		}
	}
	return nil
}

// compactable returns the latest base and its log, up to the last moment that is exact
// and that no idle segment is going to grow past.
func compactable(c *archive.Chain) archive.Cut {
	base := c.Bases[len(c.Bases)-1]
	log := c.After(base)
	for i, p := range slices.Backward(log) {
		if p.Is(archive.Late) {
			continue
		}
		// A segment that is not late vouches for both of its ends.
		if i == len(log)-1 && p.IsIdle() {
			return archive.Cut{Chain: c, Base: base, Log: log[:i]}
		}
		return archive.Cut{Chain: c, Base: base, Log: log[:i+1]}
	}
	return archive.Cut{Chain: c, Base: base}
}

// tryBase returns the errors that may pass. Any other is noted as the reason to ask the server.
func (u *upkeep) tryBase(ctx context.Context, cut archive.Cut, now time.Time) error {
	c := cut.Chain
	if cut.IsEncrypted() && len(compression.IdentitiesFrom(ctx)) == 0 {
		u.stuck[c.Name] = "the archive cannot be compacted without its secret key"
		return nil
	}
	began := time.Now()
	err := u.makeBase(ctx, cut)
	debug.FreeOSMemory()
	if err != nil { // work that keeps failing at its end is not to take a core for good
		u.resting = now.Add(10 * time.Since(began))
	}
	if err == nil || ctx.Err() != nil || errors.Is(err, store.ErrUnavailable) || errors.Is(err, ErrLeaseLost) || errors.As(err, new(*fs.PathError)) {
		return err
	}
	u.stuck[c.Name] = "its log cannot be compacted"
	u.log.alarm(fmt.Sprintf("chain %s cannot be compacted, so its next base comes from the server: %v", c.Name, err))
	if errors.Is(err, source.ErrDamaged) {
		u.askForRenewal(c, "its chain is damaged", now)
	}
	return nil
}

func (u *upkeep) makeBase(ctx context.Context, cut archive.Cut) error {
	end := cut.Last()
	base := archive.Part{Chain: end.Chain, IsBase: true, From: end.To, To: end.To, Offset: end.End(), Stream: end.Stream}
	var result *pipeline.Result
	sealed, err := u.spool.addBase(&base, u.opts.Recipients, func(dump io.Writer) (isEmpty bool, err error) {
		result, err = u.replay(ctx, cut, dump)
		return err == nil && result.Keys == 0, err
	})
	if err != nil {
		return err
	}
	defer u.spool.remove(sealed.name())
	object, err := u.spool.read(sealed.name())
	if err != nil {
		return err
	}
	defer object.Close()
	if err := u.vault.put(ctx, sealed.name(), sealed.size, object); err != nil {
		return err
	}
	u.compactions.Add(1)
	u.log.say(fmt.Sprintf("chain %s has a new base, of %s: %s, %s", base.Chain, units.MilliTime(base.To), units.Plural(result.Keys, "key"), units.Size(base.Stored)))
	for _, warning := range result.Warnings {
		u.log.warn(warning)
	}
	return nil
}

// replay writes the data at the end of a cut as a dump, once the pipeline has read that back.
func (u *upkeep) replay(ctx context.Context, cut archive.Cut, dump io.Writer) (*pipeline.Result, error) {
	// The recorders go on meanwhile, in the same process.
	const forRecorders = 48 << 20
	opts := u.opts.Replay
	if opts.MemoryLimit == 0 {
		opts.MemoryLimit = memcheck.Limit()
	}
	opts.MemoryLimit = max(opts.MemoryLimit-forRecorders, opts.MemoryLimit/2)
	in, err := u.vault.reader.OpenCut(ctx, cut, opts)
	if err != nil {
		return nil, err
	}
	defer in.Close()
	return pipeline.ConvertTo(dump, []*source.Input{in}, pipeline.ConvertOptions{Shape: source.ShapeRDB})
}
