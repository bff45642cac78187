package source

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"

	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/format/datadir"
	"github.com/redisx/redisx/internal/format/filetype"
	"github.com/redisx/redisx/internal/format/shardindex"
)

// KindShards is the Kind of the directory that split or a cluster's backup wrote.
const KindShards = "set of shards"

// shardDir is what a directory of shards holds.
type shardDir struct {
	path   string
	names  []string
	shards []shardindex.Shard
	// indexed says that the shards come from an index, and guessed that their slots do not.
	indexed, guessed bool
}

func (d *shardDir) indexPath() string { return filepath.Join(d.path, shardindex.Name) }

// findShards returns nil for a directory that is no set of shards. Where a server's own
// files lie beside shards, they are what the directory stands for, unless insist is set.
func (in *Input) findShards(path string, insist bool) (*shardDir, error) {
	entries, err := in.fsys.ReadDir(path)
	if err != nil {
		return nil, err
	}
	dir := &shardDir{path: path}
	for _, entry := range entries {
		dir.names = append(dir.names, entry.Name())
	}
	dir.indexed = slices.Contains(dir.names, shardindex.Name)
	if !dir.indexed && !slices.ContainsFunc(dir.names, shardindex.IsShardName) {
		return nil, nil
	}
	layout, _ := datadir.Find(in.fsys, path) // it fails among several shards
	if layout != nil && !insist && !shardindex.IsShardName(filepath.Base(layout.Source())) {
		return nil, nil
	}
	if dir.indexed {
		dir.shards, err = in.readIndex(dir.indexPath())
		return dir, err
	}
	dir.shards, dir.guessed, err = shardindex.ByNames(dir.names)
	switch {
	case layout != nil && !errors.Is(err, shardindex.ErrUnfinished): // one shard by itself is a dump like any other
		return nil, nil
	case err != nil:
		return nil, in.brokenSet(path, path, err.Error())
	case len(shardindex.Unlisted(dir.shards, dir.names)) > 0:
		return nil, nil
	}
	return dir, nil
}

func (in *Input) readIndex(path string) ([]shardindex.Shard, error) {
	file, err := durable.Open(in.fsys, path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	shards, err := shardindex.Read(file)
	if errors.Is(err, shardindex.ErrCorrupt) {
		return nil, in.brokenSet(filepath.Dir(path), path, err.Error())
	} else if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return shards, nil
}

// brokenSet is damage that no repair mends, as what is missing is not in the directory.
func (in *Input) brokenSet(dir, path, cause string) error {
	return adviseOn(in.MissingPart(path, cause), "Fetch the set again. To read, check or repair the files as they are, name them: "+terminal.ShellWord(dir)+"/*")
}

func (in *Input) openShards(dir *shardDir) error {
	if in.Location = dir.path; in.kind == "" {
		in.Describe(KindShards)
	}
	if dir.indexed {
		in.containers = append(in.containers, dir.indexPath())
	} else {
		in.Warn(dir.path + " has no index of its shards, so one that is missing may go unnoticed")
	}
	if others := shardindex.Unlisted(dir.shards, dir.names); len(others) > 0 {
		in.Warn(fmt.Sprintf("%s also holds %s, which its index does not list; that is not read", dir.path, durable.Enumerate(others)))
	}
	for _, listed := range dir.shards {
		part := &Part{Path: filepath.Join(dir.path, listed.File)}
		info, err := in.fsys.Stat(part.Path)
		if errors.Is(err, fs.ErrNotExist) || err == nil && !info.Mode().IsRegular() {
			return in.brokenSet(dir.path, part.Path, "this shard is missing")
		}
		shard := in.AddShard(part.Path, listed.Slots)
		if err := shard.openPart(part, nil); err != nil {
			return err
		}
		shard.Shape, shard.slotsGuessed = part.Shape, dir.guessed
		if !dir.indexed && part.sniffed.Kind == filetype.Unknown {
			return NotRecognized(part)
		}
		if !dir.indexed {
			continue
		}
		mark, err := shardindex.MarkOf(part.file, part.Size)
		if err != nil {
			return in.Explain(part, err)
		}
		if mark != listed.Mark {
			return in.brokenSet(dir.path, part.Path, fmt.Sprintf(
				"it is not the file that the index lists: it was replaced, changed or cut (%d bytes, and %d in the index)", mark.Size, listed.Mark.Size))
		}
	}
	return nil
}

// slotsBeside returns those of a file that was named by itself, if it is a shard.
func (in *Input) slotsBeside() (found shardindex.Shard, guessed bool) {
	name := filepath.Base(in.Location)
	if in.kind != "" || in.Shape == ShapeDir || in.Piped() {
		return found, false
	}
	dir, _ := in.findShards(filepath.Dir(in.Location), true) // without them, no slots are known
	if dir == nil {
		return found, false
	}
	at := slices.IndexFunc(dir.shards, func(s shardindex.Shard) bool { return s.File == name })
	if at < 0 {
		return found, false
	}
	return dir.shards[at], dir.guessed
}
