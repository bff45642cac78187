package verify

import (
	"cmp"
	"context"
	"errors"
	"io"
	"strings"
	"time"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/advice"
	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/base/memcheck"
	"github.com/redisx/redisx/internal/db/replay"
	"github.com/redisx/redisx/internal/format/datadir"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/internal/pipeline/repeatedkeys"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/internal/repair/history"
	"github.com/redisx/redisx/mixed"
	"github.com/redisx/redisx/rdb"
)

// CheckOptions adjust a check.
type CheckOptions struct {
	// Target, such as "redis-6.2", also asks whether that release would load the input.
	Target string
	// DumpsOnly leaves the commands of a log unread.
	DumpsOnly bool
	// Quick checks of a command only its name and its count of arguments.
	Quick bool
	// Dumps, if set, is given the records and keys of each dump as they are checked.
	Dumps rdb.Sink
	// History leaves unchecked what it leaves out, and makes it an error if the input
	// cannot go back that far. It does not go with a Target.
	History mixed.History
	// MaxAge, unless 0, makes data that is older a finding of SeverityStale.
	MaxAge time.Duration
}

// Check reads all of an input and reports what a server would trip over. Beyond
// the framing and the checksum, it checks each value's encoding, repeated keys
// and members, and that each command can be replayed. It holds no data for
// that, unless a log has scripts or other commands whose effect depends on it.
//
// Damage is a finding. The error is for a check that could not be made: an I/O
// failure, or a format that is too new.
func Check(in *mixed.Input, opts CheckOptions) (*Report, error) {
	c, err := newChecker(opts)
	if err != nil {
		return nil, err
	}
	if in.Manifest != nil && in.Manifest.Refusal != "" {
		c.add(Finding{Severity: SeverityDamage, Code: "manifest", File: in.ManifestPath, Offset: NoOffset, Message: "a server would refuse this manifest: " + in.Manifest.Refusal})
	}
	if err := c.input(in); err != nil {
		return nil, err
	}
	return c.Report, nil
}

// CheckPath opens and checks an input. In a directory it also reports missing,
// stale and leftover files, and checks a dump that lies beside a log.
func CheckPath(ctx context.Context, path string, open mixed.OpenOptions, opts CheckOptions) (*Report, error) {
	c, err := newChecker(opts)
	if err != nil {
		return nil, err
	}
	return c.Report, c.surveyed(ctx, path, open)
}

func (c *checker) surveyed(ctx context.Context, path string, open mixed.OpenOptions) error {
	layout := datadir.Of(durable.From(ctx), path)
	if layout == nil {
		return c.path(ctx, path, open)
	}
	notes, err := survey(ctx, layout)
	if err != nil {
		return err
	}
	for _, note := range notes {
		severity := SeverityNote
		if note.Damage {
			severity = SeverityDamage
		}
		c.add(Finding{Severity: severity, Code: note.Code, File: note.Path, Offset: NoOffset, Message: note.Text})
	}
	if err := c.path(ctx, path, open); err != nil || layout.Dump == "" || layout.Dump == layout.Source() || dataset.GoesBack(c.opts.History) {
		return err
	}
	log := *c.Report
	c.opts.MaxAge = 0 // a server loads the log, however old the dump is
	err = c.path(source.OnlyServerFiles(ctx), layout.Dump, open)
	c.Location, c.Shape, c.Tail, c.Written = log.Location, log.Shape, log.Tail, log.Written
	return err
}

func survey(ctx context.Context, layout *datadir.Layout) ([]datadir.Note, error) {
	notes := layout.Survey(durable.From(ctx))
	if layout.Manifest == "" {
		return notes, nil
	}
	dir := history.Directory{Path: layout.AOFDir, Manifest: layout.Manifest, OneLog: layout.Named}
	unlisted, err := dir.Survey(ctx)
	return append(notes, unlisted...), err
}

type checker struct {
	*Report
	opts   CheckOptions
	target target.Target
	now    int64 // in Unix milliseconds
	// These say what kinds of commands the logs have held so far.
	dependsOnData, moduleCommands bool
	// documentCommands says that there are JSON commands, which moduleCommands does not count.
	documentCommands bool
	// pass chooses the commands to check, or is nil for all.
	pass *replay.History
}

func newChecker(opts CheckOptions) (c *checker, err error) {
	c = &checker{Report: &Report{}, opts: opts, now: time.Now().UnixMilli()}
	if opts.Target != "" && dataset.GoesBack(opts.History) {
		return nil, advice.Errorf("a target would load the files as they are, with all their commands\nTo judge an earlier moment, give the same flags to 'redisx convert --dry-run'")
	}
	if opts.Target != "" {
		c.target, err = target.Parse(opts.Target)
	}
	return c, err
}

