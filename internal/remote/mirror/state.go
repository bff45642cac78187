package mirror

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/redisx/redisx/internal/base/advice"
	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/pipeline/transform"
)

// The state directory holds:
//
//	sync.json   the record
//	ledger      the keys that were written
//	mark-N      moments at which the target was known to stand somewhere
//	stream-N/   a shard's snapshot, and its writes from there on
//
// Only the record is synced to disk during a run. A killed process loses nothing
// that it has written. A crash of the machine does, and the record shows one.
const (
	stateVersion = 1
	recordName   = "sync.json"
	ledgerName   = "ledger"
	markPrefix   = "mark-"
	streamPrefix = "stream-"

	temporaryPrefix = "temp-redisx-sync-"
)

// record is what seldom changes.
type record struct {
	// Version is that of the whole directory.
	Version int
	// Token names the connections to the target, and its temporary keys.
	Token string
	// Source and Target are addresses, and Steps spells the filters and edits.
	Source, Target, Steps string
	// Running says that a run has not ended in order, and Boot on which start of the machine it began.
	Running bool
	Boot    string
	// Began says that the target may have been written to.
	Began bool
	// Shared says that the target had keys of its own.
	Shared bool
	// Untracked says that the target may have keys from the source which the ledger lacks.
	Untracked bool
	// Libraries names the function libraries that were loaded.
	Libraries []string
	// Notifying has the masters of the source whose keyspace notifications a scan has turned on.
	Notifying []string
	// Shards counts the numbers that shards of the source were given, from 1.
	Shards uint16
}

// state is the directory, which is locked while it is open.
type state struct {
	record
	dir       string
	temporary bool
	lock      io.Closer
	// crashed says that the machine has restarted during the last run.
	crashed bool
}

func spellSteps(steps *transform.Steps) string {
	f := &steps.Filter
	sizes, _ := json.Marshal([]*int64{f.MinSize, f.MaxSize}) // numbers always can be
	return fmt.Sprintf("%v %q %q %v %v %v %s %v %v %d %d %v %q", f.DBs, f.Match, f.Exclude, f.Regex, f.Sample, f.Types, sizes,
		f.Persistent, f.Expiring, f.ExpiresBefore.UnixMilli(), f.ExpiresAfter.UnixMilli(), steps.Edits.MapDB, steps.Edits.Renames)
}

// openState makes a temporary directory if dir is empty.
func openState(dir string, wanted record) (s *state, err error) {
	s = &state{dir: dir, temporary: dir == ""}
	if s.temporary {
		removeLeftovers()
		s.dir, err = os.MkdirTemp("", temporaryPrefix)
	} else {
		err = os.MkdirAll(dir, 0o700)
	}
	if err != nil {
		return nil, err
	}
	s.lock, err = durable.OS.Lock(s.dir)
	if errors.Is(err, durable.ErrLocked) {
		return nil, advice.Errorf("%s is in use by another sync\nEnd that one, or give this one a directory of its own", s.dir)
	}
	if err := s.load(wanted); err != nil {
		s.close()
		return nil, err
	}
	return s, nil
}

// removeLeftovers removes the temporary directories of runs that were killed. One that
// is new may not be locked yet.
func removeLeftovers() {
	entries, _ := os.ReadDir(os.TempDir()) // making the new one will fail too
	for _, entry := range entries {
		if !entry.IsDir() || !strings.HasPrefix(entry.Name(), temporaryPrefix) {
			continue
		}
		dir := filepath.Join(os.TempDir(), entry.Name())
		info, err := os.Lstat(filepath.Join(dir, ledgerName))
		if err != nil || time.Since(info.ModTime()) < time.Minute {
			continue
		}
		if lock, err := durable.OS.Lock(dir); err == nil {
			_ = os.RemoveAll(dir) // the next run tries again
			lock.Close()
		}
	}
}

func (s *state) path(name string) string { return filepath.Join(s.dir, name) }

