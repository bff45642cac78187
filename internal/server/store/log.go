package store

import (
	"errors"
	"io/fs"
	"sync/atomic"
	"time"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/durable"
)

// Policy is a value of appendfsync.
type Policy string

// The policies.
const EverySecond, Always, Never Policy = "everysec", "always", "no"

// Log appends commands. A position counts the bytes appended to it since it was
// made, whatever files they went to. It is for one goroutine.
type Log struct {
	Policy     Policy
	Timestamps bool
	// HoldSyncs suspends syncing, for no-appendfsync-on-rewrite.
	HoldSyncs bool
	// OnSync is told how long each sync took.
	OnSync func(time.Duration)
	// DelayedSyncs counts the background syncs that took over two seconds.
	DelayedSyncs int64

	store Store
	// parts are those of the manifest.
	parts []aof.Part
	// finished has, by name, the state of each part before the last.
	finished map[string]fs.FileInfo
	// file takes the writes. It is nil while the log waits for a rewrite.
	file *appendFile
	// earlierSize is that of the other parts, and baseSize that of the whole log
	// after the last rewrite.
	earlierSize, baseSize int64
	rewrite               *Rewrite

	buffer    []byte
	db        int
	stampedAt int64

	written, synced int64
	// writeErr is cleared by the next write that succeeds. fault means that the
	// file was given up, and only a rewrite clears it.
	writeErr, fault error

	syncing                            *backgroundSync
	unsyncedSince, syncedAt, checkedAt time.Time
}

type appendFile struct {
	durable.File
	path string
	// size is read by a rewrite that copies the file's end.
	size atomic.Int64
	room room
	// draft is set while the file is not yet a part of the log on disk.
	draft *Draft
}

type backgroundSync struct {
	began    time.Time
	position int64
	late     bool
	// done is closed once took and err are set.
	done chan struct{}
	took time.Duration
	err  error
}

// NewLog returns a log that starts with its first rewrite.
func (s Store) NewLog() *Log {
	return &Log{store: s, db: -1, finished: map[string]fs.FileInfo{}, OnSync: func(time.Duration) {}}
}

// Position returns the end of what was appended.
func (l *Log) Position() int64 { return l.written + int64(len(l.buffer)) }

// Synced returns the position up to which the log survives a power cut.
func (l *Log) Synced() int64 { return l.synced }

// Buffered returns the bytes that have not reached the file.
func (l *Log) Buffered() int { return len(l.buffer) }

// UnsyncedSince returns when the oldest unsynced write was made, or zero.
func (l *Log) UnsyncedSince() time.Time { return l.unsyncedSince }

// Syncing reports whether a background sync is running.
func (l *Log) Syncing() bool { return l.syncing != nil }

// Live reports whether what is appended becomes part of the log on disk.
func (l *Log) Live() bool { return l.file != nil && l.file.draft == nil }

// Sizes returns the size on disk now, and after the last rewrite.
func (l *Log) Sizes() (current, base int64) {
	if !l.Live() {
		return 0, l.baseSize
	}
	return l.earlierSize + l.file.size.Load(), l.baseSize
}

// Err returns why the files may lack what was appended.
func (l *Log) Err() error {
	if l.fault != nil {
		return l.fault
	}
	return l.writeErr
}

// Append buffers a command. A negative db stands for any.
func (l *Log) Append(db int, args [][]byte, unixSeconds int64) {
	if l.Timestamps && unixSeconds > l.stampedAt {
		l.buffer, l.stampedAt = aof.AppendTimestamp(l.buffer, unixSeconds), unixSeconds
	}
	if db >= 0 && db != l.db {
		l.buffer, l.db = AppendSelect(l.buffer, db), db
	}
	l.buffer = aof.AppendCommand(l.buffer, args...)
}

// AppendSelect appends a SELECT command.
func AppendSelect(dst []byte, db int) []byte {
	return aof.AppendInt(aof.AppendArg(aof.AppendBegin(dst, 2), "SELECT"), int64(db))
}

// Flush writes the buffer, and under Always syncs it. After an error, nothing
// appended since the last Flush may be acknowledged; it is kept, and reaches
// the disk when the cause has cleared.
func (l *Log) Flush(now time.Time) error {
	if len(l.buffer) == 0 {
		return nil
	}
	l.collect()
	if l.file != nil {
		l.file.room.endTurn(len(l.buffer))
	}
	if l.file != nil && !l.write() {
		return l.Err()
	}
	if l.unsyncedSince.IsZero() {
		l.unsyncedSince = now
	}
	l.dropBuffer()
	if l.Policy == Always && !l.HoldSyncs && l.Live() {
		return l.Sync()
	}
	return l.Err()
}

