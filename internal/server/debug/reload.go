package debug

import (
	"fmt"
	"slices"
	"strings"

	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/db/script"
	"github.com/redisx/redisx/internal/server/shared"
)

func (s Server) loadLog(call *engine.Call) string {
	if call.Nested() {
		return "ERR DEBUG LOADAOF cannot be part of a transaction"
	}
	return shared.ErrorText(s.Files.ReloadLog())
}

func (s Server) reload(call *engine.Call) string {
	has := map[string]bool{}
	for _, arg := range call.Args[2:] {
		option := strings.ToLower(string(arg))
		if option != "nosave" && option != "noflush" && option != "merge" {
			return "ERR DEBUG RELOAD only supports the MERGE, NOFLUSH and NOSAVE options."
		}
		has[option] = true
	}
	return shared.ErrorText(s.Files.ReloadDump(!has["nosave"], func(dump *keyspace.Keyspace) error {
		if !has["noflush"] {
			return nil
		}
		return carryOver(dump, s.Engine.Keyspace(), has["merge"])
	}))
}

// carryOver adds the live keys and libraries to those of a dump. Where both have
// the same name, the dump wins if merge is set, and otherwise it is an error.
func carryOver(dump, live *keyspace.Keyspace, merge bool) error {
	nameOf := func(code []byte) string { name, _ := script.LibraryName(string(code)); return name }
	for _, code := range live.Libraries {
		if !slices.ContainsFunc(dump.Libraries, func(other []byte) bool { return nameOf(other) == nameOf(code) }) {
			dump.Libraries = append(dump.Libraries, code)
		} else if !merge {
			return fmt.Errorf("library %q exists already; add MERGE to replace it", nameOf(code))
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
