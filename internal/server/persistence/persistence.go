//go:build linux

// Package persistence keeps the server's data on disk. It loads the data at the
// start, appends to the log, and decides when a child saves a dump or rewrites
// the log. Package store knows the files, and package snapshot their content.
package persistence

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/server/config"
	"github.com/redisx/redisx/internal/server/shared"
	"github.com/redisx/redisx/internal/server/snapshot"
	"github.com/redisx/redisx/internal/server/stats"
	"github.com/redisx/redisx/internal/server/store"
	"github.com/redisx/redisx/rdb"
)

// retryDelay follows a failed save or rewrite.
const retryDelay = 5 * time.Second

// Replies holds the replies to writes until the log has taken them.
type Replies interface {
	// DropUnlogged disconnects their clients if it has not, and may be called at any time.
	DropUnlogged()
	// ForgetLog is called when the log is closed, as the next counts from 0 again.
	ForgetLog()
}

// Replicas shares the one child, and the dumps that it writes.
type Replicas interface {
	// HistoryFields returns the aux fields that place a dump in the replication stream.
	HistoryFields() []string
	// StartFullSync is called when no child runs, and reports whether it has tried to start one.
	StartFullSync() bool
	// DumpIsReady follows every background save.
	DumpIsReady(path string, err error)
}

// Disk is the server's part for persistence.
type Disk struct {
	*shared.Env
	// These three must be set before Load.
	Replies  Replies
	Replicas Replicas
	// OnReplace is called when all the data has been replaced.
	OnReplace func()

	stats   *stats.Stats
	dirLock io.Closer
	// chores is held for reading by all file work in the background.
	chores  sync.RWMutex
	loading *Load
	// arriving says that a master's snapshot is being loaded while reads go on.
	arriving bool
	// keysLoaded and keysExpired count those of the last load.
	keysLoaded, keysExpired int64
	// log is nil while appendonly is off.
	log *store.Log
	// logFailing says that the operator has been told of the log's error.
	logFailing bool
	flushDelay time.Duration

	child      *job
	forksBegun atomic.Int64
	// checkSchedule says that a child may be due at the end of the turn.
	checkSchedule bool
	save, rewrite jobHistory
	// savedChanges is the count of changes that the dump holds, and lastSave its Unix time.
	savedChanges, lastSave int64
	// flushed says that a FLUSHALL has yet to reach the dump.
	flushed bool
}

// New also binds the commands that save. The server counts as loading from now on.
func New(env *shared.Env, counters *stats.Stats) *Disk {
	d := &Disk{Env: env, stats: counters, loading: &Load{}, dirLock: noLock}
	env.Engine.Bind(engine.Handlers{
		"save":         shared.OKOr(d.saveCommand),
		"bgsave":       shared.Checked(d.bgsave),
		"bgrewriteaof": shared.Checked(d.bgrewriteaof),
		"lastsave":     func(call *engine.Call) { call.Int64(d.lastSave) },
	})
	return d
}

// Store says where the files are.
func (d *Disk) Store() store.Store {
	c := &d.Config
	return store.Store{
		FS: durable.OS, Dir: c.Dir, DumpName: c.DumpName, LogName: c.LogName, LogDir: c.LogDir, Single: c.Layout == "single", Later: d.StartChore,
	}
}

// StartChore does file work in the background.
func (d *Disk) StartChore(work func()) {
	d.chores.RLock()
	go func() {
		defer d.chores.RUnlock()
		work()
		d.Post(func() {}) // wakes the loop, as a client may be waiting for a sync
	}()
}

// FinishChores waits for that work, and lets no more begin.
func (d *Disk) FinishChores() { d.chores.Lock() }

// EnterDir locks a data directory, makes it the working directory, and returns its absolute path.
func (d *Disk) EnterDir(dir string) (string, error) {
	dir, err := durable.Abs(dir)
	if err != nil {
		return "", fmt.Errorf("dir: %w", err)
	}
	lock, lockErr := durable.OS.Lock(dir)
	// The newborn child of a server that was just killed holds the lock for a moment.
	for tries := 0; errors.Is(lockErr, durable.ErrLocked) && tries < 50; tries++ {
		time.Sleep(20 * time.Millisecond)
		lock, lockErr = durable.OS.Lock(dir)
	}
	if lockErr != nil && !errors.Is(lockErr, durable.ErrNoLocks) {
		return "", fmt.Errorf("dir: %w", lockErr)
	}
	lock = cmp.Or(lock, noLock)
	if err := os.Chdir(dir); err != nil {
		lock.Close()
		return "", fmt.Errorf("dir: %w", err)
	}
	if lockErr != nil {
		d.Warn("Nothing keeps a second server out of the data directory, and two would destroy each other's files: %v", lockErr)
	}
	d.dirLock.Close()
	d.dirLock = lock
	return dir, nil
}

