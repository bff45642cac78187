package datadir

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/encoding/confline"
)

// A rewrite opens a new incr file and lists it, writes a new base that stands
// for all earlier parts, switches the manifest, and deletes those parts. Nothing
// in an incr file says which base it follows, and replaying one that the base
// already holds would apply its commands twice.

// ErrNoParts says that an AOF directory has nothing but its manifest.
var ErrNoParts = errors.New("no base or incr file is left to repair")

// Rebuilt is a manifest of the parts that belong together.
type Rebuilt struct {
	// Name is the manifest's file name.
	Name     string
	Manifest *aof.Manifest
	// Changes says how it differs from the manifest on disk, and what is unsure.
	Changes []string
}

func (r *Rebuilt) note(format string, args ...any) {
	r.Changes = append(r.Changes, fmt.Sprintf(format, args...))
}

// Rebuild chooses the parts of an AOF directory, trusting its manifest as far
// as the files bear it out. manifestPath is empty if there is none.
func Rebuild(fsys durable.FS, dir, manifestPath string) (*Rebuilt, error) {
	name, err := nameOfLog(fsys, dir, manifestPath)
	if err != nil {
		return nil, err
	}
	r := &Rebuilt{Name: name + aof.ManifestSuffix}
	listed, whole, err := r.readListed(fsys, manifestPath)
	if err != nil {
		return nil, err
	}
	found, err := partsOnDisk(fsys, dir, name)
	if err != nil {
		return nil, err
	}
	// A listed file counts as found whatever its name, and as the manifest has it.
	for _, part := range listed.Parts {
		found = slices.DeleteFunc(found, func(p aof.Part) bool { return p.Name == part.Name })
		if part.Type != aof.History && durable.Exists(fsys, filepath.Join(dir, part.Name)) {
			found = append(found, part)
		}
	}
	slices.SortStableFunc(found, bySeq)
	usable, replaced := found, replacedParts(fsys, filepath.Join(dir, r.Name))
	if bases := ofType(found, aof.Base); len(bases) > 0 && indexOf(replaced, bases[len(bases)-1].Name) < 0 {
		usable = slices.DeleteFunc(slices.Clone(found), func(p aof.Part) bool {
			return indexOf(replaced, p.Name) >= 0 && indexOf(listed.Parts, p.Name) < 0
		})
	}
	r.Manifest = &aof.Manifest{Parts: r.choose(listed, usable, whole)}
	if len(r.Manifest.Parts) == 0 {
		return nil, fmt.Errorf("%s: %w", dir, ErrNoParts)
	}
	r.account(listed, found)
	return r, nil
}

// readListed returns what can be read of the manifest, and whether that is all of it.
func (r *Rebuilt) readListed(fsys durable.FS, path string) (m *aof.Manifest, whole bool, err error) {
	if path == "" {
		r.note("the manifest is missing")
		return &aof.Manifest{}, false, nil
	}
	r.Name = filepath.Base(path)
	text, err := readManifestText(fsys, path)
	if err != nil {
		return nil, false, err
	}
	if m, err = aof.ParseManifest(text); err == nil {
		if m.Refusal != "" {
			r.note("the manifest was written again: %s", m.Refusal)
		}
		return m, true, nil
	}
	r.note("the manifest is unusable: %v", err)
	m = &aof.Manifest{}
	text, _ = confline.Decode(text)
	for line := range bytes.SplitSeq(text, []byte("\n")) {
		if one, err := aof.ParseManifest(append(slices.Clip(line), '\n')); err == nil {
			m.Parts = append(m.Parts, one.Parts...)
		}
	}
	return m, false, nil
}

