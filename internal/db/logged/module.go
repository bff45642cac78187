package logged

import (
	"bytes"
	"slices"
	"strings"

	"github.com/redisx/redisx/internal/db/engine"
)

// ModuleCommand describes one use of a module's command.
type ModuleCommand struct {
	// Module names the module, such as "JSON".
	Module string
	// Bounded says that the command changes nothing but the module's own data
	// and the keys that Keys names.
	Bounded bool
	Keys    engine.KeySpec
}

// byPrefix names the module behind the part of a command before the dot.
var byPrefix = map[string]string{
	"json": "JSON", "bf": "Bloom", "cf": "Bloom", "cms": "Bloom", "topk": "Bloom", "tdigest": "Bloom",
	"ts": "TimeSeries", "ft": "Search", "_ft": "Search", "graph": "Graph",
	"vadd": "VectorSet", "vrem": "VectorSet", "vsetattr": "VectorSet",
}

var keysOf = func() map[string]engine.KeySpec {
	table := map[string]engine.KeySpec{}
	add := func(keys engine.KeySpec, names string) {
		for name := range strings.FieldsSeq(names) {
			table[name] = keys
		}
	}
	add(engine.KeySpec{First: 1, Last: 1, Step: 1}, `
		json.set json.merge json.del json.forget json.clear json.toggle json.strappend
		json.numincrby json.nummultby json.numpowby json.arrappend json.arrinsert json.arrpop json.arrtrim
		bf.reserve bf.add bf.madd bf.insert bf.loadchunk bf.load
		cf.reserve cf.add cf.addnx cf.insert cf.insertnx cf.del cf.loadchunk cf.compact
		cms.initbydim cms.initbyprob cms.incrby topk.reserve topk.add topk.incrby
		tdigest.create tdigest.add tdigest.reset
		ts.create ts.alter ts.add ts.incrby ts.decrby ts.del
		ft.sugadd ft.sugdel vadd vrem vsetattr`)
	add(engine.KeySpec{First: 1, Last: 2, Step: 1}, "ts.createrule ts.deleterule")
	add(engine.KeySpec{First: 1, Last: -1, Step: 3}, "json.mset ts.madd")
	add(engine.KeySpec{First: 1, Last: 1, Step: 1, CountAt: 2}, "cms.merge tdigest.merge")
	// An index reads keys, and ends up the same whether they come before or after it.
	add(engine.KeySpec{}, `
		ft.create ft._createifnx ft.alter ft._alterifnx ft.dropindex ft._dropindexifx
		ft.aliasadd ft._aliasaddifnx ft.aliasupdate ft.aliasdel ft._aliasdelifx
		ft.dictadd ft.dictdel ft.synupdate`)
	return table
}()

// FindModule describes a command, if it belongs to a well-known module.
func FindModule(args [][]byte) (ModuleCommand, bool) {
	name := strings.ToLower(string(args[0]))
	prefix, _, _ := strings.Cut(name, ".")
	c := ModuleCommand{Module: byPrefix[prefix]}
	if c.Module == "" || name == prefix && c.Module != "VectorSet" {
		return ModuleCommand{}, false
	}
	c.Keys, c.Bounded = keysOf[name]
	deletesDocuments := func(arg []byte) bool { return bytes.EqualFold(arg, []byte("DD")) }
	if strings.Contains(name, "dropindex") && slices.ContainsFunc(args[1:], deletesDocuments) {
		c.Bounded = false
	}
	return c, true
}
