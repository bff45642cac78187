package restore

import (
	"errors"
	"iter"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/redisx/redisx/rdb"
)

// errUnsent marks a key that the server has not got, because the run has ended.
var errUnsent = errors.New("not sent")

// job is one key on its way.
type job struct {
	key     rdb.Key
	payload []byte
	// loan takes the place of the payload for a long key.
	loan *loan
	// hasMetadata says that the payload starts with the key metadata of modules.
	hasMetadata bool
	// memory is what the key takes on the server, and freed what its old value gives
	// back. Both are set only while room is being worked out.
	memory, freed int64
	// draft is the name under which commands build it, while the server may hold that.
	draft []byte
	// importer is the address to which an ASK has sent the key.
	importer string

	// sent says that a command on it has gone to a server.
	sent bool
	// found says that a dry run has found the key, and unseen why it could not look.
	found  bool
	unseen error

	existed, expired bool
	err              error
}

func newJob(key *rdb.Key) *job {
	j := &job{key: *key, hasMetadata: len(key.Metadata) > 0}
	j.key.Name, j.key.Metadata = append([]byte{}, key.Name...), nil
	return j
}

func isPast(key *rdb.Key, now time.Time) bool {
	return key.HasExpiry && key.ExpireAt <= now.UnixMilli()
}

func hashOf(key *rdb.Key) uint64 { return xxh3.HashSeed(key.Name, uint64(key.DB)) }

func (j *job) hasExpired(now time.Time) bool {
	j.expired = isPast(&j.key, now)
	return j.expired
}

// fail keeps the first error.
func (j *job) fail(err error) {
	if j.err == nil {
		j.err = err
	}
}

func (j *job) isSettled() bool { return j.existed || j.expired || j.err != nil }

func unsettled(jobs []*job) iter.Seq[*job] {
	return func(yield func(*job) bool) {
		for _, j := range jobs {
			if !j.isSettled() && !yield(j) {
				return
			}
		}
	}
}
