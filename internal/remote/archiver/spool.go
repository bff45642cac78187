package archiver

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/redisx/redisx/internal/base/advice"
	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/format/compression"
	"github.com/redisx/redisx/internal/remote/archive"
)

// spool is the local directory in which objects wait for the store, under their own
// names. It outlives a kill, so that the next run has their stamps. Nothing in it is
// synced: a checksum shows what a power cut has torn, and the server sends that again.
type spool struct {
	fsys durable.FS
	dir  string
	lock io.Closer
	// drafts numbers the files that are being written.
	drafts atomic.Int64
}

// parcel is an object in the spool: a roster, or else a part.
type parcel struct {
	part   archive.Part
	roster *archive.Roster
	size   int64
}

func (p parcel) name() string {
	if p.roster != nil {
		return p.roster.Name()
	}
	return p.part.Name()
}

func openSpool(ctx context.Context, parent, identity string) (s *spool, err error) {
	parents := []string{parent}
	if parent == "" {
		parents = []string{filepath.Join(os.TempDir(), fmt.Sprint("redisx-", os.Geteuid()))}
		if cache, err := os.UserCacheDir(); err == nil {
			parents = slices.Insert(parents, 0, filepath.Join(cache, "redisx"))
		}
	}
	for _, parent := range parents {
		s = &spool{fsys: durable.From(ctx), dir: filepath.Join(parent, fmt.Sprintf("spool-v%d-%s", archive.Version, identity))}
		if err = s.open(); err == nil || errors.Is(err, durable.ErrLocked) {
			break
		}
	}
	if errors.Is(err, durable.ErrLocked) {
		return nil, fmt.Errorf("%s: %w", s.dir, ErrTaken)
	} else if err != nil {
		return nil, advice.Errorf("cannot make the spool: %w\nName a directory for it with --spool", err)
	}
	return s, nil
}

func (s *spool) open() error {
	if err := s.makeDir(s.dir); err != nil {
		return err
	}
	// In a shared directory, someone else may have laid one out to be uploaded.
	if owner, _, known := durable.Owner(s.fsys, s.dir); known && owner != os.Geteuid() {
		return fmt.Errorf("%s belongs to another user", s.dir)
	}
	lock, err := s.fsys.Lock(s.dir)
	if errors.Is(err, durable.ErrNoLocks) { // the lease keeps others away too
		lock, err = io.NopCloser(nil), nil
	}
	s.lock = lock
	return err
}

func (s *spool) makeDir(dir string) error {
	err := s.fsys.Mkdir(dir, 0o700)
	if errors.Is(err, fs.ErrNotExist) && filepath.Dir(dir) != dir && s.makeDir(filepath.Dir(dir)) == nil {
		err = s.fsys.Mkdir(dir, 0o700)
	}
	if errors.Is(err, fs.ErrExist) {
		return nil
	}
	return err
}

// close removes a spool that is no longer needed.
func (s *spool) close(isDone bool) {
	if isDone {
		entries, _ := s.fsys.ReadDir(s.dir) // what stays is cleared by the next run
		for _, entry := range entries {
			s.remove(entry.Name())
		}
		_ = s.fsys.Remove(s.dir)
	}
	_ = s.lock.Close()
}

func (s *spool) path(name string) string {
	return filepath.Join(s.dir, strings.ReplaceAll(name, "/", "~"))
}

// remove leaves a file that it cannot remove to the next run.
func (s *spool) remove(name string) { _ = s.fsys.Remove(s.path(name)) }

func (s *spool) read(name string) (durable.File, error) { return durable.Open(s.fsys, s.path(name)) }

