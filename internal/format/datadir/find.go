// Package datadir works out which files of a directory a server would load,
// what else lies there, and what is wrong with the set.
package datadir

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/durable"
)

const defaultDump = "dump.rdb"

// ErrNoData says that a directory has no dump and no log.
var ErrNoData = errors.New("the directory has no dump, no log and no AOF directory")

// Layout is what a data directory or an AOF directory holds. Each path is
// empty if there is no such thing.
type Layout struct {
	// Dir is the directory that was searched.
	Dir string
	// AOFDir is Dir or a directory in it. It may have parts and no Manifest.
	AOFDir, Manifest string
	// Log is a log in a single file, and Dump a dump, directly in Dir.
	Log, Dump string
	// Named says that the user chose Manifest, and not its directory.
	Named bool
}

// Source returns what a server with appendonly on would prefer.
func (l *Layout) Source() string { return cmp.Or(l.AOFDir, l.Log, l.Dump) }

// Sources returns all that a server may load, starting with Source.
func (l *Layout) Sources() []string {
	return slices.DeleteFunc([]string{l.AOFDir, l.Log, l.Dump}, func(path string) bool { return path == "" })
}

// listing sorts the entries of one directory.
type listing struct {
	manifests, parts, logs, dumps, temps, dirs []string
}

func (l listing) isAOFDir() bool { return len(l.manifests)+len(l.parts) > 0 }

func list(fsys durable.FS, dir string) (listing, error) {
	var l listing
	entries, err := fsys.ReadDir(dir)
	for _, entry := range entries {
		name := entry.Name()
		info, statErr := fsys.Stat(filepath.Join(dir, name))
		_, _, isPart := aof.ParsePartName(name)
		ext := filepath.Ext(name)
		if slices.Contains([]string{".gz", ".zst", ".lz4"}, ext) {
			ext = filepath.Ext(strings.TrimSuffix(name, ext))
		}
		switch {
		case strings.HasPrefix(name, aof.TempPrefix):
			l.temps = append(l.temps, name)
		case statErr != nil || strings.HasPrefix(name, "."):
		case info.IsDir():
			l.dirs = append(l.dirs, name)
		case ext == aof.ManifestSuffix:
			l.manifests = append(l.manifests, name)
		case isPart:
			l.parts = append(l.parts, name)
		case ext == ".aof":
			l.logs = append(l.logs, name)
		case ext == ".rdb":
			l.dumps = append(l.dumps, name)
		}
	}
	return l, err
}

// Find searches a directory. Without a configuration to go by, it takes a
// server's default name, or else the only candidate.
func Find(fsys durable.FS, dir string) (*Layout, error) {
	dir, err := durable.Locate(fsys, dir)
	if err != nil {
		return nil, err
	}
	top, err := list(fsys, dir)
	if err != nil {
		return nil, err
	}
	l := &Layout{Dir: dir}
	if top.isAOFDir() {
		l.AOFDir = dir
		l.Manifest, err = choose(dir, top.manifests, aof.DefaultName+aof.ManifestSuffix)
		return l, err
	}
	aofDirs := slices.DeleteFunc(top.dirs, func(name string) bool {
		sub, err := list(fsys, filepath.Join(dir, name))
		// If the default one cannot be read, that has to be said.
		return !sub.isAOFDir() && (err == nil || name != aof.DefaultDir)
	})
	var dirErr, logErr, dumpErr error
	l.AOFDir, dirErr = choose(dir, aofDirs, aof.DefaultDir)
	l.Log, logErr = choose(dir, top.logs, aof.DefaultName)
	l.Dump, dumpErr = choose(dir, top.dumps, defaultDump)
	switch {
	case dirErr != nil:
		return nil, dirErr
	case l.AOFDir != "":
		sub, err := Find(fsys, l.AOFDir)
		if err != nil {
			return nil, err
		}
		l.Manifest = sub.Manifest
	case logErr != nil:
		return nil, logErr
	case l.Log == "" && dumpErr != nil:
		return nil, dumpErr
	case l.Source() == "":
		return nil, fmt.Errorf("%s: %w", dir, ErrNoData)
	}
	return l, nil
}

func choose(dir string, names []string, preferred string) (string, error) {
	switch {
	case slices.Contains(names, preferred):
		return filepath.Join(dir, preferred), nil
	case len(names) == 1:
		return filepath.Join(dir, names[0]), nil
	case len(names) == 0:
		return "", nil
	}
	return "", fmt.Errorf("%s holds %s; name the one to read", dir, strings.Join(names, ", "))
}

// Of returns the layout of a directory, or of the directory of a manifest. It
// returns nil for any other path, and where Find fails.
func Of(fsys durable.FS, path string) *Layout {
	if info, err := fsys.Stat(path); err == nil && info.IsDir() {
		if layout, err := Find(fsys, path); err == nil {
			return layout
		}
	} else if manifest, err := fsys.Resolve(path); err == nil && filepath.Ext(path) == aof.ManifestSuffix {
		return &Layout{Dir: filepath.Dir(manifest), AOFDir: filepath.Dir(manifest), Manifest: manifest, Named: true}
	}
	return nil
}
