package store

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"time"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/format/datadir"
	"github.com/redisx/redisx/mixed"
)

// Loader puts an input into the server's memory.
type Loader struct {
	// Load returns the error of the input's Walk.
	Load     func(*mixed.Input) error
	Progress func(done, total int64)
	// Renamed has the real name for each alias of rename-command.
	Renamed map[string]string
	// Warn takes what the operator should know.
	Warn func(string)
}

// Startup says how a server starts.
type Startup struct {
	Loader
	AppendOnly bool
	// CutTorn allows the torn end of a log to be cut.
	CutTorn bool
	// WriteBase writes what was loaded, where a log has to be made from it.
	WriteBase  func(io.Writer) error
	BaseIsDump bool
}

// Start loads the data, and returns the log if AppendOnly is set. The log wins
// over the dump. If there is none in the store's layout, one is made from the
// log in the other layout, or else from the dump.
func (s Store) Start(start Startup) (*Log, error) {
	s.removeLater(append(s.drafts(s.Dir), s.drafts(s.partsDir())...))
	other := s
	other.Single = !s.Single
	if !start.AppendOnly {
		if found, _ := s.hasLog(); found {
			start.Warn(s.logPath() + " is not loaded, as appendonly is off")
		}
		return nil, s.LoadDump(start.Loader)
	}
	if err := errors.Join(s.undoPublish(), s.finishUpgrade()); err != nil {
		return nil, err
	}
	found, err := s.hasLog()
	otherFound, otherErr := other.hasLog()
	switch {
	case err != nil:
		return nil, err
	case found:
		if otherFound {
			start.Warn(other.logPath() + " is not loaded, as aof-layout chooses " + s.logPath())
		}
		return s.resume(start)
	case otherErr != nil:
		return nil, otherErr
	case otherFound:
		return s.convert(other, start)
	}
	if err := s.LoadDump(start.Loader); err != nil {
		return nil, err
	}
	return s.seed(start)
}

// finishUpgrade follows a Redis 7 that was stopped while it moved a single file into
// a directory. It writes the manifest first, and then renames the file.
func (s Store) finishUpgrade() error {
	if s.Single || !durable.Exists(s.FS, s.singlePath()) || durable.Exists(s.FS, s.partPath(s.LogName)) {
		return nil
	}
	manifest, _ := datadir.ReadManifest(s.FS, s.manifestPath()) // the load says what is wrong with it
	if manifest == nil || len(manifest.Parts) != 1 || manifest.Parts[0].Name != s.LogName || manifest.Parts[0].Type != aof.Base {
		return nil
	}
	if err := durable.Rename(s.FS, s.singlePath(), s.partPath(s.LogName)); err != nil {
		return err
	}
	return s.FS.SyncDir(s.Dir)
}

// hasLog fails where starting without a log would hide the remains of one.
func (s Store) hasLog() (bool, error) {
	info, err := s.FS.Stat(s.logPath())
	switch {
	case err == nil:
		// The server never leaves an empty file, so one is no reason to ignore a dump.
		return !s.Single || info.Size() > 0, nil
	case !errors.Is(err, fs.ErrNotExist):
		return false, err
	case !s.Single && len(s.partsOnDisk()) > 0:
		return false, fmt.Errorf("%s is missing, but parts of a log are there: %w\nRun 'redisx repair %s -o OUT' to rebuild it",
			s.manifestPath(), mixed.ErrDamaged, terminal.ShellWord(s.partsDir()))
	}
	return false, nil
}

// load opens a file exactly as a server would read it, as commands must not be
// added to a log whose line ends were converted.
func (s Store) load(path string, loader Loader) error {
	in, err := mixed.Open(durable.WithFS(context.Background(), s.FS), path, mixed.OpenOptions{Progress: loader.Progress, Exact: true, RenamedCommands: loader.Renamed})
	if err != nil {
		return err
	}
	defer in.Close()
	for _, warning := range in.Warnings {
		loader.Warn(warning)
	}
	return loader.Load(in)
}

// LoadDump loads the dump, if there is one.
func (s Store) LoadDump(loader Loader) error {
	if _, err := s.FS.Stat(s.DumpPath()); errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return s.load(s.DumpPath(), loader)
}

