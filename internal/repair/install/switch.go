package install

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

// With these suffixes a file is nobody's part by its name, so that one which a
// crash leaves behind is never taken for a second history.
const (
	stagedSuffix = ".mended"
	keptSuffix   = "." + asideName
)

// Switch replaces the log in an AOF directory. A server could load the directory at
// every moment, and would get the old log or the new one:
//
//  1. the new parts are written under staged names, and the old ones get second names;
//  2. a manifest lists the staged parts, and marks all true names as history;
//  3. the old parts go, and the staged ones get their true names;
//  4. a manifest lists those.
type Switch struct {
	FS durable.FS
	// Dir is the AOF directory, and Log the setting appendfilename.
	Dir, Log string
	// Old names the files that are replaced, manifests too.
	Old []string
	// Like is a file whose owner and mode the new ones take, unless it is empty.
	Like string

	parts []aof.Part
	// staged has, by a new part's true name, the one that it has for now.
	staged map[string]string
	listed bool
}

func (s *Switch) path(name string) string { return filepath.Join(s.Dir, name) }

// Stay adds a part whose file is there, and stays as it is.
func (s *Switch) Stay(part aof.Part) { s.parts = append(s.parts, part) }

// Stage adds a part, which write is to put at a path that is free.
func (s *Switch) Stage(part aof.Part, write func(path string) error) error {
	path := durable.FreeName(s.FS, s.path(part.Name+stagedSuffix))
	if s.staged == nil {
		s.staged = map[string]string{}
	}
	s.parts, s.staged[part.Name] = append(s.parts, part), filepath.Base(path)
	return write(path)
}

// NextSeq returns a number that no old part has.
func (s *Switch) NextSeq() int64 {
	var last int64
	for _, name := range s.Old {
		_, part, _ := aof.ParsePartName(name)
		last = max(last, part.Seq)
	}
	return last + 1
}

// Abort removes the staged parts, unless a manifest may list them.
func (s *Switch) Abort() {
	if !s.listed {
		_ = s.removeStaged() // a server ignores one that stays
	}
}

// Commit makes the switch, and returns the files that hold what it replaced. Just
// before, approve is given a manifest of the new log.
func (s *Switch) Commit(approve func(manifest string) error) (kept []string, err error) {
	// A server that had to open an incr file would give it a name that is marked as history.
	if !slices.ContainsFunc(s.parts, func(p aof.Part) bool { return p.Type == aof.Incr }) {
		empty := func(path string) error { return durable.WriteFile(s.FS, path, nil, durable.Options{Like: s.Like}) }
		if err := s.Stage(aof.NewIncr(s.Log, s.NextSeq()), empty); err != nil {
			return nil, err
		}
	}
	replaced := slices.DeleteFunc(slices.Clone(s.Old), s.stays)
	interim := s.interimParts(replaced)
	err = s.writeManifest(interim, func(manifest string) error {
		if err := approve(manifest); err != nil {
			return err
		}
		for _, name := range replaced {
			backup := durable.FreeName(s.FS, s.path(name+keptSuffix))
			if err := durable.Duplicate(s.FS, s.path(name), backup); err != nil {
				return err
			}
			kept = append(kept, backup)
		}
		s.listed = true // even a commit that fails may have switched
		return nil
	})
	if err == nil && len(interim) > len(s.parts) {
		err = s.giveTrueNames(replaced)
	}
	if err != nil && s.listed {
		err = errors.Join(err, fmt.Errorf("%s holds the old log or the new, whole; run 'redisx check' on it", s.Dir))
	}
	return kept, err
}

func (s *Switch) stays(name string) bool {
	return s.staged[name] == "" && slices.ContainsFunc(s.parts, func(p aof.Part) bool { return p.Name == name })
}

func (s *Switch) interimParts(replaced []string) (parts []aof.Part) {
	history := slices.DeleteFunc(slices.Clone(replaced), func(name string) bool { return name == s.manifest() })
	for _, part := range s.parts {
		if s.staged[part.Name] != "" && !slices.Contains(history, part.Name) {
			history = append(history, part.Name)
		}
		part.Name = cmp.Or(s.staged[part.Name], part.Name)
		parts = append(parts, part)
	}
	for _, name := range history {
		parts = append(parts, aof.Part{Name: name, Seq: 1, Type: aof.History})
	}
	return parts
}

func (s *Switch) manifest() string { return s.Log + aof.ManifestSuffix }

func (s *Switch) writeManifest(parts []aof.Part, beforeCommit func(path string) error) error {
	text, err := (&aof.Manifest{Parts: parts}).MarshalText()
	if err != nil {
		return err
	}
	opts := durable.Options{Force: true}
	if !durable.Exists(s.FS, s.path(s.manifest())) {
		opts.Like = s.Like
	}
	out, err := durable.Create(s.FS, s.path(s.manifest()), opts)
	if err != nil {
		return err
	}
	defer out.Abort()
	if _, err := out.Write(text); err != nil {
		return err
	}
	if err := beforeCommit(out.TempPath()); err != nil {
		return err
	}
	return out.Commit()
}

func (s *Switch) giveTrueNames(replaced []string) error {
	// The manifest of an earlier appendfilename must not outlive its parts.
	isManifest := func(name string) bool { return strings.HasSuffix(name, aof.ManifestSuffix) }
	for _, manifests := range []bool{true, false} {
		for _, name := range replaced {
			if name == s.manifest() || isManifest(name) != manifests {
				continue
			}
			if err := s.FS.Remove(s.path(name)); err != nil {
				return err
			}
		}
		if err := s.FS.SyncDir(s.Dir); err != nil {
			return err
		}
	}
	for _, part := range s.parts {
		if staged := s.staged[part.Name]; staged != "" {
			if err := durable.Duplicate(s.FS, s.path(staged), s.path(part.Name)); err != nil {
				return err
			}
		}
	}
	if err := s.writeManifest(s.parts, func(string) error { return nil }); err != nil {
		return err
	}
	return s.removeStaged()
}

func (s *Switch) removeStaged() (err error) {
	for _, part := range s.parts {
		if staged := s.staged[part.Name]; staged != "" {
			err = errors.Join(err, s.FS.Remove(s.path(staged)))
		}
	}
	return err
}
