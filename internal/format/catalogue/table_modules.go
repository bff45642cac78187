package catalogue

import (
	"bytes"
	"regexp"
	"slices"

	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/rdb"
)

var withModules = target.ForFeature(rdb.FeatureModules)

// moduleCommands are the writes of well-known modules. Each changes nothing but
// its keys and the module's own data. A name that ends in a dot stands for all
// other commands with that prefix, which may change any key.
var moduleCommands = []Command{
	module("JSON", oneKey, "json.set json.merge json.del json.forget json.clear json.toggle json.strappend "+
		"json.numincrby json.nummultby json.numpowby json.arrappend json.arrinsert json.arrpop json.arrtrim"),
	module("JSON", KeySpec{First: 1, Last: -1, Step: 3}, "json.mset"),
	module("JSON", anyKey, "json."),
	module("Bloom", oneKey, "bf.reserve bf.add bf.madd bf.insert bf.loadchunk bf.load "+
		"cf.reserve cf.add cf.addnx cf.insert cf.insertnx cf.del cf.loadchunk cf.compact "+
		"cms.initbydim cms.initbyprob cms.incrby topk.reserve topk.add topk.incrby tdigest.create tdigest.add tdigest.reset"),
	module("Bloom", keyAndCountedKeys, "cms.merge tdigest.merge"),
	module("Bloom", anyKey, "bf. cf. cms. topk. tdigest."),
	module("TimeSeries", oneKey, "ts.create ts.alter ts.add ts.incrby ts.decrby ts.del"),
	module("TimeSeries", twoKeys, "ts.createrule ts.deleterule"),
	module("TimeSeries", KeySpec{First: 1, Last: -1, Step: 3}, "ts.madd"),
	module("TimeSeries", anyKey, "ts."),
	module("Search", oneKey, "ft.sugadd ft.sugdel"),
	// An index reads keys, and ends up the same whether they come before or after it.
	module("Search", KeySpec{}, "ft.create ft._createifnx ft.alter ft._alterifnx ft.aliasadd ft._aliasaddifnx "+
		"ft.aliasupdate ft.aliasdel ft._aliasdelifx ft.dictadd ft.dictdel ft.synupdate"),
	module("Search", KeySpec{opensWith: "dd"}, "ft.dropindex ft._dropindexifx"),
	module("Search", anyKey, "ft. _ft."),
	module("Graph", anyKey, "graph."),
	// Vector sets are a module that is built into Redis, and that no other server can load.
	{Name: "vadd vrem vsetattr", Arity: -1, Flags: Write, Keys: oneKey, Since: target.ForModule(target.VectorSets), Module: "VectorSet"},
	// What KeyDB has beyond its entries, such as KEYDB.CRON, is as opaque as a module.
	{Name: "keydb.", Arity: -1, Flags: Write, Keys: anyKey, Since: keyDB, Module: "KeyDB"},
	module(UnknownModule, anyKey, "."),
}

// UnknownModule is the Module of the entry that stands for the commands of all
// modules that are not known here.
const UnknownModule = "unknown"

func module(name string, keys KeySpec, commands string) Command {
	return Command{Name: commands, Arity: -1, Flags: Write, Keys: keys, Since: withModules, Module: name}
}

// Modules name their commands PREFIX.NAME by convention.
var moduleCommandName = regexp.MustCompile(`^[A-Za-z_][\w-]{0,31}\.[\w.-]{1,63}$`)

func resolveByPrefix(name []byte) (*Command, error) {
	if !moduleCommandName.Match(name) {
		return nil, ErrUnknownCommand
	}
	if command := Find(name[:slices.Index(name, '.')+1]); command != nil {
		return command, nil
	}
	return Named("."), nil
}

// ModuleOf names the module that has a command, by its prefix if it is not well
// known. It returns "" for a command of the server itself.
func (c *Command) ModuleOf(args [][]byte) string {
	if c.Module != UnknownModule {
		return c.Module
	}
	prefix, _, _ := bytes.Cut(args[0], []byte("."))
	return Spell(prefix)
}

// KeepsType reports whether a use of one of the server's own commands leaves no key with
// a type that it did not have: it deletes keys, or changes only the expiry of one.
func (c *Command) KeepsType(args [][]byte) bool {
	return c.Deletes() || c.group == ofKeyspace && c.SoleKey(args) != 0 && !c.Is(Carries) && c.Payload(args) == nil
}
