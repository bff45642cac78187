package prestart

import (
	"errors"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/format/datadir"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/mixed"
	"github.com/redisx/redisx/verify"
)

// dataFile is one of the three places where a configuration keeps data: the dump, a
// log in one file, and a log in a directory.
type dataFile struct {
	// path is that of the manifest for a directory, even if it is missing.
	path  string
	shape mixed.Shape // ShapeRDB, ShapeAOF or ShapeDir
	// files are those that exist, in load order.
	files    []string
	size     int64
	modified time.Time
	// lacksManifest is set for parts that no manifest lists.
	lacksManifest bool
	// rewritten is false for a log as a server begins it: an empty file, or a base numbered 1.
	rewritten bool
	// report is set once the file has been checked.
	report *verify.Report
}

func (f *dataFile) isDump() bool { return f.shape == mixed.ShapeRDB }

func (e *examination) dumpPath() string   { return durable.Join(e.Dir, e.DumpName) }
func (e *examination) singlePath() string { return durable.Join(e.Dir, e.LogName) }
func (e *examination) logDir() string     { return durable.Join(e.Dir, e.LogDirName) }

// readsDirectory reports whether the server keeps its log in a directory.
func (e *examination) readsDirectory() bool {
	return !e.singleLog && (e.opts.Target.IsZero() || e.opts.Target.Has(target.Directory))
}

func (e *examination) findFiles() error {
	dump, dumpErr := e.findFile(e.dumpPath(), mixed.ShapeRDB)
	single, singleErr := e.findFile(e.singlePath(), mixed.ShapeAOF)
	parts, partsErr := e.findParts()
	switch {
	case !e.AppendOnly:
		e.loaded = dump
	case parts != nil && e.readsDirectory():
		e.loaded = parts
	default:
		e.loaded = single // from Redis 7.0 on, the server moves it into the directory
	}
	e.others = slices.DeleteFunc([]*dataFile{dump, single, parts}, func(f *dataFile) bool { return f == nil || f == e.loaded })
	return errors.Join(dumpErr, singleErr, partsErr)
}

func (e *examination) findFile(path string, shape mixed.Shape) (*dataFile, error) {
	info, err := e.fsys.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		// A link that leads nowhere means a volume that is not mounted.
		return nil, e.danglingLink(path)
	case err != nil:
		return nil, err
	case !info.Mode().IsRegular():
		return nil, &fs.PathError{Op: "read", Path: path, Err: errors.New("it is no regular file")}
	}
	return &dataFile{path: path, shape: shape, files: []string{path}, size: info.Size(), modified: info.ModTime(), rewritten: info.Size() > 0}, nil
}

func (e *examination) danglingLink(path string) error {
	entries, _ := e.fsys.ReadDir(filepath.Dir(path)) // none if the directory is missing too
	if slices.ContainsFunc(entries, func(entry fs.DirEntry) bool { return entry.Name() == filepath.Base(path) }) {
		return &fs.PathError{Op: "read", Path: path, Err: errors.New("it is a link that leads nowhere")}
	}
	return nil
}

func (e *examination) findParts() (*dataFile, error) {
	dir := e.logDir()
	logs, err := datadir.Logs(e.fsys, dir, "")
	if errors.Is(err, fs.ErrNotExist) {
		return nil, e.danglingLink(dir)
	}
	at := slices.IndexFunc(logs, func(log *datadir.Log) bool { return log.Name == e.LogName })
	if err != nil || at < 0 {
		return nil, err
	}
	log := logs[at]
	f := &dataFile{path: durable.Join(dir, e.LogName+aof.ManifestSuffix), shape: mixed.ShapeDir, lacksManifest: log.ManifestPath == ""}
	for _, file := range log.Files {
		f.files = append(f.files, durable.Join(dir, file.Name))
		if !file.Listed && !f.lacksManifest {
			continue
		}
		f.size += file.Size
		f.rewritten = f.rewritten || file.Type == aof.Base && file.Seq > 1
		if file.Size > 0 && file.Modified.After(f.modified) {
			f.modified = file.Modified
		}
	}
	if f.lacksManifest && f.size == 0 {
		return nil, nil
	}
	return f, nil
}

func (e *examination) runningServer() *durable.BusyError {
	for _, f := range append(slices.Clone(e.others), e.loaded) {
		if f == nil || f.isDump() {
			continue
		}
		// A server holds its last incr file open, and no base.
		for _, path := range slices.DeleteFunc(slices.Clone(f.files), func(path string) bool { return strings.Contains(filepath.Base(path), ".base.") }) {
			if busy, ok := errors.AsType[*durable.BusyError](e.fsys.CheckIdle(path)); ok {
				return busy
			}
		}
	}
	busy, ok := errors.AsType[*durable.BusyError](e.fsys.CheckIdle(e.Dir))
	if !durable.Exists(e.fsys, e.Dir) || !ok {
		return nil
	}
	if e.isSharedWithOthers() {
		e.warn("%s also serves %s, which has another address, and is taken to use other files", e.Dir, busy.Writer)
		return nil
	}
	return busy
}

// isSharedWithOthers reports whether the servers in the directory are other instances.
// None holds its dump open, so only its address and the names of files tell.
func (e *examination) isSharedWithOthers() bool {
	titles := durable.ServerTitles(e.Dir)
	mayBeThisOne := func(title string) bool {
		words := append(strings.Fields(title), "", "")
		return !strings.Contains(words[1], ":") || strings.HasSuffix(words[1], ":"+e.port) || words[1] == "unixsocket:"+e.socket
	}
	hasOwnNames := len(e.strangers()) > 0 || e.loaded == nil && len(e.others) == 0 && e.DumpName != "dump.rdb"
	return len(titles) > 0 && !slices.ContainsFunc(titles, mayBeThisOne) && hasOwnNames
}

// strangers returns the dumps and logs in the directory that have other names.
func (e *examination) strangers() (paths []string) {
	entries, _ := e.fsys.ReadDir(e.Dir) // none on a first boot
	for _, entry := range entries {
		name, path := entry.Name(), durable.Join(e.Dir, entry.Name())
		if entry.IsDir() {
			logs, _ := datadir.Logs(e.fsys, path, "") // lost+found may not be read
			if slices.ContainsFunc(logs, func(log *datadir.Log) bool { return log.Name != e.LogName || name != e.LogDirName }) {
				paths = append(paths, path)
			}
		} else if ext := filepath.Ext(name); (ext == ".rdb" || ext == ".aof") && name != e.DumpName && name != e.LogName && !strings.HasPrefix(name, aof.TempPrefix) {
			paths = append(paths, path)
		}
	}
	return paths
}

func (e *examination) firstBoot() {
	if strangers := e.strangers(); len(strangers) > 0 {
		e.warn("this configuration does not name %s; if that is this server's data, correct dbfilename, appenddirname or appendfilename", durable.Enumerate(strangers))
	}
	switch {
	case e.opts.Seed != nil:
		e.wanted = e.seed
	case durable.Exists(e.fsys, e.Dir):
	case e.opts.Fix:
		e.wanted = func() (Change, error) { return Change{Message: "Made the directory " + e.Dir}, e.makeDir() }
	default:
		e.warn("%s does not exist yet, and Redis does not make it; --fix does", e.Dir)
	}
}
