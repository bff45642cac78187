package datadir

import (
	"bytes"
	"cmp"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/encoding/confline"
)

// File is a base or incr file that exists.
type File struct {
	aof.Part
	// Log is the setting appendfilename under which it was written.
	Log      string
	Size     int64
	Modified time.Time
	// Listed says that a server loads it, by the manifest of its log.
	Listed bool
	// Replaced is the evidence that a rewrite has replaced the file, or empty.
	Replaced string
	// Reused says that a backup of the manifest lists this listed file too.
	Reused bool
}

// Log is all that an AOF directory holds under one appendfilename.
type Log struct {
	Name string
	// ManifestPath is empty if there is no manifest.
	ManifestPath string
	// Listed has what can be read of the manifest, in load order.
	Listed []aof.Part
	// Fault says what is wrong with the manifest, and Whole that Listed has all of it.
	Fault string
	Whole bool
	// Files is in rising order of sequence number.
	Files []File
}

// Logs returns the logs of an AOF directory. Several servers may share one, each
// with its own appendfilename. The log of manifestPath, if that is set, comes first.
func Logs(fsys durable.FS, dir, manifestPath string) ([]*Log, error) {
	entries, err := list(fsys, dir)
	if err != nil {
		return nil, err
	}
	var logs []*Log
	byName, taken := map[string]*Log{}, map[string]bool{}
	named := func(name string) *Log {
		if byName[name] == nil {
			byName[name] = &Log{Name: name, Fault: "the manifest is missing"}
			logs = append(logs, byName[name])
		}
		return byName[name]
	}
	add := func(l *Log, file File) {
		info, err := fsys.Stat(filepath.Join(dir, file.Name))
		if err == nil && info.Mode().IsRegular() && (file.Listed || !taken[file.Name]) {
			file.Log, file.Size, file.Modified = l.Name, info.Size(), info.ModTime()
			l.Files, taken[file.Name] = append(l.Files, file), true
		}
	}

	manifests := entries.manifests
	if manifestPath != "" {
		manifests = slices.Insert(manifests, 0, filepath.Base(manifestPath))
	}
	history := map[string]bool{}
	for _, manifest := range manifests {
		l := named(strings.TrimSuffix(manifest, aof.ManifestSuffix))
		if l.ManifestPath != "" {
			continue
		}
		m, err := l.readManifest(fsys, filepath.Join(dir, manifest))
		if err != nil && manifest == filepath.Base(manifestPath) {
			return nil, err
		} else if err != nil {
			continue // another user's server may have it
		}
		// A listed file counts whatever its name, and as the manifest has it.
		for _, part := range l.Listed {
			add(l, File{Part: part, Listed: true})
		}
		for _, part := range m.Parts {
			history[part.Name] = part.Type == aof.History
		}
	}
	for _, file := range entries.parts {
		name, part, _ := aof.ParsePartName(file)
		if !taken[file] {
			add(named(name), File{Part: part})
		}
	}
	for _, l := range logs {
		// An upgrade from one file moves it here unchanged.
		add(l, File{Part: aof.Part{Name: l.Name, Seq: 1, Type: aof.Base}})
		slices.SortStableFunc(l.Files, func(a, b File) int { return cmp.Compare(a.Seq, b.Seq) })
		l.markReplaced(history, replacedParts(fsys, filepath.Join(dir, l.Name+aof.ManifestSuffix)))
	}
	return logs, nil
}

// readManifest takes the lines that can be read of a damaged manifest.
func (l *Log) readManifest(fsys durable.FS, path string) (*aof.Manifest, error) {
	l.ManifestPath, l.Fault = path, ""
	text, err := readManifestText(fsys, path)
	if err != nil {
		return nil, err
	}
	m, err := aof.ParseManifest(text)
	l.Whole = err == nil
	if !l.Whole {
		l.Fault, m = fmt.Sprint("the manifest is unusable: ", err), soundLines(text)
	} else if m.Refusal != "" {
		l.Fault = "the manifest was written again: " + m.Refusal
	}
	l.Listed = m.LoadOrder()
	return m, nil
}

// soundLines keeps the last base, and each incr file once and in rising order.
func soundLines(text []byte) *aof.Manifest {
	var base, others []aof.Part
	text, _ = confline.Decode(text)
	for line := range bytes.SplitSeq(text, []byte("\n")) {
		one, err := aof.ParseManifest(append(slices.Clip(line), '\n'))
		switch {
		case err != nil:
		case one.Parts[0].Type == aof.Base:
			base = one.Parts
		default:
			others = append(others, one.Parts...)
		}
	}
	slices.SortStableFunc(others, func(a, b aof.Part) int { return cmp.Or(cmp.Compare(a.Type, b.Type), cmp.Compare(a.Seq, b.Seq)) })
	others = slices.CompactFunc(others, func(a, b aof.Part) bool { return a.Type == aof.Incr && a.Type == b.Type && a.Seq == b.Seq })
	return &aof.Manifest{Parts: slices.Concat(base, others)}
}

// markReplaced believes a backup of the manifest only about the parts that are
// older than some base, as the rewrite that made it may have been undone.
func (l *Log) markReplaced(history, backedUp map[string]bool) {
	newer := slices.ContainsFunc(l.Files, func(f File) bool { return f.Type == aof.Base && !backedUp[f.Name] })
	for i := range l.Files {
		switch file := &l.Files[i]; {
		case file.Listed:
			file.Reused = backedUp[file.Name]
		case history[file.Name]:
			file.Replaced = "the manifest marks it as history"
		case backedUp[file.Name] && newer:
			file.Replaced = "kept by a rewrite, and listed only in a backup of the manifest"
		}
	}
}

// UnlistedWarning names the files that hold something, and of which no manifest
// says what they are. It is empty if there are none.
func UnlistedWarning(fsys durable.FS, dir, manifestPath string) string {
	var names []string
	logs, _ := Logs(fsys, dir, manifestPath) // the listed files can be read without a listing
	for _, log := range logs {
		for _, file := range log.Files {
			if !file.Listed && file.Replaced == "" && file.Size > 0 {
				names = append(names, file.Name)
			}
		}
	}
	if len(names) == 0 {
		return ""
	}
	return fmt.Sprintf("%s also holds %s, which no manifest lists and no server loads", dir, durable.Enumerate(names))
}
