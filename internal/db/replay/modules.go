package replay

import (
	"fmt"
	"slices"

	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/internal/format/moduledata"
	"github.com/redisx/redisx/rdb"
)

// ModulePolicy says what becomes of the commands that only a module can run.
type ModulePolicy uint8

// The policies.
const (
	// RefuseModules ends the replay at the first. A JSON command with an uncertain
	// result is carried even so, as what follows may make it certain or void.
	RefuseModules ModulePolicy = iota
	// CarryModules sets them aside, to be run after the data is loaded.
	CarryModules
	// PassOverModules leaves them out, and gives the keys that they name a keyspace.UnknownValue.
	PassOverModules
)

// ModuleUse is what a replay did about modules.
type ModuleUse struct {
	Carried []Carried
	// Dropped counts the commands that Options.Dropped left out, by their module.
	Dropped map[string]int64
	// PassedOver says that PassOverModules has left out a command.
	PassedOver bool
}

// Modules returns what the replay has done about modules.
func (l *Loader) Modules() ModuleUse {
	use := l.moduleUse
	use.Carried = inOrder(slices.Concat(l.modules.carried, use.Carried))
	return use
}

// moduleState is what the commands of modules have done to the keys in memory.
type moduleState struct {
	// active says that a command was carried or left out, and standIns the latter.
	active, standIns bool
	carrier
	indexes []int
}

// moduleError is why a command cannot be replayed, carried or left out.
type moduleError struct {
	text string
	// module is at fault, unless it is empty.
	module               string
	carriable, droppable bool
	// byRelease says that it may help to know which release wrote the log.
	byRelease bool
}

func (e *moduleError) Error() string { return e.text }

func (l *Loader) applyAmongModules(s *step) error {
	m := &l.modules
	m.indexes = s.command.Keys.Append(m.indexes[:0], s.args)
	if s.command.Module != "" {
		return l.applyModuleCommand(s)
	}
	if s.command.Deletes() {
		for _, i := range m.indexes {
			m.forgetKey(s.db, s.args[i])
		}
	}
	switch {
	case !s.command.Keys.Bounded(s.args):
		if err := m.forgetFlushed(s); err != nil {
			return err
		}
	case l.namesFrozenKey(s):
		return l.carry(s, nil)
	}
	if m.standIns {
		return l.applyOverStandIns(s)
	}
	return l.run(s)
}

func (l *Loader) applyModuleCommand(s *step) error {
	module := s.command.Module
	switch {
	case module == catalogue.UnknownModule:
		return catalogue.ErrUnknownCommand
	case !s.command.Keys.Bounded(s.args):
		return &moduleError{text: fmt.Sprintf("it belongs to the %s module, and which keys it changes is not known", module)}
	case l.opts.Dropped.Has(module):
		return l.drop(s)
	}
	replays := l.opts.JSON && module == moduledata.JSONModule
	var doubt error
	if replays && !l.namesFrozenKey(s) {
		if doubt = l.json.Replay(l.engine, &l.session, s.command, s.args); doubt == nil {
			return nil
		}
		l.doubtedAmong |= l.json.Dialects
	}
	switch {
	case l.opts.Modules == PassOverModules:
		l.moduleUse.PassedOver = true
		l.leaveOut(s, keyspace.UnknownValue)
		return nil
	case l.opts.Modules == RefuseModules && !replays:
		return onlyModule(module, nil)
	case doubt != nil:
		why := onlyModule(module, doubt)
		why.byRelease = l.json.Dialects&(l.json.Dialects-1) != 0
		return l.carry(s, why)
	}
	return l.carry(s, nil)
}

func onlyModule(module string, doubt error) *moduleError {
	e := &moduleError{text: fmt.Sprintf("only the %s module can run it", module), module: module, carriable: true}
	if doubt != nil {
		e.text += ", since " + doubt.Error()
	}
	return e
}

func (l *Loader) drop(s *step) error {
	if slices.ContainsFunc(l.modules.indexes, func(i int) bool { return l.modules.frozen[string(s.args[i])] != nil }) {
		return errAmongDropped
	}
	if l.moduleUse.Dropped == nil {
		l.moduleUse.Dropped = map[string]int64{}
	}
	l.moduleUse.Dropped[s.command.Module]++
	l.leaveOut(s, keyspace.DroppedValue)
	return nil
}

var errAmongDropped = &moduleError{text: "it involves both a module that is dropped and a key whose commands only another module can run", droppable: true}

// leaveOut gives the keys of a module's command a stand-in.
func (l *Loader) leaveOut(s *step, standIn rdb.ModuleID) {
	m, db := &l.modules, l.engine.Keyspace().DB(s.db)
	m.active, m.standIns = true, true
	l.firstStandIn.note(struct{}{}, s.at)
	for _, i := range m.indexes {
		switch entry := db.Find(s.args[i]); {
		case !entry.Exists():
			db.Create(s.args[i], rdb.TypeModule).SetStandIn(standIn)
		case standIn == keyspace.UnknownValue && entry.Type() == rdb.TypeModule && moduledata.IsJSON(entry.Module()):
			entry.SetStandIn(standIn)
		}
	}
}

// moduleOf returns the type of a key's value, if that is a module's.
func (l *Loader) moduleOf(db int, key []byte) (id rdb.ModuleID, isModule bool) {
	entry := l.engine.Keyspace().DB(db).Find(key)
	if !entry.Exists() || entry.Type() != rdb.TypeModule {
		return 0, false
	}
	return entry.Module(), true
}

func (l *Loader) isDropped(id rdb.ModuleID) bool {
	return id == keyspace.DroppedValue || id != keyspace.UnknownValue && !l.opts.Dropped.IsEmpty() && l.opts.Dropped.Has(moduledata.OwnerOf(id))
}

// applyOverStandIns runs an ordinary command. A log holds only commands that
// changed something, so if one does nothing and names a value whose commands are
// left out, one of those must have deleted that value before.
func (l *Loader) applyOverStandIns(s *step) error {
	before := l.engine.Stats.Changes
	if err := l.run(s); err != nil || l.engine.Stats.Changes != before {
		return err
	}
	// RENAMENX and COPY fail on their destination, which comes last.
	for _, i := range slices.Backward(l.modules.indexes) {
		id, isModule := l.moduleOf(s.db, s.args[i])
		if isModule && (l.isDropped(id) || l.opts.Modules == PassOverModules && !moduledata.IsJSON(id)) {
			l.engine.Keyspace().DB(s.db).Find(s.args[i]).Delete()
			return l.applyOverStandIns(s)
		}
	}
	return nil
}

// OutgrewDoubt reports whether a JSON command was uncertain among more modules than the
// whole log leaves open. A replay that has its Needs as Foreseen may then do better.
func (l *Loader) OutgrewDoubt() bool {
	return l.doubtedAmong&^l.opts.Origin.dialects(l.opts.Origin.Writers(l.Needs)) != 0
}