// write adds the object that produce writes, under the name that it returns.
func (s *spool) write(produce func(io.Writer) (name string, err error)) error {
	draft := fmt.Sprint("draft-", s.drafts.Add(1))
	file, err := s.fsys.OpenFile(s.path(draft), os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	buffered := bufio.NewWriterSize(file, 64<<10)
	name, err := produce(buffered)
	if err = cmp.Or(err, buffered.Flush(), file.Close()); err == nil {
		err = s.fsys.Rename(s.path(draft), s.path(name))
	}
	if err != nil {
		s.remove(draft)
	}
	return err
}

func (s *spool) put(name string, content []byte) error {
	return s.write(func(dst io.Writer) (string, error) {
		_, err := dst.Write(content)
		return name, err
	})
}

// addBase adds the dump that write produces, and completes the description of the base.
func (s *spool) addBase(base *archive.Part, recipients compression.Recipients, write func(io.Writer) (isEmpty bool, err error)) (parcel, error) {
	err := s.write(func(dst io.Writer) (string, error) {
		err := base.SealDump(dst, recipients, func(dump io.Writer) error {
			isEmpty, err := write(dump)
			if isEmpty {
				base.Flags = archive.Empty
			}
			return err
		})
		return base.Name(), err
	})
	return parcel{part: *base, size: base.Stored}, err
}

func (s *spool) addSegment(p archive.Part, frames []byte, recipients compression.Recipients) (parcel, error) {
	object, err := p.SealFrames(frames, recipients)
	if err == nil {
		err = s.put(p.Name(), object)
	}
	return parcel{part: p, size: p.Stored}, err
}

const witnessSuffix = ".idle"

// witness notes the idle segment that could be stored now. After a kill it vouches for
// the time up to then, at no cost in the store.
func (s *spool) witness(idle archive.Part) {
	// One that fails, or that a power cut tears, costs only that time.
	file, err := s.fsys.OpenFile(s.path(idle.Chain+witnessSuffix), os.O_WRONLY|os.O_CREATE, 0o600)
	if err == nil {
		_, _ = fmt.Fprintf(file, "%-255s\n", idle.Name())
		_ = file.Close()
	}
}

// recover returns, in order, what is in the spool and continues an archive. It removes
// all else but diaries, and counts the parts among that which the archive lacks.
func (s *spool) recover(stored *archive.Index, recipients compression.Recipients) (parcels []parcel, dropped int, err error) {
	entries, err := s.fsys.ReadDir(s.dir)
	if err != nil {
		return nil, 0, err
	}
	// A witness may stand for a segment that is there too.
	found := map[string]parcel{}
	for _, entry := range entries {
		name := strings.ReplaceAll(entry.Name(), "~", "/")
		if strings.HasSuffix(name, diarySuffix) { // it is for the recorder
			continue
		}
		p, sound := s.examine(name, recipients)
		if sound {
			found[p.name()] = p
		}
		if !sound || p.name() != name {
			s.remove(name)
		}
	}
	tips := map[string]archive.Part{}
	for _, c := range stored.Chains {
		tips[c.Name] = c.Tip()
	}
	for _, p := range slices.SortedFunc(maps.Values(found), func(a, b parcel) int { return cmp.Compare(a.part.To, b.part.To) }) {
		tip, known := tips[p.part.Chain]
		isFirstBase := p.part.IsBase && !known && strings.HasPrefix(p.part.Chain, archive.ChainName(p.part.To, ""))
		switch {
		case p.roster != nil:
		case isFirstBase, !p.part.IsBase && p.part.Follows(tip), extends(p.part, tip):
			tips[p.part.Chain] = p.part
		default:
			if s.remove(p.name()); p.part.To > tip.To && p.part.Size > 0 {
				dropped++
			}
			continue
		}
		parcels = append(parcels, p)
	}
	return parcels, dropped, nil
}

// extends reports an idle segment that takes the place of a shorter one.
func extends(p, tip archive.Part) bool {
	return p.IsIdle() && tip.IsIdle() && p.From == tip.From && p.To > tip.To
}

// examine makes a parcel of a file, and a segment of a witness.
func (s *spool) examine(name string, recipients compression.Recipients) (p parcel, sound bool) {
	file, err := s.read(name)
	if err != nil {
		return p, false
	}
	defer file.Close()
	if part, isPart := archive.ParsePart(name); isPart {
		size := new(archive.Counter)
		matches, err := part.Matches(io.TeeReader(file, size))
		part.Stored = int64(*size)
		return parcel{part: part, size: part.Stored}, matches && err == nil
	}
	const largestRoster = 16 << 20
	content, _ := io.ReadAll(io.LimitReader(file, largestRoster)) // a part of it will not parse
	if idle, isPart := archive.ParsePart(string(bytes.TrimSpace(content))); isPart && name == idle.Chain+witnessSuffix {
		p, err = s.addSegment(idle, nil, recipients)
		return p, err == nil
	}
	roster, err := archive.ParseRoster(name, content)
	return parcel{roster: &roster, size: int64(len(content))}, err == nil
}
