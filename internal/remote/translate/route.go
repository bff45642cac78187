package translate

import (
	"fmt"
	"maps"
	"slices"

	"github.com/redisx/redisx/internal/encoding/slot"
	"github.com/redisx/redisx/internal/format/catalogue"
)

// send forwards a command that was built here. Its keys have the source's names.
func (t *Translator) send(args [][]byte) {
	entry, err := catalogue.Resolve(args)
	if err != nil {
		t.lose(catalogue.Explain(entry, args, err).Error())
		return
	}
	t.forward(entry, args)
}

// forward gives the target the effect of a command on keys of the current database.
func (t *Translator) forward(entry *catalogue.Command, args [][]byte) {
	if !t.Target.Meets(entry.Needs(args)) {
		t.forwardOlder(entry, args)
		return
	}
	t.keys = entry.Keys.Append(t.keys[:0], args)
	switch {
	case len(t.keys) == 0:
		t.lose("it names no key, and its effect is not known")
	case !t.runsAlike(entry, args):
		t.spoil(entry, args)
	case t.reachesKeys(entry, args):
		t.emit(entry, args)
	case entry.Reach(args) == catalogue.EachKey:
		t.forwardEachKey(entry, args)
	case halves[entry.ID] != nil:
		halves[entry.ID](t, entry, args)
	default:
		t.spoil(entry, args)
	}
}

// forwardOlder is for a command that the target does not understand.
func (t *Translator) forwardOlder(entry *catalogue.Command, args [][]byte) {
	switch {
	case olderForms[entry.ID] != nil:
		olderForms[entry.ID](t, entry, args)
	case entry.Feature != 0 && !t.Target.Holds(entry.Feature):
		t.loseFeature(entry.Feature)
	default:
		t.spoil(entry, args)
	}
}

// runsAlike reports whether the target, given the same keys, comes to the source's result.
func (t *Translator) runsAlike(entry *catalogue.Command, args [][]byte) bool {
	// A cluster refuses some options of SORT even where they name no other key.
	return !entry.Is(catalogue.Inexact) || t.Source == t.Target && !t.Cluster && entry.Reach(args) == catalogue.NamedKeys
}

// reachesKeys reports whether the target has all of t.keys, in one slot.
func (t *Translator) reachesKeys(entry *catalogue.Command, args [][]byte) bool {
	if t.lacksKeys && entry.Is(catalogue.Carries) {
		return false
	}
	for nth, at := range t.keys {
		if !t.Scope.Has(t.db, args[at]) {
			return false
		}
		if nth > 0 && t.Cluster && t.slotOf(args[at]) != t.slotOf(args[t.keys[0]]) {
			return false
		}
	}
	return true
}

// slotOf returns the target's slot for a key of the source.
func (t *Translator) slotOf(name []byte) int {
	if !t.Cluster {
		return 0
	}
	return slot.Of(t.Scope.Name(name))
}

// forwardEachKey sends one command for the keys of each slot.
func (t *Translator) forwardEachKey(entry *catalogue.Command, args [][]byte) {
	bySlot := map[int][][]byte{}
	for item := range slices.Chunk(args[1:], entry.Keys.Step) {
		if t.Scope.Has(t.db, item[0]) {
			at := t.slotOf(item[0])
			bySlot[at] = append(bySlot[at], item...)
		}
	}
	for _, at := range slices.Sorted(maps.Keys(bySlot)) {
		t.forward(entry, t.join(args[:1], bySlot[at]...))
	}
}

// spoil makes the keys that a command changes stale.
func (t *Translator) spoil(entry *catalogue.Command, args [][]byte) {
	t.keys = entry.Keys.Append(t.keys[:0], args)
	for nth, at := range t.keys {
		if entry.Changes(nth) {
			t.spoilKey(t.db, args[at])
		}
	}
}

func (t *Translator) spoilKey(db int, name []byte) {
	if !t.Scope.Has(db, name) {
		t.drop(Filtered)
		return
	}
	key := Key{db, string(name)}
	if !slices.Contains(t.result.Stale, key) {
		t.result.Stale = append(t.result.Stale, key)
	}
}

// drop notes why a part of a command is left out. It counts if all parts are.
func (t *Translator) drop(why Reason) { t.result.Dropped = why }

// emit adds a command to the result, with t.keys renamed.
func (t *Translator) emit(entry *catalogue.Command, args [][]byte) {
	db, exists := t.targetDB(t.db)
	if !exists {
		return
	}
	command := Command{DB: db, Slot: t.slotOf(args[t.keys[0]]), Args: args}
	deadline := entry.Deadline(args, t.now)
	if deadline.Index != 0 && !deadline.Exact {
		t.spoil(entry, args) // no known release sends such a time in this command
		return
	}
	for _, at := range t.keys {
		if name, renamed := t.Scope.rename(args[at]); renamed {
			command.Args = t.replace(command.Args, at, name)
		}
	}
	if deadline.Index != 0 && t.Retime != nil {
		command.Args = t.retimeCommand(entry, command, deadline)
	}
	if len(t.delivered) > 0 && entry.Is(catalogue.Carries) {
		delete(t.delivered, Key{t.db, string(args[t.keys[len(t.keys)-1]])})
	}
	t.result.Commands = append(t.result.Commands, command)
}

// toEveryMaster adds a command that names no key to the result.
func (t *Translator) toEveryMaster(db int, args [][]byte, harmless string) {
	t.result.Commands = append(t.result.Commands, Command{DB: db, Slot: EveryMaster, Args: args, Harmless: harmless})
}

func (t *Translator) hasDB(db int) bool { return t.Databases == 0 || db < t.Databases }

// targetDB maps a database that is written to. It is a loss if the target lacks it.
func (t *Translator) targetDB(db int) (mapped int, exists bool) {
	mapped = t.Scope.DB(db)
	if !t.hasDB(mapped) {
		t.lose(fmt.Sprintf("the target has no database %d", mapped))
	}
	return mapped, t.hasDB(mapped)
}