func (c *checker) path(ctx context.Context, path string, open mixed.OpenOptions) error {
	in, err := mixed.Open(ctx, path, open)
	if err != nil {
		return c.damage(err)
	}
	defer in.Close()
	inner := (*source.Input)(in)
	if inner.Kind() == source.KindTar && !c.target.IsZero() {
		c.add(Finding{Severity: SeverityNote, Code: "compressed", File: path, Offset: NoOffset, Message: "extract it before a server loads it"})
	}
	if inner.Kind() == source.KindTar && inner.Layout() != nil {
		return c.surveyed(inner.Context(), inner.Layout().Dir, open)
	}
	return c.input(in)
}

func (c *checker) input(in *mixed.Input) error {
	if !c.target.IsZero() {
		if err := in.Spool(); err != nil {
			return c.damage(err)
		}
	}
	if err := c.chosenParts(in); err != nil {
		return err
	}
	c.Location, c.Shape = in.Location, in.Shape
	c.ageVerdict((*source.Input)(in))
	c.replayVerdict(in)
	c.dependsOnData = false
	c.noteWarnings((*source.Input)(in))
	if err := c.shardsVerdict((*source.Input)(in)); err != nil {
		return err
	}
	return c.targetVerdict(in)
}

// errDumpRead ends a walk that is to leave the log unread.
var errDumpRead = errors.New("the dump has been read")

// errLogSkimmed ends a walk that is to go on further into the log.
var errLogSkimmed = errors.New("the start of the log has been checked")

func (c *checker) part(in *mixed.Input, part *mixed.Part) (err error) {
	defer memcheck.Recover(&err)
	p := &PartReport{Part: part, Line: 1}
	c.Parts = append(c.Parts, p)
	keys := repeatedkeys.Ledger{Threads: (*source.Input)(in).Threads(), MemoryLimit: (*source.Input)(in).MemoryLimit()}
	var quiet quietRun
	err = in.WalkPart(part, mixed.Visitor{
		Deep: true, Annotations: c.pass != nil,
		Dump:  func(_ *mixed.Part, r *rdb.Reader) error { return c.dump(p, r, &keys) },
		JSONL: func(_ *mixed.Part, src io.Reader) error { return c.export(p, src) },
		Log: func(_ *mixed.Part, r *aof.Reader) error {
			if c.opts.DumpsOnly {
				return errDumpRead
			}
			if c.pass != nil {
				return c.log(p, r, quietRun{})
			}
			var stopped error
			if quiet, stopped = c.quietStart((*source.Input)(in), part, r.Offset()); stopped != nil || quiet.commands > 0 {
				return cmp.Or(stopped, errLogSkimmed)
			}
			return c.log(p, r, quietRun{})
		},
	})
	if errors.Is(err, errLogSkimmed) {
		err = (*source.Input)(in).WalkLogFrom(part, quiet.end, mixed.Visitor{Log: func(_ *mixed.Part, r *aof.Reader) error {
			return c.log(p, r, quiet)
		}})
	}
	c.repeatedKeys(in, p, &keys)
	if part.Conversion != "" && !c.opts.DumpsOnly {
		c.add(Finding{Severity: SeverityDamage, Code: "line-ends", File: part.Path, Offset: NoOffset, Message: part.Conversion + "; a server would not load it"})
	}
	if errors.Is(err, replay.ErrStopped) {
		p.Whole = true
		return err
	}
	if p.Whole = err == nil || errors.Is(err, errDumpRead); p.Whole {
		return nil
	}
	if format, ok := errors.AsType[*rdb.FormatError](err); ok {
		p.LastGood = format.LastGood
	}
	tail, tailErr := in.Tail(err)
	if tailErr != nil {
		return tailErr
	}
	c.Tail = tail
	return c.damage(err)
}

// damage records err as a finding if it is damage, and returns it otherwise.
func (c *checker) damage(err error) error {
	damage, ok := errors.AsType[*mixed.DamageError](err)
	if !ok {
		return err
	}
	f := Finding{Severity: SeverityDamage, Code: "corrupt", File: damage.File, Offset: NoOffset}
	c.Unrepairable = c.Unrepairable || !damage.Repairable()
	f.Message = strings.TrimPrefix(damage.Err.Error(), f.File+": ")
	if format, ok := errors.AsType[*rdb.FormatError](err); ok {
		f.Offset, f.Key, f.Message = format.Offset, format.Key, format.Err.Error()
	} else if format, ok := errors.AsType[*aof.FormatError](err); ok {
		f.Offset, f.Message = format.Offset, format.Err.Error()
	}
	switch {
	case errors.Is(err, rdb.ErrTruncated), errors.Is(err, aof.ErrTruncated):
		f.Code = "truncated"
	case errors.Is(err, rdb.ErrChecksum):
		f.Code = "checksum"
	case damage.Directory:
		f.Code = "manifest"
		for _, surveyed := range c.Findings {
			if surveyed.File == f.File && surveyed.Message == f.Message {
				return nil
			}
		}
	}
	if !damage.Repairable() && damage.Advice() != "" {
		f.Message += ". " + damage.Advice()
	}
	c.add(f)
	return nil
}
