package store

import (
	"errors"
	"io/fs"
	"os"
	"slices"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/format/datadir"
)

func (s Store) nextManifestPath() string {
	return s.partPath(aof.TempPrefix + s.LogName + aof.ManifestSuffix)
}

func (s Store) makePartsDir() error {
	if err := s.FS.Mkdir(s.partsDir(), 0o755); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	return nil
}

// partsOnDisk returns the files that are named as parts of this log.
func (s Store) partsOnDisk() (parts []aof.Part) {
	entries, _ := s.FS.ReadDir(s.partsDir()) // none if it is missing
	for _, entry := range entries {
		if name, part, ok := aof.ParsePartName(entry.Name()); ok && name == s.LogName {
			parts = append(parts, part)
		}
	}
	return parts
}

// nextSeq is above that of every file, listed or not, so none is overwritten.
func (s Store) nextSeq(listed []aof.Part, kind aof.PartType) int64 {
	all := aof.Manifest{Parts: append(s.partsOnDisk(), listed...)}
	return all.LastSeq(kind) + 1
}

// errUncertain marks a failure after which either of two logs may be the one
// that a restart finds.
var errUncertain = errors.New("cannot switch to the new file")

// publish makes parts the log. The drafts, which are synced, first take the names
// under which they are given.
func (s Store) publish(parts []aof.Part, drafts map[string]*Draft) error {
	text, err := (&aof.Manifest{Parts: parts}).MarshalText()
	if err != nil {
		return err
	}
	first := !durable.Exists(s.FS, s.manifestPath())
	next, err := s.create(s.nextManifestPath(), os.O_TRUNC, s.manifestPath())
	if err != nil {
		return err
	}
	_, err = next.Write(text)
	if err = errors.Join(err, next.Sync(), next.Close()); err == nil && first {
		// The unfinished manifest tells a restart that parts without a manifest
		// were never a log, so it has to be there before they are.
		err = errors.Join(s.FS.SyncDir(s.Dir), s.FS.SyncDir(s.partsDir()))
	}
	for _, part := range parts {
		if draft := drafts[part.Name]; draft != nil && err == nil {
			err = s.FS.Rename(draft.path, s.partPath(part.Name))
		}
	}
	if err == nil {
		err = s.FS.SyncDir(s.partsDir())
	}
	if err != nil {
		return err
	}
	if err := durable.Rename(s.FS, s.nextManifestPath(), s.manifestPath()); err != nil {
		return errors.Join(errUncertain, err)
	}
	return nil
}

func lists(parts []aof.Part, name string) bool {
	return slices.ContainsFunc(parts, func(p aof.Part) bool { return p.Name == name })
}

// withHistory returns a manifest for a new log. It lists the files of the former
// one as history, so that a crash before their removal leaves no orphans.
func withHistory(log, former []aof.Part) []aof.Part {
	parts := slices.Clone(log)
	for _, part := range former {
		if part.Type != aof.History && !lists(log, part.Name) {
			parts = append(parts, aof.Part{Name: part.Name, Seq: part.Seq, Type: aof.History})
		}
	}
	return parts
}

// removeAllBut removes the files of a manifest that are not in a log.
func (s Store) removeAllBut(log, listed []aof.Part) {
	var paths []string
	for _, part := range listed {
		if !lists(log, part.Name) {
			paths = append(paths, s.partPath(part.Name))
		}
	}
	s.removeLater(paths)
}

// undoPublish removes the parts of a manifest that was never put in place.
func (s Store) undoPublish() error {
	if !durable.Exists(s.FS, s.nextManifestPath()) {
		return nil
	}
	var unpublished []aof.Part
	next, nextErr := datadir.ReadManifest(s.FS, s.nextManifestPath())
	switch current, err := datadir.ReadManifest(s.FS, s.manifestPath()); {
	case nextErr != nil:
	case err == nil:
		unpublished = slices.DeleteFunc(next.Parts, func(p aof.Part) bool { return p.Seq <= current.LastSeq(p.Type) || p.Type == aof.History })
	case errors.Is(err, fs.ErrNotExist) && next.LastSeq(aof.Base) == 1 && next.LastSeq(aof.Incr) == 1:
		unpublished = next.Parts
	default:
		return nil // the log is damaged, and a repair may want the file
	}
	for _, part := range unpublished {
		if err := s.FS.Remove(s.partPath(part.Name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	if err := s.FS.SyncDir(s.partsDir()); err != nil {
		return err
	}
	return s.FS.Remove(s.nextManifestPath())
}
