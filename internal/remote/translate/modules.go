package translate

import (
	"strings"

	"github.com/redisx/redisx/internal/format/catalogue"
)

// moduleCommand also takes a command that is not known at all, which may be a module's.
func (t *Translator) moduleCommand(entry *catalogue.Command, args [][]byte) {
	switch reach := entry.Reach(args); {
	case !t.Scope.HasDB(t.db), reach != catalogue.AnyKey && t.Scope.Dropped.Has(entry.Module):
		t.drop(Filtered)
	case !t.Target.Meets(entry.Since) || t.Knows != nil && !t.Knows(strings.ToLower(string(args[0]))):
		t.lose("the target does not have this command")
	case reach == catalogue.NoKey && len(t.Scope.renames) > 0:
		t.lose("it may name prefixes of keys, which cannot be renamed")
	case reach == catalogue.NoKey:
		t.toItsDatabase(args)
	case reach != catalogue.AnyKey:
		t.forward(entry, args)
	case !t.Scope.KeepsNames() || t.Cluster:
		t.lose("its keys are not known, so it cannot be filtered, renamed or sent to a cluster")
	default:
		t.toItsDatabase(args)
	}
}
