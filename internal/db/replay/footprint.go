package replay

import (
	"errors"
	"io"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/encoding/numtext"
	"github.com/redisx/redisx/internal/format/catalogue"
)

var errUnbounded = errors.New("a command may touch any key")

// Footprint is the set of keys that the logs of an input read or change by name.
// Every other key of the base keeps its value, and has the Fate of its database.
type Footprint struct {
	Traits
	// Functions says that a log changes the function libraries, or may call them.
	Functions bool
	// History, unless it is nil, chooses the commands.
	History *History
	// Pinned gets the keys that scripts declare. Only a replay with the same
	// Options.Pinned shows whether they touch others.
	Pinned Names
	// Room, unless it is 0, is the most Memory that a Scan may take.
	Room int64

	names Names
	// open has the flushes and swaps of a transaction, which count from its end.
	open []sweep
	// holders has, for a database of today, the one of the base that it holds or
	// gone. fates has the reverse. Both leave out those that have not changed.
	holders, fates    map[int]int
	flushed, allEmpty bool
}

// sweep is a flush of database a, or else a swap of a and b.
type sweep struct {
	command *catalogue.Command
	a, b    int
}

const gone = -1

// Scan adds the keys of a log. It fails at a command whose keys cannot be known,
// and returns ErrStopped where the History ends.
func (f *Footprint) Scan(file string, r *aof.Reader) error {
	if f.History != nil {
		f.History.baseTime = 1 // it is for the replay to refuse a time before the base's
	}
	for db := 0; ; {
		c, err := f.History.Next(file, r)
		if err == io.EOF { //nolint:errorlint // only a bare EOF is a clean end
			return nil
		} else if err != nil {
			return err
		}
		command, err := resolve(c.Args, c.InMulti)
		if err != nil {
			return errUnbounded
		}
		db = selected(db, keyspace.MaxDatabases, command, c.Args)
		f.note(command, c)
		if !f.add(command, c.Args, db) {
			return errUnbounded
		}
		if len(f.open) > 0 && (!c.InMulti || c.Is("EXEC")) {
			f.applySweeps()
		}
	}
}

// add reports whether the reach of a command can be known.
func (f *Footprint) add(command *catalogue.Command, args [][]byte, db int) bool {
	f.Functions = f.Functions || command.Is(catalogue.Libraries|catalogue.Script)
	switch reach := command.Reach(args); {
	case command.Is(catalogue.Script):
		f.Pinned.addKeys(command, args)
	case reach == catalogue.AnyKey:
		return false
	case reach != catalogue.EveryKey:
		f.names.addKeys(command, args)
	case command.Is(catalogue.Flush):
		f.open = append(f.open, sweep{command: command, a: db})
	case command.Keys.Databases != nil:
		a, okA := databaseArg(args[1], keyspace.MaxDatabases)
		b, okB := databaseArg(args[2], keyspace.MaxDatabases)
		f.open = append(f.open, sweep{command, a, b})
		return okA && okB
	default:
		return false
	}
	return !f.names.all && (f.Room == 0 || f.Memory() <= f.Room)
}

func (f *Footprint) applySweeps() {
	if f.holders == nil {
		f.holders, f.fates = map[int]int{}, map[int]int{}
	}
	for _, s := range f.open {
		a, b := lookUp(f.holders, s.a), lookUp(f.holders, s.b)
		if s.command.Is(catalogue.Flush) {
			f.flushed, f.allEmpty = true, f.allEmpty || s.command.Is(catalogue.AllDatabases)
			f.holders[s.a], f.fates[a] = gone, gone
		} else {
			f.holders[s.a], f.holders[s.b], f.fates[a], f.fates[b] = b, a, s.b, s.a
		}
	}
	f.open = f.open[:0]
}

func lookUp(changed map[int]int, db int) int {
	if other, found := changed[db]; found {
		return other
	}
	return db
}

// Has reports whether a log may touch a key of this name.
func (f *Footprint) Has(name []byte) bool {
	return f.names.Has(name) || f.Pinned.Has(name)
}

// Memory estimates the bytes that the footprint takes.
func (f *Footprint) Memory() int64 { return f.names.memory() + f.Pinned.memory() }

// Sweeps reports whether a log flushes or swaps databases.
func (f *Footprint) Sweeps() bool { return f.holders != nil }

// Fate returns the database in which the untouched keys of one of the base end up.
func (f *Footprint) Fate(db int) (now int, kept bool) {
	now = lookUp(f.fates, db)
	return now, now != gone && !f.allEmpty
}

// Keeps reports whether the aux data of a module outlasts the flushes. The loader
// notes what that assumes.
func (f *Footprint) Keeps(moduleAux []byte, l *Loader) bool {
	return !f.flushed || l.engine.KeepsThroughFlush(moduleAux, f.allEmpty)
}

// selected returns the database that is selected after a command. A SELECT that
// fails leaves it as it was.
func selected(db, databases int, command *catalogue.Command, args [][]byte) int {
	if command.Is(catalogue.Framing) && len(args) == 2 {
		if n, ok := databaseArg(args[1], databases); ok {
			return n
		}
	}
	return db
}

func databaseArg(arg []byte, databases int) (int, bool) {
	n, ok := numtext.ParseInt(arg)
	return int(n), ok && n >= 0 && n < int64(databases)
}