func (s *state) load(wanted record) error {
	err := readJSON(s.path(recordName), &s.record)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		if len(s.numbered(markPrefix))+len(s.numbered(streamPrefix)) > 0 || durable.Exists(durable.OS, s.path(ledgerName)) {
			return advice.Errorf("%s has files that no sync has made, or has lost its %s\nGive --state a new directory", s.dir, recordName)
		}
	case err != nil:
		return err
	case s.Version != stateVersion:
		return advice.Errorf("%s has version %d of the state, and this release knows only %d\nUse the release that wrote it", s.dir, s.Version, stateVersion)
	case s.Began && s.Steps != wanted.Steps:
		return advice.Errorf("%s belongs to a sync with other filters or changes to keys\nGive the same flags as before, or --state a new directory", s.dir)
	}
	s.crashed = s.Began && s.Running && (s.Boot == "" || s.Boot != bootID())
	if !s.Began {
		s.record = wanted
		s.Version, s.Token = stateVersion, rand.Text()[:10]
		if err := os.RemoveAll(s.path(ledgerName)); err != nil {
			return err
		}
	}
	if !s.Began || s.crashed {
		if err := errors.Join(s.removeAll(markPrefix), s.removeAll(streamPrefix)); err != nil {
			return err
		}
	}
	s.Running, s.Boot, s.Untracked = true, bootID(), s.Untracked || s.crashed
	return s.save()
}

func (s *state) save() error {
	if s.temporary {
		return nil
	}
	text, err := json.MarshalIndent(s.record, "", "  ")
	if err != nil {
		return err
	}
	return durable.WriteFile(durable.OS, s.path(recordName), append(text, '\n'), durable.Options{Force: true})
}

// numbered returns the numbers of the files with a prefix, in rising order.
func (s *state) numbered(prefix string) (numbers []int) {
	files, _ := os.ReadDir(s.dir) // the next write will fail too
	for _, file := range files {
		digits, fits := strings.CutPrefix(file.Name(), prefix)
		if n, err := strconv.Atoi(digits); fits && err == nil {
			numbers = append(numbers, n)
		}
	}
	slices.Sort(numbers)
	return numbers
}

func (s *state) numberedPath(prefix string, n int) string { return s.path(prefix + strconv.Itoa(n)) }

func (s *state) removeAll(prefix string) (err error) {
	for _, n := range s.numbered(prefix) {
		err = errors.Join(err, os.RemoveAll(s.numberedPath(prefix, n)))
	}
	return err
}

// finish syncs every file, after which a restart of the machine does no harm.
func (s *state) finish() error {
	if s.temporary {
		return nil
	}
	paths := []string{s.dir}
	for _, n := range s.numbered(markPrefix) {
		paths = append(paths, s.numberedPath(markPrefix, n))
	}
	for _, n := range s.numbered(streamPrefix) {
		err := filepath.WalkDir(s.numberedPath(streamPrefix, n), func(path string, _ fs.DirEntry, err error) error {
			paths = append(paths, path)
			return err
		})
		if err != nil {
			return err
		}
	}
	for _, path := range paths {
		if err := syncPath(path); err != nil {
			return err
		}
	}
	s.Running = false
	return s.save()
}

func syncPath(path string) error {
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if info, statErr := os.Stat(path); statErr == nil && info.IsDir() {
		return durable.OS.SyncDir(path)
	}
	if err != nil {
		return err
	}
	return errors.Join(file.Sync(), file.Close())
}

func (s *state) close() {
	if s.lock != nil {
		s.lock.Close()
	}
	if s.temporary {
		_ = os.RemoveAll(s.dir) // it is where the system cleans up
	}
}

func readJSON[T any](path string, into *T) error {
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	if err := json.Unmarshal(text, into); err != nil {
		return advice.Errorf("%s is damaged: %v\nGive --state a new directory, and add --replace", path, err)
	}
	return nil
}

// writeJSON replaces a file in one step, as far as a killed process goes.
func writeJSON[T any](path string, value *T) error {
	text, err := json.Marshal(value)
	if err != nil {
		return err
	}
	temporary := filepath.Join(filepath.Dir(path), "unfinished.json")
	if err := os.WriteFile(temporary, text, 0o600); err != nil {
		return err
	}
	return os.Rename(temporary, path)
}
