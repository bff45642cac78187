package output

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"sync"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/memcheck"
	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/internal/pipeline/fingerprint"
	"github.com/redisx/redisx/internal/pipeline/repeatedkeys"
	"github.com/redisx/redisx/rdb"
)

// pieceSize is how many bytes of commands build one piece of a large key.
const pieceSize = 1 << 20

// membersLimit is the limit on the process by which the search for repeated members
// takes its share of memory, however much is free.
const membersLimit = 192 << 20

// readCommands replays one key at a time, and a large key one piece at a time.
func (b *readBack) readCommands(src io.Reader) error {
	ks := keyspace.New()
	defer ks.Close()
	// XCLAIM takes no delivery time from the future.
	e, session := dataset.OfflineEngine(ks, math.MaxInt64/2), new(engine.Session)
	key := &replayedKey{Hasher: &b.hasher, streams: &b.streams}
	defer key.forgetPieces()
	var indexes []int
	r := aof.NewReader(src, aof.ReaderOptions{})
	for {
		c, err := r.Next()
		if err == io.EOF { //nolint:errorlint // only a bare EOF is a clean end
			if err := key.retire(); err != nil {
				return err
			}
			return ks.Save(&b.hasher, keyspace.SaveOptions{})
		} else if err != nil {
			return err
		}
		if c.Offset >= b.dataEnd.Load() {
			_, _ = b.tail.Write(c.Raw) // never fails
			continue
		}
		command, err := e.Resolve(c.Args)
		if err != nil {
			return fmt.Errorf("offset %d: %w", c.Offset, err)
		}
		if indexes = command.Keys.Append(indexes[:0], c.Args); len(indexes) > 0 {
			if err := key.prepare(ks.DB(session.DB), c.Args[indexes[0]], command, c); err != nil {
				return err
			}
		}
		if err := e.Replay(session, c.Args); err != nil {
			return fmt.Errorf("offset %d: %w", c.Offset, err)
		}
	}
}

// replayedKey is the key that the latest commands have built, and the sink that
// takes it to the Hasher. A large one is cut only before a command like its first,
// which adds items whatever is there: what sets their expiry is then behind.
type replayedKey struct {
	*fingerprint.Hasher
	streams *largeStreams

	db   *keyspace.DB
	name []byte
	// first is the command that made the key, and pieceStart the offset of the piece.
	first             *engine.Command
	start, pieceStart int64
	typ               rdb.Type
	// path is that of the latest command, if the key is a path hash.
	path []byte
	// cutting says that more of the key follows what the sink is given.
	cutting bool
	// earlier is nil until the key has been cut.
	earlier *earlierPieces
}

// earlierPieces is what has to be remembered of the pieces that are gone.
type earlierPieces struct {
	// members finds one that is in two pieces, of which a server would keep one.
	members repeatedkeys.Ledger
	// named has the entries that later commands will name, and kept those that came.
	named, kept []rdb.StreamID
	entries     uint64
	// standIns says that the stream holds stand-ins for the kept entries.
	standIns bool
}

// prepare comes before each command that has a key.
func (k *replayedKey) prepare(db *keyspace.DB, name []byte, command *engine.Command, c *aof.Command) (err error) {
	switch {
	case db != k.db || !bytes.Equal(name, k.name):
		err = k.retire()
		k.db, k.name, k.first, k.start, k.pieceStart = db, append(k.name[:0], name...), command, c.Offset, c.Offset
		k.typ, k.path = 0, k.path[:0]
	case command == k.first && c.Offset-k.pieceStart >= pieceSize:
		err = k.cut(c)
	case command != k.first && k.typ == rdb.TypeStream && k.earlier != nil && !k.earlier.standIns:
		err = k.endEntries()
	}
	return err
}

