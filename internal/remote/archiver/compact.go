package archiver

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"runtime/debug"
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
		if u.stuck[c.Name] == "" {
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
	if n := len(log); n > 0 && log[n-1].IsIdle() {
		log = log[:n-1]
	}
	for len(log) > 0 && log[len(log)-1].Is(archive.Late) {
		if whole := c.After(base); len(whole) > len(log) && !whole[len(log)].Is(archive.Late) {
			break // the segment after it vouches for its end
		}
		log = log[:len(log)-1]
	}
	return archive.Cut{Chain: c, Base: base, Log: log}
}

// tryBase returns the errors that may pass. Any other is noted as the reason to ask the server.
func (u *upkeep) tryBase(ctx context.Context, cut archive.Cut, now time.Time) error {
	c := cut.Chain
	if cut.IsEncrypted() && len(compression.IdentitiesFrom(ctx)) == 0 {
		u.stuck[c.Name] = "the archive cannot be compacted without its secret key"
		return nil
	}
	err := u.makeBase(ctx, cut)
	debug.FreeOSMemory()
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
	dump := u.spool.draftName() + ".rdb.zst"
	defer u.spool.remove(dump)
	result, err := u.replay(ctx, cut, u.spool.path(dump))
	if err != nil {
		return err
	}
	end := cut.Last()
	base := archive.Part{Chain: end.Chain, IsBase: true, From: end.To, To: end.To, Offset: end.End(), Stream: end.Stream}
	if result.Keys == 0 {
		base.Flags = archive.Empty
	}
	sealed, err := u.spool.addPart(&base, u.opts.Recipients, func(dst io.Writer) (err error) {
		base.Size, err = archive.CopyDump(dst, u.spool.fsys, u.spool.path(dump))
		return err
	})
	if err != nil {
		return err
	}
	u.spool.remove(dump)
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

// replay writes the data at the end of a cut to a dump, which the pipeline reads back.
func (u *upkeep) replay(ctx context.Context, cut archive.Cut, path string) (*pipeline.Result, error) {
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
	return pipeline.Convert([]*source.Input{in}, path, pipeline.ConvertOptions{Shape: source.ShapeRDB, Force: true})
}
