package source

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"slices"

	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/base/tarfs"
	"github.com/redisx/redisx/internal/format/datadir"
	"github.com/redisx/redisx/internal/format/shardindex"
)

// KindTar is the Kind of a tar file.
const KindTar = "tar file"

// locateInTar goes on with the directory that the only part holds. Its files appear
// under the tar file's name and a colon, and nothing is extracted.
func (in *Input) locateInTar() error {
	if !in.unwraps() {
		return nil
	}
	part := in.Parts[0]
	file, size := part.file, part.Size
	if !part.plain() {
		var err error
		if file, size, err = in.unpackToScratch(part); err != nil {
			return in.brokenTar(part, in.Explain(part, err))
		}
	}
	root := filepath.Clean(part.Path) + ":"
	mounted, err := tarfs.Mount(in.fsys, root, io.NewSectionReader(file, 0, size))
	if errors.Is(err, tarfs.ErrDamaged) {
		return in.brokenTar(part, in.MissingPart(part.Path, err.Error()))
	} else if err != nil {
		return fmt.Errorf("%s: %w", part.Path, err)
	}
	in.containers, in.Parts, in.Size = in.Files(), nil, 0
	in.fsys, in.ctx, in.kind = mounted, durable.WithFS(in.ctx, mounted), KindTar
	if opened, err := in.askOpenersBelow(root); opened {
		return err
	}
	found, err := in.dataBelow(root)
	if only := mounted.Files(); len(found) == 0 && len(only) == 1 {
		found = only
	}
	switch {
	case err != nil:
		return err
	case len(found) == 0:
		return fmt.Errorf("%s: %w: it is a tar archive with no dump, log or directory of them", part.Path, ErrNotRecognized)
	case len(found) > 1:
		return fmt.Errorf("%s has data in %s; extract it, and name the one to read", part.Path, durable.Enumerate(found))
	}
	return in.locatePath(found[0], nil)
}

func (in *Input) brokenTar(part *Part, err error) error {
	damage, ok := errors.AsType[*DamageError](err)
	if !ok {
		return err
	}
	return adviseOn(damage, "Extract what 'tar' can read of "+part.Path+", and run 'redisx repair' on that")
}

// askOpenersBelow offers each directory that leads down to where the tar file branches.
func (in *Input) askOpenersBelow(dir string) (opened bool, err error) {
	named := in.Path
	defer func() { in.Path = named }()
	for in.Path = dir; ; {
		if opened, err := in.askOpeners(); opened {
			return true, err
		}
		entries, err := in.fsys.ReadDir(in.Path)
		if err != nil || len(entries) != 1 || !entries[0].IsDir() {
			return false, nil //nolint:nilerr // the search that follows reports it
		}
		in.Path = filepath.Join(in.Path, entries[0].Name())
	}
}

// dataBelow returns the topmost directories that have data.
func (in *Input) dataBelow(dir string) (found []string, err error) {
	entries, err := in.fsys.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	hasShards := slices.ContainsFunc(entries, func(e fs.DirEntry) bool { return e.Name() == shardindex.Name || shardindex.IsShardName(e.Name()) })
	if _, err := datadir.Find(in.fsys, dir); hasShards || !errors.Is(err, datadir.ErrNoData) {
		return []string{dir}, nil
	}
	for _, entry := range entries {
		if !entry.IsDir() {
			continue
		}
		below, err := in.dataBelow(filepath.Join(dir, entry.Name()))
		if err != nil {
			return nil, err
		}
		found = append(found, below...)
	}
	return found, nil
}
