package repair

import (
	"errors"
	"io"
	"slices"
	"strings"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/repair/fill"
	"github.com/redisx/redisx/internal/repair/logscan"
)

func (r *repairer) openBackup() (err error) {
	if r.opts.FillFrom == "-" && r.in.Path == "-" {
		return errors.New("the input and the backup cannot both be standard input")
	}
	if r.filler, err = fill.Open(r.in.Context(), r.opts.FillFrom, r.opts.OpenOptions, r.opts.Uncertain); err == nil {
		r.report.Fill = r.filler.Report
	}
	return err
}

// chooseFill reads the whole input ahead of the repair, since the log has a say in what its base gets.
func (r *repairer) chooseFill() error {
	job := r.filler
	if job == nil {
		return nil
	}
	if err := r.in.Spool(); err != nil {
		return err
	}
	hasLog := false
	sequel := &watch{dump: job.Sequel, log: func(plan *logscan.Plan, data []byte) error {
		hasLog = hasLog || plan.Start() < len(data)
		return job.Sequel.Log(plan, r.in.RealCommand)
	}}
	first := &watch{dump: job.Base, salvaged: job.Base.Salvaged, log: func(plan *logscan.Plan, data []byte) error {
		switch {
		case plan.Start() > 0:
		case r.in.Parts[0].Type == aof.Base && len(data) == 0 && strings.HasSuffix(r.in.Parts[0].Path, ".rdb"):
			job.Base.Missing() // a dump is never empty, unlike a base of commands
		case r.in.Parts[0].Type == aof.Base:
			return job.Base.Commands(plan, data, r.in.RealCommand)
		case len(plan.Holes) > 0 && plan.Holes[0].Start == 0 && data[0] != '*' && data[0] != '#' && plan.Holes[0].End < len(data):
			job.Base.Missing() // a preamble may have been there
		}
		return sequel.log(plan, data)
	}}
	if r.planned != nil && r.planned.Steps[0].To.Type != aof.Base {
		if first = sequel; r.planned.LacksBase {
			job.Base.Missing()
		}
	}
	if r.planned != nil && r.planned.LacksCommands {
		job.Sequel.Blind()
	}
	if err := r.reread(0, first); err != nil {
		return err
	}
	for nth := 1; nth < len(r.in.Parts) && job.Base.HasHoles(); nth++ {
		if err := r.reread(nth, sequel); err != nil {
			return err
		}
	}
	if err := job.Decide(hasLog); err != nil {
		return err
	}
	r.report.Warnings, r.report.filled = slices.Concat(r.report.Warnings, job.Warnings), job.Fills()
	return nil
}

// filling returns the job that fills this part, or nil.
func (p *partRepairer) filling() *fill.Job {
	if p.filler == nil || p.part != p.in.Parts[0] || p.part.Type == aof.Incr || p.watch != nil || !p.filler.Base.HasHoles() {
		return nil
	}
	return p.filler
}

// newBase returns the part that takes the place of a directory's missing base, if one is to be made.
func (r *repairer) newBase() (_ aof.Part, isMade bool) {
	first := r.planned.Steps[0].To
	return aof.NewBase(r.planned.Log, first.Seq, true), r.filler != nil && r.filler.Fills() && first.Type != aof.Base
}

func (r *repairer) writeNewBase(dst io.Writer) error {
	keys, err := r.filler.WriteDump(dst)
	r.keys += keys
	return err
}

// fillAround writes the commands of a part, and what a base without a dump gets before or after them.
func (p *partRepairer) fillAround(commands func() error) error {
	job := p.filling()
	if job == nil || !job.Fills() {
		return commands()
	}
	if job.Base.IsGone() {
		if err := p.writeNewBase(p.out); err != nil {
			return err
		}
	}
	if err := commands(); err != nil || !job.Base.IsCommands() {
		return err
	}
	added, err := job.WriteCommands(p.out)
	p.commands += added
	return err
}
