//go:build linux

package persistence

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"runtime/debug"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/db/replay"
	"github.com/redisx/redisx/internal/server/shared"
	"github.com/redisx/redisx/internal/server/snapshot"
	"github.com/redisx/redisx/internal/server/store"
	"github.com/redisx/redisx/mixed"
	"github.com/redisx/redisx/rdb"
)

// Load is data on its way in. It has a keyspace and an engine of its own, so it
// can be filled on another goroutine while the loop answers clients.
type Load struct {
	// History has the aux fields of the dump whose names start with "repl-". It is
	// empty if commands followed the dump.
	History map[string]string

	engine    *engine.Engine
	logger    *shared.Logger
	databases int
	renamed   map[string]string
	// strict refuses a log in which a command fails.
	strict bool
	// isDump says that the data comes from the server's own dump, so that it needs no save.
	isDump      bool
	keyDelay    time.Duration
	began       time.Time
	done, total atomic.Int64
	// scripts are those that an old master may call by their hash.
	scripts [][]byte
}

// NewLoad returns an empty load.
func (d *Disk) NewLoad() *Load {
	l := &Load{
		History: map[string]string{}, engine: engine.New(keyspace.New(), engine.Options{}),
		logger: &d.Logger, databases: d.Config.Databases, began: time.Now(),
		renamed: d.Engine.Aliases(), strict: d.Config.OnPropagationError == "panic",
		keyDelay: time.Duration(d.Config.LoadDelayMicros) * time.Microsecond,
	}
	d.Config.ApplyTo(l.engine.Keyspace(), d.UnixSeconds())
	// Whoever wrote the log may have had a higher limit on strings.
	l.engine.Now, l.engine.MaxStringLen, l.engine.HLLSparseLimit = d.UnixMillis(), keyspace.MaxValueLen, d.Config.HLLSparseBytes
	l.engine.Idempotence = d.Config.Idempotence()
	return l
}

// Discard frees a load that is not going to be installed.
func (l *Load) Discard() { l.engine.Keyspace().Close() }

// Loader is for filling the load from the files of a store.
func (l *Load) Loader() store.Loader {
	return store.Loader{
		Load:     l.fromInput,
		Renamed:  l.renamed,
		Warn:     func(text string) { l.logger.Warn("%s", text) },
		Progress: func(done, total int64) { l.done.Store(done); l.total.Store(total) },
	}
}

func (l *Load) fromInput(in *mixed.Input) error {
	// A single file becomes a directory's base, and must load as it will from then on.
	origin := replay.Origin{Manifest: in.Manifest, InParts: true}
	loader := replay.New(l.engine, replay.Options{Input: in.Path, Size: in.Size, Record: l.record, Origin: origin})
	err := in.Walk(mixed.Visitor{
		Dump: func(part *mixed.Part, r *rdb.Reader) error { return loader.DumpThrough(part.Path, r, l.feed) },
		Log:  func(part *mixed.Part, r *aof.Reader) error { return loader.Log(part.Path, r) },
	})
	if loader.Commands > 0 {
		clear(l.History)
	}
	if loader.Failed > 0 {
		failed := units.Plural(loader.Failed, "command") + " of the log failed on the data, and had no effect; see 'redisx check'"
		if l.strict {
			return fmt.Errorf("propagation-error-behavior is panic, and %s", failed)
		}
		l.logger.Warn("%s", failed)
	}
	return cmp.Or(l.checkDatabases(in.Path), err)
}

// feed applies key-load-delay.
func (l *Load) feed(sink rdb.Sink, r *rdb.Reader) error {
	if l.keyDelay > 0 {
		sink = slowSink{sink, l.keyDelay}
	}
	return rdb.Copy(sink, r)
}

type slowSink struct {
	rdb.Sink
	delay time.Duration
}

func (s slowSink) EndKey() error {
	// time.Sleep would take a millisecond at least.
	span := unix.NsecToTimespec(int64(s.delay))
	for errors.Is(unix.Nanosleep(&span, &span), unix.EINTR) {
	}
	return s.Sink.EndKey()
}

