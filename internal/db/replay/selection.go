package replay

import (
	"errors"

	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/format/catalogue"
)

// ErrAgain says that a replay has left out keys that it turned out to need. A new
// Loader with the same Options will take them in.
var ErrAgain = errors.New("the replay needs more keys")

// Selection keeps a replay to the keys that the wanted ones depend on.
//
// It starts with the wanted keys alone, which is enough for most logs. Once a
// command joins one of them to another key, the rest of that replay only notes
// what is joined, and a second replay takes in those keys too.
//
// A command that is left out is rehearsed, so a replay refuses the same logs.
type Selection struct {
	wanted func(name []byte) bool
	// joined has the keys that are needed in its pinnedGroup, once it is settled.
	joined  groups
	settled bool
	// lacking says that this replay has missed a key, and all that the next is to miss none.
	lacking, all bool

	rehearsal *engine.Rehearsal
	indexes   []int
}

// NewSelection returns a Selection for replays of one input. It must be closed.
func NewSelection(wanted func(name []byte) bool) *Selection {
	return &Selection{wanted: wanted, joined: groups{slots: 1 << 20}, rehearsal: engine.NewRehearsal()}
}

// Close releases the memory.
func (s *Selection) Close() { s.rehearsal.Close() }

// keeps reports whether the replay has to work out a key.
func (s *Selection) keeps(name []byte) bool {
	return s == nil || s.all || s.wanted(name) || s.settled && s.joined.of(name) == pinnedGroup
}

// admit reports whether to run a command.
func (s *Selection) admit(command *catalogue.Command, args [][]byte) (bool, error) {
	if s == nil || s.all {
		return true, nil
	}
	if key := command.SoleKey(args); key > 0 && !command.Is(catalogue.DependsOnData) {
		return s.decide(s.keeps(args[key]), command, args)
	}
	reach := command.Reach(args)
	if reach >= catalogue.MatchingKeys || command.Module != "" {
		return false, errSelectAll
	}
	s.indexes = command.Keys.Append(s.indexes[:0], args)
	kept := 0
	for _, i := range s.indexes {
		if s.keeps(args[i]) {
			kept++
		}
	}
	// Only its data shows whether such a command is refused.
	needed := kept > 0 || len(s.indexes) == 0 || command.Is(catalogue.DependsOnData)
	if reach == catalogue.NamedKeys && kept < len(s.indexes) {
		s.lacking = s.lacking || needed
		if !s.settled && (needed || len(s.indexes) > 1) {
			group := s.joined.joinKeys(args, s.indexes)
			if needed {
				s.joined.join(group, pinnedGroup)
			}
		}
	}
	return s.decide(needed, command, args)
}

func (s *Selection) decide(needed bool, command *catalogue.Command, args [][]byte) (bool, error) {
	if !needed && !s.lacking && s.rehearsal.Try(command, args) != nil {
		return false, errSelectAll
	}
	return needed && !s.lacking, nil
}

var errSelectAll = errors.New("only all the data shows what a command does")

// widen is told how a replay has ended, and reports whether another must follow.
func (s *Selection) widen(end error) bool {
	if s == nil || s.all || !s.lacking && !errors.Is(end, errSelectAll) {
		return false
	}
	s.all = s.settled || errors.Is(end, errSelectAll)
	s.settled, s.lacking = true, false
	return true
}
