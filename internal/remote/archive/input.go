package archive

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/internal/pipeline/source"
)

// Open is the source.Opener for archives. It gives the data that the History of the
// input's context asks for, and by default the latest.
func Open(in *source.Input) (opened bool, err error) {
	a, err := Find(in.Context(), in.Path)
	if a == nil || err != nil {
		return false, err
	}
	return true, a.addTo(in)
}

func (a *Archive) addTo(in *source.Input) error {
	ctx := in.Context()
	in.Describe("archive")
	h := dataset.HistoryIn(ctx)
	if from, onlyCommands := dataset.CommandsFrom(ctx); onlyCommands {
		return a.addCommands(in, from, h)
	}
	chosen, err := a.choose(ctx, h, in.RenamedCommands())
	if err != nil {
		return err
	}
	if len(chosen.cuts) == 0 {
		return a.refuse(never, "the latest moment")
	}
	for _, warning := range a.warnings(chosen, h) {
		in.Warn(warning)
	}
	for _, cut := range chosen.cuts {
		shard, moment := in, chosen.moment
		if cut.Chain.Shard != "" {
			shard = in.AddShard(a.Store.Locate(cut.Chain.Name), chosen.roster.slotsOf(cut.Chain.Shard))
		}
		if h.BeforeCommand != "" && !slices.Contains(chosen.lacking, cut.Chain.Shard) {
			moment = 0
		}
		if warning, err := a.lateWarning(ctx, cut.Chain, moment); err != nil {
			return err
		} else if warning != "" {
			in.Warn(warning)
		}
		if err := a.addCut(shard, cut, moment); err != nil {
			return err
		}
	}
	return nil
}

// OpenCut returns the input that a base and its segments make.
func (a *Archive) OpenCut(ctx context.Context, cut Cut, opts source.OpenOptions) (*source.Input, error) {
	return source.Open(source.WithOpeners(ctx, func(in *source.Input) (bool, error) {
		in.Describe("archive")
		return true, a.addCut(in, cut, 0)
	}), a.Path, opts)
}

func (a *Archive) logPath(c *Chain) string { return a.Store.Locate(logName(c.Name)) }

// addCut adds a base and a log. Unless the moment is 0, stamps around the log show the
// replay that the base is no later than that, and that the log goes beyond it.
func (a *Archive) addCut(in *source.Input, cut Cut, moment int64) error {
	err := in.AddStream(source.Stream{
		Path: a.Store.Locate(cut.Base.Name()), Type: aof.Base, Shape: source.ShapeRDB, Compression: "zstd",
		Size: cut.Base.Size, Modified: time.UnixMilli(cut.Base.To),
		Open: func(ctx context.Context) (io.ReadCloser, error) { return a.openBase(ctx, cut.Base) },
	})
	if err != nil {
		return err
	}
	log := a.logStream(cut.Chain, cut.Base.Offset, cut.Log)
	if moment != 0 {
		log = between(aof.AppendTimestampMilli(nil, cut.Base.To), log, aof.AppendTimestampMilli(nil, moment+1))
	}
	return in.AddStream(log)
}

// logStream joins segments that start at an offset.
func (a *Archive) logStream(c *Chain, offset int64, segments []Part) source.Stream {
	s := source.Stream{Path: a.logPath(c), Type: aof.Incr, Shape: source.ShapeAOF, Compression: "zstd", Offset: offset}
	for _, p := range segments {
		s.Size, s.Modified = s.Size+p.Size, time.UnixMilli(p.To)
	}
	s.Open = func(ctx context.Context) (io.ReadCloser, error) { return a.openLog(ctx, segments), nil }
	return s
}

// between puts bytes around a log, and leaves the offsets of its commands as they are.
func between(before []byte, s source.Stream, after []byte) source.Stream {
	open := s.Open
	s.Offset, s.Size = s.Offset-int64(len(before)), s.Size+int64(len(before)+len(after))
	s.Open = func(ctx context.Context) (io.ReadCloser, error) {
		log, err := open(ctx)
		if err != nil {
			return nil, err
		}
		return readCloser{io.MultiReader(bytes.NewReader(before), log, bytes.NewReader(after)), func() { _ = log.Close() }}, nil
	}
	return s
}

// warnings says where the data may not be what the user expects.
func (a *Archive) warnings(chosen selection, h dataset.History) (warnings []string) {
	warn := func(format string, args ...any) {
		warnings = append(warnings, a.Path+": "+fmt.Sprintf(format, args...))
	}
	isLatest := chosen.moment == 0 && h.UntilOffset == nil
	first, last, moving := int64(math.MaxInt64), int64(0), false
	for _, cut := range chosen.cuts {
		c := cut.Chain
		if cut.has(Lost) {
			warn("this data rests on a part of chain %s of which a repair could not keep all, so writes are missing from it", c.Name)
		}
		chains := a.ChainsOf(c.Shard)
		if i := slices.Index(chains, c); isLatest && i > 0 && c.beganEmpty() && !a.wasRenewed(c) {
			warn("the server had no keys when chain %s began. For its data from before, give --until %s",
				c.Name, units.MilliTime(chains[i-1].Tip().To))
		}
		first, last = min(first, cut.Last().To), max(last, cut.Last().To)
		moving = moving || c.movesKeysNear(cut.Last().To, chosen.moment)
	}
	if chosen.unsure > 0 {
		warn("this is the data of %s, the nearest moment that it has; any writes of the %d ms after that are left out",
			units.MilliTime(chosen.moment-chosen.unsure), chosen.unsure)
	}
	if isLatest && last-first > 3*MaxIdle.Milliseconds() {
		warn("its shards end at different moments, from %s to %s, and each is read to its own end", units.MilliTime(first), units.MilliTime(last))
	}
	if moving && len(chosen.cuts) > 1 {
		warn("keys were moving between shards at this moment, so one may be in none, or in two, of which --on-conflict owner takes one")
	}
	if len(chosen.lacking) > 0 {
		warn("%s had no %s at that time, and so ends at %s, just before the first in another shard",
			strings.Join(chosen.lacking, ", "), strings.ToUpper(h.BeforeCommand), units.MilliTime(chosen.moment))
	}
	const usualRound = 10_000
	if chosen.lastCommand-chosen.moment > usualRound {
		warn("its shards got %s between %s and %s, and each ends before its own", strings.ToUpper(h.BeforeCommand),
			units.MilliTime(chosen.moment+1), units.MilliTime(chosen.lastCommand))
	}
	return warnings
}

// wasRenewed reports a chain that began while another of its shard still went on.
func (ix *Index) wasRenewed(c *Chain) bool {
	return slices.ContainsFunc(ix.ChainsOf(c.Shard), func(old *Chain) bool { return old.Born < c.Born && old.Tip().To >= c.Born })
}

// movesKeysNear looks at a moment, or if that is 0 at the end of a cut.
func (c *Chain) movesKeysNear(end, moment int64) bool {
	const near = 100
	if moment != 0 {
		end = moment
	}
	return slices.ContainsFunc(c.Segments, func(p Part) bool { return p.Is(Moving) && Span{p.From - near, p.To + near}.Has(end) })
}