const masterSnapshot = "the master's snapshot"

// FromMaster fills the load from a snapshot, and reads that to its end.
func (l *Load) FromMaster(dump io.Reader, size int64) error {
	r, err := rdb.NewReader(dump, rdb.ReaderOptions{})
	if err == nil {
		err = replay.New(l.engine, replay.Options{Input: masterSnapshot, Size: size, Record: l.record}).DumpThrough(masterSnapshot, r, l.feed)
	}
	if err == nil {
		_, err = io.Copy(io.Discard, dump)
	}
	return errors.Join(err, l.checkDatabases(masterSnapshot))
}

// CheckFromMaster reads a snapshot to its end, and returns why it would not load.
func (l *Load) CheckFromMaster(dump io.Reader) error {
	r, err := rdb.NewReader(dump, rdb.ReaderOptions{})
	for err == nil {
		var record *rdb.Record
		record, err = r.Next()
		if err == nil && record.Kind == rdb.RecordKey && record.Key.DB >= l.databases {
			err = l.tooFewDatabases(masterSnapshot, record.Key.DB)
		}
	}
	if errors.Is(err, io.EOF) {
		_, err = io.Copy(io.Discard, dump)
	}
	return err
}

func (l *Load) record(r *rdb.Record) {
	switch name := string(r.Name); {
	case r.Kind == rdb.RecordServerData:
		l.logger.Warn("The dump holds %s, which only the server that wrote it can use; the next save leaves that out", name)
	case r.Kind == rdb.RecordAux && name == "lua":
		l.scripts = append(l.scripts, bytes.Clone(r.Value))
	case r.Kind == rdb.RecordAux && strings.HasPrefix(name, "repl-"):
		l.History[name] = string(r.Value)
	}
}

func (l *Load) checkDatabases(source string) error {
	for db := range l.engine.Keyspace().DBs {
		if db.Len() > 0 && db.Index() >= l.databases {
			return l.tooFewDatabases(source, db.Index())
		}
	}
	return nil
}

func (l *Load) tooFewDatabases(source string, db int) error {
	return fmt.Errorf("%s has keys in database %d, and this server has only %d; start it with more --databases", source, db, l.databases)
}

// Loading reports whether clients must wait for the data.
func (d *Disk) Loading() bool { return d.loading != nil }

func (d *Disk) replaceKeyspace(ks *keyspace.Keyspace) {
	old, capacity := d.Engine.Keyspace(), snapshot.NewCapacity(ks, d.Config.Release())
	d.Config.ApplyTo(ks, d.UnixSeconds())
	d.Engine.SetKeyspace(ks)
	d.Engine.Capacity = capacity
	ks.Replace(old, d.Config.Lazy.ReplicaFlush)
	d.OnReplace()
	// The walk over all keys is made only where it is likely to find something.
	if d.Config.Target != "" || ks.HasObjectOf(rdb.TypePathHash, rdb.TypeOpaque) {
		if err := capacity.Check(); err != nil {
			d.noteSave(0, err)
		}
	}
}

// install replaces the data by what was loaded.
func (d *Disk) install(l *Load) {
	d.CancelLoad()
	d.replaceKeyspace(l.engine.Keyspace())
	d.keysLoaded, d.keysExpired = int64(l.engine.Keyspace().Len()), 0
	for _, body := range l.scripts {
		d.Engine.Scripting.Preload(body)
	}
	d.Notice("Loaded %s in %v", units.Plural(l.engine.Keyspace().Len(), "key"), time.Since(l.began).Round(time.Millisecond))
}

