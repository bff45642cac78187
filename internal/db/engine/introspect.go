package engine

import (
	"errors"
	"slices"
	"strings"

	"github.com/redisx/redisx/internal/encoding/glob"
)

var introspectionCommands = []Command{{Name: "command", Arity: -1, Flags: Loading | Stale, Run: describeCommands, Subcommands: []Command{
	{Name: "command|count", Arity: 2, Flags: Loading | Stale, Run: func(c *Call) { c.Int(len(c.publicCommands())) }},
	{Name: "command|info", Arity: -2, Flags: Loading | Stale, Run: describeCommands},
	{Name: "command|list", Arity: -2, Flags: Loading | Stale, Run: listCommandNames},
	{Name: "command|getkeys", Arity: -3, Flags: Loading | Stale, Run: func(c *Call) { c.tellCommandKeys(false) }},
	{Name: "command|getkeysandflags", Arity: -3, Flags: Loading | Stale, Run: func(c *Call) { c.tellCommandKeys(true) }},
	{Name: "command|docs", Arity: -2, Flags: Loading | Stale, Run: documentCommands},
	Help("command", "COUNT", "DOCS <command> [<command> ...]", "GETKEYS <command> [<arg> ...]",
		"GETKEYSANDFLAGS <command> [<arg> ...]", "INFO [<command> ...]",
		"LIST [FILTERBY (MODULE <name>|ACLCAT <category>|PATTERN <pattern>)]"),
}}}

// flagWords has, in Redis's order, the flags that COMMAND shows and the ACL
// categories that follow from them.
var flagWords = []struct {
	flag       Flags
	word       string
	categories []string
}{
	{Write, "write", []string{"@write"}},
	{ReadOnly, "readonly", []string{"@read"}},
	{DenyOOM, "denyoom", nil},
	{Admin, "admin", []string{"@admin", "@dangerous"}},
	{PubSub, "pubsub", []string{"@pubsub"}},
	{NoScript, "noscript", nil},
	{Blocking, "blocking", []string{"@blocking"}},
	{Loading, "loading", nil},
	{Stale, "stale", nil},
	{SkipMonitor, "skip_monitor", nil},
	{Fast, "fast", []string{"@fast"}},
	{NoAuth, "no_auth", nil},
	{NoMulti, "no_multi", nil},
	{AllowBusy, "allow_busy", nil},
}

func (c *Command) words() (flags, categories []string) {
	for _, f := range flagWords {
		if c.Is(f.flag) {
			flags, categories = append(flags, f.word), append(categories, f.categories...)
		}
	}
	if !c.Is(Fast) {
		categories = append(categories, "@slow")
	}
	if c.Keys.Open && c.Keys.CountAt > 0 {
		flags = append(flags, "no_mandatory_keys")
	}
	if c.Keys.CountAt > 0 || c.Keys.Find != nil {
		flags = append(flags, "movablekeys")
	}
	return flags, categories
}

// subcommands leaves out those that a later one of the same name has replaced.
func (c *Command) subcommands() (all []*Command) {
	for i := range c.Subcommands {
		if sub := &c.Subcommands[i]; c.subcommand([]byte(sub.Name[len(c.Name)+1:])) == sub {
			all = append(all, sub)
		}
	}
	return all
}

func (c *Call) publicCommands() []*Command {
	return slices.DeleteFunc(slices.Clone(c.engine.Commands()), func(command *Command) bool { return command.Is(LogOnly) })
}

// commandNamed finds "name" or "container|name", or returns nil.
func (c *Call) commandNamed(arg []byte) *Command {
	name, subName, isSub := strings.Cut(string(arg), "|")
	switch command := *c.engine.commands.slot([]byte(name)); {
	case command == nil || command.Is(LogOnly):
		return nil
	case isSub:
		return command.subcommand([]byte(subName))
	default:
		return command
	}
}

func describeCommands(c *Call) {
	if len(c.Args) <= 2 {
		c.describeAll(c.publicCommands())
		return
	}
	c.Array(len(c.Args) - 2)
	for _, name := range c.Args[2:] {
		if command := c.commandNamed(name); command != nil {
			c.describe(command)
		} else {
			c.Null()
		}
	}
}

func (c *Call) describeAll(commands []*Command) {
	c.Array(len(commands))
	for _, command := range commands {
		c.describe(command)
	}
}

func (c *Call) describe(command *Command) {
	flags, categories := command.words()
	c.Array(10)
	c.BulkString(command.Name)
	c.Int(command.Arity)
	c.statusSet(flags...)
	c.Int(command.Keys.First)
	c.Int(command.Keys.Last)
	c.Int(command.Keys.Step)
	c.statusSet(categories...)
	c.Set(0) // tips for a cluster's clients
	c.describeKeys(command)
	c.describeAll(command.subcommands())
}

