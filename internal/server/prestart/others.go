package prestart

import (
	"errors"
	"iter"
	"path/filepath"
	"slices"
	"strconv"
	"time"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/mixed"
	"github.com/redisx/redisx/rdb"
	"github.com/redisx/redisx/verify"
)

// order says how a file that the server passes over stands to the one that it loads.
type order int

const (
	older order = iota
	unclear
	newer
)

// weighOthers catches the starts that succeed and lose data: the server loads nothing,
// or something stale, while another of its files has the data.
func (e *examination) weighOthers() error {
	if e.loaded != nil && (e.loaded.report == nil || !e.loaded.report.Sound() && !isOnlyTorn(e.loaded.report)) {
		return nil // until it is repaired, it cannot be compared
	}
	slices.SortStableFunc(e.others, func(a, b *dataFile) int { return b.modified.Compare(a.modified) })
	for _, other := range e.others {
		found, err := e.weigh(other)
		if found || err != nil {
			return err
		}
	}
	if e.loaded == nil && len(e.others) > 0 {
		e.firstBoot()
	}
	return nil
}

func (e *examination) weigh(other *dataFile) (found bool, err error) {
	if other.size == 0 {
		return false, nil
	}
	standing := e.orderOf(other)
	if standing == older {
		return false, nil
	}
	p := Problem{Code: "ignored-log", File: other.path, Message: "the server would pass over this log, " + e.whyIgnored(other)}
	if other.isDump() {
		p.Code, p.Message = "ignored-dump", "with appendonly yes the server would ignore this dump, overwrite it at its next save,"
	}
	usable, err := e.isUsable(other)
	switch {
	case err != nil:
		return false, err
	case usable && isEmpty(other.report) && (e.loaded == nil || isEmpty(e.loaded.report)):
		return false, nil
	case e.loaded == nil || isEmpty(e.loaded.report):
		p.Message += " and start empty"
	case !usable && other.isDump():
		e.warn("%s is damaged; the server does not load it", other.path)
		return false, nil
	case usable && e.holdSameData(other):
		return false, nil
	case standing == newer:
		p.Message += " and load the older " + e.loaded.path
	default:
		p.Message += " and load " + e.loaded.path + ", whose data differs"
	}
	switch where := terminal.ShellWord(other.location()); {
	case !usable:
		p.Advice = "It is damaged too. Run 'redisx repair " + where + " --in-place', or move it away if it is out of date"
	case standing == unclear:
		p.Advice = "Nothing shows which has the right data. Compare them with 'redisx diff', and move the wrong one out of the directory"
	default:
		p.fix = func() (Change, error) { return e.adopt(other) }
	}
	e.Problems = append(e.Problems, p)
	return true, nil
}

func (f *dataFile) location() string {
	if f.shape == mixed.ShapeDir {
		return filepath.Dir(f.path)
	}
	return f.path
}

func (e *examination) whyIgnored(other *dataFile) string {
	switch {
	case !e.AppendOnly:
		return "as appendonly is off,"
	case other.shape == mixed.ShapeDir:
		return "as it reads no AOF directory,"
	}
	return "as there is a manifest,"
}

// isUsable reports whether all the data of a file can be had.
func (e *examination) isUsable(f *dataFile) (bool, error) {
	if f.lacksManifest {
		return false, nil
	}
	if err := e.check(f, verify.CheckOptions{}); errors.Is(err, mixed.ErrNotRecognized) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	return f.report.Sound() || isOnlyTorn(f.report), nil
}

func isEmpty(report *verify.Report) bool {
	// A library is data too, and is larger than this.
	const bareHeader = 160
	return !slices.ContainsFunc(report.Parts, func(p *verify.PartReport) bool { return p.Keys+p.Commands > 0 || p.LastGood > bareHeader })
}

// orderOf goes by the times inside the files where it can, as a copy resets the others.
func (e *examination) orderOf(other *dataFile) order {
	loaded := e.loaded
	switch {
	case loaded == nil:
		return newer
	case !loaded.isDump() && !loaded.rewritten && isEmpty(loaded.report):
		return newer // the server has started empty once, and has written nothing
	case other.isDump():
		return e.dumpBesideLog(other, loaded)
	case loaded.isDump():
		return e.logBesideDump(other, loaded)
	case other.modified.After(loaded.modified):
		return unclear
	}
	return older
}