// Load loads the files in the background at the start, and then calls done in the loop.
func (d *Disk) Load(done func(*Load, error)) {
	l, files, base := d.NewLoad(), d.Store(), d.baseOptions()
	start := store.Startup{
		Loader: l.Loader(), AppendOnly: d.Config.AppendOnly, CutTorn: d.Config.LoadTruncated, BaseIsDump: !base.Commands,
		WriteBase: func(dst io.Writer) error { return snapshot.Write(dst, l.engine.Keyspace(), base) },
	}
	d.loading, d.lastSave = l, d.UnixSeconds()
	var log *store.Log
	d.InBackground(func() (err error) {
		log, err = files.Start(start)
		// The buffers of a large load would stay for minutes, and lengthen each fork.
		const large = 16 << 20
		if l.total.Load() > large {
			debug.FreeOSMemory()
		}
		return err
	}, func(err error) {
		if err == nil {
			d.log = log
			d.install(l)
		}
		done(l, err)
	})
}

// abandon stops all that follows from the present data, which a master's is about to replace.
func (d *Disk) abandon() {
	d.stopJob(saveJob, rewriteJob, transferJob)
	d.flushed = false
	if d.log != nil {
		d.log.Detach()
	}
}

// SwitchToDump makes a master's snapshot the dump, and frees the data so that the
// load has room. Clients then wait until Adopt or CancelLoad.
func (d *Disk) SwitchToDump(draft *store.Draft, l *Load) error {
	// A running save would put the old data back over the snapshot.
	d.stopJob(saveJob, rewriteJob, transferJob)
	if err := draft.CommitDump(); err != nil {
		return err
	}
	d.abandon()
	d.replaceKeyspace(keyspace.New())
	d.loading, l.isDump = l, true
	return nil
}

// LoadBeside notes a load that leaves the present data in memory. Clients wait
// until Adopt or CancelLoad, unless they may read that data meanwhile.
func (d *Disk) LoadBeside(l *Load, readsGoOn bool) {
	d.loading, d.arriving = shared.Either(readsGoOn, nil, l), readsGoOn
}

// DropExpired deletes the keys that have expired while the server was down. It
// leaves to the usual expiry what would hold the start up.
func (d *Disk) DropExpired() {
	const budget = 20 * time.Millisecond
	d.ReadClock()
	d.Engine.Now = d.UnixMillis()
	for began, done := time.Now(), false; !done && time.Since(began) < budget; {
		_, _, done = d.Engine.ExpireStep()
	}
	left := int64(d.Engine.Keyspace().Len())
	d.keysLoaded, d.keysExpired = left, d.keysLoaded-left
}

// CancelLoad follows a load that has failed.
func (d *Disk) CancelLoad() { d.loading, d.arriving = nil, false }

// Adopt replaces the data by a master's snapshot, and has the log rewritten from it.
func (d *Disk) Adopt(l *Load) {
	d.Engine.Stats.Changes += int64(l.engine.Keyspace().Len())
	if l.isDump {
		d.savedChanges = d.Engine.Stats.Changes
	}
	d.abandon()
	d.install(l)
	d.rewrite.scheduled, d.checkSchedule = d.log != nil, true
}

// ReloadLog replaces the data by that of the log, unless that fails.
func (d *Disk) ReloadLog() error {
	d.stopJob(rewriteJob)
	if err := d.completeLog(); err != nil {
		return err
	}
	l := d.NewLoad()
	return d.installUnless(d.Store().LoadLog(l.Loader()), l)
}

// ReloadDump replaces the data by that of the dump, unless that fails. It may
// save first, and lets amend change what it has loaded.
func (d *Disk) ReloadDump(save bool, amend func(loaded *keyspace.Keyspace) error) error {
	d.stopJob(saveJob)
	if save {
		if err := d.saveNow(); err != nil {
			return err
		}
	}
	l := d.NewLoad()
	err := d.Store().LoadDump(l.Loader())
	if err == nil {
		err = amend(l.engine.Keyspace())
	}
	if err != nil {
		err = fmt.Errorf("Error trying to load the RDB dump: %w", err) //nolint:staticcheck // the text of Redis
	}
	return d.installUnless(err, l)
}

func (d *Disk) installUnless(err error, l *Load) error {
	if err != nil {
		l.Discard()
	} else {
		d.install(l)
	}
	return err
}
