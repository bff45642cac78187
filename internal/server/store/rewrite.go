package store

import (
	"errors"
	"io"
	"io/fs"
	"slices"
	"time"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/format/datadir"
)

// Rewrite replaces a log by a snapshot and the writes made since. It goes:
//
//  1. BeginRewrite, at the moment of the snapshot
//  2. the caller writes the snapshot to Base
//  3. Settle, on any goroutine, does the slow part
//  4. EndRewrite, with the first error of 2 and 3
//
// In a directory, the writes made meanwhile go to a new incr file, which is a
// part of both the old log and the new. In a single file they go on as before,
// and are copied after the snapshot. Where there is no log to go on with, they
// go to a draft.
type Rewrite struct {
	Base *Draft

	store Store
	tail  *appendFile
	// copied is the end of what Base has of tail, in a single file.
	copied int64
	// former and parts are the old and the new log, in a directory.
	former, parts []aof.Part
	// early says that Settle can put the new log in place.
	early bool
}

// BeginRewrite starts a rewrite. Everything appended so far must be in the
// snapshot, and nothing else. isDump says that the snapshot is not commands.
func (l *Log) BeginRewrite(isDump bool) (*Rewrite, error) {
	r := &Rewrite{store: l.store}
	if err := l.Flush(time.Now()); err != nil {
		l.fail(err)
		l.dropBuffer()
	}
	l.Verify()
	var err error
	if !l.store.Single {
		err = errors.Join(l.store.makePartsDir(), l.store.undoPublish())
	}
	if err == nil {
		r.Base, err = l.store.newDraft(l.store.logPath())
	}
	if err == nil {
		if err = l.splitOff(); err != nil {
			r.Base.Discard()
		}
	}
	if err != nil {
		return nil, l.rewriteFailed(err)
	}
	l.rewrite, l.db, l.stampedAt = r, -1, 0
	r.tail, r.copied, r.early = l.file, l.file.size.Load(), l.Live() && !l.store.Single
	if !l.store.Single {
		l.planParts(r, isDump)
	}
	return r, nil
}

// splitOff gives the writes from now on a place that the new log can take over.
func (l *Log) splitOff() error {
	switch {
	case !l.Live():
		draft, err := l.store.newDraft(l.store.logPath())
		if err == nil {
			l.switchTo(&appendFile{File: draft.File, path: draft.path, draft: draft})
		}
		return err
	case !l.store.Single && l.file.size.Load() > 0:
		return l.addIncr()
	}
	return nil
}

// addIncr continues the log in a new file.
func (l *Log) addIncr() error {
	if err := l.Sync(); err != nil {
		return err
	}
	draft, err := l.store.newDraft(l.store.manifestPath())
	if err != nil {
		return err
	}
	incr := aof.NewIncr(l.store.LogName, l.store.nextSeq(l.parts, aof.Incr))
	parts := append(slices.Clone(l.parts), incr)
	if err := l.store.publish(parts, map[string]*Draft{incr.Name: draft}); err != nil {
		draft.Discard()
		return err
	}
	if l.file != nil {
		l.earlierSize += l.file.size.Load()
	}
	l.parts = parts
	l.noteFinished()
	l.switchTo(&appendFile{File: draft.File, path: l.store.partPath(incr.Name)})
	return nil
}

func (l *Log) planParts(r *Rewrite, isDump bool) {
	s := l.store
	if onDisk, err := datadir.ReadManifest(s.FS, s.manifestPath()); err == nil {
		r.former = onDisk.Parts
	}
	// A manifest that was deleted or replaced no longer lists the log's own files.
	for _, part := range l.parts {
		if !lists(r.former, part.Name) {
			r.former = append(r.former, part)
		}
	}
	r.parts = []aof.Part{aof.NewBase(s.LogName, s.nextSeq(r.former, aof.Base), isDump)}
	if r.early {
		r.parts = append(r.parts, l.parts[len(l.parts)-1])
	} else {
		r.parts = append(r.parts, aof.NewIncr(s.LogName, s.nextSeq(r.former, aof.Incr)))
	}
}

