// Package replay is the one loader: it puts dumps and logs into a keyspace
// through the engine, as a server does at its start.
//
// Each log starts in database 0, nothing expires, a command that fails is
// passed over, and a transaction is applied only once its EXEC has been read. A
// command whose effect cannot be known ends the replay with an [*Error].
//
// What becomes of a key depends only on the commands that reach it. So a replay
// can leave out keys (selection.go, footprint.go), work on many cores (spread.go),
// and take more data than fits in memory (spill.go).
package replay

import (
	"bytes"
	"cmp"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/db/jsondoc"
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/format/moduledata"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/rdb"
)

// Options adjust a Loader.
type Options struct {
	// Input is the path that the user gave, for the advice in errors.
	Input string
	// Size is that of the input, or 0 if unknown. It bounds the memory that is
	// reserved on the word of a count in a dump.
	Size int64
	// Record is shown each record of a dump that is not a key.
	Record func(*rdb.Record)
	// History chooses among the commands; nil takes all.
	History *History
	// JSON has the commands of the JSON module replayed where their result is certain, and
	// Dropped those of some modules left out. Modules is for all others.
	JSON    bool
	Dropped moduledata.Set
	Modules ModulePolicy
	// Origin tells which release to follow. Dump fills in its Header.
	Origin Origin
	// Foreseen is what the commands need, if they have been read before. Otherwise
	// each counts as evidence only from its own stretch of the log on.
	Foreseen target.Needs

	// Selection, unless it is nil, chooses the keys.
	Selection *Selection
	// NewEngine, unless it is nil, makes more engines like the first, on which up to
	// Threads cores work from SpreadAt keys and commands on. Only Save then has all the data.
	NewEngine func() *engine.Engine
	Threads   int
	SpreadAt  int64
	// Room, unless it is 0, is the bytes of data to hold in memory. Spares, unless
	// it is nil, reports whether the process can take more for a key that needs it.
	Room   int64
	Spares func(size int64) bool
	// Pinned has the keys that scripts are known to touch, and learns more. With
	// OnlyPinned they are all that a script can count on being loaded.
	Pinned     *Names
	OnlyPinned bool
}

// Loader replays the parts of one input, in load order.
type Loader struct {
	Traits
	// Commands counts those that were applied or carried, without MULTI and EXEC.
	Commands int64
	// Failed counts those that were passed over because they failed on the data.
	// FirstFailed is the first, and has no Err.
	Failed      int64
	FirstFailed *Error

	opts Options
	// shard is the first, and has all that belongs to no key.
	*shard
	spreading
	total tally
	// files has the file of each section, from section 1.
	files []string
	// loaded counts the keys of dumps.
	loaded int64

	modules moduleState
	// moduleUse has the carried commands only of the partitions that are finished.
	moduleUse ModuleUse
	// carriedMemory is what those take.
	carriedMemory int
	json          engine.JSON
	// doubtedAmong has the modules among which a JSON command was uncertain.
	doubtedAmong jsondoc.Dialects
	firstStandIn event[struct{}]

	followedNeeds target.Needs
	// followed has the releases that a spill names.
	followed []following

	// spill takes all that comes, unless it is nil.
	spill *spill
	// buffers is the part of the room that large values take on their way.
	buffers int64
	// alone says that the keys in memory are one group, which cannot spill.
	alone bool
	// stretch is what they have been given beyond the room.
	stretch int64
	// strayed says that a script has touched a key that was not pinned.
	strayed bool
	// shelf has the results of the partitions.
	shelf   tape
	shelved []run
}

// New returns a loader into the engine's keyspace. The caller sets the engine's
// clock, from which the relative expiry times of old logs count.
func New(e *engine.Engine, opts Options) *Loader {
	credit := keyspace.NewLoader(nil).Credit
	if opts.Size > 0 {
		credit = opts.Size / 4
	}
	if opts.Room > 0 {
		credit = min(credit, opts.Room/128)
	}
	if opts.Pinned == nil {
		opts.Pinned = new(Names)
	}
	l := &Loader{opts: opts, shard: newShard(e, credit)}
	l.shards, l.gathered = []*shard{l.shard}, l.isTight()
	if opts.OnlyPinned {
		e.Scripting.Calls = l.watchCall
	}
	return l
}

// isTight reports a room in which the slack of many shards, or one batch of
// commands, could make a difference.
func (l *Loader) isTight() bool { return l.opts.Room > 0 && l.opts.Room < 512<<20 }

// beginSection returns the place of offset 0 in a dump or log that starts.
func (l *Loader) beginSection(file string) place {
	l.files = append(l.files, file)
	return place(len(l.files)) << offsetBits
}

func (l *Loader) fileOf(at place) string { return l.files[max(at>>offsetBits, 1)-1] }

// Log applies the commands of one file. If the reader fails, all before its
// LastGood has been applied, and its error is returned. The error is ErrStopped
// where the History ends.
func (l *Loader) Log(file string, r *aof.Reader) error {
	l.session = engine.Session{}
	defer l.engine.Reset(&l.session)
	p := startParser(l, file, r)
	defer p.stop()
	for b := range p.full {
		if err := cmp.Or(l.follow(b.needs), l.spreadFor(l.Commands+l.loaded)); err != nil {
			return err
		}
		l.noteValue(len(b.text))
		if err := l.apply(b.steps); err != nil {
			return err
		}
		l.Commands += int64(len(b.steps)) + b.leftOut
		p.free <- b
	}
	return p.err
}

// apply returns a refusal only if it is among these steps.
func (l *Loader) apply(steps []step) (err error) {
	if len(l.shards) > 1 {
		if steps, err = l.applyInShards(steps); err != nil {
			return err
		}
	}
	for l.spill == nil {
		steps = steps[l.applyOn(l.shard, steps, l.fullTest()):]
		if err := l.collect(); err != nil {
			return err
		}
		if err := l.makeRoom(); err != nil || len(steps) == 0 {
			return err
		}
	}
	return l.spillSteps(steps)
}

// fullTest returns isFull where it is to be asked after each command, and else nil.
func (l *Loader) fullTest() func() bool {
	// The test takes time in the number of the highest database.
	const manyDatabases = 256
	for db := range l.engine.Keyspace().DBs {
		if db.Index() > manyDatabases {
			return nil
		}
	}
	if !l.isTight() {
		return nil
	}
	return l.isFull
}

// collect adds up the tallies of the shards. If they have a new refusal, it
// returns the first of all.
func (l *Loader) collect() error {
	refused := false
	for _, sh := range l.shards {
		refused = refused || sh.tally.refusal.happened
		l.total.take(&sh.tally)
	}
	l.Failed, l.FirstFailed = l.total.failed, l.total.firstFailed.what
	if !refused {
		return nil
	}
	return cmp.Or(l.interruption(), l.total.refusal.what)
}

// interruption returns the error of a script that was cut short, which is no fault of the log.
func (l *Loader) interruption() error {
	if interrupted := l.engine.Scripting.Interrupted; interrupted != nil {
		return interrupted()
	}
	return nil
}

func (l *Loader) locate(at place, args [][]byte, err error) *Error {
	const longestName = 64
	name := bytes.Clone(args[0][:min(len(args[0]), longestName)])
	return &Error{Input: l.opts.Input, Position: Position{l.fileOf(at), at.offset()}, Command: name, Err: err}
}
