package fill

import (
	"bytes"
	"cmp"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/spill"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/internal/repair/keylist"
	"github.com/redisx/redisx/internal/repair/logscan"
	"github.com/redisx/redisx/rdb"
)

// Sequel is what the commands after a base tell about its keys. It is also a sink
// for the base of a later history.
type Sequel struct {
	rdb.Discard
	// fates has those of the keys that the log names, under their database in the base.
	fates *spill.Table
	// homes has, after a SWAPDB, the number that a database had in the base.
	homes map[int]int
	// flushed has the databases of the base that were flushed, and under -1 all.
	flushed map[int]bool
	// isBlind says that commands which cannot be seen may have made keys by now.
	isBlind bool
	// began is the first timestamp, or 0.
	began int64

	libraries []libraryCommand
	touches   []catalogue.Touch
}

// libraryCommand loads code, or deletes the library of a name, or else all.
type libraryCommand struct{ code, name []byte }

type fate int64

const (
	touched fate = 1 << iota
	// existed and absent say how the first command found the key.
	existed
	absent
	// copied says that its value went into another key before anything replaced it.
	copied
	overwritten
)

// Log takes the commands that a scan keeps.
func (s *Sequel) Log(plan *logscan.Plan, rename func([][]byte) [][]byte) error {
	err := plan.Each(func(c *aof.Command, holesBefore int) error {
		s.began, s.isBlind = cmp.Or(s.began, c.Time), s.isBlind || holesBefore > 0
		if len(c.Args) > 0 {
			s.command(c.DB, rename(c.Args))
		}
		return nil
	})
	s.isBlind = s.isBlind || len(plan.Holes) > 0
	return err
}

// Blind says that commands are missing from here on.
func (s *Sequel) Blind() { s.isBlind = true }

// BeginKey implements rdb.Sink.
func (s *Sequel) BeginKey(key *rdb.Key) (rdb.Form, error) {
	s.touch(catalogue.Touch{DB: key.DB, Name: key.Name, Effect: catalogue.Replaces}, false)
	return rdb.FormSkip, nil
}

func (s *Sequel) home(db int) int {
	if home, swapped := s.homes[db]; swapped {
		return home
	}
	return db
}

func (s *Sequel) command(db int, args [][]byte) {
	command, err := catalogue.ResolveLogged(args)
	if err != nil {
		return
	}
	s.touches = command.Touches(s.touches[:0], db, args)
	together := len(s.touches) > 1 && !command.Is(catalogue.KeyByKey)
	// A key can be both a source and the destination.
	for _, isReplacing := range [...]bool{false, true} {
		for _, t := range s.touches {
			if (t.Effect == catalogue.Replaces) == isReplacing {
				s.touch(t, together)
			}
		}
	}
	switch swapped := command.Databases(args); {
	case command.Is(catalogue.Flush) && command.Is(catalogue.AllDatabases):
		s.flushed[-1] = true
	case command.Is(catalogue.Flush):
		s.flushed[s.home(db)] = true
	case len(swapped) == 2 && len(s.touches) == 0:
		s.homes[swapped[0]], s.homes[swapped[1]] = s.home(swapped[1]), s.home(swapped[0])
	case command.Is(catalogue.Libraries) && command.Is(catalogue.Write):
		change := libraryCommand{code: bytes.Clone(command.Library(args))}
		if command.Name == "function|delete" {
			change.name = bytes.Clone(args[2])
		}
		s.libraries = append(s.libraries, change)
	case command.Reach(args) == catalogue.AnyKey:
		s.isBlind = true
	}
}

func (s *Sequel) touch(t catalogue.Touch, together bool) {
	db := s.home(t.DB)
	hash := keylist.Hash(db, t.Name)
	old := fate(s.fates.Get(hash))
	if old&overwritten != 0 || s.flushed[-1] || s.flushed[db] {
		return
	}
	now := old | touched
	switch {
	case old != 0:
	case t.Effect == catalogue.Creates:
		now |= absent
	case t.Existed && !s.isBlind:
		now |= existed
	}
	switch {
	case t.Effect == catalogue.Replaces, t.Effect == catalogue.Creates:
		now |= overwritten
	case together:
		now |= copied
	}
	if now != old {
		s.fates.Set(hash, int64(now))
	}
}

func (s *Sequel) fateOf(db int, name []byte) fate {
	f := fate(s.fates.Get(keylist.Hash(db, name)))
	if s.flushed[-1] || s.flushed[db] {
		f |= overwritten
	}
	return f
}

// isMoot reports whether the key's value in the base makes no difference in the end.
func (f fate) isMoot() bool { return f&overwritten != 0 && f&copied == 0 }
