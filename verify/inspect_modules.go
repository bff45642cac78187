package verify

import (
	"cmp"
	"slices"

	"github.com/redisx/redisx/internal/format/moduledata"
	"github.com/redisx/redisx/rdb"
)

// ModuleGroup counts the keys of one type of a module.
type ModuleGroup struct {
	// Module is empty unless it is well known. Type is what the TYPE command gives.
	Module, Type string
	// Bytes is counted as in KeyGroup.
	Keys, Bytes int64
}

func (s *inspector) countModuleKey(id rdb.ModuleID, size int64) {
	name, groups := id.Name(), &s.Data.ModuleGroups
	at, found := slices.BinarySearchFunc(*groups, name, func(g ModuleGroup, name string) int { return cmp.Compare(g.Type, name) })
	if !found && len(*groups) >= maxNames {
		return
	}
	if !found {
		*groups = slices.Insert(*groups, at, ModuleGroup{Module: moduledata.ModuleOfType(name), Type: name})
	}
	(*groups)[at].Keys++
	(*groups)[at].Bytes += size
}

func (s *inspector) noteIndexes(aux []byte) {
	names, _ := moduledata.IndexNames(aux)
	for _, name := range names {
		// Every shard of a cluster has the same indexes.
		if len(s.Data.Indexes) < maxNames && !slices.Contains(s.Data.Indexes, string(name)) {
			s.Data.Indexes = append(s.Data.Indexes, string(name))
		}
	}
}
