package pipeline

import (
	"cmp"
	"slices"

	"github.com/redisx/redisx/internal/db/replay"
	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/internal/pipeline/fit"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/internal/pipeline/transform"
	"github.com/redisx/redisx/rdb"
)

// Result describes an output.
type Result struct {
	Shape source.Shape
	// Target names the oldest server that is sure to load it. Format is that of
	// its dump, and zero if it has only commands.
	Target string
	Format rdb.Format
	Keys   int64
	// InputSize and Size are bytes on disk. That of a pipe may be 0.
	InputSize, Size int64
	Losses          []fit.Loss
	// Modules names the modules that a server needs for the output, by type or by
	// command, and Databases is the least that its setting "databases" must be.
	Modules   []string
	Databases int
	// Kept has the files that hold what work in place has replaced.
	Kept []string

	// Commands counts those replayed, and Carried those among them that follow
	// the data as they were, because of modules.
	Commands, Carried int64
	// Conflicts counts the keys and records that gave way to another.
	Conflicts int64
	// ModuleKeys, ModuleRecords and ModuleCommands count what DropModules and DropModuleNames left out.
	ModuleKeys, ModuleRecords, ModuleCommands int64

	// Mask is nil unless the Filter has one.
	Mask *transform.MaskReport

	// Stop is where the History ended the replay, or nil. StopTime is the last
	// #TS annotation before that in Unix seconds, or 0.
	Stop     *dataset.Position
	StopTime int64
	// Skipped has the first hundred commands that the History left out, and
	// SkippedCount counts all.
	Skipped      []SkippedCommand
	SkippedCount int64

	Warnings []string
}

// SkippedCommand is a command that a History left out.
type SkippedCommand struct {
	dataset.Position
	Name []byte
	// Time is in Unix seconds, or 0 if the log does not say.
	Time int64
}

func (j *job) result() *Result {
	r := &Result{Shape: j.layout.Shape, Target: j.layout.Target.String(), Warnings: append(j.warnings, j.Warnings()...)}
	r.Mask = j.MaskReport()
	if !j.layout.Commands {
		r.Format = j.layout.Target.Format()
	}
	for _, d := range j.Data {
		r.InputSize += d.Input().Size
		keys, records := d.Dropped()
		r.ModuleKeys, r.ModuleRecords = r.ModuleKeys+keys, r.ModuleRecords+records
		for _, count := range d.Modules().Dropped {
			r.ModuleCommands += count
		}
		if loader, history := d.Replayed(); loader != nil {
			r.addReplay(loader, history)
		}
	}
	return r
}

func (r *Result) addReplay(loader *replay.Loader, history *replay.History) {
	r.Commands += loader.Commands
	if history == nil {
		return
	}
	if history.Stop.File != "" {
		r.Stop, r.StopTime = (*dataset.Position)(&history.Stop), history.LastTime
	}
	r.SkippedCount += history.SkippedCount
	for _, s := range history.Skipped {
		r.Skipped = append(r.Skipped, SkippedCommand{dataset.Position(s.Position), s.Name, s.Time})
	}
}

// serverNeeds is a sink that notes what a server needs to load all that passes.
type serverNeeds struct {
	rdb.Sink
	modules   []string
	databases int
	last      rdb.ModuleID
}

func (n *serverNeeds) Record(rec *rdb.Record) error {
	if rec.Kind == rdb.RecordModuleAux {
		n.needModule(rdb.ModuleOf(rec.Value))
	}
	return n.Sink.Record(rec)
}

func (n *serverNeeds) BeginKey(key *rdb.Key) (rdb.Form, error) {
	n.databases = max(n.databases, key.DB+1)
	n.needModule(key.Module)
	return n.Sink.BeginKey(key)
}

func (n *serverNeeds) needModule(id rdb.ModuleID) {
	if id != 0 && id != n.last && !slices.Contains(n.modules, id.Name()) {
		n.modules = append(n.modules, id.Name())
	}
	n.last = cmp.Or(id, n.last)
}

// report fills in a result.
func (n *serverNeeds) report(r *Result) {
	r.Modules, r.Databases = n.modules, max(n.databases, 1)
	slices.Sort(r.Modules)
}
