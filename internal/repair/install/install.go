// Package install puts a repaired copy in the place of the original, or writes the
// shell commands that do. Both keep the original, and leave all else where it is.
package install

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/base/terminal"
)

// asideName is that of the directory which takes the originals. In there they
// keep their names, and neither a server nor redisx takes them for the data.
const asideName = "before-repair"

// Swap is a file or an AOF directory, and its repaired copy.
type Swap struct {
	Original, Copy string
	// Old and New name the files of a directory's log, before and after.
	Old, New []string
}

type script struct {
	fsys  durable.FS
	lines []string
	// asides has, for each directory, the one in it that takes the originals.
	asides map[string]string
}

// Commands returns lines for a POSIX shell, to run with the server stopped. If
// one fails, those after it still overwrite nothing.
func Commands(fsys durable.FS, swaps []Swap) ([]string, error) {
	s := &script{fsys: fsys, asides: map[string]string{}}
	for _, swap := range swaps {
		var err error
		// A link stays, and what it leads to is replaced.
		if swap.Original, err = s.realPath(swap.Original); err != nil {
			return nil, err
		}
		if swap.Copy, err = s.realPath(swap.Copy); err != nil {
			return nil, err
		}
		s.keepOwner(swap)
		if swap.Old == nil || s.canMoveWhole(swap) {
			s.move([]string{swap.Original}, []string{swap.Copy}, swap.Original)
		} else {
			s.move(durable.JoinAll(swap.Original, swap.Old), durable.JoinAll(swap.Copy, swap.New), swap.Original+"/")
		}
	}
	return s.lines, nil
}

func (s *script) realPath(path string) (string, error) {
	if s.fsys != durable.OS {
		return path, nil // the file systems of tests have no working directory
	}
	path, err := durable.Abs(path)
	if err != nil {
		return "", err
	}
	return s.fsys.Resolve(path)
}

func (s *script) keepOwner(swap Swap) {
	like := swap.Original
	if len(swap.Old) > 0 {
		like = filepath.Join(like, swap.Old[len(swap.Old)-1])
	}
	uid, gid, known := durable.Owner(s.fsys, like)
	copyUID, _, _ := durable.Owner(s.fsys, swap.Copy)
	if known && uid != copyUID {
		s.lines = append(s.lines, fmt.Sprintf("chown -R %d:%d %s", uid, gid, terminal.ShellWord(swap.Copy)))
	}
}

// canMoveWhole is false for a mount point, and for a directory that holds more
// than its log: the copy, say, or the log of another server.
func (s *script) canMoveWhole(swap Swap) bool {
	entries, err := s.fsys.ReadDir(swap.Original)
	if err != nil || s.fsys.CheckReplaceable(swap.Original) != nil {
		return false
	}
	old := slices.Sorted(slices.Values(swap.Old))
	for _, entry := range entries {
		_, isPart := slices.BinarySearch(old, entry.Name())
		if entry.IsDir() || !isPart && !strings.HasPrefix(entry.Name(), aof.TempPrefix) && !isSavedFrom(old, entry.Name()) {
			return false
		}
	}
	return true
}

// isSavedFrom reports a backup of a file, or the bytes that were cut from it.
func isSavedFrom(files []string, name string) bool {
	return slices.ContainsFunc(files, func(file string) bool { return strings.HasPrefix(name, file+".") })
}

func (s *script) move(originals, copies []string, to string) {
	dir := filepath.Dir(originals[0])
	if s.asides[dir] == "" {
		s.asides[dir] = durable.FreeName(s.fsys, filepath.Join(dir, asideName))
		s.lines = append(s.lines, "mkdir "+terminal.ShellWord(s.asides[dir]))
	}
	s.lines = append(s.lines, mv(append(originals, s.asides[dir]+"/"))+" && "+mv(append(copies, to)))
}

func mv(paths []string) string {
	command := "mv"
	for _, path := range paths {
		command += " " + terminal.ShellWord(path)
	}
	return command
}