// Settle does all that can be done while the log is being appended to.
func (r *Rewrite) Settle() error {
	// Each round copies what came during the one before, so the last is short.
	const rounds, smallRest = 16, 256 << 10
	for round := 1; ; round++ {
		if err := r.catchUp(); err != nil {
			return err
		}
		if !r.store.Single || r.tail.size.Load()-r.copied < smallRest || round == rounds {
			break
		}
	}
	if r.early {
		return r.store.publish(withHistory(r.parts, r.former), map[string]*Draft{r.parts[0].Name: r.Base})
	}
	return nil
}

// catchUp makes the files of the new log hold every write so far, durably.
func (r *Rewrite) catchUp() error {
	if r.store.Single {
		rest := r.tail.size.Load() - r.copied
		if _, err := io.CopyN(r.Base.File, io.NewSectionReader(r.tail, r.copied, rest), rest); err != nil {
			return err
		}
		r.copied += rest
	} else if !r.early {
		if err := r.tail.Sync(); err != nil {
			return err
		}
	}
	return r.Base.Sync()
}

// ErrCancelled ends a rewrite without counting as a failure.
var ErrCancelled = errors.New("the rewrite was cancelled")

// EndRewrite puts the new log in place if err is nil, and otherwise gives it up.
func (l *Log) EndRewrite(r *Rewrite, err error) error {
	l.rewrite = nil
	if err == nil && l.file != r.tail {
		err = errors.Join(errors.New("the log was lost during the rewrite"), l.fault)
	}
	if err == nil {
		err = l.takeOver(r)
	}
	if err != nil {
		r.Base.Discard()
		return l.rewriteFailed(err)
	}
	l.fault = nil
	l.baseSize, _ = l.Sizes()
	return nil
}

// rewriteFailed goes on with the old log, if there is one to rely on.
func (l *Log) rewriteFailed(err error) error {
	switch {
	case errors.Is(err, errUncertain), !l.Live() && !errors.Is(err, ErrCancelled):
		l.fail(err)
	case !l.Live():
		l.Detach()
	}
	return err
}

func (l *Log) takeOver(r *Rewrite) error {
	if !r.early {
		if err := r.catchUp(); err != nil {
			return err
		}
	}
	info, err := r.Base.Stat()
	if err != nil {
		return errors.Join(errUncertain, err)
	}
	if l.store.Single {
		return l.takeOverFile(r, info.Size())
	}
	if !r.early {
		incr := r.parts[1].Name
		if err := l.store.publish(withHistory(r.parts, r.former), map[string]*Draft{r.parts[0].Name: r.Base, incr: r.tail.draft}); err != nil {
			return err
		}
		l.file.draft, l.file.path = nil, l.store.partPath(incr)
		l.markSynced()
	}
	_ = r.Base.Close() // it is synced
	l.parts, l.earlierSize, l.finished = r.parts, info.Size(), map[string]fs.FileInfo{r.parts[0].Name: info}
	l.store.removeAllBut(r.parts, r.former)
	return nil
}

func (l *Log) takeOverFile(r *Rewrite, size int64) error {
	s := l.store
	if err := s.FS.Rename(r.Base.path, s.singlePath()); err != nil {
		return err
	}
	if err := s.FS.SyncDir(s.Dir); err != nil {
		return errors.Join(errUncertain, err)
	}
	next := &appendFile{File: r.Base.File, path: s.singlePath()}
	next.size.Store(size)
	l.switchTo(next)
	l.markSynced()
	return nil
}

// RewriteNow does a whole rewrite, with a snapshot that write gives.
func (l *Log) RewriteNow(isDump bool, write func(io.Writer) error) error {
	r, err := l.BeginRewrite(isDump)
	if err != nil {
		return err
	}
	if err = write(r.Base); err == nil {
		err = r.Settle()
	}
	return l.EndRewrite(r, err)
}
