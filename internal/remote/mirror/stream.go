package mirror

import (
	"encoding/binary"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/remote/follow"
	"github.com/redisx/redisx/internal/remote/mirror/spool"
)

const streamRecordName = "stream.json"

type streamRecord struct {
	// Shard is the number by which the ledger knows the shard, and Members are its nodes.
	Shard   uint16
	Members []string
	// Start is where the snapshot stands, and Taken is about when.
	Start follow.Position
	Taken time.Time
	// ID is the source's latest name for the stream.
	ID string
	// Whole says that all of the snapshot has arrived.
	Whole bool
	// Swapped is the end of the last SWAPDB that may have been sent. SwapsDone says that
	// the target and the ledger are known to have had it, and all before it.
	Swapped   int64
	SwapsDone bool
}

// stream is one snapshot of a shard and all its writes since, on disk. A feed
// writes it, and sessions read it. A new full sync starts another.
type stream struct {
	serial           int
	dir              string
	snapshot, writes *spool.Spool
	// sent has the offset beyond which nothing has gone to the target.
	sent *os.File

	// These are the sessions'. checked says that the snapshot has passed the checks,
	// and loaded counts its first keys that the servers in loadedOn have confirmed.
	checked  bool
	loaded   int64
	loadedOn []witness
	// counted is how many of its keys are in the status.
	counted int64

	mutex  sync.Mutex
	record streamRecord
	// end is that of the last whole unit.
	end follow.Position
	// sightings are in rising order.
	sightings []sighting
}

// sighting says that the source's stream ended at an offset, when it was asked between two times.
type sighting struct {
	offset      int64
	first, last time.Time
}

func openStream(dir string, serial int, record streamRecord) (s *stream, err error) {
	s = &stream{serial: serial, dir: dir, record: record, end: record.Start}
	if s.snapshot, err = spool.Open(filepath.Join(dir, "snapshot"), 0); err != nil {
		return nil, err
	}
	if s.writes, err = spool.Open(filepath.Join(dir, "writes"), record.Start.Offset); err != nil {
		return nil, err
	}
	s.sent, err = os.OpenFile(filepath.Join(dir, "sent"), os.O_RDWR|os.O_CREATE, 0o600)
	return s, err
}

// resume finds the last whole unit that an earlier run has left, given some unit's start.
func (s *stream) resume(from follow.Position) error {
	_, size := s.snapshot.Bounds()
	s.snapshot.Publish(size)
	s.snapshot.End(io.EOF)

	_, written := s.writes.Bounds()
	s.writes.Publish(written)
	tail := s.writes.NewReader(from.Offset)
	defer tail.Close()
	units := follow.NewReader(io.LimitReader(tail, written-from.Offset), from)
	var err error
	for err == nil {
		_, err = units.Next()
	}
	if !errors.Is(err, io.EOF) && !errors.Is(err, aof.ErrTruncated) {
		return err
	}
	end := units.Position()
	end.ID = s.record.ID
	s.arrive(end)
	return nil
}

// hasSnapshot is false once the snapshot has been deleted.
func (s *stream) hasSnapshot() bool {
	_, err := os.Stat(filepath.Join(s.dir, "used"))
	return err != nil
}

func (s *stream) dropSnapshot() error {
	if !s.hasSnapshot() || !s.facts().Whole {
		return nil
	}
	if err := os.WriteFile(filepath.Join(s.dir, "used"), nil, 0o600); err != nil {
		return err
	}
	return s.snapshot.Truncate(0)
}

func (s *stream) facts() streamRecord {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return s.record
}

func (s *stream) amend(change func(*streamRecord)) error {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	change(&s.record)
	return writeJSON(filepath.Join(s.dir, streamRecordName), &s.record)
}

// arrive holds the last pings back from readers, as a failover may take them back.
func (s *stream) arrive(end follow.Position) {
	s.writes.Publish(end.Offset - end.Quiet)
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.end = end
}

func (s *stream) arrived() follow.Position {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return s.end
}

// goOn prepares for a link that starts at the stream's end, or among its last pings.
func (s *stream) goOn(start follow.Position, members []string) error {
	if err := s.writes.Truncate(start.Offset); err != nil {
		return err
	}
	s.arrive(start)
	return s.amend(func(r *streamRecord) {
		if r.ID != start.ID {
			s.sightings = slices.DeleteFunc(s.sightings, func(seen sighting) bool { return seen.offset > start.Offset })
		}
		r.ID, r.Members = start.ID, members
	})
}

func (s *stream) sight(end follow.Position, asked time.Time) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	switch last := len(s.sightings) - 1; {
	case end.ID != s.record.ID:
	case last >= 0 && s.sightings[last].offset == end.Offset:
		s.sightings[last].last = asked
	default:
		s.sightings = append(s.sightings, sighting{end.Offset, asked, asked})
	}
}

// pass returns the latest time at which the source had written no more than up to an
// offset. It returns each time once, and otherwise the zero time.
func (s *stream) pass(offset int64) (until time.Time) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	for len(s.sightings) > 0 && s.sightings[0].offset <= offset {
		until, s.sightings = s.sightings[0].last, s.sightings[1:]
	}
	return until
}

// between narrows down when the source came to an offset.
func (s *stream) between(offset int64, after, before time.Time) (time.Time, time.Time) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	for _, seen := range s.sightings {
		if seen.offset >= offset {
			return after, seen.first
		}
		after = seen.last
	}
	return after, before
}

func (s *stream) readSent() (int64, error) {
	var word [8]byte
	if _, err := s.sent.ReadAt(word[:], 0); err != nil && !errors.Is(err, io.EOF) {
		return 0, err
	}
	return int64(binary.LittleEndian.Uint64(word[:])), nil
}

func (s *stream) writeSent(offset int64) error {
	_, err := s.sent.WriteAt(binary.LittleEndian.AppendUint64(nil, uint64(offset)), 0)
	return err
}

// size returns the bytes on disk.
func (s *stream) size() int64 {
	_, snapshot := s.snapshot.Bounds()
	first, written := s.writes.Bounds()
	return snapshot + written - first
}

func (s *stream) close() {
	s.snapshot.Close()
	s.writes.Close()
	s.sent.Close()
}

// remove starts with the record, without which the rest counts for nothing.
func (s *stream) remove() error {
	s.close()
	return errors.Join(os.RemoveAll(filepath.Join(s.dir, streamRecordName)), os.RemoveAll(s.dir))
}
