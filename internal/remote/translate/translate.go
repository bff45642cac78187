// Package translate turns each command of a master's replication stream into
// what another server must be sent to hold the same data. That server may be of
// another release, may be a cluster, and may get only some keys. It takes the
// commands as a client's, so it is less forgiving than a replica.
//
// The package does no I/O.
package translate

import (
	"maps"
	"slices"

	"github.com/redisx/redisx/internal/encoding/slot"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/internal/format/target"
)

// Options describe the two ends.
type Options struct {
	Source, Target target.Target
	// Scope may be nil, for all keys as they are.
	Scope *Scope
	// Sharded says that the stream is one of several, and Cluster that the target has slots.
	Sharded, Cluster bool
	// Databases counts those of the target. It is 0 if that is not known.
	Databases int
	// Knows, unless nil, reports whether the target has a module's command, given in lower case.
	Knows func(command string) bool
	// AllowLoss says that the target may lack keys of types that it cannot hold.
	AllowLoss bool
	// MaxPayload, unless 0, is the size above which plain commands take the place
	// of RESTORE. It is negative for a target that refuses RESTORE.
	MaxPayload int
}

// Expiry is a time that a command sets.
type Expiry struct {
	// DB and Key are the target's. Key is borrowed.
	DB  int
	Key []byte
	// At is in Unix milliseconds.
	At int64
	// OfMembers says that the time is that of hash fields or set members.
	OfMembers bool
}

// Translator follows one stream, on one goroutine.
type Translator struct {
	// Now is when the source sent the next command, in Unix milliseconds. Relative
	// times count from it. While it is 0, they count from the present.
	Now int64
	// Retime, unless nil, is given each expiry on its way, those inside a payload
	// too, and returns the time that the target gets.
	Retime func(Expiry) int64

	Options
	result Result
	stale  map[Key]struct{}
	keys   []int
}

// New returns a translator.
func New(opts Options) *Translator {
	if opts.Scope == nil {
		opts.Scope = &Scope{}
	}
	return &Translator{Options: opts, stale: map[Key]struct{}{}}
}

// Translate takes a command that ran in a database of the source. MULTI, EXEC and
// SELECT are the caller's. The result borrows from args, and holds until the next call.
func (t *Translator) Translate(db int, args [][]byte) *Result {
	command := Command{DB: db, Slot: EveryMaster, Args: args}
	if entry, err := catalogue.Resolve(args); err == nil {
		t.keys = entry.Keys.Append(t.keys[:0], args)
		if len(t.keys) > 0 {
			command.Slot = 0
		}
		if len(t.keys) > 0 && t.Cluster {
			command.Slot = slot.Of(args[t.keys[0]])
		}
	}
	t.result = Result{Commands: append(t.result.Commands[:0], command), Unchanged: true}
	return &t.result
}

// Refresh ends the staleness of a key, and returns what gives the target its
// copy: a payload of DUMP, or nil if the key is gone, and its expiry in Unix
// milliseconds, or 0. Call it when the stream has been translated exactly up to
// the offset at which the copy was taken.
func (t *Translator) Refresh(key Key, payload []byte, expireAt int64) *Result {
	delete(t.stale, key)
	t.result = Result{}
	return &t.result
}

// Stale returns the keys that wait for Refresh. A checkpoint must keep them.
func (t *Translator) Stale() []Key { return slices.Collect(maps.Keys(t.stale)) }

// MarkStale makes keys wait for Refresh, such as those of a checkpoint.
func (t *Translator) MarkStale(keys ...Key) {
	for _, key := range keys {
		t.stale[key] = struct{}{}
	}
}
