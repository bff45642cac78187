package archiver

import (
	"context"
	"errors"
	"flag"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/pipeline"
	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/internal/remote/archive"
	"github.com/redisx/redisx/internal/remote/endpoint"
	"github.com/redisx/redisx/mixed"
	"github.com/redisx/redisx/verify"
)

// The tests mostly wait, so more of them can run at once than there are cores.
func TestMain(m *testing.M) {
	_ = flag.Set("test.parallel", "8") // the command line may still say otherwise
	os.Exit(m.Run())
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

var atOnce = []string{"--repl-diskless-sync-delay", "0"}

// rig is an archive, and what it takes to start archivers on it.
type rig struct {
	t        *testing.T
	ctx      context.Context
	url, dir string
	opts     Options
	// These are set by newServerRig.
	server *redistest.Server
	client *redistest.Client
	proxy  *redistest.Proxy
}

func newRig(t *testing.T, url string) *rig {
	g := &rig{t: t, ctx: t.Context(), url: url, dir: filepath.Join(t.TempDir(), "archive"), opts: Options{SpoolDir: t.TempDir()}}
	// A run that a test has crashed counts as dead, though this process lives.
	g.opts.holder = archive.Self()
	g.opts.holder.Started, g.opts.leaseTime = "0", 6*time.Second
	return g
}

func newServerRig(t *testing.T, judge redistest.Judge, args ...string) *rig {
	t.Parallel()
	server := judge.Start(t, append(atOnce, args...)...)
	client, proxy := server.Connect(), redistest.StartProxy(t, "unix", server.Socket)
	g := newRig(t, proxy.URL)
	g.server, g.client, g.proxy = server, client, proxy
	return g
}

// run is an archiver at work.
type run struct {
	*Archiver
	t      *testing.T
	cancel context.CancelFunc
	stop   chan struct{}
	ended  chan struct{}
	err    error

	mutex sync.Mutex
	said  strings.Builder
}

func (g *rig) open() (*run, error) {
	r := &run{t: g.t, stop: make(chan struct{}), ended: make(chan struct{})}
	opts := g.opts
	opts.Say = func(text string) {
		r.mutex.Lock()
		defer r.mutex.Unlock()
		r.said.WriteString(text + "\n")
	}
	opts.Warn, opts.InSync = func(text string) { opts.Say("warning: " + text) }, func(Status) {}
	from, err := endpoint.ParseURL(g.url, endpoint.Access{Timeout: redistest.Timeout})
	must(g.t, err)
	if r.Archiver, err = Open(g.ctx, from, g.dir, opts); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(g.ctx)
	r.cancel = cancel
	go func() {
		defer close(r.ended)
		r.err = r.Run(ctx, r.stop)
	}()
	g.t.Cleanup(func() {
		if r.crash(); g.t.Failed() {
			g.t.Logf("the archiver ended with %v, and said:\n%s", r.err, r.output())
		}
	})
	return r, nil
}

func (g *rig) start() *run {
	g.t.Helper()
	r, err := g.open()
	must(g.t, err)
	r.await("in sync", func(s Status) bool { return s.InSync })
	return r
}

func (r *run) output() string {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	return r.said.String()
}

func (r *run) await(what string, holds func(Status) bool) {
	r.t.Helper()
	redistest.Eventually(r.t, what, func() bool {
		select {
		case <-r.ended:
			r.t.Fatalf("the archiver has ended: %v", r.err)
		default:
		}
		return holds(r.Status())
	})
}

func (r *run) awaitSaying(text string) {
	r.t.Helper()
	r.await(text, func(Status) bool { return strings.Contains(r.output(), text) })
}

// settle returns a moment after all writes so far, once the archive covers it.
func (r *run) settle() time.Time {
	r.t.Helper()
	asked := time.Now()
	r.await("the writes", func(Status) bool {
		return !slices.ContainsFunc(r.recorders(), func(r *recorder) bool { return !r.published().vouched.After(asked) })
	})
	var moment int64
	r.await("a covered moment", func(Status) bool {
		if covered := r.vault.index().Exact(); moment == 0 {
			moment = time.Now().UnixMilli()
		} else if n := len(covered); n > 0 && covered[n-1].To > moment {
			moment = covered[n-1].To
			return true
		}
		return false
	})
	return time.UnixMilli(moment).Add(time.Nanosecond)
}

func (r *run) crash() {
	r.cancel()
	<-r.ended
}

func (r *run) finish() error {
	close(r.stop)
	<-r.ended
	return r.err
}

func (g *rig) archive() *archive.Archive {
	g.t.Helper()
	a, err := archive.Find(g.ctx, g.dir)
	must(g.t, err)
	return a
}

// convert writes a dump of the archive, and returns the warnings.
func (g *rig) convert(h dataset.History) (path, warnings string, err error) {
	in, err := source.Open(source.WithOpeners(dataset.WithHistory(g.ctx, h), archive.Open), g.dir, source.OpenOptions{})
	if err != nil {
		return "", "", err
	}
	defer in.Close()
	path = filepath.Join(g.t.TempDir(), "dump.rdb")
	result, err := pipeline.Convert([]*source.Input{in}, path, pipeline.ConvertOptions{LoadOptions: dataset.LoadOptions{History: h}})
	if err != nil {
		return "", "", err
	}
	return path, strings.Join(append(in.Warnings, result.Warnings...), "\n"), nil
}

// holds has a real server load a moment, or with the zero time the latest.
func (g *rig) holds(judge redistest.Judge, moment time.Time, want []string) {
	g.t.Helper()
	path, warnings, err := g.convert(dataset.History{Until: moment})
	if err != nil || strings.Contains(warnings, "nearest moment") || strings.Contains(warnings, "approximate") {
		g.t.Fatal(warnings, err)
	}
	redistest.SameState(g.t, judge.Load(g.t, path).State(), want)
}

func (g *rig) hasGapAt(moment time.Time) {
	g.t.Helper()
	_, _, err := g.convert(dataset.History{Until: moment})
	if refusal, _ := errors.AsType[*archive.MomentError](err); refusal == nil || refusal.Before == 0 || refusal.After == 0 {
		g.t.Errorf("got %v, want a refusal with the moments on both sides", err)
	}
}

func (g *rig) mustBeSound() {
	g.t.Helper()
	report, err := g.archive().Check(g.ctx, mixed.OpenOptions{}, verify.CheckOptions{})
	if err != nil || !report.Sound() {
		g.t.Fatalf("%+v: %v", report, err)
	}
}

// between returns a moment that lies strictly between what comes before and after the call.
func between() time.Time {
	time.Sleep(2 * time.Millisecond)
	defer time.Sleep(2 * time.Millisecond)
	return time.Now().Truncate(time.Millisecond).Add(time.Nanosecond)
}

// wellAfter is between for a moment beyond the margin of all that the archive has so far.
func wellAfter() time.Time {
	time.Sleep(archive.Margin)
	return between()
}

// flakyFS is the real file system, on which writing below a directory can be made to fail or hang.
type flakyFS struct {
	durable.FS
	dir   string
	fault atomic.Pointer[func() error]
}

func (g *rig) makeFlaky() *flakyFS {
	flaky := &flakyFS{FS: durable.OS, dir: g.dir}
	g.ctx = durable.WithFS(g.ctx, flaky)
	return flaky
}

func (f *flakyFS) fail() { f.fault.Store(new(func() error { return syscall.EIO })) }
func (f *flakyFS) heal() { f.fault.Store(nil) }

func (f *flakyFS) OpenFile(name string, flag int, perm fs.FileMode) (durable.File, error) {
	if fault := f.fault.Load(); fault != nil && flag&os.O_CREATE != 0 && strings.HasPrefix(name, f.dir) {
		if err := (*fault)(); err != nil {
			return nil, err
		}
	}
	return f.FS.OpenFile(name, flag, perm)
}