// dumpBesideLog takes the log for the newer unless the dump's own time says otherwise,
// since that is how every server with a log runs.
func (e *examination) dumpBesideLog(dump, log *dataFile) order {
	if !dump.modified.After(log.modified) {
		return older
	}
	if taken := e.timesOf(dump, false).began; taken.Before(log.modified.Truncate(time.Second)) {
		if dump.modified.Sub(taken) > timeToWrite(dump) {
			e.warn("%s was put there after the log's last write; with appendonly yes the server does not load it", dump.path)
		}
		return older
	}
	return newer
}

func (e *examination) logBesideDump(log, dump *dataFile) order {
	taken := e.timesOf(dump, false).began
	if taken.IsZero() {
		taken = dump.modified
	}
	// A dump's time is rounded down to the second.
	afterDump := func(t time.Time) bool { return !t.Before(taken.Add(time.Second)) }
	copied := dump.modified.Sub(taken) > timeToWrite(dump)
	switch {
	case !afterDump(log.modified) && dump.modified.After(log.modified):
		if isEmpty(dump.report) {
			return unclear // it may be the work of a server that has started empty
		}
		return older
	case !copied && !log.modified.Equal(dump.modified):
		return newer
	}
	switch inside := e.timesOf(log, true); {
	case afterDump(inside.began), afterDump(inside.last):
		return newer
	case !inside.last.IsZero() && inside.last.Before(taken):
		return older
	}
	return unclear
}

// timeToWrite is the longest that a dump is taken to have needed on a slow disk.
func timeToWrite(dump *dataFile) time.Duration {
	const bytesPerSecond = 2 << 20
	return time.Duration(2+dump.size/bytesPerSecond) * time.Second
}

// times are those of a dump or base, and of a log's last annotation. Either may be zero.
type times struct{ began, last time.Time }

// timesOf leaves any fault for the check to report.
func (e *examination) timesOf(f *dataFile, whole bool) (t times) {
	in, err := mixed.Open(e.ctx, f.path, e.opts.Open)
	if err != nil {
		return t
	}
	defer in.Close()
	_ = in.WalkPart(in.Parts[0], mixed.Visitor{
		Log: func(*mixed.Part, *aof.Reader) error { return errEnough },
		Dump: func(_ *mixed.Part, r *rdb.Reader) error {
			for rec, err := r.Next(); err == nil && rec.Kind == rdb.RecordAux; rec, err = r.Next() {
				if seconds, err := strconv.ParseInt(string(rec.Value), 10, 64); err == nil && string(rec.Name) == "ctime" {
					t.began = time.Unix(seconds, 0)
				}
			}
			return errEnough
		},
	})
	if !whole {
		return t
	}
	if summary, _ := verify.Inspect(in); summary != nil && summary.Log != nil && summary.Log.LastTime != 0 {
		t.last = time.Unix(summary.Log.LastTime, 0)
	}
	return t
}

var errEnough = errors.New("the header has been read")

// holdSameData passes over what a server's own log and dump may differ in: keys whose
// time has passed, the last millisecond of an expiry, and the consumers of streams.
func (e *examination) holdSameData(other *dataFile) (same bool) {
	var inputs [2]*mixed.Input
	opts := verify.DiffOptions{IgnoreTTL: true, MaxChanges: 100, Filter: mixed.Filter{DropExpiredAt: time.Now()}}
	for i, f := range []*dataFile{e.loaded, other} {
		in, err := e.openWhole(e.ctx, f)
		if err != nil {
			return false
		}
		defer in.Close()
		inputs[i], opts.DropModules = (*mixed.Input)(in), opts.DropModules || len(f.report.Modules) > 0
	}
	opts.Take = func(report *verify.DiffReport, differences iter.Seq[verify.Difference]) error {
		same = len(report.Records) == 0
		for d := range differences {
			if d.Kind != verify.Changed || slices.ContainsFunc(d.Changes, func(c verify.Change) bool { return c.What != "consumer" }) {
				same = false
				break
			}
		}
		return nil
	}
	_, err := verify.Diff(inputs[0], inputs[1], opts)
	// Only a module could tell what its commands in a newer log have done.
	return err == nil && same && (other.isDump() || !opts.DropModules)
}
