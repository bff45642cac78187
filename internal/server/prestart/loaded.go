package prestart

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/format/moduledata"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/internal/repair"
	"github.com/redisx/redisx/mixed"
	"github.com/redisx/redisx/verify"
)

// check reads a file once. Its error is ErrNotRecognized for what is no dump or log.
func (e *examination) check(f *dataFile, opts verify.CheckOptions) (err error) {
	if f.report == nil {
		f.report, err = verify.CheckPath(e.ctx, f.path, e.opts.Open, opts)
	}
	if err != nil {
		f.report = nil
	}
	return err
}

// checkLoaded finds what would keep the server from loading all of its file.
func (e *examination) checkLoaded() error {
	f := e.loaded
	if f.lacksManifest {
		return e.weighRepair(Problem{Code: "no-manifest", File: f.path, Message: "the manifest is missing, so the server would start empty, and overwrite the parts that are there"})
	}
	var opts verify.CheckOptions
	if !e.opts.Target.IsZero() {
		opts.Target = e.opts.Target.String()
	}
	err := e.check(f, opts)
	if errors.Is(err, mixed.ErrNotRecognized) {
		e.Problems = append(e.Problems, Problem{Code: "wrong-kind", File: f.path, Message: strings.TrimPrefix(err.Error(), f.path+": "), Advice: "Put a dump or a log in its place"})
		return nil
	} else if err != nil {
		return err
	}
	if err := e.checkDamage(); err != nil {
		return err
	}
	for _, part := range f.report.Parts {
		e.Keys, e.Commands = e.Keys+part.Keys, e.Commands+part.Commands
		e.checkForm(part)
		e.checkOwner(part.Path)
		if part.HighestDB >= e.databases {
			e.Problems = append(e.Problems, Problem{
				Code: "databases", File: part.Path, Message: fmt.Sprintf("it uses database %d, and the server has only %s", part.HighestDB, units.Plural(e.databases, "database")),
				Advice: fmt.Sprintf("Set 'databases %d' outside a cluster, or move the keys with 'redisx convert --map-db'", part.HighestDB+1),
			})
		}
	}
	for _, finding := range f.report.Findings {
		if finding.Severity == verify.SeverityTarget {
			e.Problems = append(e.Problems, Problem{Code: "target", File: finding.File, Message: finding.Message,
				Advice: "Run 'redisx check " + terminal.ShellWord(f.path) + " --target " + opts.Target + "' to see how to convert it"})
		}
	}
	e.checkModules()
	return e.checkHiddenCommands()
}

func describe(f verify.Finding) string {
	if f.Offset == verify.NoOffset {
		return f.Message
	}
	return fmt.Sprintf("offset %d: %s", f.Offset, f.Message)
}

func damageOf(report *verify.Report) []verify.Finding {
	return slices.DeleteFunc(slices.Clone(report.Findings), func(f verify.Finding) bool { return f.Severity != verify.SeverityDamage })
}

// isOnlyTorn reports whether a crash in the last write explains all damage.
func isOnlyTorn(report *verify.Report) bool {
	return len(damageOf(report)) == 1 && report.Tail != nil && report.Tail.Torn()
}

func (e *examination) checkDamage() error {
	report := e.loaded.report
	damage := damageOf(report)
	if len(damage) == 0 {
		return nil
	}
	p := Problem{Code: "damage", File: damage[0].File, Message: describe(damage[0])}
	switch tail := report.Tail; {
	case report.SuspectedAlias != "" && !slices.ContainsFunc(damage, func(f verify.Finding) bool { return f.Command == "" }):
		// A repair would drop commands that are sound.
		p.Code, p.Advice = "unknown-command", "If rename-command gave that name, put its line back; if not, run 'redisx repair "+terminal.ShellWord(e.loaded.path)+" --in-place'"
	case !isOnlyTorn(report) || e.loaded.isDump():
		return e.weighRepair(p)
	// The server would append to half an annotation, and forgives only its last file.
	case e.loadTruncated && !e.opts.Fix && damage[0].Code == "truncated" && !strings.Contains(p.Message, "annotation") && tail.Part == report.Parts[len(report.Parts)-1].Part:
		e.warn("%s ends in a torn write of %s, which the server will cut", tail.Part.Path, units.Plural(tail.Size, "byte"))
		return nil
	default:
		p.Code, p.fix = "torn-tail", e.cutTornEnd
	}
	e.Problems = append(e.Problems, p)
	return nil
}

