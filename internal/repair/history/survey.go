package history

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"path/filepath"

	"github.com/redisx/redisx/internal/format/datadir"
)

// Survey says what each file is that the manifest does not list. It is damage if
// the file holds data that a server would start without.
func (d Directory) Survey(ctx context.Context) ([]datadir.Note, error) {
	e, err := d.examine(ctx)
	if errors.Is(err, fs.ErrPermission) {
		return []datadir.Note{{Code: "orphan-part", Path: d.Path, Text: "files that the manifest does not list were not looked for: " + err.Error()}}, nil
	}
	if err != nil || len(e.logs) == 0 || !e.logs[0].Whole {
		return nil, err // whoever opens the directory says what is wrong with its manifest
	}
	var notes []datadir.Note
	note := func(file datadir.File, code string, damage bool, text string) {
		if !file.Listed || file.Log != e.logs[0].Name {
			notes = append(notes, datadir.Note{Code: code, Path: filepath.Join(d.Path, file.Name), Damage: damage, Text: text})
		}
	}
	// The listed chain is gone from the list if a newer base stands for it.
	listed := -1
	for i, c := range e.chains {
		if c.listed && c.log == e.logs[0].Name {
			listed = i
		}
	}
	for i, c := range e.chains {
		for _, file := range c.files() {
			switch {
			case file.Size == 0:
				note(file, "orphan-part", false, "not in the manifest, so no server loads it; it is empty")
			case c.log != e.logs[0].Name:
				note(file, "other-history", true, "holds data from under another appendfilename, which a server with "+e.logs[0].Name+
					" does not load; if it is another server's, name the manifest to check")
			case i < listed:
				note(file, "other-history", true, "not in the manifest, and holds data that the listed parts lack; "+
					"a server may have started empty after its manifest was lost, and its rewrites will overwrite this file")
			default:
				note(file, "stale-manifest", true, "newer than the manifest, which does not list it; the directory may have been copied during a rewrite")
			}
		}
	}
	for _, left := range e.leftovers {
		note(left.File, "orphan-part", false, "no server loads it; "+left.why)
	}
	for _, doubt := range e.doubts {
		notes = append(notes, datadir.Note{Code: "orphan-part", Path: d.Path, Text: doubt})
	}
	for _, log := range e.others {
		notes = append(notes, datadir.Note{Code: "other-log", Path: cmp.Or(log.ManifestPath, d.Path),
			Text: "the log of a server with appendfilename " + log.Name + " lies here too, and was not checked"})
	}
	return notes, nil
}
