package engine

import (
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/rdb"
)

// Rehearsal finds out whether a replay can run a command, without the data that
// the command is meant for. It runs the command's own handler on samples: each
// key that the handler looks for is there, with the type that it wants.
type Rehearsal struct {
	engine  *Engine
	session Session
	indexes []int
	// passed has, by a command's ID, a bit for each count of arguments with which
	// a plain use of it has passed.
	passed []uint64
}

// NewRehearsal returns a Rehearsal, which must be closed.
func NewRehearsal() *Rehearsal {
	return &Rehearsal{engine: New(keyspace.New(), Options{}), passed: make([]uint64, len(catalogue.All()))}
}

// Close releases the memory.
func (r *Rehearsal) Close() { r.engine.ks.Close() }

// Try returns why a replay would refuse a command whatever the data is, or nil.
// It does not run scripts or the commands of modules.
func (r *Rehearsal) Try(command *Command, args [][]byte) error {
	var countBit uint64
	if command.IsPlain(args) {
		countBit = 1 << len(args)
	}
	if r.passed[command.ID]&countBit != 0 || command.Is(catalogue.Script) || r.engine.handlers[command.ID] == nil {
		return nil
	}
	r.session = Session{Reply: r.session.Reply, rehearsing: true}
	err := r.engine.ReplayResolved(&r.session, command, args)
	if err == nil {
		r.passed[command.ID] |= countBit
	}
	db := r.engine.ks.DB(0)
	r.indexes = command.Keys.Append(r.indexes[:0], args)
	for _, i := range r.indexes {
		if entry := db.Find(args[i]); entry.Exists() {
			entry.Delete()
		}
	}
	r.engine.ks.Libraries = nil
	if db.Len() > 0 { // an unknown form may hide where its keys are
		r.engine.ks.Flush()
	}
	return err
}

// sample makes the key that a rehearsed command looks for.
func (c *Call) sample(key []byte, t rdb.Type) keyspace.Entry {
	item := []byte("0")
	if t == rdb.TypeString {
		return c.db.AddString(key, item, 0, false)
	}
	entry := c.db.Create(key, t)
	switch t {
	case rdb.TypeList:
		entry.List().Push(false, item)
	case rdb.TypeSet:
		entry.Set().Add(item)
	case rdb.TypeHash:
		entry.Hash().Put(item, item)
	case rdb.TypeZSet:
		entry.ZSet().Put(item, 0)
	case rdb.TypeStream:
		// A command names its group in one of these arguments.
		for _, name := range c.Args[min(2, len(c.Args)):min(4, len(c.Args))] {
			if s := entry.Stream(); !s.FindGroup(name).Exists() {
				s.AddGroup(name, rdb.StreamID{}, 0)
			}
		}
	default:
	}
	return entry
}
