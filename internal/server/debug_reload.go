//go:build linux

package server

import (
	"fmt"
	"slices"

	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/db/script"
)

func (s *server) debugReload(c *engine.Call) {
	var noSave, noFlush, merge bool
	for i := 2; i < len(c.Args); i++ {
		switch {
		case c.ArgIs(i, "nosave"):
			noSave = true
		case c.ArgIs(i, "noflush"):
			noFlush = true
		case c.ArgIs(i, "merge"):
			merge = true
		default:
			c.Error("ERR DEBUG RELOAD only supports the MERGE, NOFLUSH and NOSAVE options.")
			return
		}
	}
	if s.running(saveJob) {
		s.stopJob()
	}
	if !noSave {
		if err := s.saveNow(); err != nil {
			replyWith(c, err)
			return
		}
	}
	l := s.newLoad()
	err := s.store().LoadDump(l.loader())
	if err == nil && noFlush {
		err = carryOver(l.engine.Keyspace(), s.engine.Keyspace(), merge)
	}
	if err != nil {
		l.discard()
		c.Error("ERR Error trying to load the RDB dump: " + err.Error())
		return
	}
	s.install(l)
	c.OK()
}

// carryOver adds the live keys and libraries to those of a dump. With merge the
// dump wins where both have a name; without, that is an error.
func carryOver(dump, live *keyspace.Keyspace, merge bool) error {
	for _, code := range live.Libraries {
		name, _ := script.LibraryName(string(code))
		taken := slices.ContainsFunc(dump.Libraries, func(other []byte) bool {
			otherName, _ := script.LibraryName(string(other))
			return otherName == name
		})
		if !taken {
			dump.Libraries = append(dump.Libraries, code)
		} else if !merge {
			return fmt.Errorf("library %q exists already; add MERGE to replace it", name)
		}
	}
	for db := range live.DBs {
		to := dump.DB(db.Index())
		for entry := range db.All {
			if !to.Find(entry.Key()).Exists() {
				if _, err := entry.CopyTo(to, entry.Key()); err != nil {
					return err
				}
			} else if !merge {
				return fmt.Errorf("key %.64q exists already; add MERGE to replace it", entry.Key())
			}
		}
	}
	return nil
}
