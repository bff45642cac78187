package archive

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/advice"
	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/db/replay"
	"github.com/redisx/redisx/internal/pipeline/dataset"
)

// sighting is where a shard has the command that is looked for.
type sighting struct {
	chain *Chain
	replay.Occurrence
}

// search goes back through the archive for the last command of a name in each shard.
type search struct {
	archive *Archive
	history dataset.History
	renamed map[string]string
	// until is the last millisecond to look at.
	until int64
	found map[string]sighting
	// latest is the time of the last sighting in any shard.
	latest int64
}

// beforeCommand ends each shard before its own last command of a name.
func (a *Archive) beforeCommand(ctx context.Context, h dataset.History, renamed map[string]string) (selection, error) {
	if name, isAlias := renamed[strings.ToLower(h.BeforeCommand)]; isAlias {
		h.BeforeCommand = name
	}
	look := search{archive: a, history: h, renamed: renamed, until: math.MaxInt64, found: map[string]sighting{}}
	within := ""
	if moment := dataset.MomentOf(h); moment != nil {
		look.until, within = moment.Last, " up to "+moment.String()
	}
	if err := look.run(ctx); err != nil {
		return selection{}, err
	}
	if look.latest == 0 {
		return selection{}, notFoundError{advice.Errorf("%s has no %s command%s to go back before\n"+
			"Run 'redisx log %s' to see its commands; one that the server renamed needs --rename-command",
			a.Path, terminal.Escape([]byte(strings.ToUpper(h.BeforeCommand))), within, terminal.ShellWord(a.Path))}
	}
	return look.selection()
}

type notFoundError struct{ error }

func (e notFoundError) Unwrap() error        { return e.error }
func (e notFoundError) Is(target error) bool { return target == replay.ErrRefused }

// run looks at ever longer spans, so that a recent command is found with little fetched.
func (s *search) run(ctx context.Context) error {
	chains := s.archive.Kept()
	if len(chains) == 0 {
		return nil
	}
	end, upper := min(s.until, s.archive.End()), int64(math.MaxInt64)
	for back := int64(1000); upper > chains[0].Born && !s.isDone(upper); back *= 2 {
		span := Span{end - back + 1, upper}
		for _, c := range chains {
			if earlier, found := s.found[c.Shard]; found && earlier.TimeMilli > upper {
				continue
			}
			if err := s.scanChain(ctx, c, span); err != nil {
				return err
			}
		}
		upper = span.From - 1
	}
	return nil
}

// roundStart returns the earliest time at which a shard's command counts as the same deed
// as the latest, as the pipeline sees it.
func (s *search) roundStart() int64 {
	return (s.latest/1000 - dataset.RoundSeconds(s.history.BeforeCommand)) * 1000
}

// isDone is told up to when the segments have not been looked at.
func (s *search) isDone(upper int64) bool {
	unseen := func(shard string) bool { return s.found[shard].chain == nil }
	return s.latest != 0 && (upper < s.roundStart() || !slices.ContainsFunc(s.archive.shardsAt(s.latest), unseen))
}

// scanChain reads the segments that end in a span.
func (s *search) scanChain(ctx context.Context, c *Chain, span Span) error {
	segments := slices.DeleteFunc(slices.Clone(c.Segments), func(p Part) bool { return !span.Has(p.To) || p.From >= s.until })
	for _, run := range runsOf(segments) {
		finder := dataset.SearchFor(s.history)
		log := s.archive.openLog(ctx, run)
		options := aof.ReaderOptions{File: s.archive.logPath(c), Offset: run[0].Offset, Annotations: true, Renamed: s.renamed}
		err := finder.Scan(options.File, aof.NewReader(log, options))
		_ = log.Close() // which cannot fail
		if err != nil && !errors.Is(err, replay.ErrStopped) {
			return err
		}
		if n := len(finder.Found); n > 0 && finder.Found[n-1].TimeMilli >= s.found[c.Shard].TimeMilli {
			s.found[c.Shard], s.latest = sighting{c, finder.Found[n-1]}, max(s.latest, finder.Found[n-1].TimeMilli)
		}
	}
	return nil
}

// runsOf divides segments where one does not follow the other.
func runsOf(segments []Part) (runs [][]Part) {
	first := 0
	for i := range segments {
		if i+1 == len(segments) || !segments[i+1].Follows(segments[i]) {
			runs, first = append(runs, segments[first:i+1]), i+1
		}
	}
	return runs
}

func (s *search) selection() (selection, error) {
	a := s.archive
	chosen := selection{roster: a.RosterAt(s.latest), moment: s.latest - 1, lastCommand: s.latest}
	for _, shard := range a.shardsAt(s.latest) {
		if at := s.found[shard].TimeMilli; at >= s.roundStart() {
			chosen.moment = min(chosen.moment, at-1)
		} else {
			chosen.lacking = append(chosen.lacking, shard)
		}
	}
	for _, shard := range a.shardsAt(s.latest) {
		cut, found := a.shardAt(shard, chosen.moment, s.history)
		if seen := s.found[shard]; !slices.Contains(chosen.lacking, shard) {
			var err error
			if cut, err = a.through(seen.chain, seen.Offset, s.history); err != nil {
				return chosen, err
			}
		} else if !found {
			return chosen, fmt.Errorf("%s has no such command: %w", shard, a.refuse(chosen.moment, units.MilliTime(chosen.moment)))
		}
		chosen.cuts = append(chosen.cuts, cut)
	}
	return chosen, nil
}