// LoadLog loads the log, and changes nothing on disk.
func (s Store) LoadLog(loader Loader) error { return s.load(s.logPath(), loader) }

// replay loads the log and cuts a torn end. It returns the input, closed.
func (s Store) replay(start Startup) (loaded *mixed.Input, err error) {
	loader := start.Loader
	loader.Load = func(in *mixed.Input) error {
		loaded = in
		return start.cutIfTorn(in, start.Load(in))
	}
	err = s.LoadLog(loader)
	return loaded, err
}

// cutIfTorn mends the damage that a load has met, if it is a torn end that may be cut.
func (start Startup) cutIfTorn(in *mixed.Input, damage error) error {
	if damage == nil {
		return nil
	}
	tail, err := in.Tail(damage)
	if err != nil || tail == nil || !tail.Torn() || !start.CutTorn {
		return errors.Join(damage, err)
	}
	saved, err := in.Cut(tail.Part, tail.Offset)
	if err == nil {
		start.Warn(fmt.Sprintf("%s ended in a torn write: cut %s at offset %d, and kept that in %s",
			tail.Part.Path, units.Plural(tail.Size, "byte"), tail.Offset, saved))
	}
	return err
}

func (s Store) seed(start Startup) (*Log, error) {
	l := s.NewLog()
	if err := l.RewriteNow(start.BaseIsDump, start.WriteBase); err != nil {
		return nil, fmt.Errorf("cannot start the log: %w", err)
	}
	return l, nil
}

// convert moves the old log aside, so that it cannot come back stale if the
// layout is changed again.
func (s Store) convert(old Store, start Startup) (*Log, error) {
	if _, err := old.replay(start); err != nil {
		return nil, err
	}
	l, err := s.seed(start)
	if err != nil {
		return nil, err
	}
	path := old.partsDir()
	if old.Single {
		path = old.singlePath()
	}
	aside := path + ".replaced-" + time.Now().UTC().Format("20060102-150405.000")
	if err := durable.Rename(s.FS, path, aside); err != nil {
		start.Warn(fmt.Sprintf("%s is out of date from now on, and could not be moved aside: %v", path, err))
	} else {
		start.Warn(fmt.Sprintf("The log is now %s; the old one is kept as %s", s.logPath(), aside))
	}
	return l, nil
}

// resume loads the log and goes on with it.
func (s Store) resume(start Startup) (*Log, error) {
	in, err := s.replay(start)
	if err != nil {
		return nil, err
	}
	last := in.Parts[len(in.Parts)-1]
	if last.Compression != "" && last.Type != aof.Base || (in.Manifest == nil) != s.Single {
		return s.seed(start) // it cannot be appended to
	}
	l := s.NewLog()
	l.earlierSize, l.baseSize = in.Size, in.Size
	if in.Manifest != nil {
		l.parts = in.Manifest.LoadOrder()
	}
	if err := l.adopt(last); err != nil {
		return nil, err
	}
	if in.Manifest != nil {
		l.noteFinished()
		s.removeAllBut(l.parts, in.Manifest.Parts)
		for _, part := range slices.DeleteFunc(s.partsOnDisk(), func(p aof.Part) bool { return p.Seq <= in.Manifest.LastSeq(p.Type) || lists(l.parts, p.Name) }) {
			start.Warn(s.partPath(part.Name) + " is newer than the manifest, and is not loaded; see 'redisx check'")
		}
	}
	return l, nil
}

func (l *Log) adopt(last *mixed.Part) error {
	s, dir := l.store, l.store.partsDir()
	if last.Type == aof.Base {
		return l.addIncr()
	}
	f, err := s.FS.OpenFile(last.Path, os.O_RDWR|os.O_APPEND, 0)
	if err != nil {
		return err
	}
	l.file, l.earlierSize = &appendFile{File: f, path: last.Path}, l.earlierSize-last.Size
	l.file.size.Store(last.Size)
	if s.Single {
		dir = s.Dir
	}
	// A server that was killed may have left any of this in the kernel's cache.
	return errors.Join(f.Sync(), s.FS.SyncDir(dir))
}
