// Package engine runs Redis commands on a keyspace. The same engine replays a
// log offline and serves clients: it has no sockets, files or clock of its own,
// and tells a Host about whatever reaches beyond the data.
//
// Each family of commands binds its handlers to entries of the catalogue. A
// handler gets a Call, which finds keys, takes the reply, and records what
// changed and what is to be logged. An Engine is not safe for concurrent use.
package engine

import (
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/encoding/hll"
	"github.com/redisx/redisx/internal/format/target"
)

// Host is the server around an engine.
type Host interface {
	// Admit may refuse a command that exists and has the right number of
	// arguments, by returning an error text. It is not asked during replay.
	Admit(s *Session, command *Command, args [][]byte) string
	// Ran follows every command that ran, in a transaction or a script too.
	Ran(s *Session, command *Command, args [][]byte)
	// Log takes the next command for the log and the replicas. Its db is NoDB
	// if any database will do. The arguments are borrowed.
	Log(db int, args [][]byte)
	// Notify takes a keyspace event of a class in Engine.Events.
	Notify(class EventClass, event string, db int, key []byte)
	// Unblocked says that a blocked session has its reply and may go on.
	Unblocked(s *Session)
	// Flushed follows a FLUSHALL.
	Flushed()
}

// NoDB is the database of a logged command that does not depend on one.
const NoDB = -1

// Options set up an engine. The zero Options suit replay.
type Options struct {
	Host Host
	// Databases is the number of databases; 0 allows keyspace.MaxDatabases.
	Databases int
}

// Stats count what happened since the engine started.
type Stats struct {
	// Changes drives the save points.
	Changes                     int64
	Commands, Errors            int64
	Hits, Misses                int64
	ExpiredKeys, ExpiredMembers int64
}

// Engine holds the state that sessions share. Its exported fields may be set
// between commands.
type Engine struct {
	// Now is the time in Unix milliseconds. It stands still during a command.
	Now int64
	// OnError, if set, hears the text of each error that Stats counts.
	OnError func(text string)
	// Logging turns Host.Log on.
	Logging bool
	// Events selects what Host.Notify hears.
	Events EventClass
	// Replica hides expired keys but leaves their deletion to the master.
	Replica bool
	// OnlyChangesTouch makes a change the only use of a key that is recorded.
	OnlyChangesTouch bool
	// Repeatable keeps the clock out of the data, where a log does not say when a
	// consumer was seen. It is for offline work.
	Repeatable bool
	// MaxStringLen is proto-max-bulk-len: what a command may grow a string to.
	MaxStringLen int
	// HLLSparseLimit is hll-sparse-max-bytes.
	HLLSparseLimit int
	// Guard, if set, holds sessions to their users' permissions.
	Guard Guard
	// Capacity, if set, may refuse data that the host could not save.
	Capacity Capacity
	// Follows is the release whose effects a command has, where releases differ.
	// Zero is Redis 7.4. Replies and events are always those of Redis 7.4.
	Follows     target.Target
	Idempotence IdempotenceLimits
	Assumed     Assumptions
	Scripting   Scripting
	Stats       Stats

	ks        *keyspace.Keyspace
	host      Host
	databases int
	handlers  handlerTable
	renamed   []renaming

	calls    []*Call
	depth    int
	effects  effectQueue
	watchers sessionsByKey
	waiters  sessionsByKey
	ready    []dbKey
	sweep    sweepState
	payloads payloadCodec
	// sketch is where a sparse HyperLogLog is edited.
	sketch hll.Sketch
}

// New returns an engine on a keyspace.
func New(ks *keyspace.Keyspace, options Options) *Engine {
	e := &Engine{
		MaxStringLen:   512 << 20,
		HLLSparseLimit: hll.DefaultSparseLimit,
		ks:             ks,
		host:           options.Host,
		databases:      options.Databases,
		handlers:       handlerTable(nil).with(builtinHandlers()),
		watchers:       sessionsByKey{},
		waiters:        sessionsByKey{},
	}
	if e.host == nil {
		e.host = noHost{}
	}
	if e.databases == 0 {
		e.databases = keyspace.MaxDatabases
	}
	return e
}

// Keyspace returns the data.
func (e *Engine) Keyspace() *keyspace.Keyspace { return e.ks }

// Databases returns how many databases there are.
func (e *Engine) Databases() int { return e.databases }

// SetKeyspace replaces all data, as a full sync does. The caller closes the old.
func (e *Engine) SetKeyspace(ks *keyspace.Keyspace) {
	e.replacingAll()
	e.ks = ks
	e.replacingAll()
}

type noHost struct{}

func (noHost) Admit(*Session, *Command, [][]byte) string { return "" }
func (noHost) Ran(*Session, *Command, [][]byte)          {}
func (noHost) Log(int, [][]byte)                         {}
func (noHost) Notify(EventClass, string, int, []byte)    {}
func (noHost) Unblocked(*Session)                        {}
func (noHost) Flushed()                                  {}
