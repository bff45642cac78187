// Package prestart answers one question: would a server, started with a given
// configuration, come up with its data? It mends what it is allowed to.
package prestart

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/redisx/redisx/internal/base/advice"
	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/internal/repair"
	"github.com/redisx/redisx/mixed"
)

// Options adjust Run.
type Options struct {
	// Open has the threads and the memory limit.
	Open mixed.OpenOptions
	// Target is the release that is to start. If it is zero, that is taken to be
	// one that reads the files, from Redis 7.0 on.
	Target target.Target
	// Fix allows changes. MaxLoss bounds the bytes that they drop beyond a torn end.
	Fix     bool
	MaxLoss int64
	// Seed, unless it is nil, opens the input for a directory that has no data.
	// History chooses its moment.
	Seed    func(ctx context.Context) (*source.Input, error)
	History dataset.History
}

// Problem is a reason not to start the server.
type Problem struct {
	// Code names the kind, such as "torn-tail".
	Code, File, Message string
	// Advice says what to do, unless Fix would do.
	Advice string
	// Repair is the account of what a repair would drop, if one was weighed.
	Repair *repair.RepairReport

	// fix is nil if the problem needs a person.
	fix func() (Change, error)
}

// Fixable reports whether Options.Fix mends the problem.
func (p *Problem) Fixable() bool { return p.fix != nil }

// Change is something that was done to the files.
type Change struct {
	Message string
	// Kept has the files that hold what was replaced or cut.
	Kept   []string
	Repair *repair.RepairReport

	warnings []string
}

// Report is the answer. The server is to be started if it has no Problems.
type Report struct {
	// Loads is the dump, the log or the manifest that the server would load. It is
	// empty if there is none.
	Loads string
	// Keys counts those in its dump or base, and Commands those in its log.
	Keys, Commands int64
	Problems       []Problem
	Changes        []Change
	Warnings       []string
}

// maxRounds is enough for a directory that needs a manifest, then a cut, then a conversion.
const maxRounds = 4

// Run examines the files. It changes them only if every problem that it sees can be
// mended, and examines them again after each change. A kill at any point leaves a
// state from which the next run gets to the same data.
func Run(ctx context.Context, settings Settings, opts Options) (*Report, error) {
	opts.Open.RenamedCommands = settings.aliases
	var changes []Change
	for round := 0; ; round++ {
		e := &examination{Settings: settings, opts: opts, ctx: source.OnlyServerFiles(ctx), seedCtx: ctx, fsys: durable.From(ctx), Report: Report{Changes: changes}}
		for _, change := range changes {
			e.Warnings = append(e.Warnings, change.warnings...)
		}
		if err := e.examine(); err != nil {
			return &e.Report, err
		}
		needsPerson := slices.ContainsFunc(e.Problems, func(p Problem) bool { return !p.Fixable() })
		next := e.wanted
		if len(e.Problems) > 0 && opts.Fix {
			next = e.Problems[0].fix
		}
		if needsPerson || next == nil || round == maxRounds {
			if len(e.Problems) == 0 && e.loaded != nil {
				e.weighMemory()
			}
			return &e.Report, nil
		}
		change, err := next()
		if err != nil {
			return &e.Report, e.asProblem(err)
		}
		changes = append(changes, change)
	}
}

// examination is one look at the files.
type examination struct {
	Settings
	Report
	opts Options
	ctx  context.Context
	fsys durable.FS
	// seedCtx opens the seed, which need not be a file that a server loads.
	seedCtx context.Context

	// loaded is what the server would load, or nil. Others are the files of this
	// configuration that it would pass over.
	loaded *dataFile
	others []*dataFile
	// wanted, unless it is nil, is a change that was asked for and that no problem calls for.
	wanted func() (Change, error)
}

func (e *examination) examine() error {
	if err := e.findFiles(); err != nil {
		return err
	}
	if busy := e.runningServer(); busy != nil {
		e.Problems = append(e.Problems, runningServer(busy))
		return nil
	}
	switch {
	case e.loaded != nil:
		e.Loads = e.loaded.path
		if err := e.checkLoaded(); err != nil {
			return err
		}
	case len(e.others) == 0:
		e.firstBoot()
	}
	return e.weighOthers()
}

func runningServer(busy *durable.BusyError) Problem {
	return Problem{Code: "running-server", File: busy.Path, Message: "it is in use by " + busy.Writer, Advice: "Stop that server first"}
}

// asProblem turns a refusal to change the files into an answer. Other errors stay.
func (e *examination) asProblem(err error) error {
	if busy, ok := errors.AsType[*durable.BusyError](err); ok && !errors.As(err, new(*durable.LateServerError)) {
		e.Problems = append(e.Problems, runningServer(busy))
		return nil
	}
	if len(e.Problems) == 0 || !isAboutData(err) {
		return err
	}
	p := &e.Problems[0]
	p.fix, p.Advice = nil, "It cannot be mended here: "+advice.Text(err)
	return nil
}

func isAboutData(err error) bool {
	return errors.Is(err, mixed.ErrRefused) || errors.Is(err, mixed.ErrCannotReplay) ||
		errors.Is(err, mixed.ErrDamaged) || errors.Is(err, mixed.ErrNotRecognized)
}

func (e *examination) warn(format string, args ...any) {
	e.Warnings = append(e.Warnings, fmt.Sprintf(format, args...))
}
