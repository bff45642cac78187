package replay

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/internal/format/moduledata"
)

// A key is frozen from the first carried command that names it: the keyspace keeps it
// as it was then, and each later command that names a frozen key is carried too and
// freezes its other keys. What is carried thus shares no key with what is applied
// after it, so the order between the two cannot matter. A command that may touch any
// key ends that proof, and the replay.

// Carried is a command that was set aside.
type Carried struct {
	DB      int
	Command *catalogue.Command
	// Raw is the command in RESP.
	Raw []byte
	// Feeds has the keys that it may change without naming them: the series into which
	// its own are compacted. FeedsUnknown says that there may be others.
	Feeds        [][]byte
	FeedsUnknown bool

	loader *Loader
	at     place
	// why is set for a JSON command with an uncertain result.
	why *moduleError
	// first is its first key, or nil.
	first *frozenKey
}

// Args returns the arguments, with the name.
func (c *Carried) Args() [][]byte {
	args, _ := aof.ParseCommand(nil, c.Raw)
	return args
}

// Unrun returns the error for a use of the data that has no place for the command.
func (c *Carried) Unrun() error {
	switch {
	case c.why != nil:
		return c.loader.locate(c.at, c.Args(), c.why)
	case c.Command.Module != "":
		return c.loader.locate(c.at, c.Args(), onlyModule(c.Command.Module, nil))
	}
	return c.loader.locate(c.at, c.Args(), &moduleError{text: "it follows commands that only a module can run", carriable: true})
}

// Refusef returns an error that says why the command cannot be carried after all.
func (c *Carried) Refusef(format string, args ...any) error {
	text := "it has to be kept for a module to run, and " + fmt.Sprintf(format, args...)
	return c.loader.locate(c.at, c.Args(), &moduleError{text: text, module: c.Command.Module, droppable: true, byRelease: c.why != nil && c.why.byRelease})
}

func (c Carried) isVoid() bool { return c.first != nil && c.first.deleted }

func inOrder(carried []Carried) []Carried {
	carried = slices.DeleteFunc(carried, Carried.isVoid)
	slices.SortFunc(carried, func(a, b Carried) int { return cmp.Compare(a.at, b.at) })
	return carried
}

type frozenKey struct {
	// db is that of its latest command.
	db int
	// alone counts the commands of a document that none has joined to another key or
	// database, and is otherwise 0. They are void once it is deleted.
	alone   int
	deleted bool
}

// carrier has the commands that were set aside.
type carrier struct {
	carried []Carried
	// live counts those that are not void.
	live int
	// frozen has names without their database, which covers MOVE and COPY.
	frozen    map[string]*frozenKey
	crossesDB bool
	// opaque says that a command of another module than JSON is among them.
	opaque bool
	// memory is about what carried and frozen take.
	memory int
}

// namesFrozenKey counts the values of modules in, as a command may change one that it
// does not name: a time series feeds those that compact it. No command does so to a document.
func (l *Loader) namesFrozenKey(s *step) bool {
	m := &l.modules
	return m.live > 0 && slices.ContainsFunc(m.indexes, func(i int) bool {
		if frozen := m.frozen[string(s.args[i])] != nil; frozen || !m.opaque {
			return frozen
		}
		id, isModule := l.moduleOf(s.db, s.args[i])
		return isModule && !moduledata.IsJSON(id) && !l.isDropped(id)
	})
}

func (l *Loader) carry(s *step, why *moduleError) error {
	m, crosses := &l.modules, s.command.Keys.CrossesDatabases()
	if id := s.command.PayloadModule(s.args); id != 0 && l.isDropped(id) {
		return errAmongDropped
	}
	if m.frozen == nil {
		m.frozen = map[string]*frozenKey{}
	}
	isOpaque := isOpaque(s.command)
	m.active, m.crossesDB, m.opaque = true, m.crossesDB || crosses, m.opaque || isOpaque
	c := Carried{DB: s.db, Command: s.command, Raw: aof.AppendCommand(nil, s.args...), loader: l, at: s.at, why: why}
	for _, i := range m.indexes {
		name := s.args[i]
		if id, isModule := l.moduleOf(s.db, name); isModule && l.isDropped(id) && s.command.Is(catalogue.Carries) {
			return errAmongDropped
		}
		key := m.frozen[string(name)]
		if key == nil || key.db != s.db {
			l.noteFeeds(&c, name)
		}
		switch isAlone := len(m.indexes) == 1 && !crosses && !isOpaque; {
		case key == nil:
			key = new(frozenKey)
			if m.frozen[string(name)] = key; isAlone && why != nil {
				key.alone = 1
			}
		case isAlone && key.alone > 0 && key.db == s.db:
			key.alone++
		default:
			key.alone = 0
		}
		key.db, c.first = s.db, cmp.Or(c.first, key)
	}
	const overhead = 224
	m.carried, m.live, m.memory = append(m.carried, c), m.live+1, m.memory+overhead+cap(c.Raw)
	return nil
}

// isOpaque reports a command of a module that is never replayed.
func isOpaque(command *catalogue.Command) bool {
	return command.Module != "" && command.Module != moduledata.JSONModule
}

func (l *Loader) noteFeeds(c *Carried, key []byte) {
	id, isModule := l.moduleOf(c.DB, key)
	if !isModule || id.Name() != moduledata.SeriesType || l.isDropped(id) {
		return
	}
	series := moduledata.Decode(l.engine.Keyspace().DB(c.DB).Find(key).ModuleValue())
	if series == nil {
		c.FeedsUnknown = true
		return
	}
	for _, rule := range series.Rules {
		c.Feeds = append(c.Feeds, slices.Clone(rule.Destination))
	}
}

// forgetKey thaws a document that is about to be deleted, if no other key depends on it.
func (m *carrier) forgetKey(db int, name []byte) {
	key := m.frozen[string(name)]
	if key == nil || key.alone == 0 || key.db != db {
		return
	}
	key.deleted, m.live = true, m.live-key.alone
	if delete(m.frozen, string(name)); m.live < len(m.carried)/2 {
		m.remove(Carried.isVoid)
	}
}

func (m *carrier) remove(isGone func(Carried) bool) {
	before := len(m.carried)
	m.carried = slices.DeleteFunc(m.carried, func(c Carried) bool { return c.isVoid() || isGone(c) })
	m.live, m.memory = len(m.carried), m.memory/before*len(m.carried)
}

// forgetFlushed admits a command that may touch any key, if nothing that was
// set aside outlives it.
func (m *carrier) forgetFlushed(s *step) error {
	switch {
	case s.command.Is(catalogue.Flush) && s.command.Is(catalogue.AllDatabases) || m.live == 0:
		*m = carrier{}
	case s.command.Is(catalogue.Flush) && !m.crossesDB:
		m.remove(func(c Carried) bool { return c.DB == s.db })
		clear(m.frozen)
		for i := range m.carried {
			m.refreeze(&m.carried[i])
		}
	default:
		return &moduleError{text: "it may touch keys that earlier module commands have changed, which only the module can work out", droppable: true}
	}
	return nil
}

// refreeze puts the keys of a command back among the frozen ones.
func (m *carrier) refreeze(c *Carried) {
	args := c.Args()
	for nth, i := range c.Command.Keys.Append(nil, args) {
		if nth == 0 {
			m.frozen[string(args[i])] = c.first
		} else if m.frozen[string(args[i])] == nil {
			m.frozen[string(args[i])] = &frozenKey{db: c.DB}
		}
	}
}