func (l *Log) dropBuffer() {
	l.written += int64(len(l.buffer))
	l.buffer = l.buffer[:0]
	if cap(l.buffer) > 16<<20 {
		l.buffer = nil
	}
}

func (l *Log) write() bool {
	n, err := l.file.Write(l.buffer)
	l.writeErr = l.named(err)
	if err == nil {
		l.file.size.Add(int64(n))
		return true
	}
	// Half a command must not stay in front of the next try.
	l.file.room.allocated = 0
	if n > 0 && l.file.Truncate(l.file.size.Load()) != nil {
		l.fail(l.writeErr)
	}
	return false
}

// named puts the file's present name in an error, in place of the one that it
// was opened by.
func (l *Log) named(err error) error {
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		return &fs.PathError{Op: cause.Op, Path: l.file.path, Err: cause.Err}
	}
	return err
}

// fail gives the file up. A failed sync cannot be tried again: the kernel may
// have dropped the pages, and would report success.
func (l *Log) fail(err error) {
	l.fault = err
	l.Detach()
}

// Detach leaves the log on disk as it is until a rewrite replaces it, for when
// the data has changed behind its back. The buffer is kept, so that Flush
// can still report that it was not written.
func (l *Log) Detach() {
	l.writeErr = nil
	l.switchTo(nil)
}

func (l *Log) switchTo(next *appendFile) {
	switch old := l.file; {
	case old == nil:
	case old.draft != nil:
		old.draft.Discard()
	default:
		// Closing a large file that was replaced takes long.
		l.store.Later(func() { _ = old.Close() })
	}
	l.file, l.syncing = next, nil
}

// Sync makes what was flushed durable, and waits for that.
func (l *Log) Sync() error {
	if l.syncing != nil {
		// The kernel reports an error once, perhaps only to that sync.
		<-l.syncing.done
		l.collect()
	}
	if l.Live() && l.synced < l.written {
		began := time.Now()
		if err := l.file.Sync(); err != nil {
			l.fail(l.named(err))
			return l.fault
		}
		l.OnSync(time.Since(began))
		l.markSynced()
	}
	return l.Err()
}

func (l *Log) markSynced() { l.synced, l.unsyncedSince = l.written, time.Time{} }

// SyncSoon takes the result of the last background sync, and starts the next if
// there is need.
func (l *Log) SyncSoon(now time.Time) {
	l.collect()
	if l.syncing != nil || !l.Live() || l.synced == l.written {
		return
	}
	job, file := &backgroundSync{began: now, position: l.written, done: make(chan struct{})}, l.file
	l.syncing, l.syncedAt = job, now
	l.store.Later(func() {
		began := time.Now()
		job.err = file.Sync()
		job.took = time.Since(began)
		close(job.done)
	})
}

func (l *Log) collect() {
	job := l.syncing
	if job == nil {
		return
	}
	select {
	case <-job.done:
	default:
		return
	}
	l.syncing = nil
	if job.err != nil {
		l.fail(l.named(job.err))
		return
	}
	l.OnSync(job.took)
	l.synced, l.unsyncedSince = job.position, job.began
	if l.synced == l.written {
		l.markSynced()
	}
}

// Tick does what is due by the clock. Call it several times a second.
func (l *Log) Tick(now time.Time) {
	const period, lateAfter = 900 * time.Millisecond, 2 * time.Second
	l.collect()
	l.retryReserve()
	if l.syncing != nil && !l.syncing.late && now.Sub(l.syncing.began) > lateAfter {
		l.syncing.late = true
		l.DelayedSyncs++
	}
	if l.Policy != Never && !l.HoldSyncs && now.Sub(l.syncedAt) >= period {
		l.SyncSoon(now)
	}
	if l.Live() && now.Sub(l.checkedAt) >= period {
		l.checkedAt = now
		l.Verify()
	}
}

// Secure writes and syncs what is left, and makes sure that the files are still there.
func (l *Log) Secure() error {
	if l.Flush(time.Now()) == nil && l.Sync() == nil {
		l.Verify()
	}
	return l.Err()
}

// Close writes and syncs what is left.
func (l *Log) Close() error {
	err := l.Secure()
	l.Detach()
	return err
}
