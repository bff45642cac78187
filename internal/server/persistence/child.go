//go:build linux

package persistence

import (
	"cmp"
	"errors"
	"os"
	"runtime"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/redisx/redisx/internal/base/slab"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/internal/server/shared"
	"github.com/redisx/redisx/internal/server/snapshot"
	"github.com/redisx/redisx/internal/server/store"
)

// jobKind names what a child does: in the list of processes, and in messages.
type jobKind struct{ process, text string }

var (
	saveJob     = jobKind{"redisx-save", "Background save"}
	rewriteJob  = jobKind{"redisx-rewrite", "Log rewrite"}
	transferJob = jobKind{"redisx-sync", "Transfer to replicas"}
)

// job is a child, and the work that follows its end.
type job struct {
	*snapshot.Child
	kind  jobKind
	began time.Duration
	keys  int64
	// settle, if set, runs in the background after the child has succeeded.
	settle func() error
	// finish runs in the loop at the very end, with the first error. It also runs if the fork fails.
	finish func(error)
	result chan error
}

// jobHistory is the state of saves, or of rewrites.
type jobHistory struct {
	scheduled     bool
	count, copied int64
	// failures counts those in a row, and err is the last.
	failures      int
	err           error
	endedAt, took time.Duration
}

func (d *Disk) running(kinds ...jobKind) bool {
	return d.child != nil && slices.Contains(kinds, d.child.kind)
}

func toFile(draft *store.Draft, syncAsWritten bool) snapshot.Job {
	return snapshot.Job{File: int(draft.File.(*os.File).Fd()), SyncAsWritten: syncAsWritten}
}

// StartTransfer has a child write a snapshot straight to the sockets of replicas.
// Unless release is zero, it takes the place of rdb-target.
func (d *Disk) StartTransfer(output snapshot.Job, release target.Target, finish func(error)) {
	options := d.snapshotOptions(d.Replicas.HistoryFields()...)
	options.Target = cmp.Or(release, options.Target)
	_ = d.startJob(&job{kind: transferJob, finish: finish}, options, output) // finish gets the error
}

// StopTransfer ends a transfer that no replica waits for any more.
func (d *Disk) StopTransfer() { d.stopJob(transferJob) }

// SaveIsScheduled reports whether the next save is wanted for its own sake.
func (d *Disk) SaveIsScheduled() bool { return d.save.scheduled }

// StopSave ends a background save.
func (d *Disk) StopSave() { d.stopJob(saveJob) }

func (d *Disk) startJob(j *job, options snapshot.Options, output snapshot.Job) (err error) {
	ks := d.Engine.Keyspace()
	output.Name, output.StallLimit = j.kind.process, shared.Seconds(d.Config.StallPeriod)
	output.KeyDelay = time.Duration(d.Config.KeyDelayMicros) * time.Microsecond
	output.Processes = d.childProcesses()
	d.forksBegun.Add(1)
	j.Child, err = snapshot.Start(ks, options, output)
	if err != nil {
		j.finish(err)
		return err
	}
	j.began, j.keys, j.result = d.Uptime, int64(ks.Len()), make(chan error, 1)
	d.child, d.stats.LatestFork, ks.Forked = j, j.Pause, true
	d.stats.Forks++
	d.stats.NoteLatency("fork", j.Pause)
	d.configureLog()
	d.Notice("%s started by pid %d", j.kind.text, j.PID)
	go func() {
		err := j.Wait()
		if err == nil && j.settle != nil {
			err = j.settle()
		}
		j.result <- err
		d.Post(func() { d.endJob(j) })
	}()
	return nil
}

// childProcesses follows child-processes. Left to choose, it takes one process
// for little data, and leaves a core to clients if there are any to speak of.
func (d *Disk) childProcesses() int {
	// One process writes at a time, so more than this would only wait.
	const mostUseful, bytesEach, busyPerSecond = 6, 32 << 20, 1000
	if d.Config.ChildProcesses > 0 {
		return min(d.Config.ChildProcesses, snapshot.MaxProcesses)
	}
	cores := runtime.GOMAXPROCS(0)
	if d.stats.CommandsPerSecond() >= busyPerSecond {
		cores--
	}
	return min(cores, mostUseful, d.Engine.Keyspace().Memory()/bytesEach)
}

// stopJob ends the child if it is of one of the kinds, and waits for that. A job
// that was nearly done may still succeed.
func (d *Disk) stopJob(kinds ...jobKind) {
	if d.running(kinds...) {
		d.child.Stop()
		d.endJob(d.child)
	}
}

func (d *Disk) endJob(j *job) {
	if d.child != j {
		return // stopJob came first
	}
	err := <-j.result
	d.child, d.checkSchedule, d.Engine.Keyspace().Forked = nil, true, false
	d.configureLog()
	d.rejoinHugePages()
	d.ReadUptime()
	history := shared.Either(j.kind == rewriteJob, &d.rewrite, &d.save)
	_, history.copied = j.Progress()
	history.took = d.Uptime - j.began
	if err == nil {
		d.Notice("%s has written %s in %v; copy-on-write took %s", j.kind.text,
			units.Plural(j.keys, "key"), history.took.Round(time.Millisecond), units.Size(history.copied))
	} else if errors.Is(err, snapshot.ErrStopped) {
		d.Notice("%s was stopped", j.kind.text)
	}
	j.finish(err)
}

// hostHugePages returns the host's setting: always, madvise or never.
func hostHugePages() string {
	text, _ := os.ReadFile("/sys/kernel/mm/transparent_hugepage/enabled")
	_, rest, _ := strings.Cut(string(text), "[")
	setting, _, _ := strings.Cut(rest, "]")
	return cmp.Or(setting, "never")
}

func (d *Disk) usesHugePages() bool { return !d.Config.DisableHugePages && hostHugePages() != "never" }

// SetUpHugePages follows disable-thp. With huge pages, a fork has fewer page tables to copy.
func (d *Disk) SetUpHugePages() {
	slab.UseHugePages(d.usesHugePages())
	if d.Config.DisableHugePages {
		// A host that is set to "always" would use them without being asked.
		if err := unix.Prctl(unix.PR_SET_THP_DISABLE, 1, 0, 0, 0); err != nil {
			d.Warn("Cannot turn transparent huge pages off: %v", err)
		}
		d.Notice("Huge pages are off; with disable-thp no, the pause of a fork is shorter")
	} else if !d.usesHugePages() {
		d.Notice("This host has no transparent huge pages; with them, the pause of a fork is shorter")
	}
}

// rejoinHugePages joins the huge pages again that were split while a child ran.
// Left to itself the kernel would take hours, and the next fork would be slow.
func (d *Disk) rejoinHugePages() {
	if !d.usesHugePages() {
		return
	}
	pages, forks := d.Engine.Keyspace().HugePages(), d.forksBegun.Load()
	go func() {
		// It stops at the next fork, after which joining a page would copy it.
		for i := 0; i < len(pages) && d.forksBegun.Load() == forks; i++ {
			began := time.Now()
			pages[i].Rejoin()
			// The work holds up the page faults of the loop, so it gets a fifth of the time.
			time.Sleep(4 * time.Since(began))
		}
	}()
}