var noLock io.Closer = io.NopCloser(nil)

// Prepare refuses settings that cannot take effect now, and moves to a new directory.
func (d *Disk) Prepare(next *config.Config) error {
	now, capacity := &d.Config, snapshot.NewCapacity(d.Engine.Keyspace(), next.Release())
	if next.AppendOnly != now.AppendOnly && d.Loading() {
		return errors.New("appendonly cannot change while data is loading")
	}
	if next.Target != now.Target && next.Target != "" {
		if err := capacity.Check(); err != nil {
			return fmt.Errorf("the data could not be saved for this rdb-target: %w", err)
		}
	}
	if next.Dir != now.Dir {
		if now.AppendOnly || d.child != nil || d.Loading() || now.IsReplica() {
			return errors.New("dir cannot change with appendonly on, on a replica, or during a save or a load")
		}
		dir, err := d.EnterDir(next.Dir)
		if err != nil {
			return err
		}
		next.Dir = dir
	}
	if next.Target != now.Target {
		d.Engine.Capacity = capacity
	}
	return nil
}

// snapshotOptions describes a dump of the data as it is now.
func (d *Disk) snapshotOptions(aux ...string) snapshot.Options {
	c := &d.Config
	return snapshot.Options{
		Target: c.Release(), NoCompression: !c.Compression, NoChecksum: !c.Checksum,
		Access: strings.HasSuffix(c.EvictionPolicy, "-lru") || strings.HasSuffix(c.EvictionPolicy, "-lfu"),
		Aux:    append([]string{"redisx-ver", d.Version, "ctime", fmt.Sprint(d.UnixSeconds()), "used-mem", fmt.Sprint(d.UsedMemory())}, aux...),
	}
}

// Objection returns the reply to a write that could be lost, or "". adds says
// that the write may add data.
func (d *Disk) Objection(adds bool) string {
	switch {
	case d.log != nil && d.log.Refusal() != nil && bars(d.log.Refusal(), adds):
		return logErrorPrefix + d.log.Refusal().Error()
	case d.save.err != nil && d.Config.StopWritesOnError && len(d.Config.SavePoints) > 0 && bars(d.save.err, adds):
		return fmt.Sprintf("MISCONF The last snapshot could not be saved: %v. Writes are refused until one is (stop-writes-on-bgsave-error).", d.save.err)
	}
	return ""
}

// bars reports whether a failure rules a write out. Where the data itself cannot
// be saved, deleting some is the way out, so only writes that add are barred.
func bars(failure error, adds bool) bool {
	_, ofTheData := errors.AsType[*rdb.CannotHoldError](failure)
	return adds || !ofTheData
}

// Tend is called hz times a second. It syncs the log, and schedules the saves and rewrites that are due.
func (d *Disk) Tend() {
	if d.log != nil && !d.Loading() {
		d.log.Tick(time.Now())
	}
	if d.child == nil && !d.Loading() {
		d.save.scheduled = d.save.scheduled || d.saveIsDue()
		d.rewrite.scheduled = d.rewrite.scheduled || d.rewriteIsDue()
		d.CheckSchedule()
	}
}

// CheckSchedule has StartScheduled look for work at the end of this turn.
func (d *Disk) CheckSchedule() { d.checkSchedule = true }

// StartScheduled may fork. It runs between turns, when no command is half done
// and the log is flushed. INFO and the server's messages show a failure.
func (d *Disk) StartScheduled() {
	if !d.checkSchedule || d.child != nil || d.Loading() {
		return
	}
	d.checkSchedule = false
	d.ReadClock()
	// A rewrite goes first, because writes may be refused until it is done.
	if d.rewrite.scheduled {
		_ = d.startRewrite()
	} else if !d.Replicas.StartFullSync() && d.save.scheduled {
		_ = d.StartSave()
	}
}

// Secure is the last step before the server exits. It completes the log, and
// saves a dump if asked to. inScript says that the data is in the middle of a script.
func (d *Disk) Secure(save, inScript bool) (err error) {
	d.stopJob(saveJob, rewriteJob, transferJob)
	switch {
	case d.Loading():
		return nil // the files are all that there is
	case inScript && d.log != nil:
		return d.log.Secure()
	case save:
		err = d.saveNow()
	}
	// The log comes last, so that no time is left for its files to get lost in.
	return cmp.Or(err, d.completeLog())
}
