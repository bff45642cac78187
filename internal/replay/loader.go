// Package replay is the one loader: it puts dumps and logs into a keyspace
// through the engine, as a server does at its start.
//
// Each log starts in database 0, nothing expires, a command that fails is
// passed over, and a transaction is applied only once its EXEC has been read. A
// command whose effect cannot be known ends the replay with an [*Error].
package replay

import (
	"bytes"
	"slices"
	"strconv"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/engine"
	"github.com/redisx/redisx/internal/keyspace"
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
}

// Loader replays the parts of one input, in load order.
type Loader struct {
	Traits
	// Commands counts those that were applied or carried, without MULTI and EXEC.
	Commands int64

	opts    Options
	engine  *engine.Engine
	session engine.Session
	keys    *keyspace.Loader
	warmer  keyspace.Warmer
	modules moduleState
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
	return l.Data(func(sink rdb.Sink) error { return rdb.Copy(sink, r) })
}

// Data loads whatever feed gives to its sink.
func (l *Loader) Data(feed func(rdb.Sink) error) error {
	defer l.keys.Abort()
	return feed(dataSink{l.keys, l})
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
	for group := range slices.Chunk(b.steps, keyspace.WarmGroup) {
		db := l.engine.Keyspace().DB(l.session.DB)
		for i := range group {
			l.warmer.Add(db, group[i].args)
		}
		l.warmer.Warm()
		for i := range group {
			if s := &group[i]; s.command == nil || l.modules.active {
				if err := l.applyAmongModules(s); err != nil {
					return l.refuse(file, s.offset, s.args, err)
				}
			} else if err := l.engine.Replay(&l.session, s.args); err != nil {
				return l.refuse(file, s.offset, s.args, err)
			}
		}
	}
	l.Commands += int64(len(b.steps))
	return nil
}

func (l *Loader) refuse(file string, offset int64, args [][]byte, err error) error {
	const longestName = 64
	name := bytes.Clone(args[0][:min(len(args[0]), longestName)])
	return &Error{Input: l.opts.Input, Position: Position{file, offset}, Command: name, Err: err}
}
