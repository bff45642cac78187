package datadir

import (
	"fmt"
	"path/filepath"
	"slices"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/base/units"
)

// Note is one thing worth knowing about a directory.
type Note struct {
	// Code names the kind of note, such as "missing-part".
	Code       string
	Path, Text string
	// Damage says that a server would refuse to start, or start without some data.
	Damage bool
}

// Survey says what is wrong with the set of files, without reading their content.
// A manifest that is missing or unusable is left to whoever opens it, and the
// parts that it does not list to package history.
func (l *Layout) Survey(fsys durable.FS) []Note {
	notes := l.surveyChoice(fsys)
	for _, dir := range slices.Compact([]string{l.Dir, l.AOFDir}) {
		files, _ := list(fsys, dir) // Find has reported one that cannot be read
		for _, name := range files.temps {
			path := filepath.Join(dir, name)
			notes = append(notes, Note{Code: "temporary-file", Path: path, Text: fmt.Sprintf(
				"an unfinished file of %s, which no server loads; it can go unless a save or rewrite is running", units.Size(sizeOf(fsys, path)))})
		}
	}
	if l.Manifest != "" {
		if m, err := ReadManifest(fsys, l.Manifest); err == nil {
			notes = append(notes, l.surveyParts(fsys, m)...)
		}
	}
	return notes
}

func (l *Layout) surveyChoice(fsys durable.FS) []Note {
	var notes []Note
	if l.AOFDir != "" && l.Log != "" {
		notes = append(notes, Note{Code: "ignored-log", Path: l.Log, Text: "from Redis 7.0 on a server ignores this file if " + l.AOFDir + " has a manifest"})
	}
	switch source := l.Source(); {
	case l.Dump == "":
	case source == l.Dump:
		notes = append(notes, Note{Code: "dump-only", Path: l.Dump, Text: "there is no log: Redis restarted with appendonly yes would ignore this dump, start empty, " +
			"and overwrite it at the next save; turn the log on with CONFIG SET in the running server instead"})
	default:
		text := "with appendonly yes a server loads " + source + ", ignores this dump and overwrites it at the next save; with appendonly no it loads only this dump"
		if dump, log := sizeOf(fsys, l.Dump), l.logSize(fsys); log < emptyLogSize && dump > log+emptyLogSize {
			text += "; the log is nearly empty and the dump is not, so copy the dump before any restart"
		}
		notes = append(notes, Note{Code: "ignored-dump", Path: l.Dump, Text: text})
	}
	return notes
}

// emptyLogSize is above that of a new AOF directory, whose base has a header only.
const emptyLogSize = 128

func (l *Layout) logSize(fsys durable.FS) int64 {
	if l.AOFDir == "" {
		return sizeOf(fsys, l.Log)
	}
	var size int64
	files, _ := list(fsys, l.AOFDir) // as in Survey
	for _, name := range slices.Concat(files.parts, files.logs) {
		size += sizeOf(fsys, filepath.Join(l.AOFDir, name))
	}
	return size
}

func sizeOf(fsys durable.FS, path string) int64 {
	if info, err := fsys.Stat(path); err == nil {
		return info.Size()
	}
	return 0
}

func (l *Layout) surveyParts(fsys durable.FS, m *aof.Manifest) []Note {
	var notes []Note
	if m.Refusal != "" {
		notes = append(notes, Note{Code: "manifest", Path: l.Manifest, Damage: true, Text: "a server would refuse this manifest: " + m.Refusal})
	}
	for _, part := range m.LoadOrder() {
		if path := filepath.Join(l.AOFDir, part.Name); !durable.Exists(fsys, path) {
			notes = append(notes, Note{Code: "missing-part", Path: path, Damage: true, Text: Missing(part)})
		}
	}
	return notes
}

// Missing words the absence of a listed part.
func Missing(part aof.Part) string {
	return fmt.Sprintf("the manifest lists this %v file, but it is missing", part.Type)
}