func (k *replayedKey) cut(next *aof.Command) error {
	entry := k.db.Find(k.name)
	if !entry.Exists() {
		return nil
	}
	k.typ = entry.Type()
	if k.typ == rdb.TypePathHash && (len(k.path) == 0 || bytes.Equal(k.path[1:], next.Args[2])) {
		// A path stays in one piece, so the cut waits for the next.
		k.path = append(append(k.path[:0], '/'), next.Args[2]...)
		return nil
	}
	if k.earlier == nil {
		named, announced := k.streams.take(k.start, next.Offset)
		if k.typ == rdb.TypeStream && !announced {
			return nil
		}
		k.earlier = &earlierPieces{named: named}
		k.earlier.members.MemoryLimit = min(membersLimit, memcheck.Limit())
	}
	k.pieceStart, k.path = next.Offset, k.path[:0]
	return k.takePiece(entry)
}

func (k *replayedKey) takePiece(entry keyspace.Entry) error {
	k.cutting = true
	err := entry.Save(k, keyspace.SaveOptions{})
	k.cutting = false
	if k.typ == rdb.TypeStream {
		entry.Stream().DropEntries()
	} else {
		entry.Delete()
	}
	return err
}

// endEntries gives a stream back the entries that the rest of its commands need.
func (k *replayedKey) endEntries() error {
	entry, earlier := k.db.Find(k.name), k.earlier
	s := entry.Stream()
	last, _ := s.Edge(true)
	if err := k.takePiece(entry); err != nil {
		return err
	}
	for _, id := range slices.Compact(append(earlier.kept, last.ID)) {
		s.AddStandIn(id)
	}
	earlier.standIns = true
	return nil
}

// retire adds the key to the fingerprint, and forgets it.
func (k *replayedKey) retire() error {
	if k.db == nil {
		return nil
	}
	entry := k.db.Find(k.name)
	if !entry.Exists() {
		return nil
	}
	var err error
	if k.earlier == nil {
		err = entry.Save(k.Hasher, keyspace.SaveOptions{})
	} else {
		err = entry.Save(k, keyspace.SaveOptions{})
		if _, repeats := k.earlier.members.Find(0); repeats > 0 {
			err = fmt.Errorf("key %.64q has a member twice", k.name)
		}
	}
	entry.Delete()
	k.forgetPieces()
	return err
}

func (k *replayedKey) forgetPieces() {
	if k.earlier != nil {
		k.earlier.members.Close()
		k.earlier = nil
	}
}

var errEntriesChanged = errors.New("a stream's entries change after they were written")

func (k *replayedKey) Element(e *rdb.Element) error {
	earlier := k.earlier
	switch {
	case e.Kind == rdb.ElementStreamEntry && earlier.standIns:
		return nil
	case e.Kind == rdb.ElementStreamEntry:
		earlier.entries++
		if _, named := slices.BinarySearchFunc(earlier.named, e.ID, rdb.StreamID.Compare); named {
			earlier.kept = append(earlier.kept, e.ID)
		}
	case k.typ == rdb.TypeStream && k.cutting:
		return nil
	case e.Kind == rdb.ElementStreamState && e.Stream.Length != earlier.entries:
		return errEntriesChanged
	case e.Kind == rdb.ElementPath, k.typ == rdb.TypeSet, k.typ == rdb.TypeHash, k.typ == rdb.TypeZSet:
		earlier.members.Add(0, e.Name, 0)
	}
	return k.Hasher.Element(e)
}

func (k *replayedKey) EndKey() error {
	if k.cutting {
		k.Pause()
		return nil
	}
	return k.Hasher.EndKey()
}

// largeStreams tells the reader where the entries of a large stream start, and
// which of them later commands name. A wrong word here fails the comparison.
type largeStreams struct {
	mu      sync.Mutex
	streams []largeStream
}

type largeStream struct {
	offset int64
	named  []rdb.StreamID
}

func (l *largeStreams) announce(offset int64, named []rdb.StreamID) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.streams = append(l.streams, largeStream{offset, named})
}

// take returns the stream whose entries start between two offsets.
func (l *largeStreams) take(from, to int64) (named []rdb.StreamID, found bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for ; len(l.streams) > 0 && l.streams[0].offset <= to; l.streams = slices.Delete(l.streams, 0, 1) {
		named, found = l.streams[0].named, l.streams[0].offset >= from
	}
	return named, found
}