func (c *Call) statusSet(words ...string) {
	c.Set(len(words))
	for _, word := range words {
		c.Status(word)
	}
}

// keySearch is one half of a key specification: how the keys begin, or go on.
type keySearch struct {
	kind   string
	names  []string
	values []int
}

func (c *Call) describeKeys(command *Command) {
	keys, access := &command.Keys, "RW"
	if command.Is(ReadOnly) {
		access = "RO"
	}
	startAt := func(index int) keySearch { return keySearch{"index", []string{"index"}, []int{index}} }
	var specs [][2]keySearch
	if last := keys.Last; keys.First > 0 {
		if last > 0 {
			last -= keys.First
		}
		specs = append(specs, [2]keySearch{startAt(keys.First), {"range", []string{"lastkey", "keystep", "limit"}, []int{last, keys.Step, 0}}})
	}
	if keys.CountAt > 0 {
		specs = append(specs, [2]keySearch{startAt(keys.CountAt), {"keynum", []string{"keynumidx", "firstkey", "keystep"}, []int{0, 1, 1}}})
	}
	if keys.Find != nil {
		specs = append(specs, [2]keySearch{{kind: "unknown"}, {kind: "unknown"}})
	}
	c.Set(len(specs))
	for _, spec := range specs {
		c.Map(3)
		c.BulkString("flags")
		c.statusSet(access)
		c.keySearch("begin_search", spec[0])
		c.keySearch("find_keys", spec[1])
	}
}

func (c *Call) keySearch(name string, search keySearch) {
	c.BulkString(name)
	c.Map(2)
	c.BulkString("type")
	c.BulkString(search.kind)
	c.BulkString("spec")
	c.Map(len(search.names))
	for i, name := range search.names {
		c.BulkString(name)
		c.Int(search.values[i])
	}
}

// commandFilterArgs parses "[FILTERBY kind value]". On nil it has replied with the error.
func (c *Call) commandFilterArgs() func(*Command) bool {
	switch filtered := len(c.Args) == 5 && c.ArgIs(2, "filterby"); {
	case len(c.Args) == 2:
		return func(*Command) bool { return true }
	case filtered && c.ArgIs(3, "module"):
		return func(*Command) bool { return false }
	case filtered && c.ArgIs(3, "pattern"):
		return func(command *Command) bool { return glob.MatchFold(c.Args[4], []byte(command.Name)) }
	case filtered && c.ArgIs(3, "aclcat"):
		return func(command *Command) bool {
			_, categories := command.words()
			return slices.Contains(categories, "@"+strings.ToLower(string(c.Args[4])))
		}
	}
	c.Error(errSyntax)
	return nil
}

func listCommandNames(c *Call) {
	wanted := c.commandFilterArgs()
	if wanted == nil {
		return
	}
	mark, count := c.Mark(), 0
	for _, top := range c.publicCommands() {
		for _, command := range append([]*Command{top}, top.subcommands()...) {
			if wanted(command) {
				c.BulkString(command.Name)
				count++
			}
		}
	}
	c.ArrayAt(mark, count)
}

func (c *Call) tellCommandKeys(withFlags bool) {
	args := c.Args[2:]
	command, err := c.engine.Resolve(args)
	switch {
	case errors.Is(err, ErrUnknownCommand) || command.Is(LogOnly):
		c.Error("ERR Invalid command specified")
		return
	case command.Keys.First == 0 && command.Keys.CountAt == 0 && command.Keys.Find == nil:
		c.Error("ERR The command has no key arguments")
		return
	case err != nil:
		c.Error("ERR Invalid number of arguments specified for command")
		return
	}
	indexes := command.Keys.Append(nil, args)
	// Only a script, whose keys are open, may be given none.
	if len(indexes) == 0 && !command.Keys.Open {
		c.Error("ERR Invalid arguments specified for command")
		return
	}
	c.Array(len(indexes))
	for nth, i := range indexes {
		if !withFlags {
			c.Bulk(args[i])
			continue
		}
		c.Array(2)
		c.Bulk(args[i])
		c.statusSet(command.keyAccess(nth, args)...)
	}
}

// documentCommands has no text to give. Asked about all commands it says so in
// an error, upon which redis-cli uses its own help and hints; an answer without
// text would leave it with none.
func documentCommands(c *Call) {
	if len(c.Args) == 2 {
		c.Error("ERR this server carries no command documentation, name the commands or use COMMAND INFO")
		return
	}
	mark, count := c.Mark(), 0
	for _, name := range c.Args[2:] {
		if command := c.commandNamed(name); command != nil {
			c.BulkString(command.Name)
			c.Map(0)
			count++
		}
	}
	c.MapAt(mark, count)
}
