// Package replay is the one loader: it puts dumps and logs into a keyspace
// through the engine, as a server does at its start.
//
// Each log starts in database 0, nothing expires, a command that fails is
// passed over, and a transaction is applied only once its EXEC has been read. A
// command whose effect cannot be known ends the replay with an [*Error].
package replay

import (
	"bytes"
	"cmp"
	"errors"
	"slices"
	"strconv"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/format/catalogue"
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
	Modules ModulePolicy
	// Origin tells which release to follow. Dump fills in its Header.
	Origin Origin
	// Foreseen is what the commands need, if they have been read before. Otherwise
	// each counts as evidence only from its own stretch of the log on.
	Foreseen target.Needs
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

	opts    Options
	engine  *engine.Engine
	session engine.Session
	keys    *keyspace.Loader
	warmer  keyspace.Warmer
	modules moduleState

	followedNeeds target.Needs
	choices       []target.Target
}

// New returns a loader into the engine's keyspace. The caller sets the engine's
// clock, from which the relative expiry times of old logs count.
func New(e *engine.Engine, opts Options) *Loader {
	l := &Loader{opts: opts, engine: e, keys: keyspace.NewLoader(e.Keyspace())}
	if opts.Size > 0 {
		l.keys.Credit = opts.Size / 4
	}
	return l
}

// Dump loads a dump, a preamble or a base.
func (l *Loader) Dump(_ string, r *rdb.Reader) error {
	l.opts.Origin.Header, l.engine.Follows = r.Header(), target.Target{}
	return l.Data(func(sink rdb.Sink) error { return rdb.Copy(sink, r) })
}

// Data loads whatever feed gives to its sink.
func (l *Loader) Data(feed func(rdb.Sink) error) error {
	defer l.keys.Abort()
	l.keys.Batched = true
	err := feed(dataSink{l.keys, l})
	// A repeated key among those that wait comes before whatever ended the feed.
	return cmp.Or(l.keys.Flush(), err)
}

type dataSink struct {
	*keyspace.Loader
	owner *Loader
}

func (s dataSink) Record(r *rdb.Record) error {
	opts := &s.owner.opts
	if opts.Record != nil {
		opts.Record(r)
	}
	switch {
	case r.Kind != rdb.RecordAux:
	case string(r.Name) == "lua": // a later EVALSHA may name it
		s.owner.engine.Scripting.Preload(r.Value)
	case string(r.Name) == "ctime" && opts.History != nil:
		opts.History.baseTime, _ = strconv.ParseInt(string(r.Value), 10, 64) // 0 is unknown
	}
	return s.Loader.Record(r)
}

// Log applies the commands of one file. If the reader fails, all before its
// LastGood has been applied, and its error is returned. The error is ErrStopped
// where the History ends.
func (l *Loader) Log(file string, r *aof.Reader) error {
	l.session = engine.Session{}
	defer l.engine.Reset(&l.session)
	p := startParser(l, file, r)
	defer p.stop()
	for b := range p.full {
		if err := l.apply(file, b); err != nil {
			return err
		}
		p.free <- b
	}
	return p.err
}

func (l *Loader) apply(file string, b *batch) error {
	l.follow(b.needs)
	defer l.noteChoices()
	for group := range slices.Chunk(b.steps, keyspace.WarmGroup) {
		db := l.engine.Keyspace().DB(l.session.DB)
		for i := range group {
			l.warmer.Add(db, group[i].args)
		}
		l.warmer.Warm()
		for i := range group {
			if err := l.applyStep(file, &group[i]); err != nil {
				return err
			}
		}
	}
	l.Commands += int64(len(b.steps))
	return nil
}

func (l *Loader) applyStep(file string, s *step) (err error) {
	l.session.Failed = false
	if s.command.Module != "" || l.modules.active {
		err = l.applyAmongModules(s)
	} else {
		err = l.run(s)
	}
	if err != nil {
		return cmp.Or[error](l.interruption(), l.locate(file, s.offset, s.args, err))
	}
	// A script may have met its errors on the server too, and a stand-in causes some.
	if l.session.Failed && !s.command.Is(catalogue.Script) && l.modules.Dropped == 0 {
		if l.Failed++; l.Failed == 1 {
			l.FirstFailed = l.locate(file, s.offset, s.args, nil)
		}
	}
	return nil
}

// interruption returns the error of a script that was cut short, which is no fault of the log.
func (l *Loader) interruption() error {
	if interrupted := l.engine.Scripting.Interrupted; interrupted != nil {
		return interrupted()
	}
	return nil
}

// run gives a command to the engine. A form is unknown only if it also is so in
// a rehearsal, by which a check goes; otherwise the data has made it fail.
func (l *Loader) run(s *step) error {
	err := l.engine.ReplayResolved(&l.session, s.command, s.args)
	if err == nil || !errors.Is(err, engine.ErrUnknownForm) || s.command.Is(catalogue.DependsOnData) {
		return err
	}
	rehearsal := engine.NewRehearsal()
	defer rehearsal.Close()
	return rehearsal.Try(s.command, s.args)
}

func (l *Loader) locate(file string, offset int64, args [][]byte, err error) *Error {
	const longestName = 64
	name := bytes.Clone(args[0][:min(len(args[0]), longestName)])
	return &Error{Input: l.opts.Input, Position: Position{file, offset}, Command: name, Err: err}
}