// choose takes found in rising order of sequence number.
func (r *Rebuilt) choose(listed *aof.Manifest, found []aof.Part, whole bool) []aof.Part {
	bases, incrs := ofType(found, aof.Base), ofType(found, aof.Incr)
	incrs = slices.CompactFunc(incrs, func(a, b aof.Part) bool { return a.Seq == b.Seq })
	listedBases, listedIncrs := ofType(listed.Parts, aof.Base), ofType(listed.Parts, aof.Incr)
	slices.SortStableFunc(listedIncrs, bySeq)
	from := func(seq int64) []aof.Part {
		return slices.DeleteFunc(slices.Clone(incrs), func(p aof.Part) bool { return p.Seq < seq })
	}

	// The listed base with every incr file since is the whole history, even if
	// a later rewrite has left a newer base.
	var base []aof.Part
	if n := len(listedBases); n > 0 && indexOf(bases, listedBases[n-1].Name) >= 0 {
		base = listedBases[n-1:]
	}
	newer := len(bases) > 0 && bases[len(bases)-1].Seq > listed.LastSeq(aof.Base)
	if len(listedIncrs) > 0 {
		chain := from(listedIncrs[0].Seq)
		unbroken := len(chain) >= len(listedIncrs) && chain[len(chain)-1].Seq-listedIncrs[0].Seq == int64(len(chain)-1)
		if !newer || unbroken && (base != nil || whole && len(listedBases) == 0) {
			return slices.Concat(base, chain)
		}
	} else if base != nil && whole && !newer {
		return slices.Concat(base, from(base[0].Seq))
	}
	if len(bases) == 0 {
		return incrs
	}

	// The two numbers rise together until a rewrite fails, which adds an incr file only.
	base = bases[len(bases)-1:]
	first := base[0].Seq
	if n := len(listedIncrs); n > 0 && len(listedBases) > 0 {
		// The rewrite began with the last listed incr file, or with a later one.
		if first = listedIncrs[n-1].Seq; n == 1 || len(from(first+1)) > 0 {
			first++
		}
	} else if len(from(first)) == 0 && len(bases) == 1 {
		first = 0 // rewrites with the log off have raised the base's number alone
	}
	if incrs = from(first); len(incrs) > 1 {
		r.note("uncertain: nothing shows whether %s already holds the commands of %s; if it does, they are applied twice", base[0].Name, incrs[0].Name)
	}
	return slices.Concat(base, incrs)
}

// account lists each difference between the old manifest, the files and the new one.
func (r *Rebuilt) account(listed *aof.Manifest, found []aof.Part) {
	chosen := r.Manifest.Parts
	replaced := chosen[0].Type == aof.Base && chosen[0].Seq > listed.LastSeq(aof.Base)
	for _, part := range listed.LoadOrder() {
		switch {
		case indexOf(found, part.Name) >= 0:
		case replaced:
			r.note("%s is missing; the newer base %s takes its place", part.Name, chosen[0].Name)
		default:
			r.note("%s is missing, and its data is lost", part.Name)
		}
	}
	for _, part := range found {
		switch kept, known := indexOf(chosen, part.Name) >= 0, indexOf(listed.Parts, part.Name) >= 0; {
		case kept && !known:
			r.note("%s was added to the manifest", part.Name)
		case !kept:
			r.note("%s was left out, as the other parts stand for it", part.Name)
		}
	}
	if chosen[0].Type != aof.Base && chosen[0].Seq > 1 && listed.LastSeq(aof.Base) == 0 {
		r.note("there is no base, so any data from before %s is lost", chosen[0].Name)
	}
	incrs := ofType(chosen, aof.Incr)
	for i := 1; i < len(incrs); i++ {
		if incrs[i].Seq != incrs[i-1].Seq+1 {
			r.note("the numbers jump from %s to %s, so commands between them may be lost", incrs[i-1].Name, incrs[i].Name)
		}
	}
}

func logName(manifestPath string) string {
	return strings.TrimSuffix(filepath.Base(manifestPath), aof.ManifestSuffix)
}

// nameOfLog returns the server's appendfilename.
func nameOfLog(fsys durable.FS, dir, manifestPath string) (string, error) {
	if manifestPath != "" {
		return logName(manifestPath), nil
	}
	files, err := list(fsys, dir)
	if err != nil {
		return "", err
	}
	var names []string
	for _, file := range files.parts {
		name, _, _ := aof.ParsePartName(file)
		names = append(names, name)
	}
	if names = slices.Compact(names); len(names) != 1 {
		return "", fmt.Errorf("%s holds parts of several logs (%s); move each into its own directory", dir, strings.Join(names, ", "))
	}
	return names[0], nil
}

// partsOnDisk returns the files that are named as parts of the given log.
func partsOnDisk(fsys durable.FS, dir, name string) ([]aof.Part, error) {
	files, err := list(fsys, dir)
	var parts []aof.Part
	// An upgrade from one file moves it here unchanged.
	if slices.Contains(files.logs, name) {
		parts = append(parts, aof.Part{Name: name, Seq: 1, Type: aof.Base})
	}
	for _, file := range files.parts {
		if of, part, _ := aof.ParsePartName(file); of == name {
			parts = append(parts, part)
		}
	}
	return parts, err
}

func bySeq(a, b aof.Part) int { return cmp.Compare(a.Seq, b.Seq) }

func ofType(parts []aof.Part, kind aof.PartType) []aof.Part {
	return slices.DeleteFunc(slices.Clone(parts), func(p aof.Part) bool { return p.Type != kind })
}

func indexOf(parts []aof.Part, name string) int {
	return slices.IndexFunc(parts, func(p aof.Part) bool { return p.Name == name })
}
