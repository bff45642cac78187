package replay

import (
	"fmt"
	"slices"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/rdb"
)

// ModulePolicy says what becomes of a module's commands, which only the module
// can run.
type ModulePolicy uint8

// The policies.
const (
	// RefuseModules ends the replay at the first.
	RefuseModules ModulePolicy = iota
	// CarryModules sets them aside, to be run after the data is loaded.
	//
	// A key is frozen from the first such command that names it: the keyspace
	// keeps it as it was then, and each later command that names a frozen key
	// is set aside too and freezes its other keys. What is set aside thus shares
	// no key with what is applied after it, so the order between the two cannot
	// matter. A command that may touch any key ends that proof, and the replay.
	CarryModules
	// DropModules leaves them out. Each key that they name gets an empty module
	// value, which the caller is to drop, so that RENAME and the like still act.
	DropModules
)

// Carried is a command that was set aside.
type Carried struct {
	DB int
	// Raw is the command in RESP.
	Raw []byte
}

// ModuleUse is what a replay did about modules.
type ModuleUse struct {
	Carried []Carried
	// Needs is met by the servers that understand the carried commands.
	Needs target.Needs
	// Names has the modules of the carried commands.
	Names []string
	// Dropped counts the commands left out.
	Dropped int64
}

// Modules returns what the replay has done about modules.
func (l *Loader) Modules() ModuleUse { return l.modules.ModuleUse }

type moduleState struct {
	ModuleUse
	// active says that a module's command has been met.
	active bool
	// frozen has names without their database, which covers MOVE and COPY.
	frozen    map[string]struct{}
	crossesDB bool
	indexes   []int
	// memory is about what Carried and frozen take.
	memory int
}

type moduleError struct {
	text                 string
	carriable, droppable bool
}

func (e *moduleError) Error() string { return e.text }

func (l *Loader) applyAmongModules(s *step) error {
	m := &l.modules
	if s.command.Module != "" {
		return l.applyModuleCommand(s)
	}
	m.indexes = s.command.Keys.Append(m.indexes[:0], s.args)
	switch {
	case l.opts.Modules == DropModules:
		return l.applyOverStandIns(s)
	case !s.command.Keys.Bounded(s.args):
		if err := l.forgetFlushed(s); err != nil {
			return err
		}
	case slices.ContainsFunc(m.indexes, func(i int) bool { return l.isFrozen(s.args[i]) }):
		m.crossesDB = m.crossesDB || s.command.Keys.CrossesDatabases()
		m.Needs.Add(Needs(s.command, s.args))
		l.carry(s)
		return nil
	}
	return l.run(s)
}

func (l *Loader) applyModuleCommand(s *step) error {
	m := &l.modules
	command := s.command
	switch {
	case command.Module == catalogue.UnknownModule:
		return catalogue.ErrUnknownCommand
	case !command.Keys.Bounded(s.args):
		return &moduleError{text: fmt.Sprintf("it belongs to the %s module, and which keys it changes is not known", command.Module)}
	case l.opts.Modules == RefuseModules:
		return &moduleError{text: fmt.Sprintf("only the %s module can run it", command.Module), carriable: true}
	}
	m.active, m.indexes = true, command.Keys.Append(m.indexes[:0], s.args)
	if l.opts.Modules == CarryModules {
		m.Needs.Add(command.Since)
		if !slices.Contains(m.Names, command.Module) {
			m.Names = append(m.Names, command.Module)
		}
		l.carry(s)
		return nil
	}
	m.Dropped++
	l.firstStandIn.note(struct{}{}, s.at)
	for _, i := range m.indexes {
		if db := l.engine.Keyspace().DB(l.session.DB); !db.Find(s.args[i]).Exists() {
			db.Create(s.args[i], rdb.TypeModule)
		}
	}
	return nil
}

// isFrozen counts every module value in, as a command may change one that it
// does not name: a time series feeds those that compact it.
func (l *Loader) isFrozen(key []byte) bool {
	_, frozen := l.modules.frozen[string(key)]
	return frozen || len(l.modules.Carried) > 0 && l.isModuleValue(key)
}

func (l *Loader) isModuleValue(key []byte) bool {
	entry := l.engine.Keyspace().DB(l.session.DB).Find(key)
	return entry.Exists() && entry.Type() == rdb.TypeModule
}

func (l *Loader) carry(s *step) {
	m := &l.modules
	if m.frozen == nil {
		m.frozen = map[string]struct{}{}
	}
	for _, i := range m.indexes {
		m.frozen[string(s.args[i])] = struct{}{}
	}
	m.Carried = append(m.Carried, Carried{l.session.DB, aof.AppendCommand(nil, s.args...)})
	const overhead = 128
	m.memory += overhead + cap(m.Carried[len(m.Carried)-1].Raw)
}

// forgetFlushed admits a command that may touch any key, if nothing that was
// set aside outlives it.
func (l *Loader) forgetFlushed(s *step) error {
	switch m := &l.modules; {
	case s.command.Is(catalogue.Flush) && s.command.Is(catalogue.AllDatabases) || len(m.Carried) == 0:
		m.Carried, m.frozen, m.crossesDB, m.memory = nil, nil, false, 0
	case s.command.Is(catalogue.Flush) && !m.crossesDB:
		m.Carried = slices.DeleteFunc(m.Carried, func(c Carried) bool { return c.DB == l.session.DB })
	default:
		return &moduleError{text: "it may touch keys that earlier module commands have changed, which only the module can work out", droppable: true}
	}
	return nil
}

// applyOverStandIns runs an ordinary command. A log holds only commands that
// changed something, so if one does nothing and names a module value, a module
// command must have deleted that value before.
func (l *Loader) applyOverStandIns(s *step) error {
	before := l.engine.Stats.Changes
	if err := l.run(s); err != nil || l.engine.Stats.Changes != before {
		return err
	}
	// RENAMENX and COPY fail on their destination, which comes last.
	for _, i := range slices.Backward(l.modules.indexes) {
		if l.isModuleValue(s.args[i]) {
			l.engine.Keyspace().DB(l.session.DB).Find(s.args[i]).Delete()
			return l.applyOverStandIns(s)
		}
	}
	return nil
}