// weighRepair adds a problem that a repair mends, if it loses little enough.
func (e *examination) weighRepair(p Problem) (err error) {
	p.Repair, err = e.repair(repair.RepairOptions{DryRun: true})
	if err != nil && !isAboutData(err) {
		return err
	}
	switch {
	case err != nil || !p.Repair.Changed():
		p.Repair, p.Advice = nil, "No repair can mend it; restore a backup"
	case repair.LossBeyondTornEnd(p.Repair) > e.opts.MaxLoss:
		limit := "any"
		if loss := repair.LossBeyondTornEnd(p.Repair); loss != repair.Unbounded {
			limit = fmt.Sprint(loss)
		}
		p.Advice = "A repair loses " + repair.DescribeLoss(p.Repair.Loss()) + ". Restore a backup, or accept that with --fix --max-loss " + limit
	default:
		loss := p.Repair.Loss()
		p.fix = func() (Change, error) {
			report, err := e.repair(repair.RepairOptions{MaxLoss: &loss})
			if err != nil {
				return Change{}, err
			}
			return Change{Message: "Repaired " + e.loaded.path + ", which lost " + repair.DescribeLoss(report.Loss()), Kept: report.Kept, Repair: report}, nil
		}
	}
	e.Problems = append(e.Problems, p)
	return nil
}

// checkForm finds what redisx reads and a server does not.
func (e *examination) checkForm(part *verify.PartReport) {
	var fault string
	switch outer, _, _ := strings.Cut(part.Compression, "valkey-"); {
	case outer != "":
		fault = "it is compressed or encrypted (" + strings.TrimSuffix(outer, "+") + "), and a server does not unpack it"
	case part.Shape != mixed.ShapeRDB && e.loaded.isDump():
		fault = "it is no plain dump, and the server would not load it whole"
	case !slices.Contains([]mixed.Shape{mixed.ShapeRDB, mixed.ShapeAOF, mixed.ShapeMixed}, part.Shape), e.loaded.shape != mixed.ShapeDir && part.Path != e.loaded.report.Location:
		fault = "it is neither a dump nor a log"
	default:
		return
	}
	e.Problems = append(e.Problems, Problem{Code: "wrong-kind", File: part.Path, Message: fault,
		Advice: "Move it out of the directory, and name it with --restore-if-empty"})
}

// checkOwner can only guess who the server runs as: the owner of its directory.
func (e *examination) checkOwner(path string) {
	user, _, known := durable.Owner(e.fsys, e.Dir)
	owner, _, _ := durable.Owner(e.fsys, path)
	info, err := e.fsys.Stat(path)
	if !known || err != nil || user == 0 || owner == user {
		return
	}
	if isLog := !e.loaded.isDump() && !strings.Contains(filepath.Base(path), ".base."); info.Mode()&0o044 == 0 || isLog && info.Mode()&0o022 == 0 {
		e.warn("%s belongs to user %d, and a server that runs as the directory's owner (%d) cannot use it", path, owner, user)
	}
}

// checkModules knows a module by the name of its file.
func (e *examination) checkModules() {
	var present []string
	unknown := false
	for _, path := range e.modules {
		name := strings.TrimPrefix(strings.TrimSuffix(filepath.Base(path), ".so"), "lib")
		module, found := moduledata.Find(strings.ReplaceAll(name, "_", "-"))
		present, unknown = append(present, module.Name), unknown || !found
	}
	for _, needed := range e.loaded.report.Modules {
		module, known := moduledata.Find(needed)
		switch {
		case slices.Contains(module.Types, target.VectorSets): // built in where the file loads at all
		case known && slices.Contains(present, module.Name):
		case unknown:
			e.warn("%s needs the module of %s, and the names in loadmodule do not show whether it is there", e.loaded.path, terminal.Escape([]byte(needed)))
		default:
			e.Problems = append(e.Problems, Problem{
				Code: "module", File: e.loaded.path, Message: "it needs the module of " + terminal.Escape([]byte(needed)) + ", and no loadmodule names that",
				Advice: "Add the loadmodule line, also here if the server gets it from elsewhere; or drop that data with 'redisx convert --drop-module " +
					terminal.ShellWord(moduledata.ModuleName(needed)) + "'",
			})
		}
	}
}

// checkHiddenCommands finds a command that the log calls by the name which
// rename-command has taken away. The server stops there.
func (e *examination) checkHiddenCommands() error {
	if len(e.hidden) == 0 || e.Commands == 0 {
		return nil
	}
	opts := e.opts.Open
	opts.RenamedCommands = nil
	in, err := source.Open(e.ctx, e.loaded.path, opts)
	if err != nil {
		return err
	}
	defer in.Close()
	found := errors.New("found")
	err = in.Walk(source.Visitor{Log: func(part *source.Part, r *aof.Reader) error {
		for c, err := r.Next(); err == nil; c, err = r.Next() {
			if slices.ContainsFunc(e.hidden, func(name string) bool { return strings.EqualFold(name, string(c.Args[0])) }) {
				e.Problems = append(e.Problems, Problem{
					Code: "renamed-command", File: part.Path, Message: fmt.Sprintf("offset %d: the log has %s, and rename-command takes that name away", c.Offset, strings.ToUpper(string(c.Args[0]))),
					Advice: "Start once without that line, and send BGREWRITEAOF; or run 'redisx rewrite " + terminal.ShellWord(e.loaded.path) + "'",
				})
				return found
			}
		}
		return nil
	}})
	if errors.Is(err, found) || errors.Is(err, mixed.ErrDamaged) {
		return nil
	}
	return err
}
