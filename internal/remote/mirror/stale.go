package mirror

import (
	"maps"
	"slices"
	"time"

	"github.com/redisx/redisx/internal/remote/translate"
)

// staleLimit bounds the memory of the stale keys. Beyond it, a new snapshot is the quicker way.
var staleLimit = 40 << 20

// staleSet has the keys of the source whose value at the target cannot be trusted.
// No command on them is sent. Each waits for a fresh copy.
type staleSet struct {
	keys  map[translate.Key]staleness
	bytes int
}

type staleness struct {
	// since is a time, in Unix milliseconds, up to which the key was right.
	since int64
	// lastBatch is the latest batch that may hold a command on the key.
	lastBatch uint32
	// copiedFrom is the shard whose copy of it waits to be applied, or 0.
	copiedFrom uint16
}

const staleOverhead = 100

// has costs nothing in the usual case.
func (s *staleSet) has(db int, name []byte) (staleness, bool) {
	if len(s.keys) == 0 {
		return staleness{}, false
	}
	found, isStale := s.keys[translate.Key{DB: db, Name: string(name)}]
	return found, isStale
}

// add takes note of a write by a shard. A copy from another shard may lack that write.
func (s *staleSet) add(key translate.Key, shard uint16, since time.Time, lastBatch uint32) {
	entry, isStale := s.keys[key]
	if !isStale {
		entry.since = since.UnixMilli()
		s.bytes += len(key.Name) + staleOverhead
	}
	if entry.copiedFrom != shard {
		entry.copiedFrom = 0
	}
	entry.lastBatch = max(entry.lastBatch, lastBatch)
	if s.keys == nil {
		s.keys = map[translate.Key]staleness{}
	}
	s.keys[key] = entry
}

func (s *staleSet) remove(key translate.Key) {
	delete(s.keys, key)
	s.bytes -= len(key.Name) + staleOverhead
	if len(s.keys) == 0 {
		*s = staleSet{} // a map never shrinks
	}
}

func (s *staleSet) overflows() bool { return s.bytes > staleLimit }

// rightUntil lowers a time to one up to which all keys are right.
func (s *staleSet) rightUntil(until time.Time) time.Time {
	for _, entry := range s.keys {
		if entry.since <= until.UnixMilli() {
			until = time.UnixMilli(entry.since)
		}
	}
	return until
}

func (s *staleSet) stored() []storedKey {
	keys := make([]storedKey, 0, len(s.keys))
	for key := range s.keys {
		keys = append(keys, storedKey{key.DB, []byte(key.Name)})
	}
	return keys
}

// oldest returns at most so many keys, those first that hold the target back the most.
func (s *staleSet) oldest(most int) []translate.Key {
	keys := slices.Collect(maps.Keys(s.keys))
	if len(keys) <= most {
		return keys
	}
	first := s.rightUntil(time.Now()).Add(sightingInterval).UnixMilli()
	old := 0
	for i, key := range keys {
		if s.keys[key].since <= first {
			keys[old], keys[i] = key, keys[old]
			old++
		}
	}
	return keys[:most]
}
